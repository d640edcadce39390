"""Lists of documents, and each document with its original."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from ecgbridge.review.exports import name_of
from ecgbridge.store import audit, checks, overview, search, urgent
from ecgbridge.store.overview import DocumentLine
from ecgbridge.store.paging import NotFoundError, Page
from ecgbridge.store.search import Filter, Search, Text
from ecgbridge.web.access import MayEdit, MayView, Running
from ecgbridge.web.api.values import A_FILE, Body, Id, download

router = APIRouter(prefix="/api", tags=["documents"])


class WorklistSummary(BaseModel):
    held: int
    urgent: int = Field(description="Of those that are held.")
    waiting: int = Field(description="Of those that are held, the ones that are in no doubt and only await review.")
    to_check: int
    counted_up_to: int = search.MAX_COUNT
    senders: list[str]


class Urgent(BaseModel):
    count: int
    oldest_at: datetime | None
    recording_id: int | None = Field(description="Of the oldest.")


class Checked(Body):
    verdict: checks.Verdict


class Reprocessing(Body):
    profile: Text | None = Field(None, description="Left out: the one that the document's rule or the server names.")


class Queued(BaseModel):
    queued: list[int] = Field(description="The documents that will be read again.")


@router.get("/documents")
def list_documents(wanted: Annotated[Filter, Query()], caller: MayView, service: Running) -> Page[DocumentLine]:
    """Newest first."""
    return overview.show_list(service.store.database, caller.who, Search(**wanted.model_dump()))


@router.post("/documents/search")
def search_documents(wanted: Search, caller: MayView, service: Running) -> Page[DocumentLine]:
    """A POST, so that no patient stands in a URL."""
    return overview.show_list(service.store.database, caller.who, wanted)


@router.post("/worklist")
def show_worklist(wanted: Search, caller: MayView, service: Running) -> Page[DocumentLine]:
    """Held and urgent, then held, both oldest first; then the rest, newest first. A patient's are newest first."""
    return overview.show_list(service.store.database, caller.who, wanted, as_worklist=True)


@router.get("/worklist/summary")
def summarise_worklist(_caller: MayView, service: Running) -> WorklistSummary:
    with service.store.database.read() as connection:
        return WorklistSummary(
            held=search.count(connection, "held"),
            urgent=search.count(connection, "held", only_urgent=True),
            waiting=search.count_waiting(connection),
            to_check=checks.count_open(connection, search.MAX_COUNT),
            senders=search.senders(connection),
        )


@router.get("/worklist/urgent")
def count_urgent(_caller: MayView, service: Running) -> Urgent:
    """The held documents with a possibly urgent finding, without the backlog's."""
    with service.store.database.read() as connection:
        waiting = urgent.waiting(connection)
        return Urgent(**vars(waiting), recording_id=urgent.oldest_recording(connection) if waiting.count else None)


@router.post("/recordings/{recording_id}/check")
def answer_check(recording_id: Id, body: Checked, caller: MayEdit, service: Running) -> checks.Check:
    """Says whether the version that went out unreviewed was right. It changes no result."""
    with service.store.database.write() as connection:
        document_id = overview.document_id_of(connection, recording_id)
        check = checks.answer(connection, recording_id, body.verdict, caller.who)
        detail = f"recording {recording_id}, version {check.version}: {body.verdict}"
        audit.record(connection, caller.who, "checked", document_id=document_id, detail=detail)
    return check


@router.get("/documents/{document_id}")
def show_document(document_id: Id, caller: MayView, service: Running) -> DocumentLine:
    document = _document(service, document_id)
    audit.record_sight(service.store.database, caller.who, "viewed", document_id=document_id)
    return document


@router.get("/documents/{document_id}/original", **A_FILE)
def download_original(document_id: Id, caller: MayView, service: Running) -> Response:
    """The bytes as they came."""
    content = service.store.blobs.get(_document(service, document_id).sha256)
    audit.record_export(service.store.database, caller.who, document_id, "original")
    return download(content, name_of("original", document_id, content))


@router.get("/documents/{document_id}/message", **A_FILE)
def download_message(document_id: Id, caller: MayView, service: Running) -> Response:
    """The HL7 message that carried the original."""
    if (sha256 := _document(service, document_id).envelope_sha256) is None:
        raise NotFoundError("This document came in no HL7 message.")
    content = service.store.blobs.get(sha256)
    audit.record_export(service.store.database, caller.who, document_id, "message")
    return download(content, name_of("message", document_id, content))


@router.post("/documents/{document_id}/reprocess", status_code=202)
def reprocess_document(document_id: Id, caller: MayEdit, service: Running, how: Reprocessing | None = None) -> Queued:
    """Reads the original again, which makes a new version."""
    _document(service, document_id)
    return Queued(queued=service.reviews.reprocess([document_id], caller.who, how.profile if how else None))


def _document(service: Running, document_id: int) -> DocumentLine:
    with service.store.database.read() as connection:
        return overview.document(connection, document_id)
