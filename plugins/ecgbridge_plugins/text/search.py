"""Reads a page's runs of text in the order that finds the scale and the measurements soonest."""

import re
from collections.abc import Sequence

import numpy as np

from ecgbridge.sdk import Box, TextLine
from ecgbridge_plugins.lettering.measurement_text import MAX_CELL_GAP_MM, hints_at_measurements, printed_measurements
from ecgbridge_plugins.lettering.scale_text import printed_scale
from ecgbridge_plugins.text.reading import RunReader

MIN_PRINT_MM = 1.4
MIN_LONE_ASPECT = 3.2  # a shorter run on its own is a lead's label or a blot
MIN_UNMARKED_ASPECT, MAX_UNMARKED_MM = 4.0, 4.5  # the shape of "25mm/s", should the marks have missed it
MIN_CELL_ASPECT = 1.2
MAX_CELL_ASPECT = 11.0  # "RR/PP Intervall"; longer runs are sentences
MAX_ROW_PITCH = 3.0  # of the height
FOOTER_MM = 12.0
LEGIBLE, CLEAR = 0.4, 0.9  # confidences
MIN_TABLE = 4  # measurements: then the table has been found, and followed to its ends
MAX_VALUE_CHARACTERS = 18
SCALE_TAIL_CHARACTERS = 10  # a scale that ends a run may go on in the next, with the chest leads or a lead's name
MAX_WASTE_PX = 900  # this much without a legible word: the map is upside down, or the marks are not print
PX_PER_ASPECT = 19  # what the quick reading of a run as wide as high costs
_SCALE_CUE = re.compile(r"m\s?/\s?(s|mv)|mms|mmm|speed|gain|limb|chest", re.IGNORECASE)
_ENDS_IN_UNIT = re.compile(r"(ms|bpm|min|°)$", re.IGNORECASE)
_NAME = re.compile(r"(?!ms|bpm)[a-z]", re.IGNORECASE)
_WORD = re.compile(r"[A-Za-z]{4}")


def search(runs: Sequence[Box], is_marked: Sequence[bool], reader: RunReader, budget_px: int) -> list[TextLine]:
    """Follows each find to its neighbours, and stops when nothing is missing or the budget is spent.

    Runs that the ink's marks confirm as text come first.
    """
    places = _Places(runs, is_marked)
    seeds = places.seeds()
    lines: dict[int, TextLine] = {}
    useful_px = 0
    while seeds and reader.spent_px - useful_px < MAX_WASTE_PX:
        trail = [seed := seeds.pop(0)]
        is_fruitful = False
        while trail:
            index = trail.pop()
            if index in lines or reader.spent_px + PX_PER_ASPECT * places.aspect[index] > budget_px:
                continue
            lines[index], clues = _follow(reader.read(runs[index]), index, index != seed, places, reader)
            trail += clues
            is_fruitful |= bool(clues or _SCALE_CUE.search(lines[index].text))
            if clues or (lines[index].confidence > CLEAR and _WORD.search(lines[index].text)):
                useful_px = reader.spent_px
        if is_fruitful and _has_scale(known := list(lines.values())):
            if len(printed_measurements(known)) >= MIN_TABLE:
                break
            seeds.sort(key=places.in_footer.__getitem__)
    return [line for line in lines.values() if line.text and line.confidence >= LEGIBLE]


def _follow(
    line: TextLine, index: int, on_trail: bool, places: "_Places", reader: RunReader
) -> tuple[TextLine, list[int]]:
    """The line, confirmed if its numbers matter, and the runs that it points to."""
    left, right = places.beside(index, -1), places.beside(index, 1)
    if cues := list(_SCALE_CUE.finditer(line.text)):
        if not _has_scale([line]):
            return reader.confirmed(line), left + right
        return line, right if len(line.text) - cues[-1].end() < SCALE_TAIL_CHARACTERS else []

    if on_trail and line.confidence < CLEAR and not any(character.isdigit() for character in line.text):
        line = reader.again(line)
    of_table = hints_at_measurements(line.text)
    is_value = on_trail and len(line.text) < MAX_VALUE_CHARACTERS and not _WORD.search(line.text)
    if not (of_table or is_value):
        return line, []
    if any(character.isdigit() for character in line.text):
        line = reader.confirmed(line)
    clues = [] if _ENDS_IN_UNIT.search(line.text) else right
    if of_table:
        clues += places.stacked(index) + ([] if _NAME.match(line.text) else left)
    return line, [clue for clue in clues if places.aspect[clue] < MAX_CELL_ASPECT]


def _has_scale(lines: Sequence[TextLine]) -> bool:
    scale = printed_scale(lines)
    return bool(scale.speeds_mm_s and scale.gains_mm_mv)


class _Places:
    """Who stands next to whom."""

    def __init__(self, runs: Sequence[Box], is_marked: Sequence[bool]) -> None:
        boxes = np.array([(run.left, run.top, run.right, run.bottom) for run in runs]).reshape(-1, 4)
        self.left, self.top, self.right, self.bottom = boxes.T
        self.height, self.middle = self.bottom - self.top, (self.top + self.bottom) / 2
        self.aspect = (self.right - self.left) / self.height
        self.is_marked = np.array(is_marked, dtype=bool)
        long = self.is_marked & (self.aspect >= MIN_LONE_ASPECT) & (self.height >= MIN_PRINT_MM)
        self.in_footer = self.middle > self.middle[long].max(initial=0) - FOOTER_MM

    def beside(self, index: int, side: int) -> list[int]:
        """The next run to the right (1) or left (-1) in its row, if there is one."""
        gap = self.left - self.right[index] if side > 0 else self.left[index] - self.right
        level = np.abs(self.middle - self.middle[index]) < 0.6 * np.maximum(self.height, self.height[index])
        found = np.flatnonzero(level & (gap > 0) & (gap < MAX_CELL_GAP_MM))
        return list(found[np.argsort(gap[found])[:1]].tolist())

    def stacked(self, index: int) -> list[int]:
        """The runs in the rows just above and below that share its left or right edge."""
        height = self.height[index]
        aligned = np.minimum(np.abs(self.left - self.left[index]), np.abs(self.right - self.right[index])) < height
        step = np.abs(self.middle - self.middle[index])
        alike = (self.height > 0.6 * height) & (self.height < height / 0.6)
        return list(np.flatnonzero(aligned & alike & (step > 0.7 * height) & (step < MAX_ROW_PITCH * height)).tolist())

    def seeds(self) -> list[int]:
        """The footer from the left, where the scale usually is; then tables' cells; then the rest, short first."""
        ranked = []
        for index in np.flatnonzero((self.height >= MIN_PRINT_MM) & (self.aspect > MIN_CELL_ASPECT)).tolist():
            aspect, in_footer = self.aspect[index], self.in_footer[index]
            if not self.is_marked[index]:
                if aspect >= MIN_UNMARKED_ASPECT and self.height[index] < MAX_UNMARKED_MM:
                    ranked.append((2 if in_footer else 4, aspect, index))
                continue
            neighbours = len(self.stacked(index))
            if in_footer and aspect >= MIN_LONE_ASPECT and neighbours < 2:
                ranked.append((0, self.left[index], index))
            elif neighbours and aspect < MAX_CELL_ASPECT:
                ranked.append((1, aspect / min(neighbours, 2) ** 2, index))
            elif aspect >= MIN_LONE_ASPECT:
                ranked.append((3, aspect, index))
        return [index for *_, index in sorted(ranked)]
