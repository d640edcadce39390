"""The review page shows what the server has made of each edit, also with slow requests or a second reviewer."""

import re
from itertools import count

import numpy as np
import pytest
from playwright.sync_api import expect

from ecgbridge.sdk import CABRERA_LEADS
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Style, print_pdf
from tests.console.recordings import RATE_BPM, mv, signal, stated, stored

_seeds = count(40)


def printed(site, patient_id, **style):
    content = print_pdf(synthetic_heart(next(_seeds), RATE_BPM), Style(header="none", **style))
    return stored(site, site.upload(content, patient_id=patient_id)["recordings"][0]["id"])


def save_as_colleague(site, view, *edits):
    body = {"version": view["version"], "edits": edits}
    site["physician"].post(f"/api/recordings/{view['recording_id']}/edits", json=body).raise_for_status()


class HeldBack:
    """Keeps the page's requests to a route waiting until `go()`."""

    def __init__(self, screen, pattern):
        self.page, self.pattern, self.waiting = screen.page, pattern, []
        self.page.route(pattern, lambda route: self.waiting.append(route))

    def wait(self):
        while not self.waiting:
            self.page.wait_for_timeout(20)

    def go(self):
        self.wait()
        self.waiting.pop(0).continue_()

    def end(self):
        self.go()
        self.page.unroute(self.pattern)


def test_a_layout_opens_as_it_is_and_replaces_a_colleagues_edits_only_by_choice(site, sit_down):
    machine = printed(site, "SECRET-30", layout="6x2", leads=CABRERA_LEADS)
    screen = sit_down("technician").review(machine["recording_id"])
    screen.press("l")
    expect(screen.page.locator("[name=order]")).to_have_value("cabrera")
    screen.answer()
    at_px = {lead["lead"]: lead["at_px"] for lead in machine["sheets"][0]["leads"]}
    rename = {"kind": "rename_lead", "at_px": at_px["V6"], "lead": "V7"}
    save_as_colleague(site, machine, {"kind": "drop_lead", "at_px": at_px["V5"]}, rename)
    screen.settle().press("Control+s")
    conflict = screen.page.locator(".conflict")
    expect(conflict).to_contain_text(re.compile("Lead V5 dropped.*Lead V6 renamed V7.*Layout 6x2"))
    screen.answer()
    expect(screen.page.locator("dialog")).to_contain_text("Choose what to keep")
    conflict.get_by_label("Both").check()
    screen.answer()
    expect(screen.settle().page.locator("#edits li").first).to_contain_text(re.compile("V5 dropped.*Replaced"))
    screen.button("Take back: Layout 6x2").click()
    screen.settle().press("l")
    expect(screen.page.locator("[name=own]")).to_have_value("aVL I -aVR II aVF III V1 V2 V3 V4 V5 V7")
    expect(screen.page.locator("dialog")).to_contain_text("the place of these edits: Lead V5 dropped")
    screen.expect_failed_requests("409")


def test_two_sheets_keep_their_leads_and_take_one_gain_and_a_taken_name_is_swapped(site, sit_down):
    machine = printed(site, "SECRET-31", layout="6x1")
    screen = sit_down("technician").review(machine["recording_id"])
    screen.page.get_by_label("Page", exact=True).select_option("1")
    screen.button("Layout").click()
    expect(screen.page.locator("[name=own]")).to_have_value("V1 V2 V3 V4 V5 V6")
    screen.press("Escape")
    screen.settle().press("g")
    screen.answer(gain_mm_mv=5)
    expect(screen.page.locator("#edits")).to_contain_text("5 mm/mV, on all pages")
    screen.settle().press("[", "n")
    screen.answer(lead="V1")
    expect(screen.page.locator("dialog h2")).to_have_text("Another lead is called V1")
    screen.answer(way="swap")
    screen.save()
    view = stored(site, machine["recording_id"])
    for now, before in (("II", "II"), ("V1", "V6"), ("V6", "V1")):
        np.testing.assert_allclose(mv(view, now), 2 * mv(machine, before), atol=0.02)
    (quoted,) = {reason["message"] for reason in view["reasons"] if reason["code"] == "scale_conflict"}
    assert ("5 mm/mV" in quoted, "text" in quoted) == (True, False)  # the page's own says 10


def test_a_value_that_is_refused_is_taken_back_and_explained_in_plain_words(site, sit_down):
    screen = sit_down("technician").review(printed(site, "SECRET-38")["recording_id"])
    screen.press("l")
    screen.answer(strips="I II III V1 V2 V3 V4")
    expect(screen.page.locator("#notices")).to_contain_text(
        re.compile(r"That was not done. The field “strips” [^:\[]*6")
    )
    screen.settle().press("a")
    screen.click([100, 100], [500, 100])
    screen.answer(lead="V1")
    screen.told("Two leads would be called V1")
    expect(screen.page.locator("#edits")).to_contain_text("None")
    screen.expect_failed_requests("422")


def test_a_free_finding_that_was_removed_stays_so_when_another_is_taken_back(site, sit_down):
    recording_id = signal(site, "SECRET-32")
    screen = sit_down("technician").review(recording_id)
    for text in ("One", "Two", "Three"):
        screen.settle().press("f")
        screen.answer(text=text, urgent=text == "Three")
    screen.button("Remove Two").click()
    screen.settle().button("Take back: Finding: One").click()
    screen.save()
    assert {"One", "Two", "Three"} & set(stated(stored(site, recording_id))) == {"Three"}


def test_a_reading_that_comes_late_leaves_a_boundary_that_is_being_typed_alone(site, sit_down):
    recording_id = printed(site, "SECRET-33")["recording_id"]
    screen = sit_down("physician").review(recording_id)
    screen.press("3")
    previews, t_end = HeldBack(screen, "**/preview"), screen.page.get_by_label("T end")
    screen.page.get_by_label("QRS end").fill("55")
    screen.press("Tab", "3", "6")
    previews.end()
    expect(screen.settle().page.locator("#edits")).to_contain_text("QRS end at 55 ms")
    screen.press("0", "0")
    screen.button("Confirm").click()
    expect(t_end).to_be_focused()  # 3600 is out of range, and is neither dropped nor sent
    t_end.fill("360")
    with screen.page.expect_navigation():
        screen.button("Confirm").click()
        screen.answer()
    view = stored(site, recording_id)
    assert (view["boundaries_ms"]["t_off"], view["standing"]) == (360, "final")


def test_cancel_stops_a_release_until_it_leaves_and_is_not_offered_after(site, sit_down):
    recording_id = signal(site, "SECRET-34")
    screen = sit_down("technician").review(recording_id)
    screen.press("f")
    screen.answer(text="Seen")
    saves, releases = HeldBack(screen, "**/edits"), HeldBack(screen, "**/release")
    screen.settle().press("r")
    screen.answer()
    saves.wait()
    screen.button("Cancel").click()
    saves.end()
    screen.told("nothing was sent")
    assert (releases.waiting, stored(site, recording_id)["result"]["status"]) == ([], "held")

    screen.settle().press("r")
    screen.answer()
    releases.wait()
    screen.press("Escape", "Escape")
    expect(screen.button("Cancel")).to_be_disabled()
    expect(screen.page.locator("dialog[open]")).to_contain_text("can no longer be cancelled")
    with screen.page.expect_navigation():
        releases.end()
    screen.told("Released")


@pytest.mark.parametrize(("key", "action", "typed"), [("k", "confirm", {}), ("x", "reject", {"reason": "A test"})])
def test_a_decision_whose_answer_is_lost_is_not_called_cancelled(site, sit_down, key, action, typed):
    recording_id = signal(site, "SECRET-35")
    screen = sit_down("physician").review(recording_id)
    requests = HeldBack(screen, f"**/{action}")
    screen.press(key)
    screen.answer(**typed)
    requests.wait()
    expect(screen.button("Cancel")).to_be_disabled()
    requests.waiting[0].fetch()
    requests.waiting[0].abort()
    expect(screen.page.locator("dialog")).to_contain_text("may have been done")
    screen.page.unroute(requests.pattern)
    screen.answer()
    expect(screen.page.locator("dialog[open]")).to_contain_text(f"{action}ed by physician")
    screen.expect_failed_requests("ERR_FAILED|409")


def test_another_id_brings_its_own_patient_and_announces_the_withdrawal(site, sit_down):
    known = {"id": "SECRET-37", "name": {"family": "Secret-Known"}, "birth_date": "1961-02-03", "sex": "M"}
    save_as_colleague(site, stored(site, signal(site)), {"kind": "patient", "patient": known})
    recording_id = signal(site, "SECRET-36")
    screen = sit_down("technician").review(recording_id)
    screen.press("o")
    screen.answer(accession_number="SECRET-N")
    screen.settle().press("p")
    dialog, lookups = screen.page.locator("dialog"), HeldBack(screen, "**/patients")
    expect(dialog.locator("[name=family]")).not_to_have_value("")
    screen.answer(id="SECRET-37")
    for name in ("family", "birth_date", "sex"):
        expect(dialog.locator(f"[name={name}]")).to_have_value("")
    lookups.end()
    expect(dialog).to_contain_text(re.compile("Secret-Known, born 1961-02-03.*withdrawn.*SECRET-36.*apply again"))
    screen.answer(birth_date="0071-02-03")
    expect(dialog.locator("[name=birth_date]:invalid")).to_be_focused()
    screen.answer(birth_date="1961-02-03")
    expect(screen.page.locator("#edits li").first).to_contain_text("typed for another patient")
    screen.settle().press("r")
    expect(dialog).to_contain_text(re.compile("without these edits.*SECRET-N.*withdrawn.*SECRET-36"))
    screen.press("Escape")
    screen.button("Use it for this patient").click()
    screen.settle().press("q")
    screen.answer(day="1998-07-06", time="14:30")
    screen.settle().decide("r")
    identity = stored(site, recording_id)["identity"]
    assert (identity["patient"]["name"]["family"], identity["patient"]["sex"]) == ("Secret-Known", "M")
    assert (identity["study"]["accession_number"], identity["recorded_at"][:16]) == ("SECRET-N", "1998-07-06T14:30")


def test_a_technicians_change_to_a_confirmed_ecg_comes_before_a_physician_again(site, sit_down):
    other, changed = signal(site, "SECRET-39"), signal(site, "SECRET-39")
    for role, action, body in (
        ("physician", "confirm", {"version": 1}),
        ("technician", "edits", {"version": 2, "edits": [{"kind": "finding", "text": "Seen"}]}),
        ("technician", "release", {"version": 3}),
    ):
        site[role].post(f"/api/recordings/{changed}/{action}", json=body).raise_for_status()
    screen = sit_down("physician").review(other)
    screen.page.evaluate("sessionStorage.filters = JSON.stringify({ status: 'released' })")
    with screen.page.expect_navigation():
        screen.press("j")
    assert screen.page.url.endswith(f"/review/{changed}")


def test_the_page_names_the_file_both_numbers_and_who_rejected_it_and_why(site, sit_down):
    content = print_pdf(synthetic_heart(next(_seeds), RATE_BPM))
    taken = site["sender"].post("/api/documents", files={"file": ("ward 3.pdf", content)}).json()["files"][0]
    recording_id = site.settled(taken["document_id"])["recordings"][0]["id"]
    site["technician"].post(f"/api/recordings/{recording_id}/reject", json={"version": 1, "reason": "A <b>test</b>"})
    screen = sit_down("admin").review(recording_id)
    expect(screen.page.locator("#alerts")).to_contain_text(re.compile("Rejected by technician at .*: A <b>test</b>"))
    banner = screen.page.locator("#patient")
    expect(banner).to_contain_text(re.compile(f"ward 3.pdf.*Document {taken['document_id']}Recording {recording_id}"))
    banner.get_by_role("link", name="Audit").click()
    expect(screen.page.get_by_role("row").filter(has_text="Rejected")).to_contain_text(f"recording {recording_id},")
