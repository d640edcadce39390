"""Fills the generated parts of the DICOM conformance statement and the HL7 interface specification from the code.

python -m lab.interface_documents
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from io import BytesIO
from itertools import groupby
from pathlib import Path

from pydicom import Dataset, dcmread
from pydicom.uid import UID

from ecgbridge.config.destinations import DicomDestination, Hl7Destination
from ecgbridge.config.format_options import CHARACTER_SETS, DicomOptions, Hl7Options
from ecgbridge.formats import codes, coding, dicom_pdf, dicom_waveform, fhir, oru, rejection_note, sr
from ecgbridge.formats.hl7_observations import ROWS
from ecgbridge.formats.hl7_writing import PLAINER
from ecgbridge.formats.uids import SOFTWARE_UID
from ecgbridge.inbound import conformance
from ecgbridge.outbound import commitment, dicom, mllp
from ecgbridge.sdk import (
    STANDARD_FINDINGS,
    STANDARD_LEADS,
    STANDARD_MEASUREMENTS,
    Finding,
    Measurement,
    RefusedError,
    Report,
    TryLaterError,
)
from tests.formats.reports import FEATURES, STANDINGS, report

DOCS = Path(__file__).parents[1] / "docs" / "interfaces"
PAGES = ("dicom-conformance.md", "hl7-interface.md", "exits.md")
PART = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
PDF = b"%PDF-1.4\n"  # stands for the report in the samples
SAMPLE_WIDTH = 100  # characters of an OBX that holds samples
SOMEWHERE = {"name": "example", "host": "example.org", "port": 1}


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines)


def quoted(*values: object) -> str:
    return ", ".join(f"`{value}`" for value in values if value)


def proposed_classes() -> str:
    to = DicomDestination(kind="dicom", ae_title="PACS", commitment=True, **SOMEWHERE)
    syntaxes = " and ".join(f"{syntax.name} (`{syntax}`)" for syntax in dicom.SYNTAXES)
    rows = ((each.name, quoted(each), "SCU") for each in map(UID, dicom.classes_for(to)))
    names = f"The implementation class UID is `{SOFTWARE_UID}`. Each class is proposed with {syntaxes}."
    return f"{names}\n\n{table(('SOP class', 'UID', 'role'), rows)}"


def store_statuses() -> str:
    def fate(status: int) -> str:
        try:
            dicom.judge(status, "")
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
    fates = {True: "failed", False: "the object is sent again, and the request repeated"}
    rows = ((f"`{n:04X}`", words, fates[n in commitment.FINAL_REASONS]) for n, words in commitment.REASONS.items())
    return table(("failure reason", "meaning", "what follows"), rows)


def attributes() -> str:
    corrected = STANDINGS["corrected"]
    objects = {
        "waveform": _read(dicom_waveform.render(corrected)),
        "SR": _read(sr.render(corrected)),
        "PDF": _read(dicom_pdf.render(corrected, pdf=PDF)),
        "rejection note": _read(rejection_note.render(STANDINGS["withdrawn"])),
    }
    names = {element.tag: element.name for dataset in objects.values() for element in dataset}
    rows = ((names[tag], tag, *("yes" if tag in each else "" for each in objects.values())) for tag in sorted(names))
    return table(("attribute", "tag", *objects), rows)


def lead_codes() -> str:
    schemes = (DicomOptions(lead_codes="MDC"), DicomOptions(lead_codes="SCPECG"))
    rows = (
        (lead, *(quoted(dicom_waveform.lead_code(lead, each).value) for each in schemes)) for lead in STANDARD_LEADS
    )
    return table(("lead", "MDC", "SCPECG 1.3"), rows)


def dicom_measurements() -> str:
    named = ((kind, coding.in_dicom(Measurement(key, 0))) for key, kind in STANDARD_MEASUREMENTS.items())
    rows = (
        (kind.label, f"`{code.value}`, {code.scheme}", quoted(kind.code_in("SCPECG")), kind.unit)
        for kind, code in named
    )
    return table(("measurement", "in the SR", "in the waveform, if SCPECG has it", "unit"), rows)


def standings() -> str:
    def row(made: Report) -> tuple[str, ...]:
        dataset = _read(sr.render(made))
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
    final = (code for code in mllp.NEGATIVE if code not in later)
    rows = [(quoted(*mllp.ACCEPTED), "delivered"), (quoted(*later), "tried again"), (quoted(*final), "failed")]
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


PARTS: dict[str, Callable[[], str]] = {
    "dicom_in": conformance.dicom_sections,
    "proposed_classes": proposed_classes,
    "store_statuses": store_statuses,
    "commitment_reasons": commitment_reasons,
    "attributes": attributes,
    "lead_codes": lead_codes,
    "dicom_measurements": dicom_measurements,
    "standings": standings,
    "hl7_in": conformance.hl7_sections,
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


def filled(page: str) -> str:
    return PART.sub(lambda match: f"{match[1]}{PARTS[match[2]]().strip()}\n{match[3]}", page)


def _read(data: bytes) -> Dataset:
    return dcmread(BytesIO(data))


def _as_field(code: codes.Code) -> str:
    return f"{coding.as_number(code)}^{code.meaning}^{code.scheme}"


if __name__ == "__main__":
    for path in (DOCS / name for name in PAGES):
        path.write_text(filled(path.read_text(encoding="utf-8")), encoding="utf-8")
