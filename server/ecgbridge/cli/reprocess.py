"""`ecgbridge reprocess`."""

from datetime import datetime
from enum import StrEnum
from typing import Annotated

import typer

from ecgbridge.cli.options import MAX_ID, ServerConfig

MOST_NAMED = 20  # of the documents that were not queued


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
    from ecgbridge.jobs.queue import JobQueue
    from ecgbridge.sdk import ConfigurationError, EcgBridgeError
    from ecgbridge.store import audit, verdicts
    from ecgbridge.store.folder import visit_store

    if bool(document_ids) == bool(status) or (since and not status):
        raise ConfigurationError("Give either the IDs of documents, or --status with or without --since.")
    settings = load_settings(config)
    with visit_store(settings) as store:
        with store.database.read() as connection:
            wanted = document_ids or verdicts.having(connection, status or (), since and since.astimezone())
            if dry_run:
                count = len(verdicts.rereadable(connection, document_ids) if document_ids else wanted)
                typer.echo(f"Documents that would be read again: {count}.")
                return
        try:
            queued = review.reprocess(settings, store, JobQueue(store.database), wanted, audit.command_user(), profile)
        except review.RefusedError as error:
            raise ConfigurationError(str(error)) from error
    typer.echo(f"Documents queued to be read again: {len(queued)}.")
    if document_ids and (left := sorted(set(document_ids) - set(queued))):
        named = ", ".join(map(str, left[:MOST_NAMED])) + (" and more" if len(left) > MOST_NAMED else "")
        raise EcgBridgeError(
            f"Not queued: {named}. Such a document is unknown, queued already, or was never to be read."
        )
