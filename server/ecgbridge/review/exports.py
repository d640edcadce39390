"""A stored result as files, for a download or a command. The server runs these in a worker."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import sqlalchemy as sa

from ecgbridge.decoders.signatures import KINDS, is_dicom, kind_of
from ecgbridge.identity.claims import outgoing
from ecgbridge.outbound.plan import report_of
from ecgbridge.plugins import outputs
from ecgbridge.sdk import File, Limits, Page, Report
from ecgbridge.store import result_file, results, tables
from ecgbridge.store.blobs import Blobs
from ecgbridge.store.paging import NotFoundError
from ecgbridge.store.patients import index_of
from ecgbridge.store.results import Version

_OTHER_MARKS = {b"PK": "zip", b"MSH": "hl7", b"{": "json"}  # no markup: a browser would open it, and run its scripts


@dataclass(frozen=True)
class Export:
    document_id: int
    original_sha256: str
    version: Version
    """Under its patient's present ID and details, as a delivery would have it."""
    stem: str
    """Of its files' names, which name no patient."""

    def audit_detail(self, format_name: str) -> str:
        return f"{format_name} of recording {self.version.recording_id}, version {self.version.number}"


def of_recording(connection: sa.Connection, recording_id: int, version: int | None = None) -> Export:
    """The newest version, unless one is named."""
    return _find(connection, tables.recordings.c.id == recording_id, _is_version(version))


def of_document(connection: sa.Connection, document_id: int, number: int = 1, version: int | None = None) -> Export:
    recording = tables.recordings.c
    return _find(connection, recording.document_id == document_id, recording.number == number, _is_version(version))


def with_uid(connection: sa.Connection, uid: str) -> Export:
    return _find(connection, tables.results.c.uid == uid)


def render(blobs_url: str, limits: Limits, export: Export, format_name: str) -> list[File]:
    """Empty if the verdict does not allow the format."""
    report, pages = _load(blobs_url, limits, export, format_name)
    return outputs.render(report, format_name, export.stem, pages)


def render_one(blobs_url: str, limits: Limits, export: Export, format_name: str) -> File | None:
    """As `render`, with several files in one ZIP."""
    report, pages = _load(blobs_url, limits, export, format_name)
    return outputs.render_one(report, format_name, export.stem, pages)


def why_not(format_name: str) -> str:
    chosen = outputs.format_named(format_name)
    needs = " and was read from a page" if chosen.needs_pages else " and has a signal" if chosen.needs_signal else ""
    return f"The format {format_name} is only for a result that is {' or '.join(chosen.statuses)}{needs}."


def _load(blobs_url: str, limits: Limits, export: Export, format_name: str) -> tuple[Report, Iterable[Page] | None]:
    blobs, pages = Blobs(blobs_url), None
    report = report_of(export.version, result_file.unpack(blobs.get(export.version.sha256)))
    chosen = outputs.format_named(format_name)
    if chosen.takes_pages(report.result):
        from ecgbridge.decoders import decode

        pages = decode(blobs.get(export.original_sha256), limits).pages()
    return report, pages


def _is_version(number: int | None) -> sa.ColumnElement[bool]:
    return tables.results.c.version == (tables.recordings.c.version if number is None else number)


def _find(connection: sa.Connection, *conditions: sa.ColumnElement[bool]) -> Export:
    recording = tables.recordings.c
    query = sa.select(tables.results.c.id, recording.document_id, recording.number, tables.documents.c.sha256)
    query = query.join_from(tables.results, tables.recordings, recording.id == tables.results.c.recording_id)
    row = connection.execute(query.join(tables.documents).where(*conditions)).first()
    if row is None:
        raise NotFoundError("There is no such result. A document has one only once it was read.")
    version = results.get(connection, row.id)
    index = index_of(connection, version.identity.patient)
    version = replace(version, identity=outgoing(version.identity, index, version.uid))
    further = f".p{row.number}" if row.number > 1 else ""
    return Export(row.document_id, row.sha256, version, f"ecg-{row.document_id}{further}.v{version.number}")


def name_of(what: str, number: int, content: bytes) -> str:
    """For an original, or what was sent, with an ending by which the right program opens it."""
    other = next((suffix for mark, suffix in _OTHER_MARKS.items() if content.startswith(mark)), "bin")
    kind = "dicom" if is_dicom(content) else kind_of(content)
    return f"{what}-{number}.{KINDS[kind].suffix if kind else other}"
