"""Three pictures of flat paper that no longer depend on the light, for the ink network to look at."""

import cv2
import numpy as np

from ecgbridge.sdk import Pixels

GRID_PERIOD_MM = 5
WIDEST_MARK_MM = 5  # anything dark that is wider than this is a shadow or a stain, and counts as paper
DARKEST_PAPER = 40  # of 255: dividing by less would turn a black border's noise into marks


def darkness_planes(flat: Pixels, px_per_mm: int) -> tuple[Pixels, Pixels, Pixels]:
    """From 0 (paper) to 255: darkness in grey, darkness beyond the grid's, darkness in the lightest colour."""
    lit = evenly_lit(flat, px_per_mm)
    grey = lightest = lit
    if lit.ndim == 3:
        grey = cv2.cvtColor(lit, cv2.COLOR_RGB2GRAY)
        red, green, blue = cv2.split(lit)
        lightest = cv2.max(cv2.max(red, green), blue)
    period = GRID_PERIOD_MM * px_per_mm
    bare_grid = _periodic_median(_periodic_median(grey, period, axis=0), period, axis=1)
    beyond_grid = cv2.divide(grey, np.maximum(bare_grid, DARKEST_PAPER), scale=255)
    return ~grey, ~beyond_grid, ~lightest


def evenly_lit(flat: Pixels, px_per_mm: int) -> Pixels:
    """The paper is white everywhere."""
    return np.asarray(cv2.divide(flat, _paper_white(flat, px_per_mm), scale=255))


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
    padded = np.take(grey, mirrored * period + phase, axis=axis)
    shifts = (slice(k * period, k * period + length) for k in range(5))
    a, b, c, d, e = (padded[shift] if axis == 0 else padded[:, shift] for shift in shifts)
    low, high = np.maximum(np.minimum(a, b), np.minimum(c, d)), np.minimum(np.maximum(a, b), np.maximum(c, d))
    median: Pixels = np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), e))
    return median
