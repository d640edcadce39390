"""What order and ADT messages say: news for later deliveries, and nothing to read."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC

from ecgbridge.config.doors import Site
from ecgbridge.hl7.message import Message, Segment
from ecgbridge.inbound.hl7_groups import Group, groups_in, ids_in, main_id, patient_in, time_in
from ecgbridge.inbound.rules import in_zone, issued_by
from ecgbridge.sdk import Patient, UnreadableInputError
from ecgbridge.store.orders import Change, Order
from ecgbridge.store.patients import Correction

CHANGES: dict[str, Change] = {  # by ORC-1 (table 0119). Any other code changes the order's numbers at most.
    **dict.fromkeys(("NW", "SN", "RO"), "new"),
    **dict.fromkeys(("CA", "OC", "CR", "DC", "OD", "DR", "RP", "RU"), "cancelled"),
}
ENDED_STATES = ("CA", "DC", "RP")  # ORC-5 (table 0038)
RECORD_NUMBERS = ("MR", "PI")  # CX-5 (table 0203); an account or insurance number names no patient of a PACS
NULL = '""'


class MissingFieldError(UnreadableInputError):
    """The message lacks what its type is about."""


def orders_in(message: Message, site: Site, accession_number_in: str) -> list[Order]:
    orders = []
    for group in groups_in(message):
        if not (group.own("ORC") or group.own("OBR")):
            continue
        control, state = (group.first("ORC").value(number).strip().upper() for number in (1, 5))
        change = "cancelled" if state in ENDED_STATES else CHANGES.get(control, "changed")
        patient = issued_by(patient_in(group.first("PID")), site.issuer)
        orders += [Order(patient, study, change) for study in group.studies(accession_number_in)]
    if not orders:
        raise MissingFieldError("The order has no ORC or OBR segment.")
    return orders


def corrections_in(message: Message, site: Site, *, is_merge: bool) -> list[Correction]:
    sent_at = in_zone(time_in(message.header.value(7)), site.time_zone)
    corrections = [
        replace(correction, as_of=sent_at and sent_at.astimezone(UTC))
        for group in groups_in(message)
        if group.own("PID")
        for correction in _corrections(group, site, is_merge)
    ]
    if not corrections:
        raise MissingFieldError("The message has no PID segment.")
    return corrections


def _corrections(group: Group, site: Site, is_merge: bool) -> Iterator[Correction]:
    """One for each record number of the patient, since a scan may come under any."""
    pid = group.first("PID")
    main = issued_by(patient_in(pid), site.issuer)
    if not main.id:
        raise MissingFieldError("PID-3 names no patient.")
    survivors = {main.issuer: main}
    for other in _record_numbers(pid, 3):
        survivors.setdefault(other.issuer, main.model_copy(update={"id": other.id, "issuer": other.issuer}))
    retired = _retired(group.first("MRG"), site.issuer or main.issuer) if is_merge else []
    for survivor in survivors.values():
        # An ID goes to the survivor of its own issuer. The first goes to the main one if there is no such.
        merged = [old for old in retired if old.issuer == survivor.issuer]
        if survivor is main and retired and retired[0].issuer not in survivors:
            merged.append(retired[0])
        yield Correction(survivor, _stated(pid, main), retired=tuple(merged))


def _retired(merge: Segment, usual_issuer: str) -> list[Patient]:
    if (main := main_id(merge, 1) or main_id(merge, 4)) is None:
        raise MissingFieldError("MRG-1 names no patient.")
    return [issued_by(main, usual_issuer), *_record_numbers(merge, 1)]


def _record_numbers(segment: Segment, number: int) -> list[Patient]:
    return [patient for patient, kind in ids_in(segment, number) if patient.issuer and kind in RECORD_NUMBERS]


def _stated(pid: Segment, patient: Patient) -> frozenset[str]:
    """An empty field, or one that cannot be read, keeps the known value. A null erases it."""
    values = {"name": (5, patient.name.family or patient.name.given), "birth_date": (7, patient.birth_date)}
    values["sex"] = (8, patient.sex)
    return frozenset(name for name, (number, value) in values.items() if value or pid.raw(number).startswith(NULL))
