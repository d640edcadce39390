"""Pages of the printer's tuning sets, each of which shows one way to go wrong. The independent scorer judges them."""

from itertools import islice
from unittest.mock import patch

import pytest

import ecgbridge
from lab import printed_cases
from lab.printed_sets import SETS, write_set
from lab.signals import shared_module

pytestmark = [pytest.mark.thorough, pytest.mark.usefixtures("shared")]

RIGHT = {
    "a grid line under the pulse": ("mixed", "fax", 13),
    "a frame below the last row": ("mixed", "scan", 11),
    "the sheet's edge above the first row": ("mixed", "faded", 19),
    "a frame that ends where the rows do": ("cases", "scan", 2),
    "a serif beside the pulse": ("cases", "turn-90", 2),
    "a black grid line in the margin": ("mixed", "fax", 29),
    "a stain before a row that runs on": ("mixed", "faded", 35),
    "an end that is held after half a complex": ("mixed", "clean", 33),
    "tall pacing spikes": ("hearts", "paced", 7),
    "a real pacemaker": ("hearts", "paced", 0),
    "a seam on a P wave, under wander": ("cases", "one-lead-in-rows", 1, 102),
    "a strip with five rows of cells": ("mixed", "faded", 1, 102),
}
NEVER_WRONG = {
    "specks for a grid": ("mixed", "fax", 21),
    "tremor as large as the beats": ("mixed", "scan", 21),
    "held ends among crossing rows": ("mixed", "clean", 19),
    "a false beat in a steady rhythm": ("mixed", "scan", 81),
    "a grid line for a pulse's step": ("mixed", "bw_scan", 58),
    "tremor at the seam of two rows": ("mixed", "scan", 136),
    "a small lead over three rows": ("mixed", "bw_scan", 33),
    "a grid line beside the trace, taken for it": ("mixed", "fax", 2),
    "a small lead's tips in the next row's strokes": ("cases", "12x1", 9),
    "the same seconds, in step with the strip": ("mixed", "scan", 25),
    "labels that cut the beginning off most rows": ("mixed", "scan", 31, 102),
    "a frame's corner for a pulse": ("cases", "no-pulse-no-text", 4, 102),
    "strokes through the labels of extra leads": ("cases", "extra-leads-3x4+1", 3, 102),
    "a row's end on a black grid line": ("cases", "fax", 3, 102),
    "a torn strip": ("mixed", "ruined", 3, 103),
    "a strip under a blot": ("mixed", "ruined", 19, 103),
    "a torn strip whose grid is not found": ("mixed", "ruined", 13, 103),
    "a stretched scan with neither grid nor separators": ("mixed", "scan", 4, 103),
    "a strip's peaks along another strip's strokes": ("mixed", "fax", 8, 103),
    "a bleached page of which the strip is left": ("mixed", "ruined", 5, 104),
    "a shrunk scan of two columns with no grid": ("mixed", "scan", 8, 104),
    "a frame's corner at the end of a row that runs on": ("mixed", "clean", 9, 104),
}


def read(folder, name, case, index, series=printed_cases.TUNING_SERIES):
    plan, count = SETS[name]
    with patch.object(printed_cases, "TUNING_SERIES", series):
        orders = (order for order in plan(4 * count, False) if order.case == case)
        (row,) = write_set(islice(orders, index, index + 1), folder)
    (recording,) = ecgbridge.digitize(folder / row["file"])
    return recording


def outcome(folder, *page):
    recording = read(folder, *page)
    recording.save(folder / "read")
    _, is_wrong = shared_module("score").score_page(next((folder / "truth").iterdir()), folder / "read.csv")
    return recording.status, is_wrong


@pytest.mark.parametrize("name", RIGHT)
def test_it_is_read_and_released(name, tmp_path):
    assert outcome(tmp_path, *RIGHT[name]) == ("released", False)


def test_a_label_that_covers_a_wave_holds_the_page_but_its_lead_s_strip_is_still_named(tmp_path):
    result = read(tmp_path, "hearts", "paced", 3).result

    assert {(reason.code, reason.lead) for reason in result.reasons} == {("trace_missing", v) for v in ("V1", "V2")}


def test_a_strip_s_few_rows_of_cells_keep_their_height(tmp_path):
    layout = read(tmp_path, *RIGHT["a strip with five rows of cells"]).result.layout

    assert (layout.map_scale, layout.gain_source) == (1, "pulse and text")


def test_a_small_sheet_whose_millimetres_are_plainer_than_its_cells_keeps_its_grid(tmp_path):
    paper = read(tmp_path, "mixed", "bw_scan", 10).result.sheets[0].paper

    assert (paper.scale_source, paper.px_per_mm) == ("grid", pytest.approx(308 / 25.4, rel=0.02))


@pytest.mark.parametrize("name", NEVER_WRONG)
def test_it_is_read_rightly_or_held(name, tmp_path):
    assert outcome(tmp_path, *NEVER_WRONG[name]) in {("released", False), ("held", False), ("held", True)}
