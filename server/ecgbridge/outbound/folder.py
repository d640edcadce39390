"""Files of any installed format in a folder. Each appears whole, and is on disk before it counts as delivered."""

import glob
import json
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

from ecgbridge.config.destinations import FolderDestination
from ecgbridge.config.format_options import DICOM_OBJECTS
from ecgbridge.formats import notices
from ecgbridge.formats.builtin import DICOM
from ecgbridge.plugins import outputs
from ecgbridge.sdk import (
    ConfigurationError,
    File,
    Item,
    Outcome,
    Parcel,
    RenderFormat,
    Report,
    Sender,
    UnansweredError,
    UnreachableError,
    hookimpl,
)
from ecgbridge.sdk.destinations import WITHDRAWAL
from ecgbridge.store.blob_backends import sync

NOTICE_SUFFIX = ".withdrawal.json"
WITHDRAWN_SUFFIX = ".withdrawn"
NAME_PART_LENGTH = 48  # three of them and a prefix leave a file's name under 255 bytes
UID_DIGITS = 8  # in a file's name: they keep apart the files of two stores that write to one folder

Options = FolderDestination


@hookimpl
def items(report: Report, options: Options) -> list[Item]:
    if report.is_withdrawal:
        return [Item(WITHDRAWAL, _reference(report))]
    formats = outputs.formats_named(options.formats)
    return [Item(name, _reference(report)) for name, each in formats.items() if each.allows(report.result)]


@hookimpl
def compose(report: Report, item: Item, options: Options, render_format: RenderFormat) -> list[File]:
    # The format `dicom` is three objects, and `pdf` is none of them.
    as_objects = (replace(sent, items=DICOM_OBJECTS if "dicom" in sent.items else ()) for sent in report.earlier)
    among_objects, stem = replace(report, earlier=tuple(as_objects)), _stem(options, report)
    if not report.is_withdrawal:
        return render_format(among_objects, item.name, stem)
    from ecgbridge.formats.dicom import rejection_note

    sent = {name for each in report.earlier for name in each.items}
    files = [File(f"{stem}.rejection.dcm", DICOM, rejection_note.render(among_objects))] if "dicom" in sent else []
    files.append(File(stem + NOTICE_SUFFIX, "application/json", _withdrawal_notice(options, report)))
    again = (name for name in ("pdf", "hl7", "fhir") if name in sent)
    return [*files, *(file for name in again for file in render_format(among_objects, name, stem))]


@hookimpl
def sender(options: Options) -> Sender:
    outputs.formats_named(options.formats)
    return FolderSender(options)


def _withdrawal_notice(to: Options, report: Report) -> bytes:
    """A format that has been uninstalled since must not hold it up: its files are known by their stem."""
    files, stems = list[str](), list[str]()
    for sent in report.earlier:
        stem = _stem(to, sent.report)
        for name in sent.items:
            try:
                files += [outputs.file_name(stem, suffix) for suffix in outputs.format_named(name).suffixes]
            except ConfigurationError:
                stems.append(stem)
    notice = {"status": "withdrawn", "message": notices.WITHDRAWN, "patient_id": report.identity.patient.id}
    return json.dumps(notice | {"files": files} | ({"stems": stems} if stems else {}), indent=2).encode()


def _reference(report: Report) -> str:
    return f"{report.recording_id}-v{report.version}-{report.uid[-UID_DIGITS:]}"


def _stem(to: Options, report: Report) -> str:
    """A sender's text is percent-encoded, so that it can name no other folder, hide no file, and equal no other ID."""
    identity = report.identity
    parts = {
        "patient_id": identity.patient.id,
        "accession_number": identity.study.accession_number,
        "date": f"{identity.recorded_at:%Y%m%d}" if identity.recorded_at else "undated",
    }
    safe = {name: quote(text, safe="", errors="replace").replace(".", "%2E") for name, text in parts.items()}
    cut = {
        name: text if len(text) <= NAME_PART_LENGTH else f"{text[:NAME_PART_LENGTH]}+" for name, text in safe.items()
    }
    return to.file_prefix.format(**cut) + _reference(report)


class FolderSender:
    def __init__(self, destination: FolderDestination) -> None:
        self._folder, self._mode = destination.path, destination.file_mode

    def send(self, parcel: Parcel) -> Outcome:
        files = parcel.files()
        partial, has_placed = self._folder / f".{parcel.reference}.{parcel.item}.part", False
        try:
            for file in files:
                self._write(partial, file.content)
                if parcel.item == WITHDRAWAL and file.name.endswith(NOTICE_SUFFIX):
                    self._withdraw(json.loads(file.content))
                partial.replace(self._folder / file.name)
                has_placed = True
            sync(self._folder)
        except OSError as error:
            raise (UnansweredError if has_placed else UnreachableError)(self._describe(error)) from error
        finally:
            with suppress(OSError):
                partial.unlink()
        return Outcome("It was written.", "", "\n".join(file.name for file in files))

    def test(self) -> Outcome:
        partial = self._folder / f".{os.urandom(8).hex()}.part"
        try:
            self._write(partial, b"ecgbridge")
        except OSError as error:
            raise UnreachableError(self._describe(error)) from error
        finally:
            with suppress(OSError):
                partial.unlink()
        return Outcome(f"The folder {self._folder} can be written.")

    def close(self) -> None:
        pass

    def _withdraw(self, notice: dict[str, list[str]]) -> None:
        by_stem = (
            path.name for stem in notice.get("stems", ()) for path in self._folder.glob(f"{glob.escape(stem)}.*")
        )
        for name in [*notice["files"], *(name for name in by_stem if not name.endswith(WITHDRAWN_SUFFIX))]:
            with suppress(FileNotFoundError):  # the folder's reader has already removed it
                (self._folder / name).replace(self._folder / f"{name}{WITHDRAWN_SUFFIX}")

    def _write(self, path: Path, content: bytes) -> None:
        path.unlink(missing_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, self._mode), "wb") as file:
            with suppress(PermissionError):  # a Windows share has no modes
                os.fchmod(file.fileno(), self._mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())

    def _describe(self, error: OSError) -> str:
        if isinstance(error, FileNotFoundError):  # never made by us: it may be a share that is not mounted
            return f"The folder {self._folder} does not exist. Make it, or mount it."
        return f"The folder {self._folder} cannot be written: {error.strerror}."
