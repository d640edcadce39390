"""Command sets (PS3.7 sections 9.3 and 10.3): the requests and answers that an association carries."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

from ecgbridge.dicom_wire.pdus import ProtocolError, read_uid
from ecgbridge.software import SOFTWARE_UID

_ELEMENT_HEAD = struct.Struct("<HHI")
_NO_DATA_SET, _DATA_SET, _RESPONSE = 0x0101, 0x0001, 0x8000
_LOW_PRIORITY = 0x0002
_REQUEST_COMMITMENT = 1  # the one action that we ask for
_MAX_COMMENT_CHARACTERS = 64


class Operation(IntEnum):
    STORE = 0x0001
    ECHO = 0x0030
    EVENT_REPORT = 0x0100
    ACTION = 0x0130
    CANCEL = 0x0FFF


class _Element(IntEnum):
    GROUP_LENGTH = 0x0000
    SOP_CLASS = 0x0002
    REQUESTED_CLASS = 0x0003
    OPERATION = 0x0100
    MESSAGE_ID = 0x0110
    ANSWERED_ID = 0x0120
    PRIORITY = 0x0700
    DATA_SET_TYPE = 0x0800
    STATUS = 0x0900
    OFFENDING = 0x0901
    COMMENT = 0x0902
    SOP_INSTANCE = 0x1000
    REQUESTED_INSTANCE = 0x1001
    EVENT_TYPE = 0x1002
    ACTION_TYPE = 0x1008


@dataclass(frozen=True)
class Command:
    operation: int
    message_id: int
    has_data_set: bool
    sop_class: str
    sop_instance: str
    event_type: bytes = b""


@dataclass(frozen=True)
class Response:
    answered_id: int
    has_data_set: bool
    status: int
    comment: str
    offending_tags: tuple[str, ...]

    def __str__(self) -> str:
        said = {"Status": f"{self.status:04X}", "Error Comment": self.comment}
        said["Offending Element"] = " ".join(self.offending_tags)
        return "\n".join(f"{name}: {value}" for name, value in said.items() if value)


def read(data: bytes) -> Command | Response:
    values, at = dict.fromkeys(map(int, _Element), b""), 0
    while at + _ELEMENT_HEAD.size <= len(data):
        _, element, length = _ELEMENT_HEAD.unpack_from(data, at)
        at += _ELEMENT_HEAD.size + length
        values[element] = data[at - length : at]

    def number(element: _Element) -> int:
        return int.from_bytes(values[element][:2], "little")

    operation, has_data_set = number(_Element.OPERATION), number(_Element.DATA_SET_TYPE) != _NO_DATA_SET
    if at != len(data) or not operation or (operation & _RESPONSE and len(values[_Element.STATUS]) < 2):
        raise ProtocolError("A command cannot be parsed.")
    if operation & _RESPONSE:
        comment, tags = values[_Element.COMMENT].decode("latin-1").strip("\0 "), values[_Element.OFFENDING]
        offending = ("({:04X},{:04X})".format(*tag) for tag in struct.iter_unpack("<HH", tags[: len(tags) // 4 * 4]))
        return Response(number(_Element.ANSWERED_ID), has_data_set, number(_Element.STATUS), comment, tuple(offending))
    sop_class, instance = read_uid(values[_Element.SOP_CLASS]), read_uid(values[_Element.SOP_INSTANCE])
    event_type = values[_Element.EVENT_TYPE][:2]
    return Command(operation, number(_Element.MESSAGE_ID), has_data_set, sop_class, instance, event_type)


def request(command: Command) -> bytes:
    """Of a C-ECHO, a C-STORE, or the N-ACTION that asks for Storage Commitment."""
    is_action = command.operation == Operation.ACTION
    values: dict[_Element, int | bytes] = {
        _Element.REQUESTED_CLASS if is_action else _Element.SOP_CLASS: _padded(command.sop_class),
        _Element.OPERATION: command.operation,
        _Element.MESSAGE_ID: command.message_id,
        _Element.PRIORITY: _LOW_PRIORITY if command.operation == Operation.STORE else b"",
        _Element.DATA_SET_TYPE: _DATA_SET if command.has_data_set else _NO_DATA_SET,
        _Element.REQUESTED_INSTANCE if is_action else _Element.SOP_INSTANCE: _padded(command.sop_instance),
        _Element.ACTION_TYPE: _REQUEST_COMMITMENT if is_action else b"",
    }
    return _command_set(values)


def response(command: Command, status: int, comment: str = "") -> bytes:
    values: dict[_Element, int | bytes] = {
        _Element.SOP_CLASS: _padded(command.sop_class),
        _Element.OPERATION: command.operation | _RESPONSE,
        _Element.ANSWERED_ID: command.message_id,
        _Element.DATA_SET_TYPE: _NO_DATA_SET,
        _Element.STATUS: status,
        _Element.COMMENT: _padded(comment[:_MAX_COMMENT_CHARACTERS], b" "),
        _Element.SOP_INSTANCE: _padded(command.sop_instance),
        _Element.EVENT_TYPE: command.event_type,
    }
    return _command_set(values)


def file_header(command: Command, syntax: str) -> bytes:
    """What makes a file of the data set that follows a C-STORE (PS3.10 section 7.1)."""
    uids = {0x02: command.sop_class, 0x03: command.sop_instance, 0x10: syntax, 0x12: SOFTWARE_UID}
    meta = struct.pack("<HH2s2xI2B", 2, 1, b"OB", 2, 0, 1)
    for element, name in uids.items():
        meta += struct.pack("<HH2sH", 2, element, b"UI", len(_padded(name))) + _padded(name)
    return bytes(128) + b"DICM" + struct.pack("<HH2sHI", 2, 0, b"UL", 4, len(meta)) + meta


def _command_set(values: Mapping[_Element, int | bytes]) -> bytes:
    """An empty value is left out."""
    data = b"".join(
        _element(element, value.to_bytes(2, "little") if isinstance(value, int) else value)
        for element, value in values.items()
        if value != b""
    )
    return _element(_Element.GROUP_LENGTH, len(data).to_bytes(4, "little")) + data


def _element(element: int, value: bytes) -> bytes:
    return _ELEMENT_HEAD.pack(0, element, len(value)) + value


def _padded(text: str, pad: bytes = b"\0") -> bytes:
    return text.encode("latin-1", "replace") + pad * (len(text) % 2)
