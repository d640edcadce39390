"""The text that a PDF page carries, moved onto the paper."""

import math

import numpy as np

from ecgbridge.sdk import Box, Floats, Page, PaperMap, TextLine

NEWTON_STEPS = 3


def own_text(page: Page, paper: PaperMap) -> list[TextLine]:
    if not page.text:
        return []
    boxes = [line.box for line in page.text]
    corners_px = np.array([[(x, y) for x in (b.left, b.right) for y in (b.top, b.bottom)] for b in boxes])
    corners_mm = _to_mm(paper, corners_px.reshape(-1, 2)).reshape(-1, 4, 2)
    centres_mm = corners_mm.mean(axis=1)
    ahead_px = paper.to_px(centres_mm + np.array([1.0, 0.0])) - paper.to_px(centres_mm)
    return [
        TextLine(
            line.text,
            Box(*corners.min(axis=0).tolist(), *corners.max(axis=0).tolist()),
            line.confidence,
            round(line.angle_deg - math.degrees(math.atan2(dy, dx)), 2) % 360,
        )
        for line, corners, (dx, dy) in zip(page.text, corners_mm, ahead_px, strict=True)
    ]


def _to_mm(paper: PaperMap, points_px: Floats) -> Floats:
    """The inverse of `paper.to_px` for (n, 2) points. The map is nearly affine, so one slope serves everywhere."""
    middle = np.array([paper.width_mm, paper.height_mm]) / 2
    slope = (paper.to_px(middle + np.diag(middle)) - paper.to_px(middle - np.diag(middle))) / (2 * middle[:, None])
    points_mm: Floats = np.tile(middle, (len(points_px), 1))
    for _ in range(NEWTON_STEPS):
        points_mm = points_mm + (points_px - paper.to_px(points_mm)) @ np.linalg.inv(slope)
    return points_mm
