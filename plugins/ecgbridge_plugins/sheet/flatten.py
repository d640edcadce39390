"""The page resampled onto flat paper."""

import math

import cv2
import numpy as np
from numpy.typing import ArrayLike

from ecgbridge.sdk import Box, Floats, Page, PaperMap, Pixels
from ecgbridge_plugins.sheet.picture import BAND_ROWS, block_means

LARGEST_SHEET_MM2 = 460 * 340  # A3 with margins; later stages need memory in proportion


def flatten(page: Page, paper: PaperMap, px_per_mm: float, box_mm: Box | None = None) -> Pixels:
    """The sheet, or a box of it, with the page's channels. Cell (i, j) is centred on (j + 0.5, i + 0.5) / px_per_mm.

    The original is sampled once, with a cubic kernel. Beyond its edge, the edge is repeated.
    """
    box = box_mm or Box(0, 0, paper.width_mm, paper.height_mm)
    width, height = max(1, round(box.width * px_per_mm)), max(1, round(box.height * px_per_mm))
    columns = (box.left + (np.arange(width) + 0.5) / px_per_mm) / paper.step_mm
    rows = (box.top + (np.arange(height) + 0.5) / px_per_mm) / paper.step_mm
    first = int(np.clip(rows[0], 0, len(paper.nodes_px) - 2))
    nodes = paper.nodes_px[first : max(first + 2, math.ceil(rows[-1]) + 1)]
    along = cv2.transpose(_between(cv2.transpose(nodes.astype(np.float32)), columns))
    source, along = _source(page.pixels, along, paper.px_per_mm / px_per_mm)
    flat = np.empty((height, width, *source.shape[2:]), dtype=np.uint8)
    for top in range(0, height, BAND_ROWS):
        places = _between(along, rows[top : top + BAND_ROWS] - first)
        cv2.remap(source, places, None, cv2.INTER_CUBIC, flat[top : top + BAND_ROWS], cv2.BORDER_REPLICATE)
    return flat


def inset_px(page: Page, paper: PaperMap, places_mm: ArrayLike) -> Floats:
    """How far inside the picture each of (..., 2) places of the paper lies. Below 0 where it lies outside."""
    x_px, y_px = np.moveaxis(paper.to_px(places_mm), -1, 0)
    return np.asarray(np.min([x_px, y_px, page.width_px - 1 - x_px, page.height_px - 1 - y_px], axis=0))


def _between(nodes: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Linear interpolation along the first axis of (nodes, n, 2), at rising places."""
    cell = np.clip(places.astype(np.intp), 0, len(nodes) - 2)
    between: np.ndarray = np.diff(nodes[cell[0] : cell[-1] + 2], axis=0)[cell - cell[0]]
    between *= (places - cell).astype(np.float32)[:, None, None]
    between += nodes[cell]
    return between


def _source(pixels: Pixels, places: np.ndarray, undersampling: float) -> tuple[np.ndarray, np.ndarray]:
    """The part of the original that is needed, reduced so that its grid does not alias, and the places in it."""
    size = np.array(pixels.shape[1::-1])
    factor = max(1, min(round(undersampling), int(size.min())))
    xy = [places[..., 0], places[..., 1]]
    low = np.clip(np.array([axis.min() for axis in xy]) - 4 * factor, 0, size - factor).astype(int)
    high = np.clip(np.array([axis.max() for axis in xy]) + 4 * factor, low + factor, size).astype(int)
    part = block_means(pixels[low[1] : high[1], low[0] : high[0]], factor)
    return part, cv2.transform(places, np.column_stack([np.eye(2) / factor, (0.5 - low) / factor - 0.5]))
