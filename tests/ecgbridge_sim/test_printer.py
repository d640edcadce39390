import io
from dataclasses import replace

import numpy as np
import pypdfium2
import pytest
from PIL import Image
from scipy.ndimage import map_coordinates

from ecgbridge.sdk import CHEST_LEADS, LIMB_LEADS, STANDARD_LEADS, Box
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import (
    DAMAGE_KINDS,
    RUINS,
    Damage,
    Grid,
    Style,
    print_page,
    print_pages,
    print_pdf,
    random_damage,
    random_style,
)

HEART = synthetic_heart(1)
ROUGH = Damage(dpi=30)
BARE = Style(grid=Grid("none"), label_place="none", separator="none", pulse="none", header="none", scale_text=False)
WINDOW = Box(20.3, 55.4, 84.3, 103.4)
GEOMETRIES = {
    "flat": Damage(),
    "coarse": Damage(dpi=110),
    "turned and tilted": Damage(turns=1, tilt_deg=4, border_mm=1),
    "upside down and enlarged": Damage(dpi=130, turns=2, enlarge=1.37),
    "crumpled": Damage(turns=3, tilt_deg=-15, perspective=0.14, curl_mm=3, crumple=1, folds=2, feed_mm=0.1),
}


def darkness(page, points_mm):
    grey = page.pixels if page.pixels.ndim == 2 else page.pixels[..., 1]
    x, y = np.moveaxis(page.paper.to_px(points_mm), -1, 0)
    return 255 - map_coordinates(grey.astype(float), [y, x], order=1, mode="nearest")


def across(page, centres_mm, normals, reach_mm=0.7):
    """The ink's offset along each normal, and its width, in mm. The paper's brightness is taken at the ends."""
    offsets = np.linspace(-reach_mm, reach_mm, 71)
    light = 255 - darkness(page, centres_mm[:, None] + offsets[:, None] * normals[:, None])
    ink = 1 - light / light[:, [0, -1]].mean(axis=1, keepdims=True)
    return ink @ offsets / ink.sum(axis=1), ink.sum(axis=1) * (offsets[1] - offsets[0])


def across_a_zigzag(style, damage):
    """For a triangle wave of slope 2: the mean error in x and y, and the mean width."""
    zigzag = 2 * np.abs((np.arange(5000) / 207) % 1 * 2 - 1) * 207 / 400 - 0.5
    page = print_page(dict.fromkeys(STANDARD_LEADS, zigzag), style, damage, 5, window_mm=WINDOW)
    place = page.waveform.segments[0].place_mm
    straight = np.flatnonzero((np.abs(zigzag[: len(place)]) < 0.3) & (place[:, 0] > 2) & (place[:, 0] < 57))
    along = place[straight + 1] - place[straight]
    normals = along[:, ::-1] * (1, -1) / np.linalg.norm(along, axis=1, keepdims=True)
    offsets, widths = across(page, place[straight], normals)
    return np.linalg.lstsq(normals, offsets)[0], widths.mean()


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize("pen", ["round", "square", "thermal"])
def test_the_ink_is_centred_on_the_true_line(pen, geometry):
    error_mm, _ = across_a_zigzag(replace(BARE, pen=pen), GEOMETRIES[geometry])
    assert np.abs(error_mm).max() < 0.01


@pytest.mark.parametrize("pen_mm", [0.12, 0.3, 0.7])
def test_the_pen_has_its_stated_width(pen_mm):
    _, width_mm = across_a_zigzag(replace(BARE, pen_mm=pen_mm), Damage())
    assert width_mm == pytest.approx(pen_mm, abs=0.01)


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize("axis", [0, 1])
def test_the_grid_lies_where_the_map_says(geometry, axis):
    grid = Grid("major_only", (0, 0, 0), phase_mm=(1.3, 2.2), under_text=True)
    page = print_page(HEART, replace(BARE, grid=grid), GEOMETRIES[geometry], 5, window_mm=Box(10, 5, 74, 45))
    crossings = np.mgrid[6.3:56:5, 2.2:36:5].reshape(2, -1).T
    normals = np.tile(np.eye(2)[axis], (len(crossings), 1))
    offsets, _ = across(page, crossings + 2.5 * normals[:, ::-1], normals)
    assert abs(np.median(offsets)) < 0.005
    assert np.percentile(np.abs(offsets), 75) < 0.02


def test_the_truth_is_the_signal_at_the_stated_scale():
    style = Style(layout="6x2", cabrera=True, speed_mm_s=50, gain_mm_mv=10, half_gain_chest=True)
    page = print_page(HEART, style, ROUGH)
    assert [label.text for label in page.labels][::2] == ["aVL", "I", "-aVR", "II", "aVF", "III"]
    assert "10/5mm/mV" in [line.text for line in page.texts]
    for region, segment in zip(page.layout.regions, page.waveform.segments, strict=True):
        first, gain = (1250, 5) if region.lead in CHEST_LEADS else (0, -10 if region.lead == "aVR" else 10)
        true_mv = HEART[region.lead][first : first + 1250]
        assert segment.first_sample == first
        assert np.allclose(segment.samples_mv, true_mv)
        assert np.allclose(segment.place_mm[:, 1], region.zero_mm - gain * true_mv)
        assert np.allclose(segment.place_mm[:, 0], region.box_mm.left + np.arange(1250) / 10)


@pytest.mark.parametrize(
    ("style", "starts"),
    [
        (Style(layout="3x4+2"), [0, 2.5, 5, 7.5] * 3 + [0, 0]),
        (Style(layout="6x2", simultaneous=True), [0] * 12),
        (Style(layout="6x2", duration_s=6), [0, 3] * 6),
        (Style(layout="3x5"), [0, 2, 4, 6, 8] * 3),
        (Style(layout="3x1", leads=("I",), duration_s=3), [0, 3, 6]),
    ],
)
def test_regions_start_when_the_layout_says(style, starts):
    assert [region.start_s for region in print_page(HEART, style, ROUGH).layout.regions] == starts


def test_six_rows_take_two_pages():
    assert [page.waveform.leads for page in print_pages(HEART, Style(layout="6x1"), ROUGH)] == [LIMB_LEADS, CHEST_LEADS]


def test_disturbances_keep_the_limb_leads_consistent():
    style = Style(layout="12x1", wander_mv=0.4, mains_mv=0.05, muscle_mv=0.05, low_pass_hz=40)
    lead = print_page(HEART, style, ROUGH).waveform.lead_mv
    assert np.std(lead("I") - HEART["I"]) > 0.03
    assert np.allclose(lead("I") + lead("III"), lead("II"), atol=1e-5)


def test_marks_are_tight_and_account_for_all_ink_but_the_traces():
    style = Style(grid=Grid("none"), separator="two_bars", tight_numerals=True, printed={"heart_rate_bpm": 72})
    page = print_page(dict.fromkeys(STANDARD_LEADS, np.full(5000, np.nan)), style)
    assert {mark.kind for mark in page.marks} == {"label", "text", "pulse", "separator"}
    ink = page.pixels[..., 0] < 200
    left_over = ink.copy()
    for mark in page.marks:
        box = mark.box_mm
        corners = page.paper.to_px([(box.left, box.top), (box.right, box.bottom)])
        (left, top), (right, bottom) = np.round(corners).astype(int) + np.array([[-1], [2]])
        rows, columns = np.nonzero(ink[top:bottom, left:right])
        assert np.ptp(rows) >= bottom - top - 6
        assert np.ptp(columns) >= right - left - 6
        left_over[top:bottom, left:right] = False
    assert not left_over.any()


def test_a_window_shows_what_the_whole_page_shows_there():
    damage = Damage(dpi=127)
    whole, window = print_page(HEART, damage=damage), print_page(HEART, damage=damage, window_mm=Box(60, 55, 124, 103))
    assert np.abs(window.pixels.astype(int) - whole.pixels[275:515, 300:620]).mean() < 0.5
    assert np.allclose(window.waveform.segments[1].place_mm, whole.waveform.segments[1].place_mm - (60, 55))
    assert [label.text for label in window.labels] == ["aVR"]


def test_only_measurements_that_are_on_the_page_count_as_printed():
    values = {"heart_rate_bpm": 72, "qt_ms": 380, "qtc_ms": 416}
    page = print_page(HEART, Style(printed=values, language="de"), ROUGH)
    assert page.printed == values
    assert {"Herzfrequenz", "72", "380/416"} <= {line.text for line in page.texts}
    assert print_page(HEART, Style(printed=values, header="none"), ROUGH).printed == {}


def test_random_pages_keep_their_marks_on_the_sheet_and_state_an_unusual_scale():
    for seed in range(30):
        style = random_style(seed)
        page = print_page(HEART, style, Damage(dpi=20))
        for mark in page.marks:
            assert style.sheet_mm.contains(mark.box_mm.left, mark.box_mm.top), (seed, mark)
            assert style.sheet_mm.contains(mark.box_mm.right, mark.box_mm.bottom), (seed, mark)
        words = " ".join(line.text for line in page.texts)
        assert style.speed_mm_s == 25 or "mm/s" in words
        assert style.gain_mm_mv == 10 or "mm/mV" in words or page.pulses_mm


@pytest.mark.parametrize("kind", DAMAGE_KINDS)
def test_a_seed_fixes_the_page(kind):
    def pixels(seed):
        return print_page(HEART, random_style(seed), random_damage(seed, kind), seed, window_mm=WINDOW).pixels

    assert np.array_equal(pixels(4), pixels(4))
    assert not np.array_equal(pixels(4), pixels(5))


@pytest.mark.parametrize(("spelling", "changed"), [("C1", set(CHEST_LEADS)), ("DI", {"I", "II", "III"})])
def test_labels_keep_their_canonical_names_however_they_are_spelt(spelling, changed):
    style = Style(layout="3x4", label_spelling=spelling)
    words = pypdfium2.PdfDocument(print_pdf(HEART, style))[0].get_textpage().get_text_range().split()
    assert {label.text for label in print_page(HEART, style, ROUGH).labels} == set(STANDARD_LEADS)
    assert set(STANDARD_LEADS) - set(words) == changed


def test_a_pulse_in_a_column_takes_the_place_of_signal_and_the_strip_stays_in_step():
    page = print_page(HEART, Style(pulse="in_columns"), ROUGH)
    assert len(page.pulses_mm) == 13
    assert [region.box_mm.left for region in page.layout.regions[:4]] == [18, 80.5, 143, 205.5]
    assert [np.isnan(segment.samples_mv).sum() for segment in page.waveform.segments[:2]] == [0, 160]


def test_the_truth_follows_columns_that_drift_and_rows_that_lag():
    page = print_page(HEART, replace(BARE, column_drift_mm=3, row_lag_mm=0.6), Damage(dpi=127))
    regions = page.layout.regions
    assert len({region.zero_mm for region in regions[:4]}) == 4
    assert regions[-1].box_mm.left - regions[0].box_mm.left == pytest.approx(0.6)
    assert all(darkness(page, segment.place_mm).min() > 100 for segment in page.waveform.segments)


def test_a_defibrillator_names_its_lead_in_the_header_and_its_pleth_curve_is_no_lead():
    page = print_page(HEART, random_style(1, "defibrillator", pleth_mm=10, grid=Grid("none")), Damage(dpi=127))
    (region,), (label,), (curve,) = page.layout.regions, page.labels, page.curves_mm
    assert label.text == region.lead
    assert label.box.bottom < region.box_mm.top
    assert curve[:, 1].min() > region.box_mm.bottom
    assert np.median(darkness(page, curve)) > 60


@pytest.mark.parametrize(
    "added", [{"stickers": 2}, {"annotations": 3}, {"watermark": 0.3}, {"signatures": 1}, {"stamps": 1}]
)
def test_what_people_add_shows_and_leaves_the_traces(added):
    flat = dict.fromkeys(STANDARD_LEADS, np.zeros(5000))
    plain, page = (print_page(flat, BARE, Damage(dpi=100, **fields), 3) for fields in ({}, added))
    assert (page.pixels != plain.pixels).any(axis=2).sum() > 300
    assert all(darkness(page, segment.place_mm).min() > 60 for segment in page.waveform.segments)


def test_a_fax_of_dotted_paper_may_keep_every_dot():
    style = replace(BARE, grid=Grid("dots_and_lines", minor_mm=0.25, under_text=True))
    dots_mm = np.mgrid[1:20, 1:20].reshape(2, -1).T.astype(float)
    for black_dots, share in ((False, 0.4), (True, 1)):
        damage = Damage(dpi=254, grid_black=0.9, black_dots=black_dots, threshold=0.6)
        page = print_page(HEART, style, damage, window_mm=Box(10, 10, 30, 30))
        assert np.mean(darkness(page, dots_mm) > 128) == pytest.approx(share, abs=0.15)


def test_random_styles_hold_every_rare_kind_and_most_hold_none():
    styles = [random_style(seed) for seed in range(600)]
    kinds = {
        "slow": lambda style: style.speed_mm_s < 25,
        "spelt": lambda style: style.label_spelling != "usual",
        "pleth": lambda style: style.pleth_mm,
        "narrow": lambda style: style.layout in ("3x1", "3x2") and not style.leads,
        "black grid": lambda style: style.grid.major_colour == (0, 0, 0),
        "reordered": lambda style: len(style.leads or ()) == 12,
        "pulse in columns": lambda style: style.pulse == "in_columns",
    }
    for name, is_of_kind in kinds.items():
        assert 0 < np.mean([bool(is_of_kind(style)) for style in styles]) < 0.08, name


def test_a_fax_has_one_bit():
    assert set(np.unique(print_page(HEART, damage=random_damage(0, "fax"), window_mm=WINDOW).pixels)) == {0, 255}


@pytest.mark.parametrize("ruin", [None, *(ruin for ruin in RUINS if ruin not in ("overlaid", "hidden_fold"))])
def test_a_ruin_hides_a_stretch_of_some_trace(ruin):
    page = print_page(dict.fromkeys(STANDARD_LEADS, np.zeros(5000)), BARE, Damage(dpi=100, ruin=ruin), 2)
    seen = []
    for segment in page.waveform.segments:
        beside = np.max([darkness(page, segment.place_mm + np.array([0, y])) for y in (-2, -1, 1, 2)], axis=0)
        on_the_picture = page.paper.to_px(segment.place_mm)[:, 0] < page.pixels.shape[1]
        seen.append(np.mean(on_the_picture & (darkness(page, segment.place_mm) > beside + 60)))
    assert min(seen) < 0.8 if ruin else min(seen) == 1


def test_a_fold_hides_a_strip_and_a_second_sheet_adds_traces():
    whole, folded, overlaid = (
        print_page(HEART, BARE, Damage(dpi=127, ruin=ruin)).pixels for ruin in (None, "hidden_fold", "overlaid")
    )
    assert whole.shape[1] - folded.shape[1] >= 14 * 5
    assert (overlaid < 128).sum() > 1.5 * (whole < 128).sum()


def test_the_pdf_is_the_same_page_with_real_text():
    style = Style(layout="6x1", grid=Grid("none"), font="vera", language="de", printed={"heart_rate_bpm": 72})
    document = pypdfium2.PdfDocument(print_pdf(HEART, style))
    assert len(document) == 2
    text = document[1].get_textpage().get_text_range()
    assert all(words in text for words in ("V6", "Herzfrequenz", "72", "25mm/s", "Größe"))
    drawn = np.asarray(document[0].render(scale=127 / 72 - 1e-6).to_pil().convert("L")) < 128
    printed = print_page(HEART, style, Damage(dpi=127)).pixels[..., 0] < 128
    assert (drawn & printed).sum() > 0.6 * (drawn | printed).sum()


def test_an_encoded_page_decodes_to_its_pixels():
    page = print_page(HEART, window_mm=WINDOW)
    assert np.array_equal(Image.open(io.BytesIO(page.encoded("png"))), page.pixels)
    assert Image.open(io.BytesIO(page.encoded("jpg"))).format == "JPEG"


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Style(layout="three by four"), "three by four"),
        (lambda: print_page({"I": HEART["I"]}), "lacks"),
        (lambda: print_page(HEART, Style(duration_s=12)), "only 10 s"),
        (lambda: print_page(HEART, Style(font="no such font")), "no such font"),
        (lambda: print_page(HEART, Style(printed={"pulse": 60})), "cannot print pulse"),
        (lambda: random_damage(0, "flood"), "flood"),
    ],
)
def test_a_wrong_request_names_its_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
