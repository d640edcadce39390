"""Beats laid over each other: which have the dominant shape, and their median in each lead.

On paper two beats may share only the rhythm strip, or no lead at all. So beats are compared in pairs, on whatever
both show, and one least-squares fit gives the times that suit all the pairs.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ecgbridge.sdk import REPRESENTATIVE_R_S, SAMPLE_RATE_HZ, Floats
from ecgbridge_plugins.signals.evenness import even
from ecgbridge_plugins.signals.qrs import Indices, bridged

BEFORE = round(REPRESENTATIVE_R_S * SAMPLE_RATE_HZ)
BEAT_SAMPLES = 640  # to 0.78 s after the R, for the longest QT
QRS_OFFSETS = np.arange(-48, 49, 2)  # every other sample, 0.1 s to each side
LAGS = np.arange(-16, 17, 2)
LEVEL_OFFSETS = np.arange(-75, 76, 3)
NOISE_MV = 0.04  # differences this small say nothing about shape
ALIKE = 0.8
SIMILAR = 0.5  # for a beat that comes on time: breathing and noise change a small lead a lot
# Where the dominant beats agree closely, less of a difference marks another shape: this many times their own, but
# never less than the second figure. A ventricular beat may look much like the others in the one lead of a strip.
STRICTER_IF_EARLY, STRICTER_IF_ON_TIME = (8, 0.06), (12, 0.12)
LEAST_DRIFT = 5  # samples: in 0.4% of PTB-XL a column seems to lie so far off
EARLY = 0.88  # of the median interval
EARLIEST_S, SWING = 0.2, 0.7  # after the beat before; of the usual QRS
P_SWING, TALLEST_P_MV = 0.25, 0.4  # the first of the QRS
SPIKE_STEPS, SPIKE_LEFT = 7, 0.2  # of `QRS_OFFSETS`: a median over so many leaves less than this share of a spike
_FROM_STEP = np.arange(-BEAT_SAMPLES, BEAT_SAMPLES, dtype=np.float32) - 0.5
FADE = -np.sign(_FROM_STEP) * np.maximum(1 - np.abs(_FROM_STEP) / 50, 0) / 2  # undoes a step of 1 over 0.2 s


@dataclass(frozen=True)
class Overlay:
    beats_s: Floats
    typical: NDArray[np.bool_]
    passable: NDArray[np.bool_]
    """The typical beats and those near enough to stand in, for a lead that shows no typical one."""


def overlay(leads_mv: Floats, beats_s: Floats, rr_s: Floats) -> Overlay:
    """Of (leads, samples), and for each beat its rough time and the interval before it."""
    at = np.round(beats_s * SAMPLE_RATE_HZ).astype(int)
    likeness, lag, weight = _compared(leads_mv, at)
    usual_s = np.nanmedian(rr_s) if np.isfinite(rr_s).any() else 1.0
    typical, passable = _dominant(likeness, np.nan_to_num(rr_s / usual_s, nan=0.97))
    weight = weight * (likeness > ALIKE) * (typical[:, None] == typical)
    weight = np.minimum(weight, weight.T)
    # A pair that shares a clear QRS outweighs the detector's own timing, which settles what no pair can.
    system = np.diag(weight.sum(axis=1) + 0.03) - weight
    shift = np.linalg.solve(system, (weight * (lag - lag.T) / 2).sum(axis=1))
    return Overlay((at + shift).clip(0, leads_mv.shape[1] - 1) / SAMPLE_RATE_HZ, typical, passable)


def median_beat(leads_mv: Floats, beats_s: Floats) -> Floats:
    """(leads, BEAT_SAMPLES) without baseline wander, NaN where none of these beats was printed."""
    at = np.round(beats_s * SAMPLE_RATE_HZ).astype(int)
    beat_mv = np.full((len(leads_mv), BEAT_SAMPLES), np.nan, dtype=np.float32)
    samples = np.arange(BEAT_SAMPLES)
    for row, lead_mv in zip(beat_mv, _without_wander(leads_mv, at), strict=True):
        beats_mv = windows(lead_mv[None], at, samples - BEFORE)[0]
        beats_mv = beats_mv[np.isfinite(beats_mv).any(axis=1)]
        if len(beats_mv):
            row[:] = _without_steps(beats_mv)
    return beat_mv


def with_hidden_beats(leads_mv: Floats, beats_s: Floats) -> Floats:
    """An early beat on a raised T wave may have no steep part. It leaves a pause of two even intervals, and a swing."""
    rr_s = np.diff(beats_s)
    if len(rr_s) < 5 or (on_time := even(rr_s, 1 - EARLY)).mean() < 0.7:
        return beats_s
    at, usual, found = np.round(beats_s * SAMPLE_RATE_HZ).astype(int), np.median(rr_s) * SAMPLE_RATE_HZ, []
    after = np.arange(round(EARLIEST_S * SAMPLE_RATE_HZ), round(EARLY * usual))
    for index in np.flatnonzero(np.abs(rr_s / np.median(rr_s) - 2) < 1 - EARLY) if len(after) else ():
        pause_mv, others_mv = (windows(leads_mv, chosen, after) for chosen in (at[index], at[:-1][on_time]))
        for lead in np.flatnonzero(np.isfinite(pause_mv).all(axis=1) & np.isfinite(others_mv).all(axis=(1, 2)))[:1]:
            off_mv = pause_mv[lead] - np.median(others_mv[lead], axis=0)
            if np.ptp(off_mv) > SWING * np.nanmedian(np.ptp(windows(leads_mv[lead, None], at, QRS_OFFSETS), axis=2)):
                found.append((at[index] + after[np.abs(off_mv - off_mv[0]).argmax()]) / SAMPLE_RATE_HZ)
    return np.sort(np.r_[beats_s, found])


def without_p_waves(leads_mv: Floats, beats_s: Floats) -> Floats:
    """A sharp P wave that stands alone can pass for a QRS, but is far smaller than the others in every lead."""
    around_mv = windows(leads_mv, np.round(beats_s * SAMPLE_RATE_HZ).astype(int), QRS_OFFSETS)
    swings_mv = np.ptp(around_mv, axis=2)
    second_mv = np.sort(np.nan_to_num(swings_mv))[:, -2:][:, :1]  # the largest may be an artefact
    small, shown = swings_mv < np.minimum(P_SWING * second_mv, TALLEST_P_MV), np.isfinite(swings_mv)
    return np.asarray(beats_s[(shown & ~small).any(axis=0) | ~shown.any(axis=0)])


def known_medians(leads_mv: Floats, known: np.ndarray) -> Floats:
    """Of each lead's known values; zero where it has none."""
    return np.array([np.median(lead[own]) if own.any() else 0 for lead, own in zip(leads_mv, known, strict=True)])


def without_spikes(leads_mv: Floats, beats_s: Floats) -> Floats:
    """A lone spike, of a touched electrode or of a pacemaker that fails to capture, leaves no wave when blunted."""
    around_mv = windows(leads_mv, np.round(beats_s * SAMPLE_RATE_HZ).astype(int), QRS_OFFSETS)
    shown = np.asarray(np.isfinite(around_mv).all(axis=2))
    swings_mv, blunt_mv = np.zeros((2, *shown.shape))
    swings_mv[shown] = np.ptp(around_mv[shown], axis=1)
    blunt_mv[shown] = np.ptp(ndimage.median_filter(around_mv[shown], (1, SPIKE_STEPS), mode="nearest"), axis=1)
    usual_mv = known_medians(blunt_mv, shown) @ shown
    return np.asarray(beats_s[blunt_mv.sum(axis=0) >= np.minimum(SPIKE_LEFT * swings_mv.sum(axis=0), usual_mv / 2)])


def drifts(columns_mv: list[Floats]) -> Indices:
    """By how many samples each column's typical beats, (leads, BEAT_SAMPLES), lie late against the others'.

    Leads see the QRS begin and end at their own times, but in one heart no column has both far ahead or far behind.
    """
    ends = []
    for beats_mv in columns_mv:
        slopes = ndimage.gaussian_filter1d(bridged(beats_mv[:, BEFORE - 50 : BEFORE + 51]), 2, axis=1, order=1)
        speed = np.linalg.norm(slopes, axis=0)
        way = np.cumsum((speed - 0.1 * speed.max()).clip(0) + 1e-9)
        ends.append(np.interp([0.02, 0.98], way / way[-1], np.arange(len(way))))
    on, off = (np.array(ends) - np.median(ends, axis=0)).T
    both = np.where(on * off > 0, np.sign(on) * np.minimum(np.abs(on), np.abs(off)), 0)
    return np.where(np.abs(both) > LEAST_DRIFT, both.round(), 0).astype(int)


def windows(leads_mv: Floats, at: Indices, offsets: Indices) -> Floats:
    """(leads, *at.shape, offsets), NaN beyond the ends."""
    index = at[..., None] + offsets
    inside = (index >= 0) & (index < leads_mv.shape[1])
    return np.where(inside, leads_mv[:, index.clip(0, leads_mv.shape[1] - 1)], np.nan)


def shifted(leads: Floats, shifts: tuple[int, ...]) -> Floats:
    """(shifts, leads, samples): copies that come so many samples later, with level ends."""
    samples = leads.shape[1]
    return np.array([leads[:, (np.arange(samples) - shift).clip(0, samples - 1)] for shift in shifts])


def _without_steps(beats_mv: Floats) -> Floats:
    """The median of (beats, samples). A beat that the column's edge cuts fades out, so as to leave no step."""
    known = np.isfinite(beats_mv)
    ranked, count, samples = np.sort(beats_mv, axis=0), known.sum(axis=0), np.arange(beats_mv.shape[1])
    median: Floats = (ranked[(count - 1) // 2, samples] + ranked[count // 2, samples]) / 2
    edges = np.flatnonzero(np.diff(count) * (np.minimum(count[:-1], count[1:]) > 0))
    for edge, slopes in zip(edges, (beats_mv[:, edges + 1] - beats_mv[:, edges]).T.tolist(), strict=True):
        if slopes := [slope for slope in slopes if not math.isnan(slope)]:
            step = median[edge + 1] - median[edge] - sum(slopes) / len(slopes)
            median += step * FADE[BEAT_SAMPLES - edge :][:BEAT_SAMPLES]
    return median


def _without_wander(leads_mv: Floats, at: Indices) -> Floats:
    """Beats of one shape have the same mean, so what their means differ by is the baseline."""
    around = windows(leads_mv, at, LEVEL_OFFSETS)
    level_mv = leads_mv.copy()
    for row, beats_mv in zip(level_mv, around, strict=True):
        whole = (np.isfinite(beats_mv).mean(axis=1) > 0.85) & np.isfinite(beats_mv[:, [0, -1]]).all(axis=1)
        if whole.any():
            row -= np.interp(np.arange(len(row)), at[whole], bridged(beats_mv[whole]).mean(axis=1)).astype(row.dtype)
    return level_mv


def _compared(leads_mv: Floats, at: Indices) -> tuple[Floats, Floats, Floats]:
    """Three (beats, beats): how alike a pair is (NaN with no lead in common), the first's lag, and its weight."""
    count = len(at)
    shapes = windows(leads_mv, at, np.arange(LAGS[0] + QRS_OFFSETS[0], LAGS[-1] + QRS_OFFSETS[-1] + 1, 2))
    core = shapes[:, :, len(LAGS) // 2 :][:, :, : len(QRS_OFFSETS)]
    shown = np.isfinite(core[:, :, 10:-10]).mean(axis=2) > 0.85
    filled = np.zeros(shapes.shape, dtype=np.float32)
    filled[shown] = bridged(shapes[shown])
    moved = np.lib.stride_tricks.sliding_window_view(filled, len(QRS_OFFSETS), axis=2)
    moved = (moved - moved.mean(axis=3, keepdims=True)).transpose(1, 2, 0, 3)  # (beats, lags, leads, samples)
    in_common = shown.astype(np.float32)
    energy = (moved**2).sum(axis=3) @ in_common  # (beat, lag, other beat)
    both = energy + energy[:, len(LAGS) // 2].T[:, None]
    flat = moved.reshape(count, len(LAGS), -1)
    noise = (in_common.T @ in_common)[:, None] * len(QRS_OFFSETS) * NOISE_MV**2
    match = 1 - (both - 2 * flat @ flat[:, len(LAGS) // 2].T) / (both + noise + 1e-9)
    best = match.argmax(axis=1, keepdims=True).clip(1, len(LAGS) - 2)
    before, peak, after = (np.take_along_axis(match, best + step, axis=1)[:, 0] for step in (-1, 0, 1))
    fraction = (0.5 * (after - before) / np.maximum(2 * peak - before - after, 1e-6)).clip(-1, 1)
    weight = (both / (both + 4 * noise + 1e-9))[:, len(LAGS) // 2]
    return np.where(noise[:, 0] > 0, peak, np.nan), LAGS[best[:, 0]] + 2 * fraction, weight


def _dominant(likeness: Floats, timing: Floats) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The largest family of shapes among those that can be compared. Early beats count less, which settles bigeminy."""
    votes = np.minimum(timing, 1.15) ** 3
    support = votes @ np.where(likeness > ALIKE, likeness, 0) ** 6
    on_time = timing > EARLY
    typical, passable = on_time.copy(), on_time.copy()  # of a beat that an edge cuts, only the timing can tell
    undecided = np.isfinite(likeness.diagonal())
    factor, least = np.where(on_time[:, None], STRICTER_IF_ON_TIME, STRICTER_IF_EARLY).T
    most = 1 - np.where(on_time, SIMILAR, ALIKE)
    while undecided.any():
        model = np.argmax(np.where(undecided, support, -1))
        judged = undecided & np.isfinite(likeness[model])
        difference = 1 - likeness[model]
        family = np.sort(difference[difference < 1 - ALIKE])[1:]  # without the model itself
        usual = np.percentile(family, 35) if len(family) else 1.0
        typical[judged] = (difference < np.clip(factor * usual, least, most))[judged]
        passable[judged] = (difference < most)[judged]
        undecided &= ~judged
    return typical, passable
