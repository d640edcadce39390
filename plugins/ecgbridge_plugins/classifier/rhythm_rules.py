"""The rhythm, of which a report names exactly one, the rate, and extra and missing beats."""

from itertools import groupby, pairwise
from statistics import fmean, median

import numpy as np
from scipy import special

from ecgbridge.sdk import SAMPLE_RATE_HZ, Beat
from ecgbridge_plugins.classifier.statements import DEFINITE, POSSIBLE, STATEMENTS
from ecgbridge_plugins.classifier.worksheet import Worksheet, chance_above
from ecgbridge_plugins.signals import flutter, pacing
from ecgbridge_plugins.signals.evenness import CLOCKWORK, STEADY, is_steady, known_intervals_s

SINUS = ("SR", "SBRAD", "STACH", "SARRH")
RHYTHMS = (*SINUS, "AFIB", "AFLT", "SVTAC", "ATRIAL_RHYTHM", "APACE", "JUNCTIONAL", "ESCAPE", "RHYTHM_UNKNOWN")
SINUS_P_AXIS_DEG = (-30, 105)  # upright in II, and hardly inverted in I
RATE_ERROR_BPM = 0.5  # against a cardiograph's own rate
ARRHYTHMIC_S = 0.12  # from the shortest interval to the longest
EARLY = 0.9  # of the interval before
UNEVEN = 1.6  # the longest interval by the shortest: more than breathing brings
DROPPED, LONGER = 1.75, 1.3  # times the median interval: a beat that is left out, and the least that is a pause
MIN_RUN = 3  # beats
VENTRICULAR_BPM = 120  # a slower ventricular rhythm is seldom an emergency
FASTEST_CONDUCTED_BPM = 200  # beyond it a wide rhythm may be ventricular, however uneven
TORSADES_BPM, ONE_SHAPE = 160, 0.65  # the least rate, and the share of the beats that one shape then stays under
CLEAR_P_MV = 0.06
CONDUCTED = 0.5  # the least log odds of P waves that were not measured
SAWTOOTH = 2.0  # the least log odds at which plain flutter waves overrule the networks of the twelve leads
SLOWEST_PACED_BPM, PACED_SPREAD = 45, 0.02  # and the share by which a timer's intervals differ on paper
WITH_SPIKES = 0.95  # the share of paced ones among the training records that have them
WIDER_MS = 20  # than the dominant beats: what marks a premature beat as ventricular
UNLIKELY_PACE = 0.03  # dirt on the paper can mimic a spike, so below this the networks overrule it if the QRS is narrow
AFTER_T_S, BEFORE_P_S, QUIET = 0.5, 0.3, 0.5  # in a pause, the trace between swings by less than this share of a beat


def rhythm(sheet: Worksheet) -> None:
    rate_bpm, pr_ms, p_axis_deg = (sheet.value(key) for key in ("heart_rate_bpm", "pr_ms", "p_axis_deg"))
    if not sheet.attempted("pr_ms"):
        return
    arrhythmic = sheet.has("SARRH") and np.ptp(_intervals_s(sheet.beats) or [0]) >= ARRHYTHMIC_S
    sheet.withdraw(SINUS, "rate and P waves do not bear it out")
    if rate_bpm is None:
        sheet.withdraw(("AFIB", "AFLT", "PACE", "PVC", "PAC", "BIGU"), "too few beats")
        sheet.state("RHYTHM_UNKNOWN", "too few beats", "no rate")
        return
    _revise_sinus(sheet, rate_bpm, p_found=pr_ms is not None)
    _pacing(sheet)
    said = f"{rate_bpm:.0f} bpm"
    if sheet.has("PACE", "APACE"):
        sheet.explain("AFIB", "no P waves")
        sheet.explain("AFLT", "no P waves")
    elif sheet.has("AFIB", "AFLT") or pr_ms is None:
        _without_p_waves(sheet, rate_bpm)
    elif p_axis_deg is None or SINUS_P_AXIS_DEG[0] <= p_axis_deg <= SINUS_P_AXIS_DEG[1] or not _p_inverted(sheet):
        _sinus(sheet, rate_bpm, arrhythmic)
    else:
        sheet.state("ATRIAL_RHYTHM", f"{said}, P axis {p_axis_deg:.0f}°", "P axis outside -30° to 105°")


def wide_tachycardia(sheet: Worksheet) -> None:
    """To call it flutter with a block would invite the wrong treatment, and the networks have never seen one."""
    limits, rate_bpm, qrs_ms = sheet.criteria, sheet.value("heart_rate_bpm") or 0, sheet.value("qrs_ms") or 0
    said, rule = f"{rate_bpm:.0f} bpm, QRS {qrs_ms:.0f} ms", "fast and wide, and not known to come from the atria"
    conducted = sheet.has("AFIB", "PACE", "APACE") and rate_bpm <= FASTEST_CONDUCTED_BPM
    conducted |= sheet.has(*SINUS, "ATRIAL_RHYTHM") and rate_bpm <= limits.urgent_fast_bpm
    if sheet.is_wide and rate_bpm > VENTRICULAR_BPM and not conducted:
        sheet.leave_unsaid(*(code for code, found in sheet.findings.items() if code in STATEMENTS and not found.urgent))
        ventricular(sheet, f"{said}: ventricular tachycardia is not excluded", rule)
    elif run := _ventricular_run(sheet):
        evidence = f"{len(run)} wide beats in a row, at {60 / median(_intervals_s(tuple(run[1:]))):.0f} bpm"
        text = "Run of wide-complex tachycardia"
        sheet.state("WIDE_TACHY", evidence, f"{MIN_RUN} fast, wide beats among others", urgent=True, text=text)
    elif sheet.is_wide and rate_bpm > limits.fast_bpm and sheet.has("RHYTHM_UNKNOWN"):
        sheet.withdraw(["RHYTHM_UNKNOWN"], "a wide-complex tachycardia is stated")
        sheet.state("WIDE_TACHY", f"{said}, no P wave", rule)


def ventricular(sheet: Worksheet, evidence: str, rule: str) -> None:
    """States a tachycardia that may come from the ventricles. Nothing else is read into it."""
    is_fast = (sheet.value("heart_rate_bpm") or 0) > TORSADES_BPM
    twists = is_fast and sum(beat.typical for beat in sheet.beats) < ONE_SHAPE * len(sheet.beats)
    text = "Polymorphic wide-complex tachycardia, consider torsades de pointes" * twists
    sheet.state("WIDE_TACHY", evidence, rule, urgent=True, text=text)
    sheet.closed = True


def rate(sheet: Worksheet) -> None:
    if (rate_bpm := sheet.value("heart_rate_bpm")) is None:
        return
    limits, said = sheet.criteria, f"{rate_bpm:.0f} bpm"
    if rate_bpm < limits.urgent_slow_bpm and len(sheet.beats) >= MIN_RUN:  # between two, one may have been missed
        sheet.state("RATE_VERY_LOW", said, f"rate under {limits.urgent_slow_bpm:g} bpm", urgent=True)
    elif rate_bpm > limits.urgent_fast_bpm:
        sheet.state("RATE_VERY_HIGH", said, f"rate over {limits.urgent_fast_bpm:g} bpm", urgent=True)
    elif rate_bpm < limits.slow_bpm and not sheet.has("SBRAD", "PACE", "APACE"):
        sheet.state("RATE_LOW", said, f"rate under {limits.slow_bpm:g} bpm")
    elif rate_bpm > limits.fast_bpm and not sheet.has("STACH", "SVTAC"):
        sheet.state("RATE_HIGH", said, f"rate over {limits.fast_bpm:g} bpm")


def early_beats(sheet: Worksheet) -> None:
    beats, total = sheet.beats, len(sheet.beats)
    other = [beat for beat in beats if not beat.typical and beat.kind != "paced"]
    least_ms = max(sheet.criteria.wide_qrs_ms, (sheet.value("qrs_ms") or 0) + WIDER_MS)
    wide_ms = [width_ms for beat in other if beat.kind == "premature" and (width_ms := _width_ms(beat)) >= least_ms]
    width = f", with a QRS of up to {max(wide_ms):.0f} ms" if wide_ms else ""
    said = f"{len(other)} of {total} beats of another shape{width}" if other else None
    rr_s, rule = _intervals_s(beats) or [0], "an early, wide beat" * bool(wide_ms)
    usual_s, mean_s = median(rr_s), fmean(rr_s)
    is_plain = bool(wide_ms) or any(_is_compensated(*pair, usual_s) for pair in pairwise(beats))
    least = POSSIBLE * (is_plain and not sheet.has("AFIB", "AFLT"))
    sheet.decide("PVC", said, "no beat has another shape", bool(wide_ms), rule=rule, least=least)
    # The beat after a pause comes sooner than the pause did, and yet on time.
    early = [b for a, b in pairwise(beats) if b.rr_s and b.rr_s < min(EARLY * (a.rr_s or usual_s), mean_s)]
    is_conducted = not sheet.has("AFIB", "AFLT", "2AVB", "3AVB")
    narrow = [beat for beat in early if is_conducted and (beat.typical or not sheet.has("PVC"))]
    said = f"{len(narrow)} of {total} beats early" if narrow else None
    marked = sum(beat.typical and beat.kind == "premature" for beat in narrow)
    lacking = "no beat is early, or the atria fibrillate, flutter or are blocked"
    sheet.decide("PAC", said, lacking, min(marked, 2), least=POSSIBLE * (marked >= 2))
    alternate = len(early) >= MIN_RUN and sheet.has("PVC", "PAC")
    sheet.require("BIGU", f"{len(early)} of {total} beats early" if alternate else None, "too few premature complexes")


def _is_compensated(beat: Beat, after: Beat, usual_s: float) -> bool:
    """Whether an early beat of another shape leaves the sinus node in step, as noise and atrial beats seldom do."""
    if beat.typical or not after.typical or not beat.rr_s or not after.rr_s:
        return False
    return beat.rr_s < (1 - 2 * STEADY) * usual_s and abs((beat.rr_s + after.rr_s) / (2 * usual_s) - 1) < STEADY


def pause(sheet: Worksheet) -> None:
    if len(rr_s := _intervals_s(sheet.beats)) < MIN_RUN or sheet.has("2AVB", "3AVB", "ARREST"):
        return
    usual_s, limit_ms = median(rr_s), sheet.criteria.pause_ms
    least_s = max(limit_ms / 1000, LONGER * usual_s)
    if sheet.has(*SINUS) and not sheet.has("PAC"):
        least_s = min(least_s, DROPPED * usual_s)
    # The wait after a premature beat is no pause.
    waits = [
        (a, b) for a, b in pairwise(sheet.beats) if (b.rr_s or 0) >= least_s and a.typical and a.kind != "premature"
    ]
    if longest_s := max((b.r_s - a.r_s for a, b in waits if _is_quiet(sheet, a, b)), default=0.0):
        rule = f"RR of {limit_ms:g} ms or more, or {DROPPED:g} times the usual in sinus rhythm"
        causes = ": a sinus pause or a blocked P wave" if sheet.has(*SINUS) else ""
        sheet.state("PAUSE", f"RR {1000 * longest_s:.0f} ms among {1000 * usual_s:.0f} ms{causes}", rule)


def uneven(sheet: Worksheet) -> None:
    """A mean rate alone would hide a sinus rhythm that runs and stalls."""
    rr_s = _intervals_s(sheet.beats)
    is_explained = sheet.has("PAC", "PVC", "PAUSE", "2AVB", "3AVB") or not all(beat.typical for beat in sheet.beats)
    if len(rr_s) >= MIN_RUN and max(rr_s) > UNEVEN * min(rr_s) and not is_explained:
        for code in filter(sheet.has, SINUS):
            sheet.reword(code, f"{sheet.findings[code].text}, with markedly uneven beats")


def _is_quiet(sheet: Worksheet, first: Beat, second: Beat) -> bool:
    """Whether a lead shows all the way between two beats, and nothing on it that could be a third."""
    beat, start, end = (
        round(time_s * SAMPLE_RATE_HZ) for time_s in (second.r_s, first.r_s + AFTER_T_S, second.r_s - BEFORE_P_S)
    )
    leads_mv = sheet.rhythm.leads_mv
    between_mv, beat_mv = leads_mv[:, start : max(end, start + 1)], leads_mv[:, max(0, beat - 30) : beat + 30]
    shown = np.isfinite(np.hstack([between_mv, beat_mv])).all(axis=1)
    if not shown.any() or not between_mv.size:
        return False
    return bool(np.ptp(between_mv[shown], axis=1).sum() < QUIET * np.ptp(beat_mv[shown], axis=1).sum())


def _without_p_waves(sheet: Worksheet, rate_bpm: float) -> None:
    limits, beats, said = sheet.criteria, sheet.beats, f"{rate_bpm:.0f} bpm"
    narrow, atria = sheet.value("qrs_ms") and not sheet.is_wide, sheet.rhythm.atria
    if is_steady(beats, CLOCKWORK) and not sheet.is_foreign("AFIB") and rate_bpm > limits.fast_bpm:
        sheet.withdraw(["AFIB"], "the beats are regular")
    if sheet.has("AFIB", "AFLT"):
        sheet.explain("AFIB", f"no P waves, {_spread(beats)}")
        sheet.explain("AFLT", _flutter_waves(sheet, rate_bpm) if sheet.has("AFLT") else "")
        if sheet.has("AFIB") and sheet.has("AFLT"):
            sheet.reword("AFIB", "Coarse atrial fibrillation, or flutter")
            sheet.reword("AFLT", "Atrial flutter, or coarse fibrillation")
    elif (fluttering := atria.log_odds("flutter")) > SAWTOOTH and flutter.plainest(sheet.rhythm):
        rule, chance = "a lasting sawtooth in place of P waves", float(special.expit(fluttering))
        sheet.state("AFLT", _flutter_waves(sheet, rate_bpm), rule, chance=chance)
    elif atria.log_odds("conducted") > CONDUCTED and rate_bpm <= limits.urgent_fast_bpm:
        code = sinus_code(sheet, rate_bpm)
        evidence, rule = f"{said}, P waves too small or too near T to measure", "a P wave is seen before each QRS"
        chance = float(special.expit(atria.log_odds("conducted")))
        sheet.state(
            code, evidence, rule, text=f"Probable {STATEMENTS[code].text.lower()}", chance=min(chance, DEFINITE - 0.01)
        )
    elif narrow and rate_bpm > limits.fast_bpm and is_steady(beats):
        sheet.state("SVTAC", f"{said}, regular, narrow QRS, no P wave", "fast, regular and narrow, with no P wave")
    elif rate_bpm <= limits.fast_bpm and sheet.waves.qrs and is_steady(beats) and sheet.leads & {"II", "V1"}:
        rule = "regular and not fast, with no P wave"
        sheet.state("JUNCTIONAL" if narrow else "ESCAPE", f"{said}, regular, no P wave before the QRS", rule)
    elif narrow and is_steady(beats):
        evidence = f"{said}, regular, narrow QRS; P waves may be too small to see without II or V1"
        sheet.state("RHYTHM_UNKNOWN", evidence, "no P wave", text="Regular rhythm of undetermined origin")
    elif (sheet.probability("AFIB") or 0) >= POSSIBLE and len(beats) > MIN_RUN and not is_steady(beats):
        sheet.confirm("AFIB", f"no P waves, {_spread(beats)}", "uneven, with no P wave")
    else:
        sheet.state("RHYTHM_UNKNOWN", f"{said}, no P wave at a fixed distance before the QRS", "no P wave")


def _flutter_waves(sheet: Worksheet, rate_bpm: float) -> str:
    even = is_steady(sheet.beats, CLOCKWORK)
    if not (waves := flutter.plainest(sheet.rhythm)):
        return f"no P waves, {rate_bpm:.0f} bpm, " + ("regular" if even else _spread(sheet.beats))
    conduction = f"{waves.bpm / rate_bpm:.0f}:1 conduction" if even else f"variable conduction, {_spread(sheet.beats)}"
    return f"flutter waves at {waves.bpm:.0f} bpm in {waves.lead}, {conduction}"


def sinus_code(sheet: Worksheet, rate_bpm: float) -> str:
    return "SBRAD" if rate_bpm < sheet.criteria.slow_bpm else "STACH" if rate_bpm > sheet.criteria.fast_bpm else "SR"


def _sinus(sheet: Worksheet, rate_bpm: float, arrhythmic: bool) -> None:
    code, said = sinus_code(sheet, rate_bpm), f"{rate_bpm:.0f} bpm, a P wave before the QRS"
    rule = f"sinus P waves; the usual rate is {sheet.criteria.slow_bpm:g} to {sheet.criteria.fast_bpm:g} bpm"
    said += (
        f", {_spread(sheet.beats)}"
        if np.ptp(_intervals_s(sheet.beats) or [0]) >= (ARRHYTHMIC_S if arrhythmic else 20 / rate_bpm)
        else ""
    )
    if arrhythmic and code == "SR":
        sheet.confirm("SARRH", said, rule)
    else:
        sheet.state(code, said, rule, chance=sheet.probability(code))


def _p_inverted(sheet: Worksheet) -> bool:
    """The axis of a P wave that is hardly there says little."""
    return any((sheet.value("p_min_mv", lead) or 0) <= -CLEAR_P_MV for lead in ("I", "II", "aVF"))


def _revise_sinus(sheet: Worksheet, rate_bpm: float, p_found: bool) -> None:
    """PTB-XL's readers drew the line of bradycardia where they liked, so the networks say only whether it is sinus."""
    others = sum(sheet.probability(code) or 0.0 for code in ("AFIB", "AFLT", "PACE"))
    sinus = max(1 - others, 0.01) * (1.0 if p_found else 0.3)
    slow = 1 - chance_above(rate_bpm, sheet.criteria.slow_bpm - 0.5, RATE_ERROR_BPM)
    fast = chance_above(rate_bpm, sheet.criteria.fast_bpm + 0.5, RATE_ERROR_BPM)
    for code, share in (("SBRAD", slow), ("STACH", fast), ("SR", max(1 - slow - fast, 0.0))):
        sheet.revise(code, sinus * share)


def _pacing(sheet: Worksheet) -> None:
    paced, probability = sum(beat.kind == "paced" for beat in sheet.beats), sheet.probability("PACE")
    qrs, beats_mv, total = sheet.waves.qrs, np.array([*sheet.beats_mv.values()]), len(sheet.beats)
    ahead_s, shared = None, False
    if qrs and sheet.leads:
        ahead_s = pacing.atrial_spike_s(beats_mv, qrs.on_s, min(_intervals_s(sheet.beats) or [0]))
        shared = sheet.is_wide and pacing.begins_with_spike(beats_mv, qrs.on_s)
    atrial = f"a spike {1000 * ahead_s:.0f} ms before the QRS" if ahead_s else ""
    # A small spike shows in some columns only, but beats of one wide shape have one origin.
    many = sheet.is_wide and sum(beat.kind == "paced" and beat.typical for beat in sheet.beats) >= MIN_RUN
    many |= 2 * paced > total and (probability is None or probability > UNLIKELY_PACE)
    if shared or many:
        evidence = f"a spike begins {f'{paced} of {total} beats' if many else 'the typical beat'}"
        text = "Dual-chamber paced rhythm" if atrial else "Ventricular-paced rhythm"
        if probability is not None and not sheet.is_foreign("PACE"):
            sheet.revise("PACE", max(probability, WITH_SPIKES))
        sheet.confirm(
            "PACE", evidence + (f", after {atrial}" if atrial else ""), "pacing spikes before most beats", text
        )
        return
    said = ", ".join(filter(None, (sheet.patterns("II", "V1"), atrial or "by the shape of the beats")))
    fits = (sheet.is_wide or not qrs) and (sheet.value("heart_rate_bpm") or 0) >= SLOWEST_PACED_BPM
    sheet.require("PACE", said if fits else None, "the QRS is narrow, or the rate too slow")
    if atrial and not sheet.has("PACE") and is_steady(sheet.beats, PACED_SPREAD):
        sheet.withdraw(("AFIB", "AFLT"), "the atria are paced")
        sheet.state("APACE", atrial, "a pacing spike in place of the P wave's onset, in several leads")


def _width_ms(beat: Beat) -> float:
    return 0.0 if beat.qrs_on_s is None or beat.qrs_off_s is None else 1000 * (beat.qrs_off_s - beat.qrs_on_s)


def _ventricular_run(sheet: Worksheet) -> list[Beat]:
    """The longest run of fast, wide beats between beats of another shape. The runs may be most of the recording."""

    def is_ventricular(beat: Beat) -> bool:
        return beat.kind != "paced" and _width_ms(beat) >= sheet.criteria.wide_qrs_ms

    narrow = [beat for beat in sheet.beats if 0 < _width_ms(beat) < sheet.criteria.wide_qrs_ms]
    longest: list[Beat] = []
    for (wide, typical), group in groupby(sheet.beats, lambda beat: (is_ventricular(beat), beat.typical)):
        run = list(group)
        rr_s = _intervals_s(tuple(run[1:]))
        if (
            wide
            and len(rr_s) >= MIN_RUN - 1
            and 60 / median(rr_s) > VENTRICULAR_BPM
            and (not typical or len(narrow) >= 2)
        ):
            longest = max(longest, run, key=len)
    return longest


def _intervals_s(beats: tuple[Beat, ...]) -> list[float]:
    return list(known_intervals_s(beats))


def _spread(beats: tuple[Beat, ...]) -> str:
    rr_s = _intervals_s(beats)
    return f"RR {1000 * min(rr_s):.0f} to {1000 * max(rr_s):.0f} ms" if rr_s else "RR not known"
