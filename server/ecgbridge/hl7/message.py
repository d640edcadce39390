"""HL7 v2 text, both ways: splitting that drops nothing, and escapes. hl7apy does neither.

Nothing here knows a message's structure. Values stay escaped until they are asked for one by one: split first, then
unescape.
"""

import re
import string
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache

from ecgbridge.hl7.charsets import DEFAULT_CODEC, MAX_HEADER_BYTES, codec_of, to_text
from ecgbridge.sdk.errors import UnreadableInputError

# A short segment costs some 500 bytes of memory and a field 60, however few they take in the message.
MAX_SEGMENTS, MAX_SEPARATORS = 500_000, 10_000_000
BATCH_SEGMENTS = ("FHS", "BHS", "BTS", "FTS")
FRAMING = "\x0b\x1c\x1a\0\ufeff"  # MLLP's, DOS's end of file, padding and a byte order mark: left in saved messages


@dataclass(frozen=True)
class Delimiters:
    """MSH-1 and MSH-2."""

    field: str = "|"
    component: str = "^"
    repetition: str = "~"
    escape: str = "\\"
    subcomponent: str = "&"

    @property
    def encoding_characters(self) -> str:
        return self.component + self.repetition + self.escape + self.subcomponent

    @property
    def by_letter(self) -> dict[str, str]:
        letters = {"F": self.field, "S": self.component, "R": self.repetition, "E": self.escape, "T": self.subcomponent}
        return {letter: character for letter, character in letters.items() if character}


STANDARD = Delimiters()


def escape(text: str, delimiters: Delimiters = STANDARD) -> str:
    """Any text as one value. It can then add no component, field or segment, nor end an MLLP frame."""
    if text == '""':  # which would tell the receiver to erase the field
        return f"{delimiters.escape}X2222{delimiters.escape}"
    return text.translate(_escapes(delimiters))


@lru_cache(maxsize=8)
def _escapes(delimiters: Delimiters) -> dict[int, str]:
    codes = {chr(control): f"X{control:02X}" for control in (*range(0x20), 0x7F)}
    codes |= {character: letter for letter, character in delimiters.by_letter.items()}
    return {ord(key): delimiters.escape + code + delimiters.escape for key, code in codes.items()}


def unescape(text: str, delimiters: Delimiters = STANDARD, codec: str = "utf-8") -> str:
    """One value as its sender meant it. An escape character that starts no known sequence stands for itself."""
    if not delimiters.escape or delimiters.escape not in text:
        return text
    meanings = delimiters.by_letter | {".br": "\n", "H": "", "N": ""}

    def meaning(match: re.Match[str]) -> str:
        code = match[1]
        if code.startswith("X") and code not in meanings:
            data = bytes.fromhex(code.replace(delimiters.escape, "").replace("X", ""))
            meanings[code] = data.decode(codec_of(data, None if codec.startswith("utf") else codec), "replace")
        return meanings.get(code, match[0])

    mark = re.escape(delimiters.escape)
    hexadecimal = "X(?:[0-9A-Fa-f]{2})+"  # a character's bytes may be spread over several of these in a row
    return re.sub(rf"{mark}([FSRETHN]|\.br|{hexadecimal}(?:{mark}{mark}{hexadecimal})*){mark}", meaning, text)


def compose(*components: str, delimiters: Delimiters = STANDARD) -> str:
    """A field from the plain texts of its components."""
    return delimiters.component.join(escape(text, delimiters) for text in components).rstrip(delimiters.component)


def timestamp(moment: datetime, *, milliseconds: bool = False) -> str:
    fraction = f".{moment.microsecond // 1000:03}" if milliseconds else ""
    return f"{moment.year:04}{moment:%m%d%H%M%S}{fraction}{f'{moment:%z}'[:5]}"


@dataclass(frozen=True)
class Segment:
    """Fields, repetitions and components count from 1, as the standard's do. What is absent is empty."""

    fields: tuple[str, ...] = field(repr=False)
    """Still escaped. `fields[0]` is the name and `fields[n]` is field n, in MSH too."""
    delimiters: Delimiters = STANDARD
    codec: str = "utf-8"

    @property
    def name(self) -> str:
        return self.fields[0]

    def raw(self, number: int) -> str:
        return self.fields[number] if number < len(self.fields) else ""

    def repetitions(self, number: int) -> int:
        return len(_split(self.raw(number), self.delimiters.repetition)) if self.raw(number) else 0

    def each(self, number: int) -> Iterator["Segment"]:
        """For each repetition of a field, the segment as far as that field, with that repetition alone."""
        for text in _split(self.raw(number), self.delimiters.repetition) if self.raw(number) else ():
            yield Segment((*self.fields[:number], text), self.delimiters, self.codec)

    def value(self, number: int, component: int = 1, subcomponent: int = 1, *, repetition: int = 1) -> str:
        """Plain text. HL7's null, `""`, is empty here; `raw` tells it from an absent value."""
        text = self.raw(number)
        if self.name == "MSH" and number <= 2:
            return text
        marks = self.delimiters
        text = _part(_part(text, marks.repetition, repetition), marks.component, component)
        return self._plain(_part(text, marks.subcomponent, subcomponent))

    def components(self, number: int, count: int) -> list[str]:
        """The first so many of a field's first repetition, each as `value` gives it."""
        marks = self.delimiters
        parts = _part(self.raw(number), marks.repetition, 1).split(marks.component, count)[:count]
        plain = [part and self._plain(_part(part, marks.subcomponent, 1)) for part in parts]
        return plain + [""] * (count - len(plain))

    def _plain(self, text: str) -> str:
        return "" if text == '""' else unescape(text, self.delimiters, self.codec)

    def __str__(self) -> str:
        return self.delimiters.field.join((self.name, *self.fields[2 if self.name == "MSH" else 1 :]))


@dataclass(frozen=True)
class Message:
    segments: tuple[Segment, ...]

    @property
    def header(self) -> Segment:
        return self.segments[0]

    def all(self, name: str) -> tuple[Segment, ...]:
        return tuple(segment for segment in self.segments if segment.name == name)

    def first(self, name: str) -> Segment:
        """An empty segment if there is none."""
        return next(iter(self.all(name)), Segment((name,)))

    def __str__(self) -> str:
        return "".join(f"{segment}\r" for segment in self.segments)


def is_message(data: bytes) -> bool:
    """Whether it begins as a message or a batch does."""
    text, _ = to_text(data[:MAX_HEADER_BYTES], errors="replace")
    return text.lstrip(FRAMING + " \t\r\n").startswith(("MSH", "FHS", "BHS"))


def parse(data: bytes, site_codec: str = DEFAULT_CODEC, errors: str = "strict") -> Message:
    """One message. Raises `UnreadableInputError` if there is none, or more than one."""
    messages = parse_batch(data, site_codec, errors)
    if len(messages) > 1:
        raise UnreadableInputError(f"There are {len(messages)} HL7 messages where one belongs.")
    return messages[0]


def parse_batch(data: bytes, site_codec: str = DEFAULT_CODEC, errors: str = "strict") -> list[Message]:
    """The messages of a file or frame, with or without batch headers. There is at least one."""
    text, codec = to_text(data, site_codec, errors if is_message(data) else "replace")
    messages: list[list[Segment]] = []
    for line in _segment_lines(text):
        if line.startswith("MSH"):
            delimiters = _delimiters(line)
            messages.append([Segment(("MSH", line[3], *line[4:].split(line[3])), delimiters, codec)])
        elif line[:3] in BATCH_SEGMENTS:
            continue
        elif messages:
            delimiters = messages[-1][0].delimiters
            messages[-1].append(Segment(tuple(line.split(delimiters.field)), delimiters, codec))
    if not messages:
        raise UnreadableInputError("The HL7 message does not begin with an MSH segment.")
    return [Message(tuple(segments)) for segments in messages]


def _segment_lines(text: str) -> Iterator[str]:
    """A line that does not begin as a segment does continues the one before, as wrapped base64 and typed notes do."""
    text = text.strip(FRAMING + " \t\r\n")
    if text[:3] not in ("MSH", *BATCH_SEGMENTS) or len(text) < 4:
        return
    if sum(map(text.count, set(text[3:6] + text[7:8]))) > MAX_SEPARATORS:
        raise UnreadableInputError(f"The HL7 message has more than {MAX_SEPARATORS:,} fields and components.")
    separator = re.escape(text[3])
    text = re.sub(rf"(?:\r\n?|\n)ADD{separator}", "", text)  # the standard's own way to go on with a segment
    between = rf"[\r\n][{FRAMING} \t]*+(?=[A-Z][A-Z0-9]{{2}}(?:{separator}|[\r\n]|\Z))"
    lines = re.split(between, text, maxsplit=MAX_SEGMENTS)
    if len(lines) > MAX_SEGMENTS:
        raise UnreadableInputError(f"The HL7 message has more than {MAX_SEGMENTS:,} segments.")
    yield from (line.rstrip(FRAMING + "\r\n") for line in lines)


def _delimiters(header: str) -> Delimiters:
    # Old senders leave out the last one or two encoding characters; v2.7 adds a fifth, which splits nothing.
    marks = header[3:4] + header[4:].partition(header[3:4] or "|")[0][:4]
    if len(marks) < 2 or len(set(marks)) < len(marks) or not set(marks) <= set(string.punctuation):
        raise UnreadableInputError("The HL7 message's MSH-1 and MSH-2 do not name its delimiters.")
    return Delimiters(*marks, *[""] * (5 - len(marks)))


def _split(text: str, mark: str) -> list[str]:
    return text.split(mark) if mark else [text]


def _part(text: str, mark: str, place: int) -> str:
    parts = text.split(mark, place) if mark else [text]
    return parts[place - 1] if place <= len(parts) else ""
