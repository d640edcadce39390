"""Reads a recording under a list of edits, leaves out those that do not fit, and says what became of each."""

from collections.abc import Callable, Mapping, Sequence

from ecgbridge.edits.ids import with_ids
from ecgbridge.edits.model import (
    AddLead,
    Calibrate,
    Edit,
    EditError,
    LeadEdit,
    MoveBoundary,
    Outcome,
    PageEdit,
    PaperEdit,
    RemoveFinding,
    RenameLead,
    SetLayout,
    of_kind,
)
from ecgbridge.edits.outcomes import Effect, Target, leads_of_one_name, outcomes_of
from ecgbridge.pipeline.edits.interpretation import AUTHOR, in_time_base, px_per_s
from ecgbridge.sdk import Result

MAX_MISFITS = 25  # each costs a reading
NO_FINDING = "The finding is no longer there."

Targets = Mapping[str, Target]
Read = Callable[[Sequence[Edit]], tuple[Result, Targets]]
"""Runs the stages under edits. Raises `EditError`."""


def replay(read: Read, edits: Sequence[Edit]) -> tuple[Result, Effect]:
    edits = _with_time_bases(read, with_ids(edits))
    result, targets, misfits = _read_what_fits(read, edits)
    base_px_per_s = px_per_s(result.sheets)
    edited = {(finding.code, finding.research) for finding in result.findings if finding.plugin == AUTHOR}
    gone = {e.id: NO_FINDING for e in of_kind(edits, RemoveFinding) if (e.code, e.research) not in edited}
    outcomes = outcomes_of(edits, [sheet.page for sheet in result.sheets], gone | misfits, targets)
    for edit in of_kind(edits, MoveBoundary):
        now = in_time_base(edit, base_px_per_s) if outcomes[edit.id].state == "applied" else edit
        if isinstance(now, MoveBoundary) and now is not edit:
            outcomes[edit.id] = Outcome(why=f"At the present speed and scale, that place is at {now.from_r_ms:.0f} ms.")
    return result, Effect(tuple(_bound(edit, targets, base_px_per_s) for edit in edits), outcomes, misfits)


def _read_what_fits(read: Read, edits: Sequence[Edit]) -> tuple[Result, Targets, dict[str, str]]:
    misfits: dict[str, str] = {}
    while True:
        fitting = [edit for edit in edits if edit.id not in misfits]
        try:
            result, targets = read(fitting)
            _check_names(result, fitting, targets)
        except EditError as error:
            if not error.edit_id or len(misfits) >= MAX_MISFITS:
                raise
            misfits[error.edit_id] = str(error)
        else:
            return result, targets, misfits


def _with_time_bases(read: Read, edits: Sequence[Edit]) -> list[Edit]:
    """A boundary that does not say on which time base it was placed, was placed on that of the edits before it."""
    bound, bases = list(edits), dict[int, float | None]()
    for place, edit in enumerate(edits):
        is_unbound = isinstance(edit, MoveBoundary) and edit.px_per_s is None
        if is_unbound and any(isinstance(later, Calibrate | PaperEdit) for later in edits[place:]):
            before = [earlier for earlier in edits[:place] if isinstance(earlier, PageEdit)]
            if len(before) not in bases:
                bases[len(before)] = px_per_s(_read_what_fits(read, before)[0].sheets)
            bound[place] = _bound(edit, {}, bases[len(before)])
    return bound


def _bound(edit: Edit, targets: Targets, base_px_per_s: float | None) -> Edit:
    if isinstance(edit, MoveBoundary) and edit.px_per_s is None:
        return edit.model_copy(update={"px_per_s": base_px_per_s})
    if isinstance(edit, LeadEdit) and (target := targets.get(edit.id)):
        found = {"lead_id": edit.lead_id or target.lead_id, "lead_name": edit.lead_name or target.name}
        return edit.model_copy(update=found)
    return edit


def _check_names(result: Result, edits: Sequence[Edit], targets: Targets) -> None:
    """Only once all edits are made, so that two leads can swap their names. The edit that came last is at fault."""
    for twins in leads_of_one_name(result):
        for edit in reversed(edits):
            if isinstance(edit, RenameLead | AddLead) and edit.id in targets:
                is_at_fault = any((edit.page, targets[edit.id].lead_id) == (page, lead.id) for page, lead in twins)
            else:
                is_at_fault = isinstance(edit, SetLayout) and any(edit.page == page for page, _ in twins)
            if is_at_fault:
                raise EditError(f"Two leads would be called {twins[0][1].lead}. Rename or drop the other.", edit.id)
