import pytest

from ecgbridge.edits.model import SetFinding, SetPatient
from ecgbridge.review import ConflictError, RefusedError
from ecgbridge.sdk import Patient
from ecgbridge.store.documents import Route
from tests.pipeline.fakes import CHEST, LIMB, TWELVE
from tests.review.desk import fake_scan


def codes(result):
    return [reason.code for reason in result.reasons]


def once_before(desk, task, step):
    def before(name):
        if name == task:
            desk.pool.before = lambda _name: None
            step()

    desk.pool.before = before


def test_the_route_chooses_profile_and_destinations_for_every_version(desk):
    recording = desk.read(fake_scan(TWELVE), route=Route("faster", ("registry",)))
    desk.read_again(recording)
    desk.act("confirm", recording, "doc")
    assert [version.profile for version in desk.history(recording)] == ["faster"] * 3
    assert {row.destination for row in desk.rows("deliveries")} == {"registry"}


def test_another_profile_gives_a_new_version_that_takes_the_old_ones_place(desk):
    recording = desk.read(fake_scan(TWELVE), "A")
    desk.read_again(recording, "faster")
    first, second = desk.history(recording)
    assert [desk.result(recording, k).features.value("heart_rate_bpm") for k in (0, 1)] == [60, 99]
    assert (second.status, second.replaces, desk.sent(recording)) == ("released", first.uid, [("preliminary", "A")])
    assert [(row.who, row.action, row.detail) for row in desk.rows("audit")] == [("admin", "reprocessed", "faster")]


def test_no_machine_version_replaces_a_reviewed_one_however_often_it_is_read(desk):
    recording = desk.read(fake_scan(TWELVE), "")
    desk.edit(recording, SetPatient(patient=Patient(id="B")), SetFinding(text="Seen"))
    desk.act("confirm", recording, "doc")
    for _ in range(2):
        desk.read_again(recording, "faster")
        assert codes(desk.result(recording)) == ["read_after_review"]
        assert (desk.document(recording).status, desk.sent(recording)) == ("held", [("final", "B")])
    desk.deliver()
    desk.act("confirm", recording, "doc")
    assert desk.sent(recording) == [("final", "B"), ("corrected", "B")]


def test_a_plugin_that_raises_holds_the_page(desk):
    recording = desk.read(fake_scan(TWELVE), route=Route("raising"))
    assert (desk.document(recording).status, codes(desk.result(recording))) == ("held", ["plugin_failed"])
    assert "Patient" not in desk.document(recording).cause
    assert desk.reviews.view(recording).sheets[0].width_px == 60
    desk.read_again(recording, "fake")
    assert desk.document(recording).status == "released"


def test_a_failed_rereading_leaves_the_verdict_as_it_was(desk):
    recording = desk.read(fake_scan(TWELVE))
    desk.read_again(recording, "uninstalled")
    document = desk.document(recording)
    assert (document.status, len(desk.history(recording))) == ("released", 1)
    assert "could not be read again. No plugin named 'gone'" in document.cause


def test_a_failed_document_whose_copy_was_read_meanwhile_becomes_its_duplicate(desk):
    content = fake_scan(TWELVE)
    desk.processor.process(failed := desk.take(content, "A", route=Route("uninstalled")))
    desk.read(content, "A")
    desk.reviews.reprocess([failed], "admin", "fake")
    desk.processor.process(failed)
    assert (desk.rows("documents", id=failed)[0].status, len(desk.rows("results"))) == ("duplicate", 1)


def test_pages_that_now_make_one_recording_end_the_second(desk):
    recording = desk.read(fake_scan(LIMB, CHEST), route=Route("raising"))
    desk.read_again(recording, "fake")
    assert [row.status for row in desk.rows("recordings")] == ["released", "rejected"]
    assert len(desk.result(recording).waveform.leads) == 12
    desk.read_again(recording, "fake")
    assert [(row.status, row.version) for row in desk.rows("recordings")] == [("released", 3), ("rejected", 2)]


def test_a_job_that_runs_twice_makes_one_result(desk):
    document = desk.take(fake_scan(TWELVE))
    once_before(desk, "read", lambda: desk.processor.process(document))
    desk.processor.process(document)
    desk.processor.process(document)
    desk.processor.process(document + 1)  # erased
    assert (len(desk.rows("results")), len(desk.rows("deliveries", destination="ehr"))) == (1, 1)


def test_a_node_that_wakes_does_not_answer_a_later_request(desk):
    document = desk.take(fake_scan(TWELVE))

    def meanwhile():
        desk.processor.process(document)
        desk.reviews.reprocess([document], "admin", "faster")

    once_before(desk, "read", meanwhile)
    desk.processor.process(document)
    assert (len(desk.rows("results")), desk.rows("documents")[0].status) == (1, "queued")
    desk.processor.process(document)
    assert [row.profile for row in desk.rows("results")] == ["fake", "faster"]


def test_while_it_is_queued_it_is_neither_reviewed_nor_queued_again(desk):
    recording = desk.read(fake_scan(TWELVE))
    document = desk.document(recording).id
    assert desk.reviews.reprocess([document, document, 999], "admin") == [document]
    assert desk.reviews.reprocess([document], "admin") == []
    assert desk.queued == [(document, {"is_backlog": False})]
    with pytest.raises(ConflictError, match="being read again"):
        desk.act("confirm", recording, "doc")
    with pytest.raises(RefusedError, match="no such profile"):
        desk.reviews.reprocess([document], "admin", "other.toml")
