"""What is wrong with anything that vendors have installed, whether or not it is in use."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from threading import Thread

from ecgbridge.plugins import outputs, registry
from ecgbridge.plugins.registry import Entry, Group
from ecgbridge.sdk import ConfigurationError, Limits
from ecgbridge.workers.pool import PoolClosed, WorkerError, WorkerPool

IMPORT_TIME_S = 120.0  # the largest libraries take a quarter of it, from a cold disk


def of_installed() -> list[str]:
    """A sentence for each. It imports them all, in this process."""
    faults = (fault_of(entry.group.name, entry.name) for entry in _of_vendors())
    return [*registry.usurpers(), *dict.fromkeys(filter(None, faults))]


@contextmanager
def reporting(limits: Limits, report: Callable[[str], object]) -> Iterator[Thread]:
    """The same from a thread, which ends with the block. A worker of its own imports them, and may crash at it."""
    pool = None
    if entries := _of_vendors():
        pool = WorkerPool(1, limits.model_copy(update={"document_time_s": IMPORT_TIME_S}), _nothing)

    def look() -> None:
        for fault in registry.usurpers():
            report(fault)
        if pool:
            with closing(pool), suppress(PoolClosed):
                for fault in filter(None, (_fault_in(pool, entry) for entry in entries)):
                    report(fault)

    thread = Thread(target=look, name="plugin-faults", daemon=True)
    thread.start()
    try:
        yield thread
    finally:
        if pool:
            pool.close()
        thread.join()


def _of_vendors() -> list[Entry]:
    """One for each name that is not ours."""
    first = ({e.name: e for e in reversed(registry.entries(group))} for group in registry.GROUPS)
    return [entry for by_name in first for _, entry in sorted(by_name.items()) if not entry.is_ours]


def _fault_in(pool: WorkerPool, entry: Entry) -> str | None:
    try:
        with pool.lease() as worker:
            return worker.call(fault_of, entry.group.name, entry.name)
    except WorkerError as error:
        return f"{entry} of {entry.origin} cannot be loaded. {error}"


def fault_of(group_name: str, name: str) -> str | None:
    """Why this one cannot be used, or None."""
    from ecgbridge.config.destinations import load_kind
    from ecgbridge.decoders.decoding import load_decoder
    from ecgbridge.pipeline.plugins import load_plugin
    from ecgbridge.pipeline.profiles import resolve_profile

    loaders: dict[Group, Callable[[str], object]] = {
        registry.PLUGINS: load_plugin,
        registry.PROFILES: resolve_profile,
        registry.DECODERS: load_decoder,
        registry.FORMATS: outputs.format_named,
        registry.DESTINATIONS: load_kind,
    }
    try:
        next(load for group, load in loaders.items() if group.name == group_name)(name)
    except ConfigurationError as error:
        return str(error)
    return None


def _nothing() -> None:
    pass
