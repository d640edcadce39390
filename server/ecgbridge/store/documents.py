"""A document's row, from its arrival to its verdict."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from typing import Any, Self

import sqlalchemy as sa

from ecgbridge.sdk import Identity, Patient
from ecgbridge.store import terms
from ecgbridge.store.patients import follow_merges, is_same_patient
from ecgbridge.store.tables import DocumentStatus, documents

UNFINISHED: tuple[DocumentStatus, ...] = ("queued", "processing")
# Built once: building a statement costs more than running it, and every page runs these.
_INSERT = documents.insert().returning(documents.c.id)
_BY_REPEAT_KEY = sa.select(documents.c.id).where(documents.c.repeat_key == sa.bindparam("key"))
_GET = documents.select().where(documents.c.id == sa.bindparam("document"))
_UPDATE_UNFINISHED = documents.update().where(
    documents.c.id == sa.bindparam("document"), sa.or_(*(documents.c.status == each for each in UNFINISHED))
)
_BEGIN_ATTEMPT = _UPDATE_UNFINISHED.values(status="processing", attempts=documents.c.attempts + 1, cause=None)
_KNOWN = (
    sa.select(documents.c.id, documents.c.patient_id, documents.c.patient_issuer)
    .where(documents.c.fingerprint.is_not(None), documents.c.status != "failed")
    .order_by(documents.c.id)
)
_SAME_PIXELS = _KNOWN.where(documents.c.fingerprint == sa.bindparam("own"), documents.c.duplicate_of.is_(None))
_SAME_UID = _KNOWN.where(
    documents.c.sop_instance_uid == sa.bindparam("uid"), documents.c.fingerprint != sa.bindparam("own")
).limit(1)


@dataclass(frozen=True)
class Origin:
    """Where a document came from. Only `file_name` may name a patient."""

    door: str
    sender: str
    reference: str = ""
    """The sender's own name for it: SOP Instance UID or MSH-10."""
    address: str = ""
    """The sender's IP address, for the rules."""
    file_name: str = field(default="", repr=False)


@dataclass(frozen=True)
class Route:
    """How a document is to be read, and who gets its results."""

    profile: str | None = None
    """None: the configured one."""
    destinations: tuple[str, ...] | None = None
    """None: all."""
    is_backlog: bool = False
    """It is old, and waits while anything live does."""

    def leads_to(self, destination: str) -> bool:
        return self.destinations is None or destination in self.destinations

    @classmethod
    def from_column(cls, stored: dict[str, Any] | None) -> Self:
        if stored is None:
            return cls()
        names = stored["destinations"]
        return cls(stored["profile"], None if names is None else tuple(names), stored["is_backlog"])


@dataclass(frozen=True)
class Original:
    sha256: str
    size_bytes: int
    envelope_sha256: str | None = None


@dataclass(frozen=True)
class StoredDocument:
    id: int
    sha256: str
    identity: Identity
    received_at: datetime
    status: DocumentStatus
    cause: str | None
    attempts: int
    fingerprint: str | None
    duplicate_of: int | None
    same_pixels_as: int | None
    same_uid_as: int | None
    sender: str = ""
    route: Route = Route()
    doubt: str | None = None
    """Why the door could not tell whose ECG it is, in words for a technician. Its results are held."""


def repeat_key(original: Original, identity: Identity, first_status: DocumentStatus) -> str:
    """The same for two arrivals of which the second changes nothing."""
    named = json.dumps([original.sha256, identity.patient.id, identity.patient.issuer, first_status])
    return hashlib.sha256(named.encode()).hexdigest()


def find_repeat(connection: sa.Connection, key: str) -> int | None:
    found: int | None = connection.scalar(_BY_REPEAT_KEY, {"key": key})
    return found


def add(
    connection: sa.Connection,
    key: str,
    origin: Origin,
    original: Original,
    identity: Identity,
    route: Route | None = None,
    doubt: str | None = None,
) -> int:
    row = {
        "received_at": datetime.now(UTC),
        "door": origin.door,
        "sender": origin.sender,
        "sender_reference": origin.reference,
        "file_name": origin.file_name,
        "sop_instance_uid": identity.source.sop_instance_uid if identity.source else None,
        "sha256": original.sha256,
        "size_bytes": original.size_bytes,
        "envelope_sha256": original.envelope_sha256,
        "repeat_key": key,
        "patient_id": identity.patient.id.strip(),
        "patient_issuer": identity.patient.issuer.strip(),
        "study_uid": identity.study.uid,
        "accession_number": identity.study.accession_number,
        "identity": identity.model_dump(mode="json"),
        "status": "queued",
        "attempts": 0,
        "route": asdict(route or Route()),
        "doubt": doubt,
    }
    document_id = int(connection.execute(_INSERT, row).scalar_one())
    terms.add(connection, document_id, identity)
    follow_merges(connection, identity.patient)
    return document_id


def get(connection: sa.Connection, document_id: int) -> StoredDocument:
    row = connection.execute(_GET, {"document": document_id}).one()._asdict()
    row["identity"] = Identity.model_validate(row["identity"])
    row["route"] = Route.from_column(row["route"])
    return StoredDocument(**{name: row[name] for name in StoredDocument.__dataclass_fields__})


def begin_attempt(connection: sa.Connection, document_id: int) -> None:
    """Counted before the work, so that a document which takes the whole server down is not tried for ever."""
    connection.execute(_BEGIN_ATTEMPT, {"document": document_id})


def end_attempt(connection: sa.Connection, document_id: int, cause: str) -> None:
    _update_unfinished(connection, document_id, status="queued", cause=cause)


def return_attempt(connection: sa.Connection, document_id: int) -> None:
    """The attempt ended through no fault of the document."""
    being_read = documents.update().where(documents.c.id == document_id, documents.c.status == "processing")
    connection.execute(being_read.values(status="queued", attempts=documents.c.attempts - 1))


def finish(connection: sa.Connection, document_id: int, status: DocumentStatus, cause: str | None = None) -> None:
    _update_unfinished(connection, document_id, status=status, cause=cause, finished_at=datetime.now(UTC))


def compare_with_known(connection: sa.Connection, document_id: int, fingerprint: str) -> None:
    """Note the fingerprint, and which documents it repeats or contradicts. The first to get here is the original."""
    own = connection.execute(_GET, {"document": document_id}).one()
    if own.fingerprint is not None:
        return
    alike = connection.execute(_SAME_PIXELS, {"own": fingerprint})
    duplicate_of = same_pixels_as = same_uid_as = None
    patient = Patient(id=own.patient_id, issuer=own.patient_issuer)
    for other in alike.all():
        if is_same_patient(connection, patient, Patient(id=other.patient_id, issuer=other.patient_issuer)):
            duplicate_of = duplicate_of or other.id
        elif other.patient_id and own.patient_id:  # a copy that names nobody contradicts nobody
            same_pixels_as = same_pixels_as or other.id
    if own.sop_instance_uid:
        same_uid_as = connection.scalar(_SAME_UID, {"uid": own.sop_instance_uid, "own": fingerprint})
    links = {"duplicate_of": duplicate_of, "same_pixels_as": same_pixels_as, "same_uid_as": same_uid_as}
    _update_unfinished(connection, document_id, fingerprint=fingerprint, **links)


def _update_unfinished(connection: sa.Connection, document_id: int, **values: object) -> None:
    connection.execute(_UPDATE_UNFINISHED, {"document": document_id, **values})
