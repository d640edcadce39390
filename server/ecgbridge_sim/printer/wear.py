"""What people do to a sheet: stains, stamps, handwriting, signatures, punch holes."""

import cv2
import numpy as np

from ecgbridge.sdk import Box, Floats, Pixels
from ecgbridge_sim.printer.canvas import Canvas
from ecgbridge_sim.printer.chance import Chance, clouds
from ecgbridge_sim.printer.damage import Damage
from ecgbridge_sim.printer.fonts import lettering
from ecgbridge_sim.printer.pen import Nib
from ecgbridge_sim.printer.scene import Scene
from ecgbridge_sim.printer.view import LATTICE_PX, View

BALLPOINT_COLOURS = ((25, 40, 150), (20, 30, 110), (35, 35, 40), (180, 30, 40))
STAMP_COLOURS = ((60, 50, 160), (180, 40, 50), (50, 50, 60), (110, 50, 150))
STAMP_WORDS = ("COPY", "RECEIVED", "SCANNED", "Kardiologie", "KOPIE", "Ward 3", "Befundet")
# The share of red, green and blue that coffee, tea, mould, dirt and blood take.
STAIN_COLOURS = ((0.3, 0.5, 0.8), (0.12, 0.25, 0.6), (0.6, 0.6, 0.8), (0.6, 0.6, 0.6), (0.2, 0.7, 0.7))
HOLE_RADIUS_MM, HOLE_SPACING_MM = 2.9, 80.0  # ISO 838


def write_on(canvas: Canvas, scene: Scene, damage: Damage, chance: Chance) -> None:
    for _ in range(damage.stamps):
        _stamp(canvas, *_spot(canvas.view, scene, chance), chance)
    paths = [path for _ in range(damage.handwriting) for path in _note(*_spot(canvas.view, scene, chance), chance)]
    paths += [_signature(*_spot(canvas.view, scene, chance), chance) for _ in range(damage.signatures)]
    if paths:
        nib = Nib(chance.between(0.25, 0.6))
        canvas.stroke(paths, nib, chance.one_of(*BALLPOINT_COLOURS), chance.between(0.6, 1))


def _spot(view: View, scene: Scene, chance: Chance) -> tuple[float, float]:
    """People prefer the header, but write among the traces too."""
    window, header_mm = view.window_mm, scene.style.traces_mm.top
    bottom = min(header_mm - 5, window.bottom) if header_mm > window.top + 15 and chance.happens(0.6) else window.bottom
    return window.left + window.width * chance.between(0, 0.8), chance.between(window.top + 4, bottom)


def _note(x: float, y: float, chance: Chance) -> list[Floats]:
    """A few words of looping script, or a ring around something."""
    if chance.happens(0.2):
        turn = np.linspace(0, chance.between(6, 7.5), 80) + chance.between(0, 7)
        radius = chance.between(4, 10) * (1 + 0.02 * turn)
        return [np.column_stack([x + radius * np.cos(turn), y + radius * np.sin(turn) * chance.between(0.6, 1.2)])]
    size, slope, words, start = chance.between(1.2, 2.8), chance.between(-0.2, 0.15), [], 0.0
    for _ in range(chance.one_of(1, 2, 3)):
        letters = chance.one_of(2, 3, 5, 7)
        place = np.linspace(0, letters, 24 * letters)
        knots = np.arange(2 * letters + 1) / 2
        tall = np.interp(place, knots, chance.rng.choice([0.3, 0.6, 0.7, 0.8, 1.9], len(knots)))
        loop = np.interp(place, knots, chance.rng.uniform(-0.2, 0.6, len(knots)))
        up = size * tall * np.sin(2 * np.pi * place)
        along = start + size * (1.1 * place + loop * np.cos(2 * np.pi * place)) + 0.3 * up
        words.append(np.column_stack([x + along, y - up + slope * along]))
        start = float(along[-1]) + 2 * size
    return words


def _signature(x: float, y: float, chance: Chance) -> Floats:
    """One fast stroke: a tall initial, a scrawl that dies away, and a flourish back under it."""
    turns = chance.one_of(9, 13, 17, 21)
    along = np.linspace(0, chance.between(18, 45), turns) + chance.rng.normal(0, 1.8, turns)
    up = (-1) ** np.arange(turns) * chance.rng.uniform(0.3, 1, turns) * np.geomspace(chance.between(4, 10), 1.5, turns)
    knots = np.column_stack([x + along + 0.4 * up, y - up + chance.between(-0.3, 0.05) * along])
    knots = np.vstack([knots, knots[-1] + (5, 1), knots[turns // 2] + (0, 5), (x, y + chance.between(3, 8))])
    return np.asarray(cv2.resize(knots, (2, 16 * len(knots)), interpolation=cv2.INTER_CUBIC))


def _stamp(canvas: Canvas, x: float, y: float, chance: Chance) -> None:
    word = np.pad(lettering(chance.one_of("sans-bold", "serif-bold"), chance.one_of(*STAMP_WORDS)).cover, 20)
    face = np.pad(np.pad(word, 5, constant_values=255), 50)
    rows, columns = face.shape
    face = tilted(face, chance.between(-14, 14))
    face = (face * np.clip(0.8 + 0.25 * clouds(face.shape, 14, chance.rng), 0, 1)).astype(np.uint8)
    mm = chance.between(0.06, 0.12)
    box = Box(x, y - rows * mm / 2, x + columns * mm, y + rows * mm / 2)
    canvas.stencil(face, box, chance.one_of(*STAMP_COLOURS), opacity=chance.between(0.5, 0.9))


def tilted(face: Pixels, degrees: float) -> Pixels:
    """About its middle, and at the same size."""
    rows, columns = face.shape
    return np.asarray(
        cv2.warpAffine(face, cv2.getRotationMatrix2D((columns / 2, rows / 2), degrees, 1), (columns, rows))
    )


def stain(light: Floats, view: View, damage: Damage, chance: Chance) -> None:
    """Darken (rows, columns, 3) of light on the view's lattice: pools with a dried rim, or mottled patches."""
    taken = np.array(chance.one_of(*STAIN_COLOURS), np.float32)
    for _ in range(damage.stains):
        radius = chance.log_between(2, 28) * view.px_per_mm / LATTICE_PX
        row, column, reach = chance.between(0, len(light)), chance.between(0, light.shape[1]), 1.7 * radius + 1
        top, left = max(0, int(row - reach)), max(0, int(column - reach))
        patch = light[top : int(row + reach), left : int(column + reach)]
        rows, columns = np.indices(patch.shape[:2], dtype=np.float32)
        away = np.hypot(rows + top - row, columns + left - column) / radius
        away += 0.17 * clouds(away.shape, max(1, radius / 2), chance.rng)
        if chance.happens(0.5):
            depth = np.clip((1 - away) * 12, 0, 1) * (0.55 + 0.45 * np.clip(away, 0, 1) ** 8)
        else:
            mottle = clouds(away.shape, chance.between(1.2, 4), chance.rng)
            depth = np.clip(1.2 - away, 0, 1) * np.clip(0.7 + 0.45 * mottle, 0, 1.3)
        patch *= 1 - chance.between(0.2, 0.85) * depth[..., None] * taken


def punch_holes(scene: Scene, damage: Damage, chance: Chance) -> list[Floats]:
    """Outlines, along the top edge if the header has room and otherwise along the left."""
    if not damage.punch_holes:
        return []
    sheet, traces = scene.style.sheet_mm, scene.style.traces_mm
    turn = np.linspace(0, 2 * np.pi, 40)
    ring = HOLE_RADIUS_MM * np.column_stack([np.cos(turn), np.sin(turn)])
    offsets = np.array([-0.5, 0.5]) * HOLE_SPACING_MM + chance.between(-5, 5)
    if traces.top > 15 and not scene.printed:
        return [ring + np.array([sheet.width / 2 + offset, 11]) for offset in offsets]
    x = min(11, traces.left - HOLE_RADIUS_MM - 0.5)
    return [ring + np.array([x, sheet.height / 2 + offset]) for offset in offsets]
