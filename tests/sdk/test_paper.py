import numpy as np
import pytest

from ecgbridge.sdk import Page, PaperMap

# 30 x 20 mm at 8 px/mm, with its corner at pixel (100, 50)
PAPER = PaperMap(np.stack(np.meshgrid(100 + 80.0 * np.arange(4), 50 + 80.0 * np.arange(3)), axis=-1), 10)


def test_a_map_knows_its_size_and_resolution():
    assert (PAPER.width_mm, PAPER.height_mm, PAPER.px_per_mm) == (30, 20, 8)


def test_points_map_between_nodes_and_beyond_the_edge():
    np.testing.assert_allclose(PAPER.to_px([(12.5, 5), (-1, 25)]), [(200, 90), (92, 250)])
    assert np.isnan(PAPER.to_px((np.nan, 3))).any()


def test_a_quarter_turn_anticlockwise_brings_the_top_right_corner_to_the_origin():
    turned = PAPER.turned(1)
    assert (turned.width_mm, turned.height_mm) == (20, 30)
    np.testing.assert_allclose(turned.to_px([(0, 0), (20, 0)]), [(340, 50), (340, 210)])


def test_a_page_is_rasterised_once_on_demand_and_cannot_be_changed():
    calls = []
    page = Page(2, 2, lambda: calls.append(1) or np.zeros((2, 2), np.uint8))
    assert not calls
    with pytest.raises(ValueError, match="read-only"):
        page.pixels[0, 0] = page.pixels[1, 1]
    assert calls == [1]
