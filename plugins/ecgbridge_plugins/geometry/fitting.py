"""The mesh that the measured lines support, as smooth as they allow, and how far it can be trusted."""

from dataclasses import dataclass

import cv2
import numpy as np

from ecgbridge.sdk import Floats
from ecgbridge_plugins.geometry.mesh import CELL_MM, Mesh, fit_homography, project, unproject
from ecgbridge_plugins.geometry.picture import Reduced
from ecgbridge_plugins.geometry.refining import Offsets, measure
from ecgbridge_plugins.geometry.spline import likeliest_stiffness, smooth
from ecgbridge_plugins.geometry.tracking import Track

SLACKS_MM = (0.7, 0.3, 0.3)  # how far off the mesh may be in each pass; ink further than this from a line is masked
SETTLED_MM = 0.06  # a pass that moves the mesh less than this has measured it in its linear range
OUTLIER_SIGMAS = 4.0
LINE_ERROR_MM = 0.15  # a line rounded to a pixel of a 100 dpi drawing is this far off, at most
LINE_STIFFNESS = 3.0  # errors of whole lines that repeat within 8 cells are the printer's, not the paper's
HALF_FIT_MM = 0.1


@dataclass(frozen=True, eq=False)
class Fitted:
    mesh: Mesh
    measured: np.ndarray
    """(rows, columns): the crossings at which the grid was seen, where the mesh has it."""
    error_mm: Floats
    """(rows, columns): an estimate."""
    harmonics: Floats


def fit(source: Reduced, found: Track) -> Fitted:
    mesh = found.mesh.over(found.mesh.span.around(found.held).grown(1))
    held, torn = (found.mesh.span.carry(mask, mesh.span, 0) for mask in (found.held, found.torn))
    near = cv2.dilate(held.astype(np.uint8), np.ones((7, 7), np.uint8))[..., None]
    for slack_mm in SLACKS_MM:
        offsets = measure(source, mesh, held, slack_mm)
        before = mesh.nodes_px
        mesh, weights, scatter_mm = _adjusted(mesh, offsets, offsets.precision * near)
        moved = np.linalg.norm(mesh.nodes_px - before, axis=2)[held] / mesh.cell_px.mean() * CELL_MM
        if slack_mm == SLACKS_MM[-1] or np.percentile(moved, 95) < SETTLED_MM:
            break
    measured = (weights > 0.05).all(axis=2)
    return Fitted(mesh, measured, _error_mm(mesh, measured, scatter_mm, torn), offsets.harmonics)


def _adjusted(mesh: Mesh, offsets: Offsets, precision: Floats) -> tuple[Mesh, Floats, Floats]:
    """The new mesh; the weight that each offset had in it; and the standard error that they leave."""
    points = mesh.span.points
    stretch = [np.gradient(points + mesh.bend, axis=axis) for axis in (1, 0)]
    seen_at = points + mesh.bend + stretch[0] * offsets.cells[..., :1] + stretch[1] * offsets.cells[..., 1:]
    bend, weights, scatter = np.zeros_like(points), np.zeros_like(points), np.zeros_like(points)
    for axis in (0, 1):
        if not precision[..., axis].any():
            return mesh, weights, scatter[..., 0]
        values = (seen_at - points)[..., axis]
        bend[..., axis], weights[..., axis], scatter[..., axis] = _surface(values, precision[..., axis], axis)
    return Mesh(mesh.homography, mesh.span, bend), weights, scatter.max(axis=2) * CELL_MM


def _surface(values: Floats, precision: Floats, axis: int) -> tuple[Floats, Floats, Floats]:
    """One coordinate of the bend, the weights after outliers are dropped, and its standard error."""
    prior = np.minimum(precision / np.median(precision[precision > 0]), 2.0)
    first = smooth(values, prior, 1.0)
    weights = prior * _inliers(values - first, prior)
    values = values - _line_errors(values, weights, axis)
    stiffness = likeliest_stiffness(values, weights)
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


def _line_errors(values: Floats, weights: Floats, axis: int) -> Floats:
    """How far each whole line was drawn from its place, as when it was rounded to a pixel. The trace did not follow."""
    if axis:
        return _line_errors(values.T, weights.T, 0).T
    pairs = np.minimum(weights[:, 1:], weights[:, :-1])
    support = pairs.sum(axis=0)
    gaps = (pairs * np.diff(values, axis=1)).sum(axis=0) / (support + 1e-6)
    places = np.concatenate([[0], np.cumsum(gaps)])[None]
    known = np.minimum(np.maximum(np.append(support, 0), np.append(0, support)) / 3, 1)[None]
    stiffness = max(LINE_STIFFNESS, likeliest_stiffness(places, known))
    errors = (places - smooth(places, known, stiffness)) * known
    return np.asarray(np.clip(errors, -LINE_ERROR_MM / CELL_MM, LINE_ERROR_MM / CELL_MM))


def _local_mean(values: Floats, weights: Floats, sigma: float) -> Floats:
    overall = np.sum(values * weights) / (np.sum(weights) + 1e-9)
    total, share = (cv2.GaussianBlur(layer, (0, 0), sigma) for layer in (values * weights, weights))
    return np.asarray((total + 0.01 * overall) / (share + 0.01))


def _error_mm(mesh: Mesh, measured: np.ndarray, scatter_mm: Floats, torn: np.ndarray) -> Floats:
    """The measurements' own error, and what a sheet as rough as this one can hide where there are none."""
    curvature = np.linalg.norm(cv2.Laplacian(mesh.bend, cv2.CV_64F, borderType=cv2.BORDER_REPLICATE), axis=2) * CELL_MM
    inner = cv2.erode(measured.astype(np.uint8), np.ones((3, 3), np.uint8), borderValue=0).astype(np.float64)
    roughness = np.sqrt(_local_mean(curvature**2, inner, 2.0))
    gap = cv2.distanceTransform((~measured).astype(np.uint8), cv2.DIST_L2, 3).clip(max=100)
    error = np.sqrt(scatter_mm**2 + (0.12 * roughness) ** 2 + (0.3 * roughness * gap**1.5) ** 2 + (0.01 * gap) ** 2)
    return np.asarray(np.where(cv2.dilate(torn.astype(np.uint8), np.ones((3, 3), np.uint8)), CELL_MM, error))
