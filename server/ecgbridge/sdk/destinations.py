"""The contract of a kind of destination: a module in the entry-point group `ecgbridge.destinations`.

The entry point's name is the `kind` in `[[destinations]]`, and the module's `Options` has that table's keys. The host
keeps the outbox, the order and the retries. The server's own process imports the module, so import a large library
inside the hook that needs it.
"""

import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from io import BytesIO
from typing import TYPE_CHECKING, Protocol, Self

from pydantic import Field, model_validator

from ecgbridge.sdk.formats import File
from ecgbridge.sdk.hookspecs import hookspec
from ecgbridge.sdk.profile import PluginOptions, Step
from ecgbridge.sdk.report import Report
from ecgbridge.sdk.settings import Positive

if TYPE_CHECKING:
    from pydicom import Dataset

RESULT, WITHDRAWAL = "result", "withdrawal"  # the items of a kind that names none
COMMITMENT = "commitment"  # the outbox treats this item as a request for DICOM Storage Commitment
MAX_PEER_WORDS = 1000  # characters; some engines answer with a stack trace
MAX_KEPT_ANSWER = 16_000
_PACKED = b"ecgbridge parcel"  # ends our ZIP, and tells it from a file that is one itself


class DestinationOptions(PluginOptions):
    """The keys that every destination has. A kind's `Options` adds its own, which need no defaults."""

    name: str = Field(min_length=1, max_length=64)
    kind: str
    give_up_after_h: Positive = 72  # a long weekend
    only_confirmed: bool = False
    """It gets no version that a physician has not confirmed."""
    wait_for_order: bool = False
    send_without_order_after_h: Positive | None = None
    research: tuple[str, ...] = ()
    """The research methods whose findings and measurements it wants, by name. It gets no others."""
    adjust: tuple[Step, ...] = ()

    @model_validator(mode="after")
    def _waits_in_reason(self) -> Self:
        limit_h = self.send_without_order_after_h
        if limit_h and not (self.wait_for_order and limit_h < self.give_up_after_h):
            raise ValueError("send_without_order_after_h needs wait_for_order, and must be under give_up_after_h")
        return self


@dataclass(frozen=True)
class Item:
    """One delivery that a result gives."""

    name: str
    """Up to 16 letters, digits, `-` and `_`, and no two alike: `oru`, `pdf`."""
    reference: str
    """Up to 64 characters, by which the receiver knows a repeat: a UID, a control ID. Every attempt has the same."""


@dataclass(frozen=True)
class Parcel:
    """What `compose` made of an item. Every attempt gets the same bytes."""

    item: str
    reference: str
    content: bytes = field(repr=False)
    """Of a single `File`, its content. Of a list, a ZIP, which `files` opens."""

    def files(self) -> list[File]:
        """The list that was composed. A single `File` comes back under the item's name, without its media type."""
        if not self.content.endswith(_PACKED):
            return [File(self.item, "application/octet-stream", self.content)]
        with zipfile.ZipFile(BytesIO(self.content)) as archive:
            return [File(each.filename, each.comment.decode(), archive.read(each)) for each in archive.infolist()]


def pack(files: Iterable[File]) -> bytes:
    """The content of a parcel of several files."""
    packed = BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.comment = _PACKED
        for file in files:
            member = zipfile.ZipInfo(file.name)
            member.comment = file.media_type.encode()
            archive.writestr(member, file.content)
    return packed.getvalue()


@dataclass(frozen=True)
class Outcome:
    """How an attempt went."""

    words: str
    """A sentence of the sender's own, with no patient data. It may be logged."""
    peer_words: str | None = None
    """These and the whole answer may name the patient, and are only stored. Both are cut to a length."""
    answer: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "words", _storable(self.words, MAX_PEER_WORDS).replace("\0", " "))
        object.__setattr__(self, "peer_words", _storable(self.peer_words, MAX_PEER_WORDS) or None)
        object.__setattr__(self, "answer", _storable(self.answer, MAX_KEPT_ANSWER) or None)


def _storable(text: object, length: int) -> str:
    """Whatever a sender gave: a delivery whose outcome cannot be stored would be sent again for ever."""
    return str(text or "")[:length].encode(errors="replace").decode()


class DeliveryError(Exception):
    """Its text is ours and may be logged. The peer's own words may name the patient, and are only stored."""

    def __init__(self, words: str, peer_words: str = "", answer: str = "", *, retry_after_s: float = 0) -> None:
        super().__init__(words)
        self.outcome, self.retry_after_s = Outcome(words, peer_words, answer), retry_after_s


class UnreachableError(DeliveryError):
    """The destination as a whole is not answering, or does not let us in. Nothing arrived."""


class TryLaterError(DeliveryError):
    """It did not take this delivery, which is tried again."""


class UnansweredError(TryLaterError):
    """It did not say that it had taken it, but may have."""


class RefusedError(DeliveryError):
    """It will never take this delivery."""


class Sender(Protocol):
    """Called by one thread at a time. Give every wait a timeout."""

    def send(self, parcel: Parcel) -> Outcome:
        """Returns once the peer has said that it has it. Raises `DeliveryError`."""

    def test(self) -> Outcome:
        """As much of a delivery as leaves nothing behind. Raises `DeliveryError`."""

    def close(self) -> None:
        """There is nothing to send for now. `send` may be called again."""


@dataclass(frozen=True, kw_only=True)
class Station:
    """This server, as its peers know it."""

    ae_title: str = "ECGBRIDGE"
    dicom_host: str = "127.0.0.1"
    """The address on which its DICOM door listens."""
    on_commitment: "Callable[[Dataset, str], int] | None" = None
    """Takes a Storage Commitment report and its sender's AE title, and gives the status to answer with."""


class RenderFormat(Protocol):
    def __call__(self, report: Report, name: str, stem: str = "ecg") -> list[File]:
        """The files of any installed format, named `<stem><suffix>`. No files if the result does not allow it."""


@hookspec(firstresult=True)
def items(report: Report, options: DestinationOptions) -> Sequence[Item]:
    """What a released or withdrawn version gives, in the order in which it must arrive.

    It runs while the result is being committed, so it is quick and touches nothing. Without this hook a version gives
    `Item("result", report.uid)`, and a withdrawal `Item("withdrawal", report.uid)`.
    """


@hookspec(firstresult=True)
def compose(
    report: Report, item: Item, options: DestinationOptions, render_format: RenderFormat
) -> File | Sequence[File]:
    """The bytes of an item, in a rendering worker, before its first attempt. The host keeps them.

    If `report.is_withdrawal`, the earlier versions went out in error or under the wrong patient: say so, and send
    nothing of the ECG.
    """


@hookspec(firstresult=True)
def sender(options: DestinationOptions, station: Station) -> Sender:
    """At the server's start, and for each test. It connects to nothing yet. `ConfigurationError` stops the start."""


@hookspec(firstresult=True)
def advice(options: DestinationOptions, station: Station) -> str:
    """Optional. What `ecgbridge doctor` tells an administrator to check when `Sender.test` has failed."""


@hookspec(firstresult=True)
def cautions(options: DestinationOptions, station: Station) -> Sequence[str]:
    """Optional. What `ecgbridge doctor` warns of in these options, a sentence each."""
