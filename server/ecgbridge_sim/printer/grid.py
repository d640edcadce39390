"""The bare paper with its grid."""

import cv2
import numpy as np

from ecgbridge.sdk import Floats, Pixels
from ecgbridge_sim.printer.damage import Damage
from ecgbridge_sim.printer.style import Style

CELL_MM = 5
TILE_PER_MM = 32  # one cell is drawn this finely, and every pixel looks its colour up in it


def gridded(sheet_mm: Floats, style: Style, damage: Damage) -> Pixels:
    """RGB for (rows, columns, 2) points of the sheet, as if the grid had no end."""
    cells = cv2.transform(sheet_mm, np.column_stack([np.eye(2), np.negative(style.grid.phase_mm)]) / CELL_MM)
    cells -= np.floor(cells)
    cells *= CELL_MM * TILE_PER_MM
    return np.asarray(cv2.remap(_tile(style, damage), cells, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE))


def _tile(style: Style, damage: Damage) -> Pixels:
    """One cell from a 5 mm line to the next, as a pixel centred on each point would see it."""
    grid, pixel_mm = style.grid, 1 / damage.px_per_mm
    place = np.arange(CELL_MM * TILE_PER_MM + 1, dtype=np.float32) / TILE_PER_MM

    def comb(period_mm: float, width_mm: float) -> Floats:
        away = np.abs((place + period_mm / 2) % period_mm - period_mm / 2)
        reach = pixel_mm / 2
        if damage.aliased:
            width_mm, reach = max(1, round(width_mm / pixel_mm)) * pixel_mm, 0.5 / TILE_PER_MM
        inked = np.minimum(away + reach, width_mm / 2) - np.maximum(away - reach, -width_mm / 2)
        return np.asarray(np.maximum(inked, 0) / (2 * reach))

    def either(a: Floats, b: Floats) -> Floats:
        return np.asarray(a + b - a * b)

    fine, coarse = comb(1, grid.minor_mm), comb(CELL_MM, grid.major_mm)
    minor = np.outer(fine, fine) if grid.pattern.startswith("dots") else either(fine[:, None], fine)
    if damage.aliased:  # a line cannot be thinner than a pixel, so programs draw it paler
        minor *= min(1.0, grid.minor_mm / pixel_mm) ** 0.5
    major = either(coarse[:, None], coarse)
    if grid.pattern == "dots":
        dotted = np.outer(coarse, comb(1 / grid.major_dots_per_mm, min(grid.major_mm, 0.6 / grid.major_dots_per_mm)))
        major = np.maximum(dotted, dotted.T)
    minor_black = damage.grid_black * (1 if damage.black_dots and grid.pattern.startswith("dots") else 0.2)
    layers = [(minor, grid.minor_colour, minor_black), (major, grid.major_colour, damage.grid_black)]
    paper = np.array(style.paper_colour, np.float32)[:, None, None]
    tile = paper * np.ones_like(major)
    for cover, colour, black in layers[{"none": 2, "major_only": 1}.get(grid.pattern, 0) :]:
        ink = paper + (np.array(colour, np.float32)[:, None, None] * (1 - black) - paper) * damage.grid_strength
        tile += (ink - tile) * cover
    return np.asarray(cv2.merge(list(np.clip(tile + 0.5, 0, 255).astype(np.uint8))))
