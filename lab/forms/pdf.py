"""PDFs, of a scan and of a cardiograph's own drawing."""

import io
from collections.abc import Callable

import pypdfium2 as pdfium
from PIL import Image
from reportlab.lib.pdfencrypt import StandardEncryption
from reportlab.lib.utils import ImageReader
from reportlab.pdfgen.canvas import Canvas

from lab.forms.form import Form, Scan, converted
from lab.forms.pictures import FAX_DPI, JPEG, RESAMPLED, cover_sheet, fax, transparent

A4_PT = 595.28, 841.89
STRIPS = 7  # printer drivers cut a picture into bands


def _drawn(size_pt: tuple[float, float], *pages: Callable[[Canvas], object], **options: object) -> bytes:
    file = io.BytesIO()
    canvas = Canvas(file, size_pt, **options)
    for draw in pages:
        draw(canvas)
        canvas.showPage()
    canvas.save()
    return file.getvalue()


def _place(canvas: Canvas, image: Image.Image, size_pt: tuple[float, float], bottom_pt: float = 0) -> None:
    canvas.drawImage(ImageReader(image), 0, bottom_pt, *size_pt, mask="auto")


def _scanned(scan: Scan, image: Image.Image | None = None, **options: object) -> bytes:
    return _drawn(scan.size_pt, lambda canvas: _place(canvas, image or scan.colour, scan.size_pt), **options)


def _in_strips(scan: Scan, zoom: float = 1) -> bytes:
    width, height = scan.colour.size
    pt_per_px, step = 72 / scan.dpi * zoom, -(-height // STRIPS)

    def draw(canvas: Canvas) -> None:
        for top in range(0, height, step):
            strip = scan.colour.crop((0, top, width, min(top + step, height)))
            size_pt = width * pt_per_px, strip.height * pt_per_px
            _place(canvas, strip, size_pt, (height - top - strip.height) * pt_per_px)

    return _drawn((width * pt_per_px, height * pt_per_px), draw)


def _stamped(scan: Scan, zoom: float = 1) -> bytes:
    size_pt = scan.size_pt[0] * zoom, scan.size_pt[1] * zoom

    def draw(canvas: Canvas) -> None:
        _place(canvas, scan.colour, size_pt)
        canvas.setFont("Helvetica", 4 * zoom)
        canvas.drawString(2, 2, "Received")

    return _drawn(size_pt, draw)


def rotated(data: bytes, degrees: int) -> bytes:
    document = pdfium.PdfDocument(data)
    document[0].set_rotation(degrees)
    return _saved(document)


def _after_cover(data: bytes) -> bytes:
    document = pdfium.PdfDocument(_drawn(A4_PT, lambda canvas: canvas.drawString(72, 700, "Referral: ECG attached")))
    document.import_pages(pdfium.PdfDocument(data))
    return _saved(document)


def _fitted(data: bytes, size_pt: tuple[float, float]) -> bytes:
    """As a print dialogue's "fit to page" does it."""
    source, document = pdfium.PdfDocument(data), pdfium.PdfDocument.new()
    zoom = min(side / own for side, own in zip(size_pt, source[0].get_size(), strict=True))
    drawing, page = source.page_as_xobject(0, document).as_pageobject(), document.new_page(*size_pt)
    drawing.transform(pdfium.PdfMatrix().scale(zoom, zoom))
    page.insert_obj(drawing)
    page.gen_content()
    return _saved(document)


def _saved(document: pdfium.PdfDocument) -> bytes:
    file = io.BytesIO()
    document.save(file)
    return file.getvalue()


def _by_pillow(scan: Scan, image: Image.Image, **options: object) -> bytes:
    return scan.saved("PDF", image, **({"quality": 90} if image.mode in ("RGB", "CMYK") else {}), **options)


def _encapsulated(data: bytes) -> bytes:
    return converted(data, "pdf2dcm", (".pdf", ".dcm"))


FORMS = [
    Form("PDF, scanned", _scanned),
    Form("PDF, JPEG", lambda s: _by_pillow(s, s.colour), loss=JPEG),
    Form("PDF, CMYK JPEG", lambda s: _by_pillow(s, s.colour.convert("CMYK")), loss=14),  # PDFium shows press inks
    Form("PDF, JPEG 2000", lambda s: _by_pillow(s, s.colour.convert("RGBA"))),
    Form("PDF, palette", lambda s: _by_pillow(s, s.colour.quantize(255, Image.Quantize.MEDIANCUT))),
    Form("PDF, fax", lambda s: _by_pillow(s, s.bilevel), "bilevel"),
    Form("PDF, fax at 204 x 98 dpi", lambda s: _by_pillow(s, fax(s), dpi=FAX_DPI), "bilevel", 9),
    Form("PDF, transparent", lambda s: _scanned(s, transparent(s))),
    *(
        Form(
            f"PDF, rotated {degrees}",
            lambda s, d=degrees: rotated(_scanned(Scan(s.colour.rotate(d, expand=True), s.dpi)), d),
        )
        for degrees in (90, 180, 270)
    ),
    Form("PDF, wrong page size", lambda s: _scanned(Scan(s.colour, s.dpi / 3)), scale=1 / 3),
    Form("PDF, in strips", _in_strips, loss=1),
    Form("PDF, in strips, wrong page size", lambda s: _in_strips(s, 3), loss=RESAMPLED, scale=1 / 3),
    Form("PDF, scan and text", _stamped),
    Form("PDF, scan and text, wrong page size", lambda s: _stamped(s, 3), loss=RESAMPLED, scale=1 / 3),
    Form("PDF, oblong", lambda s: _scanned(s, s.colour.reduce((1, 2))), loss=RESAMPLED),
    Form("PDF, cover sheet", lambda s: _after_cover(_scanned(s)), page=1),
    Form(
        "PDF, scanned cover sheet",
        lambda s: _by_pillow(s, cover_sheet(s), save_all=True, append_images=[s.colour.copy()]),
        loss=JPEG,
        page=1,
    ),
    Form("PDF, locked against copying", lambda s: _scanned(s, encrypt=StandardEncryption("", "owner", canCopy=0))),
    Form("DCMTK, pdf2dcm of a scan", lambda s: _encapsulated(_scanned(s)), programs=("pdf2dcm",)),
]
OF_DRAWING: dict[str, Callable[[bytes], bytes]] = {
    "PDF, vector": bytes,
    **{f"PDF, vector, rotated {degrees}": lambda data, d=degrees: rotated(data, d) for degrees in (90, 180, 270)},
    "PDF, vector, fitted to upright A4": lambda data: _fitted(data, A4_PT),
    "PDF, vector, three times too large": lambda data: _fitted(data, (2400, 1850)),
    "PDF, vector, cover sheet": _after_cover,
    "DCMTK, pdf2dcm of a drawing": _encapsulated,
}
