"""Real recordings as the printer takes them, split into those to train or tune on and those kept unseen."""

import sys
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from types import ModuleType

import numpy as np

from ecgbridge.sdk import STANDARD_LEADS, Floats
from lab.pages import SHARED

SOURCES = ("ptbxl500", "chapman")
TRAINING_FOLDS = ("1", "2", "3", "4", "5", "6", "7", "8", "train")
UNSEEN_FOLDS = ("9", "test")
# No record has the extra leads. These sums continue the chest leads' trend, so that there is something to print.
EXTRA_LEADS = {
    "V3R": {"V1": 0.8, "V2": -0.15},
    "V4R": {"V1": 0.5, "V2": -0.1, "I": -0.25},
    "V7": {"V6": 0.8, "V2": -0.1},
    "V8": {"V6": 0.55, "V2": -0.2},
    "V9": {"V6": 0.3, "V2": -0.3},
}


@dataclass(frozen=True, eq=False)
class Record:
    source: str
    labels: dict[str, str]
    samples_mv: Floats
    """(samples, 12) at 500 Hz."""

    @property
    def name(self) -> str:
        return f"{self.source}/{self.labels['id']}"

    @property
    def codes(self) -> list[str]:
        return self.labels.get("codes", "").split()

    @property
    def signal(self) -> dict[str, Floats]:
        leads = dict(zip(STANDARD_LEADS, np.ascontiguousarray(self.samples_mv.T), strict=True))
        for name, weights in EXTRA_LEADS.items():
            leads[name] = np.sum([weight * leads[lead] for lead, weight in weights.items()], axis=0)
        return leads


def shared_module(name: str) -> ModuleType:
    """`ecgdata` or `score`, from the shared folder."""
    if str(SHARED) not in sys.path:
        sys.path.append(str(SHARED))
    return import_module(name)


@cache
def records(unseen: bool = False, sources: tuple[str, ...] = SOURCES) -> tuple[Record, ...]:
    folds = UNSEEN_FOLDS if unseen else TRAINING_FOLDS
    return tuple(record for source in sources for record in _loaded(source) if record.labels["fold"] in folds)


@cache
def _loaded(source: str) -> list[Record]:
    recordings = shared_module("ecgdata").load(source)
    return [Record(source, row, samples) for row, samples in zip(recordings.rows, recordings.signals_mv, strict=True)]
