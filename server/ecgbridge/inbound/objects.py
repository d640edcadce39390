"""One DICOM object or one file of any format: spooled while it arrives, then taken alike whichever way it came."""

import os
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from io import BufferedIOBase, BytesIO
from pathlib import Path

import structlog

from ecgbridge.decoders.signals import carts
from ecgbridge.decoders.signatures import is_dicom
from ecgbridge.dicom.header import Header, TooLargeError, read_header, too_large
from ecgbridge.dicom.sop_classes import REPORT_CLASSES, STORAGE_CLASSES, Status
from ecgbridge.hl7.mllp import KEPT_OF_OVERSIZE_BYTES
from ecgbridge.identity.sender import Account, with_label
from ecgbridge.inbound.intake import Content, Intake
from ecgbridge.logs import describe_fault
from ecgbridge.sdk import Identity, UnreadableInputError
from ecgbridge.store.documents import Origin

IN_MEMORY_BYTES = 2 * 1024 * 1024  # most scans are smaller, and are then written only once


class Spool:
    """Past the limit, or on a full disk, it counts the bytes and drops them, so that the sender gets a status.

    A large one goes to a file without a name, of which not even a killed server leaves anything.
    """

    def __init__(self, folder: Path, max_bytes: int) -> None:
        self._folder, self._max_bytes = folder, max_bytes
        self._file: BufferedIOBase = BytesIO()
        self._size_bytes = 0
        self._fault: OSError | None = None

    @property
    def is_too_large(self) -> bool:
        return self._size_bytes > self._max_bytes

    def write(self, piece: bytes | memoryview) -> None:
        self._size_bytes += len(piece)
        if self._fault or self.is_too_large:
            return
        try:
            if self._size_bytes > IN_MEMORY_BYTES and isinstance(held := self._file, BytesIO):
                self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
                self._file.write(held.getvalue())
            self._file.write(piece)
        except OSError as error:
            self._fault = error

    def content(self) -> BufferedIOBase:
        """Raises what writing it raised."""
        if self._fault:
            raise self._fault
        self._file.seek(0)  # which flushes
        return self._file

    def close(self) -> None:
        with suppress(OSError):  # it flushes first
            self._file.close()


log = structlog.get_logger()

TRY_LATER = "It could not be stored. Try again later."


@dataclass(frozen=True)
class Receipt:
    """What to tell the sender. Only `OUT_OF_RESOURCES` is worth another try."""

    status: int
    cause: str = ""
    document_id: int | None = None
    """None for our own output, and for what could not be stored."""
    sop_class_uid: str = ""
    sop_instance_uid: str = ""
    study_uid: str = ""


@dataclass(frozen=True)
class Label:
    """What came beside a file and not inside it."""

    identity: Identity
    envelope: bytes | None = None
    doubt: str | None = None


def take_object(
    intake: Intake, origin: Origin, content: Content, *, sop_class_uid: str = "", study_uid: str = ""
) -> Receipt:
    """It must have the UIDs that are given, and `origin.reference` as its own if that is. Never raises."""
    try:
        return _take_object(intake, origin, _as_file(content), None, sop_class_uid, study_uid)
    except Exception as error:
        return not_stored(origin, error)


def take_file(intake: Intake, origin: Origin, content: Content, label: Label) -> Receipt:
    """A DICOM or cardiograph's file's own identity goes before the label's, and a conflict holds it. Never raises."""
    try:
        file = _as_file(content)
        if file.seek(0, os.SEEK_END) > intake.settings.limits.object_bytes:
            return refuse_oversize(intake, origin, file)
        file.seek(0)
        if is_dicom(head := file.read(carts.HEADER_BYTES)):
            return _take_object(intake, origin, file, label)
        said = with_label(own, label.identity) if (own := carts.identity_of(head)) else Account(label.identity)
        document_id = intake.accept(origin, file, said.identity, label.envelope, doubt=said.doubt or label.doubt)
        return Receipt(Status.SUCCESS, document_id=document_id)
    except Exception as error:
        return not_stored(origin, error)


def refuse_oversize(intake: Intake, origin: Origin, content: BufferedIOBase) -> Receipt:
    content.seek(0)
    cause = too_large(intake.settings.limits)
    document_id = intake.set_aside(origin, content.read(KEPT_OF_OVERSIZE_BYTES), "refused", cause)
    return Receipt(Status.CANNOT_UNDERSTAND, cause, document_id)


def not_stored(origin: Origin, error: Exception) -> Receipt:
    log.error("intake_failed", door=origin.door, sender=origin.sender, cause=describe_fault(error))
    return Receipt(Status.OUT_OF_RESOURCES, TRY_LATER)


def _take_object(
    intake: Intake,
    origin: Origin,
    file: BufferedIOBase,
    label: Label | None,
    sop_class_uid: str = "",
    study_uid: str = "",
) -> Receipt:
    try:
        header = read_header(file, intake.settings.limits)
    except TooLargeError:
        return refuse_oversize(intake, origin, file)
    except UnreadableInputError as error:
        document_id = intake.set_aside(origin, file, "failed", str(error), label.identity if label else None)
        return Receipt(Status.CANNOT_UNDERSTAND, str(error), document_id)
    identity = header.identity
    receipt = Receipt(Status.SUCCESS, "", None, header.sop_class_uid, header.sop_instance_uid, identity.study.uid)
    refusal = _refusal(header, sop_class_uid, origin.reference, study_uid)
    origin = replace(origin, reference=origin.reference or header.sop_instance_uid)
    if header.is_own_output:
        intake.pass_over_own_output(origin)
        return receipt
    if refusal:
        status, cause = refusal
        document_id = intake.set_aside(origin, file, "refused", cause, identity)
        return replace(receipt, status=status, cause=cause, document_id=document_id)
    if header.sop_class_uid in REPORT_CLASSES:
        document_id = intake.set_aside(origin, file, "ignored", "A structured report holds no ECG to read.", identity)
    else:
        said = with_label(identity, label.identity) if label else Account(identity)
        envelope, doubt = (label.envelope, said.doubt or label.doubt) if label else (None, None)
        document_id = intake.accept(origin, file, said.identity, envelope, fields=header.values, doubt=doubt)
    return replace(receipt, document_id=document_id)


def _refusal(header: Header, sop_class_uid: str, sop_instance_uid: str, study_uid: str) -> tuple[Status, str] | None:
    if not (header.sop_class_uid and header.sop_instance_uid):
        return Status.MISMATCH, "The data set has no SOP class or instance UID."
    if sop_class_uid not in ("", header.sop_class_uid) or sop_instance_uid not in ("", header.sop_instance_uid):
        return Status.MISMATCH, "The data set's SOP class or instance UID is not the command's."
    if study_uid not in ("", header.identity.study.uid):
        return Status.MISMATCH, "The object belongs to another study than the request names."
    if header.sop_class_uid not in STORAGE_CLASSES:
        return Status.CLASS_NOT_SUPPORTED, "Its SOP class is not one that scans or ECGs come in."
    return None


def _as_file(content: Content) -> BufferedIOBase:
    return BytesIO(content) if isinstance(content, bytes) else content
