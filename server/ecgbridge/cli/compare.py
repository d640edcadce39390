"""`ecgbridge compare`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ecgbridge.cli.options import Config, Jobs, Scans, is_scan

PAGE_NAME = "comparison.html"


def compare(
    inputs: Scans,
    profiles: Annotated[str, typer.Option(metavar="LIST", help="Installed profiles or TOML files, with commas.")],
    truth: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            exists=True,
            file_okay=False,
            help="The true signals, as <stem>.csv, <stem>.csv.gz or <stem>.hea. Adds the SNR.",
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="PATH", help="The HTML page to write, or a folder for it.")
    ] = Path(PAGE_NAME),
    jobs: Jobs = 1,
    config: Config = None,
) -> None:
    """Read the same pages with several profiles, and show the results side by side.

    Exits with 0 if every profile gave every input a verdict, 1 if not, and 2 for wrong usage.
    """
    names = list(dict.fromkeys(filter(None, map(str.strip, profiles.split(",")))))
    if not names:
        raise typer.BadParameter("It names no profile.", param_hint="--profiles")
    page_path = out if out.suffix.lower() in (".html", ".htm") else out / PAGE_NAME

    from ecgbridge.batch import planning, workers
    from ecgbridge.cli import comparing
    from ecgbridge.config import load_settings

    settings = load_settings(config)
    plan = planning.plan(inputs, page_path.parent, (), is_input=is_scan)
    work = partial(comparing.compare, profiles=names, truths=truth, limits=settings.limits)
    outcomes = workers.run(plan, work, settings, profiles=names, workers=jobs)
    raise typer.Exit(comparing.report(plan, outcomes, names, truth, page_path))
