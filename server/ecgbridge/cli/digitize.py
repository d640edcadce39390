"""`ecgbridge digitize`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ecgbridge.cli.options import Formats, Jobs, Out, Profile, parse_formats

# What lies beside scans in a folder. Any other file is tried, since DICOM files often have no suffix.
NO_SCANS = (".csv", ".csv.gz", ".json", ".txt", ".md", ".log", ".xml", ".toml", ".hl7", ".hea", ".dat")


def digitize(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", readable=False, help="Pictures, PDFs or DICOM objects, or folders of them."),
    ],
    out: Out,
    profile: Profile = "default",
    formats: Formats = "csv,json",
    jobs: Jobs = 1,
    explain: Annotated[bool, typer.Option("--explain", help="Also write a picture from each stage.")] = False,
) -> None:
    """Read paper ECGs from files, and write their waveforms and measurements.

    Exits with 0 if every input got a verdict, 1 if some could not be read, and 2 for wrong usage.
    """
    chosen = parse_formats(formats)

    from ecgbridge.cli import batch, planning, tasks

    plan = planning.plan(inputs, out, chosen, is_input=lambda path: not path.name.lower().endswith(NO_SCANS))
    task = partial(tasks.digitize, profile=profile, formats=chosen, explain=explain)
    raise typer.Exit(batch.run(plan, task, profile=profile, workers=jobs))
