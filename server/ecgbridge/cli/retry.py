"""`ecgbridge retry`."""

from typing import Annotated

import typer

from ecgbridge.cli.options import MAX_ID, ServerConfig


def retry(
    config: ServerConfig = None,
    destination: Annotated[str | None, typer.Option(metavar="NAME", help="Only to this destination.")] = None,
    document: Annotated[int | None, typer.Option(metavar="ID", min=1, max=MAX_ID, help="Only this document's.")] = None,
    delivery: Annotated[int | None, typer.Option(metavar="ID", min=1, max=MAX_ID, help="Only this delivery.")] = None,
) -> None:
    """Send failed deliveries again, under their first UID or control ID. Without options: all of them."""
    from ecgbridge.config import load_settings
    from ecgbridge.outbound.destinations import named
    from ecgbridge.store import audit, destinations, outbox
    from ecgbridge.store.folder import visit_store

    settings = load_settings(config)
    chosen = settings.destinations if destination is None else [named(settings, destination)]
    lines = []
    with visit_store(settings) as store, store.database.write() as connection:
        for name in (each.name for each in chosen):
            if count := outbox.retry(connection, destination=name, document_id=document, delivery_id=delivery):
                detail = f"delivery {delivery}" if delivery else f"{count} to {name}"
                audit.record(connection, audit.command_user(), "retried", document_id=document, detail=detail)
                when = "when it is resumed" if destinations.is_paused(connection, name) else "from a running server"
                lines.append(
                    f"{name}: {count} failed {'delivery goes' if count == 1 else 'deliveries go'} again, {when}."
                )
    typer.echo("\n".join(lines) or "No failed delivery was found.")
