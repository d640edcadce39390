"""A shadow run's row, from the live verdict to its own end. The table is its queue, so a backup holds that too."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Literal

import sqlalchemy as sa

from ecgbridge.sdk import Result
from ecgbridge.shadow.differences import Difference
from ecgbridge.store import nodes
from ecgbridge.store.tables import documents, recordings, results
from ecgbridge.store.tables.shadow import shadow_differences, shadow_results, shadow_runs

RunStatus = Literal["waiting", "same", "different", "failed"]


@dataclass(frozen=True)
class Job:
    id: int
    document_id: int
    active_recordings: int
    node: str | None
    attempts: int


def next_for(connection: sa.Connection, profile: str, node: str) -> Job | None:
    """The oldest that no other living node is at work on."""
    others = [each.name for each in nodes.known(connection) if each.is_alive and each.name != node]
    waiting = sa.select(*(shadow_runs.c[name] for name in Job.__dataclass_fields__))
    waiting = waiting.filter_by(profile=profile, status="waiting").order_by(shadow_runs.c.id).limit(1)
    row = connection.execute(waiting.where(sa.func.coalesce(shadow_runs.c.node, "").not_in(others))).first()
    return Job(*row) if row else None


def take(connection: sa.Connection, job: Job, node: str) -> Job | None:
    """None if another node was first. The attempt counts at once, in case it takes the node down."""
    if not _update(connection, job, node=node, attempts=job.attempts + 1):
        return None
    return Job(job.id, job.document_id, job.active_recordings, node, job.attempts + 1)


def put_back(connection: sa.Connection, job: Job) -> None:
    """The attempt ended through no fault of the profile."""
    _update(connection, job, node=None, attempts=job.attempts - 1)


def active_results(connection: sa.Connection, job: Job) -> list[str]:
    """The blobs of the machine's first reading, whatever a reviewer or a later reading has made of it."""
    first = sa.select(results.c.sha256).join(recordings).where(results.c.version == 1)
    own = recordings.c.document_id == job.document_id, recordings.c.number <= job.active_recordings
    return list(connection.scalars(first.where(*own).order_by(recordings.c.number)))


def finish(
    connection: sa.Connection, job: Job, profile: str, read: Sequence[tuple[Result, str]], found: Sequence[Difference]
) -> bool:
    """Each result comes with its blob. False if the run has been erased or taken over."""
    # An erasure takes this lock first too, and so sees the rows below or none of the run.
    connection.execute(sa.select(documents.c.id).filter_by(id=job.document_id).with_for_update())
    if not _end(connection, job, "different" if found else "same"):
        return False
    for number, (result, sha256) in enumerate(read, 1):
        plugins = [asdict(use) for use in result.provenance.plugins]
        row = {"number": number, "status": result.status, "plugins": plugins, "sha256": sha256}
        connection.execute(shadow_results.insert(), {"run_id": job.id, **row})
    if found:
        common = {"run_id": job.id, "profile": profile}
        connection.execute(shadow_differences.insert(), [asdict(each) | common for each in found])
    return True


def fail(connection: sa.Connection, job: Job, cause: str) -> None:
    _end(connection, job, "failed", cause)


def retry(connection: sa.Connection, profile: str) -> int:
    """Makes those that failed wait again, and says how many."""
    failed = shadow_runs.update().filter_by(profile=profile, status="failed")
    return connection.execute(failed.values(status="waiting", attempts=0, cause=None, finished_at=None)).rowcount


def _end(connection: sa.Connection, job: Job, status: RunStatus, cause: str | None = None) -> bool:
    return _update(connection, job, status=status, cause=cause, node=None, finished_at=datetime.now(UTC))


def _update(connection: sa.Connection, job: Job, **values: object) -> bool:
    """Only while the row is as the job knows it."""
    unchanged = shadow_runs.update().filter_by(id=job.id, status="waiting", node=job.node, attempts=job.attempts)
    return connection.execute(unchanged.values(values)).rowcount == 1
