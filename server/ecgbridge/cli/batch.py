"""`ecgbridge digitize`, `analyze` and `compare`."""

from pathlib import Path
from typing import Annotated

import typer

from ecgbridge.cli.options import (
    Config,
    Deidentify,
    Force,
    Formats,
    Jobs,
    KeyFile,
    Out,
    Parquet,
    Profile,
    Scans,
    parse_formats,
)
from ecgbridge.workers.lifetime import without_collecting

PAGE_NAME = "comparison.html"

Rate = Annotated[
    float | None, typer.Option(metavar="HZ", min=1, help="Samples a second of a CSV file that has no times.")
]
Unit = Annotated[str | None, typer.Option(metavar="uV|mV|V", help="The unit of a CSV file whose header names none.")]


def digitize(
    inputs: Scans,
    out: Out,
    profile: Profile = None,
    formats: Formats = "csv,json",
    jobs: Jobs = None,
    explain: Annotated[bool, typer.Option("--explain", help="Also write a picture from each stage.")] = False,
    force: Force = False,
    parquet: Parquet = False,
    deidentify: Deidentify = False,
    key: KeyFile = None,
    config: Config = None,
) -> None:
    """Read paper ECGs from files, and write their waveforms, a table and a report. Run it again to go on.

    Exits with 0 if every input got a verdict, 1 if some could not be read, and 2 for wrong usage.
    """
    with without_collecting():
        from ecgbridge.batch.run import Options
        from ecgbridge.batch.tasks import EXPLAIN, Task
        from ecgbridge.cli.batch_output import follow_run
        from ecgbridge.config.runs import load_run_settings

    chosen, settings = (*parse_formats(formats), *[EXPLAIN] * explain), load_run_settings(config)
    task = Task(settings.profile if profile is None else profile, settings.limits, chosen)
    raise typer.Exit(follow_run(inputs, out, task, settings, Options(jobs, force, parquet, deidentify, key)))


def analyze(
    records: Annotated[
        list[str],
        typer.Argument(metavar="RECORD...", help="WFDB, DICOM, XML, EDF or CSV files; or folders, ZIP files or URLs."),
    ],
    out: Out,
    profile: Profile = None,
    formats: Formats = "json",
    jobs: Jobs = None,
    rate: Rate = None,
    unit: Unit = None,
    force: Force = False,
    parquet: Parquet = False,
    deidentify: Deidentify = False,
    key: KeyFile = None,
    config: Config = None,
) -> None:
    """Measure and interpret ECGs that are digital already.

    Exits with 0 if every record got a verdict, 1 if some could not be read, and 2 for wrong usage.
    """
    with without_collecting():
        from ecgbridge.batch.run import Options
        from ecgbridge.batch.tasks import Task
        from ecgbridge.cli.batch_output import follow_run
        from ecgbridge.config.runs import load_run_settings

    chosen, settings = parse_formats(formats), load_run_settings(config)
    task = Task(settings.profile if profile is None else profile, settings.limits, chosen, True, rate, _checked(unit))
    raise typer.Exit(follow_run(records, out, task, settings, Options(jobs, force, parquet, deidentify, key)))


def compare(
    inputs: Annotated[
        list[str], typer.Argument(metavar="INPUT...", help="Scans or digital records; or folders, ZIP files or URLs.")
    ],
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
    labels: Annotated[
        Path | None,
        typer.Option(
            metavar="CSV", exists=True, dir_okay=False, help="The true findings. Adds sensitivity, specificity and AUC."
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="PATH", help="The HTML page to write, or a folder for it.")
    ] = Path(PAGE_NAME),
    jobs: Jobs = None,
    rate: Rate = None,
    unit: Unit = None,
    config: Config = None,
) -> None:
    """Read the same pages or records with several profiles, and show the results side by side.

    Exits with 0 if every profile gave every input a verdict, 1 if not, and 2 for wrong usage.
    """
    names = list(dict.fromkeys(filter(None, map(str.strip, profiles.split(",")))))
    if not names:
        raise typer.BadParameter("It names no profile.", param_hint="--profiles")

    with without_collecting():
        from ecgbridge.batch.comparison import Comparison
        from ecgbridge.batch.tasks import Task
        from ecgbridge.cli.batch_output import follow_comparison
        from ecgbridge.config.runs import load_run_settings

    settings, page = load_run_settings(config), out if out.suffix.lower() in (".html", ".htm") else out / PAGE_NAME
    tasks = [Task(name, settings.limits, (), rate_hz=rate, unit=_checked(unit)) for name in names]
    comparison = Comparison(settings, tasks, page, truth, labels)
    comparison.find(inputs)
    raise typer.Exit(follow_comparison(comparison, jobs, truth))


def _checked(unit: str | None) -> str | None:
    from ecgbridge.decoders.signals.channels import mv_per

    if unit is not None and not mv_per(unit):
        raise typer.BadParameter(f"'{unit}' is none of uV, mV, V.", param_hint="--unit")
    return unit
