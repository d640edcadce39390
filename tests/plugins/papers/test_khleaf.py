from functools import cache

import numpy as np
import pytest

from ecgbridge.sdk import Context, Page
from ecgbridge_plugins.papers.khleaf import clustering as slices
from ecgbridge_plugins.papers.khleaf import feature as period
from ecgbridge_plugins.papers.khleaf import geometry as grid
from ecgbridge_plugins.papers.khleaf import threshold
from ecgbridge_sim.printer import Damage, Grid, Style, print_page
from tests.plugins.papers.drawn import inked, lead_mv, snr_db, waveform


@cache
def strip(pattern="lines", **damage):
    style = Style(layout="1x1", duration_s=5, header="none", header_mm=10, grid=Grid(pattern))
    return print_page({"II": lead_mv()}, style, Damage(**damage))


def maps(printed):
    return grid.geometry(Page.from_pixels(printed.pixels), Context())


def shares(levels):
    return np.bincount(levels, minlength=256) / len(levels)


def test_each_threshold_lies_where_its_definition_puts_it():
    chance = np.random.default_rng(0)
    levels = np.concatenate([chance.normal(70, 30, 9000), chance.normal(180, 25, 30000)]).clip(0, 255).astype(np.uint8)
    for method in (threshold.otsu, threshold.iterative, threshold.two_means):
        level = method(shares(levels))
        assert level == pytest.approx((levels[levels <= level].mean() + levels[levels > level].mean()) / 2, abs=1.5)
    assert threshold.mean(shares(levels)) == pytest.approx(levels.mean())
    assert threshold.median(shares(levels)) == np.median(levels)


def test_equal_maxima_give_the_mean_of_the_first_and_the_last():
    assert threshold.otsu(shares([40] * 3 + [201] * 30)) == (40 + 200) / 2


@pytest.mark.parametrize("method", threshold.METHODS)
def test_every_threshold_keeps_the_trace_and_drops_the_grid(method):
    printed = strip()
    ink = threshold.threshold(
        Page.from_pixels(printed.pixels), printed.paper, threshold.Options(method=method), Context()
    )
    x_px, y_px = (printed.waveform.segments[0].place_mm * ink.px_per_mm).astype(int).T
    assert ink.trace[y_px, x_px].mean() > 0.97
    assert not ink.trace[: y_px.min() - 20].any()


@pytest.mark.parametrize("method", threshold.METHODS.values())
def test_a_page_of_one_grey_has_no_ink(method):
    assert threshold.level_below(shares([255]), method, 255) < 0


@pytest.mark.parametrize(("dpi", "tilt_deg"), [(100, 0), (200, 0), (300, 2)])
def test_the_scale_comes_from_the_squares(dpi, tilt_deg):
    paper = maps(printed := strip(dpi=dpi, tilt_deg=tilt_deg))[0]
    assert paper.scale_source == "grid"
    diagonal_mm = [(0, 0), (100, 40)]
    assert np.diff(paper.to_px(diagonal_mm), axis=0) == pytest.approx(
        np.diff(printed.paper.to_px(diagonal_mm), axis=0), abs=0.2 * dpi / 25.4
    )
    assert paper.fit[6:-10, 8:-8].min() > 0.25  # what the default quality asks for


def test_a_bent_grid_does_not_hold_the_map():
    assert np.median(maps(strip(perspective=0.05))[0].fit) < 0.25


@pytest.mark.parametrize("printed", [{"grey": True}, {"pattern": "none"}, {"pattern": "major_only"}])
def test_without_both_squares_in_colour_the_scale_is_left_to_be_confirmed(printed):
    assert {paper.scale_source for paper in maps(strip(**printed))} == {"assumed"}


def test_time_slices_keep_the_tip_of_a_peak():
    _, ink, layout = inked(true := lead_mv(r_mv=1.4))
    pen, middle = (
        slices.clustering(ink, layout, slices.Options(keep=k), Context()).segments[0] for k in ("pen", "middle")
    )
    assert 1.45 > np.nanmax(pen.samples_mv) > 1.3 > np.nanmax(middle.samples_mv)
    assert snr_db(true, pen) > snr_db(true, middle) > 20


@pytest.mark.parametrize("sign", [1, -1])
def test_the_ten_features_of_table_one(sign):
    drifting_mv = sign * lead_mv(rr_s=60 / 66) + np.linspace(0, 0.3, 2500)
    value = period.feature(waveform(III=drifting_mv), period.Options(), Context()).value
    assert value("khleaf_heart_rate_bpm") == pytest.approx(66, abs=0.3)
    durations_ms = [value(f"khleaf_{name}_ms") for name in ("p", "qrs", "t", "pr", "qt", "st")]
    assert durations_ms == pytest.approx([120, 110, 240, 160, 420, 310], abs=25)
    heights_mv = [0.1, 0.86, 0.3] if sign == 1 else [-0.1, 0.25, -0.3]
    assert [value(f"khleaf_{name}_mv") for name in "prt"] == pytest.approx(heights_mv, abs=0.03)
