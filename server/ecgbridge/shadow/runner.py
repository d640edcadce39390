"""Does the shadow runs, one at a time, in a worker that reads nothing else. It has no way to the outbox."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial

import sqlalchemy as sa
import structlog

from ecgbridge.config import Settings
from ecgbridge.identity.printed import without_person
from ecgbridge.jobs import claims, reading
from ecgbridge.jobs.periodic import PeriodicTask
from ecgbridge.jobs.processing import MAX_ATTEMPTS
from ecgbridge.logs import cause_of
from ecgbridge.sdk import EcgBridgeError
from ecgbridge.shadow import queue
from ecgbridge.shadow.differences import Difference, differences
from ecgbridge.shadow.queue import Job
from ecgbridge.store import documents, erasure, result_file
from ecgbridge.store.blobs import Blobs
from ecgbridge.store.folder import UNAVAILABLE, Store
from ecgbridge.workers.errors import PoolClosed
from ecgbridge.workers.pool import Worker, WorkerPool

log = structlog.get_logger()

LOOK_INTERVAL_S = 2.0
NICENESS = 10  # a tenth of a core that another process wants; with less, a page could pass its time limit


@dataclass
class Shadower:
    settings: Settings
    profile: str
    store: Store
    node: str
    pool: WorkerPool
    is_busy: Callable[[], bool]
    """Whether all of the node's readers are at work."""
    _has_tried_loading: bool = False

    def work(self) -> bool:
        """One run. True if there may be more."""
        with suppress(PoolClosed):
            if not self._has_tried_loading:
                self._try_loading()
            if not self.is_busy():
                with self.store.database.read() as connection:
                    job = queue.next_for(connection, self.profile, self.node)
                if job:
                    self._run(job)
                    return True
        return False

    def _try_loading(self) -> None:
        """So that the log says it at the start, and not only with the first document."""
        self._has_tried_loading = True
        try:
            with self.pool.lease() as worker:
                worker.call(load, self.profile)
        except EcgBridgeError as error:
            log.error("shadow_profile_unusable", profile=self.profile, cause=str(error))

    def _run(self, waiting: Job) -> None:
        if waiting.attempts >= MAX_ATTEMPTS:
            self._fail(waiting, f"The server went down during each of {MAX_ATTEMPTS} attempts.")
            return
        with self.pool.lease() as worker:
            with self.store.database.write() as connection:
                job = queue.take(connection, waiting, self.node)
            if job is None:
                return
            try:
                worker.call(load, self.profile)
                worker.call(give_way)
                self._compare(job, worker)
            except (PoolClosed, *UNAVAILABLE):
                with suppress(*UNAVAILABLE), self.store.database.write() as connection:
                    queue.put_back(connection, job)
                raise
            except sa.exc.NoResultFound:  # it has been erased
                return
            except Exception as error:  # not tried again: a site wants to know of every crash
                self._fail(job, cause_of(error))

    def _compare(self, job: Job, worker: Worker) -> None:
        """It is read and held as it would have been live, the host's doubts about the patient included."""
        database, blobs = self.store.database, self.store.blobs
        with database.read() as connection:
            document, active = documents.get(connection, job.document_id), queue.active_results(connection, job)
        source = reading.Source(blobs.url, document.sha256, self.settings.limits)
        file = worker.call(reading.examine, source).file
        with database.read() as connection:
            known = claims.gather(connection, self.settings, document, file)
        unchecked = list(
            map(result_file.unpack, worker.call(reading.read, source, self.profile, known.decide().subject))
        )
        read = list(map(without_person, map(known.with_pages(unchecked).applied, unchecked)))
        packed = list(map(result_file.pack, read))
        found = worker.call(compare, blobs.url, active, packed)
        names = list(map(blobs.put, packed))
        with database.write() as connection:
            if not queue.finish(connection, job, self.profile, list(zip(read, names, strict=True)), found):
                erasure.discard(connection, names)
        log.info("shadow_compared", document=job.document_id, differences=len(found))

    def _fail(self, job: Job, cause: str) -> None:
        with self.store.database.write() as connection:
            queue.fail(connection, job, cause)
        log.warning("shadow_failed", document=job.document_id, cause=cause)


@contextmanager
def shadowing(settings: Settings, store: Store, node: str, readers: WorkerPool) -> Iterator[None]:
    """For a node whose heartbeat has begun. Nothing waits for it, at the start or at the end."""
    with ExitStack() as stack:
        if profile := settings.running_shadow:
            pool = WorkerPool(
                1,
                settings.limits,
                partial(reading.know, settings.profiles, settings.release.max_risk, settings.site.date_order),
            )
            shadower = Shadower(settings, profile, store, node, pool, lambda: readers.at_work >= settings.workers)
            stack.enter_context(closing(PeriodicTask("shadow", LOOK_INTERVAL_S, shadower.work)))
            stack.callback(pool.close)
        yield


def load(profile: str) -> None:
    """In the worker, before each run and not at its start, so that a fault is that run's cause."""
    reading.pipeline_of(profile)


def give_way() -> None:
    """In the worker."""
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, 0, NICENESS)


def compare(blobs_url: str, active: Sequence[str], shadow: Sequence[bytes]) -> list[Difference]:
    """In the worker: stored results against packed ones."""
    stored = map(Blobs(blobs_url).get, active)
    return differences(list(map(result_file.unpack, stored)), list(map(result_file.unpack, shadow)))
