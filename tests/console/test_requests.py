"""What a screen says while a request is slow, or when it fails."""

from playwright.sync_api import expect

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
