"""Deliveries: rows that are committed with their result and worked off afterwards."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import sqlalchemy as sa

from ecgbridge.sdk import Identity, Outcome
from ecgbridge.sdk.destinations import COMMITMENT
from ecgbridge.store import documents as stored_documents
from ecgbridge.store import results
from ecgbridge.store.results import Version
from ecgbridge.store.tables import DeliveryStatus, deliveries, documents, recordings
from ecgbridge.store.tables.outgoing import delivery_attempts

ORDER, REVIEW = "order", "review"

_PENDING = deliveries.c.status == "pending"
_UNSENT = deliveries.c.status.in_(("pending", "failed"))
_WAITING_SINCE = sa.func.coalesce(deliveries.c.renewed_at, deliveries.c.created_at)


@dataclass(frozen=True)
class Planned:
    destination: str
    item: str
    reference: str
    """The SOP Instance UID or control ID that every attempt carries."""


@dataclass(frozen=True)
class Delivery:
    id: int
    document_id: int
    recording_id: int
    result_id: int
    destination: str
    item: str
    reference: str
    status: DeliveryStatus
    sha256: str | None
    identity: Identity | None
    lineage: str
    is_withdrawal: bool
    may_have_arrived: bool
    shares_order: bool
    awaits: str | None
    attempts: int
    created_at: datetime
    renewed_at: datetime | None
    next_attempt_at: datetime


@dataclass(frozen=True)
class Attempt:
    first_at: datetime
    last_at: datetime
    times: int
    sha256: str | None
    outcome: str
    peer_words: str | None
    answer: str | None


# Built once, with parameters: building a statement costs several times what running it does, and every page runs these.
_ROWS = sa.select(
    recordings.c.document_id, *(deliveries.c[name] for name in Delivery.__dataclass_fields__ if name != "document_id")
).select_from(deliveries.join(recordings))
_OF_RECORDING = _ROWS.where(deliveries.c.recording_id == sa.bindparam("recording")).order_by(deliveries.c.id)
_EARLIER = deliveries.alias("earlier")
_WAITS = sa.exists().where(
    _EARLIER.c.recording_id == deliveries.c.recording_id,
    _EARLIER.c.id < deliveries.c.id,
    # Joined into one value, so that SQLite looks these up by recording and not by the long run of pending rows.
    _EARLIER.c.status + ":" + _EARLIER.c.destination == "pending:" + deliveries.c.destination,
)
_NEXT = (
    _ROWS.where(_PENDING, deliveries.c.destination == sa.bindparam("to"), ~_WAITS)
    .where(deliveries.c.is_backlog == sa.bindparam("is_backlog"))
    .order_by(deliveries.c.next_attempt_at, deliveries.c.id)
    .limit(1)
)
_SUPERSEDE = deliveries.update().where(
    deliveries.c.recording_id == sa.bindparam("recording"), _UNSENT, ~deliveries.c.is_withdrawal
)
_DOCUMENT_OF = sa.select(recordings.c.document_id).where(recordings.c.id == sa.bindparam("recording"))
_CHANGE = deliveries.update().where(deliveries.c.id == sa.bindparam("delivery"))
_CHANGE_UNSENT = _CHANGE.where(_UNSENT)
_BEGIN = _CHANGE.where(
    _PENDING,
    ~deliveries.c.may_have_arrived | (deliveries.c.sha256 == sa.bindparam("sent")) | (deliveries.c.item == COMMITMENT),
)
_COUNT_ATTEMPT = _CHANGE.values(attempts=deliveries.c.attempts + 1).returning(
    deliveries.c.sha256, deliveries.c.attempts
)


def add(connection: sa.Connection, version: Version, planned: Iterable[Planned]) -> None:
    """For every new version, even with nothing planned: what is unsent of the earlier ones must never go.

    A withdrawal goes only where something may have arrived. Only `lineages.supersede_late` supersedes one.
    """
    superseded = {"status": "superseded", "finished_at": datetime.now(UTC), "awaits": None}
    connection.execute(_SUPERSEDE, superseded | {"recording": version.recording_id})
    enqueue(connection, version, planned)


def enqueue(
    connection: sa.Connection, version: Version, planned: Iterable[Planned], *, is_backlog: bool = False
) -> None:
    """Leaves the recording's other deliveries as they are."""
    earlier = of_recording(connection, version.recording_id)
    current = _since_withdrawal(earlier)
    if is_withdrawal := version.standing == "withdrawn":
        planned = [plan for plan in planned if plan.destination in _reached(earlier)]
    if not (planned := list(planned)):
        return
    lineages = {each.destination: each.lineage for each in current}
    first_uid = results.get(connection, current[0].result_id).uid if current else version.uid
    document_id = connection.scalars(_DOCUMENT_OF, {"recording": version.recording_id}).one()
    is_backlog = is_backlog or (not earlier and stored_documents.get(connection, document_id).route.is_backlog)
    now = datetime.now(UTC)
    common = {"recording_id": version.recording_id, "result_id": version.id, "status": "pending", "attempts": 0}
    common |= {"created_at": now, "next_attempt_at": now, "is_withdrawal": is_withdrawal, "is_backlog": is_backlog}
    rows = [common | vars(plan) | {"lineage": lineages.get(plan.destination, first_uid)} for plan in planned]
    connection.execute(deliveries.insert(), rows)


def of_recording(connection: sa.Connection, recording_id: int) -> list[Delivery]:
    """Oldest first."""
    return [_delivery(row) for row in connection.execute(_OF_RECORDING, {"recording": recording_id})]


def reached(connection: sa.Connection, recording_id: int) -> set[str]:
    """The destinations that have, or may have, something of a recording that no withdrawal is under way for."""
    return _reached(of_recording(connection, recording_id))


def _reached(sent: list[Delivery]) -> set[str]:
    current = {(each.destination, each.lineage) for each in _since_withdrawal(sent)}
    return {each.destination for each in sent if each.may_have_arrived and (each.destination, each.lineage) in current}


def _since_withdrawal(sent: list[Delivery]) -> list[Delivery]:
    last = max((each.result_id for each in sent if each.is_withdrawal), default=0)
    return [each for each in sent if each.result_id > last]


def next_for(connection: sa.Connection, destination: str, *, put_off_since: datetime | None = None) -> Delivery | None:
    """The delivery that is due first, among those that no earlier one of their recording is waiting before.

    Of those that are due already, a live document's goes before the backlog.
    """
    query = _NEXT.where(deliveries.c.put_off_since >= put_off_since) if put_off_since else _NEXT
    heads: list[Delivery] = []
    for is_backlog in (False, True):
        heads += map(_delivery, connection.execute(query, {"to": destination, "is_backlog": is_backlog}))
        if heads and heads[0].next_attempt_at <= datetime.now(UTC):
            break
    return min(heads, key=lambda head: head.next_attempt_at, default=None)


def before(connection: sa.Connection, delivery: Delivery) -> list[Delivery]:
    """What its destination has, or may have, of the same recording under the same patient. Oldest first."""
    return [
        other
        for other in of_recording(connection, delivery.recording_id)
        if (other.destination, other.lineage) == (delivery.destination, delivery.lineage)
        and other.may_have_arrived
        and other.item != COMMITMENT
        and other.id != delivery.id
        and (
            other.result_id == delivery.result_id or (other.result_id < delivery.result_id and not other.is_withdrawal)
        )
    ]


def open_commitment(connection: sa.Connection, reference: str) -> Delivery | None:
    asked = _ROWS.where(_UNSENT, deliveries.c.item == COMMITMENT, deliveries.c.reference == reference)
    row = connection.execute(asked.order_by(deliveries.c.id)).first()
    return _delivery(row) if row else None


def begin(
    connection: sa.Connection, delivery: Delivery, sha256: str, identity: Identity, order_key: str | None
) -> bool:
    """Just before sending. False if it is no longer to be sent, or another node has meanwhile sent other bytes."""
    sent = {"sha256": sha256, "identity": identity.model_dump(mode="json"), "may_have_arrived": True, "awaits": None}
    sent |= {"shares_order": delivery.shares_order, "order_key": order_key}
    return connection.execute(_BEGIN, sent | {"delivery": delivery.id, "sent": sha256}).rowcount == 1


def take_back(connection: sa.Connection, delivery: Delivery) -> None:
    """The attempt that `begin` announced has certainly left nothing at the peer."""
    if not delivery.may_have_arrived:
        connection.execute(_row(delivery).where(deliveries.c.status != "delivered").values(may_have_arrived=False))


def finish(connection: sa.Connection, delivery: Delivery, status: DeliveryStatus, outcome: Outcome) -> None:
    # One that was superseded while on its way did arrive, and the record says so; a failure leaves it superseded.
    ended = {"delivery": delivery.id, "status": status, "finished_at": datetime.now(UTC), "awaits": None}
    connection.execute(_CHANGE if status == "delivered" else _CHANGE_UNSENT, ended)
    _note_attempt(connection, delivery, outcome)


def postpone(connection: sa.Connection, delivery: Delivery, until: datetime, outcome: Outcome) -> None:
    since = sa.func.coalesce(deliveries.c.put_off_since, sa.literal(datetime.now(UTC), deliveries.c.created_at.type))
    connection.execute(_row(delivery).values(next_attempt_at=until, put_off_since=since, awaits=None))
    _note_attempt(connection, delivery, outcome)


def wait(connection: sa.Connection, delivery: Delivery, until: datetime, awaits: str) -> None:
    """For its `ORDER` or its `REVIEW`."""
    waiting = {"next_attempt_at": until, "awaits": awaits, "outcome": f"It waits for its {awaits}."}
    connection.execute(_row(delivery).where(_PENDING).values(waiting))


def await_commitment(connection: sa.Connection, delivery: Delivery, until: datetime, outcome: Outcome) -> None:
    """Changes nothing if the archive's report has overtaken its answer to the request."""
    row = _row(delivery).where(_PENDING, deliveries.c.attempts == delivery.attempts)
    if connection.execute(row.values(next_attempt_at=until, awaits=COMMITMENT, put_off_since=None)).rowcount:
        _note_attempt(connection, delivery, outcome)


def send_again(connection: sa.Connection, delivery: Delivery) -> None:
    """For an object that the archive acknowledged and then did not have."""
    again = {"status": "pending", "finished_at": None, "next_attempt_at": datetime.now(UTC)}
    connection.execute(_row(delivery).where(deliveries.c.status == "delivered").values(again))


def bring_forward(connection: sa.Connection, delivery: Delivery, to: datetime) -> None:
    connection.execute(_row(delivery).where(deliveries.c.next_attempt_at > to).values(next_attempt_at=to))


def follow_clock(connection: sa.Connection, destination: str, longest_wait: timedelta) -> int:
    """After the clock was set back: what it has left in the future is due first. Returns how many there were."""
    now, own = datetime.now(UTC), _pending_for(destination)
    first_at = min(now, connection.scalar(sa.select(sa.func.min(deliveries.c.next_attempt_at)).where(own)) or now)
    moment = sa.literal(now, deliveries.c.created_at.type)
    times = (deliveries.c.created_at, deliveries.c.renewed_at, deliveries.c.put_off_since)
    past = {column.name: sa.case((column > now, moment), else_=column) for column in times}
    ahead = deliveries.update().where(own, _is_ahead(now, longest_wait))
    return connection.execute(ahead.values(next_attempt_at=first_at, **past)).rowcount


def is_ahead_of_clock(connection: sa.Connection, destination: str, longest_wait: timedelta) -> bool:
    ahead = sa.exists().where(_pending_for(destination), _is_ahead(datetime.now(UTC), longest_wait))
    return bool(connection.scalar(sa.select(ahead)))


def _pending_for(destination: str) -> sa.ColumnElement[bool]:
    return _PENDING & (deliveries.c.destination == destination) & deliveries.c.is_backlog.in_((False, True))  # indexed


def _is_ahead(now: datetime, longest_wait: timedelta) -> sa.ColumnElement[bool]:
    due_at = deliveries.c.next_attempt_at
    return (due_at > now) & ((deliveries.c.created_at > now) | (due_at > now + longest_wait))


def order_came(connection: sa.Connection, accession_number: str, study_uid: str) -> None:
    """What waits for an order with one of these looks for it again at once."""
    numbers = ((documents.c.accession_number, accession_number), (documents.c.study_uid, study_uid))
    matching = sa.or_(sa.false(), *(column == value for column, value in numbers if value))
    theirs = sa.select(recordings.c.id).join(documents, documents.c.id == recordings.c.document_id).where(matching)
    _make_due(connection, deliveries.c.recording_id.in_(theirs), deliveries.c.awaits == ORDER)


def review_ended(connection: sa.Connection, document_id: int) -> None:
    """What waits for the document's review looks again at once."""
    theirs = sa.select(recordings.c.id).where(recordings.c.document_id == document_id)
    waiting = deliveries.update().where(deliveries.c.recording_id.in_(theirs), deliveries.c.awaits == REVIEW)
    connection.execute(waiting.values(next_attempt_at=deliveries.c.created_at, awaits=None))


def outage_ended(connection: sa.Connection, destination: str, began_at: datetime) -> None:
    """What the outage put off goes now. What had failed while others got through keeps its own time."""
    _make_due(connection, _PENDING, deliveries.c.destination == destination, deliveries.c.put_off_since >= began_at)


def give_up(connection: sa.Connection, destination: str, waiting_before: datetime, words: str) -> int:
    """Fail what has waited too long for a destination that does not answer. Returns how many."""
    old = deliveries.update().where(_PENDING, deliveries.c.destination == destination, waiting_before > _WAITING_SINCE)
    failed = {"status": "failed", "outcome": words, "finished_at": datetime.now(UTC), "awaits": None}
    return connection.execute(old.values(failed)).rowcount


def renew(connection: sa.Connection, destination: str) -> None:
    """What is pending gets the whole time again before it is given up."""
    pending = deliveries.update().where(_PENDING, deliveries.c.destination == destination)
    connection.execute(pending.values(renewed_at=datetime.now(UTC)))


def retry(
    connection: sa.Connection,
    *,
    destination: str | None = None,
    document_id: int | None = None,
    delivery_id: int | None = None,
) -> int:
    """Failed deliveries go again, and postponed ones at once. Returns how many had failed.

    What has certainly not arrived is made anew under the same reference, so that corrected settings apply to it.
    """
    chosen: list[sa.ColumnElement[bool]] = []
    if destination is not None:
        chosen.append(deliveries.c.destination == destination)
    if document_id is not None:
        theirs = sa.select(recordings.c.id).where(recordings.c.document_id == document_id)
        chosen.append(deliveries.c.recording_id.in_(theirs))
    if delivery_id is not None:
        chosen.append(deliveries.c.id == delivery_id)
    failed = [*chosen, deliveries.c.status == "failed"]
    again = {"status": "pending", "finished_at": None, "put_off_since": None, "renewed_at": datetime.now(UTC)}
    # An earlier Storage Commitment covered only the objects that the archive had then.
    versions = sa.select(deliveries.c.result_id, deliveries.c.destination).where(*failed).correlate(None)
    vouched = deliveries.update().where(deliveries.c.item == COMMITMENT, deliveries.c.status == "delivered")
    connection.execute(vouched.where(sa.tuple_(*versions.selected_columns).in_(versions)).values(again))
    count = connection.execute(deliveries.update().where(*failed).values(again)).rowcount
    connection.execute(deliveries.update().where(*chosen, _PENDING, ~deliveries.c.may_have_arrived).values(sha256=None))
    _make_due(connection, *chosen, _PENDING)
    return count


def attempts(connection: sa.Connection, delivery_id: int) -> list[Attempt]:
    """Oldest first."""
    columns = (delivery_attempts.c[name] for name in Attempt.__dataclass_fields__)
    query = sa.select(*columns).where(delivery_attempts.c.delivery_id == delivery_id).order_by(delivery_attempts.c.id)
    return [Attempt(*row) for row in connection.execute(query)]


def waiting_destinations(connection: sa.Connection) -> set[str]:
    return set(connection.scalars(sa.select(deliveries.c.destination).where(_PENDING).distinct()))


def _note_attempt(connection: sa.Connection, delivery: Delivery, outcome: Outcome) -> None:
    now, said = datetime.now(UTC), {"outcome": outcome.words, "peer_words": outcome.peer_words}
    if (row := connection.execute(_COUNT_ATTEMPT, said | {"delivery": delivery.id}).first()) is None:
        return  # its document was erased meanwhile
    latest = {"last_at": now, "peer_words": outcome.peer_words, "answer": outcome.answer}
    if row.attempts > 1:
        last = sa.select(sa.func.max(delivery_attempts.c.id)).filter_by(delivery_id=delivery.id).scalar_subquery()
        alike = delivery_attempts.update().filter_by(id=last.correlate(None), sha256=row.sha256, outcome=outcome.words)
        if connection.execute(alike.values(times=delivery_attempts.c.times + 1, **latest)).rowcount:
            return
    first = {"delivery_id": delivery.id, "first_at": now, "times": 1, "sha256": row.sha256}
    connection.execute(delivery_attempts.insert(), first | said | latest)


def _make_due(connection: sa.Connection, *conditions: sa.ColumnElement[bool]) -> None:
    """They are due at once, in the order in which they were made."""
    connection.execute(deliveries.update().where(*conditions).values(next_attempt_at=deliveries.c.created_at))


def _row(delivery: Delivery) -> sa.Update:
    return deliveries.update().where(deliveries.c.id == delivery.id)


def _delivery(row: sa.Row[tuple[object, ...]]) -> Delivery:
    fields = row._asdict()
    fields["identity"] = row.identity and Identity.model_validate(row.identity)
    return Delivery(**fields)
