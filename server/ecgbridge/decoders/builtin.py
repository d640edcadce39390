"""Our decoders, offered through the entry points as a vendor's are. They are asked in the order of their names.

Each reader's library is imported when its first document comes, which spares a short run a second.
"""

import re
from pathlib import Path

from ecgbridge.sdk import Document, Limits, hookimpl

PDF_HEADER_WITHIN = 1024  # bytes; Acrobat's allowance for a mail or print header before the PDF's own
BARE_DICOM = re.compile(rb"DICM\x02\0|[\x02\x08]\0.\0|\0\x08\0.[A-Z]{2}", re.DOTALL)  # group 0002 or 0008 comes first
PICTURE_SIGNATURES = {
    rb"\x89PNG": "PNG",
    rb"\xff\xd8\xff": "JPEG",
    rb"II[*+]\0|MM\0[*+]": "TIFF",
    rb"BM....\0\0\0\0": "BMP",
    rb"RIFF....WEBP": "WebP",
    rb"GIF8": "GIF",
    rb"....jP  ": "JPEG 2000",
    rb"....ftypavif": "AVIF",
    rb"....ftyp(?:he[iv].|m[is]f1)": "HEIC",
}


class Dicom:
    """Pictures of any class, Encapsulated PDF, and ECG waveforms."""

    @staticmethod
    @hookimpl
    def sniff(head: bytes) -> bool:
        return is_dicom(head)

    @staticmethod
    @hookimpl
    def decode(data: bytes, limits: Limits) -> Document:
        from ecgbridge.decoders.dicom import open_dicom

        return open_dicom(data, limits)


class Image:
    """PNG, JPEG, TIFF, BMP, WebP, HEIC, AVIF, GIF, JPEG 2000 and PNM."""

    @staticmethod
    @hookimpl
    def sniff(head: bytes) -> bool:
        return picture_kind(head) is not None

    @staticmethod
    @hookimpl
    def decode(data: bytes, limits: Limits) -> Document:
        from ecgbridge.decoders.image import open_image

        return open_image(data, limits)


class Pdf:
    """Scanned and drawn pages."""

    @staticmethod
    @hookimpl
    def sniff(head: bytes) -> bool:
        return b"%PDF-" in head[:PDF_HEADER_WITHIN]

    @staticmethod
    @hookimpl
    def decode(data: bytes, limits: Limits) -> Document:
        from ecgbridge.decoders.pdf import open_pdf

        return open_pdf(data, limits)


class Table:
    """A signal as CSV, for `analyze`."""

    @staticmethod
    @hookimpl
    def sniff(head: bytes, path: Path | None) -> bool:
        """Only what we write has a sure sign. `analyze` tries this decoder on all that no other of ours claims."""
        return path is not None and head.startswith(b"time_s,")

    @staticmethod
    @hookimpl
    def decode(data: bytes, rate_hz: float | None, unit: str | None) -> Document:
        from ecgbridge.decoders.signals.table import open_table

        return open_table(data, rate_hz, unit)


class Wfdb:
    """A PhysioNet record by its header, for `analyze`."""

    @staticmethod
    @hookimpl
    def sniff(path: Path | None) -> bool:
        return path is not None and path.suffix.lower() == ".hea"

    @staticmethod
    @hookimpl
    def decode(data: bytes, path: Path) -> Document:
        from ecgbridge.decoders.signals.wfdb import open_wfdb

        return open_wfdb(data, path.parent)


def picture_kind(data: bytes) -> str | None:
    return next((name for signature, name in PICTURE_SIGNATURES.items() if re.match(signature, data, re.DOTALL)), None)


def is_dicom(data: bytes) -> bool:
    """A Part 10 file, or what old archives leave of one: its header without the preamble, or a bare data set."""
    return data[128:132] == b"DICM" or bool(BARE_DICOM.match(data))
