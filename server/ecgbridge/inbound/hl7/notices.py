"""What order and ADT messages say: news for later deliveries, and nothing to read."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime

from ecgbridge.config.doors import Hl7Settings, Site
from ecgbridge.hl7.message import Message, Segment
from ecgbridge.identity.orders import Change, Order
from ecgbridge.identity.patients import Correction
from ecgbridge.identity.subject import Subject, subject_of
from ecgbridge.inbound.hl7.groups import NULL, Group, groups_in, ids_in, main_id, patient_in, time_in
from ecgbridge.inbound.rules import in_zone, issued_by
from ecgbridge.sdk import Identity, Patient, UnreadableInputError
from ecgbridge.sdk.identity import RECORD_NUMBER_TYPES

PLACING = ("NW", "SN", "RO")
CHANGES: dict[str, Change] = {  # by ORC-1 (table 0119). Any other code changes the order's numbers at most.
    **dict.fromkeys((*PLACING, "UC", "UD", "UM"), "new"),  # the last three: it could not be ended
    **dict.fromkeys(("CA", "OC", "CR", "DC", "OD", "DR", "RP", "RQ", "RU", "UA"), "cancelled"),
}
ENDED_STATES = ("CA", "DC", "RP")  # ORC-5 (table 0038)


class MissingFieldError(UnreadableInputError):
    """The message lacks what its type is about."""


def orders_in(message: Message, site: Site, settings: Hl7Settings) -> list[Order]:
    orders = []
    for group in groups_in(message):
        if not (group.own("ORC") or group.own("OBR")):
            continue
        control, state = (group.first("ORC").value(number).strip().upper() for number in (1, 5))
        change = "cancelled" if state in ENDED_STATES else CHANGES.get(control, "changed")
        patient = issued_by(patient_in(group.first("PID"), settings.record_number_type), site.issuer)
        placed_at = time_in(group.first("ORC").value(9)) or time_in(message.header.value(7))
        due = in_zone(group.ordered_for() or (placed_at if control in PLACING else None), site.time_zone)
        orders += [
            Order(patient, study, change, due and due.astimezone(UTC))
            for study in group.studies(settings.accession_number_in)
        ]
    if not orders:
        raise MissingFieldError("The order has no ORC or OBR segment.")
    return orders


def corrections_in(message: Message, site: Site, own_type: str, *, is_merge: bool) -> list[Correction]:
    sent_at = in_zone(time_in(message.header.value(7)), site.time_zone)
    corrections = [
        replace(correction, as_of=sent_at and sent_at.astimezone(UTC))
        for group in groups_in(message)
        if group.own("PID")
        for correction in _corrections(group, site, own_type, is_merge)
    ]
    if not corrections:
        raise MissingFieldError("The message has no PID segment.")
    return corrections


def children_in(message: Message, site: Site, own_type: str) -> list[Correction]:
    """Of all who are registered, only children's birth dates are needed: their scans may come without one."""
    now, born = datetime.now(UTC), frozenset({"birth_date", "partial_birth_date"})
    return [
        replace(each, stated=born)
        for each in corrections_in(message, site, own_type, is_merge=False)
        if subject_of(Identity(patient=each.patient), now, Subject(), ()).is_child
    ]


def _corrections(group: Group, site: Site, own_type: str, is_merge: bool) -> Iterator[Correction]:
    """One for each identifier that a scan may come under. An ID is merged only into one of its own type."""
    pid = group.first("PID")
    main = issued_by(patient_in(pid, own_type), site.issuer)
    if not main.id:
        raise MissingFieldError("PID-3 names no patient.")
    survivors = _one_record_number_each([main, *(each for each in ids_in(pid, 3, own_type) if each.issuer)])
    retired = _retired(group, own_type, site.issuer or main.issuer) if is_merge else []
    merged: dict[Patient, list[Patient]] = {survivor: [] for survivor in survivors}
    for old in retired:
        alike = [survivor for survivor in survivors if survivor.has_id_type_of(old)]
        # An ID goes to the survivor of its own issuer. The first goes to the main one if there is no such.
        own = [survivor for survivor in alike if survivor.issuer == old.issuer]
        is_orphan = old is retired[0] and main in alike and old.issuer not in {each.issuer for each in survivors}
        for survivor in own[:1] or [main] * is_orphan:
            merged[survivor].append(old)
    for survivor, olds in merged.items():
        if survivor is main or survivor.id_type in RECORD_NUMBER_TYPES or olds:
            named = main.model_copy(update=survivor.model_dump(include={"id", "issuer", "id_type"}))
            yield Correction(named, _stated(pid, main), retired=tuple(olds))


def _retired(group: Group, own_type: str, usual_issuer: str) -> list[Patient]:
    """The main one first."""
    merge, pid = group.first("MRG"), group.first("PID")
    if not (given := ids_in(merge, 1, own_type)):
        if not (given := ids_in(merge, 4, own_type)):
            raise MissingFieldError("MRG-1 names no patient.")
        if ids_in(pid, 2) and ids_in(pid, 3):  # MRG-4 is PID-2's forerunner, and scans are filed under PID-3
            return []
    main = main_id(given)
    return [issued_by(main, usual_issuer), *(each for each in given if each.issuer and each is not main)]


def _one_record_number_each(given: list[Patient]) -> list[Patient]:
    """Of an issuer's record numbers only the main one: a scan that states no type would be taken for any of them."""
    numbers = [each for each in given if each.id_type in RECORD_NUMBER_TYPES]
    issuers = dict.fromkeys(each.issuer for each in numbers)
    chosen = [main_id([each for each in numbers if each.issuer == issuer]) for issuer in issuers]
    return [each for each in given if each.id_type not in RECORD_NUMBER_TYPES or any(each is one for one in chosen)]


def _stated(pid: Segment, patient: Patient) -> frozenset[str]:
    """An empty field, or one that cannot be read, keeps the known value. A null erases it."""
    values = {
        ("name",): (5, patient.name.family or patient.name.given),
        ("birth_date", "partial_birth_date"): (7, patient.birth_date or patient.partial_birth_date),
        ("sex",): (8, patient.sex),
    }
    stated = (names for names, (number, value) in values.items() if value or pid.raw(number).startswith(NULL))
    return frozenset(name for names in stated for name in names)
