"""What became of each document, for a person to read."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from ecgbridge.store.tables import DeliveryStatus, DocumentStatus, deliveries, documents, recordings


@dataclass(frozen=True)
class DeliveryLine:
    id: int
    destination: str
    item: str
    reference: str
    status: DeliveryStatus
    outcome: str | None
    peer_words: str | None


@dataclass(frozen=True)
class DocumentLine:
    id: int
    received_at: datetime
    door: str
    sender: str
    sender_reference: str
    patient_id: str
    status: DocumentStatus
    cause: str | None
    deliveries: tuple[DeliveryLine, ...]


def newest_documents(
    connection: sa.Connection, limit: int, statuses: Sequence[str] = (), *, undelivered: bool = False
) -> list[DocumentLine]:
    """Newest first. `undelivered` keeps those with a delivery that is pending or has failed."""
    own = [documents.c[name] for name in DocumentLine.__dataclass_fields__ if name != "deliveries"]
    query = sa.select(*own).order_by(documents.c.id.desc()).limit(limit)
    if statuses:
        query = query.where(documents.c.status.in_(statuses))
    sent = deliveries.join(recordings, recordings.c.id == deliveries.c.recording_id)
    if undelivered:
        open_ones = deliveries.c.status.in_(("pending", "failed"))
        query = query.where(documents.c.id.in_(sa.select(recordings.c.document_id).select_from(sent).where(open_ones)))
    rows = connection.execute(query).all()
    by_document: dict[int, list[DeliveryLine]] = defaultdict(list)
    for document_id, *line in connection.execute(
        sa.select(recordings.c.document_id, *(deliveries.c[name] for name in DeliveryLine.__dataclass_fields__))
        .select_from(sent)
        .where(recordings.c.document_id.in_(query.with_only_columns(documents.c.id)))
        .order_by(deliveries.c.id)
    ):
        by_document[document_id].append(DeliveryLine(*line))
    return [DocumentLine(**row._asdict(), deliveries=tuple(by_document[row.id])) for row in rows]
