"""What is laid over a page for filing or teaching: stickers, masks, arrows, discs, captions and watermarks."""

import numpy as np

from ecgbridge.sdk import Box
from ecgbridge_sim.printer.canvas import Canvas
from ecgbridge_sim.printer.chance import Chance
from ecgbridge_sim.printer.damage import Damage
from ecgbridge_sim.printer.fonts import FONTS, em_mm, lettering
from ecgbridge_sim.printer.pen import Nib
from ecgbridge_sim.printer.scene import Block, Scene, Sticker, Text, outline, shifted
from ecgbridge_sim.printer.style import BLACK, WHITE, Colour, Style
from ecgbridge_sim.printer.wear import tilted

COLOURS = ((225, 30, 35), (225, 30, 35), (240, 130, 120), (30, 80, 210), (20, 150, 70), (240, 150, 20), BLACK)
STICKER_LINES = ("Cardiology", "Ward 3  Bed 12", "Outpatients", "Medical records", "Emergency department")
CAPTIONS = ("Case 12", "What is the rhythm?", "Figure 1", "AV block", "Before treatment", "P", "*", "A", "II.", "VT")
WATERMARKS = ("SAMPLE", "Not for diagnosis", "ECG library", "CONFIDENTIAL", "example.org")
ARROW = np.array([(0, 0), (0.2, 0.42), (0.06, 0.36), (0.06, 1), (-0.06, 1), (-0.06, 0.36), (-0.2, 0.42)])


def stickers(window: Box, style: Style, damage: Damage, chance: Chance) -> tuple[Sticker, ...]:
    """Above the rows and to the right. Where the header is low, they hang over the sheet's edge."""
    found = []
    for _ in range(damage.stickers):
        left = window.left + window.width * chance.between(0.55, 0.85)
        bottom = style.traces_mm.top * chance.between(0.5, 1)
        box = Box(left, bottom - chance.between(14, 26), left + chance.between(42, 60), bottom)
        if chance.happens(0.4):
            found.append(Sticker(box, chance.one_of(BLACK, (95, 95, 95), WHITE)))
            continue
        font = chance.one_of(*FONTS)
        lines = (Text(chance.one_of(*STICKER_LINES), left + 2, box.top + y, font, em_mm(font, 1.9)) for y in (3.5, 7))
        bars = (chance.rng.random((1, 110)) < 0.5).astype(np.uint8) * 255
        code = Block(Box(left + 2, box.top + 8.5, box.right - 6, bottom - 1.5), cover=bars)
        texts = tuple(line for line in lines if line.box_mm.top > 0 and line.box_mm.right < style.sheet_mm.right)
        found.append(Sticker(box, chance.one_of(WHITE, WHITE, (250, 240, 170)), texts, code))
    return tuple(found)


def annotate(canvas: Canvas, scene: Scene, damage: Damage, chance: Chance) -> None:
    for sticker in scene.stickers:
        canvas.cover(outline(sticker.box_mm), sticker.colour)
        canvas.stroke([outline(sticker.box_mm)], Nib(0.2), (90, 90, 90), chance.between(0, 0.6))
        marks: list[Text | Block] = [*sticker.texts, *filter(None, [sticker.bar_code])]
        for mark in marks:
            canvas.stencil(mark.cover, mark.box_mm, mark.colour)
    window = canvas.view.window_mm
    rows = [region.zero_mm for region in scene.layout.regions if window.top < region.zero_mm < window.bottom]
    for _ in range(damage.annotations):
        draw = chance.weighted({_arrow: 4, _disc: 1, _frame: 1.5, _calipers: 1, _caption: 2.5})
        colour, size_mm, side = chance.one_of(*COLOURS), chance.between(5, 10), chance.one_of(-1, 1)
        x, y = chance.between(window.left, window.right - 15), chance.one_of(*rows or [window.centre[1]])
        y += side * chance.between(2, 7)
        for step_mm in np.arange(1 if draw is _caption else chance.one_of(1, 2, 4)) * chance.between(14, 30):
            draw(canvas, np.array([x + step_mm, y]), side * size_mm, colour, chance)
    if damage.watermark:
        _watermark(canvas, damage.watermark, chance)


def _arrow(canvas: Canvas, at: np.ndarray, reach_mm: float, colour: Colour, chance: Chance) -> None:
    """Like the others, it begins at a point beside a trace and reaches away from it: down if `reach_mm` is above 0."""
    angle = chance.sometimes(0.4, -1, 1)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    canvas.cover(at + (ARROW * (chance.between(0.6, 1.5), 1) * reach_mm) @ turn, colour)


def _disc(canvas: Canvas, at: np.ndarray, reach_mm: float, colour: Colour, chance: Chance) -> None:
    turn, (x, y), radius = np.linspace(0, 2 * np.pi, 40), at + np.array([0, reach_mm]), 0.4 * abs(reach_mm)
    canvas.cover(np.column_stack([x + radius * np.cos(turn), y + radius * np.sin(turn)]), colour)
    digit = lettering("sans-bold", chance.one_of(*"123456")).cover
    canvas.stencil(digit, Box(x - 0.35 * radius, y - radius / 2, x + 0.35 * radius, y + radius / 2), BLACK)


def _frame(canvas: Canvas, at: np.ndarray, reach_mm: float, colour: Colour, chance: Chance) -> None:
    box = shifted(Box(0, -abs(reach_mm), 12, abs(reach_mm)), at[0], at[1] - reach_mm / 2)
    canvas.stroke([outline(box)], Nib(chance.between(0.4, 0.9)), COLOURS[0] if colour == BLACK else colour)


def _calipers(canvas: Canvas, at: np.ndarray, reach_mm: float, colour: Colour, chance: Chance) -> None:
    bracket = at + np.array([(0, 0.3), (0, 1), (0, 0.7), (12, 0.7), (12, 1), (12, 0.3)]) * (1, reach_mm)
    canvas.stroke([bracket], Nib(chance.between(0.25, 0.6)), colour)


def _caption(canvas: Canvas, at: np.ndarray, reach_mm: float, colour: Colour, chance: Chance) -> None:
    font = chance.one_of(*FONTS)
    baseline = at[1] + max(1.3 * reach_mm, 0.3 * reach_mm)
    text = Text(chance.one_of(*CAPTIONS), at[0], baseline, font, em_mm(font, abs(reach_mm)))
    canvas.stencil(text.cover, text.box_mm, colour)


def _watermark(canvas: Canvas, opacity: float, chance: Chance) -> None:
    words = lettering(chance.one_of(*FONTS), chance.one_of(*WATERMARKS)).cover
    face = tilted(np.pad(words, ((words.shape[1] // 4,), (10,))), chance.sometimes(0.5, 10, 25))
    window, width_mm = canvas.view.window_mm, chance.between(50, 140)
    half = np.array([1, len(face) / face.shape[1]]) * width_mm / 2
    x, y = window.left + window.width * chance.between(0.3, 0.7), window.top + window.height * chance.between(0.3, 0.7)
    colour = chance.one_of((60, 60, 60), (60, 60, 60), *COLOURS)
    canvas.stencil(face, shifted(Box(*-half, *half), x, y), colour, opacity=opacity)
