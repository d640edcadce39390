"""Lists of documents, and each document with its original."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from ecgbridge.review.exports import name_of
from ecgbridge.store import audit, overview, search
from ecgbridge.store.overview import DocumentLine
from ecgbridge.store.paging import NotFoundError, Page
from ecgbridge.store.search import Filter, Search, Text
from ecgbridge.web.access import MayMend, MayView, Running
from ecgbridge.web.api.values import A_FILE, Body, Id, download

router = APIRouter(prefix="/api", tags=["documents"])


class WorklistSummary(BaseModel):
    held: int
    urgent: int = Field(description="Of those that are held.")
    counted_up_to: int = search.MAX_COUNT
    senders: list[str]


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
        held, urgent = search.count(connection, "held"), search.count(connection, "held", only_urgent=True)
        return WorklistSummary(held=held, urgent=urgent, senders=search.senders(connection))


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
def reprocess_document(document_id: Id, caller: MayMend, service: Running, how: Reprocessing | None = None) -> Queued:
    """Reads the original again, which makes a new version."""
    _document(service, document_id)
    return Queued(queued=service.reviews.reprocess([document_id], caller.who, how.profile if how else None))


def _document(service: Running, document_id: int) -> DocumentLine:
    with service.store.database.read() as connection:
        return overview.document(connection, document_id)
