"""The plugins of the stages, with the measurements and findings that they declare."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ecgbridge.pipeline import declarations
from ecgbridge.plugins import registry
from ecgbridge.plugins.registry import Extension
from ecgbridge.sdk import (
    STAGES,
    FindingKind,
    MeasurementKind,
    PluginOptions,
    Stage,
)


@dataclass(frozen=True)
class Plugin:
    name: str
    version: str
    distribution: str
    summary: str
    options_model: type[PluginOptions]
    hooks: dict[Stage, Callable[..., object]]
    outgoing: Callable[..., object] | None = None
    requires_sdk: str | None = None
    """None if it states none."""
    measurements: Mapping[str, MeasurementKind] = field(default_factory=dict)
    """By key."""
    findings: Mapping[str, FindingKind] = field(default_factory=dict)
    """By code."""


def installed_names() -> list[str]:
    return sorted(registry.names(registry.PLUGINS))


def load_plugin(name: str) -> Plugin:
    """Import a plugin and hold its hooks against the specification. Raises `ConfigurationError`."""
    return registry.load(registry.PLUGINS, name, _plugin)


def _plugin(extension: Extension) -> Plugin:
    entry, hooks = extension.entry, extension.hooks
    return Plugin(
        entry.name,
        entry.version,
        entry.distribution,
        extension.summary,
        extension.options_model,
        {stage: hooks[stage] for stage in STAGES if stage in hooks},
        hooks.get("outgoing"),
        extension.requires_sdk,
        declarations.measurements_of(extension.implementation),
        declarations.findings_of(extension.implementation),
    )
