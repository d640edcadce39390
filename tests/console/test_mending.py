"""Each tool of the review page, and what it changes in the store."""

import re
from functools import cache

import numpy as np
import pytest
from playwright.sync_api import expect

from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Damage, Style, print_page
from tests.console.recordings import RATE_BPM, mv, stated, stored
from tests.console.screen import watched

pytestmark = pytest.mark.thorough


@cache
def page():
    """On its side, so that no tool can take the screen's directions for the scan's."""
    return print_page(synthetic_heart(4, RATE_BPM), Style(layout="3x4", header="none"), Damage(dpi=150, turns=1))


def px(*place_mm):
    return page().paper.to_px(place_mm).tolist()


def region(lead):
    return next(region for region in page().layout.regions if region.lead == lead)


def along(lead, *shares, above_mm=0):
    """Places on the line that the lead rests on."""
    box, zero = region(lead).box_mm, region(lead).zero_mm
    return [px(box.left + share * box.width, zero - above_mm) for share in shares]


def leads(view):
    return [segment["lead"] for segment in view["segments"]]


@pytest.fixture(scope="module")
def machine(site):
    return stored(site, site.upload(page().encoded("png"), patient_id="SECRET-1")["recordings"][0]["id"])


@pytest.fixture(scope="module")
def window(browser, site):
    """One for all these tests, so that each finds the scripts and the scan in its cache."""
    with watched(browser, site) as open_window:
        yield open_window("technician")


@pytest.fixture
def screen(site, machine, window):
    """A technician before the machine's reading. `saved()` saves, and gives what the store then has."""
    recording_id = machine["recording_id"]
    path = f"/api/recordings/{recording_id}"
    if (last := site["technician"].get(f"{path}/versions").json()[-1])["status"] == "held":
        site["technician"].post(f"{path}/discard", json={"version": last["number"]}).raise_for_status()
    window.saved = lambda: window.save() or stored(site, recording_id)
    yield window.review(recording_id)
    window.page.evaluate("sessionStorage.clear()")
    errors, window.errors[:] = list(window.errors), []
    assert errors == []


def test_turning_and_undoing(screen, machine):
    screen.press("t", "t")
    turned = screen.saved()
    assert turned["sheets"][0]["quarters"] == (machine["sheets"][0]["quarters"] + 2) % 4
    assert turned["segments"] != machine["segments"]
    screen.press("z", "z")
    assert screen.saved()["segments"] == machine["segments"]
    screen.press("i")
    assert screen.saved()["edits"][0]["edit"]["quarters"] == machine["sheets"][0]["quarters"]


def test_corners_in_any_order_with_a_size(screen, machine):
    width, height = page().paper.width_mm, page().paper.height_mm
    screen.press("c")
    screen.page.get_by_label("Width in mm").fill(f"{width - 4:.0f}")
    screen.page.get_by_label("Height in mm").fill(f"{height - 4:.0f}")
    corners = [px(2, 2), px(width - 2, 2), px(width - 2, height - 2), px(2, height - 2)]
    screen.click(*(corners[place] for place in (2, 0, 3, 1)))
    view = screen.saved()
    np.testing.assert_allclose(view["sheets"][0]["corners_px"][0], corners[0], atol=3)
    assert view["segments"] != machine["segments"]
    assert view["result"]["measurements"]["heart_rate_bpm"] == pytest.approx(RATE_BPM, abs=2)


def test_the_scale_by_two_clicks(screen, machine):
    screen.press("s")
    screen.click(px(20, 90), px(220, 90))
    screen.answer(length_mm=220)
    assert screen.saved()["result"]["duration_s"] == pytest.approx(1.1 * machine["result"]["duration_s"], rel=0.01)


def test_the_layout_in_a_marked_box(screen, machine):
    screen.press("l")
    screen.answer(order="cabrera", marksArea=True)
    expect(screen.page.locator(".hint")).to_contain_text("Drag a box")
    first, last = region("I").box_mm, region("V6").box_mm
    screen.drag(px(first.left, first.top), px(last.right, last.bottom))
    assert np.nanmax(mv(screen.saved(), "aVL")) == pytest.approx(np.nanmax(mv(machine, "I")), abs=0.05)


def test_speed_and_gain(screen, machine):
    screen.press("g")
    screen.answer(speed_mm_s=50, gain_mm_mv=5)
    view = screen.saved()
    assert view["result"]["duration_s"] == pytest.approx(5, abs=0.05)
    assert np.nanstd(mv(view, "V4")) == pytest.approx(2 * np.nanstd(mv(machine, "V4")), rel=0.05)


def test_renaming_a_lead_by_keys_alone(screen, machine):
    screen.press("[", "n")
    screen.page.keyboard.type("v7\n")
    np.testing.assert_allclose(mv(screen.saved(), "V7"), mv(machine, "V6"), atol=0.01)


def test_moving_a_lead(screen, machine):
    screen.press("m")
    screen.click(*along("V6", 0.5))
    screen.drag(*along("V6", 0, 0.5))
    assert len(mv(screen.saved(), "V6")) == pytest.approx(len(mv(machine, "V6")) / 2, rel=0.05)


def test_dropping_a_lead_and_adding_one(screen, machine):
    screen.click(*along("V5", 0.5))
    screen.press("d")
    assert leads(screen.saved()) == [lead for lead in leads(machine) if lead != "V5"]
    screen.press("a")
    screen.click(*along("V5", 0, 1))
    screen.answer(lead="V5")
    assert np.nanmax(mv(screen.saved(), "V5")) == pytest.approx(np.nanmax(mv(machine, "V5")), abs=0.05)


def test_rubbing_out_and_vouching(screen, machine):
    screen.press("e")
    screen.page.get_by_label("Width").select_option("8")
    screen.drag(*along("V2", 0.4, 0.5, 0.6))
    view = screen.saved()
    assert np.isnan(mv(view, "V2")).sum() > np.isnan(mv(machine, "V2")).sum() + 100
    assert {each["lead"] for each in view["result"]["omitted"]} == {"V2"}
    screen.press("Escape")
    screen.settle().click(*along("V2", 0.2))
    screen.press("v")
    screen.look_at("V2")
    expect(screen.page.locator("#edits")).to_contain_text("vouched")
    assert screen.saved()["result"]["quality"]["leads"]["V2"]["trusted"]


def test_nobody_vouches_for_a_trace_or_releases_it_as_it_now_is_without_having_been_shown_it(screen):
    screen.page.route("**/scan", lambda route: route.abort())
    screen.page.reload()
    screen.settle().click(*along("V2", 0.5))
    screen.press("v")
    expect(screen.page.locator("dialog")).to_contain_text("cannot be checked")
    expect(screen.button("It is right: vouch")).to_be_disabled()
    screen.expect_failed_requests("ERR_FAILED")
    screen.page.unroute("**/scan")

    screen.page.reload()
    screen.settle().click(*along("V2", 0.5))
    screen.press("v")
    screen.look_at("V2")
    screen.settle().press("r")
    expect(screen.page.locator("dialog h2")).to_have_text("Release this ECG")
    screen.press("Escape")
    screen.settle().press("e")
    screen.drag(*along("V2", 0.4, 0.5, 0.6))
    expect(screen.page.locator("#edits")).to_contain_text("Rubbed out")
    screen.settle().press("r")
    expect(screen.page.locator("dialog h2")).to_contain_text("Check lead V2")


def test_redrawing_snaps_to_the_ink_unless_told_not_to(screen, machine):
    true_mm = next(each for each in page().waveform.segments if each.lead == "aVL").place_mm[200:1000:20]
    screen.press("w")
    screen.drag(*page().paper.to_px(true_mm + np.array([0, 0.8])).tolist())
    screen.page.get_by_label("Snap to the ink").uncheck()
    screen.drag(*along("III", 0.3, 0.5, 0.7, above_mm=5))
    view = screen.saved()
    assert abs(np.nanmedian((mv(view, "aVL") - mv(machine, "aVL"))[250:950])) < 0.03  # the hand was 0.08 mV off
    assert np.median(mv(view, "III")[450:800]) == pytest.approx(0.5, abs=0.1)


def test_redrawing_with_the_crosshair(screen, machine):
    screen.press("]", "]", "]", "w", "Shift+ArrowRight", "Shift+ArrowUp", "Space")
    screen.press("Shift+ArrowRight", "Shift+ArrowRight", "Space", "Enter")
    lead = machine["sheets"][0]["leads"][2]["lead"]
    view = screen.saved()
    assert (mv(view, lead) - mv(machine, lead) > 0.4).sum() > 100


def test_dragging_and_typing_a_boundary(screen, machine):
    screen.press("3")
    expect(screen.page.get_by_label("T end")).to_have_value(str(round(machine["boundaries_ms"]["t_off"])))
    x_mm = (machine["boundaries_ms"]["t_off"] + 1000 * machine["representative_r_s"]) / 10
    screen.drag([x_mm, 10], [x_mm + 3, 10], [x_mm + 6, 10])
    screen.settle().page.get_by_label("P onset").fill("")
    screen.press("Tab", "Escape")
    screen.page.locator(".viewport").focus()
    now, before = screen.saved()["result"]["measurements"], machine["result"]["measurements"]
    assert (now["qt_ms"], now["pr_ms"]) == (pytest.approx(before["qt_ms"] + 60, abs=4), None)


def test_adding_rewording_and_removing_findings(screen, machine):
    first = stated(machine)[0]
    screen.button(f"Reword {first}").click()
    screen.answer(text="In other words")
    screen.settle().press("f")
    screen.answer(text="Call the ward", urgent=True)
    assert {"In other words", "Call the ward"} <= set(stated(screen.saved())) - {first}
    screen.button("Remove In other words").click()
    assert not {"In other words", first} & set(stated(screen.saved()))


def test_setting_the_patient_and_the_order(screen):
    screen.press("p")
    screen.answer(id="SECRET-9", family="Secret", birth_date="1950-02-03", sex="F")
    screen.settle().press("o")
    screen.answer(accession_number="SECRET-A")
    identity = screen.saved()["identity"]
    assert (identity["patient"]["id"], identity["patient"]["birth_date"]) == ("SECRET-9", "1950-02-03")
    assert identity["study"]["accession_number"] == "SECRET-A"


def test_an_edit_that_does_not_fit_is_taken_back_with_its_cause(screen):
    screen.press("s")
    screen.click(px(20, 90), px(20.5, 90))
    screen.answer(length_mm=100)
    screen.told("too near each other")
    expect(screen.page.locator("#edits")).to_contain_text("None")


def test_calipers_measure_in_ms_and_mv(screen):
    screen.press("2")
    expect(screen.page.locator(".hint")).to_contain_text("measure")
    screen.drag([50, 40], [60, 35], [75, 30])
    ms, rate, millivolts = map(float, re.findall(r"[\d.]+", screen.page.locator(".hint p").inner_text()))
    assert (ms, rate, millivolts) == (pytest.approx(1000, abs=15), pytest.approx(60, abs=1), pytest.approx(1, abs=0.04))
