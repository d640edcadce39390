"""Whether a lattice that was found is a printed grid. A steady rhythm on even rows, or lines of text, repeat too."""

import cv2
import numpy as np
from scipy.spatial import KDTree

from ecgbridge.sdk import Box, Floats, Page, PaperMap
from ecgbridge_plugins.geometry.mesh import CELL_MM
from ecgbridge_plugins.sheet.flatten import flatten

PATCH_CELLS = 8
CELL_PX = 30
DARKER_PERCENT = 35  # below the median, since a dotted line's dots fall differently in each cell
BLANK_LEVELS, MOST_BLANK_CELLS = 2, 0.15  # a grid runs through every cell, and rows of beats do not
FAINTEST_LINE = 0.8  # in grey levels, as a mean along the line


def shows_grid(page: Page, paper: PaperMap, tracked_px: Floats) -> bool:
    """`tracked_px` are the crossings at which the lattice was seen. An even map is firm on blank margins too."""
    per_cell = round(CELL_MM / paper.step_mm)
    assert paper.fit is not None
    firm = paper.fit[::per_cell, ::per_cell].astype(np.float32)
    away_px, _ = KDTree(tracked_px).query(paper.nodes_px[::per_cell, ::per_cell])
    firm[away_px < paper.px_per_mm * CELL_MM / 2] *= 2
    return _line_contrast(page, paper, firm) >= FAINTEST_LINE


def _line_contrast(page: Page, paper: PaperMap, firm: Floats) -> float:
    """Of the fainter family of lines, in the usual cell of the firmest patch. Most cells have no ink but the grid."""
    rows, columns = (min(PATCH_CELLS, side - 1) for side in firm.shape)
    sums = cv2.boxFilter(firm, -1, (columns, rows), anchor=(0, 0))[:-rows, :-columns]
    top, left = (CELL_MM * int(index) for index in np.unravel_index(sums.argmax(), sums.shape))
    patch = flatten(page, paper, CELL_PX / CELL_MM, Box(left, top, left + CELL_MM * columns, top + CELL_MM * rows))
    cells = np.atleast_3d(patch).min(axis=2).reshape(rows, CELL_PX, columns, CELL_PX)
    if np.mean(np.ptp(cells, axis=(1, 3)) <= BLANK_LEVELS) > MOST_BLANK_CELLS:
        return 0.0
    cell = np.percentile(cells, DARKER_PERCENT, axis=(0, 2))
    return float(min(np.ptp(cell.mean(axis=0)), np.ptp(cell.mean(axis=1))))
