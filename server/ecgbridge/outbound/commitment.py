"""An archive's Storage Commitment report, on our association or on one of its own."""

from datetime import UTC, datetime, timedelta

import sqlalchemy as sa
import structlog
from pydicom import Dataset

from ecgbridge.outbound.delivery_log import MAX_RETRY_S, backoff_s
from ecgbridge.outbound.storage_status import PROCESSING_FAILURE
from ecgbridge.sdk import Outcome
from ecgbridge.store import outbox
from ecgbridge.store.database import Database
from ecgbridge.store.outbox import Delivery

log = structlog.get_logger()

REASONS = {  # PS3.3, C.14.1.1
    0x0110: "processing failure",
    0x0112: "no such object",
    0x0119: "class and instance conflict",
    0x0122: "class not supported",
    0x0131: "duplicate transaction",
    0x0213: "resource limitation",
}
FINAL_REASONS = {0x0119, 0x0122}


def transaction_uid(delivery: Delivery) -> str:
    """An archive refuses a Transaction UID that it has seen, so each request adds its number to the reference."""
    return f"{delivery.reference}.{delivery.attempts + 1}"


def take_report(report: Dataset, calling_ae_title: str, database: Database) -> int:
    """An N-EVENT-REPORT's data set, and the status for it. Only who got the request knows its Transaction UID."""
    with database.write() as connection:
        if request := outbox.open_commitment(connection, str(report.get("TransactionUID", "")).rpartition(".")[0]):
            _apply(connection, request, report)
        else:
            log.info("commitment_report_ignored", sender=calling_ae_title, cause="It answers no open request.")
    return 0


def _apply(connection: sa.Connection, request: Delivery, report: Dataset) -> None:
    reasons = {
        item.ReferencedSOPInstanceUID: int(item.get("FailureReason") or PROCESSING_FAILURE)
        for item in report.get("FailedSOPSequence") or ()
    }
    committed = {item.ReferencedSOPInstanceUID for item in report.get("ReferencedSOPSequence") or ()} - set(reasons)
    objects = [each for each in outbox.before(connection, request) if each.result_id == request.result_id]
    lacking = [each for each in objects if each.status != "failed" and each.reference not in committed]
    about = {"document": request.document_id, "delivery": request.id, "destination": request.destination}
    if not lacking:
        outbox.finish(connection, request, "delivered", Outcome("It has committed the objects.", "", str(report)))
        log.info("committed", **about)
        return
    named = ", ".join(f"{each.item} ({REASONS.get(reasons.get(each.reference, 0), 'no reason')})" for each in lacking)
    failure = Outcome(f"It did not commit: {named}.", "", str(report))
    if FINAL_REASONS & set(reasons.values()) or request.status == "failed":
        outbox.finish(connection, request, "failed", failure)
        log.error("delivery_failed", **about, cause=failure.words)
        return
    for each in lacking:
        outbox.send_again(connection, each)
    until = datetime.now(UTC) + timedelta(seconds=backoff_s(request.attempts, MAX_RETRY_S))
    outbox.await_commitment(connection, request, until, failure)
    log.warning("delivery_postponed", **about, cause=failure.words)
