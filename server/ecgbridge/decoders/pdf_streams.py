"""A look at a PDF's streams before PDFium has them: it unpacks each one whole, and draws a cut file without a word.

This is no parser. What it cannot see into, such as an encrypted stream, meets the worker's limit of memory.
"""

import base64
import re
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from ecgbridge.decoders.codestream import describe
from ecgbridge.sdk import Limits, UnreadableInputError

DICTIONARY_BYTES = 2**14  # before a stream; an image's may hold a palette
DRAWING_GROWTH = 16  # parsed paths take 20 to 30 times the memory of their text; an ECG's text has 10 MB at most
MOST_DEFLATED, MOST_AS_ASCII85 = 1032, 4  # to one
MOST_REPACKED = 4  # to one; scanners deflate their JPEGs, which gains little
FLATE, ASCII85 = (b"FlateDecode", b"Fl"), (b"ASCII85Decode", b"A85")
CODECS = (
    *FLATE,
    *ASCII85,
    *(b"ASCIIHexDecode", b"AHx", b"LZWDecode", b"LZW", b"RunLengthDecode", b"RL", b"CCITTFaxDecode", b"CCF"),
    *(b"DCTDecode", b"DCT", b"JPXDecode", b"JBIG2Decode", b"Crypt"),
)
_STREAM = re.compile(rb"stream(?:\r\n|\n|\r)")
DRAWING = "Unpacked, the PDF's drawing"


@dataclass(frozen=True)
class _Drawing:
    text_bytes: int
    inner: Counter[bytes]


def check_streams(data: bytes, limits: Limits) -> None:
    if max(data.rfind(b"startxref"), data.rfind(b"%%EOF")) < max(data.rfind(b" obj"), 0):
        raise EOFError
    drawings: dict[bytes, _Drawing] = {}
    total_bytes = 0
    for number, dictionary, content in _streams(data):
        listed = re.search(rb"/Filter\s*(/\w+|\[[^\]]*)", dictionary)
        filters = re.findall(rb"/(\w+)", listed[1]) if listed else []
        if re.search(rb"/EmbeddedFile\b", dictionary):
            continue  # an attachment, which is never opened
        if unknown := [name for name in filters if name not in CODECS]:
            raise UnreadableInputError(f"The PDF is compressed as {unknown[0][:30].decode()}, which cannot be decoded.")
        if re.search(rb"/Subtype\s*/Image\b", dictionary):
            _check_picture(dictionary, content, filters, limits)
        else:
            text = _unpacked(content, filters, limits.object_bytes // DRAWING_GROWTH)
            total_bytes += len(text)
            limits.check_bytes(max(len(text) * DRAWING_GROWTH, total_bytes), DRAWING)
            drawings[number] = _Drawing(len(text), _inner_drawings(dictionary, text))
    _check_nesting(drawings, limits)


def _streams(data: bytes) -> Iterator[tuple[bytes, bytes, bytes]]:
    """Each one's object number, dictionary and content."""
    end = 0
    while start := _STREAM.search(data, end):
        before = data[max(end, start.start() - DICTIONARY_BYTES) : start.start()]
        end = data.find(b"endstream", start.end())
        if end < 0:
            return
        head, _, dictionary = before.rpartition(b" obj")
        yield b"".join(head[-32:].split()[-2:-1]), dictionary, data[start.end() : end]
        end += len(b"endstream")


def _inner_drawings(dictionary: bytes, text: bytes) -> Counter[bytes]:
    """How often a form draws each other object, by its number."""
    numbers = dict(re.findall(rb"/([^\s/]+)\s+(\d+)\s+\d+\s+R", dictionary.partition(b"/XObject")[2]))
    names = (match[1] for match in re.finditer(rb"/([^\s/]+)\s+Do\b", text if numbers else b""))
    return Counter(numbers[name] for name in names if name in numbers)


def _check_nesting(drawings: dict[bytes, _Drawing], limits: Limits) -> None:
    """PDFium parses a form anew each time that it is drawn, so a few that draw each other can fill any memory."""
    drawn_bytes: dict[bytes, int] = {}

    def measure(number: bytes, depth: int) -> int:
        if number in drawings and number not in drawn_bytes:
            if depth > limits.nesting_depth:
                raise limits.too_deep("The PDF's drawings")
            drawn_bytes[number] = 0  # a form that draws itself is left out
            inner_bytes = sum(count * measure(inner, depth + 1) for inner, count in drawings[number].inner.items())
            drawn_bytes[number] = drawings[number].text_bytes + inner_bytes
        return drawn_bytes.get(number, 0)

    for number in drawings:
        limits.check_bytes(measure(number, 1) * DRAWING_GROWTH, DRAWING)


def _check_picture(dictionary: bytes, content: bytes, filters: list[bytes], limits: Limits) -> None:
    """A mask is a picture too. The last filter is undone row by row, so only those before it can burst."""
    width, height = (re.search(rb"/%s\s+(\d{1,12})\s*[/>]" % key, dictionary) for key in (b"Width", b"Height"))
    if width and height:
        limits.check_pixels(max(int(width[1]), 1), max(int(height[1]), 1))
    most_bytes = max(limits.object_bytes // DRAWING_GROWTH, MOST_REPACKED * len(content))
    content = _unpacked(content, filters[:-1], most_bytes)
    if len(content) > most_bytes:
        raise limits.too_large("Unpacked, the PDF's picture")
    if stream := describe(content):
        limits.check_pixels(stream.width, max(stream.height, 1))  # a JPEG may leave its height to the dictionary


def _unpacked(content: bytes, filters: list[bytes], most_bytes: int) -> bytes:
    """As far as it takes to tell whether the stream passes `most_bytes`."""
    try:
        for place, name in enumerate(filters):
            if len(content) > most_bytes:
                break
            if name in FLATE:
                content = zlib.decompressobj().decompress(content, most_bytes + 1)
            elif name in ASCII85 and len(content) * _growth(filters[place:]) > most_bytes:
                content = base64.a85decode(content.partition(b"~")[0], ignorechars=b" \t\n\r\f\0")
            else:
                break
    except (zlib.error, ValueError):
        pass  # encrypted, or PDFium's to judge
    return content


def _growth(filters: list[bytes]) -> int:
    """Of ASCII85 text at most. Decoding it is slow, so it is left alone where it cannot matter."""
    return int(MOST_AS_ASCII85 * MOST_DEFLATED ** sum(name in FLATE for name in filters))
