"""Single leads: their IDs, which of them an edit means, and renaming, moving, adding, dropping and vouching."""

import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ecgbridge.edits.model import (
    AddLead,
    DropLead,
    Edit,
    EditError,
    LayoutStep,
    LeadEdit,
    MoveLead,
    RenameLead,
    SetCorners,
    TrustLead,
    last_of,
    of_kind,
)
from ecgbridge.edits.outcomes import Target
from ecgbridge.sdk import Box, Layout, PaperMap, Quality, Reason, Region

SAME_ROW_MM = 6.0  # rows lie 12 mm apart and more
SAME_COLUMN_MM = 3.0  # a lead that begins this near the others of its column shares their clock
SAME_MIDDLE = 0.1  # of its width: two readings of one trace have their middles this near
LONE_HEIGHT_MM = 30.0
SHORTEST_LEAD_MM = 5.0
FARTHEST_CLICK_MM = 10.0
OFF_SHEET_MM = 5.0


@dataclass(frozen=True)
class EditedLayout:
    layout: Layout
    targets: Mapping[str, Target]
    """By the ID of each edit whose lead was found, be it dropped."""

    def place_of(self, edit: LeadEdit) -> int | None:
        """Of the edit's lead in `layout.regions`. None if it is gone."""
        target = self.targets.get(edit.id)
        return next((k for k, region in enumerate(self.layout.regions) if target and region.id == target.lead_id), None)


def with_lead_ids(layout: Layout, paper: PaperMap, edits: Sequence[Edit]) -> Layout:
    """For a layout as it was proposed or ruled, before any edit of a single lead.

    An ID is the lead's row and column, in a frame that stands for all that decides which trace lies there. So it
    outlasts a new name, place, speed or scale, and is never that of another trace after a turn or a new layout.
    """
    corners, columns = last_of(edits, SetCorners), Counter[int]()
    frame = zlib.crc32(repr((layout.name, len(layout.regions), paper.quarters, corners and corners.id)).encode())
    regions = []
    for region in layout.regions:
        regions.append(replace(region, id=f"{frame:08x}-{region.row}-{columns[region.row]}"))
        columns[region.row] += 1
    return replace(layout, regions=tuple(regions))


def column_and_row(lead_id: str) -> tuple[int, int] | None:
    """None for a lead that a reviewer has added."""
    match lead_id.split("-"):
        case [_, row, column] if row.isdigit() and column.isdigit():
            return int(column), int(row)
    return None


def title_of(region: Region) -> str:
    return f"{'-' * region.inverted}{region.lead}{' strip' * region.is_strip}"


def edited_leads(layout: Layout, paper: PaperMap, steps: Sequence[LayoutStep], edits: Sequence[Edit]) -> EditedLayout:
    """Takes the steps in their order, and then finds the leads that are redrawn or vouched for."""
    targets: dict[str, Target] = {}
    dropped: list[Region] = []
    for step in steps:
        regions = list(layout.regions)
        if isinstance(step, AddLead):
            regions.append(_added(layout, paper, step))
            targets[step.id] = Target(step.id, title_of(regions[-1]))
        elif region := lead_meant(step, paper, regions, dropped):
            targets[step.id] = Target(region.id, title_of(region))
            if (place := EditedLayout(layout, targets).place_of(step)) is None:
                continue
            if isinstance(step, RenameLead):
                regions[place] = region.named(step.lead)
            elif isinstance(step, MoveLead):
                regions[place] = _placed(region, layout, paper, step)
            else:
                dropped.append(regions.pop(place))
        layout = replace(layout, regions=tuple(regions), doubts=_still_open(layout, regions))
    if dropped and not layout.regions:
        last = [drop for drop in of_kind(steps, DropLead) if drop.id in targets][-1]
        raise EditError("No lead would be left. Reject the page instead.", last.id)
    for edit in of_kind(edits, LeadEdit):
        if not isinstance(edit, LayoutStep) and (region := lead_meant(edit, paper, layout.regions, dropped)):
            targets[edit.id] = Target(region.id, title_of(region))
    return EditedLayout(layout, targets)


def lead_meant(
    edit: LeadEdit, paper: PaperMap, regions: Sequence[Region], dropped: Sequence[Region] = ()
) -> Region | None:
    """The lead with the edit's ID, or else the same trace under another ID. None if there is neither.

    An edit without a lead's ID means the nearest lead, and raises `EditError` if none is near.
    """
    known = [*regions, *dropped]
    if (named := next((region for region in known if region.id == edit.lead_id), None)) or not edit.place_px:
        return named
    x, y = paper.to_mm(edit.place_px).tolist()

    def distances_mm(region: Region) -> tuple[float, float]:
        box = region.box_mm
        return max(box.left - x, x - box.right, box.top - y, y - box.bottom, 0), abs(y - region.zero_mm)

    # A lead that was moved or added to where another was dropped hides that one.
    under = [region for region in regions if distances_mm(region) < (0, SAME_ROW_MM)]
    nearest = min(under or known, key=distances_mm, default=None)
    if edit.lead_id is None:
        if nearest is None or distances_mm(nearest)[0] > FARTHEST_CLICK_MM:
            raise EditError("An edit points at a place where there is no lead. Undo it, or add a lead there.", edit.id)
        return nearest
    if nearest is None or abs(x - nearest.box_mm.centre[0]) > SAME_MIDDLE * nearest.box_mm.width:
        return None
    return nearest if abs(y - nearest.zero_mm) < SAME_ROW_MM else None


def edited_quality(quality: Quality, edited: EditedLayout, edits: Sequence[Edit]) -> Quality:
    places = (edited.place_of(edit) for edit in of_kind(edits, TrustLead))
    vouched = {edited.layout.regions[place].lead for place in places if place is not None}
    return replace(quality, leads=tuple(replace(q, trusted=True) if q.lead in vouched else q for q in quality.leads))


def _still_open(layout: Layout, regions: Sequence[Region]) -> tuple[Reason, ...]:
    """A doubt about where a lead is, or which it is, ends when the reviewer has changed that lead."""
    changed = [region for region in layout.regions if region not in regions]
    return tuple(
        doubt
        for doubt in layout.doubts
        if not any(r.box_mm.contains(*doubt.box_mm.centre) if doubt.box_mm else doubt.lead == r.lead for r in changed)
    )


def _added(layout: Layout, paper: PaperMap, edit: AddLead) -> Region:
    gain_mm_mv = next((r.gain_mm_mv for r in layout.regions if r.lead[0] == edit.lead[0]), layout.gain_mm_mv)
    new = Region("", Box(0, 0, 0, LONE_HEIGHT_MM), 0, 0, gain_mm_mv, is_strip=edit.is_strip, id=edit.id)
    return _placed(new.named(edit.lead), layout, paper, edit)


def _placed(region: Region, layout: Layout, paper: PaperMap, edit: MoveLead | AddLead) -> Region:
    """In the row, and on the clock, of the leads beside it."""
    (left, left_y), (right, right_y) = sorted(paper.to_mm([edit.from_px, edit.to_px]).tolist())
    zero, half = (left_y + right_y) / 2, region.box_mm.height / 2
    if left < -OFF_SHEET_MM or right > paper.width_mm + OFF_SHEET_MM or not 0 <= zero <= paper.height_mm:
        raise EditError(f"Lead {region.lead} would lie outside the sheet. Set the sheet's corners first.", edit.id)
    if right - left < SHORTEST_LEAD_MM:
        raise EditError(
            f"Lead {region.lead} would be shorter than {SHORTEST_LEAD_MM:g} mm. Is the page upright?", edit.id
        )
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
