"""Outlines of real records as a 3x4+1 page shows them, and the faults and infarcts that training adds to them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgbridge.sdk import STANDARD_LEADS, Floats
from ecgbridge_plugins.signals.outline import LIMBS, QRS, ST_T, P, outline_mv
from lab.analysis.measured import Row, measured
from lab.analysis.records import Run

ACUTE = ("Stadium I", "Stadium I-II")
RAISED_MV, RAISED_SHARE = 0.12, 0.25  # of the QRS's size
CHEST = np.arange(1, 7)


@dataclass(frozen=True)
class Outlines:
    mv: Floats
    """(records, 12, 20)"""
    qrs_ms: Floats
    fold: NDArray[np.int_]
    """PTB-XL's, and 0 for Chapman."""
    acute: NDArray[np.bool_]
    maybe_acute: NDArray[np.bool_]
    """Staged as recent, or an infarct of no stage whose ST is raised out of all proportion."""


def outlines(run: Run) -> Outlines:
    whole = [
        (case, qrs) for case in measured(run) if len(case.beats_mv) == len(STANDARD_LEADS) and (qrs := case.waves.qrs)
    ]
    mv = np.array([outline_mv(case.beats_mv, case.waves) for case, _ in whole])
    return labelled(mv, np.array([1000 * (qrs.off_s - qrs.on_s) for _, qrs in whole]), [case.row for case, _ in whole])


def labelled(mv: Floats, qrs_ms: Floats, rows: list[Row]) -> Outlines:
    stages = np.array([row.get("infarct_stage", "unknown") for row in rows])
    raised = (mv[..., ST_T.start + 1] > np.maximum(RAISED_MV, RAISED_SHARE * np.ptp(mv[..., QRS], axis=2))).sum(axis=1)
    acute = np.isin(stages, ACUTE) | ["MIFW" in row.get("statements", "") for row in rows]
    maybe_acute = acute | (stages == "Stadium II") | ((stages == "unknown") & (raised >= 2))
    return Outlines(mv, qrs_ms, np.array([int(row["fold"].replace("train", "0")) for row in rows]), acute, maybe_acute)


def as_read(mv: Floats, rng: np.random.Generator) -> Floats:
    """Of (cases, 12, 20): other sizes, errors of level and slope, no P wave, and leads left out."""
    count = len(mv)
    mv = mv * rng.lognormal(0, 0.2, (count, 1, 1)) * rng.lognormal(0, 0.08, (count, 12, 1))
    drift = np.r_[np.zeros(P.stop), np.linspace(0.5, 2, ST_T.stop - P.stop)]
    mv += rng.laplace(0, 1, (count, 12, 1)) * rng.uniform(0, 0.015, (count, 1, 1)) * drift
    mv[rng.random(count) < 0.05, :, P] = 0
    mv[:, 6:][rng.random((count, 6)) < rng.choice([0, 0.2, 1], (count, 1), p=[0.75, 0.2, 0.05])] = np.nan
    mv[rng.random(count) < 0.04, :6] = np.nan
    return mv


def injured(mv: Floats, rng: np.random.Generator) -> Floats:
    """With the current of an occluded artery: it begins within the QRS, lasts through T, and may cost R waves."""
    count = len(mv)
    field = _fields(count, rng) * np.exp(rng.uniform(np.log(0.11), np.log(0.8), (count, 1)))
    course, t_gain = np.zeros((count, ST_T.stop)), rng.uniform(-0.5, 2.4, (count, 1))
    course[:, QRS] = np.linspace(-0.6, 1, 10).clip(0) ** rng.uniform(0.6, 2, (count, 1))
    course[:, ST_T] = [1, 1, 1, 0.9, 0.6, 0.3, 0.05] + t_gain * [0, 0.08, 0.25, 0.55, 0.85, 0.75, 0.2]
    course[:, ST_T.start] *= rng.uniform(0.7, 1.05, count)
    lost_mv = rng.uniform(-0.8, 0.8, (count, 1)).clip(0) / np.abs(field).max(axis=1, keepdims=True)
    course[:, QRS] -= lost_mv * [0.1, 0.4, 0.9, 1, 0.7, 0.3, 0.1, 0, 0, 0]
    return mv + field[:, :, None] * course[:, None]


def _fields(count: int, rng: np.random.Generator) -> Floats:
    """(count, 12): how much of an injury each lead sees, at most 1. By the usual pictures of five occlusions."""

    def frontal(degrees: tuple[float, float], size: tuple[float, float]) -> Floats:
        angle = np.radians(rng.uniform(*degrees, (count, 1)))
        return rng.uniform(*size, (count, 1)) * np.cos(angle - np.radians([0, 60])) @ LIMBS.T

    def chest(middle: tuple[float, float], width: tuple[float, float], size: tuple[float, float]) -> Floats:
        at, spread, height = (rng.uniform(*limits, (count, 1)) for limits in (middle, width, size))
        return height * np.exp(-0.5 * ((CHEST - at) / spread) ** 2)

    def back(least: float, most: float) -> Floats:
        return -chest((1.9, 3.2), (0.9, 1.5), (least, most))

    def side(least: float, most: float) -> Floats:
        return chest((5.3, 6.3), (0.8, 1.4), (least, most))

    kinds = [
        (frontal((95, 130), (1, 1)), back(0, 1.1) + side(-0.2, 0.4) + chest((0.5, 1), (0.5, 1), (0, 0.5))),  # right
        (frontal((50, 100), (1, 1)), back(0, 1.4) + side(0, 0.9)),  # circumflex
        (frontal((20, 120), (0, 0.3)), back(1, 1) + side(0, 0.4)),  # posterior
        (frontal((-110, 70), (0, 0.45)), chest((1.7, 4), (0.9, 1.8), (1, 1)) + side(-0.3, 0.1)),  # anterior
        (frontal((-80, -5), (1, 1)), chest((1.8, 2.5), (0.6, 1.2), (-0.3, 1.2)) + side(-0.2, 0.9)),  # lateral
    ]
    chosen = rng.choice(len(kinds), count, p=[0.27, 0.13, 0.07, 0.41, 0.12])
    fields = np.array([np.hstack(kind) for kind in kinds])[chosen, np.arange(count)]
    fields += rng.normal(0, 0.05, fields.shape)
    return fields / np.abs(fields).max(axis=1, keepdims=True)
