"""What went out, what the peers answered, and how each destination is doing."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from ecgbridge.outbound.destinations import Probe
from ecgbridge.review.exports import name_of
from ecgbridge.store import audit, outbox, overview
from ecgbridge.store.destinations import Health
from ecgbridge.store.overview import DeliveryLine
from ecgbridge.store.paging import DEFAULT_LIMIT, NotFoundError, Page
from ecgbridge.store.tables import DeliveryStatus
from ecgbridge.web.access import MayAdminister, MayMonitor, MayView, Running
from ecgbridge.web.api.values import A_FILE, After, Id, Limit, download

router = APIRouter(prefix="/api", tags=["deliveries"])


class Retried(BaseModel):
    retried: int = Field(description="How many go now, or after a pause: those that had failed, and those that waited.")


@router.get("/deliveries")
def list_deliveries(
    caller: MayView,
    service: Running,
    destination: Annotated[str | None, Query(pattern=r"^[^\x00]+$", description="Left out: all configured.")] = None,
    status: Annotated[list[DeliveryStatus] | None, Query()] = None,
    after: After = None,
    limit: Limit = DEFAULT_LIMIT,
) -> Page[DeliveryLine]:
    """Newest first."""
    names = [destination] if destination else [each.name for each in service.settings.destinations]
    with service.store.database.read() as connection:
        page = overview.newest_deliveries(connection, names, status or (), after, limit)
    audit.record_list(service.store.database, caller.who, [delivery.document_id for delivery in page.items])
    return page


@router.get("/deliveries/{delivery_id}")
def show_delivery(delivery_id: Id, caller: MayView, service: Running) -> DeliveryLine:
    delivery = _delivery(service, delivery_id)
    audit.record_sight(service.store.database, caller.who, "viewed", document_id=delivery.document_id)
    return delivery


@router.get("/deliveries/{delivery_id}/attempts")
def list_attempts(delivery_id: Id, caller: MayView, service: Running) -> list[outbox.Attempt]:
    """With the peer's whole answer to each."""
    show_delivery(delivery_id, caller, service)
    with service.store.database.read() as connection:
        return outbox.attempts(connection, delivery_id)


@router.get("/deliveries/{delivery_id}/sent", **A_FILE)
def download_what_was_sent(delivery_id: Id, caller: MayView, service: Running) -> Response:
    delivery = _delivery(service, delivery_id)
    if delivery.sha256 is None:
        raise NotFoundError("Nothing has been sent yet.")
    content = service.store.blobs.get(delivery.sha256)
    audit.record_export(service.store.database, caller.who, delivery.document_id, f"delivery {delivery_id}")
    return download(content, name_of("delivery", delivery_id, content))


@router.post("/deliveries/{delivery_id}/retry")
def retry_delivery(delivery_id: Id, caller: MayAdminister, service: Running) -> Retried:
    delivery = _delivery(service, delivery_id)
    name = _configured(service, delivery.destination)
    (retry,) = service.destinations.retry(caller.who, name, delivery.document_id, delivery_id)
    return Retried(retried=retry.due)


@router.get("/destinations")
def list_destinations(_caller: MayMonitor, service: Running) -> list[Health]:
    return service.destinations.health()


@router.post("/destinations/{name}/test")
def test_destination(name: str, caller: MayAdminister, service: Running) -> Probe:
    """Tries the connection, and sends no result."""
    audit.record_sight(service.store.database, caller.who, "destination_tested", detail=_configured(service, name))
    return service.destinations.test(name)


@router.post("/destinations/{name}/pause", status_code=204)
def pause_destination(name: str, caller: MayAdminister, service: Running) -> None:
    service.destinations.pause(caller.who, _configured(service, name))


@router.post("/destinations/{name}/resume", status_code=204)
def resume_destination(name: str, caller: MayAdminister, service: Running) -> None:
    service.destinations.resume(caller.who, _configured(service, name))


@router.post("/destinations/{name}/retry")
def retry_destination(name: str, caller: MayAdminister, service: Running) -> Retried:
    """All that has failed for it, or was put off."""
    (retry,) = service.destinations.retry(caller.who, _configured(service, name))
    return Retried(retried=retry.due)


def _delivery(service: Running, delivery_id: int) -> DeliveryLine:
    with service.store.database.read() as connection:
        return overview.delivery(connection, delivery_id)


def _configured(service: Running, name: str) -> str:
    if name not in (destination.name for destination in service.settings.destinations):
        raise NotFoundError("No destination of this name is configured.")
    return name
