"""A picture of the sheet that takes ink in millimetres."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from ecgbridge.sdk import Box, Floats, Pixels
from ecgbridge_sim.printer.pen import Nib, stroked
from ecgbridge_sim.printer.scene import bounds, grown, outline, overlap
from ecgbridge_sim.printer.style import Colour
from ecgbridge_sim.printer.view import LATTICE_PX, View

STENCIL_OVERSAMPLING = 3
SUBPIXEL_BITS = 4


class Canvas:
    """Every mark is drawn straight into the final pixels, so that no resampling blurs or moves it."""

    def __init__(self, view: View, rng: np.random.Generator) -> None:
        self.view = view
        self.sheet_mm = view.at_pixels(view.lattice_mm)
        """(rows, columns, 2): the point of the sheet at each pixel."""
        self.pixels: Pixels = np.zeros((*self.sheet_mm.shape[:2], 3), np.uint8)
        self.ink_left: Floats = np.ones(view.lattice_mm.shape[:2], np.float32)
        """On the view's lattice: the share of the ink that has not faded."""
        self.grain = 0.0
        self.in_sight_mm = bounds(view.lattice_mm[[0, 0, -1, -1], [0, -1, 0, -1]])
        self._rng = rng

    def stroke(self, paths_mm: Sequence[Floats], nib: Nib, colour: Colour, opacity: float = 1.0) -> None:
        self._ink(stroked(paths_mm, nib, self.view), 0, 0, colour, opacity)

    def stencil(
        self, cover: Pixels, box_mm: Box, colour: Colour, *, aliased: bool = False, opacity: float = 1.0
    ) -> None:
        """Ink through a picture (255 is open) that is stretched over a box."""
        if not overlap(box_mm, self.in_sight_mm):
            return
        reach = grown(bounds(self.view.to_px(outline(box_mm, 8))), 3)
        left, top = max(0, int(reach.left)), max(0, int(reach.top))
        under = self.sheet_mm[top : max(0, int(reach.bottom)), left : max(0, int(reach.right))]
        if not under.size:
            return
        size_mm = np.array([box_mm.width, box_mm.height])
        size = [math.ceil(length * self.view.px_per_mm * STENCIL_OVERSAMPLING) for length in size_mm]
        pad = STENCIL_OVERSAMPLING
        fine = cv2.resize(cover, size, interpolation=cv2.INTER_AREA)
        fine = cv2.blur(cv2.copyMakeBorder(fine, pad, pad, pad, pad, cv2.BORDER_CONSTANT), (pad, pad))
        scale = size / size_mm
        into_stencil = np.column_stack([np.diag(scale), pad - 0.5 - scale * (box_mm.left, box_mm.top)])
        inked = cv2.remap(fine, cv2.transform(under, into_stencil), None, cv2.INTER_LINEAR).astype(np.float32) / 255
        self._ink((inked > 0.35).astype(np.float32) if aliased else inked, left, top, colour, opacity)

    def cover(self, polygon_mm: Floats, colour: Colour) -> None:
        """Hide all that is inside the polygon."""
        cv2.fillPoly(self.pixels, [self._corners(polygon_mm)], colour, cv2.LINE_AA, SUBPIXEL_BITS)

    def inside(self, polygon_mm: Floats) -> Pixels:
        """(rows, columns): 255 inside the polygon, 0 outside."""
        mask = np.zeros(self.pixels.shape[:2], np.uint8)
        cv2.fillPoly(mask, [self._corners(polygon_mm)], 255, cv2.LINE_8, SUBPIXEL_BITS)
        return mask

    def _corners(self, polygon_mm: Floats) -> np.ndarray:
        return np.asarray(np.round(self.view.to_px(polygon_mm) * 2**SUBPIXEL_BITS), np.int32)

    def _ink(self, cover: Floats, left: int, top: int, colour: Colour, opacity: float) -> None:
        rows, columns = np.divmod(np.flatnonzero(cover > 0), cover.shape[1])
        share = cover[rows, columns] * opacity
        rows, columns = rows + top, columns + left
        share *= self.ink_left[rows // LATTICE_PX + 1, columns // LATTICE_PX + 1]
        if self.grain:
            share *= np.clip(1 - self.grain * np.abs(self._rng.standard_normal(len(share))), 0, 1)
        before = self.pixels[rows, columns].astype(np.float32)
        self.pixels[rows, columns] = before + (np.minimum(before, colour) - before) * share[:, None] + 0.5
