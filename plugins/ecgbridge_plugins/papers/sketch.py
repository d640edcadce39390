"""Plain graphs for `--explain`."""

from collections.abc import Iterable

import cv2
import numpy as np

from ecgbridge.sdk import Floats, Pixels

WIDTH_PX, HEIGHT_PX, MARGIN_PX = 1200, 220, 28
BLACK, BLUE, RED, GREY = (0, 0, 0), (0, 70, 220), (220, 30, 30), (170, 170, 170)


def graph(title: str, *curves: Floats, marks: Iterable[tuple[str, int]] = ()) -> Pixels:
    """Curves of one length on one scale. A mark names an index of the first."""
    picture = np.full((HEIGHT_PX, WIDTH_PX, 3), 255, np.uint8)
    low, high = min(float(curve.min()) for curve in curves), max(float(curve.max()) for curve in curves)
    x_px = np.linspace(MARGIN_PX, WIDTH_PX - MARGIN_PX, len(curves[0]))
    to_rows = (HEIGHT_PX - MARGIN_PX / 2, 1.5 * MARGIN_PX)
    lines = [np.column_stack([x_px, np.interp(c, (low, high), to_rows)]).round().astype(np.int32) for c in curves]
    for line, colour in zip(lines, (BLACK, BLUE, RED), strict=False):
        cv2.polylines(picture, [line], False, colour, 1, cv2.LINE_AA)
    for name, index in marks:
        x, y = lines[0][index].tolist()
        cv2.circle(picture, (x, y), 3, RED, cv2.FILLED)
        write(picture, name, x + 4, y - 4, RED)
    write(picture, f"{title} ({low:.3g} to {high:.3g})", MARGIN_PX, 18)
    return picture


def write(picture: Pixels, text: str, x: int, y: int, colour: tuple[int, int, int] = BLACK) -> None:
    cv2.putText(picture, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.5, colour, 1, cv2.LINE_AA)
