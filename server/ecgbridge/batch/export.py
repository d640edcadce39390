"""Writes the newest results of stored documents to files, with the same table and report as a run over files has."""

import bisect
import json
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from ecgbridge.batch.deidentify import UNREAD, Links, patient_of
from ecgbridge.batch.table import PREVIEWS, Output, Row, check_places, failure_row, write_report, write_table
from ecgbridge.batch.tasks import Job, output_of
from ecgbridge.config import Settings
from ecgbridge.decoders import decode
from ecgbridge.identity.claims import FileClaims
from ecgbridge.identity.subject import Subject
from ecgbridge.outbound.plan import report_of
from ecgbridge.plugins import outputs
from ecgbridge.review import exports
from ecgbridge.sdk import ConfigurationError, EcgBridgeError, Patient, UnreadableInputError
from ecgbridge.store import audit, overview, result_file
from ecgbridge.store.folder import Store
from ecgbridge.store.overview import DocumentLine, RecordingLine
from ecgbridge.store.patients import all_ids, index_of
from ecgbridge.store.search import Search

ORIGINAL = "original"
PSEUDONYMOUS = re.compile(r"x[0-9a-f]{16}\.|_results\.|_report\.|\.")


@dataclass
class Export:
    settings: Settings
    store: Store
    who: str
    out: Path
    formats: Sequence[str]
    tell: Callable[[str], None]
    """Is told why a document gives no file."""
    links: Links | None = None
    """Given, the results are de-identified."""
    written: int = 0
    failed: int = 0
    _gallery: dict[str, list[Output]] = field(default_factory=dict)
    """By verdict, the most doubtful first. Empty if no report is wanted."""
    _shared: set[int] = field(default_factory=set)
    """The documents that hold another patient's ECG too, beside that of the patient who was asked for."""

    def find(
        self, ids: Sequence[int], wanted: Search, patient: str | None, issuer: str | None
    ) -> Iterable[DocumentLine]:
        with self.store.database.read() as connection:
            named = [overview.document(connection, document_id) for document_id in ids]
        found = named or overview.show_all(self.store.database, self.who, wanted)
        return self._of_one_patient(found, patient, issuer) if patient else found

    def write(self, documents: Iterable[DocumentLine], *, table: bool, parquet: bool) -> None:
        check_places(self.out, parquet=parquet)
        self._gallery = {status: [] for status in PREVIEWS if table}
        with tempfile.TemporaryFile("w+", encoding="utf-8") as spool:  # so that memory does not grow with the rows

            def rows() -> Iterator[Row]:
                spool.seek(0)
                return map(json.loads, spool)

            try:
                self._make_folder()
                for document in documents:
                    spool.writelines(f"{json.dumps(row)}\n" for row in self._write_document(document))
            except OSError as error:
                raise EcgBridgeError(f"The folder {self.out} cannot be written: {error.strerror}.") from error
            if table:
                write_table(self.out, rows, parquet=parquet)
                write_report(
                    self.out,
                    rows,
                    lambda status: ((each.row, each.preview) for each in self._gallery[status]),
                    has_scans=not self.links,
                )

    def _make_folder(self) -> None:
        self.out.mkdir(mode=0o700, parents=True, exist_ok=True)
        if self.links and not all(PSEUDONYMOUS.match(path.name) for path in self.out.iterdir()):
            raise ConfigurationError(f"{self.out} holds other files. De-identified results need a folder of their own.")

    def _write_document(self, document: DocumentLine) -> Iterator[Row]:
        label = self._named(f"document {document.id}")
        try:
            if ORIGINAL in self.formats and document.id in self._shared:
                self.tell(f"The original of document {document.id} is left out: it holds another patient's ECG too.")
            elif ORIGINAL in self.formats:
                content = self.store.blobs.get(document.sha256)
                audit.record_export(self.store.database, self.who, document.id, ORIGINAL)
                self._write(exports.name_of("original", document.id, content), content)
            if not document.recordings:
                if set(self.formats) - {ORIGINAL}:
                    self.tell(f"Document {document.id} has no result: it is {document.status}.")
                if document.status in ("failed", "refused"):
                    yield failure_row(label, UNREAD if self.links else document.cause or "")
                    self._link_fault(document, document.cause or "")
            for recording in document.recordings:
                yield self._write_recording(document, recording, label)
        except EcgBridgeError as error:
            self.tell(f"Document {document.id}: {error}")
            self.failed += 1
            self._link_fault(document, str(error))
            yield failure_row(label, UNREAD if self.links else str(error))

    def _write_recording(self, document: DocumentLine, recording: RecordingLine, label: str) -> Row:
        store, limits = self.store, self.settings.limits
        with store.database.read() as connection:
            chosen = exports.of_recording(connection, recording.id, recording.version)
            filed = chosen.version.identity
            patient = index_of(connection, filed.patient).current(filed.patient)
        report = report_of(chosen.version, result_file.unpack(store.blobs.get(chosen.version.sha256)))
        if self.links:  # patients who have been merged get one pseudonym and one shift
            report = replace(report, identity=filed.model_copy(update={"patient": patient}))
        original = cache(lambda: decode(store.blobs.get(document.sha256), limits))
        names, stem = [name for name in self.formats if name != ORIGINAL], self._named(chosen.stem)
        key = self.links.key if self.links else None
        job, stated = Job(label, stem, {}), Subject()
        if self._gallery:
            with suppress(UnreadableInputError):  # its decoder may have been uninstalled, and the result still stands
                stated, job = FileClaims.of(original()).subject, replace(job, least_doubts=self._least_doubts())
        output = output_of(report, job, names, lambda page: original().page(page), stated, key)
        if output.preview:
            kept = self._gallery[report.result.status]
            bisect.insort(kept, replace(output, files=[]), key=lambda each: -each.doubt)
            del kept[PREVIEWS[report.result.status] :]
        made = dict.fromkeys(name for name, _ in output.files)
        for name in made or ["table"] * (ORIGINAL not in self.formats):
            audit.record_export(store.database, self.who, document.id, chosen.audit_detail(name))
        for name in (name for name in names if name not in made):
            self.tell(f"Document {document.id} is {recording.status}. {exports.why_not(name)}")
        if self.links:
            self.links.add_patient(stem, f"document {document.id}", patient_of(report))
        for _, file in output.files:
            self._write(file.name, file.content)
        return output.row

    def _least_doubts(self) -> dict[str, float]:
        return {
            status: kept[-1].doubt if len(kept) == PREVIEWS[status] else -1.0 for status, kept in self._gallery.items()
        }

    def _write(self, name: str, content: bytes) -> None:
        path = self.out / name
        is_result = not name.startswith(ORIGINAL)
        if path.exists() and path.read_bytes() != content and not (is_result and outputs.bears_our_mark(path)):
            raise EcgBridgeError(f"{path} is not as we wrote it, and is not replaced. Move it away.")
        outputs.write_whole(path, content)
        self.written += 1

    def _named(self, name: str) -> str:
        return self.links.key.pseudonym("export", name) if self.links else name

    def _link_fault(self, document: DocumentLine, cause: str) -> None:
        if self.links:
            self.links.add(self._named(f"document {document.id}"), f"document {document.id}", "", "", "", cause)

    def _of_one_patient(self, found: Iterable[DocumentLine], patient_id: str, issuer: str | None) -> list[DocumentLine]:
        """With only that patient's ECGs. A search also finds what was moved to another, and IDs that differ in case."""
        own, issuers = [], set()

        def is_own(line: DocumentLine | RecordingLine) -> bool:
            with self.store.database.read() as connection:
                known = all_ids(connection, Patient(id=line.patient_id.strip(), issuer=line.patient_issuer.strip()))
            its_issuers = {each.issuer for each in known if each.id == patient_id.strip()}
            issuers.update(its_issuers - {""})
            return bool(its_issuers) and (issuer is None or issuer.strip() in its_issuers)

        for line in found:
            recordings = tuple(filter(is_own, line.recordings))
            if recordings or (not line.recordings and is_own(line)):
                own.append(replace(line, recordings=recordings))
                if recordings != line.recordings:
                    self._shared.add(line.id)
        if issuer is None and len(issuers) > 1:
            raise ConfigurationError(f"The issuers {sorted(issuers)} each have a patient of this ID. Give --issuer.")
        return own
