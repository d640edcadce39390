"""How far the sheet reaches beyond its grid: over headers and margins with print, but not onto the desk."""

import cv2
import numpy as np
from scipy.ndimage import distance_transform_edt

from ecgbridge.sdk import Floats
from ecgbridge_plugins.geometry.mesh import Mesh, Span
from ecgbridge_plugins.sheet.picture import Reduced

WIDEST_MARGIN_CELLS = 24  # a report's header may take half of a portrait page
SAMPLES_PER_CELL = 6
STILL_PAPER = 0.75  # of the brightness two cells further in; shading is gentler than this, a desk's edge is not
DESK_CONTRAST = 0.6  # of the nearest grid's brightness; a shadow seldom takes as much
SHEET_CELLS = (64, 48)  # a little more than A4 and Letter
LEAST_ROOM_CELLS = 12  # for the margins of a sheet that is larger than those
DENSEST_PRINT = 0.7  # of a patch of 7 by 3 cells; more is the grain of a desk
UNFOLLOWED_CELLS = 4
PRINT_DARKNESS = 60  # of 255; the texture of blank paper stays below it


def sheet_span(picture: Reduced, mesh: Mesh, gridded: np.ndarray) -> Span:
    """The crossings that enclose the grid, which the mask marks, and everything printed around it."""
    grid = mesh.span.around(gridded)
    wide = mesh.over(grid.grown(WIDEST_MARGIN_CELLS))
    inside = picture.holds(wide.nodes_px)
    level = wide.sample(picture, picture.paper, 1).astype(np.float32)
    marks = cv2.dilate(picture.dark, np.ones((3, 3), np.uint8))
    dark = wide.sample(picture, marks, SAMPLES_PER_CELL, cv2.BORDER_CONSTANT)
    rows, columns = wide.span.shape
    printed = cv2.resize((dark > PRINT_DARKNESS).astype(np.float32), (columns, rows), interpolation=cv2.INTER_AREA)
    top, right, bottom, left = (
        _margin(*(np.rot90(layer, turn) for layer in (inside, level, printed))) for turn in range(4)
    )
    high, long = grid.shape
    landscape = long + left + right >= high + top + bottom if max(high, long) <= SHEET_CELLS[1] else long >= high
    most_across, most_down = SHEET_CELLS if landscape else SHEET_CELLS[::-1]
    left, right = _shared(left, right, most_across - long)
    top, bottom = _shared(top, bottom, most_down - high)
    return Span(grid.left - left, grid.top - top, grid.right + right, grid.bottom + bottom)


def on_sheet(picture: Reduced, nodes_px: Floats, gridded: np.ndarray) -> np.ndarray:
    """Which of the nodes show paper: those in the picture that have grid, or the brightness of the grid nearby.

    `gridded` is a mask over the crossings, and the nodes are any whole number of times as dense.
    """
    places = picture.from_original(nodes_px).astype(np.float32)
    level = cv2.remap(picture.paper, places, None, cv2.INTER_NEAREST, borderMode=cv2.BORDER_REPLICATE).astype(
        np.float32
    )
    steps = (len(nodes_px) - 1) // (len(gridded) - 1)
    inner = cv2.erode(gridded.astype(np.uint8), np.ones((3, 3), np.uint8), borderValue=0)
    nearest = distance_transform_edt(
        ~(inner > 0 if inner.any() else gridded), return_distances=False, return_indices=True
    )
    nearby = cv2.resize(level[::steps, ::steps][tuple(nearest)], level.shape[::-1])
    alike = (level > DESK_CONTRAST * nearby) | (cv2.resize(inner * 255, level.shape[::-1]) > 0)
    in_picture = cv2.dilate(picture.holds(nodes_px).astype(np.uint8), np.ones((3, 3), np.uint8))
    return np.asarray(alike & (in_picture > 0))


def _shared(first: int, second: int, room: int) -> tuple[int, int]:
    """Two opposite margins, the wider one cut back until both fit, for a desk may look like paper."""
    room = max(room, LEAST_ROOM_CELLS)
    return min(first, max(room - second, room // 2)), min(second, max(room - first, room // 2))


def _margin(inside: np.ndarray, level: np.ndarray, printed: np.ndarray) -> int:
    """How many cells to add above the grid, which starts WIDEST_MARGIN_CELLS from each edge of the arrays."""
    outwards = np.s_[WIDEST_MARGIN_CELLS + 2 :: -1, WIDEST_MARGIN_CELLS:-WIDEST_MARGIN_CELLS]
    inside, level, printed = inside[outwards], level[outwards], printed[outwards]
    even = (level[2:] > STILL_PAPER * level[:-2]) & (STILL_PAPER * level[2:] < level[:-2])
    is_dense = cv2.blur(printed, (7, 3)) >= DENSEST_PRINT
    # A dark grid is dense too, and may run on for some cells beyond the last that was followed.
    is_grid = np.logical_and.accumulate(is_dense, axis=0) & (np.arange(len(printed)) < 2 + UNFOLLOWED_CELLS)[:, None]
    even &= (is_grid | ~is_dense)[2:]
    even[0] = True
    paper = np.logical_and.accumulate(even, axis=0) & inside[2:]
    is_sheet = np.logical_and.accumulate(paper.sum(axis=1) > 0.4 * inside[2:].sum(axis=1))
    with_print = np.flatnonzero(is_sheet & (paper & (printed[2:] > 0)).any(axis=1))
    return 1 + int(with_print.max(initial=0))
