"""The host's own reasons to hold a result: doubts about whose ECG it is, which no plugin can know."""

from ecgbridge.identity import Identity
from ecgbridge.sdk import Reason
from ecgbridge.store.documents import StoredDocument


def identity_doubts(document: StoredDocument, own_header: Identity | None) -> tuple[Reason, ...]:
    doubts = []
    patient_id = document.identity.patient.id.strip()
    if not patient_id:
        doubts.append(Reason("no_identity", "The sender gave no patient ID. Send the scan again with one."))
    elif own_header and own_header.patient.id.strip() not in ("", patient_id):
        message = "The DICOM object names another patient ID than the message that carried it."
        doubts.append(Reason("identity_conflict", message))
    if document.same_pixels_as is not None:
        message = f"The same ECG came before under another patient, as document {document.same_pixels_as}."
        doubts.append(Reason("known_under_other_patient", message))
    if document.same_uid_as is not None:
        message = f"Its SOP Instance UID came before with other content, as document {document.same_uid_as}."
        doubts.append(Reason("uid_reused", message))
    return tuple(doubts)
