"""Whether a row ends at a tear or a blot. A lone strip may have any length, so only the paper's colour tells."""

import cv2
import numpy as np

from ecgbridge.sdk import Box, Floats, Page, PaperMap

STEP_MM, BLUR_MM = 2.5, 5.0  # between samples, and of each: a whole cell, so that grid and trace average out
BESIDE_MM = 7.5  # above and below the row
HOLE_MM = (5.0, 15.0)  # past the end: where the hole's colour is taken
LONGEST_HOLE_MM = 150.0
OTHER_COLOUR = 15  # of 255, in any channel
LEAST_REST_MM2 = 400.0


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
