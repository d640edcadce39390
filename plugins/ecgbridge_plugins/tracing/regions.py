"""A layout's regions, in terms of the tracks that run through them."""

import math
from statistics import median

from ecgbridge.sdk import Context, Ink, Layout, Region
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from ecgbridge_plugins.tracing.columns import Track, shared_tracks

FOOT_REACH_MM = 8.0  # a trace may rest this far from its pulse's foot
JOIN_MARGIN_MM = 0.4  # where two leads meet, the ink is a separator's, or the pen's on its way to the next lead


def tracks_by_row(ink: Ink, layout: Layout, context: Context) -> dict[int, Track]:
    """Regions of one row share a track, even if their zero lines differ."""
    rows = {region.row for region in layout.regions}
    lines_mm = {row: median(region.zero_mm for region in layout.regions if region.row == row) for row in rows}
    ordered = tuple(sorted(lines_mm.values()))
    tracks = shared_tracks(ink, ordered, context)
    return {row: tracks[ordered.index(line_mm)] for row, line_mm in lines_mm.items()}


def columns_of(region: Region, layout: Layout, width_px: int, px_per_mm: float = INK_PX_PER_MM) -> slice:
    """The columns of ink that are this region's alone."""
    box = region.box_mm
    neighbours = [other.box_mm for other in layout.regions if other.row == region.row]
    left_mm = box.left + JOIN_MARGIN_MM * any(abs(other.right - box.left) < JOIN_MARGIN_MM for other in neighbours)
    right_mm = box.right - JOIN_MARGIN_MM * any(abs(other.left - box.right) < JOIN_MARGIN_MM for other in neighbours)
    first = min(max(0, math.floor(left_mm * px_per_mm)), width_px)
    return slice(first, min(max(first, math.ceil(right_mm * px_per_mm)), width_px))
