"""Files named by the SHA-256 of their content: originals, whole results, and what was sent."""

import hashlib
import re
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from io import BufferedIOBase, BytesIO
from pathlib import Path
from typing import TypeVar

from ecgbridge.sdk import ConfigurationError, EcgBridgeError
from ecgbridge.store.blob_backends import FolderBackend, S3Backend

PREFIXES = tuple(f"{first_byte:02x}" for first_byte in range(256))
"""Whoever goes through a whole store takes it in these parts, of which each fits in memory."""
PREFIXES_AT_ONCE = 8

T = TypeVar("T")


class LostBlobError(EcgBridgeError):
    """The store answers, but no longer has what was put into it."""


class Blobs:
    """A folder, or an S3 URL. What `put` has returned for survives a power cut. Faults are `OSError`."""

    def __init__(self, url: str) -> None:
        self.url = url
        self._backend: FolderBackend | S3Backend
        if url.startswith("s3://"):
            self._backend = S3Backend(url)
        elif re.match(r"(?!file:)\w+://", url):
            raise ConfigurationError("blobs_url is not usable. It is a folder, or begins with s3://.")
        else:
            self._backend = FolderBackend(Path(url.removeprefix("file://")))

    def prepare(self) -> None:
        self._backend.prepare()

    def check(self) -> None:
        """Raises `OSError` unless a file can be written and removed."""
        self.remove(self.put(b"Can this be written?"))

    def put(self, content: bytes | BufferedIOBase) -> str:
        """Written even if it is there. That repairs a damaged copy, and its new age keeps a sweep from removing it."""
        sha256, stream = _hashed(content)
        self._backend.write(_place(sha256), stream)
        return sha256

    def begin(self, content: bytes | BufferedIOBase) -> tuple[str, Callable[[], None]]:
        """`put` in two halves, for intake. The second waits for the disk, and must end before a row is committed."""
        sha256, stream = _hashed(content)
        return sha256, self._backend.begin(_place(sha256), stream)

    def get(self, sha256: str) -> bytes:
        try:
            content = self._backend.read(_place(sha256))
        except KeyError as error:
            raise LostBlobError(f"The stored file {sha256} is missing.") from error
        if hashlib.sha256(content).hexdigest() != sha256:
            raise LostBlobError(f"The stored file {sha256} is damaged.")
        return content

    def age_s(self, sha256: str) -> float | None:
        """Since it was last put. None if it is not there."""
        try:
            return time.time() - self._backend.written_at_s(_place(sha256))
        except KeyError:
            return None

    def remove(self, sha256: str) -> None:
        self._backend.remove(_place(sha256))

    def names(self, prefix: str) -> set[str]:
        """Of the blobs that begin with one of `PREFIXES`."""
        return {name for name in self._backend.names(prefix) if re.fullmatch(f"{prefix}[0-9a-f]{{62}}", name)}


def for_each_prefix(work: Callable[[str], T]) -> list[T]:
    """Several at a time, because each mostly waits for a disk or for S3."""
    threads = ThreadPoolExecutor(PREFIXES_AT_ONCE)
    try:
        return list(threads.map(work, PREFIXES))
    finally:
        threads.shutdown(cancel_futures=True)


def _hashed(content: bytes | BufferedIOBase) -> tuple[str, BufferedIOBase]:
    stream = BytesIO(content) if isinstance(content, bytes) else content
    stream.seek(0)
    sha256 = hashlib.file_digest(stream, "sha256").hexdigest()
    stream.seek(0)
    return sha256, stream


def _place(sha256: str) -> str:
    """One level: with a second, nearly every file would need a new folder, and two more waits for the disk."""
    return f"{sha256[:2]}/{sha256}"
