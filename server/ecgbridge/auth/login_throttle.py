"""Slows down the guessing of passwords. The count is in SQL, so that it holds across nodes and restarts."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from math import ceil

import sqlalchemy as sa

from ecgbridge.auth.credentials import digest, plain_name
from ecgbridge.sdk import EcgBridgeError
from ecgbridge.store.database import Database
from ecgbridge.store.tables.access import failed_logins

FREE_MISSES = 5  # at one name from one address
# At one name from anywhere, or from one address at any name. Higher, so that one guesser does not shut a user out.
FREE_MISSES_OF_MANY = 50
FIRST_WAIT_S, MAX_WAIT_S = 2, 900
MEMORY = timedelta(hours=1)  # after the last miss; longer than the longest wait


class TooSoonError(EcgBridgeError):
    def __init__(self, wait_s: int) -> None:
        super().__init__(f"Too many wrong passwords. Try again in {wait_s} s.")
        self.wait_s = wait_s


@dataclass(frozen=True)
class Attempt:
    name: str
    address: str
    at: datetime
    earlier_misses_at: dict[str, datetime]
    """By the key of each count."""


def begin(database: Database, name: str, address: str) -> Attempt:
    """Counts a miss before the password is looked at, or guesses that are sent together would all be free."""
    now, allowed = datetime.now(UTC), _free_misses(name, address)
    with database.write(lock="failed logins") as connection:
        connection.execute(failed_logins.delete().where(failed_logins.c.last_at < now - MEMORY))
        own = failed_logins.c.key_hash.in_(allowed)
        rows = connection.execute(failed_logins.select().where(own)).all()
        waits_s = [_wait_s(row.misses - allowed[row.key_hash]) - (now - row.last_at).total_seconds() for row in rows]
        if (wait_s := max(waits_s, default=0)) > 0:
            raise TooSoonError(ceil(wait_s))
        connection.execute(failed_logins.update().where(own).values(misses=failed_logins.c.misses + 1, last_at=now))
        for key in allowed.keys() - {row.key_hash for row in rows}:
            connection.execute(failed_logins.insert().values(key_hash=key, misses=1, last_at=now))
    return Attempt(name, address, now, {row.key_hash: row.last_at for row in rows})


def note_success(connection: sa.Connection, attempt: Attempt) -> None:
    """After a right password: takes back the miss that was counted, and forgets this person's earlier ones."""
    name, address = attempt.name, attempt.address
    for key, at in attempt.earlier_misses_at.items():  # or a busy ward's logins would keep old misses alive for ever
        connection.execute(failed_logins.update().filter_by(key_hash=key, last_at=attempt.at).values(last_at=at))
    allowed = _free_misses(name, address)
    own_misses = (
        connection.scalar(sa.select(failed_logins.c.misses).where(failed_logins.c.key_hash == _key(name, address))) or 0
    )
    own = failed_logins.c.key_hash.in_(allowed)
    connection.execute(failed_logins.update().where(own).values(misses=failed_logins.c.misses - own_misses))
    connection.execute(failed_logins.delete().where(own, failed_logins.c.misses <= 0))


def _free_misses(name: str, address: str) -> dict[str, int]:
    return {
        _key(name, address): FREE_MISSES,
        _key(name, None): FREE_MISSES_OF_MANY,
        _key(None, address): FREE_MISSES_OF_MANY,
    }


def _key(name: str | None, address: str | None) -> str:
    return digest(json.dumps([name and plain_name(name), address]))


def _wait_s(misses_beyond_free: int) -> float:
    """Doubles with each miss. Minus infinity means no wait, even on a node whose clock runs behind."""
    return float("-inf") if misses_beyond_free < 0 else min(FIRST_WAIT_S << misses_beyond_free, MAX_WAIT_S)
