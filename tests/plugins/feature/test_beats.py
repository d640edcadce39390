from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgbridge.sdk import CHEST_LEADS, LIMB_LEADS, Segment, Waveform
from lab.analysis.records import records
from tests.plugins.hearts import analyzed, heart, page, r_peaks_s, stated, whole

SHAPES = {
    "3x4+1": page,
    "3x4": lambda leads: page(leads, strips=(), lost=8),
    "6x2": lambda leads: page(leads, rows=6, strips=()),
    "12x1": whole,
    "limb leads": lambda leads: whole({lead: leads[lead] for lead in LIMB_LEADS}),
    "unknown lead": lambda leads: whole({"?": leads["V5"]}),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_beat_is_found_once_in_any_layout(shape):
    leads = heart(2, 83)
    result = analyzed(SHAPES[shape](leads))
    assert [beat.r_s for beat in result.features.beats] == pytest.approx(r_peaks_s(leads), abs=0.03)
    assert result.features.value("heart_rate_bpm") == pytest.approx(83, abs=1)
    assert result.status == "released"


@pytest.mark.parametrize(("rate_bpm", "rhythm"), [(28, "sinus"), (220, "sinus"), (170, "wide"), (70, "paced")])
def test_a_sick_heart_is_measured_and_released(rate_bpm, rhythm):
    result = analyzed(page(heart(3, rate_bpm, rhythm)))
    assert result.features.value("heart_rate_bpm") == pytest.approx(rate_bpm, abs=2)
    assert result.status == "released"


def test_beats_after_a_spike_are_paced_and_no_others():
    assert {beat.kind for beat in analyzed(page(heart(1, 70, "paced"))).features.beats[1:]} == {"paced"}
    assert {beat.kind for beat in analyzed(page(heart(1, 70))).features.beats} == {"dominant"}


def test_an_early_wide_beat_is_premature_and_stays_out_of_the_representative_beat():
    leads, wide = heart(4, 60), heart(4, 60, "wide")
    at, source = round(500 * r_peaks_s(leads)[4]), round(500 * r_peaks_s(wide)[4])
    usual = analyzed(page(leads)).features
    for lead, mv in leads.items():
        mv[at - 120 : at + 250] = 0
        mv[at - 250 : at + 20] += 1.5 * wide[lead][source - 65 : source + 205]
    features = analyzed(page(leads)).features
    (early,) = [beat for beat in features.beats if beat.kind != "dominant"]
    assert (early.kind, early.typical) == ("premature", False)
    assert early.qrs_off_s - early.qrs_on_s > 0.12
    assert features.value("qrs_ms") == pytest.approx(usual.value("qrs_ms"), abs=3)


@pytest.mark.thorough
def test_ventricular_beats_that_are_upright_like_the_others_are_told_apart(shared):
    chapman = records("chapman")
    signal_mv = chapman.signals_mv[[row["id"] for row in chapman.rows].index("JS00211")]
    result = analyzed(page(dict(zip(heart(), signal_mv, strict=True))))
    assert sum(not beat.typical for beat in result.features.beats) == 5
    assert "PVC" in stated(result)


def test_a_beat_lost_between_columns_does_not_lower_the_rate():
    leads = heart(2, 83)
    at = round(500 * r_peaks_s(leads)[6])
    before = [Segment(lead, 0.0, leads[lead][: at - 50]) for lead in LIMB_LEADS]
    after = [Segment(lead, (at + 50) / 500, leads[lead][at + 50 :]) for lead in CHEST_LEADS]
    assert analyzed(Waveform((*before, *after))).features.value("heart_rate_bpm") == pytest.approx(83, abs=1)


@pytest.mark.parametrize("second_page", [0, 1])
def test_leads_that_were_written_at_another_time_add_no_beats(second_page):
    leads = heart(5, 66, duration_s=11)
    limbs = [Segment(lead, 0.0, leads[lead][:5000]) for lead in LIMB_LEADS]
    chest = [
        Segment(lead, 0.0, leads[lead][190:][: 5000 if second_page else 2500], page=second_page) for lead in CHEST_LEADS
    ]
    features = analyzed(Waveform((*limbs, *chest))).features
    assert features.value("heart_rate_bpm") == pytest.approx(66, abs=1)
    assert features.value("qrs_ms") == pytest.approx(analyzed(whole(leads)).features.value("qrs_ms"), abs=6)


def test_the_rows_of_a_long_strip_are_one_trace():
    leads = heart(6, 58, duration_s=30)
    rows = tuple(Segment("I", 10.0 * row, leads["I"][5000 * row :][:5000] + 0.7 * row) for row in range(3))
    result = analyzed(Waveform(rows))
    assert [beat.r_s for beat in result.features.beats] == pytest.approx(r_peaks_s(leads), abs=0.03)
    assert stated(result) == ["SBRAD", "ST_UNKNOWN"]


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(0, 15), st.integers(0, 1400), st.integers(0, 1400)), max_size=5), st.integers(1, 13)
)
def test_no_gap_or_lack_of_leads_breaks_a_stage(gaps, count):
    segments = list(page(heart(7, 95)).segments[:count])
    for index, start, length in gaps:
        segment = segments[index % count]
        samples_mv = segment.samples_mv.copy()
        samples_mv[start // 2 : start // 2 + length] = np.nan
        segments[index % count] = replace(segment, samples_mv=samples_mv)
    result = analyzed(Waveform(tuple(segments)))
    assert "plugin_failed" not in [reason.code for reason in result.reasons]
    assert all(m.value is not None or m.reason for m in result.features.measurements)


@pytest.mark.parametrize("samples", [2, 5])
def test_a_spike_that_no_beat_follows_is_no_beat(samples):
    leads = heart(rate_bpm=55)
    at = round(500 * (r_peaks_s(leads)[2] + 0.6))
    for number, mv in enumerate(leads.values()):
        mv[at : at + samples] += 2.5 * (-1) ** number

    assert len(analyzed(page(leads)).features.beats) == len(analyzed(page(heart(rate_bpm=55))).features.beats)
