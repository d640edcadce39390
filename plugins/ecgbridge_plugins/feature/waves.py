"""Wave boundaries, intervals, axes and amplitudes, from the beats and representative beats of an earlier plugin."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from ecgbridge.sdk import (
    SAMPLE_RATE_HZ,
    Beat,
    Features,
    Measurement,
    PluginOptions,
    Quality,
    Waveform,
    hookimpl,
)
from ecgbridge_plugins.classifier import probabilities
from ecgbridge_plugins.feature import amplitudes
from ecgbridge_plugins.feature.clocks import clocks
from ecgbridge_plugins.feature.delineation import Wave, Waves, delineate
from ecgbridge_plugins.feature.typical import BEAT_SAMPLES, BEFORE, windows

Formula = Literal["bazett", "fridericia", "framingham", "hodges"]
QTC_MS: dict[Formula, Callable[[float, float], float]] = {  # of QT in ms and RR in s
    "bazett": lambda qt, rr: qt / rr ** (1 / 2),
    "fridericia": lambda qt, rr: qt / rr ** (1 / 3),
    "framingham": lambda qt, rr: qt + 154 * (1 - rr),
    "hodges": lambda qt, rr: qt + 1.75 * (60 / rr - 60),
}
NO_QRS = "no typical beat with a clear QRS was found"
NO_T = "the end of the T wave is not clear"
NO_P = "no P wave precedes the QRS at a fixed distance"


class Options(PluginOptions):
    qtc_formula: Formula = "bazett"


@hookimpl
def feature(waveform: Waveform, quality: Quality, features: Features, options: Options) -> Features:
    typical = [segment for segment in features.representative_beats if len(segment.samples_mv) == BEAT_SAMPLES]
    waves = delineate(np.array([segment.samples_mv for segment in typical]).reshape(-1, BEAT_SAMPLES))
    why_no_p, why_no_t = (NO_P, NO_T) if waves.qrs else (NO_QRS, NO_QRS)
    # Flutter waves can pass for P waves in a median beat. Only the rhythm tells, and a report must not state both.
    if atrial := probabilities.atrial_arrhythmia(probabilities.estimate(waveform, quality, features)):
        name = "fibrillation" if atrial == "AFIB" else "flutter"
        waves, why_no_p = replace(waves, p=None), f"there is no P wave in atrial {name}"
    onset_s = waves.qrs.on_s if waves.qrs else None
    beats_mv = {s.lead: amplitudes.levelled(s.samples_mv, onset_s) for s in typical} if onset_s is not None else {}
    measurements = [
        *_intervals(waves, features.value("rr_ms"), options.qtc_formula, why_no_p, why_no_t),
        amplitudes.axis("P", beats_mv, waves.p, why_no_p),
        amplitudes.axis("QRS", beats_mv, waves.qrs, NO_QRS),
        amplitudes.axis("T", beats_mv, waves.t, why_no_t),
        *amplitudes.voltages(amplitudes.complexes(beats_mv, waves.qrs)),
        *(m for lead, beat_mv in beats_mv.items() for m in amplitudes.of_lead(lead, beat_mv, waves, why_no_p)),
    ]
    level = tuple(
        replace(s, samples_mv=beats_mv[s.lead]) for s in typical if np.isfinite(beats_mv.get(s.lead, np.nan)).any()
    )
    beats = tuple(_marked(beat, waves, waveform, quality, p_possible=not atrial) for beat in features.beats)
    return Features(beats, tuple(measurements), representative_beats=level)


def _intervals(waves: Waves, rr_ms: float | None, formula: Formula, no_p: str, no_t: str) -> Iterator[Measurement]:
    p, qrs, t = waves.p, waves.qrs, waves.t
    qt_ms = 1000 * (t.off_s - qrs.on_s) if qrs and t else None
    yield _measured("p_ms", 1000 * (p.off_s - p.on_s) if p else None, no_p)
    yield _measured("pr_ms", 1000 * (qrs.on_s - p.on_s) if p and qrs else None, no_p)
    yield _measured("qrs_ms", 1000 * (qrs.off_s - qrs.on_s) if qrs else None, NO_QRS)
    yield _measured("qt_ms", qt_ms, no_t)
    for key, name in (("qtc_ms", formula), *((f"qtc_{name}_ms", name) for name in QTC_MS)):
        qtc_ms = QTC_MS[name](qt_ms, rr_ms / 1000) if qt_ms and rr_ms else None
        yield replace(_measured(key, qtc_ms, "the rate is not known" if qt_ms else no_t), method=name.capitalize())


def _measured(key: str, value: float | None, why_none: str) -> Measurement:
    return Measurement(key, None, reason=why_none) if value is None else Measurement(key, round(value, 1))


def _marked(beat: Beat, waves: Waves, waveform: Waveform, quality: Quality, p_possible: bool) -> Beat:
    """A beat like the others takes their boundaries. One of another shape, or an early one, is looked at alone."""
    if (not beat.typical or beat.kind == "premature") and (found := clocks(waveform, quality)):
        at = np.array(round(beat.r_s * SAMPLE_RATE_HZ))
        waves = delineate(windows(found[0].leads_mv, at, np.arange(BEAT_SAMPLES) - BEFORE))

    def points(wave: Wave | None) -> list[float | None]:
        times_s = [round(beat.r_s + after_s, 4) for after_s in (wave.on_s, wave.peak_s, wave.off_s)] if wave else []
        return [time_s if 0 <= time_s <= waveform.duration_s else None for time_s in times_s] or [None] * 3

    p, qrs, t = points(waves.p if p_possible else None), points(waves.qrs), points(waves.t)
    beat = replace(beat, p_on_s=p[0], p_peak_s=p[1], p_off_s=p[2], qrs_on_s=qrs[0], qrs_off_s=qrs[2])
    return replace(beat, t_on_s=t[0], t_peak_s=t[1], t_off_s=t[2])
