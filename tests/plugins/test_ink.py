"""The ink network on printed paper whose map is known."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest

from ecgbridge.sdk import Box, Context, Page
from ecgbridge_plugins import models
from ecgbridge_plugins.sheet.standard_pen import draw_trace
from ecgbridge_plugins.threshold.ink import threshold
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Damage, Style, print_page

HEART = synthetic_heart(1)
LEFT_HALF = Box(0, 40, 150, 170)


def read(style, damage, heart=HEART, window_mm=LEFT_HALF):
    """The ink, and the shares of the true trace that it lacks and that it adds."""
    page = print_page(heart, style, damage, 3, window_mm=window_mm)
    ink = threshold(Page.from_pixels(page.pixels), page.paper, Context())
    true = np.zeros_like(ink.trace)
    for segment in page.waveform.segments:
        draw_trace(true, segment.place_mm, ink.px_per_mm)
    near_true, near_ink = (cv2.dilate(trace, np.ones((5, 5), np.uint8)) > 0.3 for trace in (true, ink.trace))
    return ink, true[~near_ink].sum() / true.sum(), ink.trace[~near_true].sum() / true.sum()


@pytest.mark.parametrize("grey", [0, 150, 215])
def test_skipping_bare_paper_loses_no_stroke_however_pale(grey):
    style = Style(pen_colour=(grey,) * 3, pen_mm=0.25, steep_darkness=0.6)
    _, lost, added = read(replace(style, grid=replace(style.grid, pattern="none")), Damage())
    assert lost < 0.005
    assert added < 0.01


@pytest.mark.parametrize("size_mm", [(1, 1), (3, 97), (81, 3)])
def test_a_scrap_of_any_size_gives_ink_of_its_size(size_mm):
    page = print_page(HEART, window_mm=Box(30, 70, 30 + size_mm[0], 70 + size_mm[1]))
    ink = threshold(Page.from_pixels(page.pixels), page.paper, Context())
    assert ink.trace.shape == ink.darkness.shape == (8 * size_mm[1], 8 * size_mm[0])


@pytest.mark.parametrize("name", ["ink", "ownership"])
def test_the_byte_networks_cannot_overflow_on_a_processor_without_vnni(name):
    onnx = pytest.importorskip("onnx")
    arrays = onnx.load(Path(models.__file__).with_name(f"{name}.onnx")).graph.initializer
    largest = max(np.abs(onnx.numpy_helper.to_array(array)).max() for array in arrays if len(array.dims) == 4)
    assert 2 * 255 * int(largest) < 2**15
