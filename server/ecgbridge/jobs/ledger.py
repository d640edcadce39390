"""Adds a version to a recording, with the deliveries that follow from it. The machine and reviewers both write here."""

from dataclasses import dataclass, replace

import sqlalchemy as sa

from ecgbridge.config import Settings
from ecgbridge.identity.printed import without_person
from ecgbridge.outbound.plan import plan_deliveries, strand
from ecgbridge.pipeline.comparison import compare
from ecgbridge.sdk import Identity, Result
from ecgbridge.store import checks, earlier, outbox, result_file, results
from ecgbridge.store.blobs import Blobs
from ecgbridge.store.documents import StoredDocument
from ecgbridge.store.folder import Store
from ecgbridge.store.results import Change, Version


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


def _origin(result: Result) -> tuple[str, list[int]]:
    return result.provenance.source_sha256, [sheet.page for sheet in result.sheets[:1]]


def result_of(blobs: Blobs, version: Version) -> Result:
    return result_file.unpack(blobs.get(version.sha256))


def as_held(result: Result) -> Result:
    """What a person is to decide on is not rejected behind their back."""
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
        planned = [*plan_deliveries(version, entry.result, destinations), *strand(version, gone)]
        outbox.add(connection, version, planned)
    return version
