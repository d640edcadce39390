"""An HL7 message's bytes as text, by the character set that it declares or plainly has."""

import codecs
import re

CHARACTER_SETS = {  # MSH-18 (table 0211)
    "ASCII": "utf-8",
    **{f"8859/{part}": f"iso8859-{part}" for part in (*range(1, 12), *range(13, 17))},
    "UNICODE": "utf-8",
    "UNICODE UTF-8": "utf-8",
    "GB 18030-2000": "gb18030",
    "BIG-5": "big5",
    "ISO IR6": "utf-8",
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
FALLBACK_CODEC = "cp1252"  # for undeclared text that is no UTF-8: most such senders run on Western Windows
WESTERN_CODECS = ("iso8859-1", "iso8859-15", "cp1252", "latin1")  # often declared over UTF-8, which none resembles
WIDE_CODECS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
MAX_HEADER_BYTES = 8192  # far more than any MSH


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.upper())


_CODECS = {_plain(name): codec for name, codec in (CHARACTER_SETS | OTHER_NAMES).items()}


def codec_named(name: str) -> str | None:
    """Python's name for a character set, as MSH-18 or a person spells it."""
    return _CODECS.get(_plain(name))


def to_text(data: bytes, fallback_codec: str) -> tuple[str, str]:
    """The text, and the codec that fitted."""
    for codec in WIDE_CODECS:
        if data.startswith(tuple(start.encode(codec) for start in ("\ufeff", "MSH", "FHS", "BHS"))):
            return data.decode(codec, "replace"), codec
    if data.startswith(codecs.BOM_UTF8):
        return decode(data.removeprefix(codecs.BOM_UTF8), "utf-8", fallback_codec)
    declared = _declared_codec(data) or "utf-8"
    if declared in WESTERN_CODECS:
        return decode(data, "utf-8", declared)
    if declared.startswith("iso2022"):  # HL7's own way to switch between sets, as in \M2442\
        data = re.sub(rb"\\[CM]((?:2[0-9A-F]){1,2}[4-7][0-9A-F])\\", _switch, data)
    return decode(data, declared, fallback_codec)


def decode(data: bytes, codec: str, fallback_codec: str = FALLBACK_CODEC) -> tuple[str, str]:
    """The text and the codec that fitted. Latin-1 fits any bytes, so none is ever dropped."""
    for candidate in (codec, "utf-8", fallback_codec):
        try:
            return data.decode(candidate), candidate
        except UnicodeError:
            continue
    return data.decode("latin-1"), "latin-1"


def _declared_codec(data: bytes) -> str | None:
    """MSH-18, read before decoding. Of several sets the last counts, since the first is then ASCII."""
    header = re.search(rb"MSH([^\r\n])([^\r\n]*)", data[:MAX_HEADER_BYTES])
    fields = header[2].decode("latin-1").split(header[1].decode("latin-1")) if header else []
    # It may seem to come later: the second byte of a Chinese or Japanese character can be the separator's.
    for field in fields[16:]:
        if codec := codec_named(field.rpartition(fields[0][1:2] or "~")[2]):
            return codec
    return None


def _switch(escape: re.Match[bytes]) -> bytes:
    return b"\x1b" + bytes.fromhex(escape[1].decode())
