"""What `ecgbridge plugins` and `plugins show` print."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python
from rich.table import Table
from rich.text import Text

from ecgbridge.cli import terminal
from ecgbridge.health import inventory
from ecgbridge.pipeline.plugins import load_plugin
from ecgbridge.pipeline.profiles import resolve_profile
from ecgbridge.plugins import registry
from ecgbridge.plugins.registry import Extension, Group
from ecgbridge.sdk import STAGES, Code, ConfigurationError, DestinationOptions, Format, Profile

ROLES = {registry.DECODERS: "decoder", registry.FORMATS: "format", registry.DESTINATIONS: "destination"}
ORDER = (*STAGES, "outgoing", *ROLES.values())
BOUNDS = {"minimum": ">=", "exclusiveMinimum": ">", "maximum": "<=", "exclusiveMaximum": "<", "pattern": "like"}


def print_installed() -> list[str]:
    """Returns a sentence on each thing that cannot be used."""
    found, rows, profiles = registry.usurpers(), [], []
    for group in registry.GROUPS:
        for name in registry.names(group):
            try:
                if group is registry.PROFILES:
                    profiles.append((name, _steps(resolve_profile(name))))
                elif (entry := registry.find(group, name)).is_ours and group is registry.PLUGINS:
                    summary, hooks = inventory.outline_of(entry)
                    rows += [(hook, name, entry.origin, summary) for hook in hooks]
                else:
                    extension = _load(group, name)
                    roles = [ROLES[group]] if group in ROLES else extension.hooks
                    rows += [(role, name, extension.entry.origin, extension.summary) for role in roles]
            except ConfigurationError as error:
                found.append(str(error))
    rows.sort(key=lambda row: ORDER.index(row[0]))
    terminal.output().print(
        _table(("Hook", "Name", "From", "What it does"), rows),
        "",
        _table(("Profile", "What it is"), profiles),
        Text("\n`ecgbridge plugins show NAME` has a plugin's options."),
    )
    return list(dict.fromkeys(found))


def print_details(name: str) -> None:
    """Of everything that has the name. Raises `ConfigurationError`."""
    console = terminal.output()
    groups = [group for group in registry.GROUPS if name in registry.names(group)] or [registry.PLUGINS]
    for number, group in enumerate(groups):
        if group is registry.PROFILES:
            parts: list[Text | Table] = [Text(_steps(resolve_profile(name)))]
        else:
            parts = list(_details(_load(group, name)))
        entry = registry.find(group, name)
        console.print(Text("\n" * bool(number) + f"{entry}, from {entry.origin}", "bold"), *parts, sep="\n")


def _load(group: Group, name: str) -> Extension:
    if fault := inventory.fault_of(group.name, name):
        raise ConfigurationError(fault)
    return registry.load(group, name, lambda extension: extension)


def _steps(profile: Profile) -> str:
    steps = (f"  {stage}: {', '.join(step.plugin for step in profile.steps(stage)) or 'none'}" for stage in STAGES)
    return "\n".join([profile.description, *steps])


def _details(extension: Extension) -> Iterator[Text | Table]:
    yield terminal.plain(extension.summary)
    yield Text(f"Hooks: {', '.join(sorted(extension.hooks)) or 'none'}")
    if not extension.entry.is_ours:
        yield Text(f"Needs SDK: {extension.requires_sdk or 'not stated'}")
    if isinstance(chosen := getattr(extension.implementation, "FORMAT", None), Format):
        yield Text(f"Files: {', '.join(chosen.suffixes)}, for results that are {' or '.join(chosen.statuses)}")
    sections: dict[tuple[str, ...], list[tuple[str, ...]]] = {}
    sections["Option", "Type", "Default", "What it is"] = list(_options(extension))
    if extension.entry.group is registry.PLUGINS:
        plugin = load_plugin(extension.entry.name)
        sections["Measurement", "Label", "Unit", "Codes"] = [
            (kind.key, kind.label, kind.unit, _codes(kind.codes)) for kind in plugin.measurements.values()
        ]
        sections["Finding", "Label", "Codes"] = [(k.code, k.label, _codes(k.codes)) for k in plugin.findings.values()]
    for headings, rows in sections.items():
        yield from (Text(), _table(headings, rows)) if rows else ()


def _options(extension: Extension) -> Iterator[tuple[str, ...]]:
    """Less the keys that every destination has."""
    model = extension.options_model
    common = DestinationOptions.model_fields if issubclass(model, DestinationOptions) else {}
    try:
        schema = model.model_json_schema(by_alias=False)
    except Exception:  # a type of the vendor's own that has no schema
        schema = {}
    for key, field in model.model_fields.items():
        if key not in common:
            kind = _type(schema.get("properties", {}).get(key, {}), schema.get("$defs", {}))
            yield key, kind, _default(field), field.description or ""


def _type(schema: dict[str, Any], definitions: dict[str, Any]) -> str:
    """As whoever writes TOML sees it."""
    schema = definitions.get(schema.get("$ref", "").rpartition("/")[2], schema)
    if choices := schema.get("enum") or ([schema["const"]] if "const" in schema else []):
        return " | ".join(map(json.dumps, choices))
    if members := schema.get("anyOf"):
        return " | ".join(_type(member, definitions) for member in members if member.get("type") != "null")
    if schema.get("type") == "array" and "items" in schema:
        return f"list of {_type(schema['items'], definitions)}"
    words = {"object": "table", "array": "list", "password": "secret"}
    kind = schema.get("format") or schema.get("type", "any")
    bounds = ", ".join(f"{sign} {schema[key]}" for key, sign in BOUNDS.items() if key in schema)
    return f"{words.get(kind, kind)} {bounds}".strip()


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True, validated_data={})
    return "none" if default is None else json.dumps(to_jsonable_python(default, fallback=str), ensure_ascii=False)


def _codes(codes: tuple[Code, ...]) -> str:
    return ", ".join(f"{code.value} ({code.scheme})" for code in codes)


def _table(headings: tuple[str, ...], rows: list[Any]) -> Table:
    table = terminal.table()
    for heading in headings:
        table.add_column(heading, no_wrap=heading in headings[:2] and len(headings) > 2, overflow="fold")
    for row in rows:
        table.add_row(*(Text("\n").join(map(terminal.plain, cell.split("\n"))) for cell in row))
    return table
