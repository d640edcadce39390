"""Do the columns follow each other in time, or do they all show the same seconds?

Each way predicts a column's beats: as those of the first column, or as those of a strip or of a rhythm that runs on.
The chances are densities by the second, for each beat.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import special

from ecgbridge.sdk import Floats
from ecgbridge_plugins.layout.arrangements import Arrangement
from ecgbridge_plugins.layout.beat_times import beat_times_s
from ecgbridge_plugins.layout.joins import END_SLACK_MM
from ecgbridge_plugins.layout.shared_noise import Stretch, shared_share
from ecgbridge_plugins.layout.survey import Survey
from ecgbridge_plugins.signals.numerics import siegelslopes

BEAT_NOISE_S, ODD_BEAT_NOISE_S, ODD_SHARE = 0.003, 0.02, 0.15  # how exactly one beat is placed in two columns
LEAD_LAG_S = 0.015  # by how much all beats may seem later in other leads
LAGS_S = np.arange(-0.15, 0.151, 0.002)  # as far as a pulse's foot, taken for a column's start
MISPLACED_START = 0.15  # its chance, where nothing confirms the starts
MISSED, FALSE_PER_S = 0.04, 0.08  # how often the search for beats errs
MISSED_OF_STRIP = 0.9  # one small lead has many false beats, and its true ones tell enough
ANY_INTERVAL_PER_S = 0.05  # a premature beat, a pause, or such an error
BREATHING_SHARE, BREATHING_SPREAD = 0.5, 0.04  # that one interval to a column hides a sinus arrhythmia; its size
FEWEST_STEADY_BEATS = 5
EDGE_S, SAME_BEAT_S = 0.08, 0.13  # a beat this near a join may be seen in one column only
EVEN_LOG_ODDS = 2.1  # most columns run on. A steady rhythm that fits a column whole gives about 0
SHARPNESS = 2.5  # of the evidence beyond that
SET_APART_LOG_ODDS = 1.5  # columns with blank paper between them seldom run on
TREMOR_SHARES, TREMOR_LOG_ODDS = (0.2, 0.5, 0.6, 0.9), (-6, 0, 0, 6)  # what like tremor in two columns is worth
STRIP_ASTRAY_LOG_ODDS = -8.0  # that a strip which fits the first column is misread beside another


def simultaneous(survey: Survey, arrangement: Arrangement, speed_mm_s: float) -> float:
    """The log-odds that the beats repeat from column to column, as a rhythm running on could not make them."""
    if arrangement.count == 1:
        return -math.inf
    columns = list(_stretches(survey, arrangement, speed_mm_s))
    log_odds = _log_odds(survey, arrangement, [column.beats_s for column in columns], speed_mm_s)
    log_odds += SET_APART_LOG_ODDS * arrangement.columns.set_apart
    if (share := shared_share(columns[0], columns[1], speed_mm_s)) is not None:
        log_odds += float(np.interp(share, TREMOR_SHARES, TREMOR_LOG_ODDS))
    return SHARPNESS * (log_odds - EVEN_LOG_ODDS)


def _stretches(survey: Survey, arrangement: Arrangement, speed_mm_s: float) -> Iterator[Stretch]:
    spans_mm, rows = arrangement.columns.spans_mm, arrangement.rows
    width_mm = min(right - left for left, right in spans_mm)
    for column, (left_mm, _) in enumerate(spans_mm):
        y_mm = survey.between(left_mm, left_mm + width_mm)[:rows]
        leads = [arrangement.names.get((row, column)) for row in range(rows)]
        yield Stretch(leads, y_mm, beat_times_s(y_mm, speed_mm_s))


def _log_odds(survey: Survey, arrangement: Arrangement, columns_s: list[Floats], speed_mm_s: float) -> float:
    """By the beats' times alone."""
    spans_mm, rows = arrangement.columns.spans_mm, arrangement.rows
    width_mm = min(right - left for left, right in spans_mm)
    starts_s = [(left - spans_mm[0][0]) / speed_mm_s for left, _ in spans_mm]
    strips_mm = survey.between(spans_mm[0][0], spans_mm[-1][1])[rows:]
    strip_s = beat_times_s(strips_mm, speed_mm_s) if len(strips_mm) else np.empty(0)
    intervals_s = np.concatenate([np.diff(beats_s) for beats_s in columns_s])
    column = _Column(width_mm / speed_mm_s, 0.0 if _starts_are_sure(survey, arrangement) else MISPLACED_START)
    strip_fits = column.log_fit(columns_s[0], strip_s) > column.log_rhythm(columns_s[0], None, intervals_s) - 1
    total = against_steady = 0.0
    for (earlier_s, earlier_start_s), (beats_s, start_s) in pairwise(zip(columns_s, starts_s, strict=True)):
        is_joined = len(earlier_s) and not arrangement.columns.set_apart
        last_s = earlier_s[-1] + earlier_start_s - start_s if is_joined else None
        runs_on = column.log_rhythm(beats_s, last_s, intervals_s)
        if len(strip_s):
            by_strip = column.log_fit(beats_s, strip_s - start_s, MISSED_OF_STRIP)
            runs_on = max(by_strip, runs_on + STRIP_ASTRAY_LOG_ODDS * strip_fits)
        repeats = column.log_repeats(beats_s, columns_s[0], intervals_s)
        total += repeats - runs_on
        steady = column.log_fit(beats_s, _steady_s(columns_s[0], start_s)) if is_joined else -math.inf
        against_steady += repeats - max(runs_on, steady)
    if len(intervals_s) < len(columns_s) / 2 and not len(strip_s):  # any one beat repeats, if its rate fits a column
        against_steady = 0.0
    # Odd beats spoil a steady rhythm's intervals, but not its phase. That decides only where it fits better.
    return min(total, max(against_steady, EVEN_LOG_ODDS + min(against_steady, 0) / 2))


def _steady_s(first_s: Floats, start_s: float) -> Floats:
    """The beats of a later column, if those of the first went on like a clock."""
    if len(first_s) < FEWEST_STEADY_BEATS:
        return np.empty(0)
    counts = np.rint((first_s - first_s[0]) / np.median(np.diff(first_s)))
    rr_s, phase_s = siegelslopes(first_s, counts)
    return np.asarray((phase_s - start_s) % rr_s + rr_s * np.arange(-1, counts[-1] + 3))


class _Column:
    def __init__(self, duration_s: float, misplaced: float) -> None:
        self._duration_s = duration_s
        lags = _density(LAGS_S, LEAD_LAG_S)
        self._lag_chances = (1 - misplaced) * lags / lags.sum() + misplaced / len(lags)

    def log_fit(self, beats_s: Floats, expected_s: Floats, miss: float = MISSED) -> float:
        """That the beats are the expected ones, seen in other leads."""
        apart_s = beats_s[:, None] - expected_s - LAGS_S[:, None, None]
        near = (1 - ODD_SHARE) * _density(apart_s, BEAT_NOISE_S) + ODD_SHARE * _density(apart_s, ODD_BEAT_NOISE_S)
        seen = np.log(near.sum(axis=2) + FALSE_PER_S)[:, self._inside(beats_s)].sum(axis=1)
        missed = (np.abs(apart_s) > SAME_BEAT_S).all(axis=1) & self._inside(expected_s + LAGS_S[:, None])
        return float(special.logsumexp(seen + missed.sum(axis=1) * math.log(miss), b=self._lag_chances))

    def log_repeats(self, beats_s: Floats, first_s: Floats, intervals_s: Floats) -> float:
        """That the beats are those of the first column. Among as many, one that is misplaced may be that column's."""
        fit = self.log_fit(beats_s, first_s)
        if len(beats_s) != len(first_s) or len(first_s) < FEWEST_STEADY_BEATS:
            return fit
        steadier = self.log_rhythm(beats_s, None, intervals_s) - self.log_rhythm(first_s, None, intervals_s)
        return max(fit, self.log_fit(first_s, beats_s) + steadier)

    def log_rhythm(self, beats_s: Floats, last_s: float | None, intervals_s: Floats) -> float:
        """That the beats follow each other, and the last one before them if that is known, at such intervals."""
        if not len(beats_s := beats_s[self._inside(beats_s)]):
            return 0.0
        rr_s = float(np.median(intervals_s)) if len(intervals_s) else self._duration_s
        spread_s = math.hypot(1.5 * np.median(np.abs(intervals_s - rr_s)) if len(intervals_s) else rr_s, BEAT_NOISE_S)
        first = 1 / rr_s
        if last_s is not None:
            steps = max(1, round((beats_s[0] - last_s) / rr_s))  # a join may hide a beat
            off_beat_s = beats_s[0] - last_s - steps * rr_s
            spreads_s = steps * np.array([spread_s, max(spread_s, BREATHING_SPREAD * rr_s)])
            steady, breathing = (_density(off_beat_s - LAGS_S, s) @ self._lag_chances for s in spreads_s)
            unseen = BREATHING_SHARE / max(1, len(beats_s) - 1)
            first = float((1 - unseen) * steady + unseen * breathing)
        return float(np.log(np.r_[first, _density(np.diff(beats_s) - rr_s, spread_s)] + ANY_INTERVAL_PER_S).sum())

    def _inside(self, times_s: Floats) -> np.ndarray:
        return np.asarray((times_s > EDGE_S) & (times_s < self._duration_s - EDGE_S))


def _starts_are_sure(survey: Survey, arrangement: Arrangement) -> bool:
    """Plain joins, and ends that lie just where equal columns have them."""
    columns = arrangement.columns
    ends_mm = (columns.spans_mm[0][0] - survey.left_mm, columns.spans_mm[-1][1] - survey.right_mm)
    widths_mm = [right - left for left, right in columns.spans_mm]
    is_even = max(float(np.ptp(widths_mm)), *map(abs, ends_mm)) < END_SLACK_MM
    return is_even and columns.marked > 0.5 and not columns.set_apart


def _density(errors_s: Floats, spread_s: float) -> Floats:
    """Student's t with four degrees of freedom: a heart gives the odd outlier."""
    return np.asarray(0.375 / spread_s * (1 + np.square(errors_s / spread_s) / 4) ** -2.5)
