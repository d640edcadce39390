"""How near a recovered signal is to the true one."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import convolve1d
from scipy.signal import firwin

from ecgbridge.sdk import SAMPLE_RATE_HZ, Channel, Floats, Waveform
from ecgbridge.sdk.arrays import MAX_SHIFT_S, best_shift

STEPS_PER_S = 2000  # of the search for the best shift
EDGE_S = 0.04  # a lead's first and last millimetre, which a separator often covers
COARSE_BELOW_HZ = 111  # a truth sampled more slowly knows nothing above the band
BAND_HZ, FILTER_REACH_S = 40, 0.15
COARSE_TAIL_S = 0.2  # where the filter runs off the record's end
MIN_SAMPLES = 4  # for a cubic; fewer count as none
MAX_SNR_DB = 90.0


def snr_db(truth: Sequence[Channel], waveform: Waveform) -> float | None:
    """The truth's power over the error's, each summed over the leads. None if the truth is flat.

    Each lead is compared at its best shift in time and its best constant offset. What was not read counts as a flat
    line, so nothing read is 0 dB.
    """
    power = error = 0.0
    for channel in truth:
        times_s, true_mv = _counted(channel)
        if len(times_s) < MIN_SAMPLES:
            continue
        read_mv: Floats = waveform.lead_mv(channel.name).astype(np.float64)
        if channel.rate_hz < COARSE_BELOW_HZ:
            read_mv = _within_band(read_mv, SAMPLE_RATE_HZ)
        power += len(true_mv) * float(true_mv.var())
        error += len(true_mv) * _least_error_variance(times_s, true_mv, read_mv)
    if not power:
        return None
    return float(min(MAX_SNR_DB, 10 * np.log10(power / error))) if error else MAX_SNR_DB


def _counted(channel: Channel) -> tuple[Floats, Floats]:
    """The times and values of the true samples that count."""
    times_s, true_mv = np.arange(len(channel.samples_mv)) / channel.rate_hz, channel.samples_mv
    known = np.flatnonzero(np.isfinite(true_mv))
    if not len(known):
        return times_s[known], true_mv[known]
    first, last = known[0] + EDGE_S * channel.rate_hz, known[-1] - EDGE_S * channel.rate_hz
    if channel.rate_hz < COARSE_BELOW_HZ:
        true_mv = _within_band(true_mv, channel.rate_hz)
        last = min(last, len(true_mv) - 1 - COARSE_TAIL_S * channel.rate_hz)
    counted = known[(known >= first) & (known <= last)]
    return times_s[counted], true_mv[counted]


def _within_band(samples_mv: Floats, rate_hz: float) -> Floats:
    known, filtered_mv = np.isfinite(samples_mv), samples_mv.copy()
    kernel = firwin(1 + 2 * round(FILTER_REACH_S * rate_hz), BAND_HZ, fs=rate_hz)
    filtered_mv[known] = convolve1d(samples_mv[known], kernel, mode="nearest")
    return filtered_mv


def _least_error_variance(times_s: Floats, true_mv: Floats, read_mv: Floats) -> float:
    known = np.isfinite(read_mv)
    if known.sum() < MIN_SAMPLES:
        return float(true_mv.var())
    reach = round(MAX_SHIFT_S * STEPS_PER_S)
    steps = np.rint(times_s * STEPS_PER_S).astype(np.intp)
    places = np.arange(steps[0] - reach, steps[-1] + reach + 1) * (SAMPLE_RATE_HZ / STEPS_PER_S)  # in samples
    was_read = np.interp(places, np.arange(len(known)), known, left=0, right=0) == 1
    fine_mv = np.full(len(places), np.median(read_mv[known]))
    fine_mv[was_read] = CubicSpline(np.flatnonzero(known), read_mv[known])(places[was_read])
    fit = best_shift(true_mv, fine_mv, steps - steps[0], 2 * reach + 1)
    return fit[1] ** 2 if fit else float(true_mv.var())
