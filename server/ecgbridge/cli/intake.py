"""`ecgbridge send` and `backfill`."""

import sys
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgbridge.cli.options import ServerConfig
from ecgbridge.cli.terminal import INTERRUPTED

if TYPE_CHECKING:
    from ecgbridge.config import Settings
    from ecgbridge.config.doors import Archive
    from ecgbridge.inbound.backfill import Tally

PemOption = Annotated[Path | None, typer.Option(exists=True, dir_okay=False, metavar="PEM", rich_help_panel="TLS")]
DAY_FORMATS = ["%Y-%m-%d", "%Y%m%d"]


class Door(StrEnum):
    DICOM = "dicom"
    HL7 = "hl7"


def send(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A scan, a DICOM file or an HL7 message.")],
    door: Annotated[Door | None, typer.Option(help="Default: hl7 for a message, else dicom.")] = None,
    patient_id: Annotated[str, typer.Option(metavar="ID", help="For a file that must be wrapped.")] = "ECGBRIDGE-TEST",
    patient_name: Annotated[str, typer.Option(metavar="FAMILY^GIVEN")] = "Test^Patient",
    sender: Annotated[str, typer.Option(metavar="NAME", help="Our AE title, or MSH-3.")] = "TRIAL",
    host: Annotated[str | None, typer.Option(help="Default: the door's own.")] = None,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Default: the door's own.")] = None,
    ca: PemOption = None,
    certificate: PemOption = None,
    key: PemOption = None,
    config: ServerConfig = None,
) -> None:
    """Push one file through a door of a running server, and show the answer. Its result goes where any would."""
    from ecgbridge import hl7
    from ecgbridge.config import load_settings
    from ecgbridge.logs import silence_libraries
    from ecgbridge_sim.send import Target, send_dicom, send_hl7

    silence_libraries()
    settings = load_settings(config)
    content = file.read_bytes()
    if door is Door.DICOM and hl7.is_message(content):
        raise typer.BadParameter("An HL7 message goes through the door hl7.", param_hint="--door")
    by_hl7 = door is Door.HL7 or hl7.is_message(content)
    listening = settings.hl7 if by_hl7 else settings.dicom
    target = Target.of(listening, sender, host=host, port=port, ca=ca, certificate=certificate, key=key)
    if by_hl7:
        is_taken, answer = send_hl7(target, content, patient_id, patient_name)
    else:
        is_taken, answer = send_dicom(target, settings.dicom.ae_title, content, patient_id, patient_name)
    print(answer)
    raise typer.Exit(0 if is_taken else 1)


def backfill(
    since: Annotated[datetime, typer.Option(formats=DAY_FORMATS, metavar="DAY", help="The first study date.")],
    until: Annotated[
        datetime | None, typer.Option(formats=DAY_FORMATS, metavar="DAY", help="The last study date. Default: today.")
    ] = None,
    archive: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which of the archives, if there are several.")
    ] = None,
    also_to: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A destination beside the PACS, such as the EHR, that gets these results."),
    ] = None,
    per_minute: Annotated[
        float | None, typer.Option(min=0.01, metavar="N", help="Fetch at most this many objects.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Count what would be fetched, and change nothing.")
    ] = False,
    again: Annotated[
        bool, typer.Option("--again", help="List also the days that an earlier run has finished.")
    ] = False,
    config: ServerConfig = None,
) -> None:
    """Fetch the scans that a PACS already holds. Run it again to go on after a stop."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from ecgbridge.config import load_settings
    from ecgbridge.inbound.backfill import INCOMPLETE, advice, days_between, open_backfill, today
    from ecgbridge.logs import configure_logs
    from ecgbridge.workers.lifetime import stopping_on_sigterm

    settings = load_settings(config)
    source = _chosen(settings, archive)
    source = source.model_copy(update={"max_per_minute": per_minute or source.max_per_minute})
    if unknown := set(also_to or ()) - {destination.name for destination in settings.destinations}:
        raise typer.BadParameter(f"No destination is named '{min(unknown)}'.", param_hint="--also-to")
    if not (days := days_between(since.date(), until.date() if until else today(settings))):
        raise typer.BadParameter("It is after the last day.", param_hint="--since")

    console = Console(stderr=True)
    bar = Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), "days", console=console, disable=not console.is_terminal
    )
    with open_backfill(settings, source, also_to or (), is_dry_run=dry_run) as run:
        try:
            with stopping_on_sigterm(), bar:
                configure_logs("warning", settings.log.format, sys.stderr)  # above the bar
                task = bar.add_task("", total=len(days))
                run.on_progress = lambda tally: bar.update(task, completed=tally.days, description=f"{tally.new} new")
                run.run(days, resume=not again)
        except KeyboardInterrupt:
            print("Stopped. The same command goes on from here.", file=sys.stderr)
            raise typer.Exit(INTERRUPTED) from None
        finally:
            print(_summary(run.tally, dry_run))
    if run.tally.failed:
        print(f"The same command tries the failed ones again. {advice(source)}", file=sys.stderr)
    if run.tally.incomplete_days:
        print(INCOMPLETE, file=sys.stderr)
    if run.tally.failed or run.tally.incomplete_days:
        raise typer.Exit(1)


def _chosen(settings: "Settings", name: str | None) -> "Archive":
    if not settings.archives:
        raise typer.BadParameter("It names no PACS to ask. Add an [[archives]] table.", param_hint="--config")
    fitting = [archive for archive in settings.archives if name in (None, archive.name)]
    if len(fitting) != 1:
        names = ", ".join(archive.name for archive in settings.archives)
        raise typer.BadParameter(f"Name one of: {names}.", param_hint="--archive")
    return fitting[0]


def _summary(tally: "Tally", is_dry_run: bool) -> str:
    outcome = f"{tally.new} to fetch" if is_dry_run else f"{tally.new} fetched, {tally.failed} failed"
    lines = [f"Days: {tally.days}. Studies: {tally.studies}. Objects: {outcome}, {tally.known} here already."]
    if tally.days_done_before:
        lines.append(f"Days that an earlier run finished: {tally.days_done_before}. --again lists them anew.")
    if tally.incomplete_days:
        lines.append(f"Days that may hold more: {', '.join(map(str, tally.incomplete_days))}.")
    if tally.other_modalities:
        lines.append(f"Modalities not looked into: {', '.join(sorted(tally.other_modalities))}.")
    return "\n".join(lines)
