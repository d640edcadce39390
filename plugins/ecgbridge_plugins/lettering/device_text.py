"""The cardiograph's model and its filters, as printed."""

import re

from ecgbridge.sdk import TextLine
from ecgbridge_plugins.lettering.lines import Cells, around

MIN_CONFIDENCE = 0.8
# Any other number is a misreading, or a rate of sampling.
HIGH_PASS_HZ = (0.01, 0.02, 0.04, 0.05, 0.08, 0.1, 0.15, 0.16, 0.25, 0.3, 0.31, 0.32, 0.5, 0.56, 0.6, 0.67, 1.0)
LOW_PASS_OR_MAINS_HZ = (20, 21, 23, 25, 30, 35, 40, 45, 50, 60, 70, 75, 100, 130, 150, 300)

_MODEL = re.compile(
    r"""(?<![a-z])(?:MAC\s?(?:VU\s?360|\d{1,2}00|55|35|[57])(?:\s?(?:HD|ST)\b)?|CardioSoft(?:\s?V\d\.\d+)?|MUSE\b
    |PageWriter(?:\s?(?:TC\s?\d0|Touch|Trim))?|HeartStart(?:\s?(?:XL\+?|MRx|Intrepid))?|Efficia\s?DFM100|LIFEPAK\s?\d\de?
    |ELI\s?\d{2}0c?|(?:CARDIOVIT\s)?(?-i:[AF]T|CS|MS)[-‑]\d{1,4}(?:\s?(?:plus|G2|P|C)\b)?|(?-i:SE-\d{1,4}(?:[A-C]\b)?)
    |(?-i:ECG)(?:-\d{3,4}[A-Z]?|\d{2,4}[AG]T?)\b|(?-i:FX|FCP)-\d{4}|BeneHeart\s?[RD]\d+|(?-i:CP)\s?[12]?[05]0\b|Cardiofax(?:\s[A-Z]\b)?
    |(?-i:iMAC)\s?\d{2,3}|BTL-08(?:\s?[LMS][CDT]?\b)?|(?-i:LP)\s?1[25]\b(?!\s?Hz)|Cardio(?:Care|Touch)[\s-]?\d000
    |Watch\s?\d,\d+|KardiaMobile(?:\s?6L)?|corpuls\s?3|[XRM]\s?Series|Cardiart\s?\d{4}|WorkMate\s?Claris)(?!\d)""",
    re.IGNORECASE | re.VERBOSE,
)
_MAKER = re.compile(
    r"\b(?:GE\s?Marquette|Marquette|Philips|Schiller|Mortara|Burdick|Mindray|Edan|Nihon\s?Kohden|Fukuda\s?Denshi|ZOLL"
    r"|Welch\s?Allyn|Cardioline|Bionet|Contec|AliveCor|Withings)\b(?!\s?,)",
    re.IGNORECASE,
)
_FILTER = re.compile(
    r"""(?:\b[56]0~\s?)?(?:\b(?:[TLH]PF?|AC|EMG)\s?:?\s?)?(?<![\d.,~-])
    (?:(?P<high>[01]?[.,]\d\d?|1)\s?(?:Hz)?\s?[-~–]\s?)?(?P<low>\d{2,3})\s?Hz(?:\s?AC\s?[56]0(?!\s?Hz))?""",
    re.IGNORECASE | re.VERBOSE,
)


def printed_device(cells: Cells) -> TextLine | None:
    """The model, or else the maker, unless that stands where a person's name might."""
    clear = [cell for cell in cells.all if cell.confidence >= MIN_CONFIDENCE]
    footer = [cell for row in cells.rows[-2:] for cell in row if cell in clear]
    for pattern, places in ((_MODEL, clear), (_MAKER, footer)):
        for cell in reversed(places):
            if found := pattern.search(cell.printed):
                return TextLine(found[0], cell.box)
    return None


def printed_filters(cells: Cells) -> TextLine | None:
    found = [(match, cell) for cell in cells.all for match in _FILTER.finditer(cell.printed)]
    found = [(match, cell) for match, cell in found if match["high"] or int(match["low"]) in LOW_PASS_OR_MAINS_HZ]
    if not found or not all(cell.confidence >= MIN_CONFIDENCE and _is_setting(match) for match, cell in found):
        return None
    return TextLine(" ".join(dict.fromkeys(match[0] for match, _ in found)), around(cell.box for _, cell in found))


def _is_setting(match: re.Match[str]) -> bool:
    high = float((match["high"] or "1").replace(",", "."))
    return high in HIGH_PASS_HZ and int(match["low"]) in LOW_PASS_OR_MAINS_HZ
