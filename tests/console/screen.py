"""A user at a Chromium window. It remembers every error in the browser's console, and every request."""

import re
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.services import PATIENCE_S

PATIENCE_MS = 1000 * PATIENCE_S
DESK, TABLET = {"width": 1280, "height": 800}, {"width": 820, "height": 1180}
PHONE = {"width": 390, "height": 844}
# Chromium heeds only one such list, so this repeats Playwright's.
UNWANTED = (
    "AimEnabled,AvoidCorsURLLoaderRestartOnRedirect,AvoidUnnecessaryBeforeUnloadCheckSync,DestroyProfileOnBrowserClose,"
    "HttpsFirstBalancedModeAutoEnable,HttpsUpgrades,LensOverlay,MediaRouter,NetworkTimeServiceQuerying,"
    "OptimizationHints,PaintHolding,PreconnectToSearch,ThirdPartyStoragePartitioning,"
    # The address bar and the toolbar are web pages too, which would cost each new window more than ours does.
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,InitialWebUI,WebUIReloadButton,"
    "PreloadTopChromeWebUI,SpareRendererForSitePerProcess"
)
# Playwright turns off the rest of Chromium's own traffic. No name resolves, so nothing can leave this machine.
ARGUMENTS = ["--disable-gpu", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
ARGUMENTS += [f"--disable-features={UNWANTED}"]
ON_SCREEN = """async (points) => {
    for (const _ of [1, 2]) await new Promise(requestAnimationFrame); // a view that has just opened is fitted first
    const matrix = document.querySelector("#view .content").getScreenCTM();
    return points.map(([x, y]) => new DOMPoint(x, y).matrixTransform(matrix)).map(({ x, y }) => [x, y]);
}"""


@contextmanager
def chromium(program):
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=ARGUMENTS)
        yield browser
        browser.close()


@contextmanager
def watched(browser, site):
    """Gives a function that opens a window for a role. None may log an error, ask another host or name a patient."""
    screens = []

    def open_window(role=None, **options):
        screens.append(screen := Screen(browser, site.url, **options))
        return screen.log_in(site[role].cookies) if role else screen

    yield open_window
    for screen in screens:
        screen.context.close()
    for screen in screens:
        assert screen.errors == [], screen.errors
        assert [url for url in screen.requests if not url.removeprefix("blob:").startswith(f"{site.url}/")] == []
        assert [url for url in screen.requests if "SECRET" in url.upper()] == []
    assert [word for word in ("SECRET", "Traceback") if word in site.server.log] == []


class Screen:
    def __init__(self, browser, url, **options):
        self.url, self.errors, self.requests = url, [], []
        self.context = browser.new_context(**{"base_url": url, "viewport": DESK} | options)
        self.context.set_default_timeout(PATIENCE_MS)
        self.page = page = self.context.new_page()
        page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("dialog", lambda dialog: dialog.accept())  # "Leave the page?"

    def log_in(self, cookies):
        self.context.add_cookies([{"name": name, "value": value, "url": self.url} for name, value in cookies.items()])
        return self

    def expect_failed_requests(self, pattern):
        """Chromium logs every answer of 400 and more as an error, also one that the page handles."""
        provoked = [error for error in self.errors if re.match(f"Failed to load resource.*({pattern})", error)]
        assert provoked, self.errors
        self.errors[:] = [error for error in self.errors if error not in provoked]

    def review(self, recording_id):
        self.page.goto(f"/review/{recording_id}")
        return self.settle()

    def settle(self):
        """Until the reading on the screen is that of the edits."""
        self.page.wait_for_selector('main[aria-busy="false"][data-state="settled"]:not(:has(~ dialog))')
        return self

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def answer(self, **values):
        """Fills in the open dialog by its fields' names, and presses Enter."""
        dialog = self.page.locator("dialog")
        for name, value in values.items():
            field = dialog.locator(f"[name={name}]")
            if isinstance(value, bool):
                field.set_checked(value)
            elif field.evaluate("field => field.tagName") == "SELECT":
                field.select_option(value)
            else:
                field.fill(str(value))
        dialog.locator(".buttons button").last.press("Enter")

    def click(self, *places):
        """Places are those of the drawing: pixels of the scan, or millimetres of the clean ECG."""
        for x, y in self.page.evaluate(ON_SCREEN, places):
            self.page.mouse.click(x, y)

    def drag(self, *places):
        first, *others = self.page.evaluate(ON_SCREEN, places)
        self.page.mouse.move(*first)
        self.page.mouse.down()
        for place in others:
            self.page.mouse.move(*place)
        self.page.mouse.up()

    def look_at(self, lead):
        """Goes on from the dialog that shows a lead enlarged, once it lets one."""
        dialog = self.page.get_by_role("dialog", name=re.compile(f"^Check lead {re.escape(lead)} "))
        expect(dialog.locator(".buttons button").last).to_be_focused()
        self.press("Enter")
        expect(dialog).to_have_count(0)

    def save(self):
        self.settle().press("Control+s")
        self.told("Saved as version")
        expect(self.button("Save")).to_be_disabled()

    def told(self, words):
        expect(self.page.locator("#notices")).to_contain_text(words)

    def decide(self, key, **values):
        """Until the next page has opened."""
        with self.page.expect_navigation():
            self.press(key)
            while (title := self.page.locator("dialog[open] h2").inner_text()).startswith("Check lead"):
                self.look_at(title.split()[2])
            self.answer(**dict.fromkeys(["checked"] * self.page.locator("[name=checked]").count(), True), **values)
