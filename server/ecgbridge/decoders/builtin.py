"""Our decoders, offered through the entry points as a vendor's are. They are asked in the order of their names.

Each reader's library is imported when its first document comes, which spares a short run a second.
"""

from pathlib import Path

from ecgbridge.decoders.signatures import is_dicom, is_picture, kind_of
from ecgbridge.sdk import Document, Limits, hookimpl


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
        return is_picture(head)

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
        return kind_of(head) == "pdf"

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


class Aecg:
    """HL7 annotated ECG."""

    @staticmethod
    @hookimpl
    def sniff(head: bytes) -> bool:
        return kind_of(head) == "aecg"

    @staticmethod
    @hookimpl
    def decode(data: bytes) -> Document:
        from ecgbridge.decoders.signals.aecg import open_aecg

        return open_aecg(data)


class Edf:
    """EDF and EDF+."""

    @staticmethod
    @hookimpl
    def sniff(head: bytes) -> bool:
        return kind_of(head) == "edf"

    @staticmethod
    @hookimpl
    def decode(data: bytes) -> Document:
        from ecgbridge.decoders.signals.edf import open_edf

        return open_edf(data)


class Muse:
    """GE MUSE's RestingECG XML."""

    @staticmethod
    @hookimpl
    def sniff(head: bytes) -> bool:
        return kind_of(head) == "muse"

    @staticmethod
    @hookimpl
    def decode(data: bytes) -> Document:
        from ecgbridge.decoders.signals.muse import open_muse

        return open_muse(data)


class Philips:
    """Philips Sierra ECG XML."""

    @staticmethod
    @hookimpl
    def sniff(head: bytes) -> bool:
        return kind_of(head) == "philips"

    @staticmethod
    @hookimpl
    def decode(data: bytes) -> Document:
        from ecgbridge.decoders.signals.philips import open_philips

        return open_philips(data)
