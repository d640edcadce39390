"""Does the queue's jobs on this node, says that the node is alive, and takes over from those that are not."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import Context

import sqlalchemy as sa
import structlog
from dbos import DBOS, DBOSPortableJSONSerializer, WorkflowStatus

from ecgbridge.jobs.periodic import PeriodicTask
from ecgbridge.jobs.queue import APPLICATION, BACKLOG_QUEUE, LIVE_QUEUE, WORKFLOW, WORKFLOW_VERSION, JobQueue
from ecgbridge.store import nodes
from ecgbridge.store.database import Database
from ecgbridge.store.documents import UNFINISHED
from ecgbridge.store.folder import UNAVAILABLE
from ecgbridge.store.nodes import Node
from ecgbridge.store.tables import documents
from ecgbridge.workers.errors import PoolClosed
from ecgbridge.workers.pool import Urgency

log = structlog.get_logger()

JOBS_PER_WORKER = 2  # one at work and one at hand, so that no worker waits for the queue's next poll
LOOK_INTERVALS_S = {LIVE_QUEUE: 1.0, BACKLOG_QUEUE: 3.0}  # for jobs from other processes; each look costs 2 CPU ms
DRAIN_S = 15  # for jobs at work when the server stops; container engines commonly allow 30 s in all
# After an outage of the database every heartbeat is old. The others get this many beats to show themselves.
BEATS_OF_GRACE = 2
DONE_WRITTEN_S = 0.05  # DBOS frees a job's place only when it has written that the job is done
PRUNE_INTERVAL_S = 60
BATCH = 200
OPEN = ["ENQUEUED", "PENDING", "ERROR"]  # one in ERROR is queued again when jobs are pruned


class JobRunner:
    """One to a process, as DBOS is. `process` may be given a document twice, even on two nodes at once."""

    def __init__(
        self, database: Database, queue: JobQueue, node: Node, process: Callable[[int, Urgency], None]
    ) -> None:
        self._database, self._queue, self._node, self._process = database, queue, node, process
        self._changed = threading.Condition()
        self._at_work: list[tuple[str | None, str]] = []  # each job's ID and queue
        self._draining, self._closed = threading.Event(), threading.Event()
        self._idle_at_last_beat: set[str] = set()
        self._unbroken_beats = BEATS_OF_GRACE  # a node that has just started has seen no outage
        self._places = 0
        with database.write() as connection:
            if database.is_sqlite:  # the data folder's lock says that no other is alive
                nodes.forget_all(connection)
            nodes.beat(connection, node)
        self._launch()
        self._size_queues([node])
        self._prune_jobs()  # before a door opens: only an empty queue shows that documents lack a job
        queue.on_wake = self._wake
        self._periodic = [
            PeriodicTask("heartbeat", nodes.HEARTBEAT_S, self._beat),
            PeriodicTask("jobs", PRUNE_INTERVAL_S, self._prune_jobs),
        ]

    def drain(self) -> None:
        """Give the jobs at work some time to end."""
        with self._changed:
            self._draining.set()
            self._changed.wait_for(lambda: not self._at_work, DRAIN_S)

    def close(self) -> None:
        """What is not done goes to another node, or waits for the next start."""
        for task in self._periodic:
            task.close()
        self.drain()
        try:
            DBOS.destroy(destroy_registry=True)
        finally:
            self._closed.set()
        try:
            with self._database.write() as connection:
                nodes.leave(connection, self._node)
        except UNAVAILABLE:
            log.warning("left_unannounced", cause="The other nodes will take over when the heartbeat is missed.")

    def _launch(self) -> None:
        DBOS(
            config={
                "name": APPLICATION,
                "system_database_url": self._database.engine.url.render_as_string(hide_password=False),
                "system_database_engine": self._database.engine,
                "application_version": WORKFLOW_VERSION,
                "executor_id": self._node.name,
                "serializer": DBOSPortableJSONSerializer(),
                "log_level": "WARNING",
                "enable_otlp": False,
            }
        )

        @DBOS.workflow(name=WORKFLOW, max_recovery_attempts=None)  # attempts are counted in the document's row
        def workflow(document_id: int, is_backlog: bool) -> None:
            self._run(document_id, is_backlog)  # not a DBOS step: it may run twice, and returns nothing

        DBOS.launch()

    def _run(self, document_id: int, is_backlog: bool) -> None:
        job = DBOS.workflow_id, BACKLOG_QUEUE if is_backlog else LIVE_QUEUE
        try:
            with self._working_on(job):
                # Outside the workflow's context, in which DBOS refuses to queue the job of another document.
                Context().run(self._process, document_id, Urgency.BACKLOG if is_backlog else Urgency.LIVE)
        except PoolClosed:
            if self._draining.is_set():  # keep its place filled, or DBOS would claim job after job only to drop it
                self._closed.wait()
            raise
        threading.Timer(DONE_WRITTEN_S, self._wake, [job[1]]).start()

    @contextmanager
    def _working_on(self, job: tuple[str | None, str]) -> Iterator[None]:
        with self._changed:
            self._at_work.append(job)
        try:
            yield
        finally:
            with self._changed:
                self._at_work.remove(job)
                self._changed.notify_all()

    def _wake(self, queue: str) -> None:
        with self._changed:
            has_room = sum(its_queue == queue for _, its_queue in self._at_work) < self._places
            if has_room and not self._draining.is_set():
                DBOS.wake_queue(queue)

    def _size_queues(self, living: list[Node]) -> None:
        """DBOS has one figure for all nodes, so it is the largest one's. A smaller node's pool holds back the rest."""
        places = max(node.workers for node in living) * JOBS_PER_WORKER
        if places != self._places:
            for name, look_s in LOOK_INTERVALS_S.items():
                DBOS.register_queue(
                    name, worker_concurrency=places, polling_interval_sec=look_s, on_conflict="always_update"
                )
            self._places = places

    def _beat(self) -> None:
        unbroken, self._unbroken_beats = self._unbroken_beats, 0
        with self._database.write() as connection:
            nodes.beat(connection, self._node)
        self._unbroken_beats = unbroken + 1
        if unbroken >= BEATS_OF_GRACE:
            self._take_over()

    def _take_over(self) -> None:
        begun = _jobs("PENDING")  # before the nodes, each of which is known before it takes a job
        with self._database.read() as connection:
            living = {node.name: node for node in nodes.known(connection) if node.is_alive}
        left = self._dropped(begun)
        # One node does it, and without a lock, which a frozen node would keep.
        punctual = (name for name, node in living.items() if node.silent_s < 2 * nodes.HEARTBEAT_S)
        if self._node.name == min(punctual, default=self._node.name):
            left += [job for job in begun if job.executor_id not in living]
        for job in left:
            DBOS.resume_workflows([job.workflow_id], queue_name=job.queue_name)
        if left:
            log.warning("jobs_taken_over", jobs=len(left), nodes=sorted({str(job.executor_id) for job in left}))
            for queue in LOOK_INTERVALS_S:
                self._wake(queue)
        self._size_queues([self._node, *living.values()])

    def _dropped(self, begun: list[WorkflowStatus]) -> list[WorkflowStatus]:
        """Our own that were not at work at this beat and the last: DBOS could not write how they went."""
        with self._changed:
            at_work = {job_id for job_id, _ in self._at_work}
        idle = [job for job in begun if job.executor_id == self._node.name and job.workflow_id not in at_work]
        before, self._idle_at_last_beat = self._idle_at_last_beat, {job.workflow_id for job in idle}
        return [job for job in idle if job.workflow_id in before]

    def _prune_jobs(self) -> bool:
        """Prunes finished jobs. One that ended in an error, which only DBOS's own writes can cause, is made anew."""
        with self._database.claim("tidying") as is_mine:
            if not is_mine:
                return False
            failed = DBOS.list_workflows(status="ERROR", limit=BATCH, load_output=False)
            for job in failed:
                document_id, is_backlog = job.input["args"] if job.input else ()
                with self._database.write() as connection:
                    self._queue.enqueue(connection, document_id, is_backlog=is_backlog)
            if ended := failed + _jobs("SUCCESS", BATCH):
                DBOS.delete_workflows([job.workflow_id for job in ended])
            self._queue_jobless()
        return len(ended) >= BATCH

    def _queue_jobless(self) -> None:
        """Documents that wait although there is no job at all, as in a restored store: a backup holds no queue."""
        if _jobs(OPEN, 1):
            return
        with self._database.read() as connection:
            unfinished = sa.select(documents.c.id).where(documents.c.status.in_(UNFINISHED)).order_by(documents.c.id)
            waiting = connection.scalars(unfinished).all()
        if waiting and not _jobs(OPEN, 1):  # or one has come just now
            with self._database.write() as connection:
                for document_id in waiting:
                    self._queue.enqueue(connection, document_id, is_backlog=True)


def _jobs(status: str | list[str], limit: int | None = None) -> list[WorkflowStatus]:
    return DBOS.list_workflows(status=status, limit=limit, load_input=False, load_output=False)
