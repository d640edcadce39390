"""The plain upload: files of any format, with the patient in a form's fields."""

from dataclasses import replace
from datetime import date, timedelta

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field

from ecgbridge.auth.roles import Caller
from ecgbridge.config.doors import IDENTITY_FIELDS
from ecgbridge.dicom.sop_classes import Status
from ecgbridge.inbound.objects import Label, Receipt, take_file
from ecgbridge.inbound.typed_identity import read_typed
from ecgbridge.sdk import Identity
from ecgbridge.store import overview
from ecgbridge.store.documents import Origin
from ecgbridge.web.access import MaySend, Running
from ecgbridge.web.api.values import a_body_of
from ecgbridge.web.errors import TRY_LATER, FieldError
from ecgbridge.web.receiving import Received, audit_receipts, origin_of, receiving

router = APIRouter(prefix="/api", tags=["sending"])

MAX_FIELD_BYTES = 1024
EARLIEST_BIRTH, EARLIEST_ECG = date(1800, 1, 1), date(1900, 1, 1)  # an earlier year is a slip, such as 0071 for 1971
REPEATED_HEADER = "X-Repeated-Documents"
"""The documents that were there before the request. Not in the body, which is the same for a request sent twice."""


class FileAnswer(BaseModel):
    document_id: int | None = Field(description="Null for an empty file, and for ecgbridge's own output.")
    refusal: str | None = Field(description="Why it will not be read. Null if it was taken.")


class Uploaded(BaseModel):
    files: list[FileAnswer] = Field(description="In the order in which they were sent.")


@router.post("/documents", status_code=202, openapi_extra=a_body_of("multipart/form-data", "application/octet-stream"))
async def upload(request: Request, response: Response, caller: MaySend, service: Running) -> Uploaded:
    """A form with files and the patient's fields, or one file as the body. 202 means that they are on disk."""
    if request.query_params:
        raise HTTPException(422, "An upload takes nothing from its URL. Give the patient in the fields of a form.")
    async with receiving(request, service.settings) as received:
        last_before = await run_in_threadpool(_last_document, service)
        receipts = await run_in_threadpool(_take, service, caller, origin_of("upload", request, caller), received)
    if all(receipt.status != Status.SUCCESS for receipt in receipts):
        raise HTTPException(422, receipts[0].cause if receipts else "The form holds no file.")
    if repeated := [each.document_id for each in receipts if each.document_id and each.document_id <= last_before]:
        response.headers[REPEATED_HEADER] = ",".join(map(str, repeated))
    return Uploaded(files=[FileAnswer(document_id=each.document_id, refusal=each.cause or None) for each in receipts])


def _last_document(service: Running) -> int:
    with service.store.database.read() as connection:
        return overview.last_document_id(connection)


def _take(service: Running, caller: Caller, origin: Origin, received: Received) -> list[Receipt]:
    label, receipts = _label(received), []
    for part in (part for part in received.parts if part.is_file):
        if part.size_bytes:
            named = replace(origin, file_name=part.file_name)
            receipts.append(take_file(service.intake, named, received.open(part), label))
        else:
            receipts.append(Receipt(Status.CANNOT_UNDERSTAND, "The file is empty."))
        if receipts[-1].status == Status.OUT_OF_RESOURCES:
            raise HTTPException(503, receipts[-1].cause, TRY_LATER)
    audit_receipts(service, caller, origin.door, receipts)
    return receipts


def _label(received: Received) -> Label:
    fields: dict[str, str] = {}
    for part in (part for part in received.parts if not part.is_file):
        if part.name not in IDENTITY_FIELDS:
            raise HTTPException(422, f"The form has a field that is none of file, {', '.join(IDENTITY_FIELDS)}.")
        if part.name in fields or part.size_bytes > MAX_FIELD_BYTES:
            raise HTTPException(422, f"The field {part.name} is given twice, or is over {MAX_FIELD_BYTES} bytes.")
        try:
            fields[part.name] = received.open(part).read().decode("utf-8-sig")
        except UnicodeError:
            raise HTTPException(422, f"The field {part.name} is not UTF-8 text.") from None
    identity = read_typed(fields)
    _check_dates(identity)
    return Label(identity)


def _check_dates(identity: Identity) -> None:
    born, taken = identity.patient.birth_date, identity.recorded_at and identity.recorded_at.date()
    latest = date.today() + timedelta(1)  # the sender's zone may be ahead
    if born and not EARLIEST_BIRTH <= born <= latest:
        raise FieldError("birth_date", f"The date of birth must lie between {EARLIEST_BIRTH.year} and today.")
    if taken and not EARLIEST_ECG <= taken <= latest:
        raise FieldError("recorded_at", f"The date of the ECG must lie between {EARLIEST_ECG.year} and today.")
    if born and taken and taken < born:
        raise FieldError("recorded_at", "The date of the ECG lies before the date of birth.")
