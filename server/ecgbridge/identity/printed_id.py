"""Whether an ID that was read off the page is plainly another than the patient's."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import SequenceMatcher
from itertools import product

from ecgbridge.sdk import TextLine

FEWEST_DIGITS = 4  # a shorter number is a bed, a cart's own counter, or a piece of something
CHARACTERS_PER_SLIP = 6
_LOOKALIKES = str.maketrans("OQDILZSBG", "000112586")


def is_another(printed: Iterable[str], known: Iterable[str]) -> bool:
    """True if some printed ID is long enough to tell, and none could be one of the known numbers."""
    read, own = _telling(printed), [text for text in map(_plain, known) if text]
    return bool(read and own) and not any(_may_be(text, other, may_slip=True) for text, other in product(read, own))


def disagree(one: Iterable[TextLine], other: Iterable[TextLine]) -> bool:
    """Of two pages. No slip is allowed: a pile of ECGs has neighbouring IDs, and one print is misread the same way."""
    pairs = list(product(*(_telling(line.text for line in page) for page in (one, other))))
    return bool(pairs) and not any(_may_be(first, second, may_slip=False) for first, second in pairs)


def _telling(printed: Iterable[str]) -> list[str]:
    return [text for text in map(_plain, printed) if len(_number(text)) >= FEWEST_DIGITS and len(set(text)) > 1]


def _may_be(read: str, own: str, *, may_slip: bool) -> bool:
    """As numbers without their prefixes, or with letters taken for the digits that they look like."""
    as_digits = (text.translate(_LOOKALIKES).lstrip("0") for text in (read, own))
    return any(_alike(one, other, may_slip) for one, other in ((_number(read), _number(own)), as_digits))


def _alike(one: str, other: str, may_slip: bool) -> bool:
    """One may be a part of the other: a site's prefix, a check digit, or a line that was cut short."""
    shorter, longer = sorted((one, other), key=len)
    if len(shorter) < FEWEST_DIGITS:
        return bool(shorter) and longer.zfill(FEWEST_DIGITS).endswith(shorter.zfill(FEWEST_DIGITS))
    if not may_slip:
        return shorter in longer
    steps = SequenceMatcher(None, shorter, longer, autojunk=False).get_opcodes()
    inner = [step for step in steps if step[0] != "insert" or 0 < step[1] < len(shorter)]
    slips = sum(max(end - start, to - at) for kind, start, end, at, to in inner if kind != "equal")
    return slips <= max(1, len(shorter) // CHARACTERS_PER_SLIP)


def _plain(text: str) -> str:
    return "".join(character for character in unicodedata.normalize("NFKC", text).upper() if character.isalnum())


def _number(text: str) -> str:
    return re.sub(r"\D", "", text).lstrip("0")
