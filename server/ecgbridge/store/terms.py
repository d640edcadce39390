"""The terms under which a document is found."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from typing import Literal

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from ecgbridge.sdk import Identity
from ecgbridge.store.tables.incoming import search_terms

Kind = Literal["patient_id", "name", "accession_number", "recorded_on", "merged_id"]
"""A name has a term for each word. The last is another ID of the same patient, by an ADT merge."""

MAX_TERM_CHARACTERS = 200  # PostgreSQL indexes no value of more than 2,700 bytes
APOSTROPHES = "'’ʼ`"
_BETWEEN_WORDS = re.compile(r'[ ./()";-]')
# Separators in a name become blanks, and letters that a keyboard may lack are spelled in ASCII.
_SPELLING = str.maketrans(
    dict.fromkeys("^,=", " ")
    | dict.fromkeys(APOSTROPHES, "")
    | dict.fromkeys("‐–—−", "-")
    | {"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe"}
)
# Built once, because a sender waits for them.
_INSERTS = {each.dialect.name: each.insert(search_terms).on_conflict_do_nothing() for each in (sqlite, postgresql)}


def plain(text: str) -> str:
    """The same however it was typed: without case, accents, and needless or invisible characters."""
    letters = unicodedata.normalize("NFKD", text).casefold().translate(_SPELLING)
    if letters.isascii() and letters.isprintable():
        return " ".join(letters.split())[:MAX_TERM_CHARACTERS]
    visible = (each for each in letters if each.isspace() or (each.isprintable() and not unicodedata.combining(each)))
    return " ".join("".join(visible).split())[:MAX_TERM_CHARACTERS]


def words(name: str) -> list[str]:
    """Each once, and plain."""
    return list(dict.fromkeys(filter(None, _BETWEEN_WORDS.split(plain(name)))))


def add(connection: sa.Connection, document_id: int, identity: Identity) -> None:
    """Earlier terms stay, so that a document is found under the patient it came with and the one it was moved to."""
    add_many(connection, [(document_id, identity)])


def add_many(connection: sa.Connection, documents: Iterable[tuple[int, Identity]]) -> None:
    rows = [
        {"document_id": document_id, "kind": kind, "term": term}
        for document_id, identity in documents
        for kind, term in _terms_of(identity)
        if term
    ]
    if rows:
        connection.execute(_INSERTS[connection.dialect.name], rows)


def _terms_of(identity: Identity) -> set[tuple[Kind, str]]:
    name = identity.patient.name
    parts = (name.family, name.given, name.middle, name.other_scripts)
    after_apostrophes = [rest for part in parts for rest in re.split(f"[{APOSTROPHES}]", part)[1:]]  # D'Angelo's Angelo
    return {
        ("patient_id", plain(identity.patient.id)),
        ("accession_number", plain(identity.study.accession_number)),
        ("recorded_on", identity.recorded_at.date().isoformat() if identity.recorded_at else ""),
        *(("name", word) for part in (*parts, *after_apostrophes) for word in words(part)),
    }


def set_merged(connection: sa.Connection, document_ids: Collection[int], patient_ids: Collection[str]) -> None:
    """In place of the earlier ones, since a merge can be undone."""
    connection.execute(
        search_terms.delete().filter_by(kind="merged_id").where(search_terms.c.document_id.in_(document_ids))
    )
    wanted = set(map(plain, patient_ids)) - {""}
    if rows := [{"document_id": each, "kind": "merged_id", "term": term} for each in document_ids for term in wanted]:
        connection.execute(_INSERTS[connection.dialect.name], rows)
