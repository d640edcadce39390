"""Where runs of text stand on flat paper, from the size and order of the marks alone."""

from collections.abc import Iterator
from itertools import pairwise

import cv2
import numpy as np

from ecgbridge.sdk import Box, Floats, Pixels

FAINTEST_PRINT = 45  # of 255
STROKE_SHARE = 0.4  # of the darkest print nearby
SPECK_MM2 = 0.12
DENSE_WINDOW_MM = (9, 2)
MIN_COVER = 0.1  # of such a window: the thinnest print covers more
BAND_MARGIN_MM = 4
RULE_MM = 12.0  # a straight line this long belongs to no letter
MAX_GLYPH_MM = 9.0  # two rows of print that touch are still below it
MAX_WORD_MM = 40.0
LETTER_GAP_MM = 1.1
LINE_HEIGHT_MM = (0.9, 8.0)
MIN_FILL = 0.25  # of a word's box, once its letters are joined; bits of trace and grid fill less
MIN_ROW_MM = 1.4
VALLEY_SHARE = 0.2  # of the ink in the rows above and below: between two lines of print that touch
WORD_GAP = 1.25  # of the height: wider gaps part the cells of a table
MAX_GROWTH = 1.35  # a descender beside an ascender; handwriting beside print is more
MAX_RUN_ASPECT = 20.0  # a longer line goes on in another run, so that its end need not be read
BREAK_GAP = 0.6  # of the height: surely a space, and not a faint letter
MIN_FOUND = 0.45  # of a marked box, which is looser than a run's
MAX_MARKED_MM = 5.5  # a higher mark holds several lines
MAX_WORDS = 1500  # bounds the work on a speckled page


def find_runs(darkness: Floats, px_per_mm: float, trace: Floats | None = None) -> list[Box]:
    """Tight boxes in millimetres from the corner of `darkness`. Print that a known `trace` touches is cut free."""
    printed = _printed(cv2.convertScaleAbs(darkness, alpha=255), px_per_mm)
    if trace is not None:
        drawn = cv2.dilate(cv2.convertScaleAbs(trace), np.ones((3, 3), np.uint8))  # rounded to 0 or 1
        printed = cv2.subtract(printed, drawn)
    words = [word for top, bottom in _bands(printed, px_per_mm) for word in _words(printed[top:bottom], top, px_per_mm)]
    words = sorted(
        (w for w in words if LINE_HEIGHT_MM[0] <= w.height <= LINE_HEIGHT_MM[1]), key=lambda w: -w.width * w.height
    )[:MAX_WORDS]
    return _runs(words)


def with_marked(runs: list[Box], marked: list[Box]) -> list[Box]:
    """The runs, with a marked line of text standing in wherever they miss it, as on a black grid."""
    for mark in marked:
        touched = [run for run in runs if shared_mm2(run, mark) > 0]
        found_mm2 = sum(shared_mm2(run, mark) for run in touched if run.height < MAX_GROWTH * mark.height)
        if found_mm2 < MIN_FOUND * mark.width * mark.height and MIN_ROW_MM <= mark.height <= MAX_MARKED_MM:
            runs = [
                run for run in runs if run not in touched or shared_mm2(run, mark) < MIN_FOUND * run.width * run.height
            ]
            runs.append(mark)
    return runs


def shared_mm2(a: Box, b: Box) -> float:
    width = min(a.right, b.right) - max(a.left, b.left)
    return width * max(0.0, min(a.bottom, b.bottom) - max(a.top, b.top)) if width > 0 else 0.0


def _printed(darkness: Pixels, px_per_mm: float) -> Pixels:
    """1 where there is print."""
    darkness = cv2.GaussianBlur(darkness, (3, 3), 0.9)  # what is left of a black grid is dark, but thinner than print
    cell = max(1, round(px_per_mm))
    darkest = cv2.dilate(darkness, np.ones((cell, cell), np.uint8))[::cell, ::cell]
    darkest = cv2.blur(cv2.dilate(darkest, np.ones((5, 11), np.uint8)), (3, 3))
    limit = np.maximum(cv2.convertScaleAbs(darkest, alpha=STROKE_SHARE), FAINTEST_PRINT)
    printed: Pixels = (darkness > cv2.resize(limit, darkness.shape[::-1])).view(np.uint8)
    return printed


def _bands(printed: Pixels, px_per_mm: float) -> list[list[int]]:
    """The top and bottom of each stretch of rows that is dense enough somewhere to hold a few words."""
    cell = max(1, round(px_per_mm))
    rows, columns = (side // cell for side in printed.shape)
    if not rows or not columns:
        return []
    cover = cv2.resize(
        printed[: rows * cell, : columns * cell] * np.uint8(255), (columns, rows), interpolation=cv2.INTER_AREA
    )
    dense = cv2.blur(cover, DENSE_WINDOW_MM).max(axis=1, keepdims=True) > MIN_COVER * 255
    near = cv2.dilate(dense.view(np.uint8), np.ones((2 * BAND_MARGIN_MM + 1, 1), np.uint8)).ravel() > 0
    return list((np.flatnonzero(np.diff(near, prepend=False, append=False)).reshape(-1, 2) * cell).tolist())


def _words(band: Pixels, band_top: int, px_per_mm: float) -> Iterator[Box]:
    glyphs = _glyphs(band, px_per_mm)
    joined = cv2.morphologyEx(glyphs, cv2.MORPH_CLOSE, np.ones((1, round(LETTER_GAP_MM * px_per_mm) | 1), np.uint8))
    _, blobs, stats, _ = cv2.connectedComponentsWithStats(joined)
    for index in (np.argsort(-stats[1:, cv2.CC_STAT_AREA])[:MAX_WORDS] + 1).tolist():
        left, top, width, height, area = stats[index].tolist()
        if height < LINE_HEIGHT_MM[0] * px_per_mm or area < MIN_FILL * width * height:
            continue
        window = np.s_[top : top + height, left : left + width]
        for x, y, w, h in _lines((blobs[window] == index) & (glyphs[window] > 0), px_per_mm):
            yield Box(*(px / px_per_mm for px in (left + x, band_top + top + y, left + x + w, band_top + top + y + h)))


def _glyphs(printed: Pixels, px_per_mm: float) -> Pixels:
    rules = cv2.morphologyEx(printed, cv2.MORPH_OPEN, np.ones((1, round(RULE_MM * px_per_mm) | 1), np.uint8))
    printed = cv2.subtract(printed, rules)
    _, blobs, stats, _ = cv2.connectedComponentsWithStats(printed)
    is_glyph = (
        (stats[:, cv2.CC_STAT_HEIGHT] <= MAX_GLYPH_MM * px_per_mm)
        & (stats[:, cv2.CC_STAT_WIDTH] <= MAX_WORD_MM * px_per_mm)
        & (stats[:, cv2.CC_STAT_AREA] >= SPECK_MM2 * px_per_mm**2)
    )
    inked = np.flatnonzero(printed.view(np.bool_))
    printed.ravel()[inked] = is_glyph[blobs.ravel()[inked]]
    return printed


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
    if run.width > MAX_RUN_ASPECT * run.height and word.left - run.right > BREAK_GAP * run.height:
        return False
    is_level = shared > 0.65 * low and run.height + word.height - shared < MAX_GROWTH * high
    return is_level and word.left - run.right < WORD_GAP * high
