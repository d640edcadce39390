"""What follows from each attempt at one destination: a delivery is done, waits, is tried again, or is given up."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import sqlalchemy as sa
import structlog

from ecgbridge.outbound.context import DeliveryContext
from ecgbridge.sdk import (
    DeliveryError,
    DestinationOptions,
    Outcome,
    RefusedError,
    TryLaterError,
    UnansweredError,
    UnreachableError,
)
from ecgbridge.sdk.destinations import COMMITMENT
from ecgbridge.store import destinations, lineages, outbox, verdicts
from ecgbridge.store.database import Database
from ecgbridge.store.outbox import Delivery

log = structlog.get_logger()

FIRST_RETRY_S = 1.0
MAX_RETRY_S = 300.0  # for a delivery that the peer keeps putting off
MAX_SILENCE_S = 30.0  # between attempts at a failing destination, so that its return is noticed within a minute
MIN_WAIT_S = 30.0  # for an order, a review or a commitment report, whose arrival ends the wait at once
CLOCK_SLACK_S = 60.0  # by which the clocks of two nodes may differ
UNPACED_FAILURES = 10  # in a row; after these a destination that puts everything off gets one attempt a second


def backoff_s(failures: int, longest_s: float) -> float:
    return min(FIRST_RETRY_S * 2.0 ** min(failures, 30), longest_s)


def wait_s(waited_s: float) -> float:
    """The interval between attempts grows with the time already waited."""
    return min(max(waited_s, MIN_WAIT_S), MAX_RETRY_S)


class RenderError(TryLaterError):
    """The fault is on our side, and says nothing about the destination."""


class DeliveryLog:
    def __init__(self, destination: DestinationOptions, database: Database) -> None:
        self._destination, self._database = destination, database
        self._failures = 0

    def follow_clock(self) -> None:
        """A clock that is set back leaves pending deliveries in the future, where newer ones would pass them."""
        name, longest_wait = self._destination.name, timedelta(seconds=MAX_RETRY_S + CLOCK_SLACK_S)
        with self._database.read() as connection:
            if not outbox.is_ahead_of_clock(connection, name, longest_wait):
                return
        with self._database.write() as connection:
            count = outbox.follow_clock(connection, name, longest_wait)
        log.info("deliveries_rescheduled", destination=name, count=count, cause="They were dated after this clock.")

    def supersede_late(self, delivery: Delivery) -> None:
        with self._database.write(lock=verdicts.lock_of(delivery.document_id)) as connection:
            lineages.supersede_late(connection, delivery)

    def holds_back(self, context: DeliveryContext) -> bool:
        """True if it is not to go now, or at all. Its row then says so."""
        delivery, to, now = context.delivery, self._destination, datetime.now(UTC)
        waited_s = (now - delivery.created_at).total_seconds()
        left_s = to.send_without_order_after_h * 3600 - waited_s if to.send_without_order_after_h else float("inf")
        lacks_order = to.wait_for_order and context.may_wait_for_order and left_s > 0
        is_unreported = delivery.awaits == COMMITMENT and self._is_too_old(delivery)
        if not (context.is_void or context.is_in_question or lacks_order or is_unreported):
            return False
        with self._database.write() as connection:
            if context.is_void:
                outbox.finish(
                    connection, delivery, "superseded", Outcome("Nothing had arrived that it would be about.")
                )
            elif context.is_in_question:
                outbox.wait(connection, delivery, now + timedelta(seconds=wait_s(waited_s)), outbox.REVIEW)
            elif self._is_too_old(delivery):
                words = "No order came for it." if lacks_order else "The archive has not committed the objects."
                self._fail(connection, delivery, self._given_up(Outcome(words)))
            else:
                until = now + timedelta(seconds=min(wait_s(waited_s), left_s, to.give_up_after_h * 3600))
                outbox.wait(connection, delivery, until, outbox.ORDER)
        return True

    def note_success(self, delivery: Delivery, outcome: Outcome) -> None:
        self._failures, now = 0, datetime.now(UTC)
        with self._database.write() as connection:
            destinations.note_success(connection, self._destination.name)
            if delivery.item == COMMITMENT:
                until = now + timedelta(seconds=wait_s((now - delivery.created_at).total_seconds()))
                waiting = replace(outcome, words="It has the request, and has not yet reported.")
                outbox.await_commitment(connection, delivery, until, waiting)
                return
            outbox.finish(connection, delivery, "delivered", outcome)
        log.info("delivered", **self._about(delivery))

    def note_failure(self, delivery: Delivery, error: DeliveryError) -> float:
        """Returns how long the destination is to be left alone."""
        name, now = self._destination.name, datetime.now(UTC)
        is_unreachable = isinstance(error, UnreachableError)
        rest_s = self._rest_s(error)
        pause_s = rest_s if is_unreachable else backoff_s(delivery.attempts, MAX_RETRY_S)
        pause_s = max(pause_s, min(error.retry_after_s, MAX_RETRY_S))
        with self._database.write() as connection:
            is_trouble = not isinstance(error, RefusedError | RenderError)
            failing_since = destinations.note_trouble(connection, name, str(error)) if is_trouble else None
            if not isinstance(error, UnansweredError):
                outbox.take_back(connection, delivery)
            if isinstance(error, RefusedError):
                self._fail(connection, delivery, error.outcome)
            elif self._is_too_old(delivery):
                self._fail(connection, delivery, self._given_up(error.outcome))
            else:
                outbox.postpone(connection, delivery, now + timedelta(seconds=pause_s), error.outcome)
                log.warning("delivery_postponed", **self._about(delivery), cause=str(error), retry_in_s=pause_s)
            if failing_since and (probe := outbox.next_for(connection, name, put_off_since=failing_since)):
                silence_s = max(MAX_SILENCE_S, min(error.retry_after_s, MAX_RETRY_S))
                outbox.bring_forward(connection, probe, now + timedelta(seconds=silence_s))
            words = self._given_up(error.outcome).words
            if is_unreachable and (count := outbox.give_up(connection, name, self._oldest_kept(), words)):
                log.error("deliveries_failed", destination=name, count=count, cause=words)
        return rest_s

    def _rest_s(self, error: DeliveryError) -> float:
        """Where the other deliveries would fare no better, they are not tried at once."""
        if isinstance(error, RefusedError | RenderError):
            return 0.0
        self._failures += 1
        if isinstance(error, UnreachableError):
            return backoff_s(self._failures - 1, MAX_SILENCE_S)
        paced_s = FIRST_RETRY_S if self._failures > UNPACED_FAILURES else 0.0
        return max(paced_s, min(error.retry_after_s, MAX_SILENCE_S))

    def _fail(self, connection: sa.Connection, delivery: Delivery, outcome: Outcome) -> None:
        outbox.finish(connection, delivery, "failed", outcome)
        log.error("delivery_failed", **self._about(delivery), cause=outcome.words)

    def _oldest_kept(self) -> datetime:
        return datetime.now(UTC) - timedelta(hours=self._destination.give_up_after_h)

    def _is_too_old(self, delivery: Delivery) -> bool:
        return (delivery.renewed_at or delivery.created_at) < self._oldest_kept()

    def _given_up(self, outcome: Outcome) -> Outcome:
        return replace(outcome, words=f"{outcome.words} Given up after {self._destination.give_up_after_h:g} h.")

    def _about(self, delivery: Delivery) -> dict[str, object]:
        return {
            "document": delivery.document_id,
            "delivery": delivery.id,
            "destination": self._destination.name,
            "item": delivery.item,
        }
