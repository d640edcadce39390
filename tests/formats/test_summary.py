"""The one line that grades a report, in each format, and the PDF's typical beats and scan."""

import json
from dataclasses import replace

import numpy as np
import pypdfium2 as pdfium
import pytest

from ecgbridge.config.format_options import Hl7Options
from ecgbridge.formats import oru, pdf, wording
from ecgbridge.formats.json import render
from ecgbridge.plugins import outputs
from ecgbridge.sdk import Finding, Page
from tests.formats.reports import report
from tests.plugins.hearts import analyzed, heart, page


def with_codes(*codes, urgent=False):
    return report(findings=tuple(Finding(code, code, True, urgent=urgent) for code in codes))


def texts(content):
    return [" ".join(sheet.get_textpage().get_text_range().split()) for sheet in pdfium.PdfDocument(content)]


@pytest.mark.parametrize(
    ("made", "summary", "flag"),
    [
        (with_codes("ACUTE_MI", urgent=True), "critical", "AA"),
        (with_codes("SR", "ACME_BRUGADA"), "abnormal", "A"),
        (with_codes("SBRAD", "1AVB"), "borderline", ""),
        (with_codes("SR", "NO_FINDING"), "no finding", ""),
    ],
)
def test_the_summary_is_the_gravest_statement_and_sets_the_flag(made, summary, flag):
    assert json.loads(render(made.result))["summary"] == summary
    message = oru.render(made, Hl7Options(), control_id="1").decode()
    (row,) = [line.split("|") for line in message.split("\r") if "|18810-2^" in line]
    assert (row[8], summary in row[5].lower()) == (flag, True)


def test_a_summary_does_not_vouch_for_what_was_not_assessed():
    assert wording.summary(with_codes("SR", "ST_UNKNOWN").result).endswith("in what could be assessed")
    assert with_codes("NOT_INTERPRETED").result.summary == "not interpreted"


def test_the_pdf_has_the_typical_beats_and_marks_a_gap():
    leads = heart()
    leads["II"][2000:2500] = np.nan
    first, details = texts(pdf.render(replace(report(), result=analyzed(page(leads)))))
    assert "not read" in first
    assert "Typical beats, 25 mm/s, 10 mm/mV" in details


def test_the_pdf_file_ends_with_its_own_scan_and_no_other_page():
    own, other = (Page.from_pixels(np.full((300, 400), grey, np.uint8), index=k) for k, grey in enumerate((90, 200)))
    (file,) = outputs.render(report(), "pdf", pages=[other, own])
    assert "The original" in texts(file.content)[-1]
    assert "Page 3 of 3" in texts(file.content)[-1]
    shown = pdfium.PdfDocument(file.content)[2].render(1, grayscale=True).to_numpy()
    assert int(shown[300, 420]) == pytest.approx(90, abs=3)
    assert len(texts(outputs.render(report(), "pdf")[0].content)) == 2
