"""Whether the picture shows the whole of the traces, or a cut or a fold has taken a part."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage, signal

from ecgbridge.sdk import Box, Ink, Layout, Page, PaperMap, Reason
from ecgbridge_plugins.quality.holes import ends_at_hole

SHORTEST_COLUMN_SHARE = 0.8
MOST_LOST_MM = 12.5  # half a second
SHORTEST_CUT_ROW_MM = 230.0  # of the usual 250: a tight crop loses no more
WHOLE_ROWS_MM = ((121.5, 128.5), (243.0, math.inf))  # five seconds or ten: a fold may have made any other length
FAINTEST_CREASE = 0.04  # in darkness, down most of the rows
MOST_CREASES = 2  # more lines that are about as dark belong to the paper's own ruling
JOIN_REACH_MM = 2.0
HIDDEN_END_MM = (1.5, 5.0)  # the width of a QRS


def missing_parts(page: Page, paper: PaperMap, ink: Ink, layout: Layout) -> Iterator[Reason]:
    boxes = [region.box_mm for region in layout.regions]
    lefts, tops, rights, bottoms = np.array([(box.left, box.top, box.right, box.bottom) for box in boxes]).T.tolist()
    field = Box(min(lefts), min(tops), max(rights), max(bottoms))
    row_mm = field.width * layout.map_scale
    yield from _cut_columns(layout)
    yield from _ends_in_pulse(ink, layout)
    # One lead alone may have been cropped on purpose.
    if len(boxes) > 1 and row_mm <= SHORTEST_CUT_ROW_MM and _runs_off(page, paper, layout, field):
        yield Reason("page_cut", "The rows run off the edge of the picture. Scan the whole sheet.")
    # With more columns, a fold leaves one of them short.
    is_whole = any(least_mm < row_mm < most_mm for least_mm, most_mm in WHOLE_ROWS_MM)
    if len(boxes) == 1 and not is_whole and ends_at_hole(page, paper, field):
        yield Reason("page_cut", "The trace ends at a tear or a blot, and the sheet goes on beyond it.")
    may_be_folded = not is_whole and sum(r.row == 0 for r in layout.regions) <= 2
    if may_be_folded and (creases_mm := _creases_mm(ink, field, [*lefts, *rights])):
        message = "A crease runs down the sheet, and the rows are shorter than usual: a fold may hide a part."
        yield Reason("page_cut", message, box_mm=Box(creases_mm[0] - 2, field.top, creases_mm[0] + 2, field.bottom))


def _cut_columns(layout: Layout) -> Iterator[Reason]:
    columns = [region for region in layout.regions if not region.is_strip and region.row == 0]
    widest_mm = max((region.box_mm.width for region in columns), default=0)
    for region in columns:
        if region.box_mm.width < max(SHORTEST_COLUMN_SHARE * widest_mm, widest_mm - MOST_LOST_MM):
            message = f"The column of lead {region.lead} is shorter than the others: the page may be cut or folded."
            yield Reason("page_cut", message, lead=region.lead, box_mm=region.box_mm)


def _ends_in_pulse(ink: Ink, layout: Layout) -> Iterator[Reason]:
    """A complex that stands right before a pulse is easily taken for a part of it."""
    first_row = min(region.row for region in layout.regions)
    *others, last = sorted((r for r in layout.regions if r.row == first_row), key=lambda r: r.box_mm.left)
    lost_mm = max((region.box_mm.width for region in others), default=0) - last.box_mm.width
    pulses = (mark.box_mm for mark in ink.marks or () if mark.kind == "pulse")
    if HIDDEN_END_MM[0] < lost_mm < HIDDEN_END_MM[1] and any(abs(p.left - last.box_mm.right) < lost_mm for p in pulses):
        yield Reason("trace_missing", "The end of the last column cannot be told from the calibration pulse.")


def _runs_off(page: Page, paper: PaperMap, layout: Layout, field: Box) -> bool:
    beyond_px = paper.to_px(
        [[(x_mm, region.zero_mm) for region in layout.regions] for x_mm in (field.left - 1, field.right + 1)]
    )
    outside = ((beyond_px < 0) | (beyond_px > (page.width_px - 1, page.height_px - 1))).any(axis=2)
    return bool(outside.mean(axis=1).max() > 0.5)


def _creases_mm(ink: Ink, field: Box, joins_mm: list[float]) -> list[float]:
    """The x of each dark line that runs down through all rows, and parts no columns."""
    if ink.darkness is None or ink.strokes_mm:
        return []
    scale = ink.px_per_mm
    rows = slice(max(0, round(field.top * scale)), round(field.bottom * scale), round(scale))
    if not len(darkness := ink.darkness[rows]):
        return []
    # A crease seldom follows the grid exactly.
    lines = np.percentile(ndimage.maximum_filter1d(darkness, round(scale), axis=1), 12, axis=0)
    lines -= ndimage.median_filter(lines, round(15 * scale))
    x_mm = np.arange(len(lines)) / scale
    free = (np.abs(x_mm[:, None] - joins_mm).min(axis=1) > JOIN_REACH_MM) & (x_mm > field.left) & (x_mm < field.right)
    peaks = [peak for peak in signal.find_peaks(lines, distance=3 * scale)[0] if free[peak]]
    ruling = np.sort(lines[peaks])[:-MOST_CREASES].max(initial=0)
    return [float(x_mm[peak]) for peak in peaks if lines[peak] > max(FAINTEST_CREASE, 1.7 * ruling)]
