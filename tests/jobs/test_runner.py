"""The queue and its runner in this process, on both databases, with a job that only notes its turn."""

import threading
from contextlib import closing, contextmanager

import pytest
from dbos import DBOS

from ecgbridge.jobs import queue, runner
from ecgbridge.jobs.queue import JobQueue
from ecgbridge.store import documents, nodes
from ecgbridge.workers.errors import PoolClosed
from ecgbridge.workers.pool import Urgency
from tests.services import wait_for
from tests.store.filling import add_document


@pytest.fixture(autouse=True)
def quick_tasks(monkeypatch):
    monkeypatch.setattr(nodes, "HEARTBEAT_S", 0.3)
    monkeypatch.setattr(runner, "PRUNE_INTERVAL_S", 0.3)


@contextmanager
def running(store, process):
    with closing(runner.JobRunner(store.database, JobQueue(store.database), nodes.new_node("worker", 1), process)):
        yield


def enqueue(store, *document_ids, **how):
    """As a command does, through a queue that knows of no runner."""
    jobs = JobQueue(store.database)
    with store.database.write() as connection:
        for document_id in document_ids:
            jobs.enqueue(connection, document_id, **how)


def test_backlog_takes_no_place_of_a_live_job_and_a_node_that_leaves_hands_both_over(store):
    begun, stopping = [], threading.Event()

    def never_end(document_id, urgency):
        begun.append((document_id, urgency))
        stopping.wait()
        raise PoolClosed

    enqueue(store, *(add_document(store, "A", status="queued") for _ in range(4)), is_backlog=True)
    with running(store, never_end):
        try:
            wait_for(lambda: len(begun) == runner.JOBS_PER_WORKER)
            enqueue(store, add_document(store, "B", status="queued"))
            wait_for(lambda: (5, Urgency.LIVE) in begun)
            assert len(begun) == runner.JOBS_PER_WORKER + 1
            with store.database.read() as connection:
                assert [queue.depth(connection, name).jobs for name in (queue.LIVE_QUEUE, queue.BACKLOG_QUEUE)] == [
                    1,
                    4,
                ]
        finally:
            stopping.set()

    done = []

    def finish(document_id, urgency):
        done.append((document_id, urgency))
        with store.database.write() as connection:
            documents.finish(connection, document_id, "ignored")

    with running(store, finish):
        wait_for(lambda: not DBOS.list_workflows(), "every job to be done and pruned")
    assert sorted(done) == [*((number, Urgency.BACKLOG) for number in (1, 2, 3, 4)), (5, Urgency.LIVE)]


def test_no_document_is_left_waiting_without_a_job(store):
    restored, calls = add_document(store, "A", status="queued"), []

    def fail_then_vanish_then_work(document_id, _urgency):
        calls.append(document_id)
        if len(calls) < 3:
            raise (OSError, PoolClosed)[len(calls) - 1]
        with store.database.write() as connection:
            documents.finish(connection, document_id, "ignored")

    with running(store, fail_then_vanish_then_work):
        wait_for(lambda: len(calls) == 3 and not DBOS.list_workflows())
    assert calls == [restored] * 3
