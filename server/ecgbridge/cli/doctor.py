"""`ecgbridge doctor`."""

from collections import Counter

import typer

from ecgbridge.cli.options import ServerConfig
from ecgbridge.cli.tables import JsonOption

COLOURS = {"ok": "green", "warning": "yellow", "fault": "red"}


def doctor(
    config: ServerConfig = None,
    as_json: JsonOption = False,
) -> None:
    """Check the configuration, store, plugins, doors and destinations, and say what to mend. A fault gives exit 1."""
    from pydantic_core import to_json

    from ecgbridge.config import load_settings
    from ecgbridge.health.checkup import check_up
    from ecgbridge.logs import silence_libraries

    settings = load_settings(config)
    silence_libraries()
    counts: Counter[str] = Counter()
    for remark in check_up(settings):
        counts[remark.grade] += 1
        grade = typer.style(f"{remark.grade:8}", fg=COLOURS[remark.grade])
        typer.echo(to_json(remark).decode() if as_json else f"{grade}{remark.subject}: {remark.words}")
    if not as_json:
        typer.echo(f"\nFaults: {counts['fault']}. Warnings: {counts['warning']}.")
    if counts["fault"]:
        raise typer.Exit(1)
