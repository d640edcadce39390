"""Whose result it is, and what becomes of it after it has gone out: orders, merges, corrections, withdrawals."""

import json
from dataclasses import replace

import pytest
from pydicom import dcmread

from ecgbridge import hl7
from ecgbridge.identity.orders import Order
from ecgbridge.identity.patients import Correction
from ecgbridge.outbound import delivery_log
from ecgbridge.sdk import Patient, Study
from ecgbridge.store import orders, outbox, patients
from ecgbridge.store.tables import deliveries
from tests.formats.reports import FINDINGS, IDENTITY, named
from tests.outbound.bench import SHORT, to
from tests.services import wait_for

UNORDERED = IDENTITY.model_copy(update={"study": Study(uid="2.25.11", accession_number="A-77")})
RIGHT = named("Right", id="P-2002").model_copy(update={"study": Study(), "source": None})


def place_order(bench):
    study = Study(accession_number="A-77", placer_order="PL9", filler_order="FI9")
    with bench.store.database.write() as connection:
        orders.record(connection, Order(IDENTITY.patient, study))
        outbox.order_came(connection, "A-77", "")
    bench.destinations.wake()


def merge(bench):
    with bench.store.database.write() as connection:
        survivor = Patient(id="P-9", issuer="HOSP")
        patients.correct(connection, Correction(survivor, frozenset(), retired=(IDENTITY.patient,)))


def stored(pacs, modality):
    return [dataset for dataset in map(dcmread, pacs.stored.values()) if dataset.Modality == modality]


def of_type(fhir, kind):
    return [resource for resource in fhir.resources.values() if resource["resourceType"] == kind]


def test_a_destination_may_wait_for_the_order_while_the_others_do_not(either_bench, ehr, fhir, monkeypatch):
    bench = either_bench
    monkeypatch.setattr(delivery_log, "MIN_WAIT_S", 3600)
    bench.start(to(ehr, wait_for_order=True), to(fhir))
    document = bench.release(UNORDERED)
    assert bench.statuses(document, "fhir") == ["delivered"]
    wait_for(lambda: bench.rows(document, "hl7")[0].awaits == "order")
    assert not ehr.offered
    place_order(bench)
    bench.settled(document)
    assert [ehr.accepted[0].first("OBR").value(n) for n in (2, 3, 18)] == ["PL9", "FI9", "A-77"]


def test_without_an_order_it_goes_late_or_fails_as_the_destination_says(bench, ehr):
    soon_h = 0.3 / 3600
    waits = {"wait_for_order": True}
    bench.start(to(ehr, "a", **waits, send_without_order_after_h=soon_h), to(ehr, "b", **waits, give_up_after_h=soon_h))
    late, failed = bench.settled(bench.release(UNORDERED))
    assert (late.status, failed.status) == ("delivered", "failed")
    assert (late.finished_at - late.created_at).total_seconds() >= 0.3
    assert failed.outcome.startswith("No order came")


def test_what_waited_out_an_outage_goes_under_the_surviving_id_and_its_first_control_id(bench, ehr):
    ehr.fault = "down"
    bench.start(to(ehr))
    first = bench.tried(document := bench.release())
    merge(bench)
    bench.tried(document, times=bench.rows(document)[0].attempts + 1)
    ehr.fault = None
    bench.settled(document)
    assert [(m.first("PID").value(3), m.header.value(10)) for m in ehr.accepted] == [("P-9", first.reference)]


def test_confirmed_and_corrected_versions_take_the_place_of_the_one_before(bench, pacs, ehr, fhir):
    bench.start(to(pacs), to(ehr), to(fhir))
    bench.settled(document := bench.release(RIGHT))
    bench.revise(document, RIGHT, standing="final", confirmed_by="Dr Test")
    bench.settled(document)
    bench.revise(document, RIGHT, replace(SHORT, findings=FINDINGS[:1]), standing="corrected", confirmed_by="Dr Test")
    bench.settled(document)

    assert [message.first("OBR").value(25) for message in ehr.accepted] == ["P", "F", "C"]
    assert len({message.first("OBR").value(3) for message in ehr.accepted}) == 1
    findings = [(obx.value(4), obx.value(11)) for obx in ehr.accepted[2].all("OBX") if obx.value(3) == "8601-7"]
    assert findings == [("1", "C"), ("2", "D")]
    *earlier, last = reports = stored(pacs, "SR")
    assert [each.VerificationFlag for each in reports] == ["UNVERIFIED", "VERIFIED", "VERIFIED"]
    assert len({each.StudyInstanceUID for each in reports}) == 1
    series = last.PredecessorDocumentsSequence[0].ReferencedSeriesSequence
    assert [s.ReferencedSOPSequence[0].ReferencedSOPInstanceUID for s in series] == [e.SOPInstanceUID for e in earlier]
    assert [each["status"] for each in of_type(fhir, "DiagnosticReport")] == ["corrected"]


def test_a_wrong_patient_is_withdrawn_at_every_kind_of_destination(either_bench, pacs, ehr, fhir, tmp_path):
    bench = either_bench
    (out := tmp_path / "out").mkdir()
    files = {"name": "files", "kind": "folder", "path": out, "formats": ["csv", "hl7", "dicom"]}
    bench.start(to(pacs), to(ehr), to(ehr, "mdm", message="MDM", document_withdrawal="T11"), to(fhir), files)
    bench.settled(document := bench.release())
    objects, resources, written = set(pacs.stored), set(fhir.resources), {path.name for path in out.iterdir()}
    for destination in bench.settings.destinations:  # so that the right version is there before the withdrawal goes
        bench.destinations.pause("admin", destination.name)
    bench.revise(document, standing="withdrawn")
    bench.revise(document, RIGHT)
    for destination in bench.settings.destinations:
        bench.destinations.resume("admin", destination.name)
    assert set(bench.statuses(document)) == {"delivered"}

    first, withdrawal, right = (m for m in ehr.accepted if m.header.value(9) == "ORU")
    assert [m.first("PID").value(3) for m in (withdrawal, right)] == ["P-1001", "P-2002"]
    assert withdrawal.first("ORC").fields == first.first("ORC").fields
    assert [(o.raw(3), o.value(11)) for o in withdrawal.all("OBX")] == [(o.raw(3), "W") for o in first.all("OBX")]
    original, cancellation, anew = (m for m in ehr.accepted if m.header.value(9) == "MDM")
    assert [m.header.value(9, 2) for m in (original, cancellation, anew)] == ["T02", "T11", "T02"]
    assert cancellation.first("TXA").value(12) == original.first("TXA").value(12)

    (note,) = stored(pacs, "KO")
    assert (note.PatientID, note.ConceptNameCodeSequence[0].CodeValue) == ("P-1001", "113037")
    assert {item.ReferencedSOPSequence[0].ReferencedSOPInstanceUID for item in note.ContentSequence[1:]} == objects
    assert ["PredecessorDocumentsSequence" in each for each in stored(pacs, "SR")] == [False, True, False]

    about_patients = {key: each for key, each in fhir.resources.items() if "subject" in each}
    standings = {
        (key in resources, r["subject"]["identifier"]["value"], r["status"]) for key, r in about_patients.items()
    }
    assert standings == {(True, "P-1001", "entered-in-error"), (False, "P-2002", "preliminary")}

    (notice,) = out.glob("P-1001_*.withdrawal.json")
    assert set(json.loads(notice.read_bytes())["files"]) == written
    assert {path.stem for path in out.glob("*.withdrawn")} == written
    assert [hl7.parse(path.read_bytes()).first("OBX").value(11) for path in sorted(out.glob("*.hl7"))] == ["W", "P"]
    assert len(list(out.glob("*.rejection.dcm"))) == 1


def test_a_withdrawal_goes_where_an_answer_was_lost_but_not_where_nothing_arrived(bench, ehr, fhir):
    ehr.fault, fhir.fault = "mute", "refusing"
    bench.start(to(ehr, timeout_s=0.5), to(fhir))
    document = bench.release()
    bench.tried(document, "hl7"), bench.settled(document, "fhir")
    bench.revise(document, standing="withdrawn")
    ehr.fault = None
    assert (bench.statuses(document, "hl7")[1:], bench.statuses(document, "fhir")) == (["delivered"], ["superseded"])
    assert ehr.accepted[-1].first("OBX").value(11) == "W"


def test_a_withdrawal_names_each_order_that_a_version_went_under(bench, ehr):
    bench.start(to(ehr, pdf="none"))
    bench.settled(document := bench.release(UNORDERED))
    place_order(bench)
    bench.revise(document, UNORDERED, standing="final", confirmed_by="Dr Test")
    bench.settled(document)
    bench.revise(document, UNORDERED, standing="withdrawn")
    bench.settled(document)
    assert [obr.value(3) for obr in ehr.accepted[-1].all("OBR")] == ["A-77", "FI9"]


def test_research_goes_only_where_it_is_named_and_never_as_a_coded_diagnosis(bench, ehr):
    bench.start(
        to(ehr, "plain", pdf="none"), to(ehr, "lab", pdf="none", research=["paper"], receiving_application="LAB")
    )
    bench.settled(bench.release(result=replace(SHORT, findings=(replace(FINDINGS[0], research="paper"),))))
    texts = {message.header.value(5): str(message) for message in ehr.accepted}
    assert "AFIB" not in texts[""]
    assert "paper:AFIB" in texts["LAB"]
    assert "49436004" not in texts["LAB"]


def statuses_at(ehr):
    return [(m.first("PID").value(3), m.first("OBX").value(11)) for m in ehr.accepted]


def refuse_a_withdrawal(bench, peer, identity):
    bench.settled(document := bench.release(identity))
    peer.fault = "refusing"
    bench.revise(document, identity, standing="withdrawn")
    assert bench.statuses(document) == ["delivered", "failed"]
    peer.fault = None
    return document


@pytest.mark.parametrize("identity", [IDENTITY, RIGHT], ids=["ordered", "under our own number"])
def test_a_release_takes_the_place_of_a_refused_withdrawal_and_replaces_the_result_before(either_bench, ehr, identity):
    bench = either_bench
    bench.start(to(ehr, pdf="none"))
    document = refuse_a_withdrawal(bench, ehr, identity)
    bench.revise(document, identity, replace(SHORT, findings=FINDINGS[:1]))
    bench.settled(document)
    assert bench.retry() == 0
    assert bench.statuses(document) == ["delivered", "superseded", "delivered"]
    assert [o.value(11) for o in ehr.accepted[-1].all("OBX") if o.value(3) == "8601-7"] == ["P", "D"]
    bench.revise(document, identity, standing="withdrawn")
    bench.settled(document)
    assert [status for _, status in statuses_at(ehr)] == ["P", "P", "W"]
    assert len({obr.value(3) for message in ehr.accepted for obr in message.all("OBR")}) == 1


def test_no_rejected_report_stays_at_a_fhir_server_that_refused_its_withdrawal(bench, fhir):
    bench.start(to(fhir, pdf="none"))
    document = refuse_a_withdrawal(bench, fhir, IDENTITY)
    bench.revise(document, standing="final", confirmed_by="Dr Test")
    bench.settled(document)
    assert [each["status"] for each in of_type(fhir, "DiagnosticReport")] == ["final"]


def test_a_refused_withdrawal_under_the_wrong_patient_is_still_owed(bench, ehr):
    bench.start(to(ehr, pdf="none"))
    document = refuse_a_withdrawal(bench, ehr, IDENTITY)
    bench.revise(document, RIGHT)
    bench.settled(document)
    assert bench.retry() == 1
    bench.settled(document)
    assert statuses_at(ehr) == [("P-1001", "P"), ("P-2002", "P"), ("P-1001", "W")]


@pytest.mark.parametrize("place", [0, 1], ids=["result", "withdrawal"])
def test_whatever_makes_an_overtaken_delivery_pending_again_it_does_not_go(bench, ehr, place):
    bench.start(to(ehr, pdf="none"))
    bench.settled(document := bench.release())
    for standing in ("withdrawn", "preliminary"):
        bench.revise(document, standing=standing)
        rows = bench.settled(document)
    with bench.store.database.write() as connection:
        connection.execute(deliveries.update().filter_by(id=rows[place].id).values(status="failed"))
    bench.retry()
    assert (bench.statuses(document)[place], len(ehr.offered)) == ("superseded", 3)


@pytest.mark.parametrize("in_one_document", [True, False])
def test_two_ecgs_of_one_order_neither_replace_nor_withdraw_each_other(either_bench, ehr, in_one_document):
    bench = either_bench
    bench.start(to(ehr, pdf="none"))
    bench.settled(first := bench.release())
    second, number = (first, 2) if in_one_document else (bench.release(), 1)
    if in_one_document:
        bench.revise(second, number=2)
    for change in ({"standing": "final", "confirmed_by": "Dr Test"}, {"standing": "withdrawn"}):
        bench.settled(second)
        bench.revise(second, number=number, **change)
    bench.settled(second)
    bench.revise(first, standing="final", confirmed_by="Dr Test")
    bench.settled(first)
    one, *others, one_again = (message.first("OBR") for message in ehr.accepted)
    assert [(obr.value(3), obr.raw(29)) for obr in (one, one_again)] == [("A-77", "")] * 2
    assert [(obr.value(2), obr.value(18), obr.raw(29)) for obr in others] == [("PL1", "A-77", "PL1^A-77")] * 3
    assert len({obr.value(3) for obr in others} - {"A-77"}) == 1 == len({obr.value(3) for obr in others})


def test_a_new_scan_has_the_orders_number_once_the_ehr_has_the_withdrawal_of_the_old(bench, ehr):
    bench.start(to(ehr, pdf="none"))
    old = refuse_a_withdrawal(bench, ehr, IDENTITY)
    bench.settled(bench.release())
    bench.retry()
    bench.settled(old)
    bench.settled(bench.release())
    assert [message.first("OBR").value(3) == "A-77" for message in ehr.accepted] == [True, False, True, True]


def test_a_second_ecg_of_an_order_does_not_replace_one_that_went_out_before_a_merge(bench, ehr):
    bench.start(to(ehr, pdf="none"))
    bench.settled(bench.release())
    merge(bench)
    bench.settled(bench.release())
    sent = [(message.first("PID").value(3), message.first("OBR").value(3) == "A-77") for message in ehr.accepted]
    assert sent == [(IDENTITY.patient.id, True), ("P-9", False)]
