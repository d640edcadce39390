"""A node, put together: listeners, store, jobs and destinations. A worker node has the store and the jobs alone."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache, partial
from math import ceil

import sqlalchemy as sa
from prometheus_client import generate_latest

from ecgbridge.config import Settings
from ecgbridge.health.metrics import Metrics
from ecgbridge.inbound.intake import Intake
from ecgbridge.inbound.listeners import Listeners
from ecgbridge.jobs import reading
from ecgbridge.jobs.periodic import PeriodicTask
from ecgbridge.jobs.processing import Processor
from ecgbridge.jobs.queue import JobQueue
from ecgbridge.jobs.runner import JobRunner
from ecgbridge.outbound import rendering
from ecgbridge.outbound.commitment import take_report
from ecgbridge.outbound.destinations import Destinations, delivering
from ecgbridge.review import Reviews
from ecgbridge.sdk import ConfigurationError
from ecgbridge.shadow.runner import shadowing
from ecgbridge.store import retention, tables
from ecgbridge.store.blobs import Blobs
from ecgbridge.store.folder import UNAVAILABLE, Store, explaining_faults, own_store, visit_store
from ecgbridge.store.nodes import Node, Role, lacking_destinations, new_node
from ecgbridge.workers.pool import WorkerPool

READERS_PER_RENDERER = 8  # rendering a result costs a small part of reading its page
WRITE_CHECK_INTERVAL_S = 5  # anybody may ask whether we are ready, and must not make the disk work for it


@dataclass(frozen=True)
class Service:
    settings: Settings
    node: Node
    store: Store
    jobs: JobQueue
    intake: Intake
    destinations: Destinations
    reviews: Reviews
    dicom_port: int
    hl7_port: int
    pools: tuple[WorkerPool, ...]
    """The readers first."""

    def why_not_ready(self) -> list[str]:
        """Why a document that came now could not be dealt with. Empty when ready."""
        found = [] if all(pool.is_ready for pool in self.pools) else ["workers cannot start"]
        try:
            with self.store.database.read() as connection:
                connection.execute(sa.select(tables.documents.c.id).limit(1))
        except (*UNAVAILABLE, sa.exc.DBAPIError):
            found.append("the database does not answer")
        if not _can_write(self.store.blobs, int(time.monotonic() / WRITE_CHECK_INTERVAL_S)):
            found.append("originals cannot be stored")
        return found

    def metrics(self) -> bytes:
        """In Prometheus's text format."""
        return generate_latest(Metrics(self.settings, self.store.database, self.pools[0]))


@contextmanager
def run_service(settings: Settings) -> Iterator[Service]:
    """Raises `ConfigurationError` before it answers any sender. At the end, listeners close first and work drains."""
    with ExitStack() as stack:
        listeners = stack.enter_context(closing(Listeners(settings)))
        store = stack.enter_context(own_store(settings))

        readers = stack.enter_context(closing(_readers(settings)))
        renderers = stack.enter_context(closing(_renderers(settings))) if settings.destinations else None
        pools = (readers, renderers) if renderers else (readers,)
        for pool in pools:
            pool.wait_until_loaded()

        node = _node("server", settings)
        destinations = stack.enter_context(delivering(settings, store, renderers))
        jobs = stack.enter_context(_doing_jobs(settings, store, node, readers, destinations.wake))

        def expire() -> bool:
            return retention.expire_some(store, settings.retention, datetime.now(UTC))

        stack.enter_context(closing(PeriodicTask("retention", retention.INTERVAL_S, expire)))

        intake = Intake(store, jobs, settings)
        stack.callback(listeners.close)
        listeners.open(intake, partial(take_report, database=store.database))
        reviews = Reviews(settings, store, readers, jobs, destinations.wake)
        yield Service(
            settings, node, store, jobs, intake, destinations, reviews, listeners.dicom_port, listeners.hl7_port, pools
        )


@contextmanager
def run_worker(settings: Settings) -> Iterator[Node]:
    """It opens no port and sends nothing: the servers find what it releases in the outbox."""
    if settings.database_url is None:
        raise ConfigurationError("A worker joins a server through PostgreSQL. Set database_url, or raise `workers`.")
    with visit_store(settings, create=True) as store, closing(_readers(settings)) as readers:
        node = _node("worker", settings)
        with store.database.read() as connection:
            lacking = lacking_destinations(connection, node)
        if lacking:
            raise ConfigurationError(
                f"A server has the destination '{lacking[0]}' and this node does not, so what it reads would not get "
                "there. Give every node the same configuration."
            )
        readers.wait_until_loaded()
        with _doing_jobs(settings, store, node, readers, on_released=lambda: None):
            yield node


def _node(role: Role, settings: Settings) -> Node:
    return new_node(role, settings.workers, tuple(each.name for each in settings.destinations))


@lru_cache(maxsize=1)
def _can_write(blobs: Blobs, _interval: int) -> bool:
    try:
        blobs.check()
    except OSError:
        return False
    return True


def _readers(settings: Settings) -> WorkerPool:
    of_rules = {rule.profile for rule in settings.rules if rule.profile}
    load = partial(
        reading.load,
        settings.profile,
        settings.profiles,
        settings.release.max_risk,
        *sorted(of_rules),
        date_order=settings.site.date_order,
    )
    return WorkerPool(settings.workers, settings.limits, load, partial(reading.warm_up, settings.profile))


def _renderers(settings: Settings) -> WorkerPool:
    """Workers of their own, so that no delivery waits behind a slow page."""
    size = ceil(settings.workers / READERS_PER_RENDERER)
    return WorkerPool(size, settings.limits, partial(rendering.load, settings.destinations))


@contextmanager
def _doing_jobs(
    settings: Settings, store: Store, node: Node, readers: WorkerPool, on_released: Callable[[], None]
) -> Iterator[JobQueue]:
    with explaining_faults():
        jobs = JobQueue(store.database)
        processor = Processor(settings, store, readers, jobs, on_released)
        runner = JobRunner(store.database, jobs, node, processor.process)
    with ExitStack() as stack:  # so that a second signal, which cuts one step short, skips none of the others
        for step in reversed((processor.stop, runner.drain, readers.close, runner.close)):
            stack.callback(step)
        stack.enter_context(shadowing(settings, store, node.name, readers))
        yield jobs
