"""The networks' calibrated probability for each statement. `docs/clinicians/model-card.md` describes them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files

import numpy as np
from scipy import special

from ecgbridge.sdk import REPRESENTATIVE_R_S, STANDARD_LEADS, Context, Floats, Segment
from ecgbridge_plugins.models import network
from ecgbridge_plugins.signals import network_inputs
from ecgbridge_plugins.signals.evenness import CLOCKWORK, FEWEST, is_steady, known_intervals_s
from ecgbridge_plugins.signals.qrs_evidence import coarse
from ecgbridge_plugins.signals.rhythm import Rhythm
from ecgbridge_plugins.signals.typical import shifted

SINGLE_EVENTS = ("PVC", "PAC")  # true of a long strip if true of any ten seconds of it
SHIFTS = (-1, 0, 1)  # samples: the mean answer depends less on where R was put
MIN_ATRIAL = 0.5  # fibrillation and flutter together
LEAST_ATRIAL = 0.3  # for the one that is stated
NO_SAWTOOTH, NO_P_WAVES = -3.0, 2.0  # log odds beyond which a surer answer says no more about flutter


@dataclass(frozen=True)
class Calibration:
    weights: list[float]
    """Of the shape networks' logit and, for a rhythm, of the rhythm network's."""
    bias: float
    threshold: float


@dataclass(frozen=True)
class Estimate:
    probability: Mapping[str, float]
    intervals: int = 0
    """How many RR intervals it rests on."""
    weighed: Mapping[str, list[float]] = field(default_factory=dict)
    """What the probabilities of fibrillation and flutter were made from, from which `lab` fits their weights."""


@cache
def calibrations() -> tuple[list[str], dict[str, Calibration]]:
    """The rhythm network's codes, and all codes, each in the order of the networks' outputs."""
    table = json.loads(files("ecgbridge_plugins.models").joinpath("classifier.json").read_text())
    return table["rhythms"], {code: Calibration(**entry) for code, entry in table["codes"].items()}


def with_evidence(code: str, signs: Sequence[float]) -> float:
    """One probability from the networks' log odds, which come first, and from measured signs."""
    weights = _evidence_weights().get(code)
    return float(special.expit(np.dot([*signs, 1], weights) if weights else signs[0]))


@cache
def _evidence_weights() -> dict[str, list[float]]:
    return dict(json.loads(files("ecgbridge_plugins.models").joinpath("evidence.json").read_text()))


def estimate(rhythm: Rhythm, typical: tuple[Segment, ...], context: Context) -> Estimate:
    """With these representative beats. Empty where there is none."""
    return context.shared(("estimate", rhythm, typical), lambda: _estimate(rhythm, typical))


def _estimate(rhythm: Rhythm, typical: tuple[Segment, ...]) -> Estimate:
    if not (rhythm.leads and rhythm.beats and typical):
        return Estimate({})
    beats_mv = _in_slots({segment.lead: segment.samples_mv for segment in typical})
    strips_mv, tracks, timing = _rhythm_inputs(rhythm)
    first = round(REPRESENTATIVE_R_S * network_inputs.RATE_HZ) - network_inputs.BEAT_BEFORE
    shapes_mv = _cut(coarse(beats_mv), first, network_inputs.BEAT_SAMPLES)
    copies_mv, summaries = shifted(shapes_mv, SHIFTS), np.tile(timing.mean(0), (len(SHIFTS), 1))
    by_shape = network("shapes")(np.nan_to_num(copies_mv), np.isfinite(copies_mv).astype(float), summaries)[0]
    rhythms, codes = calibrations()
    by_rhythm = dict(zip(rhythms, network("rhythm")(strips_mv, tracks, timing)[0].T, strict=True))
    probability = {}
    for (code, calibration), logit in zip(codes.items(), by_shape.mean(axis=0), strict=True):
        logits = [logit]
        if code in by_rhythm:
            logits.append(by_rhythm[code].max() if code in SINGLE_EVENTS else by_rhythm[code].mean())
        probability[code] = float(special.expit(np.dot(logits, calibration.weights) + calibration.bias))
    rr_s, atria = known_intervals_s(rhythm.beats), rhythm.atria
    even = float(is_steady(rhythm.beats, CLOCKWORK))
    flutter, fibrillation = special.logit(np.clip([probability["AFLT"], probability["AFIB"]], 1e-4, 1 - 1e-4))
    sawteeth = [max(atria.log_odds("flutter", in_v1=in_v1), NO_SAWTOOTH) for in_v1 in (False, True)]
    without_p = min(atria.log_odds("fibrillation", "flutter"), NO_P_WAVES)
    even_and_fast = even and float(np.clip((60 / rr_s.mean() - 90) / 40, 0, 1))
    weighed = {
        "AFLT": [flutter, *sawteeth, without_p, even_and_fast],
        "AFIB": [fibrillation, atria.log_odds("fibrillation"), even],
    }
    probability |= {code: with_evidence(code, signs) for code, signs in weighed.items()}
    return Estimate(probability, len(rr_s), weighed)


def atrial_arrhythmia(estimate: Estimate) -> str | None:
    """AFIB, AFLT or neither. The two shade into each other, so flutter adds to the case for fibrillation."""
    if estimate.intervals < FEWEST:
        return None
    fibrillating, fluttering = estimate.probability["AFIB"], estimate.probability["AFLT"]
    if fluttering >= min(max(fibrillating, LEAST_ATRIAL), MIN_ATRIAL):
        return "AFLT"
    return "AFIB" if fibrillating >= max(LEAST_ATRIAL, MIN_ATRIAL - fluttering) else None


def _in_slots(leads_mv: Mapping[str, Floats]) -> Floats:
    """(12, samples), NaN for a lead that is not there. A strip of no known lead is shown as II."""
    slots = dict(leads_mv)
    if "-aVR" in slots:
        slots.setdefault("aVR", -slots["-aVR"])
    if not slots.keys() & set(STANDARD_LEADS):
        slots["II"] = max(slots.values(), key=lambda lead_mv: int(np.isfinite(lead_mv).sum()))
    slots_mv = np.full((len(STANDARD_LEADS), max(map(len, slots.values()))), np.nan, dtype=np.float32)
    for row, lead in zip(slots_mv, STANDARD_LEADS, strict=True):
        if lead in slots:
            row[: len(slots[lead])] = slots[lead]
    return slots_mv


def _rhythm_inputs(rhythm: Rhythm) -> tuple[Floats, Floats, Floats]:
    """For each ten seconds: the leads, the beats' tracks and their summary."""
    leads_mv, beats = _in_slots(rhythm.coarse_mv), rhythm.beats
    count = max(1, round(leads_mv.shape[1] / network_inputs.RHYTHM_SAMPLES + 0.3))
    strips, tracks, timing = [], [], []
    for first in np.linspace(0, max(0, leads_mv.shape[1] - network_inputs.RHYTHM_SAMPLES), count).astype(int):
        strip_mv, start_s = _cut(leads_mv, first, network_inputs.RHYTHM_SAMPLES), first / network_inputs.RATE_HZ
        own = [
            beat for beat in beats if 0 <= beat.r_s - start_s < network_inputs.RHYTHM_SAMPLES / network_inputs.RATE_HZ
        ]
        rr_s = np.array([beat.rr_s or np.nan for beat in own[1:]])
        other_share = sum(not beat.typical for beat in own) / max(1, len(own))
        strips.append(network_inputs.without_wander(np.nan_to_num(strip_mv), np.isfinite(strip_mv)))
        tracks.append(network_inputs.timing_tracks(np.array([beat.r_s - start_s for beat in own]), rr_s))
        timing.append(network_inputs.timing_summary(rr_s[np.isfinite(rr_s)], other_share))
    return np.array(strips), np.array(tracks), np.array(timing)


def _cut(leads_mv: Floats, first: int, length: int) -> Floats:
    part_mv = leads_mv[:, first : first + length]
    return np.pad(part_mv, ((0, 0), (0, length - part_mv.shape[1])), constant_values=np.nan)
