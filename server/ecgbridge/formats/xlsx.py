"""A result as an Excel workbook: measurements, the signal, and a chart of each lead. It names no patient."""

import io
import math
import re
import zipfile
from collections.abc import Sequence
from datetime import UTC
from typing import Any

import numpy as np
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name

from ecgbridge.formats import notices, wording
from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats, Measurement, Report, Result

SIGNAL_SHEET, SIGNAL_PART = "Signal", "xl/worksheets/sheet2.xml"
CHARTED_S = 10  # of each lead; a spreadsheet draws much more only slowly
SQUARE_S, SQUARE_MV, SQUARE_PX = 0.2, 0.5, 24  # a large square of ECG paper, and its size in a chart
CHART_MARGIN_PX = 56  # on each side, for the title and the axes
COLUMN_WIDTH, LABEL_WIDTH = 10, 34  # characters
LAST_COLUMN = 65  # the most leads that a signal has, and two columns before them
ROW_PX = 20  # Excel's default
GRID = {"visible": True, "line": {"color": "#F2B8B8", "width": 0.5}}

Cell = str | float | None


class _Sheet:
    """Rows, written from the top down. Text is only ever text."""

    def __init__(self, book: Any, name: str, first_width: int = COLUMN_WIDTH) -> None:  # noqa: ANN401 - XlsxWriter has no types
        self.cells = book.add_worksheet(name)
        self.cells.set_column(0, 0, first_width, left := book.add_format({"align": "left"}))
        self.cells.set_column(1, LAST_COLUMN, COLUMN_WIDTH, left)
        self.cells.fit_to_pages(1, 0)
        # The prefix keeps a text from becoming a formula even when somebody edits its cell.
        self._styles = {bold: book.add_format({"quote_prefix": True, "bold": bold}) for bold in (False, True)}
        self._row = 0

    def add(self, *row: Cell, bold: bool = False) -> None:
        for column, cell in enumerate(row):
            if isinstance(cell, str) and cell:
                text = f"{cell} " if cell.startswith("<r>") else cell  # XlsxWriter takes <r>…</r> for its own XML
                self.cells.write_string(self._row, column, text, self._styles[bold])
            elif isinstance(cell, float | int) and math.isfinite(cell):
                self.cells.write_number(self._row, column, cell)
        self._row += 1

    def begin(self, *titles: str) -> None:
        self.add()
        self.add(*titles, bold=True)


def render(report: Report) -> bytes:
    file, waveform = io.BytesIO(), report.result.waveform
    leads_mv = {lead: waveform.lead_mv(lead) for lead in waveform.leads}
    with Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"title": "ECG", "created": report.created_at.astimezone(UTC)})
        _measurements(_Sheet(book, "Measurements", LABEL_WIDTH), report)
        _signal(_Sheet(book, SIGNAL_SHEET), leads_mv)
        _charts(book, list(leads_mv.values()))
    return _with_samples(file, list(leads_mv.values()))


def _measurements(sheet: _Sheet, report: Report) -> None:
    result = report.result
    sheet.add(f"ECG, {result.status}, profile {result.provenance.profile}", bold=True)
    for notice in notices.notices(report):
        if notice != notices.which_time(report):  # a date would help to tell who the patient is
            sheet.add(notice)
    sheet.begin("Statements")
    for statement in wording.statements(result):
        sheet.add(statement)
    sheet.begin("Measurement", "Value", "Unit", "Printed", "Remark")
    for measured in wording.measurements(result):
        key, remark = measured.key, wording.why_missing(measured) if measured.value is None else None
        printed = result.features.printed_value(key)
        sheet.add(wording.label(measured), _rounded(measured, measured.value), wording.unit(measured), printed, remark)
    _lead_measurements(sheet, result)


def _lead_measurements(sheet: _Sheet, result: Result) -> None:
    leads = wording.measured_leads(result)
    if leads:
        sheet.begin("In each lead", "Unit", *leads)
    for key, one in {m.key: m for lead in leads for m in wording.measurements(result, lead)}.items():
        values = (_rounded(one, result.features.value(key, lead)) for lead in leads)
        sheet.add(wording.row_label(one), wording.unit(one), *values)


def _rounded(like: Measurement, value: float | None) -> float | None:
    return None if value is None else float(wording.number(like, value))


def _signal(sheet: _Sheet, leads_mv: dict[str, Floats]) -> None:
    """As the CSV has it, so that `analyze` reads the sheet again once it is saved as text."""
    sheet.cells.freeze_panes(1, 1)
    sheet.add("time_s", *(f"{lead} (mV)" for lead in leads_mv), bold=True)


def _with_samples(book: io.BytesIO, leads_mv: Sequence[Floats]) -> bytes:
    """Adds the rows of samples to the finished workbook: XlsxWriter takes five times as long over so many cells."""
    count = max(map(len, leads_mv), default=0)
    rows = [[f'<row r="{index + 2}">'] for index in range(count)]
    for column, values in enumerate([np.arange(count) / SAMPLE_RATE_HZ, *leads_mv]):
        name, known = xl_col_to_name(column), np.flatnonzero(np.isfinite(values))
        for index, value in zip(known.tolist(), values[known].astype(np.float64).round(3).tolist(), strict=True):
            rows[index].append(f'<c r="{name}{index + 2}"><v>{value}</v></c>')
    cells = "".join(f"{''.join(row)}</row>" for row in rows).encode()
    extent = f'<dimension ref="A1:{xl_col_to_name(len(leads_mv))}{count + 1}"/>'.encode()
    with zipfile.ZipFile(book) as bare, zipfile.ZipFile(file := io.BytesIO(), "w") as whole:
        for member in bare.infolist():
            content = bare.read(member)
            if member.filename == SIGNAL_PART:
                content = re.sub(rb"<dimension [^>]*>", extent, content).replace(
                    b"</sheetData>", cells + b"</sheetData>"
                )
            whole.writestr(member, content, zipfile.ZIP_DEFLATED, compresslevel=3)
    return file.getvalue()


def _charts(book: Any, leads_mv: Sequence[Floats]) -> None:  # noqa: ANN401
    sheet, row = book.add_worksheet("Chart"), 0
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    for column, samples_mv in enumerate(leads_mv, 1):
        if np.isfinite(samples_mv).any():
            chart = book.add_chart({"type": "scatter", "subtype": "straight"})
            _draw(chart, column, samples_mv)
            sheet.insert_chart(row, 0, chart)
            row += math.ceil(chart.height / ROW_PX)


def _draw(chart: Any, column: int, samples_mv: Floats) -> None:  # noqa: ANN401
    """One lead on the squares of ECG paper, all leads to one scale."""
    shown = np.flatnonzero(np.isfinite(samples_mv))
    shown = shown[shown < shown[0] + CHARTED_S * SAMPLE_RATE_HZ]
    first_row, last_row = int(shown[0]) + 1, int(shown[-1]) + 1
    chart.add_series(
        {
            "categories": [SIGNAL_SHEET, first_row, 0, last_row, 0],
            "values": [SIGNAL_SHEET, first_row, column, last_row, column],
            "categories_data": [],  # no second copy of the samples, which would double the file
            "values_data": [],
            "line": {"color": "black", "width": 1},
        }
    )
    time_axis, across = _axis(shown / SAMPLE_RATE_HZ, SQUARE_S)
    voltage_axis, down = _axis(np.r_[samples_mv[shown], -SQUARE_MV, SQUARE_MV], SQUARE_MV)
    chart.set_x_axis(time_axis | {"name": "s", "label_position": "low"})
    chart.set_y_axis(voltage_axis)
    # A reference, since a title given as text is taken for a formula if it looks like one.
    chart.set_title({"name": [SIGNAL_SHEET, 0, column], "name_font": {"size": 11}})
    chart.set_legend({"none": True})
    width, height = (squares * SQUARE_PX + 2 * CHART_MARGIN_PX for squares in (across, down))
    x, y = CHART_MARGIN_PX / width, CHART_MARGIN_PX / height
    chart.set_size({"width": width, "height": height})
    chart.set_plotarea({"layout": {"x": x, "y": y * 0.7, "width": 1 - 2 * x, "height": 1 - 2 * y}})


def _axis(values: Floats, square: float) -> tuple[dict[str, object], int]:
    """An axis that holds the values in whole squares, and how many those are."""
    low, high = math.floor(values.min() / square), math.floor(values.max() / square) + 1
    ends = {"min": round(low * square, 6), "max": round(high * square, 6)}
    looks = {"major_gridlines": GRID, "line": {"none": True}, "num_font": {"size": 7}, "num_format": "0.0"}
    return ends | looks | {"major_unit": square}, high - low
