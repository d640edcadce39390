"""Calibration pulses: 1 mV high, and as a rule 0.2 s wide."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import cv2
import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Box, Floats, Ink
from ecgbridge_plugins.tracing.regions import FOOT_REACH_MM

LOWEST_MM, WIDEST_MM = 1.8, 30.0
TALLEST_MM = 20.5
MARGIN_MM = 2.0  # a mark's box may be this much too large or too small
HALF_PULSE_MM = 5.0
HOVERING_MM = 3.0
SHORTEST_BAR_MM = 1.3
NARROWEST_MM = 1.8  # 80 ms at 25 mm/s: anything narrower is a corner of the grid
SHORTEST_STEP = 0.5  # of the top's width: the serif of a label is shorter
LABEL_SLACK_MM = 0.5  # a label's box may begin below its letters' top
DARK = 0.4  # of the pulse's own darkest


@dataclass(frozen=True)
class Pulse:
    box_mm: Box
    row: int
    height_mm: float
    width_mm: float | None
    """Of its top. None if that is not seen, as at the picture's edge or on a black grid line."""
    stepped: bool = False
    """A step or a second pulse of half its height goes with it: the chest leads have half the gain."""
    serves: Literal["limb", "chest", "both"] = "both"
    """The kind of leads that it stands before, once they are named."""

    @property
    def is_plain(self) -> bool:
        """Its own strokes were measured, and not only the box of its mark."""
        return self.width_mm is not None or self.stepped


def find_pulses(ink: Ink, lines_mm: Sequence[float], y_mm: Floats) -> list[Pulse]:
    """The marks that stand on a row's line where its trace does not run. `y_mm` is (rows, columns), NaN if blank."""
    free, crossed, residue = list[Pulse](), list[Pulse](), _grid_residue(ink)
    px_per_mm = y_mm.shape[1] * ink.px_per_mm / ink.trace.shape[1]
    marked = [box for mark in ink.marks or () if mark.kind == "pulse" for box in _rungs(mark.box_mm, lines_mm)]
    for box in _standing(marked, lines_mm):
        row = int(np.abs(np.subtract(lines_mm, box.bottom)).argmin())
        box = _with_upper_part(ink, box, lines_mm[row - 1] if row else -np.inf)
        under = y_mm[row, max(0, round(box.left * px_per_mm)) : round(box.right * px_per_mm) + 1]
        fits = LOWEST_MM < box.height < 2 * TALLEST_MM and box.width < WIDEST_MM
        fits &= abs(lines_mm[row] - box.bottom) < FOOT_REACH_MM
        shown = under[np.isfinite(under)]
        # A row that ends on a raised level looks like half a pulse.
        stays_up = box.width < HALF_PULSE_MM and len(shown) > 0.6 * len(under) and shown[-1] < box.centre[1]
        if fits and not stays_up and (pulse := _measured(ink, box, row, residue)):
            is_free = np.isfinite(under).sum() < 0.6 * len(under)
            (free if is_free else crossed).append(pulse)
    # A black grid line under a pulse passes for trace. But no complex is marked as a pulse in row after row.
    return free + [pulse for pulse in crossed if _is_stacked(pulse, free + crossed, len(lines_mm))]


def _rungs(box: Box, lines_mm: Sequence[float]) -> list[Box]:
    """Pulses that are taller than their rows are apart run into each other, and are marked as one."""
    feet_mm = [line_mm for line_mm in lines_mm if box.top + HALF_PULSE_MM < line_mm < box.bottom + MARGIN_MM]
    if len(feet_mm) < 2 or box.height < TALLEST_MM + HALF_PULSE_MM:
        return [box]
    height_mm = TALLEST_MM if feet_mm[1] - feet_mm[0] > TALLEST_MM / 2 + MARGIN_MM else TALLEST_MM / 2
    return [replace(box, top=foot_mm - height_mm, bottom=foot_mm) for foot_mm in feet_mm]


def _standing(boxes: list[Box], lines_mm: Sequence[float]) -> list[Box]:
    """Of faint pulses of 20 mm only the upper halves may be marked. Those hover over their rows, all alike."""
    reach_mm = (lines_mm[0] - TALLEST_MM - FOOT_REACH_MM, lines_mm[-1])  # a corner of the sheet may be marked too
    among_rows = (box for box in boxes if reach_mm[0] < box.top < reach_mm[1])
    halves = [box for box in among_rows if HALF_PULSE_MM < box.height < TALLEST_MM - HALF_PULSE_MM]
    if len(halves) < 2 or len(halves) < len(boxes) / 2:
        return boxes
    feet_mm = np.array([(box.bottom, box.top + TALLEST_MM) for box in halves])
    as_marked_mm, as_whole_mm = np.median(np.abs(feet_mm[..., None] - np.array(lines_mm)).min(axis=2), axis=0)
    if as_whole_mm + HOVERING_MM > as_marked_mm:
        return boxes
    return [replace(box, bottom=box.top + TALLEST_MM) if box in halves else box for box in boxes]


def _is_stacked(pulse: Pulse, pulses: Sequence[Pulse], rows: int) -> bool:
    x_mm = pulse.box_mm.centre[0]
    alike = {other.row for other in pulses if other.box_mm.left - 1 < x_mm < other.box_mm.right + 1}
    return len(alike) > max(2, rows / 2)


def _with_upper_part(ink: Ink, box: Box, line_above_mm: float) -> Box:
    """A pulse of 20 mm is taller than the ink network sees at once, and may have been boxed in two parts."""
    top_mm = box.bottom - TALLEST_MM
    others = (mark.box_mm for mark in ink.marks or () if mark.kind == "pulse")
    has_upper = any(
        abs(other.top - top_mm) < MARGIN_MM and other.left < box.centre[0] < other.right for other in others
    )
    return replace(box, top=min(box.top, top_mm)) if has_upper and top_mm > line_above_mm - 1 else box


def _grid_residue(ink: Ink) -> float:
    """How dark the bare grid still is in places. Black lines leave much, and would pass for a pulse's legs."""
    if ink.darkness is None:
        return 0.0
    middle = tuple(slice(side * 3 // 8, side * 5 // 8 + 1) for side in ink.trace.shape)
    bare = cv2.dilate(ink.trace[middle].astype(np.float32), np.ones((7, 7), np.uint8)) < 0.1
    return float(np.percentile(_softened(ink.darkness[middle])[bare], 98)) if bare.any() else 0.0


def _softened(darkness: Floats) -> Floats:
    return np.asarray(cv2.GaussianBlur(darkness.astype(np.float32), (3, 3), 0.7))


def _measured(ink: Ink, box: Box, row: int, residue: float) -> Pulse | None:
    unmeasured = Pulse(box, row, box.height - 0.5, None) if box.height > 2 * LOWEST_MM else None
    if ink.darkness is None:
        return unmeasured
    scale = ink.px_per_mm
    corners_mm = (box.left - MARGIN_MM, box.top - MARGIN_MM, box.right + MARGIN_MM, box.bottom + MARGIN_MM)
    left, top, right, bottom = (max(0, round(mm * scale)) for mm in corners_mm)
    darkness = ink.darkness[top:bottom, left:right]
    if not darkness.size:
        return None
    darkness = _softened(darkness)
    inset = round((MARGIN_MM + 0.5) * scale)  # beside the mark may be a punch hole, or the desk
    inner = darkness[:, max(0, round((box.left + 0.5) * scale) - left) : -inset]
    darkest = max(min(float(np.percentile(each, 98.5)) for each in (darkness, inner) if each.size), 0.1)
    dark = darkness > np.clip(1.2 * residue, DARK * darkest, 0.7 * darkest)
    bars = _bars(dark, scale)
    upper = [bar for bar in bars if abs(top + bar[0] - box.top * scale) < (MARGIN_MM + 0.5) * scale]
    legs = [(end, bar) for bar in upper if (end := _leg_end(dark, bar, scale)) - bar[0] >= 0.6 * box.height * scale]
    # The ink network expects 10 mm, and may box a lower pulse as one.
    inside = (bar for bar in bars if top + bar[0] < (box.bottom - HALF_PULSE_MM + 1) * scale)
    legs = legs or [(_leg_end(dark, bar, scale), bar) for bar in inside if _tops_low_pulse(dark, bar, scale)]
    if not legs:
        return unmeasured
    foot, (y, first, last) = max(legs, key=lambda leg: leg[0] - leg[1][0])
    if abs(top + foot - box.bottom * scale) >= (MARGIN_MM - 0.3) * scale:  # it runs on, into a label or a pulse
        foot = min(foot, (box.bottom - 0.3) * scale - top)
    height_mm = (foot - y) / scale
    between_legs = Box((left + first) / scale, box.top, (left + last) / scale, box.bottom)
    halves = [bar for bar in bars if abs((bar[0] - y) / scale - height_mm / 2) < 0.07 * height_mm]
    beside = [
        bar
        for bar in halves
        if (bar[1] > last - scale or bar[2] < first + scale)
        and SHORTEST_STEP * (last - first) < bar[2] - bar[1] < 11 * scale
    ]
    labels = [mark.box_mm for mark in ink.marks or () if mark.kind == "label"]
    stepped = any(
        _leg_end(dark, bar, scale) > foot - scale
        and not any(
            label.contains((left + (bar[1] + bar[2]) / 2) / scale, (top + bar[0]) / scale + LABEL_SLACK_MM)
            for label in labels
        )
        for bar in beside
    )
    runs_on = first == 0 or last >= dark.shape[1]  # off the picture, or along a frame or a grid line
    width_mm = None if stepped or runs_on else between_legs.width - 0.3
    is_broken = height_mm < box.bottom - (top + y) / scale - MARGIN_MM and abs(math.remainder(height_mm, 5)) > 0.6
    if is_broken or height_mm < LOWEST_MM or (width_mm is not None and width_mm < NARROWEST_MM):
        return unmeasured
    return Pulse(box if stepped else between_legs, row, height_mm, width_mm, stepped)


def _bars(dark: np.ndarray, px_per_mm: float) -> list[tuple[float, int, int]]:
    """Each level line's y, first column and last."""
    thick = ndimage.maximum_filter1d(dark, 3, axis=0)
    level = ndimage.binary_opening(thick, np.ones((1, round(SHORTEST_BAR_MM * px_per_mm))))
    found = ndimage.find_objects(ndimage.label(level)[0])
    return [((ys.start + ys.stop) / 2, xs.start, xs.stop) for ys, xs in found if ys.stop - ys.start < 1.6 * px_per_mm]


def _leg_end(dark: np.ndarray, bar: tuple[float, int, int], px_per_mm: float) -> float:
    """How far down a bar's legs reach. One may run on into a label or a grid line, or end early at a step."""
    shorter, longer = _legs_px(dark, bar, px_per_mm)
    return round(bar[0]) + float(shorter if shorter > 0.7 * longer else longer)


def _tops_low_pulse(dark: np.ndarray, bar: tuple[float, int, int], px_per_mm: float) -> bool:
    """Two legs of half a pulse's height go down from it, and none goes up."""
    down_mm = np.divide(_legs_px(dark, bar, px_per_mm), px_per_mm)
    up_px = _legs_px(dark[::-1], (len(dark) - 1 - bar[0], *bar[1:]), px_per_mm)[1]
    return bool(np.abs(down_mm - HALF_PULSE_MM).max() < 1 and up_px < MARGIN_MM * px_per_mm)


def _legs_px(dark: np.ndarray, bar: tuple[float, int, int], px_per_mm: float) -> list[int]:
    """The shorter first."""
    y, first, last = round(bar[0]), bar[1], bar[2]
    reach = round(0.6 * px_per_mm)
    ends = []
    for x in (first, last):
        leg = np.flatnonzero(dark[y:, max(0, x - reach) : x + reach].any(axis=1))
        breaks = np.flatnonzero(np.diff(leg, prepend=0) > px_per_mm)
        ends.append(int(leg[: breaks[0] if len(breaks) else None].max(initial=0)))
    return sorted(ends)
