"""What a destination has already, and what follows for the next delivery: none may undo a later one, or another ECG's.

A lineage is the versions of a recording that replace one another at a destination. A withdrawal ends it.
"""

import hashlib
from datetime import UTC, datetime

import sqlalchemy as sa

from ecgbridge.sdk import Identity
from ecgbridge.store import outbox, results
from ecgbridge.store.outbox import Delivery
from ecgbridge.store.patients import all_ids, is_same_patient
from ecgbridge.store.tables import deliveries

_WITHDRAWAL = deliveries.alias("withdrawal")
_IS_WITHDRAWN = sa.exists().where(
    _WITHDRAWAL.c.recording_id == deliveries.c.recording_id,
    _WITHDRAWAL.c.lineage == deliveries.c.lineage,
    _WITHDRAWAL.c.is_withdrawal,
    # Joined into one value, so that SQLite looks these up by recording and not among all that was delivered.
    _WITHDRAWAL.c.status + ":" + _WITHDRAWAL.c.destination == "delivered:" + deliveries.c.destination,
)
_HOLDS_ORDER = sa.select(deliveries.c.id).where(
    deliveries.c.order_key.in_(sa.bindparam("keys", expanding=True)),
    deliveries.c.recording_id != sa.bindparam("recording"),
    deliveries.c.may_have_arrived,
    ~_IS_WITHDRAWN,
)


def late(connection: sa.Connection, delivery: Delivery) -> list[Delivery]:
    """Those that must never go, now that this one's turn has come. It may be among them itself.

    A withdrawal that has failed is overtaken by the next release for the same patient, which it would otherwise undo on
    a retry. One under another patient is still owed.
    """
    others = _at_destination(connection, delivery)
    arrived_later = [each for each in others if each.result_id > delivery.result_id and each.may_have_arrived]
    if delivery.is_withdrawal:
        releases = (each for each in arrived_later if not each.is_withdrawal)
        return [delivery] if any(_of_one_patient(connection, delivery, each) for each in releases) else []
    if arrived_later:
        return [delivery]
    unsent = (each for each in others if each.is_withdrawal and each.status in ("pending", "failed"))
    return [
        each for each in unsent if each.result_id < delivery.result_id and _of_one_patient(connection, delivery, each)
    ]


def supersede_late(connection: sa.Connection, delivery: Delivery) -> None:
    """Under the document's lock. A release that takes a withdrawal's place replaces what that was to take back."""
    own = _at_destination(connection, delivery)
    if not any(each.id == delivery.id and each.status == "pending" for each in own):
        return
    found, words = late(connection, delivery), "A later version has taken its place."
    ended = {"status": "superseded", "finished_at": datetime.now(UTC), "awaits": None, "outcome": words}
    connection.execute(deliveries.update().where(deliveries.c.id.in_([each.id for each in found])).values(ended))
    lineage = [each for each in own if each.lineage == delivery.lineage]
    if found and found != [delivery] and not any(each.may_have_arrived for each in lineage):
        chosen = deliveries.update().where(deliveries.c.id.in_([each.id for each in lineage]))
        connection.execute(chosen.values(lineage=found[-1].lineage, sha256=None))


def shares_order(connection: sa.Connection, delivery: Delivery, identity: Identity, before: list[Delivery]) -> bool:
    """Whether another ECG is in force at the destination under its filler number. Later versions keep the answer."""
    if delivery.may_have_arrived:
        return delivery.shares_order
    if any(each.shares_order for each in before):
        return True
    if not _filler(identity) or any(each.identity and _filler(each.identity) == _filler(identity) for each in before):
        return False
    aliases = (identity.model_copy(update={"patient": each}) for each in all_ids(connection, identity.patient))
    keys = [order_key(delivery.destination, each) for each in (identity, *aliases)]  # it may have gone before a merge
    return connection.execute(_HOLDS_ORDER, {"keys": keys, "recording": delivery.recording_id}).first() is not None


def order_key(destination: str, identity: Identity) -> str | None:
    """Kept with the deliveries of the ECG that has the order's filler number to itself."""
    named = repr((destination, identity.patient.id, _filler(identity)))
    return hashlib.sha256(named.encode()).hexdigest() if _filler(identity) else None


def _at_destination(connection: sa.Connection, delivery: Delivery) -> list[Delivery]:
    own = outbox.of_recording(connection, delivery.recording_id)
    return [each for each in own if each.destination == delivery.destination]


def _filler(identity: Identity) -> str:
    return identity.study.filler_order or identity.study.accession_number


def _of_one_patient(connection: sa.Connection, *pair: Delivery) -> bool:
    one, other = ((each.identity or results.get(connection, each.result_id).identity).patient for each in pair)
    return is_same_patient(connection, one, other)
