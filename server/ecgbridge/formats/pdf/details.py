"""The pages after the traces: further measurements, each lead's, and why some are missing."""

from collections.abc import Iterator
from dataclasses import replace

from ecgbridge.formats import wording
from ecgbridge.formats.pdf import header
from ecgbridge.formats.pdf.sheet import BODY, FAINT, LEFT_MM, RIGHT_MM, STRONG, Line, Run, Sheet, shortened, wrapped
from ecgbridge.sdk import Report, Result

FIRST_Y_MM, LINE_MM, PAGE_LINES = 22.0, 4.6, 37
TYPICAL_LINES = 11  # left free for the typical beats
VALUE_MM, COLUMN_MM, COLUMNS = 85.0, 14.0, 15


def pages(report: Report, remarks: list[Line] | None) -> list[list[Line]]:
    """No page if the header says it all. `remarks` are the header's, if they did not fit there."""
    result, shift_mm = report.result, LEFT_MM - header.REMARKS_MM
    sections = {
        "Statements": [tuple(replace(run, x_mm=run.x_mm + shift_mm) for run in line) for line in remarks or []],
        "Further measurements": list(_further(result)),
        "Measurements in each lead": list(_by_lead(result)),
        "Not measured": list(_missing(result)),
    }
    filled: list[list[Line]] = [[()] * TYPICAL_LINES] if result.features.representative_beats else []
    for title, lines in sections.items():
        section = [(Run(LEFT_MM, title, STRONG),), *lines]
        if lines and filled and len(filled[-1]) + len(section) < PAGE_LINES:
            filled[-1] += [(), *section]
        elif lines:
            filled += [section[first : first + PAGE_LINES] for first in range(0, len(section), PAGE_LINES)]
    return filled


def draw(sheet: Sheet, lines: list[Line]) -> None:
    for place, line in enumerate(lines):
        sheet.write(FIRST_Y_MM + place * LINE_MM, *line)


def _further(result: Result) -> Iterator[Line]:
    for measurement in wording.measurements(result):
        if measurement.key not in header.MAIN_KEYS and measurement.value is not None:
            yield (
                _label(wording.label(measurement)),
                Run(VALUE_MM, wording.number(measurement, measurement.value), align="right"),
                Run(VALUE_MM + 1.5, wording.unit(measurement), FAINT),
                Run(VALUE_MM + COLUMN_MM, wording.printed_beside(result, measurement) or "", FAINT),
            )


def _by_lead(result: Result) -> Iterator[Line]:
    leads = wording.measured_leads(result)
    values = {(m.key, lead): m.value for lead in leads for m in wording.measurements(result, lead)}
    kinds = {m.key: m for lead in leads for m in wording.measurements(result, lead)}
    for first in range(0, len(leads), COLUMNS):
        places_mm = {lead: VALUE_MM + column * COLUMN_MM for column, lead in enumerate(leads[first : first + COLUMNS])}
        yield tuple(
            Run(x_mm, shortened(lead, STRONG, COLUMN_MM - 1), STRONG, "right") for lead, x_mm in places_mm.items()
        )
        for key, one in kinds.items():
            cells = ((x_mm, values.get((key, lead))) for lead, x_mm in places_mm.items())
            yield (
                _label(", ".join(filter(None, (wording.row_label(one), wording.unit(one))))),
                *(
                    Run(x_mm, "–" if value is None else wording.number(one, value), align="right")
                    for x_mm, value in cells
                ),
            )


def _missing(result: Result) -> Iterator[Line]:
    """One paragraph a reason, since one cause takes many values with it."""
    by_reason: dict[str, dict[str, list[str]]] = {}
    for measurement in result.features.measurements:
        if measurement.value is None:
            names = by_reason.setdefault(measurement.reason or "no reason was given", {})
            names.setdefault(wording.label(measurement), []).extend(filter(None, [measurement.lead]))
    for reason, names in by_reason.items():
        listed = ", ".join(f"{name} ({' '.join(leads)})" if leads else name for name, leads in names.items())
        yield from ((Run(LEFT_MM, part),) for part in wrapped(f"{listed}: {reason}", BODY, RIGHT_MM - LEFT_MM))


def _label(text: str) -> Run:
    return Run(LEFT_MM, shortened(text, BODY, VALUE_MM - LEFT_MM - COLUMN_MM))
