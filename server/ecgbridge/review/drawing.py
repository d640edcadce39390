"""A result, placed on its scan. Runs in a worker."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ecgbridge.edits.model import Edit, TrustLead, of_kind
from ecgbridge.formats.json import as_dict
from ecgbridge.pipeline.edits.boundaries import boundaries_s
from ecgbridge.pipeline.edits.layout import region_at
from ecgbridge.review.view import Drawing, LeadView, Line, Place, ReasonView, SegmentView, SheetView
from ecgbridge.sdk import (
    REPRESENTATIVE_R_S,
    SAMPLE_RATE_HZ,
    Box,
    Floats,
    PaperMap,
    Reason,
    Region,
    Result,
    Segment,
    Sheet,
)

SHORTEST_GAP_S = 0.07  # where two leads meet, a few samples are always missing
LARGEST_PLACE_MM = 30.0  # a wider box names a whole lead, and no stretch of it


def drawing_of(result: Result, edits: Sequence[Edit]) -> Drawing:
    return Drawing(
        result=as_dict(result),
        sheets=[_sheet(result, sheet) for sheet in result.sheets],
        reasons=[_reason(result, reason) for reason in result.reasons],
        overruled=[_reason(result, reason) for reason in result.overruled],
        vouched=_vouched(result, edits),
        segments=list(map(_segment, result.waveform.segments)),
        representative=list(map(_segment, result.features.representative_beats)),
        representative_r_s=REPRESENTATIVE_R_S,
        boundaries_ms={name: s and round(1000 * s, 1) for name, s in boundaries_s(result.features).items()},
    )


def _vouched(result: Result, edits: Sequence[Edit]) -> list[str]:
    return [
        sheet.layout.regions[region_at(sheet.layout, sheet.paper, edit.at_px)].lead
        for edit in of_kind(edits, TrustLead)
        for sheet in result.sheets
        if sheet.page == edit.page and sheet.paper and sheet.layout
    ]


def _sheet(result: Result, sheet: Sheet) -> SheetView:
    paper, leads = sheet.paper, []
    if paper and sheet.layout:
        segments = [segment for segment in result.waveform.segments if segment.page == sheet.page]
        leads = [_lead(result, paper, *pair) for pair in zip(sheet.layout.regions, segments, strict=True)]
    return SheetView(
        page=sheet.page,
        width_px=sheet.width_px,
        height_px=sheet.height_px,
        quarters=paper.quarters if paper else 0,
        px_per_mm=paper.px_per_mm if paper else None,
        corners_px=_outline(paper, Box(0, 0, paper.width_mm, paper.height_mm)) if paper else [],
        leads=leads,
    )


def _lead(result: Result, paper: PaperMap, region: Region, segment: Segment) -> LeadView:
    box = region.box_mm
    from_px, at_px, to_px = _places(paper, [(x, region.zero_mm) for x in (box.left, box.centre[0], box.right)])
    trace_px: list[Line] = []
    doubtful_px: list[Line] = []
    if segment.place_mm is not None:
        shown = np.isfinite(segment.samples_mv) & np.isfinite(segment.place_mm).all(axis=1)
        x_mm = np.linspace(box.left, box.right, len(shown))
        points_px = paper.to_px(
            np.where(shown[:, None], segment.place_mm, np.column_stack([x_mm, 0 * x_mm + region.zero_mm]))
        )
        trace_px = [_line(points_px[first:end]) for first, end in _runs(shown)]
        doubtful_px = [_line(points_px[first:end]) for first, end in _runs(shown & _doubted(result, segment))]
        doubtful_px += [
            _line(points_px[[max(first - 1, 0), min(end, len(shown) - 1)]])
            for first, end in _runs(~shown)
            if end - first > SHORTEST_GAP_S * SAMPLE_RATE_HZ
        ]
    return LeadView(
        lead=region.lead,
        is_strip=region.is_strip,
        inverted=region.inverted,
        trusted=result.quality.trusts(region.lead),
        start_s=region.start_s,
        outline_px=_outline(paper, box),
        at_px=at_px,
        from_px=from_px,
        to_px=to_px,
        trace_px=trace_px,
        doubtful_px=doubtful_px,
    )


def _doubted(result: Result, segment: Segment) -> NDArray[np.bool_]:
    assert segment.place_mm is not None
    x_mm, doubted = segment.place_mm[:, 0], np.zeros(len(segment.place_mm), dtype=bool)
    for reason in result.reasons + result.overruled:
        box = reason.box_mm
        if (
            box
            and box.width <= LARGEST_PLACE_MM
            and reason.lead == segment.lead
            and reason.page in (None, segment.page)
        ):
            across, y_mm = (x_mm >= box.left) & (x_mm <= box.right), segment.place_mm[:, 1]
            if (across & (y_mm >= box.top) & (y_mm <= box.bottom)).any():  # and not its rhythm strip
                doubted |= across
    return doubted


def _reason(result: Result, reason: Reason) -> ReasonView:
    """One that names a lead and no place points at the lead's box."""
    page, outline_px = reason.page, None
    for sheet in result.sheets:
        regions = sheet.layout.regions if sheet.layout else ()
        box = reason.box_mm or next((region.box_mm for region in regions if region.lead == reason.lead), None)
        if box and sheet.paper and reason.page in (None, sheet.page):
            page, outline_px = sheet.page, _outline(sheet.paper, box)
            break
    return ReasonView(code=reason.code, message=reason.message, lead=reason.lead, page=page, outline_px=outline_px)


def _segment(segment: Segment) -> SegmentView:
    rounded = np.rint(np.nan_to_num(segment.samples_mv) * 1000).astype(int).astype(object)
    samples_uv = np.where(np.isfinite(segment.samples_mv), rounded, np.array(None)).tolist()
    return SegmentView(lead=segment.lead, start_s=segment.start_s, is_strip=segment.is_strip, samples_uv=samples_uv)


def _outline(paper: PaperMap, box: Box) -> list[Place]:
    return _places(paper, [(box.left, box.top), (box.right, box.top), (box.right, box.bottom), (box.left, box.bottom)])


def _places(paper: PaperMap, points_mm: list[Place]) -> list[Place]:
    return [(x, y) for x, y in paper.to_px(points_mm).round(1).tolist()]


def _line(points_px: Floats) -> Line:
    return list(points_px.round(1).ravel().tolist())


def _runs(chosen: NDArray[np.bool_]) -> NDArray[np.intp]:
    """(runs, 2): the first and the end of each."""
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
