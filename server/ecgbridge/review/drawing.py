"""A result, placed on its scan. Runs in a worker."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ecgbridge.edits.model import DropLead, Edit, EditError, LayoutStep, RenameLead, TrustLead, of_kind, on_page
from ecgbridge.formats.json import as_dict
from ecgbridge.pipeline.edits.interpretation import boundaries_s, px_per_s
from ecgbridge.pipeline.edits.leads import column_and_row, lead_meant, title_of, with_lead_ids
from ecgbridge.review.view import (
    Drawing,
    HeaderPlaceView,
    LayoutView,
    LeadView,
    Line,
    Place,
    ReasonView,
    SegmentView,
    SheetView,
)
from ecgbridge.sdk import (
    REPRESENTATIVE_R_S,
    SAMPLE_RATE_HZ,
    Box,
    Floats,
    Layout,
    PaperMap,
    Reason,
    Region,
    Result,
    Segment,
    Sheet,
)
from ecgbridge.sdk.arrays import true_runs

SHORTEST_GAP_S = 0.07  # where two leads meet, a few samples are always missing
LARGEST_PLACE_MM = 30.0  # a wider box names a whole lead, and no stretch of it


def drawing_of(result: Result, edits: Sequence[Edit]) -> Drawing:
    """`edits` are those that were applied."""
    result = replace(result, sheets=tuple(_identified(sheet, on_page(edits, sheet.page)) for sheet in result.sheets))
    return Drawing(
        result=as_dict(result),
        sheets=[_sheet(result, sheet, on_page(edits, sheet.page)) for sheet in result.sheets],
        reasons=[_reason(result, reason) for reason in result.reasons],
        overruled=[_reason(result, reason) for reason in result.overruled],
        header_places=[
            HeaderPlaceView(field=place.field, page=place.page, outline_px=_outline(sheet.paper, place.box_mm))
            for place in result.header.places
            for sheet in result.sheets
            if sheet.paper and sheet.page == place.page
        ],
        vouched=[lead for sheet in result.sheets for lead in _vouched(sheet, on_page(edits, sheet.page))],
        segments=list(map(_segment, result.waveform.segments)),
        representative=list(map(_segment, result.features.representative_beats)),
        representative_r_s=REPRESENTATIVE_R_S,
        boundaries_ms={name: s and round(1000 * s, 1) for name, s in boundaries_s(result.features).items()},
        px_per_s=px_per_s(result.sheets),
    )


def _identified(sheet: Sheet, edits: Sequence[Edit]) -> Sheet:
    """Leads that were stored without IDs get theirs, if they still lie as they were laid out."""
    is_rearranged = any(isinstance(edit, LayoutStep) and not isinstance(edit, RenameLead) for edit in edits)
    if not (sheet.paper and sheet.layout) or is_rearranged or any(region.id for region in sheet.layout.regions):
        return sheet
    return replace(sheet, layout=with_lead_ids(sheet.layout, sheet.paper, edits))


def _vouched(sheet: Sheet, edits: Sequence[Edit]) -> Iterator[str]:
    for edit in of_kind(edits, TrustLead):
        with suppress(EditError):
            if sheet.paper and sheet.layout and (region := lead_meant(edit, sheet.paper, sheet.layout.regions)):
                yield region.lead


def _layout(layout: Layout, edits: Sequence[Edit]) -> LayoutView:
    titles = {drop.lead_id or "": drop.lead_name or "" for drop in of_kind(edits, DropLead)}
    titles |= {region.id: title_of(region) for region in layout.regions}
    placed = sorted((place, title) for lead_id, title in titles.items() if (place := column_and_row(lead_id)))
    in_order = [title.split() for _, title in placed] or [title_of(region).split() for region in layout.regions]
    columns = [region for region in layout.regions if not region.is_strip]
    is_side_by_side = len({region.row for region in columns}) < len(columns)
    chest_gain = next((region.gain_mm_mv for region in layout.regions if region.lead.startswith("V")), None)
    return LayoutView(
        name=layout.name,
        leads=[words[0] for words in in_order if len(words) == 1],
        strips=[words[0] for words in in_order if len(words) > 1],
        simultaneous=is_side_by_side and max(region.start_s for region in columns) < SHORTEST_GAP_S,
        speed_mm_s=layout.speed_mm_s,
        gain_mm_mv=layout.gain_mm_mv,
        chest_gain_mm_mv=None if chest_gain == layout.gain_mm_mv else chest_gain,
        speed_assumed=layout.speed_source == "assumed",
        gain_assumed=layout.gain_source == "assumed",
    )


def _sheet(result: Result, sheet: Sheet, edits: Sequence[Edit]) -> SheetView:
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
        layout=_layout(sheet.layout, edits) if sheet.layout else None,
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
        trace_px = [_line(points_px[first:end]) for first, end in true_runs(shown)]
        doubtful_px = [_line(points_px[first:end]) for first, end in true_runs(shown & _doubted(result, segment))]
        doubtful_px += [
            _line(points_px[[max(first - 1, 0), min(end, len(shown) - 1)]])
            for first, end in true_runs(~shown)
            if end - first > SHORTEST_GAP_S * SAMPLE_RATE_HZ
        ]
    return LeadView(
        id=region.id or None,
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
