"""The files in an order's OBX segments, each joined from however many values it was split over."""

import base64
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ecgbridge.decoders.signatures import HEAD_BYTES, TAIL_BYTES, kind_of, lacks_its_end
from ecgbridge.hl7.message import Segment
from ecgbridge.sdk import UnreadableInputError

TEXT_TYPES = ("TX", "FT", "ST")  # where senders that know no ED put their base64
ENCODINGS = ("BASE64", "HEX", "A")
NESTED_KINDS = ("jpeg", "tiff")  # which also lie inside a PDF or a photo, and so may happen to begin a piece of one
MIN_TEXT_DIGITS = 32  # so that no word is taken for the beginning of a file
_BLANKS = b" \t\r\n"


@dataclass(frozen=True)
class _Piece:
    observation: Segment
    encoding: str
    data: bytes
    subtype: str = ""
    is_text: bool = False

    @property
    def kind(self) -> str | None:
        """The kind of file that starts with these bytes, if any does."""
        start = _File(self)
        try:
            start.add(self.data[: 2 * HEAD_BYTES])
        except UnreadableInputError:
            return None
        return kind_of(start.head)


class _File:
    def __init__(self, first: _Piece) -> None:
        self.first = first
        self._content, self._undecoded = bytearray(), b""

    @property
    def head(self) -> bytes:
        return bytes(self._content[:HEAD_BYTES])

    def add(self, data: bytes) -> None:
        """A piece may be encoded by itself, or be cut from the whole's digits at any place."""
        try:
            if self.first.encoding == "A":
                self._content += data
            elif self.first.encoding == "HEX":
                self._content += bytes.fromhex(self._whole_groups(data, 2).decode())
            else:
                for run in re.finditer(rb"([^=]*)(=*)", data):
                    self._content += base64.b64decode(self._whole_groups(run[1], 4), validate=True)
                    if run[2] and self._undecoded:
                        self._content += base64.b64decode(self._whole_groups(b"=" * 3, 4), validate=True)
                        self._undecoded = b""
        except ValueError as error:
            raise self._invalid() from error

    def finish(self) -> bytes:
        if self._undecoded:
            self.add(b"=")
        return bytes(self._content)

    def is_continued_by(self, piece: _Piece) -> bool:
        first, kind = self.first, piece.kind
        if (piece.encoding, piece.is_text) != (first.encoding, first.is_text):
            return False
        is_alike = piece.observation.raw(3) == first.observation.raw(3) and piece.subtype in ("", first.subtype)
        if is_alike and kind is None and not piece.is_text:
            return True
        return (kind is None or (is_alike and kind in NESTED_KINDS)) and self._lacks_its_end()

    def _lacks_its_end(self) -> bool:
        tail = bytes(self._content[-TAIL_BYTES:])
        if self.first.encoding == "BASE64" and len(self._undecoded) > 1:  # its sender may have left out the padding
            tail += base64.b64decode(re.sub(rb"[^A-Za-z0-9+/]", b"A", self._undecoded) + b"==")
        return lacks_its_end(self.head, tail, len(self._content) + len(self._undecoded))

    def _whole_groups(self, digits: bytes, group: int) -> bytes:
        digits = self._undecoded + digits
        whole = len(digits) - len(digits) % group
        self._undecoded = digits[whole:]
        return digits[:whole]

    def _invalid(self) -> UnreadableInputError:
        return UnreadableInputError(f"The ED value in OBX-5 is not valid {self.first.encoding.capitalize()}.")


def attachments(observations: Iterable[Segment]) -> list[tuple[Segment, bytes]]:
    """Each file with the OBX that it begins in. Raises `UnreadableInputError` if one cannot be decoded."""
    files: list[_File] = []
    for piece in _pieces(observations):
        if not (files and files[-1].is_continued_by(piece)):
            if piece.is_text and (len(piece.data) < MIN_TEXT_DIGITS or piece.kind is None):
                continue
            files.append(_File(piece))
        files[-1].add(piece.data)
    return [(file.first.observation, content) for file in files if (content := file.finish())]


def _pieces(observations: Iterable[Segment]) -> Iterator[_Piece]:
    for observation in observations:
        value_type = observation.value(2).strip().upper()
        if value_type not in ("ED", *TEXT_TYPES):
            continue
        encoding = "BASE64"
        for value in observation.each(5):
            subtype, stated, data = _parts(value)
            encoding = stated or encoding  # a further repetition may hold nothing but digits
            encoded = data.encode(observation.codec if encoding == "A" else "ascii", "replace")
            encoded = encoded if encoding == "A" else encoded.translate(None, _BLANKS)
            is_text = value_type != "ED"
            if encoded and not (is_text and not re.fullmatch(rb"[A-Za-z0-9+/=]+", encoded)):
                yield _Piece(observation, encoding, encoded, subtype, is_text)


def _parts(value: Segment) -> tuple[str, str, str]:
    """ED is source ^ type ^ subtype ^ encoding ^ data. The type is not trusted: the bytes decide the format."""
    parts = value.components(5, 6)
    # Senders leave out the source, or all but the data, so the data is found by the encoding before it.
    for at in range(2, 5):
        if (encoding := parts[at].strip().upper()) in ENCODINGS:
            return parts[at - 1].upper(), encoding, parts[at + 1]
    return parts[2].upper(), "", parts[4] or ("" if any(parts[1:]) else parts[0])
