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


@pytest.mark.parametrize(
    ("name", "said", "unsaid"),
    [
        ("3x4r1-red-rules", ["acute infarct, anteroseptal and lateral"], ["age undetermined", "fascicular"]),
        ("jp-6x2-f", ["acute infarct, inferior and posterior"], []),
        ("kit-ecg00024", ["acute infarct, inferior"], []),
        ("kit-ecg00026", ["ventricular premature"], ["Pause", "AV block"]),
        ("apple-watch-john-doe", ["Regular rhythm", "ventricular premature"], ["fibrillation"]),
        ("kit-ecg00016", ["ST lowered"], ["T negative"]),
        ("kit-ecg00028", ["Sinus rhythm", "Artefact"], ["paced"]),
        ("kit-ecg00035", ["T wave inversion"], []),
        ("khan-covid-205", ["T wave inversion", "V6 -0."], []),
        ("khan-edan-pmi-133", ["infarct, age undetermined", "Q waves in II, III, aVF"], ["Unusual QRS"]),
        ("khan-mi-025", ["markedly uneven"], []),
        ("khan-mi-055", ["atrial premature"], []),
        ("khan-edan-hb-489", ["an arm and a leg", "in V1"], []),
        ("khan-edan-hb-495", ["right atrial enlargement"], []),
        ("khan-edan-hb-519", ["left atrial enlargement"], []),
        ("khan-mi-001", ["acute infarct, anterior"], ["atrial enlargement"]),
        ("khan-mi-026", ["acute infarct", "Ventricular-paced"], ["Sinus"]),
        ("khan-mi-035", ["acute infarct, anterior and lateral"], []),
        ("khan-mi-046", ["acute infarct, anterior", "4 of 12 beats early"], ["atrial enlargement"]),
        ("khan-mi-054", ["left main stem"], []),
    ],
)
def test_a_report_says_what_its_page_shows(shared, name, said, unsaid):
    result = ecgbridge.digitize(next(shared.rglob(f"{name}.*")), pipeline())[0].result
    report = "\n".join(f"{finding.text}: {finding.evidence}" for finding in result.statements).lower()
    assert [words for words in (*said, *unsaid) if words.lower() in report] == said, report
    assert "urgent_unclear" not in [reason.code for reason in result.reasons]
