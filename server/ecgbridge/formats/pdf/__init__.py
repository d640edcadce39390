"""The report that a clinician sees: vector traces on a true millimetre grid, as a cardiograph prints them."""

import io
from collections.abc import Iterable, Iterator

import cv2
import numpy as np

from ecgbridge.formats import notices, overlay
from ecgbridge.formats.pdf import details, header, rows, traces
from ecgbridge.formats.pdf.sheet import LEFT_MM, RIGHT_MM, STRONG, Run, Sheet
from ecgbridge.sdk import Box, Page, Report, Result

SCAN_MM = Box(LEFT_MM, 21.0, RIGHT_MM, 193.0)
SCAN_SIDE_PX, SCAN_QUALITY = 1800, 50  # 6 pixels to a millimetre of A4, in some 300 kB


def render(report: Report, pages: Iterable[Page] = ()) -> bytes:
    """`pages` are the original's. Those that the result was read from come last."""
    file = io.BytesIO()
    sheet = Sheet(file, f"ECG report ({notices.adjective(report)})")
    if report.is_withdrawal:
        _draw_withdrawal(sheet, report)
    else:
        _draw_report(sheet, report, list(_scans(report.result, pages)))
    sheet.save()
    return file.getvalue()


def _draw_withdrawal(sheet: Sheet, report: Report) -> None:
    """Nothing of the ECG, which may be another patient's."""
    header.draw_patient(sheet, report)
    header.draw_withdrawal(sheet, report)
    sheet.end_page()


def _draw_report(sheet: Sheet, report: Report, scans: list[bytes]) -> None:
    printout = rows.arrange(report.result.waveform, traces.ROOM_S)
    remarks = header.remarks(report, printout)
    detail_pages = details.pages(report, remarks if len(remarks) > header.REMARK_LINES else None)
    page_count = len(printout.pages) + len(detail_pages) + len(scans)
    for number, page in enumerate(printout.pages, 1):
        header.draw_patient(sheet, report)
        header.draw_reading(sheet, report, remarks)
        scale = traces.draw(sheet, page, report.result.quality)
        header.draw_footer(sheet, report, scale, number, page_count)
        sheet.end_page()
    for number, lines in enumerate(detail_pages, len(printout.pages) + 1):
        header.draw_patient_line(sheet, report)
        details.draw(sheet, lines)
        if number == len(printout.pages) + 1 and report.result.features.representative_beats:
            traces.draw_typical_beats(sheet, report.result, details.FIRST_Y_MM)
        header.draw_footer(sheet, report, "", number, page_count)
        sheet.end_page()
    for number, jpeg in enumerate(scans, page_count - len(scans) + 1):
        header.draw_patient_line(sheet, report)
        sheet.write(SCAN_MM.top - 2, Run(LEFT_MM, "The original, not to scale", STRONG))
        sheet.picture(jpeg, SCAN_MM)
        header.draw_footer(sheet, report, "", number, page_count)
        sheet.end_page()


def _scans(result: Result, pages: Iterable[Page]) -> Iterator[bytes]:
    """Upright, as JPEG. The document's other pages may be another patient's."""
    papers, found = {sheet.page: sheet.paper for sheet in result.sheets}, iter(pages)
    while papers and (page := next(found, None)):
        if page.index in papers:
            paper, scale = papers.pop(page.index), min(1.0, SCAN_SIDE_PX / max(page.width_px, page.height_px))
            size = max(1, round(page.width_px * scale)), max(1, round(page.height_px * scale))
            pixels = cv2.resize(page.pixels, size, interpolation=cv2.INTER_AREA)
            pixels = np.rot90(
                pixels[..., ::-1] if pixels.ndim == 3 else pixels, overlay.quarter_turns(paper) if paper else 0
            )
            yield bytes(cv2.imencode(".jpg", np.ascontiguousarray(pixels), [cv2.IMWRITE_JPEG_QUALITY, SCAN_QUALITY])[1])
