"""The plugins and profiles that a node has, and what is wrong with any, in use or not.

Plugins are imported for this, so the server asks a worker.
"""

import ast
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from importlib.resources import files
from threading import Thread

from ecgbridge.pipeline import plugins, profiles
from ecgbridge.plugins import outputs, registry
from ecgbridge.plugins.registry import Entry, Group
from ecgbridge.sdk import STAGES, ConfigurationError, Limits, Profile, Stage
from ecgbridge.workers.errors import PoolClosed, WorkerError
from ecgbridge.workers.pool import WorkerPool

IMPORT_TIME_S = 120.0  # the largest libraries take a quarter of it, from a cold disk


@dataclass(frozen=True)
class PluginLine:
    name: str
    version: str
    distribution: str
    summary: str
    stages: tuple[Stage, ...]


@dataclass(frozen=True)
class ProfileLine:
    name: str
    description: str
    is_in_use: bool
    """For every document that no rule gives another."""
    plugins: dict[Stage, list[str]]


@dataclass(frozen=True)
class Inventory:
    plugins: list[PluginLine]
    profiles: list[ProfileLine]
    faults: list[str]
    """Why a plugin or a profile is missing from these lists."""


def take(in_use: str, configured: Mapping[str, Profile]) -> Inventory:
    found = Inventory([], [], [])
    for name in plugins.installed_names():
        try:
            plugin = plugins.load_plugin(name)
        except ConfigurationError as error:
            found.faults.append(str(error))
            continue
        found.plugins.append(PluginLine(name, plugin.version, plugin.distribution, plugin.summary, tuple(plugin.hooks)))
    for name in sorted({in_use, *configured, *profiles.installed_names()}):
        try:
            profile = profiles.resolve_profile(name, configured)
        except ConfigurationError as error:
            found.faults.append(str(error))
            continue
        named = {stage: [step.plugin for step in profile.steps(stage)] for stage in STAGES}
        found.profiles.append(ProfileLine(name, profile.description, name == in_use, named))
    found.faults[:] = dict.fromkeys([*found.faults, *installed_faults()])
    return found


def outline_of(entry: Entry) -> tuple[str, list[str]]:
    """The summary and the hooks of a plugin of ours, from its source: importing them all takes two seconds."""
    package, *inner = entry.point.module.split(".")
    module = ast.parse(files(package).joinpath(*inner[:-1], f"{inner[-1]}.py").read_bytes())
    functions = (node for node in module.body if isinstance(node, ast.FunctionDef))
    hooks = [each.name for each in functions if "hookimpl" in map(ast.unparse, each.decorator_list)]
    return (ast.get_docstring(module) or "").partition("\n")[0], hooks


def installed_faults() -> list[str]:
    """A sentence for each. It imports them all, in this process."""
    faults = (fault_of(entry.group.name, entry.name) for entry in _of_vendors())
    return [*registry.usurpers(), *dict.fromkeys(filter(None, faults))]


@contextmanager
def reporting_faults(limits: Limits, report: Callable[[str], object]) -> Iterator[Thread]:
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

    loaders: dict[Group, Callable[[str], object]] = {
        registry.PLUGINS: plugins.load_plugin,
        registry.PROFILES: profiles.resolve_profile,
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
