"""Outlines of real records as a 3x4+1 page shows them, and the faults and infarcts that training adds to them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from ecgbridge.sdk import SAMPLE_RATE_HZ, STANDARD_LEADS, Floats, LeadQuality, Quality, Segment, Waveform
from ecgbridge_plugins.feature import beats
from ecgbridge_plugins.signals.delineation import delineate
from ecgbridge_plugins.signals.outline import LIMBS, QRS, ST_T, P, Reversal, exchanged, outline_mv
from lab.analysis.records import Run, records

Row = dict[str, str]
COLUMN = 1250
ACUTE = ("Stadium I", "Stadium I-II")
CHEST = np.arange(1, 7)


@dataclass(frozen=True)
class Outlines:
    mv: Floats
    """(records, 12, 20)"""
    qrs_ms: Floats
    held_out: NDArray[np.bool_]
    """PTB-XL's fold 8."""
    acute: NDArray[np.bool_]
    subacute: NDArray[np.bool_]


def on_paper(
    name: str, wanted: Callable[[int, Row], bool], *, test: bool = False, cables: Reversal | None = None
) -> Iterator[tuple[Row, Waveform, Quality]]:
    """Those of a set's training or test records that are wanted, by their number and labels."""
    found = records(name, test=test)
    quality = Quality(1.0, tuple(LeadQuality(lead, 1.0, True) for lead in STANDARD_LEADS))
    for number, (row, mv) in enumerate(zip(found.rows, found.signals_mv, strict=True)):
        if wanted(number, row):
            mv = exchanged(mv[None], cables)[0] if cables else mv
            mv = signal.resample_poly(mv, SAMPLE_RATE_HZ, found.rate_hz, axis=1, padtype="line").astype(np.float32)
            spans = [(0, None) if k == 1 else (k // 3 * COLUMN, (k // 3 + 1) * COLUMN) for k in range(12)]
            parts = zip(STANDARD_LEADS, spans, mv, strict=True)
            yield row, Waveform(tuple(Segment(lead, a / SAMPLE_RATE_HZ, y[a:b]) for lead, (a, b), y in parts)), quality


def outlines(run: Run) -> Outlines:
    """Made once and kept. Of PTB-XL's normal records, which are half of it and much alike, every third."""

    def wanted(number: int, row: Row) -> bool:
        return number % (run.chosen.step * (3 if row.get("classes") == "NORM" and row["fold"] != "8" else 1)) == 0

    path = run.cache / "outlines.npz"
    if not path.exists():
        found = []
        for row, waveform, quality in (case for name in ("ptbxl100", "chapman") for case in on_paper(name, wanted)):
            beats_mv = {s.lead: s.samples_mv for s in beats.feature(waveform, quality).representative_beats}
            if len(beats_mv) == len(STANDARD_LEADS) and (waves := delineate(np.array([*beats_mv.values()]))).qrs:
                stage, qrs_ms = row.get("infarct_stage"), 1000 * (waves.qrs.off_s - waves.qrs.on_s)
                acute = stage in ACUTE or "MIFW" in row.get("statements", "")
                found.append((outline_mv(beats_mv, waves), qrs_ms, row["fold"] == "8", acute, stage == "Stadium II"))
        np.savez(path, *map(np.array, zip(*found, strict=True)))
    with np.load(path) as stored:
        return Outlines(*stored.values())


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
