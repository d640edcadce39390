from datetime import date

import pytest

from ecgbridge.sdk import Identity, Patient, PersonName, Study
from ecgbridge.store import documents, patients
from ecgbridge.store.documents import Origin
from ecgbridge.store.orders import as_delivered
from tests.inbound.senders import message

SCANNED = Patient(id="1", issuer="H", name=PersonName(family="Tset"), birth_date=date(1970, 1, 1), sex="F")


def order(control="NW", numbers="P1|F1", accession="A1", patient="1^^^H", uid="1.2.3"):
    request = f"OBR|1|{numbers}|{'|' * 14}{accession}"
    return message("ORM^O01", f"PID|||{patient}", f"ORC|{control}|{numbers}", request, f"ZDS|{uid}")


def merge(survivor, retired):
    return message("ADT^A40", f"PID|||{survivor}||Test^Survivor", f"MRG|{retired}")


def tell(site, *messages):
    assert [site.tell(each) for each in messages] == [["AA"]] * len(messages)


def numbers(site, patient=SCANNED, **study):
    with site.read() as connection:
        found = as_delivered(connection, Identity(patient=patient, study=Study(**study))).study
    return found.placer_order, found.filler_order


def now(site, patient=SCANNED):
    with site.read() as connection:
        return as_delivered(connection, Identity(patient=patient)).patient


def test_an_order_is_found_by_accession_number_or_study_uid_until_it_is_cancelled(open_site, database_url):
    site, placed = open_site(database_url=database_url), order(numbers="P1|")
    tell(site, placed)
    assert numbers(site, accession_number="A1", uid="9.9") == ("P1", "")
    tell(site, order("XO"))
    assert numbers(site, uid="1.2.3") == numbers(site, Patient(id="1"), accession_number="A1") == ("P1", "F1")
    tell(site, message("ORM^O01", "ORC|CA|P1"), placed, order("SC"))
    assert numbers(site, uid="1.2.3") == ("", "")
    tell(site, order(numbers="P2|F2"))
    assert numbers(site, accession_number="A1") == ("P2", "F2")


@pytest.mark.parametrize(
    ("controls", "is_open"), [("CA UC", True), ("DC UD", True), ("RP UM", True), ("RQ", False), ("UA", False)]
)
def test_an_order_that_could_not_be_ended_is_open_and_one_that_was_replaced_is_not(site, controls, is_open):
    tell(site, order(), *(message("ORM^O01", f"ORC|{control}|P1") for control in controls.split()))
    assert numbers(site, accession_number="A1") == (("P1", "F1") if is_open else ("", ""))


@pytest.mark.parametrize(
    ("placed", "study"),
    [
        ([order(patient="2^^^H")], {"accession_number": "A1"}),
        ([order(patient="1^^^ELSEWHERE")], {"accession_number": "A1"}),
        ([order(accession="", uid="")], {}),
        ([order()], {"accession_number": "A2", "uid": "1.2.3"}),
        ([order(), order(numbers="P2|F2", uid="1.2.4")], {"accession_number": "A1"}),
        ([order(), order(numbers="P2|F2", accession="A2", uid="1.2.4")], {"accession_number": "A1", "uid": "1.2.4"}),
        ([order(), order("XO", patient="2^^^H")], {"accession_number": "A1"}),
    ],
    ids=["another patient", "another issuer", "no number", "another accession", "two orders", "one each", "moved"],
)
def test_a_match_that_is_not_certain_is_not_made(site, placed, study):
    tell(site, *placed)
    assert numbers(site, **study) == ("", "")


def test_each_order_and_step_of_a_message_is_noted(site):
    steps = ("ORC|NW|P1|F1", "OBR|1", "IPC|A1||1.1", "IPC|A2||1.2", "ORC|NW|P2|F2", "OBR|2", "IPC|A3||1.3")
    tell(
        site, message("OMI^O23", "PID|||1", *steps), message("OMG^O19", "PID|||1", "ORC|NW|P4", "OBR|1||F4", "ZDS|1.4")
    )
    assert [numbers(site, uid=f"1.{step}")[1] for step in range(1, 5)] == ["F1", "F1", "F2", "F4"]


def test_a_site_names_the_field_that_holds_its_accession_numbers(open_site):
    site = open_site(hl7={"accession_number_in": "OBR-3"})
    tell(site, order())
    assert (numbers(site, accession_number="F1"), numbers(site, accession_number="A1")) == (("P1", "F1"), ("", ""))


def test_a_correction_sets_keeps_and_erases_and_an_older_one_changes_nothing(open_site, database_url):
    site = open_site(database_url=database_url)
    tell(site, message("ADT^A08", "PID|||1^^^H||Test^Patient", sent="20260102"))
    tell(site, message("ADT^A08", 'PID|||1^^^H||||19800202|""', sent="20260103"))
    tell(site, message("ADT^A08", "PID|||1^^^H||Stale", sent="20260101"), message("ADT^A08", "PID|||1^^^X||Other"))
    name = PersonName(family="Test", given="Patient")
    assert now(site) == Patient(id="1", issuer="H", name=name, birth_date=date(1980, 2, 2))
    assert now(site, Patient(id="1")) == Patient(id="1")


def test_a_correction_reaches_each_record_number_and_no_other_identifier(open_site):
    site = open_site(site={"issuer": "H"})
    tell(site, message("ADT", "EVN|A08", "PID|||7^^^X^AN~1^^^^MR~2^^^N^PI~3||Test", version="2.1"))
    named = [("1", "H"), ("2", "N"), ("7", "X"), ("3", "H")]
    assert [now(site, Patient(id=each, issuer=by)).name.family for each, by in named] == ["Test", "Test", "", ""]


def test_a_senders_rule_gives_its_messages_their_issuer_too(open_site):
    site = open_site(site={"issuer": "H"}, rules=[{"name": "north", "sender": "NORTH*", "issuer": "N"}])
    tell(site, message("ADT^A08", "PID|||1||Northern", sender="NORTH|ADT"))
    assert [now(site, Patient(id="1", issuer=by)).name.family for by in "NH"] == ["Northern", ""]


def test_merges_chain_and_can_be_reversed_and_the_orders_follow(open_site, database_url):
    site = open_site(database_url=database_url)
    tell(site, merge("2^^^H", "1^^^H"), merge("3^^^H", "2"), order(patient="3^^^H"))
    assert (now(site).id, now(site).name.given, now(site).birth_date) == ("3", "Survivor", SCANNED.birth_date)
    assert numbers(site, accession_number="A1") == ("P1", "F1")
    with site.read() as connection:
        assert [each.id for each in patients.all_ids(connection, SCANNED)] == ["3", "2", "1"]
    tell(site, merge("1^^^H", "3^^^H"), merge("1^^^H", "1^^^H"))
    assert [now(site, Patient(id=each, issuer="H")).id for each in "123"] == ["1"] * 3


def test_a_merge_pairs_the_ids_of_one_issuer(site):
    tell(site, merge("20^^^N^MR~2^^^H^MR", "1^^^H^MR~10^^^N^MR~5^^^Z^MR"))
    assert [now(site, Patient(id=each, issuer=by)).id for each, by in ("1H", ("10", "N"), "5Z")] == ["2", "20", "5"]


def test_a_scan_that_comes_again_under_the_surviving_id_is_a_duplicate_and_no_conflict(site):
    tell(site, merge("2^^^H", "1^^^H"))
    for patient_id in "123":
        named = Identity(patient=Patient(id=patient_id, issuer="H"))
        document_id = site.intake.accept(Origin("upload", "test"), b"a scan", named)
        with site.intake.store.database.write() as connection:
            documents.compare_with_known(connection, documents.get(connection, document_id), "its pixels")
    assert [(row.duplicate_of, row.same_pixels_as) for row in site.rows()] == [(None, None), (1, None), (None, 1)]
