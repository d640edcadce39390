"""A map for a page that shows no grid: square to the sheet's outline and the ink's rows, at a guessed scale."""

import math
from typing import Literal

import cv2
import numpy as np

from ecgbridge.sdk import Floats, Pixels
from ecgbridge_plugins.geometry.mesh import CELL_MM, Mesh, Span, project
from ecgbridge_plugins.sheet.picture import Reduced

ASSUMED_LENGTH_MM = 280.0  # between A4 and Letter, and ten seconds with their margins
PLAUSIBLE_LENGTH_MM = (200.0, 440.0)  # from a trimmed A4 page to A3
SCREEN_PX_PER_MM = (72 / 25.4, 96 / 25.4)  # what software writes when it does not know
OUTLINE_SIDE_PX = 400
SMALLEST_SHEET = 0.15  # of the picture
DESK_CONTRAST = 1.15  # paper is at least this much brighter than what it lies on
MAX_INK_POINTS = 12_000
LEVEL_ENOUGH = 1.02  # a tilt must sharpen the rows by this much, or it is only their wander


def gridless_mesh(picture: Reduced, claimed_px_per_mm: float | None) -> tuple[Mesh, Literal["document", "assumed"]]:
    """The map, and where its millimetre came from."""
    height, width = picture.grey.shape
    frame = np.array([[0, 0], [width, 0], [width, height], [0, height]]) - 0.5
    outline = _outline(picture.paper)
    corners = picture.to_original(frame if outline is None else outline)
    size_px = _true_size(corners, picture.to_original(frame).mean(axis=0))
    upright = (np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * size_px / 2).astype(np.float32)
    to_page = cv2.getPerspectiveTransform(upright, corners.astype(np.float32))
    ink = _ink_points(picture, to_page, size_px)
    tilt = _tilt(ink, float(size_px.max())) if outline is None else 0.0
    turn = np.array([[math.cos(tilt), -math.sin(tilt), 0], [math.sin(tilt), math.cos(tilt), 0], [0, 0, 1]])
    reach = np.abs(project(turn.T, upright)).max(axis=0)
    px_per_mm, source = _scale(float(size_px.max()), claimed_px_per_mm)
    cell_px = CELL_MM * px_per_mm
    across, down = (max(1, math.ceil(half / cell_px - 0.01)) for half in reach)
    homography = to_page @ turn @ np.diag([cell_px, cell_px, 1])
    return Mesh.flat(homography, Span(-across, -down, across + 1, down + 1)), source


def _scale(length_px: float, claimed_px_per_mm: float | None) -> tuple[float, Literal["document", "assumed"]]:
    if claimed_px_per_mm and not np.isclose(claimed_px_per_mm, SCREEN_PX_PER_MM, rtol=0.003).any():
        shortest, longest = PLAUSIBLE_LENGTH_MM
        if shortest <= length_px / claimed_px_per_mm <= longest:
            return claimed_px_per_mm, "document"
    return length_px / ASSUMED_LENGTH_MM, "assumed"


def _outline(paper: Pixels) -> Floats | None:
    """The corners of a bright quadrilateral that lies whole on a darker desk, clockwise from the top left."""
    small = Reduced.of(paper, max(paper.shape) // OUTLINE_SIDE_PX)
    _, bright = cv2.threshold(small.grey, 0, 1, cv2.THRESH_OTSU)
    contours, _ = cv2.findContours(bright, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    if not contours or not SMALLEST_SHEET < bright.mean() < 0.97:
        return None
    if small.grey[bright > 0].mean() < DESK_CONTRAST * small.grey[bright == 0].mean():
        return None
    contour = max(contours, key=cv2.contourArea)
    hull = cv2.convexHull(contour)
    if len(hull) < 4 or cv2.contourArea(contour) < SMALLEST_SHEET * bright.size:
        return None
    corners = cv2.approxPolyN(hull.astype(np.float32), 4).reshape(-1, 2)
    if len(corners) != 4 or cv2.contourArea(contour) < 0.9 * cv2.contourArea(corners):
        return None
    on_frame = (np.abs(corners) < 2) | (np.abs(corners - np.array(bright.shape[::-1]) + 1) < 2)
    if np.count_nonzero(on_frame.any(axis=1)) > 2:  # the edge of a shadow, or a sheet that the frame cuts
        return None
    x, y = (corners - corners.mean(axis=0)).T
    corners = corners[np.argsort(np.arctan2(y, x))]
    sides = np.roll(corners, -1, axis=0) - corners
    top = int(np.argmax(sides[:, 0] / np.linalg.norm(sides, axis=1)))
    return small.to_original(np.roll(corners, -top, axis=0).astype(np.float64))


def _true_size(corners: Floats, centre: Floats) -> Floats:
    """The width and height, in pixels at its middle, of the rectangle that a phone's lens shows with these corners."""
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]], np.float32) / 2
    view = cv2.getPerspectiveTransform(square, (corners - centre).astype(np.float32))
    focal_px = 1.6 * float(centre.max())  # a 28 mm lens on 36 mm film
    return np.asarray(np.linalg.norm(view[:, :2] * np.array([[1], [1], [focal_px]]), axis=0))


def _ink_points(picture: Reduced, to_page: Floats, size_px: Floats) -> Floats:
    """(n, 2): a sample of the dark pixels, about the sheet's middle."""
    y, x = np.nonzero(picture.dark > max(25, 0.4 * np.percentile(picture.dark[::3, ::3], 99.7)))
    chosen = np.random.default_rng(0).permutation(len(x))[:MAX_INK_POINTS]
    points = project(np.linalg.inv(to_page), picture.to_original(np.stack([x[chosen], y[chosen]], axis=1) * 1.0))
    return np.asarray(points[(np.abs(points) < 0.49 * size_px).all(axis=1)])


def _tilt(points: Floats, length_px: float) -> float:
    """The angle, within 45 degrees of level, at which the ink falls into the sharpest rows and columns."""
    if len(points) < 50:
        return 0.0
    best = 0.0
    for reach_deg, step_deg, bins in ((45, 1.0, 150), (1, 0.05, 700)):
        angles = best + np.radians(np.arange(-reach_deg, reach_deg + step_deg / 2, step_deg))
        best = float(max(angles, key=lambda angle: _sharpness(points * (bins / length_px), angle)))
    fine = points * (700 / length_px)
    return best if _sharpness(fine, best) > LEVEL_ENOUGH * _sharpness(fine, 0.0) else 0.0


def _sharpness(points: Floats, angle: float) -> float:
    total = 0.0
    for normal in ((math.cos(angle), math.sin(angle)), (-math.sin(angle), math.cos(angle))):
        place = points @ normal
        counts = np.bincount((2 * (place - place.min())).astype(np.intp)).astype(np.float64)
        total += float(np.sum(np.convolve(counts, [1, 2, 2, 1, -1, -2, -2, -1]) ** 2))
    return total
