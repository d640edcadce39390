"""The leads that show a recording's beats, and what is read along them. The stages share it, and so read it once."""

from dataclasses import dataclass
from functools import cached_property

from ecgbridge.sdk import Beat, Context, Features, Floats, Quality, Waveform
from ecgbridge_plugins.signals import atria
from ecgbridge_plugins.signals.clocks import all_leads_mv, with_the_beats
from ecgbridge_plugins.signals.qrs_evidence import coarse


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


def rhythm_of(waveform: Waveform, quality: Quality, features: Features, context: Context) -> Rhythm:
    beats = tuple(Beat(beat.r_s, beat.kind, rr_s=beat.rr_s, typical=beat.typical) for beat in features.beats)

    def make() -> Rhythm:
        shown = with_the_beats(waveform, quality, features)
        return Rhythm(shown.leads, all_leads_mv(shown), beats)

    return context.shared(("rhythm", waveform, quality, features.other_times, beats), make)
