"""The few functions of `scipy.signal` and `scipy.stats` that every reading needs, with the same results.

Importing either package takes half a second, which is ten times the work on a digital record. What only some readings
need is imported from SciPy where it is used.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgbridge.sdk import Floats


def find_peaks(
    values: ArrayLike, height: float = -math.inf, *, distance: float = 1, prominence: float = 0
) -> NDArray[np.intp]:
    """The places of the local maxima, each in the middle of its plateau. Of two within `distance`, the higher stays."""
    values = np.asarray(values, np.float64)
    steps = np.diff(values)
    turns = np.flatnonzero(steps != 0)
    is_top = (steps[turns[:-1]] > 0) & (steps[turns[1:]] < 0)
    peaks = (turns[:-1][is_top] + 1 + turns[1:][is_top]) // 2
    peaks = peaks[values[peaks] >= height]
    if (reach := math.ceil(distance)) > 1:
        firsts, ends = np.searchsorted(peaks, peaks - reach, "right"), np.searchsorted(peaks, peaks + reach)
        kept = np.ones(len(peaks), bool)
        for index in np.argsort(values[peaks])[::-1].tolist():
            if kept[index]:
                kept[firsts[index] : index] = kept[index + 1 : ends[index]] = False
        peaks = peaks[kept]
    if prominence:
        peaks = peaks[[min(_fall(values[peak:]), _fall(values[peak::-1])) >= prominence for peak in peaks]]
    return peaks


def low_pass_taps(count: int, cutoff_hz: float, rate_hz: float) -> Floats:
    """As `firwin`: a sinc under Hamming's window, with a gain of 1."""
    taps = np.sinc(2 * cutoff_hz / rate_hz * (np.arange(count) - (count - 1) / 2)) * np.hamming(count)
    return np.asarray(taps / taps.sum())


def detrend(values: Floats) -> Floats:
    """Less the best straight line along the last axis."""
    places = np.arange(values.shape[-1]) - (values.shape[-1] - 1) / 2
    slopes = values @ places / max(float(places @ places), 1e-9)
    return np.asarray(values - values.mean(axis=-1, keepdims=True) - slopes[..., None] * places)


def siegelslopes(y: ArrayLike, x: ArrayLike) -> tuple[float, float]:
    """The slope and intercept of Siegel's repeated median line."""
    y, x = np.asarray(y, np.float64), np.asarray(x, np.float64)
    slope = np.median([np.median((y[x != at] - value) / (x[x != at] - at)) for at, value in zip(x, y, strict=True)])
    return float(slope), float(np.median(y - slope * x))


def _fall(onward: Floats) -> float:
    """How far the values fall below the first before one is higher, or missing."""
    end = int(np.argmin(onward <= onward[0])) or len(onward)
    return float(onward[0] - onward[:end].min())
