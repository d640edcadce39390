"""What is installed, and the loading of it. Ours is found as a vendor's is, and nothing is imported before its use."""

import importlib.util
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cache, lru_cache
from importlib.machinery import PathFinder
from importlib.metadata import EntryPoint, distributions
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import pluggy

from ecgbridge.sdk import (
    SDK_VERSION,
    ConfigurationError,
    EcgBridgeError,
    PluginError,
    PluginOptions,
    decoders,
    destinations,
    formats,
    hookspecs,
)

T = TypeVar("T")

OUR_DISTRIBUTION = "ecgbridge"
_STATED_SDK = re.compile(rb"""^REQUIRES_SDK\b[^=\n]*=\s*["']([0-9]+\.[0-9]+)["']""", re.MULTILINE)


@dataclass(frozen=True)
class Group:
    """An entry-point group."""

    name: str
    noun: str
    specifications: tuple[ModuleType, ...] = ()
    required_hooks: tuple[str, ...] = ()


PLUGINS = Group("ecgbridge", "plugin", (hookspecs,))
PROFILES = Group("ecgbridge.profiles", "profile")
DECODERS = Group("ecgbridge.decoders", "decoder", (decoders,), ("sniff", "decode"))
FORMATS = Group("ecgbridge.formats", "format", (formats,), ("render",))
DESTINATIONS = Group("ecgbridge.destinations", "kind of destination", (destinations,), ("compose", "sender"))
GROUPS = (PLUGINS, PROFILES, DECODERS, FORMATS, DESTINATIONS)


@dataclass(frozen=True)
class Entry:
    """An entry point, not yet imported."""

    group: Group
    name: str
    distribution: str
    version: str
    point: EntryPoint = field(compare=False)
    target: str

    @property
    def is_ours(self) -> bool:
        return self.distribution == OUR_DISTRIBUTION

    @property
    def origin(self) -> str:
        return f"{self.distribution} {self.version}"

    def at_fault(self, fault: str) -> PluginError:
        return PluginError(self.group.noun.split()[-1], self.name, fault)

    def __str__(self) -> str:
        return f"The {self.group.noun} '{self.name}'"


@dataclass(frozen=True, eq=False)
class Extension:
    """An entry point, imported and held against its group's specification."""

    entry: Entry
    implementation: object
    summary: str
    requires_sdk: str | None
    options_model: type[PluginOptions]
    hooks: Mapping[str, Callable[..., Any]]
    """Those that it has. Each takes all the arguments of its specification, by name."""


def entries(group: Group) -> list[Entry]:
    """Ours first, then the others, each by name."""
    return [entry for entry in _scan(_state_of_path()) if entry.group == group]


def names(group: Group) -> list[str]:
    return list(dict.fromkeys(entry.name for entry in entries(group)))


def find(group: Group, name: str) -> Entry:
    """A name of ours always means ours, whatever else is installed."""
    found = [entry for entry in entries(group) if entry.name == name]
    if not found:
        nearest = "".join(f" The nearest is '{other}'." for other in get_close_matches(name, names(group), 1, 0.75))
        raise ConfigurationError(
            f"No {group.noun} named '{name}' is installed. `ecgbridge plugins` lists those that are.{nearest}"
        )
    if not found[0].is_ours and len({entry.target for entry in found}) > 1:
        rivals = " and ".join(sorted(entry.distribution for entry in found))
        raise ConfigurationError(f"Two plugins are named '{name}', from {rivals}. Uninstall one of them.")
    return found[0]


def load(group: Group, name: str, adapt: Callable[[Extension], T]) -> T:
    """`adapt` may raise too. Whatever goes wrong is a `ConfigurationError` that names the plugin."""
    entry = find(group, name)
    try:
        return adapt(_extension(entry, _imported(entry)))
    except (Exception, SystemExit) as error:
        if isinstance(error, _TooNewError):
            raise
        cause = str(error) if isinstance(error, UnfitError) else f"{type(error).__name__}: {error}"
        raise ConfigurationError(
            f"{entry} cannot be loaded: {cause.rstrip('.')}. Fix, upgrade or uninstall {entry.origin}."
        ) from error


def usurpers() -> list[str]:
    """A sentence on each entry that is never used, since it has one of our names."""
    found = _scan(_state_of_path())
    ours = {(entry.group, entry.name) for entry in found if entry.is_ours}
    return [
        f"{entry} of {entry.origin} is not used: ecgbridge has one of that name. Its vendor must rename it."
        for entry in found
        if not entry.is_ours and (entry.group, entry.name) in ours
    ]


@contextmanager
def blaming(entry: Entry) -> Iterator[None]:
    """What a vendor's hook raises becomes a `PluginError`, without its text, which may quote a patient."""
    try:
        yield
    except (EcgBridgeError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        if entry.is_ours:
            raise
        from ecgbridge.logs import describe_fault

        raise entry.at_fault(f"failed with {describe_fault(error)}") from error


class UnfitError(Exception):
    """What is wrong with a plugin that could be imported. Its message follows "cannot be loaded:"."""


class _TooNewError(ConfigurationError):
    pass


def _imported(entry: Entry) -> object:
    """The source is read first, since a plugin that is too new may not even import."""
    if not entry.is_ours and entry.point.module not in sys.modules:
        _check_sdk(entry, _stated_in_source(entry.point.module))
    return entry.point.load()


@cache
def _hooks(group: Group, implementation: object) -> dict[str, Callable[..., Any]]:
    # A manager of its own, because we call one plugin at a time and give each its own options.
    manager = pluggy.PluginManager("ecgbridge")
    for specification in group.specifications:
        manager.add_hookspecs(specification)
    manager.register(implementation)
    manager.check_pending()
    # pluggy lets a marked function pass unchecked if its name begins with an underscore.
    return {name: caller for name, caller in vars(manager.hook).items() if caller.spec and caller.get_hookimpls()}


def _extension(entry: Entry, implementation: object) -> Extension:
    parts = entry.point.module.split(".")
    homes = [implementation, *(sys.modules.get(".".join(parts[:end])) for end in range(len(parts), 0, -1))]
    required = next((home.REQUIRES_SDK for home in homes if hasattr(home, "REQUIRES_SDK")), None)
    _check_sdk(entry, required)
    hooks = _hooks(entry.group, implementation) if entry.group.specifications else {}
    if missing := [name for name in entry.group.required_hooks if name not in hooks]:
        raise UnfitError(f"it has no function {missing[0]} that is marked @hookimpl")
    options_model = getattr(implementation, "Options", PluginOptions)
    if not (isinstance(options_model, type) and issubclass(options_model, PluginOptions)):
        raise UnfitError("its Options must be a subclass of ecgbridge.sdk.PluginOptions")
    summary = (implementation.__doc__ or "").strip().partition("\n")[0]
    return Extension(entry, implementation, summary, required, options_model, hooks)


def _check_sdk(entry: Entry, required: object) -> None:
    if required is None:
        return
    if not (isinstance(required, str) and re.fullmatch(r"[0-9]+\.[0-9]+", required)):
        raise UnfitError(f'its REQUIRES_SDK is {required!r}, where a string such as "{SDK_VERSION}" belongs')
    needed, ours = ([int(number) for number in version.split(".")] for version in (required, SDK_VERSION))
    if needed > ours:
        raise _TooNewError(
            f"{entry} is too new: it needs SDK {required}, and this ecgbridge has SDK {SDK_VERSION}. "
            f"Upgrade ecgbridge, or install an older release than {entry.origin}."
        )


def _stated_in_source(module: str) -> str | None:
    """`REQUIRES_SDK` of a module, or else of the nearest package above it, with none of them imported."""
    top, *rest = module.split(".")
    stated = None
    with suppress(ImportError, ValueError, OSError):
        spec = importlib.util.find_spec(top)
        while spec:
            if spec.has_location and spec.origin and (found := _STATED_SDK.search(Path(spec.origin).read_bytes())):
                stated = found[1].decode()
            below = list(spec.submodule_search_locations or ())
            spec = PathFinder.find_spec(rest.pop(0), below) if rest and below else None
    return stated


def _state_of_path() -> tuple[object, ...]:
    """Changes when something is installed. Reading every distribution's entry points takes a thousand times longer."""
    state = []
    for folder in sys.path:
        with suppress(OSError):
            status = os.stat(folder or ".")  # noqa: PTH116
            state.append((folder, status.st_mtime_ns, status.st_nlink))
    return tuple(state)


@lru_cache(maxsize=1)
def _scan(_state: tuple[object, ...]) -> list[Entry]:
    groups, found, seen = {group.name: group for group in GROUPS}, list[Entry](), set[str]()
    for distribution in distributions():
        try:
            points = [point for point in distribution.entry_points if point.group in groups]
        except (ValueError, TypeError, OSError):  # another package's damaged metadata stops nothing of ours
            continue
        if points and (name := distribution.name) not in seen:  # the first on the path is the one that is imported
            seen.add(name)
            found += [Entry(groups[p.group], p.name, name, distribution.version, p, p.value) for p in points]
    return sorted(found, key=lambda entry: (not entry.is_ours, entry.name))
