"""All that the review page draws of one version. Places are in the pixels of the scan as it came."""

from typing import Any

from pydantic import BaseModel

from ecgbridge.edits.model import SignedEdit
from ecgbridge.sdk import Boundary, Identity, Standing

Place = tuple[float, float]
Line = list[float]
"""x, y, x, y and so on."""


class LeadView(BaseModel):
    lead: str
    is_strip: bool
    inverted: bool
    trusted: bool
    start_s: float
    outline_px: list[Place]
    """Clockwise from the upright box's top left corner."""
    at_px: Place
    """What an edit gives to mean this lead."""
    from_px: Place
    to_px: Place
    """The ends of the line that it rests on."""
    trace_px: list[Line]
    doubtful_px: list[Line]
    """The stretches of the trace that a reason points at, and a straight line across each gap."""


class SheetView(BaseModel):
    page: int
    width_px: int
    height_px: int
    quarters: int
    """Clockwise quarter turns that set the scan upright."""
    px_per_mm: float | None
    corners_px: list[Place]
    """Of the sheet as it was mapped, clockwise from its top left. Empty without a map."""
    leads: list[LeadView]


class ReasonView(BaseModel):
    code: str
    message: str
    lead: str | None
    page: int | None
    outline_px: list[Place] | None
    """None for a reason that concerns no one place."""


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
    vouched: list[str]
    """The leads that a reviewer has vouched for."""
    segments: list[SegmentView]
    representative: list[SegmentView]
    representative_r_s: float
    boundaries_ms: dict[Boundary, float | None]
    """Of the representative beat, from its R."""


class View(Drawing):
    document_id: int
    recording_id: int
    version: int
    """For a preview, the version that it would follow."""
    standing: Standing
    confirmed_by: str
    version_in_force: int | None
    """The one that the destinations have."""
    identity: Identity
    edits: list[SignedEdit]
    """The stored ones, also in a preview."""
