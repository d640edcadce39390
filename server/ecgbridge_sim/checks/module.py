"""What a plugin's module gets wrong although it loads: its hooks, its declarations, and what it imports."""

import ast
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path

from ecgbridge import sdk
from ecgbridge.formats.wording import UNITS_BY_SUFFIX
from ecgbridge.pipeline.plugins import findings_of, measurements_of
from ecgbridge.plugins.registry import PLUGINS, Extension
from ecgbridge.sdk import SDK_VERSION, STAGES, FindingKind, MeasurementKind
from ecgbridge_sim.checks.verdict import Breach

PUBLIC_SCHEMES = ("LN", "SCT", "MDC", "DCM", "SCPECG")


def oversights(extension: Extension) -> Iterator[Breach]:
    if not extension.hooks:
        yield Breach("loads", "It has no hook. Name a function after its stage, and mark it @hookimpl.")
    if extension.entry.is_ours:
        return
    if extension.requires_sdk is None:
        yield Breach("declarations", f'It names no SDK. Add REQUIRES_SDK = "{SDK_VERSION}" to the module.')
    if extension.entry.group == PLUGINS:
        yield from (Breach("loads", fault) for fault in _unmarked(extension))
        yield from (Breach("declarations", fault) for fault in _misdeclared(extension.implementation))


def _unmarked(extension: Extension) -> Iterator[str]:
    for stage in STAGES if extension.hooks else ():
        function = getattr(extension.implementation, stage, None)
        is_own = inspect.isroutine(function) and function.__module__ == extension.entry.point.module
        if is_own and stage not in extension.hooks:
            yield f"Its function {stage} is never called. Mark it @hookimpl, or give it another name than a stage's."


def _misdeclared(implementation: object) -> Iterator[str]:
    measurements = measurements_of(implementation)
    for key, measurement in measurements.items():
        if (unit := UNITS_BY_SUFFIX.get(key.rpartition("_")[2], measurement.unit)) != measurement.unit:
            yield f'{key} is declared in "{measurement.unit}". Declare it in "{unit}", or end the key otherwise.'
    kinds: dict[str, MeasurementKind | FindingKind] = {**measurements, **findings_of(implementation)}
    for key, kind in kinds.items():
        for scheme in (code.scheme for code in kind.codes):
            if scheme not in PUBLIC_SCHEMES and not scheme.startswith("99"):
                yield f"{key} has a code in the scheme {scheme}. Begin a scheme of your own with 99, as HL7 asks."


HOST_PACKAGES = ("ecgbridge", "ecgbridge_plugins", "ecgbridge_sim")


def private_imports(package: str) -> Iterator[Breach]:
    """In those modules of a package that have been imported, which leaves out its tests."""
    for name, module in sorted(sys.modules.items()):
        file = getattr(module, "__file__", None) if name.partition(".")[0] == package else None
        if not (file and file.endswith(".py")):
            continue
        for line, imported in _imports(ast.parse(Path(file).read_bytes())):
            if imported.partition(".")[0] in set(HOST_PACKAGES) - {package} and not _is_public(imported):
                last = imported.rpartition(".")[2]
                remedy = f"Import {last} from ecgbridge.sdk" if last in sdk.__all__ else "Use only ecgbridge.sdk"
                words = f"it imports {imported}, which may change in any release. {remedy}."
                yield Breach("imports", words, f"{Path(file).name}, line {line}")


def _imports(tree: ast.AST) -> Iterator[tuple[int, str]]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from ((node.lineno, f"{node.module}.{alias.name}") for alias in node.names)


def _is_public(imported: str) -> bool:
    return imported == "ecgbridge.sdk" or imported.removeprefix("ecgbridge.sdk.") in (*sdk.__all__, "*")
