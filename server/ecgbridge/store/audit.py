"""Who saw, changed, released or exported what. Entries name documents by ID, never a patient, and are never changed."""

import os
import pwd
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import sqlalchemy as sa

from ecgbridge.store import search, terms
from ecgbridge.store.database import Database
from ecgbridge.store.paging import DEFAULT_LIMIT, Page, choices, page_of
from ecgbridge.store.tables.access import audit, users
from ecgbridge.store.tables.readings import recordings

SAME_SIGHT = timedelta(minutes=10)  # a list that refreshes itself, or the pictures of one page, are one look
RECENT_ENTRIES = 100  # of one person, among which a look is sought


@dataclass(frozen=True)
class Entry:
    id: int
    at: datetime
    who: str
    action: str
    document_id: int | None
    detail: str


def record(
    connection: sa.Connection, who: str, action: str, *, document_id: int | None = None, detail: str = ""
) -> None:
    """In the transaction of the change itself. `detail` outlives an erasure, so it must hold no patient data."""
    entry = {"at": datetime.now(UTC), "who": who, "action": action, "document_id": document_id, "detail": detail}
    connection.execute(audit.insert(), entry)


def record_alone(
    database: Database, who: str, action: str, *, document_id: int | None = None, detail: str = ""
) -> None:
    """In a transaction of its own."""
    with database.write() as connection:
        record(connection, who, action, document_id=document_id, detail=detail)


def record_sight(
    database: Database, who: str, action: str, *, document_id: int | None = None, detail: str = ""
) -> None:
    """Before something is shown. The same look, repeated soon after, adds nothing."""
    recent = audit.select().where(audit.c.who == who).order_by(audit.c.id.desc()).limit(RECENT_ENTRIES).subquery()
    same = sa.select(recent.c.id).filter_by(action=action, document_id=document_id, detail=detail)
    with database.read() as connection:
        if connection.scalar(same.where(recent.c.at > datetime.now(UTC) - SAME_SIGHT).limit(1)):
            return
    record_alone(database, who, action, document_id=document_id, detail=detail)


def record_list(database: Database, who: str, document_ids: Iterable[int]) -> None:
    """Which documents a list showed, and not what was searched for."""
    if shown := " ".join(map(str, sorted(set(document_ids)))):
        record_sight(database, who, "listed", detail=f"documents {shown}")


def record_export(database: Database, who: str, document_id: int, what: str) -> None:
    """Before a file is handed out, and every time."""
    record_alone(database, who, "exported", document_id=document_id, detail=what)


def command_user() -> str:
    """Who runs this command: the system's account, and the one that `sudo` says is behind it."""
    try:
        account = pwd.getpwuid(os.getuid()).pw_name
    except KeyError:  # a container may run under a bare number
        account = str(os.getuid())
    behind = os.environ.get("SUDO_USER")
    return f"command:{account} (sudo by {behind})" if behind else f"command:{account}"


def entries(
    connection: sa.Connection,
    *,
    who: str | None = None,
    action: str | None = None,
    document_id: int | None = None,
    recording_id: int | None = None,
    patient_id: str | None = None,
    after: int | None = None,
    limit: int = DEFAULT_LIMIT,
) -> Page[Entry]:
    """Newest first. A recording has the entries of its document."""
    wanted = {"action": action, "document_id": document_id}
    query = audit.select().filter_by(**{name: value for name, value in wanted.items() if value is not None})
    if who is not None:
        query = query.where(audit.c.who.in_(_meant_by(connection, who)))
    if recording_id is not None:
        own = sa.select(recordings.c.document_id).where(recordings.c.id == recording_id)
        query = query.where(audit.c.document_id == own.scalar_subquery())
    if patient_id is not None:
        query = query.where(audit.c.document_id.in_(connection.scalars(search.of_patient([patient_id])).all()))
    if after is not None:
        query = query.where(audit.c.id < after)
    rows = connection.execute(query.order_by(audit.c.id.desc()).limit(limit + 1))
    return page_of([Entry(**row._asdict()) for row in rows], limit)


def _meant_by(connection: sa.Connection, typed: str) -> list[str]:
    """Whatever the case and accents: a name with or without `token:` or `command:`, or words of a user's full name."""
    name, wanted_words = terms.plain(typed), set(terms.words(typed))

    def spellings(who: str) -> set[str]:
        whole = terms.plain(who)
        account, _, behind = whole.removesuffix(")").partition(" (sudo by ")
        return {whole, account, account.partition(":")[2], behind} - {""}

    meant = [who for who in choices(connection, audit.c.who, most=None) if name in spellings(who)]
    # An exact user name does not also match other users' full names.
    if name in map(terms.plain, meant) or not wanted_words:
        return meant
    people = connection.execute(sa.select(users.c.name, users.c.full_name))
    return meant + [user.name for user in people if wanted_words <= set(terms.words(user.full_name))]
