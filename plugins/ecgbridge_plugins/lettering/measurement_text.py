"""The measurements that a cardiograph printed, from the text of its table, in the forms of the common makers."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from ecgbridge.sdk import Box, Measurement, TextLine
from ecgbridge_plugins.lettering.lines import ILLEGIBLE, Phrase, plain, rows_of, split

MIN_CONFIDENCE = 0.85  # of the run that holds a number
MIN_LONE_CONFIDENCE = 0.97  # of a run that is one digit, as any loop of a pen may seem to be
MIN_DIGIT_HEIGHT = 0.5  # of its name: anything lower is the star that stands for no value, though it may read as 8
MAX_CELL_GAP_MM = 55.0  # between a name and its value
HEADING_REACH_MM = 25.0  # Philips and Schiller list P, QRS and T under the word "Axis"
LIMITS = {
    "heart_rate_bpm": (15, 350),
    "rr_ms": (170, 4000),
    "pr_ms": (40, 700),
    "p_ms": (20, 300),
    "qrs_ms": (30, 350),
    "qt_ms": (120, 900),
    "qtc_ms": (150, 900),
    "p_axis_deg": (-180, 360),
    "qrs_axis_deg": (-180, 360),
    "t_axis_deg": (-180, 360),
}
INTERVALS = {"rr": "rr_ms", "pr": "pr_ms", "p": "p_ms", "qrs": "qrs_ms", "qt": "qt_ms", "qtc": "qtc_ms"}
AXES = {"p": "p_axis_deg", "qrs": "qrs_axis_deg", "t": "t_axis_deg"}
FORMULAS = {"b": "Bazett", **dict.fromkeys(("fra", "frm", "fm"), "Framingham"), "f": "Fridericia", "h": "Hodges"}
AXIS_WORDS = "axis axes axe achse achsen winkel vektor eje ejes asse assi assen eixo eixos akse axel".split()  # noqa: SIM905
TIME_WORDS = """interval intervall intervalle intervalo intervallo int i espace duration dur d dauer duree
    duracion durata duracao zeit time tid tijd duur width breite bredd varighet calculation interv durac
    komplex complexe complejo complesso complexo""".split()  # noqa: SIM905

# Q is often read as O, and c as e.
_FORMULA = r"[ -]?(?:[(\[][a-z.]{1,10}[)\]]|baz\w*|fri\w*|fra\w*|frm|frd|hod\w*|(?:[bfh]|bz|f[dmr]|hd)(?![a-z]))"
_WAVE = (
    rf"qt ?[ck]orr[a-z]*\.?|corrected qt|[qo0]-?t ?[ce](?:{_FORMULA})?|[qo0]-?t|[qo0]rs|p-?[rq](?:\(p[rq]\))?|r-?r|p-?p"
    r"|p(?: ?dur(?=/))?|[pt][ -]?wave|t|r(?= ?ax)"
)
_THREE_AXES = r"p[- /.yil]{0,3}(?:[qo0]rs|r)[- /.yil]{0,3}t"
_RATE = (
    r"ven\w*[.,]?[ -]?(?:ra\w\w|fre[qck]\w*\.?|hr)|(?:heart|pulse) ?rate|v-rate|h\.?[rf]|f\.?[cv]|vr|rate|puls"
    r"|(?:her[tz]z?|kamm[ae]r|hart|hjerte)?fre[qckg](?:uen(?:za?|c[ey]|cia|tie)|vens|\.)?(?: ?(?:ven|car)\w*\.?)?"
    r"|r[iy]th?m[oe] cardia\w+"
)
_NUMBER = r"(?:[-+±] ?)?\d+(?:[.,]\d+)?"
_ABSENT = r"\*+|-+(?! ?\d|[a-z])|\?+|n/?a\b"
_GARBLED = r"(?<=\s)(?:[.,]\d{1,3}|[a-z]\d\d?)\b"  # it holds its place among the others
_UNIT = r"m(?:s(?:e[ckg])?|[aceg5]|(?![a-z]))|s/m\b|s(?:e[ck])?|[blps]pm|[1sb]? ?/ ?mi?n|min-1|°|deg\w*|grad\w*"
_ENTRY = re.compile(
    r"(?:(?:avg|average|mean|calculated|mittl\w*|durchschn\w*)\.? ?|[jild](?=q))?"  # or a line of the grid
    rf"(?:(?P<first_word>{'|'.join(word for word in AXIS_WORDS + TIME_WORDS if len(word) > 2)})[.:]? ?(?:d[eou]l? )?)?"
    rf"(?:(?P<rate>{_RATE})|\(?(?P<axes>{_THREE_AXES})\)?"
    rf"|(?P<waves>(?:{_WAVE})(?:\s?/\s?(?:{_WAVE}))*)|(?P<axis>axis|achse|herzachse|axe|eje|asse|eixo|s?aqrs))"
    r"(?:[-\s]?(?P<word>[a-z]{1,11})\.?)??"
    rf"(?:\s?[(\[](?:(?P<heading_unit>{_UNIT})\.?|(?P<formula>baz\w*|fri\w*))[)\]])?"
    rf"(?:\s*[:=;.|])*\s*(?P<values>{_NUMBER}|{_ABSENT}|/)"
)
_VALUE = re.compile(rf"\s*(?:(?P<number>{_NUMBER})|{_ABSENT}|{_GARBLED}|(?=/))(?:\s*(?P<unit>{_UNIT})(?![a-z]))?")
_TIME_UNIT = re.compile(r"m?s(?:e[ckg])?|m[aceg5]?")
_SEPARATOR = re.compile(r"\s*/|,\s|")
_RUNS_ON = re.compile(rf"[a-z%:+{ILLEGIBLE}]|[.,/-]\d| ?[-/±]? ?\d")  # it is part of a word, a date, a range
_STROKE_AS_DIGIT = re.compile(r"\d{3}[17]\d{3}")
_DASHED = re.compile(r"\d-")  # then nobody knows a minus sign from a dash between the numbers
_ENTRY_START = re.compile(  # a long name may also stand close behind another field
    r"(?:^|(?<=[\t,;°|])|(?<=[\d*] )|(?<=ms)|(?<=bpm)|(?<=min)|(?<=\ds)|(?<=deg))[ .\[\]]*(?=[a-z0])"
    r"|(?<=[a-z:)]) (?=vent\w*\W*rate|heart rate ?:|pr int|qrs dur|qt/qtc|p\W?(?:qrs|r)\W?t\b)"
)
_AXES_IN_A_ROW = re.compile(r"\bp[\s:]+[-+±*\d]+°?,?\s+qrs[\s:]+[-+±\d]+°?,?\s+t[\s:]+[-+±\d]")
_AXES_NAME = re.compile(rf"{_THREE_AXES}[\s-]?(?:{'|'.join(AXIS_WORDS)})\W*")
_NO_PR = re.compile(r"\bp[rq](?:[ -]?[a-z]{1,9})?[\s.:]*(?:[-*]+\s*)?ms")
_LONE_RATE = re.compile(
    r"(?P<before>[a-z]*[^\w\t]*)(?<![\w.,])(?P<rate>\d{2,3})\s?(?:[bl]pm|s?/min)(?P<after> ?[a-z]*)"
)
_NOT_THE_RATE = re.compile(
    r"^(?:by|um|to|bis|and|und|or|over|uber|under|unter|above|below|than|als|was|war)\b|[<>≤≥]|^-$"
)
_OTHER_RATE = re.compile(r"atrial|vorhof|auric|\bar\b|resp|pace|pulse\W*$|atem|max|min\b.*\d")
_AXIS_HEADING = re.compile(rf"\W*(?:{'|'.join(AXIS_WORDS)}|axi|xis)\W*")
_T_ALONE = re.compile(r"t(?: ?[-±]?\d+)?")  # only axes are listed so, with or without their heading
_CUE = re.compile(
    rf"^(?:{_RATE}|p[-/ ]*(?:qrs|r)[-/ ]*t|(?:{_WAVE})d?(?![a-z])|\W*(?:axis|achse))|(?:\d|^) ?(?:ms|bpm|/min)\b"
)


def printed_measurements(lines: Sequence[TextLine]) -> tuple[Measurement, ...]:
    """Only what is sure: a value that is unclear, impossible, or printed in two ways is left out."""
    rows = [*(part for row in rows_of(lines) for part in split(row, gap_mm=MAX_CELL_GAP_MM)), *_columns(lines)]
    headings = [line.box for line in lines if _AXIS_HEADING.fullmatch(plain(line.text))]
    if any(re.search("[qo0]rs", row.text) for row in rows):
        headings += [_heading_over(line.box) for line in lines if _T_ALONE.fullmatch(plain(line.text))]
    lacks_p = any(_NO_PR.search(row.text) for row in rows)
    found: dict[str, list[Measurement]] = defaultdict(list)
    for row in rows:
        for start in _ENTRY_START.finditer(row.text):
            if entry := _ENTRY.match(row.text, start.end()):
                for measurement in _measurements(entry, row, headings, lacks_p):
                    found[measurement.key].append(measurement)
    found["heart_rate_bpm"] = found["heart_rate_bpm"] or _lone_rates(rows)
    usual = [m for m in found["qtc_ms"] if m.method is None] or [m for m in found["qtc_ms"] if m.method == "Bazett"]
    found["qtc_ms"] = usual or found["qtc_ms"][:1]
    return tuple(found[key][0] for key in LIMITS if len({m.value for m in found[key]}) == 1)


def hints_at_measurements(text: str) -> bool:
    """Whether a run may be a cell of the table."""
    return _CUE.search(plain(text)) is not None


def _columns(lines: Sequence[TextLine]) -> Iterator[Phrase]:
    """A row of bare names with the values beneath, as one row in which each value follows its name."""
    for names, values in pairwise(rows_of(lines)):
        is_bare = not any(c.isdigit() for name in names for c in name.text)
        is_table = is_bare and sum(hints_at_measurements(name.text) for name in names) >= 3
        pairs = []
        for name in (name for name in names if is_table or _AXES_NAME.fullmatch(plain(name.text))):
            under = [v for v in values if v.box.left < name.box.right and name.box.left < v.box.right]
            is_whole = len(under) == 1 or (under and not is_table)
            if is_whole and under[0].box.top - name.box.bottom < 2 * under[0].box.height:
                pairs += [name, *under]
        if pairs:
            yield Phrase(pairs)


def _measurements(entry: re.Match[str], row: Phrase, headings: Sequence[Box], lacks_p: bool) -> Iterator[Measurement]:
    word = next(iter(difflib.get_close_matches(entry["word"] or "", AXIS_WORDS + TIME_WORDS, 1, 0.7)), None)
    if entry["word"] and not word:
        return
    word = word or entry["first_word"]
    if entry["waves"]:
        names = [name.strip() for name in entry["waves"].split("/")]
    else:
        names = ["rate"] if entry["rate"] else ["qrs"] if entry["axis"] else ["p", "qrs", "t"]
    name_box = row.run_at(entry.start()).box
    values, unit = _values(row, entry.start("values"), len(names), name_box.height)
    if entry["axes"] and lacks_p and not values:  # without P waves, some leave their axis blank
        names = names[1:]
        values, unit = _values(row, entry.start("values"), len(names), name_box.height)
    if row.text.endswith("\t.", 0, entry.start("values")):  # it may be what is left of a minus sign
        return
    unit = unit or entry["heading_unit"] or ""
    is_time = word in TIME_WORDS or bool(_TIME_UNIT.fullmatch(unit))
    is_axis = bool(entry["axis"] or word in AXIS_WORDS or unit.startswith(("°", "deg", "grad")))
    is_axis |= bool(entry["axes"]) and not is_time
    if not is_axis and not unit and not word:
        is_axis = not entry["rate"] and any(_is_under(name_box, heading) for heading in headings)
        is_axis |= any(axes.start() <= entry.start() < axes.end() for axes in _AXES_IN_A_ROW.finditer(row.text))
        if names == ["p"] and not is_axis:
            return
    for name, printed in zip(names, values, strict=False):
        wave = _wave(name)
        key = "heart_rate_bpm" if entry["rate"] else (AXES if is_axis else INTERVALS).get(wave)
        if key and printed is not None and (value := _number(printed, key, unit)) is not None:
            formula = (entry["formula"] or re.sub(r"\W", "", name)[3:]) if wave == "qtc" else ""
            yield Measurement(key, value, method=next((v for k, v in FORMULAS.items() if formula.startswith(k)), None))


def _wave(name: str) -> str:
    name = re.sub(r"^[o0]", "q", re.sub(r"[- ]|\(.*|wave|dur", "", name))
    return "qtc" if name.startswith(("qtc", "qte", "qtk", "corr")) else {"pq": "pr", "r": "qrs"}.get(name, name)


def _values(row: Phrase, place: int, count: int, name_mm: float) -> tuple[list[str | None], str | None]:
    """Exactly `count` numbers or blanks, and their unit. With one too few, nobody knows which is which."""
    text, start = row.text, place
    if count == 2 and _STROKE_AS_DIGIT.match(text, place):
        text = f"{text[: place + 3]}/{text[place + 4 :]}"
    values: list[str | None] = []
    unit = None
    for index in range(count):
        if index and (separator := _SEPARATOR.match(text, place)):
            place = separator.end()
        value = _VALUE.match(text, place)
        if value is None or (index and value.end() == place and text[place - 1] != "/"):
            return [], None
        run = row.run_at(value.start("number")) if value["number"] else None
        least = MIN_LONE_CONFIDENCE if run and len(run.text) == 1 else MIN_CONFIDENCE
        is_sure = run and run.confidence >= least and run.box.height >= MIN_DIGIT_HEIGHT * name_mm
        values.append(value["number"] if is_sure else None)
        place, unit = value.end(), value["unit"]
    is_other = _DASHED.search(text, start, place) or (not unit and _RUNS_ON.match(text, place))
    return ([], None) if is_other else (values, unit)


def _number(printed: str, key: str, unit: str) -> float | None:
    is_time = key.endswith("_ms")
    if key not in AXES.values():
        printed = printed.lstrip("-± ")  # a dash may stand between the name and the number
    elif not printed.lstrip("-+ ").isdigit():  # its sign could not be made out, or passed for a point
        return None
    value = float(printed.replace(" ", "").replace(",", "."))
    if unit.startswith(("b", "l")) and key != "heart_rate_bpm":
        return None
    if unit and is_time != bool(_TIME_UNIT.fullmatch(unit)):
        return None
    if is_time and not printed.isdigit() and value < 5:  # Fukuda prints seconds
        value = round(value * 1000) if len(printed) <= len("0.164") else 0
    low, high = LIMITS[key]
    return value if low <= value <= high else None


def _heading_over(t: Box) -> Box:
    return Box(t.left, t.top - 5 * t.height, t.left + t.height, t.top - 4 * t.height)


def _is_under(name: Box, heading: Box) -> bool:
    return 0 < name.centre[1] - heading.centre[1] < HEADING_REACH_MM and abs(name.left - heading.left) < heading.width


def _lone_rates(rows: Sequence[Phrase]) -> list[Measurement]:
    """A rate with its unit and no name, as on a watch. An average outranks the limits in the watch's advice."""
    rates: dict[bool, list[Measurement]] = {True: [], False: []}
    for row in rows:
        for match in _LONE_RATE.finditer(row.text):
            before = row.text[max(0, match.start("rate") - 25) : match.start("rate")]
            is_sure = row.run_at(match.start("rate")).confidence >= MIN_CONFIDENCE
            value = _number(match["rate"], "heart_rate_bpm", "")
            if is_sure and value and not _NOT_THE_RATE.search(match["before"]) and not _OTHER_RATE.search(before):
                is_average = bool(re.search("av|durchschn|ø", before + match["after"]))
                rates[is_average].append(Measurement("heart_rate_bpm", value))
    return rates[True] or rates[False]
