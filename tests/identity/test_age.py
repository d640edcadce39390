"""The age that the stages are told is the one at the ECG, and a child's wherever a claim says so."""

from concurrent.futures import ThreadPoolExecutor, wait
from datetime import date

import pytest

import ecgbridge
from ecgbridge.edits.model import SetPatient
from ecgbridge.identity.patients import Correction
from ecgbridge.jobs import claims
from ecgbridge.sdk import Patient
from ecgbridge.store.tables.incoming import notices, patients
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.pacs import scan_object, store
from ecgbridge_sim.printer import Damage, Style, print_page
from tests.identity.clinic import adt, oru
from tests.inbound.senders import as_file
from tests.inbound.test_folder import Watcher
from tests.pipeline.fakes import TWELVE
from tests.review.desk import fake_scan

IN_2026 = {"time": "20260701120000"}


@pytest.fixture
def scan():
    return fake_scan(TWELVE)


@pytest.mark.parametrize(
    ("born", "years"), [("202401", 2.4), ("2024", 1.5), ("20240000", 1.5), ("2008", 17.5), ("1970", 55.5)]
)
def test_a_birth_date_without_a_day_gives_the_least_age_that_it_allows(clinic, scan, born, years):
    clinic.tell(oru(scan, f"1^^^H^MR||Test||{born}", **IN_2026))
    assert (clinic.age(), clinic.reasons()) == (pytest.approx(years, abs=0.1), [])


@pytest.mark.parametrize("pid", ["1^^^H^MR", "1"])
@pytest.mark.parametrize("order", [1, -1], ids=["before the scan", "after it"])
def test_a_birth_date_from_adt_counts_whenever_it_comes(either_clinic, scan, pid, order):
    either_clinic.tell(*[adt("A08", "1^^^H^MR||||20240701"), oru(scan, f"{pid}||Test", **IN_2026)][::order])
    assert (either_clinic.age(), either_clinic.reasons()) == (pytest.approx(2, abs=0.1), [])


def test_a_birth_date_counts_although_its_message_is_still_being_stored(either_clinic, scan):
    clinic, child = either_clinic, Patient(id="1", issuer="H", birth_date=date(2024, 7, 1))
    with ThreadPoolExecutor() as threads, clinic.store.database.write(lock="notices") as connection:
        correction = Correction(child, frozenset({"birth_date"}))
        claims.correct_patient(connection, clinic.settings, clinic.site.intake.jobs, correction)
        wait([reading := threads.submit(clinic.tell, oru(scan, "1^^^H||Test", **IN_2026))], timeout=1)
    reading.result()
    assert clinic.age() == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("event", ["A01", "A04", "A28"])
def test_a_childs_registration_gives_its_age_and_an_adults_is_not_kept(clinic, scan, event):
    born = f"{date.today().year - 2}0101"
    clinic.tell(adt(event, f"1^^^H^MR||Other||{born}"), adt(event, "2^^^H^MR||Adult||19700101"), adt(event, ""))
    clinic.tell(oru(scan, "1^^^H^MR||Test", time=""))
    assert (1.9 < clinic.age() < 3.1, clinic.patients()) == (True, [("1", "Test")])
    assert [row.patient_id for table in (notices, patients) for row in clinic.site.rows(table)] == ["1", "1"]


def test_adt_that_leaves_an_adult_an_adult_sends_nothing_again(clinic, scan):
    clinic.tell(oru(scan), adt("A08", "1^^^H^MR||Other||19600101"))
    assert len(clinic.history()) == 1


def test_a_birth_after_the_ecg_is_held_and_is_no_adults(clinic, scan):
    clinic.tell(oru(scan, "1^^^H^MR||Test||20240101", time="20200101"))
    assert (clinic.age(), clinic.reasons()) == (0, ["born_after_ecg"])
    clinic.act("save", 1, [SetPatient(patient=Patient(id="1", issuer="H", birth_date=date(1924, 1, 1)))], "tess")
    assert (clinic.age(), clinic.reasons()) == (pytest.approx(96, abs=0.1), ["mended"])


@pytest.mark.parametrize(
    "times",
    [
        {"StudyDate": "20060301", "StudyTime": "1200", "ContentDate": "20060301", "ContentTime": "1201"},
        {"StudyDate": "", "PatientAge": "001Y"},
        {"PatientAge": "001Y"},
    ],
    ids=["scanned then", "undated", "a study opened today"],
)
def test_a_babys_old_ecg_is_a_babys_today(clinic, scan, times):
    dataset = scan_object(scan, "1", "Test", PatientBirthDate="20050301", **times)
    store(dataset, clinic.site.doors.dicom_port)
    clinic.work()
    (recording,) = ecgbridge.digitize(as_file(dataset), "fake")
    assert clinic.age() == recording.measurements["age_years"] == pytest.approx(1, abs=0.1)


def test_a_corrected_birth_date_has_the_ecg_read_again(clinic, scan):
    clinic.tell(oru(scan), oru(scan, "1^^^H^MR||Test^Patient||20170101|F"))
    assert (clinic.age(), clinic.reasons()) == (pytest.approx(3, abs=0.1), [])


def from_hot_folder(clinic, folder, scan, side, **keys):
    """The patient under whom it goes out."""
    watcher = Watcher(clinic.site, folder / "inbox", side_file=".txt", **keys)
    (watcher.path / "a.tif").write_bytes(scan)
    (watcher.path / "a.txt").write_text(side)
    watcher.wait(300)
    clinic.work()
    ((_, identity),) = clinic.sent()
    return Patient(**identity["patient"])


@pytest.mark.parametrize(
    ("typed", "born"), [("dob=01.02.55", 1955), ("dob=01.02.24", 2024), ("dob=01.02.24\nrecorded_at=03.04.19", 1924)]
)
def test_a_year_of_two_digits_lies_in_the_past(clinic, tmp_path, scan, typed, born):
    patient = from_hot_folder(clinic, tmp_path, scan, f"mrn=1\n{typed}", date_format="%d.%m.%y")
    assert patient.birth_date == date(born, 2, 1)


@pytest.mark.parametrize(
    "side",
    [
        '{"patientId": "1", "lastName": "Test", "operator": {"firstName": "Staff", "dob": "1990-01-01"}}',
        '{"patient": {"id": "1", "name": {"lastName": "Test"}, "nextOfKin": {"firstName": "Staff"}}}',
        '{"job": {"mrn": "1", "lastName": "Test", "scannedBy": {"name": {"firstName": "Staff"}}}}',
        "<a><Fields><PatientID>1</PatientID><LastName>Test</LastName></Fields><User><FirstName>S</FirstName></User></a>",
        "[Operator]\nFirstName=Staff\nSex=M\n[Patient]\nID=1\nLastName=Test",
    ],
)
def test_a_side_file_names_only_the_patient(clinic, tmp_path, scan, side):
    assert from_hot_folder(clinic, tmp_path, scan, side) == Patient(id="1", name={"family": "Test"})


@pytest.fixture(scope="module")
def fast_page():
    """A baby's usual rate, which is urgent in an adult."""
    heart = synthetic_heart(1, 165)
    return print_page(heart, Style(header="none"), Damage(dpi=150)).encoded("png")


@pytest.mark.slow
@pytest.mark.parametrize("claim", ["adult", "ADT alone", "202401", "2024", "born after the ECG", "PatientAge"])
def test_a_child_gets_no_finding_of_an_adults(open_clinic, fast_page, claim):
    clinic = open_clinic(profile="default")
    born = {"adult": "19700101", "ADT alone": "", "born after the ECG": "20261224"}.get(claim, claim)
    if claim == "ADT alone":
        clinic.tell(adt("A08", "1^^^H^MR||||20240701"))
    if claim == "PatientAge":
        baby = {"PatientBirthDate": "20050301", "StudyDate": "", "PatientAge": "001Y"}
        store(scan_object(fast_page, "1", "Test", **baby), clinic.site.doors.dicom_port)
        clinic.work()
    else:
        clinic.tell(oru(fast_page, f"1^^^H^MR||Test||{born}", **IN_2026))
    stated = {finding.code: finding.urgent for finding in clinic.result().statements}
    if claim == "adult":
        assert any(stated.values())
    else:
        assert stated == {"NOT_INTERPRETED": False}
