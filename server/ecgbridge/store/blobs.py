"""Files named by the SHA-256 of their content: originals, whole results, and what was sent."""

import hashlib
import os
import shutil
import tempfile
from io import BufferedIOBase, BytesIO
from pathlib import Path

import fsspec
from fsspec.implementations.local import LocalFileSystem

from ecgbridge.sdk import EcgBridgeError

UNFINISHED = "unfinished"


class LostBlobError(EcgBridgeError):
    """The store answers, but no longer has what was put into it."""


class Blobs:
    """A folder, or an fsspec URL. What `put` has returned for survives a power cut. Faults are `OSError`."""

    def __init__(self, url: str) -> None:
        self.url = url
        files, root = fsspec.core.url_to_fs(url) if "://" in url else (LocalFileSystem(), url)
        self._files, self._root = files, str(root)
        self._is_local = isinstance(self._files, LocalFileSystem)

    def prepare(self) -> None:
        """Make the folder, and remove what an earlier run left half written."""
        if self._is_local:
            shutil.rmtree(Path(self._root, UNFINISHED), ignore_errors=True)
            _make_folder(Path(self._root, UNFINISHED))

    def put(self, content: bytes | BufferedIOBase) -> str:
        stream = BytesIO(content) if isinstance(content, bytes) else content
        stream.seek(0)
        sha256 = hashlib.file_digest(stream, "sha256").hexdigest()
        stream.seek(0)
        if self._is_local:
            self._write_durably(Path(self._place(sha256)), stream)
        elif not self._files.exists(self._place(sha256)):
            self._files.pipe_file(self._place(sha256), stream.read())  # an object store writes all or nothing
        return sha256

    def get(self, sha256: str) -> bytes:
        try:
            content: bytes = self._files.cat_file(self._place(sha256))
        except FileNotFoundError as error:
            raise LostBlobError(f"The stored file {sha256} is missing.") from error
        if hashlib.sha256(content).hexdigest() != sha256:
            raise LostBlobError(f"The stored file {sha256} is damaged.")
        return content

    def _place(self, sha256: str) -> str:
        return f"{self._root}/{sha256[:2]}/{sha256[2:4]}/{sha256}"

    def _write_durably(self, path: Path, stream: BufferedIOBase) -> None:
        if not path.exists():
            _make_folder(path.parent)
            descriptor, name = tempfile.mkstemp(dir=Path(self._root, UNFINISHED))
            try:
                with os.fdopen(descriptor, "wb") as file:
                    shutil.copyfileobj(stream, file)
                    file.flush()
                    os.fsync(file.fileno())
                Path(name).replace(path)
            finally:
                Path(name).unlink(missing_ok=True)
        _sync_folder(path.parent)  # even if it was there: whoever put it may not have got this far


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(mode=0o700, exist_ok=True)
        _sync_folder(folder.parent)


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
