"""The pen: how much of each pixel a stroke covers, from the pixel's distance to the centre line."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgbridge.sdk import Floats
from ecgbridge_sim.printer.view import View

THERMAL_DOTS_PER_MM = 8
PIECE_PX = 1.5  # strokes are cut this short, so that each piece touches one small square of pixels
STEEP_SLOPE = 6.0  # a stroke at this slope has lost half of what a steep one loses
BATCH_CELLS = 100_000  # keeps the working arrays within the processor's cache


@dataclass(frozen=True)
class Nib:
    width_mm: float
    square: bool = False
    steep_width: float = 1.0
    steep_darkness: float = 1.0
    thermal: bool = False
    aliased: bool = False


def stroked(paths_mm: Sequence[Floats], nib: Nib, view: View) -> Floats:
    """(rows, columns) of cover from 0 to 1. A path is (points, 2) on the sheet, and the pen lifts at a NaN."""
    width, height = view.size_px
    half_px = nib.width_mm * view.px_per_mm / 2
    if nib.aliased:
        half_px = max(1, round(2 * half_px)) / 2
    side = int(2 * half_px + 1 + PIECE_PX * 1.2) + 1
    start_mm, end_mm, steepness = _pieces(paths_mm, nib, view)
    start, end = view.to_px(start_mm), view.to_px(end_mm)
    corner = np.ceil((start + end) / 2 - side / 2)
    seen = (corner[:, 0] > -side) & (corner[:, 1] > -side) & (corner[:, 0] < width) & (corner[:, 1] < height)
    start, step, corner = (
        (start - corner)[seen].astype(np.float32),
        (end - start)[seen].astype(np.float32),
        corner[seen],
    )
    steepness = steepness[seen].astype(np.float32)
    halves = half_px * (1 + (nib.steep_width - 1) * steepness)
    darkness = 1 + (nib.steep_darkness - 1) * steepness

    stride = width + 2 * side
    cover = np.zeros((height + 2 * side, stride), np.float32)
    first_cell = ((corner[:, 1] + side) * stride + corner[:, 0] + side).astype(np.intp)
    down, across = np.divmod(np.arange(side * side)[:, None], side)
    batch = max(1, BATCH_CELLS // side**2)
    for first in range(0, len(start), batch):
        part = slice(first, first + batch)
        x, y = across.astype(np.float32) - start[part, 0], down.astype(np.float32) - start[part, 1]
        away = _distance(x, y, step[part], nib.square)
        if nib.aliased:
            inked = (away <= np.maximum(halves[part], 0.5)).astype(np.float32)
        else:
            inked = np.minimum(away + 0.5, halves[part]) - np.maximum(away - 0.5, -halves[part])
        cells = first_cell[part] + down * stride + across
        np.maximum.at(cover.reshape(-1), cells.ravel(), (inked * darkness[part]).ravel())
    return cover[side:-side, side:-side]


def _distance(x: Floats, y: Floats, step: Floats, square: bool) -> Floats:
    """From (cells, pieces) points to the pieces that run from the origin by `step`."""
    step_x, step_y = step[:, 0], step[:, 1]
    along = np.clip((x * step_x + y * step_y) / (step_x**2 + step_y**2 + 1e-12), 0, 1)
    x, y = x - along * step_x, y - along * step_y
    return np.asarray(np.maximum(np.abs(x), np.abs(y)) if square else np.sqrt(x * x + y * y))


def _pieces(paths_mm: Sequence[Floats], nib: Nib, view: View) -> tuple[Floats, Floats, Floats]:
    """The start and the end of each short piece in sight, and how steep it is, from 0 to 1."""
    lift = np.full((1, 2), np.nan)
    points = np.concatenate([lift, *(part for path in paths_mm for part in (path, lift))])
    start, end = points[:-1], points[1:]
    corners = view.lattice_mm[[0, 0, -1, -1], [0, -1, 0, -1]]
    near = (np.maximum(start, end) > corners.min(axis=0) - 3) & (np.minimum(start, end) < corners.max(axis=0) + 3)
    near = near[:, 0] & near[:, 1]
    start, step = start[near], (end - start)[near]
    steepness = step[:, 1] ** 2 / (step[:, 1] ** 2 + (STEEP_SLOPE * step[:, 0]) ** 2 + 1e-12)
    piece_mm = PIECE_PX / view.px_per_mm
    if nib.thermal:
        piece_mm = min(piece_mm, 1 / THERMAL_DOTS_PER_MM)
    counts = np.ceil(np.hypot(step[:, 0], step[:, 1]) / piece_mm).astype(np.intp).clip(1)
    owner = np.repeat(np.arange(len(counts)), counts)
    rank = np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts)
    step = (step / counts[:, None])[owner]
    start = start[owner] + step * rank[:, None]
    if nib.thermal:  # the head can only heat whole dots
        dots = np.round((start + step / 2) * THERMAL_DOTS_PER_MM) / THERMAL_DOTS_PER_MM
        step = np.sign(step) * (np.abs(step) >= np.abs(step[:, ::-1])) / THERMAL_DOTS_PER_MM / 2
        start = dots - step / 2
    return start, start + step, steepness[owner]
