"""When the beats of some rows fall, exactly enough to tell one heartbeat's interval from another's."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from ecgbridge_plugins.signals.qrs import Indices, bridged, find_qrs

JOIN_PX = round(0.75 * INK_PX_PER_MM)  # a separator, or the pen's way to the next lead
HALF_QRS, REACH = round(0.1 * SAMPLE_RATE_HZ), round(0.11 * SAMPLE_RATE_HZ)
SMOOTHING_SAMPLES = 2.5
SAME_SHAPE = 0.8  # as a correlation of slopes


def beat_times_s(y_mm: Floats, speed_mm_s: float) -> Floats:
    """From (rows, columns of ink). Each is the middle of a QRS, and beats of one shape are placed alike."""
    inner = y_mm.copy()
    inner[:, :JOIN_PX] = inner[:, -JOIN_PX:] = np.nan
    places = np.arange(0, inner.shape[1] - 1, speed_mm_s * INK_PX_PER_MM / SAMPLE_RATE_HZ)
    signals = np.array([np.interp(places, np.arange(len(row)), row) for row in inner / -10])
    if not len(beats := find_qrs(signals)):
        return np.empty(0)
    slopes = ndimage.gaussian_filter1d(bridged(signals), SMOOTHING_SAMPLES, axis=1, order=1, mode="nearest")
    margin = 2 * (HALF_QRS + REACH)
    slopes = np.pad(slopes, ((0, 0), (margin, margin)))
    windows = sliding_window_view(slopes, 2 * HALF_QRS + 1, axis=1).swapaxes(0, 1)
    firsts = _centred(windows, beats + margin - HALF_QRS)
    return np.unique(_aligned(windows, firsts) + HALF_QRS - margin) / SAMPLE_RATE_HZ


def _centred(windows: Floats, firsts: Indices) -> Indices:
    """The steepest moment of a wide QRS differs from lead to lead by more than its middle does."""
    for _ in range(2):
        activity = np.abs(windows[firsts]).sum(axis=1) ** 1.5
        shifts = activity @ np.arange(-HALF_QRS, HALF_QRS + 1) / np.maximum(activity.sum(axis=1), 1e-12)
        firsts = firsts + np.rint(np.clip(shifts, -REACH / 2, REACH / 2)).astype(np.intp)
    return firsts


def _aligned(windows: Floats, firsts: Indices) -> Indices:
    """Each beat moved to where it best fits the one that is most like the others."""
    tried = firsts[:, None] + np.arange(-REACH, REACH + 1)
    shapes = windows[tried].reshape(*tried.shape, -1)
    shapes = shapes / np.maximum(np.linalg.norm(shapes, axis=2, keepdims=True), 1e-12)
    likeness = shapes @ shapes[:, REACH].T
    to_usual = likeness[..., likeness.max(axis=1).sum(axis=0).argmax()]
    return np.where(to_usual.max(axis=1) > SAME_SHAPE, tried[np.arange(len(tried)), to_usual.argmax(axis=1)], firsts)
