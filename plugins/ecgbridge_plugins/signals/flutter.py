"""Flutter waves: a sawtooth that keeps its phase for seconds on end, whatever the ventricles do."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ecgbridge.sdk import Beat, Floats, Waveform
from ecgbridge_plugins.signals.qrs import COARSE_HZ, bridged
from ecgbridge_plugins.signals.qrs_evidence import coarse

LEADS = ("II", "V1", "III", "aVF")  # where the atria are plain
RATES_BPM = np.arange(200, 401)  # fine enough to hold the phase for ten seconds
MIN_TRACE_S, STRIP_S, LONGEST_S = 1.8, 4.5, 10
QRS_REACH_S = 0.07
LEVEL_S = 0.4  # of the running mean that takes out wander
T_SAMPLES = 45  # after the middle of a QRS
PLAIN, PLAIN_MV = 0.55, 0.08  # of the variance outside the QRS; from trough to crest
MIN_WAVES_PER_BEAT = 2.5  # with two, a T wave and what follows it are sawtooth enough
UNEVEN = 0.08  # the intervals' deviation against their mean: then T waves can be told from the atria's


@dataclass(frozen=True)
class Sawtooth:
    lead: str
    bpm: float
    share: float
    """Of the variance outside the QRS."""
    size_mv: float
    is_strip: bool


def sawteeth(rhythm: Waveform, beats: tuple[Beat, ...]) -> list[Sawtooth]:
    """The one that fits each lead best, however badly."""
    rr_s = np.array([beat.rr_s for beat in beats if beat.rr_s])
    if len(rr_s) < 2:
        return []
    at, found = np.array([beat.r_s * COARSE_HZ for beat in beats]), []
    for lead in [lead for lead in LEADS if lead in rhythm.leads] or rhythm.leads[:1]:
        lead_mv = coarse(rhythm.lead_mv(lead)[None])[0][: LONGEST_S * COARSE_HZ]
        after = np.arange(len(lead_mv))[:, None] - at
        free = np.isfinite(lead_mv) & (np.abs(after).min(axis=1) > QRS_REACH_S * COARSE_HZ)
        if (shown_s := np.isfinite(lead_mv).sum() / COARSE_HZ) < MIN_TRACE_S or free.sum() < COARSE_HZ:
            continue
        level_mv = bridged(np.where(free, lead_mv, np.nan)[None])[0]
        waves_mv = (level_mv - ndimage.uniform_filter1d(level_mv, round(LEVEL_S * COARSE_HZ)))[free]
        # Conducted beats keep step with flutter waves, which then go with the T waves: so try with these left in too.
        tried = [waves_mv, *([_without_t_waves(waves_mv, after[free])] if rr_s.std() > UNEVEN * rr_s.mean() else [])]
        fits = (Sawtooth(lead, *_fitted(mv - mv.mean(), free), is_strip=shown_s >= STRIP_S) for mv in tried)
        found.append(max(fits, key=lambda tooth: tooth.share))
    return found


def signs(rhythm: Waveform, beats: tuple[Beat, ...]) -> list[float]:
    """What revises the probability of flutter: each lead's sawtooth, with uneven, even, or even and fast beats."""
    teeth = {tooth.lead: tooth for tooth in sawteeth(rhythm, beats)}
    rr_s = np.array([beat.rr_s for beat in beats if beat.rr_s] or [1.0])
    fits = {lead: tooth.share * min(tooth.size_mv / PLAIN_MV, 1) ** 0.5 for lead, tooth in teeth.items()}
    by_lead = [fits.get("II", 0), fits.get("V1", 0), (fits.get("III", 0) + fits.get("aVF", 0)) / 2]
    even = bool(rr_s.std() <= UNEVEN * rr_s.mean())
    many = any(tooth.bpm / 60 * rr_s.mean() > MIN_WAVES_PER_BEAT for tooth in [*teeth.values()][:1])
    coarse_waves = np.log(teeth["V1"].size_mv / 0.05 + 0.3) if "V1" in teeth and not even else 0
    fast = np.clip((60 / rr_s.mean() - 90) / 40, 0, 1)
    kinds = (not even, even and many, even and not many)
    return [*(4 * kind * fit**2 for kind in kinds for fit in by_lead), float(even * fast), float(coarse_waves)]


def plainest(rhythm: Waveform, beats: tuple[Beat, ...]) -> Sawtooth | None:
    """One that a reader would see. P, T and U waves can be as evenly spaced, so ask only where there is no P wave."""
    rr_s = np.array([beat.rr_s for beat in beats if beat.rr_s] or [1.0])
    least_bpm = 0 if rr_s.std() > UNEVEN * rr_s.mean() else MIN_WAVES_PER_BEAT * 60 / rr_s.mean()
    plain = (t for t in sawteeth(rhythm, beats) if t.is_strip and t.share > PLAIN and t.size_mv > PLAIN_MV)
    return max((tooth for tooth in plain if tooth.bpm > least_bpm), key=lambda tooth: tooth.share, default=None)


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
