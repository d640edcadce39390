"""A task that is run at intervals, in a thread of its own."""

import threading
from collections.abc import Callable

import structlog

from ecgbridge.logs import describe_fault
from ecgbridge.store.folder import UNAVAILABLE

log = structlog.get_logger()

PAUSE_S = 0.2  # between two batches, so that the listeners get their turn at the database
STOP_TIME_S = 2.0  # a batch that is cut off is rolled back, and done at the next start


class PeriodicTask:
    """Calls `batch` at once and then every `interval_s`, or sooner while it answers that there is more."""

    def __init__(self, name: str, interval_s: float, batch: Callable[[], bool | None]) -> None:
        self._name, self._interval_s, self._batch = name, interval_s, batch
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stopping.set()
        self._thread.join(STOP_TIME_S)

    def _run(self) -> None:
        while not self._stopping.is_set():
            has_more = None
            try:
                has_more = self._batch()
            except UNAVAILABLE as error:
                log.error("store_unavailable", task=self._name, cause=describe_fault(error))
            except Exception:
                log.exception("chore_failed", task=self._name)
            self._stopping.wait(PAUSE_S if has_more else self._interval_s)
