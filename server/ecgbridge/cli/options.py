"""The options that the commands for many files share."""

from pathlib import Path
from typing import Annotated

import typer

from ecgbridge.outputs import SUFFIXES

Out = Annotated[Path, typer.Option("--out", "-o", metavar="DIR", file_okay=False, help="The folder for the results.")]
Profile = Annotated[str, typer.Option("--profile", metavar="NAME", help="An installed profile, or a TOML file.")]
Formats = Annotated[str, typer.Option("--format", metavar="LIST", help=f"Any of {', '.join(SUFFIXES)}, with commas.")]
Jobs = Annotated[int, typer.Option("--jobs", "-j", metavar="N", min=1, help="How many files to work on at once.")]


def parse_formats(text: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(text.lower().replace(",", " ").split()))
    unknown = [name for name in names or [text] if name not in SUFFIXES]
    if unknown:
        raise typer.BadParameter(f"'{unknown[0]}' is none of {', '.join(SUFFIXES)}.", param_hint="--format")
    return names
