"""The rate of flutter waves: a sawtooth that keeps its phase for seconds on end, whatever the ventricles do."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ecgbridge.sdk import Floats
from ecgbridge_plugins.signals.evenness import known_intervals_s
from ecgbridge_plugins.signals.qrs import COARSE_HZ, bridged
from ecgbridge_plugins.signals.rhythm import Rhythm

RATES_BPM = np.arange(200, 431)  # fine enough to hold the phase for ten seconds
LONGEST_S = 10
QRS_REACH_S = 0.07
LEVEL_S = 0.4  # of the running mean that takes out wander
T_SAMPLES = 45  # after the middle of a QRS
PLAIN, PLAIN_MV = 0.4, 0.05  # of the variance outside the QRS; from trough to crest
UNEVEN = 0.08  # the intervals' deviation against their mean: then T waves can be told from the atria's


@dataclass(frozen=True)
class Sawtooth:
    lead: str
    bpm: float
    share: float
    """Of the variance outside the QRS."""
    size_mv: float


def plainest(rhythm: Rhythm) -> Sawtooth | None:
    """One that a reader would see. P, T and U waves can be as evenly spaced, so ask only where the atria flutter."""
    rr_s = known_intervals_s(rhythm.beats)
    if len(rr_s) < 2:
        return None
    at, found = np.array([beat.r_s * COARSE_HZ for beat in rhythm.beats]), []
    for lead in dict.fromkeys(strip.lead for strip in rhythm.atria.strips):
        lead_mv = rhythm.coarse_mv[lead][: LONGEST_S * COARSE_HZ]
        after = np.arange(len(lead_mv))[:, None] - at
        free = np.isfinite(lead_mv) & (np.abs(after).min(axis=1) > QRS_REACH_S * COARSE_HZ)
        if free.sum() < COARSE_HZ:
            continue
        level_mv = bridged(np.where(free, lead_mv, np.nan)[None])[0]
        waves_mv = (level_mv - ndimage.uniform_filter1d(level_mv, round(LEVEL_S * COARSE_HZ)))[free]
        # Conducted beats keep step with flutter waves, which then go with the T waves: so try with these left in too.
        tried = [waves_mv, *([_without_t_waves(waves_mv, after[free])] if rr_s.std() > UNEVEN * rr_s.mean() else [])]
        found += [Sawtooth(lead, *_fitted(mv - mv.mean(), free)) for mv in tried]
    plain = [tooth for tooth in found if tooth.share > PLAIN and tooth.size_mv > PLAIN_MV]
    return max(plain, key=lambda tooth: tooth.share, default=None)


def _without_t_waves(waves_mv: Floats, after: Floats) -> Floats:
    """Less one smooth wave after every beat. `after` is (samples, beats), in samples."""
    knots = np.linspace(QRS_REACH_S * COARSE_HZ, T_SAMPLES, 6)
    bumps = np.maximum(1 - np.abs(after[:, :, None] - knots) / (knots[1] - knots[0]), 0).sum(axis=1)
    return np.asarray(waves_mv - bumps @ np.linalg.lstsq(bumps, waves_mv)[0])


def _fitted(waves_mv: Floats, free: NDArray[np.bool_]) -> tuple[float, float, float]:
    """The rate, share and size of the best wave with its first overtone."""
    spread = np.zeros(60 * COARSE_HZ)  # a minute, so that the spectrum counts in waves a minute
    spread[np.flatnonzero(free)] = waves_mv
    power = np.abs(np.fft.rfft(spread)) ** 2
    bpm = float(RATES_BPM[(power[RATES_BPM] + power[2 * RATES_BPM]).argmax()])
    turns = np.exp(2j * np.pi * bpm / 60 * np.flatnonzero(free) / COARSE_HZ)
    basis = np.array([turns.real, turns.imag, (turns**2).real, (turns**2).imag]).T
    tooth_mv = basis @ np.linalg.lstsq(basis, waves_mv)[0]
    return bpm, float(tooth_mv.var() / (waves_mv.var() + 1e-9)), float(np.ptp(tooth_mv))
