import numpy as np
import pytest

from ecgbridge.sdk import Box, Page, PaperMap
from ecgbridge_plugins.sheet.flatten import flatten
from ecgbridge_plugins.sheet.picture import block_means


def even_map(px_per_mm, origin_px):
    x, y = np.meshgrid(np.arange(41.0), np.arange(31.0))
    return PaperMap(np.stack([x, y], axis=-1) * px_per_mm + origin_px, 1.0)


@pytest.mark.parametrize("px_per_mm", [5.0, 8.0, 24.0])
@pytest.mark.parametrize("box", [None, Box(10, 5, 30, 25)])
def test_a_dot_lands_at_its_millimetre(px_per_mm, box):
    paper = even_map(px_per_mm, (7.3, 11.6))
    dot_x, dot_y = paper.to_px([21.37, 14.82])
    y, x = np.mgrid[:800, :1000]
    pixels = np.round(255 * np.exp(-0.5 * np.hypot(x - dot_x, y - dot_y) ** 2 / (0.5 * px_per_mm) ** 2))
    flat = flatten(Page.from_pixels(pixels.astype(np.uint8)), paper, 8, box).astype(float)
    rows, columns = (np.indices(flat.shape) + 0.5) / 8
    left, top = (box.left, box.top) if box else (0, 0)
    assert left + np.average(columns, weights=flat) == pytest.approx(21.37, abs=0.01)
    assert top + np.average(rows, weights=flat) == pytest.approx(14.82, abs=0.01)


@pytest.mark.parametrize("period_px", [2, 3, 4, 5, 6])
def test_lines_finer_than_the_copy_hardly_alias(period_px):
    stripes = np.tile(255 * (np.arange(1000) % period_px < period_px / 2).astype(np.uint8), (800, 1))
    flat = flatten(Page.from_pixels(stripes), even_map(24.0, (0, 0)), 4.5)
    assert flat[5:-5, 5:-5].std() < stripes.std() / 4


@pytest.mark.parametrize("channels", [(), (3,)], ids=["grey", "colour"])
@pytest.mark.parametrize("factor", range(1, 7))
def test_a_reduced_pixel_is_the_mean_of_its_own_square(factor, channels):
    pixels = np.random.default_rng(0).integers(0, 256, (251, 133, *channels), np.uint8)
    rows, columns = 251 // factor, 133 // factor
    squares = pixels[: rows * factor, : columns * factor].reshape(rows, factor, columns, factor, *channels)
    np.testing.assert_allclose(block_means(pixels, factor), squares.mean(axis=(1, 3)), atol=1)
