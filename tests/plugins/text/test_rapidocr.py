from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from ecgbridge.decoders import decode
from ecgbridge.pipeline import Pipeline
from ecgbridge.sdk import Box, Context, Ink, Page, TextLine
from ecgbridge_plugins.feature.printed import feature
from ecgbridge_plugins.geometry.vector import vector_maps
from ecgbridge_plugins.inking.reading import read_ink
from ecgbridge_plugins.inking.vector import vector_ink
from ecgbridge_plugins.text.rapidocr import Options, text
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Damage, Details, Grid, Style, print_page, print_pdf
from ecgbridge_sim.printer.details import Manner
from lab.text.printed import headed_page, headed_style, outcomes

VALUES = {"heart_rate_bpm": 118, "pr_ms": 144, "qrs_ms": 88, "qt_ms": 311, "qtc_ms": 436}
VALUES |= {"p_axis_deg": 56, "qrs_axis_deg": -17, "t_axis_deg": 4}
SCALE = {"speed_mm_s": 25, "gain_mm_mv": 10}
BARE_INK = Ink(np.zeros((8, 8), np.float32), 1.0)  # a method that gives neither darkness nor marks
STYLE = Style(printed=VALUES)


def printed(lines):
    return {m.key: m.value for m in feature(Context(text_reader=lambda box: tuple(lines))).printed}


def lines_on(pixels, paper):
    return tuple(text(Page.from_pixels(pixels), paper, BARE_INK, None, Options(), Context()))


@pytest.fixture(scope="module")
def sheet():
    return print_page(synthetic_heart(), STYLE, Damage(dpi=150))


@pytest.mark.parametrize(
    ("style", "damage"),
    [
        (STYLE, Damage(dpi=110)),
        (replace(STYLE, header="colon", language="de", font="sans"), Damage(dpi=200, turns=1, tilt_deg=3)),
    ],
    ids=["coarse", "German and turned"],
)
def test_the_table_and_the_scale_are_read_off_a_picture(style, damage):
    sheet = print_page(synthetic_heart(), style, damage)
    assert (
        printed(text(Page.from_pixels(sheet.pixels), sheet.paper, BARE_INK, None, Options(), Context()))
        == VALUES | SCALE
    )


def test_black_print_on_a_dark_red_grid_is_read():
    red = Grid("dots_and_lines", (252, 40, 40), (253, 45, 45), major_mm=0.26, minor_mm=0.25, under_text=True)
    style = Style(layout="1x1", grid=red, pen_colour=(42, 42, 42), font="serif-bold", printed=VALUES)
    sheet = print_page(synthetic_heart(1), style, Damage(dpi=300))
    assert printed(lines_on(sheet.pixels, sheet.paper)) == VALUES | SCALE


@pytest.mark.parametrize("manner", get_args(Manner))
def test_a_whole_header_is_read_in_each_makers_manner(manner):
    details = Details(manner=manner, statements=("Sinus rhythm", "Left axis deviation"))
    style = Style(layout="1x1", header_mm=32, font="sans", printed=VALUES, details=details)
    sheet = print_page(synthetic_heart(), style, Damage(dpi=200, tilt_deg=2))
    lines = lines_on(sheet.pixels, sheet.paper)
    found = feature(Context(text_reader=lambda box: lines))

    assert printed(lines) == VALUES | SCALE
    assert (found.header.recorded_at, found.header.age_years, found.header.sex) == ("2019-12-24T09:14:15", 65, "F")
    assert [text.capitalize() for text in found.header.statements] == list(details.statements)
    assert [line.text for line in found.patient_ids] == ["000123"]


def test_a_header_in_white_on_black_is_read():
    sheet = print_page(synthetic_heart(), Style(layout="1x1", header_mm=32, details=Details()), Damage(dpi=200))
    pixels = sheet.pixels.copy()
    pixels[:230] = ~pixels[:230]
    lines = lines_on(pixels, sheet.paper)
    assert feature(Context(text_reader=lambda box: lines)).header.recorded_at == "2019-12-24T09:14:15"


def test_a_page_whose_traces_are_gone_still_gives_its_header_and_its_warning():
    style = Style(layout="1x1", header_mm=32, details=Details(statements=("*** ACUTE MI ***",)))
    sheet = print_page(synthetic_heart(), style, Damage(dpi=150))
    pixels = sheet.pixels.copy()
    pixels[200:] = 255
    (result,) = Pipeline().digitize([Page.from_pixels(pixels)])
    assert not result.waveform.segments
    assert (result.header.recorded_at, result.header.critical) == ("2019-12-24T09:14:15", ("*** ACUTE MI ***",))


def test_a_box_gives_only_its_own_lines_in_their_place(sheet):
    name = next(line.box for line in sheet.texts if line.text == "Test, Patient")
    around = Box(name.left - 1, name.top - 0.5, name.right + 1, name.bottom + 0.5)
    (line,) = text(Page.from_pixels(sheet.pixels), sheet.paper, BARE_INK, around, Options(), Context())
    assert line.text.replace(" ", "") == "Test,Patient"
    assert line.box.centre == pytest.approx(name.centre, abs=0.5)


def test_the_work_is_bounded(sheet):
    lines = text(Page.from_pixels(sheet.pixels), sheet.paper, BARE_INK, None, Options(max_characters=40), Context())
    assert 0 < sum(len(line.text) for line in lines) <= 50


def test_an_upside_down_page_gives_no_values(sheet):
    assert (
        printed(text(Page.from_pixels(sheet.pixels), sheet.paper.turned(2), BARE_INK, None, Options(), Context())) == {}
    )


def test_a_blank_page_has_no_text(sheet):
    assert not text(
        Page.from_pixels(np.full_like(sheet.pixels, 255)), sheet.paper, BARE_INK, None, Options(), Context()
    )


def test_a_vector_page_is_not_rasterised():
    page = replace(next(iter(decode(print_pdf(synthetic_heart(), STYLE)).pages())), rasterise=pytest.fail)
    paper = vector_maps(page)[0]
    assert printed(text(page, paper, vector_ink(page, paper), None, Options(), Context())) == VALUES | SCALE


def test_a_pdfs_gibberish_is_passed_over(sheet):
    gibberish = (TextLine("\x03\x14\x11\x08", Box(0, 0, *sheet.pixels.shape[1::-1])),)
    page = replace(Page.from_pixels(sheet.pixels), text=gibberish)
    assert printed(text(page, sheet.paper, BARE_INK, None, Options(), Context())) == VALUES | SCALE


@pytest.mark.parametrize("colour", [(95, 95, 95), (250, 240, 170)], ids=["mask", "sticker"])
def test_a_statement_that_runs_under_a_cover_is_not_quoted_but_stays_critical(colour):
    details = Details(statements=("Sinus rhythm", "Acute anterior infarct with reciprocal changes"))
    sheet = print_page(synthetic_heart(), Style(layout="1x1", header_mm=32, font="mono", details=details), Damage())
    parts = [line for line in lines_on(sheet.pixels, sheet.paper) if "Acute" in line.text]
    box, pixels = parts[0].box, sheet.pixels.copy()
    cut_mm = box.left + box.width * len("Acute anterior infarct ") / len(parts[0].text)
    corners_mm = [(cut_mm, box.top - 4), (box.right + 9, box.bottom + 4)]
    (left, top), (right, bottom) = sheet.paper.to_px(corners_mm).astype(int)
    pixels[top:bottom, left:right] = colour
    header = feature(Context(text_reader=lambda box: lines_on(pixels, sheet.paper))).header

    assert header.statements == ("Sinus rhythm",)
    assert header.critical[0].startswith("Acute anterior infarct")


@pytest.mark.parametrize(
    ("seed", "field"), [(62378, "statements"), (62472, "age")], ids=["the a of anormal", "the 1 of 71 years"]
)
def test_what_a_pen_has_crossed_is_not_read_without_it(seed, field):
    sheet = headed_page(seed, "scan")
    page = Page.from_pixels(sheet.pixels)
    lines = text(page, sheet.paper, read_ink(page, sheet.paper), None, Options(), Context())

    assert outcomes(headed_style(seed), lines)[field] == "missed"
