"""The summary and the comparison, beside the statements."""

from playwright.sync_api import expect

from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Damage, Style, print_page


def test_the_findings_are_graded_and_compared_with_the_last_ecg(site, sit_down):
    for day, rhythm in (("2019-03-01", "sinus"), ("2020-01-01", "fibrillation")):
        scan = print_page(synthetic_heart(32, 80, rhythm), Style(), Damage(dpi=150)).encoded()
        document = site.upload(scan, patient_id="COMPARED", family_name="Test", recorded_at=day)
    panel = sit_down("technician").review(document["recordings"][0]["id"]).page.locator("#findings")
    expect(panel.locator(".badge")).to_have_text("Abnormal")
    expect(panel).to_contain_text("Compared with the ECG of 2019-03-01: now stated: Atrial fibrillation")
