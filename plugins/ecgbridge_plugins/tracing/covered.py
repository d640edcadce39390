"""A steep stroke that runs behind a label is lost there, and with it the way to its tip."""

from collections.abc import Iterator

import cv2
import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Floats, Ink
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from ecgbridge_plugins.tracing.patches import Patch

MARGIN_PX = round(0.6 * INK_PX_PER_MM)  # some makers print a label on a bare patch
MOST_SLANT = 0.15  # a QRS of 1 mV rises at least that steeply
WIDEST_STROKE_PX = round(1.2 * INK_PX_PER_MM)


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
    runs = (run for (run,) in ndimage.find_objects(ndimage.label(row > 0.4)[0]))
    return [(run.start + run.stop - 1) / 2 for run in runs if run.stop - run.start <= WIDEST_STROKE_PX]
