"""The map while it is being fitted: a homography, and each grid crossing's departure from it."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from ecgbridge.sdk import Floats
from ecgbridge_plugins.geometry.spline import interpolate
from ecgbridge_plugins.sheet.picture import Reduced

CELL_MM = 5.0
NEAREST_HORIZON = 0.2  # no part of a sheet is five times nearer than its middle; this keeps far guesses finite
SPLINE_STEPS = 4  # per cell; between them a straight line is within a few micrometres of the spline


@dataclass(frozen=True)
class Span:
    """A rectangle of crossings, by their whole coordinates in cells. `right` and `bottom` are past its end."""

    left: int
    top: int
    right: int
    bottom: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def points(self) -> Floats:
        """(rows, columns, 2): x, y."""
        points = np.empty((*self.shape, 2))
        points[..., 0], points[..., 1] = np.arange(self.left, self.right), np.arange(self.top, self.bottom)[:, None]
        return points

    def grown(self, cells: int) -> "Span":
        return Span(self.left - cells, self.top - cells, self.right + cells, self.bottom + cells)

    def around(self, mask: np.ndarray) -> "Span":
        """The smallest span with all the crossings that a mask over this one marks."""
        left, top, width, height = cv2.boundingRect(mask.astype(np.uint8))
        return Span(self.left + left, self.top + top, self.left + left + width, self.top + top + height)

    def carry(self, values: np.ndarray, target: "Span", fill: float | None = None) -> np.ndarray:
        """Values over this span, laid over another. Beyond the edge they are `fill`, or the edge's own."""
        rows, columns = np.arange(target.top, target.bottom), np.arange(target.left, target.right)
        carried: np.ndarray = values.take(rows - self.top, 0, mode="clip").take(columns - self.left, 1, mode="clip")
        if fill is not None:
            carried[(rows < self.top) | (rows >= self.bottom)] = fill
            carried[:, (columns < self.left) | (columns >= self.right)] = fill
        return carried


@dataclass(frozen=True, eq=False)
class Mesh:
    """The crossing at `point` (in cells) lies at `project(homography, point + bend)` in the original."""

    homography: Floats
    span: Span
    bend: Floats
    """(rows, columns, 2), in cells."""

    @classmethod
    def flat(cls, homography: Floats, span: Span) -> "Mesh":
        return cls(homography, span, np.zeros((*span.shape, 2)))

    @cached_property
    def nodes_px(self) -> Floats:
        return project(self.homography, self.span.points + self.bend)

    @cached_property
    def cell_px(self) -> Floats:
        """The median length of a cell's two sides, in the original."""
        nodes = self.nodes_px
        return np.array([np.median(np.hypot(*np.diff(nodes, axis=axis).T)) for axis in (1, 0)])

    def over(self, span: Span) -> "Mesh":
        return replace(self, span=span, bend=self.span.carry(self.bend, span))

    def sample(
        self, picture: Reduced, layer: np.ndarray, per_cell: int, border: int = cv2.BORDER_REPLICATE
    ) -> np.ndarray:
        """A layer of the picture laid flat, with a square of `per_cell` pixels centred on each crossing."""
        rows, columns = self.span.shape
        steps = min(SPLINE_STEPS, per_cell)
        coarse = interpolate(picture.from_original(self.nodes_px).astype(np.float32), steps, centred=True)
        places = cv2.resize(coarse, (columns * per_cell, rows * per_cell), interpolation=cv2.INTER_LINEAR)
        return np.asarray(cv2.remap(layer, places, None, cv2.INTER_LINEAR, borderMode=border))


def project(homography: Floats, points: Floats) -> Floats:
    """(..., 2) points through a homography whose denominator is 1 at the origin."""
    x, y, depth = _images(homography, points)
    depth = np.maximum(depth, NEAREST_HORIZON)
    return np.stack([x / depth, y / depth], axis=-1)


def unproject(homography: Floats, points_px: Floats) -> Floats:
    x, y, depth = _images(np.linalg.inv(homography), points_px)
    return np.stack([x / depth, y / depth], axis=-1)


def _images(homography: Floats, points: Floats) -> Floats:
    """(3, ...): the points' homogeneous coordinates."""
    return np.asarray(homography[:, :2] @ points.reshape(-1, 2).T + homography[:, 2:]).reshape(3, *points.shape[:-1])


def fit_homography(points: Floats, points_px: Floats, prior: Floats) -> Floats:
    """Least squares from (n, 2) cells to (n, 2) pixels. Where the points leave it open, it stays at `prior`."""
    x, y = points.T
    u, v = unproject(prior, points_px).T
    one, zero = np.ones_like(x), np.zeros_like(x)
    design = np.concatenate(
        [
            np.stack([x, y, one, zero, zero, zero, -x * u, -y * u], axis=1),
            np.stack([zero, zero, zero, x, y, one, -x * v, -y * v], axis=1),
        ]
    )
    reluctance = np.diag([0.1, 0.1, 1e-6, 0.1, 0.1, 1e-6, 300.0, 300.0])  # about the weight of three rows of nodes
    change = np.linalg.solve(design.T @ design + reluctance, design.T @ np.concatenate([u - x, v - y]))
    homography = prior @ (np.eye(3) + np.append(change, 0).reshape(3, 3))
    return np.asarray(homography / homography[2, 2])
