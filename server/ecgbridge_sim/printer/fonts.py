"""Typefaces. The named ones come with ReportLab, so that a seeded page is the same on every machine."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import reportlab
from PIL import Image, ImageDraw, ImageFont

from ecgbridge.sdk import Box, Pixels

# Name: its file, and its name among PDF's standard fonts if it is one.
_FACES = {
    "sans": ("_a______.pfb", "Helvetica"),
    "sans-bold": ("_ab_____.pfb", "Helvetica-Bold"),
    "serif": ("_er_____.pfb", "Times-Roman"),
    "serif-bold": ("_eb_____.pfb", "Times-Bold"),
    "mono": ("com_____.pfb", "Courier"),
    "mono-bold": ("cob_____.pfb", "Courier-Bold"),
    "vera": ("Vera.ttf", None),
    "vera-bold": ("VeraBd.ttf", None),
}
FONTS = tuple(_FACES)
EM_PX = 64  # letters are drawn once at this size, finer than 400 dpi for a label, and then scaled


@dataclass(frozen=True, eq=False)
class Lettering:
    cover: Pixels
    box_em: Box
    """Tight around the ink, from the start of the baseline."""


def font_file(font: str) -> Path:
    path = Path(reportlab.__file__).parent / "fonts" / _FACES[font][0] if font in _FACES else Path(font)
    if not path.is_file():
        raise ValueError(f"font {font!r} is neither a file nor one of {', '.join(FONTS)}")
    return path


def standard_pdf_name(font: str) -> str | None:
    return _FACES[font][1] if font in _FACES else None


@lru_cache(maxsize=256)
def _face(font: str) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(font_file(font), EM_PX, layout_engine=ImageFont.Layout.BASIC)


def em_mm(font: str, capital_mm: float) -> float:
    """The type size at which capitals have this height."""
    return capital_mm / lettering(font, "H").box_em.height


@lru_cache(maxsize=2048)
def lettering(font: str, text: str, tracking_em: float = 0.0) -> Lettering:
    face = _face(font)
    canvas = Image.new("L", (round(face.getlength(text)) + 2 * EM_PX, 2 * EM_PX))
    start, baseline = EM_PX // 2, EM_PX * 3 // 2
    draw, x = ImageDraw.Draw(canvas), float(start)
    for run in text if tracking_em else [text]:
        draw.text((x, baseline), run, fill=255, font=face, anchor="ls")
        x += face.getlength(run) + tracking_em * EM_PX
    left, top, right, bottom = canvas.getbbox() or (start, baseline - 1, start + 1, baseline)
    box = Box((left - start) / EM_PX, (top - baseline) / EM_PX, (right - start) / EM_PX, (bottom - baseline) / EM_PX)
    return Lettering(np.asarray(canvas.crop((left, top, right, bottom))), box)
