"""Which edits of a list count, and why the others do not."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from ecgbridge.edits.ids import with_ids
from ecgbridge.edits.model import (
    AddLead,
    Calibrate,
    DropLead,
    Edit,
    LayoutStep,
    LeadEdit,
    MoveBoundary,
    Outcome,
    PageEdit,
    Redraw,
    RemoveFinding,
    RubOut,
    SetCorners,
    SetFinding,
    SetLayout,
    SetOrder,
    SetPrinted,
    SignedEdit,
    TrustLead,
    of_kind,
)
from ecgbridge.sdk import Layout, Region, Result

REPLACED = "A later edit takes its place."
PARTLY_REPLACED = "A later edit takes the place of a part of it."
LAID_OUT_ANEW = "A later layout takes its place."
NO_LEAD = "The lead that it was made for is no longer there."
DROPPED = "The lead is dropped."
NO_P_WAVE = "The P onset is removed, and with it the P wave."


@dataclass(frozen=True)
class Target:
    """The lead that an edit was found to mean."""

    lead_id: str
    name: str


@dataclass(frozen=True)
class Effect:
    """What a list of edits comes to."""

    edits: tuple[Edit, ...]
    """Each with its ID, and bound to the lead or the time base that it was found to mean."""
    outcomes: Mapping[str, Outcome]
    misfits: Mapping[str, str]
    """Of the void ones, those that contradict the reading or another edit, with the cause."""


def outcomes_of(
    edits: Sequence[Edit],
    pages: Sequence[int] = (),
    void: Mapping[str, str] | None = None,
    targets: Mapping[str, Target] | None = None,
) -> dict[str, Outcome]:
    """By the edits' IDs. `void` has the causes that a reading has shown, and `targets` the leads that it has found."""
    void = dict(void or {})
    laid_out = _before_a_layout([edit for edit in edits if edit.id not in void])
    if targets is not None:
        void = _without_lead([e for e in edits if e.id not in void and e.id not in laid_out], targets) | void
    last_moves = {move.boundary: move for move in of_kind(edits, MoveBoundary) if move.id not in void}
    onset, end = last_moves.get("p_on"), last_moves.get("p_off")
    void |= {end.id: NO_P_WAVE} if onset and end and onset.from_r_ms is None and end.from_r_ms is not None else {}
    outcomes, settled = {}, set[Hashable]()
    for edit in reversed(edits):
        target = (targets or {}).get(edit.id)
        lead = target.name if target else edit.lead_name if isinstance(edit, LeadEdit) else None
        own = _settings(edit, pages, target)
        if edit.id in laid_out:
            outcomes[edit.id] = Outcome(state="replaced", why=LAID_OUT_ANEW, lead=lead)
        elif edit.id in void:
            outcomes[edit.id] = Outcome(state="void", why=void[edit.id], lead=lead)
        elif own and own <= settled:
            outcomes[edit.id] = Outcome(state="replaced", why=REPLACED, lead=lead)
        else:
            outcomes[edit.id] = Outcome(why=PARTLY_REPLACED if own & settled else "", lead=lead)
        if outcomes[edit.id].state == "applied" or void.get(edit.id) == NO_P_WAVE:
            settled |= own
    return outcomes


def load_edits(rows: Sequence[Mapping[str, Any]]) -> tuple[SignedEdit, ...]:
    """A version's edits. Where they were stored without IDs and outcomes, those follow from the list alone."""
    signed = tuple(map(SignedEdit.model_validate, rows))
    if all(each.edit.id for each in signed):
        return signed
    edits = with_ids([each.edit for each in signed])
    outcomes = outcomes_of(edits)
    return tuple(
        each.model_copy(update={"edit": edit, "outcome": outcomes[edit.id]})
        for each, edit in zip(signed, edits, strict=True)
    )


def leads_of_one_name(result: Result) -> Iterator[tuple[tuple[int, Region], tuple[int, Region]]]:
    """Pairs with their pages. A rhythm strip may repeat a column's lead, go on in the next row, or be on each sheet."""

    def end_s(layout: Layout, region: Region) -> float:
        return region.start_s + region.box_mm.width * layout.map_scale / layout.speed_mm_s

    leads = [
        (s.page, region, end_s(s.layout, region)) for s in result.sheets if s.layout for region in s.layout.regions
    ]
    for (page, one, one_end_s), (other_page, other, other_end_s) in combinations(leads, 2):
        if one.lead.casefold() == other.lead.casefold() and one.is_strip == other.is_strip:
            shared_s = min(one_end_s, other_end_s) - max(one.start_s, other.start_s)
            if not one.is_strip or (page == other_page and shared_s > (one_end_s - one.start_s) / 2):
                yield (page, one), (other_page, other)


def _before_a_layout(edits: Sequence[Edit]) -> set[str]:
    last = {edit.page: place for place, edit in enumerate(edits) if isinstance(edit, SetLayout)}
    return {e.id for place, e in enumerate(edits) if isinstance(e, LayoutStep) and place < last.get(e.page, 0)}


def _without_lead(edits: Sequence[Edit], targets: Mapping[str, Target]) -> dict[str, str]:
    dropped = {(drop.page, targets[drop.id].lead_id) for drop in of_kind(edits, DropLead) if drop.id in targets}
    causes = {}
    for edit in edits:
        if isinstance(edit, LeadEdit | AddLead):
            if edit.id not in targets:
                causes[edit.id] = NO_LEAD
            elif (edit.page, targets[edit.id].lead_id) in dropped and not isinstance(edit, DropLead):
                causes[edit.id] = DROPPED
    return causes


def _settings(edit: Edit, pages: Sequence[int], target: Target | None) -> set[Hashable]:
    """What the edit sets. Of the edits that set one thing, the last counts."""
    match edit:
        case RubOut() | Redraw() | AddLead() | TrustLead():
            return set()
        case LeadEdit():
            return {(edit.kind, edit.page, target.lead_id)} if target else set()
        case Calibrate():
            given = {
                "speed": edit.speed_mm_s,
                "gain": edit.gain_mm_mv,
                "chest gain": edit.chest_gain_mm_mv or edit.gain_mm_mv,
            }
            sheets = pages if edit.all_pages else [edit.page]
            return {(name, page) for name, value in given.items() if value for page in sheets}
        case SetCorners():
            return {("corners", edit.page), ("turn", edit.page)}
        case PageEdit():
            return {(edit.kind, edit.page)}
        case MoveBoundary():
            return {edit.boundary}
        case SetFinding():
            return {("finding", edit.finding_code, None)}
        case RemoveFinding():
            return {("finding", edit.code, edit.research)}
        case SetPrinted():
            return {(edit.kind, edit.field)}
        case SetOrder() if edit.study_uid:
            return {"order", "study"}
        case _:
            return {edit.kind}
