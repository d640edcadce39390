"""After `threshold`: what was rubbed out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgbridge.edits.model import Edit, RubOut, of_kind
from ecgbridge.sdk import Floats, Ink, PaperMap, Stroke

THICKEST_LINE_PX = 32767  # OpenCV's limit
FARTHEST_PX = 1e5


def mended_ink(ink: Ink, paper: PaperMap, edits: Sequence[Edit]) -> Ink:
    if not (strokes := of_kind(edits, RubOut)):
        return ink
    rubbed = np.zeros(ink.trace.shape, dtype=bool)
    for stroke in strokes:
        rubbed |= brushed(ink, paper.to_mm(stroke.path_px), stroke.radius_px / paper.px_per_mm)
    marks = ink.marks and tuple(mark for mark in ink.marks if not _at(rubbed, ink, mark.box_mm.centre))
    return Ink(
        ink.trace * ~rubbed,
        ink.px_per_mm,
        None if ink.darkness is None else ink.darkness * ~rubbed,
        marks,
        tuple(piece for stroke in ink.strokes_mm for piece in _pieces(stroke, ~_at(rubbed, ink, stroke.points))),
    )


def brushed(ink: Ink, path_mm: Floats, radius_mm: float) -> NDArray[np.bool_]:
    """The cells of the ink that a round brush covers along a path of (n, 2)."""
    cells = np.rint(path_mm * ink.px_per_mm - 0.5).clip(-FARTHEST_PX, FARTHEST_PX).astype(np.int32)
    covered = np.zeros(ink.trace.shape, np.uint8)
    thickness = int(np.clip(round(2 * radius_mm * ink.px_per_mm), 1, THICKEST_LINE_PX))
    cv2.polylines(covered, [np.concatenate([cells[:1], cells])], False, 1, thickness)
    return covered.astype(bool)


def _at(mask: NDArray[np.bool_], ink: Ink, points_mm: ArrayLike) -> NDArray[np.bool_]:
    cells = (np.asarray(points_mm) * ink.px_per_mm).astype(int).clip(0, np.array(mask.shape[::-1]) - 1)
    return np.asarray(mask[cells[..., 1], cells[..., 0]])


def _pieces(stroke: Stroke, kept: NDArray[np.bool_]) -> Iterator[Stroke]:
    for first, end in np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2):
        if end - first > 1:
            yield replace(stroke, points=stroke.points[first:end])
