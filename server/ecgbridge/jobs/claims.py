"""Gathers a document's claims from the store, and takes it up again when a new one changes the decision."""

from collections.abc import Iterable
from dataclasses import replace
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from ecgbridge.config import Settings
from ecgbridge.edits.model import Edit, SetPatient, of_kind
from ecgbridge.identity.claims import NOTHING_PRINTED, PAGES_DISAGREE, Claims, Decision, FileClaims
from ecgbridge.identity.patients import Correction
from ecgbridge.identity.sender import Cancellation, Claim
from ecgbridge.jobs import versions
from ecgbridge.jobs.queue import JobQueue
from ecgbridge.sdk import Header, Patient, Reason
from ecgbridge.store import documents, erasure, patients, results, verdicts
from ecgbridge.store.database import take_lock
from ecgbridge.store.documents import StoredDocument
from ecgbridge.store.folder import Store
from ecgbridge.store.results import Change

_Recordings = list[tuple[list[Edit], Header]]
"""The edits and the print of each of a document's recordings, or of the one that it is going to have."""


def gather(
    connection: sa.Connection,
    settings: Settings,
    document: StoredDocument,
    file: FileClaims | None = None,
    edits: Iterable[Edit] = (),
) -> Claims:
    """`edits` are those that it will be asked about, since they may name further patients."""
    named = (each.patient for each in of_kind(edits, SetPatient))
    return Claims(
        document.account,
        document.received_at,
        file or FileClaims(),
        patients.index_of(connection, document.identity.patient, *named),
        document.same_pixels_as,
        document.same_uid_as,
        settings.holds.compares_printed_id(document.sender),
        verdicts.has_had_reason(connection, document.id, PAGES_DISAGREE.code),
        compares_printed_person=settings.holds.printed_id,
        compares_printed_time=settings.holds.printed_time,
        time_zone=ZoneInfo(document.route.time_zone) if document.route.time_zone else settings.site.time_zone,
    )


def add_claim(connection: sa.Connection, settings: Settings, jobs: JobQueue, document_id: int, claim: Claim) -> None:
    """Of a later copy or a cancellation. One that says nothing new changes nothing."""
    take_lock(connection, verdicts.lock_of(document_id))
    document = documents.get(connection, document_id)
    amended = replace(document, claims=(*document.claims, claim))
    if amended.account == document.account:
        return
    documents.set_claims(connection, document_id, amended.claims)
    known, recordings = _gather_with_recordings(connection, settings, document)
    before, after = _decisions(known, recordings), _decisions(replace(known, account=amended.account), recordings)
    is_read_alike = all(old.subject.is_read_like(new.subject) for old, new in zip(before, after, strict=True))
    _reconsider(connection, jobs, document, keeps_reading=is_read_alike)


def cancel(connection: sa.Connection, settings: Settings, jobs: JobQueue, cancellation: Cancellation) -> list[int]:
    """Holds what it means, for a person to reject. Returns those documents."""
    patient = cancellation.identity.patient
    ids = [each.id for each in patients.all_ids(connection, patient)]
    closeness = {}
    for document_id in documents.found_under(connection, ids) if patient.id else documents.nameless(connection):
        scan = documents.get(connection, document_id)
        is_own = patients.is_same_patient(connection, patient, scan.identity.patient)
        if is_own and scan.status not in ("ignored", "refused"):
            closeness[scan] = cancellation.closeness(scan.sha256, scan.document_number, scan.account.identity)
    best = max([1, *closeness.values()])
    meant = sorted({scan.duplicate_of or scan.id for scan, own in closeness.items() if own == best})
    for document_id in meant:
        add_claim(connection, settings, jobs, document_id, Claim(cancels=True))
    return meant


def correct_patient(connection: sa.Connection, settings: Settings, jobs: JobQueue, correction: Correction) -> None:
    """An ECG that was interpreted as an adult's and is a child's, or the other way about, is read again."""
    before, after = patients.correct(connection, correction)
    if before == after:
        return
    for document_id in documents.found_under(connection, (key.id for key in after.entries)):
        take_lock(connection, verdicts.lock_of(document_id))
        document = documents.get(connection, document_id)
        known, recordings = _gather_with_recordings(connection, settings, document)
        old, new = (_decisions(replace(known, index=index), recordings) for index in (before, after))
        if [each.subject.is_child for each in old] != [each.subject.is_child for each in new]:
            _reconsider(connection, jobs, document, keeps_reading=False)


def compare_again(connection: sa.Connection, store: Store, jobs: JobQueue, patient: Patient) -> None:
    """After one of a patient's ECGs has been withdrawn or erased: what was compared with it gets a new version."""
    for document_id in documents.found_under(connection, (each.id for each in patients.all_ids(connection, patient))):
        histories = results.histories(connection, document_id).values()
        newest = ((versions.result_of(store.blobs, last), last.identity) for *_, last in histories)
        if any(versions.is_compared_in_vain(connection, result, identity) for result, identity in newest):
            take_lock(connection, verdicts.lock_of(document_id))
            _reconsider(connection, jobs, documents.get(connection, document_id), keeps_reading=True)


def erase_documents(store: Store, jobs: JobQueue, ids: list[int], who: str, reason: str) -> list[int]:
    """Their patients' other ECGs stay, and no longer rest on them."""
    with store.database.read() as connection:
        sent = (results.in_force(each) for number in ids for each in results.histories(connection, number).values())
        owners = {version.identity.patient for version in sent if version}
    erased = erasure.erase(store, ids, who, reason)
    for patient in owners:
        with store.database.write() as connection:
            compare_again(connection, store, jobs, patient)
    return erased


def compare_with_known(
    store: Store, settings: Settings, jobs: JobQueue, document_id: int, fingerprint: str
) -> StoredDocument:
    """Notes which documents it repeats or contradicts. What a copy says anew goes to the first."""
    with store.database.write(lock="fingerprints") as connection:
        take_lock(connection, "notices")  # an ADT message that cannot see this document ends before it is read
        document = documents.get(connection, document_id)
        if document.fingerprint is not None:  # an earlier attempt has done it
            return document
        document, nameless = documents.compare_with_known(connection, document, fingerprint)
        for other_id in nameless:
            _give_way(connection, store, settings, other_id, document)
        if document.duplicate_of is not None and not document.route.is_backlog:
            first = documents.get(connection, document.duplicate_of)
            if patients.is_same_patient(connection, first.identity.patient, document.identity.patient):
                # It may have been cancelled while it waited.
                for each in (_claim_of(connection, document, first), *document.claims):
                    add_claim(connection, settings, jobs, first.id, each)
    if document.duplicate_of is not None:
        jobs.wake()
    return document


def _claim_of(connection: sa.Connection, copy: StoredDocument, first: StoredDocument) -> Claim:
    is_same_sender, filed = (first.door, first.sender) == (copy.door, copy.sender), first.account.identity.patient
    claim = Claim(identity=copy.identity, doubt=copy.doubt, is_same_sender=is_same_sender)
    claim = claim.without_stamp(first.identity, first.received_at, copy.received_at)
    return claim.without_corrections(filed, patients.index_of(connection, filed).current(filed))


def _give_way(
    connection: sa.Connection, store: Store, settings: Settings, document_id: int, named: StoredDocument
) -> None:
    """A scan that named nobody has come again with its patient. It leaves the worklist, as that one's duplicate."""
    take_lock(connection, verdicts.lock_of(document_id))
    cause = f"It came again with a patient ID, as document {named.id}."
    document = documents.get(connection, document_id)
    for number, history in results.histories(connection, document_id).items():
        result = replace(versions.result_of(store.blobs, history[-1]), reasons=(Reason("sent_again", cause, "reject"),))
        entry = versions.prepare(store.blobs, result, history[-1].identity, Change(edits=history[-1].edits))
        versions.enter(connection, settings, document, number, entry)
    documents.make_duplicate(connection, document_id, named.id, cause)


def _gather_with_recordings(
    connection: sa.Connection, settings: Settings, document: StoredDocument
) -> tuple[Claims, _Recordings]:
    newest = [history[-1] for history in results.histories(connection, document.id).values()]
    recordings = [([signed.edit for signed in each.edits], results.header_of(connection, each.id)) for each in newest]
    claims = gather(connection, settings, document, edits=[edit for edits, _ in recordings for edit in edits])
    return claims, recordings or [([], NOTHING_PRINTED)]


def _decisions(claims: Claims, recordings: _Recordings) -> list[Decision]:
    return [claims.decide(edits, header) for edits, header in recordings]


def _reconsider(connection: sa.Connection, jobs: JobQueue, document: StoredDocument, *, keeps_reading: bool) -> None:
    if verdicts.reconsider(connection, document.id, keeps_reading=keeps_reading):
        jobs.enqueue(connection, document.id)
