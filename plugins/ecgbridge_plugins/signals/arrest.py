"""Signs that the ventricles do not beat: no QRS for seconds, or an endless swing in place of beats.

The networks have never seen ventricular fibrillation, and may count its swings as beats. So this looks at the trace.
"""

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import SAMPLE_RATE_HZ, Features, Floats, Quality, Waveform
from ecgbridge_plugins.signals.clocks import all_leads_mv, readable
from ecgbridge_plugins.signals.evenness import STEADY, is_steady
from ecgbridge_plugins.signals.qrs import COARSE_HZ, bridged
from ecgbridge_plugins.signals.qrs_evidence import MIN_CLARITY, coarse
from ecgbridge_plugins.signals.rhythm import Rhythm

MIN_TRACE_S = 2.0
SEAM_S = 0.15  # between two columns
SWING_HZ = (2.0, 9.0)  # from a slow ventricular tachycardia to fine fibrillation
ABOVE_WANDER_HZ = 1.2
MIN_IN_BAND = 0.8  # of the power above the wander
MAX_KURTOSIS = 3.8  # a sine has 1.5 and noise 3, while a QRS between level stretches gives far more
MIN_SWING_MV = 0.03  # root mean square
NO_BEAT_CLARITY = 0.47  # agonal waves and fine fibrillation stay under it, and beats in heavy noise seldom do
SLOWEST_SWING_BPM = 100
MOST = 0.6  # of the leads, or of the beats


def longest_silence_s(rhythm: Rhythm) -> float:
    """The most trace, in any of the leads, that passes without a beat. A gap may hide one, and so ends it."""
    shown = np.asarray(np.isfinite(rhythm.leads_mv).any(axis=0))
    gaps = np.flatnonzero(~(shown | ndimage.binary_closing(shown, np.ones(round(SEAM_S * SAMPLE_RATE_HZ)))))
    at = [0, *(round(beat.r_s * SAMPLE_RATE_HZ) for beat in rhythm.beats), *gaps, len(shown)]
    return float(np.diff(np.sort(at)).max() / SAMPLE_RATE_HZ)


def swings_without_beats(waveform: Waveform, quality: Quality, features: Features) -> bool:
    """Whether most leads never come to rest, and hold no clear beats of one shape with a QRS that can be measured."""
    alike = sum(beat.typical for beat in features.beats) > MOST * len(features.beats)
    if alike and (features.beat_clarity is None or features.beat_clarity >= MIN_CLARITY) and features.value("qrs_ms"):
        return False
    swinging = [_swings(lead_mv) for lead_mv in coarse(all_leads_mv(Waveform(readable(waveform, quality))))]
    judged = [swings for swings in swinging if swings is not None]
    return sum(judged) > MOST * len(judged)


def has_no_clear_beat(rhythm: Rhythm, quality: Quality, features: Features) -> bool:
    """Whether a trace that was read well holds only waves that are hardly a QRS, and that have no steady rhythm."""
    unclear = features.beat_clarity is not None and features.beat_clarity < NO_BEAT_CLARITY
    shown = np.isfinite(rhythm.leads_mv).any(axis=0)
    long_enough = shown.sum() >= 2 * MIN_TRACE_S * SAMPLE_RATE_HZ
    return (
        unclear
        and long_enough
        and any(part.trusted for part in quality.leads)
        and not is_steady(features.beats, STEADY)
    )


def steady_swing_bpm(features: Features) -> float | None:
    rate_bpm = features.value("heart_rate_bpm") or 0
    return rate_bpm if rate_bpm > SLOWEST_SWING_BPM and is_steady(features.beats, STEADY) else None


def _swings(lead_mv: Floats) -> bool | None:
    """Of one lead at 100 Hz. None if it is too short to tell."""
    from scipy import signal, stats  # slow to load, and only a trace without clear beats gets here

    shown = np.flatnonzero(np.isfinite(lead_mv))
    if len(shown) < MIN_TRACE_S * COARSE_HZ:
        return None
    high_pass = signal.butter(3, ABOVE_WANDER_HZ, "highpass", fs=COARSE_HZ, output="sos")
    level_mv = signal.sosfiltfilt(high_pass, bridged(lead_mv[None])[0])[shown]
    if level_mv.std() < MIN_SWING_MV:
        return False
    frequency_hz, power = signal.periodogram(level_mv, COARSE_HZ, ("tukey", 0.2))
    in_band = power[(frequency_hz >= SWING_HZ[0]) & (frequency_hz <= SWING_HZ[1])].sum() / power.sum()
    return bool(in_band > MIN_IN_BAND and stats.kurtosis(level_mv, fisher=False) < MAX_KURTOSIS)
