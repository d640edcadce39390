"""The check queue: a random share of the automatic releases, of each of which a person says whether it was right."""

import random
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import sqlalchemy as sa

from ecgbridge.store.paging import NotFoundError
from ecgbridge.store.results import Version
from ecgbridge.store.tables.readings import checks, recordings, results

Verdict = Literal["right", "wrong"]

_LATER = results.alias("later")
_IS_MENDED = sa.exists().where(
    _LATER.c.recording_id == checks.c.recording_id,
    _LATER.c.id > checks.c.result_id,
    _LATER.c.action.in_(("released", "confirmed", "rejected")),
)
# A result that is known to be wrong stays in the queue until a person has replaced or withdrawn it.
_IS_OPEN = checks.c.verdict.is_(None) | ((checks.c.verdict == "wrong") & ~_IS_MENDED)
_OPEN_RECORDINGS = sa.union_all(
    sa.select(checks.c.recording_id).where(checks.c.verdict.is_(None)),
    sa.select(checks.c.recording_id).where(checks.c.verdict == "wrong", ~_IS_MENDED),
)
OPEN_DOCUMENTS = sa.select(recordings.c.document_id).where(recordings.c.id.in_(_OPEN_RECORDINGS))


@dataclass(frozen=True)
class Check:
    version: int
    """The one that went out unreviewed. The verdict is on it, whatever has followed."""
    verdict: Verdict | None
    checked_by: str | None
    is_open: bool


def sample(connection: sa.Connection, version: Version, share: float) -> None:
    """For each new version. Only a recording's first release is drawn, and only if the machine made it."""
    if version.status != "released" or version.made_by or version.replaces or random.random() >= share:
        return
    if not of_recordings(connection, [version.recording_id]):
        connection.execute(checks.insert().values(recording_id=version.recording_id, result_id=version.id))


def answer(connection: sa.Connection, recording_id: int, verdict: Verdict, who: str) -> Check:
    """A later answer takes the place of an earlier one, so that a slip can be undone."""
    own = checks.update().where(checks.c.recording_id == recording_id)
    if not connection.execute(own.values(verdict=verdict, checked_by=who, checked_at=datetime.now(UTC))).rowcount:
        raise NotFoundError("This ECG was not drawn for a check. If it is wrong, mend it and release it.")
    return of_recordings(connection, [recording_id])[recording_id]


def of_recordings(connection: sa.Connection, recording_ids: Collection[int]) -> dict[int, Check]:
    query = sa.select(checks.c.recording_id, results.c.version, checks.c.verdict, checks.c.checked_by, _IS_OPEN)
    query = query.join_from(checks, results).where(checks.c.recording_id.in_(recording_ids))
    return {
        own: Check(version, verdict, by, bool(is_open))
        for own, version, verdict, by, is_open in connection.execute(query)
    }


def count_open(connection: sa.Connection, most: int) -> int:
    return connection.execute(
        sa.select(sa.func.count()).select_from(_OPEN_RECORDINGS.limit(most).subquery())
    ).scalar_one()
