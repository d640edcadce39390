"""The index of patients in SQL: only those whom an ADT message has corrected or merged."""

from datetime import UTC, datetime

import sqlalchemy as sa

from ecgbridge.identity.patients import Correction, Entry, Key, PatientIndex
from ecgbridge.sdk import Identity, Patient
from ecgbridge.store import terms
from ecgbridge.store.tables.incoming import documents, patients

# Built once, since every page runs it.
_IDS: sa.BindParameter[list[str]] = sa.bindparam("ids", expanding=True, type_=patients.c.patient_id.type)
_NAMING = patients.select().where(patients.c.patient_id.in_(_IDS) | patients.c.survivor_id.in_(_IDS))


def index_of(connection: sa.Connection, *named: Patient) -> PatientIndex:
    """The part of the index that bears on these patients."""
    entries: dict[Key, Entry] = {}
    asked, wanted = {""}, {patient.id.strip() for patient in named}
    while wanted := wanted - asked:
        asked |= wanted
        for row in connection.execute(_NAMING, {"ids": sorted(wanted)}):
            survivor = Key(row.survivor_id, row.survivor_issuer, row.survivor_id_type) if row.survivor_id else None
            key = Key(row.patient_id, row.patient_issuer, row.patient_id_type)
            entries[key] = Entry(row.details, row.details_as_of, survivor)
            wanted |= {row.patient_id, row.survivor_id or ""}
    return PatientIndex(entries)


def is_same_patient(connection: sa.Connection, one: Patient, other: Patient) -> bool:
    return one.may_be(other) or index_of(connection, one, other).is_same(one, other)


def all_ids(connection: sa.Connection, patient: Patient) -> list[Patient]:
    """The surviving ID, and then each that was merged into it."""
    return index_of(connection, patient).all_ids(patient)


def correct(connection: sa.Connection, correction: Correction) -> tuple[PatientIndex, PatientIndex]:
    """Returns the part of the index that it bears on, before and after. Callers take turns, by a lock."""
    now = datetime.now(UTC)
    before = index_of(connection, correction.patient, *correction.retired)
    after = before.after(correction, now)
    for key, entry in after.entries.items():
        if entry != before.entries.get(key):
            _put(connection, key, entry, now)
    for key in after.entries:
        own = sa.select(documents.c.id).filter_by(patient_id=key.id, patient_issuer=key.issuer)
        _add_terms(connection, list(connection.scalars(own)), key.as_patient(), after)
    return before, after


def follow_index(connection: sa.Connection, document_id: int, patient: Patient) -> None:
    """After a document was filed under this patient."""
    if (index := index_of(connection, patient)).entries:
        _add_terms(connection, [document_id], patient, index)


def forget_details(connection: sa.Connection, changed_before: datetime, now: datetime, limit: int) -> bool:
    """Of patients who have no document. A merge stays, since old paper bears the old ID. True if there may be more."""
    old = patients.select().where(patients.c.changed_at < changed_before).order_by(patients.c.changed_at).limit(limit)
    rows = connection.execute(old).all()
    for row in rows:
        key = Key(row.patient_id, row.patient_issuer, row.patient_id_type)
        ids = [each.id for each in all_ids(connection, key.as_patient())]
        last = connection.scalar(sa.select(sa.func.max(documents.c.received_at)).where(documents.c.patient_id.in_(ids)))
        if last is not None:  # it is looked at again when that document has passed its age too
            connection.execute(
                patients.update().where(_is(key)).values(changed_at=last if last > changed_before else now)
            )
        elif len(ids) > 1:
            connection.execute(patients.update().where(_is(key)).values(details={}, changed_at=now))
        else:
            connection.execute(patients.delete().where(_is(key)))
    return len(rows) == limit


def _add_terms(connection: sa.Connection, document_ids: list[int], patient: Patient, index: PatientIndex) -> None:
    """So that a search for any of a patient's IDs, or for the corrected name, finds the documents of this one."""
    if not document_ids:
        return
    terms.set_merged(connection, document_ids, {each.id for each in index.all_ids(patient)} - {patient.id.strip()})
    named = Identity(patient=Patient(name=index.current(patient).name))
    terms.add_many(connection, [(document_id, named) for document_id in document_ids])


def _is(key: Key) -> sa.ColumnElement[bool]:
    return sa.and_(
        patients.c.patient_id == key.id,
        patients.c.patient_issuer == key.issuer,
        patients.c.patient_id_type == key.id_type,
    )


def _put(connection: sa.Connection, key: Key, entry: Entry, now: datetime) -> None:
    survivor = dict(
        zip(("survivor_id", "survivor_issuer", "survivor_id_type"), entry.survivor or (None, None, ""), strict=True)
    )
    values = {"changed_at": now, "details": entry.details, "details_as_of": entry.as_of, **survivor}
    if not connection.execute(patients.update().where(_is(key)).values(values)).rowcount:
        named = {"patient_id": key.id, "patient_issuer": key.issuer, "patient_id_type": key.id_type}
        connection.execute(patients.insert().values(named | values))
