"""Result versions. They are only ever added."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any, Literal

import sqlalchemy as sa

from ecgbridge.edits.model import SignedEdit
from ecgbridge.edits.outcomes import load_edits
from ecgbridge.formats import codes
from ecgbridge.formats.uids import new_uid
from ecgbridge.sdk import Finding, Header, Identity, Measurement, Result, Standing, Status
from ecgbridge.store import tables
from ecgbridge.store.tables import recordings, results

Action = Literal["read", "mended", "released", "confirmed", "rejected", "withdrawn", "restored"]

_HEADER_FIELDS = [column.name for column in tables.headers.columns if column.name != "result_id"]

IS_NEWEST = (results.c.recording_id == recordings.c.id) & (results.c.version == recordings.c.version)
"""Joins a recording to its newest version."""
# Built once, since every page runs them.
_GET = results.select().where(results.c.id == sa.bindparam("result"))
_INSERT = results.insert().returning(results)
_OF_DOCUMENT = recordings.c.document_id == sa.bindparam("document")
_RECORDINGS = sa.select(recordings.c.number, recordings.c.id).where(_OF_DOCUMENT).order_by(recordings.c.number)
_BEGIN = recordings.insert().values(version=1).returning(recordings.c.id, recordings.c.version)
_ADVANCE = (
    recordings.update()
    .where(_OF_DOCUMENT, recordings.c.number == sa.bindparam("own"))
    .values(version=recordings.c.version + 1)
    .returning(recordings.c.id, recordings.c.version)
)


@dataclass(frozen=True, kw_only=True)
class Change:
    """How a version came about. As it stands: the machine's reading."""

    action: Action = "read"
    made_by: str = ""
    standing: Standing = "preliminary"
    confirmed_by: str = ""
    replaces: str = ""
    """The UID of the version that this one follows, corrects or withdraws at the destinations."""
    note: str = ""
    """A reviewer's own words, which may name the patient."""
    edits: tuple[SignedEdit, ...] = ()
    """All that lie between the machine's reading and this version."""


@dataclass(frozen=True)
class Version(Change):
    id: int
    recording_id: int
    number: int
    uid: str
    created_at: datetime
    identity: Identity
    sha256: str
    """Of the packed result in the blob store."""
    status: Status = "released"
    profile: str = ""


def add_version(
    connection: sa.Connection,
    document_id: int,
    recording_number: int,
    result: Result,
    identity: Identity,
    sha256: str,
    change: Change | None = None,
) -> Version:
    """`sha256` names the packed result, which must be in the blob store already."""
    recording_id, number = _next_version(connection, document_id, recording_number, result)
    provenance, change = result.provenance, change or Change()
    row = dict(
        recording_id=recording_id,
        version=number,
        uid=new_uid(),
        created_at=datetime.now(UTC),
        status=result.status,
        identity=identity.model_dump(mode="json"),
        layout=result.layout.name if result.layout else None,
        quality=result.quality.score,
        is_partial=bool(result.omitted),
        source_sha256=provenance.source_sha256,
        profile=provenance.profile,
        plugins=[asdict(use) for use in provenance.plugins],
        ecgbridge_version=provenance.ecgbridge_version,
        sha256=sha256,
        **vars(change) | {"edits": [signed.model_dump(mode="json") for signed in change.edits]},
    )
    version = _version(connection.execute(_INSERT, row).one())
    _add_rows(connection, tables.measurements, result.features.measurements, result_id=version.id, source="signal")
    _add_rows(connection, tables.measurements, result.features.printed, result_id=version.id, source="printed")
    printed = {name: None if (value := getattr(result.header, name)) == () else value for name in _HEADER_FIELDS}
    if any(value is not None for value in printed.values()):
        connection.execute(tables.headers.insert(), printed | {"result_id": version.id})
    _add_rows(connection, tables.findings, result.findings, result_id=version.id)
    _add_rows(connection, tables.reasons, result.reasons, result_id=version.id)
    return version


def get(connection: sa.Connection, result_id: int) -> Version:
    return _version(connection.execute(_GET, {"result": result_id}).one())


def header_of(connection: sa.Connection, result_id: int) -> Header:
    """Its values, without their places."""
    row = connection.execute(tables.headers.select().filter_by(result_id=result_id)).first()
    stored: dict[str, Any] = row._asdict() if row else {}
    stored |= {name: tuple(stored.get(name) or ()) for name in ("possible_times", "statements")}
    return Header(**{name: stored[name] for name in _HEADER_FIELDS if name in stored})


def history(connection: sa.Connection, recording_id: int) -> list[Version]:
    """Oldest first."""
    own = results.select().where(results.c.recording_id == recording_id).order_by(results.c.version)
    return [_version(row) for row in connection.execute(own)]


def histories(connection: sa.Connection, document_id: int) -> dict[int, list[Version]]:
    """Of each of a document's recordings, by its number."""
    own = connection.execute(_RECORDINGS, {"document": document_id}).all()
    return {row.number: history(connection, row.id) for row in own}


def in_force(versions: Sequence[Version]) -> Version | None:
    """Of a history, the version that the destinations have or will get. Held versions after it change nothing."""
    sent = [version for version in versions if version.status == "released" and version.action != "restored"]
    return sent[-1] if sent and sent[-1].standing != "withdrawn" else None


def _version(row: sa.Row[Any]) -> Version:
    stored: dict[str, Any] = row._asdict() | {
        "number": row.version,
        "identity": Identity.model_validate(row.identity),
        "edits": load_edits(row.edits),
    }
    return Version(**{name: stored[name] for name in Version.__dataclass_fields__})


def _next_version(connection: sa.Connection, document_id: int, number: int, result: Result) -> tuple[int, int]:
    row = connection.execute(_ADVANCE, {"document": document_id, "own": number, "status": result.status}).first()
    row = (
        row or connection.execute(_BEGIN, {"document_id": document_id, "number": number, "status": result.status}).one()
    )
    return row.id, row.version


def _add_rows(connection: sa.Connection, table: sa.Table, values: tuple[object, ...], **common: object) -> None:
    """The table's other columns bear the names of the values' fields."""
    own = [column.name for column in table.columns if column.name not in ("id", "label", "unit", "codes", *common)]
    if rows := [common | {name: getattr(value, name) for name in own} | _declared(value) for value in values]:
        connection.execute(table.insert(), rows)


def _declared(value: object) -> dict[str, object]:
    """What a plugin says of a measurement or a finding of its own. Ours are in the manual."""
    if isinstance(value, Measurement):
        if value.kind is None:
            return dict.fromkeys(("label", "unit", "codes"))
        return {
            "label": value.kind.label,
            "unit": value.kind.unit,
            "codes": codes.as_json(codes.of_measurement(value)),
        }
    if isinstance(value, Finding):
        return {"codes": value.kind and codes.as_json(codes.of_finding(value))}
    return {}
