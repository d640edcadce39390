"""What keeps the store going: its nodes, and what was erased from it."""

import sqlalchemy as sa

from ecgbridge.store.tables.columns import Id, Sha256, UtcTime, Word, metadata
from ecgbridge.store.tables.incoming import documents
from ecgbridge.store.tables.outgoing import deliveries, delivery_attempts
from ecgbridge.store.tables.readings import results

nodes = sa.Table(
    "nodes",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),  # of one run of one process; DBOS knows it as the executor
    sa.Column("role", Word, nullable=False),  # `server` or `worker`
    sa.Column("version", sa.Text, nullable=False),
    sa.Column("workers", sa.Integer, nullable=False),
    sa.Column("destinations", sa.JSON, nullable=False),
    sa.Column("started_at", UtcTime, nullable=False),
    sa.Column("seen_at", UtcTime, nullable=False),  # by the database's clock, which all nodes share
)

seal = sa.Table(
    "seal",
    metadata,
    sa.Column("sha256", Sha256, primary_key=True),  # a random blob: whoever finds it has this database's blob store
)

tombstones = sa.Table(
    "tombstones",
    metadata,
    sa.Column("document_id", Id, primary_key=True, autoincrement=False),
    sa.Column("received_at", UtcTime, nullable=False),
    sa.Column("erased_at", UtcTime, nullable=False),
    sa.Column("erased_by", sa.Text, nullable=False),
    sa.Column("reason", sa.Text, nullable=False),
)

discards = sa.Table(
    "discards",
    metadata,
    sa.Column("id", Id, primary_key=True),
    sa.Column("blob", Sha256, nullable=False),  # its row is gone, and it is to go unless another row names it
)

# Erasing asks who else names a blob or points at a document. Without these it would read whole tables.
for _column in (
    documents.c.sha256,
    documents.c.envelope_sha256,
    documents.c.duplicate_of,
    documents.c.same_pixels_as,
    documents.c.same_uid_as,
    results.c.sha256,
    deliveries.c.sha256,
    delivery_attempts.c.sha256,
):
    _is_set = _column.is_not(None) if _column.nullable else None
    sa.Index(None, _column, sqlite_where=_is_set, postgresql_where=_is_set)
