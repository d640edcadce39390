"""A table of samples (CSV): a header that names the leads, a row a sample, and perhaps a column of times."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ecgbridge.decoders.decoding import reading
from ecgbridge.decoders.signals import cells
from ecgbridge.decoders.signals.cells import Row
from ecgbridge.decoders.signals.channels import MAX_DURATION_S, check_channels, check_extent, lead_named, mv_per
from ecgbridge.sdk import Channel, Document, Floats, UnreadableInputError

SECONDS_PER = {"s": 1.0, "sec": 1.0, "second": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3}
TIME_NAMES = r"t|.*(time|zeit|temps|tiempo|tempo).*"
COUNTER_NAMES = r"|#|n|no\.?|nr\.?|id|row|.*(sample|index|unnamed).*"
FIRST_LINES, MOST_SHORT_LINES = 2_000, 30_000  # so few cannot last too long, at the lowest rate
MAX_NAME_LETTERS = 100  # of a column's name; a longer text is a title
MV_SWING = (0.1, 25.0)  # of the largest lead. Numbers of this size in a table that names no unit are millivolts


@dataclass(frozen=True)
class _Column:
    index: int
    name: str
    unit: str

    @property
    def is_time(self) -> bool:
        name = self.name.lower()
        return self.unit in SECONDS_PER or name in SECONDS_PER or bool(re.fullmatch(TIME_NAMES, name))


def open_table(data: bytes, rate_hz: float | None = None, unit: str | None = None) -> Document:
    return Document(channels=table_channels(data, rate_hz, unit))


def table_channels(data: bytes, rate_hz: float | None = None, unit: str | None = None) -> list[Channel]:
    """`rate_hz` and `unit` take the place of what the table says, or fails to say."""
    with reading("table"):
        lines = cells.lines_of(data)
        _check_duration(lines, rate_hz)
        titles, leads, values, rate_hz = _samples(cells.rows_of(lines), rate_hz)
        scales_mv = _scales_mv(leads, values, unit, titles)
        return [Channel(lead.name, rate_hz, mv) for lead, mv in zip(leads, (values * scales_mv).T, strict=True)]


def _check_duration(lines: list[str], rate_hz: float | None) -> None:
    """By the rate of the first rows, so that a table which is far too long is refused before it is parsed."""
    if len(lines) <= MOST_SHORT_LINES:
        return
    try:
        _, _, values, rate_hz = _samples(cells.rows_of(lines[:FIRST_LINES]), rate_hz)
    except UnreadableInputError:
        return  # the whole table will tell why
    has_figure = re.compile(r"\d").search
    samples = len(values) + sum(1 for line in lines[FIRST_LINES:] if has_figure(line))
    if samples / rate_hz > MAX_DURATION_S * 1.05:  # notes and repeated headers have figures too
        check_extent(1, samples, rate_hz)


def _samples(rows: list[Row], rate_hz: float | None) -> tuple[str, list[_Column], Floats, float]:
    """The text above the header, the leads, their values (samples, leads) in the table's unit, and the rate."""
    titles, columns, body = _parts(rows)
    time = None if rate_hz else next((column for column in columns if column.is_time), None)
    leads = _leads(columns)
    check_channels(len(leads))
    cells.check_count(len(body), len(body) * len(leads))
    values = _numbers(body, [*leads, time] if time else leads)
    if time:
        values, rate_hz = _on_even_times(values[:, :-1], values[:, -1], time, body, _stated_rate_hz(titles))
    rate_hz = rate_hz or _stated_rate_hz(titles)
    if not rate_hz:
        raise UnreadableInputError("The table has no column of times, so its rate is not known: set --rate.")
    check_extent(len(leads), len(values), rate_hz)
    return titles, leads, values, rate_hz


def _parts(rows: list[Row]) -> tuple[str, list[_Column], list[Row]]:
    """The text above the header, the header, and the rows of samples without any totals or notes below them."""
    numeric = [row.is_numeric for row in rows[:200]]
    first = next((index for index in range(len(numeric)) if numeric[index] and sum(numeric[index:][:6]) > 2), None)
    above = [row for row in rows[:first] if any(row.cells)]
    if first is None or not above:
        raise UnreadableInputError("The file is no table of samples under a header that names the leads (I, II, V1…).")
    units = (
        above.pop().cells if len(above) > 1 and any(map(_unit_in, above[-1].cells)) and _only_units(above[-1]) else []
    )
    header = max(reversed(above[-4:]), key=lambda row: sum(bool(lead_named(_split(cell)[0])) for cell in row.cells))
    columns = []
    for index, cell in enumerate(header.cells):
        name, unit = _split(cell)
        columns.append(_Column(index, name, unit or (_unit_in(units[index]) if index < len(units) else "")))
    body = [row for row in rows[first:] if row.cells != header.cells and (row.cells or len(columns) == 1)]
    while len(body) > 1 and _is_footer(body[-1]):
        body.pop()
    if any(column.is_time for column in columns):
        body = [row for row in body if any(row.cells)]
    return "\n".join(" ".join(row.cells) for row in above if row is not header), columns, body


def _is_footer(row: Row) -> bool:
    """Empty, a note, or figures after a word such as Total."""
    return not row.is_numeric or not re.search(r"\d", next(cell for cell in row.cells if cell))


def _split(cell: str) -> tuple[str, str]:
    """`II (µV)`, `v1_mV` or `Time [ms]` into its name and its unit."""
    cell = re.sub(r"\(([mu]) v\)", r"(\1v)", cell[:MAX_NAME_LETTERS], flags=re.IGNORECASE)
    parts = re.fullmatch(r"(.+?)(?:[\s_/,(\[]|(?<=\s)in\s)+([^\W\d_]+)[)\]]?", cell.strip("'\" #"))
    return (parts[1], unit) if parts and (unit := _unit_in(parts[2])) else (cell.strip("'\" #"), "")


def _unit_in(cell: str) -> str:
    text = cell.strip("'\"()[] ")
    return text.lower() if mv_per(text) or text.lower() in SECONDS_PER else ""


def _only_units(row: Row) -> bool:
    return all(_unit_in(cell) or not cell for cell in row.cells[1:])


def _leads(columns: list[_Column]) -> list[_Column]:
    named = [column for column in columns if lead_named(column.name)]
    names = [lead_named(column.name) for column in named]
    if twice := next((name for name, count in Counter(names).items() if count > 1), None):
        raise UnreadableInputError(f"Two columns of the table are lead {twice}.")
    others = [c for c in columns if not c.is_time and not re.fullmatch(COUNTER_NAMES, c.name.lower())]
    if not named and not others:
        raise UnreadableInputError("The table's header names no lead (I, II, V1…).")
    return named or others


def _numbers(body: list[Row], columns: list[_Column]) -> Floats:
    """(rows, columns). Samples repeat, so each distinct cell is converted once."""
    texts = [row.cells[c.index] if c.index < len(row.cells) else "" for row in body for c in columns]
    distinct = {text: cells.plain(text) for text in dict.fromkeys(texts)}
    decimal, numbers = cells.decimal_mark(distinct.values()), {}
    for text, plain in distinct.items():
        try:
            numbers[text] = cells.number(plain, decimal)
        except ValueError:
            row, column = divmod(texts.index(text), len(columns))
            place = f"Line {body[row].line} of the table, column {columns[column].index + 1}"
            raise UnreadableInputError(f"{place}, holds something that is no number.") from None
    return np.array([numbers[text] for text in texts]).reshape(len(body), len(columns))


def _on_even_times(
    values: Floats, times: Floats, column: _Column, body: list[Row], stated_hz: float | None
) -> tuple[Floats, float]:
    """With a row of NaN for each row that was left out, and the rate. Times may be rounded."""
    if (np.diff(times) < 0).all():
        values, times = values[::-1], times[::-1]
    steps = np.diff(times)
    if not (steps > 0).all():
        wrong = np.isnan(times) if np.isnan(times).any() else np.r_[False, steps <= 0]
        raise UnreadableInputError(
            f"The time in line {body[int(wrong.argmax())].line} of the table is missing, or no later than "
            "the one before. Fix it, or set --rate to go by the order of the rows."
        )
    step = steps[steps < 1.6 * np.median(steps)].mean()
    unit_s = SECONDS_PER.get(column.unit or column.name.lower())
    if not unit_s and step == 1:  # milliseconds at 1000 Hz, or a count of samples
        if not stated_hz:
            raise UnreadableInputError("The table's times count up by one, in no stated unit: set --rate.")
        unit_s = 1 / stated_hz
    rate_hz = 1 / (step * (unit_s or (1.0 if step < 0.05 else 1e-3)))
    rate_hz = round(rate_hz) if abs(rate_hz - round(rate_hz)) < 2e-4 * rate_hz else rate_hz
    rows = np.r_[0, np.cumsum(np.maximum(np.round(steps / step), 1))]
    check_extent(values.shape[1], int(rows[-1]), rate_hz)
    even = np.full((int(rows[-1]) + 1, values.shape[1]), np.nan)
    even[rows.astype(int)] = values
    return even, float(rate_hz)


def _stated_rate_hz(titles: str) -> float | None:
    stated = re.search(
        r"(?:sampl|abtast|\bfs\b)[^\d\n]{0,24}(\d+(?:[.,]\d{1,2})?) ?(?:hz|hertz)", titles, re.IGNORECASE
    )
    return float(stated[1].replace(",", ".")) if stated else None


def _scales_mv(leads: list[_Column], values: Floats, unit: str | None, titles: str) -> list[float]:
    """A unit that is stated for some leads, or once above the table, holds for the rest."""
    if unit:
        return [mv_per(unit) or np.nan] * len(leads)
    stated = {mv for lead in leads if (mv := mv_per(lead.unit))}
    stated = stated or {mv for word in re.findall(r"(?<![/\w])(?<!\d )\w{2,}", titles) if (mv := mv_per(word))}
    if not stated:
        swings = [np.ptp(np.percentile(v[np.isfinite(v)], [0.5, 99.5])) for v in values.T if np.isfinite(v).any()]
        largest = max(swings, default=0)
        stated = {1.0} if not largest or MV_SWING[0] < largest < MV_SWING[1] else set()
    scales_mv = [mv_per(lead.unit) or (min(stated) if len(stated) == 1 else 0.0) for lead in leads]
    if not all(scales_mv):
        raise UnreadableInputError("The table does not say what unit its samples are in: set --unit to uV, mV or V.")
    return scales_mv
