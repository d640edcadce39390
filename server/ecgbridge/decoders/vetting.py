"""What a decoder returns is held against its contract and the limits, and a signal is brought to our rate."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from ecgbridge.decoders.signals.channels import check_extent, to_waveform
from ecgbridge.plugins.registry import Entry, blaming
from ecgbridge.sdk import Channel, Document, Identity, Limits, Page, Pixels, PluginError, UnreadableInputError


def vetted(decoder: Entry, decode: Callable[[], object], data: bytes, limits: Limits) -> Document:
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
