"""All that a reviewer can see and do. Pixels are touched only in workers; every method waits for its answer."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache

import sqlalchemy as sa
import structlog

from ecgbridge.config import Settings
from ecgbridge.edits.ids import is_same, with_ids
from ecgbridge.edits.merge import Choice, merge
from ecgbridge.edits.model import MAX_EDITS, Edit, EditError, IdentityEdit, LeadEdit, Outcome
from ecgbridge.edits.outcomes import Effect
from ecgbridge.identity.claims import Claims
from ecgbridge.identity.corrections import check_dates, identity_outcomes
from ecgbridge.identity.sender import Claim
from ecgbridge.identity.subject import Subject
from ecgbridge.jobs import claims, versions
from ecgbridge.jobs.pictures import StagePicture
from ecgbridge.jobs.queue import JobQueue
from ecgbridge.jobs.reading import Source
from ecgbridge.review import patients, tasks
from ecgbridge.review.case import Case, RefusedError, find_case
from ecgbridge.review.decisions import Decisions
from ecgbridge.review.rereading import reprocess
from ecgbridge.review.view import Drawing, Merged, View
from ecgbridge.sdk import Identity, Patient, Result
from ecgbridge.store import audit, orders, pictures, result_file, verdicts
from ecgbridge.store.database import take_lock
from ecgbridge.store.folder import UNAVAILABLE, Store
from ecgbridge.store.results import Version, in_force
from ecgbridge.workers.errors import PoolClosed, WorkerError
from ecgbridge.workers.pool import Urgency, Worker, WorkerPool

log = structlog.get_logger()

KEPT_STAGE_SETS = 4  # a browser asks for the list, and then for each picture


class Reviews:
    """`expected_version` is the one that the reviewer has seen. If there is a newer one, `ConflictError` is raised."""

    def __init__(
        self, settings: Settings, store: Store, pool: WorkerPool, jobs: JobQueue, on_released: Callable[[], None]
    ) -> None:
        self.pool = pool
        self._settings, self._store, self._jobs, self._on_released = settings, store, jobs, on_released
        self._stage_pictures = lru_cache(KEPT_STAGE_SETS)(self._draw_stages)

    def view(self, recording_id: int, version: int | None = None) -> View:
        case = self._case(recording_id)
        shown = case.version(version)
        outcomes = {signed.edit.id: signed.outcome for signed in shown.edits}
        drawing = self.drawing(shown.sha256, _applied(_edits_of(shown), outcomes))
        identity = self._as_delivered(shown.identity) if shown is case.newest else shown.identity
        return self._view(case, shown, drawing, identity, outcomes)

    def drawing(self, sha256: str, edits: Sequence[Edit] = ()) -> Drawing:
        """Of a stored result, which need not be a version."""
        packed = self._store.blobs.get(sha256)
        with self._worker() as worker:
            return worker.call(tasks.draw, packed, _of_the_reading(edits))

    def preview(self, recording_id: int, edits: Sequence[Edit]) -> View:
        """The recording under these edits in place of its stored ones. Stores nothing."""
        case = self._case(recording_id)
        with self._worker() as worker:
            result, identity, effect = self._apply_edits(worker, case, edits)
            applied = _of_the_reading(_applied(effect.edits, effect.outcomes))
            drawing = worker.call(tasks.draw, result_file.pack(result), applied)
        return self._view(case, case.newest, drawing, self._as_delivered(identity), effect.outcomes)

    def merge(
        self, recording_id: int, base_version: int, edits: Sequence[Edit], choices: Mapping[str, Choice]
    ) -> Merged:
        """Edits that were made on an earlier version, carried over to the newest. Stores nothing."""
        case = self._case(recording_id)
        base, newest = case.version(base_version), case.newest
        merged = merge(
            _edits_of(base),
            with_ids(edits, _edits_of(base)),
            _edits_of(newest),
            choices,
            is_other_patient=not base.identity.patient.may_be(newest.identity.patient),
        )
        return Merged(**dict(merged), version=newest.number)

    def look_up_patient(self, recording_id: int, patient_id: str, who: str) -> patients.PatientLookup:
        case = self._case(recording_id)
        with self._store.database.read() as connection:
            known = patients.known_under(connection, case, patient_id)
            withdrawn = patients.withdraws_from(connection, case, Patient(id=patient_id))
        audit.record_list(self._store.database, who, filter(None, known.values()))
        return patients.PatientLookup(known=list(known), withdraws_from=withdrawn)

    def save(self, recording_id: int, expected_version: int, edits: Sequence[Edit], who: str) -> Version:
        """A held version under these edits. Nothing is sent until it is released."""
        case = self._case(recording_id, expected_version)
        stored = _edits_of(case.newest)
        if len(edits) == len(stored) and all(map(is_same, edits, stored)):
            raise RefusedError("These are the edits that the version has already.")
        with self._worker() as worker:
            result, identity, effect = self._apply_edits(worker, case, edits)
        return self._enter(case, Decisions(self._store, case, who).save(result, identity, effect))

    def release(self, recording_id: int, expected_version: int, who: str, note: str = "") -> Version:
        """In spite of its doubts, which stay on record."""
        case = self._case(recording_id, expected_version)
        return self._enter(case, Decisions(self._store, case, who).release(note))

    def confirm(
        self, recording_id: int, expected_version: int, who: str, physician: str = "", note: str = ""
    ) -> Version:
        """Releases it too. `physician` is the name for the report, where that is not `who`."""
        case = self._case(recording_id, expected_version)
        return self._enter(case, Decisions(self._store, case, who).confirm(physician.strip() or who, note))

    def reject(self, recording_id: int, expected_version: int, who: str, reason: str) -> Version:
        """What has gone out is withdrawn."""
        case = self._case(recording_id, expected_version)
        return self._enter(case, Decisions(self._store, case, who).reject(reason))

    def discard(self, recording_id: int, expected_version: int, who: str) -> Version:
        """Back to the version that has gone out. Nothing is sent."""
        case = self._case(recording_id, expected_version)
        return self._enter(case, Decisions(self._store, case, who).discard())

    def reprocess(self, document_ids: Iterable[int], who: str, profile: str | None = None) -> list[int]:
        return reprocess(self._settings, self._store, self._jobs, document_ids, who, profile)

    def scan(self, recording_id: int, page: int) -> bytes:
        """A JPEG of the whole page as it came, made small."""
        case = self._case(recording_id)
        if (kept := self._kept_scans(case).get(page)) and page in self.pages(recording_id):
            return self._store.blobs.get(kept)
        with self._worker() as worker:
            return worker.call(tasks.scan, self._stored(case), page)

    def pages(self, recording_id: int) -> list[int]:
        """Of its document, those that it was read from."""
        return [sheet.page for sheet in versions.result_of(self._store.blobs, self._case(recording_id).newest).sheets]

    def tile(self, recording_id: int, page: int, level: int, column: int, row: int) -> bytes:
        """A JPEG of 512 pixels each way. Level 0 has the scan's own, and each further one halves them."""
        stored = self._stored(self._case(recording_id))
        with self._worker() as worker:
            return worker.call(tasks.tile, stored, page, level, column, row)

    def thumbnail(self, recording_id: int) -> bytes:
        """A JPEG of the first page, upright."""
        with self._store.database.read() as connection:
            if jpeg := pictures.find_thumbnail(connection, recording_id):
                return jpeg
        case = self._case(recording_id)
        stored, scans = self._stored(case), self._kept_scans(case)
        with self._worker(Urgency.LIVE) as worker:  # fifty of them must not keep a preview waiting
            jpeg = worker.call(tasks.thumbnail, stored, scans)
        with suppress(sa.exc.IntegrityError, *UNAVAILABLE), self._store.database.write() as connection:
            pictures.keep_thumbnail(connection, recording_id, jpeg)
        return jpeg

    def stages(self, recording_id: int, version: int | None = None) -> tuple[StagePicture, ...]:
        case = self._case(recording_id)
        shown = case.version(version)
        with self._worker() as worker:
            subject = self._claims(worker, case, _edits_of(shown)).decide(_edits_of(shown)).subject
        return self._stage_pictures(self._stored(case, shown), subject)

    def _draw_stages(self, stored: tasks.Stored, subject: Subject) -> tuple[StagePicture, ...]:
        with self._worker() as worker:
            return worker.call(tasks.stage_pictures, stored, subject)

    def _case(self, recording_id: int, expected_version: int | None = None) -> Case:
        with self._store.database.read() as connection:
            case = find_case(connection, recording_id)
        if expected_version is not None:
            case.expect(expected_version)
        return case

    def _kept_scans(self, case: Case) -> dict[int, str]:
        with self._store.database.read() as connection:
            return pictures.find_scans(connection, case.document.id)

    def _stored(self, case: Case, version: Version | None = None) -> tasks.Stored:
        source = Source(self._store.blobs.url, case.document.sha256, self._settings.limits)
        version = version or case.newest
        return tasks.Stored(source, version.sha256, _of_the_reading(_edits_of(version)))

    @contextmanager
    def _worker(self, urgency: Urgency = Urgency.PREVIEW) -> Iterator[Worker]:
        try:
            with self.pool.lease(urgency) as worker:
                yield worker
        except PoolClosed:
            raise WorkerError("The server is stopping. Try again when it is back.") from None

    def _apply_edits(self, worker: Worker, case: Case, sent: Sequence[Edit]) -> tuple[Result, Identity, Effect]:
        if len(sent) > MAX_EDITS:
            raise EditError(f"A recording may have {MAX_EDITS} edits at most.")
        edits = with_ids(sent, _edits_of(case.newest))
        known = self._claims(worker, case, edits)
        decision, said = known.decide(edits), known.account.identity
        if decision.filed not in (case.newest.identity, said):
            check_dates(said, decision.filed)
        if decision.filed.patient not in (case.newest.identity.patient, said.patient):
            earlier = (said.patient, known.index.current(said.patient), case.newest.identity.patient)
            with self._store.database.read() as connection:
                patients.check_details(connection, case, earlier, decision.filed.patient)
        packed, effect = worker.call(tasks.apply_edits, self._stored(case), _of_the_reading(edits), decision.subject)
        _refuse_misfits(case, [edit for edit, as_sent in zip(edits, sent, strict=True) if not as_sent.id], effect)
        bound = {edit.id: edit for edit in effect.edits}
        outcomes = {**effect.outcomes, **identity_outcomes(said, edits)}
        effect = Effect(tuple(bound.get(edit.id, edit) for edit in edits), outcomes, effect.misfits)
        result = known.applied(versions.as_held(result_file.unpack(packed)), edits)
        return result, known.decide(edits, result.header).filed, effect

    def _claims(self, worker: Worker, case: Case, edits: Sequence[Edit]) -> Claims:
        file = worker.call(tasks.file_claims, self._stored(case))
        with self._store.database.read() as connection:
            return claims.gather(connection, self._settings, case.document, file, edits)

    def _view(
        self, case: Case, version: Version, drawing: Drawing, identity: Identity, outcomes: Mapping[str, Outcome]
    ) -> View:
        current = in_force(case.versions)
        with self._store.database.read() as connection:
            withdrawn = patients.withdraws_from(connection, case, identity.patient) if version is case.newest else None
        return View.model_construct(
            **dict(drawing),
            document_id=case.document.id,
            recording_id=version.recording_id,
            version=version.number,
            action=version.action,
            made_by=version.made_by,
            made_at=version.created_at,
            note=version.note,
            standing=version.standing,
            confirmed_by=version.confirmed_by,
            version_in_force=current.number if current else None,
            withdraws_from=withdrawn,
            identity=identity,
            edits=list(version.edits),
            outcomes=dict(outcomes),
        )

    def _as_delivered(self, identity: Identity) -> Identity:
        with self._store.database.read() as connection:
            return orders.as_delivered(connection, identity, window_h=self._settings.hl7.match_orders_within_h)

    def _enter(self, case: Case, entries: Sequence[versions.Entry]) -> Version:
        document, seen = case.document, case.newest
        with self._store.database.write() as connection:
            for each in sorted({document.id, document.same_pixels_as or document.id}):  # as an ADT message takes them
                take_lock(connection, verdicts.lock_of(each))
            (case := find_case(connection, seen.recording_id)).expect(seen.number)
            document = case.document  # `resend` may have given it another destination meanwhile
            for entry in entries:
                version = versions.enter(connection, self._settings, document, case.number, entry)
                audit.record(
                    connection, version.made_by, version.action, document_id=document.id, detail=_detail(entry, version)
                )
            if version.identity != seen.identity:
                verdicts.file_under(connection, document.id, version.identity)
            if version.edits != seen.edits:
                pictures.forget_thumbnail(connection, seen.recording_id)  # the page may have been turned
            verdicts.settle(connection, document.id)
            if version.status == "released" and document.same_pixels_as is not None:
                claim = Claim(released_as=document.id)
                claims.add_claim(connection, self._settings, self._jobs, document.same_pixels_as, claim)
        for withdrawn in (entry for entry in entries if entry.change.standing == "withdrawn"):
            with self._store.database.write() as connection:
                claims.compare_again(connection, self._store, self._jobs, withdrawn.identity.patient)
        log.info(
            f"recording_{version.action}", document=document.id, recording=seen.recording_id, version=version.number
        )
        self._on_released()
        return version


def _refuse_misfits(case: Case, without_ids: Iterable[Edit], effect: Effect) -> None:
    """An edit without an ID has no outcome that its sender could look up, so one that is void is refused."""
    void_already = {signed.edit.id for signed in case.newest.edits if signed.outcome.state == "void"}
    for edit in without_ids:
        if edit.id in effect.misfits and edit.id not in void_already:
            raise EditError(effect.misfits[edit.id])


def _edits_of(version: Version) -> list[Edit]:
    return [signed.edit for signed in version.edits]


def _applied(edits: Iterable[Edit], outcomes: Mapping[str, Outcome]) -> list[Edit]:
    """Under the names that their leads now have, which a layout or a merge may have changed."""
    return [
        edit.model_copy(update={"lead_name": outcome.lead}) if isinstance(edit, LeadEdit) else edit
        for edit in edits
        if (outcome := outcomes[edit.id]).state == "applied"
    ]


def _of_the_reading(edits: Iterable[Edit]) -> tuple[Edit, ...]:
    """Without those that name the patient, which no worker needs."""
    return tuple(edit for edit in edits if not isinstance(edit, IdentityEdit))


def _detail(entry: versions.Entry, version: Version) -> str:
    """Codes and kinds only: the audit outlives an erasure."""
    detail = f"recording {version.recording_id}, version {version.number}"
    if version.action == "mended":
        return f"{detail}: {', '.join(dict.fromkeys(signed.edit.kind for signed in version.edits)) or 'no edits'}"
    if version.action in ("released", "confirmed") and entry.result.overruled:
        return f"{detail}, overruling {', '.join(dict.fromkeys(reason.code for reason in entry.result.overruled))}"
    return detail
