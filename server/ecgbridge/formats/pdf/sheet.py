"""An A4 sheet on its side, drawn on in millimetres from its top left corner."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from typing import BinaryIO, Literal

import numpy as np
from reportlab import rl_config
from reportlab.lib.units import mm
from reportlab.lib.utils import ImageReader
from reportlab.pdfgen.canvas import Canvas

from ecgbridge.formats.pdf import fonts
from ecgbridge.sdk import Box, Floats
from ecgbridge.software import MARKER

WIDTH_MM, HEIGHT_MM = 297.0, 210.0
LEFT_MM, RIGHT_MM = 11.0, 286.0
BOLD_OUTLINE = 0.04  # of the font's size: ReportLab can use only the regular weight of a variable font
FILL_AND_STROKE, ROUND = 2, 1  # PDF's numbers for that way to draw text, and for round joins and caps
STEPS_PER_MM = 100  # lines are drawn in whole steps, which are 1 µV at the standard gain

# The PDF travels in an OBX-5, which many receivers limit to 64 kB, and ASCII85 would add a quarter to it.
rl_config.useA85 = 0

Colour = tuple[float, float, float]
BLACK, GREY, RED = (0.0, 0.0, 0.0), (0.33, 0.33, 0.33), (0.75, 0.0, 0.0)


@dataclass(frozen=True)
class Style:
    size_pt: float = 8.5
    colour: Colour = BLACK
    bold: bool = False


BODY, STRONG, FAINT, ALERT = Style(), Style(bold=True), Style(7.5, GREY), Style(colour=RED, bold=True)


@dataclass(frozen=True)
class Run:
    """Text in one style, at a place on its line."""

    x_mm: float
    text: str
    style: Style = BODY
    align: Literal["left", "right"] = "left"


Line = tuple[Run, ...]


class Sheet:
    def __init__(self, file: BinaryIO, title: str) -> None:
        fonts.embedded()
        self._canvas = Canvas(
            file, (WIDTH_MM * mm, HEIGHT_MM * mm), invariant=1, pageCompression=1, initialFontName=fonts.FONT
        )
        self._canvas.setTitle(title)
        self._canvas.setAuthor("ecgbridge")
        self._canvas.setCreator("ecgbridge")
        self._canvas.setSubject("")
        self._canvas.setKeywords(MARKER)
        self._canvas.setViewerPreference("PrintScaling", "None")  # "fit to page" would falsify the millimetre

    def write(self, y_mm: float, *runs: Run) -> None:
        """On the baseline at `y_mm`."""
        # As ready text, like the lines: the canvas's own calls would take half of the report's time.
        for run in runs:
            style = run.style
            x_mm = run.x_mm - (width_mm(run.text, style) if run.align == "right" else 0)
            shown = fonts.shown(run.text, style.size_pt, self._canvas._doc)
            self._canvas.addLiteral(f"q {_pen(style)} BT {x_mm * mm:.3f} {(HEIGHT_MM - y_mm) * mm:.3f} Td {shown} ET Q")

    def stroke(self, lines_mm: Iterable[Floats], width: float, colour: Colour = BLACK) -> None:
        """Each line is (points, 2): x, y. `width` is in millimetres too."""
        self._canvas.saveState()
        self._canvas.transform(mm / STEPS_PER_MM, 0, 0, -mm / STEPS_PER_MM, 0, HEIGHT_MM * mm)
        self._canvas.setStrokeColorRGB(*colour)
        self._canvas.setLineWidth(width * STEPS_PER_MM)
        self._canvas.setLineJoin(ROUND)
        self._canvas.setLineCap(ROUND)
        for line in lines_mm:
            steps = np.rint(line * STEPS_PER_MM).astype(int).ravel().tolist()
            # As ready text: a call for each of a page's thousands of points would take most of the report's time.
            self._canvas.addLiteral(("%d %d m" + " %d %d l" * (len(line) - 1) + " S") % tuple(steps))
        self._canvas.restoreState()

    def picture(self, jpeg: bytes, box_mm: Box) -> None:
        """As large as fits, in its own proportions."""
        place = (box_mm.left * mm, (HEIGHT_MM - box_mm.bottom) * mm, box_mm.width * mm, box_mm.height * mm)
        self._canvas.drawImage(ImageReader(BytesIO(jpeg)), *place, preserveAspectRatio=True)

    @contextmanager
    def within(self, box_mm: Box) -> Iterator[None]:
        self._canvas.saveState()
        frame = self._canvas.beginPath()
        frame.rect(box_mm.left * mm, (HEIGHT_MM - box_mm.bottom) * mm, box_mm.width * mm, box_mm.height * mm)
        self._canvas.clipPath(frame, stroke=0)
        yield
        self._canvas.restoreState()

    def end_page(self) -> None:
        self._canvas.showPage()

    def save(self) -> None:
        self._canvas.save()


def width_mm(text: str, style: Style) -> float:
    return fonts.width_pt(text, style.size_pt) / float(mm)


def wrapped(text: str, style: Style, room_mm: float) -> list[str]:
    """Broken between words, or within a word that is longer than a line."""
    lines = [""]
    for word in text.split():
        if lines[-1] and width_mm(f"{lines[-1]} {word}", style) > room_mm:
            lines.append("")
        if width_mm(word, style) <= room_mm:
            lines[-1] = f"{lines[-1]} {word}".lstrip()
            continue
        for letter in word:
            if width_mm(lines[-1] + letter, style) > room_mm:
                lines.append("")
            lines[-1] += letter
    return lines


def shortened(text: str, style: Style, room_mm: float) -> str:
    if width_mm(text, style) <= room_mm:
        return text
    return wrapped(text, style, room_mm - width_mm("…", style))[0] + "…"


def _pen(style: Style) -> str:
    colour = "{:g} {:g} {:g}".format(*style.colour)
    outline = f" {colour} RG {style.size_pt * BOLD_OUTLINE:.3f} w {FILL_AND_STROKE} Tr" if style.bold else ""
    return f"{colour} rg{outline}"
