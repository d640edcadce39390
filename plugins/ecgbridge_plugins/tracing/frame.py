"""Frames and separators are as dark as the traces, and outlast them: a path would gladly change over to one."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Floats, Ink
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from ecgbridge_plugins.tracing.patches import Patch

NEAREST_FRAME_MM = 6.0  # from the outermost row's line
SHORTEST_FRAME_MM = 30.0  # no trace stays level that long, so far from its line
LONG_SEPARATOR_MM, SEPARATOR_REACH_PX = 15.0, 3
WIDEST_CROSSING_PX = round(1.5 * INK_PX_PER_MM)


def unframed_margins(ink: Ink, lines_mm: Sequence[float]) -> Iterator[Patch]:
    """The ink less the long, level lines above and below all rows. Strokes that cross them stay whole."""
    top, bottom = (
        round(mm * INK_PX_PER_MM) for mm in (lines_mm[0] - NEAREST_FRAME_MM, lines_mm[-1] + NEAREST_FRAME_MM)
    )
    for margin in (slice(0, max(0, top)), slice(max(0, bottom), None)):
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


def level_lines(trace: Floats, shortest_mm: float) -> np.ndarray:
    """The cells on and beside a level line that is at least so long, or is there in pieces all along."""
    thick = cv2.dilate((trace > 0.3).astype(np.uint8), np.ones((2, 1), np.uint8))
    along = np.ones((1, round(shortest_mm * INK_PX_PER_MM) | 1), np.uint8)
    lines = cv2.morphologyEx(thick, cv2.MORPH_OPEN, along, borderValue=0)
    lines[trace.mean(axis=1) > 0.4] = 1
    return np.asarray(cv2.dilate(lines, np.ones((5, 5), np.uint8)) > 0)
