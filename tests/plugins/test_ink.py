"""The ink network on printed paper whose map is known."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import onnx
import pytest

from ecgbridge.sdk import Box, Context, Page
from ecgbridge_plugins import models
from ecgbridge_plugins.sheet.standard_pen import draw_trace
from ecgbridge_plugins.threshold.ink import threshold
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Damage, Grid, Style, print_page

HEART = synthetic_heart(1)
LEFT_HALF = Box(0, 40, 150, 170)


def read(style, damage, heart=HEART, window_mm=LEFT_HALF):
    """The ink, and the shares of the true trace that it lacks and that it adds."""
    page = print_page(heart, replace(style, separator="none"), damage, 3, window_mm=window_mm)
    ink = threshold(Page.from_pixels(page.pixels), page.paper, Context())
    true = np.zeros_like(ink.trace)
    for segment in page.waveform.segments:
        draw_trace(true, segment.place_mm, ink.px_per_mm)
    near_true, near_ink = (cv2.dilate(trace, np.ones((5, 5), np.uint8)) > 0.3 for trace in (true, ink.trace))
    return ink, true[~near_ink].sum() / true.sum(), np.count_nonzero(ink.trace[~near_true] > 0.4) / true.sum()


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
    arrays = onnx.load(Path(models.__file__).with_name(f"{name}.onnx")).graph.initializer
    largest = max(np.abs(onnx.numpy_helper.to_array(array)).max() for array in arrays if len(array.dims) == 4)
    assert 2 * 255 * int(largest) < 2**15


@pytest.mark.parametrize("seed", range(3))
def test_pacing_spikes_are_trace_and_no_separators(seed):
    heart = {lead: 2 * mv for lead, mv in synthetic_heart(seed, rhythm="paced").items()}
    ink, lost, _ = read(Style(layout="4x1", leads=("II", "V1", "V3", "V5"), pen="thermal"), Damage(dpi=120), heart)
    assert lost < 0.01
    assert sum(mark.kind == "separator" for mark in ink.marks) <= 3  # of some thirty spikes


def test_arrows_captions_and_watermarks_are_no_trace():
    _, lost, added = read(Style(), Damage(dpi=150, annotations=8, watermark=0.3, grey=True))
    assert lost < 0.01
    assert added < 0.01


def test_a_black_grid_with_a_bold_line_each_second_neither_hides_nor_adds_strokes():
    style = Style(grid=Grid("lines", (0, 0, 0), (150, 150, 150), 0.14), pen_mm=0.22, second_lines_mm=0.3)
    _, lost, added = read(style, Damage(blur_px=0.6, noise=3))
    assert lost < 0.01
    assert added < 0.01


def test_the_black_dots_of_a_fax_are_no_trace():
    style = Style(grid=Grid("dots", (0, 0, 0), (0, 0, 0), 0.3, 0.24, 3), pen_mm=0.25)
    _, lost, added = read(style, Damage(tilt_deg=0.8, threshold=0.7, coarse_rows=True))
    assert lost < 0.01
    assert added < 0.015
