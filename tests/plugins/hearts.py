"""Signals whose beats and waves are known, cut as pages show them, and their analysis."""

from functools import cache

import numpy as np

from ecgbridge.pipeline import Pipeline
from ecgbridge.sdk import SAMPLE_RATE_HZ, STANDARD_LEADS, Segment, Waveform
from ecgbridge_sim.heart import synthetic_heart

COLUMN = 1250


@cache
def pipeline():
    return Pipeline()


def heart(seed=0, rate_bpm=72, rhythm="sinus", duration_s=10):
    leads = synthetic_heart(seed, rate_bpm, rhythm, duration_s)
    return {lead: leads[lead].astype(np.float32) for lead in STANDARD_LEADS}


def limb_leads(i, ii):
    return {"I": i, "II": ii, "III": ii - i, "aVR": -(i + ii) / 2, "aVL": i - ii / 2, "aVF": ii - i / 2}


def whole(leads):
    return Waveform(tuple(Segment(lead, 0.0, mv.copy()) for lead, mv in leads.items()))


def page(leads, rows=3, strips=("II",), simultaneous=False, lost=0):
    """Each segment has a baseline of its own, and lacks `lost` samples at each end."""
    length, segments = COLUMN * rows // 3, []
    for index, (lead, mv) in enumerate(leads.items()):
        first = lost + (0 if simultaneous else index // rows * length)
        segments.append(Segment(lead, first / SAMPLE_RATE_HZ, mv[first:][: length - 2 * lost] + 0.03 * (index % 5)))
    return Waveform((*segments, *(Segment(lead, 0.0, leads[lead].copy(), is_strip=True) for lead in strips)))


def analyzed(waveform, **patient):
    return pipeline().analyze(waveform, **patient)


def stated(result):
    return [finding.code for finding in result.statements]


def r_peaks_s(leads):
    """The tallest samples of lead I, which for a narrow or a wide synthetic beat is its R wave."""
    from scipy.signal import find_peaks

    return find_peaks(leads["I"], height=0.7 * leads["I"].max(), distance=100)[0] / SAMPLE_RATE_HZ


def with_wave(leads, names, after_r_s, width_s, height_mv):
    """Adds a plateau with soft ends after each R wave."""
    time_s = np.arange(len(leads["I"])) / SAMPLE_RATE_HZ
    lag_s = time_s - r_peaks_s(leads)[:, None] - after_r_s
    plateau = ((lag_s / 0.015).clip(0, 1) * ((width_s - lag_s) / 0.1).clip(0, 1)).sum(axis=0)
    return leads | {name: (leads[name] + height_mv * plateau).astype(np.float32) for name in names}
