import io

import numpy as np
import pypdfium2 as pdfium
import pytest
from PIL import Image
from reportlab.lib.utils import ImageReader
from reportlab.pdfgen.canvas import Canvas

from ecgbridge.decoders import decode
from ecgbridge.sdk import UnreadableInputError
from tests.decoders.pictures import BILEVEL, COLOUR, GREY, mean_error, only_page, saved

PT_PER_PX = 72 / 300


def pdf(draw, size_pt=(67 * PT_PER_PX, 45 * PT_PER_PX), pages=1, **options):
    file = io.BytesIO()
    canvas = Canvas(file, size_pt, **options)
    for _ in range(pages):
        draw(canvas)
        canvas.showPage()
    canvas.save()
    return file.getvalue()


def scan(canvas, pixels=COLOUR):
    canvas.drawImage(ImageReader(Image.fromarray(pixels)), 0, 0, 67 * PT_PER_PX, 45 * PT_PER_PX, mask="auto")


def rotated(data, degrees):
    document, file = pdfium.PdfDocument(data), io.BytesIO()
    document[0].set_rotation(degrees)
    document.save(file)
    return file.getvalue()


@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_a_scan_comes_out_with_its_own_pixels_turned_as_the_page_shows_them(degrees):
    page = only_page(rotated(pdf(scan), degrees))
    np.testing.assert_array_equal(page.pixels, np.rot90(COLOUR, -degrees // 90))
    assert page.claimed_px_per_mm == pytest.approx(300 / 25.4)


def test_a_scan_placed_sideways_in_a_form_on_a_larger_page_under_an_ocr_layer():
    def draw(canvas):
        canvas.beginForm("scan")
        scan(canvas)
        canvas.endForm()
        canvas.drawString(5, 5, "unseen", mode=3)
        canvas.translate(50, 20)
        canvas.rotate(90)
        canvas.doForm("scan")

    np.testing.assert_array_equal(only_page(pdf(draw, (100, 100))).pixels, np.rot90(COLOUR))


def test_a_fax_and_a_transparent_picture_keep_white_paper():
    np.testing.assert_array_equal(only_page(saved(BILEVEL > 0, "PDF", resolution=200)).pixels, BILEVEL)
    ink_only = np.dstack([np.zeros_like(COLOUR), ~GREY])
    assert mean_error(only_page(pdf(lambda canvas: scan(canvas, ink_only))).pixels, GREY) < 1


def test_a_stamped_scan_is_drawn_with_its_stamp_at_the_scans_resolution():
    def draw(canvas):
        scan(canvas)
        canvas.rect(12, 6, 3, 3, fill=1)

    page = only_page(pdf(draw))
    assert page.claimed_px_per_mm == pytest.approx(300 / 25.4)
    assert (page.pixels[14, 56].tolist(), page.pixels[5, 5].tolist()) == ([0, 0, 0], [200, 30, 30])


def test_a_drawing_is_rasterised_only_on_demand_and_true_to_scale():
    page = next(decode(pdf(lambda canvas: canvas.line(72, 0, 72, 72), (144, 72))).pages())
    assert "pixels" not in vars(page)
    assert page.pixels.mean(axis=0).argmin() / page.claimed_px_per_mm == pytest.approx(25.4, abs=0.15)


def test_a_poster_sized_page_is_drawn_coarser_instead_of_larger():
    page = next(decode(pdf(lambda canvas: canvas.line(0, 0, 9, 9), (14000, 14000))).pages())
    assert page.width_px * page.height_px < 17e6


def test_dicoms_padding_and_a_mail_header_do_not_matter():
    data = pdf(scan)
    assert decode(data + b"\0").fingerprint() == decode(data).fingerprint() != decode(pdf(scan, pages=2)).fingerprint()
    np.testing.assert_array_equal(only_page(b"Content-Type: application/pdf\r\n\r\n" + data).pixels, COLOUR)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (pdf(scan)[:300], "cut short"),
        (pdf(scan, encrypt="secret"), "password"),
        (pdf(scan, pages=2).rpartition(b"\nxref")[0], "cut short"),
        (pdf(scan).replace(b"FlateDecode", b"BrandDecode"), "compressed as BrandDecode"),
        (pdf(scan).replace(b"/Count 1 /Kids [ 4 0 R ]", b"/Count 0 /Kids [       ]"), "no pages"),
    ],
    ids=["cut", "locked", "cut after its pages", "unknown codec", "empty"],
)
def test_bad_input_is_refused_with_its_cause(data, words):
    with pytest.raises(UnreadableInputError, match=words):
        decode(data)
