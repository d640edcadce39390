"""What the cardiograph wrote on the page: its measurements and scale, its header, and who the patient is."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import reduce

from ecgbridge.sdk import (
    Box,
    Context,
    DateOrder,
    Features,
    Header,
    HeaderField,
    HeaderPlace,
    Measurement,
    MeasurementKind,
    TextLine,
    hookimpl,
)
from ecgbridge_plugins.lettering.age_and_sex import printed_age, printed_sex
from ecgbridge_plugins.lettering.dates import Dates, printed_dates
from ecgbridge_plugins.lettering.device_text import printed_device, printed_filters
from ecgbridge_plugins.lettering.lines import Cells
from ecgbridge_plugins.lettering.measurement_text import printed_measurements
from ecgbridge_plugins.lettering.patient_text import printed_ids, printed_names
from ecgbridge_plugins.lettering.scale_text import printed_scale
from ecgbridge_plugins.lettering.statements import printed_statements

MEASUREMENTS = (
    MeasurementKind("speed_mm_s", "Paper Speed", "mm/s", decimals=1, detail=True),
    MeasurementKind("gain_mm_mv", "Gain", "mm/mV", decimals=1, detail=True),
)
MAX_AGE_YEARS = 105  # by a birth date; more is a placeholder, or the other century of a year of two digits


@hookimpl
def feature(context: Context) -> Features:
    lines = context.read_text()
    scale = printed_scale(lines)
    settings = {"speed_mm_s": scale.speeds_mm_s, "gain_mm_mv": scale.gains_mm_mv}
    stated = (Measurement(key, values[0]) for key, values in settings.items() if len(values) == 1)
    pages = sorted({line.page for line in lines})
    read = (_page([line for line in lines if line.page == page], page, context.date_order) for page in pages)
    return replace(reduce(_joined, read, Features()), printed=(*printed_measurements(lines), *stated))


def _page(lines: Sequence[TextLine], page: int, order: DateOrder | None) -> Features:
    cells = Cells(lines)
    dates, age = _reconciled(printed_dates(cells, order), printed_age(cells))
    sex, statements = printed_sex(cells), printed_statements(cells)
    device, filters = printed_device(cells), printed_filters(cells)
    boxes: dict[HeaderField, Box | None] = {
        "recorded_at": dates.recorded_mm,
        "age_years": age[1] if age else None,
        "sex": sex[1] if sex else None,
        "statements": statements.box,
        "device": device.box if device else None,
        "filters": filters.box if filters else None,
    }
    header = Header(
        recorded_at=dates.recorded[0] if len(dates.recorded) == 1 else None,
        possible_times=dates.recorded if len(dates.recorded) > 1 else (),
        age_years=age[0] if age else None,
        sex=sex[0] if sex else None,
        statements=statements.lines,
        critical=statements.critical,
        device=device.text if device else None,
        filters=filters.text if filters else None,
        places=tuple(HeaderPlace(name, box, page) for name, box in boxes.items() if box),
    )
    return Features(
        header=header,
        patient_ids=printed_ids(lines, header.times),
        patient_names=tuple(replace(name, page=page) for name in printed_names(cells)),
        birth_dates=tuple(TextLine(str(day), dates.born_mm, page=page) for day in dates.born if dates.born_mm),
    )


def _reconciled(dates: Dates, age: tuple[float, Box] | None) -> tuple[Dates, tuple[float, Box] | None]:
    """The two dates give the age. If a printed age belies them, one of the three was misread."""
    every = (_years(born, date.fromisoformat(time[:10])) for born in dates.born for time in dates.recorded)
    if not (ages := {years for years in every if 0 <= years <= MAX_AGE_YEARS}) or dates.born_mm is None:
        return dates, age
    if age is None:
        is_placeholder = ages == {0} and any(time.startswith(str(dates.born[-1])) for time in dates.recorded)
        return dates, (float(ages.pop()), dates.born_mm) if len(ages) == 1 and not is_placeholder else None
    return (dates, age) if any(abs(years - age[0]) <= 1 for years in ages) else (Dates(), None)


def _years(born: date, day: date) -> int:
    return day.year - born.year - ((day.month, day.day) < (born.month, born.day))


def _joined(earlier: Features, later: Features) -> Features:
    """Of each value, the first page that has it gives it. Statements may go on from page to page."""
    first, second = earlier.header, later.header
    dated = first if first.times else second
    header = Header(
        recorded_at=dated.recorded_at,
        possible_times=dated.possible_times,
        age_years=second.age_years if first.age_years is None else first.age_years,
        sex=first.sex or second.sex,
        statements=(*dict.fromkeys(first.statements + second.statements),),
        critical=(*dict.fromkeys(first.critical + second.critical),),
        device=first.device or second.device,
        filters=first.filters or second.filters,
        places=first.places + tuple(place for place in second.places if not first.place_of(place.field)),
    )
    return replace(earlier.updated(later), header=header)
