"""API tokens: how a program proves who it is."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import sqlalchemy as sa

from ecgbridge.auth.credentials import AccountError, checked_name, digest, new_secret
from ecgbridge.auth.roles import Caller, TokenRole
from ecgbridge.store import audit
from ecgbridge.store.database import Database
from ecgbridge.store.paging import NotFoundError
from ecgbridge.store.tables.access import tokens

PREFIX = "ecgb_"  # lets a scanner for leaked secrets know one


@dataclass(frozen=True)
class Token:
    id: int
    name: str
    role: TokenRole
    created_at: datetime
    created_by: str
    expires_at: datetime | None
    revoked_at: datetime | None


def add(database: Database, by: str, name: str, role: TokenRole, days: int | None = None) -> str:
    """Returns the token, which is not kept and cannot be shown again."""
    name, secret, now = checked_name(name), PREFIX + new_secret(), datetime.now(UTC)
    values = {"name": name, "role": role, "secret_hash": digest(secret), "created_at": now, "created_by": by}
    with database.write(lock="tokens") as connection:
        if connection.scalar(sa.select(tokens.c.id).where(tokens.c.name == name, _is_valid())):
            raise AccountError(f"There is a token '{name}' already. Revoke it, or choose another name.")
        connection.execute(tokens.insert().values(**values, expires_at=now + timedelta(days) if days else None))
        audit.record(connection, by, "token_added", detail=f"{name}, {role}")
    return secret


def revoke(database: Database, by: str, name: str, token_id: int | None = None) -> None:
    """It is refused from the next request on, by every node."""
    name = checked_name(name)
    valid = tokens.update().where(tokens.c.name == name, _is_valid())
    if token_id is not None:
        valid = valid.where(tokens.c.id == token_id)
    with database.write() as connection:
        if connection.execute(valid.values(revoked_at=datetime.now(UTC))).rowcount == 0:
            raise NotFoundError(
                "That token has ended already." if token_id else "There is no valid token of this name."
            )
        audit.record(connection, by, "token_revoked", detail=name)


def every(connection: sa.Connection) -> list[Token]:
    query = sa.select(*(tokens.c[name] for name in Token.__dataclass_fields__)).order_by(tokens.c.id.desc())
    return [Token(*row) for row in connection.execute(query)]


def caller(database: Database, secret: str) -> Caller | None:
    with database.read() as connection:
        row = connection.execute(tokens.select().where(tokens.c.secret_hash == digest(secret), _is_valid())).first()
    return Caller(f"token:{row.name}", row.role, row.name) if row else None


def _is_valid() -> sa.ColumnElement[bool]:
    in_time = tokens.c.expires_at.is_(None) | (tokens.c.expires_at > datetime.now(UTC))
    return tokens.c.revoked_at.is_(None) & in_time
