"""The host's own reasons to hold a result: doubts about whose ECG it is, which no plugin can know."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from ecgbridge.config.holds import HoldSettings
from ecgbridge.identity.printed_id import is_another
from ecgbridge.sdk import Identity, Reason, Result
from ecgbridge.store.database import Database
from ecgbridge.store.documents import StoredDocument
from ecgbridge.store.patients import all_ids

NO_IDENTITY = Reason("no_identity", "The sender gave no patient ID. Set the patient, or send the scan again with one.")


@dataclass(frozen=True)
class IdentityCheck:
    settings: HoldSettings
    database: Database
    document: StoredDocument
    own_header: Identity | None
    """What the document itself says, where something else carried it."""

    def applied(self, result: Result, identity: Identity) -> Result:
        """`identity` is the sender's, or a reviewer's correction of it."""
        if result.status == "rejected":
            return result
        doubts = (*self._from_sender(identity), *self._from_page(result, identity))
        return replace(result, reasons=doubts + result.reasons)

    def _from_sender(self, identity: Identity) -> Iterator[Reason]:
        document, patient_id = self.document, identity.patient.id.strip()
        if document.doubt and identity.patient == document.identity.patient:
            yield Reason("identity_unclear", document.doubt)
        if not patient_id:
            yield NO_IDENTITY
        elif self.own_header and self.own_header.patient.id.strip() not in ("", patient_id):
            yield Reason("identity_conflict", "The file itself names another patient ID than it is filed under.")
        if document.same_pixels_as is not None:
            message = f"The same ECG came before under another patient, as document {document.same_pixels_as}."
            yield Reason("known_under_other_patient", message)
        if document.same_uid_as is not None:
            message = f"Its SOP Instance UID came before with other content, as document {document.same_uid_as}."
            yield Reason("uid_reused", message)

    def _from_page(self, result: Result, identity: Identity) -> Iterator[Reason]:
        patient, study, printed = identity.patient, identity.study, result.features.patient_ids
        if not (printed and patient.id.strip() and self.settings.compares_printed_id(self.document.sender)):
            return
        with self.database.read() as connection:
            merged = [other.id for other in all_ids(connection, patient)]
        # Old paper bears an ID that has been merged since, and staff may key the order's number into the cart.
        known = (patient.id, *merged, study.accession_number, study.placer_order, study.filler_order)
        if is_another((line.text for line in printed), known):
            message = "The page bears another patient ID than it is filed under. Check whose ECG it is."
            yield Reason("printed_id_differs", message, box_mm=printed[0].box if len(result.sheets) == 1 else None)
