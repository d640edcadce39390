"""An identity under a reviewer's edits."""

from collections.abc import Iterable

from ecgbridge.edits.model import Edit, SetOrder, SetPatient, SetTime
from ecgbridge.sdk import Identity, Study


def corrected_identity(sent: Identity, edits: Iterable[Edit]) -> Identity:
    """Another patient inherits neither study, order nor source object: those lie in the first one's record."""
    identity = sent
    for edit in edits:
        if isinstance(edit, SetPatient):
            if identity.patient.id.strip() and not identity.patient.may_be(edit.patient):
                own = sent if sent.patient.may_be(edit.patient) else Identity()
                identity = identity.model_copy(update={"study": own.study, "source": own.source})
            identity = identity.model_copy(update={"patient": edit.patient})
        elif isinstance(edit, SetOrder):
            is_other_study = edit.study_uid not in ("", identity.study.uid)
            study = Study(uid=edit.study_uid) if is_other_study else identity.study
            numbers = edit.model_dump(include={"accession_number", "placer_order", "filler_order"})
            source = None if is_other_study else identity.source
            identity = identity.model_copy(update={"study": study.model_copy(update=numbers), "source": source})
        elif isinstance(edit, SetTime):
            identity = identity.model_copy(update={"recorded_at": edit.recorded_at})
    return identity
