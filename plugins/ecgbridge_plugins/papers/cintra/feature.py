"""The average energy and the strongest frequency of lead V6 (Cintra and Souza)."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from pydantic import Field
from scipy import signal

from ecgbridge.sdk import SAMPLE_RATE_HZ, Context, Features, Floats, Waveform, hookimpl
from ecgbridge_plugins.papers.one_lead import LeadOptions, Method
from ecgbridge_plugins.papers.sketch import graph

ORDER = 3
SHOWN_HZ = 50


class Options(LeadOptions):
    lead: str = Field("V6", description="The network knows only V6.")
    cutoff_hz: float = Field(40, ge=1, lt=SAMPLE_RATE_HZ / 2, description="Of the low-pass. The paper names none.")


@dataclass(frozen=True)
class Pair:
    energy_mv2: float
    """Formula 2 over the number of samples, so that 2.5 s of paper give what 10 s do."""
    frequency_hz: float


METHOD = Method("cintra", Pair, "V6")
MEASUREMENTS = METHOD.kinds()


@hookimpl
def feature(waveform: Waveform, options: Options, context: Context) -> Features:
    return METHOD.features(lambda mv, shown: measure(mv, options, shown), waveform, options, context)


def measure(lead_mv: Floats, options: Options, context: Context) -> Pair:
    filtered = signal.sosfilt(_low_pass(options.cutoff_hz), lead_mv - lead_mv[0])  # from rest, so nothing rings
    filtered -= filtered.mean()
    spectrum, hz = np.abs(np.fft.rfft(filtered)), np.fft.rfftfreq(len(filtered), 1 / SAMPLE_RATE_HZ)
    pair = Pair(float(np.mean(filtered**2)), float(hz[spectrum.argmax()]))

    def figure() -> np.ndarray:
        shown = spectrum[hz <= max(SHOWN_HZ, pair.frequency_hz)]
        strongest = graph("spectrum", shown, marks=[(f"{pair.frequency_hz:.1f} Hz", int(spectrum.argmax()))])
        return np.vstack([graph("samples, mV", lead_mv), graph("filtered, without the mean", filtered), strongest])

    context.explain("filter and spectrum", figure)
    return pair


@cache
def _low_pass(cutoff_hz: float) -> Floats:
    return np.asarray(signal.butter(ORDER, cutoff_hz, fs=SAMPLE_RATE_HZ, output="sos"))
