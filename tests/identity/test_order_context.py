"""What an order says besides its numbers, from the HL7 door to each kind of result."""

import json
from dataclasses import replace
from io import BytesIO
from typing import get_args

import pytest
from fhir.resources.R4B.bundle import Bundle
from hl7apy.parser import parse_message
from pydicom import dcmread

from ecgbridge import hl7
from ecgbridge.config.format_options import Hl7Options, Hl7Version
from ecgbridge.formats import fhir, oru
from ecgbridge.formats.dicom import encapsulated_pdf, sr, waveform
from ecgbridge.outbound.context import gather
from ecgbridge.sdk import Features
from ecgbridge.store import orders, outbox
from tests.formats.reports import report
from tests.formats.test_dicom import errors
from tests.identity.clinic import oru as scan_message
from tests.inbound.senders import attached, message
from tests.pipeline.fakes import TWELVE
from tests.review.desk import fake_scan

PID = f"PID|||1^^^H^MR||Test^Patient||19700101|F{'|' * 10}ACC7^^^BILL"
VISIT = f"PV1||E|ED^12^B^MAIN{'|' * 16}V55^^^H"
DOCTOR = "D9^Haus \\T\\ Co^Greta^^^Dr^^^STAFF"


def order(numbers="P1|F1", control="NW", due="20200101113000", pid=PID):
    common = f"ORC|{control}|{numbers}||||^^^{due}^^S|||||{DOCTOR}"
    return message("ORM^O01", pid, VISIT, common, f"OBR|1|{numbers}|93000^ECG 12 leads^C4")


def outgoing(clinic):
    """The identity of the delivery that is due."""
    with clinic.site.read() as connection:
        window_h = clinic.settings.hl7.match_orders_within_h
        return gather(connection, outbox.next_for(connection, "ehr"), window_h).version.identity


@pytest.fixture
def ordered(clinic):
    clinic.tell(order(), message("ORM^O01", "PID|||1^^^H^MR", "ORC|SC|P1|F1"), scan_message(fake_scan(TWELVE)))
    return replace(report(features=Features()), identity=outgoing(clinic))


def test_an_oru_and_an_mdm_hand_it_back_in_every_version(ordered):
    for version, kind in ((version, kind) for version in get_args(Hl7Version) for kind in ("ORU", "MDM")):
        sent = hl7.parse(oru.render(ordered, Hl7Options(version=version, message=kind, pdf="none"), control_id="C"))
        assert parse_message(str(sent)).validate()
        assert [sent.first("PV1").raw(n) for n in (2, 3, 19)] == ["E", "ED^12^B^MAIN", "V55^^^H"]
        assert sent.first("PID").raw(18) == "ACC7^^^BILL"
        if kind == "MDM":
            assert sent.first("TXA").raw(23) == DOCTOR
        if kind == "ORU" or version >= "2.5":
            common, request = sent.first("ORC"), sent.first("OBR")
            assert (common.raw(12), request.raw(16), common.value(7, 6), request.value(27, 6)) == (
                DOCTOR,
                DOCTOR,
                "S",
                "S",
            )
            assert request.raw(4) == "93000^ECG 12 leads^C4^11524-6^EKG study^LN"


def test_the_dicom_objects_carry_it(ordered, tool, tmp_path):
    for content in (waveform.render(ordered), sr.render(ordered), encapsulated_pdf.render(ordered, pdf=b"%PDF-1")):
        dataset = dcmread(BytesIO(content))
        assert (dataset.AdmissionID, dataset.CurrentPatientLocation) == ("V55", "ED 12 B MAIN")
        assert (dataset.RequestingPhysician, dataset.RequestedProcedurePriority) == ("Haus & Co^Greta^^Dr", "STAT")
        assert dataset.ProcedureCodeSequence[0].CodeValue == "93000"
        (tmp_path / "object.dcm").write_bytes(content)
        assert errors(tool, tmp_path / "object.dcm") == []


def test_a_fhir_report_contains_it(ordered):
    content = fhir.render(ordered, pdf=b"%PDF-")
    Bundle.model_validate_json(content)
    summary = json.loads(content)["entry"][-1]["resource"]
    request, visit = summary["contained"]
    assert (summary["basedOn"][0]["reference"], summary["encounter"]["identifier"]["value"]) == ("#order", "V55")
    assert (request["priority"], request["requester"]["identifier"]["value"]) == ("stat", "D9")
    assert (request["code"]["coding"][0]["code"], visit["account"][0]["identifier"]["value"]) == ("93000", "ACC7")


def test_without_an_order_it_comes_from_the_scans_own_message(either_clinic):
    request = f"OBR|1|P1|F1|EKG|A{'|' * 11}D2^Other"
    either_clinic.tell(message("ORU^R01", PID, VISIT, request, attached(fake_scan(TWELVE))))
    context = outgoing(either_clinic).study.context
    assert (context.visit.number, context.provider.id, context.priority, context.procedure.code) == (
        "V55",
        "D2",
        "A",
        "EKG",
    )


@pytest.mark.parametrize(
    ("window_h", "placed", "scan", "answered"),
    [
        (None, [order()], {}, ""),
        (2, [order()], {}, "P1"),
        (2, [order(), order("P2|F2", due="20200103")], {}, "P1"),
        (2, [order(due="20200101230000")], {"time": "20200101"}, "P1"),
        (2, [order(), order("P2|F2")], {}, ""),
        (2, [order(), order(control="CA")], {}, ""),
        (2, [order(due="20200101090000")], {}, ""),
        (2, [order(pid="PID|||2^^^H^MR")], {}, ""),
        (2, [order()], {"time": ""}, ""),
        (2, [order()], {"numbers": "|OTHER"}, ""),
    ],
    ids=["not asked for", "one", "one is near", "a day", "two", "cancelled", "far", "another's", "undated", "numbered"],
)
def test_a_scan_is_matched_by_patient_and_time_only_if_exactly_one_order_fits(
    open_clinic, window_h, placed, scan, answered
):
    clinic = open_clinic(hl7={"match_orders_within_h": window_h})
    clinic.tell(*placed, scan_message(fake_scan(TWELVE), **{"numbers": "|"} | scan))
    assert outgoing(clinic).study.placer_order == answered


def test_a_match_by_time_stays_when_a_second_order_comes(open_clinic):
    clinic = open_clinic(hl7={"match_orders_within_h": 2})
    clinic.tell(order(), scan_message(fake_scan(TWELVE), numbers="|"))
    with clinic.store.database.write() as connection:
        outbox.begin(connection, first := outbox.next_for(connection, "ehr"), "0" * 64, outgoing(clinic), None)
    clinic.tell(order("P2|F2"))
    clinic.act("confirm", first.recording_id, "doctor")
    assert outgoing(clinic).study.placer_order == "P1"


def test_a_reviewer_is_offered_the_patients_open_orders_nearest_first(either_clinic):
    clinic = either_clinic
    clinic.tell(order("P2|F2", due="20200105"), order(), order("P3|F3"), order("P3|F3", "CA"))
    clinic.tell(
        order("P4|F4", pid="PID|||2^^^H^MR"),
        scan_message(fake_scan(TWELVE), numbers="|"),
        scan_message(fake_scan(TWELVE)),
    )
    with clinic.site.read() as connection:
        offered = [orders.candidates(connection, clinic.history(number)[-1].identity) for number in (1, 2)]
    assert [[each.study.placer_order for each in own] for own in offered] == [["P1", "P2"], []]
