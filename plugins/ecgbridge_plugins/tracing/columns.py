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
    unframed_margins,
    with_added,
    with_only,
)
from ecgbridge_plugins.tracing.path import cheapest_paths
from ecgbridge_plugins.tracing.skeleton import baselines_mm

STEP_ON_INK, STEP_OFF_INK = (
    -0.2,
    0.3,
)  # a vertical step on ink has a negative cost, so that the path climbs to the tip of a spike
STRAYING_MM, MOST_STRAYING_COST = 20.0, 0.9  # a complex reaches this far only briefly; a sheet's edge stays there
NEAREST_RULE_MM = 4.0  # a level line this far from the baseline is a frame, or the sheet's edge
LONGEST_WAVE_TOP_MM = 12.0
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


def follow_rows(ink: Ink, lines_mm: tuple[float, ...]) -> tuple[Track, ...]:
    """A track for each line, top first."""
    standard = at_standard_resolution(ink)
    standard = with_only(standard, [*bare_joins(standard), *unframed_margins(standard, lines_mm)])
    baselines_px = baselines_mm(standard, lines_mm) * INK_PX_PER_MM - 0.5
    standard = with_added(standard, [*level_stretches(standard, baselines_px), *covered_strokes(standard)])
    claims = [_trimmed(standard, claim) for claim in share_out(standard.trace, baselines_px)]
    paths = cheapest_paths(list(map(partial(_path_costs, standard), baselines_px, claims)))
    return tuple(map(partial(_track, standard), lines_mm, claims, paths))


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


def _own_ink(ink: Ink, claim: Claim) -> Floats:
    return ink.trace[claim.top : claim.top + len(claim.share)] * claim.share


def _trimmed(ink: Ink, claim: Claim) -> Claim:
    """To the rows in which it has ink."""
    filled = np.flatnonzero(_own_ink(ink, claim).max(axis=1) > 0.2)
    if not len(filled):
        return claim
    rows = slice(max(0, filled[0] - PEN_MARGIN_PX - 1), filled[-1] + PEN_MARGIN_PX + 2)
    return replace(claim, top=claim.top + rows.start, share=claim.share[rows])


def _path_costs(ink: Ink, baseline_px: Floats, claim: Claim) -> tuple[Floats, Floats]:
    firm = np.minimum(_own_ink(ink, claim) * 1.6, 1)
    away_px = (claim.top + np.arange(len(firm), dtype=np.float32))[:, None] - baseline_px.astype(np.float32)
    straying = np.minimum((away_px / np.float32(STRAYING_MM * INK_PX_PER_MM)) ** 2, MOST_STRAYING_COST)
    straying[level_lines(firm, LONGEST_WAVE_TOP_MM) & (np.abs(away_px) > NEAREST_RULE_MM * INK_PX_PER_MM)] = 2
    return straying - firm, STEP_OFF_INK + (STEP_ON_INK - STEP_OFF_INK) * firm


def _track(ink: Ink, line_mm: float, claim: Claim, path: np.ndarray) -> Track:
    top, share, contested, own = claim.top, claim.share, claim.contested, _own_ink(ink, claim)
    entries, exits = path[:-1], path[1:]
    span = 2 * PEN_MARGIN_PX + 1
    first = ndimage.minimum_filter1d(np.minimum(entries, exits), span) - PEN_MARGIN_PX
    last = ndimage.maximum_filter1d(np.maximum(entries, exits), span) + PEN_MARGIN_PX
    spread = _spread(own, top, first, last)
    if ink.darkness is None:
        return Track(line_mm, spread, spread, contested)
    near_own = np.minimum(cv2.dilate(own, np.ones((3, 3), np.uint8)) * 2, 1) * share
    return Track(line_mm, spread, _spread(ink.darkness[top : top + len(own)] * near_own, top, first, last), contested)


def _spread(plane: Floats, top: int, first: np.ndarray, last: np.ndarray) -> Spread:
    """Between each column's first and last row of a plane that begins at `top`. Cell i reaches from i to i + 1."""
    start, stop = np.maximum(first, 0), np.minimum(last + 1, len(plane))
    # The columns' stretches are laid end to end, so that one running sum serves them all.
    ends = np.cumsum(stop - start)
    begins, x = ends - (stop - start), np.repeat(np.arange(len(start)), stop - start)
    y = np.arange(ends[-1]) + (start - begins)[x]
    cells = plane[y, x].astype(np.float64)
    so_far = np.concatenate([[0], np.cumsum(cells)])
    mass = so_far[ends] - so_far[begins]
    centre = np.add.reduceat(cells * (y + 0.5), begins) / np.maximum(mass, NO_MASS_PX)
    inward = np.minimum(DEPTHS_PX[:, None], mass / 2)
    wanted = so_far[begins] + np.concatenate([SHARES[:, None] * mass, inward, mass - inward])
    at = np.clip(np.searchsorted(so_far, wanted.T).T - 1, begins, ends - 1)
    reached = y[at] + np.minimum((wanted - so_far[at]) / np.maximum(cells[at], 1e-6), 1)
    heights = np.where(mass < NO_MASS_PX, (start + stop) / 2, np.vstack([centre, reached]))
    return Spread(np.where(mass < NO_MASS_PX, 0, mass).astype(np.float32), (heights + top).astype(np.float32))
