"""Where a shadow profile differs from the active one."""

from typing import Annotated

from fastapi import APIRouter, Path, Query

from ecgbridge.review.view import Drawing
from ecgbridge.shadow import report
from ecgbridge.shadow.differences import Kind
from ecgbridge.shadow.queue import RunStatus
from ecgbridge.shadow.report import Run
from ecgbridge.store import audit
from ecgbridge.store.paging import DEFAULT_LIMIT, Page
from ecgbridge.web.access import MayMonitor, MayView, Running
from ecgbridge.web.api.values import MAX_NUMBER, After, Id, Limit

router = APIRouter(prefix="/api", tags=["shadow"])

ProfileQuery = Annotated[
    str | None,
    Query(max_length=1000, pattern=r"^[^\x00]*$", description="Left out: the configured one, or the last that ran."),
]


@router.get("/operations/shadow")
def summarise_shadow(_caller: MayMonitor, service: Running, profile: ProfileQuery = None) -> report.ShadowSummary:
    return report.show_summary(service.store.database, service.settings, profile)


@router.get("/shadow-runs")
def list_shadow_runs(
    caller: MayView,
    service: Running,
    profile: ProfileQuery = None,
    status: Annotated[list[RunStatus] | None, Query(description="Any of these. Left out: all.")] = None,
    kind: Annotated[Kind | None, Query(description="Only those with such a difference.")] = None,
    after: After = None,
    limit: Limit = DEFAULT_LIMIT,
) -> Page[Run]:
    """Newest first."""
    database, settings = service.store.database, service.settings
    return report.show_runs(
        database, caller.who, settings, profile=profile, statuses=status or (), kind=kind, after=after, limit=limit
    )


@router.get("/documents/{document_id}/shadow-runs")
def list_shadow_runs_of_document(document_id: Id, caller: MayView, service: Running) -> list[Run]:
    return report.show_runs_of(service.store.database, caller.who, document_id)


@router.get("/shadow-runs/{run_id}/results/{number}")
def show_shadow_result(
    run_id: Id, number: Annotated[int, Path(ge=1, le=MAX_NUMBER)], caller: MayView, service: Running
) -> Drawing:
    """To look at. It is in no format that could be filed as a report."""
    with service.store.database.read() as connection:
        document_id, sha256 = report.find_result(connection, run_id, number)
    audit.record_sight(service.store.database, caller.who, "viewed", document_id=document_id, detail="shadow result")
    return service.reviews.drawing(sha256)
