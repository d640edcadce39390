"""Where the rows of traces run, roughly: enough to count them and to know each one's baseline."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import cv2
import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Floats, Ink
from ecgbridge_plugins.tracing.level import flat_rows_mm
from ecgbridge_plugins.tracing.patches import long_runs
from ecgbridge_plugins.tracing.path import cheapest_paths

PX_PER_MM = 4.0
COLUMNS_PER_MM = 2.0  # in wider columns a path no longer climbs a QRS, and a row passes for a straight line
REACH_MM = 30.0  # how far a baseline may wander from its row's line
LONE_ROW_SPACING_MM = 19.0  # stands for the distance to the next row while the rows are still being counted
CLOSEST_ROWS_MM = 5.0
SHORTEST_ROW_MM = 15.0  # 0.6 s: anything shorter shows no whole beat
SHORTEST_ROW_SHARE = 0.4  # of the longest: less is a stray piece, which `quality` will ask about
SAME_END_MM, SHORTEST_END_MM = 2.0, 3.0
DEAD_LEVEL_MM = 60.0  # longer than any pause between beats
NEAREST_PITCH, EDGE_MM = 0.72, 5.0
MOST_ROWS = 20
BASELINE_SPAN_MM = 25.0  # a running median over one second follows wander, and no wave
STEP_ON_INK, STEP_OFF_INK = 0.005, 0.0625  # a vertical step's cost, where a millimetre without ink costs 1
LEAST_PEAK = 0.3  # of the highest: rows that are as clear are followed together
MOST_SHARED = 0.03  # of a path's ink: if a clearer row took more, the path is searched again


def find_rows(ink: Ink) -> tuple[float, ...]:
    """The y of each row's line in mm, top first. Rows are peeled off the ink one by one, the clearest first."""
    coarse = coarse_ink(ink)
    lines_px: list[float] = []
    ends_mm: dict[float, np.ndarray] = {}
    straight_px: list[float] = []
    for path_px, on_ink in _long_paths(coarse):
        line_px = float(np.median(path_px[on_ink]))
        if len(lines_px) < MOST_ROWS and all(abs(line_px - other) > CLOSEST_ROWS_MM * PX_PER_MM for other in lines_px):
            lines_px.append(line_px)
            ends_mm[line_px] = _ends_mm(on_ink)
            straight_px += [line_px] if _is_straight(path_px[on_ink]) else []
    traces = {line: ends for line, ends in ends_mm.items() if line not in straight_px}
    rules_px = [line for line in straight_px if _is_rule(line, ends_mm[line], traces)]
    rules_px += _misplaced(sorted(line for line in lines_px if line not in rules_px), straight_px, len(coarse))
    lines_mm = sorted((line + 0.5) / PX_PER_MM for line in lines_px if line not in rules_px)
    return tuple(sorted(lines_mm + _missed_flat_rows_mm(ink, lines_mm, [*traces.values()])))


def _long_paths(coarse: Floats) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each path that is long enough for a row, and where it is on ink. Its ink is taken out of `coarse`."""
    # A trace spends the same time in every column, so a tall stroke counts as little as a thin line.
    dwell = coarse / np.maximum(cv2.boxFilter(coarse, -1, (1, 21), normalize=False), 1)
    columns, longest, tried = np.arange(coarse.shape[1]), 0, 0
    while tried < 2 * MOST_ROWS and (guesses_px := _clearest_lines_px(dwell, longest)):
        paths_px = _follow(coarse, guesses_px, [LONE_ROW_SPACING_MM] * (len(guesses_px) + 1))
        were_on_ink = [coarse[path_px, columns] > 0.3 for path_px in paths_px]
        for guess_px, path_px, was_on_ink in zip(guesses_px, paths_px, were_on_ink, strict=True):
            on_ink = coarse[path_px, columns] > 0.3
            if on_ink.sum() < (1 - MOST_SHARED) * was_on_ink.sum():
                continue
            tried += 1
            for plane in (coarse, dwell):
                cv2.polylines(plane, [np.column_stack([columns, path_px]).astype(np.int32)], False, 0, thickness=5)
            dwell[max(0, guess_px - 4) : guess_px + 5] = 0
            if on_ink.sum() >= max(SHORTEST_ROW_MM * COLUMNS_PER_MM, SHORTEST_ROW_SHARE * longest):
                longest = max(longest, on_ink.sum())
                yield path_px, on_ink


def _clearest_lines_px(dwell: Floats, longest: int) -> list[int]:
    """The heights at which most ink dwells, the clearest first. `longest` is the longest row so far, in columns."""
    profile = ndimage.gaussian_filter1d(dwell.sum(axis=1), PX_PER_MM)
    least = max(LEAST_PEAK * profile.max(), 0.08 * longest / (2.5 * PX_PER_MM))
    is_peak = profile == ndimage.maximum_filter1d(profile, round(2 * CLOSEST_ROWS_MM * PX_PER_MM) + 1)
    return sorted(np.flatnonzero(is_peak & (profile > least)).tolist(), key=lambda y: -profile[y])[:MOST_ROWS]


def _missed_flat_rows_mm(ink: Ink, lines_mm: list[float], ends_mm: list[np.ndarray]) -> list[float]:
    """Rows whose lead is off. They are looked for only where a label is left over."""
    if len(ends_mm) < 2:
        return []
    left_mm, right_mm = np.median(ends_mm, axis=0).tolist()
    pitch_mm = float(np.median(np.diff(lines_mm)))
    labels = [mark.box_mm for mark in ink.marks or () if mark.kind == "label" and mark.box_mm.left < left_mm + 10]
    if all(np.abs(np.subtract(lines_mm, box.centre[1])).min() < pitch_mm / 2 for box in labels):
        return []
    height_mm = len(ink.trace) / ink.px_per_mm
    flat_mm = [y_mm for y_mm in flat_rows_mm(ink, left_mm, right_mm) if EDGE_MM < y_mm < height_mm - EDGE_MM]
    return [y_mm for y_mm in flat_mm if NEAREST_PITCH < np.abs(np.subtract(lines_mm, y_mm)).min() / pitch_mm < 1.4]


def _ends_mm(on_ink: np.ndarray) -> np.ndarray:
    """A path also crosses the upright sides of a frame, and those are no part of its row."""
    long = long_runs(on_ink, round(SHORTEST_END_MM * COLUMNS_PER_MM))
    return np.flatnonzero(long if long.any() else on_ink)[[0, -1]] / COLUMNS_PER_MM


def _is_straight(path_px: np.ndarray) -> bool:
    """All along, or dead level for much of its length: where a frame is faint, the path borrows from the next row."""
    is_level = np.abs(path_px - np.median(path_px)) <= 1
    if long_runs(is_level, round(DEAD_LEVEL_MM * COLUMNS_PER_MM)).mean() > 0.5:
        return True
    trend_px = ndimage.median_filter(path_px, round(BASELINE_SPAN_MM * COLUMNS_PER_MM), mode="nearest")
    return bool(np.mean(np.abs(path_px - trend_px) > 2) < 0.015)


def _misplaced(lines_px: list[float], straight_px: list[float], height_px: int) -> list[float]:
    """A straight outermost line is no row if it lies at the sheet's edge, or too near the next for their pitch."""
    if len(lines_px) < 4:
        return []
    gaps_px = np.diff(lines_px)
    return [
        line
        for line, gap_px, others_px in (
            (lines_px[0], gaps_px[0], gaps_px[1:]),
            (lines_px[-1], gaps_px[-1], gaps_px[:-1]),
        )
        if line in straight_px
        and (gap_px < NEAREST_PITCH * np.median(others_px) or min(line, height_px - line) < EDGE_MM * PX_PER_MM)
    ]


def _is_rule(line_px: float, ends_mm: np.ndarray, traces: dict[float, np.ndarray]) -> bool:
    """A straight line above or below all traces is a frame or an underline, unless it begins and ends as they do."""
    if not traces:
        return True
    if min(traces) < line_px < max(traces):
        return False
    return bool(np.abs(ends_mm - np.median(list(traces.values()), axis=0)).max() > SAME_END_MM)


def baselines_mm(ink: Ink, lines_mm: Sequence[float]) -> Floats:
    """(rows, the ink's columns): the y that each row's trace keeps returning to."""
    coarse = coarse_ink(ink)
    spacing_mm = np.clip(np.diff([-np.inf, *lines_mm, np.inf]), CLOSEST_ROWS_MM, 2 * REACH_MM)
    columns = np.arange(coarse.shape[1])
    x_px = (np.arange(ink.trace.shape[1]) + 0.5) * COLUMNS_PER_MM / ink.px_per_mm - 0.5
    baselines = []
    paths_px = _follow(coarse, [line_mm * PX_PER_MM - 0.5 for line_mm in lines_mm], spacing_mm.tolist())
    for line_mm, path_px in zip(lines_mm, paths_px, strict=True):
        on_ink = coarse[path_px, columns] > 0.3
        if not on_ink.any():
            baselines.append(np.full(len(x_px), line_mm))
            continue
        level_px = ndimage.median_filter(path_px[on_ink], round(BASELINE_SPAN_MM * COLUMNS_PER_MM), mode="reflect")
        baselines.append((np.interp(x_px, columns[on_ink], level_px) + 0.5) / PX_PER_MM)
    return np.array(baselines)


def coarse_ink(ink: Ink) -> Floats:
    """At `PX_PER_MM` and `COLUMNS_PER_MM`. A column has the darker of its halves, so that thin strokes stay dark."""
    height_mm, width_mm = np.divide(ink.trace.shape, ink.px_per_mm)
    size = 2 * max(1, round(width_mm * COLUMNS_PER_MM)), max(1, round(height_mm * PX_PER_MM))
    mean: Floats = cv2.resize(ink.trace.astype(np.float32, copy=False), size, interpolation=cv2.INTER_AREA)
    return np.asarray(np.minimum(2 * np.maximum(mean[:, ::2], mean[:, 1::2]), 1))


def _follow(coarse: Floats, lines_px: Sequence[float], spacing_mm: Sequence[float]) -> list[np.ndarray]:
    """The row of each line's path in each column. `spacing_mm` has the distance above each line, and below the last.

    At the next row's line, ink costs more than blank paper at its own.
    """
    tops, pictures = [], []
    for line_px, (above_mm, below_mm) in zip(lines_px, pairwise(spacing_mm), strict=True):
        tops.append(top := int(np.clip(line_px - min(REACH_MM, 1.2 * above_mm) * PX_PER_MM, 0, len(coarse) - 1)))
        band = coarse[top : max(top + 1, int(line_px + min(REACH_MM, 1.2 * below_mm) * PX_PER_MM))]
        off_mm = (top + np.arange(len(band)) - line_px) / PX_PER_MM
        straying = (1.2 * (off_mm / np.where(off_mm < 0, above_mm, below_mm)) ** 2).astype(np.float32)
        along = COLUMNS_PER_MM * STEP_OFF_INK - COLUMNS_PER_MM * (STEP_OFF_INK - STEP_ON_INK) * band
        pictures.append((straying[:, None] - band, along))
    return [top + rows[1:] for top, rows in zip(tops, cheapest_paths(pictures), strict=True)]
