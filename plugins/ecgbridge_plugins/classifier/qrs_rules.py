"""What the QRS says: conduction in the ventricles, axis, voltage, and old infarcts."""

from collections.abc import Collection

from ecgbridge.sdk import CHEST_LEADS, LIMB_LEADS
from ecgbridge_plugins.classifier.rhythm_rules import SINUS
from ecgbridge_plugins.classifier.statements import ANTERIOR, DEFINITE, INFERIOR, STATEMENTS
from ecgbridge_plugins.classifier.worksheet import NEIGHBOURS, Worksheet

BLOCKS = ("CRBBB", "CLBBB", "IRBBB", "ILBBB", "IVCD")
INFARCTS = ("IPLMI", "ILMI", "IMI", "ASMI", "ALMI", "AMI", "LMI")
INCLUDES = {"IPLMI": ("ILMI", "IMI", "LMI"), "ILMI": ("IMI", "LMI"), "ALMI": ("AMI", "LMI"), "ASMI": ("AMI",)}
INCOMPLETE_MS = {"IRBBB": 100, "ILBBB": 110}  # the least QRS
DELAYED_MS = 111  # and for a delay with no pattern
DOUBTED_RIGHT_BLOCK = 0.3  # its share of the training records that have its pattern, where the networks doubt it
FURTHEST_LEFT_DEG = -120
Q_WAVE_MS, Q_WAVE_MV, Q_SHARE = 30, -0.1, 0.25  # a shallower one counts if it is this share of R
VERY_WIDE_MS = 180  # more than hypertrophy brings, even with a block
DEEP_Q_MS, DEEP_Q_SHARE = 20, 1 / 3  # a briefer one counts if it is so deep
SMALL_Q_MS = 16  # a briefer one is the septum's
SEPTAL_Q_MS = 20  # V2 and V3 have none in health
LOST_R_MV = dict.fromkeys(ANTERIOR, 0.2) | {"aVF": 0.1}
LATE_WAVE_S, LATE_R_MV = 0.04, 0.15
TALL_AVL_MV, TALL_LATERAL_MV, PEGUERO_MV = 1.1, 2.6, 2.8
TALL_P_MV, TALL_P_V1_MV, LONG_P_MS, DEEP_P_MV = 0.25, 0.15, 120, -0.1
# Stated whatever the networks say. No normal record of PTB-XL's fold 8 passes these.
PLAIN_P_MV, PLAIN_DEEP_P_MV, TALL_R_V1_MV = {"II": 0.25, "V1": 0.2}, -0.15, 0.7
LIKELY = 0.6  # from here on an infarct is mentioned even with a lone Q wave, or with electrodes in doubt


def conduction(sheet: Worksheet) -> None:
    qrs_ms, limit_ms = sheet.value("qrs_ms"), sheet.criteria.wide_qrs_ms
    if qrs_ms is None or sheet.has("PACE", "WPW"):
        why = "the QRS is not measured" if qrs_ms is None else "the ventricles are not reached as usual"
        sheet.withdraw(BLOCKS, why)
        return
    right, left, wide = _right_pattern(sheet), _left_pattern(sheet), sheet.is_wide
    late, down = [lead for lead in ("V1", "V2") if _has_late_r(sheet, lead)], _points_down(sheet, "V1")
    late_r = bool(late) or (wide and "V1" in sheet.qrs and not down)
    said = ", ".join(filter(None, (f"QRS {qrs_ms:.0f} ms", sheet.patterns("V1", *["V2"] * (late == ["V2"]), "V6"))))
    rule = f"QRS of {limit_ms:g} ms or more, and its pattern in V1 and V6"
    for whole, part, needed, classic in (("CRBBB", "IRBBB", late_r, right), ("CLBBB", "ILBBB", down, left)):
        nearly, is_late = not wide and sheet.has(whole), qrs_ms >= INCOMPLETE_MS[part]
        evidence = said if needed and wide else None
        least = DOUBTED_RIGHT_BLOCK * (wide and right and whole == "CRBBB")
        sheet.decide(
            whole,
            evidence,
            f"{said}: too narrow, or another pattern",
            wide and classic,
            rule=rule * classic,
            least=least,
        )
        sheet.decide(
            part,
            said if needed and not wide and (is_late or part == "IRBBB") else None,
            f"{said}: another width or pattern",
            nearly,
            rule=f"the pattern of a block with QRS under {limit_ms:g} ms" * (nearly and is_late),
            text="" if is_late else "Late R wave in V1 or V2, as in a slight right ventricular conduction delay",
        )
    if sheet.has("CRBBB") and sheet.has("CLBBB"):
        sheet.withdraw([min(BLOCKS[:2], key=lambda code: sheet.probability(code) or 0)], "another block is likelier")
    unnamed = qrs_ms >= DELAYED_MS and not sheet.has(*BLOCKS[:-1])
    sheet.decide(
        "IVCD",
        said if unnamed else None,
        "the QRS is narrow, or has a block's pattern",
        unnamed and wide,
        rule=rule * wide,
    )
    if wide and not sheet.has(*BLOCKS, "WIDE_TACHY"):
        sheet.state("WIDE_QRS", said, f"QRS of {limit_ms:g} ms or more")


def axis(sheet: Worksheet) -> None:
    limits = sheet.criteria
    axis_deg = sheet.value("qrs_axis_deg") if len(sheet.leads & set(LIMB_LEADS)) >= 2 else None
    if axis_deg is None or sheet.has("PACE"):
        sheet.withdraw(("LAFB", "LPFB"), "the axis says nothing here")
        return
    said = f"QRS axis {axis_deg:.0f}°"
    shown = f"{said}, {sheet.patterns('aVL', 'III')}"
    left = FURTHEST_LEFT_DEG <= axis_deg <= limits.left_axis_deg and not sheet.abnormally_activated
    far_left = left and axis_deg <= limits.fascicular_axis_deg
    classic = far_left and _anterior_fascicle_pattern(sheet)
    sheet.decide(
        "LAFB",
        shown if left and not _points_down(sheet, "aVL") else None,
        "the axis is not to the left, aVL points down, or another block explains it",
        classic,
        rule=f"axis of {limits.fascicular_axis_deg:g}° or less, upright aVL, rS in III and aVF" * classic,
        text="" if far_left else "Left axis deviation, possibly from an anterior fascicular block",
    )
    right = axis_deg > limits.right_axis_deg and not sheet.abnormally_activated and not sheet.has("RVH")
    sheet.require("LPFB", shown if right else None, "the axis is not to the right, or something else explains it")
    if sheet.has("LAFB", "LPFB"):
        return
    if axis_deg < -90:
        sheet.state("EXTREME_AXIS", said, "axis from -90° to -180°")
    elif axis_deg < limits.left_axis_deg:
        sheet.state("LAD", said, f"axis under {limits.left_axis_deg:g}°")
    elif axis_deg > limits.right_axis_deg:
        sheet.state("RAD", said, f"axis over {limits.right_axis_deg:g}°")


def atria(sheet: Worksheet) -> None:
    limits_mv = dict.fromkeys(INFERIOR, TALL_P_MV) | {"V1": TALL_P_V1_MV}
    heights_mv = {lead: sheet.value("p_max_mv", lead) or 0 for lead in limits_mv}
    tall = [f"{p_mv:.2f} mV in {lead}" for lead, p_mv in heights_mv.items() if p_mv >= limits_mv[lead]]
    sheet.require("RAO/RAE", f"P {', '.join(tall)}" if tall else None, "no P wave is tall")
    p_ms, deep_mv = sheet.value("p_ms") or 0, sheet.value("p_min_mv", "V1") or 0
    signs = [f"{p_ms:.0f} ms"] * (p_ms >= LONG_P_MS) + [f"{deep_mv:.2f} mV in V1"] * (deep_mv <= DEEP_P_MV)
    sheet.require("LAO/LAE", f"P {', '.join(signs)}" if signs else None, "the P wave is neither long nor deep in V1")
    p, t, rr_ms = sheet.waves.p, sheet.waves.t, sheet.value("rr_ms")
    if not (sheet.has(*SINUS) and p and t and rr_ms) or t.off_s - p.on_s > rr_ms / 1000:  # P then rides on T
        return
    is_tall = any(heights_mv[lead] >= limit_mv and _p_repeats(sheet, lead) for lead, limit_mv in PLAIN_P_MV.items())
    if is_tall and not sheet.has("RAO/RAE"):
        rule = "P of " + " or ".join(f"{limit_mv:g} mV in {lead}" for lead, limit_mv in PLAIN_P_MV.items())
        sheet.state("TALL_P", f"P {', '.join(tall)}", rule)
    if deep_mv <= PLAIN_DEEP_P_MV and _p_repeats(sheet, "V1") and not sheet.has("LAO/LAE"):
        sheet.state("DEEP_P", f"P {', '.join(signs)}", f"P of {PLAIN_DEEP_P_MV:g} mV or deeper in V1")


def _p_repeats(sheet: Worksheet, lead: str) -> bool:
    """Whether the beats agree on it: the median of a few beats with a loose electrode has waves too."""
    scatter = (p := sheet.waves.p) and sheet.rhythm.scatter(lead, p.on_s, p.off_s)
    return bool(scatter and scatter.apart_mv < scatter.common_mv / 2)


def voltage(sheet: Worksheet) -> None:
    limits, qrs = sheet.criteria, sheet.qrs
    if sheet.abnormally_activated or (sheet.value("qrs_ms") or 0) >= VERY_WIDE_MS:
        sheet.withdraw(("LVH", "RVH"), "voltages mislead when the ventricles are not reached as usual")
        return
    cornell_limit_mv = limits.cornell_female_mv if sheet.context.sex == "female" else limits.cornell_male_mv
    sokolow_mv = sheet.value("sokolow_lyon_mv") if {"V1", "V5"} <= qrs.keys() or {"V1", "V6"} <= qrs.keys() else None
    cornell_mv = sheet.value("cornell_mv") if {"aVL", "V3"} <= qrs.keys() else None
    met = _over({"Sokolow-Lyon": (sokolow_mv, limits.sokolow_lyon_mv), "Cornell": (cornell_mv, cornell_limit_mv)})
    peguero_mv = max(each.depth_mv for each in qrs.values()) + qrs["V4"].depth_mv if "V4" in qrs else None
    lesser = {f"R in {lead}": (sheet.value("r_mv", lead), TALL_LATERAL_MV) for lead in ("V5", "V6")}
    lesser |= {"R in aVL": (sheet.value("r_mv", "aVL"), TALL_AVL_MV), "Peguero": (peguero_mv, PEGUERO_MV)}
    sheet.require("LVH", met or _over(lesser), "no voltage criterion is met")
    if met and not sheet.has("LVH"):
        sheet.state(
            "VCLVH", met, f"Sokolow-Lyon over {limits.sokolow_lyon_mv:g} mV, or Cornell over {cornell_limit_mv:g}"
        )
    rightward = ("V1" in qrs and not _points_down(sheet, "V1")) or _points_down(sheet, "V6")
    sheet.require("RVH", sheet.patterns("V1", "V6") if rightward else None, "V1 points down, and V6 up")
    r_mv = sheet.value("r_mv", "V1") or 0
    if r_mv >= TALL_R_V1_MV and not (_points_down(sheet, "V1") or sheet.is_wide or sheet.has("RVH", "IRBBB")):
        rule = f"R of {TALL_R_V1_MV:g} mV in V1 and taller than S, in a narrow QRS"
        sheet.state("TALL_R", f"R {r_mv:.2f} mV, {sheet.patterns('V1')}", rule)
    for name, leads, limit_mv in (
        ("limb", LIMB_LEADS, limits.low_limb_mv),
        ("chest", CHEST_LEADS, limits.low_chest_mv),
    ):
        if all(lead in qrs and qrs[lead].size_mv < limit_mv for lead in leads) and not sheet.has("LVH", "VCLVH"):
            evidence = f"at most {max(qrs[lead].size_mv for lead in leads):.2f} mV in the {name} leads"
            sheet.state("LVOLT", evidence, f"QRS under {limit_mv:g} mV in every {name} lead")


def infarcts(sheet: Worksheet) -> None:
    if sheet.abnormally_activated:
        sheet.withdraw(INFARCTS, "Q waves mislead when the ventricles are not reached as usual")
        sheet.leave_unsaid("MI")
        return
    if sheet.reversals or (_points_down(sheet, "I") and "aVR" in sheet.qrs and not _points_down(sheet, "aVR")):
        doubtful = [code for code in (*INFARCTS, "MI") if (sheet.probability(code) or 1) < LIKELY]
        sheet.withdraw([code for code in doubtful if not sheet.is_foreign(code)], "the electrodes may be reversed")
    deep = q_wave_leads(sheet)
    for code in filter(sheet.has, INFARCTS):
        sheet.require(code, _scar(sheet, code, deep), "its leads show no Q wave and no loss of R")
        without_q = set(deep).isdisjoint(set(STATEMENTS[code].leads) - {"III", "V1"})
        if without_q and (sheet.probability(code) or 0) < DEFINITE:
            sheet.reword(code, STATEMENTS[code].text.replace(", age undetermined", " is not excluded"))
    if sheet.has("ASMI") and set(deep).isdisjoint(("V5", "V6")):
        sheet.leave_unsaid("ALMI")
    for code in filter(sheet.has, INFARCTS):
        sheet.leave_unsaid("MI", *INCLUDES.get(code, ()))
    if not sheet.has("MI") or sheet.has(*INFARCTS) or sheet.is_foreign("MI"):
        return
    if paired := [lead for lead in deep if any(lead in pair and set(pair) <= set(deep) for pair in NEIGHBOURS)]:
        sheet.explain("MI", f"Q waves in {', '.join(paired)}")
        if set(paired) <= set(INFERIOR):
            sheet.reword("MI", STATEMENTS["IMI"].text)
        return
    sheet.leave_unsaid("MI")
    if (sheet.probability("MI") or 0) >= LIKELY and (lone := [lead for lead in deep if lead not in ("III", "V1")]):
        rule = "the networks see an infarct, but no two neighbouring leads have a Q wave"
        sheet.state("QRS_SHAPE", f"Q wave in {', '.join(lone)}", rule)


def q_wave_leads(sheet: Worksheet) -> list[str]:
    def is_abnormal(lead: str) -> bool:
        q, r_mv = sheet.qrs[lead].q, sheet.qrs[lead].r_mv
        if lead in ("V2", "V3"):
            return 1000 * q.duration_s >= SEPTAL_Q_MS
        is_deep = 1000 * q.duration_s >= DEEP_Q_MS and q.peak_mv <= min(Q_WAVE_MV, -DEEP_Q_SHARE * r_mv)
        return is_deep or (1000 * q.duration_s >= Q_WAVE_MS and q.peak_mv <= max(Q_WAVE_MV, -Q_SHARE * r_mv))

    return [lead for lead in sheet.qrs if lead != "aVR" and is_abnormal(lead)]


def _scar(sheet: Worksheet, code: str, deep: list[str]) -> str | None:
    """A healthy III or V1 may have a Q wave too, so they count only beside another sign."""
    leads = [lead for lead in STATEMENTS[code].leads if lead in sheet.qrs]
    own = [lead for lead in deep if lead in leads]
    lost = [lead for lead in leads if lead not in own and sheet.qrs[lead].r_mv <= LOST_R_MV.get(lead, -1)]
    least_s = 0 if "III" in own else SMALL_Q_MS / 1000
    inferior = [lead for lead in ("II", "aVF") if lead in leads and lead not in own]
    small_q = [lead for lead in inferior if sheet.qrs[lead].q.duration_s > least_s]
    signs: dict[str, Collection[str]] = {"Q waves": own, "little or no R": lost, "small q waves": small_q}
    found = {*own, *lost, *small_q} - {"III", "V1"}
    walls = {"ILMI": (INFERIOR, ("V5", "V6")), "ALMI": (("V3", "V4", "V5", "V6"),)}.get(code, (leads,))
    if not all(found & set(wall) for wall in walls):
        return None
    return "; ".join(f"{sign} in {', '.join(where)}" for sign, where in signs.items() if where)


def _over(indices: dict[str, tuple[float | None, float]]) -> str:
    return ", ".join(f"{name} {mv:.2f} mV" for name, (mv, limit_mv) in indices.items() if mv and mv > limit_mv)


def _points_down(sheet: Worksheet, lead: str) -> bool:
    return lead in sheet.qrs and sheet.qrs[lead].depth_mv > sheet.qrs[lead].r_mv


def _has_late_r(sheet: Worksheet, lead: str) -> bool:
    """A second R wave, an R after a Q, or a broad R that no S follows."""
    waves = sheet.qrs[lead].waves if lead in sheet.qrs else ()
    return any(wave.peak_mv > 0 for wave in waves[1:] or [w for w in waves if w.duration_s >= 2 * LATE_WAVE_S])


def _right_pattern(sheet: Worksheet) -> bool:
    """V1 ends in a broad R, and I or V6 in a broad S."""
    one, *left = (sheet.qrs[lead].waves if lead in sheet.qrs else () for lead in ("V1", "I", "V6"))
    late_r = any(wave.peak_mv > LATE_R_MV and wave.duration_s >= LATE_WAVE_S for wave in one[-2:][len(one) == 2 :])
    return late_r and any(wave.peak_mv < 0 and wave.duration_s >= LATE_WAVE_S for waves in left for wave in waves[1:])


def _left_pattern(sheet: Worksheet) -> bool:
    """V1 is a QS or rS, and V6 or I a broad R with no Q."""
    if not {"V1", "V6"} <= sheet.qrs.keys():
        return False
    firsts = [wave for lead in ("V6", "I") if lead in sheet.qrs for wave in sheet.qrs[lead].waves[:1]]
    broad_r = any(wave.peak_mv > 0 and wave.duration_s >= 2 * LATE_WAVE_S for wave in firsts)
    return broad_r and sheet.qrs["V1"].depth_mv > 3 * sheet.qrs["V1"].r_mv


def _anterior_fascicle_pattern(sheet: Worksheet) -> bool:
    if not {"aVL", "III", "aVF"} <= sheet.qrs.keys():
        return False
    inferior_rs = all(sheet.qrs[lead].pattern.startswith("rS") for lead in ("III", "aVF"))
    return inferior_rs and not _points_down(sheet, "aVL")
