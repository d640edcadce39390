"""The leads that show a recording's beats, and what is read along them. The stages share it, and so read it once."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ecgbridge.sdk import SAMPLE_RATE_HZ, Beat, Context, Features, Floats, Quality, Waveform
from ecgbridge_plugins.signals import atria
from ecgbridge_plugins.signals.clocks import all_leads_mv, with_the_beats
from ecgbridge_plugins.signals.numerics import detrend
from ecgbridge_plugins.signals.qrs_evidence import coarse
from ecgbridge_plugins.signals.typical import windows


class Scatter(NamedTuple):
    """Standard deviations: of the median of some beats, and of the usual beat from that."""

    common_mv: float
    apart_mv: float


@dataclass(frozen=True, eq=False)
class Rhythm:
    leads: tuple[str, ...]
    leads_mv: Floats
    """(leads, samples)"""
    beats: tuple[Beat, ...]
    """Without their waves' boundaries."""

    @cached_property
    def coarse_mv(self) -> dict[str, Floats]:
        return dict(zip(self.leads, coarse(self.leads_mv), strict=True))

    @cached_property
    def atria(self) -> atria.Atria:
        return atria.read(self.coarse_mv, self.beats)

    def scatter(self, lead: str, first_s: float, last_s: float) -> Scatter | None:
        """Of one part of a lead's typical beats, in seconds from their R. None unless two show it."""
        if lead not in self.leads:
            return None
        at = np.array([round(beat.r_s * SAMPLE_RATE_HZ) for beat in self.beats if beat.typical], dtype=int)
        offsets = np.arange(round(first_s * SAMPLE_RATE_HZ), round(last_s * SAMPLE_RATE_HZ) + 1)
        (parts_mv,) = windows(self.leads_mv[self.leads.index(lead), None], at, offsets)
        if len(parts_mv := detrend(parts_mv[np.isfinite(parts_mv).all(axis=1)])) < 2:
            return None
        usual_mv = np.median(parts_mv, axis=0)
        return Scatter(float(usual_mv.std()), float(np.median((parts_mv - usual_mv).std(axis=1))))


def rhythm_of(waveform: Waveform, quality: Quality, features: Features, context: Context) -> Rhythm:
    beats = tuple(Beat(beat.r_s, beat.kind, rr_s=beat.rr_s, typical=beat.typical) for beat in features.beats)

    def make() -> Rhythm:
        shown = with_the_beats(waveform, quality, features)
        return Rhythm(shown.leads, all_leads_mv(shown), beats)

    return context.shared(("rhythm", waveform, quality, features.other_times, beats), make)
