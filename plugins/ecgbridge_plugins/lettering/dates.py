"""When the ECG was recorded and when the patient was born, from the dates on a page."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

from ecgbridge.sdk import Box, DateOrder
from ecgbridge_plugins.lettering.lines import ILLEGIBLE, Cells, Phrase, around
from ecgbridge_plugins.lettering.occasions import Occasion, Surroundings, occasion

MIN_CONFIDENCE, MIN_CLOCK_CONFIDENCE = 0.8, 0.9
SURE_SHORT_HOUR = 0.97  # a confidence
FIRST_YEAR = 1960  # no cart printed a date before, so a year of two digits lies in the hundred from here
LAST_YEAR = FIRST_YEAR + 99

_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Portuguese
    "january januar janner janvier enero gennaio janeiro",
    "february februar fevrier febrero febbraio fevereiro",
    "march marz maerz mrz mars marzo marco",
    "april avril abril aprile",
    "may mai mayo maggio maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_MONTHS |= {
    name.replace(*lookalike): number
    for name, number in _MONTHS.items()
    for lookalike in ("o0", "l1", "t1")
    if len(name) == 3
}
_MONTH = "|".join(sorted(_MONTHS, key=len, reverse=True))
_ENDS = r"(?=\d\d:\d\d|[^\d:]|$)(?![./-]\d+(?![\d:])|\s\d(?:\s|$))"  # the recogniser may lose the space before the time
_YEAR = rf"(?P<year>(?:19|20)\d\d(?:{_ENDS}|(?=\d:\d\d))|(?!(?:19|20)\d)\d\d{_ENDS})"
_MARK, _SECOND_MARK = r"\s?(?P<mark>[-/.]|,(?=\d))\s?", r"\s?(?P<second_mark>[-/.,])\s?"
_DATES = tuple(
    re.compile(pattern)
    for pattern in (
        rf"(?<!\d)(?P<year>(?:19|20)\d\d){_MARK}(?P<month>\d\d?|{_MONTH}){_SECOND_MARK}(?P<day>\d\d?)"
        rf"(?:{_ENDS}|(?<=\d\d)(?=\d:\d\d))",
        rf"(?<![\d:])(?P<year>(?:19|20)\d\d)\s(?P<month>{_MONTH})\.?\s(?P<day>\d\d?)(?=\s\d\d?:\d\d)",
        rf"(?<!\d)(?P<day>\d\d?)(?:st|nd|rd|th|er|°)?[-/.\s]*(?:de\s)?(?P<month>{_MONTH})[-/.,\s'’]*(?:del?\s)?{_YEAR}",
        rf"(?P<month>{_MONTH})[-/.\s]*(?P<day>\d\d?)(?:st|nd|rd|th)?(?:[-/.,\s]+|(?=(?:19|20)\d\d(?!\d))){_YEAR}",
        rf"(?<![\d/])(?<!\d[.-])(?P<first>\d\d?){_MARK}(?P<second>\d\d?){_SECOND_MARK}{_YEAR}",
        r"(?<![\d:/.-])(?P<first>\d\d)\s(?P<second>\d\d)\s(?P<year>(?:19|20)\d\d)(?=\s\d\d:\d\d)",
        r"(?<!\d)(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)(?=\s\d\d:\d\d)",
    )
)
_CLOCK = (
    r"(?P<early>[ap]m\s)?(?<![:.])(?P<hour>[012]?\d)(?:\s?[:h]\s?|(?<=\d\d)\.)(?P<minute>[0-5]\d)"
    r"(?:\s?[:.]\s?(?P<second>[0-5]\d)(?:[.,]\d{3})?)?(?![\d:]|\.\d|\s?mm\s?/)"
    r"(?:(?P<late>[\s-]?[ap]\.?\s?m\b\.?|[ap]\b)|(?P<blurred>\s?(?:[a-z]m\b|[ap][a-z]\b|[ap]m)))?"
)
_TIME_LABEL = (
    r"(?:at|um|a|a las?|alle(?: ore)?|as|ore|t|(?:(?:exam|test|study|record\w*|acq\w*) )?time|(?:uhr)?zeit|heure"
    r"|h?ora(?: (?:d\w+ )?e[sx]amen?)?)"
)
_TIME_AFTER = re.compile(rf"(?:\s?\([a-z.]{{0,4}}\s?\))?[\s,;/.@|_-]*(?:{_TIME_LABEL}[\s:]*)?{_CLOCK}")
_TIME_BEFORE = re.compile(rf"(?<!\d){_CLOCK}(?:\s?uhr)?[\s,;/-]*$")
_TIME_ALONE = re.compile(rf"(?:{_TIME_LABEL}[\s:]*)?{_CLOCK}(?:\s?uhr)?$")
_TORN_BEFORE = re.compile(rf"(?:(?<![\w.])[123]\s|{ILLEGIBLE})$")  # the day may have lost its first digit
_TORN_AFTER = re.compile(r"\d(?!st|nd|rd|th|er)[a-z0][a-z]+[-/.\s]")  # or its second may be lost, with the space
_HALF_PADDED = re.compile(r"\d[-/.]0\d")  # a cart that pads one number pads both, so the first has lost a digit
_YEAR_FIRST_WORDS = re.compile("心室率|心拍数|心率|间期|間期|間隔|[电電]気?[轴軸]|年[龄齢齡]")
_DAY_FIRST_WORDS = re.compile(
    r"""\b(?:jahre|geschlecht|weiblich|mannlich|herzfreq|geb\b|sinusrhyth|dauer|achse|bericht|seite
    |sexe|femme|homme|naissance|rythme|duree|intervalle|ans\b|rapport|enregistr|imprime
    |sexo|edad|mujer|hombre|fecha|nombre|ritmo|duracion|intervalo|anos\b|paciente|ejes?\b|informe
    |sesso|anni\b|nascita|durata|intervallo|paziente|assi\b|referto|idade|duracao|nascimento|eixos?\b|nome\b)""",
    re.VERBOSE,
)
MIN_LANGUAGE_WORDS = 2


@dataclass(frozen=True)
class Dates:
    recorded: tuple[str, ...] = ()
    """ISO 8601. Two where nothing tells the day from the month."""
    recorded_mm: Box | None = None
    born: tuple[date, ...] = ()
    """Every day that the birth date may mean."""
    born_mm: Box | None = None


@dataclass(frozen=True)
class _Printed:
    occasion: Occasion
    days: dict[DateOrder | None, date]
    """By the order of day and month in which it can be read; None where the form leaves no choice."""
    mark: str
    has_century: bool
    clock: str
    box: Box
    is_clear: bool


def printed_dates(cells: Cells, site_order: DateOrder | None) -> Dates:
    """Another date in the same form decides the order of day and month; then the site; then the page's language."""
    is_year_first = any(_YEAR_FIRST_WORDS.search(cell.printed) for cell in cells.all)
    found = [printed for cell in cells.all for printed in _dates_in(cell, cells, is_year_first) if printed.days]
    words = set(_DAY_FIRST_WORDS.findall(" ".join(cell.text for cell in cells.all)))
    usual = site_order or ("dmy" if len(words) >= MIN_LANGUAGE_WORDS else None)

    def days(printed: _Printed) -> list[date]:
        alike = (other for other in found if other.mark == printed.mark and other.is_clear and len(other.days) == 1)
        shown = {order for other in alike for order in other.days if order}
        order = None if len(shown) > 1 else shown.pop() if shown else "dmy" if printed.mark == "." else usual
        return [printed.days[order]] if order in printed.days else sorted(set(printed.days.values()))

    dates = Dates()
    taken = [p for p in found if p.occasion == "recording"] or [p for p in found if p.occasion == "unlabelled"]
    if taken and all(p.is_clear and days(p) == days(taken[0]) for p in taken):
        finest = max(taken, key=lambda p: len(p.clock))
        clock = finest.clock if all(finest.clock.startswith(p.clock) for p in taken) else ""
        if all(FIRST_YEAR <= day.year <= LAST_YEAR for day in days(finest)):
            dates = Dates(tuple(f"{day}{clock}" for day in days(finest)), finest.box)
    if births := [p for p in found if p.occasion == "birth" and p.is_clear]:
        latest = max(dates.recorded, default=str(LAST_YEAR))
        born = {day for p in births for own in days(p) for day in _centuries(own, p.has_century) if str(day) <= latest}
        dates = replace(dates, born=tuple(sorted(born)), born_mm=births[0].box)
    return dates


def has_date(text: str) -> bool:
    return any(pattern.search(text) for pattern in _DATES)


def without_dates(text: str) -> str:
    for pattern in _DATES:
        text = pattern.sub(" ", text)
    return text


def _centuries(day: date, has_century: bool) -> list[date]:
    earlier = None if has_century else _day(day.year - 100, day.month, day.day)
    return [day, earlier] if earlier else [day]


def _dates_in(cell: Phrase, cells: Cells, is_year_first: bool) -> Iterator[_Printed]:
    end = 0
    for match in sorted((m for pattern in _DATES for m in pattern.finditer(cell.text)), key=lambda m: m.start()):
        marks = {match.groupdict().get(name, "") for name in ("mark", "second_mark")}
        is_torn = _TORN_BEFORE.search(cell.text, 0, match.start()) and not match[0][:2].isdigit()
        is_torn = is_torn or bool(_HALF_PADDED.match(match[0]))
        is_blurred = marks == {".", ","} and _TIME_AFTER.match(cell.text[match.end() :])
        is_muddled = len(match["year"]) == 2 and (len(marks) > 1 or "," in marks) and not is_blurred
        if match.start() < end or is_torn or _TORN_AFTER.match(match[0]) or is_muddled:
            continue
        before, after, end = cell.text[end : match.start()], cell.text[match.end() :], match.end()
        own = cell.part(*match.span())
        clock, holder = _time(cell, match, cells)
        near = Surroundings.of(cell, cells, _TIME_BEFORE.sub("", before), after, has_date)
        meant = occasion(near, has_time=bool(clock.strip("T0:")))  # midnight is a database's word for no time
        is_clear = own.confidence >= MIN_CONFIDENCE
        clock = clock if holder.confidence >= MIN_CLOCK_CONFIDENCE else ""
        mark, box = "".join(sorted({mark.replace(",", ".") for mark in marks})), around([own.box, holder.box])
        days = _days(match, is_year_first or before.endswith(("'", "’")))
        yield _Printed(meant, days, mark, len(match["year"]) == 4, clock, box, is_clear)


def _days(match: re.Match[str], is_year_first: bool) -> dict[DateOrder | None, date]:
    parts, year = match.groupdict(), _year(int(match["year"]))
    ways: dict[DateOrder | None, date | None]
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        ways = {"dmy": _day(year, second, first), "mdy": _day(year, first, second)}
        if (first > 31 or is_year_first) and len(match["year"]) == 2:
            ways = {None: _day(_year(first), second, int(match["year"]))}
    else:
        month = parts["month"]
        ways = {None: _day(year, _MONTHS.get(month) or int(month), int(parts["day"]))}
    return {order: day for order, day in ways.items() if day}


def _year(printed: int) -> int:
    return printed if printed > 99 else FIRST_YEAR + (printed - FIRST_YEAR) % 100


def _day(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except ValueError:
        return None


def _time(cell: Phrase, day: re.Match[str], cells: Cells) -> tuple[str, Phrase]:
    """The time of day that goes with a date, as `T09:14`, and the runs that hold it."""
    if clock := _TIME_AFTER.match(cell.text[day.end() :]):
        offset = day.end()
    elif clock := _TIME_BEFORE.search(cell.text, 0, day.start()):
        offset = 0
    else:
        beside = cells.after.get(cell)
        places = (beside, beside and cells.after.get(beside), cells.below(cell), cells.before.get(cell))
        clocks = [(found, other) for other in places if other and (found := _TIME_ALONE.match(other.text))]
        if not clocks:
            return "", cell.part(*day.span())
        (clock, cell), offset = clocks[0], 0
    holder, following = cell.part(offset + clock.start("hour"), offset + clock.end()), cells.after.get(cell)
    half = (clock["late"] or clock["early"] or "").strip(" \t-")[:1]
    if not half and following and re.fullmatch(r"[ap]\.?m\.?", following.text):
        half, holder = following.text[0], Phrase([*holder.runs, *following.runs])
    hour = int(clock["hour"])
    is_short = len(clock["hour"]) == 1 and not half and holder.confidence < SURE_SHORT_HOUR
    if is_short or (clock["blurred"] and hour <= 12):  # its first digit may be lost; or AM or PM, but which?
        holder = Phrase([replace(run, confidence=0.0) for run in holder.runs])
    hour = hour % 12 + 12 * (half == "p") if half and hour <= 12 else hour
    return ":".join(filter(None, (f"T{hour:02}", clock["minute"], clock["second"]))) if hour < 24 else "", holder
