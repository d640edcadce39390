"""How each destination is doing, and whether it is paused. All nodes share it."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from ecgbridge.store import outbox
from ecgbridge.store.tables.outgoing import deliveries, destinations

# Built once, since every delivery runs them.
_STATE = destinations.select().where(destinations.c.name == sa.bindparam("name"))
_NOTE_WELL = (
    destinations.update()
    .where(destinations.c.name == sa.bindparam("to"), destinations.c.failing_since.is_(None))
    .values(failed_test=None)
)


@dataclass(frozen=True)
class Health:
    name: str
    is_paused: bool
    pending: int
    failed: int
    oldest_pending_at: datetime | None
    last_delivered_at: datetime | None
    failing_since: datetime | None
    """None unless every attempt since then has been put off."""
    trouble: str | None
    """What the last of them ran into, in our words."""
    failed_test: str | None = None
    """What its last test ran into, unless it passed, or something has been delivered since."""


def health(connection: sa.Connection, names: Iterable[str]) -> list[Health]:
    states = {row.name: row._asdict() for row in connection.execute(destinations.select())}
    untried = {"is_paused": False, "last_delivered_at": None, "failing_since": None, "trouble": None}
    found = []
    for name in names:
        tally = sa.select(sa.func.count(), sa.func.min(deliveries.c.created_at)).filter_by(destination=name)
        pending, oldest_at = connection.execute(tally.filter_by(status="pending")).one()
        failed, _ = connection.execute(tally.filter_by(status="failed")).one()
        state = states.get(name, untried | {"name": name})
        found.append(Health(pending=pending, failed=failed, oldest_pending_at=oldest_at, **state))
    return found


def is_paused(connection: sa.Connection, name: str) -> bool:
    state = connection.execute(_STATE, {"name": name}).first()
    return bool(state and state.is_paused)


def pause(connection: sa.Connection, name: str) -> None:
    """Its deliveries gather. One that is on its way is finished."""
    _set(connection, name, is_paused=True)


def resume(connection: sa.Connection, name: str) -> None:
    if is_paused(connection, name):
        _set(connection, name, is_paused=False)
        outbox.renew(connection, name)


def note_success(connection: sa.Connection, name: str) -> None:
    if connection.execute(_NOTE_WELL, {"to": name, "last_delivered_at": datetime.now(UTC)}).rowcount:
        return
    if began_at := _failing_since(connection, name):
        outbox.outage_ended(connection, name, began_at)
    _set(connection, name, last_delivered_at=datetime.now(UTC), failing_since=None, trouble=None, failed_test=None)


def note_test(connection: sa.Connection, name: str, failure: str | None) -> None:
    _set(connection, name, failed_test=failure)


def note_trouble(connection: sa.Connection, name: str, trouble: str) -> datetime:
    """Returns since when it has been failing."""
    now = datetime.now(UTC)
    since = min(_failing_since(connection, name) or now, now)  # the clock may have been set back
    _set(connection, name, failing_since=since, trouble=trouble)
    return since


def _failing_since(connection: sa.Connection, name: str) -> datetime | None:
    state = connection.execute(_STATE, {"name": name}).first()
    return state.failing_since if state else None


def _set(connection: sa.Connection, name: str, **values: object) -> None:
    insert = (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(destinations)
    connection.execute(insert.values(name=name, **values).on_conflict_do_update(index_elements=["name"], set_=values))
