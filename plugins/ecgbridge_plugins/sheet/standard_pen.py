"""The standard pen: what a trace looks like in `Ink.trace`, whatever really drew it."""

import math

import numpy as np

from ecgbridge.sdk import Floats
from ecgbridge_plugins.sheet.kernels import compiled

INK_PX_PER_MM = 8.0  # about 200 dpi: a thermal head's own pitch, and 5 mm is a whole number of cells
PEN_RADIUS_MM = 0.125  # thin enough to keep the two strokes of a narrow QRS apart


def draw_trace(canvas: Floats, points_mm: Floats, px_per_mm: float, radius_mm: float = PEN_RADIUS_MM) -> None:
    """Draw (points, 2) onto a float32 canvas, with smooth edges. A NaN breaks the line."""
    _draw(canvas, np.asarray(points_mm, dtype=np.float64) * px_per_mm - 0.5, radius_mm * px_per_mm + 0.5)


@compiled
def _draw(canvas: np.ndarray, points: np.ndarray, reach: float) -> None:
    height, width = canvas.shape
    for k in range(len(points) - 1):
        x0, y0, x1, y1 = points[k, 0], points[k, 1], points[k + 1, 0], points[k + 1, 1]
        if not math.isfinite(x0 + y0 + x1 + y1):
            continue
        dx, dy = x1 - x0, y1 - y0
        length2 = max(dx * dx + dy * dy, 1e-12)
        for i in range(max(0, math.ceil(min(y0, y1) - reach)), min(height, int(max(y0, y1) + reach) + 1)):
            for j in range(max(0, math.ceil(min(x0, x1) - reach)), min(width, int(max(x0, x1) + reach) + 1)):
                along = min(max(((j - x0) * dx + (i - y0) * dy) / length2, 0.0), 1.0)
                distance = math.sqrt((j - x0 - along * dx) ** 2 + (i - y0 - along * dy) ** 2)
                canvas[i, j] = max(canvas[i, j], min(reach - distance, 1.0))
