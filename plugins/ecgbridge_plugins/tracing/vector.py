"""A lead's trace, taken from the paths of a vector page."""

from collections.abc import Sequence

import numpy as np

from ecgbridge.sdk import Floats, Region, Stroke

PROBE_STEP_MM = 0.25
MAX_OVERLAP_MM = 1.0  # two paths that share more of the time axis are two leads
MAX_BRIDGE_MM = 0.3  # some writers lift the pen for one sample between the pieces of a lead
EDGE_MM = 1e-6


def vector_trace(strokes_mm: Sequence[Stroke], region: Region, x_mm: Floats) -> Floats | None:
    """The y of the region's own paths at each x, NaN in gaps. None if no path belongs to it.

    The strokes run from left to right. One may run through several regions, and a region may take several.
    """
    y_mm = np.full(len(x_mm), np.nan)
    pieces = _own_pieces(strokes_mm, region)
    for points in _bridged(pieces):
        x, y = np.maximum.accumulate(points[:, 0]), points[:, 1]
        x, y = _single_valued(x, y)
        near = np.isnan(y_mm) & (x_mm >= x[0] - MAX_BRIDGE_MM) & (x_mm <= x[-1] + MAX_BRIDGE_MM)
        y_mm[near] = np.interp(x_mm[near], x, y)
    return y_mm if pieces else None


def _own_pieces(strokes_mm: Sequence[Stroke], region: Region) -> list[Floats]:
    """Long paths near the zero line first; then others, as far as they fill what is still empty."""
    box = region.box_mm
    candidates = []
    for stroke in strokes_mm:
        x, y = stroke.points.T
        left, right = max(x[0], box.left), min(x[-1], box.right)
        if right - left < min(x[-1] - x[0], box.width) / 2 and right - left < 5 * MAX_OVERLAP_MM:
            continue  # elsewhere, or the next column's path reaching in
        level = np.median(np.interp(np.arange(left, right + EDGE_MM, PROBE_STEP_MM), np.maximum.accumulate(x), y))
        if box.top <= level <= box.bottom:
            rank = (abs(level - region.zero_mm) + 1) / np.sqrt(right - left + EDGE_MM)
            candidates.append((rank, left, right, stroke.points))
    taken: list[tuple[float, float, Floats]] = []
    for _, left, right, points in sorted(candidates, key=lambda candidate: candidate[0]):
        allowed = min(MAX_OVERLAP_MM, (right - left) / 2)
        if all(min(right, other[1]) - max(left, other[0]) <= allowed for other in taken):
            taken.append((left, right, points))
    return [points for *_, points in sorted(taken, key=lambda piece: piece[0])]


def _bridged(pieces: list[Floats]) -> list[Floats]:
    runs: list[list[Floats]] = []
    for points in pieces:
        if runs and points[0, 0] - runs[-1][-1][-1, 0] <= MAX_BRIDGE_MM:
            runs[-1].append(points)
        else:
            runs.append([points])
    return [np.concatenate(run) for run in runs]


def _single_valued(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Samples that a printer's dots rounded to one x are spread over that dot again, in their order."""
    starts = np.flatnonzero(np.diff(x, prepend=-np.inf) > EDGE_MM)
    if len(starts) in (1, len(x)):
        return x, y
    counts = np.diff(starts, append=len(x))
    dot_mm = np.diff(x[starts]).min()
    share = (np.arange(len(x)) - np.repeat(starts, counts) + 0.5) / np.repeat(counts, counts) - 0.5
    return x + share * min(dot_mm, MAX_BRIDGE_MM), y
