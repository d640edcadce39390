"""Which documents a list shows, and in what order.

Each query walks one index from the place where its page begins, and stops at the page's end. So its time does not
depend on the size of the store, unless two conditions are each met by thousands of documents and hardly ever together.
"""

from collections.abc import Iterable, Sequence
from datetime import MAXYEAR, MINYEAR, date, datetime
from typing import Annotated, Self, get_args

import sqlalchemy as sa
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from ecgbridge.sdk import ConfigurationError
from ecgbridge.store import checks
from ecgbridge.store.paging import DEFAULT_LIMIT, MAX_LIMIT, NotFoundError, choices
from ecgbridge.store.results import IS_NEWEST
from ecgbridge.store.tables import DocumentStatus, deliveries, documents, reasons, recordings, results
from ecgbridge.store.tables.incoming import search_terms
from ecgbridge.store.terms import Kind, plain, words

STATUSES: tuple[DocumentStatus, ...] = get_args(DocumentStatus)
FIRST_CHARACTER, LAST_CHARACTER = "\x01", "\U0010ffff"
BY_BEGINNING = ("name", None)  # the kinds of term, None being any
FEW = 1000  # documents: so many are sooner looked up one by one than met on a walk through the terms
MAX_COUNT = 1000  # beyond it a count says only "many", and costs time
# Not EXISTS, which PostgreSQL turns into a join with every reason in the store.
_IS_IN_DOUBT = (
    sa.select(reasons.c.id)
    .where(recordings.c.document_id == documents.c.id, recordings.c.status + "" == "held")
    .where(IS_NEWEST)
    .where(reasons.c.result_id == results.c.id, reasons.c.code != "awaits_review")
    .correlate(documents)
    .limit(1)
    .scalar_subquery()
    .is_not(None)
)


def _within_the_calendar(moment: datetime) -> datetime:
    """At its very ends, a time cannot be put into another zone."""
    if not MINYEAR + 1 < moment.year < MAXYEAR:
        raise ValueError("the year is out of range")
    return moment


Instant = Annotated[datetime, AfterValidator(_within_the_calendar)]
Text = Annotated[str, Field(max_length=1000)]


class Filter(BaseModel):
    """What may stand in a URL: none of it names a patient."""

    model_config = ConfigDict(extra="forbid")

    status: list[DocumentStatus] = Field(default=[], description="Any of these. Left out: all.")
    sender: Text = Field(default="", description="Exactly as the list shows it.")
    urgent: bool = Field(default=False, description="Only with an urgent finding.")
    undelivered: bool = Field(default=False, description="Only with a pending or failed delivery.")
    to_check: bool = Field(default=False, description="Only with an open check.")
    in_doubt: bool | None = Field(default=None, description="Whether it has a reason beyond awaiting its review.")
    received_from: Instant | None = Field(default=None, description="Without a zone: in the server's.")
    received_before: Instant | None = None
    after: str | None = Field(default=None, pattern=r"^[0-2]-[0-9]{1,18}$", description="`next` of the page before.")
    limit: int = Field(default=DEFAULT_LIMIT, ge=1, le=MAX_LIMIT)


class Search(Filter):
    """Case, accents and needless blanks do not matter."""

    text: Text = Field(
        default="", description="Words that each begin a patient's ID, a word of a name, an accession number or a date."
    )
    patient_id: Text = Field(default="", description="The whole ID, or one that was merged with it.")
    name: Text = Field(default="", description="Words in any order that each begin a word of the name.")
    accession_number: Text = Field(default="", description="The whole number.")
    recorded_on: date | None = Field(default=None, description="The day on which the ECG was taken.")

    @property
    def has_terms(self) -> bool:
        return bool(self.recorded_on or (self.text + self.patient_id + self.name + self.accession_number).strip())

    @classmethod
    def from_options(cls, **options: object) -> Self:
        """For a command. An option that was not given is None."""
        if options.get("patient_id") is not None and not str(options["patient_id"]).strip():
            raise ConfigurationError("The patient's ID is empty.")  # an unset variable must not choose every patient
        try:
            return cls.model_validate({name: value for name, value in options.items() if value is not None})
        except ValidationError as error:
            fault = error.errors()[0]
            raise ConfigurationError(f"The search is wrong. {fault['loc'][0]}: {fault['msg']}.") from None


Wanted = tuple[Kind | None, str]
"""A term, and its kind."""
Found = tuple[list[int], str | None]
"""The IDs of a page, and what to give as `after` for the next."""


def newest_first(connection: sa.Connection, search: Search) -> Found:
    """A search for the beginning of a term is in the order of the terms, and newest first within each."""
    _, last_id = _place(search)
    if search.has_terms:
        found = _by_terms(connection, search, last_id)
    else:
        found = _newest(connection, search, search.status or STATUSES, last_id)
    return _cut([(0, document_id) for document_id in found], search.limit)


def worklist(connection: sa.Connection, search: Search) -> Found:
    """What is held and urgent, then what else is held, both oldest first; then the rest, newest first."""
    if search.has_terms:
        return newest_first(connection, search)
    statuses = search.status or STATUSES
    first_section, last_id = _place(search)
    found: list[tuple[int, int]] = []
    for section in range(first_section, 3):
        if section == 2:
            ids = _newest(connection, search, [status for status in statuses if status != "held"], last_id)
        else:
            ids = _oldest_held(connection, search, section == 0, last_id) if "held" in statuses else []
        found += [(section, document_id) for document_id in ids]
        if len(found) > search.limit:
            break
        last_id = None
    return _cut(found, search.limit)


def count(connection: sa.Connection, status: DocumentStatus, *, only_urgent: bool = False) -> int:
    """Up to `MAX_COUNT`."""
    rows = sa.select(documents.c.id).where(documents.c.status == status, *_conditions(Filter(urgent=only_urgent)))
    return int(connection.scalar(sa.select(sa.func.count()).select_from(rows.limit(MAX_COUNT).subquery())) or 0)


def count_waiting(connection: sa.Connection) -> int:
    """Among `MAX_COUNT` of the held, those that are in no doubt and only await their review."""
    held = sa.select(_IS_IN_DOUBT.label("is_in_doubt")).where(documents.c.status == "held").limit(MAX_COUNT).subquery()
    return connection.execute(sa.select(sa.func.count()).where(~held.c.is_in_doubt)).scalar_one()


def of_patient(patient_ids: Iterable[str]) -> sa.Select[int]:
    """The documents that are or were filed under one of these IDs, or under one that was merged with it."""
    named = search_terms.c.term.in_(map(plain, patient_ids)) & search_terms.c.kind.in_(["patient_id", "merged_id"])
    return sa.select(search_terms.c.document_id).where(named)


def senders(connection: sa.Connection) -> list[str]:
    return choices(connection, documents.c.sender)


def _place(search: Search) -> tuple[int, int | None]:
    """The section is part of it, because the last document of a page may have been released since."""
    if search.after is None:
        return 0, None
    section, last_id = search.after.split("-")
    return int(section), int(last_id)


def _cut(found: list[tuple[int, int]], limit: int) -> Found:
    following = "{}-{}".format(*found[limit - 1]) if len(found) > limit else None
    return [document_id for _, document_id in found[:limit]], following


def _conditions(wanted: Filter) -> list[sa.ColumnElement[bool]]:
    """All but the status."""
    conditions = []
    if wanted.sender:
        conditions.append(documents.c.sender == wanted.sender)
    if wanted.urgent:
        conditions.append(documents.c.urgent == sa.true())
    if wanted.received_from:
        conditions.append(documents.c.received_at >= wanted.received_from)
    if wanted.received_before:
        conditions.append(documents.c.received_at < wanted.received_before)
    if wanted.in_doubt is not None:
        conditions.append(_IS_IN_DOUBT if wanted.in_doubt else ~_IS_IN_DOUBT)
    if wanted.to_check:
        conditions.append(documents.c.id.in_(checks.OPEN_DOCUMENTS))
    if wanted.undelivered:
        sent = sa.select(recordings.c.document_id).join(deliveries, deliveries.c.recording_id == recordings.c.id)
        conditions.append(documents.c.id.in_(sent.where(deliveries.c.status.in_(("pending", "failed")))))
    return conditions


_ARRIVAL = (documents.c.received_at, documents.c.id)


def _is_few(wanted: Filter) -> bool:
    """Open deliveries and checks are few, so such a search starts from their tables."""
    return wanted.undelivered or wanted.to_check


def _status(wanted: Filter) -> sa.ColumnElement[str]:
    """Made an expression where the query planner should not use the status's index."""
    return documents.c.status + "" if _is_few(wanted) else documents.c.status


def _newest(
    connection: sa.Connection, search: Search, statuses: Sequence[DocumentStatus], last_id: int | None
) -> list[int]:
    query = sa.select(*_ARRIVAL).where(*_conditions(search))
    if last_id is not None:
        query = query.where(sa.tuple_(*_ARRIVAL) < _arrival(connection, last_id))
    query = query.order_by(*(column.desc() for column in _ARRIVAL)).limit(search.limit + 1)
    if _is_few(search):
        return [row.id for row in connection.execute(query.where(_status(search).in_(statuses)))]
    query = query.where(documents.c.status == sa.bindparam("status"))
    rows = [tuple(row) for status in set(statuses) for row in connection.execute(query, {"status": status})]
    return [document_id for _, document_id in sorted(rows, reverse=True)[: search.limit + 1]]


def _oldest_held(connection: sa.Connection, search: Search, is_urgent: bool, last_id: int | None) -> list[int]:
    if search.urgent and not is_urgent:
        return []
    # Urgent ones are rare, so their index finds them. The others are found sooner by their status or their sender.
    by_index = is_urgent and not _is_few(search)
    urgency = documents.c.urgent == sa.true() if by_index else documents.c.urgent != sa.literal(not is_urgent)
    query = sa.select(documents.c.id).where(_status(search) == "held", urgency, *_conditions(search))
    if last_id is not None:
        query = query.where(sa.tuple_(*_ARRIVAL) > _arrival(connection, last_id))
    return list(connection.scalars(query.order_by(*_ARRIVAL).limit(search.limit + 1)))


def _arrival(connection: sa.Connection, document_id: int) -> tuple[datetime, int]:
    received_at = connection.scalar(sa.select(documents.c.received_at).where(documents.c.id == document_id))
    if received_at is None:
        raise _lost_place()
    return received_at, document_id


def _wanted_terms(connection: sa.Connection, search: Search) -> list[Wanted]:
    """The one that is likely to match fewest comes first."""
    wholes: list[Wanted] = [("accession_number", search.accession_number), ("patient_id", search.patient_id)]
    beginnings = _name_words(search.name) if search.name.strip() else []
    beginnings += _text_terms(connection, plain(search.text)) if search.text.strip() else []
    day: list[Wanted] = [("recorded_on", search.recorded_on.isoformat())] if search.recorded_on else []
    return [
        *((kind, plain(text)) for kind, text in wholes if text.strip()),
        *sorted(dict.fromkeys(beginnings), key=lambda wanted: (-len(wanted[1]), wanted[1])),
        *day,
    ]


def _name_words(text: str) -> list[Wanted]:
    return [("name", word) for word in words(text) or [""]]


def _text_terms(connection: sa.Connection, text: str) -> list[Wanted]:
    """A blank or a hyphen parts the words of a name, but is a part of an ID. The stored terms tell which is meant."""
    if words(text) == [text] or not text:
        return [(None, text)]
    begun = sa.select(search_terms.c.term).where(_matches(search_terms, None, text)).order_by(search_terms.c.term)
    if connection.scalar(begun.limit(1)):
        return [(None, text)]
    if " " not in text:
        return _name_words(text)
    return [wanted for part in text.split() if words(part) for wanted in _text_terms(connection, part)] or [(None, "")]


def _matches(
    terms: sa.FromClause, kind: Kind | None, term: str, *, start: str | None = None, is_whole: bool = False
) -> sa.ColumnElement[bool]:
    """`start` leaves out the terms before it."""
    begins = (terms.c.term >= (start or term)) & (terms.c.term < term + LAST_CHARACTER)
    fits = begins if kind in BY_BEGINNING and term and not is_whole else terms.c.term == term
    return fits & terms.c.kind.in_([kind, "merged_id"] if kind == "patient_id" else [kind]) if kind else fits


def _by_terms(connection: sa.Connection, search: Search, last_id: int | None) -> list[int]:
    leading, *further = _wanted_terms(connection, search)
    conditions = _conditions(search)
    if search.status or conditions:
        conditions.append(documents.c.status.in_(search.status or STATUSES))
    own = _terms_to_walk(connection, further, conditions) if leading[0] in BY_BEGINNING else search_terms
    if own is None:
        return []
    other = search_terms.alias()
    last_term = None if last_id is None else _first_term(connection, last_id, *leading)
    is_earlier = sa.tuple_(other.c.term, other.c.kind) < sa.tuple_(own.c.term, own.c.kind)

    def look_up(table: sa.FromClause, *wanted: sa.ColumnElement[bool]) -> sa.ScalarSelect[int]:
        """Not EXISTS, which PostgreSQL may turn into a join with all that matches."""
        return sa.select(sa.literal(1)).select_from(table).where(*wanted).limit(1).scalar_subquery()

    of_the_document = other.c.document_id == own.c.document_id
    query = sa.select(own.c.document_id).where(
        # Listed once, if it fits twice.
        look_up(other, of_the_document, _matches(other, *leading), is_earlier).is_(None),
        *(look_up(other, of_the_document, _matches(other, *wanted)).is_not(None) for wanted in further),
    )
    if conditions:
        query = query.where(look_up(documents, documents.c.id == own.c.document_id, *conditions).is_not(None))
    query = query.order_by(own.c.term, own.c.document_id.desc()).limit(search.limit + 1)
    if last_term is None:
        return list(connection.scalars(query.where(_matches(own, *leading))))
    # The rest of the last term, and then the following ones: as one condition, it would walk that term from its top.
    rest = query.where(_matches(own, leading[0], last_term, is_whole=True), own.c.document_id < last_id)
    found = list(connection.scalars(rest))
    if len(found) <= search.limit and leading[0] in BY_BEGINNING:
        found += connection.scalars(query.where(_matches(own, *leading, start=last_term + FIRST_CHARACTER)))
    return found


def _terms_to_walk(
    connection: sa.Connection, further: list[Wanted], conditions: list[sa.ColumnElement[bool]]
) -> sa.FromClause | None:
    """If few documents meet the rest of the search, only their terms. None if no document does."""
    # Each in the order of its index, or PostgreSQL reads the table from its start in the hope of an early end.
    by_term = sa.select(search_terms.c.document_id).order_by(search_terms.c.term)
    queries = [by_term.where(_matches(search_terms, *wanted)) for wanted in further]
    if conditions:
        queries.append(sa.select(documents.c.id).where(*conditions).order_by(documents.c.status, *_ARRIVAL))
    for query in queries:
        if len(ids := connection.scalars(query.limit(FEW + 1)).all()) <= FEW:
            term = (search_terms.c.term + "").label(
                "term"
            )  # as an expression, so that the planner does not use its index
            own = sa.select(search_terms.c.document_id, search_terms.c.kind, term)
            return own.where(search_terms.c.document_id.in_(ids)).subquery() if ids else None
    return search_terms


def _first_term(connection: sa.Connection, document_id: int, kind: Kind | None, term: str) -> str:
    """The one under which the document is listed."""
    own = sa.select(search_terms.c.term).filter_by(document_id=document_id).where(_matches(search_terms, kind, term))
    if not (found := connection.scalars(own).all()):
        raise _lost_place()
    return str(min(found))


def _lost_place() -> NotFoundError:
    return NotFoundError("The list has no such place, or has it no more. Begin again at its first page.")
