"""Logging in, the worklist, and what an administrator does."""

import re

from playwright.sync_api import expect

from ecgbridge.auth import logins
from tests.console.recordings import signal
from tests.web.visitors import PASSWORD


def test_the_worklist_is_searched_and_takes_dropped_files(site, sit_down):
    signal(site)
    screen = sit_down("technician")
    screen.page.goto("/")
    drop = """([name, size]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File(["no picture ".repeat(size)], name));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    expect(screen.page.locator("#rows")).not_to_be_empty()
    screen.page.evaluate(drop, ["huge.png", 1_000_000])
    screen.told("huge.png is too large")
    screen.page.evaluate(drop, ["notes.png", 1])
    screen.answer(patient_id="SECRET-6", family_name="Secretary")
    screen.told("notes.png could not be read. The file is no")
    screen.press("/")
    screen.page.keyboard.type("secretar")
    expect(screen.page.locator("#rows tr")).to_have_text([re.compile("Secretary.*Failed")])
    screen.page.get_by_label("Verdict").select_option("held")
    expect(screen.page.locator("#empty")).to_contain_text("Nothing matches")


def test_an_administrator_runs_destinations_users_and_tokens(site, sit_down):
    screen = sit_down("admin")
    screen.page.goto("/operations/overview")
    screen.button("Test pacs").click()
    screen.told("pacs answers")
    screen.button("Pause ehr").click()
    expect(screen.button("Resume ehr")).to_be_visible()
    assert [each["name"] for each in site["admin"].get("/api/destinations").json() if each["is_paused"]] == ["ehr"]
    screen.button("Resume ehr").click()
    expect(screen.button("Pause ehr")).to_be_visible()

    screen.page.goto("/operations/users")
    screen.button("Add a user").click()
    screen.answer(name="newcomer", role="viewer", password=PASSWORD)
    screen.button("Change newcomer").click()
    screen.answer(role="physician")
    expect(screen.page.get_by_role("row").filter(has_text="newcomer")).to_contain_text("Physician")
    assert site.log_in("newcomer").get("/api/session").json()["role"] == "physician"

    screen.page.goto("/operations/tokens")
    screen.button("Add a token").click()
    screen.answer(name="robot", role="monitor")
    robot = site.stranger(headers={"Authorization": f"Bearer {screen.page.locator('dialog pre').inner_text()}"})
    assert robot.get("/metrics").status_code == 200
    screen.press("Escape")
    screen.button("Revoke robot").click()
    screen.answer()
    expect(screen.page.get_by_role("row").filter(has_text="robot")).to_contain_text("Revoked")
    assert robot.get("/metrics").status_code == 401


def test_a_login_leads_to_no_other_site_and_a_link_logs_in_once(site, sit_down):
    site["viewer"]
    link = f"/login/link?code={logins.new_link(site.store.database, 'test', 'viewer')}"
    screen = sit_down()
    screen.page.goto(link)
    screen.button("Log out").click()
    screen.page.wait_for_url("**/login*")
    screen.errors[:] = [error for error in screen.errors if "401" not in error]  # a poll may meet the logout
    screen.page.goto(link)
    expect(screen.page.locator("#why")).to_contain_text("has been used")
    screen.page.goto(f"/login?next=//127.0.0.1:{site.port + 1}/")
    screen.page.get_by_label("Name").fill("viewer")
    screen.page.get_by_label("Password").fill(PASSWORD)
    screen.press("Enter")
    screen.page.wait_for_url(f"{site.url}/")
