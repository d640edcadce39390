"""Finds the decoder for some bytes, and holds what it returns against its contract and the limits.

A vendor's decoder is offered only what none of ours can read.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ecgbridge.decoders.signals.channels import check_extent, mv_per, to_waveform
from ecgbridge.decoders.signatures import CART_KINDS, other_ecg_format
from ecgbridge.plugins import registry
from ecgbridge.plugins.registry import DECODERS, Entry, Extension, blaming
from ecgbridge.sdk import (
    Channel,
    ConfigurationError,
    Document,
    EcgBridgeError,
    Identity,
    Limits,
    Page,
    Pixels,
    PluginError,
    UnreadableInputError,
)
from ecgbridge.sdk.decoders import HEAD_BYTES
from ecgbridge.sdk.limits import DEFAULT_LIMITS


def decode(data: bytes, limits: Limits = DEFAULT_LIMITS) -> Document:
    """Open a document without decoding its pixels. Raises `UnreadableInputError`, as may its `pages()` later."""
    return _decode("image", data, limits)


def decode_signal(
    data: bytes,
    path: Path | None,
    limits: Limits = DEFAULT_LIMITS,
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
) -> Document:
    """A document that has a waveform. The path is for formats whose samples lie in other files, as WFDB's do."""
    if unit is not None and not mv_per(unit):
        raise ConfigurationError(f"The unit '{unit}' is none of uV, mV, V.")
    document = _decode("table", data, limits, path, rate_hz, unit)
    if document.waveform is None:
        raise UnreadableInputError("The document holds no digital signal. Give a picture or a PDF to `digitize`.")
    return document


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Turns whatever a decoder raises into a sentence, and silences its warnings, which may quote a patient's name."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (EcgBridgeError, MemoryError):
        raise
    except Exception as error:
        cut_short = isinstance(error, EOFError) or any(
            sign in str(error) for sign in ("truncated", "less than expected")
        )
        fault = "cut short: copy or send it again" if cut_short else f"damaged or cut short ({type(error).__name__})"
        raise UnreadableInputError(f"The {what} is {fault}.") from error


def load_decoder(name: str) -> Extension:
    return registry.load(DECODERS, name, lambda extension: extension)


def is_claimed_by_vendor(path: Path) -> bool:
    """For a file in a folder that its name would have passed over."""
    if _names(ours=False) and path.is_file():
        with suppress(OSError), path.open("rb") as file:
            head = file.read(HEAD_BYTES)
            is_beside_ours = path.suffix.lower() == ".csv" or path.with_suffix(".hea").exists()
            return not (is_beside_ours or _own_claimant(head, path)) and bool(_other_claimants(head, path)[0])
    return False


def _decode(
    last_resort: str,
    data: bytes,
    limits: Limits,
    path: Path | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
) -> Document:
    """`last_resort` is the decoder of ours that reads more than it has a sure sign of."""

    def opened(decoder: Extension) -> Document:
        def call() -> object:
            return decoder.hooks["decode"](data=data, path=path, limits=limits, rate_hz=rate_hz, unit=unit)

        return _checked(decoder.entry, call, data, limits)

    if not data:
        raise UnreadableInputError("The file is empty.")
    limits.check_bytes(len(data))
    own = _own_claimant(data[:HEAD_BYTES], path)
    if own and own.entry.name not in CART_KINDS:  # those have dialects, which a vendor may know better
        return opened(own)
    try:
        if not own and (name := other_ecg_format(data)):
            raise UnreadableInputError(
                f"The file is in the format {name}, which cannot be read. Export the ECG as DICOM, aECG, EDF or PDF."
            )
        return opened(own or load_decoder(last_resort))
    except UnreadableInputError as error:
        claimants, faults = _other_claimants(data[:HEAD_BYTES], path)
        if not claimants:
            raise UnreadableInputError(" ".join([str(error), *faults])) from error
    if len(claimants) > 1:
        rivals = " and ".join(f"'{each.entry.name}'" for each in claimants)
        raise UnreadableInputError(f"The decoders {rivals} each claim the file. Uninstall all but one of them.")
    return opened(claimants[0])


def _own_claimant(head: bytes, path: Path | None) -> Extension | None:
    decoders = map(load_decoder, _names(ours=True))
    return next((each for each in decoders if each.hooks["sniff"](head=head, path=path)), None)


def _other_claimants(head: bytes, path: Path | None) -> tuple[list[Extension], list[str]]:
    """And a sentence on each that could not be asked."""
    claimants, faults = [], []
    for name in _names(ours=False):
        try:
            decoder = load_decoder(name)
            with registry.blaming(decoder.entry):
                claimants += [decoder] if decoder.hooks["sniff"](head=head, path=path) else []
        except EcgBridgeError as error:
            faults.append(str(error))
    return claimants, faults


def _names(*, ours: bool) -> list[str]:
    own = [entry.name for entry in registry.entries(DECODERS) if entry.is_ours]
    return own if ours else [name for name in registry.names(DECODERS) if name not in own]


def _checked(decoder: Entry, decode: Callable[[], object], data: bytes, limits: Limits) -> Document:
    with _unreadable_by(decoder):
        document = decode()
        if not isinstance(document, Document) or not isinstance(document.identity, Identity | None):
            raise decoder.at_fault("returned no Document, or one whose identity is no Identity")
        if document.waveform is not None or (document.channels and document.read_page):
            raise decoder.at_fault("returned a Document with its waveform set, or with both pages and channels")
        if document.read_page:
            limits.check_pages(document.page_count)
            return replace(document, read_page=partial(_page, decoder, document.read_page, limits))
        return document if document.is_own_output and not document.channels else _with_waveform(decoder, document, data)


def _with_waveform(decoder: Entry, document: Document, data: bytes) -> Document:
    for channel in document.channels:
        samples = channel.samples_mv if isinstance(channel, Channel) else None
        if not (isinstance(samples, np.ndarray) and samples.ndim == 1 and samples.dtype.kind == "f"):
            raise decoder.at_fault("returned a channel that is no Channel with a one-dimensional array of floats")
        if not channel.start_s >= 0:
            raise decoder.at_fault("returned a channel that starts before 0")
        check_extent(len(document.channels), len(samples), channel.rate_hz)
    content = data if document.content is None else document.content
    return replace(document, channels=(), waveform=to_waveform(document.channels), content=content)


def _page(decoder: Entry, read_page: Callable[[int], Page], limits: Limits, index: int) -> Page:
    with _unreadable_by(decoder):
        if not isinstance(page := read_page(index), Page):
            raise decoder.at_fault(f"returned {type(page).__name__} where Page belongs")
        limits.check_pixels(page.width_px, page.height_px)
    return replace(page, index=index, rasterise=partial(_pixels, decoder, page))


def _pixels(decoder: Entry, page: Page) -> Pixels:
    with _unreadable_by(decoder):
        pixels, size = page.rasterise(), (page.height_px, page.width_px)
        if not (isinstance(pixels, np.ndarray) and pixels.dtype == np.uint8 and pixels.shape in (size, (*size, 3))):
            raise decoder.at_fault("returned pixels that are not uint8 of (height, width) or (height, width, 3)")
    return np.ascontiguousarray(pixels)


@contextmanager
def _unreadable_by(decoder: Entry) -> Iterator[None]:
    """The same bytes would fail in the same way, so there is no second attempt."""
    try:
        with blaming(decoder):
            yield
    except PluginError as error:
        raise UnreadableInputError(str(error)) from error
