"""What a printed date is the date of, by the words around it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from ecgbridge_plugins.lettering.lines import Cells, Phrase

YEARS_UNIT = r"y(?:ea)?rs?|y/?o|y|jahre?|j\.|ans?|anos?|anni"

Occasion = Literal["recording", "unlabelled", "birth", "other"]

_DATE_WORD = r"(?:d\wt(?:e|a|um)|fecha)"
_BIRTH = re.compile(
    r"birth|\bborn\b|\bd[.\s]?[o0][.\s]?b(?![a-z])|\bgeb(?:\b|urt|oren|dat)|naiss|\bnee?\b|\bne\(e\)"
    r"|\bnas?c(?:\b|i[mdt])|\bnat[oa]\b|\bddn|\w,.*\s\*\s?$"
)
_OTHER_EVENT = re.compile(
    rf"""print|druck|imp+r[ei]|stamp|\bemis|export|generat|erstellt|creat|\bedt|\bedit(?:\b|e|ado|ion)|modif
    |\b(?:e-?)?sign(?:\b|e|at|ie)|assinad|firm|conferm|review|revis|\bread\b|overread|interpreted|approv|aprova|freig
    |verif|valid|vidier|bestat|befund|refert|laudo|\bdr\b|report(?:ed|\s?date|\s?time)|berichts?dat
    |{_DATE_WORD}\s\w+\s(?:r[ae]p+ort|informe|relatorio)|compar|vergl|confront|previ|\bprior\b|vor-?e[kc]g|preced
    |anterior|transmi|upload|download|retriev|receiv|\bsent\b|\bfax|\bscan(?:\b|n)|calibr|expir|self.?test
    |\border|auftrag|request|\badmi|discharg""",
    re.VERBOSE,
)
_UNCONFIRMED = re.compile(r"\b(?:un|non?\s?|not\s?|nicht\s?|sin\s?|nao\s?)(?:confirm|conferm|bestat|befund)\w*")
_RECORDING = re.compile(
    r"""ecord|\bacq|au\wnahme|aufgez|aufzeich|gistr|grava|adqui|aquis|exam|esame|untersuch|stud[yi]|taken|perform
    |\btest(?:ed|\s?date|\s?time)|of\stest|reali[sz]|effe[ct]tu|eseguit|durchgef|messung|measured|collected|captured""",
    re.VERBOSE,
)
_PREPOSITION = r"\b(?:on|of|at|am|vom|le|du|el|del?|il|em)\W*$"
_GOES_ON = re.compile(rf"{_PREPOSITION}|:$|\b(?:with|mit|avec|con|com)$")
_HEADING = re.compile(r"[a-z./-]+(?:\s[a-z./-]+){0,2}")
_FILLED = re.compile(r"^[^:]*:\s*\w")
_BY_WHOM = re.compile(r"\b(?:by|von|par|por|da|physician|md|arzt)\s?:|confirm|review|signed")
_TITLE = r"(?:resting\s|ruhe-)?e[ck]g(?:\s(?:de|em|a)\sr[ei]pou?s?o?)?"
_HARMLESS = re.compile(  # as the last word before a date
    rf"""(?:{_DATE_WORD}|time|zeit|heure|h?ora|{_TITLE}|report|lead|test|start|bpm|\w*male|\b[a-z]{{1,2}}
    |\b(?:mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son|lun|mar|mer|jeu|ven|dim|mie|jue|vie|sab|dom|gio|seg|ter|qu[ai]|sex)
    [a-z-]*|\d|^|^[a-z'-]+,\s?[a-z' -]+\s)\W*$""",
    re.VERBOSE,
)
_OF_THIS_ECG = re.compile(rf"\W*(?:{_TITLE}|{_DATE_WORD})?\s*")  # "ECG du", and not "as on the ECG of"
_UNCLEAR_TIME = re.compile(r"[\s,]*(?!00:00)(?:\d\d?[:.]\S|[012]\d [0-5]\d)")
_AGE_AFTER = re.compile(rf"[\s,]*(?:\(\s?(?:age\s?)?\d|\d{{1,3}}\s?(?:{YEARS_UNIT})(?![a-z]))")
_PRINTED_AFTER = re.compile(r"[\d\s:]*(?:[ap]m\s)?\(?(?:printed|gedruckt|imprime|impress?o|stampato)\)?$")
_FAX_LINE = re.compile(  # a fax machine heads each sheet with the time of sending, and counts pages in its own way
    r"^(?!.*\b(?:tel|phone)).*\bfax\b|(?:^|\s)(?:p\.\s?\d{1,3}|(?:page|pag\.?|seite|s\.)\s?0\d\d?)(?:/\d+)?$"
    r"|\b(?:from|von):.*\b(?:to|an):"
)


@dataclass(frozen=True)
class Surroundings:
    """All `plain`."""

    before: str
    after: str
    neighbour: str
    """The label in the cell to the left or above, where the date's own cell has none."""
    row: str

    @classmethod
    def of(cls, cell: Phrase, cells: Cells, before: str, after: str, has_date: Callable[[str], bool]) -> "Surroundings":
        left, above, right = cells.before.get(cell), cells.above(cell), cells.after.get(cell)
        beside, over = (other.text if other and not has_date(other.text) else "" for other in (left, above))
        if _FILLED.search(beside) and not _BY_WHOM.search(beside):
            beside = ""  # a field that has its value labels no date, unless it says who signed
        is_flush = above and abs(above.box.left - cell.box.left) < cell.box.height
        if not (_GOES_ON.search(over) or (is_flush and _HEADING.fullmatch(over))):
            over = ""
        if re.search("[a-z]{3}", before):
            beside, over = "", over if re.search(_PREPOSITION, before) else ""
        row = next(" ".join(each.text for each in row) for row in cells.rows if cell in row)
        return cls(before, right.text if right and not after.strip(" ,") else after, f"{over} {beside}".strip(), row)


def occasion(near: Surroundings, *, has_time: bool) -> Occasion:
    """With no label, only a date that has a time of day can be the recording's."""
    own, label = (_UNCONFIRMED.sub("", text) for text in (near.before, f"{near.neighbour} {near.before}"))
    trusted = label if has_time else own
    if _BIRTH.search(own if has_time else label) or (_AGE_AFTER.match(near.after) and not has_time):
        return "birth"
    if _OTHER_EVENT.search(label) or _PRINTED_AFTER.match(near.after):
        return "other"
    if _RECORDING.search(trusted):
        return "recording"
    if preposition := re.search(_PREPOSITION, own if own.strip() else label):  # "approved on", in words unknown to us
        is_harmless = _OF_THIS_ECG.fullmatch(preposition.string[: preposition.start()])
    else:
        is_harmless = _HARMLESS.search(near.before)
    is_dated = has_time or _UNCLEAR_TIME.match(near.after) or re.fullmatch(rf"\W*{_DATE_WORD}\W*", label)
    return "unlabelled" if is_harmless and is_dated and not _FAX_LINE.search(near.row) else "other"
