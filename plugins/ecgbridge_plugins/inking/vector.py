"""The ink of a page whose traces are paths: the paths themselves, sorted into traces and marks."""

import cv2
import numpy as np

from ecgbridge.sdk import Floats, Ink, Mark, Page, PaperMap, Stroke
from ecgbridge_plugins.inking.vector_marks import lettering, pulses, separators, without_marks
from ecgbridge_plugins.sheet.drawing import SAME_MM, Drawing, runs_one_way

PX_PER_MM = 8.0
OVERSAMPLING = 3
PEN_FINE_PX = 6  # OpenCV draws it 7 wide: 0.3 mm
SUBPIXEL_BITS = 4
MAX_BEND_PX = 0.5  # a map that is not affine was made from the picture, and the paths do not fit it
MAX_SAMPLE_STEP_MM = 0.55  # 100 Hz at 50 mm/s; the strokes of a plotted letter are longer
COLUMN_SLACK_MM = 2.0
ZERO_LINE_MM = 3.0  # a straight line this near a trace's own level is its zero line, not a flat lead


def vector_ink(page: Page, paper: PaperMap) -> Ink | None:
    """None if the page has no drawn traces along this map's time axis. `darkness` has traces and pulses only."""
    to_mm = _pixels_to_mm(paper) if page.strokes else None
    if to_mm is None:
        return None
    drawing = Drawing.of(page.strokes, to_mm)
    plain = drawing.plain_traces()
    if not plain:
        return None
    pulse_marks, in_pulses = pulses(drawing)
    chosen = [*plain, *(index for index in _lesser_traces(drawing, plain) if index not in in_pulses)]
    strokes: list[Stroke] = []
    marks: list[Mark] = [*pulse_marks]
    pulse_paths = [drawing.points(index) for index in in_pulses]
    for index in sorted(chosen):
        points = drawing.points(index)
        parts, own_marks = without_marks(points if points[0, 0] < points[-1, 0] else points[::-1])
        width_px, colour = drawing.styles[index]
        strokes += [Stroke(part.copy(), width_px / paper.px_per_mm, colour) for part in parts]
        marks += own_marks
        for box in (mark.box_mm for mark in own_marks if mark.kind == "pulse"):
            pulse_paths.append(points[(points[:, 0] >= box.left) & (points[:, 0] <= box.right)])
    bars = separators(drawing, strokes)
    marks += bars.values()
    marks += lettering(page, to_mm, drawing, {*chosen, *in_pulses, *bars})
    trace = np.zeros((round(paper.height_mm * PX_PER_MM), round(paper.width_mm * PX_PER_MM)), dtype=np.float32)
    _draw([stroke.points for stroke in strokes], trace)
    darkness = trace.copy()
    _draw(pulse_paths, darkness)
    return Ink(trace, PX_PER_MM, darkness, tuple(marks), tuple(strokes))


def _pixels_to_mm(paper: PaperMap) -> Floats | None:
    """(3, 2): rows (x, y, 1) of pixels, times this, are millimetres. None if the map is not affine."""
    rows, columns = paper.nodes_px.shape[:2]
    places_mm = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1).reshape(-1, 2) * paper.step_mm
    pixels = np.column_stack([paper.nodes_px.reshape(-1, 2), np.ones(rows * columns)])
    to_mm: Floats = np.linalg.lstsq(pixels, places_mm)[0]
    return to_mm if np.abs(pixels @ to_mm - places_mm).max() * paper.px_per_mm <= MAX_BEND_PX else None


def _lesser_traces(drawing: Drawing, plain: list[int]) -> list[int]:
    """What the traces' pen drew besides: flat leads, and the short pieces between gaps."""
    styles = {drawing.styles[index] for index in plain}
    size = drawing.size_mm
    others = [
        k for k, style in enumerate(drawing.styles) if style in styles and size[k, 0] > SAME_MM and k not in plain
    ]
    straight = [index for index in others if size[index, 1] < SAME_MM and len(drawing.points(index)) == 2]
    is_grid = len(straight) > 3 * max(len(plain), 6)  # ruled with the traces' own pen
    return [
        index
        for index in others
        if runs_one_way(points := drawing.points(index))
        and (_is_sampled(points) or (not is_grid and _is_flat_lead(drawing, index, plain)))
    ]


def _is_sampled(points_mm: Floats) -> bool:
    steps = np.abs(np.diff(points_mm[:, 0]))
    return len(steps) > 1 and float(np.median(steps[steps > SAME_MM / 10])) < MAX_SAMPLE_STEP_MM


def _is_flat_lead(drawing: Drawing, index: int, plain: list[int]) -> bool:
    """A writer that drops needless points leaves few of a flat lead. It fills a column, as no frame's edge does."""
    (left, top), (right, bottom) = drawing.low_mm[index], drawing.high_mm[index]
    edges = np.concatenate([drawing.low_mm[plain, 0], drawing.high_mm[plain, 0]])
    if right - left < 5 * COLUMN_SLACK_MM or max(np.abs(edges - x).min() for x in (left, right)) > COLUMN_SLACK_MM:
        return False
    beside = (
        k for k in plain if min(right, drawing.high_mm[k, 0]) - max(left, drawing.low_mm[k, 0]) > (right - left) / 2
    )
    if any(abs(np.median(drawing.points(k)[:, 1]) - (top + bottom) / 2) < ZERO_LINE_MM for k in beside):
        return False
    upright = (drawing.size_mm[:, 0] < SAME_MM) & (drawing.size_mm[:, 1] > 50)
    ends_y = np.concatenate([drawing.low_mm[upright, 1], drawing.high_mm[upright, 1]])
    return not (np.abs(ends_y - top) < COLUMN_SLACK_MM).any()  # where the grid's lines end, this is its border


def _draw(paths_mm: list[Floats], trace: Floats) -> None:
    size = np.array(trace.shape[::-1])
    for points in paths_mm:
        cells = points * PX_PER_MM
        low = np.clip(cells.min(axis=0) - 3, 0, size - 1).astype(int)
        high = np.clip(cells.max(axis=0) + 4, low + 1, size).astype(int)
        fine = np.zeros((high - low)[::-1] * OVERSAMPLING, dtype=np.uint8)
        places = np.clip((cells - low) * OVERSAMPLING - 0.5, -1e5, 1e5) * 2**SUBPIXEL_BITS
        cv2.polylines(fine, [np.round(places).astype(np.int32)], False, 255, PEN_FINE_PX, cv2.LINE_8, SUBPIXEL_BITS)
        window = trace[low[1] : high[1], low[0] : high[0]]
        np.maximum(
            window, cv2.resize(fine, window.shape[::-1], interpolation=cv2.INTER_AREA) / np.float32(255), out=window
        )
