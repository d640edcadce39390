"""The decision to release: the risks are added up, and what is doubted is left out if the rest is then safe."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgbridge.sdk import SAMPLE_RATE_HZ, Omission, Quality, Reason, Segment, SegmentRisk, Waveform

LEAST_KEPT = 0.8  # of the printed signal, each segment counting alike
LONGEST_UNSAID_GAP_S = 0.05  # a separator hides less
TOO_LITTLE = Reason("trace_missing", "More than a fifth of the traces is faded, covered or cut off.")

Stretches = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Choice:
    """What becomes of one segment."""

    left_out_s: Stretches
    kept_share: float
    chance: float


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
    segments, page_risk = waveform.segments, combined(doubt.chance for doubt in quality.doubts)
    options = [_choices(segments[risk.segment], risk, may_omit) for risk in quality.risks]
    unjudged = len(segments) - len(options)
    chosen = cheapest(options, page_risk, max_risk, LEAST_KEPT * len(segments) - unjudged)
    if chosen is None:
        return held(quality, waveform, max_risk)
    omitted = tuple(
        omission
        for risk, choice in zip(quality.risks, chosen, strict=True)
        for omission in _omissions(segments[risk.segment], risk, choice)
    )
    shown = {s.lead for s in without_omitted(waveform, omitted).segments if np.isfinite(s.samples_mv).any()}
    leads = tuple(replace(q, trusted=False) if omitted and q.lead not in shown else q for q in quality.leads)
    risk = combined([page_risk, *(choice.chance for choice in chosen)]) if quality.risks else None
    return replace(quality, leads=leads, doubts=(), risk=risk, omitted=omitted)


def held(quality: Quality, waveform: Waveform, max_risk: float) -> Quality:
    """With nothing left out, since a person will look at all of it."""
    reasons = [*quality.doubts, *(risk.reason for risk in quality.risks)]
    doubts = over_limit(reasons, max_risk)
    if quality.risks and np.mean([_kept_share(segment, ()) for segment in waveform.segments]) < LEAST_KEPT:
        doubts += (TOO_LITTLE,)
    doubted = {risk.reason.lead for risk in quality.risks if risk.reason in doubts}
    leads = tuple(replace(q, trusted=False) if q.lead in doubted else q for q in quality.leads)
    risk = combined(reason.chance for reason in reasons) if quality.risks else None
    return replace(quality, leads=leads, doubts=doubts, risk=risk, omitted=())


def without_omitted(waveform: Waveform, omitted: Sequence[Omission]) -> Waveform:
    segments = list(waveform.segments)
    for omission in omitted:
        segment = segments[omission.segment]
        gone = _within(segment, ((omission.start_s, omission.end_s),))
        place_mm = None if segment.place_mm is None else segment.place_mm.copy()
        if place_mm is not None:
            place_mm[gone, 1] = np.nan
        samples_mv = np.where(gone, np.nan, segment.samples_mv).astype(segment.samples_mv.dtype)
        segments[omission.segment] = replace(segment, samples_mv=samples_mv, place_mm=place_mm)
    return Waveform(tuple(segments))


def _choices(segment: Segment, risk: SegmentRisk, may_omit: bool) -> list[Choice]:
    """All of it first."""
    choices = [Choice((), _kept_share(segment, ()), risk.reason.chance)]
    if may_omit and risk.stretches_s:
        choices.append(Choice(risk.stretches_s, _kept_share(segment, risk.stretches_s), risk.chance_elsewhere))
    if may_omit:
        choices.append(Choice(((segment.start_s, segment.end_s),), 0.0, 0.0))
    return choices


def cheapest(options: list[list[Choice]], page_risk: float, max_risk: float, least: float) -> list[Choice] | None:
    """A choice for each segment, which keep `least` segments' worth together. None if no such choices are safe."""

    def risk(choices: list[Choice]) -> float:
        return combined([page_risk, *(choice.chance for choice in choices)])

    def kept(choices: list[Choice]) -> float:
        return sum(choice.kept_share for choice in choices)

    chosen = [choices[0] for choices in options]
    while risk(chosen) > max_risk:
        steps = [
            ((chosen[k].chance - other.chance) / max(chosen[k].kept_share - other.kept_share, 0.01), step)
            for k, choices in enumerate(options)
            for other in choices
            if other.chance < chosen[k].chance and kept(step := [*chosen[:k], other, *chosen[k + 1 :]]) >= least
        ]
        if not steps:
            return None
        enough = [step for _, step in steps if risk(step) <= max_risk]
        chosen = max(enough, key=kept) if enough else max(steps, key=lambda rated: rated[0])[1]
    return chosen if kept(chosen) >= least else None


def _omissions(segment: Segment, risk: SegmentRisk, choice: Choice) -> Iterator[Omission]:
    """What was chosen, and the gaps that the paper itself has."""
    doubted = _within(segment, choice.left_out_s)
    edges = np.flatnonzero(np.diff(doubted | np.isnan(segment.samples_mv), prepend=False, append=False))
    for first, last in edges.reshape(-1, 2).tolist():
        if doubted[first:last].any() or last - first > LONGEST_UNSAID_GAP_S * SAMPLE_RATE_HZ:
            gap = Reason("trace_missing", f"A part of lead {segment.lead} is faded, covered or cut off.")
            reason = risk.reason if doubted[first:last].any() else replace(gap, lead=segment.lead)
            start_s, end_s = (segment.start_s + sample / SAMPLE_RATE_HZ for sample in (first, last))
            yield Omission(risk.segment, segment.lead, start_s, end_s, reason)


def _kept_share(segment: Segment, left_out_s: Stretches) -> float:
    kept = np.isfinite(segment.samples_mv) & ~_within(segment, left_out_s)
    return float(kept.mean()) if len(kept) else 0.0


def _within(segment: Segment, stretches_s: Stretches) -> np.ndarray:
    inside = np.zeros(len(segment.samples_mv), bool)
    for stretch_s in stretches_s:
        first, last = (max(0, round((time_s - segment.start_s) * SAMPLE_RATE_HZ)) for time_s in stretch_s)
        inside[first:last] = True
    return inside
