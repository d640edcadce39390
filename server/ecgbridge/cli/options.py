"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from ecgbridge.plugins import outputs

MAX_ID = 2**63 - 1  # what the databases can hold
FORMATS_HELP = (
    "Any of csv, json, xlsx, wfdb, pdf, dicom, hl7, fhir, aecg, edf, muse, overlay, or a plugin's, with commas."
)

Out = Annotated[Path, typer.Option("--out", "-o", metavar="DIR", file_okay=False, help="The folder for the results.")]
Scans = Annotated[
    list[str],
    typer.Argument(metavar="INPUT...", help="Pictures, PDFs or DICOM objects; or folders, ZIP files or URLs."),
]
Profile = Annotated[
    str | None,
    typer.Option("--profile", metavar="NAME", help="An installed profile, or a TOML file.", show_default="default"),
]
Config = Annotated[
    Path | None, typer.Option("--config", "-c", metavar="FILE", help="A TOML file to take limits and profiles from.")
]
ServerConfig = Annotated[
    Path | None,
    typer.Option("--config", "-c", metavar="FILE", help="The server's TOML file. Without one: ./data, on loopback."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="One JSON object a line.")]
Formats = Annotated[str, typer.Option("--format", metavar="LIST", help=FORMATS_HELP)]
Jobs = Annotated[
    int | None,
    typer.Option("--jobs", "-j", metavar="N", min=1, help="How many files to work on at once.", show_default="cores"),
]
Force = Annotated[bool, typer.Option("--force", help="Read also what an earlier run into this folder has read.")]
Parquet = Annotated[bool, typer.Option("--parquet", help="Write the table as Parquet too.")]
Deidentify = Annotated[
    bool, typer.Option("--deidentify", help="Pseudonyms for names, shifted dates, and no pixel of a scan.")
]
KeyFile = Annotated[
    Path | None,
    typer.Option("--key", metavar="FILE", help="Of the pseudonyms. Made if it is missing.", show_default="DIR.key"),
]


def parse_formats(text: str, also: tuple[str, ...] = ()) -> tuple[str, ...]:
    """`also` are names that the command itself knows."""
    names, known = tuple(dict.fromkeys(text.lower().replace(",", " ").split())), (*outputs.names(), *also)
    if unknown := [name for name in names or [text] if name not in known]:
        raise typer.BadParameter(f"'{unknown[0]}' is none of {', '.join(known)}.", param_hint="--format")
    outputs.formats_named(name for name in names if name not in also)
    return names
