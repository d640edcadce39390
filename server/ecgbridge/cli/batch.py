"""`ecgbridge digitize`, `analyze` and `compare`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ecgbridge.cli.options import Config, Formats, Jobs, Out, Profile, Scans, parse_formats

PAGE_NAME = "comparison.html"


def digitize(
    inputs: Scans,
    out: Out,
    profile: Profile = None,
    formats: Formats = "csv,json",
    jobs: Jobs = 1,
    explain: Annotated[bool, typer.Option("--explain", help="Also write a picture from each stage.")] = False,
    config: Config = None,
) -> None:
    """Read paper ECGs from files, and write their waveforms and measurements.

    Exits with 0 if every input got a verdict, 1 if some could not be read, and 2 for wrong usage.
    """
    chosen = parse_formats(formats)

    from ecgbridge.batch import planning, tasks
    from ecgbridge.cli import batch_output
    from ecgbridge.config import load_settings

    settings = load_settings(config)
    profile = settings.profile if profile is None else profile
    plan = planning.plan(inputs, out, chosen, is_input=planning.is_scan)
    task = partial(tasks.digitize, profile=profile, limits=settings.limits, formats=chosen, explain=explain)
    raise typer.Exit(batch_output.run(plan, task, settings, profile=profile, workers=jobs))


def analyze(
    records: Annotated[
        list[Path],
        typer.Argument(
            metavar="RECORD...", readable=False, help="WFDB headers, DICOM waveforms or CSV files, or folders of them."
        ),
    ],
    out: Out,
    profile: Profile = None,
    formats: Formats = "json",
    jobs: Jobs = 1,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", min=1, help="Samples a second of a CSV file that has no times.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="uV|mV|V", help="The unit of a CSV file whose header names none.")
    ] = None,
    config: Config = None,
) -> None:
    """Measure and interpret ECGs that are digital already.

    Exits with 0 if every record got a verdict, 1 if some could not be read, and 2 for wrong usage.
    """
    chosen = parse_formats(formats)

    from ecgbridge.batch import planning, tasks
    from ecgbridge.cli import batch_output
    from ecgbridge.config import load_settings
    from ecgbridge.decoders.signals.channels import mv_per

    if unit is not None and not mv_per(unit):
        raise typer.BadParameter(f"'{unit}' is none of uV, mV, V.", param_hint="--unit")
    settings = load_settings(config)
    profile = settings.profile if profile is None else profile
    plan = planning.plan([planning.header_of(path) for path in records], out, chosen, is_input=planning.is_record)
    task = partial(tasks.analyze, profile=profile, limits=settings.limits, formats=chosen, rate_hz=rate, unit=unit)
    raise typer.Exit(batch_output.run(plan, task, settings, profile=profile, workers=jobs))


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
    from ecgbridge.cli import batch_output
    from ecgbridge.config import load_settings

    settings = load_settings(config)
    plan = planning.plan(inputs, page_path.parent, (), is_input=planning.is_scan)
    work = partial(workers.compare, profiles=names, truths=truth, limits=settings.limits)
    outcomes = batch_output.follow(plan, workers.run(plan, work, settings, profiles=names, workers=jobs))
    raise typer.Exit(batch_output.report_comparison(plan, outcomes, names, truth, page_path))
