"""Tells one destination of each urgent page that is held, again and again until a person has opened it.

What is due follows from the documents themselves, so nothing is lost at a restart, and nothing goes out late. It has a
thread and a connection of its own, so that no notice waits behind a result.
"""

import hashlib
import time
from datetime import UTC, datetime, timedelta
from typing import TypeGuard

import structlog

from ecgbridge.config.destinations import Hl7Destination, WebhookDestination
from ecgbridge.formats.builtin import CONTROL_ID_LENGTH
from ecgbridge.identity.claims import CONFLICT_CODES
from ecgbridge.logs import cause_of
from ecgbridge.outbound import delivery_log
from ecgbridge.outbound.worker import DestinationThread
from ecgbridge.sdk import DeliveryError, DestinationOptions, Parcel, Sender, UnreachableError
from ecgbridge.store import destinations, orders, results, urgent
from ecgbridge.store.database import Database
from ecgbridge.store.folder import UNAVAILABLE
from ecgbridge.store.urgent import Unopened

log = structlog.get_logger()

LOOK_INTERVAL_S = 1.0  # for pages that another node has read
MAX_RETRY_S = 10.0
ITEM = "notice"

Notified = Hl7Destination | WebhookDestination


def wants_notices(destination: DestinationOptions) -> TypeGuard[Notified]:
    if isinstance(destination, Hl7Destination):
        return destination.urgent_notices
    return isinstance(destination, WebhookDestination)


class Notifier(DestinationThread):
    def __init__(self, destination: Notified, sender: Sender, database: Database, console_url: str) -> None:
        self._to, self._database, self._console_url = destination, database, console_url
        self._failures: dict[int, tuple[int, float]] = {}
        """By document: how many in a row, and when to try again by the monotonic clock."""
        super().__init__("notifier", destination.name, sender)

    def _take_turn(self) -> None:
        with self._database.claim(f"notices {self._to.name}") as is_mine:
            due = self._due() if is_mine else []
            if due:
                self._notify(due[0])
        if not due:
            self._sender.close()
            self._wakeup.wait(LOOK_INTERVAL_S)

    def _due(self) -> list[Unopened]:
        """Those that have not failed come first, so that one that is always refused holds up no other."""
        with self._database.read() as connection:
            is_paused = destinations.is_paused(connection, self._to.name)
            pages = [] if is_paused else urgent.unopened(connection, self._to.name)
        self._failures = {page.document_id: self._failures.get(page.document_id, (0, 0.0)) for page in pages}
        now, interval = datetime.now(UTC), timedelta(minutes=self._to.repeat_notice_after_min)
        # A time in the future means that the clock was set back.
        due = (page for page in pages if page.last_sent_at is None or abs(now - page.last_sent_at) >= interval)
        due = (page for page in due if self._failures[page.document_id][1] <= time.monotonic())
        return sorted(due, key=lambda page: (self._failures[page.document_id][0], page.sent))

    def _notify(self, page: Unopened) -> None:
        about = {"document": page.document_id, "destination": self._to.name, "number": page.sent + 1}
        try:
            if (parcel := self._parcel(page)) is None:
                self._postpone([page.document_id])
                return
            self._sender.send(parcel)
        except UNAVAILABLE:
            raise
        except Exception as error:  # which must not keep this page before the others
            cause = str(error) if isinstance(error, DeliveryError) else cause_of(error)
            self._postpone(list(self._failures) if isinstance(error, UnreachableError) else [page.document_id])
            log.error("urgent_notice_failed", **about, cause=cause)
            with self._database.write() as connection:
                destinations.note_trouble(connection, self._to.name, f"An urgent notice failed. {cause}")
            return
        del self._failures[page.document_id]
        with self._database.write() as connection:
            urgent.note_sent(connection, self._to.name, page)
            destinations.note_success(connection, self._to.name)
        log.info("urgent_notice_sent", **about)

    def _postpone(self, document_ids: list[int]) -> None:
        for document_id in document_ids:
            count, _ = self._failures[document_id]
            self._failures[document_id] = count + 1, time.monotonic() + delivery_log.backoff_s(count, MAX_RETRY_S)

    def _parcel(self, page: Unopened) -> Parcel | None:
        from ecgbridge.formats import urgent_notice

        with self._database.read() as connection:
            if (held := urgent.held_recording(connection, page.document_id)) is None:
                return None
            version = results.get(connection, held.result_id)
            is_known = version.identity.patient.id.strip() and CONFLICT_CODES.isdisjoint(held.reason_codes)
            identity = orders.as_delivered(connection, version.identity, version.uid) if is_known else None
        named = f"{version.uid} {self._to.name} {page.sent}"
        reference = hashlib.sha256(named.encode()).hexdigest()[:CONTROL_ID_LENGTH].upper()
        link = f"{self._console_url}/review/{held.id}"
        notice = urgent_notice.UrgentNotice(
            reference, page.sent + 1, page.document_id, held.id, page.received_at, link, identity
        )
        if isinstance(self._to, Hl7Destination):
            return Parcel(ITEM, reference, urgent_notice.as_hl7(notice, self._to))
        return Parcel(ITEM, reference, urgent_notice.as_json(notice))
