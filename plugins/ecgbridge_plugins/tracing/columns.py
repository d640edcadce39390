"""Each row's own ink, column by column."""

from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Context, Floats, Ink
from ecgbridge_plugins.sheet.kernels import compiled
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
from ecgbridge_plugins.tracing.path import cheapest_path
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
    claims = share_out(standard.trace, baselines_px)
    return tuple(map(partial(_track, standard), lines_mm, baselines_px, claims))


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


def _track(ink: Ink, line_mm: float, baseline_px: Floats, claim: Claim) -> Track:
    top, share, contested = claim.top, claim.share, claim.contested
    own = ink.trace[top : top + len(share)] * share
    filled = np.flatnonzero(own.max(axis=1) > 0.2)
    if len(filled):
        rows = slice(max(0, filled[0] - PEN_MARGIN_PX - 1), filled[-1] + PEN_MARGIN_PX + 2)
        top, own, share = top + rows.start, own[rows], share[rows]
    firm = np.minimum(own * 1.6, 1)
    away_px = (top + np.arange(len(own), dtype=np.float32))[:, None] - baseline_px.astype(np.float32)
    straying = np.minimum((away_px / np.float32(STRAYING_MM * INK_PX_PER_MM)) ** 2, MOST_STRAYING_COST)
    straying[level_lines(firm, LONGEST_WAVE_TOP_MM) & (np.abs(away_px) > NEAREST_RULE_MM * INK_PX_PER_MM)] = 2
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


@compiled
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
