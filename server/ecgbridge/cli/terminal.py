"""How the commands print: tables, or one JSON object a line. Light enough for `--help`."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import cache
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

COLOURS = {"released": "green", "held": "yellow", "rejected": "magenta", "failed": "red"}
PIPED_WIDTH = 1000  # characters: one line a row, for grep
INTERRUPTED = 130  # the exit code, as a shell reports Ctrl-C


def output() -> "Console":
    from rich.console import Console

    console = Console()
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    return console


@cache
def errors() -> "Console":
    """One for all, so that a line is printed above a progress bar."""
    from rich.console import Console

    return Console(stderr=True)


def table() -> "Table":
    from rich.table import Table

    return Table(box=None, pad_edge=False, header_style="bold")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A cell that is a list has a line for each of its items."""
    from rich.table import Column, Table
    from rich.text import Text

    printed = Table(*(Column(heading, overflow="fold") for heading in headings), box=None)
    for row in rows:
        printed.add_row(*(Text(_cell(value)) for value in row))
    output().print(printed)


def print_json(rows: Iterable[object]) -> None:
    from pydantic_core import to_json

    for row in rows:
        typer.echo(to_json(row).decode())


def print_fault(subject: object, fault: str) -> None:
    errors().print(plain(f"{subject}: {fault}", "red"), soft_wrap=True)


def end_with(faults: Sequence[str]) -> None:
    for fault in faults:
        typer.echo(fault, err=True)
    if faults:
        raise typer.Exit(1)


def plain(text: str, style: str = "") -> "Text":
    """A file's name is neither markup nor a command to the terminal, and need not be valid UTF-8."""
    from rich.text import Text

    from ecgbridge.logs import printable

    return Text(printable(text), style)


def _cell(value: object) -> str:
    if isinstance(value, list):
        return "\n".join(map(_cell, value))
    if isinstance(value, datetime):
        return f"{value.astimezone():%Y-%m-%d %H:%M:%S}"
    return "" if value is None else plain(str(value)).plain
