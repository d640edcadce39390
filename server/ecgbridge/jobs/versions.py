"""A recording's versions: adding one with the deliveries that follow from it, and which ones the machine adds.

The machine and reviewers both write through `enter`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count

import sqlalchemy as sa

from ecgbridge.config import Settings
from ecgbridge.config.holds import ReleaseMode
from ecgbridge.edits.model import Edit, IdentityEdit, SignedEdit
from ecgbridge.identity.claims import CONFLICT_CODES, SENT_AGAIN, Claims
from ecgbridge.identity.printed import names_a_person, with_person, without_person
from ecgbridge.identity.subject import Subject
from ecgbridge.outbound.plan import plan_deliveries, plan_for_unconfigured
from ecgbridge.pipeline.comparison import compare
from ecgbridge.sdk import Identity, Reason, Result
from ecgbridge.store import checks, earlier, outbox, result_file, results
from ecgbridge.store.blobs import Blobs
from ecgbridge.store.documents import StoredDocument
from ecgbridge.store.folder import Store
from ecgbridge.store.results import Change, Version, in_force

Histories = Mapping[int, Sequence[Version]]
"""By the recording's number."""

AWAITS_REVIEW = Reason("awaits_review", "Nothing is in doubt. It waits because every result is reviewed here.")
AFTER_REVIEW = Reason(
    "read_after_review", "It was read again after a person had reviewed it. Compare the versions, and decide."
)
CORRECTED_AFTER_REVIEW = Reason(SENT_AGAIN, "Its sender has corrected it since a person reviewed it. Check it again.")
COMPARED_AFTER_REVIEW = Reason(
    "compared_after_review", "The ECG that it was compared with has been withdrawn or erased since. Check it again."
)
NOT_READ_AGAIN = Reason(SENT_AGAIN, "What is known of it has changed, and it could not be read again. Check it.")
REGROUPED = Reason("pages_regrouped", "It was read again, and its pages now make other recordings than before.")


@dataclass(frozen=True)
class Entry:
    """A version to be. Its result is in the blob store already, so that no transaction waits for that."""

    result: Result
    sha256: str
    identity: Identity
    change: Change


def prepare(blobs: Blobs, result: Result, identity: Identity, change: Change) -> Entry:
    result = without_person(result)
    return Entry(result, blobs.put(result_file.pack(result)), identity, change)


def prepare_compared(store: Store, result: Result, identity: Identity, change: Change) -> Entry:
    """For a new reading or another patient. A release or confirmation keeps the comparison that its reviewer saw."""
    with store.database.read() as connection:
        before = earlier.recorded_before(connection, identity)
    loaded = ((recorded_at, result_of(store.blobs, version)) for recorded_at, version in before)
    # A version of this very recording is among them if its time has been corrected since.
    others = (compare(result, other, at) for at, other in loaded if _origin(other) != _origin(result))
    return prepare(store.blobs, replace(result, comparison=next(others, None)), identity, change)


def is_compared_in_vain(connection: sa.Connection, result: Result, identity: Identity) -> bool:
    """Whether the ECG that it was compared with is no longer among the patient's."""
    times = (at.isoformat() for at, _ in earlier.recorded_before(connection, identity))
    return result.status != "rejected" and result.comparison is not None and result.comparison.recorded_at not in times


def _origin(result: Result) -> tuple[str, list[int]]:
    return result.provenance.source_sha256, [sheet.page for sheet in result.sheets[:1]]


def result_of(blobs: Blobs, version: Version) -> Result:
    return result_file.unpack(blobs.get(version.sha256))


def as_held(result: Result) -> Result:
    """Turns each rejection into a hold, so that a person decides."""
    return replace(result, reasons=tuple(replace(reason, action="hold") for reason in result.reasons))


def enter(
    connection: sa.Connection, settings: Settings, document: StoredDocument, number: int, entry: Entry
) -> Version:
    """Only a version that goes out supersedes what is unsent of earlier ones: a held one is a draft."""
    version = results.add_version(
        connection, document.id, number, entry.result, entry.identity, entry.sha256, entry.change
    )
    checks.sample(connection, version, settings.release.audit_share)
    if version.action == "restored":
        outbox.review_ended(connection, document.id)
    elif version.status == "released":
        destinations = [each for each in settings.destinations if document.route.leads_to(each.name)]
        is_withdrawal = version.standing == "withdrawn"
        owed = outbox.reached(connection, version.recording_id) if is_withdrawal else document.route.destinations
        gone = set(owed or ()) - {each.name for each in settings.destinations}
        planned = [*plan_deliveries(version, entry.result, destinations), *plan_for_unconfigured(version, gone)]
        outbox.add(connection, version, planned)
    return version


def identity_edits(histories: Histories) -> list[Edit]:
    return [signed.edit for versions in histories.values() for signed in _identity_edits(versions)]


def subject_to_read_for(claims: Claims, histories: Histories) -> Subject:
    """A document is read whole. If reviewers have given its ECGs to several patients, a child among them decides."""
    each = [claims.decide(s.edit for s in _identity_edits(versions)).subject for versions in histories.values()]
    return next((subject for subject in each if subject.is_child), each[0]) if each else claims.decide().subject


def successors(
    store: Store, found: Sequence[Result], histories: Histories, claims: Claims, mode: ReleaseMode
) -> Iterator[tuple[int, Entry]]:
    """Each new version with its recording's number. A recording is known again by its first page."""
    claims = claims.with_pages(found)
    before = {number: result_of(store.blobs, versions[-1]) for number, versions in histories.items()}
    numbers, free = {_pages(result)[:1]: number for number, result in before.items()}, count(len(before) + 1)
    is_sent_or_reviewed = any(in_force(versions) or _is_reviewed(versions) for versions in histories.values())
    standing = {_pages(result) for result in before.values() if REGROUPED.code not in _codes(result, "reject")}
    doubts = (REGROUPED,) if is_sent_or_reviewed and standing != set(map(_pages, found)) else ()
    for result in found:
        number = numbers.pop(_pages(result)[:1], None) or next(free)
        yield number, _following(store, result, doubts, histories.get(number, ()), claims, mode)
    for number in numbers.values():  # its pages have gone to another recording, or are no longer taken for an ECG
        if before[number].status != "rejected":
            ended = replace(before[number], reasons=(replace(REGROUPED, action="reject"),), overruled=())
            yield number, _following(store, ended, (), histories[number], claims, mode)


def needs_print(store: Store, histories: Histories, claims: Claims) -> bool:
    """Whether a page names a person, and is now filed under other details than it was compared with."""
    return any(
        claims.decide(signed.edit for signed in newest.edits).filed.patient != newest.identity.patient
        and names_a_person(result_of(store.blobs, newest).features)
        for *_, newest in histories.values()
    )


def reconsidered(
    store: Store, histories: Histories, claims: Claims, mode: ReleaseMode, found: Sequence[Result]
) -> Iterator[tuple[int, Entry]]:
    """The newest readings, with their edits, for each recording about which the claims now decide otherwise.

    `found` is a new reading where `needs_print`. Only the person that it names is taken from it.
    """
    persons = {_pages(result)[:1]: result.features for result in found if names_a_person(result.features)}
    for number, versions in histories.items():
        newest, current = versions[-1], in_force(versions)
        edits, old = [signed.edit for signed in newest.edits], result_of(store.blobs, newest)
        named = with_person(as_read(old), persons.get(_pages(old)[:1], old.features))
        if is_rejected := newest.action == "rejected":  # by a reviewer, who must see what the sender says now
            named = replace(named, reasons=tuple(reason for reason in named.reasons if reason.action != "reject"))
        identity, new = claims.decide(edits, old.header).filed, claims.applied(named, edits)
        if is_rejected:
            is_settled = all(reason.code != SENT_AGAIN for reason in _conflicts(new) - _conflicts(old))
        else:
            is_settled = _conflicts(old) <= _conflicts(new) <= {*_conflicts(old), *old.overruled}
        is_sent_or_reviewed = current or _is_reviewed(versions)
        is_settled &= (
            _essentials(identity) == _essentials(newest.identity)
            if is_sent_or_reviewed
            else identity == newest.identity
        )
        with store.database.read() as connection:
            if is_settled and not is_compared_in_vain(connection, old, newest.identity):
                continue
        if (_is_reviewed(versions) and not new.reasons) or (is_rejected and SENT_AGAIN not in _codes(new, "hold")):
            new = replace(new, reasons=(COMPARED_AFTER_REVIEW if is_settled else CORRECTED_AFTER_REVIEW, *new.reasons))
        change = Change(replaces=current.uid if current else "", edits=newest.edits)
        yield number, prepare_compared(store, _under(mode, new), identity, change)


def unverified(store: Store, histories: Histories, claims: Claims) -> Iterator[tuple[int, Entry]]:
    """Where the original cannot be read again: a held version of each result that the claims no longer support."""
    for number, versions in histories.items():
        newest, current = versions[-1], in_force(versions)
        edits, old = [signed.edit for signed in newest.edits], result_of(store.blobs, newest)
        decision = claims.decide(edits, old.header)
        conflicts = tuple(each for each in decision.conflicts if each not in (*old.reasons, *old.overruled))
        is_adults = decision.subject.is_child and old.summary != "not interpreted"
        if old.status != "rejected" and (
            conflicts or is_adults or _essentials(decision.filed) != _essentials(newest.identity)
        ):
            held = replace(old, reasons=tuple(dict.fromkeys((NOT_READ_AGAIN, *conflicts, *as_read(old).reasons))))
            change = Change(replaces=current.uid if current else "", edits=newest.edits)
            yield number, prepare(store.blobs, held, decision.filed, change)


def as_read(result: Result) -> Result:
    """Without the wait that the site's mode has put on it."""
    return replace(result, reasons=tuple(reason for reason in result.reasons if reason != AWAITS_REVIEW))


def _under(mode: ReleaseMode, result: Result) -> Result:
    """Holds it if every result is reviewed. A page in doubt does not get this reason, so lists tell the two apart."""
    return replace(result, reasons=(AWAITS_REVIEW,)) if mode == "reviewed" and not result.reasons else result


def _following(
    store: Store,
    result: Result,
    doubts: tuple[Reason, ...],
    versions: Sequence[Version],
    claims: Claims,
    mode: ReleaseMode,
) -> Entry:
    """A reviewer's edits of the identity carry over. The others were of another reading, and stay with it."""
    signed = _identity_edits(versions)
    edits, current = [each.edit for each in signed], in_force(versions)
    doubts += (AFTER_REVIEW,) if _is_reviewed(versions) else ()
    result = claims.applied(as_held(result) if current or doubts else result, edits)
    result = replace(result, reasons=doubts + result.reasons)
    change = Change(replaces=current.uid if current else "", edits=signed)
    return prepare_compared(store, _under(mode, result), claims.decide(edits, result.header).filed, change)


def _identity_edits(versions: Sequence[Version]) -> tuple[SignedEdit, ...]:
    return tuple(each for each in versions[-1].edits if isinstance(each.edit, IdentityEdit)) if versions else ()


def _essentials(identity: Identity) -> Identity:
    """Without what is worth neither a second delivery nor a second review."""
    study = identity.study.model_copy(update={"context": None})
    return identity.model_copy(update={"study": study, "scanned_at": None})


def _conflicts(result: Result) -> set[Reason]:
    return {reason for reason in result.reasons if reason.code in CONFLICT_CODES} - {CORRECTED_AFTER_REVIEW}


def _is_reviewed(versions: Sequence[Version]) -> bool:
    return any(version.made_by for version in versions)


def _pages(result: Result) -> tuple[int, ...]:
    return tuple(sheet.page for sheet in result.sheets)


def _codes(result: Result, action: str) -> set[str]:
    return {reason.code for reason in result.reasons if reason.action == action}
