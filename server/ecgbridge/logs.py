"""One stream of structured log lines, with no patient data in it."""

import logging
import sys
import threading
import traceback
import warnings
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from ecgbridge.sdk import EcgBridgeError

if TYPE_CHECKING:
    from structlog.typing import EventDict, Processor, WrappedLogger

# These quote attribute values and message content in their warnings. We log only what those lead to.
_QUOTING_LIBRARIES = ("pydicom", "pynetdicom", "highdicom", "hl7apy", "PIL", "pypdfium2")

_counts: Counter[tuple[str, str]] = Counter()
_counting = threading.Lock()


def configure_logs(level: str = "info", form: str = "auto", stream: TextIO | None = None) -> None:
    import structlog  # slow to import, and a run over files writes no log

    stream = stream or sys.stderr
    as_text = form == "text" or (form == "auto" and stream.isatty())
    renderer: Processor = (
        structlog.dev.ConsoleRenderer(colors=stream.isatty())
        if as_text
        else structlog.processors.JSONRenderer(ensure_ascii=False)
    )
    common: list[Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        _exception_without_text,
    ]
    structlog.configure(
        processors=[*common, _count, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.stdlib.BoundLogger,
    )
    handler = logging.StreamHandler(stream)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=[structlog.stdlib.add_logger_name, _without_pasted_traceback, *common],
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, renderer],
        )
    )
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.raiseExceptions = False  # a line that a full disk refuses would bring a traceback, with its text
    logging.getLogger("ecgbridge").setLevel(level.upper())
    # DBOS adds a console of its own unless its logger has a handler.
    logging.getLogger("dbos").addHandler(logging.NullHandler())
    silence_libraries()
    # Python's own hooks print an exception's text.
    log = structlog.get_logger()
    sys.excepthook = lambda _kind, error, _traceback: log.error("crashed", exc_info=error)
    threading.excepthook = lambda fault: log.error("thread_failed", exc_info=fault.exc_value)
    sys.unraisablehook = lambda fault: log.debug("cleanup_failed", exc_info=fault.exc_value)


def event_counts() -> dict[tuple[str, str], int]:
    """How often this process has had each event, by name and level, whether or not that level is written."""
    with _counting:
        return dict(_counts)


def silence_libraries() -> None:
    warnings.simplefilter("ignore")
    for name in _QUOTING_LIBRARIES:
        logger = logging.getLogger(name)  # not by its level, which pydicom sets anew when it is imported
        logger.propagate = False
        logger.addHandler(logging.NullHandler())


def describe_fault(error: BaseException) -> str:
    """An exception's kind and place. Its own text may quote a document, so only the system's words are kept."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    kind = type(error).__name__
    if drivers := getattr(error, "orig", None):
        code = getattr(drivers, "sqlite_errorname", None) or getattr(drivers, "sqlstate", None)
        return f"{type(drivers).__name__} ({code or 'no connection to the database'})"
    frames = traceback.extract_tb(error.__traceback__)
    return f"{kind} in {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else kind


def cause_of(error: Exception) -> str:
    """A sentence that quotes no page."""
    return str(error) if isinstance(error, EcgBridgeError) else f"It failed with {describe_fault(error)}."


def printable(text: str) -> str:
    """A sender's text must not steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def _count(_logger: "WrappedLogger", _method: str, event: "EventDict") -> "EventDict":
    with _counting:
        _counts[event["event"], event["level"]] += 1
    return event


def _without_pasted_traceback(_logger: "WrappedLogger", _method: str, event: "EventDict") -> "EventDict":
    """DBOS formats some tracebacks into its message, and with them the exception's text."""
    event["event"] = event["event"].partition("Traceback (most recent call last)")[0].rstrip(": \n")
    return event


def _exception_without_text(_logger: "WrappedLogger", _method: str, event: "EventDict") -> "EventDict":
    info = event.pop("exc_info", None)
    error = sys.exception() if info is True else info[1] if isinstance(info, tuple) else info
    if isinstance(error, BaseException):
        event["fault"] = describe_fault(error)
        frames = traceback.extract_tb(error.__traceback__)
        event["stack"] = " > ".join(f"{Path(frame.filename).name}:{frame.lineno}" for frame in frames)
    return event
