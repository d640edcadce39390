"""A layout's regions, in terms of the tracks that run through them."""

import math
from statistics import median

from ecgbridge.sdk import Ink, Layout, Region
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from ecgbridge_plugins.tracing.columns import Track, follow_rows

JOIN_MARGIN_MM = 0.4  # where two leads meet, the ink is a separator's, or the pen's on its way to the next lead


def track_of(ink: Ink, region: Region, layout: Layout) -> Track:
    """Regions of one row share a track, even if their zero lines differ."""
    rows = {other.row for other in layout.regions}
    lines_mm = {row: median(other.zero_mm for other in layout.regions if other.row == row) for row in rows}
    ordered = tuple(sorted(lines_mm.values()))
    return follow_rows(ink, ordered)[ordered.index(lines_mm[region.row])]


def columns_of(region: Region, layout: Layout, width_px: int, px_per_mm: float = INK_PX_PER_MM) -> slice:
    """The columns of ink that are this region's alone."""
    box = region.box_mm
    neighbours = [other.box_mm for other in layout.regions if other.row == region.row]
    left_mm = box.left + JOIN_MARGIN_MM * any(abs(other.right - box.left) < JOIN_MARGIN_MM for other in neighbours)
    right_mm = box.right - JOIN_MARGIN_MM * any(abs(other.left - box.right) < JOIN_MARGIN_MM for other in neighbours)
    first = min(max(0, math.floor(left_mm * px_per_mm)), width_px)
    return slice(first, min(max(first, math.ceil(right_mm * px_per_mm)), width_px))
