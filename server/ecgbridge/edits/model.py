"""What a reviewer changed, as data.

Places are in the pixels of the scan as it came, so an edit keeps its meaning when the sheet is turned or scaled.
A sheet is named by `page`, its place in the document from 0; a lead by its ID; a finding by its code.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime
from statistics import median
from typing import Annotated, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, field_validator, model_validator

from ecgbridge.sdk import STANDARD_LEADS, Boundary, EcgBridgeError, Hints, Patient
from ecgbridge.sdk.identity import MAX_AGE_YEARS

MAX_EDITS = 500
MAX_PATH_POINTS = 5000  # more than a minute of drawing with a mouse
MAX_PLACE_PX = 1e6
MAX_ROWS = 24
EARLIEST_BOUNDARY_MS, LATEST_BOUNDARY_MS = -490, 770  # from the R: the ends of the representative beat

_Coordinate = Annotated[float, Field(ge=-MAX_PLACE_PX, le=MAX_PLACE_PX)]
Point = tuple[_Coordinate, _Coordinate]
LeadName = Annotated[str, StringConstraints(strip_whitespace=True, pattern=r"^-?[A-Za-z][A-Za-z0-9]{0,7}$")]
"""A leading minus says that the lead is printed upside down, as `-aVR` is."""
_Length = Annotated[float, Field(ge=1, le=1000)]
_Gain = Annotated[float, Field(ge=1, le=100)]
_Code = Annotated[str, StringConstraints(strip_whitespace=True, max_length=64, pattern=r"^[^\x00-\x1f\x7f]*$")]
T = TypeVar("T")


class EditError(EcgBridgeError):
    """Edits that cannot be applied to this reading. `edit_id` names the one at fault, where there is one."""

    def __init__(self, message: str, edit_id: str = "") -> None:
        super().__init__(message)
        self.edit_id = edit_id


class _Edit(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    id: str = Field(default="", pattern=r"^[A-Za-z0-9]{0,12}$")
    """Unique in its list, and the same in every version that has the edit. Left out, the server gives one."""


class PageEdit(_Edit):
    page: int = Field(default=0, ge=0)


class PaperEdit(PageEdit):
    """Changes the map of the sheet. Of each kind, the last counts."""


class LeadEdit(PageEdit):
    """Concerns one lead that is there already."""

    lead_id: str | None = Field(default=None, pattern=r"^[A-Za-z0-9-]{1,32}$")
    """As the view gives it. Left out, the server fills in that of the lead at `at_px`."""
    lead_name: str | None = Field(default=None, max_length=80)
    """What the lead was called when the edit was made. It is only shown."""
    at_px: Point | None = None
    """A place in the lead's box."""

    @property
    def place_px(self) -> Point | None:
        return self.at_px

    @model_validator(mode="after")
    def _names_a_lead(self) -> Self:
        if self.lead_id is None and self.place_px is None:
            raise ValueError("An edit of a lead needs its lead_id, or a place at_px.")
        return self


class Turn(PaperEdit):
    kind: Literal["turn"] = "turn"
    quarters: int = Field(ge=0, le=3)
    """Clockwise quarter turns that set the scan upright, counted from how it came."""


class SetCorners(PaperEdit):
    """The sheet's outline, in which the grid is sought anew. With a size, that rectangle is the map itself."""

    kind: Literal["corners"] = "corners"
    corners_px: tuple[Point, Point, Point, Point]
    """Top left, top right, bottom right and bottom left of the upright sheet."""
    size_mm: tuple[_Length, _Length] | None = None


class SetScale(PaperEdit):
    kind: Literal["scale"] = "scale"
    from_px: Point
    to_px: Point
    length_mm: _Length


class RubOut(PageEdit):
    """One stroke of an eraser."""

    kind: Literal["rub_out"] = "rub_out"
    path_px: tuple[Point, ...] = Field(min_length=1, max_length=MAX_PATH_POINTS)
    radius_px: float = Field(gt=0, le=10_000)


class SetLayout(PageEdit):
    """Lays out all leads anew, in place of earlier edits that renamed, moved, added or dropped one."""

    kind: Literal["layout"] = "layout"
    rows: int = Field(ge=1, le=MAX_ROWS)
    columns: int = Field(ge=1, le=6)
    strips: tuple[LeadName, ...] = Field(default=(), max_length=6)
    leads: tuple[LeadName, ...] = ()
    """Down the first column, then down the next. Left out, they are in the standard order."""
    simultaneous: bool = False
    """All columns show the same seconds."""
    area_px: tuple[Point, Point] | None = None
    """Opposite corners of a box around the traces, from where they begin to where they end."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.leads or STANDARD_LEADS[: self.rows * self.columns]

    @model_validator(mode="after")
    def _names_every_place(self) -> Self:
        if len(self.names) != self.rows * self.columns:
            raise ValueError(f"A layout of {self.rows}x{self.columns} needs {self.rows * self.columns} leads.")
        return self


class Calibrate(PageEdit):
    """What is left out stays as it was, but the chest leads take the gain unless they are given their own."""

    kind: Literal["calibrate"] = "calibrate"
    speed_mm_s: float | None = Field(default=None, ge=5, le=200)
    gain_mm_mv: _Gain | None = None
    chest_gain_mm_mv: _Gain | None = None
    all_pages: bool = False
    """For every sheet of the recording, and not only for `page`."""


class RenameLead(LeadEdit):
    kind: Literal["rename_lead"] = "rename_lead"
    lead: LeadName


class DropLead(LeadEdit):
    kind: Literal["drop_lead"] = "drop_lead"


class MoveLead(LeadEdit):
    kind: Literal["move_lead"] = "move_lead"
    from_px: Point
    to_px: Point
    """Where the trace begins and ends, on the line that it rests on."""
    start_s: float | None = Field(default=None, ge=0, le=600)
    """Left out, it follows from the place."""


class AddLead(PageEdit):
    """The edit's ID becomes the lead's."""

    kind: Literal["add_lead"] = "add_lead"
    lead: LeadName
    from_px: Point
    to_px: Point
    start_s: float | None = Field(default=None, ge=0, le=600)
    is_strip: bool = False


class Redraw(LeadEdit):
    """A stretch of one lead's trace."""

    kind: Literal["redraw"] = "redraw"
    path_px: tuple[Point, ...] = Field(min_length=2, max_length=MAX_PATH_POINTS)
    snap: bool = True

    @property
    def place_px(self) -> Point:
        """Without `at_px`, the lead is that in which the path mostly lies."""
        return self.at_px or (median(x for x, _ in self.path_px), median(y for _, y in self.path_px))


class TrustLead(LeadEdit):
    """The reviewer vouches for a doubted lead, so that measurements and findings use it. Its doubts stay on record."""

    kind: Literal["trust_lead"] = "trust_lead"


class MoveBoundary(_Edit):
    """In the representative beat, and so in every beat of its shape."""

    kind: Literal["boundary"] = "boundary"
    boundary: Boundary
    from_r_ms: float | None = Field(ge=EARLIEST_BOUNDARY_MS, le=LATEST_BOUNDARY_MS)
    """Negative before the R. None says that there is no such boundary to be seen."""
    px_per_s: float | None = Field(default=None, gt=0, le=MAX_PLACE_PX)
    """The reading's time base when the boundary was placed. Under another speed or scale it keeps its place on the
    paper. Left out, the server fills in that of the edits before it."""


class SetFinding(_Edit):
    """Rewords the finding with this code, or adds it. Without a code it is a free statement."""

    kind: Literal["finding"] = "finding"
    code: Annotated[str, StringConstraints(strip_whitespace=True, pattern=r"^[!-~]{0,16}$")] = ""
    text: str = Field(max_length=500)
    urgent: bool | None = None
    note_number: int | None = Field(default=None, ge=1, le=2 * MAX_EDITS)
    """The server's number for a free statement that came without an ID."""

    @property
    def finding_code(self) -> str:
        return self.code or f"NOTE{self.note_number or self.id}"

    @field_validator("text")
    @classmethod
    def _on_one_line(cls, text: str) -> str:
        if not (words := "".join(c if c.isprintable() else " " for c in text).split()):
            raise ValueError("A finding needs words.")
        return " ".join(words)


class RemoveFinding(_Edit):
    kind: Literal["remove_finding"] = "remove_finding"
    code: _Code
    research: str | None = Field(default=None, max_length=64)
    """The method, if it is a research finding. An ordinary one may have the same code."""


class SetPrinted(_Edit):
    """Corrects one value of what was read off the page. The date is corrected by `SetTime`."""

    kind: Literal["printed"] = "printed"
    field: Literal["age_years", "sex", "statements", "device", "filters"]
    value: Annotated[str, StringConstraints(strip_whitespace=True, max_length=2000, pattern=r"^[^\x00-\x1f\x7f]*$")]
    """Empty if the page does not say. Statements have `;` between them."""

    @model_validator(mode="after")
    def _fits_its_field(self) -> Self:
        if self.field == "sex" and self.value not in ("F", "M", ""):
            raise ValueError("The sex is F or M.")
        if self.field == "age_years" and not 0 <= float(self.value or 0) <= MAX_AGE_YEARS:
            raise ValueError(f"An age lies between 0 and {MAX_AGE_YEARS} years.")
        return self


class IdentityEdit(_Edit):
    """Says whose ECG it is. It never reaches the pipeline."""


class SetPatient(IdentityEdit):
    kind: Literal["patient"] = "patient"
    patient: Patient

    @field_validator("patient")
    @classmethod
    def _has_an_id(cls, patient: Patient) -> Patient:
        patient = patient.model_copy(update={"id": patient.id.strip(), "issuer": patient.issuer.strip()})
        if not 0 < len(patient.id) <= 64 or not patient.id.isprintable():
            raise ValueError("A patient needs an ID of 1 to 64 printable characters.")
        return patient


class SetOrder(IdentityEdit):
    """Takes the place of all of the order's numbers."""

    kind: Literal["order"] = "order"
    accession_number: _Code = ""
    placer_order: _Code = ""
    filler_order: _Code = ""
    study_uid: Annotated[str, StringConstraints(strip_whitespace=True, max_length=64, pattern=r"^(\d+(\.\d+)+)?$")] = ""
    patient_id: _Code | None = None
    """That of the `patient` edit under which it was typed. It counts for no other patient."""


class SetTime(IdentityEdit):
    """When the ECG was taken. None says that this is not known."""

    kind: Literal["time"] = "time"
    recorded_at: datetime | None


Edit = Annotated[
    Turn
    | SetCorners
    | SetScale
    | RubOut
    | SetLayout
    | Calibrate
    | RenameLead
    | DropLead
    | MoveLead
    | AddLead
    | Redraw
    | TrustLead
    | MoveBoundary
    | SetFinding
    | RemoveFinding
    | SetPrinted
    | SetPatient
    | SetOrder
    | SetTime,
    Field(discriminator="kind"),
]


LayoutStep = RenameLead | DropLead | MoveLead | AddLead
"""The edits of single leads that a later `SetLayout` replaces."""


class Outcome(BaseModel):
    """What became of one edit of a list."""

    model_config = ConfigDict(frozen=True)

    state: Literal["applied", "replaced", "void"] = "applied"
    """`replaced` by a later edit; `void` if what it was made for is gone, or it does not fit the reading."""
    why: str = ""
    """A sentence. One that is applied has it only if it counts in part, or otherwise than it was typed."""
    lead: str | None = None
    """The name of the lead that it concerns."""


class SignedEdit(BaseModel):
    model_config = ConfigDict(frozen=True)

    edit: Edit
    by: str
    at: datetime
    outcome: Outcome = Outcome()
    """In the version that holds it."""


def of_kind(edits: Iterable[object], kind: type[T]) -> tuple[T, ...]:
    return tuple(edit for edit in edits if isinstance(edit, kind))


def last_of(edits: Iterable[object], kind: type[T]) -> T | None:
    return next(reversed(of_kind(edits, kind)), None)


def on_page(edits: Iterable[Edit], page: int) -> tuple[Edit, ...]:
    """Those that change the reading of one sheet."""
    return tuple(
        edit
        for edit in edits
        if isinstance(edit, PageEdit) and (edit.page == page or (isinstance(edit, Calibrate) and edit.all_pages))
    )


def hints_of(edits: Sequence[Edit]) -> Hints:
    """What plugins are told of the edits."""
    layout, newest_first = last_of(edits, SetLayout), of_kind(edits, Calibrate)[::-1]
    boundaries_ms = {edit.boundary: edit.from_r_ms for edit in of_kind(edits, MoveBoundary)}
    return Hints(
        is_edited=bool(edits),
        is_upright=any(isinstance(edit, Turn | SetCorners | SetLayout) for edit in edits),
        shape=(layout.rows, layout.columns, len(layout.strips)) if layout else None,
        speed_mm_s=next((edit.speed_mm_s for edit in newest_first if edit.speed_mm_s), None),
        gain_mm_mv=next((edit.gain_mm_mv for edit in newest_first if edit.gain_mm_mv), None),
        boundaries_s=tuple((name, None if ms is None else ms / 1000) for name, ms in boundaries_ms.items()),
    )
