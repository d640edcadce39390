"""Whether a picture with no grid plainly has no traces either, as a letter, a form or a radiograph has none."""

import cv2
import numpy as np

from ecgbridge.sdk import Pixels
from ecgbridge_plugins.geometry.gridless import ASSUMED_LENGTH_MM
from ecgbridge_plugins.sheet.picture import darkness, paper_level

PX_PER_MM = 4
STRIP_OBLONG = 2.0  # on a strip even a straight line may be the trace
WIDEST_STROKE_MM = 2
GROUND_MM = 10
OVER_GROUND, FAINTEST_STROKE, SURE_STROKE = 1.6, 8, 100  # times the mean darkness around; and two levels of 255
LONGEST_WORD_MM = 15
RULE_MM = 25  # a line that runs straight for so long was ruled
TABLE_MM = 50  # both ways
LEAST_TRACE_MM, LEAST_TRACES_MM = 150, 400  # one stroke, and all of them: a signature has less, a strip more
LIGHT_PAPER = 160  # of 255
SPARSE_PRINT = 0.025  # of the sheet


def lacks_traces(grey: Pixels) -> bool:
    """False in any doubt: this only saves time, and whatever passes is still judged by its reading."""
    if max(grey.shape) > STRIP_OBLONG * min(grey.shape):
        return False
    scale = ASSUMED_LENGTH_MM * PX_PER_MM / max(grey.shape)
    sheet = cv2.blur(cv2.resize(grey, None, fx=scale, fy=scale), (2, 2))
    dark = darkness(sheet, paper_level(sheet, WIDEST_STROKE_MM * PX_PER_MM))
    ground = cv2.blur(dark, (GROUND_MM * PX_PER_MM,) * 2)
    ink = dark > np.minimum(cv2.convertScaleAbs(ground, alpha=OVER_GROUND, beta=FAINTEST_STROKE), SURE_STROKE)
    if 0 < np.count_nonzero(ink) < SPARSE_PRINT * ink.size and np.median(sheet[::8, ::8]) > LIGHT_PAPER:
        return False  # it may be the labels and pulses of an ECG that has faded
    count, strokes, boxes, _ = cv2.connectedComponentsWithStats(ink.view(np.uint8))
    sides_mm = boxes[:, 2:4] / PX_PER_MM
    whole_mm, crooked_mm = (_lengths_mm(part, strokes, count) for part in (ink, ink & ~_rules(ink)))
    is_long, is_table = sides_mm.max(axis=1) > LONGEST_WORD_MM, sides_mm.min(axis=1) > TABLE_MM
    total_mm = np.where(is_table, crooked_mm, whole_mm)[is_long].sum()
    return bool(total_mm < LEAST_TRACES_MM and crooked_mm[is_long & ~is_table].max(initial=0) < LEAST_TRACE_MM)


def _rules(ink: np.ndarray) -> np.ndarray:
    """Where level and upright lines run, give or take a degree or two."""
    wide = cv2.dilate(ink.view(np.uint8), np.ones((3, 3), np.uint8))
    along = np.ones((1, RULE_MM * PX_PER_MM + 1), np.uint8)
    level, upright = (cv2.morphologyEx(wide, cv2.MORPH_OPEN, run, borderValue=0) for run in (along, along.T))
    return np.asarray(cv2.dilate(level | upright, np.ones((3, 3), np.uint8)) > 0)


def _lengths_mm(ink: np.ndarray, strokes: np.ndarray, count: int) -> np.ndarray:
    """(count,): how far each stroke runs across and down, together."""
    edges = np.concatenate([strokes[1:][ink[1:] & ~ink[:-1]], strokes[:, 1:][ink[:, 1:] & ~ink[:, :-1]]])
    return np.asarray(np.bincount(edges, minlength=count) / PX_PER_MM)
