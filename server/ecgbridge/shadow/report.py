"""What shadow runs have found, for a person to read. No query's time depends on how many there are."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, get_args

import sqlalchemy as sa

from ecgbridge.config import Settings
from ecgbridge.shadow import queue
from ecgbridge.shadow.differences import Difference, Kind
from ecgbridge.shadow.queue import RunStatus
from ecgbridge.store import audit, overview
from ecgbridge.store.database import Database
from ecgbridge.store.paging import DEFAULT_LIMIT, NotFoundError, Page, choices, page_of
from ecgbridge.store.tables.shadow import shadow_differences, shadow_results, shadow_runs

SUMMED_RUNS = 1000  # the newest that have ended: some days' work, and so about the plugins as they are now
COMMONEST = 20
ENDED: tuple[RunStatus, ...] = ("same", "different", "failed")


@dataclass(frozen=True)
class Run:
    id: int
    document_id: int
    profile: str
    active_profile: str
    status: RunStatus
    cause: str | None
    created_at: datetime
    finished_at: datetime | None
    differences: tuple[Difference, ...]


@dataclass(frozen=True)
class VerdictChange:
    active: str
    shadow: str
    documents: int


@dataclass(frozen=True)
class Tally:
    kind: Kind
    subject: str
    documents: int


@dataclass(frozen=True)
class ShadowSummary:
    """Of the newest runs of one profile. It names no patient."""

    profile: str | None
    """None if there never was a shadow profile."""
    active_profile: str
    is_running: bool
    profiles: list[str]
    """All that have runs."""
    runs: dict[RunStatus, int]
    counted_up_to: int
    """Of those that have ended, and again of those that wait."""
    verdicts: list[VerdictChange]
    commonest: list[Tally]
    last_failure: str | None


def chosen_profile(connection: sa.Connection, settings: Settings, asked: str | None) -> str | None:
    """Unless one is asked for: the configured one, or else the last that ran."""
    newest = sa.select(shadow_runs.c.profile).order_by(shadow_runs.c.id.desc()).limit(1)
    return asked or settings.shadow_profile or connection.scalar(newest)


def summary(connection: sa.Connection, settings: Settings, asked: str | None = None) -> ShadowSummary:
    profile = chosen_profile(connection, settings, asked)
    ended = _newest(connection, profile, ENDED, None, SUMMED_RUNS)
    waiting = _newest(connection, profile, ["waiting"], None, SUMMED_RUNS)
    ids = {status: [i for i, its in (ended | waiting).items() if its == status] for status in get_args(RunStatus)}
    column, many = shadow_differences.c, sa.func.count(shadow_differences.c.run_id.distinct())

    def tally(one: sa.ColumnElement[str], other: sa.ColumnElement[str], *only: sa.ColumnElement[bool]) -> Sequence[Any]:
        query = sa.select(one, other, many).where(column.run_id.in_(ids["different"]), *only).group_by(one, other)
        return connection.execute(query.order_by(many.desc(), one, other).limit(COMMONEST)).all()

    # As an expression, so that the query planner does not use its index.
    verdicts = tally(column.active, column.shadow, column.kind + "" == "verdict")
    # A profile's further measurements differ on every document, and would crowd out all else.
    commonest = tally(column.kind, column.subject, (column.kind != "measurement") | column.active.is_not(None))
    return ShadowSummary(
        profile=profile,
        active_profile=settings.profile,
        is_running=profile is not None and profile == settings.running_shadow,
        profiles=choices(connection, shadow_runs.c.profile),
        runs={status: len(each) for status, each in ids.items()},
        counted_up_to=SUMMED_RUNS,
        verdicts=[VerdictChange(*row) for row in verdicts],
        commonest=[Tally(*row) for row in commonest],
        last_failure=next((run.cause for run in _runs(connection, ids["failed"][:1])), None),
    )


def show_runs(
    database: Database,
    who: str,
    settings: Settings,
    *,
    profile: str | None = None,
    statuses: Sequence[RunStatus] = (),
    kind: Kind | None = None,
    after: int | None = None,
    limit: int = DEFAULT_LIMIT,
) -> Page[Run]:
    """Newest first. With a kind, those that have such a difference."""
    statuses = statuses or get_args(RunStatus)
    with database.read() as connection:
        profile = chosen_profile(connection, settings, profile)
        if kind is None:
            ids = list(_newest(connection, profile, statuses, after, limit + 1))
        else:
            ids = _newest_with(connection, profile, kind, after, limit + 1) if "different" in statuses else []
        page = page_of(_runs(connection, ids), limit)
    audit.record_list(database, who, (run.document_id for run in page.items))
    return page


def show_summary(database: Database, settings: Settings, profile: str | None) -> ShadowSummary:
    with database.read() as connection:
        return summary(connection, settings, profile)


def show_runs_of(database: Database, who: str, document_id: int) -> list[Run]:
    """Raises `NotFoundError` for a document that is not there."""
    with database.read() as connection:
        runs = of_document(connection, overview.document(connection, document_id).id)
    audit.record_sight(database, who, "viewed", document_id=document_id)
    return runs


def retry_failed(database: Database, who: str, settings: Settings, profile: str | None) -> int:
    """Returns how many runs wait again."""
    with database.write() as connection:
        count = queue.retry(connection, chosen_profile(connection, settings, profile) or "")
        audit.record(connection, who, "retried", detail=f"{count} shadow runs")
    return count


def of_document(connection: sa.Connection, document_id: int) -> list[Run]:
    return _runs(connection, connection.scalars(sa.select(shadow_runs.c.id).filter_by(document_id=document_id)).all())


def find_result(connection: sa.Connection, run_id: int, number: int) -> tuple[int, str]:
    """The document's ID, and the result's blob."""
    query = sa.select(shadow_runs.c.document_id, shadow_results.c.sha256).join_from(shadow_runs, shadow_results)
    if (row := connection.execute(query.filter_by(run_id=run_id, number=number)).first()) is None:
        raise NotFoundError(f"Shadow run {run_id} has no result {number}.")
    return row.document_id, row.sha256


def _newest(
    connection: sa.Connection, profile: str | None, statuses: Sequence[RunStatus], after: int | None, limit: int
) -> dict[int, RunStatus]:
    """One walk along the index for each status."""
    query = sa.select(shadow_runs.c.id).order_by(shadow_runs.c.id.desc()).limit(limit)
    if after is not None:
        query = query.where(shadow_runs.c.id < after)
    found = {i: each for each in statuses for i in connection.scalars(query.filter_by(profile=profile, status=each))}
    return dict(sorted(found.items(), reverse=True)[:limit])


def _newest_with(
    connection: sa.Connection, profile: str | None, kind: Kind, after: int | None, limit: int
) -> list[int]:
    run_id = shadow_differences.c.run_id
    query = sa.select(run_id).distinct().filter_by(profile=profile, kind=kind).order_by(run_id.desc()).limit(limit)
    return list(connection.scalars(query if after is None else query.where(run_id < after)))


def _runs(connection: sa.Connection, ids: Sequence[int]) -> list[Run]:
    """Newest first."""
    own = (shadow_runs.c[name] for name in Run.__dataclass_fields__ if name != "differences")
    rows = connection.execute(sa.select(*own).where(shadow_runs.c.id.in_(ids)).order_by(shadow_runs.c.id.desc())).all()
    found: dict[int, list[Difference]] = defaultdict(list)
    of_these = shadow_differences.select().where(shadow_differences.c.run_id.in_(ids))
    for row in sorted(connection.execute(of_these), key=lambda row: row.id):
        found[row.run_id].append(Difference(*(getattr(row, name) for name in Difference.__dataclass_fields__)))
    return [Run(**row._asdict(), differences=tuple(found[row.id])) for row in rows]
