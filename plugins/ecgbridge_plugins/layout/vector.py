"""Moves a layout that was found on the raster of a vector page onto the paths' own samples."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecgbridge.sdk import Layout, Region, Stroke

REACH_MM = 0.2  # the raster places a column to about one cell


def on_samples(layout: Layout, strokes_mm: Sequence[Stroke]) -> Layout:
    """Each region starts on its path's first point, so that samples are copied and not interpolated.

    A region whose path began in an earlier column moves as the others do.
    """
    if not strokes_mm:
        return layout
    starts_mm = np.array([stroke.points[0, 0] for stroke in strokes_mm])
    offsets = starts_mm - np.array([[region.box_mm.left] for region in layout.regions])
    shifts = offsets[np.arange(len(offsets)), np.abs(offsets).argmin(axis=1)]
    found = np.abs(shifts) <= REACH_MM
    if not found.any():
        return layout
    shifts[~found] = np.median(shifts[found])
    return replace(layout, regions=tuple(map(_shifted, layout.regions, shifts.tolist())))


def _shifted(region: Region, by_mm: float) -> Region:
    box = region.box_mm
    return replace(region, box_mm=replace(box, left=box.left + by_mm, right=box.right + by_mm))
