"""A small network redraws the traces with a standard pen, and finds labels, text, pulses and separators."""

from itertools import product

import cv2
import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Box, Context, Floats, Ink, Mark, MarkKind, Page, PaperMap, Pixels
from ecgbridge_plugins.inking.vector import vector_ink
from ecgbridge_plugins.models import CHANCES, unet
from ecgbridge_plugins.sheet.flatten import flatten
from ecgbridge_plugins.sheet.shading import darkness_planes
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM

MARK_KINDS: tuple[MarkKind, ...] = ("label", "text", "pulse", "separator")
MARK_REDUCTION = 4  # the network draws marks at a quarter of the ink's resolution
MARK_THRESHOLD = 0.4
SMALLEST_MARK_MM2 = 1.0
BLOCK_PX = 16  # the network halves its picture four times
TILE_BLOCKS = 40  # the page goes through in tiles that overlap, which bounds the memory
BARE_PAPER, BARE_SHARE_OF_PEN = 30, 0.15  # of 255, and of the pen's darkness: no stroke is fainter than both
FAINTEST_INK = 0.04  # below this the network's answer is only its background


def read_ink(page: Page, paper: PaperMap) -> Ink:
    if drawn := vector_ink(page, paper):
        return drawn
    planes = darkness_planes(flatten(page, paper, INK_PX_PER_MM), int(INK_PX_PER_MM))
    _blank_beyond_picture(planes, page, paper)
    return read_planes(planes)


def marked_ink(page: Page, paper: PaperMap, ink: Ink, context: Context) -> Ink:
    """The ink itself if it tells marks from traces, and otherwise our own look at the same paper.

    A threshold that knows only dark from light leaves labels and pulses in its ink, and may have lost a faint stroke
    without a sign. So the leads are found, and the reading is judged, by the page and not by that ink.
    """
    return ink if ink.marks is not None else context.shared((read_ink, paper), lambda: read_ink(page, paper))


def read_planes(planes: tuple[Pixels, Pixels, Pixels]) -> Ink:
    height, width = planes[0].shape
    is_busy = _busy_blocks(planes[1])
    levels = np.zeros(np.multiply(is_busy.shape, BLOCK_PX), np.uint8)
    mark_levels = np.zeros((*np.floor_divide(levels.shape, MARK_REDUCTION), len(MARK_KINDS)), np.uint8)
    for (rows, seen_rows), (columns, seen_columns) in product(_tiles(len(is_busy)), _tiles(is_busy.shape[1])):
        # Blocks are skipped by whole rows of a tile, and those that remain are moved together.
        shown = seen_rows[ndimage.binary_dilation(is_busy[:, seen_columns].any(axis=1))[seen_rows]]
        if not (own := np.isin(shown, rows)).any():
            continue
        tile = _tile(planes, _cells(shown, BLOCK_PX), seen_columns[0] * BLOCK_PX, len(seen_columns) * BLOCK_PX)
        fine, coarse = unet("ink", tile)
        for whole, answer in ((levels, fine), (mark_levels, coarse[..., : len(MARK_KINDS)])):
            side = len(answer) // len(shown)
            left, skipped, span = columns[0] * side, (columns[0] - seen_columns[0]) * side, len(columns) * side
            kept = answer[np.repeat(own, side), skipped : skipped + span]
            whole[_cells(shown[own], side), left : left + span] = kept
    trace = cv2.LUT(levels[:height, :width], CHANCES * (CHANCES > FAINTEST_INK))
    by_kind = zip(MARK_KINDS, cv2.split(mark_levels), strict=True)
    marks = tuple(mark for kind, plane in by_kind for mark in _marks(kind, cv2.LUT(plane, CHANCES)))
    return Ink(trace, INK_PX_PER_MM, planes[1] * np.float32(1 / 255), marks)


def _busy_blocks(beyond_grid: Pixels) -> np.ndarray:
    """Which squares of `BLOCK_PX` hold anything but bare paper."""
    height, width = beyond_grid.shape
    padded = cv2.copyMakeBorder(beyond_grid, 0, -height % BLOCK_PX, 0, -width % BLOCK_PX, cv2.BORDER_CONSTANT)
    halved, side = cv2.resize(padded, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA), BLOCK_PX // 2
    darkest = halved.reshape(-1, side, halved.shape[1]).max(axis=1).reshape(len(halved) // side, -1, side).max(axis=2)
    return np.asarray(darkest > min(BARE_PAPER, BARE_SHARE_OF_PEN * np.percentile(darkest, 97)))


def _tiles(blocks: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Equal parts of one axis, each with the stretch that the network sees of it: one block more either way."""
    parts = np.array_split(np.arange(blocks), -(-blocks // TILE_BLOCKS))
    return [(part, np.arange(max(0, part[0] - 1), min(blocks, part[-1] + 2))) for part in parts]


def _cells(blocks: np.ndarray, side: int) -> np.ndarray:
    return np.asarray(blocks[:, None] * side + np.arange(side)).ravel()


def _tile(planes: tuple[Pixels, ...], rows: np.ndarray, left: int, width: int) -> Pixels:
    """The network's picture, blank beyond the planes. It takes four planes and ignores the last."""
    parts = [plane[rows[rows < len(plane)], left : left + width] for plane in planes]
    tile = cv2.merge([*parts, parts[0]])
    return np.asarray(cv2.copyMakeBorder(tile, 0, len(rows) - len(tile), 0, width - tile.shape[1], cv2.BORDER_CONSTANT))


def _blank_beyond_picture(planes: tuple[Pixels, ...], page: Page, paper: PaperMap) -> None:
    """`flatten` repeats the picture's edge, which would draw every line that ends there onward."""
    x_px, y_px = paper.nodes_px[..., 0], paper.nodes_px[..., 1]
    inset_px = np.minimum(np.minimum(x_px, page.width_px - 1 - x_px), np.minimum(y_px, page.height_px - 1 - y_px))
    if inset_px.min() < -1:
        step = 1 / (paper.step_mm * INK_PX_PER_MM)
        to_nodes = np.array([[step, 0, step / 2], [0, step, step / 2]])
        levels = np.clip(128 + inset_px * 127 * step * INK_PX_PER_MM / paper.px_per_mm / 2, 0, 255).astype(np.uint8)
        beyond = (
            cv2.warpAffine(levels, to_nodes, planes[0].shape[::-1], flags=cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR) < 126
        )
        for plane in planes:
            plane[beyond] = 0


def _marks(kind: MarkKind, chance: Floats) -> list[Mark]:
    px_per_mm = INK_PX_PER_MM / MARK_REDUCTION
    _, blobs = cv2.connectedComponents((chance > MARK_THRESHOLD).view(np.uint8))
    marks = []
    for index, (rows, columns) in enumerate(ndimage.find_objects(blobs), start=1):
        own = chance[rows, columns][blobs[rows, columns] == index]
        if len(own) < SMALLEST_MARK_MM2 * px_per_mm**2:
            continue
        left, width = columns.start, columns.stop - columns.start
        if kind == "separator":  # its place is a lead's first moment, so it is taken to a fraction of a cell
            first = max(0, left - 1)
            weights = chance[rows, first : columns.stop + 1].sum(axis=0)
            left = first + float(weights @ (np.arange(len(weights)) + 0.5) / weights.sum()) - width / 2
        box = Box(left / px_per_mm, rows.start / px_per_mm, (left + width) / px_per_mm, rows.stop / px_per_mm)
        marks.append(Mark(kind, box, float(own.mean())))
    return marks
