"""The recovered traces, drawn back on the page: ink that they do not explain, and trace with no ink under it."""

from collections.abc import Iterator
from itertools import pairwise, permutations

import cv2
import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Floats, Ink, Layout
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from ecgbridge_plugins.signals.numerics import find_peaks

EXPLAINED_MM = 0.6  # ink this near a recovered trace is that trace
STRAY_REACH_MM = 2.0  # stray ink this near a trace may be a part of it that was missed
FAINTEST_STROKE = 0.1
SHORTEST_PIECE_MM, SHORTEST_TIP_MM = 1.5, 4.0
FAINT_WEIGHT = 0.67  # most faint ink is what is left of the grid
ALONG_TIME_WEIGHT = 1.8  # a line beside the reading, for as long as an ST segment, may be the true one
FRAME_ROWS_PX, STRAIGHT_SHARE = (13, 81), 0.93  # of the ink within 5 mm, so much lies within 0.8 mm
RUNS_ON_MM = 3.0
FRACTION_BITS = 4  # of OpenCV's coordinates
SAME_LINE_MM = 0.15
SPIKE_SAMPLES, QRS_SAMPLES = 7, 25  # 14 and 50 ms
STEP_SAMPLES, LEVEL_MM = 8, 0.4  # half of the time that a step takes, and how flat the lines beside it are
SPIKE_SHARE = 0.8  # of a spike's height is that narrow, and under half of the sharpest R wave's
LOWEST_SPIKE_MM, TALLEST_SPIKE_MM = 1.0, 25.0
TALL_MM, NOTCH_MM, WIDEST_NOTCH_MM = 25.0, 2.0, 1.2
_UPRIGHT_BREAK = np.ones((round(INK_PX_PER_MM) + 1, 1), np.uint8)


def leaps_mm(ink: Ink, places_mm: list[Floats]) -> list[Floats]:
    """For each trace, (2, samples): how far it rises or falls over blank paper, and how far between two level lines.

    The ink is at the standard resolution.
    """
    reach = np.ones((round(2 * EXPLAINED_MM * INK_PX_PER_MM) | 1,) * 2, np.uint8)
    near_ink = cv2.dilate((ink.trace > FAINTEST_STROKE).astype(np.uint8), reach)
    return [_leaps_mm(near_ink, place_mm) for place_mm in places_mm]


def _leaps_mm(near_ink: np.ndarray, place_mm: Floats) -> Floats:
    """Only steps up and down count: a break along time is missing, and is judged as that."""
    found, known = np.zeros((2, len(place_mm))), np.flatnonzero(np.isfinite(place_mm[:, 1]))
    if not len(place_mm := place_mm[known]):
        return found
    risen_px = np.cumsum(np.abs(np.diff(place_mm[:, 1], prepend=place_mm[0, 1])) * INK_PX_PER_MM)
    steps_px = np.arange(0, risen_px[-1] + 1)
    cells = [np.interp(steps_px, risen_px, axis) * INK_PX_PER_MM - 0.5 for axis in place_mm.T[::-1]]
    for (blank,) in ndimage.find_objects(ndimage.label(ndimage.map_coordinates(near_ink, cells, order=0) == 0)[0]):
        middle = min(int(np.searchsorted(risen_px, (blank.start + blank.stop - 1) / 2)), len(known) - 1)
        own = np.ptp(cells[0][blank]) / INK_PX_PER_MM, _step_mm(place_mm[:, 1], middle)
        found[:, known[middle]] = np.maximum(found[:, known[middle]], own)
    return found


def _step_mm(y_mm: Floats, at: int) -> float:
    """0 unless the trace lies level on both sides. A faint stroke of a QRS does not."""
    before_mm, after_mm = y_mm[: max(0, at - STEP_SAMPLES)][-QRS_SAMPLES:], y_mm[at + STEP_SAMPLES :][:QRS_SAMPLES]
    if min(len(before_mm), len(after_mm)) < STEP_SAMPLES or max(np.ptp(before_mm), np.ptp(after_mm)) > LEVEL_MM:
        return 0.0
    return float(abs(np.median(after_mm) - np.median(before_mm)))


def shared_mm(places_mm: list[Floats]) -> list[Floats]:
    """For each trace, (samples,): the length of a stretch in which it runs on another's line. One has strayed."""
    found: list[Floats] = [np.zeros(len(place_mm)) for place_mm in places_mm]
    for (one, first), (_, second) in permutations(enumerate(places_mm), 2):
        if len(first) < 2 or len(second) < 2 or first[0, 0] > second[-1, 0] or second[0, 0] > first[-1, 0]:
            continue
        apart_mm = np.abs(first[:, 1] - np.interp(first[:, 0], second[:, 0], second[:, 1], left=np.nan, right=np.nan))
        for (run,) in ndimage.find_objects(ndimage.label(apart_mm < SAME_LINE_MM)[0]):
            found[one][run] = np.ptp(first[run, 0])
    return found


def buried_tips(places_mm: list[Floats]) -> list[Floats]:
    """For each trace, (samples,): 1 where a tall peak ends on another's strokes, and might go on in those."""
    known = [place_mm[np.isfinite(place_mm[:, 1])] for place_mm in places_mm]
    found: list[Floats] = [np.zeros(len(place_mm)) for place_mm in places_mm]
    for own, place_mm, buried in zip(known, places_mm, found, strict=True):
        others = [other for other in known if other is not own and len(other)]
        for tip_mm in (*_notched_tips(own), *_far_tips(own, others)):
            buried[np.abs(place_mm[:, 0] - tip_mm[0]).argmin()] += any(_passes(other, tip_mm) for other in others)
    return found


def _far_tips(place_mm: Floats, others_mm: list[Floats]) -> Iterator[Floats]:
    """The highest and the lowest point, if two rows lie on the way: the strokes of three then run together."""
    if not len(place_mm):
        return
    level_mm = np.median(place_mm[:, 1])
    for tip_mm in place_mm[[place_mm[:, 1].argmin(), place_mm[:, 1].argmax()]]:
        low_mm, high_mm = sorted((level_mm, tip_mm[1]))
        beside = (other for other in others_mm if other[0, 0] < tip_mm[0] < other[-1, 0])
        if sum(low_mm < np.median(other[:, 1]) < high_mm for other in beside) > 1:
            yield tip_mm


def _notched_tips(place_mm: Floats) -> Iterator[Floats]:
    for sign in (1, -1) if len(place_mm) else ():
        height_mm = sign * (place_mm[:, 1] - np.median(place_mm[:, 1]))
        for first, last in pairwise(find_peaks(height_mm, TALL_MM, prominence=NOTCH_MM)):
            lower_mm, higher_mm = sorted(height_mm[[first, last]])
            is_one_peak = lower_mm > 0.75 * higher_mm and height_mm[first:last].min() > 0.6 * lower_mm
            if is_one_peak and place_mm[last, 0] - place_mm[first, 0] < WIDEST_NOTCH_MM:
                yield (place_mm[first] + place_mm[last]) / 2


def _passes(place_mm: Floats, point_mm: Floats) -> bool:
    beside_mm = place_mm[np.abs(place_mm[:, 0] - point_mm[0]) < WIDEST_NOTCH_MM, 1]
    return bool(len(beside_mm) and beside_mm.min() < point_mm[1] < beside_mm.max())


def strays(ink: Ink, places_mm: list[Floats], layout: Layout) -> tuple[list[Floats], float]:
    """For each trace, (samples,): the length of unexplained ink that it touches. And that of all such ink, in mm."""
    firm = (ink.trace > 0.5).view(np.uint8)
    # A steep stroke in a shadow is faint and broken, and the reading may have stopped short of its tip.
    faint = cv2.morphologyEx((ink.trace > FAINTEST_STROKE).view(np.uint8), cv2.MORPH_CLOSE, _UPRIGHT_BREAK)
    free = _unexplained_field(ink, places_mm, layout)
    free[_frame_rows(firm, free)] = 0
    firm_pieces, faint_pieces = _pieces_mm(firm & free), _pieces_mm(faint & free)
    weighed = [(piece, max(_length_mm(piece), ALONG_TIME_WEIGHT * float(np.ptp(piece[:, 0])))) for piece in firm_pieces]
    weighed += [
        (piece, FAINT_WEIGHT * _length_mm(piece)) for piece in faint_pieces if np.ptp(piece[:, 1]) > SHORTEST_TIP_MM
    ]
    found: list[Floats] = [np.zeros(len(place_mm)) for place_mm in places_mm]
    for piece, length_mm in weighed:
        distances = [_distance_mm(piece[:: 1 + len(piece) // 40], place_mm) for place_mm in places_mm]
        if min(distances) < STRAY_REACH_MM:
            nearest = int(np.argmin(distances))
            beside = np.abs(places_mm[nearest][:, 0] - np.mean(ends_mm := np.percentile(piece[:, 0], (0, 100))))
            np.maximum(
                found[nearest], length_mm * (beside <= max(np.ptp(ends_mm) / 2, beside.min())), out=found[nearest]
            )
    return found, sum(map(_length_mm, firm_pieces))


def _unexplained_field(ink: Ink, places_mm: list[Floats], layout: Layout) -> np.ndarray:
    """1 where ink would be a trace's, and is on none."""
    field = np.zeros(ink.trace.shape, np.uint8)
    boxes = [region.box_mm for region in layout.regions]
    for box in boxes:
        beyond_mm = 0.6 * box.height  # as far as a row that was missed
        corners = np.array([[box.left, box.top - beyond_mm], [box.right, box.bottom + beyond_mm]]) * INK_PX_PER_MM
        cv2.rectangle(field, *np.rint(corners).astype(int).tolist(), 1, cv2.FILLED)
    field[:, _ruled_columns(ink) > 0.3 * np.count_nonzero(field.max(axis=1))] = 0
    for edge_mm in {side for box in boxes for side in (box.left, box.right)}:  # the pen's way to the next lead
        field[:, max(0, round((edge_mm - 1) * INK_PX_PER_MM)) : max(0, round((edge_mm + 1) * INK_PX_PER_MM))] = 0
    for place_mm in places_mm:
        _rub_out(field, place_mm)
        _rub_out(field, _spikes_drawn_out(place_mm))
    return field


def _rub_out(field: np.ndarray, points_mm: Floats) -> None:
    """Clear the field along a line through the points. A NaN breaks the line."""
    runs = ndimage.find_objects(ndimage.label(np.isfinite(points_mm).all(axis=1))[0]) if len(points_mm) else []
    lines = [np.rint((points_mm[run] * INK_PX_PER_MM - 0.5) * 2**FRACTION_BITS).astype(np.int32) for run in runs]
    corners = [cv2.approxPolyDP(line, 2**FRACTION_BITS / 2, False) for line in lines]
    cv2.polylines(field, corners, False, 0, round(2 * EXPLAINED_MM * INK_PX_PER_MM), cv2.LINE_8, FRACTION_BITS)


def _frame_rows(firm: np.ndarray, free: np.ndarray) -> np.ndarray:
    """(rows,): on and beside a long line that is straighter than the quietest lead, or runs on past both ends."""
    counts = cv2.reduce(firm & free, 1, cv2.REDUCE_SUM, dtype=cv2.CV_32S)[:, 0]
    left, _, width, _ = cv2.boundingRect(free)
    before, after = firm[:, :left].sum(axis=1), firm[:, left + width :].sum(axis=1)
    runs_on = ndimage.maximum_filter1d(np.minimum(before, after), FRAME_ROWS_PX[0]) > RUNS_ON_MM * INK_PX_PER_MM
    on_line, around = (ndimage.convolve1d(counts, np.ones(rows, int)) for rows in FRAME_ROWS_PX)
    is_frame = (counts > 0.4 * firm.shape[1]) & (runs_on | (on_line > STRAIGHT_SHARE * around))
    return np.asarray(ndimage.binary_dilation(is_frame, iterations=3))


def _pieces_mm(cells: np.ndarray) -> list[Floats]:
    """The outline of each, as (points, 2) that are a cell apart. Specks are left out."""
    outlines, _ = cv2.findContours(
        cv2.dilate(cells, np.ones((3, 3), np.uint8)), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE
    )
    return [(outline[:, 0] + 0.5) / INK_PX_PER_MM for outline in outlines if _length_mm(outline) >= SHORTEST_PIECE_MM]


def _length_mm(outline: np.ndarray) -> float:
    return len(outline) / 2 / INK_PX_PER_MM


def _spikes_drawn_out(place_mm: Floats) -> Floats:
    """(points, 2): an upright line from each pacing spike's tip onward. A spike is read short, which hides no wave."""
    known_mm = place_mm[np.isfinite(place_mm).all(axis=1)]
    lines = [np.empty((0, 2))]
    for sign in (1, -1) if len(known_mm) > QRS_SAMPLES else ():
        y_mm = sign * known_mm[:, 1]
        narrow_mm, wide_mm = (ndimage.white_tophat(y_mm, samples) for samples in (SPIKE_SAMPLES, QRS_SAMPLES))
        is_tip = (narrow_mm > np.maximum(LOWEST_SPIKE_MM, SPIKE_SHARE * wide_mm)) & (
            y_mm == ndimage.maximum_filter1d(y_mm, SPIKE_SAMPLES)
        )
        lines += [
            np.array([tip, tip + np.array([0, sign * TALLEST_SPIKE_MM]), (np.nan,) * 2]) for tip in known_mm[is_tip]
        ]
    return np.concatenate(lines)


def _ruled_columns(ink: Ink) -> Floats:
    """(columns,): how many cells lie in separators. Some paper has an upright line every second."""
    cells = np.zeros(ink.trace.shape[1])
    for box in (mark.box_mm for mark in ink.marks or () if mark.kind == "separator"):
        cells[max(0, round(box.left * ink.px_per_mm)) : round(box.right * ink.px_per_mm)] += box.height * ink.px_per_mm
    return cells


def _distance_mm(points_mm: Floats, place_mm: Floats) -> float:
    low, high = points_mm.min(axis=0) - STRAY_REACH_MM, points_mm.max(axis=0) + STRAY_REACH_MM
    place_mm = place_mm[slice(*np.searchsorted(place_mm[:, 0], (low[0], high[0])))]
    near = place_mm[((place_mm > low) & (place_mm < high)).all(axis=1)]
    return float(np.linalg.norm(points_mm[:, None] - near[None], axis=2).min(initial=np.inf))
