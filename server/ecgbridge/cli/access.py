"""`ecgbridge users`, `tokens` and `audit`."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgbridge.auth.roles import MAX_TOKEN_DAYS, TokenRole, UserRole
from ecgbridge.cli.options import MAX_ID, JsonOption, ServerConfig
from ecgbridge.cli.terminal import print_json, print_table

if TYPE_CHECKING:
    from ecgbridge.store.database import Database
    from ecgbridge.store.folder import Store

users = typer.Typer(no_args_is_help=True, help="Add, list and change the people who may log in.")

UserName = Annotated[str, typer.Argument(help="What the user logs in as.")]
FULL_NAME = typer.Option(help="What a report prints when this user confirms it.")
tokens = typer.Typer(no_args_is_help=True, help="Add, list and revoke the tokens that let programs into the API.")

TokenName = Annotated[str, typer.Argument(help="Which program it is for. The audit and the lists show this.")]


@users.command("add")
def add_user(
    name: UserName,
    role: Annotated[UserRole, typer.Option(help="What the user may do.")],
    full_name: Annotated[str, FULL_NAME] = "",
    config: ServerConfig = None,
) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    from ecgbridge.auth import users

    with accounts(config, create=True) as (database, by):
        user = users.add(database, by, name, role, _password(), full_name)
    typer.echo(f"Added {user.name}, {user.role}.")


@users.command("list")
def list_users(config: ServerConfig = None, as_json: JsonOption = False) -> None:
    """List the users."""
    from ecgbridge.auth import users

    with accounts(config) as (database, _), database.read() as connection:
        everyone = users.everyone(connection)
    if as_json:
        print_json(everyone)
    elif everyone:
        rows = ((u.name, u.full_name, u.role, "active" if u.is_active else "disabled", u.created_at) for u in everyone)
        print_table(("Name", "Full name", "Role", "State", "Added"), rows)
    else:
        typer.echo(_first_user_advice(config))


@users.command()
def change(
    name: UserName,
    role: Annotated[UserRole | None, typer.Option(help="What the user may do.")] = None,
    full_name: Annotated[str | None, FULL_NAME] = None,
    password: Annotated[bool, typer.Option("--password", help="Ask for a new password.")] = False,
    is_active: Annotated[bool | None, typer.Option("--enable/--disable", help="Whether the user may log in.")] = None,
    config: ServerConfig = None,
) -> None:
    """Change a user's role, name or password, or shut the user out."""
    from ecgbridge.auth import users

    with accounts(config) as (database, by):
        typed = _password() if password else None
        user = users.change(database, by, name, role=role, full_name=full_name, password=typed, is_active=is_active)
    typer.echo(f"Changed {user.name}.")


@tokens.command("add")
def add_token(
    name: TokenName,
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
def revoke(name: TokenName, config: ServerConfig = None) -> None:
    """Refuse a token from now on, on every node."""
    from ecgbridge.auth import tokens

    with accounts(config) as (database, by):
        tokens.revoke(database, by, name)
    typer.echo("Revoked.")


def audit(
    config: ServerConfig = None,
    who: Annotated[str | None, typer.Option(help="Only what this user, token:NAME or command:ACCOUNT did.")] = None,
    action: Annotated[str | None, typer.Option(help="Only this action, such as viewed or exported.")] = None,
    document: Annotated[int | None, typer.Option(min=1, max=MAX_ID, metavar="ID", help="Only of this one.")] = None,
    recording: Annotated[int | None, typer.Option(min=1, max=MAX_ID, metavar="ID", help="Of its document.")] = None,
    patient: Annotated[str | None, typer.Option(metavar="ID", help="Only of this patient's documents.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=MAX_ID, help="The newest so many.")] = 50,
    as_json: JsonOption = False,
) -> None:
    """Show who saw, changed, released or exported what."""
    from ecgbridge.store import audit

    with accounts(config) as (database, by):
        with database.read() as connection:
            entries = audit.entries(
                connection,
                who=who,
                action=action,
                document_id=document,
                recording_id=recording,
                patient_id=patient,
                limit=limit,
            ).items[::-1]
        audit.record_sight(database, by, "audit_viewed")
    if as_json:
        print_json(entries)
    elif entries:
        rows = ((entry.at, entry.who, entry.action, entry.document_id, entry.detail) for entry in entries)
        print_table(("When", "Who", "What", "Document", "Detail"), rows)
    else:
        typer.echo("No entry matches.")


def first_user_hint(store: "Store", config: Path | None) -> str | None:
    """What `serve` says while nobody can log in."""
    from ecgbridge.auth import users

    with store.database.read() as connection:
        return None if users.everyone(connection) else _first_user_advice(config)


@contextmanager
def accounts(config: Path | None, *, create: bool = False) -> Iterator[tuple["Database", str]]:
    """The database, and who the audit says is at work on it."""
    from ecgbridge.config import load_settings
    from ecgbridge.store.audit import command_user
    from ecgbridge.store.folder import visit_store

    with visit_store(load_settings(config), create=create) as store:
        yield store.database, command_user()


def _first_user_advice(config: Path | None) -> str:
    option = f" --config {shlex.quote(str(config))}" if config else ""
    return f"Nobody can log in yet. Make the first user with: ecgbridge users add NAME --role admin{option}"


def _password() -> str:
    """Never an argument, which other users of the machine could read."""
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True))
    try:
        return sys.stdin.buffer.readline().decode("utf-8-sig").rstrip("\r\n")
    except UnicodeError:
        raise typer.BadParameter("The password on standard input is not UTF-8 text.") from None
