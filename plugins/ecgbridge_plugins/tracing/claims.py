"""Sharing the ink out among the rows.

Ink that is attached to one row and comes near no other is that row's, however far it reaches. Where tall complexes
reach into the next row, a small network decides, one row at a time.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import cv2
import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Floats, Pixels
from ecgbridge_plugins.models import CHANCES, unet
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM

REACH_MM = 56.0  # 5.6 mV from the baseline at the standard gain
CONTEST_MARGIN_MM = 4.0  # either side of a stroke that crosses halfway to the next row: a wide QRS
WEAKEST_CLAIM = 0.1  # ink whose shares add up to less than this belongs to no row
NEIGHBOURS = 3  # rows above, and below, of which the network is told
UNSETTLED = -1
ZONE_PX = round(1.5 * INK_PX_PER_MM)  # on either side of a baseline, where a row's own ink joins all that crosses it
BREAK_PX = round(2 * INK_PX_PER_MM) + 1  # a thin, steep stroke may be broken for so long
THROUGH_PX = round(3 * INK_PX_PER_MM) + 1  # a stroke that crosses a zone comes out within this width
FAINTEST = 0.15
SQUEEZE = 4  # contested strokes are steep, so height can be coarse; that lets the network see a whole complex
BLOCK_PX = 16  # the network halves its picture four times
DISTANCE_UNIT_MM = 20.0
BASELINE_RIDGE_MM = 1.5
UNIT_LEVEL = 85  # the network takes bytes: this one stands for 0, and so many more for 1

Pieces = tuple[np.ndarray, np.ndarray]
"""Each cell's piece of ink; and for each piece, the index of the row whose ink it surely is, or `UNSETTLED`."""


@dataclass(frozen=True, eq=False)
class Claim:
    top: int
    """The row of the ink at which `share` begins."""
    share: Floats
    """(rows, columns): how much of each cell's ink is this row's."""
    contested: Floats
    """(columns,): the length in mm of ink that may as well be another row's."""
    weighed: np.ndarray
    """The columns that the network was asked about."""


def share_out(trace: Floats, baselines_px: Floats) -> list[Claim]:
    """A claim for each of (rows, columns) baselines. Shares that add up to less than 1 are scaled up."""
    attached = cache(partial(attached_rows, trace, baselines_px))
    darkest = trace.max(axis=1)
    claims = [_claim(trace, darkest, baselines_px, row, attached) for row in range(len(baselines_px))]
    if not any(len(claim.weighed) for claim in claims):
        return claims
    wanted = np.zeros(trace.shape, np.float32)
    for claim in claims:
        wanted[claim.top : claim.top + len(claim.share)] += claim.share
    for claim in claims:
        total = wanted[claim.top : claim.top + len(claim.share), claim.weighed]
        claim.share[:, claim.weighed] /= np.clip(total, WEAKEST_CLAIM, 1)
    return claims


def _claim(trace: Floats, darkest: Floats, baselines_px: Floats, row: int, attached: Callable[[], Pieces]) -> Claim:
    """All ink up to halfway to the next rows; but near a stroke that crosses halfway, what hangs on this row.

    Where rows touch, the network says.
    """
    height, width = trace.shape
    own_px, reach_px = baselines_px[row], REACH_MM * INK_PX_PER_MM
    upper = (own_px + baselines_px[row - 1]) / 2 if row > 0 else own_px - reach_px
    lower = (own_px + baselines_px[row + 1]) / 2 if row + 1 < len(baselines_px) else own_px + reach_px
    first, last = _linked_rows(darkest, own_px, reach_px)
    upper, lower = np.maximum(upper, first), np.minimum(lower, last)
    columns = contested_columns(trace, baselines_px, row)
    top, bottom = upper.min(), lower.max()
    strokes = trace.take(columns, axis=1)
    if len(columns):
        first, last = _linked_rows(strokes.max(axis=1), own_px[columns], reach_px)
        top, bottom = min(top, first), max(bottom, last)
    top = int(np.clip(top, 0, height - 1))
    bottom = int(np.clip(bottom, top + 1, height))
    y_px = np.arange(top, bottom, dtype=np.float32)[:, None]
    share = ((y_px >= upper.astype(np.float32)) & (y_px < lower.astype(np.float32))).astype(np.float32)
    contested = np.zeros(width, np.float32)
    if len(columns):
        first, last = max(top, first), min(bottom, last)
        band = strokes[first:last]
        pieces, rows = attached()
        owners = rows.take(pieces[first:last].take(columns, axis=1))
        chance = (owners == row).astype(np.float32)
        others = [line[columns] - first for k, line in enumerate(baselines_px) if 0 < abs(k - row) <= NEIGHBOURS]
        padded = np.pad(band, ((0, -len(band) % (SQUEEZE * BLOCK_PX)), (0, 0)))
        np.copyto(chance, ownership(padded, own_px[columns] - first, others)[: len(band)], where=owners == UNSETTLED)
        share[:, columns] = 0
        share[first - top : last - top, columns] = chance
        contested[columns] = (band * 4 * chance * (1 - chance)).sum(axis=0) / INK_PX_PER_MM
    return Claim(top, share, contested, columns)


def contested_columns(trace: Floats, baselines_px: Floats, row: int) -> np.ndarray:
    """Those near a stroke that crosses halfway to the row above or below."""
    height, width = trace.shape
    crossed = np.zeros(width, bool)
    for other in (k for k in (row - 1, row + 1) if 0 <= k < len(baselines_px)):
        halfway = np.rint((baselines_px[row] + baselines_px[other]) / 2).astype(np.intp) + np.arange(-8, 9, 4)[:, None]
        crossed |= trace[np.clip(halfway, 0, height - 1), np.arange(width)].max(axis=0) > 0.3
    return np.flatnonzero(ndimage.maximum_filter1d(crossed, round(2 * CONTEST_MARGIN_MM * INK_PX_PER_MM)))


def _linked_rows(darkest: Floats, baseline_px: Floats, reach_px: float) -> tuple[int, int]:
    """The rows of the ink that a stroke from this baseline can reach without crossing blank paper.

    `darkest` is the most ink in each row.
    """
    height = len(darkest)
    top = int(np.clip(baseline_px.min() - 6 * INK_PX_PER_MM, 0, height - 1))
    bottom = int(np.clip(baseline_px.max() + 6 * INK_PX_PER_MM, top + 1, height))
    blank = np.flatnonzero(ndimage.maximum_filter1d(darkest, round(3 * INK_PX_PER_MM)) < 0.3)
    first = max(blank[blank <= top].max(initial=0), baseline_px.min() - reach_px)
    last = min(blank[blank >= bottom].min(initial=height), baseline_px.max() + reach_px)
    return min(int(first), top), max(int(last), bottom)


def attached_rows(trace: Floats, baselines_px: Floats) -> Pieces:
    """Baselines are (rows, columns)."""
    height, width = trace.shape
    columns = np.arange(width)
    middles = np.rint(baselines_px).astype(np.intp)[:, None]
    ink = cv2.dilate((trace > FAINTEST).view(np.uint8), np.ones((BREAK_PX, 3), np.uint8))
    ink[np.clip(middles + np.arange(-ZONE_PX, ZONE_PX + 1)[:, None], 0, height - 1), columns] = 0
    count, pieces = cv2.connectedComponents(ink, connectivity=4)
    # (rows, above and below, columns): the pieces at the edges of each zone.
    edges = pieces[np.clip(middles + np.array([[-ZONE_PX - 1], [ZONE_PX + 1]]), 0, height - 1), columns]
    touches = np.array([np.bincount(row.ravel(), minlength=count) > 0 for row in edges])
    touches[:, 0] = False
    is_bridge, is_sure = touches.sum(axis=0) > 1, touches.sum(axis=0) == 1
    # What comes out of a zone opposite a bridge may be the other row's stroke, going on.
    is_sure[edges[ndimage.maximum_filter1d(is_bridge[edges], THROUGH_PX, axis=2)[:, ::-1]]] = False
    return pieces, np.where(is_sure, touches.argmax(axis=0), UNSETTLED).astype(np.int8)


def ownership(band: Floats, baseline_px: Floats, other_baselines_px: Sequence[Floats]) -> Floats:
    """For a (rows, columns) band of ink: the chance that each cell's ink is this baseline's trace.

    The band's height is a multiple of `SQUEEZE * BLOCK_PX`. Baselines are (columns,), in rows of the band.
    """
    planes = network_input(squeezed(band), baseline_px, other_baselines_px)
    width = band.shape[1]
    (levels,) = unet("ownership", np.pad(planes, ((0, 0), (0, -width % BLOCK_PX), (0, 0)), constant_values=UNIT_LEVEL))
    full: Floats = cv2.resize(cv2.LUT(levels[:, :width], CHANCES), band.shape[::-1], interpolation=cv2.INTER_LINEAR)
    return full


def squeezed(band: Floats) -> Floats:
    low: Floats = cv2.resize(band, (band.shape[1], len(band) // SQUEEZE), interpolation=cv2.INTER_AREA)
    return low


def network_input(ink: Floats, baseline_px: Floats, other_baselines_px: Sequence[Floats]) -> Pixels:
    """Four planes of a squeezed band: its ink, height above the baseline, a ridge along it, ridges along the others."""
    y_px = (np.arange(len(ink), dtype=np.float32)[:, None] + 0.5) * SQUEEZE - 0.5

    def below_mm(baseline: Floats) -> Floats:
        return (y_px - baseline.astype(np.float32)) / np.float32(INK_PX_PER_MM)

    def ridge(baseline: Floats) -> Floats:
        return np.maximum(1 - np.abs(below_mm(baseline)) / (2 * BASELINE_RIDGE_MM), 0)

    others = sum((ridge(other) for other in other_baselines_px), np.zeros_like(ink))
    planes = 2 * ink, np.tanh(below_mm(baseline_px) / DISTANCE_UNIT_MM), ridge(baseline_px), others
    return np.asarray(cv2.merge([cv2.convertScaleAbs(plane, alpha=UNIT_LEVEL, beta=UNIT_LEVEL) for plane in planes]))
