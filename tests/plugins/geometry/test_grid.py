from itertools import product

import cv2
import numpy as np
import pytest
from PIL import Image

from ecgbridge.sdk import Box, Context, Page
from ecgbridge_plugins.geometry.grid import Options, geometry
from ecgbridge_plugins.sheet.flatten import flatten
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Damage, Grid, Style, print_page
from lab.geometry import errors, paper_points

HEART = synthetic_heart(1)
SCAN = Damage(dpi=150, tilt_deg=1.3, feed_mm=0.1, blur_px=0.6, noise=3, jpeg_quality=70)
PHOTO = Damage(
    dpi=150, tilt_deg=-17, perspective=0.14, curl_mm=2, folds=1, crumple=0.6, border_mm=20, desk=(150, 105, 65),
    shadow=0.4, blur_px=0.7, noise=3, jpeg_quality=75,
)  # fmt: skip


def maps_of(pixels, claimed_px_per_mm=None):
    return geometry(Page.from_pixels(pixels, claimed_px_per_mm=claimed_px_per_mm), Options(), Context())


def ruled(places_px, size=(1500, 2000)):
    """A page with a line at each of these places, down and across, for each millimetre. Every fifth is bold."""
    shades = []
    for places, length in zip(places_px, size, strict=True):
        depth = np.where(np.arange(len(places)) % 5 == 0, 0.6, 0.2)
        shades.append(1 - np.exp(-0.5 * ((np.arange(length)[:, None] - places) / 0.8) ** 2) @ depth)
    return (255 * np.outer(*shades)).astype(np.uint8)


@pytest.mark.parametrize(
    ("grid", "damage", "allowed_mm"),
    [
        (Grid(), Damage(), 0.004),
        (Grid(), Damage(dpi=96, aliased=True), 0.01),
        (Grid(), Damage(dpi=60, jpeg_quality=60), 0.02),
        (Grid(), SCAN, 0.02),
        (Grid(pattern="dots", minor_mm=0.2, major_mm=0.3), SCAN, 0.02),
        (Grid(pattern="major_only", major_colour=(90, 190, 110)), SCAN, 0.02),
        (Grid(major_colour=(250, 195, 200), major_mm=0.1), Damage(tilt_deg=2), 0.02),
        (Grid(), PHOTO, 0.05),
    ],
    ids=["render", "aliased", "small", "scan", "dots", "bold-only", "no-bold", "photo"],
)
def test_the_map_is_true_along_the_traces(grid, damage, allowed_mm):
    printed = print_page(HEART, Style(grid=grid), damage)
    found = errors(maps_of(printed.pixels)[0], printed)
    assert found.time_mm < allowed_mm
    assert found.height_mm < 2 * allowed_mm
    assert found.firm > 0.95


def test_tall_black_complexes_do_not_pull_a_faint_grid():
    tall = {lead: 2.5 * mv for lead, mv in synthetic_heart(2, rate_bpm=140).items()}
    printed = print_page(tall, Style(layout="6x2", pen_mm=0.6), Damage(tilt_deg=1, grid_strength=0.5, jpeg_quality=70))
    assert errors(maps_of(printed.pixels)[0], printed).worst_firm_mm < 0.06


def test_strokes_beside_dark_lines_do_not_pull_them():
    px_per_mm, mm = 200 / 25.4, np.arange(240.0)
    pixels = ruled([20 + mm[:180] * px_per_mm, 30 + mm * px_per_mm])
    beats_mm, rows_px = np.arange(20, 230, 25) + np.resize([0.3, -0.3], 9), range(150, 1300, 280)
    for x_px, top in product(30 + beats_mm * px_per_mm, rows_px):
        stroke = 1 - 0.55 * np.exp(-0.5 * ((np.arange(2000) - x_px) / 0.8) ** 2)
        pixels[top : top + 120] = np.minimum(pixels[top : top + 120], 255 * stroke)
    tilt = cv2.getRotationMatrix2D((1000, 750), 1.5, 1)
    paper = maps_of(cv2.warpAffine(pixels, tilt, (2000, 1500), flags=cv2.INTER_CUBIC, borderValue=255))[0]
    true_px = np.array([(30 + x_mm * px_per_mm, top + 60, 1) for top in rows_px for x_mm in beats_mm]) @ tilt.T
    assert np.std(paper_points(paper, true_px)[:, 0] - np.tile(beats_mm, len(rows_px))) < 0.01


def test_the_black_dots_of_a_fax_are_not_taken_for_ink():
    grid = Grid("dots", major_colour=(0, 0, 0), minor_colour=(0, 0, 0), minor_mm=0.15, major_mm=0.25)
    printed = print_page(synthetic_heart(0), Style(grid=grid), Damage(tilt_deg=0.8, threshold=0.5))
    found = errors(maps_of(printed.pixels)[0], printed)
    assert max(found.time_mm, found.height_mm) < 0.02


def test_bold_lines_lie_at_multiples_of_five_and_the_header_is_on_the_map():
    printed = print_page(HEART, Style(grid=Grid(phase_mm=(1.7, 3.1))), SCAN)
    for paper in maps_of(printed.pixels):
        crossing = paper_points(paper, printed.paper.to_px([[101.7, 103.1]]))
        assert np.abs((crossing + 2.5) % 5 - 2.5).max() < 0.1
        corners = [[line.box.left, line.box.top] for line in printed.texts]
        on_map = paper_points(paper, printed.paper.to_px(corners))
        assert ((on_map > 0) & (on_map < [paper.width_mm, paper.height_mm])).all()


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_turned_page_is_upright_in_one_of_the_first_two_maps(turns):
    printed = print_page(HEART, Style(), Damage(dpi=100, turns=turns, tilt_deg=4))
    assert min(errors(paper, printed).time_mm for paper in maps_of(printed.pixels)[:2]) < 0.03


def test_oblong_pixels_give_square_millimetres():
    pixels = print_page(HEART, Style(), Damage(tilt_deg=0.5)).pixels
    paper = maps_of(cv2.resize(pixels, None, fx=1, fy=0.5, interpolation=cv2.INTER_AREA))[0]
    assert paper.px_per_mm == pytest.approx(200 / 25.4, rel=0.002)
    assert paper.turned(1).px_per_mm == pytest.approx(100 / 25.4, rel=0.002)


def test_an_enlarged_crop_does_not_take_the_millimetre_for_the_cell():
    style = Style()
    left, bottom = style.traces_mm.left + 30, style.traces_mm.bottom
    printed = print_page(HEART, style, Damage(dpi=600), window_mm=Box(left, bottom - 32, left + 64, bottom))
    assert maps_of(printed.pixels)[0].px_per_mm == pytest.approx(600 / 25.4, rel=0.002)


def test_the_feed_is_followed_and_the_drawing_s_rounding_is_not():
    px_per_mm, mm = 200 / 25.4, np.arange(240.0)
    jerks_mm = 0.05 * np.sin(mm / 1.3) + 0.04 * np.sin(mm / 2.9)
    rounded_px = np.round(mm * px_per_mm + 0.3)
    pixels = ruled([20 + rounded_px[:180], 30 + rounded_px + jerks_mm * px_per_mm])
    tilt = cv2.getRotationMatrix2D((1000, 750), 0.7, 1)
    paper = maps_of(cv2.warpAffine(pixels, tilt, (2000, 1500), flags=cv2.INTER_CUBIC, borderValue=255))[0]
    true_px = np.stack([30 + (mm + jerks_mm) * px_per_mm, np.full_like(mm, 750), np.ones_like(mm)], axis=1) @ tilt.T
    assert np.std((paper_points(paper, true_px)[:, 0] - mm)[10:-10]) < 0.018  # 0.045 if neither, 0.037 if both


def test_a_fold_that_hides_half_a_cell_is_not_firm():
    pixels = print_page(HEART, Style(), Damage(dpi=150, tilt_deg=1, blur_px=0.5)).pixels
    paper = maps_of(np.delete(pixels, np.s_[800:815], axis=1))[0]
    column, row = np.round(paper_points(paper, np.array([[800.0, 700.0]]))[0] / paper.step_mm).astype(int)
    assert paper.fit[row, column] < 0.5 < paper.fit[row, column - round(60 / paper.step_mm)]


@pytest.mark.parametrize(("claimed_dpi", "source"), [(120, "document"), (72, "assumed"), (None, "assumed")])
def test_without_a_grid_the_rows_give_the_tilt(claimed_dpi, source):
    printed = print_page(HEART, Style(grid=Grid(pattern="none")), Damage(dpi=120, tilt_deg=3, noise=2))
    paper = maps_of(printed.pixels, claimed_dpi and claimed_dpi / 25.4)[0]
    assert (paper.scale_source, paper.fit) == (source, None)
    start, end = paper_points(paper, printed.paper.to_px([[20, 100], [260, 100]]))
    assert abs(end[1] - start[1]) < 1
    assert end[0] - start[0] == pytest.approx(240, rel=0.002 if source == "document" else 0.1)


def test_without_a_grid_the_outline_gives_the_perspective():
    damage = Damage(dpi=100, tilt_deg=8, perspective=0.1, border_mm=25, desk=(110, 75, 45))
    printed = print_page(HEART, Style(grid=Grid(pattern="none")), damage)
    found = errors(maps_of(printed.pixels)[0], printed)
    assert max(found.time_mm, found.height_mm) < 2


def test_the_narrow_grid_of_a_strip_is_found_under_a_tall_blank_header():
    grid = Grid(major_colour=(255, 0, 0), major_mm=0.1, minor_mm=0.07, under_text=False, margin_mm=4, phase_mm=(0, 0))
    style = Style(layout="1x1", leads=("V4",), row_pitch_mm=31, header_mm=47, footer_mm=4, grid=grid)
    page = print_page({lead: 3 * lead_mv for lead, lead_mv in HEART.items()}, style)
    paper = maps_of(page.pixels)[0]

    assert (paper.scale_source, paper.px_per_mm) == ("grid", pytest.approx(page.paper.px_per_mm, rel=1e-3))


@pytest.mark.parametrize(("pitch_mm", "tilt_deg"), [(20, -1), (22, 0.6), (26, -1), (26, 2)])
def test_a_low_strip_with_print_below_it_has_one_scale(pitch_mm, tilt_deg):
    grid = Grid(under_text=False, margin_mm=1)
    style = Style(
        layout="1x1", duration_s=4, row_pitch_mm=pitch_mm, header="none", header_mm=4, footer_mm=12, grid=grid
    )
    page = print_page(HEART, style, Damage(dpi=150, tilt_deg=tilt_deg, border_mm=3))
    maps = maps_of(page.pixels)

    assert [paper.px_per_mm for paper in maps] == [pytest.approx(150 / 25.4, rel=2e-3)] * 4  # one for each turn


def test_a_page_of_text_has_no_grid():
    page, rng = np.full((1400, 1000), 255, np.uint8), np.random.default_rng(0)
    for top in range(60, 1360, 26):
        words = "".join(rng.choice(list("etaoin shrdlu cmfwyp "), 90))
        cv2.putText(page, words, (40, top), cv2.FONT_HERSHEY_SIMPLEX, 0.6, 0, 1, cv2.LINE_AA)
    assert [(paper.fit, paper.has_traces) for paper in maps_of(page)] == [(None, False)]


@pytest.mark.parametrize(
    ("style", "damage"),
    [
        ({}, {"fade": 0.9}),
        ({"layout": "1x1", "duration_s": 5, "header_mm": 80}, {}),
        ({}, {"turns": 1, "threshold": 0.4, "ink_grain": 0.6}),
    ],
    ids=["faded", "one-short-row", "broken"],
)
def test_an_ecg_with_no_grid_may_have_traces(style, damage):
    page = print_page(HEART, Style(grid=Grid("none"), **style), Damage(dpi=100, **damage))
    assert maps_of(page.pixels)[0].has_traces


def test_a_small_sheet_in_a_large_photo_has_its_grid():
    photo = np.full((2400, 3300, 3), 120, np.uint8)
    pixels = print_page(HEART, Style(), Damage(dpi=100, tilt_deg=2)).pixels
    photo[1000 : 1000 + len(pixels), 1500 : 1500 + pixels.shape[1]] = pixels
    paper = maps_of(photo)[0]

    assert (paper.has_traces, paper.px_per_mm) == (True, pytest.approx(100 / 25.4, rel=0.01))


@pytest.mark.parametrize("shape", [(1, 1), (2, 3, 3), (1, 5000), (9000, 4, 3), (40, 40), (700, 900)])
@pytest.mark.parametrize("content", ["white", "black", "noise"])
def test_a_picture_of_nothing_gets_a_modest_map(shape, content):
    noise = np.random.default_rng(0).integers(0, 256, shape, dtype=np.uint8)
    pixels = {"white": np.full(shape, 255, np.uint8), "black": np.zeros(shape, np.uint8), "noise": noise}[content]
    paper = maps_of(pixels)[0]
    assert paper.scale_source == "assumed"
    assert max(paper.width_mm, paper.height_mm) <= 400
    assert flatten(Page.from_pixels(pixels), paper, 1).size > 0


def test_the_explanation_marks_the_crossings():
    pictures = []
    page = Page.from_pixels(print_page(HEART, Style(), Damage(dpi=80)).pixels)
    geometry(page, Options(), Context(on_picture=lambda _, picture: pictures.append(picture.astype(int))))
    assert np.mean(pictures[0][..., 1] - pictures[0][..., 0] > 100) > 0.01


@pytest.mark.parametrize(
    ("name", "px_per_mm"),
    [("khan-edan-hb-534.jpg", 7.94), ("apple-watch-john-doe.png", 150 / 25.4), ("ohsu-lead-bw.png", 600 / 25.4)],
)
def test_real_pages_have_their_scale(shared, name, px_per_mm):
    pixels = np.asarray(Image.open(shared / "data" / "hospital" / name).convert("RGB"))
    assert maps_of(pixels)[0].px_per_mm == pytest.approx(px_per_mm, rel=0.01)


@pytest.mark.parametrize("name", ["ohsu-lead-brown.png", "ohsu-v2.png"])
def test_a_scanned_crop_with_hardly_a_bold_line_is_even_at_its_scale(shared, name):
    paper = maps_of(np.asarray(Image.open(shared / "data" / "hospital" / name).convert("RGB")))[0]
    cells_px = np.diff(paper.to_px([(x_mm, 10) for x_mm in range(5, 60, 5)])[:, 0])
    assert cells_px == pytest.approx(5 * 600 / 25.4, rel=0.01)
