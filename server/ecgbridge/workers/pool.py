"""Warm worker processes, each under limits of time and memory, and each killed and replaced alone."""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from enum import IntEnum
from multiprocessing.connection import Pipe
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

import psutil

from ecgbridge.sdk import ConfigurationError, EcgBridgeError, Limits
from ecgbridge.sdk.settings import BYTES_PER_MB
from ecgbridge.workers import SINGLE_THREADED
from ecgbridge.workers.errors import PoolClosed, WorkerError

P = ParamSpec("P")
T = TypeVar("T")

WATCH_INTERVAL_S = 0.1  # a process can take a few hundred megabytes in this time, and no more
RESTART_PAUSE_S = 5.0  # after a worker could not even start
MIN_START_TIME_S = 300.0  # importing is slow on a busy machine, whatever a document may take
SLOW_AFTER_S = 30.0  # ten times an ordinary page: work that takes longer may hang, and must not keep others waiting
TURN_INTERVAL_S = 1.0  # how often those who wait look whether work has become slow


class Urgency(IntEnum):
    PREVIEW = 0  # a person is waiting
    LIVE = 1
    BACKLOG = 2


@dataclass(eq=False)
class _Lease:
    asked: Urgency
    began_s: float | None = None

    @property
    def urgency(self) -> Urgency:
        is_slow = self.began_s is not None and time.monotonic() - self.began_s > SLOW_AFTER_S
        return Urgency.BACKLOG if is_slow else self.asked


class _Copy:
    """A worker that is a fork of this process, and with its libraries loaded. As much of `Popen` as a worker needs."""

    def __init__(self, descriptor: int) -> None:
        from ecgbridge.workers import process

        theirs, ours = os.pipe()
        self.pid = os.fork()
        if not self.pid:
            process.main_in_copy(descriptor, theirs, ours)
        with suppress(OSError):
            os.setpgid(self.pid, self.pid)  # it does so too, but must be in its group before anybody kills that
        os.close(theirs)
        self.stdin, self._waiting = os.fdopen(ours, "wb"), threading.Lock()
        self.returncode: int | None = None

    @staticmethod
    def is_safe() -> bool:
        """No other thread may hold a lock, and the libraries must have been loaded for one thread."""
        is_single = all(os.environ.get(name) == value for name, value in SINGLE_THREADED.items())
        return sys.platform == "linux" and is_single and psutil.Process().num_threads() == 1

    def wait(self) -> int:
        with self._waiting:
            if self.returncode is None:
                self.returncode = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
            return self.returncode


class Worker:
    def __init__(self, limits: Limits, *, is_copy: bool = False) -> None:
        self._limits = limits
        self._connection, theirs = Pipe()
        with theirs:
            self._process = _Copy(theirs.fileno()) if is_copy else _spawned(theirs.fileno())
        self._resources = psutil.Process(self._process.pid)
        self._killed = False
        self._allowed_s = self._deadline_s = 0.0
        self.is_dismissed = False

    @property
    def is_alive(self) -> bool:
        return not self._killed and self._process.returncode is None

    def allow(self, time_s: float) -> None:
        """The time for all calls from now on, together."""
        self._allowed_s, self._deadline_s = time_s, time.monotonic() + time_s

    def call(self, task: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """`task` is a module's function. Our own errors, and the `OSError` of an outage, come back as they are."""
        try:
            self._connection.send((task, args, kwargs))
            while not self._connection.poll(WATCH_INTERVAL_S):
                self._enforce_limits()
            succeeded, answer = self._connection.recv()
        except (EOFError, OSError, psutil.NoSuchProcess) as error:
            self.kill()
            if self.is_dismissed:
                raise PoolClosed from error
            raise WorkerError(f"The worker process {_describe_end(self._process.wait())}.") from error
        if succeeded:
            return cast(T, answer)
        if isinstance(answer, WorkerError):
            self.kill()  # whatever raised it may have left the process in a bad state
        raise answer

    def kill(self) -> None:
        if self.is_alive:
            self._killed = True
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)  # with whatever a plugin has started

    def wait_for_end(self) -> None:
        self._process.wait()
        if self._process.stdin:
            self._process.stdin.close()

    def _enforce_limits(self) -> None:
        if time.monotonic() > self._deadline_s:
            fault = f"took longer than {self._allowed_s:g} s (limits.document_time_s)"
        elif self._resources.memory_info().rss > self._limits.worker_memory_mb * BYTES_PER_MB:
            fault = f"needed more than {self._limits.worker_memory_mb:g} MB of memory (limits.worker_memory_mb)"
        else:
            return
        self.kill()
        raise WorkerError(f"The work {fault}.")


class WorkerPool:
    """Each new worker runs `load`, which must succeed, and then `warm_up`, which is only a head start.

    A lease waits only for those that are at least as urgent. To make that so, one worker more than `size` is started
    when work of unequal urgency first turns up. With `copies`, the first workers are forks of this process where that
    is safe, which spares each a third of a second.
    """

    def __init__(
        self,
        size: int,
        limits: Limits,
        load: Callable[[], None],
        warm_up: Callable[[], None] | None = None,
        *,
        copies: bool = False,
    ) -> None:
        self._size, self._limits, self._load, self._warm_up = size, limits, load, warm_up
        self._changed = threading.Condition()
        self._living: set[Worker] = set()
        self._idle: list[Worker] = []
        self._waiting: list[_Lease] = []
        self._lent: list[_Lease] = []
        self._has_loaded = self._closed = False
        self._lending = True
        self._load_fault: Exception | None = None
        self._keepers: list[threading.Thread] = []
        self._unused = [Worker(limits, is_copy=True) for _ in range(size if copies and _Copy.is_safe() else 0)]
        self._living.update(self._unused)
        for _ in range(size):
            self._add_place()

    @property
    def is_ready(self) -> bool:
        return self._has_loaded and self._load_fault is None

    def wait_until_loaded(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._has_loaded or self._load_fault)
            if isinstance(self._load_fault, ConfigurationError):
                raise self._load_fault
            if self._load_fault:
                raise ConfigurationError(f"A worker cannot start. {self._load_fault}")

    @property
    def at_work(self) -> int:
        return len(self._lent)

    @contextmanager
    def lease(self, urgency: Urgency = Urgency.LIVE) -> Iterator[Worker]:
        """Waits its turn for a free worker. A document's time begins when it has one."""
        lease = _Lease(urgency)
        worker = self._wait_for_turn(lease)
        worker.allow(self._limits.document_time_s)
        try:
            yield worker
        finally:
            with self._changed:
                self._lent.remove(lease)
                self._offer(worker)

    def stop_lending(self) -> None:
        with self._changed:
            self._lending = False
            self._changed.notify_all()

    def close(self) -> None:
        self.stop_lending()
        with self._changed:
            self._closed = True
            for worker in self._living:
                worker.is_dismissed = True
                worker.kill()
            self._changed.notify_all()
        for keeper in self._keepers:
            keeper.join()
        for worker in self._unused:
            worker.wait_for_end()

    def _wait_for_turn(self, lease: _Lease) -> Worker:
        with self._changed:
            self._waiting.append(lease)
            try:
                while self._lending:
                    is_mixed = any(each.urgency != Urgency.LIVE for each in (lease, *self._lent))
                    if is_mixed and len(self._keepers) == self._size:
                        self._add_place()
                    if self._idle and self._next_in_turn() is lease:
                        lease.began_s = time.monotonic()
                        self._lent.append(lease)
                        return self._idle.pop()
                    self._changed.wait(TURN_INTERVAL_S)
                raise PoolClosed
            finally:
                self._waiting.remove(lease)
                self._changed.notify_all()

    def _next_in_turn(self) -> _Lease | None:
        first = min(self._waiting, key=lambda lease: lease.urgency, default=None)
        if first is None or sum(lent.urgency <= first.urgency for lent in self._lent) >= self._size:
            return None
        return first

    def _offer(self, worker: Worker) -> None:
        with self._changed:
            if worker.is_alive:
                self._idle.append(worker)
            self._changed.notify_all()

    def _add_place(self) -> None:
        self._keepers.append(threading.Thread(target=self._keep, name="worker-keeper", daemon=True))
        self._keepers[-1].start()

    def _keep(self) -> None:
        """Keeps one worker running. Linux ends a worker with the thread that started it, so this one outlives each."""
        with suppress(PoolClosed):
            while True:
                try:
                    self._see_one_through()
                except (EcgBridgeError, OSError, psutil.Error) as error:
                    if self._has_loaded:
                        _log(logging.ERROR, "worker_cannot_start", error)
                    with self._changed:
                        self._load_fault = error
                        self._changed.notify_all()
                        self._changed.wait_for(lambda: self._closed, RESTART_PAUSE_S)

    def _see_one_through(self) -> None:
        with self._changed:
            if self._closed:
                raise PoolClosed
            worker = self._unused.pop() if self._unused else Worker(self._limits)
            self._living.add(worker)
        try:
            self._prepare(worker)
            self._offer(worker)
            worker.wait_for_end()
        finally:
            worker.kill()
            worker.wait_for_end()
            with self._changed:
                self._living.discard(worker)
                self._idle = [other for other in self._idle if other is not worker]

    def _prepare(self, worker: Worker) -> None:
        worker.allow(max(self._limits.document_time_s, MIN_START_TIME_S))
        worker.call(self._load)
        with self._changed:
            self._has_loaded, self._load_fault = True, None
            self._changed.notify_all()
            is_wanted = self._next_in_turn() is not None  # a document that is waiting warms it as well
        if self._warm_up and not is_wanted:
            worker.allow(self._limits.document_time_s)
            try:
                worker.call(self._warm_up)
            except EcgBridgeError as error:
                self._warm_up = None  # or a plugin that fails on the practice page would leave us no worker
                _log(logging.WARNING, "warm_up_failed", error)


def _log(level: int, event: str, error: Exception) -> None:
    import structlog  # slow to import, and a run over files seldom needs it

    structlog.get_logger().log(level, event, cause=str(error))


def _spawned(descriptor: int) -> "subprocess.Popen[bytes]":
    # -P: a stray folder in the working directory must not shadow a library.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "ecgbridge.workers.process", str(descriptor)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        pass_fds=[descriptor],
        env=os.environ | SINGLE_THREADED | {"MALLOC_ARENA_MAX": "2"},  # each arena reserves 64 MB
        process_group=0,  # Ctrl-C is for the server. In a new session, Linux would ignore its niceness
    )


def usable_cores() -> int:
    """Those that this process may run on, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota_us, period_us = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())  # "max" without a quota
        cores = min(cores, -(-quota_us // period_us))
    return cores


def _describe_end(exit_code: int) -> str:
    if exit_code >= 0:
        return f"ended with exit code {exit_code}"
    return f"was ended by signal {-exit_code} ({signal.strsignal(-exit_code)})"
