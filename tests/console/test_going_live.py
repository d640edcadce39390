"""The console of a site that goes live: pages that only wait, urgent ones, open orders, checks, and logging in."""

import re
from contextlib import closing
from io import BytesIO

import pytest
from PIL import Image
from playwright.sync_api import expect

from ecgbridge.config import Settings
from ecgbridge.store.folder import visit_store
from ecgbridge_sim import ehr
from tests.console.recordings import stored
from tests.integration.harness import Server, free_port, page, scan
from tests.web import providers
from tests.web.visitors import Visitors


@pytest.fixture(scope="module")
def site(tool, tmp_path_factory):
    """Uploads are reviewed, and all that comes by DICOM goes out and is checked. Its plugin costs nothing."""
    tool("chromium")
    folder = tmp_path_factory.mktemp("going-live")
    with providers.provider() as provider:
        oidc = {"issuer": provider.issuer, "roles": {"technician": ["ecg-lab"]}, **providers.CLIENT}
        settings = {"release": {"audit_share": 1}, "rules": [{"name": "pilot", "door": "upload", "mode": "reviewed"}]}
        with (
            Server(folder, settings=settings | {"web": {"port": free_port(), "oidc": oidc}}) as server,
            visit_store(Settings(data_dir=folder / "data")) as store,
            closing(Visitors(store, server.web_port, server=server, provider=provider)) as visitors,
        ):
            yield visitors


def recording_of(document):
    return document["recordings"][0]["id"]


def test_one_key_releases_a_page_that_only_waits_and_none_that_is_in_doubt(site, sit_down):
    waiting, doubted = recording_of(site.upload(page(), patient_id="SECRET-WAITS")), recording_of(site.upload(page()))
    screen = sit_down("technician").review(waiting)
    expect(screen.page.locator("#reasons")).to_contain_text("The reading raises none")
    screen.page.goto("/")
    rows = screen.page.locator("#rows tr")
    expect(screen.page.locator("#summary")).to_have_text("1 in doubt1 only waiting")
    screen.page.get_by_label("Verdict").select_option("waiting")
    expect(rows).to_have_text([re.compile("SECRET-WAITS.*Waits")])
    screen.button("Clear").click()
    expect(rows).to_have_count(2)
    screen.press("ArrowDown", "r")
    screen.told("Released: SECRET-WAITS")
    expect(rows.first.get_by_role("link")).to_be_focused()
    screen.press("r")
    screen.told("Nothing was released")
    assert [stored(site, each)["result"]["status"] for each in (waiting, doubted)] == ["released", "held"]
    site["technician"].post(f"/api/recordings/{doubted}/reject", json={"version": 1, "reason": "Done"})


def test_an_urgent_page_is_in_the_banner_and_the_title_of_every_page(site, sit_down):
    url = f"/api/recordings/{(urgent := recording_of(site.upload(page(), patient_id='SECRET-URGENT')))}"
    screen = sit_down("admin")
    screen.page.clock.install()
    screen.page.goto("/operations/users")
    edits = [{"kind": "finding", "text": "Test finding", "urgent": True}]
    site["admin"].post(f"{url}/edits", json={"version": 1, "edits": edits}).raise_for_status()
    expect(screen.page.locator("#content table")).to_be_visible()
    screen.page.clock.run_for(10_000)
    expect(screen.page).to_have_title("(1 urgent) Users · ecgbridge")
    screen.page.get_by_role("link", name="1 possibly urgent").click()
    assert screen.settle().page.url.endswith(f"/review/{urgent}")
    screen.decide("r")
    expect(screen.page.locator("#rows")).to_contain_text("SECRET-URGENT")
    expect(screen.page).to_have_title("Worklist · ecgbridge")


def test_the_patients_open_orders_are_offered(site, sit_down):
    for number in (1, 2):
        segments = (
            f"MSH|^~\\&|EHR|H|||20260101||ORM^O01|order-{number}|P|2.5",
            "PID|||SECRET-ORDERED||Test^Test",
            f"ORC|NW|P{number}",
            f"OBR|1|P{number}||93000^ECG 12 leads{'|' * 14}A{number}",
        )
        assert ehr.send("\r".join(segments).encode(), site.server.hl7_port).code == "AA"
    recording_id = recording_of(site.upload(page(), patient_id="SECRET-ORDERED"))
    screen = sit_down("technician").review(recording_id)
    expect(screen.page.locator("#alerts")).to_contain_text("the patient has 2 open orders")
    screen.button("Choose an order").click()
    option = screen.page.locator("option", has_text="A2 · ECG 12 leads")
    screen.answer(open_order=option.get_attribute("value"))
    expect(screen.page.locator("#alerts")).not_to_contain_text("open orders")
    screen.settle().decide("r")
    study = stored(site, recording_id)["identity"]["study"]
    assert (study["accession_number"], study["placer_order"]) == ("A2", "P2")


def test_checks_are_worked_off_a_wrong_one_is_mended_and_the_report_counts_them(site, sit_down):
    wrong, right = (recording_of(site.settled(site.server.send(scan()))) for _ in range(2))
    screen = sit_down("admin")
    screen.page.goto("/")
    expect(screen.page.locator("#summary")).to_contain_text("2 to check")
    with screen.page.expect_navigation():
        screen.button("Review the next").click()
    assert screen.settle().page.url.endswith(f"/review/{right}")
    with screen.page.expect_navigation():
        screen.button("It is right").click()
    assert screen.settle().page.url.endswith(f"/review/{wrong}")
    screen.button("It is wrong").click()
    expect(screen.page.locator("#alerts")).to_contain_text("admin found version 1 wrong. Mend and release it")
    assert site["admin"].get("/api/worklist/summary").json()["to_check"] == 1
    screen.press("f")
    screen.answer(text="Was missed")
    screen.settle().decide("r")
    screen.told("Nothing else waits")
    expect(screen.page.locator("#summary")).to_have_text("Nothing is held")

    screen.page.goto("/operations/report")
    expect(screen.page.locator("main")).to_contain_text("50.0% (95% interval: 1.3% to 98.7%)")
    with screen.page.expect_download() as download:
        screen.button("Download the PDF").click()
    assert download.value.path().read_bytes().startswith(b"%PDF")


def test_a_link_leads_through_the_provider_to_its_page(site, sit_down):
    document = site.upload(b"no picture")
    screen = sit_down()
    screen.page.goto(f"/documents/{document['id']}")
    screen.page.get_by_role("link", name="Log in with the hospital's account").click()
    expect(screen.page.locator("h1")).to_have_text(f"Document {document['id']}")
    expect(screen.page.locator(".user")).to_have_text("Test Person technician")
    expect(screen.button("Password")).to_have_count(0)
    screen.requests[:] = [url for url in screen.requests if not url.startswith(site.provider.issuer)]


def test_a_row_and_its_page_show_both_patients_of_a_document(site, sit_down):
    first, second = (Image.open(BytesIO(page())) for _ in range(2))
    first.save(file := BytesIO(), "TIFF", save_all=True, append_images=[second])
    for number, recording in enumerate(site.upload(file.getvalue())["recordings"]):
        edits = [{"kind": "patient", "patient": {"id": f"SECRET-TWO-{number}"}}]
        site["admin"].post(f"/api/recordings/{recording['id']}/edits", json={"version": 1, "edits": edits})
    screen, both = sit_down("viewer"), re.compile("SECRET-TWO-0.*SECRET-TWO-1")
    screen.page.goto("/")
    screen.page.locator("[name=text]").fill("secret-two-1")
    expect(screen.page.locator("#rows tr")).to_have_text([both])
    screen.page.locator("#rows a").last.click()
    expect(screen.page.locator(".card", has_text="Open ECG")).to_contain_text(both)
