"""What the cardiograph printed, beside its crops."""

from playwright.sync_api import expect

from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Damage, Details, Style, print_page


def test_each_printed_value_stands_under_its_crop_and_can_be_corrected(site, sit_down):
    style = Style(layout="3x4", details=Details(statements=("Sinus rhythm",)), font="sans")
    recording_id = site.upload(print_page(synthetic_heart(31), style, Damage(dpi=150)).encoded())["recordings"][0]["id"]
    technician = sit_down("technician").review(recording_id)
    panel = technician.page.locator("#printed")
    expect(panel.get_by_role("img", name="Date on the scan")).to_be_visible()
    expect(panel).to_contain_text("Statements Sinus rhythm")
    expect(technician.page.locator("#patient")).to_contain_text("2019-12-24 09:14 (as printed)")

    panel.get_by_role("button", name="Correct: Age in years").click()
    technician.answer(value="66")
    expect(panel).to_contain_text("Age in years 66")
    expect(technician.page.locator("#edits")).to_contain_text("Printed age in years: 66")
