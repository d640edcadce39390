"""Every statement that our classifiers make: its words, its place in the list, and the leads that it needs."""

from collections.abc import Container
from dataclasses import dataclass, replace

from ecgbridge.sdk import CHEST_LEADS, Context, Finding

ADULT_YEARS = 18
INFERIOR = ("II", "III", "aVF")
SEPTAL = ("V1", "V2", "V3")
ANTERIOR = ("V2", "V3", "V4")
LATERAL = ("I", "aVL", "V5", "V6")
FRONTAL = ("I", "II", "III", "aVL", "aVF")
WALLS = {"inferior": INFERIOR, "anterior": ("V1", *ANTERIOR), "lateral": LATERAL}
BUNDLES = ("V1", "V6")
BOTH_PLANES = ("I", "II", *CHEST_LEADS)
SPARE_LEADS = 2  # of those eight. The networks learnt with leads left out, and are shown trusted ones only
POSSIBLE, PROBABLE, DEFINITE = 0.3, 0.5, 0.8  # the least probability for each way to word a statement


@dataclass(frozen=True)
class Statement:
    text: str
    rank: int
    leads: tuple[str, ...] = ()
    printed: bool = True
    """False for what is data only: too vague, or said better by another statement."""

    def lacking(self, leads: Container[str]) -> list[str]:
        """The missing leads that keep it from being stated. One that names no site can spare a few."""
        missing = [lead for lead in self.leads if lead not in leads]
        return missing if len(missing) > (SPARE_LEADS if self.leads == BOTH_PLANES else 0) else []


def _ranked(
    first_rank: int, rows: dict[str, tuple[str, tuple[str, ...]]], printed: bool = True
) -> dict[str, Statement]:
    ranked = enumerate(rows.items(), first_rank)
    return {code: Statement(text, rank, leads, printed) for rank, (code, (text, leads)) in ranked}


STATEMENTS = {
    **_ranked(
        0,
        {
            "ARREST": ("No organised heartbeat: asystole or ventricular fibrillation is not excluded", ()),
            "ACUTE_MI": ("Consider acute infarct", ()),
            "HYPERKALAEMIA": ("Consider hyperkalaemia", ()),
            "NOT_INTERPRETED": ("Interpretation was not attempted", ()),
        },
    ),
    **_ranked(
        100,
        {
            "SR": ("Sinus rhythm", ()),
            "SBRAD": ("Sinus bradycardia", ()),
            "STACH": ("Sinus tachycardia", ()),
            "SARRH": ("Sinus arrhythmia", ()),
            "AFIB": ("Atrial fibrillation", ()),
            "AFLT": ("Atrial flutter", ()),
            "PACE": ("Paced rhythm", ()),
            "APACE": ("Atrial-paced rhythm", ()),
            "SVTAC": ("Supraventricular tachycardia", ()),
            "ATRIAL_RHYTHM": ("Unusual P axis, possibly an ectopic atrial rhythm", ()),
            "JUNCTIONAL": ("Regular rhythm without P waves, possibly junctional", ()),
            "ESCAPE": ("Regular wide rhythm without P waves: junctional, ventricular or paced", ()),
            "RHYTHM_UNKNOWN": ("Undetermined rhythm", ()),
            "WIDE_TACHY": ("Wide-complex tachycardia", ()),
            "RATE_VERY_LOW": ("Very slow ventricular rate", ()),
            "RATE_VERY_HIGH": ("Very fast ventricular rate", ()),
            "RATE_LOW": ("Slow ventricular rate", ()),
            "RATE_HIGH": ("Fast ventricular rate", ()),
            "PVC": ("Ventricular premature complexes", ()),
            "PAC": ("Atrial premature complexes", ()),
            "BIGU": ("Bigeminy", ()),
            "PAUSE": ("Pause", ()),
        },
    ),
    **_ranked(
        200,
        {
            "FLAT_LEAD": ("Flat lead: an electrode may have been off", ()),
            "ARMS_REVERSED": ("Arm electrodes probably reversed: the limb leads were not interpreted", ()),
            "LIMBS_REVERSED": ("Electrodes of {} probably reversed: the limb leads were not interpreted", ()),
            "CHEST_REVERSED": ("Electrodes {} probably reversed: they were not interpreted", ()),
            "3AVB": ("Complete AV block", ()),
            "2AVB": ("Second-degree AV block", ()),
            "1AVB": ("First-degree AV block", ()),
            "SHORT_PR": ("Short PR interval", ()),
            "WPW": ("Ventricular pre-excitation", BOTH_PLANES),
            "CRBBB": ("Right bundle branch block", BUNDLES),
            "CLBBB": ("Left bundle branch block", BUNDLES),
            "IRBBB": ("Incomplete right bundle branch block", BUNDLES),
            "ILBBB": ("Incomplete left bundle branch block", BUNDLES),
            "IVCD": ("Non-specific intraventricular conduction delay", BUNDLES),
            "WIDE_QRS": ("Wide QRS", ()),
            "LAFB": ("Left anterior fascicular block", FRONTAL),
            "LPFB": ("Left posterior fascicular block", FRONTAL),
            "LAD": ("Left axis deviation", ()),
            "RAD": ("Right axis deviation", ()),
            "EXTREME_AXIS": ("Extreme axis deviation", ()),
        },
    ),
    **_ranked(
        300,
        {
            "LAO/LAE": ("Left atrial enlargement", ("II", "V1")),
            "RAO/RAE": ("Right atrial enlargement", ("II", "V1")),
            "DEEP_P": ("Deep P wave in V1, as in left atrial enlargement", ()),
            "TALL_P": ("Tall P waves, as in right atrial enlargement", ()),
            "LVH": ("Left ventricular hypertrophy", ("V1", "V2", "V3", "V5", "V6")),
            "VCLVH": ("Voltage criteria for left ventricular hypertrophy", ()),
            "RVH": ("Right ventricular hypertrophy", BUNDLES),
            "TALL_R": ("Tall R wave in V1: consider right ventricular hypertrophy or an old posterior infarct", ()),
            "LVOLT": ("Low QRS voltage", ()),
        },
    ),
    **_ranked(
        400,
        {
            "IPLMI": ("Inferoposterolateral infarct, age undetermined", (*INFERIOR, *CHEST_LEADS)),
            "ILMI": ("Inferolateral infarct, age undetermined", (*INFERIOR, "V5", "V6")),
            "IMI": ("Inferior infarct, age undetermined", INFERIOR),
            "ASMI": ("Anteroseptal infarct, age undetermined", SEPTAL),
            "ALMI": ("Anterolateral infarct, age undetermined", (*ANTERIOR, "V5", "V6")),
            "AMI": ("Anterior infarct, age undetermined", ANTERIOR),
            "LMI": ("Lateral infarct, age undetermined", LATERAL),
            "MI": ("Infarct, age undetermined", BOTH_PLANES),
            "QRS_SHAPE": ("Unusual QRS shape: an old infarct is not excluded", ()),
        },
    ),
    **_ranked(
        600,
        {
            "STE_": ("ST elevation", ()),
            "EARLY_REPOL": ("ST elevation, as in early repolarisation", ()),
            "STE_SECONDARY": ("Secondary ST elevation", ()),
            "PERICARDITIS": ("Widespread ST elevation, consider pericarditis", ()),
            "STD_": ("ST depression", ()),
            "INJAS": ("ST-T changes, consider anteroseptal subendocardial injury", SEPTAL),
            "INJAL": ("ST-T changes, consider anterolateral subendocardial injury", (*ANTERIOR, "V5", "V6")),
            "ISCAS": ("ST-T changes, consider anteroseptal ischaemia", SEPTAL),
            "ISCAL": ("ST-T changes, consider anterolateral ischaemia", (*ANTERIOR, "V5", "V6")),
            "ISCLA": ("ST-T changes, consider lateral ischaemia", LATERAL),
            "ISCIL": ("ST-T changes, consider inferolateral ischaemia", (*INFERIOR, "V5", "V6")),
            "ISCIN": ("ST-T changes, consider inferior ischaemia", INFERIOR),
            "ISC_": ("ST-T changes, consider strain or ischaemia", BOTH_PLANES),
            "STTC": ("Non-specific ST-T changes", BOTH_PLANES),
            "INVT": ("T wave inversion", ()),
            "TALL_T": ("Tall T waves: a normal variant, early ischaemia or hyperkalaemia", ()),
            "LNGQT": ("Long QT interval", ()),
        },
    ),
    **_ranked(
        700,
        {
            "ST_UNKNOWN": ("ST segment not assessed", ()),
            "NOT_ASSESSED": ("Not assessed", ()),
            "ARTEFACT": ("Artefact, which may affect this reading", ()),
        },
    ),
    **_ranked(800, {"NO_FINDING": ("No finding by automatic reading", ())}),
    **_ranked(
        900,
        {
            "NORM": ("Class NORM of PTB-XL", BOTH_PLANES),
            "CD": ("Conduction disturbance", BOTH_PLANES),
            "HYP": ("Hypertrophy", BOTH_PLANES),
            "ABQRS": ("Unusual QRS", BOTH_PLANES),
            "QWAVE": ("Q waves", BOTH_PLANES),
            "HVOLT": ("High QRS voltage", BOTH_PLANES),
            "NDT": ("Non-diagnostic T wave changes", BOTH_PLANES),
            "NST_": ("Non-specific ST changes", BOTH_PLANES),
            "NT_": ("Non-specific T wave changes", BOTH_PLANES),
            "LOWT": ("Low T waves", BOTH_PLANES),
            "ANEUR": ("ST-T changes as in a ventricular aneurysm", BOTH_PLANES),
            "DIG": ("ST-T changes as from digitalis", BOTH_PLANES),
            "EL": ("ST-T changes as from electrolytes or drugs", BOTH_PLANES),
            "LPR": ("Long PR interval", ()),
            "SVARR": ("Supraventricular arrhythmia", ()),
        },
        printed=False,
    ),
}


def finding(code: str, *, present: bool, probability: float | None = None, evidence: str = "") -> Finding:
    statement = STATEMENTS[code]
    return Finding(code, statement.text, present, probability, evidence, stated=statement.printed, rank=statement.rank)


def graded(found: Finding) -> Finding:
    """With "possible" or "probable" in front, where a probability decided and the words do not hedge already."""
    plain = (
        found.code in STATEMENTS
        and found.text == STATEMENTS[found.code].text
        and found.code != "SARRH"
        and "ST-T" not in found.text
    )
    if not (plain and found.present and found.stated) or found.rule or (found.probability or 1) >= DEFINITE:
        return found
    word = "Probable" if (found.probability or 1) >= PROBABLE else "Possible"
    return replace(found, text=f"{word} {found.text[0].lower()}{found.text[1:]}")


def not_for_children(context: Context) -> Finding | None:
    """Children's ECGs have other limits, and neither the rules nor the networks know them."""
    if context.age_years is None or context.age_years >= ADULT_YEARS:
        return None
    return finding("NOT_INTERPRETED", present=True, evidence=f"the patient is under {ADULT_YEARS} years old")
