"""Releasing, confirming and rejecting, also with two people on a page or without a connection."""

import re

import numpy as np
from playwright.sync_api import expect
from pydicom import dcmread

from ecgbridge.auth import users
from ecgbridge.demo.scans import scuffed
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.pacs import scan_object, store
from ecgbridge_sim.printer import Damage, Style, print_page
from tests.console.recordings import RATE_BPM, mv, signal, stated, stored
from tests.web.visitors import PASSWORD


def test_a_held_page_is_mended_released_and_confirmed_and_both_peers_get_each_result(site, sit_down):
    whole = print_page(
        synthetic_heart(5, RATE_BPM), Style(layout="3x4", printed={"heart_rate_bpm": 110}), Damage(dpi=150)
    )
    damaged = scuffed(whole, "V5")
    technician = sit_down("technician")
    technician.page.goto("/")
    assert store(scan_object(damaged.encoded("png"), "SECRET-2", "Secret^Held"), site.server.dicom_port) == 0
    row = technician.page.get_by_role("row").filter(has_text="SECRET-2")
    expect(row).to_contain_text(re.compile("Held.*the page says 110"))  # without being loaded again
    row.click()
    recording_id = int(technician.settle().page.url.rpartition("/")[2])

    expect(technician.page.locator("#reasons")).to_contain_text("A part of lead V5 is faded")
    technician.page.locator("#reasons").get_by_role("button", name="Redraw").click()
    expect(technician.page.locator(".hint")).to_contain_text("the trace of V5")
    true = next(segment for segment in whole.waveform.segments if segment.lead == "V5")
    lost = np.flatnonzero(np.isnan(mv(stored(site, recording_id), "V5")[20:-20])) + 20
    technician.click(*whole.paper.to_px(true.place_mm[[lost[0] - 15, lost[-1] + 15]]).tolist())
    technician.press("Enter")
    technician.settle().page.locator("#reasons").get_by_role("button", name="Vouch").click()  # no ink bears it out
    technician.look_at("V5")
    expect(technician.page.locator("#reasons")).to_contain_text("Vouched for")
    technician.decide("r")
    released = stored(site, recording_id)
    assert np.std((mv(released, "V5") - true.samples_mv[: len(mv(released, "V5"))])[lost]) < 0.03
    signed = [(edit["edit"]["kind"], edit["by"]) for edit in released["edits"]]
    assert signed == [("redraw", "technician"), ("trust_lead", "technician")]

    def arrived():
        site.settled(released["document_id"])
        messages = [each for each in site.ehr.accepted if each.first("PID").value(3) == "SECRET-2"]
        objects = [each for each in map(dcmread, list(site.pacs.stored.values())) if each.PatientID == "SECRET-2"]
        flags = [each.VerificationFlag for each in objects if each.Modality == "SR"]
        return [each.first("OBR").value(25) for each in messages], flags

    assert arrived() == (["P"], ["UNVERIFIED"])
    physician = sit_down("physician").review(recording_id)
    physician.decide("k")
    assert arrived() == (["P", "F"], ["UNVERIFIED", "VERIFIED"])

    physician.review(recording_id).press("f")
    physician.answer(text="Seen again")
    physician.settle().decide("k")
    assert arrived()[0] == ["P", "F", "C"]
    physician.review(recording_id).press("p")
    physician.answer(id="SECRET-3")
    physician.settle().decide("r")
    site.settled(released["document_id"])
    withdrawal = [each for each in site.ehr.accepted if each.first("PID").value(3) == "SECRET-2"][3]
    assert withdrawal.first("OBX").value(11) == "W"


def test_two_people_on_one_page_keep_both_their_edits(site, sit_down):
    recording_id = signal(site, "SECRET-4")
    first, second = (sit_down(role).review(recording_id) for role in ("technician", "physician"))
    for each, words in ((first, "The first"), (second, "The second")):
        each.press("f")
        each.answer(text=words)
    first.save()
    second.settle().press("r")
    second.answer()
    expect(second.page.locator("dialog[open]")).to_contain_text("was mended by technician")
    assert (stored(site, recording_id)["version"], stored(site, recording_id)["result"]["status"]) == (2, "held")
    second.answer()
    expect(second.page.locator("#findings")).to_contain_text(re.compile("The first.*The second"))
    second.save()
    assert [edit["by"] for edit in stored(site, recording_id)["edits"]] == ["technician", "physician"]
    second.expect_failed_requests("409")


def test_neither_a_lost_connection_nor_an_idle_logout_loses_an_edit(site, sit_down):
    recording_id = signal(site, "SECRET-5")
    users.add(site.store.database, "test", "tess", "technician", PASSWORD)
    screen = sit_down()
    screen.context.clock.install()

    def log_in():
        screen.page.get_by_label("Name").fill("tess")
        screen.page.get_by_label("Password").fill(PASSWORD)
        screen.press("Enter")
        screen.settle()

    screen.page.goto(f"/review/{recording_id}")
    log_in()
    screen.context.set_offline(True)
    screen.press("f")
    screen.answer(text="Written in the dark")
    expect(screen.page.locator("#alerts")).to_contain_text("Your edits are kept")
    screen.context.set_offline(False)
    expect(screen.page.locator("#findings")).to_contain_text("Written in the dark")
    screen.context.clock.fast_forward("16:00")
    expect(screen.page.locator("#why")).to_contain_text("without activity")
    assert screen.context.request.get("/api/session").status == 401
    log_in()
    screen.save()
    assert "Written in the dark" in stated(stored(site, recording_id))
    screen.errors[:] = [error for error in screen.errors if "401" not in error]  # a poll may meet the logout
    screen.expect_failed_requests("ERR_INTERNET_DISCONNECTED")


def test_rejecting_opens_the_next_held_page(site, sit_down):
    one, other = signal(site), signal(site)
    screen = sit_down("technician")
    screen.review(one).press("r")
    screen.told("no patient ID")
    screen.decide("x", reason="Nobody knows whose it is")
    screen.told("Rejected")
    assert stored(site, one)["result"]["status"] == "rejected"
    while not screen.settle().page.url.endswith(f"/{other}"):
        with screen.page.expect_navigation(url="**/review/*"):
            screen.press("j")
