"""Where runs of text stand on flat paper, by the PP-OCR detector."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import cv2
import numpy as np

from ecgbridge.sdk import Box, Floats, Ink, Page, PaperMap, true_runs
from ecgbridge_plugins.sheet.flatten import flatten
from ecgbridge_plugins.sheet.shading import darkness_planes
from ecgbridge_plugins.text.networks import detector

PX_PER_MM = 4.5  # capitals of 1.5 mm are still found
OWN_PX_PER_MM = 8
CONTRAST = 1.3
BLACK_GROUND, GROUND_MM = 60, 7  # where the median over such a square is darker, the print is white
GROUND_COVER = 0.4
BLOCK_PX = 32  # the network halves its picture five times
MAX_PIXELS = 1_000_000  # nearly a whole sheet; more is looked at less finely
TRACE_COVER = 0.004  # of a strip of paper 1 mm high: one with more holds a trace's line, not only its tallest peaks
PRINT_COVER, PRINT_WINDOW_MM = 0.04, (9, 2)  # the faintest word darkens such a window more
MIN_MARKED_MM = 8  # a shorter mark among the traces is a lead's label
MAX_MARKED_MM = 5.5  # a higher mark holds several lines
BAND_MARGIN_MM = 3
GLYPH_COVER, GLYPH_MM = 0.07, 2  # the faintest digit darkens such a square more
BLOCK_MARGIN_MM = (2, 5)  # above and beside: print that is twice as far apart is searched apart
RULES_MM = ((1, 30), (12, 1))  # rows and columns: no print is dark all along such a line
CORE, SURE_CORE = 0.3, 0.55  # the least chance of a pixel, and of a run's pixels on average
UNCLIP = 1.6  # the network draws only a line's core, which grows back by its area over its perimeter, times this
PADDING = 1.3  # of a line grown so, over the height of its print
JOINED_GAP = 0.5  # of the height
CELL_GAP = 1.25  # fields are read apart, so that an unclear digit in one casts no doubt on the next
BLANK = 0.3  # of the darkest print in the run
COVER_PX, PAPER_SHARE = 12, 0.75  # for each height of a run; and of its pixels, the one that is surely paper
COVER_CONTRAST, NOISE_LEVELS = 0.85, 15
STROKE_HEIGHTS = 1.4  # of a run
HEIGHT_MM = (1.0, 9.0)
MAX_BLOCKS, MAX_RUNS = 100, 400  # bound the work on a page of a book


@dataclass(frozen=True)
class Run:
    box: Box
    """Around the print, as it would be if it were level."""
    slope: float = 0.0


@dataclass(frozen=True, eq=False)
class Print:
    """A page, and how much darker than its bare grid each place of the flat paper is."""

    page: Page
    paper: PaperMap
    darkness: Floats
    px_per_mm: float
    ink: Ink

    @classmethod
    def of(cls, page: Page, paper: PaperMap, ink: Ink) -> "Print":
        if ink.darkness is not None and ink.px_per_mm >= PX_PER_MM and not ink.strokes_mm:
            return cls(page, paper, ink.darkness, ink.px_per_mm, ink)
        beyond_grid = darkness_planes(flatten(page, paper, OWN_PX_PER_MM), OWN_PX_PER_MM)[1]
        return cls(page, paper, beyond_grid * np.float32(1 / 255), OWN_PX_PER_MM, ink)

    def without_grid(self, box: Box, px_per_mm: float) -> Floats:
        return _part(self.darkness, self.px_per_mm, box, px_per_mm)

    def without_traces(self, box: Box, px_per_mm: float) -> Floats:
        """Nor the grid. A trace takes with it what it crosses, so this serves to find print, not to read it."""
        traced = cv2.dilate(_part(self.ink.trace, self.ink.px_per_mm, box, px_per_mm), np.ones((3, 3), np.uint8))
        return np.where(traced < 0.5, self.without_grid(box, px_per_mm), np.float32(0))

    def ends_at_cover(self, run: Run) -> bool:
        """Whether the paper has another colour right behind a run, as where a sticker or a mask lies on it."""
        height_mm, end_mm = run.box.height, run.box.right
        seen = between(run, end_mm - 3 * height_mm, end_mm + 2 * height_mm).box
        flat = np.atleast_3d(flatten(self.page, self.paper, COVER_PX / height_mm, seen))
        parts = (part.reshape(-1, flat.shape[2]) for part in (flat[:, : 2 * COVER_PX], flat[:, -COVER_PX:]))
        own, behind = (np.sort(part, axis=0)[int(PAPER_SHARE * len(part))] for part in parts)
        return bool((np.minimum(own, behind) < COVER_CONTRAST * np.maximum(own, behind) - NOISE_LEVELS).any())

    def is_struck(self, run: Run) -> bool:
        """Whether a stroke that is taller than any letter passes through this stretch of a run."""
        box, reach_mm = run.box, STROKE_HEIGHTS * run.box.height
        around = Box(box.left - reach_mm, box.top - reach_mm, box.right + reach_mm, box.bottom + reach_mm)
        darkness, reach = self.without_grid(around, self.px_per_mm), round(reach_mm * self.px_per_mm)
        core = np.s_[reach:-reach, reach:-reach]
        _, strokes, shapes, _ = cv2.connectedComponentsWithStats(
            (darkness > darkness[core].max(initial=0) / 2).view(np.uint8)
        )
        return bool((shapes[np.setdiff1d(strokes[core], 0), cv2.CC_STAT_HEIGHT] > reach).any())

    def lightest_mm(self, run: Run) -> float:
        """Where along a run its widest gap is."""
        columns = self.without_grid(run.box, self.px_per_mm).mean(axis=0, keepdims=True)
        blurred = cv2.GaussianBlur(columns, (0, 0), 0.1 * run.box.height * self.px_per_mm)
        return run.box.left + (int(blurred.argmin()) + 0.5) / self.px_per_mm


def find_runs(sheet: Print, boxes: list[Box]) -> list[Run]:
    area_mm2 = sum(box.width * box.height for box in boxes)
    px_per_mm = min(PX_PER_MM, (MAX_PIXELS / max(area_mm2, 1)) ** 0.5)
    runs = []
    for box in boxes:
        chance = detector()(_detector_input(sheet, box, px_per_mm))[0][0, 0]
        runs += [cell for run in _joined(_runs(chance, box, px_per_mm)) for cell in _cells(run, sheet)]
    return sorted(runs, key=lambda run: -run.box.width)[:MAX_RUNS]


def _detector_input(sheet: Print, box: Box, px_per_mm: float) -> Floats:
    """(1, 3, rows, columns) from -1 for print to 1, in whole blocks. Grids and traces would pass for text."""
    darkness = sheet.without_traces(box, px_per_mm)
    grey = flatten(sheet.page, sheet.paper, px_per_mm, box)
    grey = grey if grey.ndim == 2 else cv2.cvtColor(grey, cv2.COLOR_RGB2GRAY)
    if grey[::4, ::4].min() < BLACK_GROUND:
        ground = cv2.medianBlur(grey, round(GROUND_MM * px_per_mm) | 1)
        darkness = np.where(ground < BLACK_GROUND, cv2.subtract(grey, ground) * np.float32(1 / 255), darkness)
    darkness = np.pad(np.clip(CONTRAST * darkness, 0, 1), [(0, -side % BLOCK_PX) for side in darkness.shape])
    return np.broadcast_to(1 - 2 * darkness, (1, 3, *darkness.shape))


def blocks(sheet: Print) -> list[Box]:
    """Where print may be: in the strips of the sheet that have marked text, or are dark beyond the traces."""
    ink, size = sheet.ink, (max(1, round(sheet.paper.width_mm)), max(1, round(sheet.paper.height_mm)))
    trace, darkness = (cv2.resize(plane, size, interpolation=cv2.INTER_AREA) for plane in (ink.trace, sheet.darkness))
    untraced = _without_rules(np.maximum(darkness - trace, 0))
    is_dark = cv2.blur(untraced, PRINT_WINDOW_MM).max(axis=1) > PRINT_COVER
    wanted = is_dark.copy()
    if len(traced := np.flatnonzero(trace.mean(axis=1) > TRACE_COVER)):
        wanted[traced[0] : traced[-1]] = False
    printed = cv2.blur(untraced, (GLYPH_MM, GLYPH_MM), anchor=(0, 0)) > GLYPH_COVER
    for box in _marked(ink):
        marked = slice(max(0, int(box.top)), int(box.bottom) + 1)
        wanted[marked] = printed[marked, max(0, int(box.left)) : int(box.right) + 1] = True
    for top, bottom in _stretches(wanted, BAND_MARGIN_MM):  # a block's last line may be unmarked
        wanted[top:bottom] |= is_dark[top:bottom]
    bands = _stretches(wanted, BAND_MARGIN_MM)
    found = (box for top, bottom in bands for box in _apart(printed[top:bottom], 0, top))
    return sorted(found, key=lambda box: -box.width)[:MAX_BLOCKS]


def _without_rules(darkness: Floats) -> Floats:
    """At one pixel a millimetre. Nor edges, nor what is left of a grid. A black ground stays: it may bear print."""
    rest = darkness
    for rows, columns in RULES_MM:
        thick = cv2.dilate(rest, np.ones((1, 3) if rows > columns else (3, 1), np.uint8))  # it may lie askew
        rest = np.maximum(rest - cv2.morphologyEx(thick, cv2.MORPH_OPEN, np.ones((rows, columns), np.uint8)), 0)
    return np.where(cv2.blur(darkness, (GROUND_MM, GROUND_MM)) > GROUND_COVER, darkness, rest)


def _apart(printed: np.ndarray, left: int, top: int) -> Iterator[Box]:
    """Cut along blank rows and columns, again and again."""
    rows, columns = (_stretches(printed.max(axis=1 - axis), margin) for axis, margin in enumerate(BLOCK_MARGIN_MM))
    for (first, end), (start, stop) in product(rows, columns):
        if len(rows) == len(columns) == 1:
            yield Box(left + start, top + first, left + stop, top + end + 1)
        else:
            yield from _apart(printed[first:end, start:stop], left + start, top + first)


def _stretches(is_set: np.ndarray, margin: int) -> list[list[int]]:
    near = np.convolve(is_set, np.ones(2 * margin + 1))[margin:-margin] > 0
    return list(true_runs(near).tolist())


def missed_runs(sheet: Print, clear: Sequence[Box]) -> list[Run]:
    """Single lines that the `threshold` stage marked as text, and of which nothing has been read clearly."""
    lines = (box for box in _marked(sheet.ink) if HEIGHT_MM[0] < box.height < MAX_MARKED_MM)
    return [Run(box) for box in lines if not any(overlap(box, other) for other in clear)][:MAX_RUNS]


def between(run: Run, left_mm: float, right_mm: float) -> Run:
    sunk = run.slope * ((left_mm + right_mm) / 2 - run.box.centre[0])
    return Run(Box(left_mm, run.box.top + sunk, right_mm, run.box.bottom + sunk), run.slope)


def overlap(a: Box, b: Box) -> bool:
    return a.left < b.right and b.left < a.right and abs(a.centre[1] - b.centre[1]) < max(a.height, b.height) / 2


def _marked(ink: Ink) -> list[Box]:
    return [mark.box_mm for mark in ink.marks or () if mark.kind == "text" and mark.box_mm.width > MIN_MARKED_MM]


def _part(plane: Floats, own_px_per_mm: float, box: Box, px_per_mm: float) -> Floats:
    """A box of a picture of the flat paper, as `flatten` would give it."""
    step = own_px_per_mm / px_per_mm
    left, top = (mm * own_px_per_mm + step / 2 - 0.5 for mm in (box.left, box.top))
    size = max(1, round(box.width * px_per_mm)), max(1, round(box.height * px_per_mm))
    how = cv2.WARP_INVERSE_MAP | (cv2.INTER_CUBIC if step < 1 else cv2.INTER_LINEAR)
    part: Floats = cv2.warpAffine(plane, np.array([[step, 0, left], [0, step, top]]), size, flags=how)
    return part


def _runs(chance: Floats, within: Box, px_per_mm: float) -> Iterator[Run]:
    _, blobs, stats, centres = cv2.connectedComponentsWithStats((chance > CORE).view(np.uint8), connectivity=4)
    for index in np.argsort(-stats[1:, cv2.CC_STAT_AREA])[:MAX_RUNS] + 1:
        left, top, width, height, area = stats[index].tolist()
        window = np.s_[top : top + height, left : left + width]
        core = blobs[window] == index
        if width < 2 or chance[window][core].mean() < SURE_CORE:
            continue
        moments, thickness = cv2.moments(core.view(np.uint8)), area / width
        slope = moments["mu11"] / moments["mu20"] if width > 8 * thickness else 0.0
        grown = UNCLIP * area / (2 * (width + thickness))
        half, middle = (thickness / 2 + grown) / PADDING, centres[index][1] + 0.5
        beside = half - thickness / 2
        sides = np.array([left - beside, middle - half, left + width + beside, middle + half]) / px_per_mm
        box = Box(*(sides + [within.left, within.top] * 2).tolist())
        if HEIGHT_MM[0] <= box.height <= HEIGHT_MM[1]:
            yield Run(box, slope)


def _joined(pieces: Iterable[Run]) -> list[Run]:
    """Pieces of one line that all but touch. Read apart, each would end in half of the other's first character."""
    runs: list[Run] = []
    for piece in sorted(pieces, key=lambda run: run.box.left):
        b = piece.box
        for index, a in enumerate(run.box for run in runs):
            low, high = sorted((a.height, b.height))
            if b.left - a.right < JOINED_GAP * high and abs(a.centre[1] - b.centre[1]) < 0.4 * low and high < 2 * low:
                top, bottom = np.average([(a.top, a.bottom), (b.top, b.bottom)], axis=0, weights=(a.width, b.width))
                slope = (runs[index].slope * a.width + piece.slope * b.width) / (a.width + b.width)
                runs[index] = Run(Box(a.left, float(top), max(a.right, b.right), float(bottom)), slope)
                break
        else:
            runs.append(piece)
    return runs


def _cells(run: Run, sheet: Print) -> list[Run]:
    columns = sheet.without_grid(run.box, sheet.px_per_mm).max(axis=0)
    inked = np.flatnonzero(columns > BLANK * np.sort(columns)[len(columns) * 9 // 10])
    inked_mm = run.box.left + (inked + 0.5) / sheet.px_per_mm
    starts, ends = inked_mm[:-1], inked_mm[1:]
    is_wide = ends - starts > CELL_GAP * run.box.height
    edges = zip([run.box.left, *ends[is_wide].tolist()], [*starts[is_wide].tolist(), run.box.right], strict=True)
    return [between(run, left, right) for left, right in edges if right - left > 0.2 * run.box.height]
