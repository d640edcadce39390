"""Which segments were recorded together, and the beats that they show.

Usually all of a recording shares one clock. But a second page, a rhythm strip or even a column may have been written
at another time than its place suggests. So each block of leads is searched on its own, and joins the others unless
its beats contradict theirs.
"""

from dataclasses import dataclass, replace

import numpy as np

from ecgbridge.sdk import SAMPLE_RATE_HZ, Features, Floats, Quality, Segment, Waveform
from ecgbridge_plugins.signals import qrs_evidence
from ecgbridge_plugins.signals.qrs_evidence import FRAME, FRAME_HZ

MIN_SEGMENT_S = 0.3
FLAT_MV = 0.006  # standard deviation: what reading a ruled line leaves, and less than any beat gives
SAME_SPAN_S = 0.4  # the leads of one column start and end this near each other
SAME_COLUMN_MM = 15
MAX_SEAM_S = 0.1  # rows of one lead that follow each other this closely are one trace
SAME_BEAT_S = 0.05
CLEAR = 0.7  # a block with less clarity cannot contradict another
MAX_HIDDEN_S = 0.06  # a gap any longer could hide a QRS


@dataclass(frozen=True, eq=False)
class Clock:
    waveform: Waveform
    bells: Floats
    weights: Floats
    """The two sums of `qrs_evidence.evidence`, on the recording's axis."""

    @property
    def beats_s(self) -> Floats:
        return np.minimum(qrs_evidence.beats_in(self._mean()), self.waveform.duration_s)

    @property
    def clarity(self) -> float:
        return float(qrs_evidence.clarity(self._mean()))

    def _mean(self) -> Floats:
        return self.bells / np.maximum(self.weights, 1e-9)


def clocks(waveform: Waveform, quality: Quality) -> tuple[Clock, ...]:
    """The one that tells most about the rhythm comes first."""
    segments = readable(waveform, quality)
    frames = Waveform(segments).sample_count // FRAME + 1
    blocks = [_searched(block, frames) for block in _blocks(_rows_joined(segments))]
    found: list[Clock] = []
    for block in sorted(blocks, key=_worth, reverse=True):
        for index, clock in enumerate(found):
            if _in_step(clock, block):
                joined = Waveform(clock.waveform.segments + block.waveform.segments)
                found[index] = Clock(joined, clock.bells + block.bells, clock.weights + block.weights)
                break
        else:
            found.append(block)
    return tuple(found)


def readable(waveform: Waveform, quality: Quality) -> tuple[Segment, ...]:
    """Flat and untrusted leads are left out, unless all are."""
    shown, live = _shown_and_live(waveform.segments)
    live = live or shown
    return tuple([s for s in live if quality.trusts(s.lead)] or live)


def other_times(waveform: Waveform, found: tuple[Clock, ...]) -> tuple[int, ...]:
    """For `Features.other_times`."""
    others = [segment for clock in found[1:] for segment in clock.waveform.segments]

    def is_part(part: Segment, whole: Segment) -> bool:
        same_trace = (part.page, part.lead, part.is_strip) == (whole.page, whole.lead, whole.is_strip)
        return same_trace and whole.start_s <= (part.start_s + part.end_s) / 2 <= whole.end_s

    return tuple(index for index, s in enumerate(waveform.segments) if any(is_part(s, other) for other in others))


def with_the_beats(waveform: Waveform, quality: Quality, features: Features) -> Waveform:
    """The readable segments that show the features' beats."""
    others = [waveform.segments[index] for index in features.other_times]
    return Waveform(tuple(_rows_joined(tuple(s for s in readable(waveform, quality) if s not in others))))


def all_leads_mv(waveform: Waveform) -> Floats:
    """(leads, samples), in the order of `waveform.leads`."""
    return np.array([waveform.lead_mv(lead) for lead in waveform.leads]).reshape(
        len(waveform.leads), waveform.sample_count
    )


def flat_leads(waveform: Waveform) -> list[str]:
    """Those that are a straight line throughout, as a cardiograph draws for an electrode that is off."""
    shown, live = _shown_and_live(waveform.segments)
    flat = {s.lead for s in shown} - {s.lead for s in live}
    return [lead for lead in waveform.leads if lead in flat]


def intervals_s(leads_mv: Floats, beats_s: Floats) -> Floats:
    """(beats,): the time since the beat before, NaN where it is not known.

    An interval that no one lead shows whole counts only if it is like those that one does: the change of columns may
    have swallowed a beat, or some time.
    """
    rr_s = np.diff(beats_s)
    at = np.round(beats_s * SAMPLE_RATE_HZ).astype(int).clip(0, leads_mv.shape[1] - 1)
    hidden_s = np.diff(np.cumsum(np.isnan(leads_mv), axis=1)[:, at], axis=1).min(axis=0) / SAMPLE_RATE_HZ
    blank_s = np.diff(np.cumsum(np.isnan(leads_mv).all(axis=0))[at]) / SAMPLE_RATE_HZ
    sure = hidden_s < MAX_HIDDEN_S
    if sure.sum() >= 2:
        likely = (rr_s > 0.9 * rr_s[sure].min()) & (rr_s < 1.1 * rr_s[sure].max())
    else:
        likely = blank_s < 2 * MAX_HIDDEN_S
    return np.concatenate([[np.nan], np.where(sure | likely, rr_s, np.nan)])[: len(beats_s)]


def _shown_and_live(segments: tuple[Segment, ...]) -> tuple[list[Segment], list[Segment]]:
    """Those that are long enough, and of these the ones that are not flat."""
    known_mv = {segment: segment.samples_mv[np.isfinite(segment.samples_mv)] for segment in segments}
    shown = [s for s in segments if len(known_mv[s]) >= MIN_SEGMENT_S * SAMPLE_RATE_HZ]
    return shown, [s for s in shown if known_mv[s].std() >= FLAT_MV]


def _worth(block: Clock) -> float:
    return np.count_nonzero(block.weights) * block.clarity**2


def _rows_joined(segments: tuple[Segment, ...]) -> list[Segment]:
    """With the rows of a long strip joined, and the steps between their baselines taken out."""
    joined: list[Segment] = []
    for segment in sorted(segments, key=lambda s: (s.page, s.lead, s.start_s)):
        last = joined[-1] if joined else None
        if last and (last.page, last.lead) == (segment.page, segment.lead) and _follows(last, segment):
            before, after = (s.samples_mv[np.isfinite(s.samples_mv)] for s in (last, segment))
            level = replace(segment, samples_mv=segment.samples_mv + (before[-1] - after[0]))
            samples_mv = Waveform((last, level)).lead_mv(last.lead)[last.first_sample :]
            joined[-1] = replace(last, samples_mv=samples_mv, place_mm=None)
        else:
            joined.append(segment)
    return joined


def _follows(first: Segment, second: Segment) -> bool:
    return abs(second.start_s - first.end_s) < MAX_SEAM_S and first.is_strip == second.is_strip


def _blocks(segments: list[Segment]) -> list[list[Segment]]:
    blocks: list[list[Segment]] = []
    for segment in segments:
        if block := next((block for block in blocks if _one_column(block[0], segment)), None):
            block.append(segment)
        else:
            blocks.append([segment])
    return blocks


def _one_column(a: Segment, b: Segment) -> bool:
    apart_mm = 0.0 if a.place_mm is None or b.place_mm is None else abs(a.place_mm[0, 0] - b.place_mm[0, 0])
    apart_s = max(abs(a.start_s - b.start_s), abs(a.end_s - b.end_s))
    return a.page == b.page and apart_s < SAME_SPAN_S and not apart_mm > SAME_COLUMN_MM


def _searched(block: list[Segment], frames: int) -> Clock:
    waveform = Waveform(tuple(block))
    first = min(segment.first_sample for segment in block) // FRAME
    leads_mv = np.array([waveform.lead_mv(lead)[first * FRAME :] for lead in waveform.leads])
    bells, weights = (np.pad(sums, (first, frames - first - len(sums))) for sums in qrs_evidence.evidence(leads_mv))
    return Clock(waveform, bells, weights)


def _in_step(clock: Clock, block: Clock) -> bool:
    same_page = any(segment.page == block.waveform.segments[0].page for segment in clock.waveform.segments)
    both = (clock.weights > 0) & (block.weights > 0)
    ours, theirs = (times[both[(times * FRAME_HZ).astype(int)]] for times in (clock.beats_s, block.beats_s))
    if not len(ours) or not len(theirs) or min(clock.clarity, block.clarity) < CLEAR:
        return same_page
    matched = int((np.abs(ours[:, None] - theirs).min(axis=1) < SAME_BEAT_S).sum())
    if same_page:
        return 2 * matched >= min(len(ours), len(theirs))
    return matched >= 0.9 * max(len(ours), len(theirs))
