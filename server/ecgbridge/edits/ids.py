"""Gives each edit the ID by which every version, and everybody who works on the recording, knows it."""

from collections.abc import Iterable, Sequence
from hashlib import sha256
from itertools import count

from ecgbridge.edits.model import Edit, EditError, SetFinding, SetOrder, SetPatient, last_of

ID_CHARACTERS = 8
FILLED_IN = ("id", "note_number", "px_per_s", "lead_id", "lead_name", "patient_id")
"""The fields that the server fills in where they are left out."""
INHERITED = FILLED_IN[:3]
"""The others follow from where the edit stands in the list that is sent."""


def with_ids(edits: Sequence[Edit], stored: Iterable[Edit] = ()) -> tuple[Edit, ...]:
    """An edit without an ID is the stored one that says the same, or else a new one.

    The same list always gets the same IDs, so a preview and its save agree.
    """
    taken = {edit.id for edit in edits if edit.id}
    if len(taken) < sum(bool(edit.id) for edit in edits):
        raise EditError("Two edits have the same ID.")
    unclaimed, known = [edit for edit in stored if edit.id not in taken], list(edits)
    for place, edit in enumerate(edits):
        if not edit.id and (same := next((other for other in unclaimed if is_same(edit, other)), None)):
            unclaimed.remove(same)
            known[place] = _filled(edit, same, INHERITED)
    for place, edit in enumerate(known):
        if not edit.id:
            known[place] = edit = _new(edit, known[:place], known)
        if isinstance(edit, SetOrder) and edit.patient_id is None and (set_to := last_of(known[:place], SetPatient)):
            known[place] = edit.model_copy(update={"patient_id": set_to.patient.id})
    return tuple(known)


def is_same(one: Edit, other: Edit) -> bool:
    """Equal, apart from fields that the server has filled in for only one of them."""
    return one.kind == other.kind and _filled(one, other, FILLED_IN) == _filled(other, one, FILLED_IN)


def _filled(edit: Edit, source: Edit, names: Iterable[str]) -> Edit:
    blanks = (name for name in names if getattr(edit, name, True) in (None, ""))
    return edit.model_copy(update={name: getattr(source, name) for name in blanks})


def _new(edit: Edit, before: Sequence[Edit], whole: Sequence[Edit]) -> Edit:
    """The n-th free statement of a list is NOTEn, unless another is."""
    if isinstance(edit, SetFinding) and not edit.code and not edit.note_number:
        earlier = sum(isinstance(other, SetFinding) and not other.code for other in before)
        numbers = {other.note_number for other in whole if isinstance(other, SetFinding)}
        edit = edit.model_copy(update={"note_number": next(n for n in count(earlier + 1) if n not in numbers)})
    content, taken = edit.model_dump_json(exclude_defaults=True), {other.id for other in whole}
    ids = (sha256(f"{n} {edit.kind} {content}".encode()).hexdigest()[:ID_CHARACTERS] for n in count())
    return edit.model_copy(update={"id": next(each for each in ids if each not in taken)})
