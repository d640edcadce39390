"""The report that a clinician sees: vector traces on a true millimetre grid, as a cardiograph prints them."""

import io

from ecgbridge.formats.pdf import details, header, rows, traces
from ecgbridge.formats.pdf.sheet import Sheet
from ecgbridge.formats.report import Report


def render(report: Report) -> bytes:
    printout = rows.arrange(report.result.waveform, traces.ROOM_S)
    remarks = header.remarks(report, printout)
    detail_pages = details.pages(report, remarks if len(remarks) > header.REMARK_LINES else None)
    page_count = len(printout.pages) + len(detail_pages)
    file = io.BytesIO()
    sheet = Sheet(file)
    for number, page in enumerate(printout.pages, 1):
        header.draw_patient(sheet, report)
        header.draw_reading(sheet, report, remarks)
        scale = traces.draw(sheet, page, report.result.quality)
        header.draw_footer(sheet, report, scale, number, page_count)
        sheet.end_page()
    for number, lines in enumerate(detail_pages, len(printout.pages) + 1):
        header.draw_patient_line(sheet, report)
        details.draw(sheet, lines)
        header.draw_footer(sheet, report, "", number, page_count)
        sheet.end_page()
    sheet.save()
    return file.getvalue()
