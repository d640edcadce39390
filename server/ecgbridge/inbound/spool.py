"""Where an object gathers while it arrives."""

import tempfile
from contextlib import suppress
from io import BufferedIOBase, BytesIO
from pathlib import Path

IN_MEMORY_BYTES = 2 * 1024 * 1024  # most scans are smaller, and are then written only once


class Spool:
    """Past the limit, or on a full disk, it counts the bytes and drops them, so that the sender gets a status.

    A large one goes to a file without a name, of which not even a killed server leaves anything.
    """

    def __init__(self, folder: Path, max_bytes: int) -> None:
        self._folder, self._max_bytes = folder, max_bytes
        self._file: BufferedIOBase = BytesIO()
        self._size_bytes = 0
        self._fault: OSError | None = None

    @property
    def is_too_large(self) -> bool:
        return self._size_bytes > self._max_bytes

    def write(self, piece: bytes | memoryview) -> None:
        self._size_bytes += len(piece)
        if self._fault or self.is_too_large:
            return
        try:
            if self._size_bytes > IN_MEMORY_BYTES and isinstance(held := self._file, BytesIO):
                self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
                self._file.write(held.getvalue())
            self._file.write(piece)
        except OSError as error:
            self._fault = error

    def content(self) -> BufferedIOBase:
        """Raises what writing it raised."""
        if self._fault:
            raise self._fault
        self._file.seek(0)  # which flushes
        return self._file

    def close(self) -> None:
        with suppress(OSError):  # it flushes first
            self._file.close()
