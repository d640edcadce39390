"""Where runs of text stand on flat paper, from the size and order of the marks alone."""

from collections.abc import Iterator
from itertools import pairwise

import cv2
import numpy as np

from ecgbridge.sdk import Box, Floats, Pixels

FAINTEST_PRINT = 50  # of 255
STROKE_SHARE = 0.45  # of the darkest print nearby
SPECK_MM2 = 0.12
RULE_MM = 12.0  # a straight line this long belongs to no letter
MAX_GLYPH_MM = 9.0  # two rows of print that touch are still below it
MAX_WORD_MM = 40.0
LETTER_GAP_MM = 1.1
LINE_HEIGHT_MM = (0.9, 8.0)
MIN_ROW_MM = 1.4
VALLEY_SHARE = 0.2  # of the ink in the rows above and below: between two lines of print that touch
WORD_GAP = 1.25  # of the height: wider gaps part the cells of a table
MAX_RUN_ASPECT = 20.0  # a longer line goes on in another run, so that its end need not be read
MAX_WORDS = 1500  # bounds the work on a speckled page


def find_runs(darkness: Floats, px_per_mm: float, trace: Floats | None = None) -> list[Box]:
    """Tight boxes in millimetres from the corner of `darkness`. Print that a known `trace` touches is cut free."""
    printed = _printed(cv2.convertScaleAbs(darkness, alpha=255), px_per_mm)
    glyphs = _glyphs(printed, px_per_mm, trace)
    joined = cv2.morphologyEx(glyphs, cv2.MORPH_CLOSE, np.ones((1, round(LETTER_GAP_MM * px_per_mm) | 1), np.uint8))
    _, blobs, stats, _ = cv2.connectedComponentsWithStats(joined)
    words = []
    for index in (np.argsort(-stats[1:, cv2.CC_STAT_AREA])[:MAX_WORDS] + 1).tolist():
        left, top, width, height, _ = stats[index].tolist()
        window = np.s_[top : top + height, left : left + width]
        for x, y, w, h in _lines((blobs[window] == index) & (glyphs[window] > 0), px_per_mm):
            words.append(Box(*(px / px_per_mm for px in (left + x, top + y, left + x + w, top + y + h))))
    runs = _runs([word for word in words if word.height <= LINE_HEIGHT_MM[1]])
    return [run for run in runs if run.height >= LINE_HEIGHT_MM[0]]


def _printed(darkness: Pixels, px_per_mm: float) -> Pixels:
    height, width = darkness.shape
    cell = max(1, round(px_per_mm))
    darkest = cv2.dilate(darkness, np.ones((cell, cell), np.uint8))[::cell, ::cell]
    darkest = cv2.blur(cv2.dilate(darkest, np.ones((3, 5), np.uint8)), (3, 3))
    limit = np.maximum(cv2.convertScaleAbs(darkest, alpha=STROKE_SHARE), FAINTEST_PRINT)
    printed = cv2.compare(darkness, cv2.resize(limit, (width, height)), cv2.CMP_GT)
    rules = cv2.morphologyEx(printed, cv2.MORPH_OPEN, np.ones((1, round(RULE_MM * px_per_mm) | 1), np.uint8))
    without_rules: Pixels = cv2.subtract(printed, rules)
    return without_rules


def _glyphs(printed: Pixels, px_per_mm: float, trace: Floats | None) -> Pixels:
    if trace is not None:
        printed = cv2.subtract(
            printed, cv2.dilate((trace > 0.5).view(np.uint8) * np.uint8(255), np.ones((3, 3), np.uint8))
        )
    _, blobs, stats, _ = cv2.connectedComponentsWithStats(printed)
    is_glyph = (
        (stats[:, cv2.CC_STAT_HEIGHT] <= MAX_GLYPH_MM * px_per_mm)
        & (stats[:, cv2.CC_STAT_WIDTH] <= MAX_WORD_MM * px_per_mm)
        & (stats[:, cv2.CC_STAT_AREA] >= SPECK_MM2 * px_per_mm**2)
    )
    is_glyph[0] = False
    glyphs: Pixels = is_glyph.astype(np.uint8).take(blobs)
    return glyphs


def _lines(blob: np.ndarray, px_per_mm: float) -> Iterator[tuple[int, int, int, int]]:
    """x, y, width and height of each line in a blob: a descender may tie it to the line below."""
    least = round(MIN_ROW_MM * px_per_mm)
    cuts = [0]
    if len(blob) > 3 * least:
        ink = blob.sum(axis=1)
        for row in range(least, len(blob) - least):
            is_lowest = ink[row] == ink[row - least // 2 : row + least // 2 + 1].min()
            if (
                is_lowest
                and row - cuts[-1] > least
                and ink[row] < VALLEY_SHARE * min(ink[cuts[-1] : row].max(), ink[row:].max())
            ):
                cuts.append(row)
    for first, end in pairwise([*cuts, len(blob)]):
        x, y, width, height = cv2.boundingRect(blob[first:end].astype(np.uint8))
        if width:
            yield x, first + y, width, height


def _runs(words: list[Box]) -> list[Box]:
    done: list[Box] = []
    growing: list[Box] = []
    for word in sorted(words, key=lambda box: box.left):
        reach = word.left - WORD_GAP * LINE_HEIGHT_MM[1]
        done += [run for run in growing if run.right < reach]
        growing = [run for run in growing if run.right >= reach]
        for index, run in enumerate(growing):
            if _continues(run, word):
                growing[index] = Box(
                    run.left, min(run.top, word.top), max(run.right, word.right), max(run.bottom, word.bottom)
                )
                break
        else:
            growing.append(word)
    return done + growing


def _continues(run: Box, word: Box) -> bool:
    shared = min(run.bottom, word.bottom) - max(run.top, word.top)
    low, high = sorted((run.height, word.height))
    if run.width > MAX_RUN_ASPECT * run.height:
        return False
    return shared > 0.65 * low and word.left - run.right < WORD_GAP * high
