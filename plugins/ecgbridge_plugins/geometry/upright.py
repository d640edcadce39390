"""Which way up a flat sheet probably is, from the shape of its ink."""

import math

import cv2
import numpy as np

from ecgbridge.sdk import Pixels
from ecgbridge_plugins.geometry.mesh import CELL_MM, Mesh
from ecgbridge_plugins.sheet.picture import Reduced, cell_quantiles

PX_PER_MM = 2
ROW_BAND_MM = 4  # a trace stays this near its baseline between complexes
ROW_RUN_MM = 40  # shorter than a lead, longer than most complexes are tall
FLAT_RUN_MM = 3  # the segment between a T wave and the next P
WAVE_HEIGHT_MM = 4  # P and T waves, which point up in most leads
EDGE_CELLS = 3  # left out, for the edge of a sheet is a long band too
FILE_BIAS = 0.8  # in log odds: most files have time along x
SHAPE_BIAS = 1.0  # in log odds for each log of aspect: most sheets are longer along time
SURELY_LEVEL = 1.8  # in log odds


def likely_turns(picture: Reduced, mesh: Mesh, *, on_grid: bool) -> tuple[int, ...]:
    """The anticlockwise quarter turns that are worth reading, the likeliest first.

    Stacked tall complexes may pass for rows, so a sheet that seems to lie on its side gets all four. So does ECG
    paper, where a shadow or print may pass for rows, and the page would be rejected.
    """
    ink = _ink(picture, mesh)
    sideways = np.ascontiguousarray(np.rot90(ink))
    aspect = float(np.clip(math.log(ink.shape[1] / ink.shape[0]), -1, 1))
    level, upright = (float(_in_rows(turned).mean()) + 0.005 for turned in (ink, sideways))
    odds = math.log(level / upright) + FILE_BIAS + SHAPE_BIAS * aspect
    if odds > SURELY_LEVEL and not on_grid:
        return 0, 2
    quarter = (1, 3) if _waves_up(sideways) >= 0 else (3, 1)
    return (0, 2, *quarter) if odds >= 0 else (*quarter, 0, 2)


def count_rows(picture: Reduced, mesh: Mesh) -> int:
    """How many bands of ink run along a third of the sheet or more, on the axis that has the most."""
    ink = _ink(picture, mesh)
    counts = []
    for turned in (ink, cv2.transpose(ink)):
        is_row = _in_rows(turned).sum(axis=1) > max(ink.shape) / 3
        counts.append(int(np.count_nonzero(is_row[1:] & ~is_row[:-1])))
    return max(counts)


def _ink(picture: Reduced, mesh: Mesh) -> Pixels:
    """1 where the sheet is clearly darker than its median cell."""
    per_cell = round(PX_PER_MM * CELL_MM)
    reach = max(1, round(mesh.cell_px.mean() / picture.factor / per_cell))
    dark = mesh.sample(picture, cv2.blur(picture.dark, (reach | 1,) * 2), per_cell, cv2.BORDER_CONSTANT)
    rows, columns = mesh.span.shape
    cells = dark.reshape(rows, per_cell, columns, per_cell).swapaxes(1, 2).reshape(-1, per_cell, per_cell)
    bare = cell_quantiles(cells[:: 1 + len(cells) // 200], 0.65)[0]
    extra = cv2.subtract(dark, np.tile(bare, (rows, columns)))
    top, left = (per_cell * min(EDGE_CELLS, size // 10) for size in (rows, columns))
    extra = extra[top : extra.shape[0] - top, left : extra.shape[1] - left]
    return np.asarray(extra > max(8, 0.3 * np.percentile(extra[::2, ::2], 99.3)), dtype=np.uint8)


def _in_rows(ink: Pixels) -> np.ndarray:
    """Which places lie in long, level, unbroken bands of ink."""
    band = cv2.dilate(ink, np.ones((ROW_BAND_MM * PX_PER_MM, 1), np.uint8))
    covered = cv2.boxFilter(band, cv2.CV_32F, (ROW_RUN_MM * PX_PER_MM, 1), borderType=cv2.BORDER_CONSTANT)
    return np.asarray(covered > 0.85)


def _waves_up(ink: Pixels) -> float:
    """From -1 to 1: how much more ink lies just above the level stretches than just below them."""
    level = cv2.erode(ink, np.ones((1, FLAT_RUN_MM * PX_PER_MM + 1), np.uint8))
    beside = cv2.boxFilter(level, cv2.CV_32F, (15 * PX_PER_MM + 1, 1))
    waves = (ink - level).astype(np.float32)
    lifts = range(2, WAVE_HEIGHT_MM * PX_PER_MM + 1)
    above = sum(float(np.vdot(waves[:-lift], beside[lift:])) for lift in lifts)
    below = sum(float(np.vdot(waves[lift:], beside[:-lift])) for lift in lifts)
    return (above - below) / (above + below + 1)
