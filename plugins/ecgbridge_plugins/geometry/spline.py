"""Smooth surfaces through weighted values on a regular lattice: a thin plate under a little tension."""

import math
from collections import defaultdict
from functools import cache, lru_cache
from itertools import product

import cv2
import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded, solve_banded

from ecgbridge.sdk import Floats

TENSION = 1 / 8**2  # per node squared: a slope is continued for about 8 nodes past the data, and then levels off
LIMPEST, STIFFEST = -2, 5  # powers of ten: from a crumpled sheet to a plane
NEGLIGIBLE = 1e-12  # of a far node's share; kept, it would end as a subnormal number, and those are slow


def smooth(values: Floats, weights: Floats, stiffness: float) -> Floats:
    """The surface that minimises weighted squared error plus `stiffness` times its bending.

    `values` is (rows, columns) or (rows, columns, k); `weights` is (rows, columns), about 1 for a good node.
    """
    return _solve(values, weights, stiffness)[0]


def likeliest_stiffness(values: Floats, weights: Floats, guess: float = 1.0) -> float:
    """The stiffness with the best restricted likelihood: as smooth as the scatter of the values allows."""
    measured = max(int(np.count_nonzero(weights > 0.05)), 2)

    @cache
    def cost(power: int) -> float:
        surface, log_determinant = _solve(values, weights, 10.0**power)
        energy = max(float(np.sum(weights * values * (values - surface))), 1e-12)
        return (measured - 1) * math.log(energy) + log_determinant - (values.size - 1) * power * math.log(10)

    power = int(np.clip(round(math.log10(guess)), LIMPEST, STIFFEST))
    for step in (1, -1):
        while LIMPEST <= power + step <= STIFFEST and cost(power + step) < cost(power):
            power += step
    if power in (LIMPEST, STIFFEST):
        return 10.0**power
    before, at, after = cost(power - 1), cost(power), cost(power + 1)
    return float(10 ** (power + 0.5 * (before - after) / (before - 2 * at + after + 1e-9)))


def interpolate(values: Floats, steps: int, centred: bool = False) -> Floats:
    """(rows, columns) or (rows, columns, k) values at `steps` places for each node, by natural cubic splines.

    The places run from the first node to the last; or, if `centred`, they tile a square around each node.
    """
    down, across = (_spline_matrix(size, steps, centred) for size in values.shape[:2])
    planes = cv2.split(values)
    return np.asarray(cv2.merge([down @ plane @ across.T for plane in planes]))


@lru_cache(maxsize=96)
def _spline_matrix(size: int, steps: int, centred: bool) -> Floats:
    """(places, nodes): what each node gives to each place."""
    places = (np.arange(size * steps) + 0.5) / steps - 0.5 if centred else np.arange((size - 1) * steps + 1) / steps
    nodes = np.eye(size)
    curvature = np.zeros((size, size))
    if size > 2:
        curvature[1:-1] = solve_banded((1, 1), np.tile([[1.0], [4.0], [1.0]], size - 2), np.diff(nodes, 2, axis=0))
    before = np.clip(np.floor(places).astype(int), 0, max(size - 2, 0))
    after = np.minimum(before + 1, size - 1)
    near, far = 1 - (places - before)[:, None], (places - before)[:, None]
    straight = near * nodes[before] + far * nodes[after]
    matrix = straight + (near**3 - near) * curvature[before] + (far**3 - far) * curvature[after]
    return np.where(np.abs(matrix) > NEGLIGIBLE, matrix, 0).astype(np.float32)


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


@lru_cache(maxsize=16)
def _bending(rows: int, columns: int) -> tuple[np.ndarray, Floats]:
    """The lower diagonals of the bending energy's matrix: their offsets, and their values."""
    diagonals: defaultdict[int, Floats] = defaultdict(lambda: np.zeros(rows * columns))
    for down, across, weight in ((2, 0, 1.0), (0, 2, 1.0), (1, 1, 2.0), (1, 0, TENSION), (0, 1, TENSION)):
        for i, j in product(range(down + 1), range(-across, across + 1)):
            if (i, j) >= (0, 0) and i < rows and abs(j) < columns:
                coupling = np.outer(_coupling(rows, down, i), _coupling(columns, across, j))
                diagonals[i * columns + j] += weight * coupling.ravel()
    return np.array(list(diagonals)), np.array(list(diagonals.values()))


def _coupling(size: int, order: int, lag: int) -> Floats:
    """In the sum of a line's squared differences, the factor of each node times the node `lag` further on."""
    stencil = np.diff(np.eye(order + 1), order, axis=0)[0]
    factors = np.zeros(size)
    for place in range(max(0, -lag), order + 1 - max(0, lag)):
        factors[place : place + max(0, size - order)] += stencil[place] * stencil[place + lag]
    return factors
