"""`ecgbridge analyze`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ecgbridge.cli.options import Config, Formats, Jobs, Out, Profile, parse_formats

# What lies beside records in a folder. Any other file is tried, since DICOM files often have no suffix.
NO_RECORDS = (
    *(".dat", ".mat", ".atr", ".qrs", ".xws", ".xyz", ".json", ".txt", ".md", ".log", ".xml", ".toml", ".hl7"),
    *(".pdf", ".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".html", ".xlsx", ".zip"),
)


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
    from ecgbridge.cli import verdicts
    from ecgbridge.config import load_settings
    from ecgbridge.decoders.signals.channels import mv_per

    if unit is not None and not mv_per(unit):
        raise typer.BadParameter(f"'{unit}' is none of uV, mV, V.", param_hint="--unit")
    settings = load_settings(config)
    profile = settings.profile if profile is None else profile
    plan = planning.plan([_header_of(path) for path in records], out, chosen, is_input=_is_record)
    task = partial(tasks.analyze, profile=profile, limits=settings.limits, formats=chosen, rate_hz=rate, unit=unit)
    raise typer.Exit(verdicts.run(plan, task, settings, profile=profile, workers=jobs))


def _header_of(path: Path) -> Path:
    """WFDB's own tools name a record without a suffix, and a shell's `*` brings the signal files along."""
    header = path.with_suffix(".hea") if path.suffix in (".dat", ".mat") else Path(f"{path}.hea")
    return header if header.is_file() and not path.is_dir() else path


def _is_record(path: Path) -> bool:
    from ecgbridge.decoders.decoding import is_claimed_by_vendor

    if path.name in ("RECORDS", "ANNOTATORS") or path.name.lower().endswith(NO_RECORDS):
        return is_claimed_by_vendor(path)
    return path.suffix.lower() in (".hea", ".csv", ".dcm") or not path.with_suffix(".hea").exists()  # an annotation
