"""Whether leads agree where they must: the limb leads' sums, and a rhythm strip with its own lead."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats, Segment, Waveform
from ecgbridge_plugins.signals.redundancy import LIMB_VECTORS, limb_residual, rms, waves
from ecgbridge_plugins.tracing.alignment import mismatch_by_shift

WANDER = round(0.6 * SAMPLE_RATE_HZ)
SMOOTHING = 3.0  # samples: a millisecond's slip between rows is harmless, and must not look like a mismatch
MOST_SLIP = round(0.024 * SAMPLE_RATE_HZ)  # from the first row to the last
MOST_STRIP_SLIP = round(0.06 * SAMPLE_RATE_HZ)  # some cardiographs start a strip a little apart from the columns
EDGE, SHORTEST = round(0.04 * SAMPLE_RATE_HZ), round(0.08 * SAMPLE_RATE_HZ)
HARMLESS_MV = 0.08  # a mismatch is held against no smaller a signal
FEWEST_TO_BLAME = 5  # of fewer limb leads, any might be the one at fault


@dataclass(frozen=True, eq=False)
class Agreement:
    mismatch_mv: Floats
    """(samples,): what this segment would be off by, were it alone at fault. 0 where nothing must agree with it."""
    size_mv: float = 0.0
    """Of the leads that it was compared with."""
    size_misfit: float = 0.0
    """By what share it is larger or smaller than they give it."""

    def share(self, kept: np.ndarray) -> float:
        compared_mv = self.mismatch_mv[kept & (self.mismatch_mv != 0)]
        return rms(compared_mv) / math.hypot(self.size_mv, HARMLESS_MV)


def agreements(waveform: Waveform) -> list[Agreement]:
    """For each segment, the worst of its comparisons."""
    segments = waveform.segments
    found = [Agreement(np.zeros(len(segment.samples_mv))) for segment in segments]
    for group, mixing, most_slip in _identities(segments):
        first = max(segments[k].first_sample for k in group) + EDGE
        last = min(segments[k].first_sample + len(segments[k].samples_mv) for k in group) - EDGE
        if last - first < SHORTEST:
            continue
        spans = [slice(first - segments[k].first_sample, last - segments[k].first_sample) for k in group]
        signals = np.array([segments[k].samples_mv[span] for k, span in zip(group, spans, strict=True)])
        smooth = ndimage.gaussian_filter1d(waves(signals, WANDER), SMOOTHING, axis=1)
        slips = np.outer(np.arange(-most_slip, most_slip + 1), np.linspace(-0.5, 0.5, len(group)))
        moved, mismatches = mismatch_by_shift(smooth, mixing, slips)
        signals = moved[mismatches.argmin()]
        off_mv = mixing @ signals / np.diag(mixing)[:, None]
        blame = np.square(off_mv).sum(axis=1) * np.diag(mixing)
        for row, (k, span) in enumerate(zip(group, spans, strict=True)):
            is_suspect = len(group) < FEWEST_TO_BLAME or row == blame.argmax()
            mismatch_mv, given_mv = np.zeros(len(segments[k].samples_mv)), signals[row] - off_mv[row]
            mismatch_mv[span] = off_mv[row] * (1 if is_suspect else 0.5)
            has_size = is_suspect and len(group) != 3 and given_mv.any()
            misfit = abs(float(signals[row] @ given_mv / (given_mv @ given_mv)) - 1) if has_size else 0.0
            if rms(mismatch_mv) >= rms(found[k].mismatch_mv):
                found[k] = Agreement(mismatch_mv, rms(signals), max(misfit, found[k].size_misfit))
    return found


def _identities(segments: Sequence[Segment]) -> Iterator[tuple[list[int], Floats, int]]:
    """Segments of the same seconds, the matrix that leaves what no heart could have made, and how far they may slip."""
    columns: defaultdict[int, list[int]] = defaultdict(list)
    for index, segment in enumerate(segments):
        if segment.is_strip:
            for other in (k for k, s in enumerate(segments) if s.lead == segment.lead and not s.is_strip):
                yield [index, other], np.array([[0.5, -0.5], [-0.5, 0.5]]), MOST_STRIP_SLIP
        elif segment.lead in LIMB_VECTORS:
            columns[segment.first_sample].append(index)
    for group in columns.values():
        if len(set(leads := [segments[k].lead for k in group])) >= 3:
            yield group, limb_residual(leads, np.eye(len(leads))), MOST_SLIP
