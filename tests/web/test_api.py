"""The API of a whole server, between a PACS and an EHR."""

import io
import json
import zipfile

import pytest
from pydicom import dcmread

from ecgbridge.plugins import outputs
from ecgbridge_sim import ehr as simulated_ehr
from tests.integration.harness import NAME, new_patient, page, scan
from tests.services import wait_for

BEGINNINGS = {
    "aecg": b"<?xml",
    "muse": b"<?xml",
    "edf": b"0       ",
    "csv": b"time_s,",
    "json": b"{",
    "fhir": b"{",
    "pdf": b"%PDF",
    "hl7": b"MSH",
    "overlay": b"\x89PNG",
}


def released(site, patient=None):
    return site.upload(page(), patient_id=patient or new_patient(), patient_name=NAME)


def url_of(document):
    return f"/api/recordings/{document['recordings'][0]['id']}"


def sent_to_the_ehr(site, document):
    """OBR-25 of each message."""
    lines = [line for line in site.settled(document["id"])["deliveries"] if line["destination"] == "ehr"]
    messages = (site["viewer"].get(f"/api/deliveries/{line['id']}/sent").text for line in lines)
    return [next(row for row in text.split("\r") if row.startswith("OBR")).split("|")[25] for text in messages]


def test_a_first_serve_says_how_to_make_the_first_user(site):
    assert f"ecgbridge users add NAME --role admin --config {site.server.config}" in site.server.log


def test_a_result_comes_in_every_format_and_each_download_is_audited(site):
    document = released(site)
    for name in outputs.names():
        answer = site["viewer"].get(f"/api/documents/{document['id']}/result/{name}")
        assert answer.content.startswith(BEGINNINGS.get(name, b"PK")), name
        if name == "dicom":
            archive = zipfile.ZipFile(io.BytesIO(answer.content))
            assert {dcmread(archive.open(each)).PatientID for each in archive.namelist()} == {document["patient_id"]}
    entries = site.audit(who="viewer", action="exported", document_id=document["id"])
    assert [entry.detail.split()[0] for entry in entries] == outputs.names()
    assert len(site.audit(who="viewer", action="viewed", document_id=document["id"])) == 1

    by_uid = site["viewer"].get(f"/api/results/{document['recordings'][0]['uid']}/json")
    assert by_uid.json()["measurements"]["heart_rate_bpm"] == 55
    assert by_uid.content == site["viewer"].get(f"{url_of(document)}/result/json?version=1").content
    assert site["viewer"].get(f"{url_of(document)}/result/json?version=2").status_code == 404


def test_a_held_page_is_given_a_patient_released_and_confirmed(site):
    document, patient = site.upload(page()), new_patient()
    technician, url = site["technician"], url_of(document)
    assert [reason["code"] for reason in document["recordings"][0]["reasons"]] == ["no_identity"]
    assert technician.post("/api/worklist", json={}).json()["items"][0]["status"] == "held"
    assert technician.get(f"{url}/result/hl7").status_code == 409

    edits = [{"kind": "patient", "patient": {"id": patient, "name": {"family": "Prüfung"}}}]
    assert technician.post(f"{url}/preview", json={"edits": edits}).json()["identity"]["patient"]["id"] == patient
    assert technician.get(url).json()["identity"]["patient"]["id"] == ""
    assert technician.post(f"{url}/edits", json={"version": 1, "edits": edits}).json()["number"] == 2
    assert site["physician"].post(f"{url}/reject", json={"version": 1, "reason": "Stale"}).status_code == 409
    assert technician.post(f"{url}/release", json={"version": 2, "note": "SECRET"}).json()["status"] == "released"
    assert sent_to_the_ehr(site, document) == ["P"]
    assert site["physician"].post(f"{url}/confirm", json={"version": 3}).json()["confirmed_by"] == "Test Physician"
    assert sent_to_the_ehr(site, document) == ["P", "F"]

    versions = technician.get(f"{url}/versions").json()
    assert [version["made_by"] for version in versions] == ["", "technician", "technician", "physician"]
    (found,) = technician.post("/api/worklist", json={"text": patient.lower()}).json()["items"]
    assert (found["patient_name"], found["recordings"][0]["standing"]) == ("Prüfung", "final")
    done = {(entry.who, entry.action) for entry in site.audit(document_id=document["id"])}
    assert done >= {("technician", "mended"), ("technician", "released"), ("physician", "confirmed")}


def test_a_draft_is_discarded_and_a_result_rejected(site):
    url, technician = url_of(released(site)), site["technician"]
    edits = [{"kind": "finding", "text": "Test finding", "urgent": True}]
    technician.post(f"{url}/edits", json={"version": 1, "edits": edits}).raise_for_status()
    assert url_of(technician.post("/api/worklist", json={}).json()["items"][0]) == url
    assert technician.get("/api/worklist/summary").json()["urgent"] == 1
    restored = technician.post(f"{url}/discard", json={"version": 2}).json()
    assert (restored["status"], restored["edits"]) == ("released", [])
    assert technician.post(f"{url}/reject", json={"version": 3, "reason": "Wrong page"}).json()["status"] == "rejected"


def test_the_pictures_of_a_recording(site):
    url, viewer = url_of(released(site)), site["viewer"]
    (stage,) = viewer.get(f"{url}/stages").json()
    assert stage == {"page": 0, "stage": "threshold", "plugin": "vendor", "title": "ink"}
    for path in ("thumbnail", "pages/0/scan", "pages/0/tiles/0/0/0", "stages/0"):
        assert viewer.get(f"{url}/{path}").content.startswith(b"\xff\xd8"), path
    for path in ("pages/1/scan", "pages/0/tiles/0/9/0", "pages/0/tiles/2000000000/0/0", "stages/1"):
        assert viewer.get(f"{url}/{path}").status_code == 404, path


def test_earlier_ecgs_are_those_of_the_same_patient_and_issuer(site):
    patient = new_patient()
    first, _, third = (site.upload(page(), patient_id=patient, issuer=issuer) for issuer in "ABA")
    earlier = site["viewer"].get(f"{url_of(third)}/others").json()
    assert [ecg["document_id"] for ecg in earlier] == [first["id"]]


def test_reprocessing_makes_a_new_version(site):
    document = released(site)
    path = f"/api/documents/{document['id']}/reprocess"
    assert site["technician"].post(path, json={"profile": "none"}).status_code == 422
    assert site["technician"].post(path).json() == {"queued": [document["id"]]}
    wait_for(lambda: site.settled(document["id"])["recordings"][0]["version"] == 2, "the second version")


def test_the_message_that_carried_a_scan_is_kept(site):
    message = simulated_ehr.scan_message(page(), new_patient(), NAME)
    simulated_ehr.send(message, site.server.hl7_port)
    document = site.settled(site.server.newest()["id"])
    assert site["viewer"].get(f"/api/documents/{document['id']}/message").content == message


def test_a_refused_delivery_shows_what_was_sent_and_answered_and_goes_again(site, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(site.ehr, "answer", lambda _message: "AE")
        document = released(site)
    admin = site["admin"]
    (failed,) = admin.get("/api/deliveries", params={"status": "failed"}).json()["items"]
    url = f"/api/deliveries/{failed['id']}"
    assert admin.get(f"{url}/sent").content == site.ehr.offered[-1]
    assert "MSA|AE" in admin.get(f"{url}/attempts").json()[0]["answer"]
    assert [each["id"] for each in admin.get("/api/documents?undelivered=true").json()["items"]] == [document["id"]]
    assert admin.post(f"{url}/retry").json() == {"retried": 1}
    assert {delivery["status"] for delivery in site.settled(document["id"])["deliveries"]} == {"delivered"}
    assert admin.post("/api/destinations/ehr/retry").json() == {"retried": 0}


def test_a_destination_is_tested_paused_and_resumed(site):
    admin = site["admin"]
    assert admin.post("/api/destinations/pacs/test").json()["is_well"]
    admin.post("/api/destinations/ehr/pause").raise_for_status()
    document_id = site.server.send(scan())
    site.server.deliveries(document_id, "pacs")
    health = {each["name"]: each for each in admin.get("/api/destinations").json()}["ehr"]
    assert (health["is_paused"], health["pending"] > 0) == (True, True)
    admin.post("/api/destinations/ehr/resume").raise_for_status()
    assert {delivery["status"] for delivery in site.settled(document_id)["deliveries"]} == {"delivered"}
    assert [entry.detail for entry in site.audit(action="destination_paused")] == ["ehr"]


def test_operations_and_metrics_count_the_work_and_name_no_patient(site):
    site.upload(page())
    newest = released(site)
    paths = ("/api/operations/trends?days=1", "/api/operations/vitals", "/metrics")
    trends, vitals, metrics = answers = [site["monitor"].get(path) for path in paths]
    assert not [answer for answer in answers if "SECRET" in answer.text]
    assert sum(sum(period["documents"].values()) for period in trends.json()["periods"]) == newest["id"]
    assert trends.json()["hold_reasons"][0]["code"] == "no_identity"
    assert [time["destination"] for time in trends.json()["delivery_times"]] == ["pacs", "ehr"]
    assert vitals.json()["last_document"] == newest["id"]
    assert "# TYPE ecgbridge_" in metrics.text


def test_plugins_and_profiles_are_listed(site):
    inventory = site["admin"].get("/api/plugins").json()
    assert {plugin["name"]: plugin["version"] for plugin in inventory["plugins"]}["vendor"] == "4.2"
    assert [profile["name"] for profile in inventory["profiles"] if profile["is_in_use"]] == ["cheap"]


@pytest.mark.parametrize("choice", ["id", "patient"])
def test_the_export_command_writes_what_the_api_gives_and_is_audited(site, tmp_path, command, choice):
    document, _ = released(site), released(site)
    chosen = [str(document["id"])] if choice == "id" else ["--patient", document["patient_id"]]
    done = command("export", *chosen, "-o", tmp_path / "out", "--format", "csv, Original", "-c", site.server.config)
    assert done.exit_code == 0, done.output
    paths = {f"ecg-{document['id']}.v1.csv": "result/csv", f"original-{document['id']}.png": "original"}
    assert {file.name: file.read_bytes() for file in (tmp_path / "out").glob("[!_]*")} == {
        name: site["viewer"].get(f"/api/documents/{document['id']}/{path}").content for name, path in paths.items()
    }
    audit = command("audit", "--document", document["id"], "--action", "exported", "--json", "-c", site.server.config)
    by = [json.loads(line)["who"].partition(":")[0] for line in audit.stdout.splitlines()]
    assert by == ["command", "command", "viewer", "viewer"]
