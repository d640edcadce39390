"""What is said of real pages and records that were once misread."""

import pytest

import ecgbridge
from tests.plugins.hearts import analyzed, pipeline, stated


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("hospital/3x4r1-red-rules", "ACUTE_MI"),
        ("hospital/kit-ecg00018", "LNGQT"),
        ("hospital/kit-ecg00030", "CLBBB"),
        ("ward/khan-mi-060", "TALL_T"),
        ("ward/khan-mi-062", "HYPERKALAEMIA"),
    ],
)
def test_a_sick_heart_is_assessed_and_not_held_for_it(shared, name, code):
    result = ecgbridge.digitize(next(shared.rglob(f"{name}.*")), pipeline())[0].result
    assert code in stated(result)
    own = {"st_not_assessed", "rhythm_not_assessed", "beats_unclear", "speed_in_doubt", "printed_mismatch"}
    assert own.isdisjoint(reason.code for reason in result.reasons)


def test_sharp_p_waves_in_a_complete_block_are_no_beats(shared):
    read = ecgbridge.digitize(next(shared.rglob("hospital/strip-av-block.*")), pipeline())[0].result
    result = analyzed(read.waveform)
    assert (result.status, stated(result)[:2]) == ("released", ["RATE_VERY_LOW", "3AVB"])
    assert result.features.value("heart_rate_bpm") == pytest.approx(29, abs=1)


def test_a_tremor_on_a_sinus_rhythm_is_no_fibrillation(shared):
    assert stated(ecgbridge.analyze(next(shared.rglob("ge-muse.xml")), pipeline()).result)[0] == "SBRAD"
