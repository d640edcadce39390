"""Pages of the printer's tuning sets, each of which shows one way to go wrong. The independent scorer judges them."""

from itertools import islice

import pytest

import ecgbridge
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
    "a label on the lead that a strip repeats": ("hearts", "paced", 3),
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
}


def read(folder, name, case, index):
    plan, count = SETS[name]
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


def test_a_small_sheet_whose_millimetres_are_plainer_than_its_cells_keeps_its_grid(tmp_path):
    paper = read(tmp_path, "mixed", "bw_scan", 10).result.sheets[0].paper

    assert (paper.scale_source, paper.px_per_mm) == ("grid", pytest.approx(308 / 25.4, rel=0.02))


@pytest.mark.parametrize("name", NEVER_WRONG)
def test_it_is_read_rightly_or_held(name, tmp_path):
    assert outcome(tmp_path, *NEVER_WRONG[name]) in {("released", False), ("held", False), ("held", True)}
