"""Measures the signs of a wrong reading, and gives the chance of one for each segment and for the page."""

import math
from collections.abc import Iterator

import numpy as np

from ecgbridge.sdk import (
    SAMPLE_RATE_HZ,
    Box,
    Context,
    Ink,
    Layout,
    LeadQuality,
    Page,
    PaperMap,
    Quality,
    Reason,
    Region,
    SegmentRisk,
    Waveform,
    hookimpl,
)
from ecgbridge_plugins.inking.reading import marked_ink
from ecgbridge_plugins.quality.extent import missing_parts
from ecgbridge_plugins.quality.measures import Measures, measure
from ecgbridge_plugins.quality.risk import LOCAL_SIGNS, PAGE_SIGNS, fitted

PLACE_MM = 5.0  # around the spot that a reason points at


@hookimpl
def quality(page: Page, paper: PaperMap, ink: Ink, layout: Layout, waveform: Waveform, context: Context) -> Quality:
    ink = marked_ink(page, paper, ink, context)
    segments, page_signs = measure(page, paper, ink, layout, waveform, context)
    chance, sign = fitted()[1].judge(page_signs)
    if page_signs["one_bit"]:  # a feed that jerked leaves no sign at all, and spoils every lead
        chance, sign = 1.0, PAGE_SIGNS["one_bit"]
    doubts = (*layout.doubts, *missing_parts(page, paper, layout), Reason(sign.code, sign.message, chance=chance))
    risks = tuple(_risk(index, segments[index], region) for index, region in enumerate(layout.regions))
    leads = tuple(
        LeadQuality(lead, min(one.score for one in segments if one.segment.lead == lead), trusted=True)
        for lead in waveform.leads
    )
    sureness = math.prod(1 - doubt.chance / 10 for doubt in layout.doubts)  # decides between readings that are alike
    return Quality(layout.confidence * sureness * float(np.mean([q.score for q in leads])), leads, doubts, risks=risks)


def _risk(index: int, measures: Measures, region: Region) -> SegmentRisk:
    model, box_mm = fitted()[0], region.box_mm
    chance, sign = model.judge(measures.signs())
    for name in (name for name, local in LOCAL_SIGNS.items() if local is sign):
        x_mm, y_mm = measures.place_mm[measures.local[name].argmax()].tolist()
        y_mm = y_mm if math.isfinite(y_mm) else region.zero_mm
        box_mm = Box(x_mm - PLACE_MM, y_mm - PLACE_MM, x_mm + PLACE_MM, y_mm + PLACE_MM)
    name = f"the rhythm strip of lead {region.lead}" if region.is_strip else f"lead {region.lead}"
    reason = Reason(sign.code, sign.message.format(name), lead=region.lead, box_mm=box_mm, chance=chance)
    if not (doubted := measures.doubted()).any():
        return SegmentRisk(index, reason)
    elsewhere, _ = model.judge(measures.signs(without=doubted))
    return SegmentRisk(index, reason, tuple(_stretches_s(doubted, measures.segment.start_s)), elsewhere)


def _stretches_s(inside: np.ndarray, start_s: float) -> Iterator[tuple[float, float]]:
    edges_s = start_s + np.flatnonzero(np.diff(inside, prepend=False, append=False)) / SAMPLE_RATE_HZ
    return zip(edges_s[::2].tolist(), edges_s[1::2].tolist(), strict=True)
