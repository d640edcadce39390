"""What a page says of the patient: ID and name."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date

from ecgbridge.sdk import TextLine
from ecgbridge_plugins.lettering.lines import MAX_LABEL_GAP_MM, Cells, Phrase, plain, rows_of
from ecgbridge_plugins.lettering.measurement_text import hints_at_measurements
from ecgbridge_plugins.lettering.occasions import YEARS_UNIT
from ecgbridge_plugins.lettering.statements import names_a_finding

MIN_CONFIDENCE = 0.85
MIN_NAME_CONFIDENCE = 0.93
MIN_STAMP_DIGITS = 8
_STAMP_FORMS = ("%Y%m%d", "%y%m%d", "%m%d%y", "%d%m%y", "%m%d%Y", "%d%m%Y")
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
        | event | incident | mission | unit | serial | clinic | provider | nurse | organi[sz]ation | encounter
        | second(?:ary)? | 2nd | alt(?:ernat(?:iv)?e)? | geräte? | fall | auftrags?
    )[\s.‑-]*$""",
    re.IGNORECASE | re.VERBOSE,
)
_VALUE = re.compile(r"[A-Za-z0-9./-]*\d[A-Za-z0-9./-]*(?: \d{2,4}(?= |$))*")  # some print an ID in groups
_DATE = re.compile(r"\d{1,4}([./-])\w{1,3}\1\d{2,4}")
_QUANTITY = re.compile(rf"\d{{1,3}}(?:[./]\d{{1,3}})?\s?(?:{YEARS_UNIT}|cm|kg|lbs?|mmhg|bpm|ms)\b")  # after an empty ID

NAME_LABEL = re.compile(
    r"""\W*(?:(?:pat(?:ient(?:en)?)?|pt|last|first|family|given|sur|vor|nach)[\s.-]*)?
    (?:name|nom(?:bre|e)?|pr[ée]nom|apellidos?|cognome|sobrenome|patient|paciente|paziente)
    (?:\s(?:d[uoe]l?\s)?pa[tcz]iente?)?(?:\s*[:：]\s*|$)""",
    re.IGNORECASE | re.VERBOSE,
)
_NAME = re.compile(r"[^\W\d_]+(?:[\s,.'’^-]+[^\W\d_]+)*")
_NEXT_FIELD = re.compile(r"(?:\s+(?:pat\w*\W*)?\S+\s?[:：].*|\s+\S*\d.*)$", re.IGNORECASE)
_NO_NAME = re.compile(
    r"""\b(?:age|sex[eo]?|gender|alter|geschlecht|edad|eta|sesso|idade|dob|birth|born|dat[ea]|datum|fecha|id|room|bed|race
    |(?:fe)?male|e[ck]g|report|years|height|weight|name|md|dr|prof|inc|ltd|gmbh|ward|unit|dept|department|caucasian|asian
    |by|not|nicht|sin|sem|senza|sans|non|quick|print|arzt|medecin|nurse|doctor|physician|technician|operator)\b
    |hospi|[ck]lini|cardio|kardio|medic|health|cent(?:er|r[eo])|univers|kranken|ospedal|praxis|confirm|diagnos|emergen""",
    re.VERBOSE,
)


def printed_ids(lines: Iterable[TextLine], times: Sequence[str] = ()) -> tuple[TextLine, ...]:
    """Each legible ID alone, with the box of the run that holds it. It is known by its label, never by its looks.

    A cart that is given none may make one from the day, which is that of one of `times`, and a time or a count.
    """
    found = []
    stamps = tuple(date.fromisoformat(time[:10]).strftime(form) for time in times for form in _STAMP_FORMS)
    for row in rows_of(lines):
        for line, following in zip(row, [*row[1:], None], strict=True):
            for end in _label_ends(line.text):
                is_near = following and following.box.left - line.box.right < MAX_LABEL_GAP_MM
                is_in_next = end == len(line.text) and is_near
                holder = following if following and is_in_next else replace(line, text=line.text[end:])
                value = _VALUE.match(holder.text.lstrip(":： "))
                is_other = not value or _DATE.fullmatch(value[0]) or _QUANTITY.match(plain(value.string))
                digits = re.sub(r"\D", "", value[0]) if value else ""
                is_stamp = len(digits) >= MIN_STAMP_DIGITS and digits.startswith(stamps)
                if value and holder.confidence >= MIN_CONFIDENCE and not (is_other or is_stamp):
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
        if label := NAME_LABEL.match(cell.printed):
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
