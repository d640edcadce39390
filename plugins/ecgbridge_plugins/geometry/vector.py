"""The map of a page whose traces are paths: upright by their direction and the text's, to scale by the drawn grid."""

import math
from collections import defaultdict

import numpy as np

from ecgbridge.sdk import Floats, Page, PaperMap
from ecgbridge_plugins.sheet.drawing import SAME_MM, Drawing, Style

STEP_MM = 5.0
SHEET_MM = 297.0  # until the scale is known, the page's long side is taken for A4's
MAX_SIDE_MM = 1000.0  # a larger sheet has a wrong scale, and its ink would not fit in memory
MIN_GRID_LINES = 8
MAX_DOT_MM = 0.6
SAME_LINE_MM = 0.1
MIN_REGULAR = 0.8  # the share of a style's lines that must lie on one lattice
ROUNDING = 0.005  # a driver rounds the square to whole dots (4.995 mm at 600 dpi) yet draws the traces true
FITTED_TO_PAGE = (0.45, 1.5)  # the scales at which reports are put on other paper
USUAL_SPAN_MM = 250.0  # 10 s at 25 mm/s


def vector_maps(page: Page) -> tuple[PaperMap, ...]:
    """Best first; none if the page has no drawn traces. Without text, the half turn is offered as well."""
    if not page.strokes:
        return ()
    rough_px_per_mm = max(page.width_px, page.height_px) / SHEET_MM
    drawings = [Drawing.of(page.strokes, np.vstack([_axes(q).T, (0, 0)]) / rough_px_per_mm) for q in (0, 1)]
    found = [drawing.plain_traces() for drawing in drawings]
    quarters = int(np.argmax([d.size_mm[traces, 0].sum() for d, traces in zip(drawings, found, strict=True)]))
    drawing, traces = drawings[quarters], found[quarters]
    if not traces:
        return ()

    claimed = (page.claimed_px_per_mm or rough_px_per_mm) / rough_px_per_mm
    span = float(drawing.high_mm[traces, 0].max() - drawing.low_mm[traces, 0].min())
    by_grid = _grid_millimetre(drawing, claimed, span)
    px_per_mm = (np.full(2, claimed) if by_grid is None else by_grid) * rough_px_per_mm
    if max(page.width_px, page.height_px) / px_per_mm.min() > MAX_SIDE_MM:
        return ()

    written = sum(len(line.text) * math.cos(math.radians(line.angle_deg - 90 * quarters)) for line in page.text)
    drawn = sum(drawing.points(index)[-1, 0] - drawing.points(index)[0, 0] for index in traces)
    text_tells = abs(written) > 0.5 * sum(len(line.text) for line in page.text)
    if (written if text_tells else drawn) < 0:
        quarters += 2
    turns = (quarters,) if text_tells else (quarters, quarters + 2)
    return tuple(_map(page, turn, px_per_mm, has_grid=by_grid is not None) for turn in turns)


def _axes(quarters: int) -> Floats:
    """(2, 2): the directions of time and of down, in pixels, on a page that is turned clockwise."""
    cos, sin = ((1, 0), (0, 1), (-1, 0), (0, -1))[quarters % 4]
    return np.array([[cos, sin], [-sin, cos]], dtype=np.float64)


def _map(page: Page, quarters: int, px_per_mm: Floats, *, has_grid: bool) -> PaperMap:
    axes, size_px = _axes(quarters), np.array([page.width_px, page.height_px])
    origin = np.where(axes.sum(axis=0) > 0, 0, size_px) - 0.5
    columns, rows = np.ceil(np.abs(axes) @ size_px / px_per_mm / STEP_MM).astype(int) + 1
    places_mm = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1) * STEP_MM
    nodes = origin + (places_mm * px_per_mm) @ axes
    return (
        PaperMap(nodes, STEP_MM, "grid", np.ones((rows, columns))) if has_grid else PaperMap(nodes, STEP_MM, "document")
    )


def _grid_millimetre(drawing: Drawing, claimed: float, span: float) -> Floats | None:
    """(2,): the grid's millimetre along and across, in the drawing's units, as `claimed` and `span` are."""
    along, across = _pitches(drawing, 0), _pitches(drawing, 1)
    if not along:
        return None
    coarse = max(along)
    if any(math.isclose(coarse / pitch, 5, rel_tol=0.02) for pitch in along):
        millimetre = coarse / 5
    else:  # one kind of line: it marks either 5 mm or 1 mm
        likely = [size for size in (coarse / 5, coarse) if FITTED_TO_PAGE[0] <= size / claimed <= FITTED_TO_PAGE[1]]
        millimetre = min(likely or (coarse / 5, coarse), key=lambda size: abs(math.log(span / size / USUAL_SPAN_MM)))
    heights = [size for pitch in across for size in (pitch / 5, pitch) if 0.7 < size / millimetre < 1.4]
    sizes = np.array([millimetre, np.median(heights) if heights else millimetre])
    return np.where(np.abs(sizes / claimed - 1) < ROUNDING, claimed, sizes)


def _pitches(drawing: Drawing, axis: int) -> list[float]:
    """The spacing along an axis of each style's lines or dots, where it is regular."""
    places: dict[Style, list[Floats]] = defaultdict(list)
    size, middles = drawing.size_mm, (drawing.low_mm + drawing.high_mm)[:, axis, None] / 2
    for index in np.flatnonzero((size[:, axis] < SAME_MM) | (size.max(axis=1) < MAX_DOT_MM)).tolist():
        places[drawing.styles[index]].append(middles[index])
    for index in np.flatnonzero((size.min(axis=1) > STEP_MM / 2) & (np.diff(drawing.starts) > 2)).tolist():
        points = drawing.points(index)  # squares, or many lines in one zigzag
        steps = np.abs(np.diff(points, axis=0))
        if np.median(steps.max(axis=1)) > STEP_MM / 2:
            places[drawing.styles[index]].append(points[1:, axis][steps[:, axis] < SAME_MM])
    return [pitch for parts in places.values() if (pitch := _pitch(np.sort(np.concatenate(parts))))]


def _pitch(places: Floats) -> float | None:
    places = places[np.diff(places, prepend=-np.inf) > SAME_LINE_MM]
    if len(places) < MIN_GRID_LINES:
        return None
    gaps = np.diff(places)
    squares = gaps / np.median(gaps)
    regular = (np.abs(squares - np.round(squares)) < 0.15) & (squares > 0.5) & (squares < 2.5)
    if regular.mean() < MIN_REGULAR:
        return None
    if regular.all():  # a fit averages out the rounding of each line
        return float(np.polyfit(np.cumsum([0, *np.round(squares)]), places, 1)[0])
    return float(gaps[regular].sum() / np.round(squares[regular]).sum())
