"""Erases what has passed its age, a little at a time."""

from datetime import datetime, timedelta

import sqlalchemy as sa
import structlog

from ecgbridge.config.settings import RetentionSettings
from ecgbridge.store import audit, erasure, patients
from ecgbridge.store.folder import Store
from ecgbridge.store.tables import DocumentStatus, deliveries, documents, incoming, recordings

log = structlog.get_logger()

INTERVAL_S = 60.0
BATCH = 25  # documents of one status in one transaction, which a door may have to wait for
WHO = "retention"
# What is queued, being read or held has not been dealt with, and stays whatever its age.
DISCARDED: tuple[DocumentStatus, ...] = ("rejected", "duplicate", "ignored", "refused")
SETTLED: tuple[DocumentStatus, ...] = ("released", "failed", *DISCARDED)

_WENT_OUT = sa.exists().where(recordings.c.document_id == documents.c.id, deliveries.c.recording_id == recordings.c.id)
_STATUS = deliveries.c.status + ""  # as an expression, so that deliveries are looked up by their recording
_OWED = _WENT_OUT.where((_STATUS == "pending") | ((_STATUS == "failed") & deliveries.c.is_withdrawal))


def expire_some(store: Store, settings: RetentionSettings, now: datetime) -> bool:
    """True if there may be more. It also sweeps up what an erasure had to leave."""
    has_more = False
    with store.database.claim("retention") as is_mine:
        for status in SETTLED if is_mine else ():
            if settings.documents_days:
                has_more |= _expire_documents(store, status, now, settings.documents_days, unless=_OWED)
            if settings.discarded_days and status in DISCARDED:
                has_more |= _expire_documents(store, status, now, settings.discarded_days, unless=_WENT_OUT)
        if is_mine and settings.documents_days:
            before = now - timedelta(days=settings.documents_days)
            for column in (incoming.orders.c.changed_at, incoming.notices.c.received_at):
                has_more |= _expire_rows(store, column, before)
            with store.database.write() as connection:
                has_more |= patients.forget_details(connection, before, now, BATCH)
    erasure.sweep(store)
    if not has_more:
        store.database.flush_log()
    return has_more


def _expire_documents(store: Store, status: DocumentStatus, now: datetime, days: float, unless: sa.Exists) -> bool:
    before = now - timedelta(days=days)
    # IDs rise with time, so the oldest are found by the index of statuses and a young store costs nothing.
    oldest = sa.select(documents.c.id, documents.c.received_at).where(documents.c.status == status, ~unless)
    oldest = oldest.order_by(documents.c.id).limit(BATCH)
    with store.database.read() as connection:
        if not any(row.received_at < before for row in connection.execute(oldest).all()):
            return False
    with store.database.write() as connection:
        rows = connection.execute(oldest.with_for_update(of=documents)).all()
        expired = [row.id for row in rows if row.received_at < before]
        reason = f"Older than {days:g} days."
        erased = erasure.erase_documents(connection, expired, WHO, reason)
        audit.record(connection, WHO, "erased", detail=f"{len(erased)} documents. {reason}")
    for document_id in erased:
        log.info("document_expired", document=document_id)
    return len(expired) == BATCH


def _expire_rows(store: Store, column: sa.Column[datetime], before: datetime) -> bool:
    table = column.table
    with store.database.write() as connection:
        old = sa.select(table.c.id).where(column < before).limit(BATCH)
        return connection.execute(table.delete().where(table.c.id.in_(old))).rowcount == BATCH
