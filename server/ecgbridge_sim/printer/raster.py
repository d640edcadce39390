"""Print a scene on paper, let people handle it, and put it under a light."""

import cv2
import numpy as np

from ecgbridge.sdk import Pixels
from ecgbridge_sim.printer import annotations, ruin, wear
from ecgbridge_sim.printer.canvas import Canvas
from ecgbridge_sim.printer.chance import Chance, clouds, noise_tile, tiled
from ecgbridge_sim.printer.damage import Damage
from ecgbridge_sim.printer.grid import gridded
from ecgbridge_sim.printer.pen import Nib
from ecgbridge_sim.printer.scene import Block, Scene, Text, grown, outline
from ecgbridge_sim.printer.style import Colour
from ecgbridge_sim.printer.view import LATTICE_PX, View

YELLOWED = (0.03, 0.09, 0.27)  # the share of red, green and blue that old thermal paper has lost
LIGHT_UNIT = 128  # light is held in a byte, with room to be twice as bright as normal


def rasterised(scene: Scene, view: View, damage: Damage, chance: Chance) -> Pixels:
    canvas = Canvas(view, chance.rng)
    _paper(canvas, scene, damage, chance)
    _print(canvas, scene, damage, chance)
    wear.write_on(canvas, scene, damage, chance)
    annotations.annotate(canvas, scene, damage, chance)
    ruin.spoil_paper(canvas, scene, damage, chance)
    _desk(canvas, scene, damage, chance)
    return _lit(canvas, damage, chance)


def _plain(colour: Colour, like: Pixels) -> Pixels:
    return np.asarray(cv2.merge([np.full(like.shape[:2], level, np.uint8) for level in colour]))


def _paper(canvas: Canvas, scene: Scene, damage: Damage, chance: Chance) -> None:
    canvas.pixels = gridded(canvas.sheet_mm, scene.style, damage)
    box = grown(scene.grid_mm, scene.style.grid.major_mm / 2)
    bare = cv2.bitwise_not(cv2.inRange(canvas.sheet_mm, (box.left, box.top), (box.right, box.bottom)))
    cv2.copyTo(_plain(scene.style.paper_colour, bare), bare, canvas.pixels)
    if damage.halftone:  # tints are printed as dots; the solid ink that follows is not
        shape = canvas.pixels.shape
        screen = noise_tile(shape, chance.rng)
        if chance.happens(0.5):
            rows, columns = np.indices(screen.shape, dtype=np.float32) * chance.between(1.1, 2.2)
            screen = 0.5 * screen + np.sin(rows + columns) + np.sin(rows - columns)
        levels = tiled(np.clip(128 + 75 * screen, 2, 250).astype(np.uint8), shape)
        dots = cv2.compare(canvas.pixels, cv2.merge([levels] * 3), cv2.CMP_GT)
        dots = cv2.GaussianBlur(dots, (3, 3), 0.55)  # the dots are finer than the pixels, and toner spreads
        canvas.pixels = cv2.addWeighted(canvas.pixels, 1 - damage.halftone, dots, damage.halftone, 0)


def _print(canvas: Canvas, scene: Scene, damage: Damage, chance: Chance) -> None:
    style = scene.style
    if damage.fade:
        patches = clouds(canvas.ink_left.shape, chance.between(20, 90) * damage.px_per_mm / LATTICE_PX, chance.rng)
        canvas.ink_left = 1 - damage.fade * np.clip(0.75 + 0.2 * patches, 0.3, 1)
    ruin.bleach(canvas, scene, damage, chance)
    canvas.grain = damage.ink_grain
    thermal = style.pen == "thermal"
    nib = Nib(style.pen_mm, style.pen != "round", style.steep_width, style.steep_darkness, thermal, damage.aliased)
    canvas.stroke(scene.pen_paths, nib, style.pen_colour)
    if style.label_backing_mm:
        for _, label in scene.labels:
            canvas.cover(outline(grown(label.box_mm, style.label_backing_mm)), style.paper_colour)
    marks: list[Text | Block] = [*(text for _, text in scene.labels), *scene.texts, *scene.separators, *scene.ornaments]
    for mark in marks:
        canvas.stencil(mark.cover, mark.box_mm, mark.colour, aliased=damage.aliased)
    canvas.ink_left = np.ones_like(canvas.ink_left)


def _desk(canvas: Canvas, scene: Scene, damage: Damage, chance: Chance) -> None:
    sheet = scene.style.sheet_mm
    desk = cv2.bitwise_not(cv2.inRange(canvas.sheet_mm, (-0.1, -0.1), (sheet.right + 0.1, sheet.bottom + 0.1)))
    for hole in (*wear.punch_holes(scene, damage, chance), *ruin.torn_off(scene, damage, chance)):
        desk |= canvas.inside(hole)
    if not desk.any():
        return
    top = _plain(damage.desk, desk)
    if damage.perspective:
        grain = clouds(canvas.ink_left.shape, 2.5, chance.rng, streak=chance.one_of(1, 25))
        shade = canvas.view.at_pixels(np.clip(LIGHT_UNIT * (1 + 0.07 * grain), 0, 255).astype(np.uint8))
        top = cv2.multiply(top, cv2.merge([shade] * 3), scale=1 / LIGHT_UNIT)
    cv2.copyTo(top, desk, canvas.pixels)
    if damage.border_mm:  # the sheet's edge casts a thin shadow
        canvas.stroke([outline(sheet, 4)], Nib(0.25), (60, 60, 60), chance.between(0, 0.4))


def _lit(canvas: Canvas, damage: Damage, chance: Chance) -> Pixels:
    view, pixels = canvas.view, canvas.pixels
    brightness, cells_per_mm = view.relief, damage.px_per_mm / LATTICE_PX
    if damage.shadow:
        soft = np.clip(0.4 + 0.3 * clouds(brightness.shape, 130 * cells_per_mm, chance.rng), 0, 1)
        if damage.perspective and chance.happens(0.4):  # a hand or the phone itself
            edge = clouds(brightness.shape, 110 * cells_per_mm, chance.rng) - 0.4
            soft = 0.4 * soft + 0.6 * np.clip(0.5 + edge * chance.log_between(2, 25), 0, 1)
        brightness = brightness * (1 - damage.shadow * soft)
    tint = np.array(damage.light, np.float32) * (1 - damage.yellowing * np.array(YELLOWED, np.float32))
    light = cv2.merge([brightness * level for level in tint])
    wear.stain(light, view, damage, chance)
    if (light != 1).any():
        pixels = cv2.multiply(
            pixels, view.at_pixels(cv2.convertScaleAbs(light, alpha=LIGHT_UNIT)), scale=1 / LIGHT_UNIT
        )
    if damage.glare:
        sheen = damage.glare * np.clip(clouds(brightness.shape, 70 * cells_per_mm, chance.rng) - 0.3, 0, 1)
        kept = view.at_pixels(cv2.convertScaleAbs(1 - sheen, alpha=255))
        pixels = cv2.bitwise_not(cv2.multiply(cv2.bitwise_not(pixels), cv2.merge([kept] * 3), scale=1 / 255))
    return pixels
