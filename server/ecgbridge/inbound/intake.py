"""Where every door ends: the original on disk, then its row and its job in one transaction."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from io import BufferedIOBase
from typing import Literal

import sqlalchemy as sa
import structlog

from ecgbridge.config import Settings
from ecgbridge.identity.sender import Account
from ecgbridge.inbound.rules import Fields, completed, first_rule, no_fields, site_under
from ecgbridge.jobs.queue import JobQueue
from ecgbridge.sdk import Identity
from ecgbridge.store import backfill, documents
from ecgbridge.store.documents import Origin, Original, Route
from ecgbridge.store.folder import Store
from ecgbridge.store.tables import DocumentStatus

log = structlog.get_logger()

Content = bytes | BufferedIOBase
Envelope = bytes | str
"""What carried a document: its bytes, or their name in the blob store if it carried many."""
Aside = Literal["failed", "refused", "ignored"]
BACKFILL_DOORS = ("dicom", "backfill")  # where a C-MOVE and a C-GET deliver
SYNCED_ALONGSIDE_BYTES = 2 * 1024 * 1024  # a larger file would keep SQLite's other writers waiting

_syncers = ThreadPoolExecutor(8, thread_name_prefix="sync")


@dataclass(frozen=True)
class Intake:
    """When a call returns, the sender may be answered. If it raises, the sender must be told to try later."""

    store: Store
    jobs: JobQueue
    settings: Settings

    def accept(
        self,
        origin: Origin,
        content: Content,
        identity: Identity,
        envelope: Envelope | None = None,
        *,
        fields: Fields = no_fields,
        doubt: str | None = None,
    ) -> int:
        """Take a document to be read, as the rules say. Returns its ID."""
        rule = first_rule(self.settings.rules, origin, fields)
        identity = completed(identity, site_under(rule, self.settings.site))
        if rule and rule.ignore:
            return self.set_aside(origin, content, "ignored", f"The rule '{rule.name}' ignores it.", identity, envelope)
        zone = rule.time_zone.key if rule and rule.time_zone else None
        route = Route(rule.profile, rule.destinations, mode=rule.mode, time_zone=zone) if rule else Route()
        with self._keeping(content, envelope, identity, "queued") as (connection, original, key):
            if wanted := _asked_for(connection, origin):
                route = _narrowed(route, wanted)
            found = documents.find_repeat(connection, key, origin, Account(identity, doubt))
            if isinstance(found, int):
                event, document_id = "document_repeated", found
            else:
                event = "document_received"
                document_id = documents.add(connection, found, origin, original, identity, route, doubt)
                self.jobs.enqueue(connection, document_id, is_backlog=route.is_backlog)
        log.info(
            event,
            document=document_id,
            door=origin.door,
            sender=origin.sender,
            bytes=original.size_bytes,
            rule=rule and rule.name,
        )
        self.jobs.wake(is_backlog=route.is_backlog)
        return document_id

    def set_aside(
        self,
        origin: Origin,
        content: Content,
        status: Aside,
        cause: str,
        identity: Identity | None = None,
        envelope: Envelope | None = None,
    ) -> int:
        """Keep something that will not be read, so that a person can see what came."""
        identity = completed(identity or Identity(), self.settings.site)
        # The status is part of the key: the same bytes may come again, properly framed or under a raised limit.
        with self._keeping(content, envelope, identity, status) as (connection, original, key):
            _asked_for(connection, origin)
            found = documents.find_repeat(connection, key, origin, Account(identity))
            if isinstance(found, int):
                document_id = found
            else:
                document_id = documents.add(connection, found, origin, original, identity)
                documents.finish(connection, document_id, status, cause)
        tell = log.info if status == "ignored" else log.error
        tell(f"document_{status}", document=document_id, door=origin.door, sender=origin.sender, cause=cause)
        return document_id

    def pass_over_own_output(self, origin: Origin) -> None:
        if origin.door in BACKFILL_DOORS:
            with self.store.database.write() as connection:
                _asked_for(connection, origin)
        log.info("own_output_ignored", door=origin.door, sender=origin.sender)

    @contextmanager
    def _keeping(
        self, content: Content, envelope: Envelope | None, identity: Identity, status: DocumentStatus
    ) -> Iterator[tuple[sa.Connection, Original, str]]:
        """A transaction that commits only once the original is on disk, and the key that its repeats would have."""
        size_bytes = len(content) if isinstance(content, bytes) else content.seek(0, os.SEEK_END)
        carrier = self.store.blobs.put(envelope) if isinstance(envelope, bytes) else envelope
        sha256, finish = self.store.blobs.begin(content)
        syncing = _syncers.submit(finish)  # the disk takes as long as the statements do, so they go side by side
        if size_bytes > SYNCED_ALONGSIDE_BYTES:
            syncing.result()
        original = Original(sha256, size_bytes, carrier)
        key = documents.repeat_key(original, identity, status)
        with self.store.database.write(lock=key) as connection:
            yield connection, original, key
            syncing.result()


def _asked_for(connection: sa.Connection, origin: Origin) -> Route | None:
    """Tells a backfill that waits for this object that it has come."""
    return backfill.arrive(connection, origin.reference) if origin.door in BACKFILL_DOORS else None


def _narrowed(route: Route, wanted: Route) -> Route:
    names = route.destinations if wanted.destinations is None else tuple(filter(route.leads_to, wanted.destinations))
    return replace(route, destinations=names, is_backlog=wanted.is_backlog)
