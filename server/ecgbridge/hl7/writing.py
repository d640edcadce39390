"""A message's bytes, from numbered fields, in the receiver's character set."""

import re
from collections.abc import Iterator, Mapping

from ecgbridge.hl7 import versions
from ecgbridge.sdk import ConfigurationError

UTF_8 = "UNICODE UTF-8"
CHARACTER_SETS = {  # MSH-18's names, from table 0211
    UTF_8: "utf-8",
    "ASCII": "ascii",
    **{f"8859/{part}": f"iso8859-{part}" for part in (*range(1, 10), 15)},
    "GB 18030-2000": "gb18030",
    "BIG-5": "big5",
    "KS X 1001": "euc_kr",
}
DELIMITER_BYTES = frozenset(b"|^~\\&")
PLAINER = {"°": " deg", "µ": "u", "–": "-", "−": "-", "≥": ">=", "≤": "<=", "×": "x", "’": "'", "′": "'", "…": "..."}
"""For signs in findings and notes that a character set lacks. Names and numbers are never changed."""

Fields = Mapping[int, str]
"""By their numbers, and escaped already."""
Segment = tuple[str, Fields]


def encode(header: Fields, segments: list[Segment], character_set: str, *, may_use_utf8: bool) -> bytes:
    """What the character set cannot hold is never dropped: the message then goes as UTF-8 and says so, or fails."""
    codec, label = CHARACTER_SETS[character_set], character_set
    if character_set == UTF_8 and UTF_8 not in versions.table(header[12], "HL70211"):
        label = "UNICODE"
    plainer = {ord(sign): plain for sign, plain in PLAINER.items() if not _holds(codec, sign)}
    lines = [_line("MSH", {**header, 18: label})]
    lines += [_line(name, fields).translate(plainer if name in ("OBX", "NTE") else {}) for name, fields in segments]
    text = "".join(lines)
    if character_set == UTF_8:
        return text.encode(errors="replace")  # only half of a surrogate pair, which is no character
    if _holds(codec, text):
        return re.sub(r"[^\x00-\x7f]", lambda match: _harmless(match[0], codec), text).encode(codec)
    if not may_use_utf8:
        place = next(_places_beyond(codec, lines))
        raise ConfigurationError(f"{place} has characters that {character_set} cannot hold.")
    return encode(header, segments, UTF_8, may_use_utf8=True)


def _places_beyond(codec: str, lines: list[str]) -> Iterator[str]:
    for name, *fields in (line.split("|") for line in lines):
        numbered = enumerate(fields, 2 if name == "MSH" else 1)
        yield from (f"{name}-{number}" for number, text in numbered if not _holds(codec, text))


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
