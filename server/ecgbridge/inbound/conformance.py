"""The doors' parts of the DICOM conformance statement and the HL7 specification, from the doors' own tables."""

from collections.abc import Iterable, Sequence

from ecgbridge.dicom import sop_classes as classes
from ecgbridge.dicom.sop_classes import Status
from ecgbridge.dicom_wire.pdus import IMPLEMENTATION_NAME, MAX_PDU_BYTES, STORAGE_COMMITMENT, VERIFICATION
from ecgbridge.formats.uids import SOFTWARE_UID
from ecgbridge.hl7.charsets import CHARACTER_SETS
from ecgbridge.inbound import hl7_frames
from ecgbridge.inbound.hl7_messages import MESSAGE_TYPES, Purpose
from ecgbridge.inbound.hl7_notices import CHANGES, ENDED_STATES

CLASS_USES = (
    ([VERIFICATION], "answered"),
    (classes.SCAN_CLASSES, "digitized"),
    (classes.WAVEFORM_CLASSES, "measured and interpreted"),
    (classes.REPORT_CLASSES, "never read; taken so that a PACS which forwards our own reports sees no error"),
    ([STORAGE_COMMITMENT], "an archive's N-EVENT-REPORT, with the archive as SCP; we commit to nothing"),
)
STATUSES = {
    Status.SUCCESS: "It is on disk, was there already, or is our own output. It may still prove unreadable.",
    Status.PROCESSING_FAILURE: "A report of Storage Commitment could not be noted.",
    Status.CLASS_NOT_SUPPORTED: "Its class is not listed above. It is kept.",
    Status.UNRECOGNIZED_OPERATION: "The operation is not C-ECHO, C-STORE or that N-EVENT-REPORT.",
    Status.OUT_OF_RESOURCES: "The disk is full, the database is away, or the sender is too fast. Send it again later.",
    Status.MISMATCH: "Its SOP class or instance UID is missing, or is not the command's. It is kept.",
    Status.CANNOT_UNDERSTAND: "It cannot be parsed, and is kept; or it is over `limits.object_mb`.",
}
PURPOSES: dict[Purpose, str] = {
    "scan": "Each file in its OBX segments is a document. A message with none is kept as `ignored`.",
    "order": "Its orders are noted, changed or cancelled.",
    "correction": "Name, birth date and sex are corrected for later deliveries.",
    "merge": "Later deliveries for the ID in MRG-1 use the ID and the details in the PID.",
    "nothing": "Passed over, and not kept. An ACK is never answered.",
}
FIELDS = (
    ("patient ID and issuer", "the PID-3 of type `MR`, or else the first PID-3, or else PID-2"),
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
    (hl7_frames.TAKEN, "It is on disk, was there already, or is our own output."),
    (hl7_frames.INCOMPLETE, "An ADT lacks its PID-3 or MRG-1, or an order its ORC and OBR. It is kept."),
    (hl7_frames.UNREADABLE, "An ED value cannot be decoded, or the message is continued in another. It is kept."),
    (hl7_frames.FRAME_FAULTS["too_large"], "It is over `limits.object_mb`."),
    (hl7_frames.NOT_HL7, "It is not HL7, or lacks its start or end bytes. It is kept."),
    (hl7_frames.UNSUPPORTED, "Its type is not listed above. It is kept."),
    (hl7_frames.STRANGER, "The sender is not in `hl7.allowed`."),
    (hl7_frames.NOT_STORED, "The disk is full, the database is away, or the sender is too fast. Send it again later."),
)


def dicom_sections() -> str:
    uses = [(each.name, f"`{each}`", use) for group, use in CLASS_USES for each in group]
    return f"""### Associations that are accepted

Any called AE title is accepted. A caller that is not in `dicom.allowed` is rejected (permanent, calling AE title not
recognized). Operations are synchronous, and there is no extended negotiation. The largest PDU asked for is
{MAX_PDU_BYTES:,} bytes. The implementation is `{SOFTWARE_UID}`, `{IMPLEMENTATION_NAME}`.

{_table(("SOP class", "UID", "use"), uses)}

Every other class is refused in negotiation. Of the transfer syntaxes that a context proposes, the first that is in
this table is taken. An object is kept exactly as it came.

{_table(("transfer syntax", "UID"), ((each.name, f"`{each}`") for each in classes.TRANSFER_SYNTAXES))}

{_table(("status", "when"), ((f"`{status:04X}`", STATUSES[status]) for status in Status))}

### Query and retrieval

[Backfill](backfill.md) is an SCU of the Study Root models for C-FIND, and C-MOVE or C-GET. Its queries are
hierarchical, and it retrieves one instance a request.

| level | matching keys | return keys |
|---|---|---|
| STUDY | StudyDate; StudyTime past `answer_limit`; those in `match` | StudyInstanceUID, ModalitiesInStudy |
| SERIES | StudyInstanceUID | SeriesInstanceUID, Modality |
| IMAGE | StudyInstanceUID, SeriesInstanceUID | SOPInstanceUID, SOPClassUID |
"""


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

{_table(("MSH-9", "what is done"), types)}

{_table(("what", "from"), FIELDS)}

Character sets (MSH-18): {", ".join(f"`{name}`" for name in CHARACTER_SETS)}.
Windows code pages and the usual other spellings are understood too.

### Acknowledgements that are given

They are in the sender's delimiters, version and character set. The cause is in MSA-3, and from v2.5 on in ERR too.
With MSH-15 and MSH-16 empty there is one, in original mode. Otherwise the commit acknowledgement goes as MSH-15 asks,
and then, on the same connection, the application's as MSH-16 asks, unless the first was negative.

{_table(("original", "commit", "ERR-3", "when"), answers)}
"""


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in (heads, *rows)]
    return "\n".join([lines[0], "|---" * len(heads) + "|", *lines[1:]])
