"""Picture files, through Pillow."""

import io
import re
import struct
from functools import cache, partial
from itertools import count

import numpy as np
from PIL import ExifTags, Image, PngImagePlugin, UnidentifiedImageError

from ecgbridge.decoders import raster
from ecgbridge.decoders.decoding import reading
from ecgbridge.decoders.signatures import KINDS, describe, kind_of
from ecgbridge.sdk import Document, Limits, Page, Pixels, UnreadableInputError

FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "WEBP", "GIF", "JPEG2000", "PPM", "AVIF")
TIFF_THUMBNAIL_OR_MASK = 0b101  # bits of NewSubfileType
TIFF_WHITE_IS_ZERO = 0
JPEG_REDUCTIONS = (8, 4, 2, 1)  # what its decoder can do by itself, at a fraction of the time and memory
HEIF_HEADER_BYTES = 2**16
TIFF_TILE_TAGS = (ExifTags.Base.TileWidth, ExifTags.Base.TileLength)
PLAIN_PNG_MODES = {"L": "mono", "RGB": "rgb", "RGBA": "rgba"}  # as Pillow and kornia name them
PNG_DEPTH_AT = 24  # the byte of its header that has the bits of a sample
PNG_NOTES_OF_TURN = (b"eXIf", b"type exif", b"adobe.xmp")

# Photoshop's notes pass Pillow's usual megabyte. Its limit on all notes together stays.
PngImagePlugin.MAX_TEXT_CHUNK = PngImagePlugin.MAX_TEXT_MEMORY


def open_image(data: bytes, limits: Limits) -> Document:
    with reading("picture"), _open(data, limits) as image:
        # The further frames of other formats are a camera's previews, or animation.
        frames = _tiff_pages(image, limits) if image.format == "TIFF" else [0]
        limits.check_pixels(*image.size)
    return Document(len(frames), partial(_read_frame, data, frames, limits))


def read_picture(image: Image.Image, index: int, limits: Limits, px_per_mm: raster.Density | None = None) -> Page:
    """Decode an opened picture, and close it. `px_per_mm` overrides what the picture says of itself."""
    limits.check_pixels(*image.size)
    px_per_mm = px_per_mm or _px_per_mm(image)
    density = px_per_mm or _pixel_shape(image)
    if density and image.format == "TIFF" and _orientation(image) > 4:
        density = density[1], density[0]  # Pillow turns a TIFF by itself, but not its resolution
    width, height = image.size
    size = raster.square_size(width, height, density)
    factor = next(factor for factor in JPEG_REDUCTIONS if factor <= raster.reduction(width, height))
    image.draft(None, (width // factor, height // factor))
    pixels = _png_pixels(image) if isinstance(image, PngImagePlugin.PngImageFile) else raster.from_pillow(image)
    if image.mode.startswith("I") and _exif(image).get(ExifTags.Base.PhotometricInterpretation) == TIFF_WHITE_IS_ZERO:
        pixels = ~pixels  # Pillow does this for 8 bits or fewer only
    orientation = 1 if image.format == "TIFF" else _orientation(image)
    image.close()
    claim = raster.claimed_px_per_mm(density, size[0] / width) if px_per_mm else None
    return Page.from_pixels(_upright(raster.fitted(pixels, size), orientation), index=index, claimed_px_per_mm=claim)


def _png_pixels(image: PngImagePlugin.PngImageFile) -> Pixels:
    """Pillow is the slower, but it knows every kind, reads the notes behind the pixels, and says what is damaged."""
    import kornia_rs

    assert isinstance(image.fp, io.BytesIO)
    data = image.fp.getvalue()
    has_late_note = any(data.find(note, data.rfind(b"IDAT")) >= 0 for note in PNG_NOTES_OF_TURN)
    is_plain = image.mode in PLAIN_PNG_MODES and data[PNG_DEPTH_AT] == 8 and "transparency" not in image.info
    if not is_plain or has_late_note:
        return raster.from_pillow(image)
    try:
        pixels: Pixels = kornia_rs.io.decode_image_png_u8(data, image.size[::-1], PLAIN_PNG_MODES[image.mode])
    except Exception:  # it raises no class of its own
        return raster.from_pillow(image)
    if image.mode == "RGBA":
        return raster.from_pillow(Image.fromarray(pixels))
    return pixels[..., 0] if image.mode == "L" else pixels


def _read_frame(data: bytes, frames: list[int], limits: Limits, index: int) -> Page:
    with reading("picture"):
        image = _open(data, limits)
        image.seek(frames[index])
        return read_picture(image, index, limits)


def _open(data: bytes, limits: Limits) -> Image.Image:
    if Image.MAX_IMAGE_PIXELS is not None:  # Pillow's own guard must not refuse a page within our limit
        Image.MAX_IMAGE_PIXELS = max(Image.MAX_IMAGE_PIXELS, limits.page_pixels)
    kind = kind_of(data)
    if kind == "jpeg2000" and (stream := describe(data)):
        limits.check_pixels(stream.width, stream.height)
    if kind in ("heic", "avif"):  # their decoders would refuse a huge one as damaged
        for extent in re.findall(rb"\x14ispe\0{4}(.{8})", data[:HEIF_HEADER_BYTES], re.DOTALL):
            limits.check_pixels(*struct.unpack(">II", extent))
    try:
        return Image.open(io.BytesIO(data), formats=[*FORMATS, *([_heif_format()] if kind == "heic" else [])])
    except Image.DecompressionBombError as error:
        raise limits.too_many_pixels() from error
    except UnidentifiedImageError as error:
        raise UnreadableInputError(_why_unknown(data)) from error


@cache
def _heif_format() -> str:
    """Loaded with the first such photo. The decoder itself turns it upright."""
    from pi_heif import HeifImageFile, register_heif_opener

    register_heif_opener(decode_threads=1, thumbnails=False, depth_images=False, aux_images=False)
    return str(HeifImageFile.format)


def _why_unknown(data: bytes) -> str:
    if kind := kind_of(data):
        return f"The {KINDS[kind].title} picture is damaged or cut short, or has an unknown codec."
    if data[4:8] == b"ftyp":
        return "The file is a video, or a photo of an unknown codec. Save the picture as JPEG."
    if data.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        return "The file is an archive or an office document. Unpack it, or save it as PDF."
    return "The file is no PDF, DICOM object or picture (PNG, JPEG, TIFF, BMP, WebP, HEIC, AVIF, GIF, JPEG 2000, PNM)."


def _tiff_pages(image: Image.Image, limits: Limits) -> list[int]:
    frames = []
    for frame in count():
        try:
            image.seek(frame)
        except EOFError:
            break
        limits.check_pages(frame // 2 + 1)  # each page may have its thumbnail, but the chain must end
        if frame == 0 or not image.getexif().get(ExifTags.Base.NewSubfileType, 0) & TIFF_THUMBNAIL_OR_MASK:
            limits.check_pixels(*image.size)
            limits.check_pixels(*(image.getexif().get(tag) or 1 for tag in TIFF_TILE_TAGS))  # one is unpacked whole
            frames.append(frame)
    limits.check_pages(len(frames))
    return frames


def _px_per_mm(image: Image.Image) -> raster.Density | None:
    across, down = image.info.get("dpi") or (0, 0)
    return (float(across) / raster.MM_PER_INCH, float(down) / raster.MM_PER_INCH) if across and down else None


def _pixel_shape(image: Image.Image) -> raster.Density | None:
    """A resolution without a unit, as PNG, JPEG and TIFF each name it."""
    across, down = image.info.get("aspect") or image.info.get("jfif_density") or image.info.get("resolution") or (0, 0)
    return (float(across), float(down)) if across and down else None


def _exif(image: Image.Image) -> Image.Exif:
    try:
        return Image.Image.getexif(image)  # a PNG's own method would decode it once more
    except (SyntaxError, ValueError):  # a damaged note of the camera's does not spoil its picture
        return Image.Exif()


def _orientation(image: Image.Image) -> int:
    value = _exif(image).get(ExifTags.Base.Orientation)
    return value if isinstance(value, int) and 1 <= value <= 8 else 1


def _upright(pixels: Pixels, orientation: int) -> Pixels:
    """EXIF's eight orientations: 5 to 8 are 1 to 4 with rows and columns exchanged first."""
    if orientation > 4:
        pixels = pixels.swapaxes(0, 1)
    down, across = ((1, 1), (1, -1), (-1, -1), (-1, 1))[(orientation - 1) % 4]
    return np.ascontiguousarray(pixels[::down, ::across])
