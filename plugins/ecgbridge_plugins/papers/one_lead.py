"""What the papers' features share: each measures one lead, and gives its numbers names of their own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from pydantic import Field
from scipy import ndimage

from ecgbridge.sdk import (
    SAMPLE_RATE_HZ,
    Context,
    Features,
    Floats,
    Measurement,
    MeasurementKind,
    PluginOptions,
    Waveform,
)

LONGEST_BRIDGE_S = 0.06  # a longer gap could hide a QRS, and so ends a stretch
SHORTEST_S = 1.0
LONGEST_S = 30.0  # the methods are made for what fits on a sheet
FLAT_MV = 0.05  # from lowest to highest: half a small square shows no heartbeat
UNITS = {"ms": "ms", "mv": "mV", "mv2": "mV2", "bpm": "/min", "hz": "Hz", "pct": "%"}  # by a field's ending
DECIMALS = 3  # the papers' numbers are for comparing, not for reading at a glance
NO_WAVE = "the wave that it needs was not found"


class NotMeasuredError(Exception):
    """Its message is the reason."""


class LeadOptions(PluginOptions):
    lead: str | None = Field(None, description="Without one: the paper's usual lead, or else the longest.")
    every_lead: bool = Field(False, description="Give the same values for each lead as well.")


@dataclass(frozen=True)
class Method:
    paper: str
    table: type[Any]
    """A dataclass of numbers, each None if not found. A measurement's key is the paper's name and the field's."""
    usual_lead: str

    def kinds(self) -> tuple[MeasurementKind, ...]:
        """For the plugin's `MEASUREMENTS`."""
        return tuple(_kind(f"{self.paper}_{field.name}") for field in fields(self.table))

    def features(
        self, measure: Callable[[Floats, Context], object], waveform: Waveform, options: LeadOptions, context: Context
    ) -> Features:
        """`measure` takes a stretch in mV without gaps, and returns a `table` or raises `NotMeasuredError`."""
        lead = options.lead or self._lead_of(waveform)
        found = [replace(m, method=f"lead {lead}") for m in self._measured(measure, waveform, lead, context)]
        for each in waveform.leads if options.every_lead else ():
            found += [replace(m, lead=each) for m in self._measured(measure, waveform, each, Context())]
        return Features(measurements=tuple(found))

    def _lead_of(self, waveform: Waveform) -> str:
        if self.usual_lead in waveform.leads or not waveform.leads:
            return self.usual_lead
        return max(waveform.leads, key=lambda lead: np.count_nonzero(np.isfinite(waveform.lead_mv(lead))))

    def _measured(
        self, measure: Callable[[Floats, Context], object], waveform: Waveform, lead: str, context: Context
    ) -> Iterator[Measurement]:
        try:
            table, reason = measure(stretch_mv(waveform, lead), context), NO_WAVE
        except NotMeasuredError as error:
            table, reason = None, str(error)
        for field in fields(self.table):
            key, value = f"{self.paper}_{field.name}", getattr(table, field.name, None)
            if value is None:
                yield Measurement(key, None, reason=reason, research=self.paper)
            else:
                yield Measurement(key, float(value), research=self.paper)


def _kind(key: str) -> MeasurementKind:
    stem, _, ending = key.rpartition("_")
    label = (stem if ending in UNITS else key).replace("_", " ").capitalize()
    return MeasurementKind(key, label, UNITS.get(ending, "1"), decimals=DECIMALS)


def stretch_mv(waveform: Waveform, lead: str) -> Floats:
    """The longest part of a lead that has no gap to speak of."""
    lead_mv = waveform.lead_mv(lead)
    known = np.flatnonzero(np.isfinite(lead_mv))
    if not len(known):
        raise NotMeasuredError(f"the recording does not show lead {lead}")
    part = max(np.split(known, np.flatnonzero(np.diff(known) > samples(LONGEST_BRIDGE_S)) + 1), key=len)
    found_mv = np.interp(np.arange(part[0], part[-1] + 1), part, lead_mv[part])[: samples(LONGEST_S)]
    if len(found_mv) < samples(SHORTEST_S):
        raise NotMeasuredError(f"lead {lead} shows less than {SHORTEST_S:g} s without a gap")
    if np.ptp(found_mv) < FLAT_MV:
        raise NotMeasuredError(f"lead {lead} is flat")
    return np.asarray(found_mv)


def samples(duration_s: float) -> int:
    return round(duration_s * SAMPLE_RATE_HZ)


def milliseconds(first: float | None, last: float | None) -> float | None:
    """From one sample to another."""
    return None if first is None or last is None else (last - first) * 1000 / SAMPLE_RATE_HZ


def require_beats(r_waves: np.ndarray, count: int) -> None:
    if len(r_waves) < count:
        raise NotMeasuredError(f"too few beats: the method needs {count} R waves, and found {len(r_waves)}")


def narrow_waves_mv(stretch: Floats) -> Floats:
    """What stands out from a running median of 0.2 s: the QRS, without wander and with little of T."""
    return np.asarray(stretch - ndimage.median_filter(stretch, samples(0.2) + 1, mode="reflect"))


def foot(stretch: Floats, peak: int, limit: int) -> int:
    """Where a wave meets the level beside it: the point between its peak and `limit` that sags most from the chord."""
    places = np.arange(peak, limit + (1 if limit >= peak else -1), 1 if limit >= peak else -1)
    sag = np.linspace(stretch[peak], stretch[limit], len(places)) - stretch[places]
    return int(places[(sag * np.sign(stretch[peak] - stretch[limit])).argmax()])
