"""The paper speed and gain that a page states in words."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from ecgbridge.sdk import TextLine
from ecgbridge_plugins.lettering.labels import LEAD_WORD, lead_named
from ecgbridge_plugins.lettering.lines import rows_of

# Any other number is a misreading: a cardiograph has only these settings.
SPEEDS_MM_S = (5.0, 6.25, 10.0, 12.5, 25.0, 50.0, 100.0)
GAINS_MM_MV = (1.25, 2.5, 5.0, 10.0, 20.0, 40.0)

_NUMBER = r"(?:(?<!\d)(?<!\d[.,])|(?<=ac[56]0))(\d{1,3}(?:[.,]\d{1,2})?)"  # it may follow the mains filter closely
_MM_PER = r"\s*(?:(?:m|rn|in|n|a|[il]m){2,3}\s*[/|il1'](?: /)?|mm)\s*"  # small print blurs an m, or the stroke
_SPEED = re.compile(rf"{_NUMBER}{_MM_PER}[s$](?!t\b)")
_GAIN = re.compile(rf"(?:{_NUMBER}\s*(?:mm\s*)?[/;]\s*|{_NUMBER},\s+)?{_NUMBER}{_MM_PER}(?:m|rn|n)v")
_GAIN_IN_CM = re.compile(rf"{_NUMBER}\s*cm\s*/\s*mv")
_GAIN_UNIT = re.compile(r"\d\s*\S{0,3}[/|]\s?\w?v\b|m{2}\S?[mn]v\b|\d\s*m\wmv\b")  # however badly it was read
_LOST_POINT = re.compile(r"(?<=\d) (?=0 ?mm)")  # a wide font's decimal point parts two runs of text
_CROSSED_FIVE = re.compile(r"\$(?=(?:0?[.,])?0 ?mm)")  # by a line of the grid
_CHEST = re.compile(r"(?:chest|brust\w*|precord\w*|thora\w*|\bbw|v1\s*-\s*v?6)(?:\s*(?:leads?|abl\w*\.?))?\W*$")
_LIMB = re.compile(r"\b(?:limb|extr|periph)\w*\W+(?:leads?\W+)?\d")
_NAMED_LEAD = re.compile(rf"\b{LEAD_WORD}(-?av[rlf]|v\dr?|[il|]{{1,3}})(?![\w-])")
_NOT_A_STRIP = re.compile(r"\s*(?:off|fail|revers|missing|not)")


@dataclass(frozen=True)
class PrintedScale:
    """Each value once, in the order of the page. More than one: the page has parts at different scales."""

    speeds_mm_s: tuple[float, ...] = ()
    gains_mm_mv: tuple[float, ...] = ()
    """Of all leads, or of the limb leads where the chest leads have their own."""
    chest_gain_mm_mv: float | None = None
    lead: str | None = None
    """A lead that is named in the same row of text as the scale, as a watch does."""
    gain_is_illegible: bool = False
    """The page seems to state a gain, or one for the chest leads too, and it could not be read."""


def printed_scale(lines: Iterable[TextLine]) -> PrintedScale:
    speeds: list[float] = []
    gains: list[float] = []
    chest_gain = lead = None
    all_text = ""
    for row in rows_of(lines):
        text = _LOST_POINT.sub(".", unicodedata.normalize("NFKC", " ".join(line.text for line in row)).lower())
        text = _CROSSED_FIVE.sub("5", text)
        all_text += f"{text}\n"
        known = len(speeds) + len(gains)
        speeds += _settings(_SPEED.findall(text), SPEEDS_MM_S)
        gains += [10 * gain for gain in _settings(_GAIN_IN_CM.findall(text), (0.25, 0.5, 1, 2))]
        for match in _GAIN.finditer(text):
            limb, last = _settings([match[1] or match[2]], GAINS_MM_MV), _settings([match[3]], GAINS_MM_MV)
            if last and (limb or _CHEST.search(text, 0, match.start())):
                gains, chest_gain = gains + limb, last[0]
            else:
                gains += last
        if len(speeds) + len(gains) > known:
            lead = lead or _lead_in(text)
    illegible = bool(not chest_gain and _LIMB.search(all_text) if gains else _GAIN_UNIT.search(all_text))
    return PrintedScale((*dict.fromkeys(speeds),), (*dict.fromkeys(gains),), chest_gain, lead, illegible)


def _settings(numbers: Iterable[str | None], possible: tuple[float, ...]) -> list[float]:
    values = (float(number.replace(",", ".")) for number in numbers if number)
    return [value for value in values if value in possible]


def _lead_in(text: str) -> str | None:
    match = _NAMED_LEAD.search(text)
    if match is None or _NOT_A_STRIP.match(text, match.end()):
        return None
    name = match[1]
    return lead_named(name if "v" in name else "I" * len(name))  # in most fonts I, l and | are one shape
