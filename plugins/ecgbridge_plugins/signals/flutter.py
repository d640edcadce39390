"""Flutter waves: a sawtooth that keeps its phase for seconds on end, whatever the ventricles do."""

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Beat, Floats
from ecgbridge_plugins.signals.qrs import COARSE_HZ, bridged

RATES_BPM = np.arange(200, 350.5, 0.75)  # fine enough to hold the phase for ten seconds
MIN_STRIP_S = 4.5
QRS_REACH_S = 0.07
LEVEL_S = 0.5  # of the running mean that takes out wander
MIN_EXPLAINED = 0.55  # of the variance outside the QRS
MIN_SIZE_MV = 0.08  # from trough to crest
MIN_WAVES_PER_BEAT = 2.5  # with two, a T wave and what follows it are sawtooth enough


def sawtooth_bpm(lead_mv: Floats, beats: tuple[Beat, ...]) -> float | None:
    """The rate of the flutter waves in the first ten seconds of one lead at 100 Hz, if it has any.

    P, T and U waves can be as evenly spaced, so ask only where there is no P wave.
    """
    lead_mv = lead_mv[: 10 * COARSE_HZ]
    time_s, rr_s = np.arange(len(lead_mv)) / COARSE_HZ, [beat.rr_s for beat in beats if beat.rr_s]
    if not rr_s or np.isfinite(lead_mv).sum() < MIN_STRIP_S * COARSE_HZ:
        return None
    free = np.isfinite(lead_mv) & (np.abs(time_s[:, None] - [beat.r_s for beat in beats]).min(axis=1) > QRS_REACH_S)
    if free.sum() < MIN_STRIP_S * COARSE_HZ / 2:
        return None
    level_mv = bridged(np.where(free, lead_mv, np.nan)[None])[0]
    waves_mv = (level_mv - ndimage.uniform_filter1d(level_mv, round(LEVEL_S * COARSE_HZ)))[free]
    waves_mv -= waves_mv.mean()
    turns = np.exp(2j * np.pi * np.outer(RATES_BPM / 60, time_s[free]))
    best = np.abs(turns @ waves_mv).argmax()
    basis = np.array([turns[best].real, turns[best].imag, (turns[best] ** 2).real, (turns[best] ** 2).imag]).T
    tooth_mv = basis @ np.linalg.lstsq(basis, waves_mv)[0]
    plain = tooth_mv.var() > MIN_EXPLAINED * waves_mv.var() and np.ptp(tooth_mv) > MIN_SIZE_MV
    return float(RATES_BPM[best]) if plain and RATES_BPM[best] / 60 * np.mean(rr_s) > MIN_WAVES_PER_BEAT else None
