"""The one way in which documents leave the store: rows first, with a tombstone, and then the blobs that they named."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime

import sqlalchemy as sa

from ecgbridge.sdk import ConfigurationError, EcgBridgeError, Patient
from ecgbridge.store import audit, backfill, patients, references, results
from ecgbridge.store.documents import found_under
from ecgbridge.store.folder import Store
from ecgbridge.store.tables import documents, incoming
from ecgbridge.store.tables.upkeep import discards, tombstones

BLOBS_CLAIM = "removing blobs"  # a lock that a backup holds, so that no blob is removed while it copies
# A blob is put before its row is committed, which can wait 20 s for a connection and 20 s for the lock. So one that
# was put this lately may be about to be named again.
GRACE_S = 60.0
BATCH = 200
PATIENT_TABLES = (documents, incoming.orders, incoming.notices, incoming.patients)


@dataclass(frozen=True)
class Holdings:
    """What the store has under one patient."""

    ids: tuple[Patient, ...]
    documents: tuple[int, ...]
    other_rows: int
    """Orders, ADT corrections and the messages that brought them."""


def holdings_of(connection: sa.Connection, patient_id: str, issuer: str | None) -> Holdings:
    """With every ID that was merged with this one. Raises `ConfigurationError` if the ID alone is not one patient."""
    issuers = _issuers(connection, patient_id) - {""}
    if issuer is None and len(issuers) > 1:
        raise ConfigurationError(f"That ID is known from several issuers: {', '.join(sorted(issuers))}. Give --issuer.")
    ids = [Patient(id=patient_id, issuer=min(issuers, default="") if issuer is None else issuer)]
    for known in ids:  # the loop also visits what it appends
        found = [Patient(id=each.id, issuer=each.issuer) for each in patients.all_ids(connection, known)]
        # An ID without an issuer is the same patient as long as only one issuer uses that ID.
        if len(issuers := _issuers(connection, known.id) | {known.issuer}) - ("" in issuers) <= 1:
            found += [Patient(id=known.id, issuer=each) for each in sorted(issuers)]
        ids += [each for each in dict.fromkeys(found) if each not in ids]
    own = _documents_of(connection, ids)
    counts = (sa.select(sa.func.count()).where(_about(table, ids)) for table in PATIENT_TABLES[1:])
    return Holdings(tuple(ids), tuple(own), sum(connection.execute(count).scalar_one() for count in counts))


def filed_elsewhere(connection: sa.Connection, holdings: Holdings) -> list[int]:
    """Documents that name one of these IDs, but of which a reviewer has given an ECG to another patient."""
    ids = {each.id for each in holdings.ids}
    named = documents.c.id.in_(found_under(connection, ids)) & documents.c.id.not_in(holdings.documents)
    # The same ID of another issuer is another patient's.
    others = sa.select(documents.c.id).where(
        named, documents.c.patient_id.not_in(ids) | _about(documents, holdings.ids)
    )
    return list(connection.scalars(others.order_by(documents.c.id)))


def erase(store: Store, what: Holdings | Collection[int], who: str, reason: str) -> list[int]:
    """A patient, or documents by their IDs, with entries in the audit: all or nothing. Then call `sweep`."""
    with store.database.write() as connection:
        if isinstance(what, Holdings):
            erased = erase_patient(connection, what, who, reason)
            audit.record(connection, who, "erased_patient", detail=reason)
        else:
            _forget_envelopes(connection, what)
            erased = erase_documents(connection, what, who, reason)
            if unknown := set(what) - set(erased):
                raise EcgBridgeError(f"There is no document {min(unknown)}. Nothing was erased.")
        for document_id in erased:
            audit.record(connection, who, "erased", document_id=document_id, detail=reason)
    return erased


def erase_patient(connection: sa.Connection, holdings: Holdings, who: str, reason: str) -> list[int]:
    """A message that names other patients too goes as well. Their scans and orders stay."""
    own = _documents_of(connection, holdings.ids)
    _forget_envelopes(connection, own)
    notices = incoming.notices
    messages = connection.scalars(sa.select(notices.c.message_key).where(_about(notices, holdings.ids))).all()
    connection.execute(notices.delete().where(notices.c.message_key.in_(messages)))
    for table in (incoming.orders, incoming.patients):
        connection.execute(table.delete().where(_about(table, holdings.ids)))
    return erase_documents(connection, own, who, reason)


def erase_documents(connection: sa.Connection, ids: Collection[int], who: str, reason: str) -> list[int]:
    """With their duplicates, which have no result of their own. Returns those that there were. Then call `sweep`."""
    chosen = documents.c.id.in_(ids) | documents.c.duplicate_of.in_(ids)
    rows = connection.execute(sa.select(documents.c.id, documents.c.received_at).where(chosen).with_for_update()).all()
    erased = sorted(row.id for row in rows)
    if not erased:
        return erased
    mark = {"erased_at": datetime.now(UTC), "erased_by": who, "reason": reason}
    connection.execute(tombstones.insert(), [mark | {"document_id": row.id, "received_at": row[1]} for row in rows])
    backfill.never_fetch(connection, erased)
    for link in (key.parent for key in documents.foreign_keys if key.column.table is documents):
        connection.execute(documents.update().where(link.in_(erased)).values({link: None}))
    _delete(connection, documents, documents.c.id.in_(erased))
    return erased


def discard(connection: sa.Connection, blobs: Collection[str]) -> None:
    if blobs:
        connection.execute(discards.insert(), [{"blob": blob} for blob in blobs])


def remove_strays(store: Store, blobs: Collection[str]) -> None:
    """One that a row has come to name meanwhile stays."""
    with store.database.write() as connection:
        discard(connection, blobs)
    sweep(store, wait=True)


def sweep(store: Store, *, wait: bool = False) -> int:
    """Removes the discarded blobs that no row names. Returns how many have to wait for a later sweep."""
    with store.database.read() as connection:
        if connection.scalar(sa.select(discards.c.id).limit(1)) is None:
            return 0
    with store.database.claim(BLOBS_CLAIM, wait=wait) as is_mine:
        last: int | None = 0
        while is_mine and last is not None:
            last = _sweep_batch(store, last)
    with store.database.read() as connection:
        return connection.execute(sa.select(sa.func.count(discards.c.blob.distinct()))).scalar_one()


def _sweep_batch(store: Store, after: int) -> int | None:
    with store.database.read() as connection:
        rows = connection.execute(discards.select().where(discards.c.id > after).order_by("id").limit(BATCH)).all()
        blobs = {row.blob for row in rows}
        unnamed = blobs - references.named_among(connection, blobs)
    if not rows:
        return None
    too_young = set()
    for blob in unnamed:
        if (age_s := store.blobs.age_s(blob)) is not None and age_s < GRACE_S:
            too_young.add(blob)
        else:
            store.blobs.remove(blob)
    with store.database.write() as connection:
        connection.execute(discards.delete().where(discards.c.id.in_(r.id for r in rows if r.blob not in too_young)))
    return int(rows[-1].id)


def _forget_envelopes(connection: sa.Connection, ids: Collection[int]) -> None:
    """A message holds all the scans that it carried, so the documents that stay must not keep it."""
    chosen = documents.c.id.in_(ids) | documents.c.duplicate_of.in_(ids)
    envelopes = set(connection.scalars(sa.select(documents.c.envelope_sha256).where(chosen))) - {None}
    connection.execute(
        documents.update().where(documents.c.envelope_sha256.in_(envelopes)).values(envelope_sha256=None)
    )
    discard(connection, envelopes)


def _delete(connection: sa.Connection, table: sa.Table, chosen: sa.ColumnElement[bool]) -> None:
    for key in references.keys_to(table):
        _delete(connection, key.parent.table, key.parent.in_(sa.select(key.column).where(chosen)))
    for column in references.BLOB_COLUMNS:
        if column.table is table:
            discard(connection, set(connection.scalars(sa.select(column).where(chosen))) - {None})
    connection.execute(table.delete().where(chosen))


def _documents_of(connection: sa.Connection, ids: Collection[Patient]) -> list[int]:
    """Not those that hold another patient's ECG too, which would go with them."""

    def is_shared(document_id: int) -> bool:
        newest = (versions[-1] for versions in results.histories(connection, document_id).values())
        return bool(
            {each.identity.patient.id.strip() for each in newest if each.status != "rejected"}
            - {"", *(each.id for each in ids)}
        )

    filed = connection.scalars(sa.select(documents.c.id).where(_about(documents, ids)).order_by(documents.c.id)).all()
    return [document_id for document_id in filed if not is_shared(document_id)]


def _issuers(connection: sa.Connection, patient_id: str) -> set[str]:
    each = (sa.select(table.c.patient_issuer).where(table.c.patient_id == patient_id) for table in PATIENT_TABLES)
    return set(connection.scalars(sa.union(*each)))


def _about(table: sa.Table, ids: Collection[Patient]) -> sa.ColumnElement[bool]:
    return sa.or_(*((table.c.patient_id == each.id) & (table.c.patient_issuer == each.issuer) for each in ids))
