"""The character sets of MSH-18, and the text of a message or a side file."""

import codecs
import re

from ecgbridge.sdk.errors import UnreadableInputError

CHARACTER_SETS = {  # MSH-18 (table 0211)
    "ASCII": "ascii",
    **{f"8859/{part}": f"iso8859-{part}" for part in (*range(1, 12), *range(13, 17))},
    "UNICODE": "utf-8",
    "UNICODE UTF-8": "utf-8",
    "GB 18030-2000": "gb18030",
    "BIG-5": "big5",
    "ISO IR6": "ascii",
    "ISO IR14": "shift_jis",
    "ISO IR87": "iso2022_jp_ext",
    "ISO IR159": "iso2022_jp_ext",
    "JIS X 0202": "iso2022_jp_ext",
    "KS X 1001": "cp949",
}
OTHER_NAMES = {  # what senders write in their place
    **{f"ISO-8859-{part}": f"iso8859-{part}" for part in (*range(1, 12), *range(13, 17))},
    **{f"{prefix}{page}": f"cp{page}" for prefix in ("windows-", "CP") for page in (874, *range(1250, 1259))},
    **{name: name for name in ("utf-8", "gb18030", "gbk", "gb2312", "shift_jis", "euc-jp", "euc-kr", "koi8-r")},
    **{name: name for name in ("cp437", "cp850", "cp852", "cp866", "cp932", "cp949", "cp950", "latin1")},
    "ISO-2022-JP": "iso2022_jp_ext",
    "ISO IR100": "iso8859-1",
    "ISO IR192": "utf-8",
}
DEFAULT_CODEC = "cp1252"  # of a site that names none: most senders that declare nothing run on Western Windows
UNICODE = ("ascii", "utf_8", "utf_16", "utf_32")  # the last two are known by their byte order mark
MULTI_BYTE = ("utf", "gb", "big5", "shift_jis", "iso2022", "euc", "cp9")  # text in these can be valid UTF-8 by chance
BEGINNINGS = {
    codecs.BOM_UTF8: "utf-8",
    **{
        beginning.encode(codec): codec
        for codec in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
        for beginning in ("\ufeff", "MSH", "FHS", "BHS")
    },
}
MAX_HEADER_BYTES = 8192  # far more than any MSH


class CharacterSetError(UnreadableInputError):
    """The bytes are not in the character set that applies to them."""


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.upper())


_CODECS = {_plain(name): codec for name, codec in (CHARACTER_SETS | OTHER_NAMES).items()}


def codec_named(name: str) -> str | None:
    """Python's name for a character set, as MSH-18 or a person spells it."""
    return _CODECS.get(_plain(name))


def to_text(data: bytes, site_codec: str = DEFAULT_CODEC, errors: str = "strict") -> tuple[str, str]:
    """The text and its codec. Raises `CharacterSetError` unless `errors` is "replace", which marks what is unfit."""
    codec = codec_of(data, _declared_codec(data), site_codec)
    if codec.startswith("iso2022"):  # HL7 spells ISO 2022's switches between sets as escapes, such as \M2442\
        data = re.sub(rb"\\[CM]((?:2[0-9A-F]){1,2}[4-7][0-9A-F])\\", _switch, data)
    try:
        return data.decode(codec, errors), codec
    except UnicodeDecodeError as error:
        raise CharacterSetError(
            f"The HL7 message is not in {codec}: see byte {error.start + 1}. "
            "Name its character set in MSH-18, or in hl7.character_set."
        ) from error


def codec_of(data: bytes, declared: str | None = None, site_codec: str = DEFAULT_CODEC) -> str:
    """Unicode if the bytes are that, as one-byte text is not by chance. Else the declared set, or the site's."""
    from charset_normalizer import from_bytes

    own = declared or site_codec
    candidates = [own] if declared and declared.startswith(MULTI_BYTE) else [*UNICODE, own]
    # With no sample to weigh, it goes by validity alone. Its statistics misread short names in long messages.
    found = from_bytes(data, steps=1, chunk_size=0, cp_isolation=candidates, preemptive_behaviour=False).best()
    return found.encoding if found and found.encoding != "ascii" else own


def _declared_codec(data: bytes) -> str | None:
    """By its first bytes or by MSH-18. Of several sets there the last counts, since the first is then ASCII."""
    if codec := next((codec for beginning, codec in BEGINNINGS.items() if data.startswith(beginning)), None):
        return codec
    header = re.search(rb"MSH([^\r\n])([^\r\n]*)", data[:MAX_HEADER_BYTES])
    fields = header[2].decode("latin-1").split(header[1].decode("latin-1")) if header else []
    # It may seem to come later: the second byte of a Chinese or Japanese character can be the separator's.
    for field in fields[16:]:
        if codec := codec_named(field.rpartition(fields[0][1:2] or "~")[2]):
            return None if codec in ("ascii", "utf-8") else codec  # HL7's default and engines' say nothing
    return None


def _switch(escape: re.Match[bytes]) -> bytes:
    return b"\x1b" + bytes.fromhex(escape[1].decode())
