"""`ecgbridge digitize`."""

from functools import partial
from typing import Annotated

import typer

from ecgbridge.cli.options import Config, Formats, Jobs, Out, Profile, Scans, is_scan, parse_formats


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
    from ecgbridge.cli import verdicts
    from ecgbridge.config import load_settings

    settings = load_settings(config)
    profile = settings.profile if profile is None else profile
    plan = planning.plan(inputs, out, chosen, is_input=is_scan)
    task = partial(tasks.digitize, profile=profile, limits=settings.limits, formats=chosen, explain=explain)
    raise typer.Exit(verdicts.run(plan, task, settings, profile=profile, workers=jobs))
