"""Deliveries: rows that are committed with their result and worked off afterwards."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

import sqlalchemy as sa

from ecgbridge.store.results import Version
from ecgbridge.store.tables import DeliveryStatus, deliveries, recordings

_PENDING = deliveries.c.status == "pending"


@dataclass(frozen=True)
class Planned:
    destination: str
    item: str
    reference: str
    """The SOP Instance UID or control ID that every attempt carries."""


@dataclass(frozen=True)
class Delivery:
    id: int
    document_id: int
    result_id: int
    item: str
    reference: str
    sha256: str | None
    attempts: int
    created_at: datetime
    next_attempt_at: datetime


def add(connection: sa.Connection, version: Version, planned: Iterable[Planned]) -> None:
    """For every new version, even with nothing planned: what is unsent of the earlier ones must never go."""
    now = datetime.now(UTC)
    unsent = (deliveries.c.recording_id == version.recording_id, deliveries.c.status.in_(("pending", "failed")))
    connection.execute(deliveries.update().where(*unsent).values(status="superseded", finished_at=now))
    common = {"recording_id": version.recording_id, "result_id": version.id, "status": "pending", "attempts": 0}
    rows = [common | vars(plan) | {"created_at": now, "next_attempt_at": now} for plan in planned]
    if rows:
        connection.execute(deliveries.insert(), rows)


def next_for(connection: sa.Connection, destination: str) -> Delivery | None:
    """The delivery that is due first, among those that no earlier one of their recording is waiting before."""
    earlier = deliveries.alias("earlier")
    waits = sa.exists().where(
        earlier.c.recording_id == deliveries.c.recording_id,
        earlier.c.id < deliveries.c.id,
        # Joined into one value, so that SQLite looks these up by recording and not by the long run of pending rows.
        earlier.c.status + ":" + earlier.c.destination == f"pending:{destination}",
    )
    row = connection.execute(
        sa.select(deliveries, recordings.c.document_id)
        .join(recordings, recordings.c.id == deliveries.c.recording_id)
        .where(_PENDING, deliveries.c.destination == destination, ~waits)
        .order_by(deliveries.c.next_attempt_at, deliveries.c.id)
        .limit(1)
    ).first()
    return Delivery(**{name: getattr(row, name) for name in Delivery.__dataclass_fields__}) if row else None


def keep_bytes(connection: sa.Connection, delivery_id: int, sha256: str) -> bool:
    """False if the delivery is no longer to be made."""
    pending = deliveries.update().where(deliveries.c.id == delivery_id, _PENDING)
    return connection.execute(pending.values(sha256=sha256)).rowcount == 1


def finish(
    connection: sa.Connection, delivery_id: int, status: DeliveryStatus, outcome: str, peer_words: str | None = None
) -> None:
    # One that was superseded while on its way did arrive, and the record says so; a failure leaves it superseded.
    row = deliveries.update().where(deliveries.c.id == delivery_id, sa.true() if status == "delivered" else _PENDING)
    attempt = {"attempts": deliveries.c.attempts + 1, "outcome": outcome, "peer_words": peer_words}
    connection.execute(row.values(status=status, finished_at=datetime.now(UTC), **attempt))


def postpone(
    connection: sa.Connection, delivery_id: int, until: datetime, outcome: str, peer_words: str | None = None
) -> None:
    attempt = {"attempts": deliveries.c.attempts + 1, "outcome": outcome, "peer_words": peer_words}
    connection.execute(
        deliveries.update().where(deliveries.c.id == delivery_id).values(next_attempt_at=until, **attempt)
    )


def give_up(connection: sa.Connection, destination: str, made_before: datetime, outcome: str) -> int:
    """Fail what has waited too long for a destination that does not answer. Returns how many."""
    old = deliveries.update().where(_PENDING, deliveries.c.destination == destination)
    old = old.where(deliveries.c.created_at < made_before)
    return connection.execute(old.values(status="failed", outcome=outcome, finished_at=datetime.now(UTC))).rowcount


def waiting_destinations(connection: sa.Connection) -> set[str]:
    return set(connection.scalars(sa.select(deliveries.c.destination).where(_PENDING).distinct()))
