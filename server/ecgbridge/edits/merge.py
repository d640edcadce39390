"""The three-way merge of two people's edits. Where both have changed one thing, the second of them chooses."""

from collections.abc import Mapping, Sequence
from hashlib import sha256
from typing import Literal

from pydantic import BaseModel, ConfigDict

from ecgbridge.edits.ids import ID_CHARACTERS, is_same
from ecgbridge.edits.model import (
    AddLead,
    Calibrate,
    Edit,
    IdentityEdit,
    LeadEdit,
    MoveBoundary,
    RemoveFinding,
    RenameLead,
    RubOut,
    SetCorners,
    SetFinding,
    SetLayout,
    SetOrder,
    SetPatient,
    SetPrinted,
    SetScale,
    Turn,
)

Choice = Literal["mine", "theirs", "both"]
"""With `both`, mine follow theirs, and so count where only one can."""
Subject = tuple[object, ...]
"""What an edit concerns, as a path: `("page", 0)` includes `("page", 0, "leads")`."""


class EditChange(BaseModel):
    """One step from the list that both began with."""

    model_config = ConfigDict(frozen=True)

    edit: Edit
    is_taken_back: bool = False


class Conflict(BaseModel):
    id: str
    """Follows from the changes, so a choice never settles another conflict than was shown."""
    mine: list[EditChange]
    theirs: list[EditChange]
    """Empty where mine are in question only because the ECG is now another patient's."""
    choices: list[Choice]


class Merge(BaseModel):
    theirs: list[EditChange]
    """All that they have changed."""
    conflicts: list[Conflict]
    edits: list[Edit] | None
    """None until each conflict has a choice."""


def merge(
    base: Sequence[Edit],
    mine: Sequence[Edit],
    theirs: Sequence[Edit],
    choices: Mapping[str, Choice],
    *,
    is_other_patient: bool = False,
) -> Merge:
    """All edits have IDs. `is_other_patient` says that their version is of another patient than the base."""
    my_changes, their_changes = _changes(base, mine), _changes(base, theirs)
    agreed = {edit.id for edit in base} - {edit.id for edit in (*mine, *theirs)}
    conflicts, dropped = [], list[EditChange]()
    groups = _groups(
        *([change for change in own if change.edit.id not in agreed] for own in (my_changes, their_changes))
    )
    for own, other in groups:
        if _says_the_same(own, other):
            dropped += own
        elif other:
            conflicts.append(_conflict(own, other, ["theirs", "mine", "both"]))
    if is_other_patient and (unopposed := [change for own, other in groups if not other for change in own]):
        conflicts.append(_conflict(unopposed, [], ["theirs", "mine"]))
    if any(choices.get(conflict.id) not in conflict.choices for conflict in conflicts):
        return Merge(theirs=their_changes, conflicts=conflicts, edits=None)
    dropped += [change for each in conflicts if choices[each.id] == "theirs" for change in each.mine]
    overruled = [change for each in conflicts if choices[each.id] == "mine" for change in each.theirs]
    on_top = [change for each in conflicts if choices[each.id] == "both" for change in each.mine]
    edits = _changed(base, [change for change in their_changes if change not in overruled])
    kept = [_for_any_patient(c) if c in on_top and is_other_patient else c for c in my_changes if c not in dropped]
    return Merge(theirs=their_changes, conflicts=conflicts, edits=_changed(edits, kept))


def _changes(base: Sequence[Edit], edits: Sequence[Edit]) -> list[EditChange]:
    """The order of edits matters, so one that has left its place counts as taken back and made again."""
    taken_back, kept = [], 0
    for edit in base:
        if kept < len(edits) and is_same(edit, edits[kept]):
            kept += 1
        else:
            taken_back.append(EditChange(edit=edit, is_taken_back=True))
    return [*taken_back, *(EditChange(edit=edit) for edit in edits[kept:])]


def _changed(edits: Sequence[Edit], changes: Sequence[EditChange]) -> list[Edit]:
    changed = {change.edit.id for change in changes}
    return [*(e for e in edits if e.id not in changed), *(c.edit for c in changes if not c.is_taken_back)]


def _groups(
    mine: Sequence[EditChange], theirs: Sequence[EditChange]
) -> list[tuple[list[EditChange], list[EditChange]]]:
    """My changes, each with those of theirs that concern the same. Groups that share one of theirs are one."""
    groups: list[tuple[set[int], set[int]]] = []
    their_subjects = [_subjects(change.edit) for change in theirs]
    for place, change in enumerate(mine):
        subjects = _subjects(change.edit)
        own, other = {place}, {k for k, others in enumerate(their_subjects) if _overlap(subjects, others)}
        for joined in [group for group in groups if group[1] & other]:
            groups.remove(joined)
            own, other = own | joined[0], other | joined[1]
        groups.append((own, other))
    return [([mine[k] for k in sorted(own)], [theirs[k] for k in sorted(other)]) for own, other in groups]


def _overlap(some: Sequence[Subject], others: Sequence[Subject]) -> bool:
    return any(one[: len(other)] == other[: len(one)] for one in some for other in others)


def _subjects(edit: Edit) -> list[Subject]:
    subjects: list[Subject] = [("edit", edit.id)]
    match edit:
        case Turn() | SetCorners():
            subjects += [("page", edit.page)]
        case SetScale():
            subjects += [("page", edit.page, "scale")]
        case SetLayout() | LeadEdit(lead_id=None):
            subjects += [("page", edit.page, "leads")]
        case LeadEdit():
            subjects += [("page", edit.page, "leads", edit.lead_id)]
        case AddLead():
            subjects += [("page", edit.page, "leads", edit.id)]
        case Calibrate():
            sheet = () if edit.all_pages else (edit.page,)
            subjects += [("speed", *sheet)] if edit.speed_mm_s else []
            subjects += [("gain", *sheet)] if edit.gain_mm_mv or edit.chest_gain_mm_mv else []
        case MoveBoundary():
            subjects += [("boundary", edit.boundary)]
        case SetFinding():
            subjects += [("finding", edit.finding_code, None)]
        case RemoveFinding():
            subjects += [("finding", edit.code, edit.research)]
        case SetPrinted():
            subjects += [(edit.kind, edit.field)]
        case SetPatient():
            subjects += [("patient",)]
        case SetOrder():
            subjects += [("patient", "order")]
        case IdentityEdit():
            subjects += [(edit.kind,)]
        case RubOut():
            pass
    if isinstance(edit, RenameLead | AddLead):
        subjects += [("name", edit.lead.removeprefix("-").casefold())]
    return subjects


def _says_the_same(mine: Sequence[EditChange], theirs: Sequence[EditChange]) -> bool:
    """An added lead takes its ID from its edit, and other edits may point at that: it is never the same as another."""
    return len(mine) == len(theirs) and all(
        not (one.is_taken_back or other.is_taken_back)
        and is_same(one.edit if isinstance(one.edit, AddLead) else one.edit.model_copy(update={"id": ""}), other.edit)
        for one, other in zip(mine, theirs, strict=True)
    )


def _conflict(mine: list[EditChange], theirs: list[EditChange], choices: list[Choice]) -> Conflict:
    changes = [[(change.edit.id, change.is_taken_back) for change in own] for own in (mine, theirs)]
    conflict_id = sha256(repr(changes).encode()).hexdigest()[:ID_CHARACTERS]
    return Conflict(id=conflict_id, mine=mine, theirs=theirs, choices=choices)


def _for_any_patient(change: EditChange) -> EditChange:
    """If their patient and my order are chosen, the order is bound to that patient."""
    if isinstance(change.edit, SetOrder) and not change.is_taken_back:
        return EditChange(edit=change.edit.model_copy(update={"patient_id": None}))
    return change
