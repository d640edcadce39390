import base64
import hashlib
import json
import subprocess
from io import BytesIO
from types import SimpleNamespace

import httpx
import numpy as np
import pypdfium2
import pytest
from hl7apy.parser import parse_message
from pydicom import dcmread, uid

from ecgbridge.sdk import STANDARD_LEADS
from ecgbridge.store import result_file
from ecgbridge_sim import ehr as simulated_ehr
from ecgbridge_sim.pacs import store
from tests.integration.harness import NAME, new_patient, page, scan, wait_for
from tests.integration.vendor_plugin import Order


@pytest.fixture(scope="module")
def trip(hospital):
    server, pacs, ehr = hospital.server, hospital.pacs, hospital.ehr
    dataset = scan(AccessionNumber="A-17", PatientBirthDate="19700101", StudyDate="20200101", PatientSex="F")
    pacs.upload(dataset)
    query = "SELECT id FROM documents WHERE sop_instance_uid = ?"
    document_id = wait_for(lambda: server.sql(query, dataset.SOPInstanceUID))[0]["id"]
    rows = {row["item"]: row for row in server.deliveries(document_id)}
    assert {item: row["status"] for item, row in rows.items()} == dict.fromkeys(
        ("waveform", "sr", "pdf", "oru"), "delivered"
    )
    wait_for(lambda: not pacs.is_forwarding)
    paths = {item: (ehr if item == "oru" else pacs).stored[row["reference"]] for item, row in rows.items()}
    (result,) = server.sql("SELECT * FROM results WHERE id = ?", rows["oru"]["result_id"])
    return SimpleNamespace(scan=dataset, id=document_id, paths=paths, result=result)


@pytest.mark.parametrize("item", ["waveform", "sr", "pdf"])
def test_each_object_arrives_in_the_scans_patient_and_study(trip, item):
    returned = dcmread(trip.paths[item])
    for keyword in ("PatientID", "PatientName", "StudyInstanceUID", "AccessionNumber", "PatientBirthDate"):
        assert returned[keyword].value == trip.scan[keyword].value


def test_what_arrives_passes_independent_validators(trip, tool):
    for item in ("waveform", "sr", "pdf"):
        checked = subprocess.run([tool("dciodvfy"), trip.paths[item]], capture_output=True, text=True, errors="replace")
        assert not [line for line in checked.stderr.splitlines() if line.startswith("Error")]
    dumped = subprocess.run([tool("dsrdump"), trip.paths["sr"]], capture_output=True, text=True, check=True)
    assert "Prüfung & Co" in dumped.stdout
    assert "Sinus bradycardia" in dumped.stdout


def test_the_waveform_reads_back_to_the_stored_samples(trip, server):
    stored = result_file.unpack(server.blob(trip.result["sha256"])).waveform
    returned_mv = dcmread(trip.paths["waveform"]).waveform_array(0) / 1000
    expected_mv = np.nan_to_num(np.stack([stored.lead_mv(lead) for lead in STANDARD_LEADS], axis=1))
    np.testing.assert_allclose(returned_mv, expected_mv, atol=0.0011)


def test_the_oru_is_valid_and_names_the_patient_as_does_its_pdf(trip):
    text = trip.paths["oru"].read_bytes().decode()
    assert "|Prüfung \\T\\ Co^Test|" in text
    assert parse_message(text).validate()
    pdf = base64.b64decode(text.split("^Base64^")[1].split("|")[0])
    assert dcmread(trip.paths["pdf"]).EncapsulatedDocument.startswith(pdf)
    assert "Prüfung & Co" in pypdfium2.PdfDocument(pdf)[0].get_textpage().get_text_range()
    assert "The original" in list(pypdfium2.PdfDocument(pdf))[-1].get_textpage().get_text_range()


def test_the_result_is_rows_to_query_with_its_provenance(trip, server):
    measured = {(row["source"], row["key"]): row["value"] for row in server.rows("measurements", trip.id)}
    age = pytest.approx(50, abs=0.01)
    assert measured == {
        ("signal", "heart_rate_bpm"): 55,
        ("printed", "heart_rate_bpm"): 54,
        ("signal", "age_years"): age,
    }
    assert [(row["code"], row["plugin"]) for row in server.rows("findings", trip.id)] == [("SBRAD", "vendor")]
    original = server.blob(server.verdict(trip.id)["sha256"])
    assert dcmread(BytesIO(original)).PixelData == trip.scan.PixelData
    assert (trip.result["source_sha256"], trip.result["profile"]) == (hashlib.sha256(original).hexdigest(), "cheap")
    first = {"stage": "geometry", "name": "vendor", "version": "4.2", "options": {"folder": str(server.folder)}}
    assert json.loads(trip.result["plugins"])[0] == first


def test_our_own_output_is_known_at_both_doors_in_any_wrapping(trip, server, pacs):
    before = server.newest()
    ours = {dcmread(trip.paths[item]).SOPInstanceUID for item in ("waveform", "sr", "pdf")}
    assert [echo.status for echo in pacs.forwarded if echo.sop_instance_uid in ours] == [0, 0, 0]
    pdf = dcmread(trip.paths["pdf"]).EncapsulatedDocument
    assert store(scan(pdf), server.dicom_port) == 0
    assert simulated_ehr.send(trip.paths["oru"].read_bytes(), server.hl7_port).code == "AA"
    wrapped = simulated_ehr.scan_message(trip.paths["waveform"].read_bytes(), new_patient(), NAME)
    assert simulated_ehr.send(wrapped, server.hl7_port).code == "AA"
    assert server.newest() == before


def test_the_same_object_again_changes_nothing(server):
    dataset = scan()
    first = server.send(dataset)
    before = server.deliveries(first)
    assert server.send(dataset) == first
    assert server.deliveries(first) == before


def test_the_same_pixels_in_another_wrapping_or_by_another_door_are_duplicates(server):
    content, patient = page(), new_patient()
    first = server.send(scan(content, patient, IssuerOfPatientID="NORTH"))
    assert server.verdict(first)["status"] == "released"  # or a second worker may get to a copy first
    recoded = scan(content, patient)
    recoded.compress(uid.RLELossless)
    copies = [server.send(recoded)]
    simulated_ehr.send(simulated_ehr.scan_message(content, patient, NAME), server.hl7_port)
    copies.append(server.newest()["id"])
    assert [(server.verdict(c)["status"], server.verdict(c)["duplicate_of"]) for c in copies] == [
        ("duplicate", first)
    ] * 2
    assert [len(server.deliveries(each)) for each in (first, *copies)] == [4, 0, 0]


@pytest.mark.parametrize("other", [{"PatientID": "MRN-SECRET-B"}, {"IssuerOfPatientID": "SOUTH"}])
def test_known_pixels_under_another_patient_are_held(server, other):
    content, patient = page(), new_patient()
    first = server.verdict(server.send(scan(content, patient, IssuerOfPatientID="NORTH")))
    second = server.send(scan(content, patient, **other))
    assert (first["status"], server.reasons(second)) == ("released", ["known_under_other_patient"])
    assert server.deliveries(second) == []


def test_a_known_uid_with_new_content_is_kept_and_held(server):
    dataset = scan()
    first = server.verdict(server.send(dataset))
    second = server.send(scan(None, dataset.PatientID, SOPInstanceUID=dataset.SOPInstanceUID))
    assert (first["status"], server.reasons(second)) == ("released", ["uid_reused"])
    assert server.deliveries(second) == []


def test_a_scan_without_identity_is_held_until_it_comes_with_one(server):
    content = page()
    nameless = server.send(scan(content, ""))
    assert (server.reasons(nameless), server.deliveries(nameless)) == (["no_identity"], [])
    assert wait_for(lambda: server.events("document_held", document=nameless, level="warning"))
    assert server.verdict(server.send(scan(content)))["status"] == "released"


def test_a_dicom_file_in_a_message_about_another_patient_is_held(server):
    file = BytesIO()
    scan().save_as(file, enforce_file_format=True)
    simulated_ehr.send(simulated_ehr.scan_message(file.getvalue(), new_patient(), NAME), server.hl7_port)
    assert server.reasons(server.newest()["id"]) == ["identity_conflict"]


@pytest.mark.parametrize(("stated", "years"), [({"PatientAge": "007Y"}, 7), ({"PatientBirthDate": "18450101"}, None)])
def test_plugins_get_a_stated_age_but_none_from_a_placeholder(server, stated, years):
    document = server.verdict(server.send(scan(**stated)))
    assert [row["value"] for row in server.rows("measurements", document["id"]) if row["key"] == "age_years"] == [years]


def test_what_is_no_ecg_is_rejected_and_goes_nowhere(server):
    document_id = server.send(scan(page(Order.NO_ECG), ""))
    assert (server.verdict(document_id)["status"], server.deliveries(document_id)) == ("rejected", [])


def test_a_plugin_that_raises_holds_the_page_under_its_name(server):
    document = server.verdict(server.send(scan(page(Order.RAISE))))
    assert document["status"] == "held"
    assert "'vendor' failed with ValueError" in document["cause"]


def test_an_unreadable_scan_is_kept_and_shown_as_failed(server):
    document = server.verdict(server.send(scan(b"%PDF-1.4 and no more", "[red]<b>\x1b[2J")))
    assert (document["status"], document["attempts"]) == ("failed", 1)
    assert b"and no more" in server.blob(document["sha256"])
    assert wait_for(lambda: server.events("document_failed", document=document["id"], cause=document["cause"]))
    listing = server.call("documents", "--status", "failed").stdout
    assert document["cause"] in listing
    assert "[red]<b>" in listing
    assert "\x1b" not in listing
    assert "released" not in listing


def test_a_digital_ecg_gets_its_reports_but_no_second_waveform(server, shared):
    document_id = server.send(dcmread(shared / "data/samples/dicom/mortara_eli250.dcm"))
    sent = [(row["item"], row["status"]) for row in server.deliveries(document_id)]
    assert sent == [("sr", "delivered"), ("pdf", "delivered"), ("oru", "delivered")], server.verdict(document_id)[
        "cause"
    ]


def test_jobs_are_given_document_ids_and_nothing_else(server):
    tables = [row["name"] for row in server.sql("SELECT name FROM sqlite_master WHERE type = 'table'")]
    tables = [table for table in tables if table.startswith(("workflow", "operation"))]

    def jobs_with_a_new_one():
        """None if the server has pruned it in between, as it does once a minute."""
        server.verdict(document_id := server.send(scan()))
        jobs = str([server.sql(f"SELECT * FROM {table}") for table in tables])
        return jobs if f'"positionalArgs":[{document_id},false]' in jobs else None

    assert "SECRET" not in wait_for(jobs_with_a_new_one, "a job that names its document")


def test_health_checks_need_no_login_and_the_api_does(server):
    with httpx.Client(base_url=f"http://127.0.0.1:{server.web_port}", trust_env=False, timeout=60) as client:
        paths = ("/healthz", "/readyz", "/api/documents", "/api/documents/1", "/docs")
        assert [client.get(path).status_code for path in paths] == [200, 200, 401, 401, 401]
