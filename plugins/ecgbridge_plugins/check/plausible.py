"""Holds a recording without clear beats, or with figures that no heart gives, however sick."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from ecgbridge.sdk import Context, Features, Quality, Reading, Reason, Waveform, hookimpl
from ecgbridge_plugins.signals import arrest
from ecgbridge_plugins.signals.evenness import CLOCKWORK, FEWEST, STEADY, even
from ecgbridge_plugins.signals.qrs_evidence import MIN_CLARITY
from ecgbridge_plugins.signals.rhythm import rhythm_of

UNCLEAR = Reason("beats_unclear", "The beats are too few, or too like the noise, to be sure of the rate.")
POSSIBLE = {  # key: its words, the least and the most
    "heart_rate_bpm": ("rate reads {:.0f} bpm", 12, 380),
    "qrs_ms": ("QRS duration reads {:.0f} ms", 45, 320),
    "qt_ms": ("QT interval reads {:.0f} ms", 150, 900),
    "size_mv": ("largest beat measures {:.2f} mV", 0.1, 15),
}
FEWEST_STEADY, FASTEST_S = 5, 0.45  # intervals, and the shortest. Fewer must be as even as clockwork
FEWEST_ALONE = 3  # beats on a page of one lead, unless they are alike
USUAL_SPEED_MM_S = 25
STATED = ("text", "pulse and text", "reviewer")  # sources of a speed that leave no doubt
# A page at 50 mm/s that is read at 25 has every interval doubled. Disease lengthens some, but hardly all at once.
USUAL_MS = {"rr_ms": (830, 0.25), "qrs_ms": (95, 0.25), "pr_ms": (160, 0.2), "qt_ms": (395, 0.14)}  # and the log's SD
MOST_LOG_ODDS = 3.0  # of one interval but the QT
OTHER_SPEEDS_LOG_ODDS = {50.0: -6.0, 12.5: -8.0}  # for a page that states none
MOST_QT_LOG_ODDS = 7.0  # a QT of 700 ms is far rarer than a slow rate, a wide QRS or a long PR


@hookimpl
def check(
    readings: tuple[Reading, ...], waveform: Waveform, quality: Quality, features: Features, context: Context
) -> list[Reason]:
    if not waveform.segments:
        return []  # the page's own doubt says that there are no traces
    if features.value("heart_rate_bpm") is None or arrest.swings_without_beats(waveform, quality, features):
        return [Reason("no_beats", "No two clear heartbeats in a row were found. Look at the tracing itself.")]
    values = {m.key: m.value for m in features.measurements if m.lead is None and m.value is not None}
    if sizes_mv := [np.nanmax(s.samples_mv) - np.nanmin(s.samples_mv) for s in features.representative_beats]:
        values["size_mv"] = float(max(sizes_mv))
    if block := rhythm_of(waveform, quality, features, context).atria.block:
        values["rr_ms"] = 60_000 / block.atrial_bpm  # the slow ventricles say nothing of the paper's speed
    is_short_strip = readings and len(waveform.leads) == 1 and len(features.beats) < FEWEST_ALONE
    too_few = is_short_strip and not all(beat.typical for beat in features.beats)
    unclear = [UNCLEAR] if too_few or not _are_clear(features) else []
    return [*unclear, *_impossible(values), *_speed_in_doubt(readings, values)]


def _are_clear(features: Features) -> bool:
    """Leads place a wide or paced beat differently, which blurs it. But noise, unlike beats, has no steady rhythm."""
    if features.beat_clarity is None or features.beat_clarity >= MIN_CLARITY:
        return True
    rr_s = np.diff([beat.r_s for beat in features.beats])
    within = STEADY if len(rr_s) >= FEWEST_STEADY else CLOCKWORK
    return len(rr_s) >= FEWEST and bool(even(rr_s, within).all() and rr_s.min() > FASTEST_S)


def _impossible(values: dict[str, float]) -> Iterator[Reason]:
    for key, (words, least, most) in POSSIBLE.items():
        if key in values and not least <= values[key] <= most:
            cause = "the gain or the unit" if key == "size_mv" else "the paper speed or the sampling rate"
            yield Reason("implausible", f"The {words.format(values[key])}, which no heart gives. Check {cause}.")


def _speed_in_doubt(readings: tuple[Reading, ...], values: dict[str, float]) -> Iterator[Reason]:
    # A pulse proves no speed: one of 5 mm may be 0.2 s at 25 mm/s, or 0.1 s at 50.
    layouts = [reading.layout for reading in readings if reading.layout]
    unstated = any(layout.speed_mm_s == USUAL_SPEED_MM_S and layout.speed_source not in STATED for layout in layouts)
    for speed_mm_s, prior in OTHER_SPEEDS_LOG_ODDS.items() if unstated else ():
        chance = float(special.expit(prior + _stretched_log_odds(values, speed_mm_s / USUAL_SPEED_MM_S)))
        message = f"The page states no paper speed, and by its intervals it may be at {speed_mm_s:g} mm/s."
        yield Reason("speed_in_doubt", message, chance=chance)


def _stretched_log_odds(values: dict[str, float], factor: float) -> float:
    """That the intervals are so many times a heart's, against that they are its own. Each is about log-normal."""
    total, stretch = 0.0, math.log(factor)
    for key, (usual_ms, spread) in USUAL_MS.items():
        if value_ms := values.get(key):
            log_odds = stretch * (math.log(value_ms / usual_ms) - stretch / 2) / spread**2
            total += min(max(log_odds, -MOST_LOG_ODDS), MOST_QT_LOG_ODDS if key == "qt_ms" else MOST_LOG_ODDS)
    return total
