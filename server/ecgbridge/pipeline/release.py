"""The decision to release: the risks are added up, and what is doubted is left out if the rest is then safe."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ecgbridge.sdk import SAMPLE_RATE_HZ, Omission, Quality, Reason, Segment, SegmentRisk, Waveform
from ecgbridge.sdk.arrays import true_runs

LEAST_KEPT = 0.8  # of the printed signal, each segment counting alike
LONGEST_UNSAID_GAP_S = 0.05  # a separator hides less
TOO_LITTLE = Reason("trace_missing", "More than a fifth of the traces is faded, covered or cut off.")
SHORTEST_SCRAP_S = 0.3  # less shows no wave, and beside a doubted stretch it is often another line
# Of the limit: a stretch, and a segment, with such a chance is left out even if the page would pass with it.
LIKELY_SHARE, LIKELY_SEGMENT_SHARE = 0.05, 0.3
LEAST_WORTH = 0.1  # of the limit, for a whole segment: a part that is safer is never said to be unreadable


def combined(chances: Iterable[float]) -> float:
    """That at least one of some independent faults is there."""
    return 1 - math.prod(1 - chance for chance in chances)


def over_limit(reasons: Sequence[Reason], max_risk: float, besides: float = 0.0) -> tuple[Reason, ...]:
    """The likeliest reasons, without which the risk would be within the limit. None if it already is."""
    ranked = sorted(reasons, key=lambda reason: -reason.chance)
    count = next(
        (k for k in range(len(ranked)) if combined([besides, *(r.chance for r in ranked[k:])]) <= max_risk), len(ranked)
    )
    return tuple(ranked[:count])


def decided(quality: Quality, waveform: Waveform, max_risk: float, may_omit: bool) -> Quality:
    """With only the doubts that hold the page, or else with what must be left out for it to be released."""
    segments = waveform.segments
    left_out = _left_out(quality, segments, max_risk) if may_omit else []
    kept = [each.reason for each in quality.risks if not any(_covers(gone, each) for gone in left_out)]
    risk = combined(reason.chance for reason in (*quality.doubts, *kept))
    if risk > max_risk or _is_too_little(quality, segments):
        return held(quality, waveform, max_risk)
    omitted = tuple(one for k in range(len(segments)) if quality.risks for one in _omissions(k, segments[k], left_out))
    shown = {s.lead for s in without_omitted(waveform, omitted).segments if np.isfinite(s.samples_mv).any()}
    leads = tuple(replace(q, trusted=False) if omitted and q.lead not in shown else q for q in quality.leads)
    return replace(quality, leads=leads, doubts=(), risk=risk if quality.risks else None, omitted=omitted)


def held(quality: Quality, waveform: Waveform, max_risk: float) -> Quality:
    """With nothing left out, since a person will look at all of it. A segment's risks are told as one."""
    by_segment = defaultdict[int, list[Reason]](list)
    for part in sorted(quality.risks, key=lambda part: -part.reason.chance):
        by_segment[part.segment].append(part.reason)
    own = [replace(ranked[0], chance=combined(each.chance for each in ranked)) for ranked in by_segment.values()]
    doubts = over_limit([*quality.doubts, *own], max_risk) + (TOO_LITTLE,) * _is_too_little(quality, waveform.segments)
    doubted = {reason.lead for reason in own if reason in doubts}
    leads = tuple(replace(q, trusted=False) if q.lead in doubted else q for q in quality.leads)
    risk = combined(reason.chance for reason in (*quality.doubts, *own)) if quality.risks else None
    return replace(quality, leads=leads, doubts=doubts, risk=risk, omitted=())


def entire(quality: Quality, waveform: Waveform, risks: Iterable[SegmentRisk]) -> Quality:
    """Of a released reading, with only the paper's own gaps missing. Its risk counts the parts that were kept twice."""
    gaps = tuple(gap for k, segment in enumerate(waveform.segments) for gap in _omissions(k, segment, ()))
    restored = {one.lead for one in quality.omitted if np.isfinite(waveform.lead_mv(one.lead)).any()}
    leads = tuple(replace(q, trusted=q.trusted or q.lead in restored) for q in quality.leads)
    risk = combined([quality.risk or 0.0, *(part.reason.chance for part in risks)])
    return replace(quality, leads=leads, risk=risk, omitted=gaps)


def without_omitted(waveform: Waveform, omitted: Sequence[Omission]) -> Waveform:
    segments = list(waveform.segments)
    for omission in omitted:
        segment = segments[omission.segment]
        gone = _within(segment, (omission.start_s, omission.end_s))
        place_mm = None if segment.place_mm is None else segment.place_mm.copy()
        if place_mm is not None:
            place_mm[gone, 1] = np.nan
        samples_mv = np.where(gone, np.nan, segment.samples_mv).astype(segment.samples_mv.dtype)
        segments[omission.segment] = replace(segment, samples_mv=samples_mv, place_mm=place_mm)
    return Waveform(tuple(segments))


def _left_out(quality: Quality, segments: Sequence[Segment], max_risk: float) -> list[SegmentRisk]:
    """The parts that take away most risk for their length come first, for as long as enough is kept."""
    kept = [np.isfinite(segment.samples_mv) for segment in segments]
    spare, standing, left_out = sum(map(_share, kept)) - LEAST_KEPT * len(kept), [*quality.risks], list[SegmentRisk]()

    def worth(risk: SegmentRisk) -> float:
        return risk.reason.chance / max(_share(_within(segments[risk.segment], risk.stretch_s)), 0.01)

    for risk in sorted(quality.risks, key=worth, reverse=True):
        gone = kept[risk.segment] & _within(segments[risk.segment], risk.stretch_s)
        is_likely = risk.reason.chance > max_risk * (
            LIKELY_SHARE if math.isfinite(risk.stretch_s[1]) else LIKELY_SEGMENT_SHARE
        )
        is_needed = combined(each.chance for each in (*quality.doubts, *(r.reason for r in standing))) > max_risk
        if (is_likely or (is_needed and worth(risk) > LEAST_WORTH * max_risk)) and _share(gone) <= spare:
            spare, kept[risk.segment] = spare - _share(gone), kept[risk.segment] & ~gone
            standing = [other for other in standing if not _covers(risk, other)]
            left_out.append(risk)
    return left_out


def _covers(risk: SegmentRisk, other: SegmentRisk) -> bool:
    (start_s, end_s), (other_start_s, other_end_s) = risk.stretch_s, other.stretch_s
    return risk.segment == other.segment and start_s <= max(other_start_s, 0) and other_end_s <= end_s


def _is_too_little(quality: Quality, segments: Sequence[Segment]) -> bool:
    return bool(quality.risks) and sum(_share(np.isfinite(s.samples_mv)) for s in segments) < LEAST_KEPT * len(segments)


def _omissions(index: int, segment: Segment, left_out: Sequence[SegmentRisk]) -> Iterator[Omission]:
    """What was chosen, and the gaps that the paper itself has."""
    own = [(risk.reason, _within(segment, risk.stretch_s)) for risk in left_out if risk.segment == index]
    missing = np.any([np.isnan(segment.samples_mv), *(inside for _, inside in own)], axis=0)
    for first, last in true_runs(~missing).tolist() if own else ():
        missing[first:last] = last - first < SHORTEST_SCRAP_S * SAMPLE_RATE_HZ
    gap = Reason("trace_missing", f"A part of lead {segment.lead} is faded, covered or cut off.", lead=segment.lead)
    for first, last in true_runs(missing).tolist():
        reasons = [reason for reason, inside in own if inside[first:last].any()]
        if reasons or last - first > LONGEST_UNSAID_GAP_S * SAMPLE_RATE_HZ:
            start_s, end_s = (segment.start_s + sample / SAMPLE_RATE_HZ for sample in (first, last))
            yield Omission(index, segment.lead, start_s, end_s, max(reasons, key=lambda r: r.chance, default=gap))


def _share(inside: np.ndarray) -> float:
    return int(inside.sum()) / max(1, len(inside))


def _within(segment: Segment, stretch_s: tuple[float, float]) -> np.ndarray:
    middles_s = segment.start_s + (np.arange(len(segment.samples_mv)) + 0.5) / SAMPLE_RATE_HZ
    return np.asarray((middles_s > stretch_s[0]) & (middles_s < stretch_s[1]))
