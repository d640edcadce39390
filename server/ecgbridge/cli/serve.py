"""`ecgbridge serve`."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING

from ecgbridge.cli.options import ServerConfig
from ecgbridge.workers.starting import without_collecting

if TYPE_CHECKING:
    from ecgbridge.config import Settings
    from ecgbridge.service import Service

STOP_TIME_S = 28.0  # container engines commonly kill after 30


def serve(config: ServerConfig = None) -> None:
    """Take scans by DICOM and HL7, and send waveforms and reports back."""
    import structlog

    from ecgbridge.config import load_settings
    from ecgbridge.health import faults
    from ecgbridge.logs import configure_logs
    from ecgbridge.software import __version__

    settings = load_settings(config)
    configure_logs(settings.log.level, settings.log.format)
    with (
        suppress(KeyboardInterrupt),
        awaiting_stop() as wait_until_stopped,
        running_server(settings) as (service, web_port),
        faults.reporting(settings.limits, _tell_of_plugin),
    ):
        _advise(service, config)
        structlog.get_logger().info(
            "serving",
            version=__version__,
            node=service.node.name,
            dicom=f"{settings.dicom.host}:{service.dicom_port}",
            ae_title=settings.dicom.ae_title,
            hl7=f"{settings.hl7.host}:{service.hl7_port}",
            web=f"{settings.web.host}:{web_port}",
            data_dir=str(settings.data_dir.absolute()),
            profile=settings.profile,
            workers=settings.workers,
            destinations=[destination.name for destination in settings.destinations],
        )
        wait_until_stopped()


@contextmanager
def running_server(settings: "Settings") -> Iterator[tuple["Service", int]]:
    """The service, and the port of its web side, which answers the health checks from the first moment."""
    with without_collecting():
        from ecgbridge.service import run_service
        from ecgbridge.web.app import make_app
        from ecgbridge.web.server import WebServer

    running: Service | None = None
    app = make_app(settings, lambda: running)
    with closing(WebServer(settings.web, app)) as web, run_service(settings) as service:
        running = service
        try:
            yield service, web.port
        finally:
            running = None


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
    """Sets a term to it. DBOS would wait for a lost database for ever, and nothing is lost by ending at any moment."""
    import structlog

    def end() -> None:
        structlog.get_logger().warning("stop_cut_short", cause=f"Stopping took more than {STOP_TIME_S:g} s.")
        os._exit(0)

    structlog.get_logger().info("stopping")
    timer = threading.Timer(STOP_TIME_S, end)
    timer.daemon = True
    timer.start()


def _tell_of_plugin(fault: str) -> None:
    import structlog

    structlog.get_logger().warning("plugin_unusable", cause=fault)


def _advise(service: "Service", config: Path | None) -> None:
    import structlog

    from ecgbridge.cli.users import first_user_hint
    from ecgbridge.config import web
    from ecgbridge.inbound import listeners

    log = structlog.get_logger()
    for exposure in (*listeners.exposures(service.settings), *web.exposures(service.settings.web)):
        log.warning("door_exposed", advice=exposure)
    if hint := first_user_hint(service.store, config):
        log.warning("no_user", advice=hint)
