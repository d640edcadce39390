"""Sharing the ink out among the rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Floats
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from ecgbridge_plugins.tracing.attachment import UNSETTLED, attached_rows
from ecgbridge_plugins.tracing.ownership import BLOCK_PX, SQUEEZE, ownership

REACH_MM = 56.0  # 5.6 mV from the baseline at the standard gain
CONTEST_MARGIN_MM = 4.0  # either side of a stroke that crosses halfway to the next row: a wide QRS
WEAKEST_CLAIM = 0.1  # ink that the rows together want less than this is nobody's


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
    """A claim for each of (rows, columns) baselines. Ink that no row wants much goes to those that want it most."""
    attached = cache(partial(attached_rows, trace, baselines_px))
    claims = [_claim(trace, baselines_px, row, attached) for row in range(len(baselines_px))]
    wanted = np.zeros(trace.shape, np.float32)
    for claim in claims:
        wanted[claim.top : claim.top + len(claim.share)] += claim.share
    for claim in claims:
        total = wanted[claim.top : claim.top + len(claim.share), claim.weighed]
        claim.share[:, claim.weighed] /= np.clip(total, WEAKEST_CLAIM, 1)
    return claims


def _claim(trace: Floats, baselines_px: Floats, row: int, attached: Callable[[], np.ndarray]) -> Claim:
    """All ink up to halfway to the next rows; but near a stroke that crosses halfway, what hangs on this row.

    Where rows touch, the network says.
    """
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
        owners = attached()[first:last, columns]
        chance = (owners == row).astype(np.float32)
        others = [baseline[columns] - first for k, baseline in enumerate(baselines_px) if 0 < abs(k - row) <= 3]
        padded = np.pad(band, ((0, -len(band) % (SQUEEZE * BLOCK_PX)), (0, 0)))
        np.copyto(chance, ownership(padded, own_px[columns] - first, others)[: len(band)], where=owners == UNSETTLED)
        share[:, columns] = 0
        share[first - top : last - top, columns] = chance
        contested[columns] = (band * 4 * chance * (1 - chance)).sum(axis=0) / INK_PX_PER_MM
    return Claim(top, share, contested, columns)


def _linked_rows(trace: Floats, baseline_px: Floats, reach_px: float) -> tuple[int, int]:
    """The rows of the ink that a stroke from this baseline can reach without crossing blank paper."""
    height = len(trace)
    top = int(np.clip(baseline_px.min() - 6 * INK_PX_PER_MM, 0, height - 1))
    bottom = int(np.clip(baseline_px.max() + 6 * INK_PX_PER_MM, top + 1, height))
    blank = np.flatnonzero(ndimage.maximum_filter1d(trace.max(axis=1), round(3 * INK_PX_PER_MM)) < 0.3)
    first = max(blank[blank <= top].max(initial=0), baseline_px.min() - reach_px)
    last = min(blank[blank >= bottom].min(initial=height), baseline_px.max() + reach_px)
    return min(int(first), top), max(int(last), bottom)
