"""What the classifying networks are shown. Training builds its inputs with the same functions."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ecgbridge.sdk import Floats

RATE_HZ = 100  # PTB-XL's
BEAT_BEFORE, BEAT_SAMPLES = 40, 96  # from 0.4 s before the middle of the QRS to 0.56 s after it
RHYTHM_SAMPLES = 10 * RATE_HZ
TIMING_FEATURES = 10
LEVEL_STEP = 125  # samples between the knots of the baseline: half a column


def timing_summary(rr_s: Floats, other_share: float) -> Floats:
    """(TIMING_FEATURES,): rate, irregularity, and the share of beats of another shape. Zeros if there are too few."""
    if len(rr_s) < 2:
        return np.zeros(TIMING_FEATURES, dtype=np.float32)
    log_rr = np.log(rr_s)
    spread = log_rr - np.median(log_rr)
    changes = np.abs(np.diff(log_rr))
    irregularity = [np.median(np.abs(spread)), spread.std(), -spread.min(), spread.max()]
    irregularity += [np.median(changes), changes.min(), changes.max()]
    level = [3 * np.log(rr_s.mean() / 0.8), 2 * np.sqrt(other_share), 1]
    return np.array([*level, *np.log1p(np.array(irregularity) / 0.02) / 2], dtype=np.float32)


def timing_tracks(beats_s: Floats, rr_s: Floats) -> Floats:
    """(3, RHYTHM_SAMPLES): a mark at each beat, and between two their interval: as it is, and against the usual.

    An interval that is NaN is shown as the usual one.
    """
    tracks = np.zeros((3, RHYTHM_SAMPLES), dtype=np.float32)
    at = np.round(beats_s * RATE_HZ).astype(int).clip(0, RHYTHM_SAMPLES - 1)
    tracks[0, at] = 3
    if np.isfinite(rr_s).any():
        log_rr = np.log(rr_s.clip(0.15, 3))
        usual = np.median(log_rr[np.isfinite(log_rr)])
        log_rr[np.isnan(log_rr)] = usual
        tracks[1, at[0] : at[-1]] = np.repeat(2 * (log_rr + 0.2), np.diff(at))
        tracks[2, at[0] : at[-1]] = np.repeat(np.arcsinh(15 * (log_rr - usual)), np.diff(at))
    return tracks


def without_wander(leads_mv: Floats, known: NDArray[np.bool_]) -> Floats:
    """(..., RHYTHM_SAMPLES) less its mean over about a second, and zero where it is not known. Takes no NaN."""
    mask = known.astype(np.float32)
    bumps = _level_bumps()
    levels = ((leads_mv * mask) @ bumps) / (mask @ bumps + 1e-6)
    return np.asarray((leads_mv - levels @ bumps.T) * mask)


@cache
def _level_bumps() -> Floats:
    """(RHYTHM_SAMPLES, knots): triangles that add up to one."""
    position = np.arange(RHYTHM_SAMPLES) / LEVEL_STEP
    knots = np.arange(RHYTHM_SAMPLES // LEVEL_STEP + 1)
    return np.asarray(np.maximum(1 - np.abs(position[:, None] - knots), 0), dtype=np.float32)
