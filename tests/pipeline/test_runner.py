from collections import Counter

import numpy as np
import pytest

from ecgbridge.pipeline import Observer, Pipeline
from ecgbridge.pipeline.recordings import continues
from ecgbridge.sdk import STANDARD_LEADS, Profile, Segment, Waveform
from tests.pipeline.fakes import BLANK, CHEST, DOUBTFUL, LIMB, OTHER_CHEST, SEVERAL, TWELVE, pages

pytestmark = pytest.mark.usefixtures("fake_vendor")


def step(**options):
    return {"plugin": "fake", "options": options}


def pipeline(**stages):
    return Pipeline("mine", {"mine": Profile.model_validate({"extends": "fake"} | stages)})


def counted(calls):
    return Observer(on_call=lambda stage, _: calls.update([stage]))


def test_a_trusted_page_is_released_and_says_who_read_it():
    (result,) = pipeline(feature=[step(rate_bpm=75)]).digitize(pages(TWELVE), age_years=40, source_sha256="abc")
    assert (result.status, result.waveform.leads) == ("released", STANDARD_LEADS)
    assert (result.features.value("heart_rate_bpm"), result.features.value("age_years")) == (75, 40)
    assert (result.provenance.profile, result.provenance.source_sha256) == ("mine", "abc")
    use = next(use for use in result.provenance.plugins if use.stage == "feature")
    assert (use.name, use.version, use.options["rate_bpm"]) == ("fake", "3.1", 75)
    assert result.findings[0].plugin == "fake"


@pytest.mark.parametrize("good_map", [1, 2, 3])
def test_the_search_stops_at_the_first_trusted_reading(good_map):
    calls = Counter()
    (result,) = pipeline(quality=step(good_map=good_map)).digitize(pages(TWELVE), observer=counted(calls))
    assert (result.status, result.sheets[0].paper.step_mm, calls["threshold"]) == ("released", good_map, good_map)


@pytest.mark.parametrize(("is_upright", "tries"), [(False, 3), (True, 2)])
def test_a_map_that_is_proved_upright_is_not_tried_again_turned(is_upright, tries):
    calls = Counter()
    mine = pipeline(geometry=step(turns=True), layout=step(is_upright=is_upright))
    mine.digitize(pages(DOUBTFUL), observer=counted(calls))
    assert calls["threshold"] == tries


def test_with_no_trusted_reading_the_best_is_held_whatever_the_checks_say():
    (result,) = pipeline(check=[]).digitize(pages(DOUBTFUL))
    assert (result.status, result.sheets[0].paper.step_mm) == ("held", 2)
    assert [(reason.code, reason.lead) for reason in result.reasons] == [("lead_untrusted", "II")]


def test_a_page_without_traces_is_never_released():
    assert pipeline(check=[]).digitize(pages(BLANK))[0].status == "held"
    assert [reason.code for reason in pipeline().digitize(pages(BLANK))[0].reasons] == ["not_ecg"]


def test_text_is_read_once_however_many_ask():
    calls = Counter()
    (result,) = pipeline().digitize(pages(TWELVE), observer=counted(calls))
    assert (calls["text"], result.features.printed_value("heart_rate_bpm")) == (1, 61)


@pytest.mark.parametrize(
    ("kinds", "recordings"),
    [
        ((LIMB, CHEST), [[0, 1]]),
        ((LIMB, CHEST, LIMB, CHEST), [[0, 1], [2, 3]]),
        ((TWELVE, TWELVE), [[0], [1]]),
        ((LIMB, OTHER_CHEST), [[0], [1]]),  # another heart rate is printed on it
        ((BLANK, TWELVE, BLANK), [[1]]),
        ((BLANK, BLANK), [[0]]),
    ],
)
def test_pages_join_only_if_their_leads_are_disjoint_and_their_print_agrees(kinds, recordings):
    results = pipeline().digitize(pages(*kinds))
    assert [[sheet.page for sheet in result.sheets] for result in results] == recordings


@pytest.mark.parametrize(("second_id", "joins"), [("0047110", True), ("OO47110", True), ("8392651", False)])
def test_pages_that_bear_two_patients_ids_do_not_join(second_id, joins):
    (first,) = pipeline(feature=[step(patient_id="0047110")]).digitize(pages(LIMB))
    (second,) = pipeline(feature=[step(patient_id=second_id)]).digitize(pages(CHEST))
    assert continues(first, second) == joins


def test_joined_pages_keep_each_leads_page():
    (result,) = pipeline().digitize(pages(LIMB, CHEST))
    assert [segment.page for segment in result.waveform.segments] == [0] * 6 + [1] * 6
    assert [lead.lead for lead in result.quality.leads] == list(STANDARD_LEADS)


def test_later_plugins_see_and_replace_what_earlier_ones_gave():
    several = pipeline(feature=[step(), step(rate_bpm=80)], classifier=[step(), step(says="PVC"), step()])
    (result,) = several.digitize(pages(TWELVE))
    assert result.features.value("heart_rate_bpm") == 80
    assert {f.code: f.text for f in result.findings} == {
        "SR": "Finding after 2 others",
        "PVC": "Finding after 1 others",
    }


@pytest.mark.parametrize(
    ("stage", "fault", "words"),
    [
        *((stage, "raises", "failed with ValueError in fakes.py") for stage in ("geometry", "text", *SEVERAL)),
        *((stage, "nothing", "returned NoneType") for stage in ("threshold", "layout", "clustering", "check")),
        ("geometry", "empty", "no map"),
        ("geometry", "nan map", "not finite"),
        ("threshold", "bytes", "outside 0 to 1"),
        ("layout", "no speed", "not positive"),
        ("clustering", "microvolts", "beyond 100 mV"),
        ("clustering", "lost lead", "other leads"),
        ("quality", "percent", "outside 0 to 1"),
        ("feature", "nan", "qt_ms"),
        ("feature", "milliseconds", "outside the recording"),
        ("classifier", "odds", "probability"),
        ("check", "no words", "without code or message"),
    ],
)
def test_a_plugin_at_fault_holds_the_page_under_its_own_name(stage, fault, words):
    faulty = step(fault=fault)
    (result,) = pipeline(**{stage: [faulty] if stage in SEVERAL else faulty}).digitize(pages(TWELVE))
    (reason,) = result.reasons
    assert (result.status, reason.code) == ("held", "plugin_failed")
    assert reason.message.startswith(f"The {stage} plugin 'fake' ")
    assert words in reason.message
    assert "Test^Patient" not in reason.message


def test_pictures_reach_an_observer_with_page_and_stage():
    seen = []
    observer = Observer(on_picture=lambda page, stage, title, pixels: seen.append((page, stage, pixels[0, 0])))
    pipeline().digitize(pages(LIMB, CHEST), observer=observer)
    assert seen == [(0, "geometry", LIMB), (1, "geometry", CHEST)]


def test_a_digital_signal_enters_at_feature():
    calls = Counter()
    result = pipeline().analyze(Waveform((Segment("II", 0, np.zeros(5000)),)), observer=counted(calls))
    assert (result.status, result.from_image, set(calls)) == ("released", False, set(SEVERAL))
