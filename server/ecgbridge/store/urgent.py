"""Held pages that may show something urgent: how many wait, and which destination has been told of which."""

from dataclasses import dataclass
from datetime import UTC, datetime

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from ecgbridge.store.results import IS_NEWEST
from ecgbridge.store.tables import documents, recordings, results
from ecgbridge.store.tables.access import audit
from ecgbridge.store.tables.outgoing import urgent_notices
from ecgbridge.store.verdicts import IS_URGENT_RESULT, reason_codes

_IS_URGENT = sa.select(documents.c.urgent).where(documents.c.id == sa.bindparam("document"))
_IS_HELD = (documents.c.urgent == sa.true()) & (documents.c.status == "held")
_IS_BACKLOG = sa.func.coalesce(documents.c.route["is_backlog"].as_boolean(), False)
_LAST_READ_AT = (
    sa.select(sa.func.max(results.c.created_at))
    .join_from(results, recordings)
    .where(recordings.c.document_id == documents.c.id, results.c.made_by == "")
    .correlate(documents)
    .scalar_subquery()
)
_IS_OPENED = sa.exists().where(
    audit.c.document_id == documents.c.id,
    (audit.c.action + "") == "viewed",  # as an expression, so that entries are looked up by their document
    audit.c.at >= _LAST_READ_AT,
    audit.c.who.not_like("%:%"),  # a token or a command, which is no person looking
)


@dataclass(frozen=True)
class Waiting:
    count: int
    oldest_at: datetime | None
    """When the oldest was received."""


@dataclass(frozen=True)
class Unopened:
    """A live document, and what one destination has been told of it."""

    document_id: int
    received_at: datetime
    sent: int
    last_sent_at: datetime | None


@dataclass(frozen=True)
class HeldRecording:
    id: int
    result_id: int
    reason_codes: tuple[str, ...]


def is_urgent(connection: sa.Connection, document_id: int) -> bool:
    return bool(connection.scalar(_IS_URGENT, {"document": document_id}))


def waiting(connection: sa.Connection, *, is_backlog: bool = False) -> Waiting:
    tally = sa.select(sa.func.count(), sa.func.min(documents.c.received_at))
    return Waiting(*connection.execute(tally.where(_IS_HELD, _IS_BACKLOG if is_backlog else ~_IS_BACKLOG)).one())


def oldest_recording(connection: sa.Connection) -> int | None:
    """The one to open, of the live document that has waited longest."""
    oldest = sa.select(documents.c.id).where(_IS_HELD, ~_IS_BACKLOG).order_by(documents.c.received_at)
    held = held_recording(connection, connection.scalar(oldest.limit(1)) or 0)
    return held.id if held else None


def unopened(connection: sa.Connection, destination: str) -> list[Unopened]:
    """Those that no person has opened since they were last read. Oldest first."""
    told = (urgent_notices.c.document_id == documents.c.id) & (urgent_notices.c.destination == destination)
    sent = sa.func.coalesce(urgent_notices.c.sent, 0)
    query = sa.select(documents.c.id, documents.c.received_at, sent, urgent_notices.c.last_sent_at)
    query = query.outerjoin_from(documents, urgent_notices, told).where(_IS_HELD, ~_IS_BACKLOG, ~_IS_OPENED)
    return [Unopened(*row) for row in connection.execute(query.order_by(documents.c.received_at))]


def held_recording(connection: sa.Connection, document_id: int) -> HeldRecording | None:
    """The document's first that is urgent, or else its first. None if it has been dealt with meanwhile."""
    query = sa.select(recordings.c.id, results.c.id).join_from(recordings, results, IS_NEWEST)
    query = query.where(recordings.c.document_id == document_id, results.c.status == "held")
    if (row := connection.execute(query.order_by(IS_URGENT_RESULT.desc(), recordings.c.number)).first()) is None:
        return None
    return HeldRecording(*row, reason_codes(connection, row[1]))


def note_sent(connection: sa.Connection, destination: str, page: Unopened) -> None:
    if connection.scalar(sa.select(documents.c.id).filter_by(id=page.document_id).with_for_update(read=True)) is None:
        return  # it was erased meanwhile
    values = {"sent": page.sent + 1, "last_sent_at": datetime.now(UTC)}
    insert = (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(urgent_notices)
    insert = insert.values(document_id=page.document_id, destination=destination, **values)
    connection.execute(insert.on_conflict_do_update(index_elements=["document_id", "destination"], set_=values))
