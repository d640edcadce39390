"""Works off one destination's outbox, in a thread of its own, so that a dead destination delays no other.

Every node has a courier for every destination. They take turns, one delivery at a time, under a lock in the database.
"""

import threading
from contextlib import suppress
from datetime import UTC, datetime

import structlog

from ecgbridge.logs import cause_of, describe_fault
from ecgbridge.outbound import rendering
from ecgbridge.outbound.commitment import transaction_uid
from ecgbridge.outbound.context import DeliveryContext, gather
from ecgbridge.outbound.delivery_log import DeliveryLog, UnmadeError
from ecgbridge.sdk import (
    ConfigurationError,
    DeliveryError,
    DestinationOptions,
    Limits,
    Outcome,
    Parcel,
    RefusedError,
    Sender,
)
from ecgbridge.sdk.destinations import COMMITMENT
from ecgbridge.store import destinations, erasure, outbox
from ecgbridge.store.folder import UNAVAILABLE, Store
from ecgbridge.store.outbox import Delivery
from ecgbridge.workers.pool import PoolClosed, WorkerPool

log = structlog.get_logger()

LOOK_INTERVAL_S = 5.0  # for rows that another node or a command has made pending
MAX_RENDER_ATTEMPTS = 3
STOP_TIME_S = 5.0  # for an answer that is on its way; without it the same object goes again at the next start


class DeliveryWorker:
    def __init__(
        self, destination: DestinationOptions, sender: Sender, store: Store, renderers: WorkerPool, limits: Limits
    ) -> None:
        self._destination, self._sender, self._store = destination, sender, store
        self._renderers, self._limits = renderers, limits
        self._books = DeliveryLog(destination, store.database)
        self._news, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"courier-{destination.name}", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._news.set()

    def stop(self) -> None:
        self._stopping.set()
        self._news.set()

    def close(self) -> None:
        self.stop()
        self._thread.join(STOP_TIME_S)

    def _run(self) -> None:
        with suppress(PoolClosed):
            while not self._stopping.is_set():
                try:
                    self._take_turn()
                except Exception as error:
                    self._log_fault(error)
                    self._stopping.wait(LOOK_INTERVAL_S)
        self._sender.close()

    def _take_turn(self) -> None:
        self._news.clear()
        with self._store.database.claim(f"destination {self._destination.name}") as is_mine:
            delivery, due_in_s = self._next() if is_mine else (None, LOOK_INTERVAL_S)
            rest_s = self._deliver(delivery) if delivery else 0.0
        if delivery is None:
            self._rest(self._news, min(due_in_s, LOOK_INTERVAL_S))
        elif rest_s:
            self._rest(self._stopping, rest_s)

    def _next(self) -> tuple[Delivery | None, float]:
        """The delivery that is due, or else how long it is until one is."""
        with self._store.database.read() as connection:
            is_paused = destinations.is_paused(connection, self._destination.name)
            delivery = None if is_paused else outbox.next_for(connection, self._destination.name)
        due_in_s = (delivery.next_attempt_at - datetime.now(UTC)).total_seconds() if delivery else LOOK_INTERVAL_S
        return delivery if due_in_s <= 0 else None, due_in_s

    def _rest(self, until: threading.Event, longest_s: float) -> None:
        self._sender.close()
        until.wait(longest_s)

    def _deliver(self, delivery: Delivery) -> float:
        """Returns how long the destination is to be left alone."""
        try:
            if (parcel := self._prepare(delivery)) is not None:
                self._record_success(delivery, self._sender.send(parcel))
        except DeliveryError as error:
            return self._books.note_failure(delivery, error)
        return 0.0

    def _prepare(self, delivery: Delivery) -> Parcel | None:
        """None if it is not to be sent now."""
        try:
            with self._store.database.read() as connection:
                commission = gather(connection, delivery)
            return None if self._books.holds_back(commission) else self._parcel(commission)
        except UNAVAILABLE:
            raise
        except Exception as error:  # which must not keep this row at the head of the queue
            is_final = isinstance(error, ConfigurationError) or delivery.attempts + 1 >= MAX_RENDER_ATTEMPTS
            raise (RefusedError if is_final else UnmadeError)(
                f"The object could not be made. {cause_of(error)}"
            ) from error

    def _parcel(self, commission: DeliveryContext) -> Parcel | None:
        """The bytes are kept, and every attempt sends the same. None if it was superseded meanwhile."""
        delivery, identity, blobs = commission.delivery, commission.version.identity, self._store.blobs
        kept = delivery.sha256 if delivery.identity == identity and delivery.item != COMMITMENT else None
        if kept:
            content = blobs.get(kept)
        else:
            with self._renderers.lease() as worker:
                content = worker.call(rendering.render, blobs.url, self._limits, self._destination, commission)
        sha256 = kept or blobs.put(content)
        with self._store.database.write() as connection:
            if not outbox.begin(connection, delivery, sha256, identity):
                erasure.discard(connection, [sha256])
                return None
        return Parcel(
            delivery.item, transaction_uid(delivery) if delivery.item == COMMITMENT else delivery.reference, content
        )

    def _record_success(self, delivery: Delivery, outcome: Outcome) -> None:
        while True:  # the peer has it: while the store is away, sending it again would only make copies
            try:
                return self._books.note_success(delivery, outcome)
            except UNAVAILABLE as error:
                self._log_fault(error)
                if self._stopping.wait(LOOK_INTERVAL_S):
                    return None

    def _log_fault(self, error: Exception) -> None:
        event = "store_unavailable" if isinstance(error, UNAVAILABLE) else "courier_failed"
        log.error(event, destination=self._destination.name, cause=describe_fault(error))
