"""A message cut into its patients and their orders, and what the segments of each say."""

import re
from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import Literal

from ecgbridge.config.doors import HL7_PLACE
from ecgbridge.hl7.message import Message, Segment
from ecgbridge.identity.claims import VISIT_NUMBER_TYPES
from ecgbridge.sdk import OrderContext, Patient, PersonName, Procedure, Provider, Study, UnreadableInputError, Visit
from ecgbridge.sdk.identity import MAX_ID_CHARACTERS, partial_date

STUDY_UID_CODE = "113014"  # DCM "DICOM Study", as an OBX-3
SEXES: dict[str, Literal["F", "M", "O"]] = {"F": "F", "M": "M", "O": "O"}
NULL = '""'
MAX_GROUPS = 2000  # each may cost a transaction while the sender waits
MAX_IDS = 50  # of one patient; any further ones are not looked at
_TIME = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)[T ]?((?:\d\d:?){0,3})(?:\.\d+)?(Z|[+-]\d\d:?\d\d)?", re.ASCII)
_UID = re.compile(r"(?=.{1,64}$)\d+(\.\d+)+", re.ASCII)


@dataclass(frozen=True)
class Group:
    """One order's segments. A segment that it lacks is looked up in its patient, and then in the message."""

    segments: ChainMap[str, list[Segment]]

    def own(self, name: str) -> list[Segment]:
        return self.segments.maps[0].get(name, [])

    def first(self, name: str) -> Segment:
        """An empty segment if there is none."""
        return self.segments[name][0] if name in self.segments else Segment((name,))

    def values(self, place: str) -> Sequence[str] | None:
        """At a place such as OBR-4.2, of each repetition. A whole field counts as written, and as its first part."""
        if not (found := HL7_PLACE.fullmatch(place)):
            return None
        number, component, subcomponent = (int(digits or 1) for digits in found.groups()[1:])
        repetitions = [each for segment in self.segments.get(found[1], ()) for each in segment.each(number)]
        whole = [] if found[3] else [each.raw(number) for each in repetitions]
        return [each.value(number, component, subcomponent) for each in repetitions] + whole

    def studies(self, accession_number_in: str) -> list[Study]:
        """One, or one for each IPC of an imaging order."""
        request, common, document = (self.first(name) for name in ("OBR", "ORC", "TXA"))
        coded = [each.value(5) for each in self.own("OBX") if each.value(3) == STUDY_UID_CODE]
        uid = _first_uid(self.first("ZDS").value(1), *coded)
        accession_number = _first(*(self.values(accession_number_in) or ())[:1])
        placer_order = _first(request.value(2), common.value(2), document.value(14))
        filler_order = _first(request.value(3), common.value(3), document.value(15))
        return [
            Study(
                uid=_first_uid(step.value(3), uid),
                accession_number=_first(step.value(1), accession_number),
                placer_order=placer_order,
                filler_order=filler_order,
                context=self._context(),
            )
            for step in self.own("IPC") or [Segment(("IPC",))]
        ]

    def ordered_for(self) -> datetime | None:
        """When the ECG is to be taken, if the order says."""
        common, request, timing = (self.first(name) for name in ("ORC", "OBR", "TQ1"))
        times = (timing.value(7), request.value(27, 4), common.value(7, 4), request.value(7), request.value(6))
        return next(filter(None, map(time_in, times)), None)

    def _context(self) -> OrderContext | None:
        common, request, timing = (self.first(name) for name in ("ORC", "OBR", "TQ1"))
        priorities = (timing.value(9), request.value(27, 6), common.value(7, 6), request.value(5))
        code, text, system = _texts(request, 4, 3)
        context = OrderContext(
            visit=_visit_in(self.first("PV1"), self.first("PID")),
            provider=_provider_in(common, 12) or _provider_in(request, 16),
            procedure=Procedure(code=code, text=text, system=system) if code or text else None,
            priority=next(filter(None, map(_kept, priorities)), "").upper(),
        )
        return context if context != OrderContext() else None


def groups_in(message: Message) -> list[Group]:
    """In order: what precedes the first patient, and then each patient alone and with each of its orders."""
    whole: ChainMap[str, list[Segment]] = ChainMap()
    patient, groups = whole, [Group(whole)]
    for segment in message.segments:
        if segment.name == "PID":
            patient = ChainMap({}, {name: found for name, found in whole.items() if name in ("MSH", "EVN", "SFT")})
            groups.append(Group(patient))
        elif segment.name == "ORC" or (segment.name == "OBR" and not _awaits_its_request(groups[-1])):
            groups.append(Group(patient.new_child()))
        groups[-1].segments.maps[0].setdefault(segment.name, []).append(segment)
        if len(groups) > MAX_GROUPS:
            raise UnreadableInputError(f"The message has more than {MAX_GROUPS} patients and orders.")
    return groups


def patient_in(pid: Segment, own_type: str = "") -> Patient:
    """`own_type` is the type of the site's record numbers, where that is neither MR nor PI."""
    named = main_id(ids_in(pid, 3, own_type) or ids_in(pid, 2, own_type))  # old ECG systems use PID-2 alone
    family, given, middle, suffix, prefix = map(str.strip, pid.components(5, 5))
    born = time_in(pid.value(7))
    return Patient(
        id=named.id,
        issuer=named.issuer,
        id_type=named.id_type,
        name=PersonName(family=family, given=given, middle=middle, prefix=prefix, suffix=suffix),
        birth_date=born.date() if born else None,
        partial_birth_date=partial_date(pid.value(7)),
        sex=SEXES.get(pid.value(8).strip().upper(), ""),
    )


def main_id(given: Sequence[Patient]) -> Patient:
    """A record number before one of no type, that before any other of the person, and a visit's or account's last."""
    ranks = {"MR": 0, "PI": 1, "": 2} | dict.fromkeys(VISIT_NUMBER_TYPES, 4)
    return min(given, key=lambda each: ranks.get(each.id_type, 3), default=Patient())


def ids_in(segment: Segment, number: int, own_type: str = "") -> list[Patient]:
    """The identifiers in a CX field."""
    found = []
    for each in islice(segment.each(number), MAX_IDS):
        if name := _first(each.value(number)):
            id_type = _first(each.value(number, 5)).upper()
            issuer = _first(each.value(number, 4), each.value(number, 4, 2))
            found.append(Patient(id=name, issuer=issuer, id_type="MR" if own_type and id_type == own_type else id_type))
    return found


def time_in(text: str) -> datetime | None:
    """None unless it names a day at least. Naive where it names no zone."""
    if not (found := _TIME.fullmatch(text.strip())):
        return None
    year, month, day, clock, zone = found.groups("")
    try:
        moment = datetime.fromisoformat(f"{year}{month}{day}T{clock.replace(':', '').ljust(6, '0')}{zone}")
    except ValueError:
        return None
    return moment if datetime.min.year < moment.year < datetime.max.year else None  # those two stand for "unknown"


def _visit_in(pv1: Segment, pid: Segment) -> Visit | None:
    (number, *_, issuer), (account, *_, account_issuer) = _texts(pv1, 19, 4), _texts(pid, 18, 4)
    location, patient_class = _texts(pv1, 3, 4), _kept(pv1.value(2))
    visit = Visit(
        number=number,
        issuer=number and issuer,
        patient_class="" if patient_class == "U" else patient_class,
        location=tuple(location) if any(location) else (),
        account_number=account,
        account_issuer=account and account_issuer,
    )
    return visit if visit != Visit() else None


def _provider_in(segment: Segment, number: int) -> Provider | None:
    own_id, family, given, middle, suffix, prefix, _, _, issuer = _texts(segment, number, 9)
    name = PersonName(family=family, given=given, middle=middle, prefix=prefix, suffix=suffix)
    return Provider(id=own_id, issuer=issuer, name=name) if own_id or family else None


def _texts(segment: Segment, number: int, count: int) -> list[str]:
    return [_kept(text) for text in segment.components(number, count)]


def _kept(text: str) -> str:
    """Cut to length, and not refused: these values are only copied into our results."""
    return text.strip()[:MAX_ID_CHARACTERS]


def _awaits_its_request(group: Group) -> bool:
    return bool(group.own("ORC")) and not group.own("OBR")


def _first_uid(*texts: str) -> str:
    return next(filter(_UID.fullmatch, map(str.strip, texts)), "")


def _first(*numbers: str) -> str:
    number = next((each for each in map(str.strip, numbers) if each not in ("", NULL)), "")
    if len(number) > MAX_ID_CHARACTERS:
        raise UnreadableInputError(f"An identifier has more than {MAX_ID_CHARACTERS} characters.")
    return number
