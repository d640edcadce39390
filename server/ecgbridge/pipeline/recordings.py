"""Which pages of a document belong to one recording, and that recording's waveform and quality."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

from ecgbridge.identity.printed_id import is_another
from ecgbridge.pipeline.release import combined
from ecgbridge.sdk import STANDARD_LEADS, Quality, Reading, Reason, Result, Waveform


def continues(earlier: Result, later: Result) -> bool:
    """Whether a page shows further leads of the recording before it, with nothing printed in conflict."""
    if not earlier.waveform.segments or not later.waveform.segments or "rejected" in (earlier.status, later.status):
        return False
    if _column_leads(earlier) & _column_leads(later):
        return False
    if is_another(*([line.text for line in each.features.patient_ids] for each in (earlier, later))):
        return False
    return all(earlier.features.printed_value(m.key) in (None, m.value) for m in later.features.printed)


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
    """Pages that are no ECG count only if none is. But one that is unread may be what a short recording lacks."""
    unread = [result for result in results if result.status == "rejected" or not result.quality.trusted]
    doubt = Reason("page_unread", "Some leads are missing, and another page, which may bear them, could not be read.")
    few = range(2, len(STANDARD_LEADS))  # one lead alone is a strip
    kept = [
        replace(one, reasons=(*one.reasons, doubt))
        if len(one.waveform.leads) in few and any(other is not one for other in unread)
        else one
        for one in results
        if one.status != "rejected"
    ]
    return kept or [*results[:1]]
