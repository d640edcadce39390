"""What a reviewer draws: ink rubbed out after `threshold`, and stretches redrawn after `clustering`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgbridge.edits.model import Edit, EditError, Redraw, RubOut, of_kind
from ecgbridge.pipeline.edits.leads import OFF_SHEET_MM, EditedLayout
from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats, Ink, Layout, PaperMap, Region, Segment, Stroke, Waveform
from ecgbridge.sdk.arrays import true_runs

THICKEST_LINE_PX = 32767  # OpenCV's limit
FARTHEST_PX = 1e5
REACH_MM = 1.2  # a line drawn with a mouse stays this near to the ink
PEN_RADIUS_MM = 0.15
INKED = 0.15  # of a cell. More would break a steep flank into pieces
STEEP_MM = 0.8  # a column with more ink than this holds a flank, or both flanks of a peak


def edited_ink(ink: Ink, paper: PaperMap, edits: Sequence[Edit]) -> Ink:
    if not (strokes := of_kind(edits, RubOut)):
        return ink
    rubbed = np.zeros(ink.trace.shape, dtype=bool)
    for stroke in strokes:
        rubbed |= _brushed(ink, paper.to_mm(stroke.path_px), stroke.radius_px / paper.px_per_mm)
    marks = ink.marks and tuple(mark for mark in ink.marks if not _at(rubbed, ink, mark.box_mm.centre))
    return Ink(
        ink.trace * ~rubbed,
        ink.px_per_mm,
        None if ink.darkness is None else ink.darkness * ~rubbed,
        marks,
        tuple(piece for stroke in ink.strokes_mm for piece in _pieces(stroke, ~_at(rubbed, ink, stroke.points))),
    )


def _brushed(ink: Ink, path_mm: Floats, radius_mm: float) -> NDArray[np.bool_]:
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
    for first, end in true_runs(kept):
        if end - first > 1:
            yield replace(stroke, points=stroke.points[first:end])


def edited_waveform(
    waveform: Waveform, paper: PaperMap, ink: Ink, edited: EditedLayout, edits: Sequence[Edit]
) -> Waveform:
    if not (redrawn := of_kind(edits, Redraw)):
        return waveform
    segments, layout = list(waveform.segments), edited.layout
    for edit in redrawn:
        drawn_mm = paper.to_mm(edit.path_px)
        path_mm = drawn_mm.clip(0, (paper.width_mm, paper.height_mm))
        if np.abs(drawn_mm - path_mm).max() > OFF_SHEET_MM:
            raise EditError("A redrawn stretch leaves the sheet.", edit.id)
        if (place := edited.place_of(edit)) is not None:
            path_mm = path_mm if path_mm[0, 0] <= path_mm[-1, 0] else path_mm[::-1]
            line_mm = _snapped(path_mm, ink) if edit.snap else path_mm
            segments[place] = _redrawn(segments[place], layout.regions[place], layout, line_mm, edit)
    return Waveform(tuple(segments))


def _redrawn(segment: Segment, region: Region, layout: Layout, line_mm: Floats, edit: Redraw) -> Segment:
    """The line takes the place of the samples under it, at the level that the plugin gave the rest."""
    mv_per_mm = layout.map_scale / region.gain_mm_mv * (1 if region.inverted else -1)
    times_s = segment.start_s + np.arange(len(segment.samples_mv)) / SAMPLE_RATE_HZ
    x_mm = region.box_mm.left + (times_s - region.start_s) * layout.speed_mm_s / layout.map_scale
    y_mm = region.zero_mm + segment.samples_mv / mv_per_mm if segment.place_mm is None else segment.place_mm[:, 1]
    drawn_mm = np.interp(x_mm, np.maximum.accumulate(line_mm[:, 0]), line_mm[:, 1], left=np.nan, right=np.nan)
    if not (inside := np.isfinite(drawn_mm)).any():
        raise EditError(f"A redrawn stretch covers no time of lead {region.lead}. Draw from left to right.", edit.id)
    zeros_mm = y_mm - segment.samples_mv / mv_per_mm
    known = np.isfinite(zeros_mm)
    zero_mm = np.interp(x_mm, x_mm[known], zeros_mm[known]) if known.any() else region.zero_mm
    return replace(
        segment,
        samples_mv=np.where(inside, (drawn_mm - zero_mm) * mv_per_mm, segment.samples_mv).astype(np.float32),
        place_mm=np.column_stack([x_mm, np.where(inside, drawn_mm, y_mm)]).astype(np.float32),
        error_mv=None,
    )


def _snapped(path_mm: Floats, ink: Ink) -> Floats:
    """Moves a line of (n, 2), left to right, onto the ink beside it. Where there is no ink, it stays as drawn."""
    first, last = (np.array([path_mm[0, 0], path_mm[:, 0].max()]) * ink.px_per_mm).astype(int)
    columns = np.arange(first, min(last + 1, ink.trace.shape[1]))
    x_mm = (columns + 0.5) / ink.px_per_mm
    hand_mm = np.interp(x_mm, np.maximum.accumulate(path_mm[:, 0]), path_mm[:, 1])
    near = (ink.trace * _brushed(ink, path_mm, REACH_MM))[:, columns]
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
    """Top, centre and bottom of the unbroken ink nearest to the drawn line. NaN if the column has none."""
    runs = true_runs(column > INKED)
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
