"""`ecgbridge tokens`."""

from typing import Annotated

import typer

from ecgbridge.auth.roles import MAX_TOKEN_DAYS, TokenRole
from ecgbridge.cli.options import ServerConfig
from ecgbridge.cli.tables import JsonOption, print_json, print_table
from ecgbridge.cli.users import accounts

tokens = typer.Typer(no_args_is_help=True, help="Add, list and revoke the tokens that let programs into the API.")

Name = Annotated[str, typer.Argument(help="Which program it is for. The audit and the lists show this.")]


@tokens.command()
def add(
    name: Name,
    role: Annotated[TokenRole, typer.Option(help="What the program may do.")],
    days: Annotated[int | None, typer.Option(min=1, max=MAX_TOKEN_DAYS, help="Left out: until it is revoked.")] = None,
    config: ServerConfig = None,
) -> None:
    """Make a token and print it, this once."""
    from ecgbridge.auth import tokens

    with accounts(config, create=True) as (database, by):
        typer.echo(tokens.add(database, by, name, role, days))


@tokens.command("list")
def list_tokens(config: ServerConfig = None, as_json: JsonOption = False) -> None:
    """List the tokens by their names."""
    from ecgbridge.auth import tokens

    with accounts(config) as (database, _), database.read() as connection:
        every = tokens.every(connection)
    if as_json:
        print_json(every)
    elif every:
        rows = ((t.name, t.role, t.created_at, t.created_by, t.expires_at, t.revoked_at) for t in every)
        print_table(("Name", "Role", "Made", "By", "Expires", "Revoked"), rows)
    else:
        typer.echo("There is no token. Make one with: ecgbridge tokens add NAME --role ROLE")


@tokens.command()
def revoke(name: Name, config: ServerConfig = None) -> None:
    """Refuse a token from now on, on every node."""
    from ecgbridge.auth import tokens

    with accounts(config) as (database, by):
        tokens.revoke(database, by, name)
    typer.echo("Revoked.")
