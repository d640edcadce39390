"""Whether the picture shows the whole of the traces, or a cut or a fold has taken a part."""

import math
from collections.abc import Iterator

import cv2
import numpy as np
from scipy import ndimage

from ecgbridge.sdk import STANDARD_LEADS, Box, Floats, Ink, Layout, Page, PaperMap, Reason
from ecgbridge_plugins.sheet.flatten import inset_px
from ecgbridge_plugins.sheet.picture import to_grey
from ecgbridge_plugins.signals.numerics import find_peaks

WHOLE_ROW_MM, NEAR_MISS_MM = 250.0, 20.0
ROUND_MM, EXACT_MM = 10.0, 0.3  # a cardiograph may print 9.6 s, and chance seldom cuts a row so
USUAL_SLACK_MM, TRIMMED_MM = 2.0, 10.0  # where joins have their usual pitch, a row may begin late or end early
WHOLE_ROWS_MM = ((121.5, 128.5), (243.0, math.inf))  # five seconds or ten: a fold may have made any other length
MOST_CREASES = 2  # more lines that are about as dark belong to the paper's own ruling
MAP_EDGE_MM, UNREAD_MM = 1.0, 10.0  # a map has a margin wherever its sheet ends within the picture
SEPARATOR_DARKNESS = 0.1
JOIN_REACH_MM, EDGE_REACH_MM = 2.0, 3.0
PICTURE_EDGE_PX, TIP_REACH_MM = 1.5, 3.0  # a tip that is cut off is read a little short
GROUND_PX_PER_MM, DARK_GROUND = 2, (0.25, 0.45)  # of the paper's brightness: a shadow leaves more
GRID_FIT_CELLS = 40  # 10 mm at the usual speed: over less, the grid's neighbours carry the map
COLUMN_MM_BY_ROW = 23.0  # three rows have columns of 62.5 mm and six of 125, with some slack

# A lone strip may have any length, so only the paper's colour tells whether it ends at a tear or a blot.
STEP_MM, BLUR_MM = 2.5, 5.0  # between samples, and of each: a whole cell, so that grid and trace average out
BESIDE_MM = 7.5  # above and below the row
HOLE_MM = (5.0, 15.0)  # past the end: where the hole's colour is taken
LONGEST_HOLE_MM = 150.0
OTHER_COLOUR = 15  # of 255, in any channel
LEAST_REST_MM2 = 400.0


def missing_parts(page: Page, paper: PaperMap, layout: Layout) -> Iterator[Reason]:
    field, rows = _field(layout), len({region.row for region in layout.regions})
    if len(layout.regions) == 1 and not _is_whole(layout) and ends_at_hole(page, paper, field):
        yield Reason("page_cut", "The trace ends at a tear or a blot, and the sheet goes on beyond it.")
    beyond_mm = [(x_mm, field.centre[1]) for x_mm in (field.left - UNREAD_MM, field.right + UNREAD_MM)]
    is_pictured = inset_px(page, paper, beyond_mm) > 0
    if (is_pictured & np.less((field.left, paper.width_mm - field.right), MAP_EDGE_MM)).any():
        yield Reason("grid_lost", "The rows run on beyond the part of the grid that could be followed.")
    # Leads that are longer than the columns of a twelve-lead page have no others beside them.
    is_column = min(region.box_mm.width for region in layout.regions) * layout.map_scale < rows * COLUMN_MM_BY_ROW
    is_column |= len({region.lead for region in layout.regions}) == 1 and not _is_whole(layout)  # or lacks time
    if 1 < len(layout.regions) < len(STANDARD_LEADS) and is_column and any(_runs_off(page, paper, layout, 1)):
        yield Reason("page_cut", "The rows run off the edge of the picture. Scan the whole sheet.")


def signs(page: Page, paper: PaperMap, ink: Ink, layout: Layout) -> dict[str, float]:
    """Those of `PAGE_SIGNS` that point to a fold. A column that the picture's edge cuts hides no time."""
    widths_mm = [r.box_mm.width for r in sorted(layout.regions, key=lambda r: r.box_mm.left) if r.row == 0] or [0.0]
    is_left_cut, is_right_cut = _runs_off(page, paper, layout)
    is_usual = abs(max(widths_mm) * layout.map_scale * len(widths_mm) - WHOLE_ROW_MM) < USUAL_SLACK_MM
    lacking_mm = [max(widths_mm) - width_mm for width_mm in widths_mm]
    lacking_mm = [0.0 if is_usual and each_mm < TRIMMED_MM else each_mm for each_mm in lacking_mm]
    off_mm = abs(_field(layout).width * layout.map_scale - WHOLE_ROW_MM)
    off_mm *= abs(math.remainder(off_mm, ROUND_MM)) > EXACT_MM
    has_ends = len(widths_mm) == 1 and off_mm < NEAR_MISS_MM and not (is_left_cut or is_right_cut)
    is_short = not _is_whole(layout) and not (is_usual and len(widths_mm) > 2) and not ink.strokes_mm
    is_short &= not (is_left_cut or is_right_cut)
    return {
        "short_column_mm": max(lacking_mm[is_left_cut:-1], default=0.0),
        "short_end_mm": lacking_mm[-1] * (not is_right_cut),
        "odd_length_mm": off_mm * has_ends,  # a label or a frame may have moved an end
        "crease": _crease(ink, layout) if is_short else 0.0,
    }


def at_picture_edge(page: Page, paper: PaperMap, x_mm: Floats, y_mm: Floats) -> Floats:
    """From 0 to 1: how near each place is to it."""
    inside_px = inset_px(page, paper, np.stack(np.broadcast_arrays(x_mm, y_mm), axis=-1))
    return np.asarray((1 - (inside_px - PICTURE_EDGE_PX) / paper.px_per_mm / TIP_REACH_MM).clip(0, 1))


def blotted(page: Page, paper: PaperMap, x_mm: Floats, y_mm: Floats) -> Floats:
    """From 0 to 1: how much darker than at most of these places the ground is, as on a blot, a hole or the desk."""
    step = max(1, round(paper.px_per_mm / GROUND_PX_PER_MM))
    grey, wider_than_strokes = to_grey(page.pixels[::step, ::step]), np.ones((4 * GROUND_PX_PER_MM + 1,) * 2, np.uint8)
    places = paper.to_px(np.stack(np.broadcast_arrays(x_mm, y_mm), axis=-1))[..., ::-1] / step
    ground = cv2.morphologyEx(grey, cv2.MORPH_CLOSE, wider_than_strokes)
    levels = ndimage.map_coordinates(ground, np.moveaxis(places, -1, 0), order=0, mode="nearest")
    return np.asarray(np.interp(levels / (np.median(levels) + 1), DARK_GROUND, (1, 0))) if levels.size else levels


def grid_loss(paper: PaperMap, x_mm: Floats, y_mm: Floats) -> Floats:
    if paper.fit is None:
        return np.zeros(x_mm.shape)
    fit = ndimage.map_coordinates(paper.fit, np.stack([y_mm, x_mm]) / paper.step_mm, order=1, mode="nearest")
    return np.asarray(1 - ndimage.uniform_filter1d(fit, GRID_FIT_CELLS))


def map_error_mm(loss: Floats) -> Floats:
    """What `grid_loss` stands for: the fit is one half where the map may be 0.1 mm off."""
    return np.asarray(0.1 * np.sqrt(loss.clip(0) / (1 - loss).clip(0.02)))


def _field(layout: Layout) -> Box:
    boxes = np.array([(r.box_mm.left, r.box_mm.top, r.box_mm.right, r.box_mm.bottom) for r in layout.regions])
    return Box(*boxes[:, :2].min(axis=0).tolist(), *boxes[:, 2:].max(axis=0).tolist())


def _is_whole(layout: Layout) -> bool:
    return any(least_mm < _field(layout).width * layout.map_scale < most_mm for least_mm, most_mm in WHOLE_ROWS_MM)


def _runs_off(page: Page, paper: PaperMap, layout: Layout, reach_mm: float = EDGE_REACH_MM) -> list[bool]:
    """Whether the rows reach the picture's edge on the left, and on the right."""
    field = _field(layout)
    beyond_mm = field.left - reach_mm, field.right + reach_mm
    inside_px = inset_px(page, paper, [[(x_mm, region.zero_mm) for region in layout.regions] for x_mm in beyond_mm])
    return [bool(median_px < 0) for median_px in np.median(inside_px, axis=1)]


def _crease(ink: Ink, layout: Layout) -> float:
    """The darkness of a line that runs down through the rows, is no trace, and parts no columns."""
    field, joins_mm = _field(layout), [x_mm for r in layout.regions for x_mm in (r.box_mm.left, r.box_mm.right)]
    scale = ink.px_per_mm
    rows = slice(max(0, round(field.top * scale)), round(field.bottom * scale), round(scale))
    if ink.darkness is None or not len(ink.trace[rows]):
        return 0.0
    darkness = ink.darkness[rows] * (ndimage.maximum_filter1d(ink.trace[rows], 5) < 0.5)
    # A crease seldom follows the grid exactly.
    lines = np.percentile(ndimage.maximum_filter1d(darkness, round(scale), axis=1), 12, axis=0)
    lines -= ndimage.median_filter(lines, round(15 * scale))
    x_mm = np.arange(len(lines)) / scale
    for box in (mark.box_mm for mark in ink.marks or () if mark.kind == "separator"):  # as which it may be marked
        lines[np.abs(x_mm - box.centre[0]) < JOIN_REACH_MM / 2] += SEPARATOR_DARKNESS * box.height / field.height
    free = (np.abs(x_mm[:, None] - joins_mm).min(axis=1) > JOIN_REACH_MM) & (x_mm > field.left) & (x_mm < field.right)
    peaks = [peak for peak in find_peaks(lines, distance=3 * scale) if free[peak]]
    ruling = np.sort(lines[peaks])[:-MOST_CREASES].max(initial=0)
    return float(max((lines[peak] for peak in peaks if lines[peak] > 1.7 * ruling), default=0))


def ends_at_hole(page: Page, paper: PaperMap, row: Box) -> bool:
    """The paper stops at an end of the row, and shows again further on. That of a strip cut with scissors does not."""
    blurred = np.atleast_3d(cv2.blur(page.pixels, (max(1, round(BLUR_MM * paper.px_per_mm)),) * 2))
    past_mm, y_mm = np.meshgrid(
        np.arange(-HOLE_MM[1], LONGEST_HOLE_MM, STEP_MM), np.arange(BLUR_MM, paper.height_mm, STEP_MM)
    )
    is_beside = np.abs(y_mm - row.centre[1]) < BESIDE_MM
    ends_px = (paper.to_px(np.stack([x_mm, y_mm], axis=-1)) for x_mm in (row.left - past_mm, row.right + past_mm))
    return any(_resumes(_colours(blurred, places_px), past_mm, is_beside) for places_px in ends_px)


def _colours(pixels: np.ndarray, places_px: Floats) -> Floats:
    """NaN outside the picture."""
    cells = np.rint(places_px).astype(int)
    is_shown = ((cells >= 0) & (cells < pixels.shape[1::-1])).all(axis=-1, keepdims=True)
    cells *= is_shown
    return np.where(is_shown, pixels[cells[..., 1], cells[..., 0]], np.nan)


def _resumes(colours: Floats, past_mm: Floats, is_beside: np.ndarray) -> bool:
    is_seen = is_beside & np.isfinite(colours[..., 0])
    before, after = is_seen & (past_mm < 0), is_seen & (past_mm > HOLE_MM[0]) & (past_mm < HOLE_MM[1])
    if not (before.any() and after.any()):
        return False
    unlike = np.abs(colours - np.median(colours[before], axis=0)).max(axis=-1)
    hole = float(np.median(unlike[after]))
    rest_mm2 = np.count_nonzero(unlike[past_mm > HOLE_MM[1]] < hole / 3) * STEP_MM**2
    return bool(hole > OTHER_COLOUR and rest_mm2 > LEAST_REST_MM2)
