"""Picture files."""

import cv2
import numpy as np
from PIL import ExifTags, Image, ImageDraw

from lab.forms.form import Form, Scan, converted, half_as_high

JPEG = 4.5  # levels lost at quality 90, with the colours at half the resolution
RESAMPLED = 9.0  # levels by which a grid of single pixels differs once it has had another resolution
FAX_DPI = 204, 98


def cover_sheet(scan: Scan) -> Image.Image:
    sheet = Image.new("RGB", scan.colour.size[::-1], "white")
    lines = ["FAX COVER SHEET", "To: Cardiology", "From: Ward 4", "Pages: 2", "Please find the ECG attached."]
    ImageDraw.Draw(sheet).multiline_text((scan.dpi / 2,) * 2, "\n\n".join(lines), "black", font_size=scan.dpi / 5)
    return sheet


def transparent(scan: Scan) -> Image.Image:
    """Ink on nothing, so that it gives the page back on white, and black where the transparency is ignored."""
    ink = 255 - np.asarray(scan.colour).astype(np.float32)
    alpha = ink.max(axis=2, keepdims=True)
    colour = np.where(alpha > 0, 255 - 255 * ink / np.maximum(alpha, 1), 0)
    return Image.fromarray(np.rint(np.dstack([colour, alpha])).astype(np.uint8))


def fax(scan: Scan) -> Image.Image:
    """A fax machine keeps a black pixel of either row, so that thin lines survive its coarse ones."""
    across, down = (round(side * dpi / scan.dpi) for side, dpi in zip(scan.grey.size, FAX_DPI, strict=True))
    fine = np.asarray(Scan(scan.colour.resize((across, 2 * down), Image.Resampling.BICUBIC), scan.dpi).bilevel)
    return Image.fromarray(fine[::2] & fine[1::2])


def _turned(scan: Scan, file_format: str, orientation: int, **options: object) -> bytes:
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    stored = scan.colour.rotate({3: 180, 6: 90, 8: 270}[orientation], expand=True)
    return scan.saved(file_format, stored, exif=exif, **options)


def _deep(scan: Scan, suffix: str) -> bytes:
    return cv2.imencode(suffix, scan.levels(16, "colour")[..., ::-1])[1].tobytes()


def _heic(name: str, source: "Form", suffix: str, options: str = "") -> Form:
    command = f"heif-enc -q 60 -p preset=ultrafast {options} IN -o OUT"
    return Form(
        name,
        lambda s: converted(source.make(s), command, (suffix, ".heic")),
        loss=JPEG,
        scale=None,
        programs=("heif-enc",),
    )


def _tiff(name: str, compression: str, tones: str = "colour", loss: float = 0.6) -> Form:
    return Form(name, lambda s: s.saved("TIFF", getattr(s, tones), compression=compression), tones, loss)


PLAIN = Form("PNG", lambda s: s.saved("PNG", compress_level=1))
DEEP = Form("PNG, 16-bit colour", lambda s: _deep(s, ".png"), scale=None)
FORMS = [
    PLAIN,
    DEEP,
    Form("PNG, grey", lambda s: s.saved("PNG", s.grey), "grey"),
    Form("PNG, 16-bit grey", lambda s: s.saved("PNG", Image.fromarray(s.levels(16))), "grey"),
    Form("PNG, palette", lambda s: s.saved("PNG", s.colour.quantize(255, Image.Quantize.MEDIANCUT))),
    Form("PNG, 1-bit", lambda s: s.saved("PNG", s.bilevel), "bilevel"),
    Form("PNG, 1-bit, no resolution", lambda s: s.saved("PNG", s.bilevel, dpi=None), "bilevel", scale=None),
    Form("PNG, transparent", lambda s: s.saved("PNG", transparent(s))),
    Form("PNG, wrong resolution", lambda s: s.saved("PNG", dpi=(s.dpi * 0.48,) * 2), scale=0.48),
    Form("JPEG", lambda s: s.saved("JPEG", quality=90), loss=JPEG),
    Form("JPEG, progressive", lambda s: s.saved("JPEG", quality=90, progressive=True), loss=JPEG),
    Form("JPEG, grey", lambda s: s.saved("JPEG", s.grey, quality=90), "grey", JPEG),
    Form("JPEG, CMYK", lambda s: s.saved("JPEG", s.colour.convert("CMYK"), quality=90), loss=JPEG),
    *(Form(f"JPEG, EXIF turn {n}", lambda s, n=n: _turned(s, "JPEG", n, quality=90), loss=JPEG) for n in (3, 6, 8)),
    _tiff("TIFF", "raw"),
    _tiff("TIFF, LZW", "tiff_lzw"),
    _tiff("TIFF, PackBits", "packbits"),
    _tiff("TIFF, JPEG", "jpeg", loss=JPEG),
    _tiff("TIFF, fax group 3", "group3", "bilevel"),
    _tiff("TIFF, fax group 4", "group4", "bilevel"),
    Form(
        "TIFF, fax at 204 x 98 dpi", lambda s: s.saved("TIFF", fax(s), compression="group3", dpi=FAX_DPI), "bilevel", 9
    ),
    Form("TIFF, oblong", lambda s: s.saved("TIFF", half_as_high(s.colour), dpi=(s.dpi, s.dpi / 2)), loss=RESAMPLED),
    Form("TIFF, BigTIFF", lambda s: s.saved("TIFF", big_tiff=True)),
    Form("TIFF, 16-bit colour", lambda s: _deep(s, ".tif"), scale=None),
    Form("TIFF, CMYK", lambda s: s.saved("TIFF", s.colour.convert("CMYK"))),
    Form("TIFF, turned", lambda s: _turned(s, "TIFF", 6)),
    Form(
        "TIFF, cover sheet",
        lambda s: s.saved("TIFF", cover_sheet(s), save_all=True, append_images=[s.colour.copy()]),
        page=1,
    ),
    Form("BMP", lambda s: s.saved("BMP")),
    Form("BMP, 1-bit", lambda s: s.saved("BMP", s.bilevel), "bilevel"),
    Form("WebP", lambda s: s.saved("WEBP", quality=90, method=0), loss=JPEG, scale=None),
    Form("WebP, transparent", lambda s: s.saved("WEBP", transparent(s), lossless=True, method=0), scale=None),
    Form("GIF", lambda s: s.saved("GIF", s.colour.quantize(255, Image.Quantize.MEDIANCUT)), scale=None),
    Form("JPEG 2000", lambda s: s.saved("JPEG2000"), scale=None),
    Form("AVIF", lambda s: s.saved("AVIF", quality=80, speed=10, max_threads=1), loss=JPEG, scale=None),
    _heic("HEIC", PLAIN, ".png"),
    _heic("HEIC, 10-bit", DEEP, ".png", "-b 10"),
]
