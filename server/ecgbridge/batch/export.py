"""Writes the newest results of stored documents to files."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ecgbridge.config import Settings
from ecgbridge.plugins import outputs
from ecgbridge.review import exports
from ecgbridge.sdk import ConfigurationError, EcgBridgeError, File, Patient
from ecgbridge.store import audit, overview
from ecgbridge.store.folder import Store
from ecgbridge.store.overview import DocumentLine
from ecgbridge.store.patients import all_ids
from ecgbridge.store.search import Search

ORIGINAL = "original"


@dataclass
class Export:
    settings: Settings
    store: Store
    who: str
    out: Path
    formats: Sequence[str]
    tell: Callable[[str], None]
    """Is told why a document gives no file."""
    written: int = 0
    failed: int = 0

    def find(
        self, ids: Sequence[int], wanted: Search, patient: str | None, issuer: str | None
    ) -> Iterable[DocumentLine]:
        with self.store.database.read() as connection:
            named = [overview.document(connection, document_id) for document_id in ids]
        found = named or overview.show_all(self.store.database, self.who, wanted)
        return self._of_one_patient(found, patient, issuer) if patient else found

    def write(self, documents: Iterable[DocumentLine]) -> None:
        for document in documents:
            try:
                for file in self._files(document):
                    self.out.mkdir(mode=0o700, parents=True, exist_ok=True)
                    outputs.write_whole(self.out / file.name, file.content)
                    self.written += 1
            except EcgBridgeError as error:
                self.tell(f"Document {document.id}: {error}")
                self.failed += 1
            except OSError as error:
                raise EcgBridgeError(f"The folder {self.out} cannot be written: {error.strerror}.") from error

    def _of_one_patient(self, found: Iterable[DocumentLine], patient_id: str, issuer: str | None) -> list[DocumentLine]:
        """A search also finds what was moved from this patient to another, and IDs that differ in case."""
        own, issuers = [], set()
        for line in found:
            with self.store.database.read() as connection:
                known = all_ids(connection, Patient(id=line.patient_id.strip(), issuer=line.patient_issuer.strip()))
            its_issuers = {each.issuer for each in known if each.id == patient_id.strip()}
            if its_issuers and (issuer is None or issuer.strip() in its_issuers):
                own.append(line)
                issuers |= its_issuers - {""}
        if issuer is None and len(issuers) > 1:
            raise ConfigurationError(f"The issuers {sorted(issuers)} each have a patient of this ID. Give --issuer.")
        return own

    def _files(self, document: DocumentLine) -> Iterator[File]:
        store = self.store
        if ORIGINAL in self.formats:
            content = store.blobs.get(document.sha256)
            audit.record_export(store.database, self.who, document.id, ORIGINAL)
            yield File(exports.name_of("original", document.id, content), "application/octet-stream", content)
        names = [name for name in self.formats if name != ORIGINAL]
        if names and not document.recordings:
            self.tell(f"Document {document.id} has no result: it is {document.status}.")
        for recording in document.recordings:
            with store.database.read() as connection:
                chosen = exports.of_recording(connection, recording.id, recording.version)
            for name in names:
                if files := exports.render(store.blobs.url, self.settings.limits, chosen, name):
                    audit.record_export(store.database, self.who, document.id, chosen.audit_detail(name))
                else:
                    self.tell(f"Document {document.id} is {recording.status}. {exports.why_not(name)}")
                yield from files
