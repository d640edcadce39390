"""A small picture with no symmetry, to save in every way."""

import io

import numpy as np
from PIL import Image

from ecgbridge.decoders import decode

COLOUR = np.full((45, 67, 3), 255, np.uint8)  # odd sides, so that no row or frame ends on a whole byte
COLOUR[:16, :32] = (200, 30, 30)
COLOUR[32:, 16:] = (0, 0, 0)
GREY = np.ascontiguousarray(COLOUR[..., 1])
BILEVEL = np.where(GREY > 128, 255, 0).astype(np.uint8)


def saved(image, file_format, **options):
    file = io.BytesIO()
    (image if isinstance(image, Image.Image) else Image.fromarray(image)).save(file, file_format, **options)
    return file.getvalue()


def only_page(data):
    (page,) = decode(data).pages()
    assert page.pixels.dtype == np.uint8
    assert page.pixels.shape[:2] == (page.height_px, page.width_px)
    return page


def mean_error(pixels, expected):
    assert pixels.shape == expected.shape
    return np.abs(pixels.astype(int) - expected).mean()
