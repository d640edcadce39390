"""Three pictures of flat paper that no longer depend on the light, for the ink network to look at."""

import cv2
import numpy as np

from ecgbridge.sdk import Pixels

GRID_PERIOD_MM = 5
WIDEST_MARK_MM = 5  # anything dark that is wider than this is a shadow or a stain, and counts as paper
DARKEST_PAPER = 40  # of 255: dividing by less would turn a black border's noise into marks


def darkness_planes(flat: Pixels, px_per_mm: int) -> tuple[Pixels, Pixels, Pixels]:
    """From 0 (paper) to 255: darkness in grey, darkness beyond the grid's, darkness in the lightest colour."""
    grey = evenly_lit(flat, px_per_mm)
    if grey.ndim == 3:
        lightest, green, blue = cv2.split(grey)
        cv2.max(cv2.max(green, blue, dst=green), lightest, dst=lightest)
        grey = cv2.cvtColor(grey, cv2.COLOR_RGB2GRAY, dst=green)
    else:
        lightest = grey.copy()
    period = GRID_PERIOD_MM * px_per_mm
    bare_grid = _periodic_median(_periodic_median(grey, period, axis=0), period, axis=1)
    beyond_grid = cv2.divide(grey, cv2.max(bare_grid, DARKEST_PAPER), scale=255)
    for plane in (grey, beyond_grid, lightest):
        np.invert(plane, out=plane)
    return grey, beyond_grid, lightest


def evenly_lit(flat: Pixels, px_per_mm: int) -> Pixels:
    """The paper is white everywhere."""
    white = _paper_white(flat, px_per_mm)
    return np.asarray(cv2.divide(flat, white, dst=white, scale=255))


def _paper_white(flat: Pixels, px_per_mm: int) -> Pixels:
    height, width = flat.shape[:2]
    quarter_mm = cv2.resize(flat, (max(1, width // 2), max(1, height // 2)), interpolation=cv2.INTER_AREA)
    size_mm = max(1, width // px_per_mm), max(1, height // px_per_mm)
    lightest = cv2.dilate(quarter_mm, np.ones((px_per_mm // 2 + 1,) * 2, np.uint8))
    white = cv2.resize(lightest, size_mm, interpolation=cv2.INTER_AREA)
    white = cv2.blur(cv2.morphologyEx(white, cv2.MORPH_CLOSE, np.ones((WIDEST_MARK_MM,) * 2, np.uint8)), (3, 3))
    full: Pixels = cv2.resize(np.maximum(white, DARKEST_PAPER), (width, height), interpolation=cv2.INTER_LINEAR)
    return full


def _periodic_median(grey: Pixels, period: int, axis: int) -> Pixels:
    """The median of each cell and its two neighbours on either side, a period apart: the paper without the trace."""
    length = grey.shape[axis]
    if length < 2 * period:
        return grey
    places = np.arange(-2 * period, length + 2 * period)
    cells, phase = np.divmod(places, period)
    last = (length - 1 - phase) // period
    mirrored = np.clip(last - np.abs(last - np.abs(cells)), 0, last)
    before, after = np.split(np.delete(mirrored * period + phase, np.s_[2 * period : -2 * period]), 2)
    padded = np.concatenate([grey.take(before, axis), grey, grey.take(after, axis)], axis)
    shifts = (slice(k * period, k * period + length) for k in range(5))
    a, b, c, d, e = (padded[shift] if axis == 0 else padded[:, shift] for shift in shifts)
    low, high, spare = np.minimum(a, b), np.maximum(a, b), np.minimum(c, d)  # fresh memory costs more than the sums
    np.maximum(low, spare, out=low)
    np.minimum(high, np.maximum(c, d, out=spare), out=high)
    np.minimum(np.maximum(low, high, out=spare), e, out=spare)
    median: Pixels = np.maximum(np.minimum(low, high, out=low), spare, out=spare)
    return median
