"""The tests that test_orthanc.py runs in a network of their own."""

import json
import subprocess
from datetime import date, timedelta
from types import SimpleNamespace

import pytest
from pydicom import dcmread, uid

from ecgbridge.auth import tokens
from ecgbridge.config import Settings
from ecgbridge.config.doors import Archive
from ecgbridge.inbound.backfill import Backfill, CatchUp, days_between
from ecgbridge.inbound.query_retrieve import ArchiveError, probe
from ecgbridge.store.documents import Route
from ecgbridge.store.erasure import erase_documents
from ecgbridge.store.folder import visit_store
from ecgbridge_sim.ehr import Ehr, send
from ecgbridge_sim.pacs import store
from tests.identity.clinic import adt
from tests.inbound.conftest import empty_store, open_site  # noqa: F401
from tests.integration.harness import COMMAND, NAME, PATIENCE_S, Server, destination, new_patient, page, scan, wait_for
from tests.integration.orthanc import FORWARDING_SCRIPT, start_orthanc  # noqa: F401

SCAN = "data/paired/kaggle-scan-46930936-0004.png"
LIMIT = 6  # of the studies that the archive lists for one query


def as_archive(orthanc, **more):
    keys = {"name": "old", "host": "127.0.0.1", "port": orthanc.dicom_port, "ae_title": "ORTHANC"}
    return keys | {"max_per_minute": 60_000} | more


def scan_of(day, content=None, **attributes):
    return scan(content, StudyDate=f"{day:%Y%m%d}", **attributes)


@pytest.fixture(scope="module")
def archive(start_orthanc):  # noqa: F811
    """It forwards nothing."""
    return start_orthanc(LimitFindResults=LIMIT)


@pytest.fixture(scope="module")
def hospital(start_orthanc, archive, tmp_path_factory):  # noqa: F811
    pacs, folder = start_orthanc(LuaScripts=[str(FORWARDING_SCRIPT)]), tmp_path_factory.mktemp("hospital")
    rules = [
        {"name": "real", "dicom": {"StudyDescription": "Real"}, "profile": "default", "destinations": ["pacs", "ehr"]},
        {"name": "exits", "dicom": {"StudyDescription": "Exits"}, "destinations": ["committing", "web"]},
        {"name": "made", "destinations": ["old", "ehr"]},
    ]
    settings = {"rules": rules, "archives": [as_archive(archive)], "holds": {"printed_id": False}}
    with Ehr(folder / "ehr") as ehr:
        tables = destination("pacs", "dicom", pacs.dicom_port, ae_title="ORTHANC") + destination("ehr", "hl7", ehr.port)
        tables += destination("old", "dicom", archive.dicom_port, ae_title="ORTHANC", objects=["waveform"])
        tables += destination("committing", "dicom", archive.dicom_port, ae_title="ORTHANC", commitment=True)
        tables += f'[[destinations]]\nname = "web"\nkind = "stow"\nurl = "{pacs.dicomweb_url}"\n'
        with Server(folder, tables=tables, settings=settings) as server:
            pacs.know(server.dicom_port)
            yield SimpleNamespace(server=server, pacs=pacs, ehr=ehr)


def test_a_real_scan_goes_from_orthanc_and_back_once(hospital, shared, tool, tmp_path):
    server, pacs, ehr = hospital.server, hospital.pacs, hospital.ehr
    dataset = scan((shared / SCAN).read_bytes(), StudyDescription="Real")
    study = pacs.upload(dataset)["ParentStudy"]
    (document,) = wait_for(lambda: server.sql("SELECT id FROM documents"), "Orthanc to forward the scan")
    verdict = server.verdict(document["id"])
    assert verdict["status"] == "released", verdict["cause"]
    rows = server.deliveries(document["id"])
    assert [row["status"] for row in rows] == ["delivered"] * 4, rows

    classes = set()
    for instance in pacs.http.get(f"/studies/{study}/instances").json():
        (path := tmp_path / "returned.dcm").write_bytes(pacs.http.get(f"/instances/{instance['ID']}/file").content)
        stored = dcmread(path)
        classes.add(stored.SOPClassUID)
        assert stored.PatientName == NAME
        if stored.SOPInstanceUID != dataset.SOPInstanceUID:
            report = subprocess.run([tool("dciodvfy"), path], capture_output=True).stderr
            assert not [line for line in report.splitlines() if line.startswith(b"Error")], report
    assert len(classes) == 4, classes
    assert {uid.TwelveLeadECGWaveformStorage, uid.EncapsulatedPDFStorage} < classes

    # The script has forwarded our PDF. Now the scan comes again, and then the whole study.
    wait_for(lambda: server.events("own_output_ignored"), "Orthanc to forward our PDF")
    pacs.upload(dataset)
    pacs.http.post("/modalities/ecgbridge/store", content=study).raise_for_status()
    assert len(server.events("own_output_ignored")) == 4
    assert server.events("document_repeated")
    assert server.sql("SELECT id FROM documents") == [document]
    assert server.deliveries(document["id"]) == rows
    assert len(pacs.http.get("/instances").json()) == 4
    assert [message.first("PID").value(5) for message in ehr.accepted] == ["Prüfung & Co"]


def test_fifty_old_studies_come_once_each_across_a_stop_and_tell_no_ehr(hospital, archive):
    server, told = hospital.server, len(hospital.ehr.offered)
    archive.know(server.dicom_port)
    held = [scan_of(date(2015, 3, 1 + number % 10)) for number in range(50)]
    passed_over = [scan_of(date(2015, 2, 28)), scan_of(date(2015, 3, 2), Modality="CT")]
    for dataset in held + passed_over:
        archive.upload(dataset)
    arguments = ["backfill", "--since", "2015-03-01", "--until", "2015-03-10"]

    def fetched():
        return [row for row in server.sql("SELECT * FROM documents") if json.loads(row["route"])["is_backlog"]]

    dry = server.run(*arguments, "--dry-run")
    assert ("50 to fetch" in dry.stdout, "not looked into: CT" in dry.stdout, fetched()) == (True, True, []), dry

    with subprocess.Popen([*COMMAND, *arguments, "--per-minute", "600", "--config", server.config]) as first:
        wait_for(lambda: len(fetched()) >= 22 or first.poll() is not None)
        first.kill()
        first.wait(PATIENCE_S)
    assert 22 <= len(fetched()) < 50
    repeats = len(server.events("document_repeated"))

    second = server.run(*arguments)
    assert second.returncode == 0, second
    assert "Days that an earlier run finished" in second.stdout
    assert sorted(row["sop_instance_uid"] for row in fetched()) == sorted(each.SOPInstanceUID for each in held)
    assert len(server.events("document_repeated")) == repeats
    for row in fetched():
        assert [(each["destination"], each["status"]) for each in server.deliveries(row["id"])] == [
            ("old", "delivered")
        ]
    assert len(hospital.ehr.offered) == told

    archive.upload(scan_of(date(2015, 3, 5), StudyInstanceUID=held[4].StudyInstanceUID, PatientID=held[4].PatientID))
    assert "1 fetched, 0 failed, 50 here already" in server.run(*arguments, "--again", "--also-to", "ehr").stdout
    assert [row["status"] for row in server.deliveries(fetched()[-1]["id"], "ehr")] == ["delivered"]


def test_orthanc_commits_on_its_own_association_and_takes_stow_rs(hospital, archive):
    server = hospital.server
    archive.know(server.dicom_port)
    document_id = server.send(scan_of(date(2014, 1, 1), StudyDescription="Exits"))
    *objects, commitment = server.deliveries(document_id, "committing")
    assert (commitment["status"], commitment["outcome"]) == ("delivered", "It has committed the objects.")
    assert [row["status"] for row in server.deliveries(document_id, "web")] == ["delivered"] * 3
    for orthanc in (archive, hospital.pacs):
        held = {each["MainDicomTags"]["SOPInstanceUID"] for each in orthanc.http.get("/instances?expand").json()}
        assert held >= {row["reference"] for row in objects}

    doctor = server.run("doctor")
    assert doctor.returncode == 0, doctor.stdout
    assert "destination committing: It answers C-ECHO" in doctor.stdout


def test_after_a_merge_that_orthanc_has_not_had_no_study_lies_under_two_patients(hospital, archive):
    server, retired, survivor = hospital.server, new_patient(), new_patient()
    assert send(adt("A40", f"{survivor}||Survivor", retired), server.hl7_port).code == "AA"
    archive.upload(dataset := scan_of(date(2014, 1, 3), patient_id=retired))
    assert [row["status"] for row in server.deliveries(server.send(dataset), "old")] == ["delivered"]
    studies = archive.http.get("/studies?expand").json()
    filed = [(each["PatientMainDicomTags"]["PatientID"], each["MainDicomTags"]["StudyInstanceUID"]) for each in studies]
    assert [patient for patient, study in filed if study == dataset.StudyInstanceUID] == [retired]
    assert survivor in dict(filed)


def test_orthanc_stores_by_stow_rs_with_a_token_and_not_without(hospital, archive):
    server, patient = hospital.server, new_patient()
    resources = [archive.upload(scan_of(date(2014, 1, 2), patient_id=patient))["ID"] for _ in range(2)]
    with visit_store(Settings(data_dir=server.data_dir)) as its_store:
        token = tokens.add(its_store.database, "test", "orthanc", "sender")

    def stow(headers):
        ours = {"Url": f"http://127.0.0.1:{server.web_port}/dicom-web/", "HttpHeaders": headers}
        archive.http.put("/dicom-web/servers/ecgbridge", json=ours).raise_for_status()
        answer = archive.http.post("/dicom-web/servers/ecgbridge/stow", json={"Resources": resources})
        return answer.is_success, server.sql("SELECT id FROM documents WHERE patient_id = ?", patient)

    assert stow({}) == (False, [])
    is_success, documents = stow({"Authorization": f"Bearer {token}"})
    assert (is_success, len(documents)) == (True, 2)
    for document in documents:
        read = server.verdict(document["id"])
        name = json.loads(read["identity"])["patient"]["name"]
        assert (read["door"], read["status"], f"{name['family']}^{name['given']}") == ("stow", "released", NAME)


def test_c_get_brings_each_form_as_it_is_even_past_the_archives_limit_on_answers(archive, open_site):  # noqa: F811
    site, day = open_site(), date(2016, 1, 1)
    forms = ["PNG", "JPEG", "PDF"] * 3
    held = [scan_of(day, page(file_format=form), StudyTime=f"{2 * hour:02}0000") for hour, form in enumerate(forms)]
    for dataset in held:
        archive.upload(dataset)
    run = Backfill(Archive(**as_archive(archive, retrieve="get", answer_limit=LIMIT)), site.intake, Route())
    run.run([day], resume=True)
    assert sorted(row.sop_instance_uid for row in site.rows()) == sorted(each.SOPInstanceUID for each in held)
    assert {row.door for row in site.rows()} == {"backfill"}
    assert sum(uid.JPEGBaseline8Bit.encode() in site.blob(row.sha256) for row in site.rows()) == 3


ODD_TIMES = ["", "", "1200", "115959.5", "12", "000000", "235959.999", "080000", "", "120000"]


def backfilled(site, archive, day, **keys):
    run = Backfill(Archive(**as_archive(archive, retrieve="get", **keys)), site.intake, Route())
    run.run([day], resume=True)
    return run.tally


@pytest.mark.parametrize(("day", "keys"), [(date(2018, 1, 1), {"answer_limit": LIMIT}), (date(2018, 1, 2), {})])
def test_a_full_day_loses_no_study_whatever_its_time(archive, open_site, day, keys):  # noqa: F811
    site, times = open_site(), ODD_TIMES + [""] * LIMIT
    held = [scan_of(day, patient_id=f"{number}AB", StudyTime=time) for number, time in enumerate(times)]
    for dataset in held:
        archive.upload(dataset)
    assert backfilled(site, archive, day, **keys).incomplete_days == []
    assert sorted(row.sop_instance_uid for row in site.rows()) == sorted(each.SOPInstanceUID for each in held)
    assert backfilled(site, archive, day, **keys).days_done_before == 1


def test_a_day_that_cannot_be_shown_complete_is_not_done(hospital, archive):
    archive.know(hospital.server.dicom_port)
    for _ in range(LIMIT + 1):
        archive.upload(scan_of(date(2018, 2, 1), patient_id="X", StudyTime=""))
    for _ in range(2):
        ended = hospital.server.run("backfill", "--since", "2018-02-01", "--until", "2018-02-01")
        assert (ended.returncode, "Days that may hold more: 2018-02-01" in ended.stdout) == (1, True), ended


def test_a_move_that_goes_astray_is_not_taken_for_done(archive, open_site):  # noqa: F811
    site, elsewhere, days = open_site(), open_site(), days_between(date(2017, 1, 1), date(2017, 1, 1))
    archive.upload(scan_of(days[0]))
    tallies = []
    for port in (elsewhere.doors.dicom_port, site.doors.dicom_port):
        archive.know(port)
        run = Backfill(Archive(**as_archive(archive)), site.intake, Route())
        run.run(days, resume=True)
        tallies.append((run.tally.new, run.tally.failed))
    assert tallies == [(0, 1), (1, 0)]


def test_the_schedule_fetches_what_was_not_forwarded_as_live_and_once_an_interval(archive, open_site):  # noqa: F811
    missed, forwarded, too_old = (scan_of(date.today() - timedelta(back)) for back in (1, 0, 5))
    for dataset in (missed, too_old):
        archive.upload(dataset)
    site = open_site(archives=[as_archive(archive, retrieve="get", catch_up_every_s=3600)])
    (row,) = wait_for(site.rows)
    assert (row.sop_instance_uid, site.documents()[0].route) == (missed.SOPInstanceUID, Route())

    site.doors.close()
    archive.upload(forwarded)
    other_site = open_site()
    assert store(forwarded, other_site.doors.dicom_port) == 0
    source = site.intake.settings.archives[0]
    CatchUp(source, 3600, other_site.intake).look()
    archive.upload(later := scan_of(date.today()))
    CatchUp(source, 3600, other_site.intake).look()  # as another node would, too soon
    assert [row.door for row in other_site.rows()] == ["dicom", "backfill"]
    CatchUp(source, 0.001, other_site.intake).look()
    assert other_site.rows()[-1].sop_instance_uid == later.SOPInstanceUID

    with other_site.intake.store.database.write() as connection:
        erase_documents(connection, [row.id for row in other_site.rows()], "test", "on request")
    CatchUp(source, 0.001, other_site.intake).look()
    assert other_site.rows() == []


def test_an_archive_that_cannot_be_asked_is_named_with_what_to_mend(archive):
    probe(Archive(**as_archive(archive)), "ECGBRIDGE")
    with pytest.raises(ArchiveError, match=r"'old' .*STRANGER"):
        probe(Archive(**as_archive(archive)), "STRANGER")
    with pytest.raises(ArchiveError, match="does not answer"):
        probe(Archive(**as_archive(archive, port=archive.http_port, timeout_s=1)), "ECGBRIDGE")
