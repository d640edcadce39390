"""Each row's own ink, column by column."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import cv2
import numba
import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Floats, Ink
from ecgbridge_plugins.pen import INK_PX_PER_MM
from ecgbridge_plugins.tracing.ownership import BLOCK_PX, SQUEEZE, ownership
from ecgbridge_plugins.tracing.path import cheapest_path
from ecgbridge_plugins.tracing.skeleton import baselines_mm

REACH_MM = 56.0  # 5.6 mV from the baseline at the standard gain
CONTEST_MARGIN_MM = 4.0  # either side of a stroke that crosses halfway to the next row: a wide QRS
STEP_ON_INK, STEP_OFF_INK = -0.2, 0.3  # a vertical step earns on ink, so that the path climbs to the tip of a spike
STRAYING_MM, MOST_STRAYING_COST = 20.0, 0.9  # a complex visits such a distance; only a sheet's edge stays there
PEN_MARGIN_PX = 2
LEAST_MASS_PX = 0.5  # a quarter of what the standard pen leaves in a column
SHARES = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
DEPTHS_PX = np.array([0.3, 1.0])


@dataclass(frozen=True, eq=False)
class Spread:
    """How something dark is spread over each column. Heights are in cells of the ink, from the top of the sheet."""

    mass_px: Floats
    """(columns,)"""
    heights_px: Floats
    """(10, columns): the centre; where each of `SHARES` is reached; each of `DEPTHS_PX` in from top and bottom."""


@dataclass(frozen=True, eq=False)
class Track:
    """One row, over the whole width of the sheet, at `INK_PX_PER_MM`."""

    line_mm: float
    trace: Spread
    darkness: Spread
    contested: Floats
    """(columns,): the length in mm of ink that may as well be another row's."""

    @property
    def inked(self) -> np.ndarray:
        return np.asarray(self.trace.mass_px > LEAST_MASS_PX)

    @property
    def y_mm(self) -> Floats:
        """(columns,): the middle of the ink, NaN where there is none."""
        return np.where(self.inked, self.trace.heights_px[0] / INK_PX_PER_MM, np.nan)


_followed: WeakKeyDictionary[Ink, dict[tuple[float, ...], tuple[Track, ...]]] = WeakKeyDictionary()


def follow_rows(ink: Ink, lines_mm: tuple[float, ...]) -> tuple[Track, ...]:
    """A track for each line, top first. Remembered while the ink lives, since several stages ask for the same."""
    known = _followed.setdefault(ink, {})
    if lines_mm not in known:
        standard = at_standard_resolution(ink)
        baselines_px = baselines_mm(standard, lines_mm) * INK_PX_PER_MM - 0.5
        known[lines_mm] = tuple(_track(standard, line, baselines_px, row) for row, line in enumerate(lines_mm))
    return known[lines_mm]


def at_standard_resolution(ink: Ink) -> Ink:
    """Another `threshold` plugin may work at any resolution, and with any type of float."""
    if ink.px_per_mm == INK_PX_PER_MM and ink.trace.dtype == np.float32:
        return ink
    factor = INK_PX_PER_MM / ink.px_per_mm
    method = cv2.INTER_AREA if factor < 1 else cv2.INTER_LINEAR
    trace = cv2.resize(ink.trace.astype(np.float32), None, fx=factor, fy=factor, interpolation=method)
    return Ink(trace, INK_PX_PER_MM, None, ink.marks, ink.strokes_mm)


def _track(ink: Ink, line_mm: float, baselines_px: Floats, row: int) -> Track:
    top, share, contested = _share(ink.trace, baselines_px, row)
    own = ink.trace[top : top + len(share)] * share
    filled = np.flatnonzero(own.max(axis=1) > 0.2)
    if len(filled):
        rows = slice(max(0, filled[0] - PEN_MARGIN_PX - 1), filled[-1] + PEN_MARGIN_PX + 2)
        top, own, share = top + rows.start, own[rows], share[rows]
    firm = np.minimum(own * 1.6, 1)
    away_px = (top + np.arange(len(own), dtype=np.float32))[:, None] - baselines_px[row].astype(np.float32)
    straying = np.minimum((away_px / np.float32(STRAYING_MM * INK_PX_PER_MM)) ** 2, MOST_STRAYING_COST)
    entries, exits = cheapest_path(straying - firm, STEP_OFF_INK + (STEP_ON_INK - STEP_OFF_INK) * firm)
    span = 2 * PEN_MARGIN_PX + 1
    first = ndimage.minimum_filter1d(np.minimum(entries, exits), span) - PEN_MARGIN_PX
    last = ndimage.maximum_filter1d(np.maximum(entries, exits), span) + PEN_MARGIN_PX

    def spread(plane: Floats) -> Spread:
        table = _spread(np.ascontiguousarray(plane, np.float32), first, last, SHARES, DEPTHS_PX)
        return Spread(table[0], table[1:] + top)

    if ink.darkness is None:
        return Track(line_mm, spread(own), spread(own), contested)
    near_own = np.minimum(cv2.dilate(own, np.ones((3, 3), np.uint8)) * 2, 1) * share
    return Track(line_mm, spread(own), spread(ink.darkness[top : top + len(own)] * near_own), contested)


def _share(trace: Floats, baselines_px: Floats, row: int) -> tuple[int, Floats, Floats]:
    """The first row of a band of the ink, the share of each of its cells that is this row's, and what is in doubt."""
    height, width = trace.shape
    own_px, reach_px = baselines_px[row], REACH_MM * INK_PX_PER_MM
    neighbours = [baselines_px[k] for k in (row - 1, row + 1) if 0 <= k < len(baselines_px)]
    upper = (own_px + baselines_px[row - 1]) / 2 if row > 0 else own_px - reach_px
    lower = (own_px + baselines_px[row + 1]) / 2 if row + 1 < len(baselines_px) else own_px + reach_px
    first, last = _linked_rows(trace, own_px, reach_px)
    upper, lower = np.maximum(upper, first), np.minimum(lower, last)
    crossed = np.zeros(width, bool)
    for other_px in neighbours:
        halfway = np.rint((own_px + other_px) / 2).astype(np.intp) + np.arange(-8, 9, 4)[:, None]
        crossed |= trace[np.clip(halfway, 0, height - 1), np.arange(width)].max(axis=0) > 0.3
    columns = np.flatnonzero(ndimage.maximum_filter1d(crossed, round(2 * CONTEST_MARGIN_MM * INK_PX_PER_MM)))
    top, bottom = upper.min(), lower.max()
    if len(columns):
        first, last = _linked_rows(trace[:, columns], own_px[columns], reach_px)
        top, bottom = min(top, first), max(bottom, last)
    top = int(np.clip(top, 0, height - 1))
    bottom = int(np.clip(bottom, top + 1, height))
    y_px = np.arange(top, bottom)[:, None]
    share = ((y_px >= upper) & (y_px < lower)).astype(np.float32)
    contested = np.zeros(width, np.float32)
    if len(columns):
        first, last = max(top, first), min(bottom, last)
        band = trace[first:last, columns]
        others = [baseline[columns] - first for k, baseline in enumerate(baselines_px) if 0 < abs(k - row) <= 3]
        padded = np.pad(band, ((0, -len(band) % (SQUEEZE * BLOCK_PX)), (0, 0)))
        chance = ownership(padded, own_px[columns] - first, others)[: len(band)]
        share[:, columns] = 0
        share[first - top : last - top, columns] = chance
        contested[columns] = (band * 4 * chance * (1 - chance)).sum(axis=0) / INK_PX_PER_MM
    return top, share, contested


def _linked_rows(trace: Floats, baseline_px: Floats, reach_px: float) -> tuple[int, int]:
    """The rows of the ink that a stroke from this baseline can reach without crossing blank paper."""
    height = len(trace)
    top = int(np.clip(baseline_px.min() - 6 * INK_PX_PER_MM, 0, height - 1))
    bottom = int(np.clip(baseline_px.max() + 6 * INK_PX_PER_MM, top + 1, height))
    blank = np.flatnonzero(ndimage.maximum_filter1d(trace.max(axis=1), round(3 * INK_PX_PER_MM)) < 0.3)
    first = max(blank[blank <= top].max(initial=0), baseline_px.min() - reach_px)
    last = min(blank[blank >= bottom].min(initial=height), baseline_px.max() + reach_px)
    return min(int(first), top), max(int(last), bottom)


@numba.njit(cache=True)  # type: ignore[untyped-decorator]
def _spread(plane: np.ndarray, first: np.ndarray, last: np.ndarray, shares: np.ndarray, depths: np.ndarray) -> Floats:
    """(11, columns): mass and heights between each column's first and last row. Cell i reaches from i to i + 1."""
    height, width = plane.shape
    table = np.zeros((2 + len(shares) + 2 * len(depths), width), np.float32)
    for x in range(width):
        start, stop = max(first[x], 0), min(last[x] + 1, height)
        mass = moment = 0.0
        for y in range(start, stop):
            mass += plane[y, x]
            moment += plane[y, x] * (y + 0.5)
        if mass < 1e-3:
            table[1:, x] = (start + stop) / 2
            continue
        table[0, x], table[1, x] = mass, moment / mass
        inward = np.minimum(depths, mass / 2)
        for k, wanted in enumerate(np.concatenate((shares * mass, inward, mass - inward))):
            y, missing = start, wanted
            while y < stop - 1 and plane[y, x] < missing:
                missing -= plane[y, x]
                y += 1
            table[2 + k, x] = y + min(missing / max(plane[y, x], 1e-6), 1.0)
    return table
