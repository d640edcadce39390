"""A frame of a DICOM picture, as a page."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from pydicom import Dataset, uid
from pydicom.encaps import encapsulate, get_frame
from pydicom.multival import MultiValue
from pydicom.pixels.decoders.base import get_decoder
from pydicom.pixels.processing import apply_color_lut
from pydicom.pixels.utils import as_pixel_options

from ecgbridge.decoders import raster
from ecgbridge.decoders.decoding import reading
from ecgbridge.decoders.image import read_picture
from ecgbridge.decoders.signatures import Codestream, Coding, describe
from ecgbridge.sdk import Limits, Page, Pixels, UnreadableInputError

# A frame's own header picks its decoder, since senders mislabel the syntax, or lose the file's header.
# GDCM aborts on damaged data, so it gets only what nothing else decodes.
DECODERS: dict[Coding, tuple[uid.UID, str]] = {
    "jpeg": (uid.JPEGBaseline8Bit, "pillow"),
    "lossless jpeg": (uid.JPEGLossless, "gdcm"),  # which also reads lossy JPEG of 12 bits under this name
    "jpeg-ls": (uid.JPEGLSNearLossless, "pyjpegls"),
    "jpeg 2000": (uid.JPEG2000, "pylibjpeg"),
}
KNOWN_SYNTAXES = (*uid.JPEGTransferSyntaxes, *uid.JPEGLSTransferSyntaxes, *uid.JPEG2000TransferSyntaxes)
MAX_SAMPLES, MAX_BITS = 4, 32  # of a pixel, and of a sample
RLE_HEADER_BYTES = 64
END_OF_PICTURE = b"\xff\xd9"  # in every kind of JPEG


def read_frame(dataset: Dataset, frames: int, limits: Limits, index: int) -> Page:
    with reading("DICOM object's picture"):
        px_per_mm = _px_per_mm(dataset)
        density = px_per_mm or _pixel_shape(dataset)
        if dataset["PixelData"].is_undefined_length:
            frame = get_frame(dataset.PixelData, index, number_of_frames=frames)
            stream = _checked(frame, limits)
            if (jpeg := _ordinary_jpeg(dataset, frame, stream)) and (px_per_mm or not density):
                return read_picture(jpeg, index, limits, px_per_mm)
            values, photometric = _decompressed(dataset, frame, stream)
        else:
            values, photometric = _stored(dataset, index)
        pixels = _shown(dataset, values, photometric)
        height, width = pixels.shape[:2]
        size = raster.square_size(width, height, density)
        claim = raster.claimed_px_per_mm(px_per_mm, size[0] / width)
        return Page.from_pixels(raster.fitted(pixels, size), index=index, claimed_px_per_mm=claim)


def _ordinary_jpeg(dataset: Dataset, frame: bytes, stream: Codestream | None) -> Image.Image | None:
    """A frame that means the same outside DICOM. Read as a file, it is faster and gives the file's very pixels."""
    photometric = dataset.PhotometricInterpretation
    if not stream or (stream.coding, stream.bits) != ("jpeg", 8) or photometric in ("MONOCHROME1", "PALETTE COLOR"):
        return None
    image = Image.open(io.BytesIO(frame), formats=["JPEG"])
    return image if photometric != "RGB" or "jfif" in image.info or "adobe" in image.info else None


def _stored(dataset: Dataset, index: int) -> tuple[NDArray[Any], str]:
    """The frame's values, and the colour space that they are in."""
    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax not in uid.UncompressedTransferSyntaxes:
        raise _undecodable(syntax)
    if dataset.BitsAllocated == 1:
        return _bit_frame(dataset, index), dataset.PhotometricInterpretation
    full_bytes = (
        dataset.Rows * dataset.Columns * 3 * int(dataset.get("NumberOfFrames") or 1) * dataset.BitsAllocated // 8
    )
    if dataset.PhotometricInterpretation == "YBR_FULL_422" and len(dataset.PixelData) >= full_bytes:
        options: dict[str, Any] = {"photometric_interpretation": "RGB"}
        values, _ = get_decoder(syntax).as_array(dataset, index=index, raw=True, **options)
        return values, _colour_space(values, dataset.BitsStored)
    values, properties = get_decoder(syntax).as_array(dataset, index=index, raw=True)
    return values, str(properties["photometric_interpretation"])


def _colour_space(values: NDArray[Any], bits: int) -> str:
    """A decompressed JPEG may keep its old label. Paper is nearly grey: equal samples, or chroma at half range."""
    some = values[::4, ::4].astype(np.float32)
    as_rgb, as_ybr = (np.abs(some[..., 1:] - grey).mean() for grey in (some[..., :1], 2 ** (bits - 1)))
    return "RGB" if as_rgb <= as_ybr else "YBR_FULL"


def _bit_frame(dataset: Dataset, index: int) -> Pixels:
    """Frames of single bits follow each other with no padding, so one may begin within a byte (PS3.5, 8.1.1)."""
    count, packed = dataset.Rows * dataset.Columns, np.frombuffer(dataset.PixelData, np.uint8)
    if dataset["PixelData"].VR == "OW" and dataset.original_encoding[1] is False:
        packed = packed.view(np.uint16).byteswap().view(np.uint8)
    first_byte, skipped = divmod(index * count, 8)
    bits = np.unpackbits(packed[first_byte:][: (skipped + count + 7) // 8], bitorder="little")
    return bits[skipped : skipped + count].reshape(dataset.Rows, dataset.Columns)


def _decompressed(dataset: Dataset, frame: bytes, stream: Codestream | None) -> tuple[NDArray[Any], str]:
    """The frame's values, and the colour space that they proved to be in."""
    syntax, options = dataset.file_meta.TransferSyntaxUID, as_pixel_options(dataset, number_of_frames=1)
    options.pop("extended_offsets", None)
    if stream:
        options |= {"columns": stream.width, "rows": stream.height}
        syntax, plugin = DECODERS["lossless jpeg" if stream.coding == "jpeg" and stream.bits > 8 else stream.coding]
    elif syntax == uid.RLELossless:
        plain_bytes = dataset.Rows * dataset.Columns * dataset.SamplesPerPixel * -(-dataset.BitsAllocated // 8)
        if len(frame) > 2 * (plain_bytes + RLE_HEADER_BYTES):  # pydicom unpacks all of it, to 64 times its size
            raise UnreadableInputError("The DICOM object's picture is damaged: it holds more than its size allows.")
        plugin = "pydicom"
    else:
        raise _undecodable(syntax)
    values, properties = get_decoder(syntax).as_array(encapsulate([frame]), raw=True, decoding_plugin=plugin, **options)
    return values, str(properties["photometric_interpretation"])


def _checked(frame: bytes, limits: Limits) -> Codestream | None:
    if stream := describe(frame):
        limits.check_pixels(stream.width, stream.height)
        check_samples(stream.components, stream.bits)
        if END_OF_PICTURE not in frame:  # a decoder would make up the rest, or abort
            raise EOFError
    return stream


def check_samples(count: int, bits: int) -> None:
    if count > MAX_SAMPLES or bits > MAX_BITS:
        raise UnreadableInputError(f"The DICOM picture has {count} samples of {bits} bits in a pixel, as no scan has.")


def _undecodable(syntax: uid.UID) -> UnreadableInputError:
    if syntax in KNOWN_SYNTAXES or syntax in (*uid.UncompressedTransferSyntaxes, uid.RLELossless):
        return UnreadableInputError(f"The DICOM object's picture is damaged: it is not {syntax.name}, as it claims.")
    return UnreadableInputError(f"The DICOM object is compressed as {syntax.name}, which cannot be decoded.")


def _shown(dataset: Dataset, values: NDArray[Any], photometric: str) -> Pixels:
    """Dark ink on white, in 8 bits."""
    if photometric == "PALETTE COLOR":
        colours = apply_color_lut(np.arange(int(values.max()) + 1).astype(values.dtype), dataset)[:, :3]
        return np.asarray((colours if colours.dtype == np.uint8 else raster.to_8_bits(colours))[values])
    is_8_bits = values.dtype == np.uint8 and dataset.BitsStored >= 8 and values.max() > 1
    pixels = values if is_8_bits else raster.to_8_bits(values, _window(dataset, values))
    if photometric.startswith(("YBR_FULL", "YBR_PARTIAL")):
        # pydicom's conversion holds the page several times over in floating point.
        size = pixels.shape[1], pixels.shape[0]
        return raster.from_pillow(Image.frombytes("YCbCr", size, np.ascontiguousarray(pixels).tobytes()))
    return ~pixels if photometric == "MONOCHROME1" else pixels


def _window(dataset: Dataset, values: NDArray[Any]) -> tuple[float, float] | None:
    """The stored values that a viewer shows as black and white (PS3.3, C.11.2.1.2), if no ink or grid is lost by it."""
    try:
        centre, width = (float(_first(dataset.get(keyword))) for keyword in ("WindowCenter", "WindowWidth"))
        slope, intercept = float(dataset.get("RescaleSlope") or 1), float(dataset.get("RescaleIntercept") or 0)
    except (TypeError, ValueError):
        return None
    low, high = ((end - intercept) / slope for end in (centre - width / 2, centre + width / 2 - 1))
    lowest, highest = float(values.min()), float(values.max())
    holds_all = low - 1 <= lowest < highest <= high + 1
    return (low, high) if holds_all and 0 < high - low <= 2 * (highest - lowest) else None


def _first(value: Any) -> Any:  # noqa: ANN401 - whatever the sender wrote
    return value[0] if isinstance(value, MultiValue) else value


def _px_per_mm(dataset: Dataset) -> raster.Density | None:
    groups = dataset.get("SharedFunctionalGroupsSequence") or []
    measures = [item for group in groups for item in group.get("PixelMeasuresSequence") or []]
    stated = (
        _pair(holder, keyword)
        for keyword in ("NominalScannedPixelSpacing", "PixelSpacing")
        for holder in (dataset, *measures)
    )
    spacing_mm = next(filter(None, stated), None)
    return (1 / spacing_mm[1], 1 / spacing_mm[0]) if spacing_mm else None


def _pixel_shape(dataset: Dataset) -> raster.Density | None:
    """A pixel that is twice as high as wide means twice as many of them across as down."""
    ratio = _pair(dataset, "PixelAspectRatio")
    return ratio if ratio and ratio[0] != ratio[1] else None


def _pair(dataset: Dataset, keyword: str) -> tuple[float, float] | None:
    try:
        vertical, horizontal = map(float, dataset.get(keyword) or ())
    except (TypeError, ValueError):
        return None
    return (vertical, horizontal) if vertical > 0 and horizontal > 0 else None
