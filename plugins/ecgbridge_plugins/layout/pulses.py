"""Calibration pulses: 1 mV high, and as a rule 0.2 s wide."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Box, Floats, Ink

LOWEST_MM, WIDEST_MM = 1.8, 18.0
MARGIN_MM = 0.75  # a mark's box is good to about half a millimetre
FOOT_REACH_MM = 8.0  # a trace may rest this far from its pulse's foot


@dataclass(frozen=True)
class Pulse:
    box_mm: Box
    row: int
    height_mm: float
    width_mm: float
    """Between the two legs."""
    stepped: bool
    """It drops to half its height on the way: the chest leads have half the gain."""


def find_pulses(ink: Ink, lines_mm: Sequence[float]) -> list[Pulse]:
    """The marks that stand on a row's line and have a pulse's shape."""
    pulses = []
    for mark in ink.marks or ():
        box = mark.box_mm
        row = int(np.abs(np.subtract(lines_mm, box.bottom)).argmin())
        fits = box.height > LOWEST_MM and box.width < WIDEST_MM and abs(lines_mm[row] - box.bottom) < FOOT_REACH_MM
        if mark.kind == "pulse" and fits and (pulse := _measured(ink, box, row)):
            pulses.append(pulse)
    return pulses


def _measured(ink: Ink, box: Box, row: int) -> Pulse | None:
    if ink.darkness is None:
        return Pulse(box, row, box.height, box.width, stepped=False)
    left, top, right, bottom = (
        max(0, round(mm * ink.px_per_mm))
        for mm in (box.left - MARGIN_MM, box.top - MARGIN_MM, box.right + MARGIN_MM, box.bottom + MARGIN_MM)
    )
    dark = ink.darkness[top:bottom, left:right]
    if min(dark.shape) < 3 or not dark.any():
        return None
    dark = np.minimum(dark / max(float(np.percentile(dark, 95)), 0.05), 1)
    height = len(dark)
    upright = np.median(dark[height * 3 // 5 : max(height * 4 // 5, height * 3 // 5 + 1)], axis=0)
    legs = np.flatnonzero(upright > max(0.25, 0.5 * upright.max()))
    if not len(legs) or np.ptp(legs) < 1.2 * ink.px_per_mm:
        return Pulse(box, row, box.height, 0.0, stepped=False)  # cut off by the edge of the picture, or faint
    bars = _bars(dark[:, legs[0] : legs[-1] + 1], ink.px_per_mm)
    upper, middle = bars[: height // 4 + 1].max(), bars[height * 2 // 5 : height * 3 // 5 + 1].max()
    if middle > 0.7 and upper > 0.7:
        return None  # two rows' pulses, one on top of the other
    halves = np.array_split(dark[:, legs[0] : legs[-1] + 1], 2, axis=1)
    tops = [int(np.argmax(_bars(half, ink.px_per_mm) > 0.55)) for half in halves]
    stepped = middle > 0.25 and abs(abs(tops[1] - tops[0]) / ink.px_per_mm - box.height / 2) < 0.12 * box.height
    return Pulse(box, row, box.height, float(np.ptp(legs)) / ink.px_per_mm - 0.2, bool(stepped))


def _bars(dark: Floats, px_per_mm: float) -> Floats:
    """(rows,): how much of the width a level line covers."""
    return np.asarray(ndimage.maximum_filter1d(dark, max(1, round(0.4 * px_per_mm)), axis=0).mean(axis=1))
