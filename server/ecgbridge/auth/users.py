"""The people who may log in."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count

import sqlalchemy as sa

from ecgbridge.auth.credentials import AccountError, checked_name, hash_password, plain_name
from ecgbridge.auth.roles import UserRole
from ecgbridge.store import audit
from ecgbridge.store.database import Database
from ecgbridge.store.paging import NotFoundError
from ecgbridge.store.tables.access import logins, users

MAX_FULL_NAME_CHARACTERS = 64  # of a DICOM person name
MAX_STEM_CHARACTERS = 58  # of the 64 of a name, which leaves room for a number
PROVIDER = "provider:oidc"  # who has made a change, in the audit


@dataclass(frozen=True)
class User:
    id: int
    name: str
    full_name: str
    role: UserRole
    is_active: bool
    created_at: datetime
    subject: str | None
    """The OpenID provider, and its ID for this user. None for a local account."""


@dataclass(frozen=True)
class Person:
    """As an OpenID provider vouches for them."""

    subject: str
    name: str
    full_name: str
    role: UserRole | None
    """None if none of their groups gives one."""


_USERS = sa.select(*(users.c[name] for name in User.__dataclass_fields__))


def add(database: Database, by: str, name: str, role: UserRole, password: str | None, full_name: str = "") -> User:
    """Without a password, only a login link lets the user in."""
    name = checked_name(name)
    values = {
        "name": name,
        "full_name": _checked_full_name(full_name.strip() or name),
        "role": role,
        "password_hash": None if password is None else hash_password(password, name),
        "is_active": True,
        "created_at": datetime.now(UTC),
    }
    with database.write(lock="users") as connection:
        if find(connection, name):
            raise AccountError(f"There is a user '{name}' already.")
        connection.execute(users.insert(), values)
        audit.record(connection, by, "user_added", detail=f"{name}, {role}")
        return get(connection, name)


def change(
    database: Database,
    by: str,
    name: str,
    *,
    role: UserRole | None = None,
    full_name: str | None = None,
    password: str | None = None,
    is_active: bool | None = None,
    keep_an_admin: bool = False,
) -> User:
    """What is None stays. A new password, or being disabled, ends the user's sessions on every node.

    `keep_an_admin` is for the web: who has the command line can always make another.
    """
    values: dict[str, object] = {}
    told = []
    if role is not None:
        values["role"] = role
        told.append(f"role {role}")
    if full_name is not None:
        values["full_name"] = _checked_full_name(full_name)
        told.append(f"full name {values['full_name']}")
    if password is not None:
        values["password_hash"] = hash_password(password, plain_name(name))
        told.append("new password")
    if is_active is not None:
        values["is_active"] = is_active
        told.append("enabled" if is_active else "disabled")
    if not values:
        raise AccountError("Nothing was given to change.")
    with database.write(lock="users") as connection:
        user = get(connection, name)
        if user.subject and values.keys() != {"is_active"}:
            raise AccountError(
                "This user's role, name and password are the provider's. Here they can only be disabled."
            )
        connection.execute(users.update().where(users.c.id == user.id).values(values))
        admins = sa.select(users.c.id).filter_by(role="admin", is_active=True)
        if keep_an_admin and user.role == "admin" and user.is_active and not connection.scalar(admins.limit(1)):
            raise AccountError("This is the last administrator. Make another one first.")
        if password is not None or is_active is False:
            connection.execute(logins.delete().where(logins.c.user_id == user.id))
        audit.record(connection, by, "user_changed", detail=", ".join([user.name, *told]))
        return get(connection, name)


def follow_provider(connection: sa.Connection, person: Person) -> User | None:
    """Makes the person's user, or brings it up to date. None if they have neither a user nor a role.

    A user is matched by the OpenID subject alone: a name that is taken gets a number. Callers hold the lock `users`.
    """
    own = _USERS.where(users.c.subject == person.subject)
    user = next((User(*row) for row in connection.execute(own)), None)
    if person.role is None:
        if user:
            connection.execute(logins.delete().where(logins.c.user_id == user.id))
        return user
    name = user.name if user else _free_name(connection, person.name)
    printable = "".join(filter(str.isprintable, " ".join(person.full_name.split())))
    values = {"role": person.role, "full_name": printable[:MAX_FULL_NAME_CHARACTERS].strip() or name}
    if user is None:
        new = {"name": name, "subject": person.subject, "is_active": True, "created_at": datetime.now(UTC)}
        connection.execute(users.insert(), values | new)
        audit.record(connection, PROVIDER, "user_added", detail=f"{name}, {person.role}")
    elif values != {"role": user.role, "full_name": user.full_name}:
        connection.execute(users.update().where(users.c.id == user.id).values(values))
        audit.record(
            connection, PROVIDER, "user_changed", detail=f"{name}, role {person.role}, full name {values['full_name']}"
        )
    return User(*connection.execute(own).one())


def _free_name(connection: sa.Connection, wanted: str) -> str:
    stem = re.sub(r"[^\w.@-]+", "-", plain_name(wanted)).lstrip(".@-")[:MAX_STEM_CHARACTERS] or "user"
    names = (stem if number == 1 else f"{stem}.{number}" for number in count(1))
    return next(name for name in names if not find(connection, name))


def find(connection: sa.Connection, name: str) -> User | None:
    try:
        row = connection.execute(_USERS.where(users.c.name == checked_name(name))).first()
    except AccountError:
        return None
    return User(*row) if row else None


def get(connection: sa.Connection, name: str) -> User:
    if (user := find(connection, name)) is None:
        raise NotFoundError("There is no user of this name.")
    return user


def everyone(connection: sa.Connection) -> list[User]:
    return [User(*row) for row in connection.execute(_USERS.order_by(users.c.name))]


def password_hash(connection: sa.Connection, user_id: int) -> str | None:
    """None also for a user who is disabled."""
    found: str | None = connection.scalar(sa.select(users.c.password_hash).filter_by(id=user_id, is_active=True))
    return found


def _checked_full_name(full_name: str) -> str:
    full_name = " ".join(full_name.split())
    if not (0 < len(full_name) <= MAX_FULL_NAME_CHARACTERS and full_name.isprintable()):
        raise AccountError(f"A full name has 1 to {MAX_FULL_NAME_CHARACTERS} printable characters.")
    return full_name
