import numpy as np
import pytest

from ecgbridge.sdk import Context, Features, Measurement, Page, PaperMap
from ecgbridge_plugins.papers.darwan import classifier as rules
from ecgbridge_plugins.papers.darwan import feature as peaks
from ecgbridge_plugins.papers.darwan import threshold
from ecgbridge_plugins.tracing.sampling import millivolts, seconds
from tests.plugins.papers.drawn import lead_mv, waveform


def test_the_worked_numbers_of_the_paper():
    pixel_mm = 25.4 / 600
    assert round(seconds(1 * pixel_mm, 25), 4) == 0.0017
    assert round(millivolts(84 * pixel_mm, 10), 4) == 0.3556
    assert round(peaks.squared(0.039772), 7) == 0.0015818
    number = peaks.st_number(r=0.99661, q_start=-0.0762, s_off=-0.0457, t=0.16942, t_start=-0.0185, t_off=-0.0117)
    assert round(number, 5) == 0.81534
    assert round(peaks.heart_rate_bpm((2.092 - 0.098) / 3), 1) == 90.3


def test_normalisation_derivative_and_moving_average():
    assert peaks.normalised(np.array([2.0, 4, 10])).tolist() == [0, 0.25, 1]
    assert (8 * peaks.derivative(np.array([0.0, 0, 1, 0, 0]))).tolist() == [1, 2, 0, 2, 1]
    assert peaks.moving_average(np.array([3.0, 6, 9, 0]), 3).tolist() == [6, 5, 3, 0]


def test_half_grey_parts_ink_from_paper_and_morphology_joins_a_break():
    pixels = np.full((120, 120), 255, np.uint8)
    pixels[30:36], pixels[80:86] = 125, 130
    pixels[:, 60:62] = 255
    paper = PaperMap(np.array([[[0, 0], [120, 0]], [[0, 120], [120, 120]]]) - 0.5, 10)

    def trace(**options):
        return threshold.threshold(Page.from_pixels(pixels), paper, threshold.Options(**options), Context()).trace

    assert trace()[33].all()
    assert trace().sum(axis=0).max() == 6
    assert not trace(element_mm=0)[33].all()


def test_the_five_peaks_the_rate_and_the_st_number():
    features = peaks.feature(waveform(V6=lead_mv(rr_s=0.8)), peaks.Options(), Context())
    assert features.value("darwan_heart_rate_bpm") == pytest.approx(75)
    assert [features.value(f"darwan_{w}_mv") for w in "pqrst"] == pytest.approx([0.1, -0.1, 0.86, -0.25, 0.3], abs=0.02)
    assert features.value("darwan_st_number") == pytest.approx(0.86 - 0.3, abs=0.03)
    assert all(m.key.startswith("darwan_") and m.research == "darwan" for m in features.measurements)


def test_beats_that_shrink_are_followed_and_a_tall_t_is_no_beat():
    mv = lead_mv(t_mv=0.8) * np.linspace(1, 0.5, 2500)
    assert peaks.find_r_waves(mv, peaks.Options(), Context()).tolist() == (200 + 450 * np.arange(6)).tolist()


@pytest.mark.parametrize(
    ("rate_bpm", "st_number", "stated"),
    [(90.28, 0.81534, ["NORM"]), (74.04, 1.756, ["ISC_"]), (123.17, 0.1914, ["ARRHYTHMIA"]), (59, 0.5, ["ARRHYTHMIA"])],
)
def test_the_three_cases_of_the_paper_and_a_slow_one(rate_bpm, st_number, stated):
    measured = (Measurement("darwan_heart_rate_bpm", rate_bpm), Measurement("darwan_st_number", st_number))
    found = rules.classifier(Features(measurements=measured), rules.Options())
    assert [finding.code for finding in found if finding.present] == stated
