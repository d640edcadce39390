"""The result as an HL7 v2 message: an ORU^R01, or an MDM for a receiver that files documents."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime

from ecgbridge.config.format_options import DEFAULT_HL7, Hl7Options
from ecgbridge.formats import notices, obx, uids
from ecgbridge.formats.obx import Observation, observations, row_code
from ecgbridge.hl7 import compose, escape, timestamp, versions
from ecgbridge.hl7.writing import Segment, encode
from ecgbridge.sdk import Identity, OrderContext, Patient, Provider, Report, Standing, Visit
from ecgbridge.sdk.identity import RECORD_NUMBER_TYPES, is_bare_date
from ecgbridge.software import MARKER

STATUSES: dict[Standing, tuple[str, str]] = {  # OBR-25, whose table 0123 has no W, and OBX-11
    "preliminary": ("P", "P"),
    "final": ("F", "F"),
    "corrected": ("C", "C"),
    "withdrawn": ("C", "W"),
}
CORRECTED, DELETED = "C", "D"
ORIGINAL, REPLACEMENT, CANCELLATION = "T02", "T10", "T11"
STRUCTURES = {"R01": "ORU_R01", ORIGINAL: "MDM_T02", REPLACEMENT: "MDM_T02", CANCELLATION: "MDM_T01"}
NUMBER_LENGTH = 20  # OBR-3 takes 22 characters


def render(
    report: Report, options: Hl7Options = DEFAULT_HL7, *, control_id: str, pdf: bytes | None = None, pdf_url: str = ""
) -> bytes:
    """Without MLLP's frame. `pdf` is this report's PDF, if the caller has drawn it already."""
    attached = []
    if options.pdf == "embedded":
        from ecgbridge.formats.pdf import render as render_pdf

        attached.append(obx.attachment(pdf or render_pdf(report), options))
    elif options.pdf == "linked":
        attached.append(obx.link(pdf_url, options))
    if options.message == "ORU":
        event, segments = "R01", list(_results(report, options, attached))
    else:
        event = options.document_withdrawal if report.is_withdrawal else REPLACEMENT if report.earlier else ORIGINAL
        segments = list(_document(report, options, event, attached))
    return message(segments, options, event, control_id, report.created_at)


def message(segments: list[Segment], options: Hl7Options, event: str, control_id: str, made_at: datetime) -> bytes:
    """Under the destination's header, and in its character set."""
    header = _header(options, event, control_id, made_at)
    return encode(header, segments, options.character_set, may_use_utf8=options.beyond_character_set == "utf-8")


def patient_and_visit(identity: Identity, options: Hl7Options, *, needs_visit: bool = False) -> list[Segment]:
    visit = (identity.study.context or OrderContext()).visit or Visit()
    account = compose(visit.account_number, "", "", visit.account_issuer)
    fields = {2: escape(visit.patient_class or options.patient_class), 3: compose(*visit.location)}
    fields |= {19: compose(visit.number, "", "", visit.issuer)}
    segments: list[Segment] = [("PID", _patient(identity.patient, options) | {18: account})]
    if needs_visit or any(fields.values()):
        segments.append(("PV1", fields | {1: "1", 2: fields[2] or "U"}))
    return segments


def provider(context: OrderContext | None) -> str:
    """Who ordered it, as an XCN."""
    who = (context and context.provider) or Provider()
    name = who.name
    return compose(who.id, name.family, name.given, name.middle, name.suffix, name.prefix, "", "", who.issuer)


def _header(options: Hl7Options, event: str, control_id: str, made_at: datetime) -> dict[int, str]:
    """An application or facility may be a whole HD, such as `EHR^1.2.3^ISO`."""
    parties = (
        options.sending_application,
        options.sending_facility,
        options.receiving_application,
        options.receiving_facility,
    )
    header = {number: compose(*party.split("^")) for number, party in enumerate(parties, 3)}
    kind = compose(
        *(STRUCTURES[event][:3], event, STRUCTURES[event])[: versions.component_count(options.version, "MSH", 9)]
    )
    header |= {2: "^~\\&", 7: timestamp(made_at), 9: kind, 10: escape(control_id)}
    header |= {11: options.processing_id, 12: options.version}
    return header | ({15: "AL", 16: "NE"} if options.acknowledgement == "enhanced" else {})


def _results(report: Report, options: Hl7Options, attached: list[Observation]) -> Iterator[Segment]:
    yield from patient_and_visit(report.identity, options)
    earlier = [sent.report for sent in report.earlier]
    if report.is_withdrawal:  # an order that came between two versions has put them under different numbers
        orders: dict[tuple[str, str], list[Report]] = {}
        for version in earlier or [report]:
            orders.setdefault(_order_numbers(version, options), []).append(version)
        for number, sent in enumerate(orders.values(), 1):
            yield from _order(report, sent[-1], options, number)
            yield from _notes(notices.notices(report))
            yield from _rows(report, options, [*_emptied(sent, options).values(), *attached])
        return
    rows = [*observations(report, options), *attached]
    numbers = _order_numbers(report, options)
    former = _emptied([version for version in earlier if _order_numbers(version, options) == numbers], options)
    kept = {row.key for row in rows}
    yield from _order(report, report, options)
    yield from _notes(notices.notices(report))
    yield from _rows(
        report, options, rows + [replace(row, status=DELETED) for key, row in former.items() if key not in kept]
    )


def _document(report: Report, options: Hl7Options, event: str, attached: list[Observation]) -> Iterator[Segment]:
    made_at, before = timestamp(report.created_at), report.earlier[-1].report if report.earlier else report
    subject = before if report.is_withdrawal else report
    yield "EVN", {1: event, 2: made_at}
    yield from patient_and_visit(report.identity, options, needs_visit=True)
    if versions.has_segment(options.version, STRUCTURES[event], "ORC"):
        yield from _order(report, subject, options)
    placer, filler = _order_numbers(subject, options)
    fields = {1: "1", 2: compose(*options.document_type.split("^")), 3: "AP" if attached else "TX"}
    fields |= {4: _recording_time(subject), 6: made_at, 14: escape(placer), 15: escape(filler)}
    fields |= {21: "Sent in error or wrong patient" if report.is_withdrawal else ""}
    fields |= {23: provider(subject.identity.study.context)}
    if event == CANCELLATION:
        availability = "UN" if options.version == "2.3" else "CA"  # which came in 2.3.1
        fields |= {12: _document_number(before), 17: "AU" if before.is_confirmed else "PA"}
        yield "TXA", fields | {16: MARKER, 19: availability}  # it has no PDF, by which the door would know it as ours
        return
    signature = compose("", report.confirmed_by, *[""] * 12, made_at) if report.is_confirmed else ""
    fields |= {12: _document_number(report), 13: _document_number(before) if event == REPLACEMENT else ""}
    yield "TXA", fields | {17: "AU" if report.is_confirmed else "PA", 19: "AV", 22: signature}
    rows = [*_with_notes_as_rows(report, options), *attached]
    if report.is_withdrawal:  # its rows are the notice itself, which the receiver is to keep
        rows = [replace(row, status=CORRECTED) for row in rows]
    yield from _rows(report, options, rows)


def _with_notes_as_rows(report: Report, options: Hl7Options) -> Iterator[Observation]:
    """Before v2.5 an MDM has no NTE."""
    code, count = row_code("note", options), 0
    parts: list[Observation | str] = [*notices.notices(report)]
    for row in () if report.is_withdrawal else observations(report, options):
        parts += [replace(row, notes=()), *filter(None, row.notes)]
    for part in parts:
        count += isinstance(part, str)
        yield Observation("TX", code, escape(part), str(count)) if isinstance(part, str) else part


def _patient(patient: Patient, options: Hl7Options) -> dict[int, str]:
    name = patient.name
    # PID-5 may not be empty, and HL7's null would erase the name that the EHR has. U is the type "unspecified".
    names = [compose(name.family, name.given, name.middle, name.suffix, name.prefix) or "^^^^^^U"]
    for group, representation in zip(name.other_scripts.split("="), "IP", strict=False):
        if group:
            family, given, middle, prefix, suffix = [*group.split("^"), "", "", "", ""][:5]
            names.append(compose(family, given, middle, suffix, prefix, "", "", representation))
    born = str(patient.birth_date or patient.partial_birth_date).replace("-", "")
    is_set = patient.id_type in RECORD_NUMBER_TYPES and "patient_id_type" in options.model_fields_set
    id_type = options.patient_id_type if is_set else patient.id_type or options.patient_id_type
    identifier = compose(patient.id, "", "", patient.issuer, id_type)
    return {1: "1", 3: identifier, 5: "~".join(names), 7: born, 8: patient.sex}


def _order(report: Report, subject: Report, options: Hl7Options, number: int = 1) -> list[Segment]:
    """`subject` is the version whose order it is: for a withdrawal, the one that is withdrawn."""
    numbers = dict(enumerate(map(escape, _order_numbers(subject, options)), 2))
    context = subject.identity.study.context or OrderContext()
    request = {1: str(number), 4: obx.service(context.procedure, options), 7: _recording_time(subject)}
    request |= {16: provider(context)}
    request |= {18: escape(subject.identity.study.accession_number), 22: timestamp(report.created_at), 24: "EC"}
    request |= {25: STATUSES[report.standing][0], 32: f"&{escape(report.confirmed_by)}" if report.is_confirmed else ""}
    has_quantity = context.priority or versions.is_required(options.version, "ORC", 7)
    quantity = compose("1", "", "", "", "", context.priority) if has_quantity else ""
    study = subject.identity.study
    is_child = _has_own_number(subject, options)
    parent = compose(study.placer_order, study.filler_order or study.accession_number) if is_child else ""
    common = {1: "RE", 7: quantity, 8: parent, 12: provider(context)}
    return [("ORC", common | numbers), ("OBR", request | numbers | {27: quantity, 29: parent})]


def _order_numbers(report: Report, options: Hl7Options) -> tuple[str, str]:
    """Placer and filler. Our own is the same for every version, so that an EHR replaces the earlier result."""
    study, own = report.identity.study, uids.lasting_id(report, "order").hex[:NUMBER_LENGTH].upper()
    filler = "" if _has_own_number(report, options) else study.filler_order or study.accession_number
    return study.placer_order, filler or own


def _has_own_number(report: Report, options: Hl7Options) -> bool:
    """An ORU replaces or withdraws whatever has its OBR-3. A document has a number of its own in any case."""
    return report.shares_order and options.message == "ORU"


def _recording_time(report: Report) -> str:
    return _date_or_time(notices.recording_time(report))


def _date_or_time(moment: datetime) -> str:
    """Midnight stands for a sender's bare date."""
    return timestamp(moment)[:8] if is_bare_date(moment) else timestamp(moment)


def _document_number(report: Report) -> str:
    return uids.document_number_of(report.uid)


def _emptied(sent: Iterable[Report], options: Hl7Options) -> dict[tuple[str, str], Observation]:
    """Their rows without values, so that a receiver which ignores the status has nothing wrong to show."""
    rows = (row for version in sent for row in observations(version, options))
    return {row.key: Observation(row.value_type, row.identifier, "", row.sub_id) for row in rows}


def _rows(report: Report, options: Hl7Options, rows: Iterable[Observation]) -> Iterator[Segment]:
    common = {14: _recording_time(report)}
    common[16] = compose("", report.confirmed_by) if report.is_confirmed else ""
    no_sub_id = "1" if versions.is_required(options.version, "OBX", 4) else ""
    for number, row in enumerate(rows, 1):
        fields = {
            1: str(number),
            2: row.value_type,
            3: row.identifier,
            4: row.sub_id or no_sub_id,
            5: row.value,
            6: row.unit,
        }
        yield "OBX", fields | common | {8: row.flag, 11: row.status or STATUSES[report.standing][1], 17: row.method}
        yield from _notes(filter(None, row.notes))


def _notes(texts: Iterable[str]) -> list[Segment]:
    return [("NTE", {1: str(number), 3: escape(text)}) for number, text in enumerate(texts, 1)]
