"""Which pages of a document belong to one recording, and that recording's waveform and quality."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from ecgbridge.identity.printed import disagree, have_other_names, have_same_id
from ecgbridge.identity.times import are_other_times
from ecgbridge.pipeline.release import combined
from ecgbridge.sdk import STANDARD_LEADS, Features, Header, Quality, Reading, Reason, Result, Waveform

# Pages that show the same seconds have the same beats, to 0.2 mm of paper, from starts that may lie 1.5 mm apart.
# Of the limb and chest leads of 170 Chapman records, all own pairs pass this, and 2 of the 28,730 others.
SAME_BEAT_S, SAME_START_S = 0.008, 0.06
FEWEST_BEATS, SHARED_BEATS = 3, 0.75  # one page may lose a beat at its edge, or in a stretch that is left out
FEWEST_PRINTED_VALUES = 2  # one rate alone is the same in many a pair of ECGs
# Pages may show successive seconds. A steady rate changes little from one to the next, and an uneven one more.
MAX_RATE_RATIO, MAX_UNEVEN_RATE_RATIO = 1.12, 1.35
STEADY, UNEVEN = 0.03, 0.12  # the median change from one RR interval to the next, as a share of the median one
MAX_QRS_DIFFERENCE_MS = 40  # limb and chest leads show different parts of one QRS, but not a block in only one

UNMATCHED = Reason(
    "pages_unmatched", "Another page has the leads that this one lacks, but may be of another ECG. Check both."
)


def continues(earlier: Result, later: Result) -> bool:
    """Whether a page shows further leads of the recording before it. A like rhythm is no evidence: many have one."""
    one, other = earlier.features, later.features
    if not _complements(earlier, later) or _contradict(one, other):
        return False
    if _have_same_beats(one, other):
        return True
    is_stamped_alike = _print_same_time(one.header, other.header) or _print_same_table(one, other)
    if not (is_stamped_alike or have_same_id(one, other)):
        return False
    return _may_be_one_rhythm(one, other, MAX_UNEVEN_RATE_RATIO if is_stamped_alike else MAX_RATE_RATIO)


def _complements(earlier: Result, later: Result) -> bool:
    """It has other leads, and bears no other patient's ID."""
    if not earlier.waveform.segments or not later.waveform.segments or "rejected" in (earlier.status, later.status):
        return False
    if _column_leads(earlier) & _column_leads(later):
        return False
    return not disagree(earlier.features.patient_ids, later.features.patient_ids)


def _contradict(one: Features, other: Features) -> bool:
    """By a printed name, time or value, or by the width of the QRS."""
    first_ms, second_ms = one.value("qrs_ms"), other.value("qrs_ms")
    return (
        have_other_names(one, other)
        or are_other_times(one.header, other.header)
        or any(one.printed_value(m.key) not in (None, m.value) for m in other.printed)
        or bool(first_ms and second_ms and abs(first_ms - second_ms) > MAX_QRS_DIFFERENCE_MS)
    )


def _have_same_beats(one: Features, other: Features) -> bool:
    """As leads that were recorded together have, and pages that repeat one rhythm strip."""
    first_s, second_s = (np.array([beat.r_s for beat in each.beats]) for each in (one, other))
    if min(len(first_s), len(second_s)) < FEWEST_BEATS:
        return False
    lags_s = second_s[np.abs(second_s - first_s[:, None]).argmin(axis=1)] - first_s
    lag_s = np.median(lags_s)
    shared = np.count_nonzero(np.abs(lags_s - lag_s) <= SAME_BEAT_S)
    return bool(abs(lag_s) <= SAME_START_S and shared >= SHARED_BEATS * max(len(first_s), len(second_s)))


def _print_same_time(one: Header, other: Header) -> bool:
    """To the minute at least."""
    return any("T" in time for time in set(one.times) & set(other.times))


def _print_same_table(one: Features, other: Features) -> bool:
    table = (m for m in other.printed if m.value and m.key.endswith(("_bpm", "_ms")))
    return sum(m.value == one.printed_value(m.key) for m in table) >= FEWEST_PRINTED_VALUES


def _may_be_one_rhythm(one: Features, other: Features, max_steady_ratio: float) -> bool:
    """In successive seconds."""
    intervals_s = ([beat.rr_s for beat in each.beats if beat.rr_s] for each in (one, other))
    unevenness = sorted(float(np.median(np.abs(np.diff(rr))) / np.median(rr)) for rr in intervals_s if len(rr) > 2)
    is_uneven = bool(unevenness) and unevenness[0] >= STEADY
    if unevenness and not is_uneven and unevenness[-1] > UNEVEN:
        return False
    rates = [rate for each in (one, other) if (rate := each.value("heart_rate_bpm"))]
    return not rates or max(rates) / min(rates) <= (MAX_UNEVEN_RATE_RATIO if is_uneven else max_steady_ratio)


def joined_waveform(readings: Sequence[Reading]) -> Waveform:
    """Without the expected errors, which `quality` has used, and which would make a stored result a third larger."""
    return Waveform(tuple(replace(s, page=r.page.index, error_mv=None) for r in readings for s in r.waveform.segments))


def joined_quality(readings: Sequence[Reading]) -> Quality:
    worst_last = sorted((lead for r in readings for lead in r.quality.leads), key=lambda q: (not q.trusted, -q.score))
    by_lead = {lead.lead: lead for lead in worst_last}
    risks = [r.quality.risk for r in readings if r.quality.risk is not None]
    firsts = accumulate((len(r.waveform.segments) for r in readings), initial=0)
    return Quality(
        score=min(reading.quality.score for reading in readings),
        leads=tuple(by_lead[lead] for lead in joined_waveform(readings).leads),
        doubts=tuple(replace(doubt, page=r.page.index) for r in readings for doubt in r.quality.doubts),
        risk=combined(risks) if risks else None,
        omitted=tuple(
            replace(one, segment=first + one.segment, reason=replace(one.reason, page=r.page.index))
            for first, r in zip(firsts, readings, strict=False)
            for one in r.quality.omitted
        ),
    )


def _column_leads(result: Result) -> set[str]:
    return {segment.lead for segment in result.waveform.segments if not segment.is_strip}


def without_other_pages(results: Sequence[Result]) -> list[Result]:
    """Pages that are no ECG are dropped unless all are. An unread page may be the rest of a short recording."""
    results = _with_unmatched_held(results)
    unread = [result for result in results if result.status == "rejected" or not result.quality.trusted]
    doubt = Reason("page_unread", "Some leads are missing, and another page, which may bear them, could not be read.")
    kept = [
        replace(one, reasons=(*one.reasons, doubt))
        if _is_part(one) and any(other is not one for other in unread)
        else one
        for one in results
        if one.status != "rejected"
    ]
    return kept or [*results[:1]]


def _with_unmatched_held(results: Sequence[Result]) -> list[Result]:
    """Halves that lie together and do not fit may be of two patients, or of one ECG in which the rhythm changed."""
    unmatched = {
        each for pair in pairwise(results) if _complements(*pair) and all(map(_is_part, pair)) for each in pair
    }
    return [replace(one, reasons=(*one.reasons, UNMATCHED)) if one in unmatched else one for one in results]


def _is_part(result: Result) -> bool:
    """One lead alone is a strip, which may well be of another hour."""
    return 1 < len(result.waveform.leads) < len(STANDARD_LEADS)
