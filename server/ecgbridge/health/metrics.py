"""Prometheus metrics. Labels are our own words and configured names, never anything that a sender wrote."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import get_args

from prometheus_client import ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from ecgbridge.config import Settings
from ecgbridge.health.vitals import Vitals, take_vitals
from ecgbridge.logs import event_counts
from ecgbridge.site_report import shifts
from ecgbridge.software import __version__
from ecgbridge.store.database import Database
from ecgbridge.store.documents import UNFINISHED
from ecgbridge.store.folder import UNAVAILABLE
from ecgbridge.store.tables import DocumentStatus
from ecgbridge.workers.pool import WorkerPool

VERDICTS = tuple(status for status in get_args(DocumentStatus) if status not in UNFINISHED)


@dataclass(frozen=True)
class Metrics:
    settings: Settings
    database: Database
    readers: WorkerPool

    def collect(self) -> Iterator[Metric]:
        yield from self._of_this_node()
        vitals = None
        with suppress(*UNAVAILABLE), self.database.read() as connection:
            vitals = take_vitals(connection, self.settings)
        yield _gauge("database_up", "Whether this node reaches the database.", vitals is not None)
        if vitals:
            yield from _of_documents(vitals)
            yield from _of_destinations(vitals)
            with suppress(*UNAVAILABLE):
                found = shifts.recent_shifts(self.database)
                senders = {
                    kind: len({each.sender for each in found if each.kind == kind}) for kind in get_args(shifts.Kind)
                }
                yield _gauges("shifted_senders", "Whose newest pages fare otherwise than before.", "kind", senders)

    def _of_this_node(self) -> Iterator[Metric]:
        yield from ProcessCollector(registry=None).collect()
        yield _gauges("info", "The release that this node runs.", "version", {__version__: 1})
        yield _gauge("workers_busy", "This node's reading workers that are at work.", self.readers.at_work)
        with suppress(OSError):
            free_bytes = shutil.disk_usage(self.settings.data_dir).free
            yield _gauge("disk_free_bytes", "Free space under this node's data_dir.", free_bytes)
        events = CounterMetricFamily("ecgbridge_events", "This node's log events.", labels=("event", "level"))
        for labels, count in sorted(event_counts().items()):
            events.add_metric(labels, count)
        yield events


def _of_documents(vitals: Vitals) -> Iterator[Metric]:
    queues = {"live": vitals.live, "backlog": vitals.backlog}
    yield _gauges("queue_jobs", "Jobs that wait or are at work.", "queue", {n: q.jobs for n, q in queues.items()})
    ages_s = {name: _age_s(queue.oldest_at) for name, queue in queues.items()}
    yield _gauges("queue_oldest_seconds", "The age of the oldest such job.", "queue", ages_s)
    if vitals.last_received_at:
        yield _gauge("silence_seconds", "Since the newest document came.", _age_s(vitals.last_received_at))
    yield _gauges(
        "documents", "Those that wait for a person.", "status", {"held": vitals.held, "failed": vitals.failed}
    )
    urgent = {"live": vitals.urgent, "backlog": vitals.urgent_backlog}
    yield _gauges("urgent_held", "Held, and possibly urgent.", "queue", {n: u.count for n, u in urgent.items()})
    ages_s = {name: _age_s(waiting.oldest_at) for name, waiting in urgent.items()}
    yield _gauges("urgent_oldest_seconds", "Since the oldest of those came.", "queue", ages_s)
    recent = {status: vitals.recent_verdicts.get(status, 0) for status in VERDICTS}
    yield _gauges("recent_documents", "The newest 200 documents.", "status", recent)
    living = [node for node in vitals.nodes if node.is_alive]
    yield _gauge("nodes", "Nodes with a heartbeat.", len(living))
    yield _gauge("workers", "The reading workers of those nodes.", sum(node.workers for node in living))


def _of_destinations(vitals: Vitals) -> Iterator[Metric]:
    named = {health.name: health for health in vitals.destinations}
    for name, meaning, values in (
        ("deliveries_pending", "Objects that wait.", {n: h.pending for n, h in named.items()}),
        ("deliveries_failed", "Objects that were given up.", {n: h.failed for n, h in named.items()}),
        ("delivery_oldest_seconds", "The longest wait.", {n: _age_s(h.oldest_pending_at) for n, h in named.items()}),
        ("destination_failing_seconds", "0 while it is well.", {n: _age_s(h.failing_since) for n, h in named.items()}),
        ("destination_paused", "Whether a person has paused it.", {n: h.is_paused for n, h in named.items()}),
    ):
        yield _gauges(name, meaning, "destination", values)


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"ecgbridge_{name}", meaning, value)


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"ecgbridge_{name}", meaning, labels=(label,))
    for key, value in values.items():
        family.add_metric((key,), value)
    return family


def _age_s(since: datetime | None) -> float:
    return (datetime.now(UTC) - since).total_seconds() if since else 0.0
