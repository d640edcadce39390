"""Edits hold with a vendor's plugins, which know nothing of them."""

import numpy as np
import pytest

from ecgbridge.edits import model as e
from ecgbridge.pipeline import Observer, Pipeline
from ecgbridge.pipeline.edits.interpretation import edited_findings
from ecgbridge.pipeline.edits.traces import edited_ink
from ecgbridge.pipeline.pages import Memo
from ecgbridge.sdk import Finding, Ink, PaperMap, Patient, Profile, Segment, Stroke, Waveform
from tests.pipeline.fakes import BLANK, CHEST, LIMB, TWELVE, pages

SHEET = e.SetCorners(corners_px=[(-10, -8), (40, -8), (40, 28), (-10, 28)], size_mm=(50, 36))  # a pixel a millimetre


@pytest.fixture
def pipeline(fake_vendor):
    return Pipeline("fake")


def test_a_page_without_a_layout_gets_the_reviewers_leads_and_trace(pipeline):
    edits = [
        SHEET,
        e.AddLead(lead="-aVR", from_px=(0, 10), to_px=(25, 10)),
        e.Calibrate(gain_mm_mv=5),
        e.Redraw(path_px=[(5, 5), (10, 5)], snap=False),
        e.SetPatient(patient=Patient(id="A")),
    ]
    result = pipeline.read_edited(pages(BLANK), edits)
    samples_mv = result.waveform.lead_mv("aVR")
    np.testing.assert_allclose(samples_mv[[50, 101, 199, 250]], [0.25, -1, -1, 0.25], atol=1e-4)
    assert result.provenance.edits == ("corners", "add_lead", "calibrate", "redraw")


def test_each_edit_reaches_its_own_page(pipeline):
    result = pipeline.read_edited(pages(LIMB, CHEST), [e.Calibrate(page=1, speed_mm_s=50), e.DropLead(at_px=(1, 1))])
    assert [sheet.layout.speed_mm_s for sheet in result.sheets] == [25, 50]
    assert result.waveform.leads[:2] == ("II", "III")
    assert len(result.waveform.leads) == 11


def test_the_way_up_that_the_reviewer_sees_outlasts_a_new_scale(fake_vendor):
    turning = Profile(extends="fake", geometry={"plugin": "fake", "options": {"turns": True}})
    seen = PaperMap(np.array([[[10.0, 10], [0, 10]], [[10, 0], [0, 0]]]), 1)
    scale = e.SetScale(from_px=(0, 0), to_px=(10, 0), length_mm=20)
    (sheet,) = Pipeline("turning", {"turning": turning}).read_edited(pages(TWELVE), [scale], papers={0: seen}).sheets
    assert (sheet.paper.quarters, sheet.paper.width_mm) == (2, pytest.approx(20))


def test_a_further_edit_runs_only_the_stages_that_it_changes(pipeline):
    scan, memo, called = pages(TWELVE), Memo(8), []
    observer = Observer(on_start=lambda stage, _plugin: called.append(stage))
    pipeline.read_edited(scan, [], memo=memo)
    pipeline.read_edited(scan, [slower := e.Calibrate(speed_mm_s=12.5)], memo=memo, observer=observer)
    assert called == ["layout", "clustering", "quality", "feature", "classifier", "check"]
    called.clear()
    pipeline.read_edited(scan, [slower, e.RemoveFinding(code="SR")], memo=memo, observer=observer)
    assert called == ["feature", "classifier", "check"]


def test_a_digital_signal_takes_edits_of_findings_only(pipeline):
    signal = Waveform((Segment("II", 0, np.zeros(500)),))
    assert pipeline.analyze(signal, edits=[e.RemoveFinding(code="SR")]).statements == ()
    with pytest.raises(e.EditError, match="no page"):
        pipeline.analyze(signal, edits=[e.Turn(quarters=1)])


def test_rubbing_cuts_a_drawn_path_in_two():
    paper = PaperMap(np.array([[[0.0, 0], [50, 0]], [[0, 50], [50, 50]]]), 50)
    line = Stroke(np.column_stack([np.arange(0, 50, 0.5), np.full(100, 20)]))
    ink = Ink(np.ones((400, 400), np.float32), 8, strokes_mm=(line,))
    left, right = edited_ink(ink, paper, [e.RubOut(path_px=[(25, 20)], radius_px=3.2)]).strokes_mm
    assert (left.points[-1, 0], right.points[0, 0]) == (21.5, 28.5)


@pytest.mark.parametrize(("research", "left"), [(None, "darwan"), ("darwan", None)])
def test_an_ordinary_and_a_research_finding_of_one_code_are_removed_apart(research, left):
    both = [Finding("MI", "Infarction", True), Finding("MI", "Infarction", True, research="darwan")]
    mended = edited_findings(both, [e.RemoveFinding(code="MI", research=research)])
    assert [finding.research for finding in mended if finding.present] == [left]
