"""`ecgbridge documents`."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from ecgbridge.cli.serve import ConfigOption

if TYPE_CHECKING:
    from ecgbridge.store.overview import DocumentLine


class Status(StrEnum):
    """The statuses of `store.tables`, which `--help` is too quick to import."""

    QUEUED = "queued"
    PROCESSING = "processing"
    RELEASED = "released"
    HELD = "held"
    REJECTED = "rejected"
    DUPLICATE = "duplicate"
    IGNORED = "ignored"
    REFUSED = "refused"
    FAILED = "failed"


def documents(
    config: ConfigOption = None,
    status: Annotated[list[Status] | None, typer.Option(help="Only those with this status. May be repeated.")] = None,
    undelivered: Annotated[bool, typer.Option("--undelivered", help="Only with a pending or failed delivery.")] = False,
    limit: Annotated[int, typer.Option(min=1, help="The newest so many.")] = 50,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object a line.")] = False,
) -> None:
    """List what the server has received, what became of it, and why."""
    from pydantic_core import to_json

    from ecgbridge.config import load_settings
    from ecgbridge.store.folder import visit_database
    from ecgbridge.store.overview import newest_documents

    with visit_database(load_settings(config)) as connection:
        lines = newest_documents(connection, limit, [each.value for each in status or []], undelivered=undelivered)
    if as_json:
        for line in lines:
            typer.echo(to_json(line).decode())
    elif lines:
        _print_table(lines)
    else:
        typer.echo("No document matches." if status or undelivered else "No document has come yet.")


def _print_table(lines: list["DocumentLine"]) -> None:
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    headings = ("ID", "Received", "From", "Patient", "Status")
    table = Table(*(Column(heading, overflow="fold") for heading in (*headings, "Why, or where it went")), box=None)
    for line in reversed(lines):
        received = f"{line.received_at.astimezone():%Y-%m-%d %H:%M}"
        cells = (str(line.id), received, f"{line.door} {line.sender}", line.patient_id, line.status)
        table.add_row(*(Text(printable(cell)) for cell in cells), Text("\n".join(map(printable, _remarks(line)))))
    console = Console()
    if not console.is_terminal:
        console.width = 1000  # one line a document, for grep
    console.print(table)


def _remarks(line: "DocumentLine") -> list[str]:
    remarks = [line.cause] if line.cause else []
    if reached := dict.fromkeys(f"{d.item} to {d.destination}" for d in line.deliveries if d.status == "delivered"):
        remarks.append(f"Delivered: {', '.join(reached)}.")
    for delivery in line.deliveries:
        if delivery.status in ("pending", "failed"):
            words = " ".join(filter(None, (delivery.outcome, delivery.peer_words)))
            remarks.append(
                f"Delivery {delivery.id}, {delivery.item} to {delivery.destination}: {delivery.status}. {words}"
            )
    return remarks


def printable(text: str) -> str:
    """A sender's text must not steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
