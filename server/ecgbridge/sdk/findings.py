"""Statements about a recording."""

from dataclasses import KW_ONLY, dataclass, field
from types import MappingProxyType
from typing import Literal

from ecgbridge.sdk.measurements import Code

Summary = Literal["critical", "abnormal", "borderline", "no finding", "not interpreted"]

UNREMARKABLE = frozenset({"SR", "SARRH", "NO_FINDING"})
NOT_ASSESSED = frozenset({"NOT_INTERPRETED", "NOT_ASSESSED", "ST_UNKNOWN", "FLAT_LEAD", "ARTEFACT"})
BORDERLINE = frozenset(
    {"SBRAD", "STACH", "ATRIAL_RHYTHM", "PAC", "1AVB", "SHORT_PR", "IRBBB", "LAD", "RAD", "LVOLT", "VCLVH"}
    | {"EARLY_REPOL", "QRS_SHAPE", "ARMS_REVERSED", "LIMBS_REVERSED", "CHEST_REVERSED"}
)
"""Healthy people often have these. Any code in none of the three sets makes a result abnormal."""


@dataclass(frozen=True)
class FindingKind:
    """A plugin lists those of its own in its attribute `FINDINGS`."""

    code: str
    """That of its `Finding`s, such as `ACME_BRUGADA`."""
    label: str
    """What the code means. A report prints the finding's `text`, which may say more."""
    _: KW_ONLY
    codes: tuple[Code, ...] = ()
    """Best first. Our local code always follows them."""


@dataclass(frozen=True)
class Finding:
    code: str
    """The SCP-ECG code as PTB-XL spells it, where there is one."""
    text: str
    """The statement as a report prints it."""
    present: bool
    probability: float | None = None
    """None where a rule decided."""
    evidence: str = ""
    """In words: "QRS 138 ms, rSR' in V1"."""
    _: KW_ONLY
    rule: str | None = None
    urgent: bool = False
    stated: bool = True
    """False for a finding that is data only, such as a summary class: reports leave it out even if present."""
    plugin: str = ""
    """Filled in by the host."""
    rank: int = 500
    """Its place in the list, lowest first. Rhythm is 100 to 199, and remarks on the ST segment and T wave are last."""
    research: str | None = None
    """The name of the research method that gave it, such as `melnyk`. It goes only to destinations that name that."""
    kind: FindingKind | None = field(default=None, repr=False)
    """Filled in by the host from the plugin's `FINDINGS`, and stored with the result."""


@dataclass(frozen=True)
class Comparison:
    """Against the patient's last ECG in force that was recorded before this one, when this version was made."""

    recorded_at: str
    """Of the earlier one, in ISO 8601."""
    new: tuple[Finding, ...] = ()
    gone: tuple[Finding, ...] = ()
    changes: tuple[tuple[str, float, float], ...] = ()
    """A measurement's key, what it was, and what it is."""
    is_partial: bool = False
    """One of the two was not assessed in full, so a statement may have come or gone for that reason alone."""


STANDARD_FINDINGS = MappingProxyType(
    {
        kind.code: kind
        for kind in (  # from DICOM's context groups 3230 and 3415; the MDC codes of 3335 are for single beats
            FindingKind("AFIB", "Atrial fibrillation", codes=(Code("49436004", "SCT"),)),
            FindingKind("1AVB", "First degree atrioventricular block", codes=(Code("270492004", "SCT"),)),
            FindingKind("CLBBB", "Left bundle branch block", codes=(Code("63467002", "SCT"),)),
            FindingKind("CRBBB", "Right bundle branch block", codes=(Code("59118001", "SCT"),)),
            FindingKind("STE_", "ST segment elevation", codes=(Code("76388001", "SCT"),)),
            FindingKind("STD_", "ST segment depression", codes=(Code("26141007", "SCT"),)),
            FindingKind("PVC", "Ventricular premature complex", codes=(Code("251175005", "SCT"),)),
            FindingKind("SR", "Sinus Rhythm", codes=(Code("10:9216", "MDC"),)),
            FindingKind("SBRAD", "Sinus Bradycardia", codes=(Code("10:9248", "MDC"),)),
            FindingKind("STACH", "Sinus Tachycardia", codes=(Code("10:9264", "MDC"),)),
            FindingKind("SARRH", "Sinus Arrhythmia", codes=(Code("10:9280", "MDC"),)),
            FindingKind("AFLT", "Atrial flutter", codes=(Code("10:9456", "MDC"),)),
            FindingKind("SVTAC", "Supraventricular Tachycardia", codes=(Code("10:9504", "MDC"),)),
            FindingKind("PSVT", "Supraventricular Paroxysmal Tachycardia", codes=(Code("10:9520", "MDC"),)),
            FindingKind("2AVB", "Second Degree AV Block", codes=(Code("10:9648", "MDC"),)),
            FindingKind("3AVB", "Third Degree AV Block", codes=(Code("10:9696", "MDC"),)),
            FindingKind("WPW", "Wolff-Parkinson-White syndrome", codes=(Code("10:10112", "MDC"),)),
            FindingKind("PAC", "Atrial premature contraction", codes=(Code("284470004", "SCT"),)),
            FindingKind("ILBBB", "Incomplete left bundle branch block", codes=(Code("251120003", "SCT"),)),
            FindingKind("IRBBB", "Incomplete right bundle branch block", codes=(Code("251124007", "SCT"),)),
            FindingKind("LAFB", "Left anterior fascicular block", codes=(Code("37760005", "SCT"),)),
            FindingKind("LPFB", "Left posterior fascicular block", codes=(Code("62026008", "SCT"),)),
            FindingKind("IVCD", "Intraventricular conduction disturbance", codes=(Code("4554005", "SCT"),)),
        )
    }
)
"""By SCP-ECG code: those for which we know a standard code. A plugin may return any of them without declaring it."""
