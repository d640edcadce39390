"""What cannot be read is left out and said, and the rest is released."""

import json
from dataclasses import replace

import numpy as np
import pytest

from ecgbridge.formats import json as json_format
from ecgbridge.formats import wording
from ecgbridge.pipeline import Pipeline
from ecgbridge.sdk import STANDARD_LEADS, Page
from ecgbridge_plugins.layout import survey
from ecgbridge_plugins.lettering.labels import LABELS, read_labels
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Damage, Grid, Style, print_page, print_pages
from tests.plugins.reading.pages import codes, cover, printed, read, snr_db


def box_of(page, lead):
    return next(region.box_mm for region in page.layout.regions if region.lead == lead)


def omitted_leads(result):
    return {omission.lead for omission in result.omitted}


def test_a_covered_stretch_is_missing_and_said_and_the_rest_is_released():
    (page,) = printed()
    box = box_of(page, "V2")
    result = read(cover(page, box.left + 20, box.top, box.left + 34, box.bottom))
    (omission,) = json.loads(json_format.render(result))["omitted"]

    assert (result.status, omission["lead"]) == ("released", "V2")
    assert omission["start_s"] == 5  # with a margin for what else it hides, and the scrap before that
    assert 6.6 < omission["end_s"] < 7.2
    assert np.isnan(result.waveform.lead_mv("V2")[2925:3150]).all()
    assert "V2 could not be read" in wording.caveats(result)[0]
    assert result.features.value("heart_rate_bpm") == pytest.approx(67, abs=2)


def test_peaks_that_the_picture_cuts_off_are_not_released_as_shorter_ones():
    (page,) = printed(layout="3x4", label_place="above", scale_text=False)
    v3 = next(segment for segment in page.waveform.segments if segment.lead == "V3")
    pixels = page.pixels[: int(page.paper.to_px([0, np.nanmax(v3.place_mm[:, 1]) - 2])[1])]
    result = read(pixels)
    (strict,) = Pipeline(max_risk=0).digitize([Page.from_pixels(pixels)])

    assert result.status == "released"
    assert ("V3", "trace_cut_off") in {(one.lead, one.reason.code) for one in result.omitted}
    assert np.isnan(result.waveform.lead_mv("V3")[v3.first_sample + np.nanargmin(v3.samples_mv)])
    assert (strict.status, strict.omitted) == ("held", ())
    assert np.isfinite(strict.waveform.lead_mv("V3")).sum() > 1100


def test_a_lead_that_has_faded_away_is_not_released_as_flat():
    (page,), (flat,) = printed(), printed(flat_lead="V2", pen_colour=(190, 190, 190))
    box = box_of(page, "V2")
    result = read(cover(page, box.left + 1, box.top, box.right - 1, box.bottom, source=flat))

    assert (result.status, omitted_leads(result)) == ("released", {"V2"})
    assert np.isfinite(result.waveform.lead_mv("V2")).sum() < 50


def test_a_page_that_lacks_more_than_a_fifth_is_held():
    (page,) = printed(layout="3x4")
    pixels = cover(page, box_of(page, "aVR").left + 12, 0, box_of(page, "aVR").right - 12, page.paper.height_mm)
    pixels = cover(replace(page, pixels=pixels), box_of(page, "V1").left + 12, 0, box_of(page, "V1").right - 12, 200)

    assert "trace_missing" in codes(read(pixels))


@pytest.mark.parametrize(("share", "is_doubted"), [(0.7, True), (0.94, False), (1.35, True)])
def test_a_limb_lead_of_another_size_than_the_five_others_give_it_is_left_out(share, is_doubted):
    signal = synthetic_heart(3, 67)
    result = read(print_page(signal | {"aVF": share * signal["aVF"]}, Style(layout="6x2")).pixels)

    assert (result.status, omitted_leads(result)) == ("released", {"aVF"} if is_doubted else set())
    assert (wording.omissions(result) == ["aVF could not be read."]) == is_doubted


def test_beats_whose_tips_lie_under_a_blot_are_left_out():
    (page,) = printed()
    (region,) = (region for region in page.layout.regions if region.lead == "V5")
    box, zero_mm = region.box_mm, region.zero_mm
    black = replace(page, pixels=np.full_like(page.pixels, 20))
    result = read(cover(page, box.left - 1, zero_mm - 16, box.right + 1, zero_mm - 6, black))

    assert (result.status, omitted_leads(result)) == ("released", {"V5"})
    assert not (result.waveform.lead_mv("V5") > 0.55).any()  # its T waves reach 0.51 mV, and the blot begins at 0.6


def test_a_strip_with_no_label_is_released_as_an_unnamed_lead():
    result = read(printed(layout="1x1", label_place="none")[0].pixels)

    assert (result.status, result.waveform.leads) == ("released", ("unnamed",))
    assert result.features.value("heart_rate_bpm") == pytest.approx(67, abs=2)


@pytest.mark.parametrize("lead", ["I", "II", "III"])
def test_a_strip_is_named_by_the_field_in_its_header(lead):
    result = read(printed(layout="1x1", leads=(lead,), label_place="header", header="none")[0].pixels)

    assert (result.status, result.waveform.leads) == ("released", (lead,))


def test_a_strip_whose_lead_field_is_covered_is_held():
    (page,) = printed(layout="1x1", label_place="header", header="none")
    box = page.labels[0].box

    assert "lead_unnamed" in codes(read(cover(page, box.left - 0.5, box.top - 0.5, box.right + 0.5, box.bottom + 0.5)))


def test_two_blurred_chest_labels_that_read_as_each_other_hold_the_page(monkeypatch):
    def blurred(*arguments):
        chances, pair = read_labels(*arguments), [LABELS.index("V5"), LABELS.index("V6")]
        chances[:, pair] = chances[:, pair] @ [[0.2, 0.8], [0.8, 0.2]]
        return chances

    monkeypatch.setattr(survey, "read_labels", blurred)

    assert "label_mismatch" in codes(read(printed()[0].pixels))


def test_leads_in_an_unusual_order_are_named_by_their_labels():
    pages = printed(leads=(*STANDARD_LEADS[:9], "V5", "V4", "V6"))
    result = read(pages[0].pixels)

    assert result.status == "released"
    assert snr_db(pages, result) > 22


@pytest.mark.parametrize("turns", [0, 2])
@pytest.mark.parametrize("lead", ["II", "aVR", "V1"])
def test_the_waves_tell_which_way_up_a_bare_strip_is(lead, turns):
    bare = {"label_place": "none", "pulse": "none", "scale_text": False, "header": "none"}
    (page,) = printed(Damage(turns=turns), layout="1x1", leads=(lead,), **bare)
    (true,), (got,) = page.waveform.segments, read(page.pixels).waveform.segments

    assert np.corrcoef(true.samples_mv[100:4900], got.samples_mv[100:4900])[0, 1] > 0.9


def test_a_column_has_the_zero_of_its_strip_whose_gaps_it_fills():
    signal = synthetic_heart(3, 67)
    (page,) = print_pages(signal | {"II": signal["II"] + np.linspace(-0.5, 0.5, len(signal["II"]))})
    column, strip = (segment for segment in read(page.pixels).waveform.segments if segment.lead == "II")

    assert np.nanmedian(column.samples_mv - strip.samples_mv[: len(column.samples_mv)]) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("dpi", "grid", "least_db"),
    [(200, Grid(), 22), (90, Grid("lines", (60, 60, 60), (240, 240, 240), 0.3), 17)],
    ids=["dark", "light"],
)
def test_light_traces_on_black_are_read(dpi, grid, least_db):
    pages = printed(Damage(dpi=dpi, negative=True), grid=grid, pen_mm=0.26)
    result = read(pages[0].pixels)

    assert result.status == "released"
    assert snr_db(pages, result) > least_db


def test_a_page_that_is_cut_through_its_last_column_is_released():
    (page,) = printed(layout="3x4")
    result = read(page.pixels[:, : round(page.paper.to_px((box_of(page, "V4").right - 17, 50))[0])].copy())

    assert (result.status, result.layout.name) == ("released", "3x4")
    assert result.waveform.duration_s == pytest.approx(9.32, abs=0.1)


@pytest.mark.parametrize("layout", ["3x4", "6x2"])
def test_labels_place_the_columns_of_a_page_that_has_lost_much_of_its_first(layout):
    (page,) = printed(layout=layout, separator="none", pulse="right")
    result = read(page.pixels[:, round(page.paper.to_px((box_of(page, "I").left + 30, 50))[0]) :].copy())
    starts_s = {segment.lead: segment.start_s for segment in result.waveform.segments}

    assert (result.status, result.layout.name) == ("released", layout)
    assert (starts_s["I"], starts_s["V1"]) == pytest.approx((1.2, 5), abs=0.08)


def test_three_strips_that_are_cropped_to_their_traces_are_released():
    (page,) = printed(layout="3x1", leads=STANDARD_LEADS[:3], duration_s=7)
    result = read(page.pixels[:, : round(page.paper.to_px((box_of(page, "I").right - 5, 50))[0])].copy())

    assert (result.status, result.waveform.leads) == ("released", STANDARD_LEADS[:3])
