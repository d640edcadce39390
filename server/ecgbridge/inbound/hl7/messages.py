"""Which HL7 messages are taken, and what is done with each."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal

import structlog

from ecgbridge.config import Settings
from ecgbridge.config.doors import Site
from ecgbridge.decoders.signals import carts
from ecgbridge.hl7.message import Message, Segment
from ecgbridge.identity.orders import Order
from ecgbridge.identity.patients import Correction
from ecgbridge.identity.sender import Cancellation
from ecgbridge.inbound.hl7.groups import MAX_GROUPS, groups_in
from ecgbridge.inbound.hl7.notices import children_in, corrections_in, orders_in
from ecgbridge.inbound.hl7.scans import Scan, scans_in
from ecgbridge.inbound.intake import Intake
from ecgbridge.inbound.rules import completed, first_rule, site_under
from ecgbridge.jobs import claims
from ecgbridge.sdk import UnreadableInputError
from ecgbridge.sdk.identity import MAX_ID_CHARACTERS
from ecgbridge.store import notices, orders, outbox
from ecgbridge.store.documents import Origin

log = structlog.get_logger()

Purpose = Literal["scan", "order", "correction", "merge", "registration", "nothing"]
MESSAGE_TYPES: dict[str, Purpose] = {
    "ORU": "scan",
    "MDM": "scan",
    "ORM": "order",
    "OMG": "order",
    "OMI": "order",
    "ADT^A08": "correction",
    "ADT^A31": "correction",
    "ADT^A40": "merge",
    "ADT^A47": "merge",
    "ADT^A34": "merge",
    "ADT^A36": "merge",
    "ADT^A30": "merge",
    "ADT^A39": "merge",
    "ADT^A46": "merge",
    "ADT^A18": "merge",
    **dict.fromkeys(("ADT^A01", "ADT^A04", "ADT^A05", "ADT^A28"), "registration"),
    "ADT": "nothing",  # a feed carries every event, and a refusal would stop its queue
    "ACK": "nothing",
}
"""By type and event, or else by type with any event."""
NO_SCAN = "The message carries no scan: it has no OBX with an ED value."
UNKNOWN_CANCELLED = "The message cancels a scan that has not come."
NO_MERGE = "Nothing was merged: MRG-1 and PID-3 have no identifier of the same type."
MAX_NOTICE_BYTES = 64 * 1024 * 1024  # a message is kept once for each patient whom it names


class UnsupportedTypeError(UnreadableInputError):
    """Not one of `MESSAGE_TYPES`."""


class ProcessingIdError(UnreadableInputError):
    """The message is meant for another environment, such as a test system."""


@dataclass
class Contents:
    """Of one frame, which may hold a batch of messages."""

    purposes: set[Purpose] = field(default_factory=set)
    scans: list[Scan] = field(default_factory=list)
    ordered: list[Order] = field(default_factory=list)
    corrections: list[Correction] = field(default_factory=list)
    cancellations: list[Cancellation] = field(default_factory=list)
    has_own_output: bool = False


def type_of(header: Segment) -> str:
    return header.value(9).strip().upper()


def contents_of(messages: Sequence[Message], origin: Origin, settings: Settings) -> Contents:
    """Raises `UnreadableInputError`, so that a frame is taken whole or not at all."""
    found, own = Contents(), settings.hl7
    for message in messages:
        found.purposes.add(purpose := _purpose(message))
        is_meant = message.header.value(11).strip().upper() in ("", own.processing_id)
        if purpose == "registration" and is_meant:
            with suppress(UnreadableInputError):  # nothing else of it is wanted, so it is never refused
                found.corrections += children_in(message, _site_of(message, origin, settings), own.record_number_type)
        if purpose in ("registration", "nothing"):
            continue
        if not is_meant:
            log.warning("processing_id_differs", door=origin.door, sender=origin.sender)
            raise ProcessingIdError(f"Its processing ID (MSH-11) is not {own.processing_id} (hl7.processing_id).")
        if purpose == "scan":
            scans = scans_in(message, own)
            site = _site_of(message, origin, settings) if scans.cancellations else settings.site
            found.scans += scans.standing
            found.cancellations += (replace(c, identity=completed(c.identity, site)) for c in scans.cancellations)
            found.has_own_output |= scans.has_own_output
        elif purpose == "order":
            found.ordered += orders_in(message, _site_of(message, origin, settings), own)
        else:
            site = _site_of(message, origin, settings)
            found.corrections += corrections_in(message, site, own.record_number_type, is_merge=purpose == "merge")
        if len(found.scans) + len(found.cancellations) + len(found.ordered) + len(found.corrections) > MAX_GROUPS:
            raise UnreadableInputError(f"The message has more than {MAX_GROUPS} scans, orders and patients.")
    return found


def take(intake: Intake, origin: Origin, data: bytes, contents: Contents) -> str | None:
    """Returns a cause if it had no scan to read or no IDs to merge. The frame is then kept for a person to see."""
    if contents.ordered or contents.corrections:
        _take_notices(intake, origin, data, contents)
    cancelled = _take_cancellations(intake, origin, contents.cancellations)
    if contents.has_own_output:
        intake.pass_over_own_output(origin)
    envelope = intake.store.blobs.put(data) if contents.scans else None
    for scan in contents.scans:
        own_origin = replace(origin, document_number=scan.document_number[:MAX_ID_CHARACTERS])
        identity = scan.identity
        if not identity.recorded_at and (own := carts.identity_of(scan.content[: carts.HEADER_BYTES])):
            identity = identity.model_copy(update={"recorded_at": own.recorded_at})
        intake.accept(own_origin, scan.content, identity, envelope, fields=scan.values)
    if "scan" in contents.purposes and not (contents.scans or contents.has_own_output):
        if cancelled:
            return f"The message cancels document {', '.join(map(str, cancelled))}."
        return UNKNOWN_CANCELLED if contents.cancellations else NO_SCAN
    return NO_MERGE if "merge" in contents.purposes and not any(each.retired for each in contents.corrections) else None


def _take_cancellations(intake: Intake, origin: Origin, cancellations: Sequence[Cancellation]) -> list[int]:
    cancelled = []
    for cancellation in cancellations:
        with intake.store.database.write(lock="fingerprints") as connection:  # so that no copy changes its original
            cancelled += claims.cancel(connection, intake.settings, intake.jobs, cancellation)
    for document_id in cancelled:
        log.warning("document_cancelled", document=document_id, door=origin.door, sender=origin.sender)
    if cancelled:
        intake.jobs.wake()
    return cancelled


def _purpose(message: Message) -> Purpose:
    kind = type_of(message.header)
    event = (message.header.value(9, 2) or message.first("EVN").value(1)).strip().upper()  # v2.1 has it in EVN alone
    if (purpose := MESSAGE_TYPES.get(f"{kind}^{event}") or MESSAGE_TYPES.get(kind)) is None:
        taken = dict.fromkeys(name[:3] for name in MESSAGE_TYPES if name != "ACK")
        raise UnsupportedTypeError(f"The message's type is none of {', '.join(taken)}.")
    return purpose


def _site_of(message: Message, origin: Origin, settings: Settings) -> Site:
    """A rule gives an order or ADT message the issuer that it gives the sender's scans, and never ignores one."""
    return site_under(first_rule(settings.rules, origin, groups_in(message)[-1].values), settings.site)


def _take_notices(intake: Intake, origin: Origin, data: bytes, contents: Contents) -> None:
    about = [each.patient for each in contents.ordered] + [each.patient for each in contents.corrections]
    kept = data[: MAX_NOTICE_BYTES // len(about)]
    with intake.store.database.write(lock="notices") as connection:
        if is_new := notices.add(connection, origin, kept, about):
            for correction in contents.corrections:
                claims.correct_patient(connection, intake.settings, intake.jobs, correction)
            for order in contents.ordered:
                orders.record(connection, order)
                outbox.order_came(connection, order.study.accession_number, order.study.uid)
    log.info(
        "notice_received" if is_new else "notice_repeated",
        door=origin.door,
        sender=origin.sender,
        orders=len(contents.ordered),
        patients=len(contents.corrections),
    )
