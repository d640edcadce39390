"""What else follows the QRS: ST depression, the T wave, and the QT interval."""

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import QTC_MS, SAMPLE_RATE_HZ
from ecgbridge_plugins.classifier.statements import STATEMENTS
from ecgbridge_plugins.classifier.worksheet import Level, Levels, Worksheet, in_neighbours, in_words
from ecgbridge_plugins.signals.amplitudes import SLOW_WAVE_SAMPLES, SURE_T_MV, has_flat_t, levelled, within

SITES = ("INJAS", "INJAL", "ISCAS", "ISCAL", "ISCLA", "ISCIL", "ISCIN")
INCLUDES = {"INJAS": ("ISCAS",), "INJAL": ("ISCAL", "ISCLA"), "ISCAL": ("ISCLA",), "ISCIL": ("ISCIN", "ISCLA")}
UPSLOPE_MV = 0.02  # in 60 ms: a depression that rises faster is the harmless kind, unless it is deep
NEGATIVE_T_MV, DEEP_T_MV, LOW_T_MV = -0.05, -0.1, 0.1
TROUGH_MV = 0.04  # below the ST segment: what lies no deeper is still that segment
TALL_CHEST_T_MV, TALL_LIMB_T_MV, T_TO_QRS = 0.9, 0.5, 0.5
PEAKED_S = 0.1  # at half of its height
USUAL_QRS_MS = 100
BAZETT_BPM, FRIDERICIA_LESS_MS = 90, 20  # faster than this Bazett's formula overcorrects, and Fridericia's must agree
T_ON_P_BPM = 130  # the next P wave then hides the end of T
SURE_LEADS = 3  # in one lead a U wave cannot be told from T
TANGENT_EARLIER_MS = 30  # the tangent meets the baseline before the wave does


def st_depression(sheet: Worksheet) -> None:
    if sheet.abnormally_activated:
        return
    limit_mv, explained = sheet.criteria.st_depression_mv, ("V1", "V2", "V3") if sheet.has("CRBBB") else ()

    def is_lowered(lead: str, level: Level) -> bool:
        if level.most_mv <= -2 * limit_mv:
            return True
        return lead not in explained and level.most_mv <= -limit_mv and level.later_mv - level.j_mv <= UPSLOPE_MV

    if lowered := in_neighbours(sheet.st, is_lowered):
        rule = f"ST lowered by {limit_mv:g} mV (twice that if it rises) in two neighbouring leads"
        sheet.state("STD_", in_words(lowered), rule)
        if sheet.has("ACUTE_MI") and all(lead in sheet.findings["ACUTE_MI"].evidence for lead in lowered):
            sheet.leave_unsaid("STD_")


def st_t_changes(sheet: Worksheet) -> None:
    """Of the networks' statements, only the most specific that the measurements bear out are printed."""
    if sheet.abnormally_activated:
        sheet.withdraw((*SITES, "ISC_"), "ST and T follow from the wide QRS")
    if sheet.abnormally_activated or sheet.has("ACUTE_MI"):
        sheet.leave_unsaid(*SITES, "ISC_", "STTC")
    for code in filter(sheet.has, (*SITES, "ISC_", "STTC")):
        leads = [lead for lead in STATEMENTS[code].leads if lead in sheet.st]
        negative = [lead for lead in leads if _trough_mv(sheet, lead) <= NEGATIVE_T_MV]
        lowered = [lead for lead in leads if sheet.st[lead].most_mv <= -sheet.criteria.st_depression_mv]
        signs = {"T negative": [] if set(negative) <= {"III", "V1"} else negative, "ST lowered": lowered}
        if code == "STTC" and not any(signs.values()):
            heights_mv = {lead: sheet.value("t_max_mv", lead) for lead in leads if lead != "V1"}
            signs["T low"] = [lead for lead, t_mv in heights_mv.items() if t_mv is not None and t_mv <= LOW_T_MV]
        said = "; ".join(f"{sign} in {', '.join(where)}" for sign, where in signs.items() if where)
        if said:
            sheet.explain(code, said)
        elif code == "STTC":
            sheet.leave_unsaid(code)
        else:
            sheet.withdraw([code], "no T wave is negative there, and no ST segment lowered")
    for code in filter(sheet.has, SITES):
        sheet.leave_unsaid("ISC_", *INCLUDES.get(code, ()))
    if sheet.has(*SITES, "ISC_", "STE_", "STD_"):
        sheet.leave_unsaid("STTC")


def inverted_t(sheet: Worksheet) -> None:
    """Beside an infarct or ST depression the networks often name no ischaemia, however deep the T waves are."""
    explained = ("V1", "V2", "V3") if sheet.has("CRBBB") else ("V1",)

    if sheet.abnormally_activated or sheet.has("ACUTE_MI", "AFLT"):
        return
    deep = in_neighbours(sheet.st, lambda lead, _: lead not in explained and _trough_mv(sheet, lead) <= DEEP_T_MV)
    named = [STATEMENTS[code].leads for code in (*SITES, "ISC_") if sheet.has(code) and sheet.findings[code].stated]
    if in_neighbours(deep, lambda lead, _: not any(lead in leads for leads in named)):
        rule = f"T of {DEEP_T_MV:g} mV or deeper in two neighbouring leads"
        sheet.state("INVT", _t_in_words(sheet, "t_min_mv", deep), rule)
        sheet.leave_unsaid("STTC")


def _trough_mv(sheet: Worksheet, lead: str) -> float:
    """How deep an inverted T wave is. Zero where a lowered ST segment only lasts, or sags before an upright T."""
    low_mv, t_mv = sheet.value("t_min_mv", lead) or 0, within(sheet.beats_mv[lead], sheet.waves.t)
    depth_mv = sheet.st[lead].later_mv - low_mv
    sags = t_mv is not None and t_mv.argmin() < t_mv.argmax() and (sheet.value("t_max_mv", lead) or 0) > 2 * depth_mv
    return 0.0 if sags or depth_mv < TROUGH_MV else low_mv


def tall_t(sheet: Worksheet) -> None:
    """Broad ones may be the first sign of an occlusion. Narrow ones with a wide QRS and no P wave are an emergency."""

    def is_tall(lead: str, _: Level) -> bool:
        limit_mv = TALL_CHEST_T_MV if lead.startswith("V") else TALL_LIMB_T_MV
        return (sheet.value("t_max_mv", lead) or 0) >= max(limit_mv, T_TO_QRS * sheet.qrs[lead].size_mv)

    if sheet.abnormally_activated or sheet.has("ACUTE_MI") or not (tall := in_neighbours(sheet.st, is_tall)):
        return
    said = _t_in_words(sheet, "t_max_mv", tall)
    rule = (
        f"T of {TALL_CHEST_T_MV:g} mV ({TALL_LIMB_T_MV:g} in limb leads) and half of the QRS, in two neighbouring leads"
    )
    if sheet.is_wide and sheet.value("pr_ms") is None and sum(_is_peaked(sheet, lead) for lead in tall) >= 2:
        sheet.state("HYPERKALAEMIA", f"{said}, peaked, with a wide QRS and no P wave", rule, urgent=True)
    elif not sheet.is_wide and not sheet.has("EARLY_REPOL"):
        sheet.state("TALL_T", said, rule)


def _t_in_words(sheet: Worksheet, key: str, leads: Levels) -> str:
    return ", ".join(f"{lead} {sheet.value(key, lead):+.2f}" for lead in leads) + " mV"


def _is_peaked(sheet: Worksheet, lead: str) -> bool:
    t_mv = within(sheet.beats_mv[lead], sheet.waves.t)
    return t_mv is not None and (t_mv > t_mv.max() / 2).sum() <= PEAKED_S * SAMPLE_RATE_HZ


def long_qt(sheet: Worksheet) -> None:
    limits, qtc_ms, qrs_ms = sheet.criteria, sheet.value("qtc_ms"), sheet.value("qrs_ms")
    if (
        qtc_ms is None
        or qrs_ms is None
        or sheet.has("AFLT", "SVTAC")
        or (sheet.value("heart_rate_bpm") or 0) > T_ON_P_BPM
    ):
        return
    limit_ms = limits.long_qtc_male_ms if sheet.context.sex == "male" else limits.long_qtc_female_ms
    widening_ms = qrs_ms - USUAL_QRS_MS if sheet.is_wide else 0.0
    said, judged_ms = f"QTc {qtc_ms:.0f} ms", qtc_ms - widening_ms
    if (sheet.value("heart_rate_bpm") or 0) > BAZETT_BPM and (other_ms := sheet.value("qtc_fridericia_ms")):
        judged_ms = min(judged_ms, other_ms + FRIDERICIA_LESS_MS - widening_ms)
        said += f", {other_ms:.0f} ms by Fridericia"
    said += f", with a QRS of {qrs_ms:.0f} ms" if widening_ms else ""
    if judged_ms >= limits.urgent_qtc_ms:
        least_ms = limits.urgent_qtc_ms + widening_ms - TANGENT_EARLIER_MS
        if not sheet.has("AFIB") and (_tangent_qtc_ms(sheet) or 0) >= least_ms:
            rule = f"QTc of {limits.urgent_qtc_ms:g} ms or more, confirmed by the tangent to a clear T wave"
            sheet.state("LNGQT", said, rule, urgent=True)
            return
    if judged_ms >= limits.urgent_qtc_ms or has_flat_t(sheet.features):
        said += "; the end of T is not sure, so measure it by hand"
    if judged_ms > limit_ms:
        sheet.state("LNGQT", said, f"QTc over {limit_ms:g} ms, after allowing for a wide QRS")


def _tangent_qtc_ms(sheet: Worksheet) -> float | None:
    """A second opinion, by Fridericia or Bazett, whichever is less: the median over the three largest T waves."""
    qrs, t, rr_ms = sheet.waves.qrs, sheet.waves.t, sheet.value("rr_ms")
    if not (qrs and t and rr_ms) or len(sheet.leads) < SURE_LEADS:
        return None
    ends = []
    for beat_mv in sheet.beats_mv.values():
        if (t_mv := within(levelled(beat_mv, qrs.on_s), t)) is None:
            continue
        t_mv = ndimage.uniform_filter1d(t_mv, 2 * SLOW_WAVE_SAMPLES, mode="nearest")
        fall_mv = (t_mv * np.sign(t_mv[peak := int(np.abs(t_mv).argmax())]))[peak:]
        if fall_mv[0] >= SURE_T_MV and len(fall_mv) > 1 and (slopes := -np.diff(fall_mv)).max() > 0:
            end = min(slopes.argmax() + fall_mv[slopes.argmax()] / slopes.max(), len(fall_mv))
            ends.append((fall_mv[0], t.on_s + (peak + end) / SAMPLE_RATE_HZ))
    if not ends:
        return None
    qt_ms = 1000 * (float(np.median([end_s for _, end_s in sorted(ends)[-3:]])) - qrs.on_s)
    return min(QTC_MS["bazett"](qt_ms, rr_ms / 1000), QTC_MS["fridericia"](qt_ms, rr_ms / 1000))
