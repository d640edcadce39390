"""What holds for every page: roles, markup as text, a tablet's width, and accessibility."""

import re
from dataclasses import replace
from hashlib import sha256
from itertools import takewhile
from pathlib import Path

import pytest
from playwright.sync_api import expect

from ecgbridge.jobs.queue import add_shadow_run
from ecgbridge.jobs.versions import result_of
from ecgbridge.sdk import Finding, Waveform
from ecgbridge.shadow import queue
from ecgbridge.shadow.differences import differences
from ecgbridge.store import result_file, results
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.pacs import scan_object, store
from ecgbridge_sim.printer import Damage, Style, print_page
from tests.console.recordings import signal
from tests.console.screen import PHONE, TABLET
from tests.services import wait_for

MARKUP = "<img src=x onerror=alert(1)><script>alert(2)</script>"


def run_in_shadow(site, document):
    """One that has read lead II upside down, and found markup."""
    with site.store.database.write() as connection:
        active = result_of(site.store.blobs, results.history(connection, document["recordings"][0]["id"])[0])
        segments = [replace(s, samples_mv=-s.samples_mv) if s.lead == "II" else s for s in active.waveform.segments]
        shadow = replace(active, waveform=Waveform(tuple(segments)), findings=(Finding(MARKUP, MARKUP, True),))
        add_shadow_run(connection, document["id"], MARKUP, "default", 1)
        job, read = queue.next_for(connection, MARKUP, "test"), site.store.blobs.put(result_file.pack(shadow))
        queue.finish(connection, job, MARKUP, [(shadow, read)], differences([active], [shadow]))


@pytest.fixture(scope="module")
def marked_up(site):
    """A released ECG and a failed document in which all that a sender or a user can write is markup."""
    content = print_page(synthetic_heart(6), Style(layout="3x4"), Damage(dpi=150)).encoded("png")
    dataset = scan_object(content, MARKUP, MARKUP, AccessionNumber="<b>A</b>")
    assert store(dataset, site.server.dicom_port, calling="<b>CART</b>") == 0
    document = site.settled(site.server.newest()["id"])
    path = f"/api/recordings/{document['recordings'][0]['id']}"
    site["admin"].post(f"{path}/edits", json={"version": 1, "edits": [{"kind": "finding", "text": MARKUP}]})
    site["admin"].post(f"{path}/release", json={"version": 2, "note": MARKUP}).raise_for_status()
    site["admin"].patch("/api/users/admin", json={"full_name": MARKUP}).raise_for_status()
    site.upload(b"no picture", patient_id=MARKUP, family_name=MARKUP)
    signal(site, MARKUP)
    run_in_shadow(site, document)
    wait_for(lambda: site.settled(document["id"])["deliveries"], "its deliveries")
    return document


@pytest.mark.parametrize(
    ("role", "offered"),
    [
        ("viewer", set()),
        ("technician", {"Digitize files…", "Release", "Reject", "Redraw"}),
        ("physician", {"Digitize files…", "Release", "Reject", "Redraw", "Confirm"}),
        ("admin", {"Digitize files…", "Release", "Reject", "Redraw", "Operations"}),
    ],
)
def test_each_role_is_offered_what_it_may_and_no_more(marked_up, sit_down, role, offered):
    screen = sit_down(role)
    screen.page.goto("/")
    seen = {name for name in ("Digitize files…", "Operations") if screen.page.get_by_text(name).count()}
    screen.review(marked_up["recordings"][0]["id"])
    seen |= {name for name in ("Release", "Reject", "Redraw", "Confirm") if screen.button(name).count()}
    assert seen == offered
    screen.press("k")
    assert screen.page.locator("dialog").count() == ("Confirm" in offered)
    assert screen.context.request.get("/operations/users").status == (200 if "Operations" in offered else 403)


@pytest.mark.parametrize("path", ["/worklist", "/operations/nothing", "/review/first"])
def test_a_wrong_address_leads_back_to_the_worklist(site, path):
    answer = site["admin"].get(path, headers={"Accept": "text/html"})
    assert (answer.status_code, 'go to the <a href="/">worklist' in answer.text) == (404, True)
    assert "detail" in site["admin"].get(f"/api{path}", headers={"Accept": "text/html"}).json()


def test_a_result_is_downloaded(marked_up, sit_down):
    screen = sit_down("viewer").review(marked_up["recordings"][0]["id"])
    screen.page.get_by_role("tab", name="Files").click()
    with screen.page.expect_download() as download:
        screen.button("Download the original").click()
    assert sha256(Path(download.value.path()).read_bytes()).hexdigest() == marked_up["sha256"]


def test_a_shadow_runs_differences_are_summed_up_and_shown_on_its_document(marked_up, sit_down):
    screen = sit_down("admin")
    screen.page.goto("/operations/shadow")
    expect(screen.page.locator(".figures")).to_contain_text(re.compile("Same0.*Different1"))
    screen.page.get_by_label("Kind of difference").select_option("layout")
    expect(screen.page.locator("main")).to_contain_text("No document differs in that way")
    screen.page.get_by_label("Kind of difference").select_option("waveform")
    screen.page.get_by_role("link", name=f"Document {marked_up['id']}").click()
    row = screen.page.get_by_role("row").filter(has_text="mV apart")
    expect(row).to_contain_text("II")
    row.get_by_role("button").click()
    expect(screen.page.locator("dialog .pen")).to_have_count(2)
    assert len({pen.get_attribute("d") for pen in screen.page.locator("dialog .pen").all()}) == 2


def every_page(screen, document):
    """Opens each in turn, and yields its name and whether it shows the patient."""
    tab = screen.page

    def opened(path, ready):
        tab.goto(path)
        expect(tab.locator(ready).first).to_be_visible()
        return path

    yield opened("/login", "form"), False
    yield opened("/", "#rows tr"), True
    yield opened(f"/documents/{document['id']}", ".facts"), True
    for section in ("overview", "troubles", "report", "plugins", "shadow", "users", "tokens", "audit"):
        yield opened(f"/operations/{section}", "#content table"), section in ("troubles", "shadow")
    screen.review(document["recordings"][0]["id"])
    views = {"Scan": "image", "ECG": ".marks", "Beat": ".boundary", "Compare": ".title", "Stages": "img"}
    for name, ready in (views | {"Files": "code", "History": "details"}).items():
        tab.get_by_role("tab", name=name).click()
        expect(tab.locator(f"#view {ready}").first).to_be_attached()
        yield name, True
    message = tab.get_by_role("row").filter(has_text="HL7 ORU").first.get_by_role("button", name="Details")
    for name, button in (("delivery", message), ("patient", screen.button("Patient")), ("keys", screen.button("Keys"))):
        button.click()
        expect(tab.locator("dialog")).to_be_visible()
        yield f"the dialog {name}", True
        screen.press("Escape")
        expect(tab.locator("dialog")).to_have_count(0)


def test_markup_is_plain_text_and_every_page_fits_a_tablet(marked_up, sit_down):
    screen = sit_down("admin", viewport=TABLET, has_touch=True)
    for name, shows_patient in every_page(screen, marked_up):
        if shows_patient:
            expect(screen.page.locator("main")).to_contain_text(MARKUP)
        assert screen.page.locator("body :is(script, b, img[src=x])").count() == 0, name
        assert screen.page.evaluate("document.documentElement.scrollWidth") <= TABLET["width"], name


def test_the_lists_and_the_header_fit_a_phone(marked_up, sit_down):
    screen = sit_down("admin", viewport=PHONE, has_touch=True)
    for name, _ in takewhile(lambda page: page[0].startswith("/"), every_page(screen, marked_up)):
        assert screen.page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], name
    screen.page.goto("/")
    assert screen.page.locator("#rows td:nth-child(2)").first.bounding_box()["width"] > PHONE["width"] / 3
    screen.button("Menu").tap()
    expect(screen.button("Log out")).to_be_in_viewport(ratio=1)


def test_axe_finds_nothing_serious_in_either_theme(axe, marked_up, sit_down):
    screen, findings = sit_down("admin"), []
    screen.context.add_init_script(axe)
    for name, _ in every_page(screen, marked_up):
        for theme, only in (("light", {}), ("dark", {"runOnly": ["color-contrast"]})):
            screen.page.emulate_media(color_scheme=theme)
            options = {"preload": False, "resultTypes": ["violations"], **only}
            for each in screen.page.evaluate("async (options) => (await axe.run(options)).violations", options):
                if each["impact"] in ("serious", "critical"):
                    findings.append((name, theme, each["id"], each["nodes"][0]["html"]))
    assert findings == []
