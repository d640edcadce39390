"""A hot folder: each file is taken once it is whole, and removed once it is stored.

Several nodes may watch one folder. Two that take the same file make one document, and neither can take it without
its side file, because a change to either starts the wait anew.
"""

import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import structlog
from PIL import TiffImagePlugin
from pydicom.filereader import data_element_generator, read_partial
from pydicom.tag import Tag

from ecgbridge.config.doors import FolderSettings
from ecgbridge.decoders.signatures import HEAD_BYTES, TAIL_BYTES, edf_size_bytes, is_cart_file, kind_of, lacks_its_end
from ecgbridge.dicom.header import too_large
from ecgbridge.dicom.sop_classes import Status
from ecgbridge.hl7.charsets import to_text
from ecgbridge.inbound.intake import Intake
from ecgbridge.inbound.objects import Label, Spool, take_file
from ecgbridge.inbound.typed_identity import known_fields, read_typed, side_file_pairs
from ecgbridge.logs import describe_fault
from ecgbridge.sdk import ConfigurationError, Identity, UnreadableInputError
from ecgbridge.store.documents import Origin

log = structlog.get_logger()

# A network share tells of no change, so the folder is listed. A listing of an empty one costs microseconds.
LOOK_INTERVAL_S = 1.0
PASSED_OVER_BEGINNINGS = (".", "~", "$", "@")  # hidden files, and the bins and indexes of file servers
PASSED_OVER_ENDINGS = (".tmp", ".part", ".partial", ".filepart", ".crdownload", ".lock", ".db")
SIDE_ENDINGS = (".json", ".txt", ".ini", ".xml")
MAX_SIDE_FILE_BYTES = 1024 * 1024
COPY_BYTES = 1024 * 1024
MAX_TIFF_PAGES = 1000
MAX_EDF_HEADER_BYTES = 256 * 1024
TIFF_PIECES = ((273, 279), (324, 325))  # the tags of the offsets and the sizes of strips, and of tiles
DICOM_CONTENT = (Tag("EncapsulatedDocument"), Tag("WaveformSequence"), Tag("PixelData"))


@dataclass(frozen=True)
class _File:
    """Equal for as long as nothing is written to it."""

    path: Path
    inode: int
    size_bytes: int
    changed_ns: int

    @classmethod
    def at(cls, path: Path) -> "_File":
        status = path.lstat()
        return cls(path, status.st_ino, status.st_size, status.st_mtime_ns)

    def open(self) -> BinaryIO:
        return os.fdopen(os.open(self.path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb")

    def remove(self) -> None:
        with suppress(FileNotFoundError):  # another node was quicker
            if self.at(self.path) == self:
                self.path.unlink()


_Drop = tuple[_File, _File | None]  # a scan and its side file


class HotFolder:
    def __init__(self, settings: FolderSettings, intake: Intake, clock: Callable[[], float] = time.monotonic) -> None:
        self._settings, self._intake, self._clock = settings, intake, clock
        self._unchanged_since_s: dict[_Drop, float] = {}
        self._left: set[_Drop] = set()  # stored or refused, but not removed
        self._faults: set[str] = set()
        self.stopping = threading.Event()

    def look(self) -> None:
        """Takes what is ready. What fails is tried again at the next look, and logged once."""
        now_s, faults = self._clock(), set[str]()
        drops = list(self._drops(self._settings.path, faults))
        self._unchanged_since_s = {drop: self._unchanged_since_s.get(drop, now_s) for drop in drops}
        self._left.intersection_update(drops)
        for drop in sorted(set(drops) - self._left, key=lambda drop: drop[0].changed_ns):
            quiet_s = now_s - self._unchanged_since_s[drop]
            try:
                if quiet_s >= self._settings.settle_s and not self._take(drop, quiet_s >= self._settings.patience_s):
                    break
            except FileNotFoundError:
                continue
            except OSError as error:
                faults.add(f"A file cannot be read or removed: {describe_fault(error)}.")
        for cause in faults - self._faults:
            log.error("folder_trouble", door="folder", sender=self._settings.name, cause=cause)
        self._faults = faults

    def _drops(self, folder: Path, faults: set[str]) -> Iterator[_Drop]:
        files: list[_File] = []
        try:
            with os.scandir(folder) as listing:
                entries = [entry for entry in listing if not entry.name.startswith(PASSED_OVER_BEGINNINGS)]
            for entry in entries:
                if entry.is_dir(follow_symlinks=False):
                    yield from self._drops(Path(entry), faults)
                elif entry.is_file(follow_symlinks=False) and not entry.name.lower().endswith(PASSED_OVER_ENDINGS):
                    with suppress(FileNotFoundError):
                        files.append(_File.at(Path(entry)))
        except OSError as error:
            faults.add(f"A folder cannot be listed: {describe_fault(error)}.")
            return
        sides = {file.path.stem: file for file in files if file.path.suffix.lower() == self._settings.side_file}
        claimed: set[_File | None] = set()
        for file in sorted(files, key=lambda each: each.path.suffix.lower() in SIDE_ENDINGS):
            ending, side = file.path.suffix.lower(), sides.get(file.path.name) or sides.get(file.path.stem)
            if ending not in SIDE_ENDINGS or ending in self._settings.also_take:
                claimed.add(side)
                yield file, side
            elif ending == ".xml" and file not in claimed and is_cart_file(file.path):
                yield file, None if side is file else side

    def _take(self, drop: _Drop, is_overdue: bool) -> bool:
        """False if there is no use in trying further files now."""
        scan, side = drop
        if self.stopping.is_set():
            return False
        if self._settings.side_file and not (side and side.size_bytes) and not is_overdue:
            return True
        limits = self._intake.settings.limits
        with scan.open() as file, closing(Spool(self._intake.settings.data_dir, limits.object_bytes)) as copy:
            is_too_large = scan.size_bytes > limits.object_bytes
            if not (is_overdue or is_too_large or looks_whole(file)):
                return True
            file.seek(0)
            while not is_too_large and (piece := file.read(COPY_BYTES)):
                copy.write(piece)
            label = self._label(scan, side)
            if any(each != _File.at(each.path) for each in drop if each):
                return True
            content = file if is_too_large else copy.content()
            name = os.fsencode(scan.path.name).decode(errors="replace")
            origin = Origin("folder", self._settings.name, file_name=name)
            receipt = take_file(self._intake, origin, content, label)  # type: ignore[arg-type]
        if receipt.status == Status.OUT_OF_RESOURCES:
            self._unchanged_since_s[drop] = self._clock()
            return False
        self._left.add(drop)
        if receipt.cause != too_large(limits):  # only its beginning is stored, so the file stays
            # The side file goes first: left behind, it would name the patient of the next scan of that name.
            for each in filter(None, (side, scan)):
                each.remove()
        return True

    def _label(self, scan: _File, side: _File | None) -> Label:
        path = scan.path.relative_to(self._settings.path)
        name, side_content = to_text(os.fsencode(path), errors="replace")[0], b""
        if side:
            with side.open() as file:
                side_content = file.read(MAX_SIDE_FILE_BYTES)
        envelope = f"{name}\n".encode() + side_content
        try:
            fields = known_fields([*self._in_name(name), *side_file_pairs(side_content)])
        except UnreadableInputError as error:
            return Label(Identity(), envelope, str(error))
        try:
            identity = read_typed(fields, self._settings.date_format)
        except UnreadableInputError as error:
            return Label(
                read_typed({key: fields.get(key, "") for key in ("patient_id", "issuer")}), envelope, str(error)
            )
        return Label(identity, envelope)

    def _in_name(self, name: str) -> list[tuple[str, str]]:
        if (pattern := self._settings.pattern) is None:
            return []
        path = Path(name)
        found = pattern.fullmatch(str(path.with_name(path.stem)) if "/" in pattern.pattern else path.stem)
        return list(found.groupdict("").items()) if found else []


def check_folder(settings: FolderSettings) -> None:
    """Raises `ConfigurationError` unless files can be listed there and removed."""
    if not settings.path.is_dir():
        raise ConfigurationError(f"The hot folder {settings.path} does not exist. Make or mount it.")
    if not os.access(settings.path, os.R_OK | os.W_OK | os.X_OK):
        raise ConfigurationError(f"This user may not read and remove files in the hot folder {settings.path}.")


def looks_whole(file: BinaryIO) -> bool:
    """Whether a file that has stopped growing is whole, or its writer has only paused. True if it cannot be told."""
    size_bytes = file.seek(0, os.SEEK_END)
    file.seek(max(size_bytes - TAIL_BYTES, 0))
    tail = file.read()
    file.seek(0)
    head = file.read(HEAD_BYTES)
    if not head.strip(b"\0") and not tail.strip(b"\0"):  # empty, or set to its length before it is written
        return False
    file.seek(0)
    try:
        with warnings.catch_warnings(action="ignore"):
            match kind_of(head):
                case "tiff":
                    return _tiff_is_whole(file, head, size_bytes)
                case "edf":
                    return edf_size_bytes(file.read(MAX_EDF_HEADER_BYTES)) <= size_bytes
                case "dicom":
                    return _dicom_is_whole(file, size_bytes)
    except Exception:  # both libraries raise all kinds at a cut
        return False
    return not lacks_its_end(head, tail, size_bytes)


def _tiff_is_whole(file: BinaryIO, head: bytes, size_bytes: int) -> bool:
    page = TiffImagePlugin.ImageFileDirectory_v2(head[: 16 if b"+" in head[2:4] else 8])
    for _ in range(MAX_TIFF_PAGES):
        file.seek(at := page.next)
        page.load(file)
        ends = [
            start + size
            for starts, sizes in TIFF_PIECES
            for start, size in zip(page.get(starts, ()), page.get(sizes, ()), strict=True)
        ]
        if not ends or max(ends) > size_bytes or page.next == at:  # a directory that is cut short leaves `next` be
            return False
        if not page.next:
            break
    return True


def _dicom_is_whole(file: BinaryIO, size_bytes: int) -> bool:
    header = read_partial(file, lambda tag, *_: tag in DICOM_CONTENT)
    if header.file_meta.TransferSyntaxUID.is_deflated:  # which has been inflated to its end
        return True
    is_implicit, is_little_endian = header.original_encoding
    content = next(data_element_generator(file, bool(is_implicit), bool(is_little_endian), defer_size=1), None)
    return content is not None and file.tell() <= size_bytes
