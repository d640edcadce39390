"""All that the store knows about what one delivery is to say, gathered for the worker that renders it."""

from dataclasses import dataclass, replace
from itertools import groupby

import sqlalchemy as sa

from ecgbridge.identity.claims import outgoing
from ecgbridge.identity.orders import answering, contradict
from ecgbridge.sdk import Identity
from ecgbridge.sdk.destinations import COMMITMENT
from ecgbridge.store import outbox, results, verdicts
from ecgbridge.store.orders import as_delivered
from ecgbridge.store.outbox import Delivery
from ecgbridge.store.patients import index_of
from ecgbridge.store.results import Version


@dataclass(frozen=True)
class DeliveryContext:
    delivery: Delivery
    version: Version
    """With the identity that the message is to carry."""
    earlier: tuple[tuple[Version, tuple[str, ...]], ...]
    """The versions that the destination may have, each with the identity that it went under, and its items."""
    stored: tuple[str, ...]
    """The items of this version that it has."""
    is_in_question: bool = False

    @property
    def is_void(self) -> bool:
        """There is nothing to withdraw, or no object to ask Storage Commitment for."""
        if self.delivery.item == COMMITMENT:
            return not self.stored
        return self.delivery.is_withdrawal and not self.earlier

    @property
    def may_wait_for_order(self) -> bool:
        """Once the destination has anything of the recording, what follows or corrects it never waits."""
        study = self.version.identity.study
        has_begun = self.delivery.may_have_arrived or self.earlier or self.stored
        return not (study.placer_order or study.filler_order or has_begun)


def gather(connection: sa.Connection, delivery: Delivery, order_window_h: float | None = None) -> DeliveryContext:
    version, before = results.get(connection, delivery.result_id), outbox.before(connection, delivery)
    siblings = [each for each in before if each.result_id == delivery.result_id]
    earlier = []
    for result_id, group in groupby(before, lambda each: each.result_id):
        if result_id != delivery.result_id:
            sent, old = list(group), results.get(connection, result_id)
            earlier.append((replace(old, identity=sent[-1].identity or old.identity), tuple(s.item for s in sent)))
    filed = version.identity
    if order_window_h and earlier:  # a match by time is made once: an order that came since must not undo it
        filed, order_window_h = _under_order_of(earlier[-1][0].identity, filed), None
    belongs_with = (siblings or before) if delivery.is_withdrawal else siblings
    identity = _identity(connection, delivery, filed, belongs_with, order_window_h)
    stored = tuple(each.item for each in siblings if each.status == "delivered")
    is_in_question = not delivery.is_withdrawal and verdicts.is_in_question(connection, delivery.document_id, version)
    return DeliveryContext(delivery, replace(version, identity=identity), tuple(earlier), stored, is_in_question)


def _under_order_of(sent: Identity, filed: Identity) -> Identity:
    return filed if contradict(sent.study, filed.study) else answering(filed, sent.study)


def _identity(
    connection: sa.Connection,
    delivery: Delivery,
    filed: Identity,
    belongs_with: list[Delivery],
    order_window_h: float | None,
) -> Identity:
    if delivery.may_have_arrived and delivery.identity:  # a second attempt must say what the first did
        return delivery.identity
    if not (sent := belongs_with[-1].identity if belongs_with else None):
        return as_delivered(connection, filed, delivery.lineage, order_window_h)
    # The items of one version point at each other, and an order that came since must not move a withdrawal.
    return outgoing(sent, index_of(connection, sent.patient), delivery.lineage) if delivery.is_withdrawal else sent
