"""Sessions and one-time login links. They are rows, so that any node knows them and one command ends them."""

from datetime import UTC, datetime, timedelta
from typing import Any

import sqlalchemy as sa

from ecgbridge.auth import login_throttle, users
from ecgbridge.auth.credentials import digest, is_password, new_secret
from ecgbridge.auth.roles import Caller
from ecgbridge.config.web import WebSettings
from ecgbridge.sdk import EcgBridgeError
from ecgbridge.store import audit
from ecgbridge.store.database import Database
from ecgbridge.store.tables import access
from ecgbridge.store.tables.access import logins

LINK_LIFE = timedelta(minutes=30)
TOUCHES_PER_IDLE_TIME = 60  # a session's use is written down this often at most, and not with every request


class LoginError(EcgBridgeError):
    """The name, password or link lets nobody in."""


def check_password(database: Database, name: str, password: str, address: str) -> users.User:
    """Raises `LoginError`, or `TooSoonError` after too many of those."""
    attempt = login_throttle.begin(database, name, address)
    with database.read() as connection:
        user = users.find(connection, name)
        known_hash = users.password_hash(connection, user.id) if user else None
    is_right = is_password(password, known_hash)
    with database.write(lock="failed logins") as connection:
        if user and is_right:
            login_throttle.note_success(connection, attempt)
            return user
        # A name that is nobody's may well be a password, typed into the wrong field.
        audit.record(connection, user.name if user else "(unknown)", "login_refused", detail=f"from {address}")
    raise LoginError("The name or the password is wrong.")


def with_password(database: Database, settings: WebSettings, name: str, password: str, address: str) -> str:
    """Returns the secret of a new session."""
    user = check_password(database, name, password, address)
    with database.write() as connection:
        return _begin_session(connection, settings, user.id, user.name, f"from {address}")


def new_link(database: Database, by: str, name: str) -> str:
    """The code of a link that logs this user in, once."""
    with database.write() as connection:
        user = users.get(connection, name)
        audit.record(connection, by, "login_link_made", detail=user.name)
        return _add(connection, "link", user.id, LINK_LIFE)


def with_link(database: Database, settings: WebSettings, code: str, address: str) -> str:
    """Returns the secret of a new session."""
    with database.write() as connection:
        row = connection.execute(_unexpired("link", code)).first()
        if (
            row is None
            or connection.execute(logins.delete().where(logins.c.secret_hash == row.secret_hash)).rowcount == 0
        ):
            raise LoginError("This link was used already, or is too old.")
        return _begin_session(connection, settings, row.user_id, row.name, f"by link, from {address}")


def with_provider(database: Database, settings: WebSettings, person: users.Person, address: str) -> str:
    """Returns the secret of a new session."""
    with database.write(lock="users") as connection:
        user = users.follow_provider(connection, person)
        if user and user.is_active and person.role:
            return _begin_session(connection, settings, user.id, user.name, f"by the provider, from {address}")
        why = "disabled" if person.role else "in no group that has a role"
        audit.record(connection, user.name if user else "(unknown)", "login_refused", detail=f"{why}, from {address}")
    raise LoginError("This account has no role here.")


def caller(database: Database, settings: WebSettings, secret: str, *, is_activity: bool = True) -> Caller | None:
    """Whose session this is. A page's background requests do not count as activity, or delay the logout."""
    now, idle_time = datetime.now(UTC), timedelta(minutes=settings.logout_after_idle_min)
    with database.read() as connection:
        row = connection.execute(_unexpired("session", secret).where(logins.c.used_at > now - idle_time)).first()
    if row is None:
        return None
    if is_activity and now - row.used_at > idle_time / TOUCHES_PER_IDLE_TIME:
        with database.write() as connection:
            connection.execute(logins.update().where(logins.c.secret_hash == row.secret_hash).values(used_at=now))
    return Caller(row.name, row.role, row.full_name, has_password=row.subject is None)


def end(database: Database, who: str, secret: str) -> None:
    with database.write() as connection:
        connection.execute(logins.delete().where(logins.c.secret_hash == digest(secret)))
        audit.record(connection, who, "logged_out")


def _unexpired(kind: str, secret: str) -> sa.Select[*tuple[Any, ...]]:
    user = access.users.c
    return (
        sa.select(logins, user.name, user.role, user.full_name, user.subject)
        .join(access.users)
        .where(logins.c.secret_hash == digest(secret), logins.c.kind == kind)
        .where(logins.c.expires_at > datetime.now(UTC), user.is_active)
    )


def _begin_session(connection: sa.Connection, settings: WebSettings, user_id: int, name: str, how: str) -> str:
    connection.execute(logins.delete().where(logins.c.expires_at < datetime.now(UTC)))
    audit.record(connection, name, "logged_in", detail=how)
    return _add(connection, "session", user_id, timedelta(hours=settings.logout_after_h))


def _add(connection: sa.Connection, kind: str, user_id: int, life: timedelta) -> str:
    secret, now = new_secret(), datetime.now(UTC)
    values = {"secret_hash": digest(secret), "kind": kind, "user_id": user_id, "used_at": now, "expires_at": now + life}
    connection.execute(logins.insert(), values)
    return secret
