"""A patient's other ECGs, to compare one with."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from ecgbridge.identity.times import is_surely_before
from ecgbridge.sdk import Identity, Patient, Standing
from ecgbridge.store import audit, patients, results, search, verdicts
from ecgbridge.store.database import Database
from ecgbridge.store.paging import NotFoundError
from ecgbridge.store.results import Version
from ecgbridge.store.tables import documents, recordings

MAX_ECGS = 100  # of those that came last


@dataclass(frozen=True)
class Ecg:
    document_id: int
    recording_id: int
    version: int
    standing: Standing
    patient_id: str
    patient_issuer: str
    recorded_at: datetime | None
    received_at: datetime


def show(database: Database, who: str, recording_id: int) -> list[Ecg]:
    """The versions in force, newest first, also from under an ID that was merged into the patient's."""
    with database.read() as connection:
        if not (own := results.history(connection, recording_id)):
            raise NotFoundError(f"There is no recording {recording_id}.")
        found = [ecg for ecg, _ in _in_force(connection, own[-1].identity.patient) if ecg.recording_id != recording_id]
    audit.record_list(database, who, [ecg.document_id for ecg in found])
    # As the wall clock had it, because a sender may or may not give the zone.
    return sorted(found, key=lambda ecg: (ecg.recorded_at or ecg.received_at).replace(tzinfo=None), reverse=True)


def recorded_before(connection: sa.Connection, identity: Identity) -> list[tuple[datetime, Version]]:
    """The patient's versions in force, latest first. One whose time of recording is not known has no place here."""
    if identity.recorded_at is None:
        return []
    timed = [(at, sent) for ecg, sent in _in_force(connection, identity.patient) if (at := ecg.recorded_at)]
    before = [(at, sent) for at, sent in timed if is_surely_before(at, identity.recorded_at)]
    return sorted(before, key=lambda pair: pair[0].replace(tzinfo=None), reverse=True)


def _in_force(connection: sa.Connection, patient: Patient) -> list[tuple[Ecg, Version]]:
    """Without those that may turn out to be another patient's."""
    if not patient.id.strip():
        return []
    named = search.of_patient(known.id for known in patients.all_ids(connection, patient))
    candidates = (
        sa.select(recordings.c.id, recordings.c.document_id, documents.c.received_at)
        .join_from(recordings, documents, recordings.c.document_id == documents.c.id)
        .where(recordings.c.document_id.in_(connection.scalars(named).all()))
    )
    found: list[tuple[Ecg, Version]] = []
    for row in connection.execute(candidates.order_by(recordings.c.document_id.desc())).all():
        sent = results.in_force(results.history(connection, row.id))
        if sent is None or verdicts.is_in_question(connection, row.document_id, sent):
            continue
        if patients.is_same_patient(connection, patient, other := sent.identity.patient):
            times = (sent.identity.recorded_at, row.received_at)
            ecg = Ecg(row.document_id, row.id, sent.number, sent.standing, other.id, other.issuer, *times)
            found.append((ecg, sent))
        if len(found) == MAX_ECGS:
            break
    return found
