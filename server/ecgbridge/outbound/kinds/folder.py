"""Files of any installed format, in a folder."""

import json
from dataclasses import replace
from urllib.parse import quote

from ecgbridge.config.destinations import FolderDestination
from ecgbridge.config.format_options import DICOM_OBJECTS
from ecgbridge.formats import notices
from ecgbridge.formats.builtin import DICOM
from ecgbridge.outbound.folder import NOTICE_SUFFIX, FolderSender
from ecgbridge.plugins import outputs
from ecgbridge.sdk import ConfigurationError, File, Item, RenderFormat, Report, Sender, hookimpl
from ecgbridge.sdk.destinations import WITHDRAWAL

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
    from ecgbridge.formats import rejection_note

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
