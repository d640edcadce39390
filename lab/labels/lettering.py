"""Short words in the fonts that are installed, set as cardiographs set them.

Debian's packages for the shipped model: fonts-dejavu fonts-liberation fonts-freefont-ttf fonts-urw-base35
fonts-crosextra-carlito fonts-ocr-b fonts-inconsolata fonts-lato fonts-routed-gothic fonts-arphic-uming fonts-vlgothic
fonts-wine xfonts-base xfonts-75dpi.
"""

import re
import string
from dataclasses import dataclass
from pathlib import Path
from random import Random

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

CAP_PX = 40  # the height of a capital in every glyph
LINE_PX, BASELINE_PX = 80, 58
ALPHABET = string.ascii_letters + string.digits + "-:/.*()"
FONT_FOLDERS = (Path("/usr/share/fonts"), Path("/usr/share/wine/fonts"))
OUTLINE_FONTS = re.compile(
    r"(DejaVu(?!Math)|Liberation|Free|Nimbus|C059|P052|URW|Carlito|OCRB\.|Inconsolata|Lato-(Regular|Bold|Light)\.|"
    r"routed-gothic|uming|VL-|tahoma).*(ttf|otf|ttc)"
)
BITMAP_FONTS = re.compile(
    r"(\d+x\d+B?|(helv|tim|cour|ncen)[RB](08|10|12|14|18)|lu[t]?[RB]S1[024])(-ISO8859-1)?\.pcf\.gz"
)
COMMON_FONTS = re.compile(r"Liberation(Serif|Sans)-|Nimbus(Roman|Sans)-|uming|DejaVuSans\.")  # Times and Helvetica


@dataclass(frozen=True)
class Font:
    glyphs: dict[str, np.ndarray]
    """Each (LINE_PX, its ink's width), 255 for ink."""
    weight: float
    """How often it is chosen."""


def installed_fonts() -> list[Font]:
    fonts = []
    for path in sorted(path for folder in FONT_FOLDERS for path in folder.rglob("*")):
        if OUTLINE_FONTS.fullmatch(path.name):
            slanted = re.search("Italic|Oblique", path.name, re.IGNORECASE)
            weight = 0.1 if slanted else 5 if COMMON_FONTS.match(path.name) else 1
            fonts.append(Font(_glyphs(ImageFont.truetype(path, 56), cv2.INTER_LINEAR), weight))
        elif BITMAP_FONTS.fullmatch(path.name) and (face := _bitmap_face(path)):
            fonts.append(Font(_glyphs(face, cv2.INTER_NEAREST), 0.5))
    return fonts


def _bitmap_face(path: Path) -> ImageFont.FreeTypeFont | None:
    """A bitmap font opens only at its own size."""
    for size in range(9, 26):
        try:
            return ImageFont.truetype(path, size)
        except OSError:
            continue
    return None


def _glyphs(face: ImageFont.FreeTypeFont, interpolation: int) -> dict[str, np.ndarray]:
    def drawn(character: str) -> np.ndarray:
        picture = Image.new("L", (100, 120))
        ImageDraw.Draw(picture).text((15, 80), character, fill=255, font=face, anchor="ls")
        return np.asarray(picture)

    _, top, _, height = cv2.boundingRect(drawn("H"))
    scale = CAP_PX / height
    glyphs = {}
    for character in ALPHABET:
        ink = drawn(character)
        left, _, width, _ = cv2.boundingRect(ink)
        affine = np.array(
            [[scale, 0, (0.5 - left) * scale - 0.5], [0, scale, BASELINE_PX - (top + height - 0.5) * scale]]
        )
        glyphs[character] = cv2.warpAffine(ink, affine, (max(1, round(width * scale)), LINE_PX), flags=interpolation)
    return glyphs


def word(text: str, font: Font, rng: Random, *, is_label: bool = False) -> np.ndarray:
    """(LINE_PX, width). A label may have small digits, or its Roman numeral as one sign."""
    if is_label and set(text) == {"I"} and rng.random() < 0.3:
        return _roman_sign(len(text), rng)
    gap_px = rng.choice([rng.randint(0, 4), rng.randint(2, 8), rng.randint(3, 10), rng.randint(5, 18)])
    if set(text) == {"I"} and font.glyphs["I"].shape[1] < 12:
        gap_px = rng.randint(5, 20)  # bare bars never touch
    small_tail = is_label and rng.random() < 0.15
    drop_px = rng.choice([0, 0, 5, 10])
    parts = []
    for place, character in enumerate(text):
        glyph = font.glyphs.get(character, np.zeros((LINE_PX, 12), np.uint8))
        if small_tail and "V" in text[:place]:
            affine = np.array([[0.72, 0, 0], [0, 0.72, 0.28 * BASELINE_PX + drop_px]])
            glyph = cv2.warpAffine(glyph, affine, (max(1, round(glyph.shape[1] * 0.72)), LINE_PX))
        parts += [glyph, np.zeros((LINE_PX, gap_px + rng.randint(0, 2)), np.uint8)]
    return np.hstack(parts[:-1])


def _roman_sign(bars: int, rng: Random) -> np.ndarray:
    """Ⅰ, Ⅱ or Ⅲ: close bars, often under common serifs."""
    stem_px, serif_px = rng.randint(3, 7), rng.choice([0, 3, 5, 7])
    pitch_px = stem_px + rng.randint(5, 10)
    sign = np.zeros((LINE_PX, 2 * serif_px + (bars - 1) * pitch_px + stem_px), np.uint8)
    top = BASELINE_PX - CAP_PX
    for bar in range(bars):
        sign[top:BASELINE_PX, serif_px + bar * pitch_px :][:, :stem_px] = 255
    if serif_px:
        thickness_px = rng.randint(2, 4)
        sign[top : top + thickness_px] = sign[BASELINE_PX - thickness_px : BASELINE_PX] = 255
    return sign
