"""How even the intervals between beats are."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ecgbridge.sdk import Beat, Floats

# Shares of the median interval. What looks regular, what one focus keeps to, and what fibrillation never does.
REGULAR, STEADY, CLOCKWORK = 0.1, 0.08, 0.04
MOST, FEWEST = 0.8, 3  # of the intervals; fewer show no rhythm


def known_intervals_s(beats: Iterable[Beat]) -> Floats:
    return np.array([beat.rr_s for beat in beats if beat.rr_s])


def even(rr_s: Floats, within: float = STEADY) -> NDArray[np.bool_]:
    """Which intervals lie near their median."""
    return np.asarray(np.abs(rr_s / np.median(rr_s) - 1) < within)


def is_steady(beats: Iterable[Beat], within: float = REGULAR) -> bool:
    """Whether the rhythm is regular, but for an early beat or a pause."""
    rr_s = known_intervals_s(beats)
    return len(rr_s) >= FEWEST and bool(even(rr_s, within).mean() > MOST)
