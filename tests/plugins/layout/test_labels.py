from functools import cache

import numpy as np
import pytest

from ecgbridge.sdk import Page
from ecgbridge_plugins.lettering.labels import LABELS, NO_LABEL, SYMMETRIC_LABELS, UPSIDE_DOWN, lead_named, read_labels
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Damage, Style, print_page

CASES = {
    "extra leads, coarse": (Style("3x5+1", label_height_mm=3.0), Damage(dpi=110)),
    "C1 to C6": (Style(label_spelling="C1"), Damage(dpi=150)),
    "Cabrera in capitals, turned": (
        Style("6x2", cabrera=True, label_capitals=True, font="sans"),
        Damage(turns=1, tilt_deg=4),
    ),
}


@cache
def printed(case):
    sheet = print_page(synthetic_heart(), *CASES[case])
    return sheet, Page.from_pixels(sheet.pixels), np.array([label.box.centre for label in sheet.labels])


def best(page, paper, centres_mm):
    chances = read_labels(page, paper, centres_mm)
    assert chances.sum(axis=1) == pytest.approx(1, abs=1e-3)
    return [LABELS[index] for index in chances.argmax(axis=1)]


@pytest.mark.parametrize("case", CASES)
def test_labels_are_read_from_a_point_near_their_middle(case):
    sheet, page, centres_mm = printed(case)
    assert best(page, sheet.paper, centres_mm + np.array([0.8, -0.6])) == [label.text for label in sheet.labels]


@pytest.mark.parametrize("case", CASES)
def test_turned_labels_say_so_but_numerals_do_not(case):
    sheet, page, centres_mm = printed(case)
    turned_mm = (sheet.paper.width_mm, sheet.paper.height_mm) - centres_mm
    expected = [label.text if label.text in SYMMETRIC_LABELS else UPSIDE_DOWN for label in sheet.labels]
    assert best(page, sheet.paper.turned(2), turned_mm) == expected


def test_limb_leads_may_be_spelt_with_a_d():
    sheet = print_page(synthetic_heart(), Style("6x2", label_spelling="DI"))
    centres_mm = [label.box.centre for label in sheet.labels]
    assert best(Page.from_pixels(sheet.pixels), sheet.paper, centres_mm) == [label.text for label in sheet.labels]


def test_traces_and_places_off_the_page_are_no_labels():
    sheet, page, _ = printed("extra leads, coarse")
    on_trace_mm = sheet.waveform.segments[-1].place_mm[400::200]
    assert set(best(page, sheet.paper, np.vstack([on_trace_mm, (-50, -50)]))) == {NO_LABEL}


def test_a_grey_page_and_no_points():
    sheet, _, centres_mm = printed("extra leads, coarse")
    grey = Page.from_pixels(np.ascontiguousarray(sheet.pixels[..., 1]))
    assert best(grey, sheet.paper, centres_mm) == [label.text for label in sheet.labels]
    assert read_labels(grey, sheet.paper, []).shape == (0, len(LABELS))


@pytest.mark.parametrize(
    ("text", "lead"),
    [
        *[("AVR", "aVR"), ("− aVR", "-aVR"), ("V4r", "V4R"), ("Ⅲ", "III"), ("DII", "II"), ("C5", "V5"), ("V1:", "V1")],
        *[("II 10 mm/mV", "II"), ("Rhythm: II", "II"), ("V1.0", None), ("V21", None), ("I am", None), ("IV", None)],
    ],
)
def test_spellings(text, lead):
    assert lead_named(text) == lead
