"""How the server is doing. Nothing here names a patient."""

from datetime import datetime, timedelta
from typing import Annotated

from fastapi import APIRouter, Query, Response
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel, Field

from ecgbridge.health import inventory
from ecgbridge.health.vitals import Vitals, take_vitals
from ecgbridge.site_report import pdf
from ecgbridge.site_report.figures import SiteReport, site_report
from ecgbridge.site_report.shifts import Shift, recent_shifts
from ecgbridge.store import trends
from ecgbridge.store.search import Instant, Text
from ecgbridge.web.access import MayMonitor, MayView, Running
from ecgbridge.web.api.values import A_FILE, Body, download
from ecgbridge.workers.pool import Urgency

router = APIRouter(tags=["operations"])

MAX_DAYS = 366
MAX_DAYS_BY_THE_HOUR = 2


class Trends(BaseModel):
    step_s: int
    periods: list[trends.Period]
    hold_reasons: list[trends.HoldReason]
    delivery_times: list[trends.DeliveryTime]


class Period(Body):
    since: Instant | None = Field(
        None, description="Without a zone: in the server's. Left out: 30 days before the end."
    )
    before: Instant | None = Field(None, description="Left out: the end of today.")
    sender: Text | None = None


@router.get("/metrics", **A_FILE)
def show_metrics(_caller: MayMonitor, service: Running) -> Response:
    """For Prometheus."""
    return Response(service.metrics(), media_type=CONTENT_TYPE_LATEST)


@router.get("/api/operations/vitals")
def show_vitals(_caller: MayMonitor, service: Running) -> Vitals:
    """The queue, the destinations and the nodes, as they are now."""
    with service.store.database.read() as connection:
        return take_vitals(connection, service.settings)


@router.get("/api/operations/trends")
def show_trends(_caller: MayMonitor, service: Running, days: Annotated[int, Query(ge=1, le=MAX_DAYS)] = 7) -> Trends:
    """By the hour for one or two days, and else by the day, in the server's zone."""
    latest = datetime.now().astimezone().replace(minute=0, second=0, microsecond=0)
    step, latest = (
        (timedelta(hours=1), latest) if days <= MAX_DAYS_BY_THE_HOUR else (timedelta(1), latest.replace(hour=0))
    )
    count = timedelta(days) // step
    start = latest - (count - 1) * step
    with service.store.database.read() as connection:
        times = [trends.delivery_time(connection, each.name, start) for each in service.settings.destinations]
        return Trends(
            step_s=int(step.total_seconds()),
            periods=trends.periods(connection, start, step, count),
            hold_reasons=trends.hold_reasons(connection, start),
            delivery_times=[time for time in times if time],
        )


@router.get("/api/operations/report")
def show_report(period: Annotated[Period, Query()], _caller: MayMonitor, service: Running) -> SiteReport:
    """The site's own figures, of the documents that were received in a period."""
    with service.store.database.read() as connection:
        return site_report(connection, period.since, period.before, period.sender)


@router.get("/api/operations/report/pdf", **A_FILE)
def download_report(period: Annotated[Period, Query()], caller: MayMonitor, service: Running) -> Response:
    report = show_report(period, caller, service)
    with service.reviews.pool.lease(Urgency.PREVIEW) as worker:
        return download(worker.call(pdf.render, report), pdf.file_name(report), "application/pdf")


@router.get("/api/operations/shifts")
def list_shifts(_caller: MayMonitor, service: Running) -> list[Shift]:
    """The senders whose newest pages fare otherwise than their earlier ones."""
    return list(recent_shifts(service.store.database))


@router.get("/api/plugins")
def list_plugins(_caller: MayView, service: Running) -> inventory.Inventory:
    """Those of the node that answers, with its profiles."""
    with service.reviews.pool.lease(Urgency.PREVIEW) as worker:
        return worker.call(inventory.take, service.settings.profile, service.settings.profiles)
