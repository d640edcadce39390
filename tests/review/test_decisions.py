from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from threading import Barrier

import pytest

from ecgbridge.config.settings import RetentionSettings
from ecgbridge.edits.model import SetFinding, SetOrder, SetPatient
from ecgbridge.outbound.destinations import stranded
from ecgbridge.review import ConflictError, NotFoundError, RefusedError, Reviews
from ecgbridge.sdk import Patient
from ecgbridge.store import retention
from ecgbridge.store.documents import Route
from ecgbridge.store.tables import deliveries
from tests.pipeline.fakes import BLANK, DOUBTFUL, TWELVE
from tests.review.desk import fake_scan

NOTE, URGENT = SetFinding(text="Compare with 2019"), SetFinding(code="STE", text="ST elevation", urgent=True)


def patient(patient_id):
    return SetPatient(patient=Patient(id=patient_id))


def test_a_held_page_goes_out_as_preliminary_then_final_then_corrected(desk):
    recording = desk.read(fake_scan(DOUBTFUL), "A")
    desk.edit(recording, NOTE)
    assert (desk.document(recording).status, desk.sent(recording)) == ("held", [])
    released = desk.act("release", recording, "tess", "Seen on paper")
    assert (desk.document(recording).status, desk.document(recording).cause) == ("released", None)
    desk.deliver()
    final = desk.act("confirm", recording, "doc", "Test Doctor")
    desk.deliver()
    desk.edit(recording, NOTE, URGENT)
    corrected = desk.act("release", recording, "tess")

    assert desk.sent(recording) == [("preliminary", "A"), ("final", "A"), ("corrected", "A")]
    assert (final.confirmed_by, final.replaces) == ("Test Doctor", released.uid)
    assert (corrected.confirmed_by, corrected.replaces) == ("", final.uid)
    assert [reason.code for reason in desk.result(recording).overruled] == ["lead_untrusted"]
    assert desk.document(recording).urgent
    audit = desk.rows("audit")
    assert [row.action for row in audit] == ["mended", "released", "confirmed", "mended", "released"]
    assert [row.who for row in audit] == ["tess", "tess", "doc", "tess", "tess"]
    assert audit[1].detail.endswith("overruling lead_untrusted")
    assert "paper" not in "".join(row.detail for row in audit)


def test_a_changed_patient_withdraws_the_earlier_result_and_leaves_its_study(desk):
    recording = desk.read(fake_scan(TWELVE), "A")
    final = desk.act("confirm", recording, "doc")
    desk.deliver()
    desk.edit(recording, patient(" B "), SetOrder(accession_number="B-7"))
    moved = desk.act("release", recording, "tess")

    assert desk.sent(recording) == [("final", "A"), ("withdrawn", "A"), ("preliminary", "B")]
    assert desk.history(recording)[-2].replaces == final.uid
    assert (moved.replaces, moved.identity.study.uid, moved.identity.source) == ("", "", None)
    document = desk.document(recording)
    assert (document.patient_id, document.accession_number, document.identity["patient"]["id"]) == ("B", "B-7", "A")


def test_a_corrected_name_keeps_the_study_and_withdraws_nothing(desk):
    recording = desk.read(fake_scan(TWELVE), "A")
    desk.deliver()
    desk.edit(recording, SetPatient(patient=Patient(id="A", name={"family": "Test"}, birth_date="1950-01-01")))
    assert desk.act("release", recording, "tess").identity.study.uid == "1.2.3"
    assert desk.sent(recording) == [("preliminary", "A")] * 2
    assert desk.result(recording).features.value("age_years") > 70


def test_nothing_is_released_without_a_patient_or_a_waveform(desk):
    nameless, blank = desk.read(fake_scan(TWELVE), ""), desk.read(fake_scan(BLANK))
    for action in ("release", "confirm"):
        with pytest.raises(RefusedError, match="no patient ID"):
            desk.act(action, nameless, "doc")
        with pytest.raises(RefusedError, match="no waveform"):
            desk.act(action, blank, "doc")
    assert [reason.code for reason in desk.edit(nameless, patient("A")).reasons] == ["mended"]
    desk.act("release", nameless, "tess")
    assert desk.sent(nameless) == [("preliminary", "A")]


def test_a_rejection_needs_a_reason_and_withdraws_what_went_out(desk):
    recording = desk.read(fake_scan(TWELVE), "A")
    desk.deliver()
    with pytest.raises(RefusedError, match="Say why"):
        desk.act("reject", recording, "tess", " \n")
    rejected = desk.act("reject", recording, "tess", "A test print\0")
    assert (rejected.status, desk.document(recording).status) == ("rejected", "rejected")
    assert rejected.note.startswith("A test print")
    assert desk.sent(recording) == [("preliminary", "A"), ("withdrawn", "A")]


def test_what_is_owed_to_a_destination_that_is_gone_waits_where_it_is_seen(desk):
    sent = desk.read(fake_scan(TWELVE), "A")
    desk.deliver()
    held = desk.read(fake_scan(DOUBTFUL), "B", route=Route(destinations=("ehr",)))
    settings = desk.settings.model_copy(update={"destinations": desk.settings.destinations[1:]})
    desk.reviews = Reviews(settings, desk.store, desk.pool, None, lambda: None)
    desk.act("reject", sent, "tess", "A test print")
    desk.act("release", held, "tess")
    waiting = desk.rows("deliveries", destination="ehr", status="pending")
    assert [(row.recording_id, row.is_withdrawal) for row in waiting] == [(sent, True), (held, False)]
    assert stranded(settings, desk.store) == ["ehr"]


@pytest.mark.parametrize(
    ("withdrawal", "limit", "is_kept"),
    [("delivered", "discarded_days", True), ("failed", "documents_days", True), ("delivered", "documents_days", False)],
)
def test_retention_keeps_a_withdrawn_report_as_long_as_any_and_a_failed_withdrawal_for_good(
    desk, withdrawal, limit, is_kept
):
    recording = desk.read(fake_scan(TWELVE), "A")
    desk.deliver()
    desk.act("reject", recording, "tess", "A test print")
    with desk.store.database.write() as connection:
        connection.execute(deliveries.update().filter_by(is_withdrawal=True).values(status=withdrawal))
    retention.expire_some(desk.store, RetentionSettings(**{limit: 30}), datetime.now(UTC) + timedelta(days=40))
    assert bool(desk.rows("recordings", id=recording)) == is_kept


def test_a_decision_is_not_made_twice(desk):
    recording = desk.read(fake_scan(TWELVE))
    desk.act("confirm", recording, "doc")
    for action in ("release", "confirm", "discard"):
        with pytest.raises(RefusedError):
            desk.act(action, recording, "doc")


def test_a_draft_stops_no_delivery_and_can_be_discarded(desk):
    recording = desk.read(fake_scan(TWELVE), "A")
    desk.act("confirm", recording, "doc")
    desk.edit(recording, patient("B"), URGENT)
    restored = desk.act("discard", recording, "tess")
    assert (restored.standing, restored.confirmed_by, restored.edits) == ("final", "doc", ())
    assert desk.sent(recording) == [("final", "A")]
    document = desk.document(recording)
    assert (document.status, document.patient_id, document.urgent) == ("released", "A", False)
    assert desk.reviews.view(recording).version_in_force == 2


def test_each_edit_keeps_its_author_and_undo_is_a_shorter_list(desk):
    recording = desk.read(fake_scan(TWELVE))
    first = desk.act("save", recording, [NOTE], "tess")
    second = desk.act("save", recording, [NOTE, URGENT], "tom")
    assert [each.by for each in second.edits] == ["tess", "tom"]
    assert second.edits[0].at == first.edits[0].at < second.edits[1].at
    assert desk.edit(recording).findings == desk.result(recording, 0).findings
    assert len(desk.result(recording, 2).statements) == 3


def test_a_preview_stores_nothing(desk):
    recording = desk.read(fake_scan(TWELVE), "A")
    desk.store.blobs.put = None
    view = desk.reviews.preview(recording, [NOTE, patient("B")])
    assert "Compare with 2019" in " ".join(view.result["statements"])
    assert view.identity.patient.id == "B"
    assert (len(desk.history(recording)), desk.rows("audit"), desk.document(recording).patient_id) == (1, [], "A")


def test_of_two_people_who_save_at_once_one_is_told(desk):
    recording, both_at_work = desk.read(fake_scan(TWELVE)), Barrier(2)
    desk.pool.before = lambda _task: both_at_work.wait(60)
    with ThreadPoolExecutor(2) as people:
        saves = [people.submit(desk.reviews.save, recording, 1, [edit], "tess") for edit in (NOTE, URGENT)]
    assert {type(save.exception()) for save in saves} == {ConflictError, type(None)}
    with pytest.raises(ConflictError, match="tess has made version 2"):
        desk.reviews.release(recording, 1, "tom")
    assert len(desk.history(recording)) == 2


def test_what_is_not_there_is_not_found(desk):
    recording, reviews = desk.read(fake_scan(TWELVE)), desk.reviews
    for ask in (
        lambda: reviews.view(recording + 1),
        lambda: reviews.view(recording, 0),
        lambda: reviews.scan(recording, 1),
        lambda: reviews.tile(recording, 0, 0, 1, 0),
        lambda: reviews.tile(recording, 0, -1, 0, 0),
    ):
        with pytest.raises(NotFoundError):
            ask()
