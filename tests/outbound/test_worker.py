"""Retries, order, pauses and several nodes."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from ecgbridge.outbound import delivery_log, worker
from ecgbridge.outbound.destinations import delivering
from ecgbridge.sdk import ConfigurationError
from ecgbridge.store.documents import Route
from ecgbridge.store.tables import deliveries
from tests.formats.reports import named
from tests.outbound.bench import InProcess, to

SOON_H = 0.2 / 3600


def patient(number):
    return named("Test", id=f"P{number}")


@pytest.mark.parametrize("fault", ["down", "busy", "mute"])
@pytest.mark.parametrize("kind", ["pacs", "ehr", "fhir"])
def test_a_passing_fault_is_outlasted_with_the_same_bytes(bench, request, kind, fault):
    peer = request.getfixturevalue(kind)
    peer.fault = fault
    bench.start(to(peer, timeout_s=1 if fault == "mute" else 30))
    document = bench.release()
    first = bench.tried(document)
    (health,) = bench.destinations.health()
    assert (first.status, health.trouble) == ("pending", first.outcome)
    assert health.failing_since

    peer.fault = None
    row, *_ = rows = bench.settled(document)
    assert {each.status for each in rows} == {"delivered"}
    assert {attempt.sha256 for attempt in bench.attempts(row)} == {first.sha256}
    assert sum(attempt.times for attempt in bench.attempts(row)) == row.attempts
    assert [(each.failing_since, each.pending) for each in bench.destinations.health()] == [(None, 0)]


@pytest.mark.parametrize("fault", ["slow", "pieces"])
def test_answers_that_come_late_or_in_pieces_count(bench, pacs, ehr, fhir, fault):
    for peer in (pacs, ehr, fhir):
        peer.fault, peer.delay_s = fault, 0.1
    bench.start(to(pacs), to(ehr), to(fhir))
    assert [(row.status, row.attempts) for row in bench.settled(bench.release())] == [("delivered", 1)] * 5


def test_a_refusal_fails_at_once_and_a_retry_takes_up_mended_settings(either_bench, ehr):
    bench = either_bench
    ehr.answer = lambda message: "AA" if message.header.value(5) == "RIGHT" else "AE"
    bench.start(to(ehr, receiving_application="WRONG"))
    document, other = bench.release(), bench.release()
    (failed,) = bench.settled(document)
    assert (failed.status, failed.attempts) == ("failed", 1)
    assert "told to refuse it" in failed.peer_words
    assert bench.statuses(other) == ["failed"]

    bench.start(to(ehr, receiving_application="RIGHT"))
    assert bench.retry(document_id=document) == 1
    assert (bench.statuses(document), bench.statuses(other)) == (["delivered"], ["failed"])
    assert list(ehr.stored) == [failed.reference]
    refused, accepted = bench.attempts(failed)
    assert [bench.store.blobs.get(each.sha256) for each in (refused, accepted)] == [ehr.offered[0], ehr.offered[-1]]
    assert f"MSA|AE|{failed.reference}" in refused.answer
    with pytest.raises(ConfigurationError, match="no destination named 'typo'"):
        bench.retry("typo")


def test_what_may_have_arrived_is_never_made_anew(bench, ehr):
    ehr.fault = "mute"
    bench.start(to(ehr, timeout_s=0.3, give_up_after_h=SOON_H))
    (row,) = bench.settled(document := bench.release())
    assert (row.status, "Given up after" in row.outcome) == ("failed", True)
    ehr.fault = None
    bench.start(to(ehr, receiving_application="OTHER"))
    bench.retry()
    assert bench.statuses(document) == ["delivered"]
    assert len(set(ehr.offered)) == 1 < len(ehr.offered)


def test_a_destination_that_put_everything_off_is_drained_soon_after_it_returns(either_bench, ehr, monkeypatch):
    bench = either_bench
    monkeypatch.setattr(delivery_log, "FIRST_RETRY_S", 3600)
    monkeypatch.setattr(delivery_log, "MAX_RETRY_S", 3600)
    monkeypatch.setattr(delivery_log, "MAX_SILENCE_S", 0.3)
    ehr.fault = "busy"
    bench.start(to(ehr, pdf="none"))
    documents = [bench.release(patient(n)) for n in range(4)]
    bench.tried(documents[-1])
    ehr.fault = None
    assert [bench.statuses(each) for each in documents] == [["delivered"]] * 4


def test_one_that_is_always_put_off_delays_no_other_and_backs_off_for_itself(bench, ehr, monkeypatch):
    monkeypatch.setattr(delivery_log, "FIRST_RETRY_S", 100)
    ehr.answer = lambda message: "AR" if message.first("PID").value(3) == "P0" else "AA"
    bench.start(to(ehr, pdf="none"))
    bench.tried(stuck := bench.release(patient(0)))
    assert bench.statuses(bench.release(patient(1))) == ["delivered"]
    bench.tried(stuck, times=2)
    assert bench.statuses(bench.release(patient(2))) == ["delivered"]
    (row,) = bench.rows(stuck)
    assert row.attempts == 2
    assert (row.next_attempt_at - datetime.now(UTC)).total_seconds() > 100


def test_a_pause_outlasts_a_restart_and_then_live_results_go_before_the_backlog(either_bench, ehr, fhir):
    bench = either_bench
    bench.start(to(ehr, pdf="none"))
    bench.destinations.pause("admin", "hl7")
    bench.start(to(ehr, pdf="none"), to(fhir, pdf="none"))
    old, live = bench.release(patient(1), route=Route(is_backlog=True)), bench.release(patient(2))
    assert bench.statuses(live, "fhir") == ["delivered"]
    paused = bench.destinations.health()[0]
    assert (paused.is_paused, paused.pending, paused.oldest_pending_at) == (True, 2, bench.rows(old)[0].created_at)
    assert not ehr.offered
    bench.destinations.resume("admin", "hl7")
    bench.settled(old)
    assert [message.first("PID").value(3) for message in ehr.accepted] == ["P2", "P1"]


def test_a_superseded_version_is_never_sent_late_even_on_request(either_bench, ehr):
    bench = either_bench
    ehr.fault = "refusing"
    bench.start(to(ehr, pdf="none"))
    bench.settled(document := bench.release())
    ehr.fault = None
    bench.revise(document, standing="final", confirmed_by="Dr Test")
    assert bench.retry() == 0
    assert bench.statuses(document) == ["superseded", "delivered"]
    assert [message.first("OBR").value(25) for message in ehr.accepted] == ["F"]


def test_two_nodes_send_each_object_once_and_in_order(either_bench, pacs, monkeypatch):
    bench, at_once, most = either_bench, [], []
    monkeypatch.setattr(worker, "LOOK_INTERVAL_S", 0.01)

    def slowly(dataset):
        at_once.append(dataset)
        time.sleep(0.05)
        most.append(len(at_once))
        at_once.remove(dataset)
        return 0

    pacs.answer = slowly
    bench.start(to(pacs, objects=["waveform", "sr"]))
    with delivering(bench.settings, bench.store, InProcess()):
        documents = [bench.release(patient(n)) for n in range(4)]
        references = [row.reference for each in documents for row in bench.settled(each)]
    assert pacs.offered == references
    assert set(most) == {1}


@pytest.mark.parametrize("set_back", [timedelta(seconds=100), timedelta(days=400)], ids=["a little", "far"])
def test_what_was_pending_when_the_clock_was_set_back_goes_first(either_bench, ehr, set_back):
    bench, then = either_bench, datetime.now(UTC) + set_back
    bench.plan_for(to(ehr, pdf="none"))
    bench.release(patient(1)), bench.release(patient(2))
    with bench.store.database.write() as connection:
        connection.execute(deliveries.update().values(created_at=then, next_attempt_at=then))
    bench.release(patient(3))
    bench.start(to(ehr, pdf="none"))
    assert [message.first("PID").value(3) for message in ehr.wait_for(3, timeout_s=20)] == ["P1", "P2", "P3"]
