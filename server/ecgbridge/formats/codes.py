"""The codes under which leads, measurements and findings are filed.

The SDK lists the standard codes of measurements and findings. A research method's values never get them.
"""

from collections.abc import Iterable
from dataclasses import replace

from ecgbridge.formats import wording
from ecgbridge.sdk import STANDARD_FINDINGS, STANDARD_MEASUREMENTS, Code, Finding, Measurement, Result

LOCAL = "99ECGBRIDGE"
"""The scheme of what no standard has a code for. DICOM and HL7 both reserve the prefix 99 for this."""

EKG_STUDY = Code("11524-6", "LN", "EKG study")

LEAD_TERMS = {  # MDC partition 2, from DICOM's CID 3001
    "I": 1,
    "II": 2,
    "III": 61,
    "aVR": 62,
    "aVL": 63,
    "aVF": 64,
    "X": 16,
    "Y": 17,
    "Z": 18,
    "V1": 3,
    "V2": 4,
    "V3": 5,
    "V4": 6,
    "V5": 7,
    "V6": 8,
    "V7": 9,
    "V8": 66,
    "V9": 67,
    "V2R": 10,
    "V3R": 11,
    "V4R": 12,
    "V5R": 13,
    "V6R": 14,
    "V7R": 15,
    "V8R": 68,
    "V9R": 69,
}
AUGMENTED_LEADS = {"aVR": "right", "aVL": "left", "aVF": "foot"}

QTC_FORMULAS = {  # CID 3678
    "bazett": Code("122730", "DCM", "Bazett QT Correction Algorithm"),
    "hodges": Code("122731", "DCM", "Hodges QT Correction Algorithm"),
    "fridericia": Code("122732", "DCM", "Fridericia QTc Algorithm"),
    "framingham": Code("122733", "DCM", "Framingham QTc Algorithm"),
}


def lead_code(lead: str) -> Code:
    if lead in AUGMENTED_LEADS:
        return Code(f"2:{LEAD_TERMS[lead]}", "MDC", f"{lead}, augmented voltage, {AUGMENTED_LEADS[lead]}")
    if lead in LEAD_TERMS:
        return Code(f"2:{LEAD_TERMS[lead]}", "MDC", f"Lead {lead}")
    return Code("2:0", "MDC", "Unspecified lead")


def mdc_number(value: str) -> str:
    """DICOM's `partition:term` as the one number that HL7 and FHIR use."""
    partition, term = map(int, value.split(":"))
    return str(partition * 2**16 + term)


OVERALL_FINDING = Code("18810-2", "LN", "ECG overall finding")
SUMMARIES_SCT = {"critical": "102594003", "abnormal": "102594003", "borderline": "251135002"}


def own_name(key: str, research: str | None) -> str:
    return f"{research}:{key}" if research else key


def of_measurement(measurement: Measurement) -> list[Code]:
    """Its kind's, then our local one. Our LOINC codes stand for the whole ECG, and SCP-ECG's are for annotations."""
    kind, research = wording.kind_of(measurement), measurement.research
    if research:
        return [Code(own_name(kind.key, research), LOCAL, f"{kind.label} [research]")]
    is_ours = kind.key in STANDARD_MEASUREMENTS
    unfit = ("SCPECG", "LN" if measurement.lead else "") if is_ours else ()
    known = [_worded(code, kind.label) for code in kind.codes if code.scheme not in unfit]
    return [*known, Code(kind.key, LOCAL, kind.label)]


def in_dicom(measurement: Measurement) -> Code:
    """DICOM's templates take MDC before any other."""
    return min(of_measurement(measurement), key=lambda code: code.scheme != "MDC")


def of_finding(finding: Finding) -> list[Code]:
    """The standard or declared ones, then our own. A research method's finding is no coded diagnosis."""
    if finding.research:
        return [Code(own_name(finding.code, finding.research), LOCAL, wording.headline(finding))]
    kind = STANDARD_FINDINGS.get(finding.code) or finding.kind
    known = [_worded(code, kind.label) for code in kind.codes] if kind else []
    return [*known, Code(finding.code, LOCAL, finding.text)]


def of_summary(result: Result) -> list[Code]:
    """SNOMED CT has no code that says "nothing found" without saying "normal"."""
    ours = Code(result.summary.upper().replace(" ", "_"), LOCAL, wording.summary(result))
    return [*([Code(value, "SCT", ours.meaning)] if (value := SUMMARIES_SCT.get(result.summary)) else []), ours]


def as_json(known: Iterable[Code]) -> list[dict[str, str]]:
    """For the JSON file and SQL."""
    return [{"scheme": code.scheme, "value": code.value, "meaning": code.meaning} for code in known]


def of_potential(lead: str) -> Code:
    """A lead's signal, as HL7 and FHIR name it."""
    term = LEAD_TERMS.get(lead, 0)
    return Code(f"2:{256 + term}", "MDC", f"MDC_ECG_ELEC_POTL_{lead.upper()}" if term else "MDC_ECG_ELEC_POTL")


def as_number(code: Code) -> str:
    """Its value outside DICOM, where an MDC code is one number."""
    return mdc_number(code.value) if code.scheme == "MDC" else code.value


def _worded(code: Code, label: str) -> Code:
    return code if code.meaning else replace(code, meaning=label)
