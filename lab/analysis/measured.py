"""Real records as a 3x4+1 page shows them, and the beats and waves of the training folds, made once and kept."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import signal

from ecgbridge.sdk import SAMPLE_RATE_HZ, STANDARD_LEADS, Features, Floats, LeadQuality, Quality, Segment, Waveform
from ecgbridge_plugins.feature import beats
from ecgbridge_plugins.signals.delineation import Waves, delineate
from ecgbridge_plugins.signals.outline import Reversal, exchanged
from lab.analysis.made_rhythms import Heart
from lab.analysis.records import Run, records

Row = dict[str, str]
COLUMN = 1250
TRUSTED = Quality(1.0, tuple(LeadQuality(lead, 1.0, True) for lead in STANDARD_LEADS))
NORMAL_EVERY = 3  # of PTB-XL's normal records, which are half of it and much alike
WIDE_S = 0.14


@dataclass(frozen=True)
class Measured:
    row: Row
    waveform: Waveform
    features: Features
    """As the plugin `beats` gives them."""
    waves: Waves

    @property
    def beats_mv(self) -> dict[str, Floats]:
        return {segment.lead: segment.samples_mv for segment in self.features.representative_beats}


def as_page(leads_mv: Floats) -> Waveform:
    """Of (12, 5000)."""
    spans = [(0, None) if k == 1 else (k // 3 * COLUMN, (k // 3 + 1) * COLUMN) for k in range(12)]
    parts = zip(STANDARD_LEADS, spans, leads_mv, strict=True)
    return Waveform(tuple(Segment(lead, a / SAMPLE_RATE_HZ, mv[a:b].astype(np.float32)) for lead, (a, b), mv in parts))


def on_paper(
    name: str, wanted: Callable[[int, Row], bool], *, test: bool = False, cables: Reversal | None = None
) -> Iterator[tuple[Row, Waveform]]:
    """Those of a set's training or test records that are wanted, by their number and labels."""
    found = records(name, test=test)
    for number, (row, mv) in enumerate(zip(found.rows, found.signals_mv, strict=True)):
        if wanted(number, row):
            mv = exchanged(mv[None], cables)[0] if cables else mv
            yield row, as_page(signal.resample_poly(mv, SAMPLE_RATE_HZ, found.rate_hz, axis=1, padtype="line"))


def measure(row: Row, waveform: Waveform) -> Measured | None:
    features = beats.feature(waveform, TRUSTED)
    beats_mv = np.array([segment.samples_mv for segment in features.representative_beats])
    return Measured(row, waveform, features, delineate(beats_mv)) if len(beats_mv) else None


def measured(run: Run) -> list[Measured]:
    def wanted(number: int, row: Row) -> bool:
        is_plain = row.get("classes") == "NORM" and row["fold"] != "8" and "2AVB" not in row["codes"]
        return number % (run.chosen.step * (NORMAL_EVERY if is_plain else 1)) == 0

    path = run.cache / "measured.pickle"
    if not path.exists():
        found = (measure(*case) for name in ("ptbxl100", "chapman") for case in on_paper(name, wanted))
        path.write_bytes(pickle.dumps([*filter(None, found)]))
    return pickle.loads(path.read_bytes())


def hearts(cases: Iterable[Measured]) -> tuple[list[Heart], list[Heart]]:
    """Those in sinus rhythm, and the wide ones among them."""
    found = []
    for case in cases:
        rr_ms, beats_mv = case.features.value("rr_ms"), np.array([*case.beats_mv.values()])
        if rr_ms and len(beats_mv) == len(STANDARD_LEADS) and {"SR", "SBRAD"} & set(case.row["codes"].split()):
            found += filter(None, [Heart.of(beats_mv, case.waves, rr_ms / 1000)])
    return found, [heart for heart in found if heart.qrs_s >= WIDE_S]
