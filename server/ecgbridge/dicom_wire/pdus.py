"""The DICOM upper layer's units (PS3.8 section 9.3)."""

import struct
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from pydicom import uid

from ecgbridge.software import SOFTWARE_UID

VERIFICATION = uid.UID("1.2.840.10008.1.1")
STORAGE_COMMITMENT = uid.UID("1.2.840.10008.1.20.1")

PDU_HEAD = struct.Struct(">BxI")  # type, length
VALUE_HEAD = struct.Struct(">IBB")  # length, presentation context, flags
IS_COMMAND, IS_LAST = 0x01, 0x02
ASSOCIATE_RQ, ASSOCIATE_AC, ASSOCIATE_RJ, DATA, RELEASE_RQ, RELEASE_RP, ABORT = range(1, 8)
MAX_PDU_BYTES = 131072  # what we ask for, and the most that DCMTK sends
IMPLEMENTATION_NAME = "ECGBRIDGE"
UNNAMED = "UNNAMED"

_REQUEST_HEAD = struct.Struct(">H2x16s16s32x")  # protocol version, called and calling AE titles
_ITEM_HEAD = struct.Struct(">BxH")
_APPLICATION_CONTEXT = b"1.2.840.10008.3.1.1.1"
_APPLICATION, _PROPOSED, _ANSWERED, _CLASS, _SYNTAX, _USER = 0x10, 0x20, 0x21, 0x30, 0x40, 0x50
_MAX_LENGTH, _IMPLEMENTATION_UID, _ROLE, _IMPLEMENTATION_NAME = 0x51, 0x52, 0x54, 0x55
_ACCEPTED, _CLASS_REFUSED, _SYNTAXES_REFUSED = 0, 3, 4
_MAX_UID_CHARACTERS = 64
_MIN_PDU_BYTES = 64  # a peer that asks for less has made a mistake, or means "any"
_REJECTIONS = {  # by source and reason, table 9-21
    (1, 2): "Application context name not supported",
    (1, 3): "Calling AE title not recognised",
    (1, 7): "Called AE title not recognised",
    (2, 2): "Protocol version not supported",
    (3, 1): "Temporary congestion",
    (3, 2): "Local limit exceeded",
}


class ProtocolError(Exception):
    """The peer broke the protocol. The text quotes nothing that it sent."""


class RejectedError(Exception):
    """The peer will make no association. The text is the standard's for its reason."""


@dataclass(frozen=True)
class Proposal:
    id: int
    sop_class: str
    syntaxes: tuple[str, ...]


@dataclass(frozen=True)
class Request:
    called: bytes
    calling: bytes
    proposals: tuple[Proposal, ...]
    max_pdu_bytes: int
    asks_to_report_commitment: bool

    @property
    def calling_title(self) -> str:
        """Also of a title that is blank, not ASCII, or padded with NUL as a C string is."""
        text = self.calling.partition(b"\0")[0]
        return "".join(chr(byte) if 0x20 <= byte < 0x7F else "_" for byte in text).strip() or UNNAMED


@dataclass(frozen=True)
class Acceptance:
    syntaxes: dict[int, str]
    """Of each accepted context, by its ID."""
    max_pdu_bytes: int


def pdu(kind: int, body: bytes = bytes(4)) -> bytes:
    return PDU_HEAD.pack(kind, len(body)) + body


CALLER_UNKNOWN = pdu(ASSOCIATE_RJ, bytes([0, 1, 1, 3]))  # for good, by the service user: calling title not recognised


def request(called: str, calling: str, proposals: Sequence[Proposal]) -> bytes:
    contexts = []
    for proposal in proposals:
        syntaxes = b"".join(_item(_SYNTAX, syntax.encode()) for syntax in proposal.syntaxes)
        names = _item(_CLASS, proposal.sop_class.encode()) + syntaxes
        contexts.append(_item(_PROPOSED, bytes([proposal.id, 0, 0, 0]) + names))
    titles = (title.encode("ascii", "replace").ljust(16) for title in (called, calling))
    return pdu(ASSOCIATE_RQ, _REQUEST_HEAD.pack(1, *titles) + _terms(contexts))


def read_request(body: bytes) -> Request:
    if len(body) < _REQUEST_HEAD.size:
        raise ProtocolError("The association request is cut short.")
    _, called, calling = _REQUEST_HEAD.unpack_from(body)
    proposals, max_pdu_bytes, reports = [], 0, False
    for kind, value in _items(body[_REQUEST_HEAD.size :]):
        if kind == _PROPOSED and value:
            parts = list(_items(value[4:]))
            sop_class = next((read_uid(name) for part, name in parts if part == _CLASS), "")
            proposals.append(
                Proposal(value[0], sop_class, tuple(read_uid(name) for part, name in parts if part == _SYNTAX))
            )
        elif kind == _USER:
            for part, wish in _items(value):
                if part == _MAX_LENGTH:
                    max_pdu_bytes = int.from_bytes(wish[:4])
                elif part == _ROLE and read_uid(wish[2:-2]) == STORAGE_COMMITMENT:
                    reports = bool(wish[-1])
    if len({proposal.id for proposal in proposals}) < len(proposals):
        raise ProtocolError("Two presentation contexts have one ID.")
    return Request(called, calling, tuple(proposals), max_pdu_bytes, reports)


def negotiate(proposals: Sequence[Proposal], offered: Mapping[str, Collection[str]]) -> dict[int, str]:
    """The syntax of each accepted context: the sender's first choice, so that it need not convert what it holds."""
    chosen = {}
    for proposal in proposals:
        if usable := [syntax for syntax in proposal.syntaxes if syntax in offered.get(proposal.sop_class, ())]:
            chosen[proposal.id] = usable[0]
    return chosen


def acceptance(request: Request, chosen: Mapping[int, str], classes: Collection[str]) -> bytes:
    contexts, roles = [], b""
    for proposal in request.proposals:
        refusal = _SYNTAXES_REFUSED if proposal.sop_class in classes else _CLASS_REFUSED
        syntax = _item(_SYNTAX, chosen.get(proposal.id, uid.ImplicitVRLittleEndian).encode())
        contexts.append(
            _item(_ANSWERED, bytes([proposal.id, 0, _ACCEPTED if proposal.id in chosen else refusal, 0]) + syntax)
        )
    if request.asks_to_report_commitment and STORAGE_COMMITMENT in classes:  # as its provider, never as its user
        roles = _item(_ROLE, len(STORAGE_COMMITMENT).to_bytes(2) + STORAGE_COMMITMENT.encode() + bytes([0, 1]))
    return pdu(ASSOCIATE_AC, _REQUEST_HEAD.pack(1, request.called, request.calling) + _terms(contexts, roles))


def read_acceptance(body: bytes) -> Acceptance:
    syntaxes, max_pdu_bytes = {}, 0
    for kind, value in _items(body[_REQUEST_HEAD.size :]):
        if kind == _ANSWERED and value[2:3] == bytes([_ACCEPTED]):
            syntaxes[value[0]] = read_uid(dict(_items(value[4:])).get(_SYNTAX, b""))
        elif kind == _USER:
            max_pdu_bytes = int.from_bytes(dict(_items(value)).get(_MAX_LENGTH, b"")[:4])
    return Acceptance(syntaxes, max_pdu_bytes)


def read_rejection(body: bytes) -> RejectedError:
    source, reason = body.ljust(4, b"\0")[2:4]
    return RejectedError(_REJECTIONS.get((source, reason), "No reason given"))


def data(context_id: int, command_set: bytes, data_set: bytes, max_pdu_bytes: int) -> bytes:
    """One message, in as many units as the peer's limit asks for."""
    step = (max_pdu_bytes if max_pdu_bytes >= _MIN_PDU_BYTES else MAX_PDU_BYTES) // 2 * 2 - VALUE_HEAD.size
    units = []
    for content, kind in ((command_set, IS_COMMAND), (data_set, 0)):
        for at in range(0, len(content), step):
            piece, flags = content[at : at + step], kind | (IS_LAST if at + step >= len(content) else 0)
            units.append(pdu(DATA, VALUE_HEAD.pack(len(piece) + 2, context_id, flags) + piece))
    return b"".join(units)


def read_uid(value: bytes) -> str:
    return value[: 2 * _MAX_UID_CHARACTERS].decode("latin-1").strip("\0 ")  # some do run over the 64 allowed


def _terms(contexts: Sequence[bytes], roles: bytes = b"") -> bytes:
    """The items of a request or an acceptance."""
    user = _item(_MAX_LENGTH, MAX_PDU_BYTES.to_bytes(4)) + _item(_IMPLEMENTATION_UID, SOFTWARE_UID.encode())
    user += roles + _item(_IMPLEMENTATION_NAME, IMPLEMENTATION_NAME.encode())
    return _item(_APPLICATION, _APPLICATION_CONTEXT) + b"".join(contexts) + _item(_USER, user)


def _items(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at + _ITEM_HEAD.size <= len(data):
        kind, length = _ITEM_HEAD.unpack_from(data, at)
        at += _ITEM_HEAD.size + length
        if at > len(data):
            raise ProtocolError("An item of the negotiation is cut short.")
        yield kind, data[at - length : at]


def _item(kind: int, value: bytes) -> bytes:
    return _ITEM_HEAD.pack(kind, len(value)) + value
