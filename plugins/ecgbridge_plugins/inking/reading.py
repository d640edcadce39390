"""A small network redraws the traces with a standard pen, and finds labels, text, pulses and separators."""

import math
from itertools import pairwise, product

import cv2
import numpy as np

from ecgbridge.sdk import Box, Context, Floats, Ink, Mark, MarkKind, Page, PaperMap, Pixels
from ecgbridge_plugins.inking.vector import vector_ink
from ecgbridge_plugins.models import network
from ecgbridge_plugins.sheet.flatten import flatten
from ecgbridge_plugins.sheet.shading import darkness_planes
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM

MARK_KINDS: tuple[MarkKind, ...] = ("label", "text", "pulse", "separator")
MARK_REDUCTION = 4  # the network draws marks at a quarter of the ink's resolution
MARK_THRESHOLD = 0.4
SMALLEST_MARK_MM2 = 1.0
BLOCK_PX = 16  # the network halves its picture four times
TILE_PX, MARGIN_PX = 640, 16  # the page goes through in tiles that overlap, which stay in the processor's cache
BLANK_TILE = 12  # of 255: no trace is fainter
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
    padded = np.pad(np.stack(planes), ((0, 0), (0, -height % BLOCK_PX), (0, -width % BLOCK_PX)))
    trace: Floats = np.zeros(padded.shape[1:], np.float32)
    chances = np.zeros((len(MARK_KINDS), *np.floor_divide(trace.shape, MARK_REDUCTION)), np.float32)
    for (rows, seen_rows), (columns, seen_columns) in product(_tiles(len(trace)), _tiles(trace.shape[1])):
        tile = padded[:, seen_rows, seen_columns]
        if tile[0].max() < BLANK_TILE:
            continue
        fine, coarse = network("ink")(tile[None] * np.float32(1 / 255))
        inner = _within(rows, seen_rows), _within(columns, seen_columns)
        trace[rows, columns] = _trace_of(fine[0, 0][inner])
        chances[:, _reduced(rows), _reduced(columns)] = _chance(coarse[0, :, _reduced(inner[0]), _reduced(inner[1])])
    marks = tuple(mark for kind, chance in zip(MARK_KINDS, chances, strict=True) for mark in _marks(kind, chance))
    return Ink(np.ascontiguousarray(trace[:height, :width]), INK_PX_PER_MM, planes[1] * np.float32(1 / 255), marks)


def _tiles(length_px: int) -> list[tuple[slice, slice]]:
    """Equal parts of one axis, each with the wider stretch that the network sees of it."""
    count = -(-length_px // TILE_PX)
    edges = [length_px // BLOCK_PX * k // count * BLOCK_PX for k in range(count + 1)]
    return [(slice(a, b), slice(max(0, a - MARGIN_PX), b + MARGIN_PX)) for a, b in pairwise(edges)]


def _within(part: slice, seen: slice) -> slice:
    return slice(part.start - seen.start, part.stop - seen.start)


def _reduced(part: slice) -> slice:
    return slice(part.start // MARK_REDUCTION, part.stop // MARK_REDUCTION)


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


def _chance(logit: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-np.clip(logit, -20, 20))))


def _trace_of(logit: Floats) -> Floats:
    trace, is_ink = np.zeros(logit.shape, np.float32), logit > math.log(FAINTEST_INK / (1 - FAINTEST_INK))
    trace[is_ink] = _chance(logit[is_ink])
    return trace


def _marks(kind: MarkKind, chance: Floats) -> list[Mark]:
    px_per_mm = INK_PX_PER_MM / MARK_REDUCTION
    _, blobs, stats, _ = cv2.connectedComponentsWithStats((chance > MARK_THRESHOLD).astype(np.uint8))
    marks = []
    for index, (left, top, width, height, area) in enumerate(stats[1:].tolist(), start=1):
        if area < SMALLEST_MARK_MM2 * px_per_mm**2:
            continue
        span = np.s_[top : top + height, left : left + width]
        confidence = float(chance[span][blobs[span] == index].mean())
        if kind == "separator":  # its place is a lead's first moment, so it is taken to a fraction of a cell
            first = max(0, left - 1)
            weights = chance[top : top + height, first : left + width + 1].sum(axis=0)
            left = first + float(weights @ (np.arange(len(weights)) + 0.5) / weights.sum()) - width / 2
        box = Box(left / px_per_mm, top / px_per_mm, (left + width) / px_per_mm, (top + height) / px_per_mm)
        marks.append(Mark(kind, box, confidence))
    return marks
