"""The job of one document: from its stored original to its results and their outbox rows."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import sqlalchemy as sa
import structlog

from ecgbridge.config import Settings
from ecgbridge.jobs import claims, reading, versions
from ecgbridge.jobs.queue import JobQueue, add_shadow_run
from ecgbridge.logs import cause_of, describe_fault
from ecgbridge.sdk import ConfigurationError, UnreadableInputError
from ecgbridge.store import documents, outbox, pictures, result_file, results, urgent, verdicts
from ecgbridge.store.blobs import LostBlobError
from ecgbridge.store.documents import UNFINISHED, StoredDocument
from ecgbridge.store.folder import UNAVAILABLE, Store
from ecgbridge.store.tables import DocumentStatus
from ecgbridge.workers.errors import PoolClosed, WorkerError
from ecgbridge.workers.pool import Urgency, Worker, WorkerPool

log = structlog.get_logger()

MAX_ATTEMPTS = 3
STORE_PAUSE_S = 5.0  # between tries while the disk is full or the database away


class OvertakenError(Exception):
    """Another run of the job has finished the document, or it has been sent to be read again since."""


@dataclass(frozen=True)
class _Job:
    document: StoredDocument
    rereading: verdicts.Rereading | None


@dataclass(frozen=True)
class Processor:
    settings: Settings
    store: Store
    pool: WorkerPool
    jobs: JobQueue
    on_released: Callable[[], None]
    stopping: threading.Event = field(default_factory=threading.Event)

    def process(self, document_id: int, urgency: Urgency = Urgency.LIVE) -> None:
        """Returns when the document has its verdict. Safe to run again, at any point, and twice at once."""
        interrupted = False
        while not self.stopping.is_set():
            try:
                if interrupted:
                    self._return_attempt(document_id)
                    interrupted = False
                self._advance(document_id, urgency)
            except (OvertakenError, sa.exc.NoResultFound):  # the second: it has been erased
                return
            except Exception as error:  # raised into DBOS, it would end the job and leave the document waiting
                event = "store_unavailable" if isinstance(error, UNAVAILABLE) else "job_failed"
                log.error(event, document=document_id, cause=describe_fault(error))
                interrupted = True
                self.stopping.wait(STORE_PAUSE_S)
        raise PoolClosed

    def stop(self) -> None:
        """Begin nothing more. What is at work goes on."""
        self.stopping.set()
        self.pool.stop_lending()
        log.info("draining")

    def _advance(self, document_id: int, urgency: Urgency) -> None:
        """One attempt. Raises `OvertakenError` when there is nothing left to do."""
        with self.store.database.read() as connection:
            job = _open_job(connection, document_id)
        attempts = job.document.attempts
        if attempts >= MAX_ATTEMPTS:
            cause = job.document.cause or "The server went down while reading it."
            self._finish(job, "failed", f"{cause} Given up after {MAX_ATTEMPTS} attempts.")
            return
        # A page that has crashed or hung once does not go before others a second time.
        with self.pool.lease(Urgency.BACKLOG if attempts else urgency) as worker:
            with self._writing(job) as connection:
                documents.begin_attempt(connection, document_id)
            try:
                self._attempt(job, worker)
            except (UnreadableInputError, ConfigurationError) as error:
                self._finish(job, "failed", str(error))
            except PoolClosed:
                with suppress(*UNAVAILABLE):
                    self._return_attempt(document_id)
                raise
            except (OvertakenError, sa.exc.NoResultFound, *UNAVAILABLE):
                raise
            except Exception as error:
                cause = cause_of(error)
                log.warning("attempt_failed", document=document_id, attempt=attempts + 1, cause=cause)
                with self._writing(job) as connection:
                    documents.end_attempt(connection, document_id, cause)

    def _attempt(self, job: _Job, worker: Worker) -> None:
        source = reading.Source(self.store.blobs.url, job.document.sha256, self.settings.limits)
        examined = worker.call(reading.examine, source)
        if examined.is_own_output:
            self._finish(job, "ignored", "It is ecgbridge's own output.")
            return
        document = claims.compare_with_known(
            self.store, self.settings, self.jobs, job.document.id, examined.fingerprint
        )
        if document.duplicate_of is not None:
            self._finish(job, "duplicate", f"The same ECG of the same patient as document {document.duplicate_of}.")
            return
        with self.store.database.read() as connection:
            histories = results.histories(connection, document.id)  # nobody reviews it while it is being read
            known = claims.gather(
                connection, self.settings, document, examined.file, versions.identity_edits(histories)
            )
        mode = document.route.mode or self.settings.release.mode
        keeps_reading = histories and job.rereading and job.rereading.keeps_reading
        profile = (job.rereading and job.rereading.profile) or document.route.profile or self.settings.profile
        found = []
        if not keeps_reading or versions.needs_print(self.store, histories, known):
            packed = worker.call(reading.read, source, profile, versions.subject_to_read_for(known, histories))
            found = list(map(result_file.unpack, packed))
        if keeps_reading:
            self._commit(job, dict(versions.reconsidered(self.store, histories, known, mode, found)), {}, None)
            return
        entries = dict(versions.successors(self.store, found, histories, known, mode))
        # Only where going live would have made a difference: a rule's own profile stays.
        is_shadowed = not (job.rereading or document.route.is_backlog or document.route.profile)
        scans = {} if histories else _scans_of_held(worker, source, entries.values())
        self._commit(job, entries, scans, self.settings.running_shadow if is_shadowed else None)

    def _commit(self, job: _Job, entries: dict[int, versions.Entry], scans: dict[int, str], shadow: str | None) -> None:
        """The verdict, the results, their deliveries and the shadow's job, all or nothing."""
        document = job.document
        with self._writing(job) as connection:
            self._enter(connection, document, entries)
            pictures.keep_scans(connection, document.id, scans)
            if job.rereading:
                outbox.review_ended(connection, document.id)
            if shadow:
                add_shadow_run(connection, document.id, shadow, entries[1].result.provenance.profile, len(entries))
            documents.finish(connection, document.id, "held")  # notes the time; the results decide the status
            status = verdicts.settle(connection, document.id)
            is_urgent = urgent.is_urgent(connection, document.id)
        # Codes only: a vendor's message might quote the page.
        codes = list(dict.fromkeys(reason.code for entry in entries.values() for reason in entry.result.reasons))
        tell = log.warning if status == "held" else log.info
        tell(f"document_{status}", document=document.id, recordings=len(entries), reasons=codes, urgent=is_urgent)
        self.on_released()

    def _finish(self, job: _Job, status: DocumentStatus, cause: str) -> None:
        """Without a reading. Earlier results keep their verdict, unless a claim has come that they do not bear out."""
        document_id, entries = job.document.id, {}
        if job.rereading:
            with self.store.database.read() as connection:
                histories = results.histories(connection, document_id)
                known = claims.gather(connection, self.settings, job.document, None, versions.identity_edits(histories))
            with suppress(LostBlobError):
                entries = dict(versions.unverified(self.store, histories, known))
        with self._writing(job) as connection:
            self._enter(connection, job.document, entries)
            documents.finish(connection, document_id, status, cause)
            if verdicts.settle(connection, document_id):
                verdicts.note_cause(connection, document_id, f"It could not be read again. {cause}")
        (log.error if status == "failed" else log.info)(f"document_{status}", document=document_id, cause=cause)

    def _enter(self, connection: sa.Connection, document: StoredDocument, entries: dict[int, versions.Entry]) -> None:
        for number, entry in entries.items():
            versions.enter(connection, self.settings, document, number, entry)
            if entry.identity != document.identity:
                verdicts.file_under(connection, document.id, entry.identity)

    @contextmanager
    def _writing(self, job: _Job) -> Iterator[sa.Connection]:
        """A transaction for as long as the job is still the one that the document waits for."""
        with self.store.database.write(lock=verdicts.lock_of(job.document.id)) as connection:
            if _open_job(connection, job.document.id).rereading != job.rereading:
                raise OvertakenError
            yield connection

    def _return_attempt(self, document_id: int) -> None:
        with self.store.database.write() as connection:
            documents.return_attempt(connection, document_id)


def _scans_of_held(worker: Worker, source: reading.Source, entries: Iterable[versions.Entry]) -> dict[int, str]:
    """A person will open these, and need not wait for the original to be decoded again."""
    pages = [sheet.page for entry in entries if entry.result.status == "held" for sheet in entry.result.sheets]
    with suppress(WorkerError, UnreadableInputError):  # the reading is worth more than its picture
        return worker.call(reading.keep_scans, source, pages) if pages else {}
    return {}


def _open_job(connection: sa.Connection, document_id: int) -> _Job:
    document = documents.get(connection, document_id)
    if document.status not in UNFINISHED:
        raise OvertakenError
    return _Job(document, verdicts.last_rereading(connection, document_id))
