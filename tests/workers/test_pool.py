import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import pytest

from ecgbridge.sdk import Limits
from ecgbridge.workers.errors import WorkerError
from ecgbridge.workers.pool import Urgency, WorkerPool
from tests.services import wait_for


def test_a_worker_stays_warm_until_it_passes_its_time_and_a_failed_warm_up_costs_nothing():
    with closing(WorkerPool(1, Limits(), load=os.getpid, warm_up=partial(int, "no number"))) as pool:
        pool.wait_until_loaded()
        with pool.lease() as worker:
            first = worker.call(os.getpid)
        with pool.lease() as worker:
            assert worker.call(os.getpid) == first
            worker.allow(0.2)
            with pytest.raises(WorkerError, match=r"took longer than 0.2 s \(limits.document_time_s\)"):
                worker.call(time.sleep, 600)
        with pool.lease() as worker:
            assert worker.call(os.getpid) != first
            with pytest.raises(WorkerError, match="ValueError") as raised:
                worker.call(int, "Secret^Patient")
    assert "Secret" not in str(raised.value)
    with pytest.raises(ProcessLookupError):
        os.kill(first, 0)


@pytest.fixture(scope="module")
def pool():
    with closing(WorkerPool(1, Limits(), load=os.getpid)) as started:
        yield started


def turns(pool, threads, *urgencies):
    """Each joins the line in the order given. Returns the list in which they note their turns."""
    served = []

    def take_turn(urgency):
        with pool.lease(urgency):
            served.append(urgency)

    for count, urgency in enumerate(urgencies, start=1):
        threads.submit(take_turn, urgency)
        wait_for(lambda count=count: len(served) + len(pool._waiting) == count)
    return served


@pytest.mark.parametrize(("busy", "urgent"), [(Urgency.BACKLOG, Urgency.LIVE), (Urgency.LIVE, Urgency.PREVIEW)])
def test_urgent_work_waits_neither_for_what_is_at_work_nor_for_what_is_in_line(pool, busy, urgent):
    with ThreadPoolExecutor() as threads, pool.lease(busy):
        served = turns(pool, threads, busy, busy, urgent)
        assert wait_for(lambda: list(served)) == [urgent]
    assert served == [urgent, busy, busy]


def test_backlog_waits_for_live_documents_and_they_do_not_wait_long_for_one_that_hangs(pool, monkeypatch):
    with ThreadPoolExecutor() as threads, pool.lease():
        served = turns(pool, threads, Urgency.BACKLOG, Urgency.LIVE)
        assert served == []
        monkeypatch.setattr("ecgbridge.workers.pool.SLOW_AFTER_S", 0)
        assert wait_for(lambda: list(served)) == [Urgency.LIVE]
