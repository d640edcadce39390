"""Where every door ends: the original on disk, then its row and its job in one transaction."""

import os
from dataclasses import dataclass
from io import BufferedIOBase
from typing import Literal

import structlog

from ecgbridge.identity import Identity
from ecgbridge.jobs.queue import JobQueue
from ecgbridge.store import documents
from ecgbridge.store.documents import Origin, Original
from ecgbridge.store.folder import Store

log = structlog.get_logger()

Content = bytes | BufferedIOBase


@dataclass(frozen=True)
class Intake:
    """When a call returns, the sender may be answered. If it raises, the sender must be told to try later."""

    store: Store
    jobs: JobQueue

    def accept(self, origin: Origin, content: Content, identity: Identity, envelope: bytes | None = None) -> int:
        """Take a document to be read. `envelope` is the message that carried it. Returns its ID."""
        original = self._keep(content, envelope)
        key = documents.repeat_key(original, identity, "queued")
        with self.store.database.write(lock=key) as connection:
            if (document_id := documents.find_repeat(connection, key)) is None:
                event, document_id = "document_received", documents.add(connection, key, origin, original, identity)
                self.jobs.enqueue(connection, document_id)
            else:
                event = "document_repeated"
        log.info(event, document=document_id, door=origin.door, sender=origin.sender, bytes=original.size_bytes)
        self.jobs.wake()
        return document_id

    def set_aside(
        self,
        origin: Origin,
        content: Content,
        status: Literal["failed", "refused", "ignored"],
        cause: str,
        identity: Identity | None = None,
    ) -> int:
        """Keep something that will not be read, so that a person can see what came."""
        original, identity = self._keep(content), identity or Identity()
        # The status is part of the key: the same bytes may come again, properly framed or under a raised limit.
        key = documents.repeat_key(original, identity, status)
        with self.store.database.write(lock=key) as connection:
            if (document_id := documents.find_repeat(connection, key)) is None:
                document_id = documents.add(connection, key, origin, original, identity)
                documents.finish(connection, document_id, status, cause)
        tell = log.info if status == "ignored" else log.error
        tell(f"document_{status}", document=document_id, door=origin.door, sender=origin.sender, cause=cause)
        return document_id

    def _keep(self, content: Content, envelope: bytes | None = None) -> Original:
        size_bytes = len(content) if isinstance(content, bytes) else content.seek(0, os.SEEK_END)
        return Original(self.store.blobs.put(content), size_bytes, self.store.blobs.put(envelope) if envelope else None)
