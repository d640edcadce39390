"""What became of each document, for a person to read."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, get_args

import sqlalchemy as sa

from ecgbridge.sdk import Identity, Patient, Standing, Status
from ecgbridge.store import audit, checks, search
from ecgbridge.store.database import Database
from ecgbridge.store.outbox import ORDER, REVIEW
from ecgbridge.store.paging import DEFAULT_LIMIT, NotFoundError, Page, page_of
from ecgbridge.store.patients import index_of
from ecgbridge.store.results import IS_NEWEST
from ecgbridge.store.search import Search
from ecgbridge.store.tables import DeliveryStatus, DocumentStatus, deliveries, documents, reasons, recordings, results


@dataclass(frozen=True)
class DeliveryLine:
    id: int
    document_id: int
    recording_id: int
    version: int
    destination: str
    item: str
    reference: str
    sha256: str | None
    """Of the bytes that are sent. None until the first attempt."""
    status: DeliveryStatus
    awaits: str | None
    """`order` or `commitment`, if that is why it is pending."""
    attempts: int
    created_at: datetime
    next_attempt_at: datetime
    finished_at: datetime | None
    outcome: str | None
    peer_words: str | None


@dataclass(frozen=True)
class ReasonLine:
    code: str
    message: str


@dataclass(frozen=True, kw_only=True)
class _Filed:
    """Whose it is, after the corrections and merges of ADT."""

    patient_id: str
    patient_issuer: str
    patient_name: str
    birth_date: date | None
    sex: str
    accession_number: str
    recorded_at: datetime | None


@dataclass(frozen=True)
class RecordingLine(_Filed):
    """As its newest version has it."""

    id: int
    number: int
    version: int
    uid: str
    status: Status
    standing: Standing
    reasons: tuple[ReasonLine, ...]
    confirmed_by: str
    check: checks.Check | None
    """None unless it was drawn for one."""


@dataclass(frozen=True)
class DocumentLine(_Filed):
    """The patient is that of its first recording. Each of the others may have been given to another."""

    id: int
    received_at: datetime
    door: str
    sender: str
    sender_reference: str
    file_name: str
    sha256: str
    size_bytes: int
    envelope_sha256: str | None
    status: DocumentStatus
    cause: str | None
    urgent: bool
    duplicate_of: int | None
    recordings: tuple[RecordingLine, ...]
    deliveries: tuple[DeliveryLine, ...]


_FILED_FIELDS = tuple(_Filed.__dataclass_fields__)
_OWN_COLUMNS = (
    *("id", "received_at", "door", "sender", "sender_reference", "sha256", "size_bytes", "envelope_sha256"),
    *("status", "cause", "urgent", "duplicate_of", "file_name"),
)
_DELIVERY_COLUMNS = {column.name: column for column in (*deliveries.c, recordings.c.document_id, results.c.version)}
_DELIVERIES = (
    sa.select(*(_DELIVERY_COLUMNS[name] for name in DeliveryLine.__dataclass_fields__))
    .join_from(deliveries, recordings, recordings.c.id == deliveries.c.recording_id)
    .join(results, results.c.id == deliveries.c.result_id)
)


def show_list(database: Database, who: str, wanted: Search, *, as_worklist: bool = False) -> Page[DocumentLine]:
    with database.read() as connection:
        ids, following = (search.worklist if as_worklist else search.newest_first)(connection, wanted)
        found = lines(connection, ids)
    audit.record_list(database, who, ids)
    return Page(found, following)


def show_all(database: Database, who: str, wanted: Search) -> Iterator[DocumentLine]:
    """Page after page, for as long as they are asked for."""
    while True:
        page = show_list(database, who, wanted)
        yield from page.items
        if page.next is None:
            return
        wanted = wanted.model_copy(update={"after": page.next})


def newest_documents(connection: sa.Connection, limit: int) -> list[DocumentLine]:
    return lines(connection, search.newest_first(connection, Search(limit=limit))[0])


def last_document_id(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.max(documents.c.id))) or 0


def document(connection: sa.Connection, document_id: int) -> DocumentLine:
    if not (found := lines(connection, [document_id])):
        raise NotFoundError(f"There is no document {document_id}.")
    return found[0]


def document_id_of(connection: sa.Connection, recording_id: int) -> int:
    found = connection.scalar(sa.select(recordings.c.document_id).where(recordings.c.id == recording_id))
    if found is None:
        raise NotFoundError(f"There is no recording {recording_id}.")
    return int(found)


def lines(connection: sa.Connection, document_ids: Sequence[int]) -> list[DocumentLine]:
    """In the order given, without those that are gone."""
    # The documents first: one that is finished meanwhile must not show as released and without its result.
    query = sa.select(*(documents.c[name] for name in _OWN_COLUMNS), documents.c.identity)
    rows = connection.execute(query.where(documents.c.id.in_(document_ids))).all()
    recorded = _recordings(connection, document_ids)
    filed = _filed(connection, {row.id: row.identity for row in rows if not recorded[row.id]})
    filed |= {each: {name: getattr(own[0], name) for name in _FILED_FIELDS} for each, own in recorded.items() if own}
    sent: dict[int, list[DeliveryLine]] = defaultdict(list)
    for row in connection.execute(_DELIVERIES.where(recordings.c.document_id.in_(document_ids))):
        sent[row.document_id].append(DeliveryLine(**row._asdict()))
    found = {}
    for row in rows:
        found[row.id] = DocumentLine(
            **{column: getattr(row, column) for column in _OWN_COLUMNS},
            **filed[row.id],
            recordings=tuple(recorded[row.id]),
            deliveries=tuple(sorted(sent[row.id], key=lambda delivery: delivery.id)),
        )
    return [found[document_id] for document_id in document_ids if document_id in found]


def delivery(connection: sa.Connection, delivery_id: int) -> DeliveryLine:
    if (row := connection.execute(_DELIVERIES.where(deliveries.c.id == delivery_id)).first()) is None:
        raise NotFoundError(f"There is no delivery {delivery_id}.")
    return DeliveryLine(**row._asdict())


def count_due(connection: sa.Connection, destination: str, delivery_id: int | None = None) -> int:
    """The pending deliveries that wait for nothing but their turn."""
    due = sa.select(sa.func.count()).where(deliveries.c.status == "pending", deliveries.c.destination == destination)
    due = due.where(*map(deliveries.c.awaits.is_distinct_from, (ORDER, REVIEW)))
    return connection.execute(due if delivery_id is None else due.where(deliveries.c.id == delivery_id)).scalar_one()


def newest_deliveries(
    connection: sa.Connection,
    destinations: Sequence[str],
    statuses: Sequence[DeliveryStatus] = (),
    after: int | None = None,
    limit: int = DEFAULT_LIMIT,
) -> Page[DeliveryLine]:
    """One walk along the index for each destination and status."""
    query = sa.select(deliveries.c.id).order_by(deliveries.c.id.desc()).limit(limit + 1)
    if after is not None:
        query = query.where(deliveries.c.id < after)
    ids = [
        delivery_id
        for destination in set(destinations)
        for status in set(statuses or get_args(DeliveryStatus))
        for delivery_id in connection.scalars(query.filter_by(destination=destination, status=status))
    ]
    wanted = deliveries.c.id.in_(sorted(ids, reverse=True)[: limit + 1])
    rows = connection.execute(_DELIVERIES.where(wanted).order_by(deliveries.c.id.desc()))
    return page_of([DeliveryLine(**row._asdict()) for row in rows], limit)


def _filed(connection: sa.Connection, stored: Mapping[int, object]) -> dict[int, dict[str, Any]]:
    """The fields of `_Filed` for each stored identity."""
    identities = {key: Identity.model_validate(each) for key, each in stored.items()}
    index = index_of(connection, *(each.patient for each in identities.values()))
    return {key: _fields_of(each, index.current(each.patient)) for key, each in identities.items()}


def _fields_of(identity: Identity, patient: Patient) -> dict[str, Any]:
    name = patient.name
    written = ", ".join(filter(None, (name.family, f"{name.given} {name.middle}".strip())))
    filed = _Filed(
        patient_id=patient.id,
        patient_issuer=patient.issuer,
        patient_name=written or name.other_scripts.replace("^", " "),
        birth_date=patient.birth_date,
        sex=patient.sex,
        accession_number=identity.study.accession_number,
        recorded_at=identity.recorded_at,
    )
    return vars(filed)


def _recordings(connection: sa.Connection, document_ids: Sequence[int]) -> dict[int, list[RecordingLine]]:
    """By document."""
    of_result = (
        results.c.id.label("result_id"),
        results.c.uid,
        results.c.standing,
        results.c.confirmed_by,
        results.c.identity,
    )
    query = sa.select(recordings, *of_result).join(results, IS_NEWEST).where(recordings.c.document_id.in_(document_ids))
    rows = sorted(connection.execute(query), key=lambda row: row.number)
    doubts: dict[int, list[ReasonLine]] = defaultdict(list)
    of_these = reasons.select().where(reasons.c.result_id.in_([row.result_id for row in rows]))
    for reason in sorted(connection.execute(of_these), key=lambda row: row.id):
        doubts[reason.result_id].append(ReasonLine(reason.code, reason.message))
    drawn = checks.of_recordings(connection, [row.id for row in rows])
    recorded: dict[int, list[RecordingLine]] = defaultdict(list)
    filed = _filed(connection, {row.id: row.identity for row in rows})
    for row in rows:
        why = tuple(doubts[row.result_id])
        recorded[row.document_id].append(
            RecordingLine(
                row.id,
                row.number,
                row.version,
                row.uid,
                row.status,
                row.standing,
                why,
                row.confirmed_by,
                drawn.get(row.id),
                **filed[row.id],
            )
        )
    return recorded
