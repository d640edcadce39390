"""What stands between a peer's bytes and pynetdicom, which buffers a PDU of any length and aborts on odd titles."""

import struct
from collections.abc import Callable, Iterator

MAX_PDU_BYTES = 131072  # what we ask for, and the most that DCMTK sends
MAX_NEGOTIATION_BYTES = 1024 * 1024  # 128 contexts with 40 syntaxes each take a fifth of this
MAX_COMMAND_BYTES = 64 * 1024  # a command has a few hundred
UNNAMED = "UNNAMED"

# PS3.8 section 9.3
PDU_HEAD = struct.Struct(">BxI")  # type, length
PDV_HEAD = struct.Struct(">IBB")  # length (with the next two bytes), presentation context, flags
ASSOCIATE_RQ, ASSOCIATE_AC, P_DATA_TF, ABORT = 1, 2, 4, 7
IS_COMMAND, IS_LAST = 0x01, 0x02
CALLED_TITLE, CALLING_TITLE = slice(4, 20), slice(20, 36)


class ProtocolError(Exception):
    """The peer broke the protocol or a limit. The text quotes nothing that it sent."""


class Guard:
    """Hands on whole PDUs of a bounded size. `receive` gives the next bytes, and none once the peer has closed."""

    def __init__(self, receive: Callable[[], bytes], max_pdu_bytes: int) -> None:
        self._receive, self._max_pdu_bytes = receive, max_pdu_bytes
        self._pdus = self._read_pdus()
        self.unread = bytearray()
        self.calling_title_as_sent = b""

    def next_pdu(self) -> bytes:
        """Raises `ProtocolError`, `EOFError`, and what `receive` raises. None of them can be recovered from."""
        if (pdu := next(self._pdus, None)) is None:
            raise EOFError
        return pdu

    def _read_pdus(self) -> Iterator[bytes]:
        while True:
            kind, length = PDU_HEAD.unpack(head := self._read(PDU_HEAD.size))
            if kind == P_DATA_TF:
                yield from self._fragments(length)
            elif not ASSOCIATE_RQ <= kind <= ABORT or length > MAX_NEGOTIATION_BYTES:
                raise ProtocolError("It is not DICOM, or only one side uses TLS.")
            else:
                body = self._read(length)
                if kind == ASSOCIATE_RQ:
                    self.calling_title_as_sent = bytes(body[CALLING_TITLE])
                if kind in (ASSOCIATE_RQ, ASSOCIATE_AC) and length >= CALLING_TITLE.stop:
                    for title in (CALLED_TITLE, CALLING_TITLE):
                        body[title] = _valid_title(body[title])
                yield bytes(head + body)

    def _fragments(self, length: int) -> Iterator[bytes]:
        """A P-DATA-TF as PDUs of one value each, and no larger than we asked for: some senders ignore that."""
        if length > self._max_pdu_bytes:
            raise ProtocolError("A PDU is larger than an object may be (limits.object_mb).")
        while length:
            value_length, context_id, flags = PDV_HEAD.unpack(self._read(PDV_HEAD.size))
            left = value_length - 2
            length -= PDV_HEAD.size + left
            if left < 0 or length < 0:
                raise ProtocolError("A value does not fit its PDU.")
            if flags & IS_COMMAND and left > MAX_COMMAND_BYTES:
                raise ProtocolError("A command is too large.")
            while True:
                piece = self._read(min(left, MAX_PDU_BYTES))
                left -= len(piece)
                value_head = PDV_HEAD.pack(len(piece) + 2, context_id, flags & ~IS_LAST if left else flags)
                yield PDU_HEAD.pack(P_DATA_TF, PDV_HEAD.size + len(piece)) + value_head + piece
                if not left:
                    break

    def _read(self, size_bytes: int) -> bytearray:
        while len(self.unread) < size_bytes:
            if not (piece := self._receive()):
                raise EOFError
            self.unread += piece
        data = self.unread[:size_bytes]
        del self.unread[:size_bytes]
        return data


def _valid_title(field: bytearray) -> bytes:
    """An AE title that pynetdicom accepts, in place of one that is blank, not ASCII, or padded with NUL."""
    text = "".join(chr(byte) if 0x20 <= byte < 0x7F else "_" for byte in field.partition(b"\0")[0])
    return (text.strip() or UNNAMED).encode().ljust(len(field))
