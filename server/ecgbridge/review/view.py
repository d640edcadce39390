"""All that the review page draws of one version. Places are in the pixels of the scan as it came."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel

from ecgbridge.edits.merge import Merge
from ecgbridge.edits.model import Outcome, SignedEdit
from ecgbridge.sdk import Boundary, HeaderField, Identity, Standing
from ecgbridge.store.results import Action

Place = tuple[float, float]
Line = list[float]
"""x, y, x, y and so on."""


class LeadView(BaseModel):
    id: str | None
    """What an edit gives as `lead_id`. None in a version that an earlier release saved with leads rearranged."""
    lead: str
    is_strip: bool
    inverted: bool
    trusted: bool
    start_s: float
    outline_px: list[Place]
    """Clockwise from the upright box's top left corner."""
    at_px: Place
    """The middle of the line that it rests on."""
    from_px: Place
    to_px: Place
    """The ends of the line that it rests on."""
    trace_px: list[Line]
    doubtful_px: list[Line]
    """The stretches of the trace that a reason points at, and a straight line across each gap."""


class LayoutView(BaseModel):
    """A sheet's layout and calibration, as `layout` and `calibrate` edits would state them."""

    name: str
    leads: list[str]
    """Down each column in turn, with those that were dropped and without those that were added."""
    strips: list[str]
    simultaneous: bool
    speed_mm_s: float
    gain_mm_mv: float
    chest_gain_mm_mv: float | None
    """None unless it differs."""
    speed_assumed: bool
    gain_assumed: bool


class SheetView(BaseModel):
    page: int
    width_px: int
    height_px: int
    quarters: int
    """Clockwise quarter turns that set the scan upright."""
    px_per_mm: float | None
    corners_px: list[Place]
    """Of the sheet as it was mapped, clockwise from its top left. Empty without a map."""
    layout: LayoutView | None
    leads: list[LeadView]


class ReasonView(BaseModel):
    code: str
    message: str
    lead: str | None
    page: int | None
    outline_px: list[Place] | None
    """None for a reason that concerns no one place."""


class HeaderPlaceView(BaseModel):
    field: HeaderField
    page: int
    outline_px: list[Place]
    """Clockwise from the print's top left corner."""


class SegmentView(BaseModel):
    lead: str
    start_s: float
    is_strip: bool
    samples_uv: list[int | None]


class Drawing(BaseModel):
    result: dict[str, Any]
    """As in the JSON file."""
    sheets: list[SheetView]
    reasons: list[ReasonView]
    """One for each of the result's reasons, in their order."""
    overruled: list[ReasonView]
    header_places: list[HeaderPlaceView]
    """Where the values of the result's `header` are printed."""
    vouched: list[str]
    """The leads that a reviewer has vouched for."""
    segments: list[SegmentView]
    representative: list[SegmentView]
    representative_r_s: float
    boundaries_ms: dict[Boundary, float | None]
    """Of the representative beat, from its R."""
    px_per_s: float | None
    """The time base, for a `boundary` edit. None for a signal that came digital."""


class View(Drawing):
    document_id: int
    recording_id: int
    version: int
    """For a preview, the version that it would follow."""
    action: Action
    made_by: str
    made_at: datetime
    note: str
    """Of a rejected version, the reason."""
    standing: Standing
    confirmed_by: str
    version_in_force: int | None
    """The one that the destinations have."""
    withdraws_from: str | None
    """The patient ID of the version in force, if this is another patient's and its release would withdraw that."""
    identity: Identity
    edits: list[SignedEdit]
    """The stored ones, also in a preview."""
    outcomes: dict[str, Outcome]
    """By ID, of the edits that this reading was made with."""


class Merged(Merge):
    version: int
    """The newest, on which `edits` build."""
