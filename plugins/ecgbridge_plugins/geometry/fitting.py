"""The mesh that the measured lines support, as smooth as they allow, and how far it can be trusted."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ecgbridge.sdk import Floats
from ecgbridge_plugins.geometry.feed import LINES_PER_CELL, feed_errors
from ecgbridge_plugins.geometry.mesh import CELL_MM, Mesh, Span, fit_homography, unproject
from ecgbridge_plugins.geometry.refining import NEIGHBOURS, measure
from ecgbridge_plugins.geometry.ruling import line_errors
from ecgbridge_plugins.geometry.spline import interpolate, likeliest_stiffness, smooth
from ecgbridge_plugins.geometry.tracking import Track
from ecgbridge_plugins.sheet.picture import Reduced

SLACKS_MM = (0.7, 0.3)  # how far off the mesh may be in each pass; ink further than this from a line is masked
SETTLED_MM = 0.15  # a pass that moves the mesh less than this has measured it in its linear range
FLAT_MM = 0.6  # a sheet that bends less than this, as on a scanner, gains nothing from another pass
MOSTLY_INNER = 0.7  # of the crossings. Tracking is always off at a grid's rim, but on a strip the trace runs there
FEED_PX_PER_MM = 5.0  # in a coarser picture, aliasing moves the 1 mm lines more than a feed does
OUTLIER_SIGMAS = 4.0
CALMER_STIFFNESSES = (1.0, 30.0, 1e4)  # ink and moire ripple the tracked mesh; these smooth out ever longer ripples
BETWEEN_NODES = 0.04  # the spline's error between measured crossings, as a share of the roughness
ACROSS_GAPS = 0.2  # the same, one cell from the nearest measurement
DRIFT_MM_PER_CELL = 0.01  # of a sheet that seems flat, beyond its last measurement


@dataclass(frozen=True, eq=False)
class Fitted:
    mesh: Mesh
    measured: np.ndarray
    """(rows, columns): the crossings at which the grid was seen, where the mesh has it."""
    scatter_mm: Floats
    """(rows, columns): the standard error that the measurements leave."""
    torn: np.ndarray
    feed_mm: tuple[Floats, Floats]
    """For x and y: how far each millimetre's whole line lies beyond its place on the mesh."""

    @classmethod
    def exact(cls, mesh: Mesh) -> "Fitted":
        shape = mesh.span.shape
        return cls(mesh, np.ones(shape, bool), np.zeros(shape), np.zeros(shape, bool), _even_feed(mesh.span))

    def over(self, span: Span) -> "Fitted":
        own = self.mesh.span
        feed_x, feed_y = (
            np.interp(np.arange(len(new)) + LINES_PER_CELL * start, np.arange(len(old)), old)
            for new, old, start in zip(
                _even_feed(span), self.feed_mm, (span.left - own.left, span.top - own.top), strict=True
            )
        )
        masks = own.carry(self.measured, span, 0), own.carry(self.scatter_mm, span), own.carry(self.torn, span, 0)
        return Fitted(self.mesh.over(span), *masks, (feed_x, feed_y))

    @property
    def millimetre_nodes_px(self) -> Floats:
        """Where each crossing of the 1 mm lines lies in the original."""
        nodes = interpolate(self.mesh.nodes_px, LINES_PER_CELL)
        feed_x, feed_y = self.feed_mm
        return np.asarray(
            nodes + np.gradient(nodes, axis=1) * feed_x[:, None] + np.gradient(nodes, axis=0) * feed_y[:, None, None]
        )

    @property
    def error_mm(self) -> Floats:
        """An estimate: the scatter, and what a sheet as rough as this one can hide between measurements."""
        curvature_mm = cv2.Laplacian(self.mesh.bend * CELL_MM, cv2.CV_64F, borderType=cv2.BORDER_REPLICATE)
        kinks_mm = cv2.Laplacian(curvature_mm, cv2.CV_64F, borderType=cv2.BORDER_REPLICATE)
        inner = cv2.erode(self.measured.astype(np.uint8), NEIGHBOURS, iterations=2, borderValue=0).astype(np.float64)
        creased = np.sqrt(_local_mean(np.sum(kinks_mm**2, axis=2), inner, 1.0))
        curved = np.sqrt(_local_mean(np.sum(curvature_mm**2, axis=2), inner, 2.5))
        gap = cv2.distanceTransform((~self.measured).astype(np.uint8), cv2.DIST_L2, 3).clip(max=100)
        hidden = np.hypot(BETWEEN_NODES * creased, ACROSS_GAPS * curved * gap**1.5)
        error = np.sqrt(self.scatter_mm**2 + hidden**2 + (DRIFT_MM_PER_CELL * gap) ** 2)
        return np.asarray(np.where(cv2.dilate(self.torn.astype(np.uint8), NEIGHBOURS), CELL_MM, error))


def fit(source: Reduced, found: Track) -> Fitted:
    mesh = found.mesh.over(found.mesh.span.around(found.held).grown(1))
    held, torn = (found.mesh.span.carry(mask, mesh.span, 0) for mask in (found.held, found.torn))
    near = cv2.dilate(held.astype(np.uint8), NEIGHBOURS, iterations=3)[..., None]
    inner = cv2.erode(held.astype(np.uint8), NEIGHBOURS, iterations=2, borderValue=0) > 0
    if inner.sum() > MOSTLY_INNER * held.sum() and _most_mm(mesh.bend[inner]) < FLAT_MM:  # as on a scanner
        mesh = replace(mesh, bend=smooth(mesh.bend, inner * 1.0, CALMER_STIFFNESSES[1]))
    guesses = [smooth(mesh.bend, held * 1.0, stiffness) - mesh.bend for stiffness in CALMER_STIFFNESSES]
    for slack_mm in SLACKS_MM:
        offsets = measure(source, mesh, held, slack_mm, guesses)
        before, guesses = mesh, []
        mesh, measured, scatter_mm = _adjusted(mesh, offsets.cells, offsets.precision * near)
        moved = _moved(before, mesh)
        is_flat = _most_mm(mesh.bend[held]) < FLAT_MM
        if _most_mm(moved[held]) < (FLAT_MM if is_flat else SETTLED_MM):
            break
    is_sharp = mesh.cell_px.min() / CELL_MM >= FEED_PX_PER_MM
    feed_mm = feed_errors(offsets.profiles, moved, measured & held) if is_sharp else _even_feed(mesh.span)
    return Fitted(mesh, measured, scatter_mm, torn, feed_mm)


def _most_mm(cells: Floats) -> float:
    return float(np.percentile(np.abs(cells), 99)) * CELL_MM


def _even_feed(span: Span) -> tuple[Floats, Floats]:
    rows, columns = span.shape
    return np.zeros(LINES_PER_CELL * (columns - 1) + 1), np.zeros(LINES_PER_CELL * (rows - 1) + 1)


def _moved(before: Mesh, after: Mesh) -> Floats:
    """(rows, columns, 2): how far each crossing moved, in cells along the earlier mesh's axes."""
    (a, c), (b, d) = (np.gradient(before.nodes_px, axis=axis).T for axis in (1, 0))
    x, y = (after.nodes_px - before.nodes_px).T
    return np.asarray(np.array([d * x - b * y, a * y - c * x]) / (a * d - b * c + 1e-12)).T


def _adjusted(mesh: Mesh, offsets: Floats, precision: Floats) -> tuple[Mesh, np.ndarray, Floats]:
    """The new mesh; the crossings whose offsets it follows; and the standard error that they leave."""
    points = mesh.span.points
    both = (precision > 0).all(axis=2)
    if np.count_nonzero(both) < 4:
        return mesh, np.zeros_like(both), np.ones(both.shape)
    nodes_px = mesh.nodes_px
    seen_px = (
        nodes_px + np.gradient(nodes_px, axis=1) * offsets[..., :1] + np.gradient(nodes_px, axis=0) * offsets[..., 1:]
    )
    homography = mesh.homography
    for _ in range(2):
        miss = np.linalg.norm(unproject(homography, seen_px) - points, axis=2)
        sure = both & (miss <= 3 * np.median(miss[both]))
        homography = fit_homography(points[sure], seen_px[sure], homography)
    bend = unproject(homography, seen_px) - points
    surfaces = [_surface(bend[..., axis], precision[..., axis], axis) for axis in (0, 1)]
    bend, weights, scatter = (np.stack(pair, axis=-1) for pair in zip(*surfaces, strict=True))
    return Mesh(homography, mesh.span, bend), np.asarray((weights > 0.02).all(axis=2)), scatter.max(axis=2) * CELL_MM


def _surface(values: Floats, precision: Floats, axis: int) -> tuple[Floats, Floats, Floats]:
    """One coordinate of the bend, the weights after outliers are dropped, and its standard error."""
    prior = np.minimum(precision / np.median(precision[precision > 0]), 2.0)
    first = smooth(values, prior, 1.0)
    weights = prior * _inliers(values - first, prior)
    values = values - (line_errors(values.T, weights.T)[:, None] if axis else line_errors(values, weights))
    is_flat = np.abs(first[prior > 0]).max() * CELL_MM < FLAT_MM
    stiffness = likeliest_stiffness(values, weights, guess=10 if is_flat else 0.01)
    residual = values - smooth(values, weights, max(stiffness, 0.2))
    weights = prior * _inliers(residual, prior)
    surface = smooth(values, weights, stiffness)
    spread = _local_mean(residual**2, weights, 1.5)
    averaged = np.maximum(1, 8 * np.sqrt(stiffness) * _local_mean(weights, np.ones_like(weights), 1.5))
    return surface, weights, np.sqrt(spread / averaged)


def _inliers(residual: Floats, weights: Floats) -> Floats:
    """Near 1 for an ordinary residual, near 0 for a wild one. Beside a crease, large ones are ordinary."""
    size = np.abs(residual) * np.sqrt(np.minimum(weights, 1))
    overall = np.median(size[weights > 0])
    local = cv2.medianBlur(np.where(weights > 0, size, overall).astype(np.float32), 5)
    sigma = 1.48 * np.maximum(local, overall) + 1e-4
    return np.asarray(1 / (1 + (size / (OUTLIER_SIGMAS * sigma)) ** 4))


def _local_mean(values: Floats, weights: Floats, sigma: float) -> Floats:
    overall = np.sum(values * weights) / (np.sum(weights) + 1e-9)
    total, share = (cv2.GaussianBlur(layer, (0, 0), sigma) for layer in (values * weights, weights))
    return np.asarray((total + 0.01 * overall) / (share + 0.01))
