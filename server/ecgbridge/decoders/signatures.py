"""What a file's first and last bytes say of it. The doors, the decoders and the downloads all go by this."""

import re
import struct
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

HEAD_BYTES = 1024  # Acrobat's allowance for a mail or print header before the PDF's own
XML_HEAD_BYTES = 4096  # comments come before the root element
TAIL_BYTES = 1024  # writers pad a file, or add a line, after its last mark


@dataclass(frozen=True)
class Kind:
    title: str
    suffix: str
    beginning: bytes
    last_mark: bytes = b""


# Up to the name of the root element.
_XML = rb"(?:\xef\xbb\xbf)?(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*(?:\[.*?\]\s*)?>)*+<(?:\w+:)?"
# In order: a DICOM file's preamble may look like a TIFF, and a picture or a DICOM object may hold a PDF.
KINDS = {
    "dicom": Kind("DICOM", "dcm", rb".{128}DICM"),
    "png": Kind("PNG", "png", rb"\x89PNG", b"IEND\xaeB`\x82"),
    "jpeg": Kind("JPEG", "jpg", rb"\xff\xd8\xff", b"\xff\xd9"),
    "tiff": Kind("TIFF", "tif", rb"II[*+]\0|MM\0[*+]"),
    "bmp": Kind("BMP", "bmp", rb"BM.{4}\0{4}"),
    "webp": Kind("WebP", "webp", rb"RIFF.{4}WEBP"),
    "gif": Kind("GIF", "gif", rb"GIF8[79]a"),
    "jpeg2000": Kind("JPEG 2000", "jp2", rb".{4}jP  "),
    "avif": Kind("AVIF", "avif", rb".{4}ftypavif"),
    "heic": Kind("HEIC", "heic", rb".{4}ftyp(?:he[iv].|m[is]f1)"),
    "muse": Kind("GE MUSE XML", "xml", _XML + rb"RestingECG[\s>]", b"RestingECG>"),
    "philips": Kind("Philips XML", "xml", _XML + rb"restingecgdata[\s>]", b"restingecgdata>"),
    "aecg": Kind("HL7 aECG", "xml", _XML + rb"AnnotatedECG[\s>]", b"AnnotatedECG>"),
    "edf": Kind("EDF", "edf", rb"0 {7}.{160}\d\d.\d\d.\w\w\d\d.\d\d.\d\d"),
    "pdf": Kind("PDF", "pdf", rb".*?%PDF-", b"%%EOF"),
}
CART_KINDS = ("muse", "philips", "aecg", "edf")
OTHER_ECG_FORMATS = {  # known, so that they can be refused by name
    "SCP-ECG": rb".{16}SCPECG",
    "MFER": rb"@ MFR ",
    "ISHNE Holter": rb"ISHNE1\.0",
    "BDF": rb"\xffBIOSEMI",
    "GDF": rb"GDF [12]\.",
    "GE CardioSoft XML": _XML + rb"CardiologyXML[\s>]",
    "GE Sapphire XML": _XML + rb"sapphire[\s>]",
    "Mortara XML": _XML + rb"ECG\s[^>]*ACQUISITION_TIME",
    "Schiller XML": _XML + rb"SchillerEDI[\s>]",
}
_BEGINNING = re.compile(b"|".join(b"(?P<%s>%s)" % (k.encode(), v.beginning) for k, v in KINDS.items()), re.DOTALL)
_BARE_DICOM = re.compile(rb"DICM\x02\0|[\x02\x08]\0.\0|\0\x08\0.[A-Z]{2}", re.DOTALL)  # group 0002 or 0008 comes first

Coding = Literal["jpeg", "lossless jpeg", "jpeg-ls", "jpeg 2000"]

JPEG_START, JPEG_2000_START, JP2_SIGNATURE = b"\xff\xd8", b"\xff\x4f\xff\x51", b"jP  "
FRAME_MARKERS: dict[int, Coding] = {  # ITU T.81, table B.1; T.87
    **dict.fromkeys((0xC0, 0xC1, 0xC2, 0xC9, 0xCA), "jpeg"),
    **dict.fromkeys((0xC3, 0xCB), "lossless jpeg"),
    0xF7: "jpeg-ls",
}
MAX_SEGMENTS = 10_000  # before the frame's header; a large colour profile takes some dozens


@dataclass(frozen=True)
class Codestream:
    """What a compressed picture says of itself. A decoder believes this, whatever its wrapping claims."""

    coding: Coding
    width: int
    height: int
    components: int
    bits: int


def kind_of(data: bytes) -> str | None:
    """A key of `KINDS`. Only by a sure sign, which a piece from the middle of a file does not give by chance."""
    found = _BEGINNING.match(_head(data))
    return None if not found or (found.lastgroup == "pdf" and is_dicom(data)) else found.lastgroup


def is_picture(data: bytes) -> bool:
    return kind_of(data) not in (None, "dicom", "pdf", *CART_KINDS)


def other_ecg_format(data: bytes) -> str | None:
    """The name of one that we do not read."""
    head = _head(data)
    return next((name for name, start in OTHER_ECG_FORMATS.items() if re.match(start, head, re.DOTALL)), None)


def is_cart_file(path: Path) -> bool:
    """Whether a file that its name would have passed over, as XML is, holds an ECG."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(XML_HEAD_BYTES)
            return kind_of(head) in CART_KINDS or other_ecg_format(head) is not None
    return False


def edf_size_bytes(header: bytes) -> int:
    """As the header states it, with those of its signals. Raises `ValueError`."""
    records, signals = int(header[236:244]), int(header[252:256])
    counts = header[256 + 216 * signals : 256 + 224 * signals]
    record_bytes = 2 * sum(int(counts[at : at + 8]) for at in range(0, 8 * signals, 8))
    return 256 * (signals + 1) + max(records, 0) * record_bytes  # -1 records while it is being recorded


def is_dicom(data: bytes) -> bool:
    """A Part 10 file, or what old archives leave of one: its header without the preamble, or a bare data set."""
    return data[128:132] == b"DICM" or bool(_BARE_DICOM.match(data))


def lacks_its_end(head: bytes, tail: bytes, size_bytes: int) -> bool:
    """By its last mark, or the length that it states. False for a kind that has neither."""
    match kind := kind_of(head):
        case "bmp":
            return int.from_bytes(head[2:6], "little") > size_bytes
        case "webp":
            return int.from_bytes(head[4:8], "little") + 8 > size_bytes
        case "muse" | "philips" | "aecg":
            tail = tail.replace(b"\0", b"")  # UTF-16
    return kind is not None and KINDS[kind].last_mark not in tail


def describe(data: bytes) -> Codestream | None:
    """None if it is no JPEG of any kind, or ends within its header."""
    try:
        if data.startswith(JPEG_START):
            return _jpeg(data)
        if data.startswith(JPEG_2000_START) or data[4:8] == JP2_SIGNATURE:
            return _jpeg_2000(data)
    except (struct.error, ValueError):
        pass
    return None


def _head(data: bytes) -> bytes:
    """A file's first bytes. For XML there are more of them, with UTF-16 turned into UTF-8."""
    if data.startswith((b"\xff\xfe<\0", b"\xfe\xff\0<")):
        return data[:XML_HEAD_BYTES].decode("utf-16", "replace").encode()
    return data[: XML_HEAD_BYTES if data.startswith((b"<?xml", b"\xef\xbb\xbf<?xml")) else HEAD_BYTES]


def _jpeg(data: bytes) -> Codestream | None:
    at = len(JPEG_START)
    for _ in range(MAX_SEGMENTS):
        at = data.index(b"\xff", at) + 1
        marker, length = struct.unpack_from(">BH", data, at)
        if marker in FRAME_MARKERS:
            bits, height, width, components = struct.unpack_from(">BHHB", data, at + 3)
            return Codestream(FRAME_MARKERS[marker], width, height, components, bits)
        if marker not in (0x00, 0xFF):  # fill bytes
            at += 1 + length
    return None


def _jpeg_2000(data: bytes) -> Codestream:
    """The SIZ segment (ITU T.800, A.5.1)."""
    right, bottom, left, top, components, depth = struct.unpack_from(">8x4I16xHB", data, data.index(JPEG_2000_START))
    return Codestream("jpeg 2000", right - left, bottom - top, components, (depth & 0x7F) + 1)
