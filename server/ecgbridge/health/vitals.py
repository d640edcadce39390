"""How the whole store is doing, whichever node asks. `status`, the metrics and the console all show this."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from ecgbridge.config import Settings
from ecgbridge.jobs import queue
from ecgbridge.store import destinations, nodes
from ecgbridge.store.documents import UNFINISHED
from ecgbridge.store.tables import documents
from ecgbridge.store.urgent import Waiting, waiting

RECENT_DOCUMENTS = 200  # enough for a share to mean something, and a day's work or less in most hospitals


@dataclass(frozen=True)
class Vitals:
    last_document: int
    """Its ID, which is also about how many have ever come."""
    last_received_at: datetime | None
    live: queue.Depth
    backlog: queue.Depth
    held: int
    urgent: Waiting
    """Of those that are held, the live ones with a possibly urgent finding."""
    urgent_backlog: Waiting
    failed: int
    recent_verdicts: dict[str, int]
    """Of the newest documents, by status. Those that a person has dealt with count as they now stand."""
    destinations: list[destinations.Health]
    nodes: list[nodes.Node]


def take_vitals(connection: sa.Connection, settings: Settings) -> Vitals:
    """Its cost grows with what is waiting, held or failed, and not with the store."""
    columns = (documents.c.id, documents.c.received_at, documents.c.status)
    newest = connection.execute(sa.select(*columns).order_by(documents.c.id.desc()).limit(RECENT_DOCUMENTS)).all()

    def count(status: str) -> int:
        return connection.execute(sa.select(sa.func.count()).where(documents.c.status == status)).scalar_one()

    return Vitals(
        last_document=newest[0].id if newest else 0,
        last_received_at=newest[0].received_at if newest else None,
        live=queue.depth(connection, queue.LIVE_QUEUE),
        backlog=queue.depth(connection, queue.BACKLOG_QUEUE),
        held=count("held"),
        urgent=waiting(connection),
        urgent_backlog=waiting(connection, is_backlog=True),
        failed=count("failed"),
        recent_verdicts=dict(Counter(row.status for row in newest if row.status not in UNFINISHED)),
        destinations=destinations.health(connection, [destination.name for destination in settings.destinations]),
        nodes=nodes.known(connection),
    )
