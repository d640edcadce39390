"""What stands between pynetdicom and the network: a gate before each association, and a spool under each object."""

import os
import socket
import struct
import tempfile
from contextlib import suppress
from io import BufferedRandom
from pathlib import Path
from typing import cast

import structlog
from pynetdicom.transport import RequestHandler

log = structlog.get_logger()

REQUEST_TIMEOUT_S = 10.0  # a sender writes its request as soon as it has connected
MAX_REQUEST_BYTES = 1024 * 1024  # 128 contexts with 40 syntaxes each take a fifth of this
# PS3.8 table 9-11: type, length, version, called and calling AE titles
_HEAD = struct.Struct(">BxIH2x16s16s")
_ASSOCIATE_RQ = 1
_ABORT = bytes([7, 0, 0, 0, 0, 4, 0, 0, 0, 0])  # PS3.8 table 9-26
UNNAMED = b"UNNAMED"


class Gate(RequestHandler):
    """Makes an association only of a connection that asks for one.

    A health check or a silent connection thus takes no slot, and none of the polling that each association costs.
    """

    def handle(self) -> None:
        connection = cast(socket.socket, self.request)
        head = _read_head(connection)
        if len(head) < _HEAD.size:
            connection.close()
            return
        kind, length, version, called, calling = _HEAD.unpack(head)
        if kind != _ASSOCIATE_RQ or length > MAX_REQUEST_BYTES:
            log.warning("connection_refused", door="dicom", address=self.client_address[0], cause="It is not DICOM.")
            with connection, suppress(OSError):
                connection.sendall(_ABORT)
            return
        mended = _HEAD.pack(kind, length, version, _mend_title(called), _mend_title(calling))
        if mended[-32:] != head[-32:]:
            log.warning("ae_title_mended", address=self.client_address[0], called=repr(called), calling=repr(calling))
        self.request = replaying = _Replaying(fileno=connection.detach())
        replaying.unread = mended
        replaying.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        replaying.settimeout(self.ae.network_timeout)  # or half a PDU would block its thread for ever
        super().handle()


class _Replaying(socket.socket):
    """Gives back first what the gate has read."""

    unread = b""

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        if not self.unread:
            return super().recv(size, flags)
        piece, self.unread = self.unread[:size], self.unread[size:]
        return piece


def _read_head(connection: socket.socket) -> bytes:
    head = b""
    connection.settimeout(REQUEST_TIMEOUT_S)
    with suppress(OSError):
        while len(head) < _HEAD.size and (piece := connection.recv(_HEAD.size - len(head))):
            head += piece
    return head


def _mend_title(title: bytes) -> bytes:
    """pynetdicom aborts on a title that is blank, or padded with NUL as a C string is."""
    text = title.partition(b"\0")[0]
    legal = bytes(byte if 0x20 <= byte < 0x7F and byte != ord("\\") else ord("_") for byte in text)
    return (legal if legal.strip() else UNNAMED).ljust(len(title))


class Spool:
    """Stands in for the temporary file that pynetdicom writes an arriving object to.

    A write that raises would abort the association. This one counts the bytes, stops writing at the limit or at a
    full disk, and lets the transfer end, so that the sender gets a status.
    """

    def __init__(self, folder: Path, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self.size_bytes = 0
        self.fault: OSError | None = None
        self._stream: BufferedRandom | None = None
        try:
            descriptor, self.name = tempfile.mkstemp(dir=folder)
            self._stream = os.fdopen(descriptor, "r+b")
        except OSError as error:
            self.name, self.fault = str(folder / "unwritten"), error
        self.file = self  # pynetdicom calls `file.flush()`

    @property
    def is_too_large(self) -> bool:
        return self.size_bytes > self._max_bytes

    def write(self, data: bytes) -> int:
        self.size_bytes += len(data)
        if self._stream and not self.fault and not self.is_too_large:
            try:
                self._stream.write(data)
            except OSError as error:
                self.fault = error
        return len(data)

    def flush(self) -> None:
        if self._stream and not self.fault:
            try:
                self._stream.flush()
            except OSError as error:
                self.fault = error

    def tell(self) -> int:
        return self.size_bytes

    def seek(self, offset: int, whence: int = 0) -> int:
        raise OSError("a spool is only appended to")

    def content(self) -> BufferedRandom:
        """Raises what writing it raised."""
        self.flush()
        if self.fault or self._stream is None:
            raise self.fault or OSError("the spool is closed")
        self._stream.seek(0)
        return self._stream

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream:
            Path(self.name).unlink(missing_ok=True)
            with suppress(OSError):
                stream.close()
