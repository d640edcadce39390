import numpy as np
import pypdfium2 as pdfium
import pytest

from ecgbridge.decoders import decode
from ecgbridge.formats import pdf
from ecgbridge.sdk import Features, Finding, Identity, LeadQuality, Quality, Reason, Segment
from tests.formats.reports import LAYOUTS, STANDINGS, named, report

PX_PER_MM = 10


def page_texts(made):
    return [" ".join(page.get_textpage().get_text_range().split()) for page in pdfium.PdfDocument(pdf.render(made))]


def grid_picture(made):
    """The first page between header and footer."""
    bitmap = pdfium.PdfDocument(pdf.render(made))[0].render(PX_PER_MM * 25.4 / 72, rev_byteorder=True)
    return bitmap.to_numpy()[54 * PX_PER_MM : 192 * PX_PER_MM].copy()


def test_the_first_page_says_what_a_cardiographs_does():
    first, details = page_texts(report())
    for words in (
        "Prüfung & Co, Test",
        "P-1001",
        "1961-03-14 (58 years)",
        "2019-05-06 10:15:00",
        "Ventricular Heart Rate 72 bpm 71",
        "QTc Interval (Bazett) 417 ms",
        "URGENT: Wide-complex tachycardia QRS 150 ms Atrial fibrillation irregular RR",
        "Unconfirmed",
        "recovered from an image",
        "25 mm/s 10 mm/mV",
    ):
        assert words in first
    assert "Normal" not in first
    for words in ("P-1001", "PR Interval: no P waves", "Vendor notch, mV 0.250 –", "Page 2 of 2"):
        assert words in details


@pytest.mark.parametrize(
    "name", ["Łęcka-Şişman", "Nguyễn", "Əliyev", "Ọlọ́ṣẹ", "Παπαδοπούλου", "Ἀθηνᾶ", "Ґуржій", "Әбілқасымов"]
)
def test_latin_greek_and_cyrillic_names_print(name):
    text = page_texts(report(named(name), segments=[]))[0]
    assert name in text.replace(" ", "")


@pytest.mark.parametrize("name", ["山田", "やまだ", "ヤマダ", "ﾔﾏﾀﾞ", "髙橋", "张晓东", "陳淑芬", "김똠", "Wang王"])
def test_an_east_asian_name_prints_and_is_spelt_out_for_a_viewer_without_the_fonts(name):
    text = page_texts(report(named(name, "Test"), segments=[]))[0]
    assert f"{name}, Test" in text
    assert f"U+{ord(name[-1]):04X}). Check the patient by ID" in text


@pytest.mark.parametrize(("name", "first"), [("𠮷", "U+20BB7"), ("علي", "U+0639"), ("कि", "U+0915")])
def test_a_name_that_cannot_be_printed_truly_is_said_to_be_so(name, first):
    text = page_texts(report(named(name, "Test"), segments=[]))[0]
    assert "\ufffd" * len(name) + ", Test" in text
    assert f"name has letters that this report cannot print ({first}" in text


def test_the_page_says_who_confirmed_it_and_a_withdrawal_shows_nothing_of_the_ecg():
    confirmed, (withdrawn,) = page_texts(STANDINGS["final"])[0], page_texts(STANDINGS["withdrawn"])
    assert ("Confirmed by Dr Test" in confirmed, "nconfirmed" in confirmed) == (True, False)
    assert ("WITHDRAWN" in withdrawn, "P-1001" in withdrawn, "fibrillation" in withdrawn) == (True, True, False)


def test_grid_trace_and_pulse_are_true_to_the_millimetre_and_a_gap_stays_open():
    samples_mv = np.zeros(2000)
    samples_mv[500:1000], samples_mv[1250:1500] = 2.0, np.nan
    picture = grid_picture(report(segments=[Segment("II", 0, samples_mv)]))
    bare = picture[5, 105:2865, 1]
    lines_px = np.flatnonzero(np.diff((bare < bare.max() - 5).astype(int)) == 1)
    assert len(lines_px) == 276
    np.testing.assert_allclose(np.diff(lines_px), PX_PER_MM, atol=1)
    ink = picture[..., 0] < 128
    pulse_y, zero_y, top_y = (np.flatnonzero(ink[:, x_mm * PX_PER_MM]).mean() for x_mm in (15, 41, 58))
    assert (zero_y - pulse_y, zero_y - top_y) == pytest.approx((10 * PX_PER_MM, 20 * PX_PER_MM), abs=1)
    assert ink[round(top_y)].sum() == pytest.approx(25 * PX_PER_MM, abs=4)
    assert not ink[:, 85 * PX_PER_MM : 95 * PX_PER_MM].any()


def test_a_trace_that_would_leave_the_grid_halves_the_gain_and_says_so():
    assert "25 mm/s 5 mm/mV" in page_texts(report(segments=[Segment("II", 0, np.linspace(-9, 9, 500))]))[0]


@pytest.mark.parametrize(
    ("layout", "pages"),
    [
        ("3x4+3", 1),
        ("6x2+1", 1),
        ("6x2 simultaneous", 1),
        ("3x5", 1),
        ("12x1", 2),
        ("one lead of 40 s", 1),
        ("26 leads", 1),
    ],
)
def test_every_stretch_of_any_layout_is_drawn_and_named(layout, pages):
    texts = page_texts(report(segments=LAYOUTS[layout], features=Features(), findings=()))
    words = " ".join(texts).split()
    leads = [segment.lead for segment in LAYOUTS[layout]]
    assert len(texts) == pages
    assert {lead: words.count(lead) for lead in leads} == {lead: leads.count(lead) for lead in leads}
    assert ("same seconds" in texts[0]) == (layout in ("6x2 simultaneous", "26 leads"))


def test_a_long_recording_says_that_it_is_not_drawn_whole():
    texts = page_texts(report(segments=[Segment("II", 0, np.zeros(500 * 900))], sheets=(), features=Features()))
    assert "Only the start of the 900 s" in texts[0]
    assert "from an image" not in texts[0]


def test_statements_that_do_not_fit_above_the_grid_go_on():
    findings = tuple(Finding(f"F{n}", f"Statement {n}.", True, urgent=n == 49) for n in range(50))
    first, *rest = page_texts(report(findings=findings))
    assert "URGENT: Statement 49." in first
    assert "Continued" in first
    assert all(finding.text in " ".join(rest) for finding in findings)


def test_a_held_result_cannot_pass_for_a_released_one():
    quality = Quality(0.2, (LeadQuality("I", 0.2, False),))
    text = page_texts(report(Identity(), reasons=(Reason("gap", "Lead I has a gap."),), quality=quality))[0]
    assert all(words in text for words in ("HELD", "Lead I has a gap.", "I (in doubt)", "time not known"))


def test_the_pdf_is_repeatable_known_as_ours_and_fits_an_obx():
    data = pdf.render(report())
    assert data == pdf.render(report())
    assert decode(data).is_own_output
    assert len(data) * 4 / 3 < 65_536
    assert b"/Image" not in data.replace(b"/ImageB /ImageC /ImageI", b"")
