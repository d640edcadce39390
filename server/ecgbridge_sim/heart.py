"""A synthetic heart: one moving dipole, seen from each lead's direction."""

from dataclasses import dataclass, replace

import numpy as np

from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats

RHYTHMS = ("sinus", "fibrillation", "paced", "wide", "low_voltage")

# Each chest electrode's bearing in the horizontal plane (degrees from the left towards the front) and its nearness.
_CHEST = {
    "V1": (118, 1.1), "V2": (96, 1.7), "V3": (66, 1.6), "V4": (38, 1.6), "V5": (16, 1.4), "V6": (-4, 1.1),
    "V3R": (132, 0.7), "V4R": (146, 0.5), "V7": (-24, 0.8), "V8": (-44, 0.6), "V9": (-64, 0.45),
}  # fmt: skip
LOW_VOLTAGE_SHARE = 0.3  # brings the limb leads under 0.5 mV, the usual criterion
NOISE_MV = 0.004  # a quiet resting recording


@dataclass(frozen=True)
class _Wave:
    """A bell-shaped swing of the dipole."""

    peak_s: float
    """From the start of the QRS complex."""
    rise_s: float
    fall_s: float
    dipole_mv: tuple[float, float, float]
    """Towards the patient's left, feet and front."""


_P = (_Wave(-0.125, 0.016, 0.016, (0.04, 0.09, 0.05)), _Wave(-0.095, 0.016, 0.015, (0.07, 0.05, -0.03)))
_NARROW_QRS = (
    _Wave(0.016, 0.006, 0.006, (-0.12, -0.04, 0.18)),
    _Wave(0.040, 0.010, 0.008, (0.95, 0.80, 0.10)),
    _Wave(0.058, 0.009, 0.011, (-0.10, -0.08, -0.80)),
)
_WIDE_QRS = (_Wave(0.050, 0.019, 0.020, (0.60, 0.15, -0.90)), _Wave(0.104, 0.022, 0.018, (0.75, 0.05, -0.55)))
_PACED_QRS = (
    _Wave(-0.004, 0.0012, 0.0012, (0.5, -1.0, -0.7)),  # the pacemaker's spike
    _Wave(0.060, 0.022, 0.022, (0.35, -0.85, -0.80)),
    _Wave(0.112, 0.022, 0.019, (0.40, -0.55, -0.40)),
)


def synthetic_heart(
    seed: int = 0, rate_bpm: float = 72, rhythm: str = "sinus", duration_s: float = 10
) -> dict[str, Floats]:
    """Millivolts at 500 Hz for the 12 standard leads, V3R, V4R and V7 to V9. The seed picks the patient."""
    if rhythm not in RHYTHMS:
        raise ValueError(f"no rhythm named {rhythm!r}: choose from {', '.join(RHYTHMS)}")
    if not 20 <= rate_bpm <= 300 or duration_s <= 0:
        raise ValueError("the rate must be 20 to 300 a minute, and the duration above zero")
    rng = np.random.default_rng(seed)
    time_s = np.arange(round(duration_s * SAMPLE_RATE_HZ)) / SAMPLE_RATE_HZ
    waves = [_varied(wave, rng) for wave in _waves(rhythm, 60 / rate_bpm)]
    dipole = np.zeros((len(time_s), 3))
    for onset_s in _onsets(rhythm, 60 / rate_bpm, duration_s, rng):
        near = slice(*np.searchsorted(time_s, [onset_s - 0.3, onset_s + 1.0]))
        for wave in waves:
            lag_s = time_s[near] - onset_s - wave.peak_s
            bell = np.exp(-0.5 * (lag_s / np.where(lag_s < 0, wave.rise_s, wave.fall_s)) ** 2)
            dipole[near] += np.outer(bell, wave.dipole_mv)
    dipole *= 1 + 0.04 * np.sin(2 * np.pi * time_s[:, None] / 4 + rng.uniform(0, 2 * np.pi, 3))  # breathing
    if rhythm == "fibrillation":
        for frequency_hz in rng.uniform(4.5, 8.5, 8):
            swing = np.sin(2 * np.pi * frequency_hz * time_s + rng.uniform(0, 2 * np.pi))
            dipole += np.outer(swing, rng.normal((0.003, 0.011, 0.011), 0.004))
    if rhythm == "low_voltage":
        dipole *= LOW_VOLTAGE_SHARE
    return _leads(dipole, rng)


def _waves(rhythm: str, rr_s: float) -> tuple[_Wave, ...]:
    qrs = {"wide": _WIDE_QRS, "paced": _PACED_QRS}.get(rhythm, _NARROW_QRS)
    stretch = min(rr_s, 1.4) ** 0.5  # QT follows the root of RR (Bazett)
    if qrs is _NARROW_QRS:
        t_wave = _Wave(0.315 * stretch, 0.058 * stretch, 0.036 * stretch, (0.24, 0.19, 0.17))
    else:  # after a wide complex the T wave points the other way
        left, feet, front = qrs[-2].dipole_mv
        t_wave = _Wave(0.365 * stretch, 0.075 * stretch, 0.042 * stretch, (-0.35 * left, -0.35 * feet, -0.35 * front))
    return (*(() if rhythm in ("fibrillation", "paced") else _P), *qrs, t_wave)


def _varied(wave: _Wave, rng: np.random.Generator) -> _Wave:
    left, feet, front = rng.uniform(0.75, 1.25, 3) * wave.dipole_mv
    return replace(wave, dipole_mv=(left, feet, front))


def _onsets(rhythm: str, rr_s: float, duration_s: float, rng: np.random.Generator) -> Floats:
    """When each QRS complex begins, from before the recording until after it."""
    count = int(duration_s / rr_s) + 4
    if rhythm == "fibrillation":
        intervals = rng.uniform(0.62, 1.38, count)
    elif rhythm == "paced":
        intervals = np.ones(count)
    else:
        intervals = 1 + 0.015 * np.sin(2 * np.pi * np.arange(count) * rr_s / 4 + rng.uniform(0, 2 * np.pi))
    return np.asarray((np.cumsum(intervals / intervals.mean()) - rng.uniform(2.3, 2.7)) * rr_s)


def _leads(dipole: Floats, rng: np.random.Generator) -> dict[str, Floats]:
    def seen_from(left: float, feet: float, front: float) -> Floats:
        noise = np.convolve(rng.normal(0, NOISE_MV, len(dipole) + 3), np.full(4, 0.5), "valid")
        return np.asarray(dipole @ (left, feet, front) + noise)

    i, ii = seen_from(0.85, 0, 0), seen_from(0.45, 0.87, 0)
    leads = {"I": i, "II": ii, "III": ii - i, "aVR": -(i + ii) / 2, "aVL": i - ii / 2, "aVF": ii - i / 2}
    for name, (bearing_deg, nearness) in _CHEST.items():
        bearing = np.radians(bearing_deg + rng.uniform(-4, 4))
        leads[name] = seen_from(nearness * np.cos(bearing), 0.15 * nearness, nearness * np.sin(bearing))
    return leads
