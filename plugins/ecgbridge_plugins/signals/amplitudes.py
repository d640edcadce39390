"""Sizes and directions, read off the representative beats between the waves' boundaries."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Features, Floats, Measurement
from ecgbridge_plugins.signals.deflections import Complex, complex_of
from ecgbridge_plugins.signals.delineation import Wave, Waves, sample_at
from ecgbridge_plugins.signals.qrs import bridged

LEAD_KEYS = ("p_max_mv", "p_min_mv", "q_mv", "q_ms", "r_mv", "s_mv", "st_j_mv", "st_j60_mv", "t_max_mv", "t_min_mv")
BASELINE_S = 0.02  # before a wave's onset: ten samples, a whole period of 50 Hz hum
J_SAMPLES = 5  # the level at J is the mean of the 10 ms from it on
MIN_PRINTED = 0.85  # of a wave
ST_POINT_S = 0.06
SLOW_WAVE_SAMPLES = 10  # P, ST and T are averaged over 20 ms, which takes out hum and the pen's jitter
SURE_T_MV = 0.15  # a lower T wave has no end that two readers would agree on
MIN_AXIS_MV = {"P": 0.008, "QRS": 0.005, "T": 0.008}  # a mean vector shorter than this points nowhere
HALF_ROOT_3 = np.sqrt(3) / 2
LEAD_VECTORS = {  # Einthoven's triangle: x to the patient's left, y to the feet
    "I": (1.0, 0.0),
    "II": (0.5, HALF_ROOT_3),
    "III": (-0.5, HALF_ROOT_3),
    "aVR": (-0.75, -HALF_ROOT_3 / 2),
    "-aVR": (0.75, HALF_ROOT_3 / 2),
    "aVL": (0.75, -HALF_ROOT_3 / 2),
    "aVF": (0.0, HALF_ROOT_3),
}


def levelled(beat_mv: Floats, onset_s: float) -> Floats:
    """One lead's beat, from its level just before an onset. NaN throughout if that was not printed."""
    before_mv = beat_mv[max(0, sample_at(onset_s - BASELINE_S)) : sample_at(onset_s)]
    known_mv = before_mv[np.isfinite(before_mv)]
    return beat_mv - (float(known_mv.mean()) if len(known_mv) else np.nan)


def _under_p(beat_mv: Floats, p: Wave) -> Floats:
    """From the line between the P wave's ends, since in a fast rhythm it rides on the slope of the T wave before it."""
    ends = [sample_at(p.on_s), sample_at(p.off_s)]
    levels_mv = [beat_mv[max(0, end - 2) : end + 3].mean() for end in ends]
    return np.asarray(beat_mv - np.interp(np.arange(len(beat_mv)), ends, levels_mv))


def within(beat_mv: Floats, wave: Wave | None) -> Floats | None:
    """One lead's samples of a wave, if nearly all were printed."""
    if wave is None:
        return None
    samples_mv = beat_mv[wave.samples]
    shown = np.count_nonzero(np.isfinite(samples_mv))
    if shown < MIN_PRINTED * len(samples_mv):
        return None
    return samples_mv if shown == len(samples_mv) else np.asarray(bridged(samples_mv[None])[0])


def complexes(beats_mv: Mapping[str, Floats], qrs: Wave | None) -> dict[str, Complex]:
    shown = {lead: within(beat_mv, qrs) for lead, beat_mv in beats_mv.items()}
    return {lead: complex_of(qrs_mv) for lead, qrs_mv in shown.items() if qrs_mv is not None}


def of_lead(lead: str, beat_mv: Floats, waves: Waves, why_no_p: str) -> Iterator[Measurement]:
    """Of a levelled beat."""
    values: dict[str, float] = {}
    smooth_mv = ndimage.uniform_filter1d(bridged(beat_mv[None])[0], SLOW_WAVE_SAMPLES) + 0 * beat_mv
    if waves.p and (p_mv := within(_under_p(smooth_mv, waves.p), waves.p)) is not None:
        values |= {"p_max_mv": max(p_mv.max(), 0), "p_min_mv": min(p_mv.min(), 0)}
    if waves.qrs and (qrs_mv := within(beat_mv, waves.qrs)) is not None:
        qrs = complex_of(qrs_mv)
        values |= {"q_mv": qrs.q.peak_mv, "q_ms": 1000 * qrs.q.duration_s, "r_mv": qrs.r_mv, "s_mv": qrs.s_mv}
        j, st = sample_at(waves.qrs.off_s), sample_at(waves.qrs.off_s + ST_POINT_S)
        if st < len(beat_mv):  # a reviewer may move the QRS's end far out
            values |= {"st_j_mv": beat_mv[j : j + J_SAMPLES].mean(), "st_j60_mv": smooth_mv[st]}
    if (t_mv := within(smooth_mv, waves.t)) is not None:
        values |= {"t_max_mv": max(t_mv.max(), 0), "t_min_mv": min(t_mv.min(), 0)}
    for key in LEAD_KEYS:
        if np.isfinite(values.get(key, np.nan)):
            yield Measurement(key, round(float(values[key]), 3), lead)
        else:
            reason = why_no_p if key.startswith("p_") and not waves.p else "the wave is not clear in this lead"
            yield Measurement(key, None, lead, reason)


def has_flat_t(features: Features) -> bool:
    """In every lead in which it was measured."""
    sizes_mv = [abs(m.value) for m in features.measurements if m.key in ("t_max_mv", "t_min_mv") and m.value]
    return bool(sizes_mv) and max(sizes_mv) < SURE_T_MV


def axis(name: str, beats_mv: Mapping[str, Floats], wave: Wave | None, why_none: str) -> Measurement:
    """The direction in the frontal plane that best explains the wave's net area in the limb leads."""
    key = f"{name.lower()}_axis_deg"
    if wave is None:
        return Measurement(key, None, reason=why_none)
    limbs_mv = {lead: beat_mv for lead, beat_mv in beats_mv.items() if lead in LEAD_VECTORS}
    if name == "P":
        limbs_mv = {lead: _under_p(beat_mv, wave) for lead, beat_mv in limbs_mv.items()}
    means_mv = {lead: part.mean() for lead, beat in limbs_mv.items() if (part := within(beat, wave)) is not None}
    if len(means_mv) < 2:
        return Measurement(key, None, reason="it takes two limb leads")
    vectors = np.array([LEAD_VECTORS[lead] for lead in means_mv])
    x, y = np.linalg.lstsq(vectors, np.array([*means_mv.values()]))[0]
    if np.hypot(x, y) < MIN_AXIS_MV[name]:
        return Measurement(key, None, reason=f"the {name} wave has no net direction in the limb leads")
    return Measurement(key, round(float(np.degrees(np.arctan2(y, x))), 1))


def voltages(qrs: Mapping[str, Complex]) -> Iterator[Measurement]:
    if "V1" in qrs and (tall_mv := [qrs[lead].r_mv for lead in ("V5", "V6") if lead in qrs]):
        yield Measurement("sokolow_lyon_mv", round(qrs["V1"].depth_mv + max(tall_mv), 3))
    else:
        yield Measurement("sokolow_lyon_mv", None, reason="it takes V1, and V5 or V6")
    if "aVL" in qrs and "V3" in qrs:
        yield Measurement("cornell_mv", round(qrs["aVL"].r_mv + qrs["V3"].depth_mv, 3))
    else:
        yield Measurement("cornell_mv", None, reason="it takes aVL and V3")
