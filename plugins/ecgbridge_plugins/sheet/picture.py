"""The page in grey, and reduced copies of it that show lines without the lighting."""

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ecgbridge.sdk import Floats, Pixels

WORKING_SIDE_PX = 1100  # a sheet that fills half of such a square still has 2 px/mm
WIDEST_LINE_PX = 17  # in a reduced copy; anything wider is a shadow, a stain or the desk
CLIP_OVER_MEAN = 3.0  # a grid's lines are about this much darker than its mean, and the trace is darker still
FAINTEST_GRID = 6.0  # grey levels of 255; below it, clipping would only amplify the noise of blank paper
INK_OVER_USUAL = 1.3  # times the darkest place of most cells nearby
INK_OVER_CLEANEST = 2.2  # times that of the cleanest, for where most cells have ink
DENSE_INK = 100.0  # grey levels; only strokes darker than this are judged by the cleanest cell
BLOCK_PX = 32  # at least one 5 mm cell of a whole sheet's reduced copy
BAND_ROWS = 32  # so many rows of a result, and what they are made from, stay in the cache


def to_grey(pixels: Pixels) -> Pixels:
    """Luminance, because JPEG keeps it at full resolution and lenses do not shift it."""
    return pixels if pixels.ndim == 2 else np.asarray(cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY))


def working_factor(grey: Pixels) -> int:
    """The reduction at which a whole sheet's grid is most cheaply found."""
    return max(1, round(math.sqrt(grey.size) / WORKING_SIDE_PX))


def block_means(pixels: Pixels, factor: int) -> Pixels:
    """Of each whole square of `factor` by `factor`. OpenCV's own reduction is fast only by two."""
    height, width = pixels.shape[0] // factor, pixels.shape[1] // factor
    pixels = pixels[: height * factor, : width * factor]
    while factor % 2 == 0:
        pixels, factor = cv2.resize(pixels, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA), factor // 2
    if factor == 1:
        return pixels
    means = np.empty((height, width, *pixels.shape[2:]), np.uint8)
    for top in range(0, height, BAND_ROWS):
        band = means[top:][:BAND_ROWS]
        blurred = cv2.blur(pixels[top * factor :][: BAND_ROWS * factor], (factor, factor))
        cv2.resize(blurred, (width, len(band)), band, interpolation=cv2.INTER_NEAREST_EXACT)
    return means


def paper_level(grey: Pixels, widest_line_px: int) -> Pixels:
    """The picture with every line closed over. The edges of shadows stay where they are."""
    return np.asarray(cv2.morphologyEx(grey, cv2.MORPH_CLOSE, np.ones((widest_line_px | 1,) * 2, np.uint8)))


def darkness(grey: Pixels, paper: Pixels) -> Pixels:
    """0 where the picture is as bright as its paper, 255 where it is black."""
    return np.asarray(cv2.divide(cv2.subtract(paper, grey), paper, scale=255))


def cell_quantiles(cells: Pixels, *shares: float) -> list[Pixels]:
    """Of (cells, height, width): for each share, the cell whose every pixel has that rank among the cells."""
    ranked = np.sort(np.moveaxis(cells, 0, -1).astype(np.int32, order="C"))  # NumPy sorts bytes five times as slowly
    return [ranked[..., int(share * len(cells))].astype(np.uint8) for share in shares]


@dataclass(frozen=True, eq=False)
class Reduced:
    """A grey copy in which each pixel is the mean of `factor` by `factor` of the original's."""

    grey: Pixels
    factor: int

    @classmethod
    def of(cls, grey: Pixels, factor: int) -> "Reduced":
        factor = max(1, min(factor, *grey.shape))
        return cls(block_means(grey, factor), factor)

    def to_original(self, points_px: Floats) -> Floats:
        return (points_px + 0.5) * self.factor - 0.5

    def from_original(self, points_px: Floats) -> Floats:
        return (points_px + 0.5) / self.factor - 0.5

    def holds(self, original_px: Floats) -> np.ndarray:
        """Which of the (..., 2) points of the original lie in the picture."""
        x, y = (self.from_original(original_px[..., axis]) for axis in (0, 1))
        height, width = self.grey.shape
        return np.asarray((x >= -0.5) & (x <= width - 0.5) & (y >= -0.5) & (y <= height - 0.5))

    @cached_property
    def paper(self) -> Pixels:
        return paper_level(self.grey, WIDEST_LINE_PX)

    @cached_property
    def dark(self) -> Pixels:
        return darkness(self.grey, self.paper)

    @cached_property
    def lines(self) -> Floats:
        """`grid_lines` for the cells of a whole sheet, before their size is known."""
        return self._without_ink(BLOCK_PX)

    def grid_lines(self, cell_px: float) -> Floats:
        """Darkness from 0 to 1, where 1 is the grid nearby, so a faint grid counts in full. Ink is painted over."""
        side = round(cell_px / self.factor)
        return self.lines if side <= BLOCK_PX else self._without_ink(side)

    def ink(self, side: int) -> Pixels:
        """255 where the picture is darker than the grid nearby, whose cell is no larger than `side`."""
        side = max(1, min(side, *self.dark.shape))
        soft = cv2.blur(self.dark, (3, 3))  # the dots of a grid may be black, but they are small
        rows, columns = (np.arange(0, length - side // 2, side) for length in soft.shape)
        peaks = np.maximum.reduceat([soft[top : top + side].max(axis=0) for top in rows], columns, axis=1)
        usual = cv2.medianBlur(peaks, 5).astype(np.float32)
        printed = np.where(peaks > 2 * FAINTEST_GRID, peaks, np.uint8(255))
        cleanest = cv2.morphologyEx(printed, cv2.MORPH_OPEN, np.ones((7, 7), np.uint8)).astype(np.float32)
        limit = np.minimum(INK_OVER_USUAL * usual + FAINTEST_GRID, np.maximum(INK_OVER_CLEANEST * cleanest, DENSE_INK))
        return np.asarray(cv2.compare(soft, cv2.resize(cv2.convertScaleAbs(limit), soft.shape[::-1]), cv2.CMP_GT))

    def _without_ink(self, side: int) -> Floats:
        size = self.dark.shape[::-1]
        blocks = (max(1, size[0] // side), max(1, size[1] // side))
        clean = ~cv2.dilate(self.ink(side), np.ones((3, 3), np.uint8))
        dark = self.dark & clean
        total, share = (cv2.resize(cv2.boxFilter(layer, cv2.CV_32F, (side, side)), blocks) for layer in (dark, clean))
        typical = cv2.resize(cv2.medianBlur(255 * total / (share + 1), 5), size)
        full = np.maximum(CLIP_OVER_MEAN * typical, FAINTEST_GRID)
        painted = cv2.copyTo(dark.astype(np.float32), clean, typical)
        return np.asarray(np.minimum(np.divide(painted, full, out=full), 1, out=full))

    @cached_property
    def pen_px(self) -> float:
        """The mean width of the darkest strokes, in the original's pixels."""
        strokes = (self.dark > 0.55 * np.percentile(self.dark[::3, ::3], 99.7)).astype(np.uint8)
        edges = np.count_nonzero(np.diff(strokes, axis=0)) + np.count_nonzero(np.diff(strokes, axis=1))
        return 2 * self.factor * int(np.count_nonzero(strokes)) / max(int(edges), 1)
