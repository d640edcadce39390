"""Every claim about a document, and the one patient, age, time and order that they give, or the conflicts that hold."""

import uuid
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from itertools import combinations
from typing import Self

from ecgbridge.edits.model import Edit, SetPatient, of_kind
from ecgbridge.identity.corrections import corrected_identity
from ecgbridge.identity.patients import PatientIndex
from ecgbridge.identity.printed import differences, disagree
from ecgbridge.identity.sender import Account
from ecgbridge.identity.subject import Subject, is_born_later, subject_of
from ecgbridge.identity.times import dated, is_contradicted
from ecgbridge.sdk import Document, Header, Identity, Patient, Reason, Result

VISIT_NUMBER_TYPES = ("AN", "VN", "ACSN", "PLAC", "FILL")  # of HL7's table 0203: they name a stay or an order

NO_IDENTITY = Reason("no_identity", "The sender gave no patient ID. Set the patient, or send the scan again with one.")
NO_RECORD_NUMBER = Reason("identity_unclear", "The sender gave only an account or visit number. Set the patient.")
OTHER_HEADER = Reason("identity_conflict", "The file itself names another patient ID than it is filed under.")
BORN_LATER = Reason("born_after_ecg", "The date of birth lies after the ECG. Check the patient and the ECG's date.")
CANCELLED = Reason("cancelled", "Its sender has cancelled this scan. Reject it to withdraw what went out.")
PAGES_DISAGREE = Reason("pages_disagree", "The document's pages bear different patient IDs. Check whose each ECG is.")
OTHER_PRINTED_ID = Reason(
    "printed_id_differs", "The page bears another patient ID than it is filed under. Check whose ECG it is."
)
OTHER_PRINTED_NAME = Reason(
    "printed_name_differs", "The page bears another name than it is filed under. Check whose ECG it is."
)
OTHER_PRINTED_BIRTH = Reason(
    "printed_birth_differs", "The page bears another date of birth than it is filed under. Check whose ECG it is."
)
OTHER_PRINTED_TIME = Reason(
    "printed_time_differs", "The page bears another date than the sender gave for the ECG. Set the right one."
)
OTHER_PERSON = (OTHER_PRINTED_ID, OTHER_PRINTED_NAME, OTHER_PRINTED_BIRTH)
NOTHING_PRINTED = Header()
SENT_AGAIN = "sent_again"
RENEWED = Reason(SENT_AGAIN, "Its sender cancelled this scan, and has sent it again. Check whether it stands.")
CONFLICT_CODES = {
    *(each.code for each in (NO_IDENTITY, NO_RECORD_NUMBER, OTHER_HEADER, BORN_LATER, CANCELLED, PAGES_DISAGREE)),
    *(each.code for each in (*OTHER_PERSON, OTHER_PRINTED_TIME)),
    *(SENT_AGAIN, "known_under_other_patient", "uid_reused"),
}


@dataclass(frozen=True)
class FileClaims:
    """What a file says of itself, which matters when something else carried it."""

    identity: Identity | None = None
    subject: Subject = field(default_factory=Subject)

    @classmethod
    def of(cls, document: Document) -> Self:
        return cls(document.identity, Subject(document.age_years, document.sex))


@dataclass(frozen=True)
class Decision:
    filed: Identity
    """As senders and reviewers have it. A version stores this, since a merge can be undone."""
    current: Identity
    """After the corrections and merges of ADT: what goes out now."""
    subject: Subject
    conflicts: tuple[Reason, ...]
    """Any one holds the result."""


@dataclass(frozen=True)
class Claims:
    account: Account
    received_at: datetime
    file: FileClaims = field(default_factory=FileClaims)
    index: PatientIndex = field(default_factory=PatientIndex)
    same_pixels_as: int | None = None
    """A document of another patient."""
    same_uid_as: int | None = None
    """A document with other content."""
    compares_printed_id: bool = True
    pages_disagree: bool = False
    compares_printed_person: bool = True
    """By name and birth date."""
    compares_printed_time: bool = True
    time_zone: tzinfo | None = None
    """Of the cardiographs' clocks."""

    def with_pages(self, results: Sequence[Result]) -> "Claims":
        """Given all the recordings of the document."""
        printed = [result.features.patient_ids for result in results]
        return replace(self, pages_disagree=any(disagree(*pair) for pair in combinations(printed, 2)))

    def decide(self, edits: Iterable[Edit] = (), printed: Header = NOTHING_PRINTED) -> Decision:
        """For one recording, under its reviewers' edits. Before it is read, nothing is known of what it prints."""
        edits = tuple(edits)
        filed, is_named = corrected_identity(self.account.identity, edits), bool(of_kind(edits, SetPatient))
        filed = dated(filed, printed, self.received_at, self.time_zone)
        current = filed.model_copy(update={"patient": self.index.current(filed.patient)})
        sent, header = self.account.identity, self.file.identity
        rivals, stated = self.index.candidates(filed.patient), Subject()
        if not (is_named and _overrules(filed.patient, sent.patient)):
            rivals, stated = [*rivals, *self.account.rivals], self.file.subject
            if header and not sent.source and header.patient.birth_date != sent.patient.birth_date:
                rivals.append(header.patient)  # a message has carried the file
        timed = current if current.recorded_at or not header else current.model_copy(update=_times(header, current))
        subject = subject_of(timed, self.received_at, stated, rivals).under(printed)
        return Decision(filed, current, subject, tuple(self._conflicts(current, is_named)))

    def applied(self, result: Result, edits: Iterable[Edit] = ()) -> Result:
        """With the conflicts before its other reasons, in place of those that it had."""
        if result.status == "rejected":
            return result
        decision = self.decide(edits, result.header)
        others = (reason for reason in result.reasons if reason.code not in CONFLICT_CODES)
        return replace(result, reasons=(*decision.conflicts, *self._from_page(result, decision), *others))

    def _conflicts(self, identity: Identity, is_named: bool) -> Iterator[Reason]:
        patient, account, header = identity.patient, self.account, self.file.identity
        if account.is_cancelled:
            yield RENEWED if account.is_renewed else CANCELLED
        if account.doubt and not is_named:
            yield Reason("identity_unclear", account.doubt)
        if not patient.id.strip():
            yield NO_IDENTITY
        elif patient.id_type in VISIT_NUMBER_TYPES:
            yield NO_RECORD_NUMBER
        elif header and header.patient.id.strip() and not self._is_filed_as(header, identity):
            yield OTHER_HEADER
        if account.disputed:
            yield Reason(
                SENT_AGAIN, f"It came again with another {' and '.join(account.disputed)}. Check which is right."
            )
        if is_born_later(identity, self.received_at):
            yield BORN_LATER
        if self.same_pixels_as is not None:
            message = f"The same ECG came before under another patient, as document {self.same_pixels_as}."
            yield Reason("known_under_other_patient", message)
        if account.released_as is not None:
            message = f"The same ECG has been released as document {account.released_as}. Reject the wrong one."
            yield Reason("known_under_other_patient", message)
        if self.same_uid_as is not None:
            message = f"Its SOP Instance UID came before with other content, as document {self.same_uid_as}."
            yield Reason("uid_reused", message)
        if self.pages_disagree and self.compares_printed_id and not is_named:
            yield PAGES_DISAGREE

    def _is_filed_as(self, header: Identity, identity: Identity) -> bool:
        """A DICOM header has no type of ID, and often no issuer."""
        named = header.patient
        ids = self.index.all_ids(identity.patient)
        return any(named.model_copy(update={"id_type": each.id_type}).may_be(each) for each in ids)

    def _from_page(self, result: Result, decision: Decision) -> Iterator[Reason]:
        patient, study, read = decision.filed.patient, decision.filed.study, result.features
        # Old paper bears an ID that has been merged since, and staff may key the order's number into the cart.
        merged = (other.id for other in self.index.all_ids(patient))
        numbers = (patient.id, *merged, study.accession_number, study.placer_order, study.filler_order)
        outcomes = differences(read, (patient, decision.current.patient), numbers)
        printed = read.patient_ids, read.patient_names, read.birth_dates
        compared = self.compares_printed_id, self.compares_printed_person, self.compares_printed_person
        had = {reason.code for reason in (*result.reasons, *result.overruled)}
        for reason, lines, differs, is_compared in zip(OTHER_PERSON, printed, outcomes, compared, strict=True):
            # Of a stored result only the outcome is known.
            if lines and is_compared and patient.id.strip() and (differs if lines[0].text else reason.code in had):
                yield replace(reason, box_mm=lines[0].box, page=lines[0].page if len(result.sheets) > 1 else None)
        if self.compares_printed_time and is_contradicted(decision.filed, result.header):
            place = result.header.place_of("recorded_at")
            yield replace(OTHER_PRINTED_TIME, box_mm=place.box_mm, page=place.page) if place else OTHER_PRINTED_TIME


def outgoing(filed: Identity, index: PatientIndex, lineage: str) -> Identity:
    """What a delivery says now. `lineage` names the recording under one patient.

    An archive may not have had a merge, and a study belongs to one ID there. So the survivor gets a study of its own.
    """
    patient = index.current(filed.patient)
    if (patient.id, patient.issuer) == (filed.patient.id, filed.patient.issuer):
        return filed.model_copy(update={"patient": patient})
    name = repr((filed.study.uid or lineage, patient.id, patient.issuer))
    study = filed.study.model_copy(update={"uid": f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, name).int}"})
    source = filed.source and filed.source.model_copy(update={"study_uid": filed.source.study_uid or filed.study.uid})
    return filed.model_copy(update={"patient": patient, "study": study, "source": source})


def _overrules(named: Patient, sent: Patient) -> bool:
    """A reviewer who names another patient, or another birth date, knows the age better than the senders do."""
    return bool(sent.id and not named.may_be(sent)) or named.birth_date not in (None, sent.birth_date)


def _times(header: Identity, identity: Identity) -> dict[str, object]:
    scanned_at = identity.scanned_at or header.scanned_at
    return {"recorded_at": header.recorded_at, "time_source": header.time_source, "scanned_at": scanned_at}
