"""After `layout`: the layout as a whole, speed and gain, and single leads."""

from collections.abc import Sequence
from dataclasses import replace

from ecgbridge.edits.model import (
    AddLead,
    Calibrate,
    DropLead,
    Edit,
    EditError,
    MoveLead,
    Point,
    RenameLead,
    SetLayout,
    last_of,
    of_kind,
)
from ecgbridge.pipeline.edits.hints import hints_of
from ecgbridge.pipeline.edits.ruling import ruled
from ecgbridge.sdk import Box, Ink, Layout, PaperMap, Reason, Region

STANDARD_SPEED_MM_S, STANDARD_GAIN_MM_MV = 25.0, 10.0
SAME_ROW_MM = 6.0  # rows lie 12 mm apart and more
SAME_COLUMN_MM = 3.0  # a lead that begins this near the others of its column shares their clock
LONE_HEIGHT_MM = 30.0
SHORTEST_LEAD_MM = 5.0
FARTHEST_CLICK_MM = 10.0
OFF_SHEET_MM = 5.0
NO_SCALE = Reason("scale_unknown", "The size of a millimetre on this scan is not known. Set the scale.")
NO_CALIBRATION = Reason("scale_assumed", "25 mm/s and 10 mm/mV were assumed. Check them, and set speed and gain.")


def mended_layouts(proposals: Sequence[Layout], paper: PaperMap, ink: Ink, edits: Sequence[Edit]) -> Sequence[Layout]:
    """A reviewer mends what was shown, so edits leave only the best proposal. They can do without any."""
    whole = last_of(edits, SetLayout)
    since = max((place for place, edit in enumerate(edits) if edit is whole), default=0)
    singles = [edit for edit in edits[since:] if isinstance(edit, RenameLead | DropLead | MoveLead | AddLead)]
    if not whole and not singles:
        return [_regained(_retimed(layout, paper, edits), edits) for layout in proposals]
    layout = _retimed(proposals[0] if proposals else _blank(paper, edits), paper, edits)
    layout = ruled(layout, paper, ink, whole) if whole else layout
    for edit in singles:
        regions = _with_lead_edit(layout, paper, edit)
        layout = replace(layout, regions=regions, doubts=_still_open(layout, regions))
    if not layout.regions:
        raise EditError("No lead would be left. Reject the page instead.")
    return [_regained(layout, edits)]


def region_at(layout: Layout, paper: PaperMap, at_px: Point) -> int:
    """The place in `layout.regions` of the lead that a click means."""
    x, y = paper.to_mm(at_px).tolist()

    def distances_mm(region: Region) -> tuple[float, float]:
        box = region.box_mm
        return max(box.left - x, x - box.right, box.top - y, y - box.bottom, 0), abs(y - region.zero_mm)

    nearest = min(layout.regions, key=distances_mm, default=None)
    if nearest is None or distances_mm(nearest)[0] > FARTHEST_CLICK_MM:
        raise EditError("An edit points at a place where there is no lead. Undo it, or add a lead there.")
    return layout.regions.index(nearest)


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


def _regained(layout: Layout, edits: Sequence[Edit]) -> Layout:
    for edit in of_kind(edits, Calibrate):
        if edit.gain_mm_mv:
            layout = replace(layout, gain_mm_mv=edit.gain_mm_mv, gain_source="reviewer")
        regions = []
        for region in layout.regions:
            chest_gain = edit.chest_gain_mm_mv if region.lead.startswith("V") else None
            regions.append(replace(region, gain_mm_mv=chest_gain or edit.gain_mm_mv or region.gain_mm_mv))
        layout = replace(layout, regions=tuple(regions))
    return layout


def _still_open(layout: Layout, regions: Sequence[Region]) -> tuple[Reason, ...]:
    """A doubt about where a lead is, or which it is, ends when the reviewer has changed that lead."""
    changed = [region for region in layout.regions if region not in regions]
    return tuple(
        doubt
        for doubt in layout.doubts
        if not any(r.box_mm.contains(*doubt.box_mm.centre) if doubt.box_mm else doubt.lead == r.lead for r in changed)
    )


def _with_lead_edit(
    layout: Layout, paper: PaperMap, edit: RenameLead | DropLead | MoveLead | AddLead
) -> tuple[Region, ...]:
    regions = list(layout.regions)
    if isinstance(edit, AddLead):
        gain_mm_mv = next((r.gain_mm_mv for r in regions if r.lead[0] == edit.lead[0]), layout.gain_mm_mv)
        new = Region("", Box(0, 0, 0, LONE_HEIGHT_MM), 0, 0, gain_mm_mv, is_strip=edit.is_strip)
        return (*regions, _placed(new.named(edit.lead), layout, paper, edit))
    place = region_at(layout, paper, edit.at_px)
    if isinstance(edit, DropLead):
        del regions[place]
    elif isinstance(edit, RenameLead):
        regions[place] = regions[place].named(edit.lead)
    else:
        regions[place] = _placed(regions[place], layout, paper, edit)
    return tuple(regions)


def _placed(region: Region, layout: Layout, paper: PaperMap, edit: MoveLead | AddLead) -> Region:
    """In the row, and on the clock, of the leads beside it."""
    (left, left_y), (right, right_y) = sorted(paper.to_mm([edit.from_px, edit.to_px]).tolist())
    zero, half = (left_y + right_y) / 2, region.box_mm.height / 2
    if left < -OFF_SHEET_MM or right > paper.width_mm + OFF_SHEET_MM or not 0 <= zero <= paper.height_mm:
        raise EditError(f"Lead {region.lead} would lie outside the sheet. Set the sheet's corners first.")
    if right - left < SHORTEST_LEAD_MM:
        raise EditError(f"Lead {region.lead} would be shorter than {SHORTEST_LEAD_MM:g} mm. Is the page upright?")
    row = next(
        (other.row for other in layout.regions if abs(other.zero_mm - zero) < SAME_ROW_MM),
        max((other.row + 1 for other in layout.regions), default=0),
    )
    start_s = 0.0
    if before := [other for other in layout.regions if other.box_mm.left < left + SAME_COLUMN_MM]:
        beside = min(before, key=lambda other: abs(other.box_mm.left - left))
        start_s = beside.start_s + (left - beside.box_mm.left) * layout.map_scale / layout.speed_mm_s
        if start_s < 0:
            left, start_s = beside.box_mm.left, beside.start_s
    start_s = start_s if edit.start_s is None else edit.start_s
    return replace(region, box_mm=Box(left, zero - half, right, zero + half), start_s=start_s, zero_mm=zero, row=row)
