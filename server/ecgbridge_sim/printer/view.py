"""How the paper lies before the camera or the scanner: the map from its millimetres to pixels, and back."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ecgbridge.sdk import Box, Floats, PaperMap
from ecgbridge_sim.printer.chance import Chance
from ecgbridge_sim.printer.damage import Damage

LATTICE_PX = 4  # smooth fields, the inverse map among them, are worked out this coarsely
INVERSION_STEPS = 6  # each divides the error by three or more, as bends are gentle
PAGE_REACH_MM = 140.0  # half a page: the distance at which `Damage.perspective` holds


@dataclass(frozen=True, eq=False)
class View:
    window_mm: Box
    """The part of the sheet that the map covers."""
    paper: PaperMap
    """From the window's corner."""
    size_px: tuple[int, int]
    """Width and height."""
    px_per_mm: float
    lattice_mm: Floats
    """(rows, columns, 2): the point of the sheet under each node of the coarse lattice."""
    relief: Floats
    """(rows, columns): the brightness that bends give to each node of the lattice."""

    def to_px(self, sheet_mm: Floats) -> Floats:
        return self.paper.to_px(sheet_mm - np.array([self.window_mm.left, self.window_mm.top]))

    def at_pixels(self, field: Floats) -> Floats:
        """A field on the lattice, at every pixel."""
        fine = cv2.resize(field, None, fx=LATTICE_PX, fy=LATTICE_PX, interpolation=cv2.INTER_LINEAR)
        return np.asarray(fine[LATTICE_PX : LATTICE_PX + self.size_px[1], LATTICE_PX : LATTICE_PX + self.size_px[0]])


def view_of(window_mm: Box, damage: Damage, chance: Chance) -> View:
    """The paper is bent in its own plane, then projected. The map has a node each millimetre."""
    width, height = math.ceil(window_mm.width - 1e-6), math.ceil(window_mm.height - 1e-6)
    nodes_mm = np.stack(np.meshgrid(np.arange(width + 1.0), np.arange(height + 1.0)), axis=2)
    bend_mm, relief = _bends(nodes_mm.astype(np.float32), damage, chance)
    projection = _projection(width, height, damage, chance)
    nodes_px = cv2.perspectiveTransform(nodes_mm + bend_mm, projection)

    # A pixel's centre is half a pixel inside its corner, and an unbent sheet starts at the first pixel's corner.
    border_px = damage.border_mm * damage.px_per_mm
    flat = nodes_px.reshape(-1, 2)
    shift = border_px - 0.5 - np.array([flat[:, 0].min(), flat[:, 1].min()])
    nodes_px += shift
    projection = np.array([[1, 0, shift[0]], [0, 1, shift[1]], [0, 0, 1]]) @ projection
    width_px, height_px = (math.ceil(flat[:, axis].max() + 0.5 + border_px - 1e-6) for axis in (0, 1))

    xs, ys = ((np.arange(-1, size // LATTICE_PX + 2) + 0.5) * LATTICE_PX - 0.5 for size in (width_px, height_px))
    lattice_px = np.stack(np.meshgrid(xs.astype(np.float32), ys.astype(np.float32)), axis=2)
    lattice_mm = bent_mm = cv2.perspectiveTransform(lattice_px, np.linalg.inv(projection))
    for _ in range(INVERSION_STEPS if bend_mm.any() else 0):
        lattice_mm = bent_mm - _sampled(bend_mm, lattice_mm)
    corner = np.array([window_mm.left, window_mm.top], np.float32)
    paper = PaperMap(nodes_px, 1.0)
    relief = _sampled(relief, lattice_mm)
    return View(window_mm, paper, (width_px, height_px), damage.px_per_mm, lattice_mm + corner, relief)


def _sampled(field: Floats, at: Floats) -> Floats:
    return np.asarray(cv2.remap(field, at, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE))


def _projection(width: int, height: int, damage: Damage, chance: Chance) -> Floats:
    tilt, lean = math.radians(damage.tilt_deg), chance.between(0, 2 * math.pi)
    depth = damage.perspective / max(PAGE_REACH_MM, width / 2)
    centre = np.array([[1, 0, -width / 2], [0, 1, -height / 2], [0, 0, 1]])
    leaning = np.array([[1 + damage.stretch, 0, 0], [0, 1, 0], [depth * math.cos(lean), depth * math.sin(lean), 1]])
    cos, sin = damage.px_per_mm * math.cos(tilt), damage.px_per_mm * math.sin(tilt)
    return np.asarray(np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ leaning @ centre)


def _bends(nodes_mm: Floats, damage: Damage, chance: Chance) -> tuple[Floats, Floats]:
    """How far each node seems to move, and its brightness."""
    x, y = np.ascontiguousarray(nodes_mm[..., 0]), np.ascontiguousarray(nodes_mm[..., 1])
    width, height = float(x[0, -1]), float(y[-1, 0])
    bend, lift = np.zeros_like(nodes_mm), np.zeros_like(x)

    def distance(angle: float, from_x: float, from_y: float) -> Floats:
        return np.asarray((x - from_x) * math.cos(angle) + (y - from_y) * math.sin(angle))

    def ripple(angle: float, period_mm: float) -> Floats:
        return np.sin(distance(angle, 0, 0) * (2 * math.pi / period_mm) + chance.between(0, 7))

    for axis in (0, 1):
        if damage.feed_mm:
            for period_mm in (chance.between(25, 60), chance.between(60, 160)):
                bend[..., axis] += damage.feed_mm * period_mm / 160 * ripple(axis * math.pi / 2, period_mm)
        if damage.curl_mm:
            for _ in range(2):
                bend[..., axis] += damage.curl_mm / 2 * ripple(chance.between(0, 7), chance.between(170, 520))
    on_glass = damage.perspective == 0  # a scanner's lid presses folds nearly flat
    for _ in range(damage.folds):
        angle = chance.one_of(0, 0, math.pi / 2, chance.between(0, 3)) + chance.between(-0.05, 0.05)
        away = distance(angle, width * chance.between(0.2, 0.8), height * chance.between(0.2, 0.8))
        reach = chance.between(4, 10) if on_glass else chance.between(10, 45)
        lift += chance.one_of(-1, 1) * chance.between(0.08, 0.25) * reach * np.exp(-np.abs(away) / reach)
    if damage.crumple:
        for _ in range(int(width * height / 900) + 3):
            middle = chance.between(0, width), chance.between(0, height)
            angle, reach, length = chance.between(0, 7), chance.between(4, 14), chance.between(12, 40)
            across, along = distance(angle, *middle), distance(angle + math.pi / 2, *middle)
            ridge = np.maximum(0, 1 - np.abs(across) / reach - np.abs(along) / length)
            lift += damage.crumple * chance.between(-0.28, 0.28) * reach * ridge
    if not lift.any():
        return bend, np.ones_like(x)
    seen_from, lit_from = chance.between(0, 7), chance.between(0, 7)
    parallax = 0.06 if on_glass else chance.between(0.2, 0.45)
    bend += lift[..., None] * np.array([math.cos(seen_from), math.sin(seen_from)], np.float32) * parallax
    slope_y, slope_x = np.gradient(lift)
    facing = slope_x * math.cos(lit_from) + slope_y * math.sin(lit_from)
    return bend, np.asarray(np.clip(1 + facing * (0.25 if on_glass else 0.55), 0.6, 1.2))
