"""Result versions. They are only ever added."""

from dataclasses import asdict, dataclass
from datetime import UTC, datetime

import sqlalchemy as sa

from ecgbridge.formats.uids import new_uid
from ecgbridge.identity import Identity
from ecgbridge.result import Result
from ecgbridge.store import tables
from ecgbridge.store.tables import recordings, results


@dataclass(frozen=True)
class Version:
    id: int
    recording_id: int
    number: int
    uid: str
    created_at: datetime
    identity: Identity
    sha256: str
    """Of the packed result in the blob store."""


def add_version(
    connection: sa.Connection, document_id: int, recording_number: int, result: Result, identity: Identity, sha256: str
) -> Version:
    """`sha256` names the packed result, which must be in the blob store already."""
    recording_id, number = _next_version(connection, document_id, recording_number, result)
    provenance = result.provenance
    insert = results.insert().values(
        recording_id=recording_id,
        version=number,
        uid=new_uid(),
        created_at=datetime.now(UTC),
        status=result.status,
        identity=identity.model_dump(mode="json"),
        layout=result.layout.name if result.layout else None,
        quality=result.quality.score,
        source_sha256=provenance.source_sha256,
        profile=provenance.profile,
        plugins=[asdict(use) for use in provenance.plugins],
        ecgbridge_version=provenance.ecgbridge_version,
        sha256=sha256,
    )
    result_id = connection.execute(insert.returning(results.c.id)).scalar_one()
    _add_rows(connection, tables.measurements, result.features.measurements, result_id=result_id, source="signal")
    _add_rows(connection, tables.measurements, result.features.printed, result_id=result_id, source="printed")
    _add_rows(connection, tables.findings, result.findings, result_id=result_id)
    _add_rows(connection, tables.reasons, result.reasons, result_id=result_id)
    return get(connection, result_id)


def get(connection: sa.Connection, result_id: int) -> Version:
    row = connection.execute(results.select().where(results.c.id == result_id)).one()
    identity = Identity.model_validate(row.identity)
    return Version(row.id, row.recording_id, row.version, row.uid, row.created_at, identity, row.sha256)


def _next_version(connection: sa.Connection, document_id: int, number: int, result: Result) -> tuple[int, int]:
    known = recordings.update().where(recordings.c.document_id == document_id, recordings.c.number == number)
    advance = known.values(version=recordings.c.version + 1, status=result.status)
    begin = recordings.insert().values(document_id=document_id, number=number, version=1, status=result.status)
    row = connection.execute(advance.returning(recordings.c.id, recordings.c.version)).first()
    row = row or connection.execute(begin.returning(recordings.c.id, recordings.c.version)).one()
    return row.id, row.version


def _add_rows(connection: sa.Connection, table: sa.Table, values: tuple[object, ...], **common: object) -> None:
    """The table's other columns bear the names of the values' fields."""
    own = [column.name for column in table.columns if column.name not in ("id", *common)]
    if values:
        connection.execute(table.insert(), [common | {name: getattr(value, name) for name in own} for value in values])
