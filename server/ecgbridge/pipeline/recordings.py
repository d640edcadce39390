"""Which pages of a document belong to one recording, and that recording's waveform and quality."""

from collections.abc import Sequence
from dataclasses import replace

from ecgbridge.result import Result
from ecgbridge.sdk import Quality, Reading, Waveform


def continues(earlier: Result, later: Result) -> bool:
    """Whether a page shows further leads of the recording before it, with nothing printed in conflict."""
    if not earlier.waveform.segments or not later.waveform.segments or "rejected" in (earlier.status, later.status):
        return False
    if _column_leads(earlier) & _column_leads(later):
        return False
    return all(earlier.features.printed_value(m.key) in (None, m.value) for m in later.features.printed)


def joined_waveform(readings: Sequence[Reading]) -> Waveform:
    return Waveform(tuple(replace(s, page=r.page.index) for r in readings for s in r.waveform.segments))


def joined_quality(readings: Sequence[Reading]) -> Quality:
    worst_last = sorted((lead for r in readings for lead in r.quality.leads), key=lambda q: (not q.trusted, -q.score))
    by_lead = {lead.lead: lead for lead in worst_last}
    return Quality(
        score=min(reading.quality.score for reading in readings),
        leads=tuple(by_lead[lead] for lead in joined_waveform(readings).leads),
        doubts=tuple(replace(doubt, page=r.page.index) for r in readings for doubt in r.quality.doubts),
    )


def _column_leads(result: Result) -> set[str]:
    return {segment.lead for segment in result.waveform.segments if not segment.is_strip}
