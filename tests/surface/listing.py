"""The surface, one fact a line. At a release, `python -m tests.surface.listing` records what the manual shows."""

import inspect
import re
from dataclasses import replace
from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path

import typer.main

import ecgbridge
from ecgbridge import cli, sdk
from ecgbridge.config import Settings
from ecgbridge.formats import json
from ecgbridge.plugins import registry
from ecgbridge.sdk import Box, Reason
from ecgbridge.web.app import make_app
from ecgbridge_sim import pytest_plugin
from tests.formats import reports
from tests.surface import python, schemas

RELEASED = Path(__file__).with_name("released.txt")
MANUAL = Path(__file__).parents[2] / "docs"
EXPORTING = ("ecgbridge", "ecgbridge.sdk", "ecgbridge_sim.printer")
DOCUMENTED = {
    "ecgbridge_sim.ehr": ("Ehr", "findings", "measurements", "scan_message", "send"),
    "ecgbridge_sim.fhir": ("FhirServer",),
    "ecgbridge_sim.heart": ("synthetic_heart",),
    "ecgbridge_sim.pacs": ("Pacs", "store"),
    "ecgbridge_sim.scans": ("Scan", "print_scan"),
    "ecgbridge_sim.server": ("Server",),
}


def released():
    return set(RELEASED.read_text().splitlines())


def today():
    parts = {
        "python": _python(),
        "hook": _hooks(),
        "installed": _installed(),
        "command": _commands("ecgbridge", typer.main.get_command(cli.app)),
        "key": schemas.of_schema("config", Settings.model_json_schema()),
        "route": schemas.of_routes(make_app(Settings(), lambda: None).openapi()),
        "json": _json(),
    }
    return {f"{part} {line}" for part, lines in parts.items() for line in lines}


def shown(facts, manual=MANUAL):
    """Those whose every name the user manual has as code. Defaults, and the order of many arguments, are no promise."""
    pages = (page.read_text() for page in manual.rglob("*.md") if page.name != "architecture.md")
    words = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]+`", "".join(pages), re.DOTALL))))
    kept = set()
    for fact in facts:
        part, rest = fact.split(" ", 1)
        subject = re.split(r": | needs | is | takes | VALUE$", rest)[0]
        names = set(re.findall(r"\w+", re.sub(r"\{\w+\}|\boptions\.|^config\.|^result\.|^fixture ", "", subject)))
        is_detail = re.search(r" defaults to | is argument (?![123]$)|^route (?![A-Z]+ /)", fact)
        if not is_detail and (part == "hook" or names <= words | {"GET", "POST", "api"}):
            kept.add(fact)
    return kept


def _python():
    for module, names in (dict.fromkeys(EXPORTING) | DOCUMENTED).items():
        yield from python.of_module(import_module(module), names)
    for name, value in vars(pytest_plugin).items():
        yield from [f"fixture {name}"] if "fixture" in type(value).__name__.lower() else []


def _hooks():
    for group in registry.GROUPS:
        for module in group.specifications:
            for name, function in inspect.getmembers(module, lambda value: hasattr(value, "ecgbridge_spec")):
                yield from python.of_function(f"{group.name} {name}", function, is_hook=True)


def _installed():
    for point in distribution(ecgbridge.__name__).entry_points:
        yield f"{point.group} {point.name}"
        if options := getattr(point.load(), "Options", None):
            yield from schemas.of_schema(f"{point.group} {point.name} options", options.model_json_schema())


def _commands(name, command):
    yield name
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for place, each in enumerate(arguments):
        yield f"{name} takes {'several' if each.nargs == -1 else 'one'} as argument {place + 1}"
    for each in (each for each in command.params if each not in arguments):
        for flag in (*each.opts, *each.secondary_opts):
            yield f"{name} {flag}{'' if each.is_flag else ' VALUE'}"
    needed = ("an argument" if each in arguments else each.opts[0] for each in command.params if each.required)
    yield f"{name} needs {', '.join(needed) or 'nothing'}"
    for inner_name, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {inner_name}", inner)


def _json():
    result = reports.result(reasons=(Reason("lead_mismatch", "In doubt.", lead="II", box_mm=Box(0, 0, 1, 1), page=0),))
    ours = [each for each in result.features.measurements if each.key in sdk.STANDARD_MEASUREMENTS]
    declared = sdk.MeasurementKind("acme_jt_ms", "JT Interval", "ms", codes=(sdk.Code("JT", "99ACME"),))
    ours = (*ours, sdk.Measurement("r_mv", 1.0, "II"), sdk.Measurement(declared.key, 300.0, kind=declared))
    written = json.as_dict(replace(result, features=replace(result.features, measurements=ours)))
    lines = schemas.of_json("result", written)
    return (line for line in lines if not set(line.split(".")) & (set(sdk.STANDARD_LEADS) - {"II"}))


if __name__ == "__main__":
    kept = released() if RELEASED.exists() else set()
    RELEASED.write_text("".join(f"{line}\n" for line in sorted(kept | shown(today()))))
