"""The generated parts of the HL7 interface specification and of the page on destinations."""

from collections.abc import Callable
from dataclasses import replace
from io import BytesIO

from pydicom import dcmread

from ecgbridge.config.destinations import Hl7Destination
from ecgbridge.config.format_options import Hl7Options
from ecgbridge.formats import codes, coding, fhir, oru
from ecgbridge.formats.dicom import sr
from ecgbridge.formats.obx import ROWS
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
SAMPLE_WIDTH = 100  # characters of an OBX that holds samples
SOMEWHERE = {"name": "example", "host": "example.org", "port": 1}
PURPOSES: dict[Purpose, str] = {
    "scan": "Each file in its OBX segments is a document, unless it [cancels one](identity.md).",
    "order": "Its orders are noted, changed or cancelled.",
    "correction": "Name, birth date and sex are corrected for later deliveries.",
    "merge": "Later deliveries for the ID in MRG-1 use the ID of that type and the details in the PID.",
    "nothing": "Passed over, and not kept. An ACK is never answered.",
}
FIELDS = (
    ("patient ID and issuer", "the [record number](identity.md) in PID-3, or else in PID-2"),
    ("name, birth date, sex", "PID-5, PID-7, PID-8"),
    ("placer and filler numbers", "OBR-2 and OBR-3, or else ORC-2 and ORC-3, or else TXA-14 and TXA-15"),
    ("accession number", "IPC-1, or else the field that `hl7.accession_number_in` names (OBR-18)"),
    ("Study Instance UID", "IPC-3, ZDS-1, or an OBX coded `113014`"),
    ("time of the ECG", "OBR-7, or else TXA-4"),
    ("time of the scan", "TXA-6"),
    ("a new order", "ORC-1 " + ", ".join(code for code, change in CHANGES.items() if change == "new")),
    (
        "a cancelled order",
        f"ORC-1 {', '.join(code for code, change in CHANGES.items() if change == 'cancelled')}, "
        f"or ORC-5 {', '.join(ENDED_STATES)}",
    ),
)
ANSWERS = (
    (frames.TAKEN, "It is on disk, was there already, or is our own output."),
    (frames.INCOMPLETE, "An ADT lacks its PID-3 or MRG-1, or an order its ORC and OBR. It is kept."),
    (frames.UNREADABLE, "An ED value cannot be decoded, or the message is continued in another. It is kept."),
    (frames.FRAME_FAULTS["too_large"], "It is over `limits.object_mb`."),
    (frames.NOT_HL7, "It is not HL7, or lacks its start or end bytes. It is kept."),
    (frames.UNSUPPORTED, "Its type is not listed above. It is kept."),
    (frames.IGNORED, "Its MSH-11 is not `hl7.processing_id`, or it brings no scan or merge. It is only kept."),
    (frames.STRANGER, "The sender is not in `hl7.allowed`."),
    (frames.NOT_STORED, "The disk is full, the database is away, or the sender is too fast. Send it again later."),
)


def hl7_sections() -> str:
    names = {purpose: [name for name, its in MESSAGE_TYPES.items() if its == purpose] for purpose in PURPOSES}
    types = [(", ".join(f"`{name}`" for name in names[purpose]), use) for purpose, use in PURPOSES.items()]
    answers = [
        (f"`{each.code}`", f"`{each.commit_code}`", "" if each.code == "AA" else str(each.condition), when)
        for each, when in ANSWERS
    ]
    return f"""### Messages that are taken

Versions 2.1 to 2.8, over MLLP. A type without an event stands for all its other events.
[The doors](doors.md#hl7) lists the forms that a message and its scan may have.

{table(("MSH-9", "what is done"), types)}

{table(("what", "from"), FIELDS)}

Character sets (MSH-18): {", ".join(f"`{name}`" for name in charsets.CHARACTER_SETS)}.
Windows code pages and the usual other spellings are understood too.

### Acknowledgements that are given

They are in the sender's delimiters, version and character set. The cause is in MSA-3, and from v2.5 on in ERR too.
With MSH-15 and MSH-16 empty there is one, in original mode. Otherwise the commit acknowledgement goes as MSH-15 asks,
and then, on the same connection, the application's as MSH-16 asks, unless the first was negative.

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
    rows = [(quoted(*ACCEPTED), "delivered"), (quoted(*later), "tried again"), (quoted(*final), "failed")]
    return table(("MSA-1", "the delivery is"), rows)


def character_sets() -> str:
    signs = ", ".join(f"`{sign}` as `{plain.strip()}`" for sign, plain in PLAINER.items())
    return f"`character_set` is one of {quoted(*CHARACTER_SETS)}.\n\nIn OBX and NTE, a set that lacks them has {signs}."


def hl7_rows() -> str:
    return table(("name", "code"), ((quoted(name), quoted(_as_field(code))) for name, code in ROWS.items()))


def hl7_measurements() -> str:
    def row(key: str) -> tuple[str, str, str]:
        return (
            quoted(key),
            quoted(*map(_as_field, coding.of_measurement(Measurement(key, 0))[:2])),
            STANDARD_MEASUREMENTS[key].unit,
        )

    return table(("key", "OBX-3: code, and alternate", "OBX-6"), map(row, STANDARD_MEASUREMENTS))


def hl7_findings() -> str:
    return table(
        ("finding", "code"),
        (
            (quoted(name), quoted(_as_field(coding.of_finding(Finding(name, "", True))[0])))
            for name in STANDARD_FINDINGS
        ),
    )


def sample(standing: str, **options: object) -> Callable[[], str]:
    def write() -> str:
        made = STANDINGS[standing]
        segments = made.result.waveform.segments[:1]
        short = report(segments=segments, features=replace(FEATURES, measurements=FEATURES.measurements[:3:2]))
        made = replace(made, result=short.result, earlier=tuple(replace(sent, report=short) for sent in made.earlier))
        message = oru.render(made, Hl7Options.model_validate(options), control_id="C1", pdf=PDF).decode()
        lines = (f"{line[:SAMPLE_WIDTH]}…" if "|NA|" in line else line for line in message.split("\r"))
        return "```\n" + "\n".join(lines) + "```"

    return write


def _as_field(code: codes.Code) -> str:
    return f"{coding.as_number(code)}^{code.meaning}^{code.scheme}"


PARTS: dict[str, Callable[[], str]] = {
    "standings": standings,
    "hl7_in": hl7_sections,
    "acknowledgements": acknowledgements,
    "character_sets": character_sets,
    "hl7_rows": hl7_rows,
    "hl7_measurements": hl7_measurements,
    "hl7_findings": hl7_findings,
    "preliminary_sample": sample("preliminary"),
    "final_sample": sample("final", version="2.3", pdf="none", waveform=True, codes={"heart_rate_bpm": "552^Rate"}),
    "withdrawal_sample": sample("withdrawn"),
    "document_sample": sample("corrected", message="MDM"),
}
