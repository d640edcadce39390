"""A page as a vector drawing, in millimetres of the sheet, with the truth about it."""

from dataclasses import dataclass, field

import numpy as np

from ecgbridge.sdk import Box, Floats, Layout, Pixels, Waveform
from ecgbridge_sim.printer.fonts import lettering
from ecgbridge_sim.printer.style import BLACK, Colour, Style


@dataclass(frozen=True)
class Text:
    text: str
    x_mm: float
    baseline_mm: float
    font: str
    em_mm: float
    tracking_em: float = 0.0
    colour: Colour = BLACK

    @property
    def box_mm(self) -> Box:
        box, x, y, em = (
            lettering(self.font, self.text, self.tracking_em).box_em,
            self.x_mm,
            self.baseline_mm,
            self.em_mm,
        )
        return Box(x + box.left * em, y + box.top * em, x + box.right * em, y + box.bottom * em)

    @property
    def cover(self) -> Pixels:
        return lettering(self.font, self.text, self.tracking_em).cover


@dataclass(frozen=True, eq=False)
class Block:
    """A rectangle: solid, or divided into cells that are inked (255) or bare (0)."""

    box_mm: Box
    colour: Colour = BLACK
    cover: Pixels = field(default_factory=lambda: np.full((1, 1), 255, np.uint8))


@dataclass(frozen=True, eq=False)
class Sticker:
    """It hides what lies under it."""

    box_mm: Box
    colour: Colour
    texts: tuple[Text, ...] = ()
    bar_code: Block | None = None


@dataclass(frozen=True, eq=False)
class Scene:
    style: Style
    layout: Layout
    waveform: Waveform
    grid_mm: Box
    pen_paths: tuple[Floats, ...]
    """All that the pen draws, pulses too. It lifts at a NaN."""
    pulses: tuple[Floats, ...]
    curves: tuple[Floats, ...]
    """Those that are no lead."""
    labels: tuple[tuple[str, Text], ...]
    """Each with the canonical name of its lead."""
    texts: tuple[Text, ...]
    separators: tuple[Block, ...]
    ornaments: tuple[Block, ...]
    printed: dict[str, float]
    stickers: tuple[Sticker, ...] = ()


def shifted(box: Box, x: float, y: float) -> Box:
    return Box(box.left + x, box.top + y, box.right + x, box.bottom + y)


def grown(box: Box, by: float) -> Box:
    return Box(box.left - by, box.top - by, box.right + by, box.bottom + by)


def overlap(a: Box, b: Box) -> bool:
    return a.left < b.right and b.left < a.right and a.top < b.bottom and b.top < a.bottom


def bounds(points: Floats) -> Box:
    (left, top), (right, bottom) = points.min(axis=0), points.max(axis=0)
    return Box(float(left), float(top), float(right), float(bottom))


def outline(box: Box, step: float = 1.0) -> Floats:
    """(points, 2) around a box and back to the first, close enough together to follow bent paper."""
    corners = [(box.left, box.top), (box.right, box.top), (box.right, box.bottom), (box.left, box.bottom)]
    count = int(max(box.width, box.height) / step) + 2
    return np.concatenate([np.linspace(corners[k], corners[(k + 1) % 4], count) for k in range(4)])
