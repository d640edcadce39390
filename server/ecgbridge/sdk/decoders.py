"""The contract of an input decoder: a module in the entry-point group `ecgbridge.decoders`.

Ours are asked first, so a decoder is offered only what none of ours can read. It runs in a worker, under the limits
of time and memory, and like a stage it opens no database or socket.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from pathlib import Path

from ecgbridge.sdk.arrays import Floats
from ecgbridge.sdk.context import Sex
from ecgbridge.sdk.errors import UnreadableInputError
from ecgbridge.sdk.hookspecs import hookspec
from ecgbridge.sdk.identity import Identity
from ecgbridge.sdk.limits import Limits
from ecgbridge.sdk.page import Page
from ecgbridge.sdk.waveform import Waveform

HEAD_BYTES = 4096


@dataclass(frozen=True, eq=False)
class Channel:
    """One signal as a file has it. The host names the lead, takes the baseline off and resamples it."""

    name: str
    """In any usual spelling: `II`, `avr`, `Lead V1`."""
    rate_hz: float
    samples_mv: Floats = field(repr=False)
    """(samples,), NaN where missing."""
    start_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Document:
    """An opened input: pages, or the channels of a signal that is digital already."""

    page_count: int = 0
    read_page: Callable[[int], Page] | None = field(default=None, repr=False)
    """Decodes the page with this index, from 0."""
    _: KW_ONLY
    channels: Sequence[Channel] = field(default=(), repr=False)
    waveform: Waveform | None = field(default=None, repr=False)
    """Filled in by the host, from `channels`."""
    identity: Identity | None = field(default=None, repr=False)
    """What the file itself says. The server holds a document whose sender names another patient."""
    is_own_output: bool = False
    """It bears ecgbridge's marker, so the server passes it over."""
    content: bytes | None = field(default=None, repr=False)
    """What the fingerprint is taken of, where that is not the pixels or the whole of a signal's file."""
    age_years: float | None = field(default=None, repr=False)
    sex: Sex | None = field(default=None, repr=False)
    """As the file states them apart from any identity, such as DICOM's PatientAge."""

    def pages(self) -> Iterator[Page]:
        """Each page is decoded when it is reached. Raises `UnreadableInputError`."""
        return map(self.page, range(max(self.page_count, 1)))

    def page(self, index: int) -> Page:
        """One page, from 0, with no other decoded. Raises `UnreadableInputError`."""
        if self.read_page is None:
            raise UnreadableInputError("The document holds no picture of a page.")
        return self._only_page if self.page_count == 1 else self.read_page(index)

    def fingerprint(self) -> str:
        """A SHA-256 that is the same for the same pixels, or the same PDF, in any wrapping and under any header."""
        if self.content is not None:
            return hashlib.sha256(self.content).hexdigest()
        digest = hashlib.sha256()
        for page in self.pages():
            digest.update(str(page.pixels.shape).encode())
            digest.update(page.pixels.data)
        return digest.hexdigest()

    @cached_property
    def _only_page(self) -> Page:
        """Kept, so that the fingerprint and the reading share one decoding."""
        assert self.read_page is not None
        return self.read_page(0)


@hookspec(firstresult=True)
def sniff(head: bytes, path: Path | None) -> bool:
    """Whether a file that begins with these bytes, 4096 at most, is of this format. Be quick, and strict.

    `path` is known only to `analyze`, for a format that lies in several files.
    """


@hookspec(firstresult=True)
def decode(data: bytes, path: Path | None, limits: Limits, rate_hz: float | None, unit: str | None) -> Document:
    """Open a file that `sniff` has claimed. Check what its header says against `limits` before spending the memory.

    `rate_hz` and `unit` are what `analyze` was told, for a file that does not state them. Raise `UnreadableInputError`
    with a sentence that holds no patient data. Of any other exception only the kind and place are told.
    """
