"""From a file's channels, under whatever names, units and rate, to a waveform."""

import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ecgbridge.sdk import SAMPLE_RATE_HZ, STANDARD_LEADS, Channel, Floats, Segment, UnreadableInputError, Waveform

MIN_RATE_HZ, MAX_RATE_HZ = 100, 10_000
MAX_DURATION_S = 300  # this is no Holter analyser
MAX_CHANNELS = 64
MAX_SWING_MV = 100.0  # from the baseline: beyond any heart, and any amplifier's range
MV_PER_UNIT = {"mv": 1.0, "uv": 1e-3, "v": 1e3, "nv": 1e-6, "millivolt": 1.0, "microvolt": 1e-3, "volt": 1e3}

_FURTHER_LEADS = ("V7", "V8", "V9", *(f"V{number}R" for number in range(1, 10)), "X", "Y", "Z", "-aVR")
_NAMES = {lead.lower(): lead for lead in (*STANDARD_LEADS, *_FURTHER_LEADS)}
_NAMES |= {f"{prefix}{lead.lower()}": lead for prefix in ("d", "ml") for lead in ("I", "II", "III")}
_NAMES |= {"d1": "I", "d2": "II", "d3": "III", "vx": "X", "vy": "Y", "vz": "Z"}
_NAMES |= {f"c{number}": f"V{number}" for number in range(1, 7)}


def lead_named(name: str) -> str | None:
    """The lead that `avr`, `Lead II`, `MLII` or `ECG V1` means."""
    text = re.sub(r"^(?:(?:ecg|ekg|lead|ableitung)[\s_:.-]*)+", "", _folded(name))
    return _NAMES.get(re.sub(r"[\s_]|(?<=.)-", "", text))


def mv_per(unit: str) -> float | None:
    """None for what is no voltage."""
    return MV_PER_UNIT.get(_folded(unit).replace("μ", "u").removesuffix("s"))


def check_extent(channels: int, samples: int, rate_hz: float) -> None:
    """Before the samples are read."""
    if not MIN_RATE_HZ * 0.99 <= rate_hz <= MAX_RATE_HZ:
        raise UnreadableInputError(
            f"The signal has {rate_hz:g} samples a second. Rates from {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz can be read."
        )
    if samples / rate_hz > MAX_DURATION_S + 1:
        raise UnreadableInputError(
            f"The signal lasts {samples / rate_hz:.0f} s, longer than the limit of {MAX_DURATION_S} s. Cut it up."
        )
    check_channels(channels)


def check_channels(channels: int) -> None:
    if channels > MAX_CHANNELS:
        raise UnreadableInputError(f"The signal has {channels} channels, more than the limit of {MAX_CHANNELS}.")


def to_waveform(channels: Sequence[Channel]) -> Waveform:
    return Waveform(tuple(_segment(lead, channel) for lead, channel in named_leads(channels)))


def named_leads(channels: Sequence[Channel]) -> list[tuple[str, Channel]]:
    """Where some channels are known leads, those of other names are taken to be no ECG, and left out."""
    shown = [channel for channel in channels if np.isfinite(channel.samples_mv).sum() > 1]
    if not shown:
        raise UnreadableInputError("The file holds no samples of an ECG.")
    leads = [(lead, channel) for channel in shown if (lead := lead_named(channel.name))]
    if not leads:
        names = [channel.name.strip()[:16] for channel in shown]
        usable = all(name.isprintable() and name for name in names) and len(set(names)) == len(names)
        leads = [(names[index] if usable else f"ECG{index + 1}", channel) for index, channel in enumerate(shown)]
    return leads


def _segment(lead: str, channel: Channel) -> Segment:
    known = np.flatnonzero(np.isfinite(channel.samples_mv))
    start_s = channel.start_s + known[0] / channel.rate_hz
    check_extent(1, round(channel.start_s * channel.rate_hz) + known[-1], channel.rate_hz)
    values_mv = channel.samples_mv[known] - np.median(channel.samples_mv[known])
    if np.abs(values_mv).max() > MAX_SWING_MV / 1.5:  # resampling may overshoot
        raise UnreadableInputError(
            f"Lead {lead} swings by {np.abs(values_mv).max():.0f} mV, which no heart does: the file's unit is wrong. "
            "For a table, set --unit."
        )
    return Segment(lead, start_s, _at_our_rate(known - known[0], values_mv, channel.rate_hz).astype(np.float32))


def _at_our_rate(known: np.typing.NDArray[np.intp], values_mv: Floats, rate_hz: float) -> Floats:
    """Gaps are bridged for the filter, and opened again after it."""
    source = np.arange(known[-1] + 1)
    samples_mv, shown = np.interp(source, known, values_mv), np.isin(source, known)
    ratio = Fraction(SAMPLE_RATE_HZ / rate_hz).limit_denominator(1000)
    if ratio != 1:
        from scipy.signal import resample_poly  # slow to import, and most files are at our rate

        samples_mv = resample_poly(samples_mv, ratio.numerator, ratio.denominator, padtype="edge")
        shown = np.interp(np.arange(len(samples_mv)) / float(ratio), source, shown) > 0.999
    return np.where(shown, samples_mv, np.nan)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip(" \t'\"").lower()
