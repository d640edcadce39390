"""The patient's age and sex, as printed."""

import re
from collections.abc import Iterator
from typing import Literal

from ecgbridge.sdk import Box
from ecgbridge_plugins.lettering.dates import without_dates
from ecgbridge_plugins.lettering.lines import Cells, Phrase
from ecgbridge_plugins.lettering.occasions import YEARS_UNIT
from ecgbridge_plugins.lettering.patient_text import MIN_CONFIDENCE, NAME_LABEL
from ecgbridge_plugins.lettering.statements import names_a_finding

ADULT_YEARS, MAX_AGE_YEARS = 18, 120
MAX_WORDS_BEFORE = 4  # a label and a name: after more, the years are those of something else

Sex = Literal["F", "M"]

_AGE_WORD, _SEX_WORD = r"(?:age|alter|edad|eta|idade)", r"(?:sex[eo]?|gender|geschl\w*|sesso|gener[eo])"
_SEXES: dict[Sex, str] = {
    "F": r"female|woman|weibl(?:ich)?|femme|feminin[oa]?|femenin[oa]|mujer|femmina|femminile|mulher",
    "M": r"male|mannl(?:ich)?|homme|masculin[oa]?|hombre|varon|maschio|maschile|uomo|homem",
}
_SHORT_SEXES: dict[Sex, str] = {"F": r"f|w|fem|frau|donna|hembra", "M": r"m|h|v|masc|mann?"}  # may be names, too
_ANY_SEX, _ANY_SHORT_SEX = "|".join(_SEXES.values()), "|".join(_SHORT_SEXES.values())
_YEARS_IN = {
    rf"{YEARS_UNIT}|j|aa?": 1.0,
    "mos?|mths?|months?|monate?|mois|mes(?:es|e|i)?": 1 / 12,
    "wks?|weeks?|wochen?|semaines?|semanas?|settiman[ae]": 7 / 365.25,
    "days?|tage?|jours?|dias?|giorn[oi]": 1 / 365.25,
}
_UNIT = rf"[\s-]?(?P<unit>{'|'.join(_YEARS_IN)})(?:(?![a-z])|(?=(?:fe)?male|{_SEX_WORD}))"
_BODY = r"(?:cm|kg|lbs?|in)\b"
_AGE_LABEL = rf"(?:{_SEX_WORD}\s?/\s?)?(?<![a-z]){_AGE_WORD}(?:\s?/\s?{_SEX_WORD})?(?:\s?[(\[](?:{YEARS_UNIT})[)\]])?"
_LABELLED_AGE = re.compile(
    rf"""{_AGE_LABEL}[\s:.=-]*(?:(?:{_ANY_SEX}|[mf])\s?/\s?)?(?P<number>\d{{1,3}})
    (?:{_UNIT}|(?=$|[),;]|{_SEX_WORD}|\s?/\s?[a-z]|\s\d+\s?{_BODY}
        |\s(?!\s*\d|[a-z]\b(?!\W*\w)|{_BODY}|bpm|ms\b|mm|lead|/)))""",
    re.VERBOSE,
)
_BARE_AGE = re.compile(rf"(?<![^\s(,;:/])(?<!\b\d\s)(?P<number>\d{{1,3}})(?![\s-]?(?:j(?!\.)|aa?)\b){_UNIT}")
_LABELLED_SEX = re.compile(
    rf"""(?:(?<![a-z]){_SEX_WORD}(?:\s?/\s?{_AGE_WORD})?[\s:.=(-]+(?:\d+\s?(?:{YEARS_UNIT})?\s?/\s?)?
        |\d\s?(?:{YEARS_UNIT})[\s,/]+|^(?=[mfw][\s,/]+\d+\s?(?:{YEARS_UNIT})(?![a-z])))
    (?P<sex>{_ANY_SEX}|{_ANY_SHORT_SEX})(?![\w:]|\.\w|[\s/]+(?:{_ANY_SEX}|[mfwh])(?![\w:.]))""",
    re.VERBOSE,
)
_BARE_SEX = re.compile(
    rf"(?:(?<![a-z])|(?<=years)|(?<=yr))(?<!fe\s)(?P<sex>{_ANY_SEX})(?![a-z']|\s(?:\w+\s)?(?:ward|opd)(?!\s?:))"
)
_VALUE_ALONE = re.compile(rf"\d{{1,3}}(?:{_UNIT})?|{_ANY_SHORT_SEX}")
_ASSUMED = re.compile(r"assum|default|entered|angenommen|interpret|under|over|[<>]")
_SPANISH = re.compile(r"\b(?:edad|nombre|fecha|duracion|nacimiento)")


def printed_age(cells: Cells) -> tuple[float, Box] | None:
    """In years. None for 0 years, which a cart prints when nothing was entered."""
    labelled: dict[float, Box] = {}
    bare: dict[float, Box] = {}
    for cell in _about_the_patient(cells, _AGE_LABEL):
        text = without_dates(cell.text)
        if age := _LABELLED_AGE.search(text):
            labelled.setdefault(_years(age), cell.box)
        elif (age := _BARE_AGE.search(text)) and _is_an_age(age):
            bare.setdefault(_years(age), cell.box)
    found = labelled | bare
    return next(((years, box) for years, box in found.items() if len(found) == 1 and 0 < years <= MAX_AGE_YEARS), None)


def _years(age: re.Match[str]) -> float:
    return int(age["number"]) * next(n for unit, n in _YEARS_IN.items() if re.fullmatch(unit, age["unit"] or "y"))


def _is_an_age(span: re.Match[str]) -> bool:
    """Staff also note how long a pain or a pregnancy has lasted, and that must not make the patient a child."""
    before = span.string[: span.start()]
    is_set_off = (
        not re.search(r"[a-z][\s:]*$", before) or _BARE_SEX.search(span.string) or re.match(r"[mfw]\s$", before)
    )
    return len(re.findall("[a-z]{3,}", before)) <= MAX_WORDS_BEFORE and bool(is_set_off or _years(span) >= ADULT_YEARS)


def printed_sex(cells: Cells) -> tuple[Sex, Box] | None:
    found: dict[Sex, Box] = {}
    is_spanish = any(_SPANISH.search(cell.text) for cell in cells.all)  # where M is "mujer" or "masculino"
    for cell in _about_the_patient(cells, rf"(?:{_AGE_WORD}\s?/\s?)?{_SEX_WORD}"):
        patterns = (_LABELLED_SEX,) if NAME_LABEL.match(cell.printed) else (_LABELLED_SEX, _BARE_SEX)
        for word in (match["sex"] for pattern in patterns for match in pattern.finditer(cell.text)):
            if not (word == "m" and is_spanish):
                found.setdefault("F" if re.fullmatch(f"{_SEXES['F']}|{_SHORT_SEXES['F']}", word) else "M", cell.box)
    return next(iter(found.items())) if len(found) == 1 else None


def _about_the_patient(cells: Cells, label: str) -> Iterator[Phrase]:
    """The clear cells that are no statement, a bare label joined to the cell after it or the value under it."""
    for cell in cells.all:
        phrase = cell
        if re.fullmatch(rf"{label}\W*", cell.text):
            beside, under = cells.after.get(cell), cells.below(cell)
            is_heading = under and _VALUE_ALONE.fullmatch(under.text) and not cell.text.endswith(":")
            value = under if is_heading and not (beside and _VALUE_ALONE.match(beside.text)) else beside
            phrase = Phrase([*cell.runs, *(value.runs if value else ())])
        elif names_a_finding(cell.text) or _ASSUMED.search(cell.text):
            continue
        if phrase.confidence >= MIN_CONFIDENCE:
            yield phrase
