"""`ecgbridge documents`, `reprocess` and `export`."""

from datetime import datetime
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgbridge.cli.options import (
    FORMATS_HELP,
    MAX_ID,
    Deidentify,
    JsonOption,
    KeyFile,
    Parquet,
    ServerConfig,
    parse_formats,
)
from ecgbridge.cli.terminal import print_json, print_table
from ecgbridge.plugins import outputs

if TYPE_CHECKING:
    from ecgbridge.store.overview import DocumentLine

MOST_NAMED = 20  # of the documents that were not queued


class Status(StrEnum):
    """The statuses of `store.tables`, repeated here so that `--help` need not import it."""

    QUEUED = "queued"
    PROCESSING = "processing"
    RELEASED = "released"
    HELD = "held"
    REJECTED = "rejected"
    DUPLICATE = "duplicate"
    IGNORED = "ignored"
    REFUSED = "refused"
    FAILED = "failed"


StatusOption = Annotated[list[Status] | None, typer.Option(help="Only those with this status. May be repeated.")]
PatientOption = Annotated[str | None, typer.Option(metavar="ID", help="Only those of the patient with this ID.")]
SinceOption = Annotated[datetime | None, typer.Option(metavar="TIME", help="Received from this day or time on.")]
BeforeOption = Annotated[datetime | None, typer.Option(metavar="TIME", help="Received before this day or time.")]


def documents(
    config: ServerConfig = None,
    status: StatusOption = None,
    patient: PatientOption = None,
    search: Annotated[
        str, typer.Option(metavar="TEXT", help="How a patient's ID or name, or an accession number, begins.")
    ] = "",
    sender: Annotated[str, typer.Option(help="Only those from this sender.")] = "",
    since: SinceOption = None,
    before: BeforeOption = None,
    urgent: Annotated[bool, typer.Option("--urgent", help="Only with a possibly urgent finding.")] = False,
    undelivered: Annotated[bool, typer.Option("--undelivered", help="Only with a pending or failed delivery.")] = False,
    limit: Annotated[int, typer.Option(min=1, help="The newest so many.")] = 50,
    as_json: JsonOption = False,
) -> None:
    """List what the server has received, what became of it, and why."""
    from itertools import islice

    from ecgbridge.config import load_settings
    from ecgbridge.store import audit, overview
    from ecgbridge.store.folder import visit_store
    from ecgbridge.store.paging import MAX_LIMIT
    from ecgbridge.store.search import Search

    wanted = Search.from_options(
        status=status,
        patient_id=patient,
        text=search,
        sender=sender,
        received_from=since,
        received_before=before,
        urgent=urgent,
        undelivered=undelivered,
        limit=min(limit, MAX_LIMIT),
    )
    with visit_store(load_settings(config)) as store:
        lines = list(islice(overview.show_all(store.database, audit.command_user(), wanted), limit))
    if as_json:
        print_json(lines)
    elif lines:
        rows = (
            (line.id, line.received_at, f"{line.door} {line.sender}", line.patient_id, line.status, _remarks(line))
            for line in reversed(lines)
        )
        print_table(("ID", "Received", "From", "Patient", "Status", "Why, or where it went"), rows)
    else:
        typer.echo("No document has come yet." if wanted == Search(limit=wanted.limit) else "No document matches.")


def _remarks(line: "DocumentLine") -> list[str]:
    remarks = [*(["It may be urgent."] if line.urgent else []), *([line.cause] if line.cause else [])]
    if reached := dict.fromkeys(f"{d.item} to {d.destination}" for d in line.deliveries if d.status == "delivered"):
        remarks.append(f"Delivered: {', '.join(reached)}.")
    for delivery in line.deliveries:
        if delivery.status in ("pending", "failed"):
            words = " ".join(filter(None, (delivery.outcome, delivery.peer_words)))
            remarks.append(
                f"Delivery {delivery.id}, {delivery.item} to {delivery.destination}: {delivery.status}. {words}"
            )
    return remarks


class Verdict(StrEnum):
    RELEASED = "released"
    HELD = "held"
    REJECTED = "rejected"
    FAILED = "failed"


def reprocess(
    document_ids: Annotated[
        list[int] | None, typer.Argument(metavar="[ID]...", min=1, max=MAX_ID, help="The documents.")
    ] = None,
    status: Annotated[list[Verdict] | None, typer.Option(help="All that have this status. May be repeated.")] = None,
    since: Annotated[
        datetime | None,
        typer.Option(metavar="TIME", help="With --status: only those received from this day or time on."),
    ] = None,
    profile: Annotated[str | None, typer.Option(help="Another profile than their own.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say how many there are.")] = False,
    config: ServerConfig = None,
) -> None:
    """Read stored documents again. Each gets a new version; what a person has reviewed is held for review."""
    from ecgbridge import review
    from ecgbridge.config import load_settings
    from ecgbridge.sdk import ConfigurationError, EcgBridgeError
    from ecgbridge.store.audit import command_user

    if bool(document_ids) == bool(status) or (since and not status):
        raise ConfigurationError("Give either the IDs of documents, or --status with or without --since.")
    try:
        queued = review.reprocess_chosen(
            load_settings(config), command_user(), document_ids or (), status or (), since, profile, is_dry_run=dry_run
        )
    except review.RefusedError as error:
        raise ConfigurationError(str(error)) from error
    typer.echo(f"Documents {'that would' if dry_run else 'queued to'} be read again: {len(queued)}.")
    if not dry_run and (left := sorted(set(document_ids or ()) - set(queued))):
        named = ", ".join(map(str, left[:MOST_NAMED])) + (" and more" if len(left) > MOST_NAMED else "")
        raise EcgBridgeError(
            f"Not queued: {named}. Such a document is unknown, queued already, or was never to be read."
        )


def export(
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="The folder for the files.")],
    ids: Annotated[list[int] | None, typer.Argument(min=1, max=MAX_ID, help="The documents' IDs.")] = None,
    formats: Annotated[str, typer.Option("--format", help=f"{FORMATS_HELP} Or original.")] = ",".join(
        outputs.DEFAULT_FORMATS
    ),
    status: StatusOption = None,
    patient: PatientOption = None,
    issuer: Annotated[str | None, typer.Option(help="Of the patient's ID, where several have issued it.")] = None,
    since: SinceOption = None,
    before: BeforeOption = None,
    everything: Annotated[bool, typer.Option("--all", help="Every document.")] = False,
    parquet: Parquet = False,
    deidentify: Deidentify = False,
    key: KeyFile = None,
    config: ServerConfig = None,
) -> None:
    """Write the newest results of stored documents to files. Exits with 1 if one could not be written."""
    from ecgbridge.batch.deidentify import Links
    from ecgbridge.batch.export import ORIGINAL, Export
    from ecgbridge.config import load_settings
    from ecgbridge.config.hot_folders import refuse_overlap
    from ecgbridge.sdk import ConfigurationError
    from ecgbridge.store import audit
    from ecgbridge.store.folder import visit_store
    from ecgbridge.store.search import Search

    names = list(parse_formats(formats, also=(ORIGINAL,)))
    wanted = Search.from_options(status=status, patient_id=patient, received_from=since, received_before=before)
    if bool(ids) == (everything or wanted != Search()):
        raise typer.BadParameter(
            "Give either documents' IDs, or some of --status, --patient, --since, --before, --all."
        )
    if issuer is not None and not patient:
        raise typer.BadParameter("It needs --patient.", param_hint="--issuer")
    if deidentify and ORIGINAL in names:
        raise typer.BadParameter("An original cannot be de-identified.", param_hint="--format")
    if key and not deidentify:
        raise typer.BadParameter("It needs --deidentify.", param_hint="--key")
    settings, tell = load_settings(config), partial(typer.echo, err=True)
    refuse_overlap(settings, "the export", out / "_")
    with visit_store(settings) as store:
        run = Export(settings, store, audit.command_user(), out, names, tell, Links(out, key) if deidentify else None)
        try:
            found = run.find(ids or (), wanted, patient, issuer)
        except ConfigurationError as error:
            raise typer.BadParameter(str(error)) from error
        run.write(found, table=(not ids and names != [ORIGINAL]) or parquet or deidentify, parquet=parquet)
    typer.echo(f"Wrote {run.written} file{'' if run.written == 1 else 's'} to {out}.")
    if run.links:
        typer.echo(run.links.advice)
    raise typer.Exit(int(bool(run.failed)))
