"""The recovered traces, drawn back on the page: what lies beyond their tips, and what they leave unexplained."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Box, Context, Floats, Ink, Layout, Pixels
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from ecgbridge_plugins.tracing.regions import tracks_by_row

PX_PER_MM = 4
EXPLAINED_PX = 4  # the width of a redrawn trace: ink within it is that trace
RAY_PX = np.arange(3, 45)  # from a tip outwards
BESIDE_PX = 14  # of a ray: a line so near may be the true one
STEEP_PX = 9  # a QRS has so much ink in one column. A frame and a pleth curve have not
SOLID_PX = (5, 12)  # no pen fills so much: it is the desk beside the sheet
FAINTEST, DARK_SHARE = 35, 0.4  # of 255, for a trace; and of the pen's darkness
LEG_PX = 13  # of the ink: how far beside a break a stroke is looked for
PRINT_MARGIN_MM = 0.5  # some labels stand on a bare patch
TRACE, FIRM, DARK, DRAWN, PRINT = (np.uint8(1 << bit) for bit in range(5))


class Beyond(NamedTuple):
    """Each (2, segments, cells), above the trace and below it, in mm along an upright line from its nearest tip."""

    stray: Floats
    """Trace that belongs to no lead."""
    dark: Floats
    """What is as dark as the pen, and was taken for no trace."""
    row: Floats
    """Another row's strokes."""
    cover: Floats
    """Any of these, or print: as far as the stroke may run on unseen."""
    beside: Floats
    """1 where stray trace is close by."""


class Redrawing:
    """Of places of (segments, samples), NaN where a segment has none."""

    def __init__(self, ink: Ink, x_mm: Floats, y_mm: Floats) -> None:
        trace, shown = _coarse(ink.trace, ink.px_per_mm), np.isfinite(y_mm)
        is_raster = ink.darkness is not None and not ink.strokes_mm
        darkness = _coarse(ink.darkness, ink.px_per_mm) if ink.darkness is not None and is_raster else trace
        self._flags = np.zeros_like(trace)
        for mark in ink.marks or () if is_raster else ():
            _fill(self._flags, mark.box_mm, PRINT_MARGIN_MM, PRINT_MARGIN_MM, int(PRINT))
        drawn, points_px = np.zeros_like(trace), (np.nan_to_num(np.dstack([x_mm, y_mm])) * PX_PER_MM).astype(np.int32)
        runs = ndimage.find_objects(ndimage.label(shown, [[0] * 3, [1] * 3, [0] * 3])[0])
        lines = [cv2.approxPolyDP(points_px[run][0], 0.7, False) for run in runs]
        cv2.polylines(drawn, lines, False, int(DRAWN), EXPLAINED_PX)
        at = self._places(points_px[..., 0], points_px[..., 1])
        pen = float(np.median(darkness.take(at[shown]))) + 0.5 if shown.any() else 255.0
        self._flags |= drawn | TRACE * (trace > FAINTEST) | FIRM * (trace > 127) | DARK * (darkness > DARK_SHARE * pen)
        self.darkness = darkness.take(at) * shown / np.float32(pen)
        """Under each place, by the pen's usual."""
        self.is_off_ink, self.is_in_print = (self._flags.take(at) & TRACE) == 0, (self._flags.take(at) & PRINT) > 0

    def beyond(self, x_mm: Floats, tips_mm: Floats, shown: np.ndarray) -> Beyond:
        """For cells of (segments, cells), and (2, segments, cells) of their tops and bottoms."""
        x_px, tips_px = ((mm[..., shown] * PX_PER_MM).astype(np.int32) for mm in (x_mm, tips_mm))
        flags = self._flags.take(self._places(x_px, tips_px + np.outer(RAY_PX, (-1, 1)).astype(np.int32)[..., None]))
        is_free, is_covered = (flags & DRAWN) == 0, flags > 0

        def run_mm(is_counted: np.ndarray, is_inked: np.ndarray, gap_px: int) -> Floats:
            """It ends where the paper has been blank for so long."""
            is_reached = np.cumsum(~is_inked, axis=0, dtype=np.uint8) < gap_px
            return np.asarray((is_counted & is_reached).sum(axis=0, dtype=np.uint8) / PX_PER_MM)

        is_stray, is_dark = is_free & ((flags & TRACE) > 0), (flags & DARK) > 0
        found = np.zeros((len(Beyond._fields), 2, *shown.shape), np.float32)
        found[:, :, shown] = (
            run_mm(is_stray, is_covered, 8),
            run_mm(is_dark & is_free & ~is_stray, is_dark, 3),
            run_mm(~is_free, ~is_free, 2),
            run_mm(is_covered, is_covered, 4),
            is_stray[:BESIDE_PX].any(axis=0),
        )
        return Beyond(*found)

    def unexplained_mm(self, layout: Layout) -> float:
        """The length along time of the strokes among and beside the rows that belong to no lead."""
        free = np.zeros_like(self._flags)
        for box in (region.box_mm for region in layout.regions):
            _fill(free, box, -1, box.height, 1)  # as far as a row that was missed
        free &= (self._flags & (FIRM | DRAWN)) == FIRM
        if not (is_steep := cv2.erode(free, np.ones((STEEP_PX, 1), np.uint8)) > 0).any():
            return 0.0
        _, pieces, shapes, _ = cv2.connectedComponentsWithStats(free)
        is_solid = cv2.erode(free, np.ones(SOLID_PX, np.uint8)) > 0
        steep = np.setdiff1d(pieces[is_steep], pieces[is_solid])
        return float(shapes[steep, cv2.CC_STAT_WIDTH].sum()) / PX_PER_MM

    def _places(self, x_px: np.ndarray, y_px: np.ndarray) -> np.ndarray:
        height, width = self._flags.shape
        return np.asarray(y_px.clip(0, height - 1) * width + x_px.clip(0, width - 1))


def unsure_strokes(ink: Ink, layout: Layout, x_mm: Floats, context: Context) -> Floats:
    """(2, segments, cells) in mm: the ink that may as well be another row's, and the strokes on both sides of a break.

    Those are the legs of a complex whose tip is torn off, covered or faded.
    """
    found = np.zeros((2, *x_mm.shape), np.float32)
    tracks = {} if ink.strokes_mm else tracks_by_row(ink, layout, context)
    for k, region in enumerate(layout.regions if tracks else ()):
        track, columns = tracks[region.row], (x_mm[k] * INK_PX_PER_MM).astype(np.intp)
        legs_px = (
            ndimage.maximum_filter1d(track.trace.mass_px, LEG_PX, origin=side * (LEG_PX // 2)) for side in (-1, 1)
        )
        open_mm = ndimage.maximum_filter1d(np.minimum(*legs_px) * ~track.inked, 2 * LEG_PX) / INK_PX_PER_MM
        found[:, k] = np.take([ndimage.maximum_filter1d(track.contested, 3), open_mm], columns, axis=1, mode="clip")
    return found


def _coarse(plane: Floats, px_per_mm: float) -> Pixels:
    """The most in each cell, so that no thin stroke is lost."""
    factor, levels = px_per_mm / PX_PER_MM, cv2.convertScaleAbs(plane.astype(np.float32, copy=False), alpha=255)
    pooled = cv2.dilate(levels, np.ones((math.ceil(factor),) * 2, np.uint8), anchor=(0, 0))
    return np.asarray(cv2.resize(pooled, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_NEAREST))


def _fill(plane: Pixels, box: Box, wider_mm: float, higher_mm: float, value: int) -> None:
    corners_mm = [[box.left - wider_mm, box.top - higher_mm], [box.right + wider_mm, box.bottom + higher_mm]]
    cv2.rectangle(plane, *np.rint(np.multiply(corners_mm, PX_PER_MM)).astype(int).tolist(), value, cv2.FILLED)
