"""A result in any of its formats."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Query, Response
from pydantic import BaseModel

from ecgbridge.plugins import outputs
from ecgbridge.review import exports
from ecgbridge.store import audit
from ecgbridge.web.access import MayView, Running
from ecgbridge.web.api.values import A_FILE, MAX_NUMBER, Id, VersionQuery, download
from ecgbridge.workers.pool import Urgency

router = APIRouter(prefix="/api", tags=["results"])

FormatName = Annotated[str, Path(json_schema_extra={"enum": outputs.names()})]


class FormatLine(BaseModel):
    name: str
    title: str
    statuses: tuple[str, ...]
    needs_pages: bool


@router.get("/formats")
def list_formats(_caller: MayView) -> list[FormatLine]:
    """With the verdicts that allow each."""
    return [FormatLine(name=name, **vars(each)) for name, each in outputs.usable().items()]


@router.get("/documents/{document_id}/result/{format_name}", **A_FILE)
def download_result_of_document(
    document_id: Id,
    format_name: FormatName,
    caller: MayView,
    service: Running,
    recording: Annotated[int, Query(ge=1, le=MAX_NUMBER, description="Its number in the document.")] = 1,
    version: VersionQuery = None,
) -> Response:
    with service.store.database.read() as connection:
        export = exports.of_document(connection, document_id, recording, version)
    return _download(service, caller.who, export, format_name)


@router.get("/recordings/{recording_id}/result/{format_name}", **A_FILE)
def download_result_of_recording(
    recording_id: Id, format_name: FormatName, caller: MayView, service: Running, version: VersionQuery = None
) -> Response:
    with service.store.database.read() as connection:
        export = exports.of_recording(connection, recording_id, version)
    return _download(service, caller.who, export, format_name)


@router.get("/results/{uid}/{format_name}", **A_FILE)
def download_result_by_uid(
    uid: Annotated[str, Path(pattern=r"^[0-9.]{1,64}$")], format_name: FormatName, caller: MayView, service: Running
) -> Response:
    """One version for good: what an HL7 message links to."""
    with service.store.database.read() as connection:
        export = exports.with_uid(connection, uid)
    return _download(service, caller.who, export, format_name)


def _download(service: Running, who: str, export: exports.Export, format_name: str) -> Response:
    if format_name not in outputs.names():
        raise HTTPException(404, f"There is no such format. Known formats: {', '.join(outputs.names())}.")
    with service.reviews.pool.lease(Urgency.PREVIEW) as worker:
        file = worker.call(exports.render_one, service.store.blobs.url, service.settings.limits, export, format_name)
    if file is None:
        raise HTTPException(409, exports.why_not(format_name))
    audit.record_export(service.store.database, who, export.document_id, export.audit_detail(format_name))
    return download(file.content, file.name, file.media_type)
