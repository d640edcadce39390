"""Corrections to the ink before rows are followed, gathered first and then made on one copy. Most pages need none.

Frames and separators are removed: they are as dark as a trace and longer, so a path would change over to one. A steep
stroke that runs behind a label is restored, or its tip would be lost.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Floats, Ink, true_runs
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM

NEAREST_FRAME_MM = 6.0  # from the outermost row's line
SHORTEST_FRAME_MM = 30.0  # no trace stays level that long, so far from its line
FEWEST_ROWS, END_PX = 3, round(1.2 * INK_PX_PER_MM) | 1  # that show where all rows end, and how exactly
LONG_SEPARATOR_MM, SEPARATOR_REACH_PX = 15.0, 3
WIDEST_CROSSING_PX = round(1.5 * INK_PX_PER_MM)
MARGIN_PX = round(0.6 * INK_PX_PER_MM)  # some makers print a label on a bare patch
MOST_SLANT = 0.15  # a QRS of 1 mV rises at least that steeply
WIDEST_STROKE_PX = round(1.2 * INK_PX_PER_MM)


@dataclass(frozen=True, eq=False)
class Patch:
    cells: tuple[slice, slice]
    trace: Floats


def with_added(ink: Ink, patches: Iterable[Patch]) -> Ink:
    return _patched(ink, list(patches), np.maximum)


def with_only(ink: Ink, patches: Iterable[Patch]) -> Ink:
    """Within each patch's cells, no more ink stays than it has."""
    return _patched(ink, list(patches), np.minimum)


def _patched(ink: Ink, patches: list[Patch], combine: np.ufunc) -> Ink:
    if not patches:
        return ink
    trace = ink.trace.copy()
    for patch in patches:
        trace[patch.cells] = combine(trace[patch.cells], patch.trace)
    return replace(ink, trace=trace)


def unframed_margins(ink: Ink, lines_mm: Sequence[float]) -> Iterator[Patch]:
    """The ink less the long, level lines above and below all rows. Strokes that cross them stay whole.

    The corners beyond the rows' ends are cleared too: any piece of an edge there would draw a row's end towards it.
    """
    top, bottom = (
        round(mm * INK_PX_PER_MM) for mm in (lines_mm[0] - NEAREST_FRAME_MM, lines_mm[-1] + NEAREST_FRAME_MM)
    )
    inked = inked_columns(ink.trace[max(0, top) : bottom], len(lines_mm))
    is_known = len(lines_mm) >= FEWEST_ROWS and len(inked)
    corners = (slice(0, max(0, inked[0] - END_PX)), slice(inked[-1] + END_PX, None)) if is_known else ()
    for margin in (slice(0, max(0, top)), slice(max(0, bottom), None)):
        yield from (Patch((margin, side), np.zeros(1, np.float32)) for side in corners if ink.trace[margin, side].any())
        if ink.trace[margin].size and (lines := level_lines(ink.trace[margin], SHORTEST_FRAME_MM)).any():
            rest = ink.trace[margin] * ~lines
            crossing = cv2.morphologyEx(rest, cv2.MORPH_CLOSE, np.ones((WIDEST_CROSSING_PX + 1, 1), np.uint8))
            yield Patch((margin, slice(None)), crossing)


def bare_joins(ink: Ink) -> Iterator[Patch]:
    """The ink less the upright lines that part columns from row to row. A trace that meets one stays whole."""
    boxes = [mark.box_mm for mark in ink.marks or () if mark.kind == "separator"]
    trace = ink.trace
    for x_mm in {box.centre[0] for box in boxes if box.height > LONG_SEPARATOR_MM}:
        in_line = [box for box in boxes if abs(box.centre[0] - x_mm) < 0.5]
        top, bottom = (
            round(mm * INK_PX_PER_MM) for mm in (min(b.top for b in in_line), max(b.bottom for b in in_line))
        )
        left, right = (int(x_mm * INK_PX_PER_MM) + side * SEPARATOR_REACH_PX for side in (-1, 1))
        if left >= 0 and right < trace.shape[1]:
            beside = ndimage.maximum_filter1d(trace[top:bottom, [left, right]].max(axis=1), 2 * SEPARATOR_REACH_PX + 1)
            yield Patch(np.s_[top:bottom, left + 1 : right], (beside[:, None] > 0.3).astype(np.float32))


def level_lines(trace: Floats, shortest_mm: float, firmness: float = 1.0) -> np.ndarray:
    """The cells on and beside a level line that is at least so long, or is there in pieces all along."""
    thick = cv2.dilate((trace > 0.3 / firmness).view(np.uint8), np.ones((2, 1), np.uint8))
    along = np.ones((1, round(shortest_mm * INK_PX_PER_MM) | 1), np.uint8)
    lines = np.zeros_like(thick)
    inked = cv2.reduce(thick, 1, cv2.REDUCE_SUM, dtype=cv2.CV_32S)
    if not len(rows := np.flatnonzero(inked >= min(along.size, trace.shape[1] / 8))):
        return np.asarray(lines.view(bool))
    lines[rows] = cv2.morphologyEx(thick[rows], cv2.MORPH_OPEN, along, borderValue=0)
    lines[rows[np.minimum(trace[rows] * firmness, 1).mean(axis=1) > 0.4]] = 1
    return np.asarray(cv2.dilate(lines, np.ones((5, 5), np.uint8)).view(bool))


def inked_columns(trace: Floats, rows: int) -> np.ndarray:
    """Where most rows have their ink, by the pen's two cells in each. An upright line alone does not count."""
    is_inked = (trace > 0.5).view(np.uint8).sum(axis=0, dtype=np.uint16) >= rows
    return np.flatnonzero(long_runs(is_inked, END_PX))


def long_runs(flags: np.ndarray, shortest: int) -> np.ndarray:
    """(columns,) of bool, less each run that is shorter."""
    return np.asarray(ndimage.grey_opening(flags, shortest, mode="constant"))


def covered_strokes(ink: Ink) -> Iterator[Patch]:
    """What joins each stroke that enters a label and leaves it opposite. At the standard resolution."""
    for box in (mark.box_mm for mark in ink.marks or () if mark.kind == "label"):
        left, top, right, bottom = (round(mm * INK_PX_PER_MM) for mm in (box.left, box.top, box.right, box.bottom))
        if top < MARGIN_PX or bottom + MARGIN_PX > len(ink.trace):
            continue
        span = np.s_[top - MARGIN_PX : bottom + MARGIN_PX, max(0, left) : right]
        if (missing := _missing_strokes(ink.trace[span])).any():
            yield Patch(span, missing)


def _missing_strokes(patch: Floats) -> Floats:
    lines = np.zeros(patch.shape, np.uint8)
    if not patch.size:
        return lines.astype(np.float32)
    above, below = _crossings_px(patch[0]), _crossings_px(patch[-1])
    for x in below if above else []:
        nearest = above[int(np.abs(np.subtract(above, x)).argmin())]
        if abs(nearest - x) < MOST_SLANT * len(patch):
            cv2.line(lines, (round(nearest), 0), (round(x), len(patch) - 1), 1)
    is_bare = cv2.dilate(patch, np.ones((1, WIDEST_STROKE_PX), np.uint8)) < 0.5
    return np.asarray(cv2.dilate(lines * is_bare, np.ones((1, 2), np.uint8)), np.float32)


def _crossings_px(row: Floats) -> list[float]:
    runs = true_runs(row > 0.4).tolist()
    return [(start + stop - 1) / 2 for start, stop in runs if stop - start <= WIDEST_STROKE_PX]
