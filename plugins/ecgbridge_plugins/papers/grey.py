"""What thresholds of one grey level for the whole sheet have in common."""

from dataclasses import dataclass

import cv2
import numpy as np
from pydantic import Field

from ecgbridge.sdk import Context, Floats, Ink, Page, PaperMap, Pixels, PluginOptions
from ecgbridge_plugins.sheet.flatten import flatten
from ecgbridge_plugins.sheet.picture import to_grey

SQUARE_MM = 5
COARSEST_PX_PER_MM = 8  # a coarser page is enlarged first, so that a stroke's edge may fall within one of its pixels
MOST_SQUARES = 400  # enough to know the bare grid by
BARE_PERCENTILE = 35  # the grid is under more of the squares than this, and no one place of a square under so much ink
MOST_CELLS = 30_000_000  # bounds the memory, whatever the sheet's size


class GreyOptions(PluginOptions):
    max_px_per_mm: int = Field(12, ge=COARSEST_PX_PER_MM, le=24, description="A finer page is reduced to this.")


@dataclass(frozen=True, eq=False)
class GreySheet:
    """The page in grey on flat paper."""

    grey: Pixels
    px_per_mm: int

    @classmethod
    def of(cls, page: Page, paper: PaperMap, options: GreyOptions, context: Context) -> "GreySheet":
        finest = min(options.max_px_per_mm, (MOST_CELLS / (paper.width_mm * paper.height_mm)) ** 0.5)
        px_per_mm = round(max(COARSEST_PX_PER_MM, min(paper.px_per_mm, finest)))
        grey = flatten(Page.from_pixels(to_grey(page.pixels)), paper, px_per_mm)
        context.explain("grey levels", lambda: grey)
        return cls(grey, px_per_mm)

    def histogram(self) -> Floats:
        """(256,): the share of the pixels at each level."""
        counts: Floats = cv2.calcHist([self.grey], [0], None, [256], [0, 256]).ravel().astype(np.float64)
        return np.asarray(counts / counts.sum())

    def darkest_grid(self) -> float:
        """The level of the grid's darkest place: of what most large squares have in common."""
        side = SQUARE_MM * self.px_per_mm
        rows, columns = (length // side for length in self.grey.shape)
        if not rows or not columns:
            return float(np.median(self.grey))
        squares = self.grey[: rows * side, : columns * side].reshape(rows, side, columns, side)
        chosen = np.divmod(np.linspace(0, rows * columns - 1, min(rows * columns, MOST_SQUARES)).astype(int), columns)
        return float(np.percentile(squares[chosen[0], :, chosen[1]], BARE_PERCENTILE, axis=0).min())

    def ink(self, dark: np.ndarray, title: str, context: Context) -> Ink:
        context.explain(title, lambda: black_and_white(dark))
        return Ink(dark.astype(np.float32), self.px_per_mm)


def black_and_white(dark: np.ndarray) -> Pixels:
    return np.where(dark, np.uint8(0), np.uint8(255))
