"""Writes a request's files to disk as they come. Nothing is read before the sender is known to be allowed."""

import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from io import BufferedReader
from typing import IO

from fastapi import HTTPException, Request
from fastapi.concurrency import run_in_threadpool

from ecgbridge.auth.roles import Caller
from ecgbridge.config import Settings
from ecgbridge.inbound.objects import Receipt
from ecgbridge.sdk.settings import BYTES_PER_MB
from ecgbridge.service import Service
from ecgbridge.store import audit
from ecgbridge.store.documents import Origin
from ecgbridge.web.access import address_of
from ecgbridge.web.multipart import Part, Splitter, media_type, open_part


@dataclass(frozen=True)
class Received:
    spool: IO[bytes]
    parts: list[Part]

    def open(self, part: Part) -> BufferedReader:
        return open_part(self.spool, part)


def content_type_of(request: Request) -> tuple[str, dict[bytes, bytes]]:
    return media_type(request.headers.get("content-type", ""))


@asynccontextmanager
async def receiving(request: Request, settings: Settings) -> AsyncIterator[Received]:
    """A body that is not multipart is one file. The spool has no name, so a crash leaves nothing behind."""
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise HTTPException(415, "The body must not be compressed in transfer (Content-Encoding).")
    with tempfile.TemporaryFile(dir=settings.data_dir) as spool:
        if content_type_of(request)[0].startswith("multipart/"):
            splitter = Splitter(request.headers["content-type"], spool, settings.limits.object_bytes)
            await _write_body(request, splitter.write, round(settings.web.upload_mb * BYTES_PER_MB))
            parts = splitter.finish()
        else:
            await _write_body(request, spool.write, settings.limits.object_bytes)
            parts = [Part(0, spool.tell(), {b"content-disposition": b"form-data; name=file"})]
        await run_in_threadpool(spool.flush)
        yield Received(spool, parts)


def origin_of(door: str, request: Request, caller: Caller) -> Origin:
    return Origin(door, caller.who.removeprefix("token:"), address=address_of(request))


def audit_receipts(service: Service, caller: Caller, door: str, receipts: list[Receipt]) -> None:
    with service.store.database.write() as connection:
        for receipt in receipts:
            if receipt.document_id:
                audit.record(connection, caller.who, "sent", document_id=receipt.document_id, detail=door)


async def _write_body(request: Request, write: Callable[[bytes], object], max_bytes: int) -> None:
    request.state.max_body_bytes = max_bytes
    async for piece in request.stream():
        await run_in_threadpool(write, piece)
