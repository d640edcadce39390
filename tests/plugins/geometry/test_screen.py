import numpy as np
import pytest
from scipy import ndimage

from ecgbridge.sdk import Context, Page, PaperMap
from ecgbridge_plugins.geometry.grid import Options, geometry
from ecgbridge_plugins.geometry.screen import steadied
from lab.geometry import errors, printed_page

PX_PER_MM, WIDTH_MM, HEIGHT_MM = 8, 140, 70
# In cycles a millimetre. The last is finer than two pixels, and shows as an alias.
SCREEN = [(3.5, -1.27), (1.27, 3.5), (4.77, 2.23)]


def feed():
    """How far each column of pixels lies along the paper, in mm: truly, and as the grid's lines would show it."""
    rng = np.random.default_rng(0)
    even = np.arange(WIDTH_MM * PX_PER_MM + 1) / PX_PER_MM
    slips = np.repeat(rng.uniform(-0.08, 0.08, len(even)), 23)[: len(even)]
    true = even + 0.5 * np.sin(even / 17) + ndimage.gaussian_filter1d(slips, 2)
    return true, even + ndimage.gaussian_filter1d(true - even, 3 * PX_PER_MM, mode="nearest")


def picture(x_mm):
    y_mm = np.arange(HEIGHT_MM * PX_PER_MM + 1)[:, None] / PX_PER_MM
    dots = sum(np.cos(2 * np.pi * (fx * x_mm + fy * y_mm)) for fx, fy in SCREEN)
    return (200 + 6 * dots + np.random.default_rng(1).normal(0, 12, dots.shape)).astype(np.uint8)


def paper_of(x_mm):
    columns = np.interp(np.arange(WIDTH_MM), x_mm, np.arange(len(x_mm)))
    return PaperMap(np.stack(np.meshgrid(columns, np.arange(HEIGHT_MM + 1.0) * PX_PER_MM), axis=-1), 1.0)


def miss_mm(paper, true, axis=0):
    x_mm = np.arange(5, WIDTH_MM - 5, 0.1)
    columns = paper.to_px(np.column_stack([x_mm, np.full(len(x_mm), 35)]))[:, axis]
    return np.std(np.interp(columns, np.arange(len(true)), true) - x_mm)


@pytest.mark.parametrize("on_its_side", [False, True])
def test_the_screen_shows_the_slips_between_the_lines(on_its_side):
    true, rough = feed()
    grey, paper = picture(true), paper_of(rough)
    if on_its_side:
        grey, paper = grey.T, PaperMap(paper.nodes_px[..., ::-1], 1.0)
    axis = int(on_its_side)

    assert miss_mm(paper, true, axis) > 0.03
    assert miss_mm(steadied(grey, paper), true, axis) < 0.015


def test_a_pattern_that_clings_to_the_pixels_is_no_ruler():
    true, _ = feed()
    paper = paper_of(true)

    assert steadied(picture(np.arange(len(true)) / PX_PER_MM), paper) is paper


def test_the_specks_of_a_fax_are_no_screen():
    page = printed_page("fax", 743)
    assert errors(geometry(Page.from_pixels(page.pixels), Options(), Context())[0], page).time_mm < 0.03


def test_paper_with_no_screen_keeps_its_map():
    paper = paper_of(feed()[1])

    assert steadied(np.random.default_rng(2).integers(180, 220, (561, 1121), np.uint8), paper) is paper
