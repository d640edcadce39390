"""The generated parts of the HL7 interface specification and of the page on destinations."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from io import BytesIO

from pydicom import dcmread

from ecgbridge.config.destinations import Hl7Destination
from ecgbridge.config.format_options import Hl7Options
from ecgbridge.formats import codes, fhir, oru
from ecgbridge.formats.dicom import sr
from ecgbridge.formats.obx import ROWS
from ecgbridge.formats.urgent_notice import UrgentNotice, as_hl7
from ecgbridge.hl7 import charsets
from ecgbridge.hl7.writing import CHARACTER_SETS, PLAINER
from ecgbridge.inbound.hl7 import frames
from ecgbridge.inbound.hl7.messages import MESSAGE_TYPES, Purpose
from ecgbridge.inbound.hl7.notices import CHANGES, ENDED_STATES
from ecgbridge.outbound.hl7 import ACCEPTED, NEGATIVE
from ecgbridge.sdk import (
    STANDARD_FINDINGS,
    STANDARD_MEASUREMENTS,
    Finding,
    Measurement,
    Report,
)
from lab.interface_documents.markdown import quoted, table
from tests.formats.reports import FEATURES, STANDINGS, report

PDF = b"%PDF-1.4\n"  # stands for the report in the samples
SOMEWHERE = {"name": "example", "host": "example.org", "port": 1}
PURPOSES: dict[Purpose, str] = {
    "scan": "Each file in its OBX segments is a document, unless it [cancels one](identity.md).",
    "order": "Its orders are noted, changed or cancelled.",
    "correction": "Name, birth date and sex are corrected.",
    "merge": "The ID in MRG-1 gives way to the PID's of that type.",
    "registration": "A child's birth date is noted.",
    "nothing": "Passed over, and not kept. An ACK is never answered.",
}
FIELDS = (
    ("patient ID and issuer", "the [record number](identity.md) in PID-3, or else in PID-2"),
    ("name, birth date, sex", "PID-5, PID-7, PID-8"),
    ("placer and filler numbers", "OBR-2 and -3, ORC-2 and -3, or TXA-14 and -15"),
    ("accession number", "IPC-1, or `hl7.accession_number_in` (OBR-18)"),
    ("Study Instance UID", "IPC-3, ZDS-1, or an OBX coded `113014`"),
    ("time of the ECG; of the scan", "OBR-7 or TXA-4; TXA-6"),
    ("visit, account, procedure", "PV1, PID-18, OBR-4"),
    ("provider; priority", "ORC-12 or OBR-16; TQ1-9, OBR-27.6, ORC-7.6 or OBR-5"),
    ("time of an order", "TQ1-7, OBR-27.4, ORC-7.4, OBR-7, OBR-6, ORC-9 or MSH-7"),
    ("a new order", "ORC-1 " + ", ".join(code for code, change in CHANGES.items() if change == "new")),
    (
        "a cancelled order",
        f"ORC-1 {', '.join(code for code, change in CHANGES.items() if change == 'cancelled')}, "
        f"or ORC-5 {', '.join(ENDED_STATES)}",
    ),
)
ANSWERS = (
    (frames.TAKEN, "It is on disk, was there already, or is our own output."),
    (frames.INCOMPLETE, "An ADT lacks its PID-3 or MRG-1, or an order its ORC and OBR."),
    (frames.UNREADABLE, "Its text or an ED value cannot be decoded, or it is continued in another."),
    (frames.FRAME_FAULTS["too_large"], "It is over `limits.object_mb`."),
    (frames.NOT_HL7, "It is not HL7, or lacks its start or end bytes."),
    (frames.UNSUPPORTED, "Its type is not listed above."),
    (frames.IGNORED, "Its MSH-11 is not `hl7.processing_id`, or it brings no scan or merge."),
    (frames.NOT_ALLOWED, "The sender is not in `hl7.allowed`."),
    (frames.NOT_STORED, "The disk, the database or the sender's rate: send it again later."),
)


def hl7_sections() -> str:
    names = {purpose: [name for name, its in MESSAGE_TYPES.items() if its == purpose] for purpose in PURPOSES}
    types = [(", ".join(f"`{name}`" for name in names[purpose]), use) for purpose, use in PURPOSES.items()]
    answers = [
        (f"`{each.code}`", f"`{each.commit_code}`", "" if each.code == "AA" else str(each.condition), when)
        for each, when in ANSWERS
    ]
    return f"""### Messages that are taken

Versions 2.1 to 2.8, over MLLP, in [many forms](doors.md#hl7). A type without an event stands for its other events.

{table(("MSH-9", "what is done"), types)}

{table(("what", "from the first of"), FIELDS)}

MSH-18 may be {quoted(*(name for name in charsets.CHARACTER_SETS if not name.startswith("8859")))},
a part of `8859`, a Windows code page, or a usual other spelling. A byte order mark overrides it. Valid UTF-8 is read as
that, unless an East Asian set is declared. Other text is in the declared set, or in `hl7.character_set` if none, ASCII
or UTF-8 is declared. What does not fit is refused.

### Acknowledgements that are given

They are in the sender's delimiters, version and character set, with the cause in MSA-3 and, from v2.5, ERR.
With MSH-15 and MSH-16 empty there is one. Otherwise the commit acknowledgement goes as MSH-15 asks, and unless that is
negative, the application's as MSH-16 asks. A message that is refused for its content is kept.

{table(("original", "commit", "ERR-3", "when"), answers)}
"""


def standings() -> str:
    def row(made: Report) -> tuple[str, ...]:
        dataset = dcmread(BytesIO(sr.render(made)))
        flags = quoted(dataset.VerificationFlag, dataset.PreliminaryFlag)
        return (
            quoted(made.standing),
            *map(quoted, oru.STATUSES[made.standing]),
            flags,
            quoted(fhir.STATUSES[made.standing]),
        )

    return table(("standing", "OBR-25", "OBX-11", "SR", "FHIR"), map(row, STANDINGS.values()))


def acknowledgements() -> str:
    later = Hl7Destination(kind="hl7", **SOMEWHERE).retry_on
    final = (code for code in NEGATIVE if code not in later)
    return (
        f"{quoted(*ACCEPTED)} deliver it. By default, {quoted(*later)} are tried again, and {quoted(*final)} fail it."
    )


def character_sets() -> str:
    signs = ", ".join(f"`{sign}` `{plain.strip()}`" for sign, plain in PLAINER.items())
    known = quoted(*CHARACTER_SETS)
    return f"`character_set` is one of {known}.\n\nIn OBX and NTE, signs that it lacks are spelt out: {signs}."


def hl7_rows() -> str:
    return "Rows: " + _listed((name, f"{code.value}^^{code.scheme}") for name, code in ROWS.items())


def hl7_measurements() -> str:
    def row(key: str) -> tuple[str, str]:
        known = codes.of_measurement(Measurement(key, 0))
        return quoted(key), quoted(*(f"{codes.as_number(code)}^^{code.scheme}" for code in known[:-1]))

    coded = [row(key) for key in STANDARD_MEASUREMENTS if row(key)[1]]
    others = [key for key in STANDARD_MEASUREMENTS if not row(key)[1]]
    return f"{table(('measurement', 'OBX-3'), coded)}\n\nWithout a standard code: {quoted(*others)}."


def hl7_findings() -> str:
    first = {name: codes.of_finding(Finding(name, "", True))[0] for name in STANDARD_FINDINGS}
    return "\n\n".join(
        f"`{scheme}`: "
        + _listed((name, codes.as_number(code)) for name, code in first.items() if code.scheme == scheme)
        for scheme in dict.fromkeys(code.scheme for code in first.values())
    )


def preliminary_sample() -> str:
    short = report(features=replace(FEATURES, measurements=FEATURES.measurements[:3:2]))
    return _as_block(oru.render(short, control_id="C1", pdf=PDF))


def notice_sample() -> str:
    """Without its MSH, which has the present time."""
    made = report()
    notice = UrgentNotice("C1", 1, 17, 17, made.created_at, "https://ecg.example.org/review/17", None)
    return _as_block(as_hl7(notice, Hl7Options()).partition(b"\r")[2])


def _as_block(message: bytes) -> str:
    return "```\n" + message.decode().replace("\r", "\n") + "```"


def _listed(pairs: Iterable[tuple[str, str]]) -> str:
    return ", ".join(f"`{name}` {code}" for name, code in pairs) + "."


PARTS: dict[str, Callable[[], str]] = {
    "standings": standings,
    "hl7_in": hl7_sections,
    "acknowledgements": acknowledgements,
    "character_sets": character_sets,
    "hl7_rows": hl7_rows,
    "hl7_measurements": hl7_measurements,
    "hl7_findings": hl7_findings,
    "preliminary_sample": preliminary_sample,
    "notice_sample": notice_sample,
}
