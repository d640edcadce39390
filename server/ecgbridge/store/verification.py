"""Checks the rows against each other and against the blobs, while the server runs."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import sqlalchemy as sa

from ecgbridge.store import references
from ecgbridge.store.blobs import LostBlobError, for_each_prefix
from ecgbridge.store.folder import Store
from ecgbridge.store.tables import documents, recordings, results
from ecgbridge.store.tables.shadow import shadow_results, shadow_runs

STRAY_AFTER_S = 3600  # a younger file may belong to work that is under way


@dataclass
class Verdict:
    files: int = 0
    faults: list[str] = field(default_factory=list)
    strays: list[str] = field(default_factory=list)
    """Blobs that no row names: a crash between a file and its row leaves one. They do no harm."""


def verify(store: Store, *, reads_files: bool = True) -> Verdict:
    with store.database.snapshot() as connection:
        verdict = Verdict(faults=list(_faults_of_rows(connection)))
    for part in for_each_prefix(partial(_verify_blobs, store, reads_files)):
        verdict.files += part.files
        verdict.faults += part.faults
        verdict.strays += part.strays
    return verdict


def _verify_blobs(store: Store, reads_files: bool, prefix: str) -> Verdict:
    with store.database.read() as connection:
        named = references.named(connection, prefix)
    present = store.blobs.names(prefix)  # after the rows, since a blob is there before its row
    verdict = Verdict(len(named), strays=[b for b in present - named if (store.blobs.age_s(b) or 0) > STRAY_AFTER_S])
    for blob in sorted(named if reads_files else named - present):
        try:
            store.blobs.get(blob)
        except LostBlobError as error:
            with store.database.read() as connection:
                if row := references.row_naming(connection, blob):  # or it has just been erased
                    verdict.faults.append(f"{error} It belongs to {row}.")
    return verdict


def _faults_of_rows(connection: sa.Connection) -> Iterator[str]:
    if connection.dialect.name == "sqlite":
        for fault in connection.exec_driver_sql("PRAGMA integrity_check").scalars():
            if fault != "ok":
                yield f"The database file is damaged: {fault}."
        for table, row, parent, _key in connection.exec_driver_sql("PRAGMA foreign_key_check"):
            yield f"Row {row} of {table} points at a row of {parent} that is missing."
    has_recording = sa.exists().where(recordings.c.document_id == documents.c.id)
    bare = sa.select(documents.c.id, documents.c.status).where(documents.c.status.in_(("released", "held")))
    for document_id, status in connection.execute(bare.where(~has_recording)):
        yield f"Document {document_id} is {status} but has no result."
    versions = sa.select(sa.func.count()).where(results.c.recording_id == recordings.c.id).scalar_subquery()
    for document_id in connection.scalars(sa.select(recordings.c.document_id).where(versions != recordings.c.version)):
        yield f"Document {document_id} lacks a version of its result."
    has_result = sa.exists().where(shadow_results.c.run_id == shadow_runs.c.id)
    compared = sa.select(shadow_runs.c.document_id).where(shadow_runs.c.status.in_(("same", "different")))
    for document_id in connection.scalars(compared.where(~has_result)):
        yield f"Document {document_id} lacks the result of its shadow run."
