"""What is not signal on a vector page: calibration pulses, column separators and lettering."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ecgbridge.sdk import Box, Floats, Mark, Page, Stroke, true_runs
from ecgbridge_plugins.lettering.labels import lead_named
from ecgbridge_plugins.sheet.drawing import MIN_TRACE_POINTS, SAME_MM, WHITE, Drawing

PULSE_HEIGHT_MM = (2.0, 42.0)  # 1 mV at every gain
PULSE_TOP_MM = (0.9, 13.0)  # 40 ms at 25 mm/s, to 250 ms at 50
MAX_EDGE_MM = 0.3  # a pulse made of samples takes one of them to rise
MAX_FOOT_MM = 8.0
MAX_PULSES_MM = 45.0  # two side by side, for limb and chest leads
TOUCH_MM = 0.05
MIN_SEPARATOR_MM = 1.5
MAX_SEPARATOR_WIDTH_MM = 1.5
SEPARATOR_REACH_MM = 0.6  # from the end of a trace
MAX_SEPARATORS = 12  # upright lines of one style at more places along the row are a grid
GLYPH_HEIGHT_MM = (1.0, 7.0)
MAX_GLYPHS = 4000
MAX_LABEL_ASPECT = 3.8  # -aVR


def pulses(drawing: Drawing) -> tuple[list[Mark], set[int]]:
    """The pulses that are strokes of their own, feet included, and those strokes."""
    size = drawing.size_mm
    sized = _between(size[:, 1], PULSE_HEIGHT_MM) & _between(size[:, 0], (PULSE_TOP_MM[0], MAX_PULSES_MM))
    feet = np.flatnonzero((size[:, 1] < SAME_MM) & (size[:, 0] < MAX_FOOT_MM))
    marks: list[Mark] = []
    used: set[int] = set()
    for index in np.flatnonzero(sized).tolist():
        points = drawing.points(index)
        if _is_pulse(points):
            (left, _), (right, foot_y) = drawing.low_mm[index], drawing.high_mm[index]
            gaps = np.minimum(np.abs(drawing.high_mm[feet, 0] - left), np.abs(drawing.low_mm[feet, 0] - right))
            touching = feet[np.hypot(gaps, drawing.low_mm[feet, 1] - foot_y) < TOUCH_MM].tolist()
            parts = [index, *(k for k in touching if drawing.styles[k] == drawing.styles[index])]
            marks.append(Mark("pulse", _box(np.vstack([drawing.low_mm[parts], drawing.high_mm[parts]]))))
            used.update(parts)
        elif len(points) < MIN_TRACE_POINTS and (found := _end_pulses(points)[1]):  # two, or one with a tail
            marks += found
            used.add(index)
    return marks, used


def _is_pulse(points: Floats) -> bool:
    """Level tops between upright edges, open below. In any order of drawing, and with a step for halved chest leads."""
    steps = np.abs(np.diff(points, axis=0))
    level = steps[:, 1] < SAME_MM
    if (
        level.all()
        or not level.any()
        or (steps[~level, 0] > MAX_EDGE_MM).any()
        or (steps[~level, 1] < MAX_EDGE_MM).any()
    ):
        return False
    foot_y = points[:, 1].max()
    heights, middles = foot_y - points[1:, 1], (points[1:, 0] + points[:-1, 0]) / 2
    tops = level & (heights > SAME_MM)
    edges_x = middles[~level]
    floor = level & ~tops & (middles > edges_x.min()) & (middles < edges_x.max())
    reaching_down = ~level & (np.minimum(heights, foot_y - points[:-1, 1]) < SAME_MM)
    return bool(
        _between(steps[tops, 0].sum(), PULSE_TOP_MM)
        and heights[tops].min() >= PULSE_HEIGHT_MM[0]
        and not floor.any()
        and np.ptp(middles[reaching_down]) >= PULSE_TOP_MM[0]
    )


def without_marks(points: Floats) -> tuple[list[Floats], list[Mark]]:
    """A left-to-right trace, cut free of pulses at its ends and of separators that the same path draws."""
    points, marks = _end_pulses(points)
    parts, first = [], 0
    upright = np.abs(np.diff(points[:, 0])) < SAME_MM / 10
    runs = true_runs(upright)
    for start, end in runs[runs[:, 1] - runs[:, 0] > 1].tolist():
        ys, (upper, lower) = points[start : end + 1, 1], sorted(points[[start, end], 1])
        if min(upper - ys.min(), ys.max() - lower) > MIN_SEPARATOR_MM / 2:  # up and down in no time at all
            marks.append(Mark("separator", _box(points[start : end + 1])))
            parts.append(points[first : start + 1])
            first = end
    return [part for part in (*parts, points[first:]) if len(part) > 1], marks


def _end_pulses(points: Floats) -> tuple[Floats, list[Mark]]:
    """What is left of a path without the pulses at its two ends, and those."""
    marks = []
    mirror = np.array([-1.0, 1.0])
    for sense in (1.0, mirror):  # the second time round, the path is seen from its end
        after = 0
        while found := _leading_pulse(points):
            last, after = found[0], found[1] - found[0]
            marks.append(Mark("pulse", _box(points[: last + 1] * sense)))
            points = points[last:]
        points = points[after:][::-1] * mirror
    return points, marks


def _leading_pulse(points: Floats) -> tuple[int, int] | None:
    """The index of the last point of a pulse that the path begins with, and that of the first sample after it."""
    if len(points) < 4:
        return None
    x, on_foot = points[:, 0], np.abs(points[:, 1] - points[0, 1]) < SAME_MM
    rise = int(np.argmin(on_foot))
    fall = rise + int(np.argmax(on_foot[rise:]))
    if rise == fall or x[rise] - x[0] > MAX_FOOT_MM or not _is_pulse(points[rise - 1 : fall + 1]):
        return None
    last = fall + int(np.argmin(np.append(on_foot[fall:], False))) - 1
    if x[last] - x[fall] > MAX_FOOT_MM:  # a flat lead follows, so take the second foot to be like the first
        last = max(fall, int(np.searchsorted(np.maximum.accumulate(x), x[fall] + x[rise - 1] - x[0] + SAME_MM)) - 1)
        return last, last
    return last, last + 1


def separators(drawing: Drawing, traces: Sequence[Stroke]) -> dict[int, Mark]:
    """Upright lines and bars where a trace begins or ends, by stroke."""
    width, height = drawing.size_mm.T
    is_bar = (width < MAX_SEPARATOR_WIDTH_MM) & (height > 2 * width) & (np.diff(drawing.starts) <= 6)
    upright = np.flatnonzero(is_bar & (height >= MIN_SEPARATOR_MM)).tolist()
    places = {(drawing.styles[index], round(drawing.low_mm[index, 0])) for index in upright}
    counts = Counter(style for style, _ in places)
    ends_x = np.array([trace.points[[0, -1], 0] for trace in traces])
    boxes = {k: _box(drawing.points(k)) for k in upright if counts[drawing.styles[k]] <= MAX_SEPARATORS}
    return {
        index: Mark("separator", box)
        for index, box in boxes.items()
        if (np.abs(ends_x - box.centre[0]) < SEPARATOR_REACH_MM).any()
    }


def lettering(page: Page, to_mm: Floats, drawing: Drawing, taken: set[int]) -> list[Mark]:
    """The page's text. If the labels are not among it, then also words that are drawn as shapes."""
    marks = [Mark("label" if lead_named(line.text) else "text", _box_in_mm(line.box, to_mm)) for line in page.text]
    if any(mark.kind == "label" for mark in marks):
        return marks
    size = drawing.size_mm
    sized = _between(size[:, 1], GLYPH_HEIGHT_MM) & (size[:, 0] < GLYPH_HEIGHT_MM[1]) & (np.diff(drawing.starts) > 2)
    glyphs = [k for k in np.flatnonzero(sized).tolist() if k not in taken and min(drawing.styles[k][1]) < WHITE]
    words = _words([_box(drawing.points(index)) for index in glyphs[:MAX_GLYPHS]])
    return marks + [Mark("label" if word.width < MAX_LABEL_ASPECT * word.height else "text", word) for word in words]


def _words(glyphs: list[Box]) -> list[Box]:
    words: list[Box] = []
    growing: list[Box] = []
    for glyph in sorted(glyphs, key=lambda box: box.left):
        words += [word for word in growing if glyph.left - word.right > word.height]
        growing = [word for word in growing if glyph.left - word.right <= word.height]
        for index, word in enumerate(growing):
            if word.top < glyph.centre[1] < word.bottom or glyph.top < word.centre[1] < glyph.bottom:
                top, bottom = min(word.top, glyph.top), max(word.bottom, glyph.bottom)
                growing[index] = Box(word.left, top, max(word.right, glyph.right), bottom)
                break
        else:
            growing.append(glyph)
    return words + growing


def _box_in_mm(box_px: Box, to_mm: Floats) -> Box:
    corners = np.array([(x, y, 1) for x in (box_px.left, box_px.right) for y in (box_px.top, box_px.bottom)])
    return _box(corners @ to_mm)


def _box(points: Floats) -> Box:
    return Box(*points.min(axis=0).tolist(), *points.max(axis=0).tolist())


def _between(values: Floats, limits: tuple[float, float]) -> np.ndarray:
    return (values >= limits[0]) & (values <= limits[1])
