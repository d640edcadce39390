"""A document's row, from its arrival to its verdict."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from typing import Any, Self

import sqlalchemy as sa

from ecgbridge.config.holds import ReleaseMode
from ecgbridge.identity.patients import Key
from ecgbridge.identity.sender import Account, Claim
from ecgbridge.sdk import Identity, Patient
from ecgbridge.store import terms
from ecgbridge.store.patients import follow_index, is_same_patient
from ecgbridge.store.tables import DocumentStatus, documents, recordings, results
from ecgbridge.store.tables.incoming import search_terms

UNFINISHED: tuple[DocumentStatus, ...] = ("queued", "processing")
# Built once: building a statement costs more than running it, and every page runs these.
_INSERT = documents.insert().returning(documents.c.id)
_BY_REPEAT_KEY = documents.select().where(documents.c.repeat_key == sa.bindparam("key"))
_GET = documents.select().where(documents.c.id == sa.bindparam("document"))
_UPDATE_UNFINISHED = documents.update().where(
    documents.c.id == sa.bindparam("document"), sa.or_(*(documents.c.status == each for each in UNFINISHED))
)
_BEGIN_ATTEMPT = _UPDATE_UNFINISHED.values(status="processing", attempts=documents.c.attempts + 1, cause=None)
_KNOWN = (
    sa.select(documents.c.id, documents.c.patient_id, documents.c.patient_issuer, documents.c.identity)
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
    document_number: str = ""
    """TXA-12, by which a later message may cancel it."""


@dataclass(frozen=True)
class Route:
    """How a document is to be read, and who gets its results."""

    profile: str | None = None
    """None: the configured one."""
    destinations: tuple[str, ...] | None = None
    """None: all."""
    is_backlog: bool = False
    """It is old, and waits while anything live does."""
    mode: ReleaseMode | None = None
    """None: the configured one."""
    time_zone: str | None = None
    """Of the times printed on it. None: the site's."""

    def leads_to(self, destination: str) -> bool:
        return self.destinations is None or destination in self.destinations

    @classmethod
    def from_column(cls, stored: dict[str, Any] | None) -> Self:
        if stored is None:
            return cls()
        names = stored["destinations"]
        fields: dict[str, Any] = stored | {"destinations": None if names is None else tuple(names)}
        return cls(**fields)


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
    door: str = ""
    claims: tuple[Claim, ...] = ()
    """What came with its later copies and cancellations."""
    document_number: str = ""

    @property
    def account(self) -> Account:
        return Account(self.identity, self.doubt).after(self.claims)


def repeat_key(original: Original, identity: Identity, first_status: DocumentStatus) -> str:
    """Of the first arrival of these bytes for this patient."""
    named = json.dumps([original.sha256, identity.patient.id, identity.patient.issuer, first_status])
    return hashlib.sha256(named.encode()).hexdigest()


def find_repeat(connection: sa.Connection, key: str, origin: Origin, said: Account) -> int | str:
    """The ID of the document that this arrival only repeats, or else the key for its own row.

    The same bytes get another row if they come with a correction, under a new document number or after a cancellation.
    Each such row's key is the hash of the one before.
    """
    rows = []
    while row := connection.execute(_BY_REPEAT_KEY, {"key": key}).first():
        rows.append(row)
        key = hashlib.sha256(key.encode()).hexdigest()
    # A message that is sent again under its own reference is no correction of those that came in between.
    resent = [row for row in rows if origin.reference and row.sender_reference == origin.reference]
    study = said.identity.study.model_copy(update={"context": None})  # a visit or a procedure code corrects nothing
    claim = Claim(identity=said.identity.model_copy(update={"study": study}), doubt=said.doubt)
    is_renumbered = origin.document_number not in ("", *(row.document_number for row in rows))
    is_cancelled = any(claim["cancels"] for row in rows for claim in row.claims)
    for row in resent if is_renumbered or (is_cancelled and origin.reference) else [*resent, *rows[-1:]]:
        known = Account(Identity.model_validate(row.identity), row.doubt)
        if known.identity.patient.has_id_type_of(said.identity.patient) and known.after([claim]) == known:
            return int(row.id)
    return key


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
        "document_number": origin.document_number,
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
    follow_index(connection, document_id, identity.patient)
    return document_id


def get(connection: sa.Connection, document_id: int) -> StoredDocument:
    row = connection.execute(_GET, {"document": document_id}).one()._asdict()
    row["identity"] = Identity.model_validate(row["identity"])
    row["route"] = Route.from_column(row["route"])
    row["claims"] = tuple(map(Claim.model_validate, row["claims"]))
    return StoredDocument(**{name: row[name] for name in StoredDocument.__dataclass_fields__})


def found_under(connection: sa.Connection, patient_ids: Iterable[str]) -> list[int]:
    """The documents of which a recording is or was filed under one of these IDs, of whatever issuer."""
    named = sa.select(search_terms.c.document_id).filter_by(kind="patient_id")
    return sorted(set(connection.scalars(named.where(search_terms.c.term.in_(map(terms.plain, patient_ids))))))


def nameless(connection: sa.Connection) -> list[int]:
    return list(
        connection.scalars(
            sa.select(documents.c.id).filter_by(patient_id="").where(documents.c.status.in_((*UNFINISHED, "held")))
        )
    )


def set_claims(connection: sa.Connection, document_id: int, claims: Sequence[Claim]) -> None:
    stored = [claim.model_dump(mode="json") for claim in claims]
    connection.execute(documents.update().filter_by(id=document_id).values(claims=stored))


def make_duplicate(connection: sa.Connection, document_id: int, of: int, cause: str) -> None:
    """Its own duplicates follow it."""
    ended = {"status": "duplicate", "cause": cause, "urgent": False, "finished_at": datetime.now(UTC)}
    connection.execute(documents.update().filter_by(duplicate_of=document_id).values(duplicate_of=of))
    connection.execute(documents.update().filter_by(id=document_id).values(duplicate_of=of, **ended))


def set_route(connection: sa.Connection, document_id: int, route: Route) -> None:
    connection.execute(documents.update().filter_by(id=document_id).values(route=asdict(route)))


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


def compare_with_known(
    connection: sa.Connection, document: StoredDocument, fingerprint: str
) -> tuple[StoredDocument, list[int]]:
    """Notes the fingerprint, and which documents it repeats or contradicts. The first to get here is the original.

    But a copy that names its patient goes before those that named nobody, whose IDs are returned with it.
    """
    patient, source, unnamed = Key.of(document.identity.patient).as_patient(), document.identity.source, []
    duplicate_of = same_pixels_as = same_uid_as = None
    for other in connection.execute(_SAME_PIXELS, {"own": fingerprint}).all():
        if not patient.id or is_same_patient(connection, patient, _filed_under(other)):
            duplicate_of = duplicate_of or other.id
        elif other.patient_id or _has_gone_out(connection, other.id):
            same_pixels_as = same_pixels_as or other.id
        else:
            unnamed.append(other.id)
    if source and source.sop_instance_uid:
        same_uid_as = connection.scalar(_SAME_UID, {"uid": source.sop_instance_uid, "own": fingerprint})
    links: dict[str, Any] = {"duplicate_of": duplicate_of, "same_pixels_as": same_pixels_as, "same_uid_as": same_uid_as}
    _update_unfinished(connection, document.id, fingerprint=fingerprint, **links)
    return replace(document, fingerprint=fingerprint, **links), [] if duplicate_of else unnamed


def _filed_under(row: sa.Row[*tuple[Any, ...]]) -> Patient:
    sent = row.identity.get("patient", {})
    id_type = sent.get("id_type", "") if sent.get("id", "").strip() == row.patient_id else ""
    return Patient(id=row.patient_id, issuer=row.patient_issuer, id_type=id_type)


def _has_gone_out(connection: sa.Connection, document_id: int) -> bool:
    own = sa.select(results.c.id).join(recordings).where(recordings.c.document_id == document_id)
    return connection.scalar(own.where(results.c.status == "released").limit(1)) is not None


def _update_unfinished(connection: sa.Connection, document_id: int, **values: object) -> None:
    connection.execute(_UPDATE_UNFINISHED, {"document": document_id, **values})
