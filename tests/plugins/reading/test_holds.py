"""A page that cannot be read rightly is held with its reason, and only what is no ECG is rejected."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageDraw

from ecgbridge.sdk import STANDARD_LEADS, Box, Page
from ecgbridge_plugins.geometry import upright
from ecgbridge_plugins.layout.arrangements import Arrangement
from ecgbridge_plugins.layout.doubts import _joins
from ecgbridge_plugins.layout.joins import Columns
from ecgbridge_plugins.layout.pulses import Pulse
from ecgbridge_plugins.layout.survey import Label, _start_px
from ecgbridge_plugins.quality.extent import ends_at_hole, missing_parts
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import RUINS, Damage, Grid, Style, print_page, random_damage
from tests.plugins.reading.pages import codes, cover, pipeline, printed, read


def test_limb_leads_that_do_not_add_up_are_not_released():
    signal = synthetic_heart(3, 67)
    result = read(print_page(signal | {"aVL": -signal["aVL"] - signal["I"]}).pixels)

    assert "lead_mismatch" in codes(result) | {one.reason.code for one in result.omitted if one.lead == "aVL"}


@pytest.mark.parametrize(("duration_s", "starts_s"), [(10.0, [0, 2.5, 5, 7.5]), (5.76, None)])
def test_columns_that_pulses_part_are_timed_only_if_they_last_a_usual_time(duration_s, starts_s):
    result = read(printed(rhythm="fibrillation", layout="3x4", pulse="each_lead", duration_s=duration_s)[0].pixels)

    assert ("layout_uncertain" in codes(result)) == (starts_s is None)
    assert starts_s in (None, sorted({segment.start_s for segment in result.waveform.segments}))


def test_columns_that_pulses_part_are_not_timed_if_one_has_lost_its_beginning():
    (page,) = printed(rhythm="fibrillation", layout="6x2", pulse="each_lead")
    left_mm = page.layout.regions[-1].box_mm.left

    assert "layout_uncertain" in codes(read(cover(page, left_mm, 0, left_mm + 7, page.paper.height_mm)))


@pytest.mark.thorough
def test_a_crease_holds_short_rows_too():
    (page,) = printed(layout="6x1", leads=STANDARD_LEADS[:6], duration_s=3.3)
    pixels, x_px = page.pixels.copy(), round(page.paper.to_px((page.layout.regions[0].box_mm.left + 32, 50))[0])
    pixels[:, x_px : x_px + 3] = 0.75 * pixels[:, x_px : x_px + 3]

    assert ("page_cut" in codes(read(page.pixels)), "page_cut" in codes(read(pixels))) == (False, True)


def test_a_pulse_that_contradicts_the_text_holds_the_page():
    (page,), (other,) = printed(), printed(gain_mm_mv=5)
    traces = Style().traces_mm
    result = read(cover(page, 0, traces.top, traces.left, traces.bottom, source=other))

    assert "scale_conflict" in codes(result)


def test_a_lone_label_that_is_a_bare_stroke_names_a_lead_over_several_rows():
    (page,) = printed(layout="2x1", leads=("I",), duration_s=5, font="sans", label_place="above", label_rise_mm=9)
    result = read(page.pixels)

    assert (result.status, result.waveform.leads) == ("released", ("I",))


@pytest.mark.parametrize(
    ("pitch_mm", "last_mm", "marked", "is_doubted"),
    [(39.3, 33.4, 0.2, True), (39.3, 33.4, 0.9, False), (62.5, 55, 0.2, False), (37.5, 37.5, 0.2, False)],
    ids=["stretched by labels", "plain joins", "cropped", "even"],
)
def test_a_short_last_column_is_doubted_where_the_joins_are_guessed(pitch_mm, last_mm, marked, is_doubted):
    spans_mm = tuple((k * pitch_mm, k * pitch_mm + (pitch_mm if k < 3 else last_mm)) for k in range(4))

    assert (_joins(Arrangement(3, Columns(spans_mm, marked), {}, {}, (), 0)) < 0) == is_doubted


@pytest.mark.parametrize("ruin", RUINS)
@pytest.mark.thorough
def test_a_ruined_page_is_held_and_never_rejected(ruin):
    assert read(printed(Damage(ruin=ruin))[0].pixels).status == "held"


def test_a_narrow_sheet_on_its_side_under_a_shadow_is_read(monkeypatch):
    monkeypatch.setattr(upright, "FILE_BIAS", 9.0)  # as sure that it lies level as a shadow may make it

    assert read(printed(Damage(turns=1), layout="3x1")[0].pixels).status == "released"


def test_a_strip_whose_beats_are_too_small_to_follow_is_not_rejected():
    lead_mv = 0.3 * synthetic_heart(3, 67)["II"] + 0.2 * np.sin(np.linspace(0, 5, 5000))
    style = Style(layout="1x1", speed_mm_s=12.5, duration_s=10, gain_mm_mv=5, label_place="none", header_mm=40)

    assert read(print_page({"II": lead_mv}, style).pixels).status != "rejected"


def test_steady_beats_on_a_page_with_no_grid_are_not_taken_for_one():
    result = read(printed(grid=Grid("none"), pulse="none", scale_text=False, duration_s=8)[0].pixels)

    assert "scale_unknown" in codes(result)
    assert result.sheets[0].paper.scale_source != "grid"


@pytest.mark.thorough
def test_a_pale_trace_on_a_black_grid_is_still_an_ecg():
    grid = Grid(major_colour=(0, 0, 0), minor_colour=(70, 70, 70), major_mm=0.3, minor_mm=0.15)
    (page,) = printed(grid=grid, pen_mm=0.13, pen_colour=(90, 90, 130))

    assert read(page.pixels).status != "rejected"


@pytest.mark.parametrize("kind", ["scan", "photo"])
@pytest.mark.thorough
def test_a_blurred_page_is_held_however_it_was_taken(kind):
    assert read(printed(random_damage(5, kind, ruin="blur"))[0].pixels).status == "held"


@pytest.mark.thorough
def test_a_blurred_page_is_held_under_a_camera_s_grain():
    blurred = printed(Damage(dpi=110, ruin="blur"))[0].pixels
    grain = np.random.default_rng(0).normal(0, 9, blurred.shape[:2])[..., None]

    assert read(np.clip(blurred * 0.7 + grain, 0, 255).astype(np.uint8)).status == "held"


@pytest.mark.thorough
def test_a_finely_scanned_piece_of_a_page_keeps_its_grid():
    (page,) = printed(Damage(dpi=300, tilt_deg=2))
    result = read(page.pixels[500:2300, :1250])

    assert (result.status, result.sheets[0].paper.scale_source) == ("held", "grid")


@pytest.mark.parametrize(("pulse_right_mm", "start_mm"), [(20, 23.5), (22.5, 31)], ids=["trace", "a pulse's foot"])
def test_a_piece_that_a_label_cuts_off_a_row_s_beginning_is_the_row_s(pulse_right_mm, start_mm):
    x_mm = np.arange(800) / 8
    y_mm = np.where(((x_mm >= 23.5) & (x_mm < 26)) | (x_mm >= 31), 50.0, np.nan)
    label, pulse = Label(Box(26, 48, 31, 51), np.zeros(1)), Pulse(Box(15, 40, pulse_right_mm, 50), 0, 10, 5)

    assert _start_px(y_mm, 0, 31 * 8, [label], [pulse]) == start_mm * 8


@pytest.mark.thorough
def test_a_small_page_on_its_side_with_no_labels_is_still_an_ecg():
    style = {"layout": "2x1", "leads": ("I",), "duration_s": 5, "header": "none", "header_mm": 0, "label_place": "none"}

    assert read(printed(Damage(dpi=120, turns=1), **style)[0].pixels).status == "held"


@pytest.mark.thorough
def test_a_page_on_its_side_that_is_hard_to_read_is_held_upright():
    page = printed(Damage(dpi=150, turns=3, ruin="bleached"), rate_bpm=190, layout="12x1", label_place="none")[0]
    result = read(page.pixels)

    assert result.status == "held"
    assert len(result.waveform.segments) > 6


@pytest.mark.parametrize("feed_mm", [0, 0.2])
def test_a_fax_that_has_lost_its_grid_is_held(feed_mm):
    fax = printed(Damage(threshold=0.6, blur_px=0.4, feed_mm=feed_mm), grid=Grid("none"))

    assert "grid_lost" in codes(read(fax[0].pixels))


@pytest.mark.thorough
def test_six_leads_are_held_if_the_page_with_the_others_may_be_lost():
    first, _ = printed(layout="6x1")

    assert codes(read(first.pixels, np.full_like(first.pixels, 255))) == {"page_unread"}


def test_six_leads_are_held_if_the_page_with_the_others_is_misread():
    first, _ = printed(layout="6x1")
    (spoilt,) = printed(Damage(ruin="scribbles"), layout="3x4")
    six, other = pipeline().digitize(Page.from_pixels(page.pixels, index=k) for k, page in enumerate((first, spoilt)))

    assert (codes(six), other.status) == ({"page_unread"}, "held")


def letter():
    picture = Image.new("L", (1700, 2200), 255)
    pen = ImageDraw.Draw(picture)
    for row in range(30):
        pen.text((150, 200 + 60 * row), "Thank you for seeing this test patient in your clinic. " * 2, font_size=28)
    pen.rectangle((100, 150, 1600, 2050), outline=0, width=3)
    return np.asarray(picture)


@pytest.mark.parametrize(
    "make",
    [
        letter,
        lambda: np.full((900, 1200), 255, np.uint8),
        lambda: np.zeros((1, 1, 3), np.uint8),
        lambda: np.random.default_rng(0).integers(0, 256, (600, 800, 3), np.uint8),
        lambda: printed(pen_colour=(255, 255, 255), pen_mm=0.01, header="none", label_place="none")[0].pixels,
    ],
    ids=["letter", "blank", "one pixel", "noise", "bare grid"],
)
@pytest.mark.thorough
def test_what_is_no_ecg_is_rejected(make):
    result = read(make())

    assert (result.status, codes(result)) == ("rejected", {"not_an_ecg"})


@pytest.mark.thorough
def test_a_fold_that_hides_whole_cells_of_one_column_holds_the_page():
    (page,) = printed(layout="12x1", row_pitch_mm=17)
    first, last = page.paper.to_px([(102, 0), (127, 0)])[:, 0].round().astype(int)
    folded = np.delete(page.pixels, slice(first, last), axis=1)
    folded[:, first : first + 3] = folded[:, first : first + 3] * 0.8

    assert "page_cut" in codes(read(folded))


@pytest.mark.thorough
def test_a_fold_that_hides_a_join_and_its_labels_holds_the_page():
    (page,) = printed(layout="6x2")
    join_mm = Style(layout="6x2").traces_mm.centre[0]
    first, last = page.paper.to_px([(join_mm - 10, 0), (join_mm + 10, 0)])[:, 0].astype(int)

    assert read(np.delete(page.pixels, slice(first, last), axis=1)).status == "held"


@pytest.mark.parametrize(("hole_mm", "is_hole"), [(45, True), (200, False), (0, False)], ids=["blot", "cut", "whole"])
def test_a_lone_strip_may_end_anywhere_but_at_a_hole_in_its_sheet(hole_mm, is_hole):
    (page,) = printed(layout="1x1")
    (left, _), (right, _) = page.paper.to_px([(190, 0), (190 + hole_mm, 0)]).astype(int)
    pixels = page.pixels.copy()
    pixels[:, left:right] = 120
    row = replace(page.layout.regions[0].box_mm, right=190)

    assert ends_at_hole(Page.from_pixels(pixels), page.paper, row) == is_hole


def test_limb_leads_are_held_if_one_row_shows_that_the_chest_leads_were_torn_off():
    (page,) = printed(layout="3x4")
    second = next(region.box_mm for region in page.layout.regions if region.lead == "V2")
    result = read(cover(page, second.left, second.top, page.paper.width_mm, page.paper.height_mm))

    assert any("much shorter than others" in reason.message for reason in result.reasons)


def test_a_page_whose_first_row_is_lost_does_not_pass_for_fewer_leads_with_strips():
    (page,) = printed(layout="6x2")
    first = page.layout.regions[0].box_mm

    assert read(cover(page, 0, 0, page.paper.width_mm, first.bottom + 2)).status == "held"


@pytest.mark.parametrize("turns", [0, 2])
def test_a_strip_with_only_a_straight_line_may_be_asystole_and_is_held(turns):
    (page,) = printed(Damage(turns=turns), layout="1x1", leads=("V4",), flat_lead="V4", label_place="none")

    assert read(page.pixels).status == "held"


def test_a_row_that_runs_on_beyond_the_map_holds_the_page():
    (page,) = printed(layout="1x1")
    (region,) = page.layout.regions
    paper = replace(page.paper, nodes_px=page.paper.nodes_px[:, :121])
    cut = replace(page.layout, regions=(replace(region, box_mm=replace(region.box_mm, right=120)),))
    picture = Page.from_pixels(page.pixels)

    assert [reason.code for reason in missing_parts(picture, paper, cut)] == ["grid_lost"]
    assert not list(missing_parts(picture, page.paper, page.layout))


def test_columns_that_end_long_before_their_strips_hold_the_page():
    (page,) = printed(layout="3x4+1")
    v1, strip = (page.layout.regions[k].box_mm for k in (2, -1))

    assert "page_cut" in codes(read(cover(page, v1.left, 0, page.paper.width_mm, strip.top)))
