"""Each mending tool on a printed page, read by the default profile. The printer knows the truth."""

from dataclasses import replace
from functools import cache
from io import BytesIO

import numpy as np
import pytest
from PIL import Image
from pydantic import TypeAdapter, ValidationError

from ecgbridge.config import Settings
from ecgbridge.edits import model as e
from ecgbridge.jobs import reading
from ecgbridge.sdk import CABRERA_LEADS
from ecgbridge.store.folder import own_store
from ecgbridge_sim.printer import Damage, Grid
from tests.plugins.reading.pages import codes, printed, snr_db
from tests.review.desk import Desk, picture

GOOD_DB = 18


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    with own_store(Settings(data_dir=tmp_path_factory.mktemp("data"))) as store:
        yield Desk(store)


@cache
def page():
    """On its side, so that no tool can take pixels for millimetres."""
    return printed(Damage(turns=1, tilt_deg=1.5))[0]


@pytest.fixture(scope="module")
def recording(desk):
    return desk.read(picture(page().pixels), "123")


@pytest.fixture(scope="module")
def machine(desk, recording):
    return desk.result(recording, 0)


def px(*place_mm, sheet=None):
    return tuple((sheet or page()).paper.to_px(place_mm).tolist())


def region(lead):
    return next(region for region in page().layout.regions if region.lead == lead)


def inside(lead):
    return px(region(lead).box_mm.centre[0], region(lead).zero_mm)


def ends(lead):
    box, zero = region(lead).box_mm, region(lead).zero_mm
    return {"from_px": px(box.left, zero), "to_px": px(box.right, zero)}


def area(sheet):
    boxes = [region.box_mm for region in sheet.layout.regions]
    return px(boxes[0].left, boxes[0].top, sheet=sheet), px(boxes[-1].right, boxes[-1].bottom, sheet=sheet)


def segment(result, lead):
    return next(segment for segment in result.waveform.segments if segment.lead == lead)


def only(lead):
    return [replace(page(), waveform=replace(page().waveform, segments=(segment(page(), lead),)))]


@pytest.mark.thorough
def test_turning_the_page_loses_and_regains_the_reading(desk, recording, machine):
    upright = machine.sheets[0].paper.quarters
    assert np.array_equal(np.rot90(page().pixels, -upright).shape[:2], sorted(page().pixels.shape[:2]))
    wrong = desk.edit(recording, e.Turn(quarters=(upright + 2) % 4))
    assert wrong.sheets[0].paper.quarters == (upright + 2) % 4
    assert not wrong.quality.trusted
    assert snr_db([page()], desk.edit(recording, e.Turn(quarters=0), e.Turn(quarters=upright))) > GOOD_DB


@pytest.mark.thorough
def test_corners_pick_one_sheet_out_of_a_scan(desk):
    other = printed(Damage(turns=1), rate_bpm=110)[0].pixels
    height = min(len(other), len(page().pixels))
    recording = desk.read(picture(np.hstack([page().pixels[:height], other[:height]])))
    width_mm, height_mm = page().paper.width_mm, page().paper.height_mm
    corners = [px(2, 2), px(width_mm - 6, 2), px(width_mm - 6, height_mm - 6), px(2, height_mm - 6)]
    for size_mm in (None, (width_mm - 8, height_mm - 8)):
        result = desk.edit(recording, e.SetCorners(corners_px=corners, size_mm=size_mm))
        assert snr_db([page()], result) > GOOD_DB
        assert result.features.value("heart_rate_bpm") == pytest.approx(67, abs=1.5)


@pytest.mark.thorough
def test_two_clicks_scale_a_page_that_has_nothing_to_go_by(desk):
    (sheet,) = printed(rhythm="fibrillation", grid=Grid("none"), pulse="none", scale_text=False, duration_s=8)
    recording = desk.read(picture(sheet.pixels))
    assert "scale_unknown" in codes(desk.result(recording))
    result = desk.edit(
        recording, e.SetScale(from_px=px(20, 90, sheet=sheet), to_px=px(170, 90, sheet=sheet), length_mm=150)
    )
    assert "scale_unknown" not in codes(result)
    assert snr_db([sheet], result) > GOOD_DB > snr_db([sheet], desk.result(recording, 0))


def test_speed_and_gain_stretch_the_waveform(desk, recording, machine):
    result = desk.edit(recording, e.Calibrate(speed_mm_s=50, gain_mm_mv=20), e.Calibrate(chest_gain_mm_mv=5))
    assert result.waveform.duration_s == pytest.approx(5, abs=0.03)
    assert segment(result, "V4").start_s == pytest.approx(3.75, abs=0.02)
    assert result.features.value("heart_rate_bpm") == pytest.approx(134, abs=3)
    for lead, factor in (("I", 0.5), ("V4", 2)):
        now, before = (np.nanstd(segment(each, lead).samples_mv) for each in (result, machine))
        assert now / before == pytest.approx(factor, rel=0.05)
    assert (result.layout.speed_source, result.layout.gain_source) == ("reviewer", "reviewer")


def test_a_chosen_layout_renames_and_retimes_every_lead(desk, recording, machine):
    result = desk.edit(recording, e.SetLayout(rows=3, columns=4, strips=["V5"], leads=CABRERA_LEADS, simultaneous=True))
    np.testing.assert_allclose(segment(result, "aVL").samples_mv, segment(machine, "I").samples_mv, atol=0.01)
    np.testing.assert_allclose(segment(result, "aVR").samples_mv, -segment(machine, "III").samples_mv, atol=0.01)
    assert {each.start_s for each in result.waveform.segments} == {0}
    assert result.layout.rhythm_leads == ("V5",)


def test_a_layout_is_ruled_into_a_box_where_the_plugin_finds_none(desk, recording, monkeypatch):
    from ecgbridge_plugins.layout import rows

    monkeypatch.setattr(rows, "find_rows", lambda _ink: ())
    with pytest.raises(e.EditError, match="Draw a box"):
        desk.edit(recording, e.SetLayout(rows=3, columns=4, strips=["II"]))
    chosen = e.SetLayout(rows=3, columns=4, strips=["II"], area_px=area(page()))
    assert "scale_assumed" in codes(desk.edit(recording, chosen))
    result = desk.edit(recording, chosen, e.Calibrate(speed_mm_s=25, gain_mm_mv=10))
    assert snr_db([page()], result) > GOOD_DB
    assert codes(result) == {"mended"}


def test_two_leads_swap_their_names(desk, recording, machine):
    swap = e.RenameLead(at_px=inside("V1"), lead="V2"), e.RenameLead(at_px=inside("V2"), lead="V1")
    result = desk.edit(recording, *swap)
    np.testing.assert_array_equal(segment(result, "V1").samples_mv, segment(machine, "V2").samples_mv)
    np.testing.assert_array_equal(segment(result, "V2").samples_mv, segment(machine, "V1").samples_mv)


def test_a_lead_is_dropped_added_and_moved(desk, recording):
    dropped = e.DropLead(at_px=inside("V5"))
    assert "V5" not in desk.edit(recording, dropped).waveform.leads
    assert snr_db(only("V5"), desk.edit(recording, dropped, e.AddLead(lead="V5", **ends("V5")))) > GOOD_DB
    swapped = e.DropLead(at_px=inside("V2")), e.RenameLead(at_px=inside("V6"), lead="V2")
    assert snr_db(only("V2"), desk.edit(recording, *swapped, e.MoveLead(at_px=inside("V6"), **ends("V2")))) > GOOD_DB


def test_what_is_rubbed_out_is_no_longer_read(desk, recording, machine):
    x, y = region("V2").box_mm.centre[0], region("V2").zero_mm
    eraser = e.RubOut(path_px=[px(x, y - 8), px(x, y + 8)], radius_px=5 * page().paper.px_per_mm)
    result = desk.edit(recording, eraser)
    gone = np.isnan(segment(result, "V2").samples_mv).sum() - np.isnan(segment(machine, "V2").samples_mv).sum()
    assert gone / 500 == pytest.approx(0.4, abs=0.06)
    assert [(each.lead, each.reason.code) for each in result.omitted] == [("V2", "trace_missing")]
    (lead,) = (lead for lead in desk.reviews.view(recording).sheets[0].leads if lead.lead == "V2")
    assert any(np.hypot(*(np.reshape(line, (-1, 2)).mean(axis=0) - px(x, y))) < 40 for line in lead.doubtful_px)


def test_a_lead_that_is_vouched_for_is_trusted_and_keeps_its_doubt(desk, recording, monkeypatch):
    monkeypatch.setattr(reading.pipeline_of("default"), "max_risk", 0)  # so that every lead is doubted
    eraser = e.RubOut(path_px=[inside("V2")], radius_px=5 * page().paper.px_per_mm)
    assert not desk.edit(recording, eraser).quality.trusts("V2")
    result = desk.edit(recording, eraser, e.TrustLead(at_px=inside("V2")))
    assert (result.quality.trusts("V2"), result.quality.trusts("V3")) == (True, False)
    assert "V2" in {reason.lead for reason in result.reasons}
    assert desk.reviews.view(recording).vouched == ["V2"]


def test_a_shaky_line_snaps_to_the_ink(desk, recording):
    true_mm = segment(page(), "V4").place_mm[100:1100:4]
    shake_mm = np.column_stack([0.3 * np.sin(np.arange(250) / 23), 0.7 * np.sin(np.arange(250) / 9)])
    path_px = page().paper.to_px(true_mm + shake_mm).tolist()
    by_hand, snapped = (desk.edit(recording, e.Redraw(path_px=path_px, snap=snap)) for snap in (False, True))
    assert snr_db(only("V4"), by_hand) < 10
    assert snr_db(only("V4"), snapped) > GOOD_DB - 2


def test_a_redrawn_line_fills_a_gap(desk, recording):
    true_mm = segment(page(), "V4").place_mm[300:900]
    path_px = page().paper.to_px(true_mm).tolist()
    eraser = e.RubOut(path_px=path_px[40:-40], radius_px=12)
    assert snr_db(only("V4"), desk.edit(recording, eraser)) < 10
    assert snr_db(only("V4"), desk.edit(recording, eraser, e.Redraw(path_px=path_px[::-1]))) > GOOD_DB


def test_measurements_follow_a_moved_boundary(desk, recording, machine):
    seen_ms, before = desk.reviews.view(recording, 1).boundaries_ms, machine.features.value
    moved = e.MoveBoundary(boundary="t_off", from_r_ms=seen_ms["t_off"] + 60)
    features = desk.edit(recording, moved, e.MoveBoundary(boundary="p_on", from_r_ms=None)).features
    assert features.value("qt_ms") == pytest.approx(before("qt_ms") + 60, abs=0.5)
    assert features.value("qtc_ms") == pytest.approx(features.value("qt_ms") / (before("rr_ms") / 1000) ** 0.5, abs=0.2)
    assert (features.value("pr_ms"), features.value("qrs_ms")) == (None, before("qrs_ms"))
    assert features.beats[2].t_off_s == pytest.approx(machine.features.beats[2].t_off_s + 0.06, abs=0.001)


def test_findings_are_added_reworded_and_removed(desk, recording, machine):
    first = machine.statements[0]
    reworded = e.SetFinding(code=first.code, text="In other\r\nwords")
    result = desk.edit(recording, reworded, e.SetFinding(text="Call the ward", urgent=True))
    assert [finding.text for finding in result.statements[:2]] == ["Call the ward", "In other words"]
    desk.edit(recording, e.RemoveFinding(code=first.code))
    (row,) = desk.rows("findings", result_id=desk.history(recording)[-1].id, code=first.code)
    assert (row.present, row.plugin) == (False, "reviewer")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (e.Turn(page=1, quarters=1), "no page of this recording"),
        (e.SetCorners(corners_px=[(0, 0), (0, 900), (900, 900), (900, 0)]), "clockwise"),
        (e.SetScale(from_px=(5, 5), to_px=(5, 5), length_mm=10), "too near"),
        (e.SetScale(from_px=(0, 0), to_px=(20, 0), length_mm=1000), "Check the length"),
        (e.SetLayout(rows=3, columns=4, area_px=[(9, 9), (12, 12)]), "too small"),
        (e.DropLead(at_px=(-900, -900)), "no lead"),
        (e.AddLead(lead="V7", from_px=(-900, -900), to_px=(-900, -9000)), "outside the sheet"),
        (e.Redraw(path_px=[(0, 0), (1e6, 1e6)], lead_id="any"), "leaves the sheet"),
        (e.MoveBoundary(boundary="t_off", from_r_ms=-300), "keep their order"),
    ],
)
def test_an_edit_that_does_not_fit_is_refused_with_its_cause(desk, recording, edit, message):
    versions = len(desk.history(recording))
    with pytest.raises(e.EditError, match=message):
        desk.edit(recording, edit)
    assert len(desk.history(recording)) == versions


@pytest.mark.parametrize(
    "edit",
    [
        {"kind": "layout", "rows": 3, "columns": 5},
        {"kind": "rename_lead", "at_px": [1, 1], "lead": "V1|<b>"},
        {"kind": "drop_lead", "at_px": [float("nan"), 1]},
        {"kind": "finding", "text": "\n "},
        {"kind": "patient", "patient": {"id": " "}},
        {"kind": "order", "study_uid": "not a UID"},
    ],
)
def test_a_senseless_edit_cannot_be_made(edit):
    with pytest.raises(ValidationError):
        TypeAdapter(e.Edit).validate_python(edit)


def test_the_view_lies_on_the_scan(desk, recording):
    view = desk.reviews.view(recording, 1)
    grey = page().pixels.mean(axis=2)
    for lead in view.sheets[0].leads:
        x, y = np.rint(np.concatenate(lead.trace_px).reshape(-1, 2)).astype(int).T
        assert (grey[y, x] < 128).mean() > 0.95
    assert len(view.model_dump_json()) < 600_000


def test_the_pictures_show_the_scan_and_each_stage(desk, recording):
    def opened(jpeg):
        return np.asarray(Image.open(BytesIO(jpeg)), dtype=int)

    desk.edit(recording, e.SetFinding(text="Upright again"))
    assert opened(desk.reviews.scan(recording, 0)).shape == page().pixels.shape
    assert np.abs(opened(desk.reviews.tile(recording, 0, 0, 1, 2)) - page().pixels[1024:1536, 512:1024]).mean() < 8
    assert opened(desk.reviews.tile(recording, 0, 1, 0, 0)).shape == (512, 512, 3)
    assert opened(desk.reviews.thumbnail(recording)).shape[1] == 240
    assert desk.rows("thumbnails")[0].jpeg == desk.reviews.thumbnail(recording)
    shown = {(each.stage, each.plugin) for each in desk.reviews.stages(recording)}
    assert shown >= {("geometry", "grid"), ("threshold", "ink"), ("layout", "rows"), ("clustering", "pen")}
