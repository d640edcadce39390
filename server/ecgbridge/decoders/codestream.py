"""What a compressed picture says of itself. A decoder believes this, whatever its DICOM or PDF wrapping claims."""

import struct
from dataclasses import dataclass
from typing import Literal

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
    coding: Coding
    width: int
    height: int
    components: int
    bits: int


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


def _jpeg(data: bytes) -> Codestream | None:
    at = len(JPEG_START)
    for _ in range(MAX_SEGMENTS):
        at = data.index(b"\xff", at) + 1
        marker, length = struct.unpack_from(">BH", data, at)
        if marker in FRAME_MARKERS:
            bits, height, width, components = struct.unpack_from(">BHHB", data, at + 3)
            return Codestream(FRAME_MARKERS[marker], width, height, components, bits)
        if marker not in (0x00, 0xFF):  # which only fill
            at += 1 + length
    return None


def _jpeg_2000(data: bytes) -> Codestream:
    """The SIZ segment (ITU T.800, A.5.1)."""
    right, bottom, left, top, components, depth = struct.unpack_from(">8x4I16xHB", data, data.index(JPEG_2000_START))
    return Codestream("jpeg 2000", right - left, bottom - top, components, (depth & 0x7F) + 1)
