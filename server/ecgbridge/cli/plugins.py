"""`ecgbridge plugins`."""

from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from rich.table import Table

PIPED_WIDTH = 200


def plugins() -> None:
    """List the installed plugins and profiles. Exits with 1 if one of them cannot be loaded."""
    from rich.console import Console

    console = Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    faults: list[str] = []
    console.print(_plugins(faults), "", _profiles(faults))
    for fault in faults:
        typer.echo(fault, err=True)
    raise typer.Exit(int(bool(faults)))


def _plugins(faults: list[str]) -> "Table":
    from ecgbridge.pipeline.plugins import installed_names, load_plugin
    from ecgbridge.sdk import STAGES, ConfigurationError

    loaded = []
    for name in installed_names():
        try:
            loaded.append(load_plugin(name))
        except ConfigurationError as error:
            faults.append(str(error))
    table = _table("Stage", "Plugin", "From", "What it does")
    for stage in STAGES:
        for plugin in (plugin for plugin in loaded if stage in plugin.hooks):
            defaults = (
                f"{key} = {field.get_default(call_default_factory=True)!r}"
                for key, field in plugin.options_model.model_fields.items()
            )
            summary = "\nOptions: ".join(filter(None, (plugin.summary, ", ".join(defaults))))
            table.add_row(stage, plugin.name, f"{plugin.distribution} {plugin.version}", summary)
    return table


def _profiles(faults: list[str]) -> "Table":
    from ecgbridge.pipeline.profiles import installed_names, resolve_profile
    from ecgbridge.sdk import STAGES, ConfigurationError

    table = _table("Profile", "What it is")
    for name in installed_names():
        try:
            profile = resolve_profile(name)
        except ConfigurationError as error:
            faults.append(str(error))
            continue
        steps = (f"  {stage}: {', '.join(step.plugin for step in profile.steps(stage)) or 'none'}" for stage in STAGES)
        table.add_row(name, "\n".join([profile.description, *steps]))
    return table


def _table(*titles: str) -> "Table":
    from rich.table import Table

    table = Table(box=None, pad_edge=False, header_style="bold")
    for title in titles:
        table.add_column(title, no_wrap=title != titles[-1])
    return table
