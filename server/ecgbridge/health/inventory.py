"""The plugins and profiles that a node has. Plugins are imported for this, so the server asks a worker."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files

from ecgbridge.health import faults
from ecgbridge.pipeline import plugins, profiles
from ecgbridge.plugins.registry import Entry
from ecgbridge.sdk import STAGES, ConfigurationError, Profile, Stage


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
    found.faults[:] = dict.fromkeys([*found.faults, *faults.of_installed()])
    return found


def outline_of(entry: Entry) -> tuple[str, list[str]]:
    """The summary and the hooks of a plugin of ours, from its source: importing them all takes two seconds."""
    package, *inner = entry.point.module.split(".")
    module = ast.parse(files(package).joinpath(*inner[:-1], f"{inner[-1]}.py").read_bytes())
    functions = (node for node in module.body if isinstance(node, ast.FunctionDef))
    hooks = [each.name for each in functions if "hookimpl" in map(ast.unparse, each.decorator_list)]
    return (ast.get_docstring(module) or "").partition("\n")[0], hooks
