"""PDF pages, through PDFium: scans at their own resolution, drawings with their paths and text."""

import math
import re
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np
import pypdfium2 as pdfium
import pypdfium2.raw as pdfium_raw
from PIL import Image

from ecgbridge.decoders import raster
from ecgbridge.decoders.decoding import reading
from ecgbridge.decoders.pdf_drawing import read_drawing
from ecgbridge.decoders.signatures import describe
from ecgbridge.sdk import Document, Limits, Page, Pixels, UnreadableInputError
from ecgbridge.sdk.limits import MAX_NESTING_DEPTH
from ecgbridge.software import MARKER, bears_marker

PT_PER_MM = 72 / raster.MM_PER_INCH
DRAWING_PX_PER_MM = 10.0  # 254 dpi: a millimetre grid falls on whole pixels
MAX_RENDERED_PIXELS = 16_000_000  # A3 at that resolution has 12.5 million; larger sheets get a coarser one
SCAN_SHARE = 0.2  # pictures that cover less of a page are logos and stamps
EDGE_SLACK_PT = 3.0  # scanners round the page's size
ROUNDING = 1e-6  # of PDFium's numbers, which must not add a pixel to the page and so blur a scan on it
UPRIGHT_WITHIN = 1e-4  # radians
DICTIONARY_BYTES = 2**14  # before a stream; an image's may hold a palette
FILTERS = re.compile(
    rb"(Flate|ASCII85|ASCIIHex|LZW|RunLength|CCITTFax|DCT|JPX|JBIG2)Decode|Fl|A85|AHx|LZW|RL|CCF|DCT|Crypt"
)
STREAM = re.compile(rb"(?<!end)stream(?:\r\n|\n|\r)")


@dataclass(frozen=True)
class _Picture:
    """An image on a page."""

    width: int
    height: int
    matrix: pdfium.PdfMatrix
    """From the image's unit square to the page."""

    @property
    def size_pt(self) -> tuple[float, float]:
        return math.hypot(self.matrix.a, self.matrix.b), math.hypot(self.matrix.c, self.matrix.d)

    @property
    def area_pt2(self) -> float:
        return math.prod(self.size_pt)

    @property
    def px_per_mm(self) -> raster.Density:
        return self.width / self.size_pt[0] * PT_PER_MM, self.height / self.size_pt[1] * PT_PER_MM


def open_pdf(data: bytes, limits: Limits) -> Document:
    with reading("PDF"):
        _check_streams(data, limits)
        try:
            pdf = pdfium.PdfDocument(data)
        except pdfium.PdfiumError as error:
            # For a PDF with no pages, PDFium still reports the last document's error.
            if error.err_code in (pdfium_raw.FPDF_ERR_PASSWORD, pdfium_raw.FPDF_ERR_SECURITY) and b"/Encrypt" in data:
                raise UnreadableInputError("The PDF is protected by a password. Save a copy without one.") from error
            raise UnreadableInputError("The PDF is damaged or cut short, or has no pages.") from error
        limits.check_pages(len(pdf))
        own = bears_marker(data) or MARKER in pdf.get_metadata_value("Keywords")
    # DICOM pads a PDF of odd length with a zero, which must not change its fingerprint.
    return Document(len(pdf), partial(_read_page, pdf, limits), is_own_output=own, content=data.rstrip(b"\0"))


def _check_streams(data: bytes, limits: Limits) -> None:
    """PDFium draws a cut file, an unknown codec or a mask past our limit as far as it can, with no error.

    A decompression bomb is left to the worker's memory limit.
    """
    if max(data.rfind(b"startxref"), data.rfind(b"%%EOF")) < max(data.rfind(b" obj"), 0):
        raise EOFError
    end = 0
    while start := STREAM.search(data, end):
        dictionary = data[max(end, start.start() - DICTIONARY_BYTES) : start.start()].rpartition(b" obj")[2]
        if (end := data.find(b"endstream", start.end())) < 0:
            return
        if re.search(rb"/EmbeddedFile\b", dictionary):
            continue  # an attachment, which is never opened
        listed = re.search(rb"/Filter\s*(/\w+|\[[^\]]*)", dictionary)
        for name in re.findall(rb"/(\w+)", listed[1]) if listed else ():
            if not FILTERS.fullmatch(name):
                raise UnreadableInputError(f"The PDF is compressed as {name[:30].decode()}, which cannot be decoded.")
        if re.search(rb"/Subtype\s*/Image\b", dictionary):
            sides = (re.search(rb"/%s\s+(\d{1,12})\s*[/>]" % key, dictionary) for key in (b"Width", b"Height"))
            limits.check_pixels(*(max(int(side[1]), 1) if side else 1 for side in sides))
            if stream := describe(data[start.end() : end]):
                limits.check_pixels(stream.width, max(stream.height, 1))  # a JPEG may leave its height to the PDF


def _read_page(pdf: pdfium.PdfDocument, limits: Limits, index: int) -> Page:
    with reading("PDF"), closing(pdf[index]) as page:
        pictures, has_drawing = _survey(page, limits)
        if len(pictures) == 1 and not has_drawing and _lies_square_on(page, pictures[0]):
            return _scanned_page(pdf, index, pictures[0], page.get_rotation())
        scale_px_per_pt = _scale_px_per_pt(page, pictures)
        width, height = (math.ceil(side_pt * scale_px_per_pt) for side_pt in page.get_size())
        limits.check_pixels(width, height)
        render = partial(_render, pdf, index, scale_px_per_pt)
        strokes, text = read_drawing(page, scale_px_per_pt) if has_drawing else ((), ())
        return Page(width, height, render, index, scale_px_per_pt * PT_PER_MM, strokes, text)


def _survey(page: pdfium.PdfPage, limits: Limits) -> tuple[list[_Picture], bool]:
    """The page's images, and whether it shows anything else. A scanner's OCR layer does not show."""
    pictures, has_drawing = [], False
    for part in page.get_objects(max_depth=limits.nesting_depth + 2):
        if part.level > limits.nesting_depth:
            raise limits.too_deep("The PDF's drawings")
        if part.type == pdfium_raw.FPDF_PAGEOBJ_IMAGE:
            width, height = part.get_px_size()
            limits.check_pixels(width, height)
            matrix, form = part.get_matrix(), part.container
            while form is not None:
                matrix, form = matrix.multiply(form.get_matrix()), form.container
            pictures.append(_Picture(width, height, matrix))
        elif part.type == pdfium_raw.FPDF_PAGEOBJ_TEXT:
            has_drawing |= pdfium_raw.FPDFTextObj_GetTextRenderMode(part) != pdfium_raw.FPDF_TEXTRENDERMODE_INVISIBLE
        elif part.type != pdfium_raw.FPDF_PAGEOBJ_FORM:
            has_drawing = True
    return [picture for picture in pictures if picture.area_pt2 > 0], has_drawing


def _lies_square_on(page: pdfium.PdfPage, picture: _Picture) -> bool:
    """Whether the image is wholly on the page, with its edges along the page's."""
    a, b, c, d, _, _ = map(abs, picture.matrix.get())
    if min(a, b) > UPRIGHT_WITHIN * max(a, b) or min(c, d) > UPRIGHT_WITHIN * max(c, d):
        return False
    left, bottom, right, top = picture.matrix.on_rect(0, 0, 1, 1)
    page_left, page_bottom, page_right, page_top = page.get_bbox()
    return bool(max(page_left - left, page_bottom - bottom, right - page_right, top - page_top) <= EDGE_SLACK_PT)


def _scale_px_per_pt(page: pdfium.PdfPage, pictures: list[_Picture]) -> float:
    width_pt, height_pt = page.get_size()
    px_per_mm = DRAWING_PX_PER_MM
    if sum(picture.area_pt2 for picture in pictures) >= SCAN_SHARE * width_pt * height_pt:
        # A compact scan has a coarse background under a fine mask of the same size.
        largest_pt2 = max(picture.area_pt2 for picture in pictures)
        px_per_mm = max(max(p.px_per_mm) for p in pictures if p.area_pt2 >= SCAN_SHARE * largest_pt2)
        px_per_mm *= 1 - ROUNDING
        if px_per_mm < DRAWING_PX_PER_MM / 2:
            px_per_mm = DRAWING_PX_PER_MM  # a coarse backdrop, such as a grid, must not blur what is drawn on it
    return min(px_per_mm / PT_PER_MM, math.sqrt(MAX_RENDERED_PIXELS / (width_pt * height_pt)))


def _render(pdf: pdfium.PdfDocument, index: int, scale_px_per_pt: float) -> Pixels:
    with reading("PDF"), closing(pdf[index]) as page:
        bitmap = page.render(scale_px_per_pt, rev_byteorder=True, force_bitmap_format=pdfium_raw.FPDFBitmap_BGR)
        return raster.fitted(bitmap.to_numpy(), (bitmap.width, bitmap.height))


def _scanned_page(pdf: pdfium.PdfDocument, index: int, picture: _Picture, rotation_deg: int) -> Page:
    """The image's own pixels, turned as the page shows them."""
    size = raster.square_size(picture.width, picture.height, picture.px_per_mm)
    # Where the image's rows and columns point on the screen, as x + iy with y downwards.
    turn = 1j ** (rotation_deg // 90)
    along_row = complex(picture.matrix.a, -picture.matrix.b) * turn
    down_column = complex(-picture.matrix.c, picture.matrix.d) * turn
    sideways = abs(along_row.imag) > abs(along_row.real)
    row_step, column_step = (1 if way.real + way.imag > 0 else -1 for way in (down_column, along_row))

    def rasterise() -> Pixels:
        with reading("PDF's picture"):
            pixels = raster.fitted(_image_pixels(pdf, index, picture), size)[::row_step, ::column_step]
        return np.ascontiguousarray(pixels.swapaxes(0, 1) if sideways else pixels)

    width, height = size[::-1] if sideways else size
    return Page(width, height, rasterise, index, raster.claimed_px_per_mm(picture.px_per_mm, size[0] / picture.width))


def _image_pixels(pdf: pdfium.PdfDocument, index: int, picture: _Picture) -> Pixels:
    """Drawn one to one rather than extracted, since only that applies the image's masks."""
    factor = raster.reduction(picture.width, picture.height)
    with closing(pdf[index]) as page:
        images = page.get_objects([pdfium_raw.FPDF_PAGEOBJ_IMAGE], max_depth=MAX_NESTING_DEPTH + 1)
        image = next(image for image in images if image.get_px_size() == (picture.width, picture.height))
        image.set_matrix(pdfium.PdfMatrix(picture.width // factor, 0, 0, picture.height // factor, 0, 0))
        bitmap = image.get_bitmap(render=True, scale_to_original=False)
    bgra = bitmap.to_numpy()
    if bgra[..., 3].min() == 255:
        return np.asarray(cv2.cvtColor(bgra, cv2.COLOR_BGRA2RGB))
    if not bgra[..., 3].any():
        raise UnreadableInputError("The PDF's picture is damaged or cut short.")
    return raster.from_pillow(Image.fromarray(cv2.cvtColor(bgra, cv2.COLOR_BGRA2RGBA)))
