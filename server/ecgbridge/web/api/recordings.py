"""Reviewing one recording: looking at it, mending it, and deciding on it."""

import gzip
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field, StringConstraints

from ecgbridge.edits.merge import Choice
from ecgbridge.edits.model import MAX_EDITS, Edit
from ecgbridge.review import View
from ecgbridge.review.patients import PatientLookup
from ecgbridge.review.view import Merged
from ecgbridge.sdk import OrderContext, Stage
from ecgbridge.store import audit, earlier, orders, overview, results
from ecgbridge.store.paging import NotFoundError
from ecgbridge.store.results import Version
from ecgbridge.web.access import MayConfirm, MayEdit, MayView, Running
from ecgbridge.web.api.values import A_FILE, Body, Id, Number, Place, VersionQuery

router = APIRouter(prefix="/api/recordings/{recording_id}", tags=["review"])

GZIP_LEVEL = 3  # most of the gain for a fraction of the time
# Briefly, and only under the same cookie: after a logout the browser has no use of them.
KEPT_PICTURE = {"Cache-Control": "private, max-age=300", "Vary": "Cookie, Authorization"}

Words = Annotated[str, Field(max_length=2000)]


class Edits(Body):
    edits: list[Edit] = Field(max_length=MAX_EDITS, description="The whole list, in place of the stored one.")


class Seen(Body):
    version: Number = Field(description="The one that was looked at. If there is a newer one, the answer is 409.")


class SavedEdits(Edits, Seen):
    pass


class UnsavedEdits(Edits):
    version: Number = Field(description="The one that they were made on.")
    choices: dict[str, Choice] = Field(default={}, max_length=2 * MAX_EDITS, description="By each conflict's `id`.")


class PatientId(Body):
    id: Annotated[
        str, StringConstraints(strip_whitespace=True, min_length=1, max_length=64, pattern=r"^[^\x00-\x1f]*$")
    ]


class Decision(Seen):
    note: Words = ""


class Rejection(Seen):
    reason: Words


class OpenOrder(BaseModel):
    """To choose it, send its numbers as an edit of the kind `order`."""

    placer_order: str
    filler_order: str
    accession_number: str
    study_uid: str
    ordered_at: datetime | None = Field(description="When the ECG was to be taken, or else when it was ordered.")
    context: OrderContext | None


class StageLine(BaseModel):
    page: int
    stage: Stage
    plugin: str
    title: str


@router.get("", response_model=View)
def show_recording(
    recording_id: Id, request: Request, caller: MayView, service: Running, version: VersionQuery = None
) -> Response:
    """All that is needed to draw it."""
    _audit_sight(service, caller.who, recording_id)
    return _compressed(request, service.reviews.view(recording_id, version))


@router.get("/orders")
def list_open_orders(recording_id: Id, caller: MayView, service: Running) -> list[OpenOrder]:
    """The patient's, nearest to the ECG first. Empty if the recording shares a number with one of them."""
    _audit_sight(service, caller.who, recording_id)
    with service.store.database.read() as connection:
        found = orders.candidates(connection, results.history(connection, recording_id)[-1].identity)
    shown = {"placer_order", "filler_order", "accession_number", "context"}
    return [
        OpenOrder(**each.study.model_dump(include=shown), study_uid=each.study.uid, ordered_at=each.ordered_for)
        for each in found
    ]


@router.get("/versions")
def list_versions(recording_id: Id, caller: MayView, service: Running) -> list[Version]:
    """Oldest first."""
    _audit_sight(service, caller.who, recording_id)
    with service.store.database.read() as connection:
        return results.history(connection, recording_id)


@router.get("/others")
def list_other_ecgs(recording_id: Id, caller: MayView, service: Running) -> list[earlier.Ecg]:
    """The same patient's other released ECGs, newest first."""
    return earlier.show(service.store.database, caller.who, recording_id)


@router.get("/thumbnail", **A_FILE)
def show_thumbnail(recording_id: Id, caller: MayView, service: Running) -> Response:
    audit.record_sight(service.store.database, caller.who, "thumbnails_viewed")
    return _picture(service.reviews.thumbnail(recording_id))


@router.get("/pages/{page}/scan", **A_FILE)
def show_scan(recording_id: Id, page: Place, caller: MayView, service: Running) -> Response:
    """The page as it came, at most 2400 pixels long. Pages count from 0."""
    _audit_sight(service, caller.who, recording_id)
    return _picture(service.reviews.scan(recording_id, page))


@router.get("/pages/{page}/tiles/{level}/{column}/{row}", **A_FILE)
def show_tile(
    recording_id: Id, page: Place, level: Place, column: Place, row: Place, caller: MayView, service: Running
) -> Response:
    """512 pixels each way. Level 0 has the scan's own, and each further one halves them."""
    _audit_sight(service, caller.who, recording_id)
    return _picture(service.reviews.tile(recording_id, page, level, column, row))


@router.get("/stages")
def list_stages(recording_id: Id, caller: MayView, service: Running, version: VersionQuery = None) -> list[StageLine]:
    _audit_sight(service, caller.who, recording_id)
    pictures = service.reviews.stages(recording_id, version)
    return [StageLine.model_validate(picture, from_attributes=True) for picture in pictures]


@router.get("/stages/{index}", **A_FILE)
def show_stage(
    recording_id: Id, index: Place, caller: MayView, service: Running, version: VersionQuery = None
) -> Response:
    _audit_sight(service, caller.who, recording_id)
    pictures = service.reviews.stages(recording_id, version)
    if index >= len(pictures):
        raise NotFoundError("There is no such picture.")
    return Response(pictures[index].jpeg, media_type="image/jpeg")


@router.post("/preview", response_model=View)
def preview_edits(recording_id: Id, body: Edits, request: Request, caller: MayEdit, service: Running) -> Response:
    """Stores nothing."""
    _audit_sight(service, caller.who, recording_id)
    return _compressed(request, service.reviews.preview(recording_id, body.edits))


@router.post("/merge")
def merge_edits(recording_id: Id, body: UnsavedEdits, caller: MayEdit, service: Running) -> Merged:
    """Carries edits over to the newest version, or names the conflicts that need a choice. Stores nothing."""
    _audit_sight(service, caller.who, recording_id)
    return service.reviews.merge(recording_id, body.version, body.edits, body.choices)


@router.post("/patients")
def look_up_patient(recording_id: Id, body: PatientId, caller: MayEdit, service: Running) -> PatientLookup:
    """Who is known under an ID, before the recording is filed under it. In a body, so that no URL names a patient."""
    return service.reviews.look_up_patient(recording_id, body.id, caller.who)


@router.post("/edits")
def save_edits(recording_id: Id, body: SavedEdits, caller: MayEdit, service: Running) -> Version:
    """Makes a new version, which is held until it is released."""
    return service.reviews.save(recording_id, body.version, body.edits, caller.who)


@router.post("/release")
def release(recording_id: Id, body: Decision, caller: MayEdit, service: Running) -> Version:
    return service.reviews.release(recording_id, body.version, caller.who, body.note)


@router.post("/reject")
def reject(recording_id: Id, body: Rejection, caller: MayEdit, service: Running) -> Version:
    """What has gone out is withdrawn."""
    return service.reviews.reject(recording_id, body.version, caller.who, body.reason)


@router.post("/discard")
def discard_edits(recording_id: Id, body: Seen, caller: MayEdit, service: Running) -> Version:
    """Back to the version that has gone out."""
    return service.reviews.discard(recording_id, body.version, caller.who)


@router.post("/confirm")
def confirm(recording_id: Id, body: Decision, caller: MayConfirm, service: Running) -> Version:
    """Releases it as final, under the physician's full name."""
    return service.reviews.confirm(recording_id, body.version, caller.who, caller.full_name, body.note)


def _audit_sight(service: Running, who: str, recording_id: int) -> None:
    with service.store.database.read() as connection:
        document_id = overview.document_id_of(connection, recording_id)
    audit.record_sight(service.store.database, who, "viewed", document_id=document_id)


def _picture(jpeg: bytes) -> Response:
    return Response(jpeg, headers=KEPT_PICTURE, media_type="image/jpeg")


def _compressed(request: Request, view: View) -> Response:
    content = view.model_dump_json().encode()
    if "gzip" not in request.headers.get("accept-encoding", ""):
        return Response(content, media_type="application/json")
    return Response(gzip.compress(content, GZIP_LEVEL), 200, {"Content-Encoding": "gzip"}, "application/json")
