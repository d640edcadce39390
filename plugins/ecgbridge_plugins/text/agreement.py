"""A run is read once, and its doubtful words again in other ways, until two readings agree."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from statistics import fmean

from ecgbridge.sdk import TextLine
from ecgbridge_plugins.lettering.lines import ILLEGIBLE, around, plain
from ecgbridge_plugins.lettering.statements import names_a_finding
from ecgbridge_plugins.text.finding import Print, Run, between
from ecgbridge_plugins.text.recogniser import Character, Look, characters

FIRST_LOOK = Look(with_grid=False, height_px=32, px_per_height=27)
FURTHER_LOOKS = ((True, 32, 18), (False, 48, 22), (True, 48, 22))  # with the grid or not; height; pixels a character
SIDE_MARGIN, SIGN_MARGIN = (
    0.3,
    0.7,
)  # of the height; the second is wide enough for a minus sign that was too faint to be found
CRAMPED_PX = 11.5  # a character: in less, one of two like characters may be lost
PX_PER_HEIGHT, SIGN_PX_PER_HEIGHT = (20, 55), 42  # in less, the network overlooks a short minus sign
PART_CHARACTERS = 8  # fewer give the network too little to go by
MAX_WASTE_PX = 6000  # this much without a clear line: the map is upside down, or the runs are not print
HOPELESS = 0.4  # confidences
LIKELY, CLEAR = 0.7, 0.9
SURE, SURE_DIGIT = 0.95, 0.99  # need no second reading
OUTWEIGHED = 3  # is a reading with so many times the doubt of another
DISPUTED = 0.5  # of a number on which the readings do not agree
NO_SIGN, SIGN = 0.03, 0.6  # the mean chance of a minus sign: between these it is written ±
_MAY_BE_SIGNED = re.compile(r"(?:(?<![\w.,-])(?<!\d:)|(?<=RS))-?(\d{1,3})(?= ?(?:°|/|deg|$)|\s+-?\d)")


class _Reading:
    def __init__(self, read: Sequence[Character]) -> None:
        self.text = " ".join("".join(character.text for character in read).split())
        chances = [character.chance for character in read if character.text not in " °"] or [0.0]
        self.weakest = min(chances)
        digits = [character for character in read if character.text.isdigit()]
        self.confidence = min([sum(chances) / len(chances), *(digit.chance for digit in digits)])
        self.numbers, self.signs = "".join(digit.text for digit in digits), [digit.minus for digit in digits]

    @property
    def is_sure(self) -> bool:
        """Taking the grid away may take a minus sign with it, so a short number never is. And II may be III."""
        if _MAY_BE_SIGNED.search(self.text) or "II" in self.text:
            return False
        return self.confidence >= (SURE_DIGIT if self.numbers else SURE) and self.weakest >= LIKELY

    @property
    def merit(self) -> float:
        """The recogniser drops a character, or a space beside a number, far more often than it adds one."""
        spaces = len(re.findall(r"[\d.,:;] | [\d(]", self.text))
        return self.confidence + 0.02 * (len(self.text.replace(" ", "")) + spaces)


@dataclass
class RunReader:
    sheet: Print
    budget_px: int
    spent_px: int = 0
    """The width of all that went through the recogniser: a measure of work that does not depend on the machine."""
    useful_px: int = 0
    """What had been spent when the last clear line was read."""

    def can_afford(self, run: Run) -> bool:
        is_within = self.spent_px + FIRST_LOOK.width_px(run) <= self.budget_px
        return is_within and self.spent_px - self.useful_px < MAX_WASTE_PX

    def read(self, run: Run) -> list[TextLine]:
        """What is unclear, as where a trace crosses the run, is a line of its own, and casts no doubt on the rest."""
        margin_mm = SIDE_MARGIN * run.box.height
        first = self._look(between(run, run.box.left - margin_mm, run.box.right + margin_mm), FIRST_LOOK)
        if len(first) <= 2 and _Reading(first).confidence < DISPUTED:  # a pulse, or a piece of a trace
            return []
        parts = [self._agreed(part, _Reading(read), run) for part, read in self._parts(run, first)]
        is_statement = names_a_finding(plain(" ".join(part.text for part in parts)))
        if is_statement and self.sheet.ends_at_cover(run):  # it may have lost whole words
            parts[-1] = replace(parts[-1], text=f"{parts[-1].text} {ILLEGIBLE}")
        lines = []
        for is_clear, group in groupby(parts, key=lambda line: line.confidence >= CLEAR):
            own = list(group)
            text, box = " ".join(line.text for line in own), around(line.box for line in own)
            lines.append(TextLine(text, box, min(line.confidence for line in own)))
            self.useful_px = self.spent_px if is_clear and len(text) > 2 else self.useful_px
        return lines

    def _look(self, run: Run, look: Look) -> list[Character]:
        self.spent_px += look.width_px(run)
        return characters(self.sheet, run, look)

    def _parts(self, run: Run, read: list[Character]) -> Iterator[tuple[Run, list[Character]]]:
        """A word or two each. A stroke at either end would pass for a one."""
        first, left_mm = 0, run.box.left
        for index, character in enumerate(read):
            is_gap = character.text == " " and "/" not in (each.text for each in read[index - 1 : index + 2])
            if is_gap and first + PART_CHARACTERS <= index < len(read) - PART_CHARACTERS / 2:
                cut_mm = self.sheet.lightest_mm(between(run, read[index - 1].x_mm, read[index + 1].x_mm))
                yield between(run, left_mm, cut_mm), read[first:index]
                first, left_mm = index + 1, cut_mm
        yield between(run, left_mm, run.box.right), read[first:]

    def _agreed(self, part: Run, first: _Reading, whole: Run) -> TextLine:
        box, readings = part.box, [first]
        heights = box.width / box.height / max(1, len(first.text))
        if first.is_sure and heights * FIRST_LOOK.px_per_height >= CRAMPED_PX:
            return TextLine(first.text, box, first.confidence)
        before = (SIGN_MARGIN if first.text[:1].isdigit() else SIDE_MARGIN) * (box.left == whole.box.left)
        after = SIDE_MARGIN * (box.right == whole.box.right)
        framed = between(part, box.left - before * box.height, box.right + after * box.height)
        least = SIGN_PX_PER_HEIGHT if _MAY_BE_SIGNED.search(first.text) else PX_PER_HEIGHT[0]
        for with_grid, height_px, pitch_px in FURTHER_LOOKS:
            look = Look(with_grid, height_px, min(max(pitch_px / heights, least), PX_PER_HEIGHT[1]))
            readings.append(_Reading(self._look(framed, look)))
            text, confidence = _vote(readings)
            is_clear = confidence >= CLEAR and "±" not in text
            if is_clear or max(len(each.text) * (each.confidence >= HOPELESS) for each in readings) < 2:
                break
        is_passed_over = ILLEGIBLE in first.text and len(text.replace(" ", "")) < len(first.text.replace(" ", ""))
        return TextLine(first.text if is_passed_over else text, box, confidence)


def _vote(readings: Sequence[_Reading]) -> tuple[str, float]:
    """Two readings of the same numbers win against far less clear ones, and three against any."""
    sides = ([each for each in readings if each.numbers == one.numbers] for one in readings)
    same = max(sides, key=lambda side: sum(each.confidence for each in side))
    best, confidence = max(same, key=lambda each: each.merit), max(each.confidence for each in same)
    rivals = [each for each in readings if each not in same]
    seconded = sum(each.confidence >= LIKELY for each in same) > 1
    is_clearer = all(1 - each.confidence > OUTWEIGHED * (1 - confidence) for each in rivals)
    is_carried = len(same) > 2 or (seconded and is_clearer)
    return _signed(best.text, same), confidence if is_carried else min(confidence, DISPUTED)


def _signed(text: str, readings: Sequence[_Reading]) -> str:
    """A minus sign is small enough to be lost, and a piece of the grid may pass for one."""

    def with_sign(number: re.Match[str]) -> str:
        digit = sum(map(str.isdigit, text[: number.start()]))
        chance = fmean(each.signs[digit] for each in readings)
        return ("" if chance < NO_SIGN else "±" if chance < SIGN else "-") + number[1]

    return _MAY_BE_SIGNED.sub(with_sign, text)
