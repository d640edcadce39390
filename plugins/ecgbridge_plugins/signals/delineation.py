"""The boundaries of a beat's waves, over all of its leads together, by a small network."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import REPRESENTATIVE_R_S, SAMPLE_RATE_HZ, Features, Floats
from ecgbridge_plugins.models import network
from ecgbridge_plugins.signals.qrs import bridged
from ecgbridge_plugins.signals.typical import shifted

RATE_HZ = 250
MARKS = ("p_on", "p_peak", "p_off", "qrs_on", "qrs_off", "t_on", "t_peak", "t_off")
# The network's own mean deviation, beyond which it is guessing. A QRS that runs into a displaced ST has no sharp end.
MAX_DOUBT_S = {"p_on": 0.045, "qrs_on": 0.04, "qrs_off": 0.055, "t_off": 0.06}
SHIFTS = (-2, -1, 0, 1)  # samples: every phase of the network's stride, so that it matters less where R was put
PEN_S = 0.0026  # a Gaussian that takes from a digital signal what paper cannot show either
MIN_P_CHANCE = 0.3
MAX_EDGE_S = 0.012  # a boundary this near to where the trace ends may be nothing but that end


@dataclass(frozen=True)
class Wave:
    """In seconds from the beat's `r_s`."""

    on_s: float
    peak_s: float
    off_s: float

    @property
    def samples(self) -> slice:
        """Its place in a representative beat."""
        return slice(sample_at(self.on_s), sample_at(self.off_s) + 1)


@dataclass(frozen=True)
class Waves:
    p: Wave | None
    qrs: Wave | None
    t: Wave | None


def sample_at(time_s: float) -> int:
    return round((REPRESENTATIVE_R_S + time_s) * SAMPLE_RATE_HZ)


def typical_waves(features: Features) -> Waves:
    """The boundaries that the beats of the commonest shape carry, whoever set them."""
    beats = [beat for beat in features.beats if beat.typical and beat.kind != "premature"]

    def wave(on: str, peak: str, off: str) -> Wave | None:
        for beat in beats:
            on_s, peak_s, off_s = (getattr(beat, f"{mark}_s") for mark in (on, peak, off))
            if on_s is not None and off_s is not None and sample_at(on_s - beat.r_s) >= 0:
                return Wave(on_s - beat.r_s, (peak_s or on_s) - beat.r_s, off_s - beat.r_s)
        return None

    return Waves(wave("p_on", "p_peak", "p_off"), wave("qrs_on", "r", "qrs_off"), wave("t_on", "t_peak", "t_off"))


def halved(beat_mv: Floats) -> Floats:
    """(leads, samples) from 500 Hz to 250 Hz, NaN where it was missing."""
    smooth = ndimage.correlate1d(bridged(beat_mv), [0.25, 0.5, 0.25], axis=1, mode="nearest")
    return np.where(np.isfinite(beat_mv), smooth, np.nan)[:, ::2]


def delineate(beat_mv: Floats) -> Waves:
    """Of one beat, (leads, 640) at 500 Hz with its R at `REPRESENTATIVE_R_S`. The leads may be any, in any order."""
    slow_mv = halved(_as_a_pen_draws(beat_mv[np.isfinite(beat_mv).any(axis=1)]))
    if not len(slow_mv):
        return Waves(None, None, None)
    marks_s, doubts_s, p_chance = _answers(slow_mv)
    at, doubt = dict(zip(MARKS, marks_s, strict=True)), dict(zip(MARKS, doubts_s, strict=True))
    shown = np.asarray(np.isfinite(beat_mv).any(axis=0))

    def wave(name: str) -> Wave | None:
        on_s, off_s = at[f"{name}_on"], at[f"{name}_off"]
        span = slice(max(0, sample_at(on_s - MAX_EDGE_S)), sample_at(off_s + MAX_EDGE_S) + 1)
        sure = all(doubt[mark] < most_s for mark, most_s in MAX_DOUBT_S.items() if mark.startswith(name))
        if not sure or off_s <= on_s or shown[span].mean() < 0.8 or not shown[span][[0, -1]].all():
            return None
        return Wave(on_s, min(max(at.get(f"{name}_peak", 0.0), on_s), off_s), off_s)

    # Waves that run into each other share their boundary.
    at["p_off"], at["t_on"] = min(at["p_off"], at["qrs_on"]), max(at["t_on"], at["qrs_off"])
    qrs = wave("qrs")
    return Waves(qrs and (wave("p") if p_chance > MIN_P_CHANCE else None), qrs, qrs and wave("t"))


def _as_a_pen_draws(beat_mv: Floats) -> Floats:
    smooth_mv = ndimage.gaussian_filter1d(bridged(beat_mv), PEN_S * SAMPLE_RATE_HZ, axis=1)
    return np.where(np.isfinite(beat_mv), smooth_mv, np.nan)


def _answers(slow_mv: Floats) -> tuple[list[float], list[float], float]:
    """The marks, their doubts and the chance of a P wave, each the mean over `SHIFTS`."""
    copies = zip(shifted(bridged(slow_mv), SHIFTS), shifted(np.isfinite(slow_mv).astype(float), SHIFTS), strict=True)
    answers = [network("delineator")(beat_mv[None], known[None]) for beat_mv, known in copies]
    marks_s, doubts_s, p_chance = (np.mean(answer, axis=0)[0] for answer in zip(*answers, strict=True))
    return (marks_s - np.mean(SHIFTS) / RATE_HZ).tolist(), doubts_s.tolist(), float(p_chance)
