"""One lead cut out of the ink, as the papers' authors do by hand: its whole trace, and nothing else.

A trace crosses each column once. Whatever else hangs on it, such as a label that an S wave touches, is cut off.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import cv2
import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Context, Floats, Ink, Layout, Pixels, Region, Waveform
from ecgbridge_plugins.tracing.regions import columns_of
from ecgbridge_plugins.tracing.sampling import sampled, shown_columns

WIDEST_HOLE_MM = 0.4  # in a steep stroke that is printed pale
# For each pixel from the baseline, against a pixel of jump: a label across a peak is a short cut, and loses by this.
REACH_REWARD = 0.001
DARK = 0.5  # of `Ink.trace`
REACH_MM = 50.0  # from the zero line: 5 mV at the standard gain
BLANK_MM = 2.0  # so much bare paper above or below a trace ends it
WIDEST_TIP_MM = 12.0  # beyond halfway to the next row, anything wider is that row's trace
MOST_SHARED = 0.5  # a piece that has more of its columns in common with the trace stands beside it, as a label does
FARTHEST_PIECE_MM = 6.0  # from the trace, up or down
MOST_PIECES = 300  # a grid that was left in the ink falls into thousands
SHORTEST_TRACE_MM = 2.0
MARGIN_PX = 2  # of bare paper above and below


@dataclass(frozen=True, eq=False)
class Crop:
    """It begins and ends with a column that has ink. Heights are in pixels from its lower edge."""

    lead: str
    line: np.ndarray
    """(rows, columns) of bool."""
    left_px: int
    bottom_px: int
    """Where it lies in the ink."""
    px_per_mm: float

    @cached_property
    def inked(self) -> np.ndarray:
        return np.asarray(self.line.any(axis=0))

    @cached_property
    def edges_px(self) -> tuple[Floats, Floats]:
        """The heights of the line's lower and upper edge in each column."""
        lower, upper = self.line[::-1].argmax(axis=0), len(self.line) - self.line.argmax(axis=0)
        return self.bridged(lower), self.bridged(upper)

    @cached_property
    def pen_px(self) -> float:
        """The line's thickness where it runs level."""
        return float(np.percentile(self.line.sum(axis=0)[self.inked], 10))

    def bridged(self, heights_px: np.ndarray) -> Floats:
        """With a straight line across the columns that have no ink."""
        columns = np.arange(len(self.inked))
        return np.asarray(np.interp(columns, columns[self.inked], heights_px[self.inked]))

    def picture(self, heights_px: Floats | None = None) -> Pixels:
        """The line in grey, and a graph over it in blue."""
        picture = np.repeat(np.where(self.line, 170, 255).astype(np.uint8)[..., None], 3, axis=2)
        if heights_px is not None:
            points = np.column_stack([np.arange(len(heights_px)), len(self.line) - 0.5 - heights_px])
            cv2.polylines(picture, [np.rint(points).astype(np.int32)], False, (0, 60, 220))
        return picture


def read_crops(ink: Ink, layout: Layout, graph_px: Callable[[Crop], Floats]) -> Waveform:
    """The waveform of a method that gives a height for each column of a crop."""

    def heights_mm(region: Region, x_mm: Floats) -> Floats:
        crop = crop_lead(ink, layout, region)
        if crop is None:
            return np.full(len(x_mm), np.nan)
        y_px = np.where(shown_columns(crop.inked, ink.px_per_mm), crop.bottom_px - graph_px(crop), np.nan)
        x_px = crop.left_px + np.arange(len(y_px)) + 0.5
        return np.asarray(np.interp(x_mm * ink.px_per_mm, x_px, y_px, left=np.nan, right=np.nan) / ink.px_per_mm)

    return sampled(layout, heights_mm)


def explain_crop(ink: Ink, layout: Layout, context: Context, figures: Mapping[str, Callable[[Crop], Pixels]]) -> None:
    """Offer these figures of one lead: of II's column if there is one, or else of the first lead that has a trace."""
    regions = sorted(layout.regions, key=lambda region: (region.lead != "II", region.is_strip))
    crops = (crop for region in regions if (crop := crop_lead(ink, layout, region)))
    if context.on_picture and (example := next(crops, None)):
        for title, draw in figures.items():
            context.explain(f"{title}, lead {example.lead}", partial(draw, example))


def crop_lead(ink: Ink, layout: Layout, region: Region) -> Crop | None:
    """None if the region has no trace to speak of."""
    scale, box = ink.px_per_mm, region.box_mm
    columns = columns_of(region, layout, ink.trace.shape[1], scale)
    top = max(0, round((region.zero_mm - REACH_MM) * scale))
    band = ink.trace[top : max(top, round((region.zero_mm + REACH_MM) * scale)), columns] > DARK
    upper, lower = (int(np.clip(round(mm * scale) - top, 0, len(band))) for mm in (box.top, box.bottom))
    if not band[upper:lower].any():
        return None
    rows = _linked_rows(band, upper, lower, scale)
    band, top, upper, lower = band[rows], top + rows.start, max(0, upper - rows.start), lower - rows.start
    if any(other.zero_mm < box.top for other in layout.regions):
        _erase_other_row(band[:upper], scale)
    if any(other.zero_mm > box.bottom for other in layout.regions):
        _erase_other_row(band[lower:], scale)
    line = _trace_among(band, upper, lower, scale)
    left, first, width, height = cv2.boundingRect(line.view(np.uint8))
    if width < SHORTEST_TRACE_MM * scale:
        return None
    line = np.pad(
        _one_stroke(line[first : first + height, left : left + width], scale), ((MARGIN_PX, MARGIN_PX), (0, 0))
    )
    return Crop(region.lead, line, columns.start + left, top + first + height + MARGIN_PX, scale)


def _linked_rows(band: np.ndarray, upper: int, lower: int, px_per_mm: float) -> slice:
    """The rows with ink between `upper` and `lower`, and those beyond that no blank stretch parts from them."""
    inked = np.asarray(band.any(axis=1))
    stretches, _ = ndimage.label(ndimage.maximum_filter1d(inked, max(1, round(BLANK_MM * px_per_mm))))
    linked = np.flatnonzero(inked & np.isin(stretches, stretches[upper:lower][inked[upper:lower]]))
    return slice(int(linked[0]), int(linked[-1]) + 1)


def _erase_other_row(beyond: np.ndarray, px_per_mm: float) -> None:
    """The tip of a tall complex stays, unless it touches that row: then it is cut off halfway."""
    if beyond.size:
        _, pieces, stats, _ = cv2.connectedComponentsWithStats(beyond.view(np.uint8))
        beyond &= (stats[:, cv2.CC_STAT_WIDTH] < WIDEST_TIP_MM * px_per_mm)[pieces]


def _trace_among(band: np.ndarray, upper: int, lower: int, px_per_mm: float) -> np.ndarray:
    """The widest piece of ink in the lead's own rows, and then each that carries the trace on where it has none."""
    _, pieces, stats, _ = cv2.connectedComponentsWithStats(band.view(np.uint8))
    boxes = stats[:, : cv2.CC_STAT_AREA].tolist()
    own_rows = [k for k, (_, top, _, height) in enumerate(boxes) if k and top < lower and top + height > upper]
    line, covered = np.zeros_like(band), np.zeros(band.shape[1], bool)
    reach_px = round(FARTHEST_PIECE_MM * px_per_mm)
    for piece in sorted(own_rows, key=lambda k: -boxes[k][2])[:MOST_PIECES]:
        left, top, width, height = boxes[piece]
        rows, columns = slice(top, top + height), slice(left, left + width)
        level_with = slice(max(0, top - reach_px), top + height + reach_px)
        if not covered.any() or (covered[columns].mean() <= MOST_SHARED and line[level_with].any()):
            line[rows, columns] |= pieces[rows, columns] == piece
            covered[columns] = True
    return line


def _one_stroke(line: np.ndarray, px_per_mm: float) -> np.ndarray:
    """(rows, columns) of bool, with only the runs of ink that lead from left to right with the least jumps."""
    x, y = np.nonzero(line.T)
    begins = np.flatnonzero((np.diff(x, prepend=-1) > 0) | (np.diff(y, prepend=0) > 1 + WIDEST_HOLE_MM * px_per_mm))
    tops, bottoms = y[begins], y[np.append(begins[1:], len(y)) - 1]
    _, firsts, counts = np.unique(x[begins], return_index=True, return_counts=True)
    # The runs of each column that has several, and of its neighbours.
    columns = [np.arange(firsts[k], firsts[k] + counts[k]) for k in np.flatnonzero(ndimage.binary_dilation(counts > 1))]
    if not columns:
        return line
    own_costs = -REACH_REWARD * np.abs((tops + bottoms) / 2 - np.median(tops))
    costs, came_from = own_costs[columns[0]], []
    for before, runs in pairwise(columns):
        jumps = np.maximum(tops[runs, None] - bottoms[before], tops[before] - bottoms[runs, None]).clip(1)
        came_from.append((costs + jumps).argmin(axis=1))
        costs = (costs + jumps).min(axis=1) + own_costs[runs]
    kept, chosen = line.copy(), int(costs.argmin())
    for index in reversed(range(len(columns))):
        for run in np.delete(columns[index], chosen):
            kept[tops[run] : bottoms[run] + 1, x[begins[run]]] = False
        chosen = int(came_from[index - 1][chosen]) if index else 0
    return kept
