"""Whether a picture with no grid plainly has no traces either, as a letter, a form or a radiograph has none."""

import cv2
import numpy as np

from ecgbridge.sdk import Page, PaperMap, Pixels
from ecgbridge_plugins.sheet.flatten import flatten
from ecgbridge_plugins.sheet.picture import darkness, paper_level

PX_PER_MM = 4
STRIP_OBLONG = 2.0  # on a strip even a straight line may be the trace
WIDEST_STROKE_MM = 2
GROUND_MM = 10
OVER_GROUND, FAINTEST_STROKE, SURE_STROKE = 1.6, 8, 100  # times the mean darkness around; and two levels of 255
EVEN_GROUND = 0.8  # the darkest paper around a stroke against the lightest; the lines of a photograph lie at edges
SHORTEST_STROKE_MM = 15
TALLEST_WORD_MM, LONGEST_WORD_MM, WORD_WINDING = 6, 45, 2.0  # the last is its strokes' length against its own
RULE_MM = 25  # a line that runs straight for so long was ruled
TABLE_MM = 50  # both ways
LEAST_TRACE_MM, LEAST_TRACES_MM = 150, 400  # one stroke, and all of them: a signature has less, a strip more
DARKEST_PAPER = 100  # of 255
SPARSE_PRINT, MOSTLY_PAPER = 0.025, 0.8  # of the picture


def lacks_traces(grey: Pixels, sheet: PaperMap) -> bool:
    """False in any doubt: this only saves time, and whatever passes is still judged by its reading."""
    if not 1 / STRIP_OBLONG < sheet.width_mm / sheet.height_mm < STRIP_OBLONG:
        return False
    flat = cv2.blur(flatten(Page.from_pixels(grey), sheet, PX_PER_MM), (2, 2))
    paper = paper_level(flat, WIDEST_STROKE_MM * PX_PER_MM)
    dark = darkness(flat, paper)
    ground = cv2.blur(dark, (GROUND_MM * PX_PER_MM,) * 2)
    ink = dark > np.minimum(cv2.convertScaleAbs(ground, alpha=OVER_GROUND, beta=FAINTEST_STROKE), SURE_STROKE)
    even = _even(paper)
    if 0 < np.count_nonzero(ink) < SPARSE_PRINT * ink.size and np.mean(even & (paper > DARKEST_PAPER)) > MOSTLY_PAPER:
        return False  # it may be the labels and pulses of an ECG that has faded
    count, strokes, boxes, _ = cv2.connectedComponentsWithStats(ink.view(np.uint8))
    sides_mm = boxes[:, 2:4] / PX_PER_MM
    whole_mm, crooked_mm = (_lengths_mm(ink, where, strokes, count) for where in (even, even & ~_rules(ink)))
    shorter_mm, longer_mm = np.sort(sides_mm).T
    is_word = (shorter_mm < TALLEST_WORD_MM) & (longer_mm < LONGEST_WORD_MM) & (whole_mm > WORD_WINDING * longer_mm)
    is_long, is_table = (longer_mm > SHORTEST_STROKE_MM) & ~is_word, shorter_mm > TABLE_MM
    total_mm = np.where(is_table, crooked_mm, whole_mm)[is_long].sum()
    return bool(total_mm < LEAST_TRACES_MM and crooked_mm[is_long & ~is_table].max(initial=0) < LEAST_TRACE_MM)


def _even(paper: Pixels) -> np.ndarray:
    around = np.ones((GROUND_MM * PX_PER_MM // 2 + 1,) * 2, np.uint8)
    return np.asarray(cv2.erode(paper, around) > cv2.convertScaleAbs(cv2.dilate(paper, around), alpha=EVEN_GROUND))


def _rules(ink: np.ndarray) -> np.ndarray:
    """Where level and upright lines run, give or take a degree or two."""
    wide = cv2.dilate(ink.view(np.uint8), np.ones((3, 3), np.uint8))
    along = np.ones((1, RULE_MM * PX_PER_MM + 1), np.uint8)
    level, upright = (cv2.morphologyEx(wide, cv2.MORPH_OPEN, run, borderValue=0) for run in (along, along.T))
    return np.asarray(cv2.dilate(level | upright, np.ones((3, 3), np.uint8)) > 0)


def _lengths_mm(ink: np.ndarray, where: np.ndarray, strokes: np.ndarray, count: int) -> np.ndarray:
    """(count,): how far each stroke runs across and down, together, in the places that count."""
    counted = ink & where
    edges = np.concatenate([strokes[1:][counted[1:] & ~ink[:-1]], strokes[:, 1:][counted[:, 1:] & ~ink[:, :-1]]])
    return np.asarray(np.bincount(edges, minlength=count) / PX_PER_MM)
