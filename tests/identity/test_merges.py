"""Whose name a scan goes out under, after the ADT feed has spoken."""

import json
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest
from pydicom import dcmread
from typer.testing import CliRunner

from ecgbridge import hl7
from ecgbridge.cli import app
from ecgbridge.config.settings import RetentionSettings
from ecgbridge.store import retention
from ecgbridge.store.tables.incoming import patients
from ecgbridge_sim.ehr import Ehr
from ecgbridge_sim.pacs import Pacs, scan_object, store
from tests.identity.clinic import adt, oru
from tests.outbound.bench import to
from tests.pipeline.fakes import TWELVE
from tests.review.desk import fake_scan


def scan():
    return fake_scan(TWELVE)


@pytest.mark.parametrize("event", ["A40", "A47"])
@pytest.mark.parametrize("kind", ["PN", "AN", "SS", "PI"])
def test_a_merge_of_another_type_of_identifier_leaves_the_record_number_of_that_value_alone(clinic, event, kind):
    clinic.tell(adt(event, f"2^^^H^MR~20^^^H^{kind}||Survivor", f"1^^^H^{kind}"))
    clinic.tell(oru(scan(), "1^^^H^MR||Unrelated"), oru(scan(), "1^^^H||Unrelated"))
    assert clinic.patients() == [("1", "Unrelated")] * 2


def test_identifiers_of_one_type_merge_and_a_merge_without_a_pair_is_kept_for_a_person_to_see(either_clinic):
    clinic = either_clinic
    clinic.tell(adt("A40", "2^^^H^MR~20^^^H^PN||Survivor", "1^^^H^PN"), adt("A40", "4^^^H^MR||Other", "3^^^H^SS"))
    (row,) = clinic.site.rows()
    assert (row.status, row.cause[:18]) == ("ignored", "Nothing was merged")
    clinic.tell(oru(scan(), "1^^^H^PN||Old"), oru(scan(), "3^^^H^SS||Kept"), oru(scan(), "20^^^H^MR||Unrelated"))
    assert clinic.patients() == [("20", "Survivor"), ("3", "Kept"), ("20", "Unrelated")]


def test_a_site_names_the_type_of_its_record_numbers(open_clinic):
    clinic = open_clinic(hl7={"record_number_type": "pn"})
    clinic.tell(adt("A40", "2^^^H^PN||Survivor", "1^^^H^PN"), oru(scan(), "1^^^H||Old"))
    assert clinic.patients() == [("2", "Survivor")]


@pytest.mark.parametrize("event", ["A18", "A30", "A34", "A36", "A39", "A46"])
def test_every_event_that_merges_or_changes_an_id_is_applied(clinic, event):
    clinic.tell(adt(event, "2^^^H^MR||Survivor", "1^^^H^MR"), oru(scan()))
    assert clinic.patients() == [("2", "Survivor")]


@pytest.mark.parametrize(
    ("sent", "returned"),
    [("778899^^^H^AN~D1^^^H^PI", "D1^^^H^PI"), ("9^^^H^SS~D1^^^H", "D1^^^H^MR"), ("7^^^H^VN~9^^^N^NH", "9^^^N^NH")],
)
def test_a_result_returns_under_the_record_number_and_never_under_another_type(open_clinic, tmp_path, sent, returned):
    with Ehr(tmp_path / "ehr") as ehr:
        clinic = open_clinic(destinations=[to(ehr, pdf="none")])
        clinic.tell(oru(scan(), f"{sent}||Test"))
        clinic.deliver()
    assert ehr.accepted[0].first("PID").raw(3) == returned


def test_an_account_number_alone_names_no_patient(clinic):
    clinic.tell(oru(scan(), "778899^^^H^AN||Test"))
    assert (clinic.reasons(), clinic.sent()) == (["identity_unclear"], [])


def test_a_correction_from_the_future_does_not_outrank_later_ones(clinic):
    today = f"{datetime.now():%Y%m%d%H%M%S}"
    clinic.tell(adt("A08", "1^^^H^MR||Future", sent="20620101"), adt("A08", "1^^^H^MR||Right", sent=today))
    clinic.tell(adt("A08", "1^^^H^MR||Stale", sent="20200101"), oru(scan()))
    assert clinic.patients() == [("1", "Right")]


def test_no_study_lies_under_two_patients_whenever_the_merge_comes(open_clinic, tmp_path):
    with Pacs(tmp_path / "pacs") as pacs:
        clinic = open_clinic(destinations=[to(pacs, objects=["waveform", "sr"])], site={"issuer": "H"})
        scans = [scan_object(scan(), "1", "Old"), scan_object(scan(), "1", "Old")]
        store(scans[0], clinic.site.doors.dicom_port)
        clinic.work()
        clinic.deliver()
        clinic.tell(adt("A40", "2^^^H^MR||Survivor", "1^^^H^MR"))
        store(scans[1], clinic.site.doors.dicom_port)
        clinic.work()
        clinic.deliver()
        clinic.act("reject", 1, "tess", "Not readable")
        clinic.act("confirm", 2, "doc")
        clinic.deliver()
    ours = list(map(dcmread, pacs.stored.values()))
    filed = {(each.StudyInstanceUID, each.PatientID) for each in (*scans, *ours)}
    assert len(filed) == len(dict(filed)) == 3
    assert [each.PatientID for each in ours if each.Modality == "KO"] == ["1"]
    assert sum(each.PatientID == "2" for each in ours) == 4


@pytest.mark.parametrize("mode", ["T", "D"])
def test_what_is_meant_for_another_environment_is_set_aside(open_clinic, mode):
    messages = [
        each.replace(b"|P|2.5.1", f"|{mode}|2.5.1".encode()) for each in (adt("A40", "2^^^H", "1^^^H"), oru(scan()))
    ]
    clinic = open_clinic()
    for answer in (clinic.site.answers(each)[0] for each in messages):
        assert "MSH-11" in answer.first("MSA").value(3)
    clinic.tell(oru(scan()))
    assert (clinic.statuses(), clinic.patients()) == (["ignored", "ignored", "released"], [("1", "Test")])
    trial = open_clinic(hl7={"processing_id": mode})
    trial.tell(*messages)
    assert trial.patients() == [("2", "Test")]


def test_names_of_patients_without_a_scan_go_with_retention_and_their_merges_stay(either_clinic):
    clinic = either_clinic
    clinic.tell(adt("A08", "7^^^H||Lonely"), adt("A40", "9^^^H||Merged", "8^^^H"), adt("A08", "1^^^H||Scanned"))
    clinic.tell(oru(fake_scan(TWELVE)))  # whose delivery is still owed
    retention.expire_some(clinic.store, RetentionSettings(documents_days=1), datetime.now(UTC) + timedelta(days=2))
    kept = {
        row.patient_id: (row.details.get("name", {}).get("family"), row.survivor_id)
        for row in clinic.site.rows(patients)
    }
    assert kept == {"1": ("Scanned", None), "8": (None, "9"), "9": (None, None)}


def test_lists_and_files_name_the_patient_as_a_delivery_does(clinic, tmp_path):
    clinic.tell(oru(scan()), adt("A40", "2^^^H^MR||Survivor", "1^^^H^MR"))
    run = partial(CliRunner().invoke, app, env={"ECGBRIDGE_DATA_DIR": str(clinic.settings.data_dir)})
    listed = json.loads(run(["documents", "--json"]).stdout)
    assert run(["export", "1", "--format", "hl7", "--out", str(tmp_path / "out")]).exit_code == 0
    (exported,) = (hl7.parse(path.read_bytes()).first("PID") for path in tmp_path.glob("out/*.hl7"))
    named = [(each["patient_id"], each["patient_name"]) for each in (listed, *listed["recordings"])]
    assert {*named, (exported.value(3), exported.value(5)), *clinic.patients()} == {("2", "Survivor")}
