"""The generated parts of the DICOM conformance statement."""

from collections.abc import Callable, Iterable
from io import BytesIO
from itertools import groupby

from pydicom import Dataset, dcmread
from pydicom.uid import UID

from ecgbridge.config.destinations import DicomDestination
from ecgbridge.dicom import sop_classes as classes
from ecgbridge.dicom.guard import MAX_PDU_BYTES
from ecgbridge.dicom.sop_classes import STORAGE_COMMITMENT, VERIFICATION, Status
from ecgbridge.formats import codes
from ecgbridge.formats.dicom import encapsulated_pdf, rejection_note, sr, waveform
from ecgbridge.outbound import commitment, storage_scu
from ecgbridge.outbound.storage_status import judge
from ecgbridge.sdk import (
    STANDARD_LEADS,
    STANDARD_MEASUREMENTS,
    Measurement,
    RefusedError,
    TryLaterError,
)
from ecgbridge.software import IMPLEMENTATION_NAME, SOFTWARE_UID
from lab.interface_documents.markdown import quoted, table
from tests.formats.reports import STANDINGS

PDF = b"%PDF-1.4\n"  # stands for the report in the samples
SOMEWHERE = {"name": "example", "host": "example.org", "port": 1}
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


def dicom_sections() -> str:
    uses = [(_listed(group), use) for group, use in CLASS_USES]
    return f"""### Associations that are accepted

Any called AE title is accepted. A caller that is not in `dicom.allowed` is rejected (permanent, calling AE title not
recognized). Operations are synchronous, and there is no extended negotiation. The largest PDU asked for is
{MAX_PDU_BYTES:,} bytes. The implementation is `{SOFTWARE_UID}`, `{IMPLEMENTATION_NAME}`.

{table(("SOP classes", "use"), uses)}

Every other class is refused in negotiation. Of the transfer syntaxes that a context proposes, the first of these is
taken, and the object is kept exactly as it came:

{_listed(classes.TRANSFER_SYNTAXES)}

{table(("status", "when"), ((f"`{status:04X}`", STATUSES[status]) for status in Status))}

### Query and retrieval

[Backfill](backfill.md) is an SCU of the Study Root models for C-FIND, and C-MOVE or C-GET. Its queries are
hierarchical, and it retrieves one instance a request.

| level | matching keys | return keys |
|---|---|---|
| STUDY | StudyDate, StudyTime, PatientID, those in `match` | StudyInstanceUID, ModalitiesInStudy, PatientID |
| SERIES | StudyInstanceUID | SeriesInstanceUID, Modality |
| IMAGE | StudyInstanceUID, SeriesInstanceUID | SOPInstanceUID, SOPClassUID |
"""


def proposed_classes() -> str:
    to = DicomDestination(kind="dicom", ae_title="PACS", commitment=True, **SOMEWHERE)
    syntaxes = " and ".join(syntax.name for syntax in classes.PLAIN_SYNTAXES)
    return f"As SCU we propose {', '.join(each.name for each in storage_scu.classes_for(to))}: each with {syntaxes}."


def store_statuses() -> str:
    def fate(status: int) -> str:
        try:
            judge(status, "")
        except TryLaterError:
            return "tried again"
        except RefusedError:
            return "failed"
        return "delivered"

    spans: dict[str, list[str]] = {}
    for name, run in groupby(range(0x10000), fate):
        first, *rest = run
        spans.setdefault(name, []).append(f"{first:04X}-{rest[-1]:04X}" if rest else f"{first:04X}")
    rows = [(quoted(*spans[name]), name) for name in ("delivered", "tried again")]
    return table(("status", "the delivery is"), [*rows, ("any other", "failed")])


def commitment_reasons() -> str:
    named = {n: f"`{n:04X}` ({words})" for n, words in commitment.REASONS.items()}
    final = ", ".join(named.pop(n) for n in sorted(commitment.FINAL_REASONS))
    other = ", ".join(named.values())
    return table(("failure reason", "what follows"), [(final, "failed"), (other, "the object is sent again")])


def attributes() -> str:
    corrected = STANDINGS["corrected"]
    objects = {
        "waveform": _read(waveform.render(corrected)),
        "SR": _read(sr.render(corrected)),
        "PDF": _read(encapsulated_pdf.render(corrected, pdf=PDF)),
        "rejection note": _read(rejection_note.render(STANDINGS["withdrawn"])),
    }
    groups: dict[str, list[str]] = {}
    for tag, element in sorted({element.tag: element for each in objects.values() for element in each}.items()):
        holders = [name for name, each in objects.items() if tag in each]
        groups.setdefault("all" if len(holders) == len(objects) else ", ".join(holders), []).append(element.keyword)
    return table(("objects", "attributes"), ((names, ", ".join(keywords)) for names, keywords in groups.items()))


def lead_codes() -> str:
    numbers = ", ".join(f"{lead} {codes.LEAD_TERMS[lead]}" for lead in STANDARD_LEADS)
    return f"A lead's code is `2:N` in MDC, and `5.6.3-9-N` in SCPECG 1.3, with N for {numbers}."


def dicom_measurements() -> str:
    named = ((kind, codes.in_dicom(Measurement(key, 0))) for key, kind in STANDARD_MEASUREMENTS.items())
    rows = ((f"{kind.label} ({kind.unit})", quoted(code.value), quoted(kind.code_in("SCPECG"))) for kind, code in named)
    return table(("measurement", "in the SR: MDC, or else 99ECGBRIDGE", "in the waveform: SCPECG"), rows)


def _listed(uids: Iterable[UID]) -> str:
    return "<br>".join(f"{each.name.removesuffix(' Storage')} `{each}`" for each in uids)


def _read(data: bytes) -> Dataset:
    return dcmread(BytesIO(data))


PARTS: dict[str, Callable[[], str]] = {
    "dicom_in": dicom_sections,
    "proposed_classes": proposed_classes,
    "store_statuses": store_statuses,
    "commitment_reasons": commitment_reasons,
    "attributes": attributes,
    "lead_codes": lead_codes,
    "dicom_measurements": dicom_measurements,
}
