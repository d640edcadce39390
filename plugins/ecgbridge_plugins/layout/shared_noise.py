"""Whether two columns of limb leads have the same tremor, which they do only if they show the same seconds.

Subtracting one beat from the next leaves the noise, and that too obeys the sums of the limb leads.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Floats
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from ecgbridge_plugins.signals.qrs import bridged
from ecgbridge_plugins.signals.redundancy import LIMB_VECTORS, limb_residual

FINEST_S, WIDEST_S = 0.01, 0.08  # mains hum and wander are alike in any two stretches
HALF_QRS_S, HALF_BEAT_S = 0.08, 0.5  # a steep stroke turns the least slip into a difference
SAME_BEAT_S, EDGE_S = 0.08, 0.06
SHORTEST_S = 0.3
LEAST_TRUE_SHARE = 0.55  # of the differences' power; the rest is the reading's own error


@dataclass(frozen=True, eq=False)
class Stretch:
    leads: Sequence[str | None]
    y_mm: Floats
    """(leads, columns of ink)"""
    beats_s: Floats


def shared_share(first: Stretch, second: Stretch, speed_mm_s: float) -> float | None:
    """About 1 for the same seconds, and 0 for others. None if the beats do not pair up, or the tremor is too faint."""
    names = [[lead for lead in stretch.leads if lead in LIMB_VECTORS] for stretch in (first, second)]
    if min(len(names[0]), len(names[1])) < 3 or min(len(first.beats_s), len(second.beats_s)) < 2:
        return None
    partners_s = second.beats_s[np.abs(first.beats_s[:, None] - second.beats_s).argmin(axis=1)]
    if (paired := np.abs(first.beats_s - partners_s) < SAME_BEAT_S).sum() < max(2, 0.7 * len(paired)):
        return None
    px_per_s = speed_mm_s * INK_PX_PER_MM
    reach_px = round(min(HALF_BEAT_S, float(np.median(np.diff(first.beats_s))) / 2) * px_per_s)
    offsets = np.arange(-reach_px, reach_px)
    offsets = offsets[np.abs(offsets) > HALF_QRS_S * px_per_s]
    one = _differences(first, first.beats_s[paired], offsets, px_per_s)
    other = _differences(second, partners_s[paired], offsets, px_per_s)
    if (known := np.isfinite(one).all(axis=0) & np.isfinite(other).all(axis=0)).sum() < SHORTEST_S * px_per_s:
        return None
    one, other = _tamed(one[:, known]), _tamed(other[:, known])
    true_shares = _true_share(names[0], one), _true_share(names[1], other)
    if min(true_shares) < LEAST_TRUE_SHARE:
        return None
    vectors = [np.array([LIMB_VECTORS[lead] for lead in leads]) for leads in names]
    foretold = vectors[1] @ np.linalg.pinv(vectors[0]) @ one
    likeness = np.vdot(foretold, other) / (np.linalg.norm(foretold) * np.linalg.norm(other))
    return float(likeness / np.sqrt(np.prod(true_shares)))


def _differences(stretch: Stretch, beats_s: Floats, offsets: np.ndarray, px_per_s: float) -> Floats:
    """(limb leads, places): each beat less the one before it."""
    y_mm = stretch.y_mm[[lead in LIMB_VECTORS for lead in stretch.leads]]
    fine, wide = (ndimage.gaussian_filter1d(bridged(y_mm), s * px_per_s, axis=1) for s in (FINEST_S, WIDEST_S))
    waves = np.where(np.isfinite(y_mm), fine - wide, np.nan)
    edge = round(EDGE_S * px_per_s)
    waves[:, :edge] = waves[:, -edge:] = np.nan
    places = np.rint(beats_s * px_per_s).astype(np.intp)[:, None] + offsets
    return np.asarray(np.diff(np.take(waves, places, axis=1, mode="clip"), axis=1).reshape(len(y_mm), -1))


def _tamed(signals: Floats) -> Floats:
    """No place counts for more than the usual one, so that a blot or an odd beat does not decide."""
    sizes = np.linalg.norm(signals, axis=0)
    return np.asarray(signals / np.maximum(sizes, np.median(sizes) + 1e-6))


def _true_share(leads: Sequence[str], signals: Floats) -> float:
    """Reading errors do not obey the limb leads' sums, so the residual measures them."""
    errors = np.square(limb_residual(leads, signals)).sum() * len(leads) / (len(leads) - 2)
    return float(1 - errors / power) if (power := np.square(signals).sum()) > 1 else 0.0
