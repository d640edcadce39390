"""The contract of an output format: a module in the entry-point group `ecgbridge.formats`.

The entry point's name is the format's, as in `--format`. The module has a `Format` in its attribute `FORMAT`, and the
hook `render`. The server's own process imports it too, so import a large library inside the hook.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field

from ecgbridge.sdk.hookspecs import hookspec
from ecgbridge.sdk.page import Page
from ecgbridge.sdk.report import Report
from ecgbridge.sdk.result import Result, Status


@dataclass(frozen=True)
class FileKind:
    suffix: str
    """With its dot: `.acme.xml`."""
    media_type: str

    def __post_init__(self) -> None:
        if not re.fullmatch(r"(\.[-\w]+)+", self.suffix, re.ASCII) or len(self.suffix) > 24:
            raise ValueError(f"the suffix {self.suffix!r} is not a dot and up to 23 letters, digits and further dots")
        if not re.fullmatch(r"[-\w.+]+/[-\w.+]+", self.media_type, re.ASCII):
            raise ValueError(f"{self.media_type!r} is no media type, such as application/xml")


@dataclass(frozen=True)
class File:
    name: str
    media_type: str
    content: bytes = field(repr=False)


@dataclass(frozen=True)
class Format:
    title: str
    files: tuple[FileKind, ...]
    """In the order in which to write them: a file comes after those that it points at."""
    _: KW_ONLY
    statuses: tuple[Status, ...] = ("released",)
    """Add `held` only if the file says so plainly: another system would take it in without anybody reading why."""
    needs_signal: bool = False
    needs_pages: bool = False
    """It draws on the original, and so is only for a result that was read from pages."""
    shows_pages: bool = False
    """It gets the original's pages where there are any, and does without them where there are none."""

    def __post_init__(self) -> None:
        if not (self.files and all(isinstance(kind, FileKind) for kind in self.files)):
            raise ValueError("a format's files are one or more FileKind")

    @property
    def suffixes(self) -> tuple[str, ...]:
        return tuple(kind.suffix for kind in self.files)

    def takes_pages(self, result: Result) -> bool:
        return (self.needs_pages or self.shows_pages) and result.from_image and self.allows(result)

    def allows(self, result: Result) -> bool:
        lacks_signal = self.needs_signal and not result.waveform.sample_count
        lacks_pages = self.needs_pages and not result.from_image
        return result.status in self.statuses and not lacks_signal and not lacks_pages


@hookspec(firstresult=True)
def render(report: Report, names: tuple[str, ...], pages: Iterable[Page]) -> Sequence[bytes]:
    """The content of each of `FORMAT.files`, for a result that it allows. The same report gives the same bytes.

    `names` are those that the files will have. `pages` are the original's if the format needs or shows them. It
    runs in a worker, and unlike a stage it sees who the patient is.
    """
