"""Stored pages of our printer, each of which once showed a way to go wrong. The independent scorer judges them.

Beside each picture lie its resolution and its true leads, as differences of steps of 5 µV.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from ecgbridge.sdk import Page
from lab.signals import shared_module
from tests.plugins.reading.pages import EDGE, pipeline

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared")]

FOLDER = Path(__file__).with_name("hard")
STEPS_PER_MV, NOT_PRINTED = 200, -30000
RIGHT = (
    "a-frame-below-the-last-row",
    "the-sheet-edge-above-the-first-row",
    "a-frame-that-ends-where-the-rows-do",
    "a-serif-beside-the-pulse",
    "an-end-that-is-held-after-half-a-complex",
    "tall-pacing-spikes",
    "a-real-pacemaker",
    "a-seam-on-a-p-wave-under-wander",
    "a-strip-with-five-rows-of-cells",
    "a-fax-whose-lines-are-all-alike",
    "low-pulses-marked-as-usual-ones",
    "a-strip-on-its-side",
)
NEVER_WRONG = (
    "a-grid-line-under-the-pulse",
    "a-black-grid-line-in-the-margin",
    "specks-for-a-grid",
    "a-stain-before-a-row-that-runs-on",
    "tremor-as-large-as-the-beats",
    "held-ends-among-crossing-rows",
    "a-false-beat-in-a-steady-rhythm",
    "a-grid-line-for-a-pulse-step",
    "tremor-at-the-seam-of-two-rows",
    "a-small-lead-over-three-rows",
    "a-grid-line-beside-the-trace-taken-for-it",
    "a-small-lead-tips-in-the-next-row-strokes",
    "the-same-seconds-in-step-with-the-strip",
    "labels-that-cut-the-beginning-off-most-rows",
    "a-frame-corner-for-a-pulse",
    "strokes-through-the-labels-of-extra-leads",
    "a-row-end-on-a-black-grid-line",
    "a-stretched-scan-with-neither-grid-nor-separators",
    "a-strip-peaks-along-another-strip-strokes",
    "a-shrunk-scan-of-two-columns-with-no-grid",
    "a-frame-corner-at-the-end-of-a-row-that-runs-on",
    "a-label-that-covers-a-wave",
)
RUINED = (
    "a-torn-strip",
    "a-strip-under-a-blot",
    "a-torn-strip-whose-grid-is-not-found",
    "a-bleached-page-of-which-the-strip-is-left",
)
LEAST_RELEASED = 0.4  # of `NEVER_WRONG`, which holding every page would pass


@cache
def read(name):
    with np.load(FOLDER / f"{name}.npz") as stored, Image.open(FOLDER / f"{name}.webp") as picture:
        page = Page.from_pixels(np.asarray(picture), claimed_px_per_mm=float(stored["dpi"]) / 25.4)
        steps = {lead: stored[lead].cumsum(dtype=np.int16) for lead in stored if lead != "dpi"}
    (result,) = pipeline().digitize([page])
    return result, {lead: np.where(each == NOT_PRINTED, np.nan, each / STEPS_PER_MV) for lead, each in steps.items()}


def outcome(name):
    result, true = read(name)
    if result.status != "released":
        return result.status
    for gone in result.omitted:  # the scorer's shift would move the samples at its edges into the gap, and fill them
        true[gone.lead][max(0, round(gone.start_s * 500) - EDGE) : round(gone.end_s * 500) + EDGE] = np.nan
    got = {lead: result.waveform.lead_mv(lead).astype(float) for lead in result.waveform.leads}
    timed = ((np.arange(len(next(iter(leads.values())))) / 500, leads) for leads in (true, got))
    return "wrong" if shared_module("score").compare(*timed)[1] else "right"


@pytest.mark.parametrize("name", RIGHT)
def test_it_is_read_and_released(name):
    assert outcome(name) == "right"


@pytest.mark.parametrize("name", NEVER_WRONG + RUINED)
def test_it_is_read_rightly_or_held(name):
    assert outcome(name) in ("right", "held")


def test_a_good_share_of_those_that_may_be_held_is_released():
    assert np.mean([outcome(name) == "right" for name in NEVER_WRONG]) >= LEAST_RELEASED


def test_the_last_row_is_followed_to_its_end_though_the_sheet_s_edge_runs_on():
    name = "the-sheet-edge-beyond-the-last-row-end"

    assert outcome(name) == "right"
    assert not [gone for gone in read(name)[0].omitted if gone.end_s > 9.5]


def test_a_strip_s_few_rows_of_cells_keep_their_height():
    layout = read("a-strip-with-five-rows-of-cells")[0].layout

    assert (layout.map_scale, layout.gain_source) == (1, "pulse and text")


def test_a_small_sheet_whose_millimetres_are_plainer_than_its_cells_keeps_its_grid():
    paper = read("a-small-sheet-with-plain-millimetres")[0].sheets[0].paper

    assert (paper.scale_source, paper.px_per_mm) == ("grid", pytest.approx(308 / 25.4, rel=0.02))
