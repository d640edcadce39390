"""Segments from numbered fields, and a message's text as bytes in the receiver's character set."""

import re
from collections.abc import Mapping
from datetime import datetime, time

from ecgbridge.config.format_options import CHARACTER_SETS, Hl7Options
from ecgbridge.sdk import ConfigurationError

UTF_8 = "UNICODE UTF-8"
DELIMITER_BYTES = frozenset(b"|^~\\&")
PLAINER = {"°": " deg", "µ": "u", "–": "-", "−": "-", "≥": ">=", "≤": "<=", "×": "x", "’": "'", "′": "'", "…": "..."}
"""For signs in findings and notes that a character set lacks. Names and numbers are never changed."""

Fields = Mapping[int, str]
"""By their numbers, and escaped already."""
Segment = tuple[str, Fields]


def timestamp(moment: datetime, *, milliseconds: bool = False) -> str:
    fraction = f".{moment.microsecond // 1000:03}" if milliseconds else ""
    return f"{moment.year:04}{moment:%m%d%H%M%S}{fraction}{f'{moment:%z}'[:5]}"


def date_or_timestamp(moment: datetime) -> str:
    """Midnight stands for a sender's bare date."""
    return timestamp(moment)[:8] if moment.time() == time() else timestamp(moment)


def encode(header: Fields, segments: list[Segment], options: Hl7Options) -> bytes:
    """What the character set cannot hold is never dropped: the message then goes as UTF-8 and says so, or fails."""
    codec = CHARACTER_SETS[options.character_set]
    plainer = {ord(sign): plain for sign, plain in PLAINER.items() if not _holds(codec, sign)}
    lines = [_line("MSH", {**header, 18: options.character_set})]
    lines += [_line(name, fields).translate(plainer if name in ("OBX", "NTE") else {}) for name, fields in segments]
    text = "".join(lines)
    if options.character_set == UTF_8:
        return text.encode(errors="replace")  # only half of a surrogate pair, which is no character
    if _holds(codec, text):
        return re.sub(r"[^\x00-\x7f]", lambda match: _harmless(match[0], codec), text).encode(codec)
    if options.beyond_character_set == "fail":
        raise ConfigurationError(f"It has characters that {options.character_set} cannot hold.")
    return encode(header, segments, options.model_copy(update={"character_set": UTF_8}))


def _line(name: str, fields: Fields) -> str:
    first = 2 if name == "MSH" else 1  # MSH-1 is the separator itself
    return "|".join([name, *(fields.get(number, "") for number in range(first, max(fields) + 1))]).rstrip("|") + "\r"


def _holds(codec: str, text: str) -> bool:
    # EUC-KR spells a syllable that it lacks as four other characters, and Big5 has pairs that share their bytes.
    letters = {letter: letter.encode(codec, "replace") for letter in set(text)}
    return all(len(data) <= 4 and data.decode(codec, "replace") == letter for letter, data in letters.items())


def _harmless(letter: str, codec: str) -> str:
    """In Big5 and GB 18030 a character's second byte may be a delimiter, at which many receivers would split."""
    data = letter.encode(codec)
    return f"\\X{data.hex().upper()}\\" if DELIMITER_BYTES & set(data) else letter
