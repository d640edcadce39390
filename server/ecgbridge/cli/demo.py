"""`ecgbridge demo`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def demo(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="Your own scans, in place of the printed ones.")
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Exit after the round trip, even on a terminal.")] = False,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="DIR", help="Where the demo makes its folder. Default: the temporary one."),
    ] = None,
) -> None:
    """Run the server between a simulated PACS and EHR, and send it a few scans."""
    from ecgbridge.demo.round_trip import run_demo

    stay = not once and sys.stdin.isatty() and sys.stdout.isatty()
    raise typer.Exit(0 if run_demo(files or [], out, stay=stay) else 1)
