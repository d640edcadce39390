"""How a process starts quickly, and stops in good order."""

import gc
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import SimpleQueue

STOP_TIME_S = 28.0  # container engines commonly kill after 30


@contextmanager
def without_collecting() -> Iterator[None]:
    """For imports: they make half a million objects that last, and garbage collection is a fifth of their time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def stopping_on_sigterm() -> Iterator[None]:
    """Makes SIGTERM what Ctrl-C is, so that either unwinds a start or a run in good order."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def awaiting_stop() -> Iterator[Callable[[], None]]:
    """Gives the wait for Ctrl-C or SIGTERM. Only a second one raises: in a start, that could leave a lock taken."""
    signals, stopping = SimpleQueue[int](), threading.Event()

    def watch() -> None:
        signals.get()
        _begin_stopping()
        stopping.set()

    def wait() -> None:
        while not stopping.wait(1):  # a signal that another thread receives is acted on only when this one wakes
            pass

    threading.Thread(target=watch, name="stop-watcher", daemon=True).start()
    with _noting_stop(signals):
        yield wait


@contextmanager
def stop_put_off() -> Iterator[None]:
    """A first Ctrl-C or SIGTERM raises only when the block has ended."""
    with _noting_stop(signals := SimpleQueue[int]()):
        yield
    if not signals.empty():
        raise KeyboardInterrupt


@contextmanager
def _noting_stop(signals: SimpleQueue[int]) -> Iterator[None]:
    def note(number: int, _frame: object) -> None:
        signal.signal(number, signal.default_int_handler)
        signals.put(number)

    before = {signal.SIGTERM: signal.signal(signal.SIGTERM, note)}
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:  # as a shell has it for a job in the background
        before[signal.SIGINT] = signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _begin_stopping() -> None:
    """Sets a time limit: DBOS would wait for a lost database for ever, and ending at any moment loses nothing."""

    import structlog  # not at the top, since `--help` imports this module

    def end() -> None:
        structlog.get_logger().warning("stop_cut_short", cause=f"Stopping took more than {STOP_TIME_S:g} s.")
        os._exit(0)

    structlog.get_logger().info("stopping")
    timer = threading.Timer(STOP_TIME_S, end)
    timer.daemon = True
    timer.start()
