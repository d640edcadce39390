"""Smooth surfaces through weighted values on a regular lattice: a thin plate under a little tension."""

import math
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.linalg import cho_solve_banded, cholesky_banded

from ecgbridge.sdk import Floats

TENSION = 1 / 8**2  # per node squared: a slope is continued for about 8 nodes past the data, and then levels off
STIFFNESS_LADDER = tuple(10.0**power for power in range(-2, 6))  # from a crumpled sheet to a plane


def smooth(values: Floats, weights: Floats, stiffness: float) -> Floats:
    """The surface that minimises weighted squared error plus `stiffness` times its bending.

    `values` is (rows, columns) or (rows, columns, k); `weights` is (rows, columns), about 1 for a good node.
    """
    return _solve(values, weights, stiffness)[0]


def likeliest_stiffness(values: Floats, weights: Floats) -> float:
    """The stiffness with the best restricted likelihood: as smooth as the scatter of the values allows."""
    measured = max(int(np.count_nonzero(weights > 0.05)), 2)
    costs: list[float] = []
    for stiffness in STIFFNESS_LADDER:
        surface, log_determinant = _solve(values, weights, stiffness)
        energy = max(float(np.sum(weights * values * (values - surface))), 1e-12)
        costs.append((measured - 1) * math.log(energy) + log_determinant - (values.size - 1) * math.log(stiffness))
        if len(costs) > 1 and costs[-1] > costs[-2]:
            break
    best = int(np.argmin(costs))
    if not 0 < best < len(costs) - 1:
        return STIFFNESS_LADDER[best]
    before, at, after = costs[best - 1 : best + 2]
    return float(STIFFNESS_LADDER[best] * 10 ** (0.5 * (before - after) / (before - 2 * at + after)))


def interpolate(values: Floats, rows: Floats, columns: Floats) -> Floats:
    """(rows, columns, k) values at fractional rows and columns, by natural cubic splines."""
    down = CubicSpline(np.arange(values.shape[0]), values, axis=0, bc_type="natural")(rows)
    return np.asarray(CubicSpline(np.arange(values.shape[1]), down, axis=1, bc_type="natural")(columns))


def _solve(values: Floats, weights: Floats, stiffness: float) -> tuple[Floats, float]:
    if weights.shape[1] > weights.shape[0]:  # the band is as wide as two rows
        surface, log_determinant = _solve(values.swapaxes(0, 1), weights.T, stiffness)
        return surface.swapaxes(0, 1), log_determinant
    offsets, diagonals = _bending(*weights.shape)
    band = np.zeros((offsets.max() + 1, weights.size), order="F")
    band[offsets] = stiffness * diagonals
    band[0] += weights.ravel() + 1e-9
    factor = cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)
    pulls = values.reshape(weights.size, -1) * weights.reshape(-1, 1)
    surface = cho_solve_banded((factor, True), pulls, check_finite=False)
    return surface.reshape(values.shape), 2 * float(np.log(factor[0]).sum())


@lru_cache(maxsize=4)
def _bending(rows: int, columns: int) -> tuple[np.ndarray, Floats]:
    """The lower diagonals of the bending energy's matrix: their offsets, and their values."""
    down, across = ([_squared_difference(size, order) for order in range(3)] for size in (rows, columns))
    terms = [(2, 0, 1.0), (0, 2, 1.0), (1, 1, 2.0), (1, 0, TENSION), (0, 1, TENSION)]
    energy = sum(weight * sparse.kron(down[i], across[j], format="coo") for i, j, weight in terms)
    lower = sparse.tril(energy).todia()
    diagonals = np.zeros((len(lower.offsets), rows * columns))
    diagonals[:, : lower.data.shape[1]] = lower.data
    return -lower.offsets, diagonals


def _squared_difference(size: int, order: int) -> Floats:
    difference = np.diff(np.eye(size), order, axis=0)
    return difference.T @ difference
