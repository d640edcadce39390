"""How far each whole line of a grid was ruled from its place.

A page that was drawn in pixels and then printed has its lines rounded to those pixels. Its trace was not rounded with
them, so a map that followed each line would be wrong by up to half a pixel. The mesh is fitted without these
errors; `feed` later gives back the part of them that the trace shares.
"""

import numpy as np

from ecgbridge.sdk import Floats
from ecgbridge_plugins.geometry.mesh import CELL_MM

LARGEST_ERROR_MM = 0.15  # half a pixel of a 90 dpi drawing
KINK_ROUNDS = 5


def line_errors(values: Floats, weights: Floats) -> Floats:
    """For (rows, columns) places of upright lines, in cells: the error that is common to each column."""
    pairs = np.minimum(weights[:, 1:], weights[:, :-1])
    support = pairs.sum(axis=0)
    gaps = (pairs * np.diff(values, axis=1)).sum(axis=0) / (support + 1e-6)
    places = np.concatenate([[0], np.cumsum(gaps)])
    known = np.minimum(np.maximum(np.append(support, 0), np.append(0, support)) / 3, 1)
    errors = _white_part(places, known)
    return np.asarray(np.clip(errors, -LARGEST_ERROR_MM / CELL_MM, LARGEST_ERROR_MM / CELL_MM))


def _white_part(values: Floats, known: Floats) -> Floats:
    """The noise in a row of values that is otherwise smooth but for a few kinks, which are folds."""
    size = len(values)
    usable = np.convolve(known > 0.5, np.ones(5), "valid") == 5
    if np.count_nonzero(usable) < 5:
        return np.zeros(size)
    variance = (np.median(np.abs(np.diff(values, 4)[usable])) / 0.6745) ** 2 / 70 + 1e-12
    curvature = np.diff(np.eye(size), 2, axis=0)
    allowed = np.full(size - 2, 0.1)  # the variance of each curvature, over that of the noise
    for _ in range(KINK_ROUNDS):  # MacKay's update of each variance, drawn towards their median
        covariance = np.linalg.inv(np.diag(known + 1e-6) + curvature.T @ (curvature / allowed[:, None]))
        trend = covariance @ (known * values)
        free = 1 - np.sum((curvature @ covariance) * curvature, axis=1) / allowed
        bent = (curvature @ trend) ** 2 / variance
        allowed = (bent + 0.5 * np.median(bent)) / (free + 0.5 * np.median(free) + 1e-9) + 1e-4
    return np.asarray((values - trend) * known)
