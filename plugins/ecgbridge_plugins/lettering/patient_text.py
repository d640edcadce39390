"""What a page says of the patient: ID, name, age and sex."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal

from ecgbridge.sdk import Box, TextLine
from ecgbridge_plugins.lettering.dates import YEARS_UNIT, without_dates
from ecgbridge_plugins.lettering.lines import MAX_LABEL_GAP_MM, Cells, Phrase, plain, rows_of
from ecgbridge_plugins.lettering.measurement_text import hints_at_measurements
from ecgbridge_plugins.lettering.statements import names_a_finding

MIN_CONFIDENCE = 0.85
MIN_NAME_CONFIDENCE = 0.93
MAX_AGE_YEARS = 120
_NUMBER = r"(?:ID|Nr|No|Nummer|Number|\#)"
_LABEL = re.compile(
    rf"""(?<![^\W_])(?:
        (?:Pat(?:ient(?:en)?)?|Pt|Hosp(?:ital)?|Medical\s*Record)[\s.‑-]*{_NUMBER}
        | ID[\s.]*(?:du\s*|del?\s*)?(?:patient|paciente|paziente)
        | MRN | PID | UHID | IPP | NHC
        | (?P<bare>ID(?:[\s.-]*{_NUMBER})? | [1l]D(?=\s*[:：]))
    )(?:[\s.:：\#]+|(?=\d)|$)""",
    re.IGNORECASE | re.VERBOSE,
)
_OF_SOMETHING_ELSE = re.compile(
    r"""(?<![^\W\d_])(?:  # whole words only: a patient's name may stand before the label
        device | cart | machine | system | tech(?:nician|nologist)? | operator | user | physician | doctor | md
        | order | req(?:uest|uisition)? | visit | study | exam | test | ecg | ekg | report | record(?:ing|er)?
        | account | case | site | loc(?:ation)? | dept | department | facility | institution | room | bed
        | second(?:ary)? | 2nd | alt(?:ernat(?:iv)?e)? | geräte? | fall | auftrags?
    )[\s.‑-]*$""",
    re.IGNORECASE | re.VERBOSE,
)
_VALUE = re.compile(r"[A-Za-z0-9./-]*\d[A-Za-z0-9./-]*(?: \d{2,4}(?= |$))*")  # some print an ID in groups
_DATE = re.compile(r"\d{1,4}([./-])\w{1,3}\1\d{2,4}")
_QUANTITY = re.compile(rf"\d{{1,3}}(?:[./]\d{{1,3}})?\s?(?:{YEARS_UNIT}|cm|kg|lbs?|mmhg|bpm|ms)\b")  # after an empty ID

_NAME_LABEL = re.compile(
    r"""\W*(?:(?:pat(?:ient(?:en)?)?|pt|last|first|family|given|sur|vor|nach)[\s.-]*)?
    (?:name|nom(?:bre|e)?|pr[ée]nom|apellidos?|cognome|sobrenome|patient|paciente|paziente)
    (?:\s(?:d[uoe]l?\s)?pa[tcz]iente?)?(?:\s*[:：]\s*|$)""",
    re.IGNORECASE | re.VERBOSE,
)
_NAME = re.compile(r"[^\W\d_]+(?:[\s,.'’^-]+[^\W\d_]+)*")
_NEXT_FIELD = re.compile(r"(?:\s+(?:pat\w*\W*)?\S+\s?[:：].*|\s+\S*\d.*)$", re.IGNORECASE)
_NO_NAME = re.compile(
    r"""\b(?:age|sex[eo]?|gender|alter|geschlecht|edad|eta|sesso|idade|dob|birth|born|dat[ea]|datum|fecha|id|room|bed|race
    |(?:fe)?male|e[ck]g|report|years|height|weight|name|md|dr|prof|inc|ltd|gmbh|ward|unit|dept|department|caucasian|asian)\b
    |hospi|[ck]lini|cardio|kardio|medic|health|cent(?:er|r[eo])|univers|kranken|ospedal|praxis|confirm|diagnos|emergen""",
    re.VERBOSE,
)
_YEARS_IN = {
    YEARS_UNIT: 1.0,
    "mos?|mths?|months?|monate?|mois|mes(?:es|e|i)?": 1 / 12,
    "wks?|weeks?|wochen?|semaines?|semanas?|settiman[ae]": 7 / 365.25,
    "days?|tage?|jours?|dias?|giorn[oi]": 1 / 365.25,
}
_AGE = re.compile(
    r"(?:(?P<label>(?<![a-z])(?:age|alter|edad|eta|idade))[\s:.]*|(?<![^\s(,;:/])(?<!\b\d\s))(?P<number>\d{1,3})"
    rf"(?:[\s-]?(?P<unit>{'|'.join(_YEARS_IN)})(?:(?![a-z])|(?=(?:fe)?male))|(?=$|[),;]|\s(?!\s*\d|[a-z]\b(?!\W*\w))))"
)
_AGE_LABEL = re.compile(r"(?:age|alter|edad|eta|idade)\W*")
_ASSUMED = re.compile(r"assum|default|entered|angenommen|interpret|under|over|[<>]")
_SEXES: dict[Literal["F", "M"], str] = {
    "F": "female|woman|weiblich|femme|feminin[oa]?|femenin[oa]|mujer|femmina|femminile|mulher",
    "M": "male|mannlich|homme|masculin[oa]?|hombre|varon|maschio|maschile|uomo|homem",
}
_SEX_LETTER = re.compile(
    rf"(?:\b(?P<label>sex[eo]?|gender|geschl\w*|sesso)[\s:.]+|\d\s?(?:{YEARS_UNIT})[\s,/]+)(?P<letter>[mfwh])(?![\w/.])"
)
_SPANISH = re.compile(r"\b(?:edad|nombre|fecha|duracion|nacimiento)")


def printed_ids(lines: Iterable[TextLine]) -> tuple[TextLine, ...]:
    """Each legible ID alone, with the box of the run that holds it. It is known by its label, never by its looks."""
    found = []
    for row in rows_of(lines):
        for line, following in zip(row, [*row[1:], None], strict=True):
            for end in _label_ends(line.text):
                is_near = following and following.box.left - line.box.right < MAX_LABEL_GAP_MM
                is_in_next = end == len(line.text) and is_near
                holder = following if following and is_in_next else replace(line, text=line.text[end:])
                value = _VALUE.match(holder.text.lstrip(":： "))
                is_other = not value or _DATE.fullmatch(value[0]) or _QUANTITY.match(plain(value.string))
                if value and holder.confidence >= MIN_CONFIDENCE and not is_other:
                    found.append(replace(holder, text=value[0]))
    return tuple(found)


def _label_ends(text: str) -> Iterator[int]:
    for label in _LABEL.finditer(text):
        if not (label["bare"] and _OF_SOMETHING_ELSE.search(text[: label.start()])):
            yield label.end()


def printed_names(cells: Cells) -> tuple[TextLine, ...]:
    """The parts of the name: what follows a label, or `FAMILY, GIVEN` at the top of a page that has an ID there."""
    found = []
    for cell in cells.all:
        if label := _NAME_LABEL.match(cell.printed):
            value = cell.printed[label.end() :]
            holder = cell if value else cells.after.get(cell)
            found += _name(value or holder.printed.lstrip(":： "), holder) if holder else []
    if not found and any(any(_label_ends(cell.printed)) for row in cells.rows[:3] for cell in row):
        top = [*cells.rows[0], *(row[0] for row in cells.rows[1:2])]
        found = [name for cell in top for name in _name(cell.printed, cell) if name.text.count(",") == 1]
    return tuple(found)


def _name(text: str, cell: Phrase) -> list[TextLine]:
    name = _NEXT_FIELD.sub("", text).strip(" ,.")
    words = plain(name)
    is_other = _NO_NAME.search(words) or names_a_finding(words) or hints_at_measurements(words)
    is_name = _NAME.fullmatch(name) and cell.confidence >= MIN_NAME_CONFIDENCE and not is_other
    return [TextLine(name, cell.box, cell.confidence)] if is_name else []


def printed_age(cells: Cells) -> tuple[float, Box] | None:
    """In years. None for 0 years, which a cart prints when nothing was entered."""
    found: dict[float, Box] = {}
    for cell in _about_the_patient(cells, _AGE_LABEL):
        text = without_dates(cell.text)
        for age in _AGE.finditer(text):
            years_in = next((years for unit, years in _YEARS_IN.items() if re.fullmatch(unit, age["unit"] or "y")), 1)
            stands_alone = len(re.findall("[a-z]{3,}", text)) <= (4 if years_in == 1 else 2)
            if (age["label"] or (age["unit"] and stands_alone)) and cell.confidence >= MIN_CONFIDENCE:
                found.setdefault(int(age["number"]) * years_in, cell.box)
                break  # "2 years 3 months"
    return next(((years, box) for years, box in found.items() if len(found) == 1 and 0 < years <= MAX_AGE_YEARS), None)


def printed_sex(cells: Cells) -> tuple[Literal["F", "M"], Box] | None:
    found: dict[Literal["F", "M"], Box] = {}
    is_spanish = any(_SPANISH.search(cell.text) for cell in cells.all)  # where M is "mujer" or "masculino"
    for cell in _about_the_patient(cells, re.compile(r"(?:sex[eo]?|gender|geschlecht|sesso)\W*")):
        if cell.confidence < MIN_CONFIDENCE or _NAME_LABEL.match(cell.printed):
            continue
        for sex, words in _SEXES.items():
            if re.search(rf"(?:(?<![a-z])|(?<=years)|(?<=yr))(?<!fe\s)(?:{words})(?![a-z])", cell.text):
                found.setdefault(sex, cell.box)
        if (match := _SEX_LETTER.search(cell.text)) and not (match["letter"] == "m" and is_spanish):
            found.setdefault("F" if match["letter"] in "fw" else "M", cell.box)
    return next(iter(found.items())) if len(found) == 1 else None


def _about_the_patient(cells: Cells, label: re.Pattern[str]) -> Iterator[Phrase]:
    """The cells that are no statement, a bare label joined to the cell after it."""
    for cell in cells.all:
        following = cells.after.get(cell)
        if following and label.fullmatch(cell.text):
            yield Phrase([*cell.runs, *following.runs])
        elif not (names_a_finding(cell.text) or _ASSUMED.search(cell.text)):
            yield cell
