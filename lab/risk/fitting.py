"""Fits the curves of one model to its rows of the table."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import optimize, special

from ecgbridge_plugins.quality.risk import Model, Sign, climbed
from lab.risk.labels import Row

# How firmly each step of a curve is held to its least. A faint sign is far more usual on real paper than on ours.
STIFFNESS = np.array([4, 4, 3, 1, 1, 1, 1, 1])
LEAST_STEPS = np.array([0, 0, 0, 0.25, 0.75, 0.3, 0.1, 0])
LOWEST_BASE = -12.5  # or a sign that our printer never shows alone would count for nothing, whatever its least
NEARLY = 0.7  # a severity. Wrong parts are too few to shape every curve, so those nearly wrong have the same curves


def columns(rows: Sequence[Row], names: Sequence[str]) -> dict[str, np.ndarray]:
    return {name: np.array([row[name] for row in rows]) for name in names}


def fit(signs: Mapping[str, Sign], rows: Sequence[Row]) -> Model:
    """Ordinal logistic regression on how far each sign has climbed each step of its curve, which never falls."""
    table = columns(rows, [*signs, "severity", "count"])
    steps, counts = climbed(signs, table), table["count"]
    usual = np.average(steps, axis=0, weights=counts)
    terms, is_over = (steps - usual).reshape(len(rows), -1), table["severity"][:, None] > (1, NEARLY)
    least = np.outer([sign.least for sign in signs.values()], LEAST_STEPS).ravel()
    stiffness = np.tile(STIFFNESS, len(signs))

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        bases, rises = weights[:2], weights[2:]
        log_odds, off = bases + (terms @ rises)[:, None], rises - least
        misses = counts[:, None] * (special.expit(log_odds) - is_over)
        value = counts @ (np.logaddexp(0, log_odds) - is_over * log_odds).sum(axis=1) + stiffness * off @ off / 2
        return value, np.r_[misses.sum(axis=0), misses.sum(axis=1) @ terms + stiffness * off]

    bounds = [(LOWEST_BASE, None)] * 2 + [(rise, None) for rise in least]
    weights = optimize.minimize(loss, np.r_[-7, -6, least], jac=True, bounds=bounds, method="L-BFGS-B").x
    return Model(signs, weights[0], weights[2:].reshape(usual.shape), usual)
