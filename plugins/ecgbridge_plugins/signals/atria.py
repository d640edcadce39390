"""The atria's own beat, followed along a strip without regard to the QRS, and how the ventricles answer it.

A median beat shows only P waves that keep their distance from the QRS. Those of an AV block do not, but they keep
their distance from each other. So the ventricles' waves are taken out, and a steady train is sought in what is left.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ecgbridge.sdk import Beat, Floats, Waveform
from ecgbridge_plugins.signals.numerics import find_peaks
from ecgbridge_plugins.signals.qrs import COARSE_HZ, Indices, bridged
from ecgbridge_plugins.signals.qrs_evidence import coarse
from ecgbridge_plugins.signals.typical import windows

P_LEADS = ("II", "V1", "aVF", "III")  # where P is plain
MIN_STRIP_S = 4.5
MAX_STRIP_S = 12.0  # the sinus rate drifts over a longer time
MIN_BEATS = 3
MAX_RATE_BPM = 110  # faster ventricles leave no room to see P waves
P_BAND_S = (0.02, 0.06)  # the two Gaussians whose difference keeps a wave of about 0.1 s
USUAL_QRS_S, USUAL_T_END_S = (-0.08, 0.1), 0.5  # around `r_s`, for a beat that has no marks
# The least P wave after that filter, which leaves a third of its height, and its sizes against the usual one:
SEARCHES = ((0.012, (0.5, 2.2)), (0.006, (0.4, 2.6)))  # first for plain waves, then for faint and changing ones
MIN_P_TO_NOISE = 4.0
PP_S = np.geomspace(0.4, 1.4, 32)
IN_STEP = 0.12  # of the PP interval: one that holds a QRS is often a tenth shorter than one that does not
MAX_HIDDEN = 2  # P waves in a row
MIN_SEEN, MIN_EXPLAINED = 6, 0.8  # P waves, and their share of all waves of that size
MIN_IN_A_ROW = 2  # pairs of P waves that are both seen: any sinus rhythm could hide every other one in its T waves
MIN_BEHIND = 0.5  # PP intervals that the beats must lose in all
MIN_PR_S = 0.05  # from the peak of P to the onset of the QRS that it may have caused
EARLY = 0.88  # of the PP interval: no conducted beat comes this soon after another
SAME_PR_S = 0.05
STEADY_RR, MOST = 0.06, 0.7  # most of an escape rhythm's intervals lie within this share of their median
LOCKED = 0.04  # of the PP interval
LONG_RR = 1.15  # and none is this long, as the one that ends a Wenckebach cycle is


@dataclass(frozen=True)
class Block:
    degree: Literal[2, 3]
    lead: str
    p_upright: bool
    atrial_bpm: float
    blocked: int
    """How many more P waves there are than QRS complexes."""
    pr_varies: bool


def av_block(rhythm: Waveform, beats: tuple[Beat, ...]) -> Block | None:
    """From the first strip that shows a steady train of P waves. The beats must have their marks."""
    if 2 * sum(beat.kind == "paced" for beat in beats) > len(beats):
        return None
    leads = rhythm.leads
    for lead in [lead for lead in P_LEADS if lead in leads] or leads[:1]:
        lead_mv = coarse(rhythm.lead_mv(lead)[None])[0]
        followed = False
        for first, last in _stretches(lead_mv):
            own = [beat for beat in beats if first <= beat.r_s * COARSE_HZ < last]
            if not MIN_BEATS <= len(own) <= MAX_RATE_BPM / 60 * (last - first) / COARSE_HZ:
                continue
            strip_mv = np.full(last, np.nan)
            strip_mv[first:] = lead_mv[first:last]
            waves_mv, covered = _without_ventricles(strip_mv, own)
            p_upright = bool((waves_mv[~covered] ** 3).sum() > 0)
            upright_mv = waves_mv if p_upright else -waves_mv
            trains = (_p_waves_s(upright_mv, covered, len(own), *search) for search in SEARCHES)
            p_s = next(filter(len, trains), np.empty(0))
            followed |= bool(len(p_s))
            if len(p_s) and (block := _judged(p_s, own, lead, p_upright)):
                return block
        if followed:
            break
    return None


def _stretches(lead_mv: Floats) -> list[tuple[int, int]]:
    shown = np.flatnonzero(np.isfinite(lead_mv))
    if len(shown) < MIN_STRIP_S * COARSE_HZ:
        return []
    count = int(np.ceil((shown[-1] - shown[0]) / (MAX_STRIP_S * COARSE_HZ)))
    edges = np.linspace(shown[0], shown[-1] + 1, count + 1).astype(int).tolist()
    return list(pairwise(edges))


def _without_ventricles(lead_mv: Floats, beats: list[Beat]) -> tuple[Floats, NDArray[np.bool_]]:
    """The waves of P's width that are no part of every beat, and where the ventricles may hide one."""
    time_s = np.arange(len(lead_mv)) / COARSE_HZ
    blind, covered = ~np.isfinite(lead_mv), ~np.isfinite(lead_mv)
    for beat in beats:
        on_s, off_s = beat.qrs_on_s or beat.r_s + USUAL_QRS_S[0], beat.qrs_off_s or beat.r_s + USUAL_QRS_S[1]
        end_s = beat.t_off_s or beat.r_s + USUAL_T_END_S
        blind |= (time_s > on_s - 0.01) & (time_s < (off_s + 0.02 if beat.typical else end_s))
        covered |= (time_s > on_s - 0.08) & (time_s < end_s + 0.04)
    level_mv = bridged(np.where(blind, np.nan, lead_mv)[None])[0]
    narrow_mv, wide_mv = (ndimage.gaussian_filter1d(level_mv, width_s * COARSE_HZ) for width_s in P_BAND_S)
    waves_mv = narrow_mv - wide_mv
    typical = [beat for beat in beats if beat.typical]
    if len(typical) >= MIN_BEATS:
        end_s = np.median([beat.t_off_s - beat.r_s if beat.t_off_s else USUAL_T_END_S for beat in typical])
        at, offsets = (
            np.array([round(beat.r_s * COARSE_HZ) for beat in typical]),
            np.arange(round(end_s * COARSE_HZ) + 6),
        )
        common_mv = np.median(np.nan_to_num(windows(waves_mv[None], at, offsets)[0]), axis=0)
        for start in at:
            waves_mv[start : start + len(offsets)] -= common_mv[: max(0, len(waves_mv) - start)]
    # The T wave of a beat before the strip began cannot be subtracted, since its QRS is not seen.
    lead_in = time_s < time_s[np.isfinite(lead_mv)][0] + 0.1
    return np.where(blind | lead_in, np.nan, waves_mv), covered | lead_in


def _p_waves_s(
    waves_mv: Floats, covered: NDArray[np.bool_], beats: int, least_mv: float, sizes: tuple[float, float]
) -> Floats:
    """The times of the upright ones, hidden ones included. Empty unless one steady train explains nearly every wave."""
    if (~covered).sum() < COARSE_HZ:
        return np.empty(0)
    upright_mv = np.nan_to_num(waves_mv)
    peaks = find_peaks(upright_mv, height=least_mv / 2, distance=0.15 * COARSE_HZ)
    clear_mv = np.sort(upright_mv[peaks[~covered[peaks]]])[-beats:]
    if len(clear_mv) < MIN_BEATS or (usual_mv := np.median(clear_mv)) < least_mv:
        return np.empty(0)
    peaks = peaks[upright_mv[peaks] > sizes[0] * usual_mv]
    alike = peaks[upright_mv[peaks] < sizes[1] * usual_mv]
    if len(alike) < MIN_SEEN:
        return np.empty(0)
    usual = np.median(np.diff(alike)) / COARSE_HZ  # one step of the train, or two or three where waves are hidden
    periods_s = PP_S[np.abs(PP_S[:, None] * np.arange(1, MAX_HIDDEN + 2) / usual - 1).min(axis=1) < 2 * IN_STEP]
    if not len(periods_s):
        return np.empty(0)
    seen, train = max(
        (_train(alike, covered, pp_s * COARSE_HZ) for pp_s in periods_s), key=lambda t: 3 * t[0] - len(t[1])
    )
    is_seen = np.isin(train, alike)
    if seen < max(MIN_SEEN, MIN_EXPLAINED * len(peaks)) or (is_seen[1:] & is_seen[:-1]).sum() < MIN_IN_A_ROW:
        return np.empty(0)
    between = np.abs(np.arange(len(waves_mv))[:, None] - np.array(train)).min(axis=1) > 0.13 * COARSE_HZ
    rest_mv = waves_mv[between & ~covered]
    if not len(rest_mv) or usual_mv < MIN_P_TO_NOISE * np.sqrt(np.mean(rest_mv**2)):
        return np.empty(0)
    return np.asarray(np.array(train) / COARSE_HZ)


def _train(peaks: Indices, covered: NDArray[np.bool_], period: float) -> tuple[int, list[float]]:
    """The most peaks that follow each other by the period: how many, and all samples of their train."""
    at: list[int] = peaks.tolist()
    best: list[tuple[int, list[float]]] = []
    for index, peak in enumerate(at):
        found = (1, [float(peak)])
        for earlier, (seen, train) in zip(at[:index], best, strict=True):
            steps = round((peak - earlier) / period)
            if (
                seen >= found[0]
                and 1 <= steps <= MAX_HIDDEN + 1
                and abs(peak - earlier - steps * period) < IN_STEP * period
            ):
                hidden = [earlier + (peak - earlier) * step / steps for step in range(1, steps)]
                if all(covered[round(sample)] for sample in hidden):
                    found = (seen + 1, [*train, *hidden, peak])
        best.append(found)
    return max(best, key=lambda found: found[0])


def _judged(p_s: Floats, beats: list[Beat], lead: str, p_upright: bool) -> Block | None:
    pp_s = float(np.diff(p_s).mean())
    within = [beat for beat in beats if p_s[0] < beat.r_s < p_s[-1] + pp_s]
    if len(within) < MIN_BEATS:
        return None
    onsets_s = np.array([beat.qrs_on_s or beat.r_s + USUAL_QRS_S[0] for beat in within])
    rr_s = np.diff([beat.r_s for beat in within])
    # By the atria's clock: a beat that falls a whole P wave behind has had one blocked.
    phase = np.interp(onsets_s, np.r_[p_s[0] - pp_s, p_s, p_s[-1] + pp_s], np.arange(-1, len(p_s) + 1))
    last_p = np.floor(phase - MIN_PR_S / pp_s)
    pr_s = (phase - last_p) * pp_s
    # The P wave that meets a premature beat is lost without any block.
    own = np.array([beat.typical or beat.kind != "premature" for beat in within]) & np.r_[True, rr_s > EARLY * pp_s]
    counts = own[:-1] & own[1:] & np.array([beat.rr_s is not None for beat in within[1:]])
    blocked = int(np.maximum(np.diff(last_p) - 1, 0)[counts].sum())
    if not blocked or (np.diff(phase)[counts] - 1).clip(0).sum() < MIN_BEHIND:
        return None
    shares, spread_s = rr_s[counts] / np.median(rr_s[counts]), np.ptp(pr_s[own])
    steady = len(shares) >= 2 and np.mean(np.abs(shares - 1) < STEADY_RR) > MOST and shares.max() < LONG_RR
    if steady and abs(np.median(rr_s) / pp_s - 2) < LOCKED:
        return None  # T and U waves keep such a step too, so a 2:1 block must be told by the wave's shape
    degree: Literal[2, 3] = 3 if steady and spread_s > 2 * SAME_PR_S else 2
    return Block(degree, lead, p_upright, 60 / pp_s, blocked, pr_varies=bool(spread_s > SAME_PR_S))
