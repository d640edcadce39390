"""Damage after which some of the signal cannot be read by anyone."""

import cv2
import numpy as np

from ecgbridge.sdk import Floats, Pixels
from ecgbridge_sim.printer.canvas import Canvas
from ecgbridge_sim.printer.chance import Chance
from ecgbridge_sim.printer.damage import Damage
from ecgbridge_sim.printer.pen import Nib
from ecgbridge_sim.printer.scene import Scene
from ecgbridge_sim.printer.view import View


def _on_a_trace(scene: Scene, chance: Chance) -> tuple[float, float]:
    region = chance.one_of(*scene.layout.regions)
    return region.box_mm.left + region.box_mm.width * chance.between(0.3, 0.7), region.zero_mm


def bleach(canvas: Canvas, scene: Scene, damage: Damage, chance: Chance) -> None:
    """Tape or sunlight has taken all the print from a patch of thermal paper, and left the grid."""
    if damage.ruin == "bleached":
        reach_mm = np.array([chance.between(25, 70), chance.between(20, 60)])
        away = np.linalg.norm((canvas.view.lattice_mm - _on_a_trace(scene, chance)) / reach_mm, axis=2)
        canvas.ink_left = canvas.ink_left * np.clip((away - 1) * 3, 0, 1)


def spoil_paper(canvas: Canvas, scene: Scene, damage: Damage, chance: Chance) -> None:
    if damage.ruin == "blots":
        colour = chance.one_of((15, 15, 20), (20, 25, 80), (70, 40, 20), (250, 250, 245))
        turn = np.linspace(0, 2 * np.pi, 120)
        for _ in range(chance.one_of(2, 3, 5)):
            lobes = sum(chance.between(0, 0.3) / k * np.sin(k * turn + chance.between(0, 7)) for k in range(2, 9))
            radius = chance.between(13, 26) * (1 + lobes)
            blot = np.column_stack([radius * np.cos(turn), radius * np.sin(turn)]) + _on_a_trace(scene, chance)
            canvas.cover(blot, colour)
    if damage.ruin == "scribbles":
        paths = []
        for _ in range(chance.one_of(4, 6, 9)):
            x, y = _on_a_trace(scene, chance)
            strokes = round(chance.between(50, 110))
            along = np.linspace(-1, 1, strokes) * chance.between(20, 45) + chance.rng.normal(0, 2, strokes)
            corners = np.column_stack([x + along, y + chance.rng.normal(0, 5, strokes)]).astype(np.float32)
            paths.append(cv2.resize(corners, (2, 8 * strokes), interpolation=cv2.INTER_CUBIC))
        canvas.stroke(paths, Nib(scene.style.pen_mm * chance.between(1, 1.6)), scene.style.pen_colour)


def torn_off(scene: Scene, damage: Damage, chance: Chance) -> list[Floats]:
    """The outline of a missing corner, which takes a good part of a row with it."""
    if damage.ruin != "torn":
        return []
    sheet, traces = scene.style.sheet_mm, scene.style.traces_mm
    edge_x, edge_y = chance.one_of(-2.0, sheet.right + 2), chance.one_of(-2.0, sheet.bottom + 2)
    inner_x = traces.left + traces.width * chance.between(0.35, 0.65)
    inner_y = traces.centre[1] + np.sign(traces.centre[1] - edge_y) * traces.height * chance.between(0.15, 0.4)
    bulge = ((inner_x * 2 + edge_x) / 3, inner_y)
    tear = np.concatenate([np.linspace((edge_x, inner_y), bulge, 40), np.linspace(bulge, (inner_x, edge_y), 40)])
    tear[1:-1] += np.cumsum(chance.rng.normal(0, 0.5, (78, 2)), axis=0)
    return [np.vstack([tear, (edge_x, edge_y)])]


def spoil_picture(pixels: Pixels, scene: Scene, view: View, damage: Damage, chance: Chance) -> tuple[Pixels, Floats]:
    """The picture, and the nodes of the paper's map in it."""
    nodes, traces = view.paper.nodes_px.copy(), scene.style.traces_mm
    height, width = pixels.shape[:2]

    def column_at(share: float) -> int:
        x = view.to_px(np.array([traces.left + share * traces.width, traces.centre[1]]))[0]
        return int(np.clip(x, width // 8, width * 7 // 8))

    if damage.ruin == "blur":
        pixels = cv2.GaussianBlur(pixels, (0, 0), chance.between(1.3, 2.5) * view.px_per_mm)
    elif damage.ruin == "overlaid":
        move = cv2.getRotationMatrix2D((width / 2, height / 2), chance.between(-2, 2), 1)
        move[:, 2] += np.array([chance.between(6, 30), chance.between(-3, 3)]) * view.px_per_mm
        pixels = cv2.min(pixels, cv2.warpAffine(pixels, move, (width, height), borderValue=(255, 255, 255)))
    elif damage.ruin == "cut":
        # Through the middle of a column, so that what is left cannot pass for a shorter page.
        pixels = pixels[:, : column_at(chance.one_of(0.36, 0.62) if scene.style.columns > 1 else 0.6)]
        if scene.style.columns == 1:
            row = view.to_px(np.array([traces.centre[0], chance.one_of(*scene.layout.regions[-2:]).zero_mm - 1]))[1]
            pixels = pixels[: max(8, int(row))]
    elif damage.ruin == "hidden_fold":
        first = column_at(chance.between(0.1, 0.7))
        hidden = min(round(chance.between(14, 38) * view.px_per_mm), (width - first) // 2)
        pixels = np.delete(pixels, slice(first, first + hidden), axis=1)
        crease = pixels[:, first : first + max(1, round(0.4 * view.px_per_mm))]
        crease[:] = crease * chance.between(0.5, 0.85)
        nodes[..., 0] -= np.clip(nodes[..., 0] - first + 0.5, 0, hidden)
    return np.ascontiguousarray(pixels), nodes
