"""The standard pen: what a trace looks like in `Ink.trace`, whatever really drew it."""

import numpy as np

from ecgbridge.sdk import Floats

INK_PX_PER_MM = 8.0  # about 200 dpi: a thermal head's own pitch, and 5 mm is a whole number of cells
PEN_RADIUS_MM = 0.125  # thin enough to keep the two strokes of a narrow QRS apart


def draw_trace(canvas: Floats, points_mm: Floats, px_per_mm: float, radius_mm: float = PEN_RADIUS_MM) -> None:
    """Draw (points, 2) onto a float32 canvas, with smooth edges. A NaN breaks the line."""
    points, reach = np.asarray(points_mm, dtype=np.float64) * px_per_mm - 0.5, radius_mm * px_per_mm + 0.5
    is_drawn = np.isfinite(points[:-1] + points[1:]).all(axis=1)
    starts, ends = points[:-1][is_drawn].T, points[1:][is_drawn].T
    size = np.array(canvas.shape[::-1])[:, None]
    corners = np.ceil(np.clip(np.minimum(starts, ends) - reach, 0, size)).astype(np.intp)
    widths, heights = np.clip(np.maximum(starts, ends) + reach + 1, 0, size).astype(np.intp) - corners
    # Each cell of each step's box, one after another.
    counts = widths * heights
    step = np.repeat(np.arange(len(counts)), counts)
    rows, columns = np.divmod(np.arange(len(step)) - (np.cumsum(counts) - counts)[step], widths[step])
    x, y = columns + corners[0][step], rows + corners[1][step]
    off_x, off_y, (dx, dy) = x - starts[0][step], y - starts[1][step], np.repeat(ends - starts, counts, axis=1)
    along = np.clip((off_x * dx + off_y * dy) / np.maximum(dx * dx + dy * dy, 1e-12), 0, 1)
    cover = reach - np.sqrt((off_x - along * dx) ** 2 + (off_y - along * dy) ** 2)
    on = cover > 0
    np.maximum.at(canvas, (y[on], x[on]), np.minimum(cover[on], 1).astype(canvas.dtype))
