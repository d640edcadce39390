"""Any decoded picture into a page: 8 bits, grey or RGB, square pixels, and no more of them than are of use."""

import math
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ecgbridge.sdk import Pixels

MM_PER_INCH = 25.4
KEPT_LONG_SIDE_PX = 4000  # 340 dpi on A4, and still 200 dpi where the sheet fills half of a photo
KEPT_PIXELS = 8_000_000  # so that a long, narrow strip keeps its resolution
SQUARE_WITHIN = 0.01  # a claim of less oblong pixels is rounding
MOST_OBLONG = 4.2  # a fax's 408 x 98 dpi; a claim beyond it is nonsense
CREDIBLE_PX_PER_MM = (1.0, 200.0)
BAND_ROWS = 32  # converted at a time: they stay in the cache, and a large page is never held in a further full copy

Density = tuple[float, float]
"""Pixels across and down in one millimetre, or in an unknown unit."""


def reduction(width: int, height: int) -> int:
    """The whole number by which a picture's sides can be divided at no loss to the reading."""
    return max(1, min(max(width, height) // KEPT_LONG_SIDE_PX, math.isqrt(width * height // KEPT_PIXELS)))


def square_size(width: int, height: int, density: Density | None) -> tuple[int, int]:
    """The size at which a picture has square pixels and is reduced as far as is harmless."""
    oblong = density[0] / density[1] if density and all(0 < value < math.inf for value in density) else 1.0
    if abs(oblong - 1) > SQUARE_WITHIN and 1 / MOST_OBLONG <= oblong <= MOST_OBLONG:
        width, height = round(width * max(1 / oblong, 1)), round(height * max(oblong, 1))
    factor = reduction(width, height)
    return max(1, width // factor), max(1, height // factor)


def claimed_px_per_mm(density: Density | None, scale_across: float) -> float | None:
    claim = density[0] * scale_across if density else 0.0
    return claim if CREDIBLE_PX_PER_MM[0] <= claim <= CREDIBLE_PX_PER_MM[1] else None


def fitted(pixels: Pixels, size: tuple[int, int]) -> Pixels:
    """At the given width and height, contiguous, and grey if it has no colour."""
    if pixels.ndim == 3 and _is_grey(pixels[::8, ::8]) and _is_grey(pixels):
        pixels = pixels[..., 0]
    pixels = np.ascontiguousarray(pixels)
    if size != pixels.shape[1::-1]:
        grows = size[0] > pixels.shape[1] or size[1] > pixels.shape[0]
        pixels = cv2.resize(pixels, size, interpolation=cv2.INTER_LINEAR if grows else cv2.INTER_AREA)
    return pixels


def from_pillow(image: Image.Image) -> Pixels:
    """Grey or RGB, with white paper behind whatever is transparent."""
    if image.mode.startswith(("I", "F")):
        return to_8_bits(np.asarray(image))
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    pixels = np.empty((image.height, image.width) if mode == "L" else (image.height, image.width, 3), np.uint8)
    for top in range(0, image.height, BAND_ROWS):
        band = image.crop((0, top, image.width, min(top + BAND_ROWS, image.height)))
        if band.has_transparency_data:
            band = band.convert("RGBA")
            if band.getchannel("A").getextrema()[0] != 255:
                band = Image.alpha_composite(Image.new("RGBA", band.size, "white"), band)
        pixels[top : top + BAND_ROWS] = np.asarray(band if band.mode == mode else band.convert(mode))
    return pixels


def to_8_bits(values: NDArray[Any], black_and_white: tuple[float, float] | None = None) -> Pixels:
    black, white = black_and_white or _bits_in_use(values)
    pixels = np.empty(values.shape, np.uint8)
    for top in range(0, len(values), BAND_ROWS):
        band = values[top : top + BAND_ROWS].astype(np.float32)
        levels = np.nan_to_num((band - black) * (255 / (white - black)), nan=255)
        pixels[top : top + BAND_ROWS] = np.rint(levels.clip(0, 255))
    return pixels


def _bits_in_use(values: NDArray[Any]) -> tuple[float, float]:
    """Scanners put 10, 12 or 14 bits into a 16-bit word, whatever they state."""
    lowest, highest = min(float(np.nanmin(values)), 0.0), float(np.nanmax(values))
    return lowest, lowest + 2 ** max(math.ceil(highest - lowest), 1).bit_length() - 1


def _is_grey(rgb: Pixels) -> bool:
    return np.array_equal(rgb[..., 0], rgb[..., 1]) and np.array_equal(rgb[..., 0], rgb[..., 2])
