"""An identity under a reviewer's edits."""

from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime

from ecgbridge.edits.model import Edit, EditError, IdentityEdit, Outcome, SetOrder, SetPatient, SetTime
from ecgbridge.edits.outcomes import outcomes_of
from ecgbridge.identity.orders import contradict
from ecgbridge.identity.times import ZONES_APART
from ecgbridge.sdk import Identity, Study
from ecgbridge.sdk.identity import MAX_AGE_YEARS

OTHER_PATIENT = "It was typed for another patient."
FIRST_ECG = date(1901, 1, 1)  # no ECG is older than Einthoven's string galvanometer


def corrected_identity(sent: Identity, edits: Iterable[Edit]) -> Identity:
    """Another patient inherits neither study, order nor source object: those lie in the first one's record."""
    return _corrected(sent, edits)[0]


def identity_outcomes(sent: Identity, edits: Sequence[Edit]) -> dict[str, Outcome]:
    """Of the edits of patient, order and time, by their IDs."""
    void = {order.id: OTHER_PATIENT for order in _corrected(sent, edits)[1]}
    return outcomes_of([edit for edit in edits if isinstance(edit, IdentityEdit)], void=void)


def check_dates(before: Identity, corrected: Identity) -> None:
    """Raises `EditError` for a date that a reviewer has typed and that cannot be true."""
    born, taken = corrected.patient.birth_date, corrected.recorded_at and corrected.recorded_at.date()
    latest = (datetime.now(UTC) + ZONES_APART).date()
    is_new_time = corrected.recorded_at != before.recorded_at
    if is_new_time and taken and not FIRST_ECG <= taken <= latest:
        raise EditError(f"The ECG's date must lie between {FIRST_ECG.year} and today. Check the year.")
    if born and born > (taken or latest) and (is_new_time or born != before.patient.birth_date):
        raise EditError("The patient would be born after the ECG was taken. Check both dates.")
    if born and born != before.patient.birth_date and (taken or latest).year - born.year > MAX_AGE_YEARS:
        raise EditError(f"The patient would be more than {MAX_AGE_YEARS} years old. Check the year of birth.")


def _corrected(sent: Identity, edits: Iterable[Edit]) -> tuple[Identity, list[SetOrder]]:
    """With the orders that do not count, because they were typed for another patient than the last."""
    identity, orders, void = sent, list[SetOrder](), list[SetOrder]()
    for edit in edits:
        if isinstance(edit, SetPatient):
            if identity.patient.id.strip() and not identity.patient.may_be(edit.patient):
                own = sent if sent.patient.may_be(edit.patient) else Identity()
                identity = identity.model_copy(update={"study": own.study, "source": own.source})
                orders, void = [], void + orders
            identity = identity.model_copy(update={"patient": edit.patient})
        elif isinstance(edit, SetOrder) and edit.patient_id not in (None, identity.patient.id):
            void.append(edit)
        elif isinstance(edit, SetOrder):
            is_other_study = edit.study_uid not in ("", identity.study.uid)
            study = Study(uid=edit.study_uid) if is_other_study else identity.study
            numbers = edit.model_dump(include={"accession_number", "placer_order", "filler_order"})
            if contradict(study, Study(**numbers)):  # its visit and provider were those of the other order
                numbers["context"] = None
            source = None if is_other_study else identity.source
            identity = identity.model_copy(update={"study": study.model_copy(update=numbers), "source": source})
            orders.append(edit)
        elif isinstance(edit, SetTime):
            identity = identity.model_copy(update={"recorded_at": edit.recorded_at, "time_source": "reviewer"})
    return identity, void
