"""Paper speed and gain, from the calibration pulses and the printed text. All weights are in log-odds."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence, Set
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product
from statistics import median
from typing import NamedTuple, TypeVar

import numpy as np

from ecgbridge.sdk import Reason, ScaleSource
from ecgbridge_plugins.layout.pulses import MARGIN_MM, Pulse
from ecgbridge_plugins.layout.survey import FOOT_MM
from ecgbridge_plugins.layout.weighing import Evidence, Posterior, doubt
from ecgbridge_plugins.lettering import scale_text
from ecgbridge_plugins.lettering.scale_text import PrintedScale

S = TypeVar("S", bound=Hashable)

STANDARD_SPEED_MM_S, STANDARD_GAIN_MM_MV = 25.0, 10.0
GAINS_MM_MV = (2.5, 5.0, 10.0, 20.0)
UNUSUAL, RARE = -3.0, -7.0  # half or twice the standard setting, and any other

# So a plain pulse or the text proves an unusual setting alone, and a rare one needs both.
TEXT, SECOND_FIGURE = 6.5, 3.2
ROUND_FIGURES = {12.5: 5.0, 25.0: 2.0, 50.0: 2.0}  # no misreading turns one into another, and pulses are of many widths
NO_GAIN_FIGURE = 5.0  # for 10 mm/s, where the gain is stated too: then it is not that, with its unit misread
CUT_SHORT = {5.0: 25.0}  # the edge of the picture, or a line of the grid, takes a first digit
EXACT_PULSE, ROUGH_PULSE = 6.0, 3.0
BOXED_PULSE = 1.2  # one whose top was not seen has the height of its mark, which is often lower and seldom far higher
STEP = 3.7  # a black grid line can make a pulse look stepped
NO_STEP, CHEST_GAIN_ALONE = -1.45, -3.0  # a row that has two gains, and a plain pulse with only the one or the other
MOST_INDEPENDENT = 4  # a page's pulses are alike, and are misread alike
BORNE_OUT = 1.5  # what pulses must weigh to count as a gain's source

EXACT_SHARE, PEN_MM = 0.04, 0.2
ROUGH_SHARES = (0.85, 1.33)  # a label or a grid line under a leg makes a pulse seem taller
# Most pulses last 0.2 s, and many 0.1 s.
PULSE_WEIGHTS_BY_S = ((0.166, 0.234, 0.0), (0.07, 0.166, -0.4), (0.234, 0.36, -1.5), (0.035, 0.07, -1.45))
PULSES = "the calibration pulse"

# The mean swing of the limb leads and of the chest leads is about log-normal, in PTB-XL and Chapman's records.
USUAL_SWINGS_MV, SWING_SPREAD, SWING_CORRELATION = (0.9, 1.7), 0.35, 0.44
BY_SWINGS = (-3.0, 5.0)  # the most that they say against a rival, and for it
# For an unusual gain: a cardiograph that has one shows it, so a page that shows nothing seldom has one.
NOTHING_SHOWN, PULSE_UNREAD, TEXT_UNREAD = -2.0, 0.0, 2.2


class Gains(NamedTuple):
    limb: float
    chest: float


@dataclass(frozen=True)
class Scale:
    speed_mm_s: float
    speed_source: ScaleSource
    gain_mm_mv: float
    gain_source: ScaleSource
    chest_gain_mm_mv: float
    map_scale: float
    doubts: tuple[Reason, ...]


def find_scale(
    pulses: Sequence[Pulse],
    printed: PrintedScale,
    map_scale: float,
    swings_mm: tuple[float | None, float | None],
    are_chest: Set[bool],
) -> Scale:
    """`map_scale` is true millimetres in one of the map's. `swings_mm` are the limb and the chest leads', if any.

    `are_chest` has the kinds of lead on the page. A gain that none of them has is in no doubt.
    """
    pulses = [_in_true_mm(pulse, map_scale) for pulse in pulses]
    if 2 * sum(pulse.is_plain for pulse in pulses) > len(pulses):  # the others may be corners of a frame
        pulses = [pulse for pulse in pulses if pulse.is_plain]
    speed, speed_source = _speed(pulses, printed)
    gains, gain_source = _gains(pulses, printed, are_chest)
    # A pulse that is only boxed may hide the step for the chest leads, and so may the text.
    is_half_seen = printed.gain_is_illegible and sum(pulse.is_plain for pulse in pulses) < min(2, len(pulses) / 2)
    best, unusual = gains.best, NOTHING_SHOWN
    if printed.gain_is_illegible or printed.speeds_mm_s:
        unusual = TEXT_UNREAD
    elif any(pulse.box_mm.width > FOOT_MM and pulse.box_mm.left > 1 for pulse in pulses):  # and not cut by the edge
        unusual = PULSE_UNREAD

    def leaning(rival: Gains) -> float:
        by_swings = _swing_weight(swings_mm, map_scale, rival) - _swing_weight(swings_mm, map_scale, best)
        return float(np.clip(by_swings, *BY_SWINGS)) + _leaning(gains, rival, unusual)

    doubts = speed.doubts(lambda rival: _leaning(speed, rival, NOTHING_SHOWN) * (speed_source == "assumed"))
    doubts += gains.doubts(leaning) if is_half_seen or gain_source == "assumed" else gains.doubts()
    if best.chest != best.limb and _rests_on_odd_steps(pulses, printed):
        doubts += doubt("scale_conflict", "Only some pulses have the step that means half gain for chest leads.", 0)
    return Scale(speed.best, speed_source, best.limb, gain_source, best.chest, map_scale, tuple(doubts))


def _leaning(posterior: Posterior[S], rival: S, usually: float) -> float:
    """Against a setting that is only assumed, even faint evidence for another counts."""
    best = posterior.best
    is_preferred = sum(piece.weight(rival) - piece.weight(best) for piece in posterior.evidence) > BORNE_OUT
    return 0.0 if rival == best else TEXT_UNREAD if is_preferred else usually


def _swing_weight(swings_mm: tuple[float | None, float | None], map_scale: float, gains: Gains) -> float:
    """That a heart gives swings of such a size."""
    off = np.array([
        math.log(max(swing_mm * map_scale, PEN_MM) / gain / usual_mv) / SWING_SPREAD
        for swing_mm, gain, usual_mv in zip(swings_mm, gains, USUAL_SWINGS_MV, strict=True)
        if swing_mm is not None
    ])  # fmt: skip
    correlations = SWING_CORRELATION + (1 - SWING_CORRELATION) * np.eye(len(off))
    return float(-0.5 * off @ np.linalg.solve(correlations, off))


def is_as_high(pulse: Pulse, gain_mm_mv: float) -> bool:
    return abs(pulse.height_mm - gain_mm_mv) < EXACT_SHARE * gain_mm_mv + PEN_MM


def _rests_on_odd_steps(pulses: Sequence[Pulse], printed: PrintedScale) -> bool:
    """A cardiograph steps all its pulses alike. A black grid line steps one here and there."""
    stepped = sum(pulse.stepped for pulse in pulses)
    return 0 < stepped <= len(pulses) / 2 and not printed.chest_gain_mm_mv and len(printed.gains_mm_mv) < 2


def _in_true_mm(pulse: Pulse, map_scale: float) -> Pulse:
    return replace(pulse, height_mm=pulse.height_mm * map_scale, width_mm=pulse.width_mm and pulse.width_mm * map_scale)


def _speed(pulses: Sequence[Pulse], printed: PrintedScale) -> tuple[Posterior[float], ScaleSource]:
    priors = {speed: _prior(speed / STANDARD_SPEED_MM_S) for speed in (*scale_text.SPEEDS_MM_S, *printed.speeds_mm_s)}
    priors[STANDARD_SPEED_MM_S / 2] = RARE  # or every pulse of 0.1 s would speak for it
    by_pulse = _together(_width_weight, [pulse for pulse in pulses if pulse.width_mm])
    bonuses = ROUND_FIGURES | {STANDARD_GAIN_MM_MV: NO_GAIN_FIGURE * bool(printed.gains_mm_mv)}
    texts: list[Evidence[float]] = [
        _text({stated, CUT_SHORT.get(stated)}.__contains__, TEXT + bonuses.get(stated, 0))
        for stated in printed.speeds_mm_s
    ]
    choice = Posterior(priors, [by_pulse, *texts], "{:g}".format, "mm/s")
    others = (by_pulse.weight(speed) for speed in priors if speed != choice.best)
    return choice, _source(by_pulse.weight(choice.best) > max(others), choice.best in printed.speeds_mm_s)


def _gains(
    pulses: Sequence[Pulse], printed: PrintedScale, are_chest: Set[bool]
) -> tuple[Posterior[Gains], ScaleSource]:
    possible = dict.fromkeys((*scale_text.GAINS_MM_MV, *printed.gains_mm_mv, *_odd_gain(pulses)))
    priors = {
        Gains(one, other): _prior(one / STANDARD_GAIN_MM_MV) + _chest_prior(one / other)
        for one, other in product(possible, repeat=2)
    }
    by_pulse = [
        _together(_gain_weight, [pulse for pulse in pulses if (pulse.is_plain, pulse.serves == "chest") == kind])
        for kind in product((True, False), repeat=2)
    ]
    worded = _in_words if len(are_chest) > 1 else lambda gains: f"{gains[any(are_chest)]:g}"
    choice = Posterior(priors, [*by_pulse, *_stated_gains(printed)], worded, "mm/mV")
    weights = {gain: sum(piece.weight(Gains(gain, gain)) for piece in by_pulse) for gain in possible}
    own = sum(piece.weight(choice.best) for piece in by_pulse)
    lead = own - max(weight for gain, weight in weights.items() if gain not in choice.best)
    return choice, _source(lead > BORNE_OUT, choice.best.limb in printed.gains_mm_mv)


def _prior(by_standard: float) -> float:
    return {1.0: 0.0, 0.5: UNUSUAL, 2.0: UNUSUAL}.get(by_standard, RARE)


def _chest_prior(limb_by_chest: float) -> float:
    return {1.0: 0.0, 2.0: UNUSUAL}.get(round(limb_by_chest, 1), 2 * RARE)


def _odd_gain(pulses: Sequence[Pulse]) -> list[float]:
    """The height of plain pulses that fit no setting, as when the map's millimetre is wrong."""
    plain = [pulse for pulse in pulses if pulse.is_plain]
    odd = [pulse.height_mm for pulse in plain if not any(_height_weight(pulse, gain) for gain in GAINS_MM_MV)]
    return [round(median(odd), 1)] if len(odd) > max(1, len(plain) / 2) else []


def _stated_gains(printed: PrintedScale) -> Iterator[Evidence[Gains]]:
    stated, chest = printed.gains_mm_mv, printed.chest_gain_mm_mv
    if len(stated) == 1 and not printed.gain_is_illegible:
        yield _text(Gains(stated[0], chest or stated[0]).__eq__, TEXT + SECOND_FIGURE * bool(chest))
        return
    if len(stated) == 1:  # that of the limb leads
        yield _text(lambda gains: gains.limb == stated[0], TEXT)
        return
    if chest:
        yield _text(lambda gains: gains.chest == chest, TEXT)
    for gain in stated:  # only pulses can tell which leads have which
        yield _text(partial(_has, gain), SECOND_FIGURE)


def _has(gain: float, gains: Gains) -> bool:
    return gain in gains


def _text(says: Callable[[S], bool], weight: float) -> Evidence[S]:
    return Evidence("the stated figure", lambda setting: weight * says(setting))


def _together(weight: Callable[[Pulse, S], float], pulses: Sequence[Pulse]) -> Evidence[S]:
    share = math.sqrt(min(len(pulses), MOST_INDEPENDENT)) / max(1, len(pulses))
    return Evidence(PULSES, cache(lambda setting: share * sum(weight(pulse, setting) for pulse in pulses)))


def _width_weight(pulse: Pulse, speed_mm_s: float) -> float:
    lasts_s = (pulse.width_mm or 0) / speed_mm_s
    weight = next((weight for least, most, weight in PULSE_WEIGHTS_BY_S if least <= lasts_s < most), -EXACT_PULSE)
    # What has no gain's height may be no pulse.
    return weight * max(1.0, *(_height_weight(pulse, gain) for gain in GAINS_MM_MV)) / EXACT_PULSE


def _gain_weight(pulse: Pulse, gains: Gains) -> float:
    limb, chest = (_height_weight(pulse, gain) for gain in gains)
    if pulse.stepped and pulse.serves == "both":
        return limb + STEP * (gains.chest == gains.limb / 2)
    if pulse.serves == "both" and pulse.is_plain and gains.chest != gains.limb:
        return max(limb + NO_STEP, chest + CHEST_GAIN_ALONE, 0)
    is_last_leg = pulse.serves == "both" and pulse.box_mm.right < FOOT_MM  # of a step, that is the chest leads'
    return chest if pulse.serves == "chest" or is_last_leg else limb


def _height_weight(pulse: Pulse, gain_mm_mv: float) -> float:
    if is_as_high(pulse, gain_mm_mv):
        return EXACT_PULSE if pulse.is_plain else BOXED_PULSE
    if not pulse.is_plain:
        return -BOXED_PULSE * (gain_mm_mv < min(pulse.height_mm - MARGIN_MM, STANDARD_GAIN_MM_MV))
    return ROUGH_PULSE * (ROUGH_SHARES[0] < pulse.height_mm / gain_mm_mv < ROUGH_SHARES[1])


def _in_words(gains: Gains) -> str:
    return f"{gains.limb:g}" if gains.limb == gains.chest else f"{gains.limb:g} (chest leads {gains.chest:g})"


def _source(by_pulse: bool, by_text: bool) -> ScaleSource:
    if by_pulse:
        return "pulse and text" if by_text else "pulse"
    return "text" if by_text else "assumed"
