"""A pacemaker's spikes: far steeper and shorter than anything that the heart draws."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats
from ecgbridge_plugins.signals.delineation import sample_at
from ecgbridge_plugins.signals.qrs import bridged

MEDIAN_SAMPLES = 11  # takes out what lasts 10 ms or less: a pen's width on paper
MIN_SPIKE_MV = 0.12
AROUND = np.arange(-15, 6)  # samples
LEAD_IN_S = (0.015, 0.14)  # how long before the middle of its QRS a ventricular spike comes
STEADY_S = 0.01
ONSET_S = (-0.03, 0.03)  # around that of the QRS, which may or may not take in the spike
ATRIAL_S = (0.09, 0.36)  # how long before the onset of the QRS an atrial spike comes
CLEAR_OF_QRS_S = 0.3  # after the beat before, whose own peak would pass for one
MIN_ATRIAL_MV, ATRIAL_TO_NOISE, MIN_LEADS = 0.04, 8, 3  # a bipolar lead's spike is small, but in many leads at once


def spikes(leads_mv: Floats) -> NDArray[np.bool_]:
    """(samples,): where any lead of (leads, samples) has one."""
    found = np.zeros(leads_mv.shape[1], dtype=bool)
    for lead_mv in leads_mv:
        shown = np.flatnonzero(np.isfinite(lead_mv))
        if len(shown) < MEDIAN_SAMPLES:
            continue
        span = slice(shown[0], shown[-1] + 1)
        trace = bridged(lead_mv[None, span])[0]
        smooth = ndimage.median_filter(trace, MEDIAN_SAMPLES, mode="nearest")
        height = np.abs(trace - smooth)
        tall = (height > MIN_SPIKE_MV).nonzero()[0]
        # The median cuts the tip off a sharp R wave too, but there the rest of the wave remains.
        tall = tall[height[tall] > 2.5 * np.ptp(smooth[(tall[:, None] + AROUND).clip(0, len(smooth) - 1)], axis=1)]
        if len(tall):
            found[shown[0] + tall[height[tall] > 6 * np.percentile(height, 85)]] = True
    return found


def paced(leads_mv: Floats, beats_s: Floats) -> NDArray[np.bool_]:
    """(beats,): which follow a spike. Dirt on paper makes spikes too, so several must keep the same distance."""
    at_s = np.flatnonzero(spikes(leads_mv)) / SAMPLE_RATE_HZ
    ahead_s = beats_s[:, None] - at_s
    ahead_s = np.where((ahead_s > LEAD_IN_S[0]) & (ahead_s < LEAD_IN_S[1]), ahead_s, -1).max(axis=1, initial=-1)
    agreeing = (np.abs(ahead_s[:, None] - ahead_s) < STEADY_S).sum(axis=1)
    steady = (ahead_s > 0) & (agreeing >= min(3, max(2, len(beats_s))))
    return (ahead_s > 0) & steady.any()  # type: ignore[no-any-return]


def begins_with_spike(beats_mv: Floats, qrs_on_s: float) -> bool:
    """Whether the representative beats, (leads, samples), share one that is too small or blunt to show in each beat."""
    first, last = (max(0, sample_at(qrs_on_s + after_s)) for after_s in ONSET_S)
    traces = bridged(beats_mv[:, first:last])
    smooth = _without_spikes(traces)
    heights = np.abs(traces - smooth)[:, MEDIAN_SAMPLES // 2 : -MEDIAN_SAMPLES // 2]
    least_mv = np.maximum(np.ptp(smooth, axis=1, keepdims=True), MIN_SPIKE_MV)
    return bool((heights > least_mv).any(axis=1).sum() >= MIN_LEADS)


def _without_spikes(traces: Floats) -> Floats:
    return np.array([ndimage.median_filter(trace, MEDIAN_SAMPLES + 4, mode="nearest") for trace in traces])


def atrial_spike_s(beats_mv: Floats, qrs_on_s: float, shortest_rr_s: float) -> float | None:
    """How long before the QRS the representative beats, (leads, samples), share a spike."""
    earliest_s = min(ATRIAL_S[1], shortest_rr_s - CLEAR_OF_QRS_S)
    first, last = (max(0, sample_at(qrs_on_s - ahead_s)) for ahead_s in (earliest_s, ATRIAL_S[0]))
    if last - first < 4 * MEDIAN_SAMPLES:
        return None
    traces = bridged(beats_mv[:, first:last])
    heights = np.abs(traces - _without_spikes(traces))
    least_mv = np.maximum(ATRIAL_TO_NOISE * np.percentile(heights, 75, axis=1, keepdims=True), MIN_ATRIAL_MV)
    leads = ndimage.maximum_filter1d(heights > least_mv, MEDIAN_SAMPLES, axis=1).sum(axis=0)
    if leads.max() < MIN_LEADS:
        return None
    return (sample_at(qrs_on_s) - first - float(np.flatnonzero(leads == leads.max()).mean())) / SAMPLE_RATE_HZ
