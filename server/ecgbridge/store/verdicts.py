"""A document's row as its recordings' newest versions make it, and the requests to read it again."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from ecgbridge.identity.claims import CONFLICT_CODES
from ecgbridge.sdk import Identity
from ecgbridge.store import documents as stored_documents
from ecgbridge.store import patients, terms
from ecgbridge.store.documents import UNFINISHED
from ecgbridge.store.results import IS_NEWEST, Version, history
from ecgbridge.store.tables import DocumentStatus, documents, findings, reasons, recordings, results
from ecgbridge.store.tables.readings import rereadings

REREADABLE: tuple[DocumentStatus, ...] = ("released", "held", "rejected", "failed")
# Built once, since every page runs them.
_NEWEST_OF = (
    sa.select(results.c.id, results.c.status)
    .join_from(recordings, results, IS_NEWEST)
    .where(recordings.c.document_id == sa.bindparam("document"))
)
_THESE: sa.BindParameter[list[int]] = sa.bindparam("results", expanding=True)
_MESSAGES = sa.select(reasons.c.message).where(reasons.c.result_id.in_(_THESE)).order_by(reasons.c.id)
IS_URGENT_RESULT = sa.or_(
    sa.exists().where(findings.c.result_id == results.c.id, findings.c.present, findings.c.urgent),
    sa.exists().where(reasons.c.result_id == results.c.id, reasons.c.urgent),
)
_SETTLE = (
    documents.update()
    .where(documents.c.id == sa.bindparam("document"))
    .values(urgent=sa.exists().where(results.c.id.in_(_THESE), IS_URGENT_RESULT))
)
_REASON = (
    sa.select(reasons.c.id)
    .select_from(recordings.join(results).join(reasons))
    .where(recordings.c.document_id == sa.bindparam("document"), reasons.c.code == sa.bindparam("code"))
    .limit(1)
)
_LAST_REREADING = (
    sa.select(rereadings.c.id, rereadings.c.profile, rereadings.c.keeps_reading)
    .where(rereadings.c.document_id == sa.bindparam("document"))
    .order_by(rereadings.c.id.desc())
    .limit(1)
)


@dataclass(frozen=True)
class Rereading:
    id: int
    profile: str | None
    keeps_reading: bool
    """Only whose it is has to be decided anew."""


def lock_of(document_id: int) -> str:
    """Whoever adds a version to one of the document's recordings writes under this lock."""
    return f"document {document_id}"


def settle(connection: sa.Connection, document_id: int) -> DocumentStatus | None:
    """Brings status, cause and urgency into step with the newest versions. None, and no change, if it has none."""
    newest = connection.execute(_NEWEST_OF, {"document": document_id}).all()
    if not newest:
        return None
    result_ids, statuses = [row.id for row in newest], {row.status for row in newest}
    status: DocumentStatus = "held" if "held" in statuses else "released" if "released" in statuses else "rejected"
    cause = " ".join(dict.fromkeys(connection.scalars(_MESSAGES, {"results": result_ids}))) or None
    connection.execute(_SETTLE, {"document": document_id, "results": result_ids, "status": status, "cause": cause})
    return status


def note_cause(connection: sa.Connection, document_id: int, cause: str) -> None:
    """Before the causes that it has."""
    row = documents.update().where(documents.c.id == document_id)
    connection.execute(row.values(cause=sa.literal(cause) + sa.func.coalesce(" " + documents.c.cause, "")))


def file_under(connection: sa.Connection, document_id: int, identity: Identity) -> None:
    """Lists and searches follow a reviewer's correction. `documents.identity` stays as the sender said it."""
    patient, study = identity.patient, identity.study
    row = documents.update().where(documents.c.id == document_id)
    row = row.values(patient_id=patient.id.strip(), patient_issuer=patient.issuer.strip())
    connection.execute(row.values(study_uid=study.uid, accession_number=study.accession_number))
    terms.add(connection, document_id, identity)
    patients.follow_index(connection, document_id, patient)


def rereadable(
    connection: sa.Connection, document_ids: Sequence[int], statuses: Sequence[str], since: datetime | None
) -> list[int]:
    """Without IDs, of all documents. Without statuses, of all that are `REREADABLE`."""
    chosen = sa.select(documents.c.id).where(documents.c.status.in_(statuses or REREADABLE))
    chosen = chosen.where(documents.c.id.in_(document_ids)) if document_ids else chosen
    chosen = chosen.where(documents.c.received_at >= since) if since else chosen
    return list(connection.scalars(chosen.order_by(documents.c.id)))


def reopen(connection: sa.Connection, document_id: int, profile: str | None) -> bool:
    """Makes the document wait for a job again. False unless it is `REREADABLE`."""
    row = documents.update().where(documents.c.id == document_id)
    queued = row.where(documents.c.status.in_(REREADABLE)).values(status="queued", attempts=0, cause=None)
    if not connection.execute(queued).rowcount:
        return False
    # While it lay failed, a copy may have come and been read. It must be compared with the known ones again.
    connection.execute(row.where(~sa.exists().where(recordings.c.document_id == document_id)).values(fingerprint=None))
    connection.execute(rereadings.insert().values(document_id=document_id, profile=profile))
    return True


def reconsider(connection: sa.Connection, document_id: int, *, keeps_reading: bool) -> bool:
    """Makes the document wait for a job again, which overtakes one at work. False if it has and will have no result."""
    status = connection.scalar(sa.select(documents.c.status).filter_by(id=document_id))
    if status not in (*UNFINISHED, "released", "held", "rejected"):
        return False
    last = last_rereading(connection, document_id)
    if status in UNFINISHED and last:
        keeps_reading &= last.keeps_reading
    connection.execute(documents.update().filter_by(id=document_id).values(status="queued", attempts=0, cause=None))
    request = {"document_id": document_id, "profile": last and last.profile, "keeps_reading": keeps_reading}
    connection.execute(rereadings.insert().values(request))
    return True


def reason_codes(connection: sa.Connection, result_id: int) -> tuple[str, ...]:
    return tuple(connection.scalars(sa.select(reasons.c.code).filter_by(result_id=result_id)))


def is_in_question(connection: sa.Connection, document_id: int, released: Version) -> bool:
    """Since its release, the scan was cancelled or its patient put in doubt. A person has yet to decide."""
    document = stored_documents.get(connection, document_id)
    if document.status != "held":
        return document.status in UNFINISHED and bool(document.claims)
    newest = history(connection, released.recording_id)[-1]
    return newest.status == "held" and (
        not CONFLICT_CODES.isdisjoint(reason_codes(connection, newest.id))
        or not patients.is_same_patient(connection, released.identity.patient, newest.identity.patient)
    )


def has_had_reason(connection: sa.Connection, document_id: int, code: str) -> bool:
    return connection.scalar(_REASON, {"document": document_id, "code": code}) is not None


def last_rereading(connection: sa.Connection, document_id: int) -> Rereading | None:
    row = connection.execute(_LAST_REREADING, {"document": document_id}).first()
    return Rereading(*row) if row else None
