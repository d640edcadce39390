"""`ecgbridge status`, `report` and `doctor`."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgbridge.cli.documents import BeforeOption, SinceOption
from ecgbridge.cli.options import JsonOption, ServerConfig

if TYPE_CHECKING:
    from ecgbridge.health.vitals import Vitals

UNITS_S = (("d", 86400), ("h", 3600), ("min", 60))
COLOURS = {"ok": "green", "warning": "yellow", "fault": "red"}


def status(
    config: ServerConfig = None, as_json: Annotated[bool, typer.Option("--json", help="One JSON object.")] = False
) -> None:
    """Show the nodes, the queue and the destinations. Exit code 1 if no server runs or a destination is failing."""
    from pydantic_core import to_json

    from ecgbridge.config import load_settings
    from ecgbridge.health.vitals import take_vitals
    from ecgbridge.logs import printable
    from ecgbridge.site_report.shifts import shifts
    from ecgbridge.store.folder import visit_database

    settings = load_settings(config)
    with visit_database(settings) as connection:
        vitals = take_vitals(connection, settings)
        changed = (
            []
            if as_json
            else [f"Sender {printable(each.sender)} has changed. {each.message}" for each in shifts(connection)]
        )
    is_served = any(node.is_alive and node.role == "server" for node in vitals.nodes)
    if as_json:
        typer.echo(to_json(vitals).decode())
    else:
        typer.echo("\n".join([*([] if is_served else ["No server is running."]), *_lines(vitals), *changed]))
    if not is_served or any(health.failing_since and not health.is_paused for health in vitals.destinations):
        raise typer.Exit(1)


def _lines(vitals: "Vitals") -> Iterator[str]:
    for node in vitals.nodes:
        state = "alive" if node.is_alive else f"silent for {_span(node.silent_s)}"
        yield f"Node {node.name}: {node.role} {node.version}, {node.workers} workers, {state}"
    if vitals.last_received_at:
        yield f"Newest document: {vitals.last_document}, {_since(vitals.last_received_at)} ago"
    else:
        yield "No document has come yet."
    for name, queue in (("Queue", vitals.live), ("Backlog", vitals.backlog)):
        yield (
            f"{name}: {queue.jobs} waiting, the oldest for {_since(queue.oldest_at)}"
            if queue.oldest_at
            else f"{name}: empty"
        )
    yield f"Held: {vitals.held}. Failed: {vitals.failed}."
    for where, urgent in (("", vitals.urgent), (" in the backlog", vitals.urgent_backlog)):
        if urgent.oldest_at:
            yield f"Awaiting review{where}: {urgent.count} urgent, the oldest for {_since(urgent.oldest_at)}"
    for health in vitals.destinations:
        state = f"failing for {_since(health.failing_since)}" if health.failing_since else "well"
        line = f"Destination {health.name}: {'paused' if health.is_paused else state}, "
        yield f"{line}{health.pending} pending, {health.failed} failed. {health.trouble or ''}".strip()


def _since(moment: datetime) -> str:
    return _span((datetime.now(UTC) - moment).total_seconds())


def _span(seconds: float) -> str:
    unit, length_s = next((unit for unit in UNITS_S if seconds >= 2 * unit[1]), ("s", 1))
    return f"{max(seconds, 0) / length_s:.0f} {unit}"


def report(
    config: ServerConfig = None,
    since: SinceOption = None,
    before: BeforeOption = None,
    sender: Annotated[str | None, typer.Option(help="Only the documents of this sender.")] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", dir_okay=False, help="For the PDF.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the figures, and write a PDF only with --out.")
    ] = False,
) -> None:
    """Write this site's own figures as a PDF, with its rate of wrong releases. Without a period: the last 30 days."""
    from pydantic_core import to_json

    from ecgbridge.config import load_settings
    from ecgbridge.sdk import ConfigurationError
    from ecgbridge.site_report import pdf
    from ecgbridge.site_report.figures import site_report
    from ecgbridge.software import bears_marker
    from ecgbridge.store.folder import visit_database

    with visit_database(load_settings(config)) as connection:
        figures = site_report(connection, since, before, sender)
    if out or not as_json:
        out = out or Path(pdf.file_name(figures))
        try:
            if out.exists() and not (out.is_file() and bears_marker(out.read_bytes())):
                raise ConfigurationError(
                    f"{out} is not a file of ecgbridge's, and is not replaced. Give another --out."
                )
            out.write_bytes(pdf.render(figures))
        except OSError as error:
            raise ConfigurationError(f"{out} cannot be written: {error.strerror}.") from error
    typer.echo(to_json(figures).decode() if as_json else f"Wrote {out}, of {figures.total.documents} documents.")


def doctor(
    config: ServerConfig = None,
    as_json: JsonOption = False,
) -> None:
    """Check the configuration, store, plugins, doors and destinations, and say what to fix. A fault gives exit 1."""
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
