"""Shadow runs in one process, on both databases, with the workers' tasks called in place."""

import pytest

from ecgbridge.edits.model import SetFinding
from ecgbridge.shadow import queue, report, runner
from ecgbridge.shadow.runner import Shadower
from ecgbridge.store import erasure, nodes
from ecgbridge.store.documents import Route
from ecgbridge.store.tables import upkeep
from ecgbridge.store.verification import verify
from ecgbridge.workers.errors import PoolClosed, WorkerError
from tests.pipeline.fakes import BLANK, CHEST, LIMB, PROFILE, TWELVE
from tests.review.desk import Desk, InlinePool, fake_scan
from tests.store.filling import all_blobs, all_rows


def fake(**stages):
    return PROFILE.model_validate(PROFILE.model_dump() | stages)


def step(**options):
    return {"plugin": "fake", "options": options}


PROFILES = {
    "twin": fake(),
    "unmeasured": fake(feature=[]),
    "candidate": fake(feature=[step(rate_bpm=99)], classifier=[step(says="AFIB")]),
    "raising": fake(threshold=step(fault="raises")),
    "uninstalled": fake(threshold="gone"),
}


@pytest.fixture
def site(store, fake_vendor, monkeypatch):
    """`site(shadow_profile)` gives a desk, and the shadower of a node beside it."""
    monkeypatch.setattr(runner, "give_way", lambda: None)  # this process is no worker

    def start(shadow_profile, profile="fake", node="here"):
        desk = Desk(store, profile=profile, shadow_profile=shadow_profile, profiles=PROFILES)
        return desk, Shadower(desk.settings, shadow_profile, store, node, InlinePool(), lambda: False)

    return start


def drain(shadower):
    while shadower.work():
        pass


def runs(desk, **wanted):
    return report.show_runs(desk.store.database, "test", desk.settings, **wanted)


def states(desk):
    return [(row.status, row.attempts) for row in desk.rows("shadow_runs")]


def test_it_changes_no_row_but_its_own_and_is_compared_with_the_machines_reading(site, store):
    desk, shadower = site("candidate")
    mended, _ = desk.read(fake_scan(TWELVE)), desk.read(fake_scan(BLANK))
    desk.edit(mended, SetFinding(text="A reviewer's"))
    desk.read_again(mended, "candidate")
    before = all_rows(store)
    drain(shadower)
    changed = {name for name, rows in all_rows(store).items() if rows != before[name]}
    assert changed == {"shadow_runs", "shadow_results", "shadow_differences"}
    no_ecg, run = runs(desk).items
    assert (no_ecg.status, run.status, run.active_profile) == ("same", "different", "fake")
    assert [(each.kind, each.subject, each.active, each.shadow) for each in run.differences] == [
        ("finding", "SR", "Finding after 0 others", None),
        ("finding", "AFIB", None, "Finding after 0 others"),
        ("measurement", "heart_rate_bpm", "60", "99"),
    ]
    assert verify(store).faults == []
    with store.database.write() as connection:
        connection.execute(report.shadow_results.delete().filter_by(run_id=run.id))
    assert verify(store).faults == [f"Document {run.document_id} lacks the result of its shadow run."]


def test_the_same_plugins_differ_nowhere_also_where_the_host_holds_the_page(site):
    desk, shadower = site("twin")
    desk.read(fake_scan(LIMB, CHEST, TWELVE), patient_id="")
    drain(shadower)
    assert states(desk) == [("same", 1)]
    assert [row.status for row in desk.rows("shadow_results")] == ["held", "held"]


def test_only_live_documents_of_the_configured_profile_get_one_and_none_while_it_is_live_itself(site):
    desk, _ = site("candidate")
    desk.read(fake_scan(TWELVE), route=Route(is_backlog=True))
    desk.read(fake_scan(TWELVE), route=Route(profile="twin"))
    live, _ = site("candidate", profile="candidate")
    live.read(fake_scan(TWELVE))
    assert states(desk) == []
    with desk.store.database.read() as connection:
        assert [report.summary(connection, each.settings).is_running for each in (desk, live)] == [True, False]


def test_faults_are_told_summed_up_and_found_page_by_page(site, store):
    desk, shadower = site("raising")
    recordings = [desk.read(fake_scan(TWELVE)) for _ in range(4)]

    def crash(_task):
        shadower.pool.before = lambda _task: None
        raise WorkerError("The worker process was ended by signal 9.")

    shadower.work()
    shadower.pool.before = crash
    shadower.work(), shadower.work()
    with store.database.read() as connection:
        summary = report.summary(connection, desk.settings)
    assert summary.runs == {"waiting": 1, "same": 0, "different": 2, "failed": 1}
    assert summary.verdicts == [report.VerdictChange("released", "held", 2)]
    assert report.Tally("reason", "plugin_failed", 2) in summary.commonest
    assert summary.last_failure == "The worker process was ended by signal 9."
    assert [desk.document(each).status for each in recordings] == ["released"] * 4
    for wanted in ({"kind": "verdict"}, {"statuses": ["different", "same"]}):
        first = runs(desk, limit=1, **wanted)
        second = runs(desk, limit=1, after=int(first.next), **wanted)
        assert ([run.id for run in first.items + second.items], second.next) == ([3, 1], None)
    assert runs(desk, kind="layout").items == runs(desk, profile="another").items == []


def test_what_only_the_shadow_measures_is_shown_for_the_document_and_left_out_of_the_commonest(site, store):
    desk, shadower = site("candidate", profile="unmeasured")
    desk.read(fake_scan(TWELVE))
    drain(shadower)
    assert "measurement" in [each.kind for each in runs(desk).items[0].differences]
    with store.database.read() as connection:
        assert {each.kind for each in report.summary(connection, desk.settings).commonest} == {
            "finding",
            "printed",
        }


def test_a_profile_that_does_not_load_fails_its_runs_until_they_are_tried_again(site, store):
    desk, shadower = site("uninstalled")
    assert desk.document(desk.read(fake_scan(TWELVE))).status == "released"
    drain(shadower)
    assert "gone" in runs(desk, statuses=["failed"]).items[0].cause
    with store.database.write() as connection:
        assert queue.retry(connection, "uninstalled") == 1
    assert states(desk) == [("waiting", 0)]


def test_none_begins_while_the_readers_are_busy_and_a_stop_costs_no_attempt(site):
    desk, shadower = site("twin")
    desk.read(fake_scan(TWELVE))
    shadower.is_busy = lambda: True
    assert (shadower.work(), states(desk)) == (False, [("waiting", 0)])

    def stop(_task):
        raise PoolClosed

    shadower.is_busy, shadower.pool.before = lambda: False, stop
    assert (shadower.work(), states(desk)) == (False, [("waiting", 0)])


def test_a_living_node_keeps_its_run_and_one_that_wakes_after_a_takeover_adds_nothing(site, store):
    (desk, frozen), (_, other) = site("candidate", node="frozen"), site("candidate", node="other")
    desk.read(fake_scan(TWELVE))
    with store.database.write() as connection:
        nodes.beat(connection, nodes.Node("frozen", "worker", "1", 1))

    def freeze(task):
        if task == "compare":
            assert not other.work()
            with store.database.write() as connection:
                connection.execute(upkeep.nodes.delete())
            assert other.work()

    frozen.pool.before = freeze
    drain(frozen)
    assert (states(desk), len(desk.rows("shadow_differences"))) == ([("different", 2)], 3)
    erasure.sweep(store)
    assert verify(store).faults == []


def test_a_run_that_takes_its_node_down_is_given_up(site):
    desk, shadower = site("twin")
    desk.read(fake_scan(TWELVE))

    def die(task):
        if task == "read":
            raise SystemExit

    shadower.pool.before = die
    for _ in range(3):
        with pytest.raises(SystemExit):
            shadower.work()
    drain(shadower)
    assert states(desk) == [("failed", 3)]


def test_an_erasure_during_a_run_leaves_no_file_of_it(site, store, monkeypatch):
    monkeypatch.setattr(erasure, "GRACE_S", 0)
    desk, shadower = site("candidate")
    before = all_blobs(store.blobs)
    document_id = desk.document(desk.read(fake_scan(TWELVE))).id

    def erase(task):
        if task == "compare":
            with store.database.write() as connection:
                erasure.erase_documents(connection, [document_id], "test", "Asked for")

    shadower.pool.before = erase
    drain(shadower)
    erasure.sweep(store)
    assert (states(desk), all_blobs(store.blobs)) == ([], before)
