"""The parts of a multipart body, spooled to one file. python-multipart finds them; this keeps count and place."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import PureWindowsPath
from typing import IO

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from ecgbridge.sdk import EcgBridgeError

MAX_PARTS = 1000
MAX_FILE_NAME_CHARACTERS = 255


class MultipartError(EcgBridgeError):
    """The body is not what its Content-Type says."""


@dataclass
class Part:
    start: int
    size_bytes: int = 0
    headers: dict[bytes, bytes] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """Of the form's field."""
        return self._disposition.get(b"name", b"").decode(errors="replace")

    @property
    def file_name(self) -> str:
        """Without its folders."""
        path = (
            self._disposition.get(b"filename", b"").decode(errors="replace").replace("%22", '"')
        )  # as browsers write it
        return PureWindowsPath(path).name[:MAX_FILE_NAME_CHARACTERS]

    @property
    def is_file(self) -> bool:
        return self.name == "file" or b"filename" in self._disposition

    @property
    def _disposition(self) -> dict[bytes, bytes]:
        return parse_options_header(self.headers.get(b"content-disposition"))[1]


def media_type(content_type: str) -> tuple[str, dict[bytes, bytes]]:
    """In lower case, and its parameters."""
    kind, parameters = parse_options_header(content_type)
    return kind.decode("latin-1").strip().lower(), {name.lower(): value for name, value in parameters.items()}


class Splitter:
    """Of a part over `max_part_bytes` it keeps one byte more than that: enough to see that it is too large."""

    def __init__(self, content_type: str, spool: IO[bytes], max_part_bytes: int) -> None:
        self._spool, self._max_part_bytes = spool, max_part_bytes
        self._parts: list[Part] = []
        self._header_name = self._header_value = b""
        self._has_ended = False
        if not (boundary := media_type(content_type)[1].get(b"boundary")):
            raise MultipartError("The Content-Type names no boundary.")
        with _in_our_words():
            self._parser = MultipartParser(
                boundary,
                {
                    "on_part_begin": self._begin_part,
                    "on_header_field": self._add_to_name,
                    "on_header_value": self._add_to_value,
                    "on_header_end": self._end_header,
                    "on_part_data": self._add_data,
                    "on_end": self._end,
                },
            )

    def write(self, piece: bytes) -> None:
        with _in_our_words():
            self._parser.write(piece)

    def finish(self) -> list[Part]:
        if not self._has_ended:
            raise MultipartError("The body ends before its closing boundary.")
        return self._parts

    def _begin_part(self) -> None:
        if len(self._parts) == MAX_PARTS:
            raise MultipartError(f"The body has over {MAX_PARTS} parts. Send them in several requests.")
        self._parts.append(Part(self._spool.tell()))

    def _add_to_name(self, data: bytes, start: int, end: int) -> None:
        self._header_name += data[start:end]

    def _add_to_value(self, data: bytes, start: int, end: int) -> None:
        self._header_value += data[start:end]

    def _end_header(self) -> None:
        self._parts[-1].headers[self._header_name.lower()] = self._header_value
        self._header_name = self._header_value = b""

    def _add_data(self, data: bytes, start: int, end: int) -> None:
        part = self._parts[-1]
        room_bytes = self._max_part_bytes + 1 - part.size_bytes
        part.size_bytes += self._spool.write(data[start : min(end, start + room_bytes)])

    def _end(self) -> None:
        self._has_ended = True


def open_part(spool: IO[bytes], part: Part) -> io.BufferedReader:
    """As a file of its own, without a copy."""
    return io.BufferedReader(_Stretch(spool, part))


class _Stretch(io.RawIOBase):
    def __init__(self, spool: IO[bytes], part: Part) -> None:
        self._spool, self._part, self._position = spool, part, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._part.size_bytes}[whence]
        self._position = max(origin + offset, 0)
        return self._position

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        position = min(self._position, self._part.size_bytes)
        self._spool.seek(self._part.start + position)
        data = self._spool.read(min(len(buffer), self._part.size_bytes - position))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


@contextmanager
def _in_our_words() -> Iterator[None]:
    try:
        yield
    except FormParserError:  # whose text quotes the body
        raise MultipartError("The body is not well-formed multipart with the boundary that it names.") from None
