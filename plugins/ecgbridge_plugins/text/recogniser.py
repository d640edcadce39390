"""One run of text, cut from the page and read by the PP-OCR recogniser."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from ecgbridge.sdk import Box, Floats
from ecgbridge_plugins.lettering.lines import ILLEGIBLE
from ecgbridge_plugins.sheet.flatten import flatten
from ecgbridge_plugins.text.finding import Print, Run, between
from ecgbridge_plugins.text.networks import recogniser

PICTURE_PX = 48  # high
STEP_PX = 8  # the network names one character, or none, for each such step
MARGIN = 0.15  # of the run's height, above and below
MAX_PIECE_PX = 960  # the memory goes with the width
GAP, WIDE_GAP = 0.42, 0.6  # of the height: the first may lie between two ones, too
SUREST = 0.9999  # only a PDF's own text is certain
FAR_STEPS = 3  # more than usual between two characters: a gap, though a line may run through it
BLOT = 0.2  # a gap that is darker holds more than a line
HIDING_INK, FEWEST_COMPARED = 2.0, 5  # times the usual ink from one character to the next, among so many
HINT = 0.02  # the chance of a space that is enough, where there is a gap
_LOOKALIKES = {  # where the neighbours tell them apart, the first is meant
    "0Oo": re.compile(r"(?<=\d)[0Oo](?=\d)|(?<=\d\.)[0Oo](?![a-z]{3})"),
    "O0o": re.compile(r"(?<!\d)[0O](?=[^\W\d]{2})|(?<=-[^\W\d]{2})[0O](?=-)"),
    "s5S": re.compile(r"(?<=0\.\d{3})[s5S](?!\w)"),
}


@dataclass(frozen=True)
class Look:
    with_grid: bool
    height_px: int
    """A multiple of 16. The time goes with height and width."""
    px_per_height: float
    """Along the line, for each height of the run."""

    def width_px(self, run: Run) -> int:
        wanted_px = self.px_per_height * run.box.width / run.box.height
        return STEP_PX * max(2, round(wanted_px / STEP_PX))


class Character(NamedTuple):
    text: str
    chance: float
    x_mm: float
    minus: float = 0.0
    """The chance of a minus sign before it, whether that was read or not."""


def characters(sheet: Print, run: Run, look: Look) -> list[Character]:
    picture = _picture(sheet, run, look)
    line = cv2.resize(picture, (look.width_px(run), look.height_px), interpolation=cv2.INTER_AREA) * 2 - 1
    network, alphabet = recogniser()
    chances = np.concatenate([network(np.broadcast_to(piece, (1, 3, *piece.shape)))[0][0] for piece in _pieces(line)])
    mm_per_step, px_per_step = run.box.width / len(chances), picture.shape[1] / len(chances)
    core = picture[PICTURE_PX // 6 : -PICTURE_PX // 6]
    found = list(_decoded(chances, alphabet))
    far = np.median(np.diff([0, *(step for step, *_ in found), len(chances)])) + FAR_STEPS
    read, before, last = [], 0, " "
    for step, text, chance in found:
        space, minus = (float(chances[before:step, alphabet.index(each)].max(initial=0)) for each in " -")
        if " " not in (text, last):
            gap = core[:, int(before * px_per_step) : int((step + 1) * px_per_step)]
            at_digit = text.isdigit() or last.isdigit()
            if unread := _unread(gap, space, is_far=step - before >= far, at_digit=at_digit):
                read.append(Character(unread, SUREST, run.box.left + (before + step + 1) / 2 * mm_per_step))
        read.append(Character(text, chance, run.box.left + (step + 0.5) * mm_per_step, minus))
        before, last = step, text
    return read if look.with_grid else _with_struck_gaps(read, core, sheet, run)


def _with_struck_gaps(read: list[Character], core: Floats, sheet: Print, run: Run) -> list[Character]:
    """The network passes over a letter, a digit or a minus sign that a pen has crossed, and names a space."""
    printed = [index for index, character in enumerate(read) if character.text != " "]
    if len(printed) < FEWEST_COMPARED:
        return read
    x_mm = np.linspace(run.box.left, run.box.right, core.shape[1])
    inks = np.diff(np.interp([read[index].x_mm for index in printed], x_mm, np.cumsum((core < 0.45).mean(axis=0))))
    for gap in np.flatnonzero((inks > HIDING_INK * np.median(inks)) & (np.diff(printed) > 1))[::-1]:
        left, right = read[printed[gap]], read[printed[gap + 1]]
        if sheet.is_struck(between(run, left.x_mm, right.x_mm)):
            read[printed[gap] + 1 : printed[gap + 1]] = [Character(ILLEGIBLE, SUREST, (left.x_mm + right.x_mm) / 2)]
    return read


def _decoded(chances: Floats, alphabet: list[str]) -> Iterator[tuple[int, str, float]]:
    """The step, character and chance of each."""
    best = chances.argmax(axis=1)
    edges = np.flatnonzero(np.diff(best, prepend=-1, append=-1)).tolist()
    spans = [(start, end) for start, end in pairwise(edges) if best[start]]
    text = "".join(alphabet[best[start]] for start, _ in spans)
    for place, (start, end) in enumerate(spans):
        alike = next((group for group, where in _LOOKALIKES.items() if where.match(text, place)), text[place])
        chance = float(chances[start:end, [alphabet.index(each) for each in alike]].sum(axis=1).max())
        yield start, alike[0], min(chance, SUREST)


def _unread(gap: Floats, space: float, *, is_far: bool, at_digit: bool) -> str:
    """What stands between two characters though the network named nothing: often a space, and at times a blot."""
    if is_far:
        middle = gap[:, gap.shape[1] // 3 : -gap.shape[1] // 3]
        return ILLEGIBLE if at_digit and 1 - middle.mean() > BLOT else " "
    gap_px = np.diff(np.flatnonzero(gap.min(axis=0) < 0.5)).max(initial=1) - 1
    return " " if gap_px * (1 + 2 * MARGIN) / PICTURE_PX > (GAP if space > HINT else WIDE_GAP) else ""


def _picture(sheet: Print, run: Run, look: Look) -> Floats:
    """(PICTURE_PX, width) from 0 for ink to 1 for paper. With the grid, in the colour that shows the least of it."""
    box = run.box
    px_per_mm, above = PICTURE_PX / (1 + 2 * MARGIN) / box.height, MARGIN * box.height + abs(run.slope) * box.width / 2
    framed = Box(box.left, box.top - above, box.right, box.bottom + above)
    if look.with_grid:
        flat = flatten(sheet.page, sheet.paper, px_per_mm, framed)
    else:
        flat = cv2.convertScaleAbs(1 - sheet.without_grid(framed, px_per_mm), alpha=255)
    levelling = np.array([[1, 0, 0], [run.slope, 1, (len(flat) - PICTURE_PX - run.slope * flat.shape[1]) / 2]])
    how = {"flags": cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR, "borderMode": cv2.BORDER_REPLICATE}
    flat = np.atleast_3d(cv2.warpAffine(flat, levelling, (flat.shape[1], PICTURE_PX), **how))
    dark, middle, light = _quantiles(flat, 0.02, 0.5, 0.98).mean(axis=1)
    if middle < 128 and light - middle > 2 * (middle - dark):  # white on black
        flat = ~flat
    if flat.shape[2] == 3:  # the lightest of the three shows neither a red grid nor a blue pen
        flat = np.dstack([flat, np.maximum(np.maximum(flat[..., 0], flat[..., 1]), flat[..., 2])])
    (ink, white), dull = _quantiles(flat, 0.02, 0.8), np.array(cv2.mean(flat)[: flat.shape[2]])
    channel = int(np.argmax((dull - ink) - (white - dull)))
    stretched: Floats = (flat[..., channel] - ink[channel]) / max(white[channel] - ink[channel], 1)
    return stretched.clip(0, 1)


def _quantiles(flat: np.ndarray, *shares: float) -> Floats:
    """(shares, channels)."""
    levels = np.sort(flat[::2, ::2].reshape(-1, flat.shape[2]), axis=0, kind="stable")
    return levels[[int(share * len(levels)) for share in shares]].astype(np.float32)


def _pieces(line: Floats) -> Iterator[Floats]:
    """A long line, cut at its clearest gaps."""
    while line.shape[1] > MAX_PIECE_PX:
        clear = np.convolve(line.mean(axis=0), np.ones(STEP_PX + 1), "same")
        cut = max(range(MAX_PIECE_PX // 2, MAX_PIECE_PX - 4 * STEP_PX, STEP_PX), key=clear.__getitem__)
        yield line[:, :cut]
        line = line[:, cut:]
    yield line
