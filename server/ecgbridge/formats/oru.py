"""The result as an HL7 v2.5.1 ORU^R01 in UTF-8: findings first, then measurements, then the PDF."""

import base64
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from ecgbridge.formats import codes, uids, wording
from ecgbridge.formats.codes import Code
from ecgbridge.formats.pdf import render as render_pdf
from ecgbridge.formats.report import Report
from ecgbridge.hl7 import compose, escape
from ecgbridge.identity import Patient
from ecgbridge.result import Result
from ecgbridge.sdk import Finding, Measurement

PRELIMINARY, NO_RESULT = "P", "X"  # table 0085
VERY_ABNORMAL = "AA"  # table 0078: what a panic value is to a number
ORDER_NUMBER_LENGTH = 20  # OBR-3 takes 22 characters


@dataclass(frozen=True)
class _Observation:
    """One OBX. Its fields are escaped already; its notes are plain text."""

    value_type: str
    identifier: str
    value: str
    sub_id: str = ""
    unit: str = ""
    flag: str = ""
    status: str = PRELIMINARY
    method: str = ""
    notes: tuple[str | None, ...] = ()


def render(
    report: Report,
    *,
    control_id: str,
    sending_application: str = "ECGBRIDGE",
    sending_facility: str = "",
    receiving_application: str = "",
    receiving_facility: str = "",
    pdf: bytes | None = None,
) -> bytes:
    """Without MLLP's frame. `pdf` is this report's PDF, if the caller has drawn it already.

    An application or facility may be a whole HD, such as `EHR^1.2.3^ISO`.
    """
    parties = (sending_application, sending_facility, receiving_application, receiving_facility)
    header = {number: compose(*party.split("^")) for number, party in enumerate(parties, 3)}
    header |= {2: "^~\\&", 7: _timestamp(report.created_at), 9: "ORU^R01^ORU_R01", 10: escape(control_id)}
    header |= {11: "P", 12: "2.5.1", 18: "UNICODE UTF-8"}
    lines = [_segment("MSH", header), _patient(report.identity.patient), *_order(report)]
    lines += _notes(*wording.notices(report))
    observed_at = _timestamp(wording.recording_time(report))
    for number, seen in enumerate(_observations(report, pdf or render_pdf(report)), 1):
        fields = {1: str(number), 2: seen.value_type, 3: seen.identifier, 4: seen.sub_id, 5: seen.value, 6: seen.unit}
        lines.append(_segment("OBX", fields | {8: seen.flag, 11: seen.status, 14: observed_at, 17: seen.method}))
        lines += _notes(*filter(None, seen.notes))
    return "".join(f"{line}\r" for line in lines).encode()


def _patient(patient: Patient) -> str:
    name = patient.name
    # PID-5 may not be empty, and HL7's null would erase the name that the EHR has. U is the type "unspecified".
    names = [compose(name.family, name.given, name.middle, name.suffix, name.prefix) or "^^^^^^U"]
    for group, representation in zip(name.other_scripts.split("="), "IP", strict=False):
        if group:
            family, given, middle, prefix, suffix = [*group.split("^"), "", "", "", ""][:5]
            names.append(compose(family, given, middle, suffix, prefix, "", "", representation))
    born = patient.birth_date.isoformat().replace("-", "") if patient.birth_date else ""
    identifier = compose(patient.id, "", "", patient.issuer, "MR")
    return _segment("PID", {1: "1", 3: identifier, 5: "~".join(names), 7: born, 8: patient.sex})


def _order(report: Report) -> list[str]:
    study = report.identity.study
    numbers = {
        2: escape(study.placer_order),
        3: escape(study.filler_order or study.accession_number or _own_number(report)),
    }
    request = {1: "1", 4: _coded(codes.EKG_STUDY), 7: _timestamp(wording.recording_time(report))}
    request |= {18: escape(study.accession_number), 22: _timestamp(report.created_at), 24: "EC", 25: PRELIMINARY}
    return [_segment("ORC", {1: "RE"} | numbers), _segment("OBR", request | numbers)]


def _own_number(report: Report) -> str:
    """The same for every version of a recording, so that an EHR replaces the earlier result."""
    result = report.result
    recording = f"{result.provenance.source_sha256 or report.uid} {result.sheets[0].page if result.sheets else 0}"
    return (
        hashlib.sha256(f"{report.identity.patient.id} {recording}".encode()).hexdigest()[:ORDER_NUMBER_LENGTH].upper()
    )


def _observations(report: Report, pdf: bytes) -> Iterator[_Observation]:
    result = report.result
    for number, finding in enumerate(result.statements, 1):
        yield _finding(finding, number)
    if not result.statements:
        yield _Observation("TX", "18844-1^EKG impression Narrative^LN", escape(wording.without_statements(result)))
    for lead in (None, *wording.measured_leads(result)):
        for measurement in wording.measurements(result, lead):
            yield _measurement(result, measurement)
    yield _Observation("ST", "113014^DICOM Study^DCM", escape(uids.study_uid(report)))
    yield _Observation("ED", _coded(codes.EKG_STUDY), f"^AP^PDF^Base64^{base64.b64encode(pdf).decode()}")


def _finding(finding: Finding, number: int) -> _Observation:
    standard, own = codes.finding_code(finding), Code(finding.code, codes.LOCAL, finding.text)
    # The report's own words go first, since that is the text that an EHR shows.
    value = _coded(*dict.fromkeys([Code(standard.value, standard.scheme, finding.text), own]))
    flag = VERY_ABNORMAL if finding.urgent else ""
    return _Observation(
        "CE", "8601-7^EKG impression^LN", value, str(number), flag=flag, notes=(wording.grounds(finding),)
    )


def _measurement(result: Result, measurement: Measurement) -> _Observation:
    kind, lead, value = wording.kind_of(measurement.key), measurement.lead, measurement.value
    label = f"{kind.label}, lead {lead}" if lead else kind.label
    # LOINC's codes stand for the whole ECG's value: one lead's must never be filed under them.
    known = ((None if lead else kind.loinc, "LN"), (kind.mdc, "MDC"), (kind.key, codes.LOCAL))
    names = [Code(code, scheme, label) for code, scheme in known if code]
    formula = codes.QTC_FORMULAS.get((measurement.method or "").lower())
    return _Observation(
        "NM",
        _coded(*names[:2]),
        "" if value is None else wording.number(kind.key, value),
        sub_id=escape(lead or ""),
        unit="" if value is None else compose(kind.unit, "", "UCUM"),
        status=NO_RESULT if value is None else PRELIMINARY,
        method=_coded(formula) if formula else compose("", measurement.method or ""),
        notes=(
            wording.why_missing(measurement) if value is None else None,
            wording.printed_beside(result, measurement),
        ),
    )


def _coded(*alternatives: Code) -> str:
    """A CE: one code, or two for the same thing."""
    triples = ((codes.mdc_number(c.value) if c.scheme == "MDC" else c.value, c.meaning, c.scheme) for c in alternatives)
    return compose(*(part for triple in triples for part in triple))


def _notes(*texts: str) -> list[str]:
    return [_segment("NTE", {1: str(number), 3: escape(text)}) for number, text in enumerate(texts, 1)]


def _segment(name: str, fields: dict[int, str]) -> str:
    first = 2 if name == "MSH" else 1  # MSH-1 is the separator itself
    return "|".join([name, *(fields.get(number, "") for number in range(first, max(fields) + 1))]).rstrip("|")


def _timestamp(moment: datetime) -> str:
    return f"{moment.year:04}{moment:%m%d%H%M%S%z}"
