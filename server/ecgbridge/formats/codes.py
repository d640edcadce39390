"""Standard codes for leads, findings and methods. Those of measurements are in `sdk.MEASUREMENTS`."""

from dataclasses import dataclass

from ecgbridge.sdk import Finding

LOCAL = "99ECGBRIDGE"
"""The scheme of what no standard has a code for. DICOM and HL7 both reserve the prefix 99 for this."""


@dataclass(frozen=True)
class Code:
    value: str
    scheme: str
    meaning: str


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

FINDINGS = {  # by SCP-ECG code; the MDC ones are from CID 3415 and CID 3335
    "AFIB": Code("49436004", "SCT", "Atrial fibrillation"),
    "1AVB": Code("270492004", "SCT", "First degree atrioventricular block"),
    "CLBBB": Code("63467002", "SCT", "Left bundle branch block"),
    "CRBBB": Code("59118001", "SCT", "Right bundle branch block"),
    "STE_": Code("76388001", "SCT", "ST segment elevation"),
    "STD_": Code("26141007", "SCT", "ST segment depression"),
    "PVC": Code("251175005", "SCT", "Ventricular premature complex"),
    "SR": Code("10:9216", "MDC", "Sinus Rhythm"),
    "SBRAD": Code("10:9248", "MDC", "Sinus Bradycardia"),
    "STACH": Code("10:9264", "MDC", "Sinus Tachycardia"),
    "SARRH": Code("10:9280", "MDC", "Sinus Arrhythmia"),
    "AFLT": Code("10:9456", "MDC", "Atrial flutter"),
    "SVTAC": Code("10:9504", "MDC", "Supraventricular Tachycardia"),
    "PSVT": Code("10:9520", "MDC", "Supraventricular Paroxysmal Tachycardia"),
    "2AVB": Code("10:9648", "MDC", "Second Degree AV Block"),
    "3AVB": Code("10:9696", "MDC", "Third Degree AV Block"),
    "WPW": Code("10:10112", "MDC", "Wolff-Parkinson-White syndrome"),
    "PAC": Code("10:8272", "MDC", "Atrial premature contraction"),
    "ILBBB": Code("10:8480", "MDC", "Incomplete left bundle branch block"),
    "IRBBB": Code("10:8512", "MDC", "Incomplete right bundle branch block"),
    "LAFB": Code("10:8528", "MDC", "Left anterior fascicular block"),
    "LPFB": Code("10:8544", "MDC", "Left posterior fascicular block"),
    "IVCD": Code("10:8608", "MDC", "Intraventricular conduction disturbance"),
}


def lead_code(lead: str) -> Code:
    if lead in AUGMENTED_LEADS:
        return Code(f"2:{LEAD_TERMS[lead]}", "MDC", f"{lead}, augmented voltage, {AUGMENTED_LEADS[lead]}")
    if lead in LEAD_TERMS:
        return Code(f"2:{LEAD_TERMS[lead]}", "MDC", f"Lead {lead}")
    return Code("2:0", "MDC", "Unspecified lead")


def finding_code(finding: Finding) -> Code:
    return FINDINGS.get(finding.code) or Code(finding.code, LOCAL, finding.text)


def mdc_number(value: str) -> str:
    """DICOM's `partition:term` as the one number that HL7 and FHIR use."""
    partition, term = map(int, value.split(":"))
    return str(partition * 2**16 + term)
