"""Whether a file that has stopped growing is whole, or its writer has only paused."""

import os
import warnings
from typing import BinaryIO

from PIL import TiffImagePlugin
from pydicom.filereader import data_element_generator, read_partial
from pydicom.tag import Tag

from ecgbridge.decoders.signatures import HEAD_BYTES, TAIL_BYTES, edf_size_bytes, kind_of, lacks_its_end

MAX_TIFF_PAGES = 1000
MAX_EDF_HEADER_BYTES = 256 * 1024
TIFF_PIECES = ((273, 279), (324, 325))  # the tags of the offsets and the sizes of strips, and of tiles
DICOM_CONTENT = (Tag("EncapsulatedDocument"), Tag("WaveformSequence"), Tag("PixelData"))


def looks_whole(file: BinaryIO) -> bool:
    """True also for a format in which truncation cannot be seen."""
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
