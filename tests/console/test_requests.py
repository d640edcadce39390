"""What a screen says while a request is slow, or when it fails."""

import re
from datetime import UTC, datetime

from playwright.sync_api import expect

from ecgbridge.auth import tokens
from ecgbridge.store.tables import access
from tests.console.recordings import signal
from tests.console.screen import PHONE
from tests.services import wait_for
from tests.web.visitors import PASSWORD


def held_back(screen, pattern):
    """The requests to such addresses, which wait until the test lets each go on."""
    waiting = []
    screen.page.route(
        pattern, lambda route: waiting.append(route) if route.request.method != "GET" else route.fallback()
    )
    return waiting


def test_a_dialog_cannot_be_cancelled_while_its_request_is_under_way(site, sit_down):
    screen = sit_down("admin")
    screen.page.goto("/operations/users")
    waiting = held_back(screen, "**/api/users")
    screen.button("Add a user").click()
    screen.answer(name="slowcoach", password=PASSWORD)
    dialog = screen.page.locator("dialog")
    expect(dialog).to_contain_text("can no longer be cancelled")
    expect(screen.button("Cancel")).to_be_disabled()
    screen.press("Escape", "Escape", "Escape")
    expect(dialog).to_be_visible()

    waiting.pop().abort()
    expect(dialog).to_contain_text("It may have been done all the same")
    expect(screen.button("Cancel")).to_have_count(0)
    screen.answer()
    expect(dialog).to_contain_text("can no longer be cancelled")
    screen.press("Escape", "Escape")
    waiting.pop().continue_()
    expect(dialog).to_have_count(0)
    expect(screen.page.locator("main")).to_contain_text("slowcoach")
    screen.expect_failed_requests("ERR_FAILED")


def choose(screen, *names):
    """Files that are no pictures, and so cost no reading. Each name has its own content."""
    files = [{"name": name, "mimeType": "image/png", "buffer": f"no picture: {name}".encode()} for name in names]
    screen.page.locator("#files").set_input_files(files)


def stored_files(site, patient_id):
    found = site["viewer"].post("/api/documents/search", json={"patient_id": patient_id}).json()["items"]
    return [line["file_name"] for line in found]


def test_cancel_stops_an_upload_and_says_what_had_gone(site, sit_down):
    screen = sit_down("technician")
    screen.page.goto("/")
    waiting = held_back(screen, "**/api/documents")
    choose(screen, "one.png", "two.png", "three.png")
    with screen.page.expect_request("**/api/documents"):
        screen.answer(patient_id="SECRET-MISTYPED")
    expect(screen.page.locator("dialog")).to_contain_text("Sending one.png (1 of 3)")
    wait_for(lambda: screen.page.title() and waiting, "the request").pop().continue_()
    expect(screen.page.locator("dialog")).to_contain_text("Sending two.png (2 of 3)")
    assert 0.3 < screen.page.locator("progress").evaluate("bar => bar.value") < 0.7
    screen.button("Cancel").click()
    screen.told(re.compile("stopped.*one.png is being read.*two.png was not finished.*Not sent: three.png"))
    expect(screen.page.locator("dialog")).to_have_count(0)
    assert stored_files(site, "SECRET-MISTYPED") == ["one.png"]


def test_an_upload_refuses_slips_outlasts_a_lost_connection_and_knows_a_repeat(site, sit_down):
    screen = sit_down("technician", viewport=PHONE, has_touch=True)
    screen.page.goto("/")
    choose(screen, "old.png")
    screen.answer(patient_id="SECRET-OLD", birth_date="0071-05-06")
    expect(screen.page.locator("[name=birth_date]:invalid")).to_be_focused()
    screen.answer(birth_date="1971-05-06", day="1968-03-04", time="10:15")
    expect(screen.page.locator("dialog")).to_contain_text("The date of the ECG lies before the date of birth.")
    screen.page.route("**/api/documents", lambda route: route.abort(), times=1)
    screen.answer(day="1998-03-04")
    expect(screen.page.locator("dialog")).to_contain_text("cannot be reached")
    screen.answer()
    expect(screen.page.locator("#rows tr", has_text="old.png")).to_contain_text("ECG 1998-03-04 10:15")
    screen.told("old.png could not be read")

    choose(screen, "old.png")
    screen.answer(patient_id="SECRET-OLD")
    screen.told(re.compile("old.png came before.*failed.*not read again"))
    assert stored_files(site, "SECRET-OLD") == ["old.png"]
    screen.expect_failed_requests("422|ERR_FAILED")


def test_faults_do_not_pile_up_and_none_is_lost(site, sit_down):
    screen = sit_down("technician")
    screen.page.goto("/")
    choose(screen, *(f"bad-{number}.png" for number in range(4)))
    screen.answer()
    screen.told("Close (3 more)")
    shown = screen.page.locator("#notices .bad:visible")
    for number in reversed(range(4)):
        expect(shown).to_have_text([re.compile(f"bad-{number}.png")])
        shown.get_by_role("button").click()


def test_back_keeps_the_search_and_the_worklists_link_begins_anew(site, sit_down):
    for patient_id, name in (("SECRET-A", "Müller-Lüdenscheidt^Anna"), ("SECRET-B", "Beispiel^Anna")):
        site.upload(name.encode(), patient_id=patient_id, patient_name=name)
    screen = sit_down("viewer")
    screen.page.goto("/")
    box, rows = screen.page.locator("[name=text]"), screen.page.locator("#rows tr")
    box.fill("Anna Lüdenscheidt")
    expect(rows).to_have_count(1)
    rows.click()
    expect(screen.page.locator("main")).to_contain_text("SECRET-A")
    screen.page.go_back()
    expect(box).to_have_value("Anna Lüdenscheidt")
    expect(rows).to_have_count(1)
    rows.click()
    screen.page.get_by_role("link", name="Worklist").click()
    expect(screen.page.locator("#rows")).to_contain_text("Beispiel")


def test_a_login_in_a_second_tab_does_not_break_the_first(site, sit_down):
    site["viewer"]
    screen = sit_down("admin")
    screen.page.goto("/operations/overview")
    second = screen.context.new_page()

    def log_in(name):
        second.goto("/login")
        second.get_by_label("Name").fill(name)
        second.get_by_label("Password").fill(PASSWORD)
        second.get_by_label("Password").press("Enter")
        second.wait_for_url(f"{site.url}/")

    log_in("admin")
    screen.button("Test pacs").click()
    screen.told("pacs answers")
    screen.context.request.post("/api/login", data={"name": "admin", "password": PASSWORD})  # of which no tab tells
    screen.button("Test ehr").click()
    screen.told("ehr answers")
    screen.expect_failed_requests("403")
    log_in("viewer")
    expect(screen.page.locator(".user")).to_contain_text("Test Viewer")
    screen.errors[:] = [error for error in screen.errors if "403" not in error]  # a poll may meet the new login


def test_an_ended_token_cannot_be_revoked(site, sit_down):
    tokens.add(site.store.database, "test", "twice", "monitor")
    with site.store.database.write() as connection:
        connection.execute(access.tokens.update().filter_by(name="twice").values(expires_at=datetime.now(UTC)))
    tokens.add(site.store.database, "test", "twice", "monitor")
    screen = sit_down("admin")
    screen.page.goto("/operations/tokens")
    rows = screen.page.get_by_role("row").filter(has_text="twice")
    expect(rows).to_have_text([re.compile("Valid.*Revoke$"), re.compile(r"Ended.*\d$")])


def test_failures_refresh_and_retry_says_what_will_be_sent(site, sit_down, monkeypatch):
    admin, screen = site["admin"], sit_down("admin")
    screen.page.goto("/operations/troubles")
    failed = screen.page.locator(".card", has_text="Failed deliveries")
    expect(failed).to_contain_text("No delivery has failed")
    with monkeypatch.context() as patch:
        patch.setattr(site.ehr, "answer", lambda _message: "AE")
        signal(site, "SECRET-RETRY")
    expect(failed.get_by_role("button", name="Retry")).to_be_visible()
    admin.post("/api/destinations/ehr/pause")
    screen.button("Retry").click()
    screen.told("It will be sent again, once ehr is resumed.")
    expect(failed).to_contain_text("No delivery has failed")

    screen.page.goto("/operations/overview")
    screen.button("Retry ehr").click()
    screen.told("1 delivery will be sent to ehr, once ehr is resumed.")
    screen.button("Resume ehr").click()
    screen.button("Retry pacs").click()
    screen.told("There is nothing to send to pacs.")


def test_a_destination_that_fails_its_test_is_not_well_until_it_passes_one(site, sit_down, monkeypatch):
    signal(site, "SECRET-WELL")
    screen = sit_down("admin")
    screen.page.goto("/operations/overview")
    row = screen.page.get_by_role("row").filter(has=screen.button("Test ehr"))
    expect(row).to_contain_text("Well")
    with monkeypatch.context() as patch:
        patch.setattr(site.ehr, "fault", "down")
        screen.button("Test ehr").click()
        expect(row).to_contain_text("Failed its test")
        screen.page.reload()
        expect(row).to_contain_text("Failed its test")
    screen.button("Test ehr").click()
    expect(row).to_contain_text("Well")
