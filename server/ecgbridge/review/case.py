"""One recording as a reviewer finds it, and why an action on it is not carried out."""

from dataclasses import dataclass

import sqlalchemy as sa

from ecgbridge.sdk import EcgBridgeError
from ecgbridge.store import documents, results
from ecgbridge.store.documents import UNFINISHED, StoredDocument
from ecgbridge.store.paging import NotFoundError
from ecgbridge.store.results import Version
from ecgbridge.store.tables import recordings


class ConflictError(EcgBridgeError):
    """The recording has changed since the reviewer saw it, or is about to."""


class RefusedError(EcgBridgeError):
    """The recording, as it stands, does not allow it."""


@dataclass(frozen=True)
class Case:
    document: StoredDocument
    number: int
    """The recording's, within its document."""
    versions: list[Version]

    @property
    def newest(self) -> Version:
        return self.versions[-1]

    def version(self, number: int | None) -> Version:
        if number is not None and not 1 <= number <= len(self.versions):
            raise NotFoundError(f"Recording {self.newest.recording_id} has no version {number}.")
        return self.newest if number is None else self.versions[number - 1]

    def expect(self, number: int) -> None:
        """Nobody acts on a version that they have not seen."""
        if self.document.duplicate_of is not None:
            raise RefusedError(f"This scan came again as document {self.document.duplicate_of}. Review that one.")
        if number != self.newest.number:
            author = self.newest.made_by or "the machine"
            raise ConflictError(
                f"Meanwhile {author} has made version {self.newest.number}. Look at that one, then try again."
            )
        if self.document.status in UNFINISHED:
            raise ConflictError("The document is being read again. Wait for the new version.")


def find_case(connection: sa.Connection, recording_id: int) -> Case:
    row = connection.execute(recordings.select().where(recordings.c.id == recording_id)).first()
    if row is None:
        raise NotFoundError(f"There is no recording {recording_id}.")
    return Case(documents.get(connection, row.document_id), row.number, results.history(connection, recording_id))
