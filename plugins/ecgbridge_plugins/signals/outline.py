"""The typical beat of all twelve leads in twenty numbers a lead, and what two small networks make of it.

An outline is linear in the signal, so training can exchange electrodes or add an injury current to real ones.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ecgbridge.sdk import CHEST_LEADS, LIMB_LEADS, STANDARD_LEADS, Context, Features, Floats, Quality
from ecgbridge_plugins.models import network
from ecgbridge_plugins.signals.amplitudes import MIN_PRINTED, levelled
from ecgbridge_plugins.signals.delineation import Wave, Waves, typical_waves
from ecgbridge_plugins.signals.qrs import bridged
from ecgbridge_plugins.signals.redundancy import LIMB_VECTORS
from ecgbridge_plugins.signals.typical import BEAT_SAMPLES

P, QRS, ST_T = slice(0, 3), slice(3, 13), slice(13, 20)
ST_T_EDGES = np.array([0, 0.07, 0.18, 0.32, 0.48, 0.65, 0.82, 1])  # of the way from J to the end of T
MIN_LEADS = 3
ARMS_LOG_ODDS = 3.0  # in training all reversals are equally common, but in a ward nearly all are of the arms
CHEST_ALONE_LOG_ODDS = -2.0  # without the limb leads, early repolarisation is easily taken for an injury
EMPTY_MV, EMPTY_SHARE = 0.1, 0.08  # of the largest of I, II and III: none of 13,545 training records is under both
USUAL_JT_S = 0.28  # where the end of T is not clear
LIMBS = np.array([LIMB_VECTORS[lead] for lead in LIMB_LEADS])
ELECTRODES = np.array([[-1, 1, 0], [-1, 0, 1]])  # I and II, from right arm, left arm and left leg


@dataclass(frozen=True)
class Reversal:
    electrodes: str
    spoils: tuple[str, ...]
    order: tuple[int, ...]
    """Where each cable was: of right arm, left arm and left leg, or of V1 to V6."""
    least_log_odds: float
    """Against the right order. `python -m lab.analysis.train electrodes` prints what each limit finds and costs."""


LIMB_REVERSALS = (
    Reversal("the arms", LIMB_LEADS, (1, 0, 2), 2.0),
    Reversal("right arm and left leg", LIMB_LEADS, (2, 1, 0), 4.0),
    Reversal("left arm and left leg", LIMB_LEADS, (0, 2, 1), 6.0),
    Reversal("both arms and the left leg", LIMB_LEADS, (1, 2, 0), 5.0),
    Reversal("both arms and the left leg", LIMB_LEADS, (2, 0, 1), 5.0),
)
# With the neutral cable on an arm, one lead joins the two legs and shows nothing. No order of the others mends that.
NEUTRAL_ON_AN_ARM = Reversal("an arm and a leg", LIMB_LEADS, (0, 1, 2), np.inf)
CHEST_REVERSALS = tuple(
    Reversal(f"V{a} and V{b}", (f"V{a}", f"V{b}"), tuple({a: b, b: a}.get(k, k) - 1 for k in range(1, 7)), 5.0)
    for a, b in ((1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (1, 3))
)


def outline_mv(beats_mv: Mapping[str, Floats], waves: Waves) -> Floats:
    """(12, 20): mean levels along P, QRS and ST-T, from the level before the QRS. NaN for a lead that is not there."""
    rows = np.full((len(STANDARD_LEADS), ST_T.stop), np.nan)
    if not (qrs := waves.qrs):
        return rows
    st_t = Wave(qrs.off_s, qrs.off_s, waves.t.off_s if waves.t else qrs.off_s + USUAL_JT_S)
    shown = {"aVR": -beats_mv["-aVR"], **beats_mv} if "-aVR" in beats_mv else beats_mv
    leads = [index for index, lead in enumerate(STANDARD_LEADS) if len(shown.get(lead, ())) == BEAT_SAMPLES]
    leads_mv = np.array([levelled(shown[STANDARD_LEADS[index]], qrs.on_s) for index in leads]).reshape(-1, BEAT_SAMPLES)
    rows[leads, QRS], rows[leads, ST_T] = (
        _means(leads_mv, qrs, np.linspace(0, 1, 11)),
        _means(leads_mv, st_t, ST_T_EDGES),
    )
    rows[leads, P] = 0
    if p := waves.p:
        ends_mv = bridged(leads_mv[:, p.samples])[:, [0, -1]].mean(axis=1, keepdims=True)
        rows[leads, P] = np.nan_to_num(_means(leads_mv - ends_mv, p, np.linspace(0, 1, 4)))
    rows[np.isnan(rows).any(axis=1)] = np.nan
    limbs, known = rows[: len(LIMBS)], np.isfinite(rows[: len(LIMBS), 0])
    if known.sum() >= 2:  # any two limb leads give the others
        limbs[~known] = LIMBS[~known] @ np.linalg.lstsq(LIMBS[known], limbs[known])[0]
    return rows


def exchanged(mv: Floats, reversal: Reversal) -> Floats:
    """(cases, 12, times) as they would have been recorded. Wilson's terminal is the same in any order of the limbs."""
    if len(reversal.order) == len(CHEST_LEADS):
        return np.concatenate([mv[:, :6], mv[:, 6:][:, list(reversal.order)]], axis=1)
    to_potentials = np.linalg.pinv(LIMBS @ ELECTRODES)
    return np.concatenate([LIMBS @ ELECTRODES @ to_potentials[list(reversal.order)] @ mv[:, :6], mv[:, 6:]], axis=1)


def network_input(outlines_mv: Floats, qrs_ms: Floats) -> Floats:
    """(cases, inputs) from (cases, 12, 20) and (cases,)."""
    known, mv = np.isfinite(outlines_mv[..., :1]), np.nan_to_num(outlines_mv)
    high, low = mv[..., QRS].max(axis=2, keepdims=True), mv[..., QRS].min(axis=2, keepdims=True)
    against_qrs = mv[..., [ST_T.start + 1, ST_T.start + 4]] / (high - low + 0.3) / [0.08, 0.25]
    parts = [mv[..., P] / 0.05, mv[..., QRS] / 0.3, high / 0.5, low / 0.5, mv[..., ST_T] / 0.12, against_qrs, known]
    by_lead = np.arcsinh(np.concatenate(parts, axis=2)).reshape(len(mv), -1)
    return np.column_stack([by_lead, (qrs_ms - 100) / 25]).astype(np.float32)


def injury_log_odds(beats_mv: Mapping[str, Floats], waves: Waves, faults: Iterable[Reversal] = ()) -> float:
    """That a current of injury has been added to this ST and T, against that they belong with this QRS."""
    if len(beats_mv.keys() & set(STANDARD_LEADS)) < MIN_LEADS:
        return -np.inf
    chest_alone = len(beats_mv.keys() & set(LIMB_LEADS)) < 2
    return float(_asked("injury", beats_mv, waves, faults)[0]) + CHEST_ALONE_LOG_ODDS * chest_alone


def reversals(features: Features, quality: Quality, context: Context) -> list[Reversal]:
    """At most one of the limbs and one of the chest."""
    typical, waves = tuple(s for s in features.representative_beats if quality.trusts(s.lead)), typical_waves(features)
    return context.shared(
        ("reversals", typical, waves), lambda: _reversals({s.lead: s.samples_mv for s in typical}, waves)
    )


def _reversals(beats_mv: Mapping[str, Floats], waves: Waves) -> list[Reversal]:
    found = []
    limbs, chest = (len(beats_mv.keys() & leads) for leads in (set(LIMB_LEADS), set(STANDARD_LEADS) - set(LIMB_LEADS)))
    if not waves.qrs or limbs < MIN_LEADS or (chest < MIN_LEADS and not waves.p):
        return []
    sizes_mv = [float(np.nanmax(mv) - np.nanmin(mv)) for lead, mv in beats_mv.items() if lead in LIMB_LEADS[:3]]
    if len(sizes_mv) == 3 and min(sizes_mv) < min(EMPTY_MV, EMPTY_SHARE * max(sizes_mv)):
        return [NEUTRAL_ON_AN_ARM]
    answers = np.split(_asked("electrodes", beats_mv, waves), [len(LIMB_REVERSALS) + 1])
    for kinds, logits in zip((LIMB_REVERSALS, CHEST_REVERSALS), answers, strict=True):
        likeliest = kinds[int(np.argmax(logits[1:] + [ARMS_LOG_ODDS * (kind is LIMB_REVERSALS[0]) for kind in kinds]))]
        if special.logsumexp(logits[1:]) - logits[0] <= likeliest.least_log_odds:
            continue
        # An infarct disturbs the order of the chest leads too, and leaving two of them out could hide it.
        shown = chest >= 5 and beats_mv.keys() >= set(likeliest.spoils)
        if kinds is LIMB_REVERSALS or (shown and injury_log_odds(beats_mv, waves) < 0):
            found.append(likeliest)
    return found


def _asked(name: str, beats_mv: Mapping[str, Floats], waves: Waves, faults: Iterable[Reversal] = ()) -> Floats:
    qrs_ms, mv = 1000 * (waves.qrs.off_s - waves.qrs.on_s) if waves.qrs else 0.0, outline_mv(beats_mv, waves)[None]
    for fault in faults:  # the cables are put back
        mv = exchanged(mv, replace(fault, order=tuple(np.argsort(fault.order).tolist())))
    return np.asarray(network(name)(network_input(mv, np.array([qrs_ms])))[0][0])


def _means(leads_mv: Floats, wave: Wave, edges: Floats) -> Floats:
    """(leads, parts) of a wave, between edges that are shares of the whole. NaN where too little of it was printed."""
    wave_mv = leads_mv[:, wave.samples]
    at = edges * wave_mv.shape[1]
    shares = np.diff((at - np.arange(wave_mv.shape[1])[:, None]).clip(0, 1)) / np.diff(at)
    return np.where(np.isfinite(wave_mv).mean(axis=1, keepdims=True) >= MIN_PRINTED, bridged(wave_mv) @ shares, np.nan)
