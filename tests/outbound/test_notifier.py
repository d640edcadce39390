"""Who is told of an urgent page that is held, and for how long."""

from dataclasses import replace
from typing import get_args

import pytest

from ecgbridge.config.format_options import Hl7Version
from ecgbridge.hl7.versions import violations
from ecgbridge.outbound import notifier
from ecgbridge.sdk import Reason
from ecgbridge.store import audit, urgent, verdicts
from ecgbridge.store.documents import Route
from tests.formats.reports import IDENTITY, named
from tests.outbound.bench import SHORT, to
from tests.services import wait_for

OFTEN = {"urgent_notices": True, "repeat_notice_after_min": 0.001}


@pytest.fixture(autouse=True)
def _quick_looks(monkeypatch):
    monkeypatch.setattr(notifier, "LOOK_INTERVAL_S", 0.02)


def hold(bench, code="unclear", identity=IDENTITY, route=None, is_urgent=False, **changes):
    document = bench.release(
        identity, replace(SHORT, reasons=(Reason(code, "A doubt.", urgent=is_urgent),), **changes), route
    )
    with bench.store.database.write() as connection:
        verdicts.settle(connection, document)
    return document


def unopened(bench):
    with bench.store.database.read() as connection:
        return [page.document_id for page in urgent.unopened(connection, "hl7")]


def test_the_notice_names_the_urgent_one_of_a_documents_ecgs(either_bench, ehr):
    bench, doubt = either_bench, Reason("unclear", "A doubt.")
    bench.plan_for()
    document = hold(bench, findings=())
    bench.revise(document, named("Second"), replace(SHORT, reasons=(doubt,)), number=2)
    with bench.store.database.write() as connection:
        verdicts.settle(connection, document)
    bench.start(to(ehr, **OFTEN))
    notice = ehr.wait_for(1)[0]
    assert (notice.first("PID").value(5), notice.all("NTE")[1].value(3)[-9:]) == ("Second", "/review/2")


def test_a_live_urgent_page_is_told_whatever_its_rule_until_a_person_has_opened_it(either_bench, ehr):
    bench = either_bench
    bench.start(to(ehr, **OFTEN))
    hold(bench, findings=()), hold(bench, route=Route(is_backlog=True))
    document = hold(bench, route=Route(destinations=()))
    audit.record_sight(bench.store.database, "token:pager", "viewed", document_id=document)
    assert len({message.header.value(10) for message in ehr.wait_for(3)[:3]}) == 3
    assert ({message.first("OBR").value(3) for message in ehr.accepted}, unopened(bench)) == ({"URGENT-3"}, [document])
    audit.record_sight(bench.store.database, "ann", "viewed", document_id=document)
    assert unopened(bench) == []
    bench.revise(document, result=replace(SHORT, reasons=(Reason("unclear", "Read again."),)))
    assert unopened(bench) == [document]


def test_a_page_that_only_a_reason_calls_urgent_is_told_too(bench, ehr):
    bench.start(to(ehr, urgent_notices=True))
    hold(bench, findings=(), is_urgent=True)
    assert ehr.wait_for(1)[0].first("OBR").value(4) == "URGENT_REVIEW"


def test_a_notice_that_is_refused_holds_up_no_other(bench, ehr):
    ehr.answer = lambda message: "AE" if message.first("PID").value(3) == "P0" else "AA"
    bench.start(to(ehr, urgent_notices=True))
    hold(bench, identity=named("Test", id="P0"))
    wait_for(lambda: bench.destinations.health()[0].trouble == "An urgent notice failed. It answered AE.")
    hold(bench)
    assert ehr.wait_for(1)[0].first("PID").value(3) == "P-1001"


@pytest.mark.parametrize(("code", "name"), [("printed_id_differs", "Test"), ("unclear", "Łukasz")])
def test_it_goes_without_a_patient_who_is_in_doubt_or_cannot_be_spelt(bench, ehr, code, name):
    bench.start(to(ehr, urgent_notices=True, character_set="ASCII", beyond_character_set="fail"))
    hold(bench, code, named(name))
    assert [segment.name for segment in ehr.wait_for(1)[0].segments] == ["MSH", "OBR", "NTE", "NTE"]


def test_it_is_valid_in_every_version_and_such_a_destination_may_refuse_results(bench, ehr):
    versions = get_args(Hl7Version)
    bench.start(*(to(ehr, each, version=each, message="MDM", urgent_notices=True, results=False) for each in versions))
    assert bench.rows(bench.release()) == []
    hold(bench)
    for message in ehr.wait_for(len(versions)):
        assert (list(violations(message)), message.header.value(9)) == ([], "ORU")
        assert "tachycardia" not in str(message)
