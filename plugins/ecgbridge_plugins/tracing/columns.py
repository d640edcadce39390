"""Each row's own ink, column by column."""

from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Context, Floats, Ink
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from ecgbridge_plugins.tracing.claims import Claim, share_out
from ecgbridge_plugins.tracing.level import level_stretches
from ecgbridge_plugins.tracing.patches import (
    bare_joins,
    covered_strokes,
    level_lines,
    long_runs,
    unframed_margins,
    with_added,
    with_only,
)
from ecgbridge_plugins.tracing.path import cheapest_paths
from ecgbridge_plugins.tracing.skeleton import baselines_mm

STEP_ON_INK, STEP_OFF_INK = -0.2, 0.3  # a vertical step on ink gains, so that the path climbs to the tip of a spike
STRAYING_MM, MOST_STRAYING_COST = 20.0, 0.9  # a complex reaches this far only briefly; a sheet's edge stays there
NEAREST_RULE_MM = 4.0  # a level line this far from the baseline is a frame, or the sheet's edge
LONGEST_WAVE_TOP_MM = 12.0
SHORTEST_PLAIN_PX = round(2 * INK_PX_PER_MM)  # a shorter stroke may be a letter's
PLAIN_GAIN = 100.0  # more than any step costs
FAINTEST, FIRMNESS = 0.2, 1.6  # ink counts so many times its strength, up to 1
PEN_MARGIN_PX = 2
LEAST_MASS_PX = 0.5  # a quarter of what the standard pen leaves in a column
NO_MASS_PX = 1e-3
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


@dataclass(frozen=True, eq=False)
class OwnInk:
    """A row's share of the ink, in the band where it has some. Heights are in cells from the band's top."""

    claim: Claim
    trace: Floats
    baseline_px: Floats
    ends_px: np.ndarray
    """(2, columns): the first and last cell with ink."""
    is_plain: np.ndarray
    """(columns,): part of one unbroken stroke near the baseline, with no other ink above or below."""
    searched: np.ndarray
    """The columns in which the path is in doubt, and those beside them."""


def follow_rows(ink: Ink, lines_mm: tuple[float, ...]) -> tuple[Track, ...]:
    """A track for each line, top first."""
    standard = at_standard_resolution(ink)
    standard = with_only(standard, [*bare_joins(standard), *unframed_margins(standard, lines_mm)])
    baselines_px = baselines_mm(standard, lines_mm) * INK_PX_PER_MM - 0.5
    standard = with_added(standard, [*level_stretches(standard, baselines_px), *covered_strokes(standard)])
    rows = list(map(partial(_own_ink, standard), baselines_px, share_out(standard.trace, baselines_px)))
    paths = cheapest_paths([_path_costs(row) for row in rows])
    return tuple(map(partial(_track, standard), lines_mm, rows, paths))


def shared_tracks(ink: Ink, lines_mm: tuple[float, ...], context: Context) -> tuple[Track, ...]:
    """The same, once for all the stages of a page."""
    return context.shared((follow_rows, ink, lines_mm), partial(follow_rows, ink, lines_mm))


def at_standard_resolution(ink: Ink) -> Ink:
    """Another `threshold` plugin may work at any resolution, and with any type of float."""
    if ink.px_per_mm == INK_PX_PER_MM and ink.trace.dtype == np.float32:
        return ink
    factor = INK_PX_PER_MM / ink.px_per_mm
    method = cv2.INTER_AREA if factor < 1 else cv2.INTER_LINEAR
    trace = cv2.resize(ink.trace.astype(np.float32), None, fx=factor, fy=factor, interpolation=method)
    return Ink(trace, INK_PX_PER_MM, None, ink.marks, ink.strokes_mm)


def _own_ink(ink: Ink, baseline_px: Floats, claim: Claim) -> OwnInk:
    own = ink.trace[claim.top : claim.top + len(claim.share)] * claim.share
    y, x = np.divmod(np.flatnonzero(own > FAINTEST), width := own.shape[1])
    if len(y):
        rows = slice(max(0, y[0] - PEN_MARGIN_PX - 1), y[-1] + PEN_MARGIN_PX + 2)
        own, y, claim = own[rows], y - rows.start, replace(claim, top=claim.top + rows.start, share=claim.share[rows])
    baseline_px = baseline_px - claim.top
    first, last = ends_px = np.zeros((2, width), np.intp)
    np.maximum.at(last, x, y)
    first[:] = last
    np.minimum.at(first, x, y)
    count = np.bincount(x, minlength=width)
    is_near = np.maximum(last - baseline_px, baseline_px - first) < NEAREST_RULE_MM * INK_PX_PER_MM
    is_joined = np.append(np.maximum(first[1:] - last[:-1], first[:-1] - last[1:]) <= 1, True)
    is_plain = long_runs((count == last - first + 1) & is_near & is_joined, SHORTEST_PLAIN_PX)
    is_known = ndimage.minimum_filter1d(is_plain, 3) | ndimage.minimum_filter1d(count == 0, 4 * PEN_MARGIN_PX + 1)
    return OwnInk(claim, own, baseline_px, ends_px, is_plain, np.flatnonzero(~is_known))


def _path_costs(row: OwnInk) -> tuple[Floats, Floats]:
    """Of the searched columns, side by side. The plain ones that end each stretch hold the path on their ink."""
    firm = np.minimum(row.trace.take(row.searched, axis=1) * FIRMNESS, 1)
    is_line = level_lines(row.trace, LONGEST_WAVE_TOP_MM, FIRMNESS).take(row.searched, axis=1)
    away_px = np.arange(len(firm), dtype=np.float32)[:, None] - row.baseline_px[row.searched].astype(np.float32)
    straying = np.minimum((away_px / np.float32(STRAYING_MM * INK_PX_PER_MM)) ** 2, MOST_STRAYING_COST)
    straying[is_line & (np.abs(away_px) > NEAREST_RULE_MM * INK_PX_PER_MM)] = 2
    gain = np.where(row.is_plain[row.searched], PLAIN_GAIN, 1).astype(np.float32)
    return straying - gain * firm, STEP_OFF_INK + (STEP_ON_INK - STEP_OFF_INK) * firm


def _track(ink: Ink, line_mm: float, row: OwnInk, path: np.ndarray) -> Track:
    claim, (height, width), span = row.claim, row.trace.shape, 2 * PEN_MARGIN_PX + 1
    ends_px = row.ends_px.copy()
    ends_px[:, row.searched] = np.sort([path[:-1], path[1:]], axis=0)
    first, last = np.where(row.is_plain, row.ends_px, ends_px)
    start = np.maximum(ndimage.minimum_filter1d(first, span) - PEN_MARGIN_PX, 0)
    counts = np.minimum(ndimage.maximum_filter1d(last, span) + PEN_MARGIN_PX + 1, height) - start
    # The columns' stretches are laid end to end, so that one running sum serves them all.
    edges = np.append(0, np.cumsum(counts))
    y = np.arange(edges[-1]) + np.repeat(start - edges[:-1], counts)
    cells = y * width + np.repeat(np.arange(width), counts)
    spread = _spread(row.trace.take(cells), y + claim.top, edges)
    if ink.darkness is None:
        return Track(line_mm, spread, spread, claim.contested)
    near_own = np.minimum(cv2.dilate(row.trace, np.ones((3, 3), np.uint8)).take(cells) * 2, 1) * claim.share.take(cells)
    darkness = ink.darkness[claim.top : claim.top + height].take(cells) * near_own
    return Track(line_mm, spread, _spread(darkness, y + claim.top, edges), claim.contested)


def _spread(cells: Floats, y: np.ndarray, edges: np.ndarray) -> Spread:
    """Of cells that reach from `y` to `y + 1`, column after column. Each column's lie between two `edges`."""
    begins, ends = edges[:-1], edges[1:]
    so_far = np.append(0, np.cumsum(cells, dtype=np.float64))
    mass = so_far[ends] - so_far[begins]
    centre = np.add.reduceat(cells * (y + 0.5), begins) / np.maximum(mass, NO_MASS_PX)
    inward = np.minimum(DEPTHS_PX[:, None], mass / 2)
    wanted = so_far[begins] + np.concatenate([SHARES[:, None] * mass, inward, mass - inward])
    at = np.clip(np.interp(wanted.T, so_far, np.arange(len(so_far))).T, begins, ends)
    heights = np.where(mass < NO_MASS_PX, y[begins] + (ends - begins) / 2, np.vstack([centre, at - begins + y[begins]]))
    return Spread(np.where(mass < NO_MASS_PX, 0, mass).astype(np.float32), heights.astype(np.float32))
