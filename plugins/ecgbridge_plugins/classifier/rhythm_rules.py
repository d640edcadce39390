"""The rhythm, of which a report names exactly one, the rate, and extra and missing beats."""

from itertools import groupby, pairwise
from statistics import median

from ecgbridge.sdk import Beat
from ecgbridge_plugins.classifier.statements import STATEMENTS
from ecgbridge_plugins.classifier.worksheet import Worksheet, chance_above
from ecgbridge_plugins.signals import atria
from ecgbridge_plugins.signals.flutter import sawtooth_bpm
from ecgbridge_plugins.signals.qrs_evidence import coarse

SINUS = ("SR", "SBRAD", "STACH", "SARRH")
RHYTHMS = (*SINUS, "AFIB", "AFLT", "SVTAC", "ATRIAL_RHYTHM", "RHYTHM_UNKNOWN")
SINUS_P_AXIS_DEG = (-30, 105)  # upright in II, and hardly inverted in I
RATE_ERROR_BPM = 0.5  # against a cardiograph's own rate
STEADY = 0.1  # of the median interval
DROPPED = 1.75  # times the median interval
MIN_RUN = 3  # beats
VENTRICULAR_BPM = 120
CLEAR_P_MV = 0.06
WIDER_MS = 20  # than the dominant beats: what marks a premature beat as ventricular
# Dirt on the paper can mimic a spike or a wide beat, so below these probabilities the networks overrule them.
UNLIKELY_PACE, UNLIKELY_PVC = 0.03, 0.1


def rhythm(sheet: Worksheet) -> None:
    rate_bpm, pr_ms, p_axis_deg = (sheet.value(key) for key in ("heart_rate_bpm", "pr_ms", "p_axis_deg"))
    if not sheet.attempted("pr_ms"):
        return
    arrhythmic = sheet.has("SARRH")
    sheet.withdraw(SINUS, "rate and P waves do not bear it out")
    if rate_bpm is None:
        sheet.withdraw(("AFIB", "AFLT", "PACE", "PVC", "PAC", "BIGU"), "too few beats")
        sheet.state("RHYTHM_UNKNOWN", "too few beats", "no rate")
        return
    _revise_sinus(sheet, rate_bpm, p_found=pr_ms is not None)
    _pacing(sheet)
    if pr_ms is None and not sheet.has("PACE"):
        _flutter_waves(sheet)
    said = f"{rate_bpm:.0f} bpm"
    if sheet.has("AFIB", "AFLT", "PACE"):
        sheet.explain("AFIB", f"no P waves, {_spread(sheet.beats)}")
        sheet.explain("AFLT", f"{said}, {_spread(sheet.beats)}")
    elif pr_ms is None:
        narrow = (sheet.value("qrs_ms") or sheet.criteria.wide_qrs_ms) < sheet.criteria.wide_qrs_ms
        if narrow and rate_bpm > sheet.criteria.urgent_fast_bpm and _is_steady(sheet.beats):
            sheet.state("SVTAC", f"{said}, regular, narrow QRS", "fast, regular and narrow, with no P wave")
        else:
            sheet.state("RHYTHM_UNKNOWN", f"{said}, no P wave at a fixed distance before the QRS", "no P wave")
    elif p_axis_deg is None or SINUS_P_AXIS_DEG[0] <= p_axis_deg <= SINUS_P_AXIS_DEG[1] or not _p_inverted(sheet):
        _sinus(sheet, rate_bpm, arrhythmic)
    else:
        sheet.state("ATRIAL_RHYTHM", f"{said}, P axis {p_axis_deg:.0f}°", "P axis outside -30° to 105°")


def rate(sheet: Worksheet) -> None:
    if (rate_bpm := sheet.value("heart_rate_bpm")) is None:
        return
    limits, said, qrs_ms = sheet.criteria, f"{rate_bpm:.0f} bpm", sheet.value("qrs_ms")
    wide_rule = f"rate over {limits.fast_bpm:g} bpm with QRS of {limits.wide_qrs_ms:g} ms or more"
    if qrs_ms and qrs_ms >= limits.wide_qrs_ms and rate_bpm > limits.fast_bpm:
        sheet.state("WIDE_TACHY", f"{said}, QRS {qrs_ms:.0f} ms", wide_rule, urgent=True)
    elif (run := _longest_wide_run(sheet)) >= MIN_RUN:
        sheet.state("WIDE_TACHY", f"a run of {run} fast, wide beats", wide_rule, urgent=True)
    if rate_bpm < limits.urgent_slow_bpm:
        sheet.state("RATE_VERY_LOW", said, f"rate under {limits.urgent_slow_bpm:g} bpm", urgent=True)
    elif rate_bpm > limits.urgent_fast_bpm:
        sheet.state("RATE_VERY_HIGH", said, f"rate over {limits.urgent_fast_bpm:g} bpm", urgent=True)
    elif rate_bpm < limits.slow_bpm and not sheet.has("SBRAD", "PACE"):
        sheet.state("RATE_LOW", said, f"rate under {limits.slow_bpm:g} bpm")
    elif rate_bpm > limits.fast_bpm and not sheet.has("STACH", "WIDE_TACHY"):
        sheet.state("RATE_HIGH", said, f"rate over {limits.fast_bpm:g} bpm")


def ventricular_tachycardia(sheet: Worksheet) -> None:
    """To call it flutter with a block would invite the wrong treatment, and the networks have never seen one."""
    rate_bpm, qrs_ms = sheet.value("heart_rate_bpm") or 0, sheet.value("qrs_ms") or 0
    if rate_bpm > VENTRICULAR_BPM and qrs_ms >= sheet.criteria.wide_qrs_ms and not sheet.has(*SINUS, "AFIB", "PACE"):
        sheet.leave_unsaid(*(code for code, found in sheet.findings.items() if code in STATEMENTS and not found.urgent))
        evidence = f"{rate_bpm:.0f} bpm, QRS {qrs_ms:.0f} ms: ventricular tachycardia is not excluded"
        sheet.state("WIDE_TACHY", evidence, f"wide, over {VENTRICULAR_BPM} bpm, and no sinus rhythm", urgent=True)
        sheet.closed = True


def extra_and_missing_beats(sheet: Worksheet) -> None:
    if sheet.has("AFIB", "AFLT"):
        sheet.withdraw(["PAC"], "the atria fibrillate or flutter")
    _wide_early_beats(sheet)
    if not sheet.has("PVC", "PAC"):
        sheet.withdraw(["BIGU"], "no premature complexes")
    total, other = len(sheet.beats), sum(not beat.typical for beat in sheet.beats)
    early = sum(beat.typical and beat.kind == "premature" for beat in sheet.beats)
    sheet.explain("PVC", f"{other} of {total} beats of another shape" if other else _spread(sheet.beats))
    sheet.explain("PAC", f"{early} of {total} beats early" if early else _spread(sheet.beats))
    sheet.explain("BIGU", _spread(sheet.beats))
    if len(rr_s := _intervals_s(sheet.beats)) < MIN_RUN or sheet.has("2AVB", "3AVB", "ARREST"):
        return
    # The wait after a premature beat is no pause.
    waits_s = [b.rr_s for a, b in pairwise(sheet.beats) if b.rr_s and a.typical and a.kind != "premature"]
    longest_s, usual_s = max(waits_s, default=0.0), median(rr_s)
    dropped = sheet.has(*SINUS) and not sheet.has("PAC") and longest_s > DROPPED * usual_s
    if dropped or (1000 * longest_s >= sheet.criteria.pause_ms and longest_s > (1 + 3 * STEADY) * usual_s):
        rule = f"RR of {sheet.criteria.pause_ms:g} ms or more, or {DROPPED:g} times the usual in sinus rhythm"
        sheet.state("PAUSE", f"RR {1000 * longest_s:.0f} ms among {1000 * usual_s:.0f} ms", rule)


def _flutter_waves(sheet: Worksheet) -> None:
    """The networks saw few flutters. Fibrillation cannot keep its phase, so a lasting sawtooth overrules it."""
    for lead in (lead for lead in atria.P_LEADS if lead in sheet.leads):
        if waves_bpm := sawtooth_bpm(coarse(sheet.waveform.lead_mv(lead)[None])[0], sheet.beats):
            sheet.withdraw(RHYTHMS, "there are flutter waves")
            evidence = f"flutter waves at {waves_bpm:.0f} bpm in {lead}, {_spread(sheet.beats)}"
            sheet.state("AFLT", evidence, "a steady sawtooth at 200 to 350 bpm, and no P wave")
            return


def _sinus(sheet: Worksheet, rate_bpm: float, arrhythmic: bool) -> None:
    limits, said = sheet.criteria, f"{rate_bpm:.0f} bpm, a P wave before the QRS"
    if rate_bpm < limits.slow_bpm:
        sheet.state("SBRAD", said, f"sinus P waves, rate under {limits.slow_bpm:g} bpm")
    elif rate_bpm > limits.fast_bpm:
        sheet.state("STACH", said, f"sinus P waves, rate over {limits.fast_bpm:g} bpm")
    elif arrhythmic:
        sheet.state("SARRH", f"{said}, {_spread(sheet.beats)}", "sinus P waves at changing intervals")
    else:
        sheet.state("SR", said, f"sinus P waves, rate from {limits.slow_bpm:g} to {limits.fast_bpm:g} bpm")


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
    if 2 * paced > len(sheet.beats) and (probability is None or probability > UNLIKELY_PACE):
        sheet.state("PACE", f"a spike before {paced} of {len(sheet.beats)} beats", "pacing spikes before most beats")
    sheet.explain("PACE", "by the shape of the beats")


def _wide_early_beats(sheet: Worksheet) -> None:
    least_ms = max(sheet.criteria.wide_qrs_ms, (sheet.value("qrs_ms") or 0) + WIDER_MS)
    widths_ms = [_width_ms(beat) for beat in sheet.beats if beat.kind == "premature" and not beat.typical]
    wide_ms, probability = [width_ms for width_ms in widths_ms if width_ms >= least_ms], sheet.probability("PVC")
    if wide_ms and (probability is None or probability > UNLIKELY_PVC):
        evidence = f"{len(wide_ms)} of {len(sheet.beats)} beats early, with a QRS of up to {max(wide_ms):.0f} ms"
        sheet.state("PVC", evidence, "an early, wide beat of another shape")


def _width_ms(beat: Beat) -> float:
    return 0.0 if beat.qrs_on_s is None or beat.qrs_off_s is None else 1000 * (beat.qrs_off_s - beat.qrs_on_s)


def _longest_wide_run(sheet: Worksheet) -> int:
    def is_wide_and_fast(beat: Beat) -> bool:
        if beat.typical or beat.kind == "paced" or not beat.rr_s:
            return False
        return _width_ms(beat) >= sheet.criteria.wide_qrs_ms and 60 / beat.rr_s > sheet.criteria.fast_bpm

    return max((len(list(run)) for fast, run in groupby(sheet.beats, is_wide_and_fast) if fast), default=0)


def _intervals_s(beats: tuple[Beat, ...]) -> list[float]:
    return [beat.rr_s for beat in beats if beat.rr_s]


def _is_steady(beats: tuple[Beat, ...]) -> bool:
    rr_s = _intervals_s(beats)
    return len(rr_s) >= MIN_RUN and sum(abs(rr / median(rr_s) - 1) < STEADY for rr in rr_s) > 0.8 * len(rr_s)


def _spread(beats: tuple[Beat, ...]) -> str:
    rr_s = _intervals_s(beats)
    return f"RR {1000 * min(rr_s):.0f} to {1000 * max(rr_s):.0f} ms" if rr_s else "RR not known"
