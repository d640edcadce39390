"""STOW-RS, as PS3.18 section 10.5 has it, for whole DICOM files."""

import json
from typing import Annotated, Any
from xml.etree import ElementTree

from fastapi import APIRouter, HTTPException, Path, Request, Response
from fastapi.concurrency import run_in_threadpool

from ecgbridge.auth.roles import Caller
from ecgbridge.dicom.sop_classes import Status
from ecgbridge.inbound.objects import Receipt, take_object
from ecgbridge.store.documents import Origin
from ecgbridge.web.access import MaySend, Running
from ecgbridge.web.api.values import a_body_of
from ecgbridge.web.errors import TRY_LATER
from ecgbridge.web.receiving import Received, audit_receipts, content_type_of, origin_of, receiving

router = APIRouter(prefix="/dicom-web", tags=["sending"])

JSON, XML = "application/dicom+json", "application/dicom+xml"
XML_NAMESPACE = "http://dicom.nema.org/PS3.19/models/NativeDICOM"
FAILED_SOP_SEQUENCE, REFERENCED_SOP_SEQUENCE = "00081198", "00081199"
SOP_CLASS_UID, SOP_INSTANCE_UID, FAILURE_REASON, ERROR_COMMENT = "00081150", "00081155", "00081197", "00000902"
NO_RETRIEVE_URL = {"00081190": {"vr": "UR"}}  # type 2 in PS3.18 table I.1-1, and empty since we serve no WADO-RS
MAX_TEXT_CHARACTERS = 64  # of a UI and of an LO

Attributes = dict[str, dict[str, Any]]


@router.post("/studies", openapi_extra=a_body_of("multipart/related"))
async def store_instances(request: Request, caller: MaySend, service: Running) -> Response:
    """200: all stored. 202: some. 409: none. 503: send them all again; a repeat changes nothing."""
    return await _store(request, caller, service, "")


@router.post("/studies/{study_uid}", openapi_extra=a_body_of("multipart/related"))
async def store_instances_of_study(
    study_uid: Annotated[str, Path(max_length=MAX_TEXT_CHARACTERS)], request: Request, caller: MaySend, service: Running
) -> Response:
    """Refuses an object of any other study."""
    return await _store(request, caller, service, study_uid)


async def _store(request: Request, caller: Caller, service: Running, study_uid: str) -> Response:
    kind, parameters = content_type_of(request)
    if kind != "multipart/related" or parameters.get(b"type", b"application/dicom").lower() != b"application/dicom":
        raise HTTPException(415, 'STOW-RS takes multipart/related; type="application/dicom" here.')
    async with receiving(request, service.settings) as received:
        if not received.parts:
            raise HTTPException(400, "The body has no part.")
        origin = origin_of("stow", request, caller)
        receipts = await run_in_threadpool(_take, service, caller, origin, received, study_uid)
    return _answer(receipts, request.headers.get("accept", ""))


def _take(service: Running, caller: Caller, origin: Origin, received: Received, study_uid: str) -> list[Receipt]:
    receipts = []
    for part in received.parts:
        receipts.append(take_object(service.intake, origin, received.open(part), study_uid=study_uid))
        if receipts[-1].status == Status.OUT_OF_RESOURCES:
            # Not 202, which some senders take for success without reading the body.
            raise HTTPException(503, receipts[-1].cause, TRY_LATER)
    audit_receipts(service, caller, origin.door, receipts)
    return receipts


def _answer(receipts: list[Receipt], accept: str) -> Response:
    stored = [_item(receipt) for receipt in receipts if receipt.status == Status.SUCCESS]
    failed = [_item(receipt) for receipt in receipts if receipt.status != Status.SUCCESS]
    sequences = {FAILED_SOP_SEQUENCE: failed, REFERENCED_SOP_SEQUENCE: stored}
    attributes: Attributes = {**NO_RETRIEVE_URL}
    attributes |= {tag: {"vr": "SQ", "Value": items} for tag, items in sequences.items() if items}
    status = 200 if not failed else 202 if stored else 409
    if XML in accept and JSON not in accept:
        root = _fill(ElementTree.Element("NativeDicomModel", xmlns=XML_NAMESPACE), attributes)
        return Response(ElementTree.tostring(root, "UTF-8", xml_declaration=True), status, media_type=XML)
    return Response(json.dumps(attributes), status, media_type=JSON)


def _item(receipt: Receipt) -> Attributes:
    item = {SOP_CLASS_UID: _text("UI", receipt.sop_class_uid), SOP_INSTANCE_UID: _text("UI", receipt.sop_instance_uid)}
    if receipt.status == Status.SUCCESS:
        return item | NO_RETRIEVE_URL
    reason = {"vr": "US", "Value": [int(receipt.status)]}
    return {ERROR_COMMENT: _text("LO", receipt.cause), **item, FAILURE_REASON: reason}


def _text(representation: str, text: str) -> dict[str, Any]:
    text = "".join(filter(str.isprintable, text[:MAX_TEXT_CHARACTERS]))  # XML cannot hold a sender's control codes
    return {"vr": representation, "Value": [text]} if text else {"vr": representation}


def _fill(parent: ElementTree.Element, attributes: Attributes) -> ElementTree.Element:
    for tag, attribute in attributes.items():
        element = ElementTree.SubElement(parent, "DicomAttribute", {"tag": tag, "vr": attribute["vr"]})
        for number, value in enumerate(attribute.get("Value", ()), start=1):
            if attribute["vr"] == "SQ":
                _fill(ElementTree.SubElement(element, "Item", number=str(number)), value)
            else:
                ElementTree.SubElement(element, "Value", number=str(number)).text = str(value)
    return parent
