"""A result's signal as whole numbers, for the formats that have no mark for a missing sample."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecgbridge.sdk import Segment, Waveform
from ecgbridge.sdk.arrays import true_runs

LARGEST_STEP = 2**15 - 1


@dataclass(frozen=True, eq=False)
class Trace:
    lead: str
    step_uv: float
    steps: NDArray[np.int16]
    """(samples,), 0 where there is no signal."""
    gaps: tuple[tuple[int, int], ...]
    """The first and the end sample of each stretch without signal."""


def traces_of(segments: Iterable[Segment], step_uv: float, sample_count: int | None = None) -> list[Trace]:
    """One for each lead that has any signal, all of one length. Steps are coarser only where they must be."""
    waveform, traces = Waveform(tuple(segments)), []
    for lead in waveform.leads:
        samples_uv = np.full(sample_count or waveform.sample_count, np.nan)
        samples_mv = waveform.lead_mv(lead)[: len(samples_uv)]
        samples_uv[: len(samples_mv)] = samples_mv * 1000
        if (missing := np.isnan(samples_uv)).all():
            continue
        samples_uv[missing] = 0
        step = step_uv * max(1, math.ceil(np.abs(samples_uv).max() / step_uv / LARGEST_STEP))
        edges = true_runs(missing).tolist()
        gaps = tuple((first, end) for first, end in edges)
        traces.append(Trace(lead, step, np.rint(samples_uv / step).astype("<i2"), gaps))
    return traces


def printable(text: str) -> str:
    """Less the control characters, which XML cannot hold and which end an EDF+ annotation."""
    return re.sub(r"[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]", " ", text)
