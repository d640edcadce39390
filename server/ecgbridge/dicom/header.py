"""A DICOM file's header: read without the pixels and at a bounded cost, and written for a data set."""

import os
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from io import BufferedIOBase, BytesIO
from typing import Any, BinaryIO, cast

from pydicom import DataElement, Dataset, FileMetaDataset, config, dcmread, uid
from pydicom.filebase import DicomBytesIO
from pydicom.filereader import read_dataset, read_preamble
from pydicom.filewriter import write_file_meta_info
from pydicom.multival import MultiValue
from pydicom.tag import Tag

from ecgbridge.dicom.identity import read_identity, text_of
from ecgbridge.sdk import Identity, Limits, UnreadableInputError
from ecgbridge.sdk.identity import MAX_ID_CHARACTERS
from ecgbridge.software import IMPLEMENTATION_NAME, SOFTWARE_UID, is_own_dataset

INFLATE_STEP_BYTES = 16 * 1024  # deflate packs at most about 1000 to 1, so a step grows to some 16 MB at worst
MAX_READS = 500_000  # two or three to an element, of which a scan has some hundreds; each costs 300 bytes of memory
FIRST_BULK_TAG = int(Tag("WaveformSequence"))  # the pixels come later still


class TooLargeError(UnreadableInputError):
    """Over `limits.object_mb`, as it is or once inflated."""


@dataclass(frozen=True)
class Header:
    dataset: Dataset
    identity: Identity
    is_own_output: bool
    sop_class_uid: str
    sop_instance_uid: str

    def values(self, keyword: str) -> Sequence[str] | None:
        """For the rules. None for the name of an HL7 field."""
        if "-" in keyword:
            return None
        try:
            value = self.dataset.get(keyword)
        except Exception:  # pydicom decodes a value only now, and raises all kinds
            return []
        return [str(each) for each in (value if isinstance(value, MultiValue) else [value]) if each is not None]


def read_header(content: BufferedIOBase, limits: Limits) -> Header:
    """Raises `UnreadableInputError` for a fault of the object, and anything else for one of the machine."""
    _check_size(content.seek(0, os.SEEK_END), limits)
    try:
        dataset = _parse(content, limits)
        sop_class, instance = (text_of(dataset, keyword) for keyword in ("SOPClassUID", "SOPInstanceUID"))
        header = Header(dataset, read_identity(dataset), is_own_dataset(dataset), sop_class, instance)
    except Exception as error:
        if isinstance(error, TooLargeError | MemoryError) or getattr(error, "errno", None):
            raise  # pydicom's own OSErrors have no number
        raise UnreadableInputError("The data set cannot be parsed.") from error
    patient, study = header.identity.patient, header.identity.study
    if max(map(len, (patient.id, patient.issuer, study.uid, study.accession_number, instance))) > MAX_ID_CHARACTERS:
        raise UnreadableInputError(f"An identifier has more than {MAX_ID_CHARACTERS} characters.")
    return header


def _parse(content: BufferedIOBase, limits: Limits) -> Dataset:
    stream = cast(BinaryIO, _Bounded(content))
    read_preamble(stream, force=True)
    meta = read_dataset(stream, False, True, stop_when=lambda tag, _vr, _length: tag >> 16 != 2)
    if not (syntax := text_of(meta, "TransferSyntaxUID")):
        stream.seek(0)
        return dcmread(stream, force=True, stop_before_pixels=True)
    if syntax == uid.DeflatedExplicitVRLittleEndian:
        stream = cast(BinaryIO, _Bounded(_inflated(content, limits)))
    is_implicit, is_little_endian = syntax == uid.ImplicitVRLittleEndian, syntax != uid.ExplicitVRBigEndian
    return read_dataset(stream, is_implicit, is_little_endian, stop_when=lambda tag, *_: int(tag) >= FIRST_BULK_TAG)


def _inflated(content: BufferedIOBase, limits: Limits) -> BytesIO:
    """It is inflated once without keeping the output, to check its size first."""
    start, inflater, size_bytes = content.tell(), zlib.decompressobj(-zlib.MAX_WBITS), 0
    while step := content.read(INFLATE_STEP_BYTES):
        size_bytes += len(inflater.decompress(step))
        _check_size(size_bytes, limits)
    content.seek(start)
    return BytesIO(zlib.decompressobj(-zlib.MAX_WBITS).decompress(content.read()))


def too_large(limits: Limits) -> str:
    return f"The object is over {limits.object_mb:g} MB (limits.object_mb)."


def _check_size(size_bytes: int, limits: Limits) -> None:
    if size_bytes > limits.object_bytes:
        raise TooLargeError(too_large(limits))


class _Bounded:
    """A file that limits the number of reads, and allocates no memory for a stated length that is not there."""

    def __init__(self, file: BufferedIOBase) -> None:
        self._file, self._reads = file, 0
        self._size_bytes = file.seek(0, os.SEEK_END)
        self.tell = file.tell
        file.seek(0)

    def read(self, size: int = -1) -> bytes:
        self._reads += 1
        if self._reads > MAX_READS:
            raise ValueError("too many elements")
        return self._file.read(min(size, self._size_bytes))

    def seek(self, *where: Any) -> int:  # noqa: ANN401
        return self._file.seek(*where)


def file_header(sop_class_uid: str, sop_instance_uid: str, transfer_syntax: str) -> bytes:
    """Preamble and File Meta Information (PS3.10 section 7.1). A sender's UIDs go in as they came, valid or not."""
    meta = FileMetaDataset()
    meta.FileMetaInformationGroupLength = 0  # pydicom fills it in
    meta.FileMetaInformationVersion = b"\0\1"
    meta.add(DataElement("MediaStorageSOPClassUID", "UI", sop_class_uid, validation_mode=config.IGNORE))
    meta.add(DataElement("MediaStorageSOPInstanceUID", "UI", sop_instance_uid, validation_mode=config.IGNORE))
    meta.TransferSyntaxUID = transfer_syntax  # type: ignore[assignment]
    meta.ImplementationClassUID = SOFTWARE_UID  # type: ignore[assignment]
    meta.ImplementationVersionName = IMPLEMENTATION_NAME
    file = DicomBytesIO()
    write_file_meta_info(file, meta, enforce_standard=False)
    return bytes(128) + b"DICM" + file.getvalue()
