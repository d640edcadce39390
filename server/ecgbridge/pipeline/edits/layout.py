"""After `layout`: speed and gain, and the layout that a reviewer chose, ruled onto the sheet."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, product
from statistics import median

import numpy as np

from ecgbridge.edits.model import (
    Calibrate,
    Edit,
    EditError,
    LayoutStep,
    LeadEdit,
    SetLayout,
    hints_of,
    last_of,
    of_kind,
)
from ecgbridge.pipeline.edits.leads import EditedLayout, edited_leads, with_lead_ids
from ecgbridge.sdk import Box, Ink, Layout, PaperMap, Reason, Region

STANDARD_SPEED_MM_S, STANDARD_GAIN_MM_MV = 25.0, 10.0
BASELINE_MM = 2.0  # most of a row's ink lies in a band as high as this
LEAST_PITCH = 0.55  # of the mean distance between rows
SMALLEST_PLACE_MM = 4.0
NO_SCALE = Reason("scale_unknown", "The size of a millimetre on this scan is not known. Set the scale.")
NO_CALIBRATION = Reason("scale_assumed", "25 mm/s and 10 mm/mV were assumed. Check them, and set speed and gain.")


def edited_layouts(proposals: Sequence[Layout], paper: PaperMap, ink: Ink, edits: Sequence[Edit]) -> list[EditedLayout]:
    """With layout edits, only the proposal that they were made on is tried. They also work if there is none."""
    whole = last_of(edits, SetLayout)
    since = max((place for place, edit in enumerate(edits) if edit is whole), default=0)
    steps = [edit for edit in edits[since:] if isinstance(edit, LayoutStep)]
    meant = {edit.lead_id for edit in of_kind(edits, LeadEdit)}
    layouts = [with_lead_ids(_retimed(proposal, paper, edits), paper, edits) for proposal in proposals]
    layouts.sort(key=lambda layout: meant.isdisjoint(region.id for region in layout.regions))
    if whole or steps:
        layout = layouts[0] if layouts else _retimed(_blank(paper, edits), paper, edits)
        layouts = [with_lead_ids(_ruled(layout, paper, ink, whole), paper, edits) if whole else layout]
    edited = (edited_leads(layout, paper, steps, edits) for layout in layouts)
    return [replace(each, layout=_with_gains(each.layout, edits)) for each in edited if each.layout.regions]


def _blank(paper: PaperMap, edits: Sequence[Edit]) -> Layout:
    hints = hints_of(edits)
    doubts = [] if paper.is_to_scale else [NO_SCALE]
    doubts += [] if hints.speed_mm_s and hints.gain_mm_mv else [NO_CALIBRATION]
    return Layout("custom", (), STANDARD_SPEED_MM_S, STANDARD_GAIN_MM_MV, doubts=tuple(doubts))


def _retimed(layout: Layout, paper: PaperMap, edits: Sequence[Edit]) -> Layout:
    timed = replace(layout, map_scale=1.0) if paper.scale_source == "reviewer" else layout
    if speed_mm_s := hints_of(edits).speed_mm_s:
        timed = replace(timed, speed_mm_s=speed_mm_s, speed_source="reviewer")
    if timed is layout:
        return layout
    stretch = (timed.map_scale / timed.speed_mm_s) / (layout.map_scale / layout.speed_mm_s)
    return replace(timed, regions=tuple(replace(r, start_s=r.start_s * stretch) for r in layout.regions))


def _with_gains(layout: Layout, edits: Sequence[Edit]) -> Layout:
    for edit in of_kind(edits, Calibrate):
        if edit.gain_mm_mv:
            layout = replace(layout, gain_mm_mv=edit.gain_mm_mv, gain_source="reviewer")
        regions = []
        for region in layout.regions:
            chest_gain = edit.chest_gain_mm_mv if region.lead.startswith("V") else None
            regions.append(replace(region, gain_mm_mv=chest_gain or edit.gain_mm_mv or region.gain_mm_mv))
        layout = replace(layout, regions=tuple(regions))
    return layout


def _ruled(proposal: Layout, paper: PaperMap, ink: Ink, edit: SetLayout) -> Layout:
    area, row_count = _area(proposal, paper, edit), edit.rows + len(edit.strips)
    if min(area.width / edit.columns, area.height / row_count) < SMALLEST_PLACE_MM:
        raise EditError("The box around the traces is too small for that layout. Is the page upright?", edit.id)
    known = () if edit.area_px else proposal.regions
    lines_mm = sorted(median(r.zero_mm for r in known if r.row == row) for row in {r.row for r in known})
    if len(lines_mm) != row_count:
        lines_mm = _densest_lines_mm(ink, area, row_count)
    spans_mm = sorted((r.box_mm.left, r.box_mm.right) for r in known if r.row == 0)
    if len(spans_mm) != edit.columns:
        spans_mm = list(pairwise(np.linspace(area.left, area.right, edit.columns + 1).tolist()))
    half_mm = float(np.diff(lines_mm).mean() if row_count > 1 else area.height) / 2
    gains_mm_mv = {region.lead: region.gain_mm_mv for region in proposal.regions}

    def region(name: str, row: int, left: float, right: float, before_mm: float) -> Region:
        box = Box(left, lines_mm[row] - half_mm, right, lines_mm[row] + half_mm)
        start_s = 0.0 if edit.simultaneous else before_mm * proposal.map_scale / proposal.speed_mm_s
        gain_mm_mv = gains_mm_mv.get(name, proposal.gain_mm_mv)
        return Region("", box, start_s, lines_mm[row], gain_mm_mv, row, is_strip=row >= edit.rows).named(name)

    regions = [
        region(name, row, *spans_mm[column], sum(right - left for left, right in spans_mm[:column]))
        for name, (column, row) in zip(edit.names, product(range(edit.columns), range(edit.rows)), strict=True)
    ]
    regions += [
        region(name, row, spans_mm[0][0], spans_mm[-1][1], 0) for row, name in enumerate(edit.strips, edit.rows)
    ]
    return replace(
        proposal,
        name=f"{edit.rows}x{edit.columns}" + (f"+{len(edit.strips)}" if edit.strips else ""),
        regions=tuple(regions),
        confidence=1.0,
        doubts=tuple(doubt for doubt in proposal.doubts if doubt.code.startswith("scale_")),
    )


def _area(proposal: Layout, paper: PaperMap, edit: SetLayout) -> Box:
    if edit.area_px:
        corners = paper.to_mm(edit.area_px).clip(0, (paper.width_mm, paper.height_mm))
        return Box(*corners.min(axis=0).tolist(), *corners.max(axis=0).tolist())
    if not proposal.regions:
        raise EditError("No traces were found to lay that layout on. Draw a box around them.", edit.id)
    boxes = [region.box_mm for region in proposal.regions]
    return Box(min(box.left for box in boxes), 0, max(box.right for box in boxes), paper.height_mm)


def _densest_lines_mm(ink: Ink, area: Box, count: int) -> list[float]:
    """The heights at which most ink lies, top to bottom. Without enough ink, they are evenly spaced."""
    left, top, right, bottom = (max(0, round(mm * ink.px_per_mm)) for mm in vars(area).values())
    density = ink.trace[top:bottom, left:right].sum(axis=1)
    y_mm = (top + np.arange(len(density)) + 0.5) / ink.px_per_mm
    near = np.abs(y_mm[:, None] - y_mm)
    density, pitch_mm = np.maximum(BASELINE_MM - near, 0) @ density, area.height / count
    lines_mm: list[float] = []
    while len(lines_mm) < count and density.any():
        lines_mm.append(float(y_mm[densest := density.argmax()]))
        density[near[densest] < LEAST_PITCH * pitch_mm] = 0
    return sorted(lines_mm) if len(lines_mm) == count else [area.top + (k + 0.5) * pitch_mm for k in range(count)]
