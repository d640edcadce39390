"""Whether leads agree where they must: the limb leads' sums, and a rhythm strip with its own lead."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats, Segment, Waveform
from ecgbridge_plugins.signals.redundancy import LIMB_VECTORS, limb_residual, rms, waves
from ecgbridge_plugins.tracing.alignment import mismatch_by_shift

WANDER_SAMPLES = round(0.6 * SAMPLE_RATE_HZ)
LASTING_SAMPLES = round(0.08 * SAMPLE_RATE_HZ)
SMOOTHING_SAMPLES = 3.0  # a millisecond's slip between rows is harmless, and must not look like a mismatch
MOST_SLIP_SAMPLES = round(0.024 * SAMPLE_RATE_HZ)  # from the first row to the last
EDGE_SAMPLES = round(0.04 * SAMPLE_RATE_HZ)
FEWEST_TO_BLAME = 5  # of fewer limb leads, any might be the one at fault


@dataclass(frozen=True)
class Disagreement:
    leads: tuple[str, ...]
    """Three limb leads or more; or one lead, against its own strip."""
    size_mv: float
    mismatch_mv: float
    """As if one lead alone were at fault."""
    lasting_share: float
    """Of the time, in which the mismatch is a step of over 0.1 mV that lasts as long as an ST segment."""


@dataclass(frozen=True)
class Misfit:
    """The limb lead that fits the others least, or a strip against its own lead."""

    lead: str
    swing_mv: float
    """From its lowest to its highest, as the others give it."""
    size_share: float
    """How large it was read, by how large the others give it."""
    is_strip: bool = False


def disagreements(waveform: Waveform) -> Iterator[Disagreement]:
    for leads, signals, mixing in _limb_columns(waveform, 3):
        residual = mixing @ signals
        worst = residual[np.abs(residual).sum(axis=1).argmax()] * len(leads) / (len(leads) - 2)
        yield _measured(leads, signals, worst)
    for lead, signals in _strips(waveform):
        strip_mv, column_mv = signals
        yield _measured((lead,), signals, column_mv - strip_mv)


def misfits(waveform: Waveform) -> Iterator[Misfit]:
    """A small lead whose tips are lost in the next row hardly upsets the sums, but it comes out too small."""
    for leads, signals, mixing in _limb_columns(waveform, FEWEST_TO_BLAME):
        residual, own_share = mixing @ signals, np.diag(mixing)
        worst = int((np.square(residual).sum(axis=1) / own_share).argmax())
        given_mv = signals[worst] - residual[worst] / own_share[worst]
        if given_mv.any():
            yield Misfit(
                leads[worst], float(np.ptp(given_mv)), float(signals[worst] @ given_mv / (given_mv @ given_mv))
            )
    for lead, (strip_mv, column_mv) in _strips(waveform):
        if column_mv.any():
            yield Misfit(lead, float(np.ptp(column_mv)), rms(strip_mv) / rms(column_mv), is_strip=True)


def _strips(waveform: Waveform) -> Iterator[tuple[str, Floats]]:
    """Each strip's lead, with the waves of the strip and of that lead's column, in step."""
    for strip in (segment for segment in waveform.segments if segment.is_strip):
        for column in (s for s in waveform.segments if s.lead == strip.lead and not s.is_strip):
            if (signals := _shared_waves([strip, column])) is not None:
                yield strip.lead, _in_step(signals, np.array([[-1.0, 1.0]]))


def _limb_columns(waveform: Waveform, fewest: int) -> Iterator[tuple[tuple[str, ...], Floats, Floats]]:
    """Limb leads of the same seconds, their waves in step, and the matrix that leaves what no heart could have made."""
    columns: defaultdict[int, list[Segment]] = defaultdict(list)
    for segment in waveform.segments:
        if segment.lead in LIMB_VECTORS and not segment.is_strip:
            columns[segment.first_sample].append(segment)
    for segments in columns.values():
        leads = tuple(segment.lead for segment in segments)
        if len(set(leads)) >= fewest and (signals := _shared_waves(segments)) is not None:
            mixing = limb_residual(leads, np.eye(len(leads)))
            yield leads, _in_step(signals, mixing), mixing


def _in_step(signals: Floats, mixing: Floats) -> Floats:
    """The rows, shifted so that `mixing` leaves least: paper runs askew, so lower rows lag by a steady step."""
    slips = np.arange(-MOST_SLIP_SAMPLES, MOST_SLIP_SAMPLES + 1) / (len(signals) - 1)
    moved, mismatches = mismatch_by_shift(signals, mixing, -np.rint(np.outer(slips, range(len(signals)))))
    return np.asarray(moved[mismatches.argmin()])


def _shared_waves(segments: Sequence[Segment]) -> Floats | None:
    first = max(s.first_sample for s in segments) + EDGE_SAMPLES
    last = min(s.first_sample + len(s.samples_mv) for s in segments) - EDGE_SAMPLES
    if last - first < LASTING_SAMPLES:
        return None
    signals = np.array([s.samples_mv[first - s.first_sample : last - s.first_sample] for s in segments])
    return np.asarray(ndimage.gaussian_filter1d(waves(signals, WANDER_SAMPLES), SMOOTHING_SAMPLES, axis=1))


def _measured(leads: tuple[str, ...], signals: Floats, mismatch_mv: Floats) -> Disagreement:
    lasting_mv = ndimage.median_filter(mismatch_mv, LASTING_SAMPLES)
    return Disagreement(leads, rms(signals), rms(mismatch_mv), float(np.mean(np.abs(lasting_mv) > 0.1)))
