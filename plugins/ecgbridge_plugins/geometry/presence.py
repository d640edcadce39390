"""Whether a lattice that was found is a printed grid. A steady rhythm on even rows, or lines of text, repeat too."""

import cv2
import numpy as np

from ecgbridge.sdk import Box, Floats, Page, PaperMap
from ecgbridge_plugins.geometry.mesh import CELL_MM
from ecgbridge_plugins.sheet.flatten import flatten
from ecgbridge_plugins.sheet.picture import cell_quantiles

PATCH_CELLS = 8
CELL_PX = 30
DARKER_SHARE = 0.35  # below the median, since a dotted line's dots fall differently in each cell
BLANK_LEVELS, MOST_BLANK_CELLS = 2, 0.15  # a grid runs through every cell, and rows of beats do not
FAINTEST_LINE = 0.8  # in grey levels, as a mean along the line


def shows_grid(page: Page, paper: PaperMap, tracked: np.ndarray) -> bool:
    """`tracked` marks the crossings at which the lattice was seen. An even map is firm on blank margins too."""
    per_cell = round(CELL_MM / paper.step_mm)
    assert paper.fit is not None
    firm = (paper.fit[::per_cell, ::per_cell] * (1 + tracked)).astype(np.float32)
    *_, across, down = cv2.boundingRect(tracked.astype(np.uint8))
    rows, columns = (max(1, min(PATCH_CELLS, side - 1)) for side in (down, across))  # a strip's margins stay out
    return _line_contrast(page, paper, firm, rows, columns) >= FAINTEST_LINE


def _line_contrast(page: Page, paper: PaperMap, firm: Floats, rows: int, columns: int) -> float:
    """Of the fainter family of lines, in the usual cell of the firmest patch. Most cells have no ink but the grid."""
    sums = cv2.boxFilter(firm, -1, (columns + 1, rows + 1), anchor=(0, 0))[:-rows, :-columns]
    top, left = (CELL_MM * int(index) for index in np.unravel_index(sums.argmax(), sums.shape))
    patch = flatten(page, paper, CELL_PX / CELL_MM, Box(left, top, left + CELL_MM * columns, top + CELL_MM * rows))
    cells = np.minimum.reduce(cv2.split(patch)).reshape(rows, CELL_PX, columns, CELL_PX).swapaxes(1, 2)
    cells = cells.reshape(-1, CELL_PX, CELL_PX)
    if np.mean(np.ptp(cells, axis=(1, 2)) <= BLANK_LEVELS) > MOST_BLANK_CELLS:
        return 0.0
    (cell,) = cell_quantiles(cells, DARKER_SHARE)
    return float(min(np.ptp(cell.mean(axis=0)), np.ptp(cell.mean(axis=1))))
