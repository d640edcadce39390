import numpy as np
import pytest

from ecgbridge.pipeline import Pipeline
from ecgbridge.sdk import CHEST_LEADS, Profile
from ecgbridge_plugins.signals.deflections import complex_of
from lab.analysis.records import records
from tests.plugins.hearts import analyzed, heart, limb_leads, page, whole, with_wave


def test_intervals_are_those_of_the_synthetic_heart():
    """Its waves are bells, which end about 2.5 deviations from their peaks."""
    features = analyzed(page(heart(0, 60))).features
    assert features.value("pr_ms") == pytest.approx(165, abs=15)
    assert features.value("qrs_ms") == pytest.approx(86, abs=10)
    assert features.value("qt_ms") == pytest.approx(400, abs=20)
    beat = features.beats[3]
    points = [beat.p_on_s, beat.p_peak_s, beat.p_off_s, beat.qrs_on_s, beat.r_s, beat.qrs_off_s, beat.t_peak_s]
    assert [*points, beat.t_off_s] == sorted([*points, beat.t_off_s])


def test_intervals_are_near_the_cardiologists(shared):
    ludb = records("ludb")
    leads = list(heart())
    found = [analyzed(page(dict(zip(leads, mv, strict=True)))).features for mv in ludb.signals_mv[:12]]
    for key, most_ms in (("pr_ms", 10), ("qrs_ms", 20), ("qt_ms", 25)):
        errors = [
            f.value(key) - float(row[key])
            for f, row in zip(found, ludb.rows, strict=False)
            if row[key] and f.value(key)
        ]
        assert len(errors) >= 9
        assert np.median(np.abs(errors)) < most_ms


def test_each_qtc_follows_its_formula_and_the_option_picks_one():
    hodges = Profile(feature=("beats", {"plugin": "waves", "options": {"qtc_formula": "hodges"}}))
    features = Pipeline("own", {"own": hodges}).analyze(page(heart(0, 96))).features
    qt_ms, rr_s = features.value("qt_ms"), 0.625
    assert features.value("qtc_bazett_ms") == pytest.approx(qt_ms / 0.7906, abs=2)
    assert features.value("qtc_fridericia_ms") == pytest.approx(qt_ms / 0.8550, abs=2)
    assert features.value("qtc_framingham_ms") == pytest.approx(qt_ms + 154 * (1 - rr_s), abs=2)
    assert features.value("qtc_ms") == pytest.approx(qt_ms + 63, abs=2)


@pytest.mark.parametrize("axis_deg", [-60, 0, 75, 150])
def test_the_axis_is_that_of_the_dipole(axis_deg):
    swing = heart()["V6"]
    i, ii = (swing * np.cos(np.radians(axis_deg - bearing)) for bearing in (0, 60))
    assert analyzed(page(heart() | limb_leads(i, ii))).features.value("qrs_axis_deg") == pytest.approx(axis_deg, abs=6)


def test_amplitudes_are_measured_from_the_level_before_the_qrs():
    leads = heart()
    usual = analyzed(page(leads)).features
    raised = analyzed(page(with_wave(leads, ["V5"], 0.01, 0.3, 0.2))).features
    assert usual.value("r_mv", "V5") == pytest.approx(leads["V5"].max(), rel=0.06)
    assert usual.value("s_mv", "V1") == pytest.approx(leads["V1"].min(), rel=0.06)
    assert raised.value("st_j60_mv", "V5") - usual.value("st_j60_mv", "V5") == pytest.approx(0.2, abs=0.02)
    assert usual.value("sokolow_lyon_mv") == pytest.approx(leads["V5"].max() - leads["V1"].min(), rel=0.06)


def test_what_cannot_be_measured_is_null_with_its_reason():
    fibrillating = analyzed(page(heart(1, 90, "fibrillation"))).features
    chest = analyzed(whole({lead: heart()[lead] for lead in CHEST_LEADS})).features
    for features, key, word in ((fibrillating, "pr_ms", "fibrillation"), (chest, "qrs_axis_deg", "limb leads")):
        (measurement,) = [m for m in features.measurements if m.key == key]
        assert measurement.value is None
        assert word in measurement.reason
    assert all(beat.p_on_s is None for beat in fibrillating.beats)


@pytest.mark.parametrize(
    ("peaks_mv", "pattern"), [([-0.1, 1.0], "qR"), ([0.2, -0.6, 1.0], "rSR'"), ([-1.0], "QS"), ([0.02, -1.0], "QS")]
)
def test_a_complex_is_named_by_its_waves(peaks_mv, pattern):
    assert complex_of(np.concatenate([peak * np.hanning(15) for peak in peaks_mv])).pattern == pattern


def test_a_column_that_is_printed_late_does_not_widen_the_qrs():
    leads = heart()
    drifted = leads | {lead: np.roll(leads[lead], 12) for lead in ("V1", "V2", "V3")}
    true_ms = analyzed(page(leads)).features.value("qrs_ms")
    assert analyzed(page(drifted)).features.value("qrs_ms") == pytest.approx(true_ms, abs=8)
