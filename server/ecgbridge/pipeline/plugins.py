"""The plugins of the stages, with the measurements and findings that they declare.

A plugin may declare nothing that a report could not carry, and nothing that already means something else. The
declaration goes with each value, so a stored result can be read without the plugin.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

from ecgbridge.plugins import registry
from ecgbridge.plugins.registry import Extension, UnfitError
from ecgbridge.sdk import (
    STAGES,
    STANDARD_FINDINGS,
    STANDARD_MEASUREMENTS,
    Code,
    ConfigurationError,
    Features,
    Finding,
    FindingKind,
    Measurement,
    MeasurementKind,
    PluginError,
    PluginOptions,
    Stage,
)

Kind = TypeVar("Kind", MeasurementKind, FindingKind)

MAX_DECIMALS = 6
WORD = re.compile(r"[!-\[\]-~]{1,64}")  # DICOM parts values at a backslash
PROPER_SCHEMES = {"LOINC": "LN", "SNOMED": "SCT", "SNOMEDCT": "SCT", "SNOMED-CT": "SCT", "SNOMED CT": "SCT"}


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
        measurements_of(extension.implementation),
        findings_of(extension.implementation),
    )


def measurements_of(implementation: object) -> dict[str, MeasurementKind]:
    declared = _declared(implementation, "MEASUREMENTS", MeasurementKind, STANDARD_MEASUREMENTS)
    owners = {name: key for key, kind in STANDARD_MEASUREMENTS.items() for name in code_names(kind)}
    for key, kind in declared.items():
        if not WORD.fullmatch(kind.unit):
            raise UnfitError(f"the unit {kind.unit!r} of {key} is no UCUM, such as ms, uV, deg or 1")
        if not (isinstance(kind.decimals, int) and 0 <= kind.decimals <= MAX_DECIMALS):
            raise UnfitError(f"the decimals of {key} are not 0 to {MAX_DECIMALS}")
        for name in code_names(kind):
            if owners.setdefault(name, key) != key:  # an EHR would file the one over the other
                raise UnfitError(f"its measurement {key} has {name}, which is that of {owners[name]}")
    return declared


def findings_of(implementation: object) -> dict[str, FindingKind]:
    return _declared(implementation, "FINDINGS", FindingKind, STANDARD_FINDINGS)


def code_names(kind: MeasurementKind) -> list[str]:
    return [f"the code {code.value} of {code.scheme}" for code in kind.codes]


def _declared(
    implementation: object, attribute: str, kind: type[Kind], standard: Mapping[str, Kind]
) -> dict[str, Kind]:
    listed = getattr(implementation, attribute, ())
    if not (isinstance(listed, tuple | list) and all(isinstance(each, kind) for each in listed)):
        raise UnfitError(f"its {attribute} must be a tuple of ecgbridge.sdk.{kind.__name__}")
    declared: dict[str, Kind] = {}
    for each in listed:
        key = each.key if isinstance(each, MeasurementKind) else each.code
        if not WORD.fullmatch(key):
            raise UnfitError(f"{key!r} in its {attribute} is not 1 to 64 ASCII characters without a space")
        if not (each.label.strip() and each.label.isprintable()):
            raise UnfitError(f"the label of {key} is empty, or more than one line of text")
        _check_codes(key, each.codes)
        if key in standard:
            raise UnfitError(
                f"its {attribute} declare {key}, which is one of STANDARD_{attribute}: "
                "return that undeclared, or give yours another name"
            )
        if declared.setdefault(key, each) != each:
            raise UnfitError(f"its {attribute} declare {key} twice")
    return declared


def _check_codes(key: str, codes: tuple[Code, ...]) -> None:
    if not (isinstance(codes, tuple) and all(isinstance(code, Code) for code in codes)):
        raise UnfitError(f"the codes of {key} are no tuple of ecgbridge.sdk.Code: a single one needs its comma")
    for code in codes:
        if proper := PROPER_SCHEMES.get(code.scheme.upper()):
            raise UnfitError(f"the scheme {code.scheme} of {key} is written {proper}")
        if not re.fullmatch(r"[-\w.]{1,16}", code.scheme, re.ASCII):  # DICOM's limit
            raise UnfitError(f"the scheme {code.scheme!r} of {key} is not 1 to 16 ASCII letters and digits")
        if not WORD.fullmatch(code.value):
            raise UnfitError(f"the code {code.value!r} of {key} is not 1 to 64 ASCII characters, no space or backslash")
        if code.scheme == "MDC" and not re.fullmatch(r"[0-9]+:[0-9]+", code.value):
            raise UnfitError(f"the MDC code {code.value} of {key} is not partition:term, such as 2:16016")
        if not code.meaning.isprintable():
            raise UnfitError(f"the meaning of the code {code.value} of {key} is more than one line of text")
        if code.system and not re.fullmatch(r"[a-z][a-z0-9+.-]*:\S+", code.system):
            raise UnfitError(f"the system {code.system!r} of {key} is no URI")


class Vocabulary:
    """What one profile's plugins declare. They may share a declaration, but no key or code may mean two things."""

    def __init__(self, plugins: Iterable[Plugin]) -> None:
        self._meanings: dict[str, tuple[str, object]] = {}
        for plugin in plugins:
            for code, finding in plugin.findings.items():
                self._add(plugin, f"the finding {code}", finding)
            for key, measurement in plugin.measurements.items():
                self._add(plugin, f"the measurement {key}", measurement)
                for name in code_names(measurement):
                    self._add(plugin, name, key)

    def features(self, features: Features, plugin: Plugin) -> Features:
        def declared(value: Measurement) -> Measurement:
            passed_on = self._passed_on("feature", plugin, f"the measurement {value.key}", value.kind)
            kind = plugin.measurements.get(value.key, passed_on)
            return value if kind is value.kind else replace(value, kind=kind)

        measurements, printed = (tuple(map(declared, values)) for values in (features.measurements, features.printed))
        return replace(features, measurements=measurements, printed=printed)

    def finding(self, finding: Finding, plugin: Plugin) -> Finding:
        passed_on = self._passed_on("classifier", plugin, f"the finding {finding.code}", finding.kind)
        return replace(finding, plugin=plugin.name, kind=plugin.findings.get(finding.code, passed_on))

    def _add(self, plugin: Plugin, what: str, meaning: object) -> None:
        first, first_meaning = self._meanings.setdefault(what, (plugin.name, meaning))
        if meaning != first_meaning:
            raise ConfigurationError(
                f"The plugins '{first}' and '{plugin.name}' declare {what} differently. "
                "Leave one of them out of the profile, or have its vendor rename it."
            )

    def _passed_on(self, stage: str, plugin: Plugin, what: str, kind: Kind | None) -> Kind | None:
        """A plugin may change an earlier one's value, but may bring no kind that was never checked."""
        if kind is not None and kind != self._meanings.get(what, ("", None))[1]:
            raise PluginError(
                stage, plugin.name, f"returned {what} with a kind that is not in MEASUREMENTS or FINDINGS"
            )
        return kind
