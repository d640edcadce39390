"""Works off one destination's outbox, in a thread of its own, so that a dead destination delays no other.

Every node has a worker for every destination. They take turns, one delivery at a time, under a lock in the database.
"""

import threading
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

import structlog

from ecgbridge.config import Settings
from ecgbridge.logs import cause_of, describe_fault
from ecgbridge.outbound import rendering
from ecgbridge.outbound.commitment import transaction_uid
from ecgbridge.outbound.context import DeliveryContext, gather
from ecgbridge.outbound.delivery_log import DeliveryLog, RenderError
from ecgbridge.sdk import (
    ConfigurationError,
    DeliveryError,
    DestinationOptions,
    Outcome,
    Parcel,
    RefusedError,
    Sender,
)
from ecgbridge.sdk.destinations import COMMITMENT
from ecgbridge.store import destinations, erasure, lineages, outbox
from ecgbridge.store.folder import UNAVAILABLE, Store
from ecgbridge.store.outbox import Delivery
from ecgbridge.workers.errors import PoolClosed
from ecgbridge.workers.pool import WorkerPool

log = structlog.get_logger()

LOOK_INTERVAL_S = 5.0  # for rows that another node or a command has made pending
MAX_RENDER_ATTEMPTS = 3
STOP_TIME_S = 5.0  # for an answer that is on its way; without it the same object goes again at the next start


class DestinationThread(ABC):
    """Takes turns until it is stopped. It starts at once, so a subclass calls this constructor last."""

    def __init__(self, role: str, destination_name: str, sender: Sender) -> None:
        self._role, self._name, self._sender = role, destination_name, sender
        self._wakeup, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"{role}-{destination_name}", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._wakeup.set()

    def stop(self) -> None:
        self._stopping.set()
        self._wakeup.set()

    def close(self) -> None:
        self.stop()
        self._thread.join(STOP_TIME_S)

    def _run(self) -> None:
        with suppress(PoolClosed):
            while not self._stopping.is_set():
                try:
                    self._wakeup.clear()
                    self._take_turn()
                except Exception as error:
                    self._log_fault(error)
                    self._stopping.wait(LOOK_INTERVAL_S)
        self._sender.close()

    @abstractmethod
    def _take_turn(self) -> None:
        """Sends one thing, or waits for a while."""

    def _log_fault(self, error: Exception) -> None:
        event = "store_unavailable" if isinstance(error, UNAVAILABLE) else f"{self._role}_failed"
        log.error(event, destination=self._name, cause=describe_fault(error))


class DeliveryWorker(DestinationThread):
    def __init__(
        self, destination: DestinationOptions, sender: Sender, store: Store, renderers: WorkerPool, settings: Settings
    ) -> None:
        self._destination, self._store, self._renderers = destination, store, renderers
        self._limits, self._order_window_h = settings.limits, settings.hl7.match_orders_within_h
        self._log = DeliveryLog(destination, store.database)
        self._clock_checked_s: float | None = None
        super().__init__("delivery_worker", destination.name, sender)

    def _take_turn(self) -> None:
        with self._store.database.claim(f"destination {self._destination.name}") as is_mine:
            delivery, due_in_s = self._next() if is_mine else (None, LOOK_INTERVAL_S)
            rest_s = self._deliver(delivery) if delivery else 0.0
        if delivery is None:
            self._rest(self._wakeup, min(due_in_s, LOOK_INTERVAL_S))
        elif rest_s:
            self._rest(self._stopping, rest_s)

    def _next(self) -> tuple[Delivery | None, float]:
        """The delivery that is due, or else how long it is until one is."""
        if self._clock_checked_s is None or not 0 <= time.time() - self._clock_checked_s < LOOK_INTERVAL_S:
            self._clock_checked_s = time.time()
            self._log.follow_clock()
        with self._store.database.read() as connection:
            is_paused = destinations.is_paused(connection, self._destination.name)
            delivery = None if is_paused else outbox.next_for(connection, self._destination.name)
        due_in_s = (delivery.next_attempt_at - datetime.now(UTC)).total_seconds() if delivery else LOOK_INTERVAL_S
        return delivery if due_in_s <= 0 else None, due_in_s

    def _rest(self, until: threading.Event, longest_s: float) -> None:
        self._sender.close()
        self._clock_checked_s = None
        until.wait(longest_s)

    def _deliver(self, delivery: Delivery) -> float:
        """Returns how long the destination is to be left alone."""
        try:
            if (parcel := self._prepare(delivery)) is not None:
                self._record_success(delivery, self._sender.send(parcel))
        except DeliveryError as error:
            return self._log.note_failure(delivery, error)
        return 0.0

    def _prepare(self, delivery: Delivery) -> Parcel | None:
        """None if it is not to be sent now."""
        try:
            with self._store.database.read() as connection:
                is_in_order = not lineages.late(connection, delivery)
                context = gather(connection, delivery, self._order_window_h)
                before = outbox.before(connection, delivery)
                shares_order = lineages.shares_order(connection, delivery, context.version.identity, before)
            if not is_in_order:
                self._log.supersede_late(delivery)
                return None
            if self._log.holds_back(context):
                return None
            sharing = {each.result_id for each in before if each.shares_order}
            return self._parcel(context, frozenset(sharing | {delivery.result_id} if shares_order else sharing))
        except UNAVAILABLE:
            raise
        except Exception as error:  # which must not keep this row at the head of the queue
            is_final = isinstance(error, ConfigurationError) or delivery.attempts + 1 >= MAX_RENDER_ATTEMPTS
            raise (RefusedError if is_final else RenderError)(
                f"The object could not be made. {cause_of(error)}"
            ) from error

    def _parcel(self, context: DeliveryContext, sharing: frozenset[int]) -> Parcel | None:
        """The bytes are kept, and every attempt sends the same. None if it was superseded meanwhile."""
        delivery, identity, blobs = context.delivery, context.version.identity, self._store.blobs
        shares_order = delivery.result_id in sharing
        is_unchanged = (delivery.identity, delivery.shares_order) == (identity, shares_order)
        kept = delivery.sha256 if is_unchanged and delivery.item != COMMITMENT else None
        if kept:
            content = blobs.get(kept)
        else:
            with self._renderers.lease() as worker:
                content = worker.call(rendering.render, blobs.url, self._limits, self._destination, context, sharing)
        sha256 = kept or blobs.put(content)
        order_key = (
            None if shares_order or delivery.is_withdrawal else lineages.order_key(delivery.destination, identity)
        )
        with self._store.database.write() as connection:
            if not outbox.begin(connection, replace(delivery, shares_order=shares_order), sha256, identity, order_key):
                erasure.discard(connection, [sha256])
                return None
        return Parcel(
            delivery.item, transaction_uid(delivery) if delivery.item == COMMITMENT else delivery.reference, content
        )

    def _record_success(self, delivery: Delivery, outcome: Outcome) -> None:
        while True:  # the peer has it: while the store is away, sending it again would only make copies
            try:
                return self._log.note_success(delivery, outcome)
            except UNAVAILABLE as error:
                self._log_fault(error)
                if self._stopping.wait(LOOK_INTERVAL_S):
                    return None
