"""Which rows belong to a document, and which blobs they name. Both follow from the tables' foreign keys."""

from collections.abc import Collection, Iterator

import sqlalchemy as sa

from ecgbridge.store.tables import documents, metadata
from ecgbridge.store.tables.upkeep import seal

BLOB_COLUMN_NAMES = ("sha256", "envelope_sha256")


def keys_to(table: sa.Table) -> list[sa.ForeignKey]:
    """Those of other tables that point at this one."""
    others = (other for other in metadata.sorted_tables if other is not table)
    return [key for other in others for key in other.foreign_keys if key.column.table is table]


def _family(table: sa.Table) -> Iterator[sa.Table]:
    yield table
    for key in keys_to(table):
        yield from _family(key.parent.table)


DOCUMENT_TABLES = tuple(dict.fromkeys(_family(documents)))
BLOB_COLUMNS = tuple(
    column for table in (*DOCUMENT_TABLES, seal) for column in table.columns if column.name in BLOB_COLUMN_NAMES
)
_BETWEEN = sa.union(*(sa.select(c).where(c.between(sa.bindparam("low"), sa.bindparam("high"))) for c in BLOB_COLUMNS))


def named(connection: sa.Connection, prefix: str) -> set[str]:
    """The blobs with this beginning that some row names."""
    return set(connection.scalars(_BETWEEN, {"low": prefix, "high": f"{prefix}g"}))  # g follows every hexadecimal digit


def named_among(connection: sa.Connection, blobs: Collection[str]) -> set[str]:
    return set(connection.scalars(sa.union(*(sa.select(c).where(c.in_(blobs)) for c in BLOB_COLUMNS))))


def row_naming(connection: sa.Connection, blob: str) -> str | None:
    """A row that names the blob, for a person to look up."""
    for column in BLOB_COLUMNS:
        if row := connection.execute(sa.select(*column.table.primary_key).where(column == blob).limit(1)).first():
            return f"{column.table.name} row {row[0]}"
    return None
