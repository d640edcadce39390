"""Under which codes a measurement or finding is filed. Only the whole ECG's own values may have the usual ones."""

from collections.abc import Iterable
from dataclasses import replace

from ecgbridge.formats import codes, wording
from ecgbridge.sdk import STANDARD_FINDINGS, STANDARD_MEASUREMENTS, Code, Finding, Measurement, Result

OVERALL_FINDING = Code("18810-2", "LN", "ECG overall finding")
SUMMARIES_SCT = {"critical": "102594003", "abnormal": "102594003", "borderline": "251135002"}


def own_name(key: str, research: str | None) -> str:
    return f"{research}:{key}" if research else key


def of_measurement(measurement: Measurement) -> list[Code]:
    """Its kind's, then our local one. Our LOINC codes stand for the whole ECG, and SCP-ECG's are for annotations."""
    kind, research = wording.kind_of(measurement), measurement.research
    if research:
        return [Code(own_name(kind.key, research), codes.LOCAL, f"{kind.label} [research]")]
    is_ours = kind.key in STANDARD_MEASUREMENTS
    unfit = ("SCPECG", "LN" if measurement.lead else "") if is_ours else ()
    known = [_worded(code, kind.label) for code in kind.codes if code.scheme not in unfit]
    return [*known, Code(kind.key, codes.LOCAL, kind.label)]


def in_dicom(measurement: Measurement) -> Code:
    """DICOM's templates take MDC before any other."""
    return min(of_measurement(measurement), key=lambda code: code.scheme != "MDC")


def of_finding(finding: Finding) -> list[Code]:
    """The standard or declared ones, then our own. A research method's finding is no coded diagnosis."""
    if finding.research:
        return [Code(own_name(finding.code, finding.research), codes.LOCAL, wording.headline(finding))]
    kind = STANDARD_FINDINGS.get(finding.code) or finding.kind
    known = [_worded(code, kind.label) for code in kind.codes] if kind else []
    return [*known, Code(finding.code, codes.LOCAL, finding.text)]


def of_summary(result: Result) -> list[Code]:
    """SNOMED CT has no code that says "nothing found" without saying "normal"."""
    ours = Code(result.summary.upper().replace(" ", "_"), codes.LOCAL, wording.summary(result))
    return [*([Code(value, "SCT", ours.meaning)] if (value := SUMMARIES_SCT.get(result.summary)) else []), ours]


def as_json(known: Iterable[Code]) -> list[dict[str, str]]:
    """For the JSON file and SQL."""
    return [{"scheme": code.scheme, "value": code.value, "meaning": code.meaning} for code in known]


def of_potential(lead: str) -> Code:
    """A lead's signal, as HL7 and FHIR name it."""
    term = codes.LEAD_TERMS.get(lead, 0)
    return Code(f"2:{256 + term}", "MDC", f"MDC_ECG_ELEC_POTL_{lead.upper()}" if term else "MDC_ECG_ELEC_POTL")


def as_number(code: Code) -> str:
    """Its value outside DICOM, where an MDC code is one number."""
    return codes.mdc_number(code.value) if code.scheme == "MDC" else code.value


def _worded(code: Code, label: str) -> Code:
    return code if code.meaning else replace(code, meaning=label)
