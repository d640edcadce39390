import json
import time

import pytest

from ecgbridge.config import load_settings
from ecgbridge.outbound import worker
from ecgbridge.outbound.destinations import delivering
from ecgbridge.store.folder import visit_store
from ecgbridge_sim.ehr import Ehr
from ecgbridge_sim.pacs import Pacs
from tests.integration.harness import Server, destination, free_port, scan, wait_for
from tests.outbound.bench import InProcess


def test_while_the_pacs_answers_a700_the_ehr_is_served_and_later_the_pacs_gets_all_in_order(server, pacs):
    dataset = scan()
    pacs.answer = lambda offered: 0xA700 if offered.PatientID == dataset.PatientID else 0
    document_id = server.send(dataset)
    assert [row["status"] for row in server.deliveries(document_id, "ehr")] == ["delivered"]
    wait_for(lambda: server.rows("deliveries", document_id)[0]["attempts"] >= 2)
    waveform, *later = server.rows("deliveries", document_id)[:3]
    assert (waveform["status"], waveform["outcome"]) == ("pending", "It answered status A700.")
    assert [row["attempts"] for row in later] == [0, 0]
    assert {row["status"] for row in server.deliveries(server.send(scan()))} == {"delivered"}

    pacs.answer = lambda _offered: 0
    references = [row["reference"] for row in server.deliveries(document_id, "pacs")]
    assert [each for each in pacs.stored if each in references] == references
    assert [event["retry_in_s"] for event in server.events("delivery_postponed", document=document_id)][:2] == [1, 2]


def test_a_final_refusal_fails_that_object_at_once_and_a_warning_counts_as_stored(server, pacs):
    pacs.answer = lambda offered: 0xA900 if offered.Modality == "SR" else 0xB000
    rows = server.deliveries(server.send(scan()), "pacs")
    assert [(row["status"], row["attempts"]) for row in rows] == [("delivered", 1), ("failed", 1), ("delivered", 1)]


def test_an_oru_is_sent_again_unchanged_until_it_is_accepted(server, ehr):
    dataset, codes = scan(), iter(["AR", "AA"])
    ehr.answer = lambda message: next(codes) if message.first("PID").value(3) == dataset.PatientID else "AA"
    (row,) = server.deliveries(server.send(dataset), "ehr")
    first, second = [message for message in ehr.offered if dataset.PatientID.encode() in message]
    assert (row["status"], row["attempts"]) == ("delivered", 2)
    assert first == second == server.blob(row["sha256"])


def test_an_oru_that_the_ehr_refuses_is_shown_as_failed_in_its_words(server, ehr):
    ehr.answer = lambda _message: "AE"
    document_id = server.send(scan())
    server.deliveries(document_id)
    listed = json.loads(server.call("documents", "--undelivered", "--json").stdout.splitlines()[0])
    assert (listed["id"], listed["deliveries"][-1]["status"]) == (document_id, "failed")
    assert "told to refuse it" in listed["deliveries"][-1]["peer_words"]
    assert server.events("delivery_failed", document=document_id, cause="It answered AE.")
    assert "told to refuse it" not in server.log


def test_when_a_node_dies_in_the_middle_of_a_delivery_another_sends_the_same_message(postgres, tmp_path, monkeypatch):
    monkeypatch.setattr(worker, "LOOK_INTERVAL_S", 0.2)
    with Ehr(tmp_path / "ehr") as ehr:
        ehr.fault = "mute"
        tables = destination("ehr", "hl7", ehr.port, timeout_s=600)
        with Server(tmp_path, tables=tables, database_url=postgres.new_database()) as dying:
            document_id = dying.send(scan())
            wait_for(lambda: ehr.stored, "the first node's message")
            settings = load_settings(dying.config)
            with visit_store(settings) as store, delivering(settings, store, InProcess()):
                time.sleep(3 * worker.LOOK_INTERVAL_S)
                assert len(ehr.offered) == 1
                ehr.fault = None
                dying.kill()
                assert [row["status"] for row in dying.deliveries(document_id)] == ["delivered"]
        assert ehr.offered == [ehr.offered[0]] * 2


@pytest.mark.thorough
def test_dead_and_mute_destinations_delay_no_other_and_end_as_failed_and_one_that_returns_is_drained(tmp_path):
    away_port, soon = free_port(), 2 / 3600
    with Ehr(tmp_path / "mute") as mute, Ehr(tmp_path / "well") as well:
        mute.answer = lambda _message: None
        tables = (
            destination("away", "dicom", away_port)
            + destination("gone", "dicom", free_port(), give_up_after_h=soon)
            + destination("mute", "hl7", mute.port, timeout_s=0.5, give_up_after_h=soon)
            + destination("well", "hl7", well.port)
        )
        with Server(tmp_path, tables=tables) as server:
            documents = [server.send(scan()) for _ in range(2)]
            for name, status in (("well", "delivered"), ("gone", "failed"), ("mute", "failed")):
                assert {row["status"] for each in documents for row in server.deliveries(each, name)} == {status}
            assert "did not acknowledge" in server.deliveries(documents[0], "mute")[0]["outcome"]
            with Pacs(tmp_path / "pacs", port=away_port) as pacs:
                assert {row["status"] for each in documents for row in server.deliveries(each, "away")} == {"delivered"}
                assert len(pacs.offered) == 6
