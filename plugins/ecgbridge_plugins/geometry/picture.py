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
INK_OVER_GRID = 1.3
BLOCK_PX = 24  # about one 5 mm cell of a reduced copy


def to_grey(pixels: Pixels) -> Pixels:
    """Luminance, because JPEG keeps it at full resolution and lenses do not shift it."""
    return pixels if pixels.ndim == 2 else np.asarray(cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY))


def working_factor(grey: Pixels) -> int:
    """The reduction at which a whole sheet's grid is most cheaply found."""
    return max(1, round(math.sqrt(grey.size) / WORKING_SIDE_PX))


def paper_level(grey: Pixels, widest_line_px: int) -> Pixels:
    """The picture with every line closed over. The edges of shadows stay where they are."""
    return np.asarray(cv2.morphologyEx(grey, cv2.MORPH_CLOSE, np.ones((widest_line_px | 1,) * 2, np.uint8)))


def darkness(grey: Pixels, paper: Pixels) -> Pixels:
    """0 where the picture is as bright as its paper, 255 where it is black."""
    return np.asarray(cv2.divide(cv2.subtract(paper, grey), paper, scale=255))


@dataclass(frozen=True, eq=False)
class Reduced:
    """A grey copy in which each pixel is the mean of `factor` by `factor` of the original's."""

    grey: Pixels
    factor: int

    @classmethod
    def of(cls, grey: Pixels, factor: int) -> "Reduced":
        factor = max(1, min(factor, *grey.shape))
        if factor == 1:
            return cls(grey, 1)
        height, width = grey.shape[0] // factor, grey.shape[1] // factor
        whole_blocks = grey[: height * factor, : width * factor]
        return cls(cv2.resize(whole_blocks, (width, height), interpolation=cv2.INTER_AREA), factor)

    def to_original(self, points_px: Floats) -> Floats:
        return (points_px + 0.5) * self.factor - 0.5

    def from_original(self, points_px: Floats) -> Floats:
        return (points_px + 0.5) / self.factor - 0.5

    def holds(self, original_px: Floats) -> np.ndarray:
        """Which of the (..., 2) points of the original lie in the picture."""
        x, y = np.moveaxis(self.from_original(original_px), -1, 0)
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
        """Darkness from 0 to 1, where 1 is the grid nearby: a faint grid counts in full, and ink for no more."""
        height, width = self.dark.shape
        blocks = (max(1, width // BLOCK_PX), max(1, height // BLOCK_PX))
        dark = self.dark.astype(np.float32)
        typical = cv2.medianBlur(cv2.resize(dark, blocks, interpolation=cv2.INTER_AREA), 5)
        ceiling = cv2.resize(np.maximum(CLIP_OVER_MEAN * typical, FAINTEST_GRID), (width, height))
        return np.asarray(np.minimum(dark / ceiling, 1))

    def ink(self, cell_px: float) -> Pixels:
        """255 where the picture is darker than the darkest place in most cells nearby."""
        side = max(1, min(round(cell_px / self.factor), *self.dark.shape))
        peaks = cv2.dilate(self.dark, np.ones((side, side), np.uint8))[side // 2 :: side, side // 2 :: side]
        usual = min(255, INK_OVER_GRID**3 * np.percentile(peaks[peaks >= 0.5 * np.median(peaks)], 30))
        level = np.clip(cv2.medianBlur(peaks, 7), FAINTEST_GRID, max(usual, FAINTEST_GRID))
        limit = cv2.resize(cv2.convertScaleAbs(level, alpha=INK_OVER_GRID), self.dark.shape[::-1])
        return np.asarray(cv2.compare(self.dark, limit, cv2.CMP_GT))

    def grid_lines(self, cell_px: float) -> Floats:
        """`lines`, with the ink painted over."""
        around = cv2.blur(self.lines, (2 * round(cell_px / self.factor) + 1,) * 2)
        ink = cv2.dilate(self.ink(cell_px), np.ones((3, 3), np.uint8))
        return np.asarray(cv2.copyTo(around, ink, self.lines.copy()))

    @cached_property
    def pen_px(self) -> float:
        """The mean width of the darkest strokes, in the original's pixels."""
        strokes = (self.dark > 0.55 * np.percentile(self.dark[::3, ::3], 99.7)).astype(np.uint8)
        edges = np.count_nonzero(np.diff(strokes, axis=0)) + np.count_nonzero(np.diff(strokes, axis=1))
        return 2 * self.factor * int(np.count_nonzero(strokes)) / max(int(edges), 1)
