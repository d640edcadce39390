"""The patient's ID in a page's text. It is known by its label, never by its looks alone."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ecgbridge.sdk import TextLine
from ecgbridge_plugins.lettering.lines import rows_of

MIN_CONFIDENCE = 0.85
MAX_GAP_MM = 30.0  # between a label and the value in the next cell
_NUMBER = r"(?:ID|Nr|No|Nummer|Number|\#)"
_LABEL = re.compile(
    rf"""(?<![^\W_])(?:
        (?:Pat(?:ient(?:en)?)?|Pt|Hosp(?:ital)?|Medical\s*Record)[\s.-]*{_NUMBER}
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
    )[\s.-]*$""",
    re.IGNORECASE | re.VERBOSE,
)
_VALUE = re.compile(r"[A-Za-z0-9./-]*\d[A-Za-z0-9./-]*(?: \d{2,4}(?= |$))*")  # some print an ID in groups
_DATE = re.compile(r"\d{1,4}([./-])\w{1,3}\1\d{2,4}")


def has_id_label(text: str) -> bool:
    return any(True for _ in _label_ends(text))


def printed_ids(lines: Iterable[TextLine]) -> tuple[TextLine, ...]:
    """Each legible ID alone, with the box of the run that holds it."""
    found = []
    for row in rows_of(lines):
        for line, following in zip(row, [*row[1:], None], strict=True):
            for end in _label_ends(line.text):
                is_in_next = end == len(line.text) and following and following.box.left - line.box.right < MAX_GAP_MM
                holder = following if following and is_in_next else replace(line, text=line.text[end:])
                value = _VALUE.match(holder.text.lstrip(":： "))
                if value and holder.confidence >= MIN_CONFIDENCE and not _DATE.fullmatch(value[0]):
                    found.append(replace(holder, text=value[0]))
    return tuple(found)


def _label_ends(text: str) -> Iterator[int]:
    for label in _LABEL.finditer(text):
        if not (label["bare"] and _OF_SOMETHING_ELSE.search(text[: label.start()])):
            yield label.end()
