"""One run of text, cut from the page and read by the PP-OCR recogniser, until two readings agree."""

import re
import string
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from ecgbridge.sdk import Box, Floats, TextLine
from ecgbridge_plugins.lettering.lines import IDEOGRAMS
from ecgbridge_plugins.sheet.flatten import flatten
from ecgbridge_plugins.text.finding import Print, Run
from ecgbridge_plugins.text.networks import recogniser

HEIGHT_PX = 48
STEP_PX = 8  # the network names one character, or none, for each such step
MARGIN = 0.2  # of the run's height, above and below
SIDE_MARGIN = 0.6  # wide enough for a minus sign that was too faint to be found
SQUEEZE = 0.8  # the time goes with the width, and the printer's lines are read no better at full width
FURTHER_READINGS = ((True, 19), (False, 25), (True, 25))  # with the grid or without; pixels a character
MAX_PIECE_PX = 960  # the memory goes with the width too
MAX_WASTE_PX = 6000  # this much without a clear line: the map is upside down, or the runs are not print
HOPELESS = 0.4  # confidences
CLEAR = 0.85
SURE_LETTER, SURE, SURE_DIGIT = 0.7, 0.95, 0.99  # need no second reading
OUTWEIGHED = 0.1  # two readings that agree do not count against one that is so much surer
DISPUTED = 0.5  # of a number that never read the same twice
ACCENTED = "àáâãäåæçèéêëìíîïñòóôõöøùúûü"
ALPHABET = frozenset(string.printable + ACCENTED + ACCENTED.upper() + "ß°ºµ±≤≥–—♥•" + "".join(IDEOGRAMS))
_NUMBERS = re.compile(r"(?<!\d)-\d|\d")
_MAY_BE_SIGNED = re.compile(r"(?<![\d.:-])\d{1,3}(?:°|/|\s+-?\d|$)")


@dataclass(frozen=True)
class _Reading:
    text: str
    confidence: float
    """Of its least sure digit, or the mean over its characters if that is lower."""
    weakest: float
    """Of its least sure character."""

    @property
    def is_sure(self) -> bool:
        if _NUMBERS.search(self.text):
            return self.weakest >= CLEAR and self.confidence >= SURE_DIGIT and not _MAY_BE_SIGNED.search(self.text)
        return self.confidence >= SURE and self.weakest >= SURE_LETTER


@dataclass
class RunReader:
    sheet: Print
    budget_px: int
    spent_px: int = 0
    """The width of all that went through the recogniser: a measure of work that does not depend on the machine."""
    useful_px: int = 0
    """What had been spent when the last clear line was read."""

    def can_afford(self, run: Run) -> bool:
        cost_px = SQUEEZE * HEIGHT_PX / (1 + 2 * MARGIN) * run.box.width / run.box.height
        return self.spent_px + cost_px <= self.budget_px and self.spent_px - self.useful_px < MAX_WASTE_PX

    def read(self, run: Run) -> TextLine:
        line = self._agreed(run)
        self.useful_px = self.spent_px if line.confidence >= CLEAR else self.useful_px
        return line

    def _agreed(self, run: Run) -> TextLine:
        """Taking the grid away may take a minus sign with it, so a short number is always read again."""
        picture = picture_of(self.sheet, run, with_grid=False)
        readings = [first := self._read(picture, SQUEEZE)]
        natural_px = picture.shape[1] / (len(first.text) + 1)
        is_cramped = natural_px * SQUEEZE < 2 * STEP_PX or "II" in first.text  # which may be III
        if first.is_sure and not is_cramped:
            return TextLine(first.text, run.box, first.confidence)
        for with_grid, pitch_px in FURTHER_READINGS:
            squeeze = float(np.clip(pitch_px / natural_px, 0.6, 1.6)) if first.confidence >= HOPELESS else SQUEEZE
            readings.append(again := self._read(picture_of(self.sheet, run, with_grid=with_grid), squeeze))
            same = [known for known in readings if _NUMBERS.findall(known.text) == _NUMBERS.findall(again.text)]
            confidence = max(known.confidence for known in same)
            if len(same) == 2 and any(_has_further_sign(known, again) for known in readings):
                continue
            if len(same) > 1 and confidence >= max(known.confidence for known in readings) - OUTWEIGHED:
                return TextLine(max(same, key=_merit).text, run.box, confidence)
            if max(known.confidence for known in readings) < HOPELESS:
                break
        best = max(readings, key=_merit)
        return TextLine(best.text, run.box, min(best.confidence, DISPUTED))

    def _read(self, picture: Floats, squeeze: float) -> _Reading:
        line = network_input(picture, squeeze)
        self.spent_px += line.shape[-1]
        read = [found for piece in _pieces(line) for found in (*_characters(piece), (" ", 1.0))]
        chances = [chance for character, chance in read if character != " "] or [0.0]
        confidence = min([sum(chances) / len(chances), *(chance for character, chance in read if character.isdigit())])
        return _Reading(" ".join("".join(character for character, _ in read).split()), confidence, min(chances))


def _has_further_sign(one: _Reading, other: _Reading) -> bool:
    """A minus sign is more often lost than imagined, so a clear reading that has one is not outvoted by two."""
    mine, theirs = ("".join(_NUMBERS.findall(reading.text)) for reading in (one, other))
    is_same_but_for_signs = len(mine) > len(theirs) and mine.replace("-", "") == theirs.replace("-", "")
    return is_same_but_for_signs and one.confidence >= CLEAR and bool(_MAY_BE_SIGNED.search(other.text))


def _merit(reading: _Reading) -> float:
    """The recogniser drops a character, or a space beside a number, far more often than it adds one."""
    spaces = len(re.findall(r"[\d.,:;] | [\d(]", reading.text))
    return reading.confidence + 0.02 * (len(reading.text.replace(" ", "")) + spaces)


def picture_of(sheet: Print, run: Run, *, with_grid: bool) -> Floats:
    """(HEIGHT_PX, width) from 0 for ink to 1 for paper. With the grid, in the colour that shows the least of it."""
    box = run.box
    px_per_mm, beside = HEIGHT_PX / (1 + 2 * MARGIN) / box.height, SIDE_MARGIN * box.height
    above = MARGIN * box.height + abs(run.slope) * (box.width / 2 + beside)
    framed = Box(box.left - beside, box.top - above, box.right + beside, box.bottom + above)
    if with_grid:
        flat = flatten(sheet.page, sheet.paper, px_per_mm, framed)
    else:
        flat = cv2.convertScaleAbs(1 - sheet.without_grid(framed, px_per_mm), alpha=255)
    levelling = np.array([[1, 0, 0], [run.slope, 1, (len(flat) - HEIGHT_PX - run.slope * flat.shape[1]) / 2]])
    how = {"flags": cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR, "borderMode": cv2.BORDER_REPLICATE}
    flat = np.atleast_3d(cv2.warpAffine(flat, levelling, (flat.shape[1], HEIGHT_PX), **how))
    levels = flat[::2, ::2].reshape(-1, flat.shape[2])
    dark, middle, light = np.quantile(levels.mean(axis=1), [0.02, 0.5, 0.98])
    if middle < 128 and light - middle > 2 * (middle - dark):  # white on black
        flat, levels = ~flat, ~levels
    if flat.shape[2] == 3:  # the lightest of the three shows neither a red grid nor a blue pen
        flat = np.dstack([flat, np.maximum(np.maximum(flat[..., 0], flat[..., 1]), flat[..., 2])])
        levels = flat[::2, ::2].reshape(-1, 4)
    (ink, white), dull = np.quantile(levels, [0.02, 0.8], axis=0), levels.mean(axis=0)
    channel = int(np.argmax((dull - ink) - (white - dull)))
    stretched = (flat[..., channel] - ink[channel]) / max(white[channel] - ink[channel], 1)
    return np.asarray(np.clip(stretched, 0, 1), dtype=np.float32)


def network_input(picture: Floats, squeeze: float) -> Floats:
    """(1, 3, HEIGHT_PX, width) from -1 to 1."""
    width = max(HEIGHT_PX // 2, round(picture.shape[1] * squeeze / STEP_PX) * STEP_PX)
    line = cv2.resize(picture, (width, HEIGHT_PX), interpolation=cv2.INTER_AREA if squeeze < 1 else cv2.INTER_LINEAR)
    return np.broadcast_to(2 * line - 1, (1, 3, *line.shape))


def _pieces(line: Floats) -> Iterator[Floats]:
    """A long line, cut at its clearest gaps."""
    while line.shape[-1] > MAX_PIECE_PX:
        clear = np.convolve(line[0, 0, HEIGHT_PX // 5 : -HEIGHT_PX // 5].mean(axis=0), np.ones(13), "same")
        cut = MAX_PIECE_PX // 2 + int(np.argmax(clear[MAX_PIECE_PX // 2 : min(MAX_PIECE_PX, len(clear) - HEIGHT_PX)]))
        yield line[..., :cut]
        line = line[..., cut:]
    yield line


def _characters(piece: Floats) -> list[tuple[str, float]]:
    """Each with its probability. Class 0 is the blank between characters."""
    classes, characters = _our_classes()
    chances = recogniser()(piece)[0][0][:, classes]
    chances /= np.maximum(chances.sum(axis=1, keepdims=True), 1e-12)
    best = chances.argmax(axis=1)
    starts = np.flatnonzero(np.diff(best, prepend=-1))
    sure = np.maximum.reduceat(chances.max(axis=1), starts)
    return [(characters[k], float(chance)) for k, chance in zip(best[starts], sure, strict=True) if k]


@cache
def _our_classes() -> tuple[np.ndarray, list[str]]:
    """Of the network's 18,710, and their characters."""
    characters = ["", *recogniser().session.get_modelmeta().custom_metadata_map["character"].splitlines(), " "]
    classes = [index for index, character in enumerate(characters) if not character or character in ALPHABET]
    return np.array(classes), [characters[index] for index in classes]
