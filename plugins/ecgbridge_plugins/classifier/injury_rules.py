"""Acute infarction: the patterns of an occluded artery, and ST elevation that something else explains better.

A pattern gives the words. Whether a level belongs with the QRS before it is the injury network's part: the less
specific a pattern is, the surer the network must be.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from ecgbridge.sdk import CHEST_LEADS
from ecgbridge_plugins.classifier.qrs_rules import INFARCTS, q_wave_leads
from ecgbridge_plugins.classifier.statements import INFERIOR, STATEMENTS
from ecgbridge_plugins.classifier.worksheet import Level, Levels, Worksheet, in_neighbours, in_words
from ecgbridge_plugins.signals.outline import injury_log_odds

BACK, RIGHT = ("V7", "V8", "V9"), ("V3R", "V4R")
FRONT = ("V1", "V2", "V3", "V4")
TERRITORIES = {
    "anterior": ("V3", "V4"),
    "inferior": INFERIOR,
    "lateral": ("I", "aVL", "V5", "V6"),
    "posterior": BACK,
    "right ventricular": RIGHT,
}
OPPOSITE = (  # where ST rises, and where it then falls
    (INFERIOR, ("I", "aVL", "V2", "V3")),
    (("I", "aVL", *FRONT), INFERIOR),
    (BACK, FRONT),
)
YOUNG_YEARS = 40
SLIGHT_MV, CLEAR_MV = 0.05, 0.1
DISCORDANT_SHARE = 0.25  # of the S wave: the most elevation that a left block or pacing brings by itself
GROSS_MV, GROSS_SHARE = 0.35, 0.3  # of the QRS's size: no other cause is likely enough to wait for
DIFFUSE_LEADS = 6
DE_WINTER_T_MV = 0.6
HYPERACUTE_T_MV, HYPERACUTE_SHARE = 0.3, 0.75  # and of the QRS's size
DEMAND_BPM = 130  # from here on the rate itself lowers ST
SHARE = 0.15  # of the QRS's size: hypertrophy, a wide QRS or an old infarct bring less by themselves
NARROW_MS, WIDE_MS = 115, 150
# The least log odds of injury. Chosen by cross-validation on the training folds, and on two thirds of one ward's pages.
HIGH_LATERAL, MIRRORED_INFERIOR, TYPICAL, UNSPECIFIC, SURE = -1.0, 0.0, 1.0, 3.0, 5.0


@dataclass(frozen=True)
class Pattern:
    site: str
    evidence: str
    rule: str
    leads: frozenset[str]


def acute_infarct(sheet: Worksheet) -> None:
    if not sheet.st:
        return
    beats_mv = {s.lead: s.samples_mv for s in sheet.features.representative_beats if sheet.quality.trusts(s.lead)}
    log_odds = injury_log_odds(beats_mv, sheet.waves, sheet.reversals)
    raised = in_neighbours(sheet.st, lambda lead, level: level.least_mv >= _limit_mv(sheet, lead))
    usual = (_elevation, _behind, _de_winter, _mirrored, _high_lateral, _slight, _diffuse)
    searches = (_sgarbossa,) if sheet.has("PACE", "CLBBB") else usual
    if found := next(filter(None, (search(sheet, raised, log_odds) for search in searches)), None):
        _state(sheet, found, raised)
    elif raised:
        _explain(sheet, raised)


def _state(sheet: Worksheet, found: Pattern, raised: Levels) -> None:
    deep = [] if sheet.abnormally_activated else [lead for lead in q_wave_leads(sheet) if lead in found.leads]
    evidence = found.evidence + (f"; Q waves in {', '.join(deep)}" if deep else "")
    text = ", ".join(filter(None, (STATEMENTS["ACUTE_MI"].text, found.site)))
    sheet.state("ACUTE_MI", evidence, found.rule, urgent=True, text=text)
    if raised:  # alerts may be keyed on this one's standard code
        leads = [lead for lead, level in sheet.st.items() if lead in raised or (lead in found.leads and level.j_mv > 0)]
        sheet.state("STE_", f"in {', '.join(leads)}", found.rule, urgent=True)
    sheet.leave_unsaid(
        "MI", "QRS_SHAPE", "TALL_R", *(code for code in INFARCTS if found.leads & {*STATEMENTS[code].leads})
    )
    if (sheet.value("qrs_ms") or 0) < WIDE_MS:
        gross = max(level.j_mv for level in sheet.st.values()) >= GROSS_MV
        sheet.withdraw(["IVCD", "ILBBB", *["WIDE_QRS"] * gross], "the end of the QRS is lost in the raised ST segment")


def _elevation(sheet: Worksheet, raised: Levels, log_odds: float) -> Pattern | None:
    """The Fourth Universal Definition."""
    if not raised:
        return None
    gross = sum(_is_gross(sheet, lead) for lead in raised) >= 2
    certain = gross or not raised.keys().isdisjoint((*BACK, *RIGHT))  # the network knows only the twelve leads
    inferior = not raised.keys().isdisjoint(INFERIOR)
    if _is_pericarditis(sheet):
        least = SURE
    elif sum(level.least_mv >= SHARE * sheet.qrs[lead].size_mv for lead, level in raised.items()) >= 2:
        least = MIRRORED_INFERIOR if inferior and _reciprocal(sheet, raised) else TYPICAL
    else:
        least = TYPICAL if inferior and _is_well_mirrored(sheet, raised) else UNSPECIFIC
    is_acute = gross if sheet.has("AFLT", "SVTAC") else certain or log_odds > least  # their P waves lie on ST
    if is_acute or not sheet.criteria.early_repolarisation:
        rule = f"ST raised by {sheet.criteria.st_elevation_mv:g} mV (more in V2, V3) in two neighbouring leads"
        clear = in_neighbours(sheet.st, lambda lead, level: lead in raised or _is_clearly_raised(level))
        return _raised(sheet, clear, rule)
    return None


def _behind(sheet: Worksheet, _: Levels, log_odds: float) -> Pattern | None:
    """The definition measures at J. Far from the heart ST soon sinks under the limit, so the front must bear it out."""

    def is_raised(lead: str, level: Level) -> bool:
        return min(level.j_mv, 2 * level.later_mv) >= _limit_mv(sheet, lead)

    raised = in_neighbours(_of(sheet, BACK), is_raised)
    if sheet.is_wide or sheet.has("AFLT", "SVTAC") or not _reciprocal(sheet, raised):
        return None
    return _raised(sheet, raised, "J raised in two of V7 to V9, and ST lowered opposite them")


def _slight(sheet: Worksheet, _: Levels, log_odds: float) -> Pattern | None:
    """Many occlusions stay under the limits, above all where the QRS is small. A T wave may outgrow it first."""

    def is_raised(lead: str, level: Level) -> bool:
        t_mv, least_mv = sheet.value("t_max_mv", lead) or 0, HYPERACUTE_SHARE * sheet.qrs[lead].size_mv
        is_hyperacute = lead in INFERIOR and t_mv >= max(HYPERACUTE_T_MV, least_mv)
        return level.least_mv >= (SLIGHT_MV / 2 if is_hyperacute else SLIGHT_MV)

    raised = in_neighbours(sheet.st, is_raised)
    mirrored = {lead: level for lead, level in raised.items() if _reciprocal(sheet, [lead])}
    if sheet.has("AFLT", "SVTAC", "WPW") or not raised:
        return None
    least = TYPICAL if _is_well_mirrored(sheet, mirrored) else UNSPECIFIC
    if mirrored.keys() & set(INFERIOR) and _posterior(sheet):  # two walls of one artery
        least = MIRRORED_INFERIOR
    if len(mirrored) >= 2 and log_odds > least:
        return _raised(sheet, mirrored, "ST slightly raised in two neighbouring leads, and lowered opposite them")
    if log_odds > SURE and not _is_pericarditis(sheet):
        return _raised(sheet, raised, "ST slightly raised in two neighbouring leads, out of proportion to the QRS")
    return None


def _high_lateral(sheet: Worksheet, _: Levels, log_odds: float) -> Pattern | None:
    """A diagonal branch raises aVL and V2, which are no neighbours, and shows best by what it lowers."""
    raised = {
        lead: level for lead, level in _of(sheet, ("I", "aVL", "V2", "V3")).items() if level.least_mv >= SLIGHT_MV
    }
    if not raised.keys() >= {"aVL", "V2"} or log_odds <= HIGH_LATERAL or sheet.has("AFLT", "SVTAC", "WPW"):
        return None
    rule = "ST slightly raised in aVL and V2, and lowered in two inferior leads"
    return _raised(sheet, raised, rule) if _is_well_mirrored(sheet, raised) else None


def _mirrored(sheet: Worksheet, _: Levels, log_odds: float) -> Pattern | None:
    """The back wall's elevation is seen upside down from the front."""
    lowered = _posterior(sheet)
    if not lowered or log_odds <= UNSPECIFIC or sheet.has("AFLT", "WPW", "RVH"):
        return None
    if len(in_neighbours(_of(sheet, INFERIOR), lambda _, level: level.least_mv >= SLIGHT_MV)) >= 2:
        return _slight(sheet, {}, log_odds)
    advice = "" if sheet.leads & set(BACK) else "; record V7 to V9"
    rule = "ST depression that is deepest in V1 to V4"
    return Pattern("posterior", f"ST {in_words(lowered)}{advice}", rule, frozenset(lowered))


def _de_winter(sheet: Worksheet, _: Levels, log_odds: float) -> Pattern | None:
    def rises_into_tall_t(lead: str, level: Level) -> bool:
        t_mv = sheet.value("t_max_mv", lead) or 0
        return level.j_mv <= -CLEAR_MV and level.later_mv < 0 and t_mv >= max(DE_WINTER_T_MV / 2, sheet.qrs[lead].r_mv)

    found = in_neighbours(_of(sheet, CHEST_LEADS[1:]), rises_into_tall_t)
    tallest_mv = max((sheet.value("t_max_mv", lead) or 0 for lead in found), default=0)
    if tallest_mv < DE_WINTER_T_MV or sheet.is_wide or _is_fast(sheet):
        return None
    evidence = f"ST {in_words(found)}, rising into T waves of up to {tallest_mv:.2f} mV"
    return Pattern("anterior (de Winter pattern)", evidence, "J lowered, with T taller than R", frozenset(found))


def _diffuse(sheet: Worksheet, _: Levels, log_odds: float) -> Pattern | None:
    """Hypertrophy, a fast rate, and the digoxin that is given for fibrillation give the same picture."""
    lowered = {lead: level for lead, level in sheet.st.items() if level.most_mv <= -CLEAR_MV}
    if "aVR" not in sheet.st or sheet.st["aVR"].least_mv < CLEAR_MV or len(lowered) < DIFFUSE_LEADS:
        return None
    is_blocked = (
        sheet.has("CRBBB") or (sheet.value("qrs_ms") or 0) >= WIDE_MS
    )  # ischaemia itself widens the QRS a little
    if sheet.has("LVH", "VCLVH", "WPW", "AFLT", "AFIB") or is_blocked or _is_fast(sheet):
        return None
    evidence = f"ST {in_words(_of(sheet, ['aVR']) | lowered)}"
    rule = f"ST raised in aVR, and lowered by {CLEAR_MV:g} mV in {DIFFUSE_LEADS} leads"
    return Pattern("or ischaemia from the left main stem or several vessels", evidence, rule, frozenset())


def _sgarbossa(sheet: Worksheet, _: Levels, log_odds: float) -> Pattern | None:
    """Smith's modification. One lead is enough for him, but paper gives a lead two or three beats."""

    def meets(lead: str, level: Level) -> bool:
        qrs = sheet.qrs[lead]
        if qrs.r_mv > qrs.depth_mv:
            return level.least_mv >= CLEAR_MV
        lowered = lead in FRONT[:3] and level.most_mv <= -CLEAR_MV
        return lowered or level.least_mv >= max(CLEAR_MV, DISCORDANT_SHARE * qrs.depth_mv)

    found = {lead: level for lead, level in sheet.st.items() if lead != "aVR" and meets(lead, level)}
    if not found or log_odds <= TYPICAL:
        return None
    evidence = f"ST {in_words(found)}: with the QRS, or over a quarter of its depth"
    site = _site(lead for lead, level in found.items() if level.j_mv > 0) or "posterior"
    return Pattern(site, evidence, "the modified Sgarbossa rule", frozenset(found))


def _raised(sheet: Worksheet, raised: Levels, rule: str) -> Pattern:
    reciprocal = _reciprocal(sheet, raised)
    behind = BACK if raised.keys().isdisjoint(FRONT[1:]) and _posterior(sheet) else ()
    evidence = f"ST {in_words(raised)}" + (f"; reciprocal depression in {', '.join(reciprocal)}" if reciprocal else "")
    return Pattern(_site([*raised, *behind]), evidence, rule, frozenset(raised))


def _site(raised: Iterable[str]) -> str:
    leads = set(raised)
    names = [name for name, own in TERRITORIES.items() if leads & set(own)]
    if {"V1", "V2"} <= leads or ("V2" in leads and "anterior" not in names):
        names = ["anteroseptal", *(name for name in names if name != "anterior")]
    elif "V1" in leads and not names:
        names = ["septal"]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def _explain(sheet: Worksheet, raised: Levels) -> None:
    said, rule = in_words(raised), "ST raised in two neighbouring leads, with no pattern of an acute infarct"
    deep = [lead for lead in q_wave_leads(sheet) if lead in raised]
    follows_deep_s = all(sheet.qrs[lead].depth_mv > sheet.qrs[lead].r_mv for lead in raised)
    if sheet.has("AFLT"):
        sheet.state("STE_SECONDARY", said, rule, text="ST elevation, probably from the flutter waves")
    elif sheet.abnormally_activated or (follows_deep_s and sheet.is_wide and not deep):
        sheet.state("STE_SECONDARY", said, rule, text="ST elevation, probably secondary to the wide QRS")
    elif deep and sheet.has(*INFARCTS, "MI"):
        text = "ST elevation over Q waves, as in an evolving infarct or an aneurysm"
        sheet.state("STE_", said, rule, text=text)
    elif follows_deep_s and sheet.has("LVH", "VCLVH"):
        sheet.state("STE_SECONDARY", said, rule, text="ST elevation, probably secondary to hypertrophy")
    elif _is_pericarditis(sheet):
        sheet.state("PERICARDITIS", f"{said}, with no reciprocal depression", rule)
    elif all(_is_hollow(sheet, lead) for lead in raised) and not _reciprocal(sheet, raised):
        sheet.state("EARLY_REPOL", f"{said}, rising into upright T waves", rule)
    else:
        sheet.state("STE_", said, rule)


def _is_pericarditis(sheet: Worksheet) -> bool:
    """Raised nearly everywhere, most in II, nowhere much, and high against the T wave in V6."""
    st = sheet.st
    if not st.keys() >= {"I", "II", "III", "aVL", "V6"} or sheet.has(*INFARCTS, "MI"):
        return False
    raised = {lead for lead, level in st.items() if level.least_mv >= SLIGHT_MV}
    lowered = {lead for lead, level in st.items() if level.most_mv <= -SLIGHT_MV} - {"aVR", "V1"}
    widespread = len(raised) >= DIFFUSE_LEADS and raised >= {"I", "II", "V6"} and st["II"].j_mv >= st["III"].j_mv
    against_t = 4 * st["V6"].j_mv >= (sheet.value("t_max_mv", "V6") or 0)
    return widespread and against_t and not lowered and not any(_is_gross(sheet, lead) for lead in raised)


def _is_hollow(sheet: Worksheet, lead: str) -> bool:
    level, t_mv = sheet.st[lead], sheet.value("t_max_mv", lead) or 0
    return 1.5 * level.j_mv < t_mv and level.later_mv < level.j_mv + 0.6 * (t_mv - level.j_mv)


def _is_clearly_raised(level: Level) -> bool:
    """A steep dome has fallen far by the later point."""
    return level.least_mv >= (SLIGHT_MV if level.j_mv >= 2 * CLEAR_MV else CLEAR_MV)


def _is_gross(sheet: Worksheet, lead: str) -> bool:
    return sheet.st[lead].least_mv >= max(GROSS_MV, GROSS_SHARE * sheet.qrs[lead].size_mv)


def _is_well_mirrored(sheet: Worksheet, raised: Levels) -> bool:
    """Lowered in two opposite leads, after a QRS that is neither wide nor large enough to be the cause."""
    is_plain = (sheet.value("qrs_ms") or 0) < NARROW_MS and not sheet.has("LVH", "VCLVH") and not _is_fast(sheet)
    return is_plain and len(_reciprocal(sheet, raised)) >= 2


def _is_fast(sheet: Worksheet) -> bool:
    return (sheet.value("heart_rate_bpm") or 0) >= DEMAND_BPM


def _posterior(sheet: Worksheet) -> Levels:
    lowered = in_neighbours(_of(sheet, FRONT), lambda _, level: level.most_mv <= -SLIGHT_MV)
    deepest = min(_of(sheet, CHEST_LEADS), key=lambda lead: sheet.st[lead].later_mv, default="")
    return lowered if deepest in lowered and "V2" in lowered and sheet.st[deepest].later_mv <= -CLEAR_MV else {}


def _reciprocal(sheet: Worksheet, raised: Iterable[str]) -> Levels:
    leads = set(raised)
    opposite = {lead for up, down in OPPOSITE if leads & set(up) for lead in down}
    return {lead: level for lead, level in sheet.st.items() if lead in opposite and level.most_mv <= -SLIGHT_MV}


def _of(sheet: Worksheet, leads: Iterable[str]) -> Levels:
    return {lead: sheet.st[lead] for lead in leads if lead in sheet.st}


def _limit_mv(sheet: Worksheet, lead: str) -> float:
    limits, age_years = sheet.criteria, sheet.context.age_years
    young_man = sheet.context.sex != "female" and age_years is not None and age_years < YOUNG_YEARS
    if lead in (*BACK, *RIGHT):
        return CLEAR_MV if young_man else SLIGHT_MV
    if lead not in ("V2", "V3"):
        return limits.st_elevation_mv
    if sheet.context.sex == "female":
        return limits.st_elevation_v2_v3_female_mv
    return limits.st_elevation_v2_v3_young_male_mv if young_man else limits.st_elevation_v2_v3_male_mv
