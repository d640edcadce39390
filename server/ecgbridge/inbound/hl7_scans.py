"""The scans in an HL7 message, each with the patient and the order that it stands under."""

import base64
import re
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Literal

from ecgbridge.hl7 import Message, Segment
from ecgbridge.identity import Identity, Patient, PersonName, Study
from ecgbridge.sdk import UnreadableInputError

STUDY_UID_CODE = "113014"  # DCM "DICOM Study", as an OBX-3
WITHDRAWN = ("D", "W", "X")  # OBX-11: deleted, wrong patient, not obtained
SEXES: dict[str, Literal["F", "M", "O"]] = {"F": "F", "M": "M", "O": "O"}
ABSENT = Segment(("",))
_TIME = re.compile(r"(\d{8})((?:\d\d){0,3})(?:\.\d+)?([+-]\d{4})?")
_UID = re.compile(r"(?=.{1,64}$)(0|[1-9]\d*)(\.(0|[1-9]\d*))+")


@dataclass(frozen=True)
class Scan:
    content: bytes = field(repr=False)
    identity: Identity


@dataclass
class _Order:
    patient: Segment = ABSENT
    common: Segment = ABSENT
    request: Segment = ABSENT
    study_uid: str = ""
    attachments: list[Segment] = field(default_factory=list)


def scans_in(message: Message) -> list[Scan]:
    """Raises `UnreadableInputError` if an ED value cannot be decoded."""
    orders = [_Order()]
    for segment in message.segments:
        order = orders[-1]
        match segment.name:
            case "PID":
                orders.append(_Order(segment))
            case "ORC":
                orders.append(_Order(order.patient, segment))
            case "OBR" if order.request is not ABSENT:
                orders.append(_Order(order.patient, request=segment))
            case "OBR":
                order.request = segment
            case "ZDS":
                order.study_uid = segment.value(1)
            case "OBX" if segment.value(2).strip().upper() == "ED" and segment.value(11) not in WITHDRAWN:
                order.attachments.append(segment)
            case "OBX" if segment.value(3) == STUDY_UID_CODE:
                order.study_uid = segment.value(5)
    return [
        Scan(content, _identity(order))
        for order in orders
        for segment in order.attachments
        for repetition in range(1, segment.repetitions(5) + 1)
        if (content := _content(segment, repetition))
    ]


def _content(observation: Segment, repetition: int) -> bytes:
    """ED is source ^ type ^ subtype ^ encoding ^ data. The type is not trusted: the bytes decide the format."""
    parts = [observation.value(5, component, repetition=repetition) for component in range(1, 7)]
    # Senders leave out the source, or all but the data, so the data is found by the encoding before it.
    named = [part.strip().upper() for part in parts[:-1]]
    encoding_at = next((at for at, name in enumerate(named) if name in ("BASE64", "HEX", "A") and at >= 2), None)
    if encoding_at is None:
        encoding, data = "BASE64", parts[4] or ("" if any(parts[1:]) else parts[0])
    else:
        encoding, data = named[encoding_at], parts[encoding_at + 1]
    try:
        if encoding == "A":
            return data.encode(observation.codec)
        digits = "".join(data.split())  # wrapped into lines
        if encoding == "HEX":
            return bytes.fromhex(digits)
        digits = digits.rstrip("=")
        return base64.b64decode(digits + "=" * (-len(digits) % 4), validate=True)
    except ValueError as error:
        raise UnreadableInputError(f"The ED value in OBX-5 is not valid {encoding.capitalize()}.") from error


def _identity(order: _Order) -> Identity:
    request, taken_at = order.request, _time(order.request.value(7))
    study = Study(
        uid=order.study_uid if _UID.fullmatch(order.study_uid) else "",
        accession_number=request.value(18),
        placer_order=request.value(2) or order.common.value(2),
        filler_order=request.value(3) or order.common.value(3),
    )
    return Identity(patient=_patient(order.patient), study=study, recorded_at=taken_at)


def _patient(pid: Segment) -> Patient:
    # The record number if one is marked as such, or else the first identifier. Old ECG systems use PID-2 alone.
    places = [(3, repetition) for repetition in range(1, pid.repetitions(3) + 1)] + [(2, 1)]
    given = [(number, at) for number, at in places if pid.value(number, repetition=at).strip()]
    marked = [(number, at) for number, at in given if pid.value(number, 5, repetition=at) == "MR"]
    number, at = (marked or given or places)[0]
    family, given_name, middle, suffix, prefix = (pid.value(5, component) for component in range(1, 6))
    return Patient(
        id=pid.value(number, repetition=at).strip(),
        issuer=(pid.value(number, 4, repetition=at) or pid.value(number, 4, 2, repetition=at)).strip(),
        name=PersonName(family=family, given=given_name, middle=middle, prefix=prefix, suffix=suffix),
        birth_date=_date(pid.value(7)),
        sex=SEXES.get(pid.value(8).strip().upper(), ""),
    )


def _date(text: str) -> date | None:
    moment = _time(text)
    return moment.date() if moment else None


def _time(text: str) -> datetime | None:
    """None unless it names a day at least. Naive where it names no zone."""
    if not (found := _TIME.fullmatch(text.strip())):
        return None
    try:
        return datetime.fromisoformat(f"{found[1]}T{found[2].ljust(6, '0')}{found[3] or ''}")
    except ValueError:
        return None
