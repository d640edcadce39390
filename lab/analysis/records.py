"""The public sets of signals, and the folder where what is made from them is kept between runs."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgbridge.sdk import Floats
from lab.pages import DATA
from lab.signals import shared_module

CACHE = Path(os.environ.get("LAB_CACHE", Path(__file__).resolve().parents[2] / "build" / "analysis"))
MODELS = Path(__file__).resolve().parents[2] / "plugins" / "ecgbridge_plugins" / "models"
TEST_FOLDS = ("9", "test")
TRIAL_STEPS, TRIAL_EVERY = 10, 20


@dataclass(frozen=True)
class Records:
    signals_mv: Floats
    """(records, leads, samples)"""
    rate_hz: int
    rows: list[dict[str, str]]


@dataclass(frozen=True)
class Run:
    """Where a training writes, and whether it is only a trial."""

    models: Path = MODELS
    cache: Path = CACHE
    trial: bool = False

    def steps(self, in_full: int) -> int:
        return TRIAL_STEPS if self.trial else in_full

    @property
    def chosen(self) -> slice:
        """Of a set's training records."""
        return slice(None, None, TRIAL_EVERY if self.trial else 1)


def records(name: str, *, test: bool = False) -> Records:
    """The training records of a set, or else its test records."""
    loaded = shared_module("ecgdata").load(name)
    chosen = [index for index, row in enumerate(loaded.rows) if (row.get("fold", "test") in TEST_FOLDS) == test]
    signals_mv = np.ascontiguousarray(loaded.signals_mv[chosen].transpose(0, 2, 1))
    return Records(signals_mv, loaded.fs, [loaded.rows[index] for index in chosen])


def recorded_noise_mv() -> list[Floats]:
    """Baseline wander, electrode motion and muscle noise, each (samples,) at 360 Hz."""
    with np.load(DATA / "signals" / "noise_360hz_mv.npz") as noise:
        return [noise[kind].astype(np.float32).T.ravel() for kind in sorted(noise.files)]
