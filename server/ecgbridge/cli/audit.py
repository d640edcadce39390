"""`ecgbridge audit`."""

from typing import Annotated

import typer

from ecgbridge.cli.options import MAX_ID, ServerConfig
from ecgbridge.cli.tables import JsonOption, print_json, print_table
from ecgbridge.cli.users import accounts


def audit(
    config: ServerConfig = None,
    who: Annotated[str | None, typer.Option(help="Only what this user, token:NAME or command:ACCOUNT did.")] = None,
    action: Annotated[str | None, typer.Option(help="Only this action, such as viewed or exported.")] = None,
    document: Annotated[int | None, typer.Option(min=1, max=MAX_ID, metavar="ID", help="Only of this one.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=MAX_ID, help="The newest so many.")] = 50,
    as_json: JsonOption = False,
) -> None:
    """Show who saw, changed, released or exported what."""
    from ecgbridge.store import audit

    with accounts(config) as (database, by):
        with database.read() as connection:
            entries = audit.entries(connection, who=who, action=action, document_id=document, limit=limit).items[::-1]
        audit.record_sight(database, by, "audit_viewed")
    if as_json:
        print_json(entries)
    elif entries:
        rows = ((entry.at, entry.who, entry.action, entry.document_id, entry.detail) for entry in entries)
        print_table(("When", "Who", "What", "Document", "Detail"), rows)
    else:
        typer.echo("No entry matches.")
