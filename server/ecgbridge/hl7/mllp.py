"""MLLP framing: 0x0B, the message, 0x1C 0x0D. No sockets here, so that every user of it frames alike."""

import re
from dataclasses import dataclass
from typing import Literal

START, END = b"\x0b", b"\x1c"
READ_BYTES = 256 * 1024
KEPT_OF_OVERSIZE_BYTES = 64 * 1024  # enough to address the answer and to see what it was
_MARK = re.compile(rb"[\x0b\x1c]")
_FILLER = b"\r\n\t \x00"  # what senders put between frames

Fault = Literal["no_start", "no_end", "interrupted", "too_large", "no_room"]


@dataclass(frozen=True)
class Frame:
    data: bytes
    fault: Fault | None = None
    """`interrupted`: the next frame began before this one ended. `no_end`: nothing more came. `no_room`: dropped."""


def frame(message: bytes) -> bytes:
    return START + message + END + b"\r"


class Framer:
    """Takes a stream in any pieces, and looks at each byte once. Nothing but filler is dropped unreported."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._data = bytearray()
        self._started = False
        self._cut: Fault | None = None

    @property
    def is_open(self) -> bool:
        """Whether something has begun and not ended."""
        return self._started or bool(self._data)

    @property
    def size_bytes(self) -> int:
        return len(self._data)

    def drop(self, fault: Fault) -> None:
        """Keep no more of the open frame than its beginning."""
        self._cut = self._cut or fault
        del self._data[KEPT_OF_OVERSIZE_BYTES:]

    def feed(self, piece: bytes) -> list[Frame]:
        frames, position = [], 0
        for mark in _MARK.finditer(piece):
            self._append(piece[position : mark.start()])
            position = mark.end()
            if mark[0] == START:
                frames += [self._take("interrupted")] if self._data else []
                self._started = True
            elif self.is_open:
                frames.append(self._take(None if self._started else "no_start"))
        self._append(piece[position:])
        return frames

    def finish(self) -> list[Frame]:
        """What is left when the peer has closed or fallen silent."""
        left = self._take("no_end" if self._started else "no_start")
        return [left] if left.data else []

    def _append(self, piece: bytes) -> None:
        if self._cut:
            return
        self._data += piece if self.is_open else piece.lstrip(_FILLER)
        if len(self._data) > self._max_bytes:
            self.drop("too_large")

    def _take(self, fault: Fault | None) -> Frame:
        taken = Frame(bytes(self._data), self._cut or fault)
        self._data, self._started, self._cut = bytearray(), False, None
        return taken
