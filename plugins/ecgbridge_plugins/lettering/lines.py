"""Runs of text, put together into rows and cells."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

from ecgbridge.sdk import Box, TextLine

MAX_TILT_DEG = 30.0  # steeper text is a note in the margin, not part of a row
MAX_STEP = 0.5  # of the smaller height, between the middles of neighbours
SPACE = 1.3  # of the height: a wider gap parts two cells
MAX_LABEL_GAP_MM = 30.0  # between a label and its value in the next cell
MAX_LINE_GAP = 2.0  # of the height, between the lines of a block
ILLEGIBLE = "\N{REPLACEMENT CHARACTER}"  # something is printed there
IDEOGRAMS = {
    **dict.fromkeys(("心室率", "心拍数", "心率"), " hr "),
    **dict.fromkeys(("间期", "間期", "間隔", "时限", "時限", "持續時間", "時間"), " int "),
    **dict.fromkeys(("电轴", "電軸", "電気軸", "轴", "軸"), " axis "),
    **dict.fromkeys(("生年月日", "出生日期"), " dob "),
    **dict.fromkeys(("打印", "列印", "印刷"), " printed "),
    **dict.fromkeys(("年龄", "年齢", "年齡"), " age "),
    **dict.fromkeys("岁歳歲", " years "),
    "男": " male ",
    "女": " female ",
    "次/分": " bpm ",
    "年": "/",
    "月": "/",
    "日": " ",
    "下午": " pm ",
    "午後": " pm ",
}
"""The few Chinese and Japanese words that are read, since carts mix them with Latin abbreviations."""
_IDEOGRAM = re.compile("|".join(IDEOGRAMS))
_TYPOGRAPHY = str.maketrans(dict.fromkeys("‐‑‒–—−", "-") | {"º": "°", "˚": "°"})
_QT_PAIR = re.compile(
    r"[qo0]t ?[/il1|]? ?[qo0](?:t[ceo]?|[il1]c)"
)  # however it was misread, nothing else looks like it


@dataclass(frozen=True, eq=False)
class Phrase:
    """Runs side by side, as one string."""

    runs: Sequence[TextLine]

    @cached_property
    def text(self) -> str:
        """`plain`, with a tab between runs, or a space between the parts of one."""
        gaps = ("", *(" " if a.box.right == b.box.left else "\t" for a, b in pairwise(self.runs)))
        return "".join(gap + plain(run.text) for gap, run in zip(gaps, self.runs, strict=True))

    @property
    def printed(self) -> str:
        return " ".join(run.text.strip() for run in self.runs)

    @cached_property
    def box(self) -> Box:
        return around(run.box for run in self.runs)

    @property
    def confidence(self) -> float:
        return min(run.confidence for run in self.runs)

    def part(self, start: int, end: int) -> "Phrase":
        """The runs that hold this stretch of `text`."""
        edges = pairwise(accumulate((len(plain(run.text)) + 1 for run in self.runs), initial=0))
        return Phrase([run for run, (a, b) in zip(self.runs, edges, strict=True) if a < end and start < b])

    def run_at(self, place: int) -> TextLine:
        return self.part(place, place + 1).runs[0]


class Cells:
    """A page's text as the cells of a form, and who stands next to whom."""

    def __init__(self, lines: Iterable[TextLine]) -> None:
        self.rows = [split(row, gap_heights=SPACE) for row in rows_of(lines)]
        self.all = [cell for row in self.rows for cell in row]
        pairs = [(a, b) for row in self.rows for a, b in pairwise(row) if b.box.left - a.box.right < MAX_LABEL_GAP_MM]
        self.after, self.before = dict(pairs), {b: a for a, b in pairs}

    def above(self, cell: Phrase) -> Phrase | None:
        return self._stacked(cell, -1)

    def below(self, cell: Phrase) -> Phrase | None:
        return self._stacked(cell, 1)

    def _stacked(self, cell: Phrase, side: int) -> Phrase | None:
        box = cell.box
        steps = {o: side * (o.box.centre[1] - box.centre[1]) / box.height for o in self.all if box.height}
        near = [o for o, step in steps.items() if 0.6 < step < 1 + MAX_LINE_GAP and _overlap(o.box, box)]
        return min(near, key=lambda o: (round(steps[o]), abs(o.box.left - box.left)), default=None)


def plain(text: str) -> str:
    """In lower case, without accents, and with one kind of dash and space."""
    text = text.lower()
    if not text.isascii():
        text = _IDEOGRAM.sub(lambda word: IDEOGRAMS[word[0]], text.translate(_TYPOGRAPHY))
        unaccented = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
        text = "".join(unaccented).translate(_TYPOGRAPHY)
    return _QT_PAIR.sub("qt/qtc", " ".join(text.split())).replace("qtcb/f", "qtcb/qtcf")


def around(boxes: Iterable[Box]) -> Box:
    lefts, tops, rights, bottoms = zip(*((b.left, b.top, b.right, b.bottom) for b in boxes), strict=True)
    return Box(min(lefts), min(tops), max(rights), max(bottoms))


def split(row: Sequence[TextLine], *, gap_mm: float = 0.0, gap_heights: float = 0.0) -> list[Phrase]:
    """A row, parted at every wider gap."""
    boxes = enumerate(pairwise(run.box for run in row), start=1)
    gaps = (k for k, (a, b) in boxes if b.left - a.right > gap_mm + gap_heights * max(a.height, b.height))
    return [Phrase(row[first:end]) for first, end in pairwise([0, *gaps, len(row)])]


def rows_of(lines: Iterable[TextLine]) -> list[list[TextLine]]:
    """Top to bottom, each left to right. A run is compared with its neighbour, so a row may sag."""
    rows: list[list[TextLine]] = []
    for line in sorted(lines, key=lambda line: line.box.left):
        if abs((line.angle_deg + 180) % 360 - 180) > MAX_TILT_DEG:
            continue
        # Runs that cover each other are on different pages of one recording.
        before = (index for index, row in enumerate(rows) if row[-1].box.right <= line.box.centre[0])
        steps = [(_step(rows[index][-1], line), index) for index in before]
        level = [(-rows[index][-1].box.right, step, index) for step, index in steps if step <= MAX_STEP]
        if level:
            rows[min(level)[2]].append(line)
        else:
            rows.append([line])
    return sorted(rows, key=lambda row: row[0].box.centre[1])


def _step(left: TextLine, right: TextLine) -> float:
    heights = sorted((left.box.height, right.box.height))
    height = max(heights[0], heights[1] * 0.6, 1e-6)  # a lone dash or star has hardly any height of its own
    return abs(left.box.centre[1] - right.box.centre[1]) / height


def _overlap(a: Box, b: Box) -> bool:
    return a.left < b.right and b.left < a.right
