"""How the files that scans come in begin and end, as far as a door needs to know where one stops."""

import re

HEAD_BYTES = 132  # a DICOM file's preamble and its "DICM"
TAIL_BYTES = 1024  # writers pad a file, or add a line, after its last mark
_BEGINNINGS = {
    "pdf": rb"\s{0,8}%PDF-",
    "png": rb"\x89PNG\r\n\x1a\n",
    "jpeg": rb"\xff\xd8\xff",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "bmp": rb"BM.{4}\0{4}",
    "webp": rb"RIFF.{4}WEBP",
    "heic": rb".{4}ftyp",
    "gif": rb"GIF8[79]a",
    "dicom": rb".{128}DICM",
}
_BEGINNING = re.compile(
    b"|".join(b"(?P<%s>%s)" % (kind.encode(), mark) for kind, mark in _BEGINNINGS.items()), re.DOTALL
)
_LAST_MARKS = {"pdf": b"%%EOF", "png": b"IEND\xaeB`\x82", "jpeg": b"\xff\xd9"}


def kind_of(head: bytes) -> str | None:
    found = _BEGINNING.match(head)
    return found.lastgroup if found else None


def lacks_its_end(head: bytes, tail: bytes, size_bytes: int) -> bool:
    """By its last mark, or the length that it states. False for a kind that has neither."""
    match kind := kind_of(head):
        case "pdf" | "png" | "jpeg":
            return _LAST_MARKS[kind] not in tail
        case "bmp":
            return int.from_bytes(head[2:6], "little") > size_bytes
        case "webp":
            return int.from_bytes(head[4:8], "little") + 8 > size_bytes
    return False
