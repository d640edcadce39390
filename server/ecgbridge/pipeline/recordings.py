"""Which pages of a document belong to one recording, and that recording's waveform and quality."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from ecgbridge.identity.printed import disagree
from ecgbridge.identity.times import are_other_times
from ecgbridge.pipeline.release import combined
from ecgbridge.sdk import STANDARD_LEADS, Features, Quality, Reading, Reason, Result, Waveform

SAME_BEAT_S = 0.03  # pages that show the same seconds have the same intervals, to a millimetre of paper
# Pages may show successive seconds. A steady rate changes little from one to the next, and an uneven one more.
MAX_RATE_RATIO, MAX_UNEVEN_RATE_RATIO = 1.12, 1.35
STEADY, UNEVEN = 0.03, 0.12  # the median change from one RR interval to the next, as a share of the median one
MAX_QRS_DIFFERENCE_MS = 40  # limb and chest leads show different parts of one QRS, but not a block in only one

UNMATCHED = Reason(
    "pages_unmatched", "Another page has the leads that this one lacks, but seems to be of another ECG. Check both."
)


def continues(earlier: Result, later: Result) -> bool:
    """Whether a page shows further leads of the recording before it, and of the same heart at the same time."""
    if are_other_times(earlier.header, later.header):
        return False
    return _complements(earlier, later) and _is_one_rhythm(earlier.features, later.features)


def _complements(earlier: Result, later: Result) -> bool:
    """It has other leads, and nothing printed in conflict."""
    if not earlier.waveform.segments or not later.waveform.segments or "rejected" in (earlier.status, later.status):
        return False
    if _column_leads(earlier) & _column_leads(later):
        return False
    if disagree(earlier.features.patient_ids, later.features.patient_ids):
        return False
    return all(earlier.features.printed_value(m.key) in (None, m.value) for m in later.features.printed)


def _is_one_rhythm(one: Features, other: Features) -> bool:
    first, second = (np.array([beat.rr_s for beat in each.beats if beat.rr_s]) for each in (one, other))
    if len(first) == len(second) > 1 and np.abs(first - second).max() <= SAME_BEAT_S:
        return True
    has_same_table = any(
        m.value and m.value == one.printed_value(m.key) for m in other.printed if m.key.endswith(("_bpm", "_ms"))
    )
    rates = [rate for each in (one, other) if (rate := each.value("heart_rate_bpm"))]
    if len(rates) < 2:
        return has_same_table
    if has_same_table:
        return max(rates) / min(rates) <= MAX_UNEVEN_RATE_RATIO
    unevenness = sorted(float(np.median(np.abs(np.diff(rr))) / np.median(rr)) for rr in (first, second) if len(rr) > 2)
    widths = [width for each in (one, other) if (width := each.value("qrs_ms"))]
    if (unevenness and unevenness[0] < STEADY and unevenness[-1] > UNEVEN) or (
        widths and np.ptp(widths) > MAX_QRS_DIFFERENCE_MS
    ):
        return False
    is_uneven = bool(unevenness) and unevenness[0] >= STEADY
    return max(rates) / min(rates) <= (MAX_UNEVEN_RATE_RATIO if is_uneven else MAX_RATE_RATIO)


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
