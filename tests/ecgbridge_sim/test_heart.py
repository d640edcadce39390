import numpy as np
import pytest
from scipy.signal import find_peaks

from ecgbridge.sdk import LIMB_LEADS, STANDARD_LEADS
from ecgbridge_sim.heart import RHYTHMS, synthetic_heart


def beats(heart):
    size = np.convolve(np.hypot(heart["V2"], heart["V6"]), np.ones(15), "same")
    return find_peaks(size, height=0.6 * size.max(), distance=150)[0]


@pytest.mark.parametrize("rhythm", RHYTHMS)
def test_limb_leads_obey_einthoven_and_goldberger(rhythm):
    heart = synthetic_heart(3, rhythm=rhythm, duration_s=4)
    assert set(heart) == {*STANDARD_LEADS, "V3R", "V4R", "V7", "V8", "V9"}
    assert {len(lead) for lead in heart.values()} == {2000}
    assert np.allclose(heart["I"] + heart["III"], heart["II"])
    assert np.allclose(heart["aVR"] + heart["aVL"] + heart["aVF"], 0)


@pytest.mark.parametrize("rate", [40, 72, 140])
def test_it_beats_at_the_rate_asked_for(rate):
    assert 60 * 500 / np.diff(beats(synthetic_heart(1, rate))).mean() == pytest.approx(rate, rel=0.01)


def test_only_fibrillation_is_irregular():
    intervals = {rhythm: np.diff(beats(synthetic_heart(2, rhythm=rhythm))) for rhythm in RHYTHMS}
    assert [rhythm for rhythm, rr in intervals.items() if rr.std() > 0.1 * rr.mean()] == ["fibrillation"]


def test_low_voltage_meets_the_clinical_criterion():
    assert max(np.ptp(synthetic_heart(0, rhythm="low_voltage")[lead]) for lead in LIMB_LEADS) < 0.5


def test_a_paced_heart_has_spikes_that_a_wide_one_lacks():
    step = {rhythm: np.abs(np.diff(synthetic_heart(0, rhythm=rhythm)["V2"])).max() for rhythm in ("paced", "wide")}
    assert step["paced"] > 0.5 > 0.2 > step["wide"]


def test_an_unknown_rhythm_is_named():
    with pytest.raises(ValueError, match="flutter"):
        synthetic_heart(rhythm="flutter")
