"""Calls the hooks by which documents come in and results go out, and judges their answers. Nothing is sent."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from typing import Any

from ecgbridge import hl7
from ecgbridge.plugins import outputs
from ecgbridge.plugins.registry import Extension
from ecgbridge.sdk import (
    Document,
    File,
    Item,
    Limits,
    OutgoingMessage,
    Page,
    Pixels,
    PluginOptions,
    Report,
    Station,
    UnreadableInputError,
)
from ecgbridge.sdk.decoders import HEAD_BYTES
from ecgbridge.sdk.destinations import RESULT, WITHDRAWAL
from ecgbridge_sim.checks import units
from ecgbridge_sim.checks.typed import misfit
from ecgbridge_sim.checks.verdict import Breach, Trial

SENDER_METHODS = ("send", "test", "close")
MAX_REFERENCE_CHARACTERS = 64


@dataclass(frozen=True)
class Decoded:
    sniff: object
    decode: Any = None
    """Or the sentence with which it refused the file."""
    pages: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Composed:
    items: Any
    compose: tuple[object, ...] = ()


def call(extension: Extension, options: PluginOptions, trial: Trial) -> object:
    hooks, given = extension.hooks, trial.arguments
    match trial.hook:
        case "decode":
            return _decode(extension, trial)
        case "render":
            chosen, report = outputs.format_named(extension.entry.name), given["report"]
            names, pages = (
                tuple(outputs.file_name("ecg", s) for s in chosen.suffixes),
                given["pages"] if chosen.needs_pages else (),
            )
            if not chosen.allows(report.result):
                return [b"" for _ in names]
            return hooks["render"](report=report, names=names, pages=pages)
        case "compose":
            return _compose(extension, options, given["report"], given["pages"])
        case "sender":
            sender = hooks["sender"](options=options, station=Station())
            if not (lacking := [name for name in SENDER_METHODS if not callable(getattr(sender, name, None))]):
                sender.close()
            return lacking
    return hooks["outgoing"](options=options, **given)


def judge(extension: Extension, trial: Trial, answer: Any) -> Iterator[Breach]:  # noqa: ANN401
    match trial.hook:
        case "decode":
            yield from _judge_decoded(answer, should_read=trial.truth)
        case "render":
            if fault := misfit(answer, Sequence[bytes]):
                yield Breach("types", fault)
            elif len(answer) != (count := len(outputs.format_named(extension.entry.name).files)):
                yield Breach("shapes", f"it gave {len(answer)} files. Return one for each of FORMAT.files: {count}.")
        case "compose":
            yield from _judge_composed(answer)
        case "sender" if answer:
            yield Breach("types", f"the sender has no method {answer[0]}. Give it {', '.join(SENDER_METHODS)}.")
        case "outgoing":
            message = trial.arguments["message"]
            if fault := misfit(answer, bytes | None):
                yield Breach("types", fault)
            elif answer is not None and _reference(message, answer) != _reference(message, message.content):
                words = "the message no longer reads, or has another control ID or SOP Instance UID. Leave those be."
                yield Breach("shapes", f"{words} Return None for a message.format that you do not adjust.")


def _compose(extension: Extension, options: PluginOptions, report: Report, pages: Sequence[Page]) -> Composed:
    hooks, given = extension.hooks, {"report": report, "options": options}
    usual = [Item(WITHDRAWAL if report.is_withdrawal else RESULT, report.uid)]
    items = hooks["items"](**given) if "items" in hooks else usual
    if misfit(items, Sequence[Item]):
        return Composed(items)
    render_format = partial(outputs.render, pages=pages)
    return Composed(items, tuple(hooks["compose"](item=item, render_format=render_format, **given) for item in items))


def _decode(extension: Extension, trial: Trial) -> Decoded:
    data, path = trial.arguments["data"], trial.arguments["path"]
    if (is_claimed := extension.hooks["sniff"](head=data[:HEAD_BYTES], path=path)) is not True:
        return Decoded(is_claimed)
    try:
        document = extension.hooks["decode"](data=data, path=path, limits=Limits(), rate_hz=None, unit=None)
        pages = tuple(document.pages()) if isinstance(document, Document) and document.read_page else ()
        for page in pages:
            getattr(page, "pixels", None)  # which is when a page is decoded
    except UnreadableInputError as error:
        return Decoded(is_claimed, str(error))
    return Decoded(is_claimed, document, pages)


def _judge_decoded(answer: Decoded, should_read: object) -> Iterator[Breach]:
    document = answer.decode
    if fault := misfit(answer.sniff, bool, "the answer of sniff"):
        yield Breach("types", fault)
    elif not answer.sniff or isinstance(document, str):
        if should_read:
            fault = f"decode refused it: {document}" if answer.sniff else "sniff did not claim it."
            yield Breach("runs", f"{fault} Fix that, or give a sample of this format.")
    elif should_read is False:
        yield Breach("runs", "it read a file that is no ECG. Let sniff look for what only this format begins with.")
    elif fault := misfit(document, Document) or misfit(answer.pages, Sequence[Page], "pages"):
        yield Breach("types", fault)
    elif fault := next(units.of_channels(document.channels), None):
        yield Breach("units", fault)
    elif not (answer.pages or document.channels or document.waveform):
        yield Breach("shapes", "the document is empty. Give it channels, or page_count and read_page.")
    elif any(channel.samples_mv.ndim != 1 for channel in document.channels):
        yield Breach("shapes", "a channel's samples_mv is not (samples,). Give one Channel for each lead.")
    else:
        for page in answer.pages:
            size = (page.height_px, page.width_px)
            if fault := misfit(page.pixels, Pixels, "a page's pixels"):
                yield Breach("types", fault)
            elif page.pixels.shape not in (size, (*size, 3)):
                yield Breach("shapes", f"a page's pixels are {page.pixels.shape}. Give {size}, or that by 3 for RGB.")


def _judge_composed(answer: Composed) -> Iterator[Breach]:
    if fault := misfit(answer.items, Sequence[Item], "the answer of items"):
        yield Breach("types", fault)
        return
    names = [item.name for item in answer.items]
    if len(set(names)) < len(names) or not all(re.fullmatch(r"[-\w]{1,16}", name, re.ASCII) for name in names):
        yield Breach("shapes", f"its items are named {names}. Give each another name, of up to 16 letters and digits.")
    if not all(0 < len(item.reference) <= MAX_REFERENCE_CHARACTERS for item in answer.items):
        yield Breach("shapes", f"give each item a reference of 1 to {MAX_REFERENCE_CHARACTERS} characters.")
    for files in answer.compose:
        if fault := misfit(files, File | Sequence[File]):
            yield Breach("types", fault)


def _reference(message: OutgoingMessage, content: bytes) -> str | None:
    """What the receiver knows a repeat by. None if there is none, or the message cannot be read."""
    from pydicom import dcmread

    try:
        if message.format == "dicom":
            return str(dcmread(BytesIO(content)).SOPInstanceUID)
        return hl7.parse(content).header.value(10) if message.format == "hl7" else None
    except Exception:  # pydicom raises all kinds
        return None
