"""The versions that each of a reviewer's decisions adds, in their order."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from ecgbridge.edits.ids import is_same
from ecgbridge.edits.model import AddLead, RenameLead, SignedEdit
from ecgbridge.edits.outcomes import Effect, leads_of_one_name
from ecgbridge.jobs.versions import AWAITS_REVIEW, Entry, prepare, prepare_compared, result_of
from ecgbridge.review.case import Case, RefusedError
from ecgbridge.sdk import Identity, Reason, Result, Standing
from ecgbridge.store.folder import Store
from ecgbridge.store.patients import is_same_patient
from ecgbridge.store.results import Action, Change, Version, in_force

MAX_NOTE_CHARACTERS = 2000
MENDED = Reason("mended", "It has been mended, and waits to be released.")
REJECTED = Reason("rejected_by_reviewer", "A reviewer has rejected it.", "reject")


@dataclass(frozen=True)
class Decisions:
    store: Store
    case: Case
    who: str

    def save(self, result: Result, identity: Identity, effect: Effect) -> list[Entry]:
        """An edit that was there before keeps its author and its time."""
        earlier, now, signed = {each.edit.id: each for each in self.case.newest.edits}, datetime.now(UTC), []
        for edit in effect.edits:
            known = earlier.get(edit.id)
            by, at = (known.by, known.at) if known and is_same(known.edit, edit) else (self.who, now)
            signed.append(SignedEdit(edit=edit, by=by, at=at, outcome=effect.outcomes[edit.id]))
        change = Change(action="mended", made_by=self.who, edits=tuple(signed))
        return [prepare_compared(self.store, replace(result, reasons=(*result.reasons, MENDED)), identity, change)]

    def release(self, note: str) -> list[Entry]:
        if self.case.newest.status == "released":
            raise RefusedError("This version is released already.")
        return self._sent("released", "", note)

    def confirm(self, physician: str, note: str) -> list[Entry]:
        if self.case.newest.confirmed_by:
            raise RefusedError("This version is confirmed already.")
        return self._sent("confirmed", physician, note)

    def reject(self, reason: str) -> list[Entry]:
        newest, current = self.case.newest, in_force(self.case.versions)
        if not (note := _checked(reason)):
            raise RefusedError("Say why it is rejected.")
        if newest.action == "rejected":
            raise RefusedError("This version is rejected already.")
        result = result_of(self.store.blobs, newest)
        result = replace(result, reasons=(REJECTED, *_doubts(result)), overruled=())
        change = Change(action="rejected", made_by=self.who, note=note, edits=newest.edits)
        withdrawals = [self._withdrawal(current, note)] if current else []
        return [*withdrawals, prepare(self.store.blobs, result, newest.identity, change)]

    def discard(self) -> list[Entry]:
        current = in_force(self.case.versions)
        if current is None or self.case.newest.status != "held":
            raise RefusedError("There is no held version to discard in favour of one that has gone out.")
        kept = Change(standing=current.standing, confirmed_by=current.confirmed_by, edits=current.edits)
        return [self._copy(current, replace(kept, action="restored", made_by=self.who))]

    def _sent(self, action: Action, physician: str, note: str) -> list[Entry]:
        newest, current, note = self.case.newest, in_force(self.case.versions), _checked(note)
        result = result_of(self.store.blobs, newest)
        if not newest.identity.patient.id.strip():
            raise RefusedError("It has no patient ID. Set the patient first.")
        if not any(np.isfinite(segment.samples_mv).any() for segment in result.waveform.segments):
            raise RefusedError("It has no waveform. Mend the page, or reject it.")
        _check_names(result, newest)
        withdrawals = []
        if current and not self._is_same_patient(current, newest):
            withdrawals, current = [self._withdrawal(current, note)], None
        change = Change(
            action=action,
            made_by=self.who,
            standing=_standing(current, is_confirmed=bool(physician)),
            confirmed_by=physician,
            replaces=current.uid if current else "",
            note=note,
            edits=newest.edits,
        )
        result = replace(result, reasons=(), overruled=_doubts(result))
        return [*withdrawals, prepare(self.store.blobs, result, newest.identity, change)]

    def _withdrawal(self, current: Version, note: str) -> Entry:
        change = Change(action="withdrawn", made_by=self.who, standing="withdrawn", replaces=current.uid, note=note)
        return self._copy(current, replace(change, edits=current.edits))

    def _copy(self, version: Version, change: Change) -> Entry:
        return Entry(result_of(self.store.blobs, version), version.sha256, version.identity, change)

    def _is_same_patient(self, one: Version, other: Version) -> bool:
        with self.store.database.read() as connection:
            return is_same_patient(connection, one.identity.patient, other.identity.patient)


def _check_names(result: Result, version: Version) -> None:
    """No edit gives two leads one name now, but a version that an earlier release saved may have them."""
    applied = (each.edit for each in version.edits if each.outcome.state == "applied")
    given = {edit.lead.removeprefix("-") for edit in applied if isinstance(edit, RenameLead | AddLead)}
    for (_, lead), _ in leads_of_one_name(result):
        if lead.lead in given:
            raise RefusedError(f"Two leads are called {lead.lead}. Rename or drop one of them.")


def _standing(current: Version | None, *, is_confirmed: bool) -> Standing:
    """Once a patient's record has had a confirmed result, whatever follows corrects it."""
    if current and current.standing != "preliminary":
        return "corrected"
    return "final" if is_confirmed else "preliminary"


def _doubts(result: Result) -> tuple[Reason, ...]:
    return tuple(
        reason for reason in result.overruled + result.reasons if reason not in (MENDED, REJECTED, AWAITS_REVIEW)
    )


def _checked(note: str) -> str:
    if len(note) > MAX_NOTE_CHARACTERS:
        raise RefusedError(f"A note may have {MAX_NOTE_CHARACTERS} characters at most.")
    return note.encode(errors="replace").decode().strip()
