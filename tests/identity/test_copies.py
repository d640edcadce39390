"""A scan that comes again: corrected, cancelled, or with the patient that it lacked."""

import json
from datetime import datetime, timedelta

import pytest
from typer.testing import CliRunner

from ecgbridge.cli import app
from ecgbridge.edits.model import SetPatient
from ecgbridge.review import RefusedError
from ecgbridge.sdk import Patient
from ecgbridge.store import erasure
from ecgbridge_sim.ehr import Ehr
from ecgbridge_sim.pacs import scan_object, store
from tests.identity.clinic import adt, oru
from tests.inbound.senders import attached, message
from tests.inbound.test_folder import Watcher
from tests.outbound.bench import to
from tests.pipeline.fakes import TWELVE
from tests.review.desk import fake_scan

RIGHT = "1^^^H^MR||Right^Patient||19700101|F"


@pytest.fixture
def scan():
    return fake_scan(TWELVE)


def mdm(event, content, number, parent="", availability="AV"):
    document = f"TXA|1|CD|||||||||||{number}|{parent}||||||{availability}".replace("|||||||||||", "|" * 10)
    return message(f"MDM^{event}", "PID|||1^^^H^MR||Test", document, *([attached(content)] if content else []))


def test_a_corrected_name_or_time_makes_a_new_version_and_a_repeat_makes_none(either_clinic, scan):
    clinic, first = either_clinic, oru(scan)
    for each in (first, oru(scan), oru(scan, RIGHT), first, oru(scan, RIGHT, time="20190505101500"), oru(scan)):
        clinic.tell(each)
        clinic.sent()
    said = [(i["patient"]["name"]["family"], i["recorded_at"][:4]) for _, i in clinic.sent()]
    assert said == [("Test", "2020"), ("Right", "2020"), ("Right", "2019"), ("Test", "2020")]
    assert [version.replaces for version in clinic.history()[1:]] == [version.uid for version in clinic.history()[:-1]]
    assert clinic.statuses() == ["released", "duplicate", "duplicate", "duplicate"]


def test_a_correction_outlives_the_copy_that_brought_it(clinic, scan):
    clinic.tell(oru(scan), oru(scan, RIGHT))
    with clinic.store.database.write() as connection:
        erasure.erase_documents(connection, [2], "retention", "Old.")
    clinic.reviews.reprocess([1], "admin")
    clinic.work()
    assert clinic.patients() == [("1", "Right")]


@pytest.mark.parametrize(
    ("change", "words"),
    [({"numbers": "P2|F2"}, "order"), ({"pid": RIGHT, "sender": "OTHER|WARD"}, "name")],
    ids=["another order", "another sender"],
)
def test_what_a_person_must_decide_is_held(clinic, scan, change, words):
    clinic.tell(oru(scan))
    clinic.sent()
    clinic.tell(oru(scan, **change))
    assert (clinic.statuses()[0], clinic.reasons(), len(clinic.sent())) == ("held", ["sent_again"], 1)
    assert words in clinic.result().reasons[0].message


def test_a_correction_never_replaces_a_confirmed_result_unseen(clinic, scan):
    clinic.tell(oru(scan))
    clinic.act("confirm", 1, "doc")
    clinic.sent()
    clinic.tell(oru(scan, RIGHT))
    assert (clinic.reasons(), clinic.patients()) == (["sent_again"], [("1", "Test")])
    clinic.act("release", 1, "tess")
    assert [(v.standing, i["patient"]["name"]["family"]) for v, i in clinic.sent()] == [
        ("final", "Test"),
        ("corrected", "Right"),
    ]


def test_a_correction_overtakes_a_reading_that_is_under_way(clinic, scan):
    def correct(task):
        if task == "read":
            clinic.pool.before = lambda _: None
            assert clinic.site.tell(oru(scan, RIGHT)) == ["AA"]
            clinic.processor.process(2)

    clinic.pool.before = correct
    clinic.tell(oru(scan))
    assert (clinic.patients(), len(clinic.history())) == ([("1", "Right")], 1)


def test_a_scan_that_a_station_wraps_anew_is_corrected_in_its_name_but_not_given_the_present_time(clinic, scan):
    for name, more in (("Tset", {"StudyDate": "20190505"}), ("Test", {})):
        store(scan_object(scan, "1", name, **more), clinic.site.doors.dicom_port)
        clinic.work()
    ((_, identity),) = clinic.sent()
    assert (identity["patient"]["name"]["family"], identity["recorded_at"][:4]) == ("Test", "2019")


@pytest.mark.parametrize("broken", ['{"patient_id": "1", "dob": "01/02/1970"}', '{"patient_id": "1", '])
def test_a_mended_side_file_releases_its_scan_once(clinic, scan, tmp_path, broken):
    watcher = Watcher(clinic.site, tmp_path / "inbox", side_file=".json")
    for side in (broken, json.dumps({"patient_id": "1", "dob": "1970-02-01"})):
        assert clinic.sent() == []
        (watcher.path / "a.tif").write_bytes(scan)
        (watcher.path / "a.json").write_text(side)
        watcher.wait(300)
        clinic.work()
    assert [identity["patient"]["birth_date"] for _, identity in clinic.sent()] == ["1970-02-01"]
    assert sorted(clinic.statuses()) == ["duplicate", "released"]


@pytest.mark.parametrize("order", [1, -1], ids=["nameless first", "nameless last"])
def test_a_scan_without_an_id_gives_way_to_its_copy_with_one(either_clinic, scan, order):
    clinic = either_clinic
    clinic.tell(*[oru(scan, "||Test^Patient"), oru(scan)][::order])
    assert (clinic.statuses(), clinic.patients()) == (["duplicate", "released"][::order], [("1", "Test")])
    if order == 1:
        with pytest.raises(RefusedError, match="document 2"):
            clinic.act("save", 1, [SetPatient(patient=Patient(id="1"))], "tess")
    with clinic.store.database.write() as connection:
        erasure.erase_patient(connection, erasure.holdings_of(connection, "1", None), "admin", "Asked for.")
    assert clinic.site.rows() == []


CANCELLATIONS = {
    "OBR-25": lambda scan: oru(scan, numbers="|", status="X"),
    "OBR-25 by its order": lambda _: oru(None, status="X"),
    "OBX-11": lambda scan: oru(scan, numbers="|").removesuffix(b"F") + b"W",
    "ORC-1": lambda _: oru(None).replace(b"\rOBR", b"\rORC|OC\rOBR"),
    "T11": lambda scan: mdm("T11", scan, "D1"),
}


@pytest.mark.parametrize("how", CANCELLATIONS)
def test_a_cancelled_scan_is_never_read_and_one_that_went_out_reaches_a_person(clinic, scan, how):
    clinic.tell(CANCELLATIONS[how](scan))
    assert (clinic.statuses(), clinic.sent()) == (["ignored"], [])
    clinic.tell(oru(scan), oru(fake_scan(TWELVE), numbers="P2|F2"), oru(fake_scan(TWELVE), "2^^^H^MR||Other"))
    clinic.sent()
    clinic.tell(CANCELLATIONS[how](scan))
    assert (clinic.statuses()[1:4], clinic.reasons()) == (["held", "released", "released"], ["cancelled"])
    clinic.act("reject", 1, "tess", "Cancelled")
    assert clinic.sent()[-1][0].standing == "withdrawn"


@pytest.mark.parametrize("event", ["T11", "T10"])
def test_a_document_is_cancelled_or_replaced_by_its_number(either_clinic, scan, event):
    clinic = either_clinic
    clinic.tell(mdm("T02", scan, "D1"), mdm("T02", fake_scan(TWELVE), "D2"))
    clinic.tell(mdm("T11", None, "D1") if event == "T11" else mdm("T10", fake_scan(TWELVE), "D3", "D1"))
    assert clinic.statuses() == ["held", "released", "ignored" if event == "T11" else "released"]
    assert clinic.reasons() == ["cancelled"]


def test_releasing_a_copy_under_another_patient_puts_the_first_before_a_person(either_clinic, scan):
    clinic = either_clinic
    clinic.tell(oru(scan), oru(scan, "2^^^H^MR||Other"))
    assert clinic.statuses() == ["released", "held"]
    clinic.act("release", 2, "tess")
    clinic.work()
    assert (clinic.statuses(), clinic.reasons(1)) == (["held", "released"], ["known_under_other_patient"])


def test_a_document_that_was_only_renumbered_is_cancelled_by_its_new_number(clinic, scan):
    clinic.tell(mdm("T02", scan, "D1"), mdm("T10", scan, "D2", "D1"))
    assert (clinic.statuses()[0], len(clinic.history())) == ("released", 1)
    clinic.tell(mdm("T11", None, "D2"))
    assert clinic.reasons() == ["cancelled"]


@pytest.mark.parametrize("numbers", ["P1|F1", "P2|F2"], ids=["as it was", "under the right order"])
def test_a_scan_that_was_cancelled_and_rejected_and_is_sent_anew_reaches_a_person(clinic, scan, numbers):
    clinic.tell(first := oru(scan), oru(None, status="X"))
    clinic.act("reject", 1, "tess", "Cancelled")
    clinic.tell(first)  # the same message once more is no new word
    assert clinic.statuses()[0] == "rejected"
    clinic.tell(oru(scan, numbers=numbers))
    assert (clinic.statuses()[0], set(clinic.reasons()), clinic.sent()) == ("held", {"sent_again"}, [])
    clinic.act("release", 1, "tess")
    assert [identity["study"]["placer_order"] for _, identity in clinic.sent()] == [numbers[:2]]


def test_a_correction_of_a_rejected_scan_reaches_a_person_and_a_cancellation_does_not(clinic, scan):
    clinic.tell(oru(scan), oru(fake_scan(TWELVE), numbers="P2|F2"))
    for recording in (1, 2):
        clinic.act("reject", recording, "tess", "Another name")
    clinic.tell(oru(scan, RIGHT), oru(None, numbers="P2|F2", status="X"))
    assert (clinic.statuses()[:2], clinic.reasons(), clinic.sent()) == (["held", "rejected"], ["sent_again"], [])


@pytest.mark.parametrize("doubt", ["cancelled", "moved"])
@pytest.mark.parametrize(("decision", "arrived"), [(("reject", 1, "tess", "Wrong"), 0), (("discard", 1, "tess"), 1)])
def test_what_has_not_gone_out_waits_for_the_person(open_clinic, scan, tmp_path, doubt, decision, arrived):
    with Ehr(tmp_path / "ehr") as ehr:
        clinic = open_clinic(destinations=[to(ehr, pdf="none")])
        clinic.tell(oru(scan))
        if doubt == "cancelled":
            clinic.tell(oru(None, status="X"))
        else:
            clinic.act("save", 1, [SetPatient(patient=Patient(id="2"))], "tess")
        clinic.deliver()
        assert ehr.offered == []
        clinic.act(*decision)
        clinic.deliver()
    assert len(ehr.offered) == arrived


@pytest.mark.parametrize("kind", [{}, {"message": "MDM", "document_withdrawal": "T11"}], ids=["ORU", "T11"])
def test_our_own_withdrawal_cancels_nothing_when_it_comes_back(open_clinic, scan, tmp_path, kind):
    with Ehr(tmp_path / "ehr") as ehr:
        clinic = open_clinic(destinations=[to(ehr, **kind)])
        clinic.tell(oru(scan), oru(fake_scan(TWELVE)))
        clinic.deliver()
        clinic.act("reject", 1, "tess", "Unreadable")
        clinic.deliver()
    clinic.tell(*ehr.offered)
    assert (len(ehr.offered), clinic.statuses()) == (3, ["rejected", "released"])


def test_a_sender_that_stamps_the_present_on_a_repeat_moves_no_time(clinic, scan):
    times = [f"{datetime.now() + timedelta(minutes=minutes):%Y%m%d%H%M%S}" for minutes in (-1, 5, -8)]
    clinic.tell(*(oru(scan, time=time) for time in times))
    assert [f"{each.identity.recorded_at:%Y%m%d%H%M%S}" for each in clinic.history()] == [times[0], times[2]]


def test_a_copy_that_only_spells_the_name_otherwise_or_adds_a_code_changes_nothing(clinic, scan):
    store(scan_object(scan, "1", "MUELLER^HANS^J", AcquisitionDateTime="20200101120000"), clinic.site.doors.dicom_port)
    clinic.work()
    clinic.act("confirm", 1, "doc")
    clinic.tell(oru(scan, "1||Müller^Hans^Josef", numbers="|"))
    assert (clinic.statuses(), len(clinic.history())) == (["released", "duplicate"], 2)


@pytest.mark.parametrize(("event", "pid", "mrg"), [("A08", "1", None), ("A40", "2", "1")])
def test_a_pacs_that_forwards_a_scan_after_its_own_adt_says_nothing_new(clinic, scan, event, pid, mrg):
    dataset = scan_object(scan, "1", "Maiden^Ann")
    store(dataset, clinic.site.doors.dicom_port)
    clinic.tell(adt(event, f"{pid}||Married^Ann||19700101|F", mrg))
    dataset.update({"PatientID": pid, "PatientName": "Married^Ann", "PatientBirthDate": "19700101", "PatientSex": "F"})
    store(dataset, clinic.site.doors.dicom_port)
    clinic.work()
    assert (clinic.statuses(), len(clinic.history())) == (["released", "duplicate"], 1)


def test_a_repeat_that_only_adds_the_visit_is_no_new_document_after_the_scan_was_moved(clinic, scan):
    clinic.tell(oru(scan).replace(b"|ECG|||", b"||||"))
    clinic.act("save", 1, [SetPatient(patient=Patient(id="2"))], "tess")
    clinic.act("release", 1, "tess")
    clinic.tell(oru(scan).replace(b"\rOBR", b"\rPV1|1|I|Ward\rOBR"))
    assert clinic.statuses() == ["released"]


def test_a_withdrawal_that_the_ehr_refused_never_follows_the_next_release(open_clinic, scan, tmp_path):
    with Ehr(tmp_path / "ehr") as ehr:
        clinic = open_clinic(destinations=[to(ehr, pdf="none")])
        clinic.tell(oru(scan))
        clinic.deliver()
        for ehr.fault, decision in (("refusing", ("reject", 1, "tess", "A slip")), (None, ("release", 1, "tess"))):
            clinic.act(*decision)
            clinic.deliver()
        assert (
            CliRunner()
            .invoke(
                app,
                ["retry"],
                env={
                    "ECGBRIDGE_DATA_DIR": str(clinic.settings.data_dir),
                    "ECGBRIDGE_DESTINATIONS": json.dumps([to(ehr)]),
                },
            )
            .exit_code
            == 0
        )
        clinic.deliver()
    assert [each.first("OBX").value(11) for each in ehr.accepted] == ["P", "P"]


def test_rejecting_one_of_a_documents_two_ecgs_leaves_the_other_at_the_ehr(open_clinic, tmp_path):
    with Ehr(tmp_path / "ehr") as ehr:
        clinic = open_clinic(destinations=[to(ehr, pdf="none")])
        clinic.tell(oru(fake_scan(TWELVE, TWELVE)))
        clinic.deliver()
        clinic.act("reject", 2, "tess", "Unreadable")
        clinic.deliver()
    filed = {each.first("OBR").value(3): each.first("OBX").value(11) for each in ehr.accepted}
    assert (filed.pop("F1"), list(filed.values())) == ("P", ["W"])


@pytest.mark.parametrize(
    ("news", "reasons"),
    [
        (oru(None, status="X"), ["sent_again", "cancelled"]),
        (adt("A08", "1^^^H^MR||||20180101"), ["sent_again"]),
        (None, []),
    ],
    ids=["cancelled", "a child", "only reprocessed"],
)
def test_news_of_a_scan_that_can_no_longer_be_read_still_reaches_a_person(clinic, scan, news, reasons):
    clinic.tell(oru(scan))
    clinic.store.blobs.remove(clinic.site.rows()[0].sha256)
    if news:
        clinic.tell(news)
    else:
        clinic.reviews.reprocess([1], "admin")
        clinic.work()
    assert (clinic.statuses()[0], clinic.reasons()) == ("held" if news else "released", reasons)


def test_an_erased_scan_is_gone_from_the_message_that_carried_another_too(clinic, scan, monkeypatch):
    monkeypatch.setattr(erasure, "GRACE_S", -60)
    clinic.tell(oru(scan) + b"\r" + oru(fake_scan(TWELVE), "2^^^H^MR||Other"))
    envelope = clinic.site.rows()[0].envelope_sha256
    command = ["erase", "--document", "1", "--reason", "Case 7", "--yes"]
    assert CliRunner().invoke(app, command, env={"ECGBRIDGE_DATA_DIR": str(clinic.settings.data_dir)}).exit_code == 0
    assert (clinic.statuses(), clinic.store.blobs.age_s(envelope)) == (["released"], None)
