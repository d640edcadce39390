"""The visible text of a PDF page, as runs with their boxes."""

import ctypes
import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pypdfium2
import pypdfium2.raw as pdfium

from ecgbridge.sdk import Box, Floats, Stroke, TextLine

MAX_CHARACTERS = 30_000  # several times a full page of small print
WORD_GAP_EM = 0.15
RUN_GAP_EM = 0.9  # wider than two spaces: the next cell of a table
MAX_RISE_EM = 0.45  # a subscript stays in its run
MIN_RULED_GLYPHS = 16  # GE CardioSoft sets its grid in a font: rows of one glyph, which is a 5 mm square
RULED_COLOUR = (192, 192, 192)
HYPHEN_AT_LINE_END = 2  # PDFium's code for it


@dataclass(frozen=True)
class _Glyph:
    """In the page's own space."""

    character: str
    origin: tuple[float, float]
    angle: float
    em: float
    advance: float
    box: tuple[float, float, float, float]
    after_space: bool

    def step_to(self, other: "_Glyph") -> tuple[float, float]:
        """The gap to another glyph along the writing, and its rise, in ems."""
        dx, dy = other.origin[0] - self.origin[0], other.origin[1] - self.origin[1]
        cos, sin, em = math.cos(self.angle), math.sin(self.angle), max(self.em, other.em)
        return (dx * cos + dy * sin - self.advance) / em, (dy * cos - dx * sin) / em


def read_text(pdf_page: pypdfium2.PdfPage, to_px: Floats) -> tuple[tuple[TextLine, ...], tuple[Stroke, ...]]:
    """The runs of text, and the lines of a grid that is set in a font. Rows (x, y, 1) times `to_px` are pixels."""
    runs: list[list[_Glyph]] = []
    with closing(pdf_page.get_textpage()) as text_page:
        for glyph in _glyphs(text_page):
            if runs and _continues(runs[-1][-1], glyph):
                runs[-1].append(glyph)
            else:
                runs.append([glyph])
    lines: list[TextLine] = []
    ruled: list[Stroke] = []
    for run in runs:
        if len(run) < MIN_RULED_GLYPHS or len({glyph.character for glyph in run}) > 1:
            lines.append(_line(run, to_px))
        elif run[0].character not in "._-=*":
            ruled += _rules(run, to_px)
    return tuple(lines), tuple(ruled)


def _glyphs(text_page: pypdfium2.PdfTextPage) -> Iterator[_Glyph]:
    raw = text_page.raw
    matrix, x, y = pdfium.FS_MATRIX(), ctypes.c_double(), ctypes.c_double()
    after_space = False
    for index in range(min(text_page.count_chars(), MAX_CHARACTERS)):
        code = pdfium.FPDFText_GetUnicode(raw, index)
        character = "-" if code == HYPHEN_AT_LINE_END else chr(code) if code < 0xD800 else "\ufffd"
        if character.isspace():
            after_space = not pdfium.FPDFText_IsGenerated(raw, index)
            continue
        mode = pdfium.FPDFTextObj_GetTextRenderMode(pdfium.FPDFText_GetTextObject(raw, index))
        if mode == pdfium.FPDF_TEXTRENDERMODE_INVISIBLE:  # a scanner's own OCR, which we cannot vouch for
            continue
        pdfium.FPDFText_GetMatrix(raw, index, matrix)
        pdfium.FPDFText_GetCharOrigin(raw, index, x, y)
        size = pdfium.FPDFText_GetFontSize(raw, index)
        em = abs(size) * math.hypot(matrix.c, matrix.d)
        if em > 0:
            angle = math.atan2(matrix.b * size, matrix.a * size)
            left, bottom, right, top = text_page.get_charbox(index, loose=True)
            cos, sin = math.cos(angle), math.sin(angle)
            advance = ((right if cos > 0 else left) - x.value) * cos + ((top if sin > 0 else bottom) - y.value) * sin
            yield _Glyph(character, (x.value, y.value), angle, em, advance, text_page.get_charbox(index), after_space)
        after_space = False


def _continues(last: _Glyph, glyph: _Glyph) -> bool:
    gap, rise = last.step_to(glyph)
    return math.cos(last.angle - glyph.angle) > 0.99 and -1 < gap < RUN_GAP_EM and abs(rise) < MAX_RISE_EM


def _line(run: list[_Glyph], to_px: Floats) -> TextLine:
    text = run[0].character
    for last, glyph in pairwise(run):
        text += " " * (glyph.after_space or last.step_to(glyph)[0] > WORD_GAP_EM) + glyph.character
    corners = np.reshape([glyph.box for glyph in run], (-1, 2)) @ to_px[:2, :2] + to_px[2, :2]
    dx, dy = np.array([math.cos(run[0].angle), math.sin(run[0].angle)]) @ to_px[:2, :2]
    box = Box(*corners.min(axis=0).tolist(), *corners.max(axis=0).tolist())
    return TextLine(text, box, angle_deg=round(math.degrees(math.atan2(dy, dx)), 2) % 360)


def _rules(run: list[_Glyph], to_px: Floats) -> list[Stroke]:
    """The foot of a row of squares, and each one's left side."""
    feet = np.array([glyph.origin for glyph in run])
    dx, dy = (feet[-1] - feet[0]) / (len(run) - 1)
    sides = [feet[[0, -1]], *np.stack([feet, feet + np.array([-dy, dx])], axis=1)]
    return [Stroke(side @ to_px[:2, :2] + to_px[2, :2], 0.0, RULED_COLOUR) for side in sides]
