"""`ecgbridge retry` and `resend`."""

from typing import Annotated

import typer

from ecgbridge.cli.documents import BeforeOption, PatientOption, SinceOption
from ecgbridge.cli.options import MAX_ID, ServerConfig

LEFT_OUT = {
    "had": "It has them, or they are on their way",
    "failed": "Their delivery has failed, and `ecgbridge retry` sends them",
    "in_review": "A newer version awaits a reviewer, or is being read",
    "unwanted": "It does not take them, such as for want of a confirmation",
    "ruled_out": "A rule or a backfill sends them elsewhere, which --despite-rules overrides",
}


def retry(
    config: ServerConfig = None,
    destination: Annotated[str | None, typer.Option(metavar="NAME", help="Only to this destination.")] = None,
    document: Annotated[int | None, typer.Option(metavar="ID", min=1, max=MAX_ID, help="Only this document's.")] = None,
    delivery: Annotated[int | None, typer.Option(metavar="ID", min=1, max=MAX_ID, help="Only this delivery.")] = None,
) -> None:
    """Send failed deliveries again, under their first UID or control ID. Without options: all of them."""
    from ecgbridge.config import load_settings
    from ecgbridge.outbound.destinations import Destinations
    from ecgbridge.store.audit import command_user
    from ecgbridge.store.folder import visit_store

    settings = load_settings(config)
    with visit_store(settings) as store:
        retries = Destinations(settings, store).retry(command_user(), destination, document, delivery)
    lines = [
        f"{each.destination}: {each.failed} failed {'delivery goes' if each.failed == 1 else 'deliveries go'} again, "
        f"{'when it is resumed' if each.is_paused else 'from a running server'}."
        for each in retries
        if each.failed
    ]
    typer.echo("\n".join(lines) or "No failed delivery was found.")


def resend(
    destination: Annotated[str, typer.Option(metavar="NAME", help="The destination that is to get them.")],
    document_ids: Annotated[
        list[int] | None, typer.Argument(metavar="[ID]...", min=1, max=MAX_ID, help="Only these documents.")
    ] = None,
    patient: PatientOption = None,
    sender: Annotated[str | None, typer.Option(help="Only those from this sender.")] = None,
    since: SinceOption = None,
    before: BeforeOption = None,
    despite_rules: Annotated[
        bool, typer.Option("--despite-rules", help="Also what a rule or a backfill sends elsewhere.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say how many there are.")] = False,
    config: ServerConfig = None,
) -> None:
    """Send the results in force to a destination that never had them. Repeating it sends nothing twice."""
    from ecgbridge.config import load_settings
    from ecgbridge.outbound.destinations import named
    from ecgbridge.review.resending import Resending
    from ecgbridge.store import audit
    from ecgbridge.store.folder import visit_store
    from ecgbridge.store.search import Search

    wanted = Search.from_options(patient_id=patient, sender=sender, received_from=since, received_before=before)
    if document_ids and wanted != Search():
        raise typer.BadParameter("Give either documents' IDs, or some of --patient, --sender, --since, --before.")
    settings = load_settings(config)
    to = named(settings, destination)
    with visit_store(settings) as store:
        resending = Resending(settings, store, to, audit.command_user(), despite_rules, dry_run)
        counts = resending.run(document_ids or resending.find(wanted))
    typer.echo(f"Results {'that would be queued' if dry_run else 'queued'} for {to.name}: {counts.pop('queued', 0)}.")
    for state, count in counts.items():
        typer.echo(f"Left out: {count}. {LEFT_OUT[state]}.")
