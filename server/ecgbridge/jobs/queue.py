"""The durable queue: DBOS, in our own database. It is given document IDs and nothing else."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

import sqlalchemy as sa
from dbos import DBOS, DBOSClient, DBOSPortableJSONSerializer, EnqueueOptions

from ecgbridge.store.database import Database
from ecgbridge.store.documents import UNFINISHED
from ecgbridge.store.tables import documents
from ecgbridge.store.tables.shadow import shadow_runs

APPLICATION = "ecgbridge"
# Not the release's number: DBOS runs a job only under the version that queued it, so waiting jobs would never run.
WORKFLOW_VERSION = "1"
WORKFLOW = "process_document"
# Two queues and not two priorities in one, so that backlog never fills the places that a live document needs.
LIVE_QUEUE, BACKLOG_QUEUE = "documents", "backlog"
_NOTE_QUEUED = documents.update().where(documents.c.id == sa.bindparam("document"))


@dataclass(frozen=True)
class Depth:
    jobs: int = 0
    oldest_at: datetime | None = None


class JobQueue:
    """Takes jobs, in any process. A `JobRunner` on some node does them."""

    def __init__(self, database: Database) -> None:
        self.on_wake: Callable[[str], None] | None = None
        DBOS.migrate(database.engine.url.render_as_string(hide_password=False))
        self._client = DBOSClient(
            system_database_engine=database.engine,
            serializer=DBOSPortableJSONSerializer(),
            application_name=APPLICATION,
            retry_connection_errors=False,
        )

    def enqueue(self, connection: sa.Connection, document_id: int, *, is_backlog: bool = False) -> None:
        """In the caller's transaction. Call `wake` once that is committed."""
        queue = BACKLOG_QUEUE if is_backlog else LIVE_QUEUE
        options: EnqueueOptions = {"queue_name": queue, "workflow_name": WORKFLOW, "app_version": WORKFLOW_VERSION}
        self._client.enqueue_in_transaction(connection, options, document_id, is_backlog)
        connection.execute(_NOTE_QUEUED, {"document": document_id, "queue": queue, "queued_at": datetime.now(UTC)})

    def wake(self, *, is_backlog: bool = False) -> None:
        """Has this process's runner, if there is one, poll the queue at once."""
        if on_wake := self.on_wake:
            on_wake(BACKLOG_QUEUE if is_backlog else LIVE_QUEUE)


def depth(connection: sa.Connection, queue: str) -> Depth:
    """Of the documents that wait or are being read. By our own rows: DBOS can list its jobs, but not count them."""
    since = sa.func.min(sa.func.coalesce(documents.c.queued_at, documents.c.received_at))
    waiting = sa.select(sa.func.count(), since).where(documents.c.status.in_(UNFINISHED), documents.c.queue == queue)
    return Depth(*connection.execute(waiting).one())


def add_shadow_run(
    connection: sa.Connection, document_id: int, profile: str, active_profile: str, recording_count: int
) -> None:
    """In the transaction of the document's first results."""
    row = {"document_id": document_id, "profile": profile, "status": "waiting", "attempts": 0}
    active = {"active_profile": active_profile, "active_recordings": recording_count}
    connection.execute(shadow_runs.insert(), row | active | {"created_at": datetime.now(UTC)})
