"""A quick QRS detector with no model: the slope energy of all leads, against the height of the record's own beats."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats
from ecgbridge_plugins.signals.numerics import find_peaks

Indices = NDArray[np.intp]

COARSE_HZ = 100  # a QRS has little power above 40 Hz
STEP = SAMPLE_RATE_HZ // COARSE_HZ
REFRACTORY_S = 0.2  # 300 beats a minute
T_WAVE_S = 0.42  # a much weaker peak this soon after a beat is its T wave
P_WAVE_S = 0.3  # and this soon before one, its P wave or an atrial pacing spike
MIN_SLOPE_MV = 0.012  # of the envelope: what a QRS of about 0.08 mV gives
_SLOPE_TAPS = np.array([0.06, -0.1, -0.42, -0.45, 0, 0.45, 0.42, 0.1, -0.06], dtype=np.float32)  # passes 6 to 25 Hz
_SMOOTHING_TAPS = (np.hanning(15)[1:-1] / 7).astype(np.float32)  # as long as a wide QRS, so that each gives one peak


def find_qrs(leads_mv: Floats) -> Indices:
    """The samples of the QRS complexes in (leads, samples) at 500 Hz, NaN where missing. Good to about 20 ms."""
    leads_mv = np.atleast_2d(leads_mv)
    blocks = leads_mv[:, : leads_mv.shape[1] // STEP * STEP].reshape(len(leads_mv), -1 if leads_mv.size else 0, STEP)
    # The median of each block drops pacing spikes. NaN sorts last, so a block that is mostly there survives.
    return find_coarse_qrs(np.sort(blocks, axis=2)[:, :, STEP // 2]) * STEP + STEP // 2


def find_coarse_qrs(leads_mv: Floats) -> Indices:
    """The same at 100 Hz."""
    if leads_mv.shape[1] < len(_SMOOTHING_TAPS) or not np.isfinite(leads_mv).any():
        return np.empty(0, dtype=np.intp)
    envelope = _envelope(leads_mv)
    peaks: Indices = find_peaks(np.pad(envelope, 1), height=0.15, distance=REFRACTORY_S * COARSE_HZ) - 1
    if not len(peaks):
        return peaks
    heights = envelope[peaks]
    # Even at 30 beats a minute there is a beat every two seconds, so that many of the highest peaks are beats.
    certain = max(1, round(np.isfinite(leads_mv).any(axis=0).sum() / (2 * COARSE_HZ)))
    beat_height = np.sort(heights)[-min(certain, len(heights))]
    after_s = (peaks[:, None] - peaks[None, :]) / COARSE_HZ
    beside = (after_s < T_WAVE_S) & (after_s > -P_WAVE_S)
    overshadowed = (beside & (heights[:, None] < 0.55 * np.minimum(heights[None, :], 1.3 * beat_height))).any(axis=1)
    floor = np.percentile(envelope[envelope > 0], 25)
    beats: Indices = peaks[(heights > floor + 0.3 * (beat_height - floor)) & ~overshadowed]
    return beats


def bridged(leads_mv: Floats) -> Floats:
    """(leads, samples) with straight lines across the gaps and level ends, so that a filter meets no step."""
    filled, known = leads_mv.astype(np.float32), np.isfinite(leads_mv)
    for row in np.flatnonzero(~known.all(axis=1)):
        shown, hidden = known[row].nonzero()[0], (~known[row]).nonzero()[0]
        filled[row, hidden] = np.interp(hidden, shown, leads_mv[row, shown]) if len(shown) else 0
    return filled


def _envelope(leads_mv: Floats) -> Floats:
    """(samples,), near 1 at a beat whichever leads show it. Clean leads count for more than noisy ones."""
    known = np.isfinite(leads_mv)
    slopes = ndimage.correlate1d(bridged(leads_mv), _SLOPE_TAPS, axis=1, mode="nearest")
    envelopes = np.sqrt(ndimage.correlate1d(slopes**2, _SMOOTHING_TAPS, axis=1, mode="constant"))
    ranked = np.sort(np.where(known, envelopes, np.inf), axis=1)
    ranks = (known.sum(axis=1, keepdims=True) * np.array([0.3, 0.96])).astype(int)
    quiet, loud = np.nan_to_num(np.take_along_axis(ranked, ranks, axis=1), posinf=0).T[:, :, None]
    weights = known * np.clip(loud / (quiet + MIN_SLOPE_MV), 1e-3, 8) ** 2
    scaled = envelopes / np.maximum(loud, 4 * MIN_SLOPE_MV)
    envelope: Floats = (weights * scaled).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-9)
    return envelope
