"""PTB-XL as the papers' classifiers see it: one lead at 500 Hz, and a few classes."""

from collections.abc import Callable, Iterator
from dataclasses import astuple

import numpy as np
from scipy import signal

from ecgbridge.sdk import SAMPLE_RATE_HZ, STANDARD_LEADS, Floats, Segment, Waveform
from ecgbridge_plugins.papers.one_lead import NotMeasuredError, stretch_mv
from lab.analysis.records import Records

Row = dict[str, str]


def at_500_hz(signals_mv: Floats, rate_hz: int) -> Floats:
    return signal.resample_poly(signals_mv, SAMPLE_RATE_HZ, rate_hz, axis=-1, padtype="line")


def measured(
    records: Records, lead: str, measure: Callable[[Floats], object], last_s: float = 10
) -> Iterator[tuple[Row, tuple[float, ...]]]:
    """The labels and values of each record on whose last seconds the method works."""
    for row, lead_mv in zip(records.rows, records.signals_mv[:, STANDARD_LEADS.index(lead)], strict=True):
        shown_mv = at_500_hz(lead_mv, records.rate_hz)[-round(last_s * SAMPLE_RATE_HZ) :]
        try:
            yield row, astuple(measure(stretch_mv(Waveform((Segment(lead, 0.0, shown_mv),)), lead)))
        except NotMeasuredError:
            continue


def diagnosis(row: Row) -> str:
    """One of Melnyk's four classes, by its finding's code. Infarction goes before ischemia."""
    if "MI" in row["classes"].split():
        return "MI"
    if any(code.startswith("ISC") for code in row["codes"].split()):
        return "ISC_"
    return "NORM" if row["classes"] == "NORM" else "ABNORMAL"


def merits(true: np.ndarray, said: np.ndarray) -> str:
    """Cintra's formulas 3 to 5, and what a constant answer would score."""
    hits = np.count_nonzero(true & said)
    return (
        f"accuracy {np.mean(true == said):.1%}, sensitivity {hits / true.sum():.1%}, "
        f"positive predictivity {hits / max(said.sum(), 1):.1%}, specificity {np.mean(~said[~true]):.1%}; "
        f"always the commoner answer {max(true.mean(), 1 - true.mean()):.1%}; {len(true)} records"
    )
