"""Has documents read again."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from ecgbridge.config import Settings
from ecgbridge.jobs.queue import JobQueue
from ecgbridge.review.case import RefusedError
from ecgbridge.store import audit, verdicts
from ecgbridge.store.folder import Store, visit_store

MOST_AS_LIVE = 10  # somebody waits for so few; more are a backlog, which must not delay what comes in


def reprocess(
    settings: Settings, store: Store, jobs: JobQueue, document_ids: Iterable[int], who: str, profile: str | None = None
) -> list[int]:
    """Queues those that have a verdict or have failed, and returns their IDs. Each gets new versions."""
    if profile is not None:
        _check_profile(settings, profile)
    wanted, queued = list(dict.fromkeys(document_ids)), []
    is_backlog = len(wanted) > MOST_AS_LIVE
    for document_id in wanted:
        with store.database.write(lock=verdicts.lock_of(document_id)) as connection:
            if verdicts.reopen(connection, document_id, profile):
                jobs.enqueue(connection, document_id, is_backlog=is_backlog)
                audit.record(connection, who, "reprocessed", document_id=document_id, detail=profile or "")
                queued.append(document_id)
    jobs.wake(is_backlog=is_backlog)
    return queued


def reprocess_chosen(
    settings: Settings,
    who: str,
    document_ids: Sequence[int],
    statuses: Sequence[str],
    since: datetime | None,
    profile: str | None,
    *,
    is_dry_run: bool,
) -> list[int]:
    """For a command, whether or not a server is running. Returns those that are queued, or would be."""
    with visit_store(settings) as store:
        with store.database.read() as connection:
            chosen = verdicts.rereadable(connection, document_ids, statuses, since and since.astimezone())
        return chosen if is_dry_run else reprocess(settings, store, JobQueue(store.database), chosen, who, profile)


def _check_profile(settings: Settings, profile: str) -> None:
    """By name only: the path of a file would let a caller make the workers open any."""
    from ecgbridge.pipeline.profiles import installed_names

    if profile not in (known := sorted({settings.profile, *settings.profiles, *installed_names()})):
        raise RefusedError(f"There is no such profile. Known profiles: {', '.join(known)}.")
