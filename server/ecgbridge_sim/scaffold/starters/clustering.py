"""Follows each lead from column to column of the ink, along the stroke that lies nearest."""

import numpy as np
from pydantic import Field

from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats, Ink, Layout, PluginOptions, Region, Segment, Waveform, hookimpl

REQUIRES_SDK = "1.0"

PEN_RADIUS_MM = 0.15
PEAK_REACH_MM = 0.25
SMOOTHING = 0.1
REACH_MM = 25.0  # from the zero line
LONGEST_JUMP_MM = 4.0  # ink that is further from the stroke before belongs to another row


class Options(PluginOptions):
    least_ink: float = Field(default=0.3, gt=0, lt=1, description="A cell with less of the trace is paper.")


@hookimpl
def clustering(ink: Ink, layout: Layout, options: Options) -> Waveform:
    return Waveform(tuple(_segment(ink, region, layout, options) for region in layout.regions))


def _segment(ink: Ink, region: Region, layout: Layout, options: Options) -> Segment:
    box, mm_per_sample = region.box_mm, layout.speed_mm_s / layout.map_scale / SAMPLE_RATE_HZ
    edges_mm = (box.left, box.right, region.zero_mm - REACH_MM, region.zero_mm + REACH_MM)
    left, right, top, bottom = (max(0, round(mm * ink.px_per_mm)) for mm in edges_mm)
    cells = ink.trace[top:bottom, left:right]
    x_mm = box.left + np.arange(round(box.width / mm_per_sample)) * mm_per_sample
    y_mm = np.full(len(x_mm), np.nan)  # time that is not on the paper stays NaN
    if cells.size:
        heights = top + _heights(cells, region.zero_mm * ink.px_per_mm - top, ink.px_per_mm, options.least_ink)
        y_mm = np.interp(x_mm * ink.px_per_mm, left + np.arange(len(heights)) + 0.5, heights / ink.px_per_mm)
    samples_mv = (region.zero_mm - y_mm) * layout.map_scale / region.gain_mm_mv * (-1 if region.inverted else 1)
    return Segment(region.lead, region.start_s, samples_mv, np.column_stack([x_mm, y_mm]), region.is_strip)


def _heights(cells: Floats, zero: float, px_per_mm: float, least_ink: float) -> Floats:
    """The pen's y in each column, in cells. NaN where there is no ink."""
    strokes: list[list[tuple[int, int]]] = [[] for _ in cells.T]  # of each column: top and bottom
    changes = np.argwhere(np.diff((cells > least_ink).T, prepend=False, append=False)).tolist()
    for (column, top), (_, bottom) in zip(changes[::2], changes[1::2], strict=True):
        strokes[column].append((top, bottom))

    tops, bottoms = np.full((2, len(strokes)), np.nan)
    before = (zero, zero)
    for column, choices in enumerate(strokes):
        jumps = [max(top - before[1], before[0] - bottom) for top, bottom in choices]
        if jumps and min(jumps) <= LONGEST_JUMP_MM * px_per_mm:
            before = tops[column], bottoms[column] = choices[jumps.index(min(jumps))]
        else:
            before = (zero, zero)

    y = np.arange(len(cells), dtype=np.float32)[:, None] + 0.5
    weights = cells * ((y > tops) & (y < bottoms))
    middles = (weights * y).sum(axis=0) / np.where(np.isnan(tops), np.nan, weights.sum(axis=0))

    # Near a sharp peak a column holds the way up and the way down, and the pen was towards their far end.
    radius, reach = PEN_RADIUS_MM * px_per_mm, max(1, round(PEAK_REACH_MM * px_per_mm))
    around = np.pad(middles, reach, mode="edge")
    left, right = around[: -2 * reach] - middles, around[2 * reach :] - middles
    bend = (left + right) / np.maximum(np.abs(left) + np.abs(right), 1)  # 1 at a peak, 0 on a slope, -1 in a trough
    far_end = np.where(bend > 0, np.minimum(middles, tops + radius), np.maximum(middles, bottoms - radius))
    heights = middles + np.nan_to_num(np.abs(bend) * (far_end - middles))
    around = np.pad(heights, 1, mode="edge")  # each column's guess is rough, and its neighbours steady it
    return np.asarray(heights + SMOOTHING * np.nan_to_num(around[:-2] + around[2:] - 2 * heights))
