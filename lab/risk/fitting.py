"""Fits the curves, and plays the host's decision through on the table."""

import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import optimize, special

from ecgbridge.pipeline.release import LEAST_KEPT, Choice, cheapest, combined
from ecgbridge_plugins.quality.risk import KNOTS, PAGE_SIGNS, SEGMENT_SIGNS, Model, Sign
from lab.risk.labels import Row

STIFFNESS = 0.7  # how firmly each step of a curve is held to its prior
PRIOR_STIFFNESS = 5.0  # for a sign that has one: real paper shows those faults more often than our printer does
FIRM_PRIOR = 4.0  # a sign that is as good as proof: its curve is raised to that after the fit
PRIOR_STEPS = np.array([0, 0, 0.25, 0.75, 0.3, 0.1, 0])
MOST_VETOED = 0.3  # a page that the layout doubts more is held anyway, and teaches nothing
NEAR_MISS = 0.08  # wrong readings are too few to shape every curve, so one that is nearly wrong counts a little
FOLDS = 5

Pages = Mapping[str, Sequence[Row]]


def by_page(rows: Sequence[Row]) -> Pages:
    """The page's own row comes last."""
    pages = defaultdict(list)
    for row in rows:
        pages[str(row["page"])].append(row)
    return pages


def fit(pages: Pages) -> tuple[Model, Model]:
    open_pages = [rows for rows in pages.values() if float(rows[-1]["vetoed"]) < MOST_VETOED]
    segments = [row for *rows, page in open_pages if not page["wrong"] for row in rows]
    return _fitted(SEGMENT_SIGNS, segments), _fitted(PAGE_SIGNS, [rows[-1] for rows in open_pages])


def _fitted(signs: Mapping[str, Sign], rows: Sequence[Row]) -> Model:
    """Logistic regression on how far each sign has climbed each step of its curve, with no step below 0."""
    levels = np.array([[float(row[name]) / sign.notable for name, sign in signs.items()] for row in rows])
    steps = np.clip((levels[..., None] - KNOTS[:-1]) / np.diff(KNOTS), 0, 1)
    usual = np.median(steps, axis=0)
    terms = (steps - usual).reshape(len(rows), -1)
    wrong = np.array([max(float(row["wrong"]), NEAR_MISS * float(row.get("nearly", 0))) for row in rows])
    prior = np.outer([sign.prior for sign in signs.values()], PRIOR_STEPS).ravel()
    floor = prior * np.repeat([sign.prior >= FIRM_PRIOR for sign in signs.values()], len(PRIOR_STEPS))
    prior -= floor
    stiffness = np.where(prior > 0.3, PRIOR_STIFFNESS, STIFFNESS)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        log_odds, off = weights[0] + terms @ weights[1:], weights[1:] - prior
        misses = special.expit(log_odds) - wrong
        value = np.sum(np.logaddexp(0, log_odds) - wrong * log_odds) + stiffness @ off**2 / 2
        return value, np.r_[misses.sum(), misses @ terms + stiffness * off]

    bounds = [(None, None), *[(0, None)] * len(prior)]
    base, *rises = optimize.minimize(loss, np.r_[-5, prior], jac=True, bounds=bounds, method="L-BFGS-B").x
    by_sign = np.maximum(rises, floor).reshape(usual.shape)
    curves = np.pad(by_sign.cumsum(axis=1), ((0, 0), (1, 0))) - (by_sign * usual).sum(axis=1, keepdims=True)
    return Model(signs, round(float(base), 3), dict(zip(signs, curves.round(3).tolist(), strict=True)))


def cross_validated(pages: Pages) -> dict[str, list[float]]:
    """The chance of each row, by models that did not see its page."""
    fold = {name: zlib.crc32(name.encode()) % FOLDS for name in pages}
    models = [fit({name: rows for name, rows in pages.items() if fold[name] != k}) for k in range(FOLDS)]
    return {
        name: [models[fold[name]][row["part"] == "page"].judge(row)[0] for row in rows] if len(rows) > 1 else [1.0]
        for name, rows in pages.items()
    }


def outcome(rows: Sequence[Row], chances: Sequence[float], max_risk: float) -> tuple[float, bool, float] | None:
    """The stated risk, whether the release is wrong, and the share that it keeps. None if the page is held."""
    options, wrong = defaultdict(list), set()
    for row, chance in zip(rows[:-1], chances, strict=False):
        options[row["segment"]].append(choice := Choice((), float(row["kept"]), chance))
        wrong |= {choice} if row["wrong"] else set()
    page_risk = combined([float(rows[-1]["vetoed"]), chances[-1]])
    with_none = [[*choices, Choice((), 0, 0)] for choices in options.values()]
    if not (chosen := cheapest(with_none, page_risk, max_risk, LEAST_KEPT * len(options))):
        return None
    risk = combined([page_risk, *(choice.chance for choice in chosen)])
    return risk, bool(rows[-1]["wrong"] or wrong & set(chosen)), float(np.mean([c.kept_share for c in chosen]))
