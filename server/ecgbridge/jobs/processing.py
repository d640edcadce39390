"""The job of one document: from its stored original to its results and their outbox rows."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import structlog

from ecgbridge.config import Settings
from ecgbridge.jobs import reading
from ecgbridge.jobs.holds import identity_doubts
from ecgbridge.jobs.pool import PoolClosed, Worker, WorkerPool
from ecgbridge.logs import describe_fault
from ecgbridge.outbound.plan import plan_deliveries
from ecgbridge.result import Result
from ecgbridge.sdk import EcgBridgeError, Sex, UnreadableInputError
from ecgbridge.store import documents, outbox, result_file, results
from ecgbridge.store.documents import UNFINISHED, StoredDocument
from ecgbridge.store.folder import UNAVAILABLE, Store
from ecgbridge.store.tables import DocumentStatus

log = structlog.get_logger()

MAX_ATTEMPTS = 3
STORE_PAUSE_S = 5.0  # between tries while the disk is full or the database away
MAX_AGE_YEARS = 125  # more is a placeholder, such as a birth on 1 January 1845
SEXES: dict[str, Sex] = {"F": "female", "M": "male"}


@dataclass(frozen=True)
class Processor:
    settings: Settings
    store: Store
    pool: WorkerPool
    on_released: Callable[[], None]
    stopping: threading.Event = field(default_factory=threading.Event)

    def process(self, document_id: int) -> None:
        """Returns when the document has its verdict. Safe to run again, at any point."""
        interrupted = False
        while not self.stopping.is_set():
            try:
                if interrupted:
                    self._return_attempt(document_id)
                    interrupted = False
                if not self._advance(document_id):
                    return
            except Exception as error:  # raised into DBOS, it would end the job and leave the document waiting
                log.error("store_unavailable", document=document_id, cause=describe_fault(error))
                interrupted = True
                self.stopping.wait(STORE_PAUSE_S)
        raise PoolClosed

    def stop(self) -> None:
        """Begin nothing more. What is at work goes on."""
        self.stopping.set()
        self.pool.stop_lending()
        log.info("draining")

    def _advance(self, document_id: int) -> bool:
        """One attempt. False when there is nothing left to do."""
        with self.store.database.read() as connection:
            document = documents.get(connection, document_id)
        if document.status not in UNFINISHED:
            return False
        if document.attempts >= MAX_ATTEMPTS:
            cause = document.cause or "The server went down while reading it."
            self._finish(document_id, "failed", f"{cause} Given up after {MAX_ATTEMPTS} attempts.")
            return False
        with self.pool.lease() as worker:
            with self.store.database.write() as connection:
                documents.begin_attempt(connection, document_id)
            try:
                self._attempt(document, worker)
            except UnreadableInputError as error:
                self._finish(document_id, "failed", str(error))
            except PoolClosed:
                with suppress(*UNAVAILABLE):
                    self._return_attempt(document_id)
                raise
            except UNAVAILABLE:
                raise
            except Exception as error:
                cause = str(error) if isinstance(error, EcgBridgeError) else f"It failed with {describe_fault(error)}."
                log.warning("attempt_failed", document=document_id, attempt=document.attempts + 1, cause=cause)
                with self.store.database.write() as connection:
                    documents.end_attempt(connection, document_id, cause)
        return True

    def _attempt(self, document: StoredDocument, worker: Worker) -> None:
        examined = worker.call(reading.examine, self.store.blobs.url, document.sha256)
        if examined.is_own_output:
            self._finish(document.id, "ignored", "It is ecgbridge's own output.")
            return
        with self.store.database.write(lock="fingerprints") as connection:
            documents.compare_with_known(connection, document.id, examined.fingerprint)
            document = documents.get(connection, document.id)
        if document.duplicate_of is not None:
            self._finish(
                document.id, "duplicate", f"The same ECG of the same patient as document {document.duplicate_of}."
            )
            return
        age_years = document.identity.age_years(datetime.now(UTC).date())
        packed = worker.call(
            reading.read,
            self.store.blobs.url,
            document.sha256,
            self.settings.profile,
            age_years if age_years is not None and 0 <= age_years <= MAX_AGE_YEARS else None,
            SEXES.get(document.identity.patient.sex),
        )
        doubts = identity_doubts(document, examined.identity)
        found = map(result_file.unpack, packed)
        self._commit(document, [r if r.status == "rejected" else replace(r, reasons=doubts + r.reasons) for r in found])

    def _commit(self, document: StoredDocument, found: list[Result]) -> None:
        """The verdict, the results and their deliveries, all or nothing."""
        hashes = [self.store.blobs.put(result_file.pack(result)) for result in found]
        statuses = {result.status for result in found}
        status: DocumentStatus = "held" if "held" in statuses else "released" if "released" in statuses else "rejected"
        reasons = [reason for result in found for reason in result.reasons]
        cause = " ".join(dict.fromkeys(reason.message for reason in reasons)) or None
        with self.store.database.write() as connection:
            if not documents.finish(connection, document.id, status, cause):
                return
            for number, (result, sha256) in enumerate(zip(found, hashes, strict=True), start=1):
                version = results.add_version(connection, document.id, number, result, document.identity, sha256)
                outbox.add(connection, version, plan_deliveries(version, result, self.settings.destinations))
        # Codes only: a vendor's message might quote the page.
        codes = list(dict.fromkeys(reason.code for reason in reasons))
        tell = log.warning if status == "held" else log.info
        tell(f"document_{status}", document=document.id, recordings=len(found), reasons=codes)
        self.on_released()

    def _finish(self, document_id: int, status: DocumentStatus, cause: str) -> None:
        with self.store.database.write() as connection:
            is_first = documents.finish(connection, document_id, status, cause)
        if is_first:
            (log.error if status == "failed" else log.info)(f"document_{status}", document=document_id, cause=cause)

    def _return_attempt(self, document_id: int) -> None:
        with self.store.database.write() as connection:
            documents.return_attempt(connection, document_id)
