"""The atria's own beat, followed along a lead without regard to the QRS, and how the ventricles answer it.

A median beat shows only P waves that keep their distance from the QRS. So QRS and T are subtracted, and a small
network reads what remains. It learnt the rare rhythms from real beats that were laid out anew.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from ecgbridge.sdk import Beat, Floats
from ecgbridge_plugins.models import network
from ecgbridge_plugins.signals.evenness import even, known_intervals_s
from ecgbridge_plugins.signals.numerics import find_peaks
from ecgbridge_plugins.signals.qrs import COARSE_HZ, Indices, bridged

State = Literal["conducted", "fibrillation", "flutter", "second degree", "complete block", "silent"]
STATES: tuple[State, ...] = get_args(State)
P_LEADS = ("II", "V1", "aVF", "III")  # where the atria are plain
FRAME_HZ = 25  # of the network's bells, one for each P wave
QRS_SAMPLES, T_SAMPLES, LEVEL_SAMPLES = 6, 56, 81  # at 100 Hz: to each side of R, after it, and of the baseline
MIN_TRACE_S, MIN_STRIP_S, MAX_STRIP_S = 1.5, 4.5, 12.0
MIN_BELL, CLEAR_BELL, MIN_PP_S = 0.3, 0.45, 0.25
BLOCK, SURE_BLOCK = 0.25, 0.75  # the least chance: with steady P waves that keep no step with the QRS, and with any
DROPPED, MAX_PR_S = (1.5, 2.2), 0.55  # the pause of one dropped beat, in median intervals
MIN_BEATS, MIN_P_WAVES = 3, 5
IN_STEP, MOST = 0.2, 0.7  # most PP intervals lie within this share of a multiple of the usual one
CLEAR_OF_T_S = 0.34  # after the middle of a QRS
MIN_PR_S, SAME_PR_S = 0.08, 0.05  # from the middle of P to the middle of the QRS that it may have caused


@dataclass(frozen=True)
class Strip:
    """The network's answer for a stretch of one lead."""

    lead: str
    start_s: float
    end_s: float
    log_chances: Floats
    """Of `STATES`."""
    bells: Floats

    @property
    def peaks(self) -> Indices:
        return find_peaks(np.pad(self.bells, 1), MIN_BELL, distance=MIN_PP_S * FRAME_HZ) - 1

    @property
    def p_s(self) -> Floats:
        before, at, after = np.pad(self.bells, 1)[self.peaks + np.arange(3)[:, None]]
        return np.asarray(self.start_s + (self.peaks + (after - before) / (before + at + after)) / FRAME_HZ)


@dataclass(frozen=True)
class Block:
    degree: Literal[2, 3]
    lead: str
    p_upright: bool
    atrial_bpm: float
    blocked: int
    """How many P waves no QRS follows."""
    waves_per_beat: float
    pr_varies: bool


@dataclass(frozen=True)
class Atria:
    strips: tuple[Strip, ...]
    block: Block | None

    def log_odds(self, *states: State, in_v1: bool | None = None) -> float:
        """Of all leads; or of V1 or of the others alone, where there are both."""
        chosen = [strip for strip in self.strips if (strip.lead == "V1") == in_v1] or self.strips
        return _log_odds(list(chosen), *states) if chosen else 0.0


def read(leads_mv: dict[str, Floats], beats: tuple[Beat, ...]) -> Atria:
    """From the leads that show the beats, at 100 Hz."""
    shown_s = {lead: np.isfinite(lead_mv).sum() / COARSE_HZ for lead, lead_mv in leads_mv.items()}
    leads = [lead for lead in P_LEADS if lead in leads_mv]
    plain_s = max((shown_s[lead] for lead in leads), default=0)
    if leads_mv and shown_s[longest := max(shown_s, key=shown_s.__getitem__)] > 1.5 * plain_s:
        leads.append(longest)
    strips = [strip for lead in leads if shown_s[lead] >= MIN_TRACE_S for strip in _strips(lead, leads_mv[lead], beats)]
    long = [strip for strip in strips if strip.end_s - strip.start_s >= MIN_STRIP_S]
    together = ([other for other in long if abs(other.start_s - strip.start_s) < 1] for strip in long)
    blocks = (_block(group, leads_mv, beats) for group in together)
    is_paced = 2 * sum(beat.kind == "paced" for beat in beats) > len(beats)
    return Atria(tuple(strips), None if is_paced else next(filter(None, blocks), None))


def network_input(lead_mv: Floats, r_s: Floats, typical: NDArray[np.bool_]) -> Floats:
    """(5, samples) from one lead at 100 Hz, and at least one beat on its clock.

    The trace, what remains of it without QRS and T, the beats, their intervals, and where the trace is known.
    """
    samples, at = np.arange(len(lead_mv)), r_s * COARSE_HZ
    last = (np.searchsorted(at, samples + QRS_SAMPLES, "right") - 1).clip(0)
    lag = samples - at[last]
    known, in_qrs = np.isfinite(lead_mv), np.abs(lag) <= QRS_SAMPLES
    whole_mv, between_mv = bridged(np.array([lead_mv, np.where(in_qrs, np.nan, lead_mv)]))
    level_mv = whole_mv - ndimage.uniform_filter1d(between_mv, LEVEL_SAMPLES)
    in_t = known & typical[last] & (lag > QRS_SAMPLES) & (lag < T_SAMPLES)
    steps = lag[in_t].round().astype(int)
    rest_mv = level_mv * ~in_qrs
    rest_mv[in_t] -= np.bincount(steps, level_mv[in_t])[steps] / np.bincount(steps)[steps]
    marks = 2 * np.exp(-0.5 * (lag / 2.5) ** 2) * np.where(typical[last], 1, -1)
    log_rr = np.log(np.diff(r_s).clip(0.1))
    uneven = np.append(np.arcsinh(15 * (log_rr - np.median(log_rr))) if len(log_rr) else [], 0)[last] * (
        lag > -QRS_SAMPLES
    )
    channels = [np.arcsinh(level_mv / 0.08), np.arcsinh(rest_mv / 0.04), marks, uneven, known]
    return np.asarray(np.array(channels) * known, np.float32)


def _strips(lead: str, lead_mv: Floats, beats: tuple[Beat, ...]) -> list[Strip]:
    shown, strips = np.flatnonzero(np.isfinite(lead_mv)), []
    count = int(np.ceil((shown[-1] - shown[0]) / (MAX_STRIP_S * COARSE_HZ)))
    for first, last in pairwise(np.linspace(shown[0], shown[-1] + 1, count + 1).astype(int)):
        start_s, end_s = first / COARSE_HZ, last / COARSE_HZ
        own = [beat for beat in beats if start_s <= beat.r_s < end_s]
        if own and np.isfinite(lead_mv[first:last]).mean() > 0.5:
            r_s, typical = np.array([beat.r_s - start_s for beat in own]), np.array([beat.typical for beat in own])
            bells, logits = network("atria")(network_input(lead_mv[first:last], r_s, typical)[None])
            strips.append(
                Strip(lead, start_s, end_s, logits[0] - np.logaddexp.reduce(logits[0]), special.expit(bells[0]))
            )
    return strips


def _log_odds(strips: list[Strip], *states: State) -> float:
    """A strip far outweighs a column, in which a tremor is easily taken for flutter."""
    weights, wanted = [(strip.end_s - strip.start_s) ** 2 for strip in strips], np.isin(STATES, states)
    chances = np.exp(np.average([strip.log_chances for strip in strips], axis=0, weights=weights))
    return float(np.log(chances[wanted].sum() / chances[~wanted].sum()))


def _block(strips: list[Strip], leads_mv: dict[str, Floats], beats: tuple[Beat, ...]) -> Block | None:
    """Of simultaneous strips. The plainest must show a steady train of P waves, and fewer beats."""
    if (chance := special.expit(_log_odds(strips, "second degree", "complete block"))) < BLOCK:
        return None
    strip = max(strips, key=lambda each: (each.bells**2).sum())
    p_s = _wenckebach_s(strip.p_s, [beat for beat in beats if strip.start_s <= beat.r_s < strip.end_s])
    if chance >= SURE_BLOCK or not len(p_s):
        p_s = _train_s(strip.p_s, IN_STEP if chance < SURE_BLOCK else np.inf)
    if not len(p_s) or np.median(strip.bells[strip.peaks]) < CLEAR_BELL:
        return None
    pp_s, lead_mv = float(np.diff(p_s).mean()), leads_mv[strip.lead]
    own = [beat for beat in beats if p_s[0] + MIN_PR_S < beat.r_s < p_s[-1] + pp_s]
    r_s, rr_s = np.array([beat.r_s for beat in own]), known_intervals_s(own[1:])
    if len(rr_s) < MIN_BEATS - 1:
        return None
    cause = np.searchsorted(p_s, r_s - MIN_PR_S) - 1
    blocked = sum(max(0, int(step) - 1) for step, beat in zip(np.diff(cause), own[1:], strict=True) if beat.rr_s)
    pr_s = (r_s - p_s[cause])[[beat.typical for beat in own]]
    pr_varies = bool(len(pr_s) and np.ptp(pr_s) > SAME_PR_S)
    steady = even(rr_s)
    looks_complete = _log_odds(strips, "complete block") > _log_odds(strips, "second degree")
    is_complete = pr_varies and (steady.all() or (steady.mean() > MOST and looks_complete))
    # T and U waves keep step with even beats, as the P waves of a 2:1 block do.
    in_t = rr_s.mean() < 2.5 * pp_s and np.median(np.r_[p_s, p_s[-1] + pp_s][cause + 1] - r_s) < CLEAR_OF_T_S
    if not blocked or (steady.all() and not (pr_varies and looks_complete) and (in_t or chance < SURE_BLOCK)):
        return None
    at = (p_s[:, None] * COARSE_HZ + np.array([-7, 0, 7])).astype(int).clip(0, len(lead_mv) - 1)
    upright = bool(np.median(bridged(lead_mv[None])[0][at] @ [-1, 2, -1]) > 0)
    return Block(3 if is_complete else 2, strip.lead, upright, 60 / pp_s, blocked, float(rr_s.mean()) / pp_s, pr_varies)


def _wenckebach_s(found_s: Floats, beats: list[Beat]) -> Floats:
    """The P waves, if each pause shortens a long PR. The wave that is blocked then lies on a T wave, and is put in."""
    if len(found_s) < MIN_P_WAVES or len(beats) <= MIN_P_WAVES or not all(b.typical and b.rr_s for b in beats[1:]):
        return np.empty(0)
    r_s = np.array([beat.r_s for beat in beats])
    ahead_s, steps = r_s[:, None] - found_s, np.diff(r_s) / np.median(np.diff(r_s))
    pr_s = np.where((ahead_s > 1.5 * MIN_PR_S) & (ahead_s < MAX_PR_S), ahead_s, np.inf).min(axis=1)
    after = np.r_[False, steps > DROPPED[0]]
    later_s = pr_s[np.isfinite(pr_s) & ~after]
    if not after.any() or steps.max() > DROPPED[1] or len(later_s) < MIN_BEATS:
        return np.empty(0)
    if pr_s[after].max() > np.median(later_s) - SAME_PR_S:
        return np.empty(0)
    conducted_s, numbers = r_s - np.where(np.isfinite(pr_s), pr_s, np.median(later_s)), np.cumsum(1 + after)
    p_s = np.interp(np.arange(1, numbers[-1] + 1), numbers, conducted_s)
    return p_s if even(np.diff(p_s), IN_STEP).mean() > MOST else np.empty(0)


def _train_s(p_s: Floats, in_step: float) -> Floats:
    """With the waves that the ventricles hide put in. Unless all are steady, the longest even run, or none."""
    if len(p_s) < MIN_P_WAVES:
        return np.empty(0)
    steps = np.diff(p_s) / np.percentile(np.diff(p_s), 40)
    if np.mean(np.abs(steps - steps.round()) < in_step) < MOST:
        runs = np.split(p_s, np.flatnonzero(np.abs(steps - 1) > in_step / 2) + 1)
        return run if len(run := max(runs, key=len)) >= MIN_P_WAVES else np.empty(0)
    numbers = np.r_[0, np.cumsum(steps.round().clip(1))]
    return np.asarray(np.interp(np.arange(numbers[-1] + 1), numbers, p_s))
