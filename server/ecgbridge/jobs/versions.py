"""How a machine's reading follows the versions that a document has already."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count

from ecgbridge.edits.model import IdentityEdit
from ecgbridge.jobs.holds import IdentityCheck
from ecgbridge.jobs.ledger import Entry, as_held, prepare, result_of
from ecgbridge.sdk import Reason, Result
from ecgbridge.store.blobs import Blobs
from ecgbridge.store.results import Change, Version, in_force

AFTER_REVIEW = Reason(
    "read_after_review", "It was read again after a person had reviewed it. Compare the versions, and decide."
)
REGROUPED = Reason("pages_regrouped", "It was read again, and its pages now make other recordings than before.")


def successors(
    blobs: Blobs, found: Sequence[Result], histories: Mapping[int, Sequence[Version]], check: IdentityCheck
) -> Iterator[tuple[int, Entry]]:
    """Each new version with its recording's number. A recording is known again by its first page."""
    before = {number: result_of(blobs, versions[-1]) for number, versions in histories.items()}
    numbers, free = {_pages(result)[:1]: number for number, result in before.items()}, count(len(before) + 1)
    has_left_us = any(in_force(versions) or _is_reviewed(versions) for versions in histories.values())
    standing = {_pages(result) for result in before.values() if REGROUPED.code not in _codes(result, "reject")}
    doubts = (REGROUPED,) if has_left_us and standing != set(map(_pages, found)) else ()
    for result in found:
        number = numbers.pop(_pages(result)[:1], None) or next(free)
        yield number, _following(blobs, result, doubts, histories.get(number, ()), check)
    for number in numbers.values():  # its pages have gone to another recording, or are no longer taken for an ECG
        if before[number].status != "rejected":
            ended = replace(before[number], reasons=(replace(REGROUPED, action="reject"),), overruled=())
            yield number, _following(blobs, ended, (), histories[number], check)


def _following(
    blobs: Blobs, result: Result, doubts: tuple[Reason, ...], versions: Sequence[Version], check: IdentityCheck
) -> Entry:
    """A reviewer's word on the patient stays. The mending was of another reading, and stays with its version."""
    identity = versions[-1].identity if versions else check.document.identity
    edits = tuple(each for each in versions[-1].edits if isinstance(each.edit, IdentityEdit)) if versions else ()
    current = in_force(versions)
    doubts += (AFTER_REVIEW,) if _is_reviewed(versions) else ()
    result = check.applied(as_held(result) if current or doubts else result, identity)
    result = replace(result, reasons=doubts + result.reasons)
    return prepare(blobs, result, identity, Change(replaces=current.uid if current else "", edits=edits))


def _is_reviewed(versions: Sequence[Version]) -> bool:
    return any(version.made_by for version in versions)


def _pages(result: Result) -> tuple[int, ...]:
    return tuple(sheet.page for sheet in result.sheets)


def _codes(result: Result, action: str) -> set[str]:
    return {reason.code for reason in result.reasons if reason.action == action}
