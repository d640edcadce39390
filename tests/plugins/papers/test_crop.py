import numpy as np
import pytest

from ecgbridge.sdk import Context
from ecgbridge_plugins.papers.darwan import clustering as darwan
from ecgbridge_plugins.papers.khleaf import clustering as khleaf
from ecgbridge_plugins.papers.melnyk import clustering as melnyk
from tests.plugins.papers.drawn import PX_PER_MM, ZERO_MM, inked, lead_mv, snr_db

METHODS = {
    "darwan": lambda ink, layout: darwan.clustering(ink, layout, Context()),
    "khleaf": lambda ink, layout: khleaf.clustering(ink, layout, khleaf.Options(), Context()),
    "melnyk": lambda ink, layout: melnyk.clustering(ink, layout, melnyk.Options(), Context()),
}
pytestmark = pytest.mark.parametrize("read", METHODS.values(), ids=METHODS)


def px(*lengths_mm):
    return slice(*(round(mm * PX_PER_MM) for mm in lengths_mm))


def test_a_label_beside_the_trace_changes_nothing(read):
    canvas, ink, layout = inked(lead_mv())
    bare = read(ink, layout).segments[0].samples_mv
    canvas[px(ZERO_MM + 4, ZERO_MM + 7), px(6, 11)] = 1
    np.testing.assert_allclose(read(ink, layout).segments[0].samples_mv, bare, atol=1e-5)


def test_a_label_across_a_downward_wave_is_cut_off(read):
    canvas, ink, layout = inked(true := -lead_mv())
    canvas[px(ZERO_MM + 6, ZERO_MM + 6.4), px(11, 19)] = 1
    assert snr_db(true, read(ink, layout).segments[0]) > 18


def test_a_tall_complex_that_passes_halfway_stays_with_its_row(read):
    upper, lower = lead_mv(), lead_mv(r_mv=2.3)
    first, second = read(*inked(upper, lower)[1:]).segments
    assert snr_db(upper, first) > 18
    assert snr_db(lower, second) > 18
    assert np.nanmax(second.samples_mv) > 1.9


def test_a_short_break_is_bridged_and_a_long_one_is_missing(read):
    canvas, ink, layout = inked(true := lead_mv())
    canvas[:, px(26, 26.5)] = canvas[:, px(48, 52)] = 0
    samples_mv = read(ink, layout).segments[0].samples_mv
    missing_s = np.flatnonzero(np.isnan(samples_mv[10:-10])) / 500 + 0.02
    assert (missing_s.min(), missing_s.max()) == pytest.approx((1.72, 1.88), abs=0.01)
    assert np.nanmax(np.abs(samples_mv - true)) < 0.15


@pytest.mark.parametrize("speck", [False, True])
def test_a_region_without_a_trace_is_missing(read, speck):
    canvas, ink, layout = inked(lead_mv())
    canvas[:] = 0
    canvas[px(ZERO_MM, ZERO_MM + 1), px(20, 21)] = speck
    assert np.isnan(read(ink, layout).segments[0].samples_mv).all()
