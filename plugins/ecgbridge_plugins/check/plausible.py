"""Holds a recording without clear beats, or with figures that no heart gives, however sick."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from ecgbridge.sdk import Context, Features, Floats, Quality, Reading, Reason, Waveform, hookimpl
from ecgbridge_plugins.signals import arrest
from ecgbridge_plugins.signals.qrs_evidence import MIN_CLARITY
from ecgbridge_plugins.signals.rhythm import rhythm_of

POSSIBLE = {  # key: its name, the least and the most
    "heart_rate_bpm": ("rate", 12, 380),
    "qrs_ms": ("QRS duration", 45, 320),
    "qt_ms": ("QT interval", 150, 900),
}
POSSIBLE_SIZE_MV = (0.1, 15.0)  # of the largest lead's beat
FEWEST_STEADY, STEADY_SHARE, FASTEST_S = 5, 0.15, 0.45  # intervals, their range by their median, and the shortest
FEWEST_ALONE = 3  # beats on a page of one lead
USUAL_SPEED_MM_S = 25
STATED = ("text", "pulse and text", "reviewer")  # sources of a speed that leave no doubt
# A page at 50 mm/s that is read at 25 has every interval doubled. Disease lengthens some, but hardly all at once.
USUAL_MS = {"rr_ms": (830, 0.25), "qrs_ms": (95, 0.25), "pr_ms": (160, 0.2), "qt_ms": (395, 0.14)}  # and the log's SD
MOST_LOG_ODDS = 3.0  # of one interval but the QT
OTHER_SPEEDS_LOG_ODDS = {50.0: -6.0, 12.5: -8.0}  # for a page that states none
MOST_QT_LOG_ODDS = 7.0  # a QT of 700 ms is far rarer than a slow rate, a wide QRS or a long PR
Intervals = dict[str, float | None]


@hookimpl
def check(
    readings: tuple[Reading, ...], waveform: Waveform, quality: Quality, features: Features, context: Context
) -> list[Reason]:
    if not waveform.segments:
        return []  # the page's own doubt says that there are no traces
    if features.value("heart_rate_bpm") is None:
        return [Reason("no_beats", "No two heartbeats in a row were found. Look at the tracing itself.")]
    if readings and len(waveform.leads) == 1 and len(features.beats) < FEWEST_ALONE:
        return [Reason("beats_unclear", "Two beats of one lead are too few to be sure of the rate.")]
    if arrest.swings_without_beats(waveform, quality, features):
        return [Reason("no_beats", "The trace swings without clear heartbeats. Look at the tracing itself.")]
    intervals_ms = {key: features.value(key) for key in USUAL_MS}
    if block := rhythm_of(waveform, quality, features, context).atria.block:
        intervals_ms["rr_ms"] = 60_000 / block.atrial_bpm  # the slow ventricles say nothing of the paper's speed
    unclear = () if block else _unclear(features)  # P waves that stand alone blur the beats, but are no noise
    return [*unclear, *_impossible(features), *_speed_in_doubt(readings, intervals_ms)]


def _unclear(features: Features) -> Iterator[Reason]:
    clarity, beats_s = features.beat_clarity, np.array([beat.r_s for beat in features.beats])
    if clarity is not None and clarity < MIN_CLARITY and not _is_steady(beats_s):
        yield Reason("beats_unclear", "The beats cannot be told from the noise, so the rate may be wrong.")


def _is_steady(beats_s: Floats) -> bool:
    """Leads place a wide or paced beat differently, which blurs it. But noise, unlike beats, has no steady rhythm."""
    rr_s = np.diff(beats_s)
    return len(rr_s) >= FEWEST_STEADY and bool(np.ptp(rr_s) < STEADY_SHARE * np.median(rr_s) and rr_s.min() > FASTEST_S)


def _impossible(features: Features) -> Iterator[Reason]:
    for key, (name, least, most) in POSSIBLE.items():
        if (value := features.value(key)) is not None and not least <= value <= most:
            said = f"The {name} reads {value:.0f} {key.rpartition('_')[2]}, which no heart gives"
            yield Reason("implausible", f"{said}. Check the paper speed or the sampling rate.")
    sizes_mv = [_size_mv(beat.samples_mv) for beat in features.representative_beats]
    if sizes_mv and not POSSIBLE_SIZE_MV[0] <= max(sizes_mv) <= POSSIBLE_SIZE_MV[1]:
        said = f"The largest beat measures {max(sizes_mv):.2f} mV, which no heart gives"
        yield Reason("implausible", f"{said}. Check the gain or the unit.")


def _speed_in_doubt(readings: tuple[Reading, ...], intervals_ms: Intervals) -> Iterator[Reason]:
    # A pulse proves no speed: one of 5 mm may be 0.2 s at 25 mm/s, or 0.1 s at 50.
    layouts = [reading.layout for reading in readings if reading.layout]
    unstated = any(layout.speed_mm_s == USUAL_SPEED_MM_S and layout.speed_source not in STATED for layout in layouts)
    for speed_mm_s, prior in OTHER_SPEEDS_LOG_ODDS.items() if unstated else ():
        chance = float(special.expit(prior + _stretched_log_odds(intervals_ms, speed_mm_s / USUAL_SPEED_MM_S)))
        message = f"The page states no paper speed, and by its intervals it may be at {speed_mm_s:g} mm/s."
        yield Reason("speed_in_doubt", message, chance=chance)


def _size_mv(samples_mv: Floats) -> float:
    return float(np.nanmax(samples_mv) - np.nanmin(samples_mv))


def _stretched_log_odds(intervals_ms: Intervals, factor: float) -> float:
    """That the intervals are so many times a heart's, against that they are its own. Each is about log-normal."""
    total, stretch = 0.0, math.log(factor)
    for key, (usual_ms, spread) in USUAL_MS.items():
        if value_ms := intervals_ms[key]:
            log_odds = stretch * (math.log(value_ms / usual_ms) - stretch / 2) / spread**2
            total += min(max(log_odds, -MOST_LOG_ODDS), MOST_QT_LOG_ODDS if key == "qt_ms" else MOST_LOG_ODDS)
    return total
