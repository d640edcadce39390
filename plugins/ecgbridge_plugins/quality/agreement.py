"""Whether leads agree where they must: the limb leads' sums, and a rhythm strip with its own lead."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats, Segment
from ecgbridge_plugins.signals.redundancy import LIMB_VECTORS, limb_residual, rms, waves
from ecgbridge_plugins.tracing.alignment import mismatch_by_shift

WANDER = round(0.6 * SAMPLE_RATE_HZ)
SMOOTHING = 3.0  # samples: a millisecond's slip between rows is harmless, and must not look like a mismatch
MOST_SLIP = round(0.024 * SAMPLE_RATE_HZ)  # from the first row to the last
MOST_STRIP_SLIP = round(0.06 * SAMPLE_RATE_HZ)  # some cardiographs start a strip a little apart from the columns
SHORTEST = round(0.08 * SAMPLE_RATE_HZ)
FEWEST_TO_BLAME = 5  # of fewer limb leads, any might be the one at fault


def mismatches(segments: Sequence[Segment], leads_mv: Floats) -> Floats:
    """(3, segments, samples) in mV, from each segment's worst comparison, and 0 where it has none.

    What it would be off by, were it alone at fault; what the others give it, if they tell its size; and their size.
    """
    found = np.zeros((3, *leads_mv.shape), np.float32)
    for group, mixing, most_slip in _identities(segments):
        if len(shared := np.flatnonzero(np.isfinite(leads_mv[group]).all(axis=0))) < SHORTEST:
            continue
        span = slice(shared[0], shared[-1] + 1)
        smooth = ndimage.gaussian_filter1d(waves(leads_mv[group, span], WANDER), SMOOTHING, axis=1)
        slips = np.outer(np.arange(-most_slip, most_slip + 1), np.linspace(-0.5, 0.5, len(group)))
        coarse = slice(None, None, round(SMOOTHING))
        best = mismatch_by_shift(smooth[:, coarse], mixing, slips / round(SMOOTHING))[1].argmin()
        (signals,), _ = mismatch_by_shift(smooth, mixing, slips[[best]])
        off_mv = mixing @ signals / np.diag(mixing)[:, None]
        blame = np.square(off_mv).sum(axis=1) * np.diag(mixing)
        for row, k in enumerate(group):
            is_suspect, own = len(group) < FEWEST_TO_BLAME or row == blame.argmax(), np.zeros_like(found[:, k])
            own[0, span] = off_mv[row] * (1 if is_suspect else 0.5)
            own[1, span] = (signals[row] - off_mv[row]) * (is_suspect and len(group) != 3)
            own[2, span] = rms(signals)
            found[:, k] = max(found[:, k], own, key=lambda compared: rms(compared[0]))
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
