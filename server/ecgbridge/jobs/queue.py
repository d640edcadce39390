"""The durable queue: DBOS, in our own database. It is given document IDs and nothing else."""

import socket
import threading
from collections.abc import Callable

import sqlalchemy as sa
import structlog
from dbos import DBOS, DBOSClient, DBOSPortableJSONSerializer, EnqueueOptions

from ecgbridge.store.database import Database

log = structlog.get_logger()

APPLICATION = "ecgbridge"
# Not the release's number: DBOS runs a job only under the version that queued it, so a change strands the queue.
WORKFLOW_VERSION = "1"
QUEUE = "documents"
WORKFLOW = "process_document"
JOBS_PER_WORKER = 2  # one at work and one at hand, so that no worker waits for the queue's next poll
DRAIN_S = 15  # for jobs at work when the server stops; container engines commonly allow 30 s in all
PRUNE_INTERVAL_S = 600
PRUNE_BATCH = 200


class JobQueue:
    """One to a process, as DBOS is."""

    def __init__(self, database: Database, process: Callable[[int], None], workers: int) -> None:
        self._process = process
        self._at_work = 0
        self._changed = threading.Condition()
        self._stopping = threading.Event()
        serializer = DBOSPortableJSONSerializer()
        DBOS(
            config={
                "name": APPLICATION,
                "system_database_url": database.engine.url.render_as_string(hide_password=False),
                "system_database_engine": database.engine,
                "application_version": WORKFLOW_VERSION,
                # A restart under the same name resumes the jobs. A container's host name changes with each start.
                "executor_id": "local" if database.is_sqlite else socket.gethostname(),
                "serializer": serializer,
                "log_level": "WARNING",
                "enable_otlp": False,
            }
        )

        @DBOS.step(name="process")
        def step(document_id: int) -> None:
            self._run(document_id)

        @DBOS.workflow(name=WORKFLOW, max_recovery_attempts=None)  # attempts are counted in the document's row
        def workflow(document_id: int) -> None:
            step(document_id)

        DBOS.launch()
        DBOS.register_queue(QUEUE, worker_concurrency=workers * JOBS_PER_WORKER, on_conflict="always_update")
        self._client = DBOSClient(
            system_database_engine=database.engine, serializer=serializer, application_name=APPLICATION
        )
        self._pruner = threading.Thread(target=self._prune_regularly, name="job-pruner", daemon=True)
        self._pruner.start()

    def enqueue(self, connection: sa.Connection, document_id: int) -> None:
        """In the caller's transaction. Call `wake` once that is committed."""
        options: EnqueueOptions = {"queue_name": QUEUE, "workflow_name": WORKFLOW, "app_version": WORKFLOW_VERSION}
        self._client.enqueue_in_transaction(connection, options, document_id)

    def wake(self) -> None:
        if not self._stopping.is_set():
            DBOS.wake_queue(QUEUE)

    def drain(self) -> None:
        """Give the jobs at work some time to end."""
        with self._changed:
            self._changed.wait_for(lambda: not self._at_work, DRAIN_S)

    def close(self) -> None:
        """What is not done waits for the next start."""
        self._stopping.set()
        self._pruner.join()
        self.drain()
        self._client.destroy()
        DBOS.destroy(destroy_registry=True)

    def _run(self, document_id: int) -> None:
        with self._changed:
            self._at_work += 1
        try:
            self._process(document_id)
            self.wake()
        finally:
            with self._changed:
                self._at_work -= 1
                self._changed.notify_all()

    def _prune_regularly(self) -> None:
        while not self._stopping.is_set():
            try:
                done = DBOS.list_workflows(status="SUCCESS", limit=PRUNE_BATCH, load_input=False, load_output=False)
                if done:
                    DBOS.delete_workflows([workflow.workflow_id for workflow in done])
            except Exception:
                log.exception("pruning_failed")
                done = []
            if len(done) < PRUNE_BATCH:
                self._stopping.wait(PRUNE_INTERVAL_S)
