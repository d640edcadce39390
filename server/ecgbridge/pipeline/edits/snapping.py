"""Moves a line that was drawn by hand onto the ink beside it."""

import numpy as np

from ecgbridge.pipeline.edits.ink import brushed
from ecgbridge.sdk import Floats, Ink

REACH_MM = 1.2  # a hand with a mouse stays this near
PEN_RADIUS_MM = 0.15
INKED = 0.3  # of a cell
STEEP_MM = 0.8  # a column with more ink than this holds a flank, or both flanks of a peak


def snapped(path_mm: Floats, ink: Ink) -> Floats:
    """From (n, 2) left to right, a point for each column of ink. Where there is no ink, the hand's line stands."""
    first, last = (np.array([path_mm[0, 0], path_mm[:, 0].max()]) * ink.px_per_mm).astype(int)
    columns = np.arange(first, min(last + 1, ink.trace.shape[1]))
    x_mm = (columns + 0.5) / ink.px_per_mm
    hand_mm = np.interp(x_mm, np.maximum.accumulate(path_mm[:, 0]), path_mm[:, 1])
    near = (ink.trace * brushed(ink, path_mm, REACH_MM))[:, columns]
    runs_mm = np.array([_nearest_run_mm(c, y, ink.px_per_mm) for c, y in zip(near.T, hand_mm, strict=True)])
    if len(columns) < 3 or not (inked := np.isfinite(runs_mm[:, 0])).any():
        return path_mm
    top_mm, y_mm, bottom_mm = runs_mm.T
    is_steep = bottom_mm - top_mm > STEEP_MM
    # The middle of the ink would blunt a peak, whose two flanks share a column.
    y_mm = np.where(is_steep & _is_least(top_mm), top_mm + PEN_RADIUS_MM, y_mm)
    y_mm = np.where(is_steep & _is_least(-bottom_mm), bottom_mm - PEN_RADIUS_MM, y_mm)
    slip_mm = np.clip(y_mm - hand_mm, -REACH_MM, REACH_MM)
    return np.column_stack([x_mm, np.where(inked, y_mm, hand_mm + np.interp(x_mm, x_mm[inked], slip_mm[inked]))])


def _nearest_run_mm(column: Floats, hand_mm: float, px_per_mm: float) -> tuple[float, float, float]:
    """Top, centre and bottom of the unbroken ink that lies nearest to the hand. NaN if the column has none."""
    runs = np.flatnonzero(np.diff(column > INKED, prepend=False, append=False)).reshape(-1, 2)
    if not len(runs):
        return np.nan, np.nan, np.nan
    hand = hand_mm * px_per_mm
    top, bottom = runs[np.maximum(runs[:, 0] - hand, hand - runs[:, 1]).argmin()].tolist()
    centre = float(np.average(np.arange(top, bottom) + 0.5, weights=column[top:bottom]))
    return top / px_per_mm, centre / px_per_mm, bottom / px_per_mm


def _is_least(values: Floats) -> np.ndarray:
    """Whether each is the middle of a stretch of equal values that lies below both of its neighbours."""
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    levels, middles = values[starts], (starts + np.append(starts[1:], len(values)) - 1) // 2
    is_least = np.zeros(len(values), dtype=bool)
    is_least[middles[1:-1]] = (levels[1:-1] < levels[:-2]) & (levels[1:-1] < levels[2:])
    return is_least
