"""What a reviewer must know before filing an ECG under another ID: whose it is, and what that withdraws."""

from collections.abc import Iterable

import sqlalchemy as sa
from pydantic import BaseModel

from ecgbridge.edits.model import EditError
from ecgbridge.review.case import Case
from ecgbridge.sdk import Patient
from ecgbridge.store import documents, patients, results
from ecgbridge.store.results import in_force
from ecgbridge.store.terms import plain

MAX_DOCUMENTS = 20  # the newest under an ID: enough to tell whose it is


class PatientLookup(BaseModel):
    known: list[Patient]
    """From ADT, and from the other ECGs under the ID. Several if issuers share it, or senders disagree."""
    withdraws_from: str | None
    """The patient ID under which a result has gone out, if a release under this one would withdraw it."""


def known_under(connection: sa.Connection, case: Case, patient_id: str) -> dict[Patient, int | None]:
    """Each with the newest document that names them. One with neither name nor birth date is left out."""
    index = patients.index_of(connection, asked := Patient(id=patient_id))
    found: dict[Patient, int | None] = dict.fromkeys(index.candidates(asked))
    for document_id in documents.found_under(connection, [patient_id])[: -MAX_DOCUMENTS - 1 : -1]:
        for versions in results.histories(connection, document_id).values():
            newest = versions[-1]
            is_another_ecg = newest.recording_id != case.newest.recording_id and newest.status != "rejected"
            if is_another_ecg and newest.identity.patient.id == patient_id:
                found.setdefault(index.current(newest.identity.patient), document_id)
    return {patient: document_id for patient, document_id in found.items() if any(_details(patient))}


def withdraws_from(connection: sa.Connection, case: Case, patient: Patient) -> str | None:
    current = in_force(case.versions)
    if current is None or patients.is_same_patient(connection, current.identity.patient, patient):
        return None
    return current.identity.patient.id


def check_details(connection: sa.Connection, case: Case, earlier: Iterable[Patient], patient: Patient) -> None:
    """Raises `EditError` if only the ID was changed, to one that is somebody else's. A typo may be corrected."""
    is_carried_over = any(
        other.id not in ("", patient.id) and _details(other) == _details(patient) for other in earlier
    )
    if not is_carried_over or not any(_details(patient)):
        return
    known = [
        other
        for other in known_under(connection, case, patient.id)
        if other.issuer in ("", patient.issuer) or not patient.issuer
    ]
    if known and all(_is_somebody_else(patient, other) for other in known):
        raise EditError(
            "That ID is known as somebody else's. Give that patient's name and birth date, or check the ID."
        )


def _details(patient: Patient) -> tuple[str, ...]:
    name = patient.name
    return plain(name.family or name.other_scripts), plain(name.given), str(patient.birth_date or "")


def _is_somebody_else(one: Patient, other: Patient) -> bool:
    return any(own and theirs and own != theirs for own, theirs in zip(_details(one), _details(other), strict=True))
