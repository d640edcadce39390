"""What becomes of each edit of a list, and of two people's lists. The recording has a limb sheet and a chest sheet."""

from datetime import UTC, datetime, timedelta

import pytest

from ecgbridge.edits import model as e
from ecgbridge.edits.ids import FILLED_IN
from ecgbridge.review import RefusedError
from ecgbridge.sdk import CHEST_LEADS, LIMB_LEADS, Patient
from ecgbridge.store.tables import results
from tests.pipeline.fakes import CHEST, LIMB
from tests.review.desk import fake_scan
from tests.review.reviewer import Reviewer
from tests.review.two_sheets import middle


@pytest.fixture
def desk(two_sheet_desk):
    return two_sheet_desk


@pytest.fixture
def recording(desk):
    return desk.read(fake_scan(LIMB, CHEST), "A")


@pytest.fixture
def me(desk, recording):
    return Reviewer(desk, recording, "tess")


@pytest.fixture
def colleague(desk, recording):
    return lambda: Reviewer(desk, recording, "tom")


def speed(mm_s):
    return e.Calibrate(speed_mm_s=mm_s, all_pages=True)


def test_a_speed_that_is_set_again_outlasts_a_merge(me, colleague):
    me.add(speed(25))
    fifty = me.add(speed(50))
    me.save().add(speed(25))
    (other := colleague()).add(e.SetFinding(text="Seen"))
    other.save()
    me.merge()
    assert [sheet.layout.speed_mm_s for sheet in me.view.sheets] == [25, 25]
    assert (me.state(fifty), me.statements) == ("replaced", ["Seen"])


@pytest.mark.parametrize(
    ("choice", "leads", "states"),
    [
        ("theirs", ["V1", "V2", "V3", "V4", "V7"], ["applied", "applied"]),
        ("mine", list(reversed(CHEST_LEADS)), ["applied"]),
        ("both", list(reversed(CHEST_LEADS)), ["replaced", "replaced", "applied"]),
    ],
)
def test_a_layout_cancels_a_colleagues_leads_only_by_choice(me, colleague, choice, leads, states):
    layout = me.add(e.SetLayout(page=1, rows=3, columns=2, leads=CHEST_LEADS[::-1]))
    other = colleague()
    theirs = [other.drop("V5"), other.rename("V6", "V7")]
    other.save()
    assert me.reviews.merge(me.recording, me.version, me.edits, {}).edits is None
    (conflict,) = me.conflicts()
    assert ([c.edit for c in conflict.mine], [c.edit for c in conflict.theirs]) == ([layout], theirs)
    me.merge(choice)
    assert (me.leads[6:], [me.state(edit) for edit in me.edits]) == (leads, states)


@pytest.mark.parametrize(
    ("choice", "patient", "number"), [("theirs", "B", ""), ("mine", "A", "A-7"), ("both", "B", "A-7")]
)
def test_an_order_follows_a_colleagues_other_patient_only_by_choice(me, colleague, choice, patient, number):
    me.set_order("A-7")
    (other := colleague()).set_patient("B")
    other.save()
    identity = me.merge(choice).view.identity
    assert (identity.patient.id, identity.study.accession_number) == (patient, number)


def test_edits_for_one_patient_are_kept_for_another_only_by_choice(me, colleague):
    me.add(e.SetFinding(text="As in 2019"))
    (other := colleague()).set_patient("B")
    other.save()
    assert (me.merge("theirs").statements, me.view.identity.patient.id) == ([], "B")


def test_a_choice_does_not_settle_a_conflict_that_has_changed_since(me, colleague):
    me.add(speed(50))
    (other := colleague()).add(speed(12.5))
    other.save()
    chosen = {me.conflicts()[0].id: "mine"}
    other.add(speed(100))
    other.save()
    assert me.reviews.merge(me.recording, me.version, me.edits, chosen).edits is None


def test_two_people_who_make_the_same_edit_have_no_conflict(me, colleague):
    me.drop("V2")
    (other := colleague()).drop("V2")
    other.save()
    assert me.merge().edits == other.edits


def test_taking_back_one_free_finding_leaves_the_others_as_they_are(me):
    first, second, _ = (me.add(e.SetFinding(text=text, urgent=text == "Three")) for text in ("One", "Two", "Three"))
    removal = me.add(e.RemoveFinding(code=second.finding_code))
    me.take_back(first)
    assert me.statements == ["Three"]
    me.take_back(second)
    assert (me.statements, me.state(removal)) == (["Three"], "void")


def test_a_saved_free_finding_keeps_its_number_for_a_program_that_sends_no_ids(desk, recording):
    edits = [*(e.SetFinding(text=text) for text in ("One", "Two", "Three")), e.RemoveFinding(code="NOTE2")]
    desk.edit(recording, *edits)
    stated = desk.edit(recording, *edits[1:]).statements
    assert [(f.code, f.text) for f in stated if f.plugin == "reviewer"] == [("NOTE3", "Three")]


@pytest.mark.parametrize("taken", ["V1", "aVF"])
def test_no_lead_takes_the_name_of_another_on_any_sheet(desk, recording, me, taken):
    before = me.uv(taken)
    rename = me.rename("V6", taken)
    assert (me.state(rename), me.leads, me.uv(taken)) == ("void", [*LIMB_LEADS, *CHEST_LEADS], before)
    assert f"Two leads would be called {taken}" in me.view.outcomes[rename.id].why
    with pytest.raises(e.EditError, match="Two leads"):
        desk.edit(recording, e.RenameLead(page=1, at_px=middle(5), lead=taken))
    sixth = me.uv("V6")
    me.drop(taken)
    assert (me.state(rename), me.uv(taken)) == ("applied", sixth)


def test_an_edit_of_a_dropped_lead_does_not_reach_its_neighbour(me, colleague):
    rename = me.rename("V2", "V9")
    (other := colleague()).drop("V2")
    other.save()
    me.merge("both")
    assert (me.leads[6:], me.state(rename)) == (["V1", "V3", "V4", "V5", "V6"], "void")
    assert me.view.outcomes[rename.id].lead == "V2"


def test_an_edit_follows_its_lead_when_a_move_is_taken_back(me):
    own = me.uv("V1")
    move = me.add(e.MoveLead(from_px=(20, 200), to_px=(120, 200), **me.pointer("V1")))
    me.rename("V1", "V7")
    me.take_back(move)
    assert me.uv("V7") == own


def test_a_vouch_stays_with_its_trace_under_new_names_and_ends_with_other_rows(me):
    vouch = me.add(e.TrustLead(**me.pointer("V1")))
    me.add(e.SetLayout(page=1, rows=3, columns=2, leads=CHEST_LEADS[::-1]))
    assert me.view.vouched == ["V6"]
    me.add(e.SetLayout(page=1, rows=3, columns=1, leads=CHEST_LEADS[:3]))
    assert (me.view.vouched, me.state(vouch)) == ([], "void")


def test_a_gain_is_for_one_sheet_or_for_all(me):
    limb, chest = me.uv("I"), me.uv("V1")
    both = me.add(e.Calibrate(gain_mm_mv=5, all_pages=True))
    assert (me.uv("I"), me.uv("V1")) == (2 * limb, 2 * chest)
    me.add(e.Calibrate(page=1, gain_mm_mv=10))
    assert [sheet.layout.gain_mm_mv for sheet in me.view.sheets] == [5, 10]
    assert "a part of it" in me.view.outcomes[both.id].why


def test_the_view_has_each_sheets_present_leads(me):
    me.drop("V2")
    me.rename("V6", "-V9")
    assert [sheet.layout.leads for sheet in me.save().view.sheets] == [[*LIMB_LEADS], [*CHEST_LEADS[:5], "-V9"]]
    me.show([e.SetLayout(id="under", page=1, rows=3, columns=2, leads=CHEST_LEADS[::-1]), me.edits[0]])
    assert me.view.sheets[1].layout.leads == [*CHEST_LEADS[::-1]]


def test_a_boundary_keeps_its_place_on_the_paper_under_another_speed(desk, recording, me):
    wrong = me.add(speed(50))
    t_end = me.add(e.MoveBoundary(boundary="t_off", from_r_ms=185, px_per_s=me.view.px_per_s))
    assert me.view.result["measurements"]["qt_ms"] == 205
    me.take_back(wrong)
    assert me.view.result["measurements"]["qt_ms"] == 410
    assert "370 ms" in me.view.outcomes[t_end.id].why
    without_ids = speed(50), e.MoveBoundary(boundary="t_off", from_r_ms=185), speed(25)
    assert desk.edit(recording, *without_ids).features.value("qt_ms") == 410


def test_an_order_counts_only_for_the_patient_that_it_was_typed_for(me):
    early, patient, late = me.set_order("A-7"), me.set_patient("B"), me.set_order("B-7")
    assert (me.state(early), me.view.identity.study.accession_number) == ("void", "B-7")
    me.take_back(patient)
    assert (me.state(early), me.state(late), me.view.identity.study.accession_number) == ("applied", "void", "A-7")


@pytest.mark.parametrize(
    ("born", "taken", "message"),
    [
        ("0071-02-03", None, "year of birth"),
        ("2001-02-03", datetime(1999, 1, 1), "born after"),
        (None, datetime(98, 1, 1), "Check the year"),
        (None, datetime.now(UTC) + timedelta(days=3), "today"),
    ],
)
def test_a_date_that_cannot_be_true_is_refused(desk, recording, born, taken, message):
    with pytest.raises(e.EditError, match=message):
        desk.edit(recording, e.SetPatient(patient=Patient(id="A", birth_date=born)), e.SetTime(recorded_at=taken))


def test_only_the_id_is_not_changed_to_one_that_is_somebody_elses(desk, recording):
    first = Patient(id="A", name={"family": "First"}, birth_date="1950-01-01")
    second = Patient(id="B", name={"family": "Second"})
    desk.edit(desk.read(fake_scan(LIMB), "B"), e.SetPatient(patient=second))
    desk.edit(recording, e.SetPatient(patient=first))
    with pytest.raises(e.EditError, match="somebody else's"):
        desk.edit(recording, e.SetPatient(patient=first.model_copy(update={"id": "B"})))
    found = desk.reviews.look_up_patient(recording, "B", "tess")
    assert (found.known, found.withdraws_from) == ([second], "A")
    assert desk.reviews.look_up_patient(recording, "A", "tess").withdraws_from is None
    desk.edit(recording, e.SetPatient(patient=first.model_copy(update={"id": "Mistyped"})))
    assert desk.reviews.view(recording).withdraws_from == "A"


def as_the_first_release_stored(desk, recording, edits):
    """Rewrites the newest version's edits: no IDs, no outcomes, and nothing bound."""
    dumped = (edit.model_dump(mode="json", exclude={*FILLED_IN, "all_pages"}) for edit in edits)
    rows = [{"edit": edit, "by": "old", "at": "2026-01-01T00:00:00Z"} for edit in dumped]
    with desk.store.database.write() as connection:
        connection.execute(results.update().filter_by(id=desk.history(recording)[-1].id).values(edits=rows))


def test_edits_that_were_stored_without_ids_give_the_same_result(desk, recording):
    edits = [
        e.DropLead(at_px=middle(0)),
        e.SetLayout(rows=3, columns=2),
        e.RenameLead(page=1, at_px=middle(5), lead="V7"),
        *(e.SetFinding(text=text) for text in ("One", "Two")),
        e.RemoveFinding(code="NOTE1"),
        e.Calibrate(speed_mm_s=50),
        t_end := e.MoveBoundary(boundary="t_off", from_r_ms=190),
    ]
    desk.edit(recording, *edits)
    as_the_first_release_stored(desk, recording, [t_end, *edits[:-1]])  # where the order made no difference
    stored, me = desk.reviews.view(recording), Reviewer(desk, recording, "tess")
    assert (me.view.segments, me.view.result["findings"]) == (stored.segments, stored.result["findings"])
    assert me.view.result["measurements"]["qt_ms"] == stored.result["measurements"]["qt_ms"] == 210
    assert [stored.outcomes[edit.id].state for edit in me.edits[:3]] == ["applied", "replaced", "applied"]
    me.add(e.SetFinding(text="New"))
    me.save()
    assert [signed.by for signed in me.view.edits] == ["old"] * 8 + ["tess"]


def test_a_stored_version_with_two_leads_of_one_name_opens_and_is_not_released(desk, recording, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr("ecgbridge.pipeline.edits.replay.leads_of_one_name", lambda _: ())
        desk.edit(recording, rename := e.RenameLead(page=1, at_px=middle(5), lead="V1"))
    as_the_first_release_stored(desk, recording, [rename])
    assert [segment.lead for segment in desk.reviews.view(recording).segments].count("V1") == 2
    with pytest.raises(RefusedError, match="Two leads are called V1"):
        desk.act("release", recording, "tess")
