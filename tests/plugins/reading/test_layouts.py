"""Every kind of page is read as it was printed, with no hint."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from ecgbridge.sdk import STANDARD_LEADS, Box, Ink, Layout, Region
from ecgbridge_plugins.sheet.standard_pen import draw_trace
from ecgbridge_plugins.tracing.sampling import sampled
from ecgbridge_plugins.tracing.skeleton import find_rows
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Damage, Grid, Style, print_pages, random_damage
from tests.plugins.reading.pages import printed, read, snr_db

STYLES = {
    "3x4": {"layout": "3x4", "separator": "gap", "label_place": "above"},
    "3x4+3": {"layout": "3x4+3", "strip_leads": ("V1", "II", "V5"), "pulse": "right"},
    "6x2+1": {"layout": "6x2+1", "separator": "line", "font": "sans"},
    "12x1": {"layout": "12x1", "row_pitch_mm": 17},
    "two pages": {"layout": "6x1"},
    "cabrera": {"layout": "6x2", "cabrera": True, "pulse": "each_lead"},
    "fifteen leads": {"layout": "3x5+1"},
    "posterior leads": {"leads": (*STANDARD_LEADS[:9], "V4R", "V8", "V9")},
    "one strip": {"layout": "1x1", "leads": ("V2",)},
    "short": {"layout": "6x2", "duration_s": 7.0},
    "same seconds": {"layout": "3x4", "simultaneous": True},
    "50 mm/s by the pulse": {"layout": "6x2", "speed_mm_s": 50, "scale_text": False},
    "5 mm/mV by the text": {"gain_mm_mv": 5, "pulse": "none", "language": "de"},
    "20 mm/mV by the pulse": {"gain_mm_mv": 20, "scale_text": False, "row_pitch_mm": 45},
    "half-gain chest by the pulse": {"half_gain_chest": True, "scale_text": False},
    "tall narrow pulses": {
        "gain_mm_mv": 20,
        "layout": "3x4",
        "pulse_s": 0.12,
        "pulse_foot_mm": 0,
        "row_pitch_mm": 48,
    },
    "framed": {"layout": "6x2", "frame_mm": 0.4, "left_mm": 14},
    "a flat lead": {"flat_lead": "V3", "pen_mm": 0.5},
    "a flat last row": {"layout": "12x1", "row_pitch_mm": 17, "flat_lead": "V6"},
    "clipped": {"clip_mm": 9},
    "no grid": {"grid": Grid("none")},
}


@pytest.mark.parametrize("name", STYLES)
@pytest.mark.thorough
def test_a_layout_is_read_and_released(name):
    pages = printed(**STYLES[name])
    true, result = pages[0].layout, read(*(page.pixels for page in pages))

    assert result.reasons == ()
    got = result.layout
    assert (got.name, got.rhythm_leads) == (true.name, true.rhythm_leads)
    assert (got.speed_mm_s, got.gain_mm_mv) == (true.speed_mm_s, true.gain_mm_mv)
    starts_s = {(s.lead, s.is_strip): s.start_s for page in pages for s in page.waveform.segments}
    assert {(s.lead, s.is_strip): s.start_s for s in result.waveform.segments} == pytest.approx(starts_s, abs=0.03)
    assert snr_db(pages, result) > 22


def test_a_quiet_strip_close_under_the_last_row_is_no_frame():
    trace = np.zeros((1100, 2100), np.float32)
    x_mm = np.arange(5, 255, 0.05)
    beats_mm = 4 * np.exp(-0.5 * ((x_mm % 31 - 15) / 0.35) ** 2) + 1.5 * np.exp(-0.5 * ((x_mm % 31 - 22) / 1.1) ** 2)
    for line_mm in (30, 60, 90, 109):
        draw_trace(trace, np.column_stack([x_mm, line_mm - beats_mm]), 8)

    assert find_rows(Ink(trace, 8)) == pytest.approx((30, 60, 90, 109), abs=0.5)


def test_one_lead_over_several_rows_runs_on_in_time():
    pages = printed(layout="2x1", leads=("II",), duration_s=5.0)
    result = read(pages[0].pixels)

    assert (result.status, result.waveform.leads) == ("released", ("II",))
    assert result.waveform.duration_s == pytest.approx(10, abs=0.05)
    assert snr_db(pages, result) > 22


def test_rows_keep_their_level_by_their_pulses_where_the_pen_runs_on_from_them():
    lead_mv = synthetic_heart(3, 67)["II"]
    lead_mv = lead_mv - 0.5 * np.sin(np.linspace(0, np.pi, len(lead_mv)))
    style = Style(layout="2x1", leads=("II",), duration_s=5.0, pulse_gap_mm=0, pen_mm=0.6)
    result = read(print_pages({"II": lead_mv}, style, Damage())[0].pixels)

    error_mv = result.waveform.lead_mv("II")[:4900] - lead_mv[:4900]
    assert np.nanmedian(error_mv[:2500]) == pytest.approx(np.nanmedian(error_mv[2500:]), abs=0.004)


def test_rows_run_on_in_time_on_a_page_with_no_grid():
    style = Style(layout="3x1", leads=("II",), grid=Grid("none"))
    result = read(print_pages(synthetic_heart(3, 67, "sinus", 30), style, Damage())[0].pixels)

    assert [segment.start_s for segment in result.waveform.segments] == pytest.approx([0, 10, 20], abs=0.004)


@pytest.mark.parametrize(
    ("damage", "least_db"),
    [
        *((Damage(turns=turns), 25) for turns in (1, 2, 3)),
        (Damage(dpi=120, jpeg_quality=60), 20),
        (random_damage(1, "photo"), 17),
        (random_damage(1, "faded"), 17),
        (random_damage(1, "fax"), 14),
    ],
    ids=["left", "upside down", "right", "120 dpi", "photo", "faded", "fax"],
)
@pytest.mark.thorough
def test_a_turned_or_worn_page_is_read(damage, least_db):
    pages = printed(damage)
    result = read(pages[0].pixels)

    assert result.layout.name == "3x4+1"
    assert snr_db(pages, result) > least_db


def test_rows_that_the_paper_carried_askew_are_put_back_in_step():
    pages = printed(grid=Grid("none"))
    height, width = pages[0].pixels.shape[:2]
    askew = cv2.warpAffine(
        pages[0].pixels, np.array([[1, 0.012, -12], [0, 1, 0]]), (width, height), borderValue=(255, 255, 255)
    )
    result = read(np.minimum(askew, ruled(askew.shape, pages[0].dpi)))
    column, strip = (np.nan_to_num(s.samples_mv[:1200]) for s in result.waveform.segments if s.lead == "II")

    assert result.reasons == ()
    assert np.std(column - strip) < 0.15 * np.std(strip)


def ruled(shape, dpi):
    """Bare pink paper."""
    down, across = (
        np.abs((np.arange(side)[:, None] * 25.4 / dpi + periods / 2) % periods - periods / 2)
        for side in shape[:2]
        for periods in [np.array([1, 5])]
    )
    light = [1 - np.exp(-0.5 * (away / 0.08) ** 2) @ (0.2, 0.3) for away in (down, across)]
    return (255 * np.dstack([np.ones(shape[:2]), *[np.outer(*light)] * 2])).astype(np.uint8)


def test_a_scale_that_the_page_does_not_give_is_said_to_be_assumed():
    layout = read(printed(pulse="none", scale_text=False)[0].pixels).layout

    assert (layout.speed_mm_s, layout.speed_source) == (25, "assumed")
    assert (layout.gain_mm_mv, layout.gain_source) == (10, "assumed")


def test_time_that_is_not_on_the_paper_is_missing_and_the_baseline_is_zero():
    waveform = read(printed()[0].pixels).waveform
    v1 = waveform.lead_mv("V1")

    assert np.isnan(v1[:2490]).all()
    assert np.isnan(v1[3760:]).all()
    assert np.isfinite(v1[2520:3730]).all()
    assert abs(np.nanmedian(v1)) < 0.03


@pytest.mark.parametrize("rhythm", ["sinus", "fibrillation", "paced", "low_voltage", "wide"])
@pytest.mark.thorough
def test_a_sick_heart_is_no_reason_to_doubt_a_reading(rhythm):
    assert read(printed(random_damage(2, "scan"), rhythm)[0].pixels).reasons == ()


def test_columns_keep_their_times_where_the_first_has_lost_its_beginning():
    (page,) = printed(layout="3x4", separator="line", pulse="right")
    left_mm = page.layout.regions[0].box_mm.left
    result = read(page.pixels[:, round(page.paper.to_px((left_mm + 4, 50))[0]) :].copy())

    starts_s = sorted({segment.start_s for segment in result.waveform.segments})
    assert starts_s == pytest.approx([0.16, 2.5, 5, 7.5], abs=0.015)


def test_a_pulse_s_foot_at_a_row_s_end_makes_no_step_in_a_lead_that_runs_on():
    row = Region("II", Box(0, 0, 126.5, 20), 0, 10, 10, row=0)
    layout = Layout("2x1", (row, replace(row, box_mm=Box(0, 20, 125, 40), start_s=5, zero_mm=30, row=1)), 25, 10)
    waveform = sampled(layout, lambda region, x_mm: region.zero_mm + np.where(x_mm < 125, 2.0, 0.0))

    assert waveform.segments[1].samples_mv[100] == pytest.approx(waveform.segments[0].samples_mv[100], abs=0.01)


def test_pulses_that_run_into_each_other_give_their_gain():
    signal = {lead: 0.3 * lead_mv for lead, lead_mv in synthetic_heart(3, 67).items()}
    style = Style(layout="6x2", gain_mm_mv=20, scale_text=False, row_pitch_mm=19)

    assert read(print_pages(signal, style, Damage())[0].pixels).layout.gain_mm_mv == 20


def test_a_steep_pleth_curve_is_no_second_row_of_a_small_lead():
    result = read(printed(rhythm="low_voltage", rate_bpm=110, layout="1x1", leads=("III",), pleth_mm=12)[0].pixels)

    assert result.layout.name == "1x1"


@pytest.mark.parametrize(("layout", "simultaneous"), [("3x4+1", False), ("6x2", False), ("3x4", True)])
def test_time_runs_on_under_a_pulse_that_takes_the_place_of_a_column_s_beginning(layout, simultaneous):
    pages = printed(layout=layout, simultaneous=simultaneous, pulse="in_columns")
    result = read(pages[0].pixels)

    assert result.status == "released"
    assert snr_db(pages, result) > 18


def test_labels_on_the_line_do_not_set_the_columns_apart():
    pages = printed(label_place="on", label_backing_mm=0.5, label_height_mm=3.5, separator="gap", label_indent_mm=0.3)
    starts_s = sorted({segment.start_s for segment in read(pages[0].pixels).waveform.segments})

    assert starts_s[-3:] == pytest.approx([2.5, 5, 7.5], abs=0.03)
