"""Wave boundaries, intervals, axes and amplitudes, from the beats and representative beats of an earlier plugin."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ecgbridge.sdk import (
    QTC_MS,
    SAMPLE_RATE_HZ,
    Beat,
    Context,
    Features,
    Floats,
    Measurement,
    PluginOptions,
    QtcFormula,
    Quality,
    Segment,
    Waveform,
    hookimpl,
)
from ecgbridge_plugins.signals import amplitudes, probabilities
from ecgbridge_plugins.signals.delineation import Wave, Waves, delineate, sample_at
from ecgbridge_plugins.signals.rhythm import Rhythm, rhythm_of
from ecgbridge_plugins.signals.typical import BEAT_SAMPLES, BEFORE, windows

NO_QRS = "no typical beat with a clear QRS was found"
NO_T = "the end of the T wave is not clear"
NO_P = "no P wave precedes the QRS at a fixed distance"


class Options(PluginOptions):
    qtc_formula: QtcFormula = "bazett"


@hookimpl
def feature(waveform: Waveform, quality: Quality, features: Features, options: Options, context: Context) -> Features:
    typical = [segment for segment in features.representative_beats if len(segment.samples_mv) == BEAT_SAMPLES]
    waves = delineate(np.array([segment.samples_mv for segment in typical]).reshape(-1, BEAT_SAMPLES))
    why_no_p, why_no_t = (NO_P, NO_T) if waves.qrs else (NO_QRS, NO_QRS)
    waves = _as_reviewed(waves, context)
    rhythm = rhythm_of(waveform, quality, features, context)
    beats = tuple(_marked(beat, waves, rhythm.leads_mv, waveform.duration_s) for beat in features.beats)
    beats_mv = {s.lead: amplitudes.levelled(s.samples_mv, waves.qrs.on_s) for s in typical} if waves.qrs else {}
    level = tuple(
        replace(s, samples_mv=beats_mv[s.lead]) for s in typical if np.isfinite(beats_mv.get(s.lead, np.nan)).any()
    )
    if why := _why_no_pr(rhythm, level or features.representative_beats, context):
        waves, why_no_p = replace(waves, p=None), why
        beats = tuple(replace(beat, p_on_s=None, p_peak_s=None, p_off_s=None) for beat in beats)
    measurements = [
        *_intervals(waves, features.value("rr_ms"), options.qtc_formula, why_no_p, why_no_t),
        amplitudes.axis("P", beats_mv, waves.p, why_no_p),
        amplitudes.axis("QRS", beats_mv, waves.qrs, NO_QRS),
        amplitudes.axis("T", beats_mv, waves.t, why_no_t),
        *amplitudes.voltages(amplitudes.complexes(beats_mv, waves.qrs)),
        *(m for lead, beat_mv in beats_mv.items() for m in amplitudes.of_lead(lead, beat_mv, waves, why_no_p)),
    ]
    return Features(beats, tuple(measurements), representative_beats=level)


def _as_reviewed(waves: Waves, context: Context) -> Waves:
    """With the boundaries that a reviewer has set, so that axes, ST levels and amplitudes follow them."""
    found = {"p": waves.p, "qrs": waves.qrs, "t": waves.t}
    for name, time_s in context.hints.boundaries_s:
        which, _, end = name.partition("_")
        if (wave := found[which]) and time_s is not None:
            found[which] = replace(wave, on_s=time_s) if end == "on" else replace(wave, off_s=time_s)
        else:
            found[which] = None
    return Waves(**{name: wave if wave and _fits(wave) else None for name, wave in found.items()})


def _fits(wave: Wave) -> bool:
    return 0 <= sample_at(wave.on_s) <= min(sample_at(wave.off_s), BEAT_SAMPLES - 1)


def _why_no_pr(rhythm: Rhythm, typical: tuple[Segment, ...], context: Context) -> str | None:
    """Flutter waves, or P waves that wander, can pass for a fixed P wave in a median beat. Only the rhythm tells."""
    if block := rhythm.atria.block:
        return "the PR interval changes from beat to beat in an AV block" if block.pr_varies else None
    if probabilities.atrial_arrhythmia(probabilities.estimate(rhythm, typical, context)):
        return "there is no P wave in atrial fibrillation or flutter"
    return None


def _intervals(waves: Waves, rr_ms: float | None, formula: QtcFormula, no_p: str, no_t: str) -> Iterator[Measurement]:
    p, qrs, t = waves.p, waves.qrs, waves.t
    qt_ms = 1000 * (t.off_s - qrs.on_s) if qrs and t else None
    if qt_ms and rr_ms and qt_ms >= rr_ms:
        qt_ms, no_t = None, "the next beat hides the end of the T wave"
    yield _measured("p_ms", 1000 * (p.off_s - p.on_s) if p else None, no_p)
    yield _measured("pr_ms", 1000 * (qrs.on_s - p.on_s) if p and qrs else None, no_p)
    yield _measured("qrs_ms", 1000 * (qrs.off_s - qrs.on_s) if qrs else None, NO_QRS)
    yield _measured("qt_ms", qt_ms, no_t)
    for key, name in (("qtc_ms", formula), *((f"qtc_{name}_ms", name) for name in QTC_MS)):
        qtc_ms = QTC_MS[name](qt_ms, rr_ms / 1000) if qt_ms and rr_ms else None
        yield replace(_measured(key, qtc_ms, "the rate is not known" if qt_ms else no_t), method=name.capitalize())


def _measured(key: str, value: float | None, why_none: str) -> Measurement:
    return Measurement(key, None, reason=why_none) if value is None else Measurement(key, round(value, 1))


def _marked(beat: Beat, waves: Waves, leads_mv: Floats, duration_s: float) -> Beat:
    """A beat like the others takes their boundaries. One of another shape, or an early one, is looked at alone."""
    if (not beat.typical or beat.kind == "premature") and leads_mv.size:
        at = np.array(round(beat.r_s * SAMPLE_RATE_HZ))
        waves = delineate(windows(leads_mv, at, np.arange(BEAT_SAMPLES) - BEFORE))

    def points(wave: Wave | None) -> list[float | None]:
        times_s = [round(beat.r_s + after_s, 4) for after_s in (wave.on_s, wave.peak_s, wave.off_s)] if wave else []
        return [time_s if 0 <= time_s <= duration_s else None for time_s in times_s] or [None] * 3

    p, qrs, t = points(waves.p), points(waves.qrs), points(waves.t)
    beat = replace(beat, p_on_s=p[0], p_peak_s=p[1], p_off_s=p[2], qrs_on_s=qrs[0], qrs_off_s=qrs[2])
    return replace(beat, t_on_s=t[0], t_peak_s=t[1], t_off_s=t[2])
