"""What happens to the signal between the patient and the pen: wander, hum, tremor, the filter, a lead that is off."""

from collections.abc import Iterable, Mapping

import numpy as np

from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats
from ecgbridge_sim.printer.style import Style

Signal = Mapping[str, Floats]

# Each limb lead as a sum of I and II. Disturbances obey these sums too, since they arise at the electrodes.
_FROM_I_AND_II = {"I": (1, 0), "II": (0, 1), "III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}
GAUSSIAN_CUTOFF = 0.1325  # a Gaussian of this many seconds, divided by f, is 3 dB down at f hertz


def amplified(signal: Signal, leads: Iterable[str], count: int, style: Style) -> dict[str, Floats]:
    """The first `count` samples of each of the leads, as the pen receives them."""
    rng = np.random.default_rng([style.seed, 1])
    mains_hz = float(rng.choice([50, 60]))
    of_i, of_ii = _disturbance(count, mains_hz, style, rng), _disturbance(count, mains_hz, style, rng)
    result = {}
    for lead in dict.fromkeys(leads):
        if lead not in signal:
            raise ValueError(f"the style prints lead {lead}, which the signal lacks")
        if len(signal[lead]) < count:
            have_s, need_s = len(signal[lead]) / SAMPLE_RATE_HZ, count / SAMPLE_RATE_HZ
            raise ValueError(f"the style prints {need_s:g} s, but lead {lead} has only {have_s:g} s")
        if lead in _FROM_I_AND_II:
            added = _FROM_I_AND_II[lead][0] * of_i + _FROM_I_AND_II[lead][1] * of_ii
        else:
            added = _disturbance(count, mains_hz, style, rng)
        samples = np.zeros(count) if lead == style.flat_lead else signal[lead][:count] + added
        result[lead] = _low_passed(samples, style.low_pass_hz) if style.low_pass_hz else samples
    return result


def _disturbance(count: int, mains_hz: float, style: Style, rng: np.random.Generator) -> Floats:
    angle = 2 * np.pi * np.arange(count, dtype=np.float32) / SAMPLE_RATE_HZ
    total = np.zeros(count)
    if style.wander_mv:
        for frequency_hz in (rng.uniform(0.03, 0.15), rng.uniform(0.15, 0.5)):
            total += style.wander_mv * rng.uniform(0, 0.7) * np.sin(angle * frequency_hz + rng.uniform(0, 7))
    if style.mains_mv:
        total += style.mains_mv * rng.uniform(0.2, 1) * np.sin(angle * mains_hz + rng.uniform(0, 7))
    if style.muscle_mv:
        bursts = 1 + 0.7 * np.sin(angle * rng.uniform(0.1, 0.6) + rng.uniform(0, 7))
        tremor = np.convolve(rng.standard_normal(count + 3), (0.35, 0.6, 0.6, 0.35), "valid")
        total += style.muscle_mv * rng.uniform(0.2, 1) * bursts * tremor
    return total


def _low_passed(samples: Floats, cutoff_hz: float) -> Floats:
    sigma = GAUSSIAN_CUTOFF * SAMPLE_RATE_HZ / cutoff_hz
    reach = int(3 * sigma) + 1
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return np.convolve(np.pad(samples, reach, "edge"), taps / taps.sum(), "valid")
