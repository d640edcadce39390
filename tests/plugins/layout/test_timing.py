import numpy as np
import pytest
from scipy import ndimage

from ecgbridge_plugins.layout.arrangements import Arrangement
from ecgbridge_plugins.layout.joins import Columns
from ecgbridge_plugins.layout.survey import Survey
from ecgbridge_plugins.layout.timing import simultaneous
from ecgbridge_plugins.signals.redundancy import LIMB_VECTORS


def unless_doubted(log_odds):
    """None where the doubt would hold the page."""
    return None if abs(log_odds) < 3 else log_odds > 0


def row_mm(first_s, second_s):
    apart_s = np.arange(2000)[:, None] / 200 - np.concatenate([first_s, np.add(second_s, 5)])
    return -(12 * np.exp(-0.5 * (apart_s / 0.012) ** 2) + 3 * np.exp(-0.5 * ((apart_s - 0.25) / 0.05) ** 2)).sum(1)


def verdict(first_s, second_s, strip_s=None):
    """For two columns of five seconds with beats at these times, each from its own start. A strip's second half."""
    rows_mm = [row_mm(first_s, second_s)] * 6 + ([row_mm(first_s, strip_s)] if strip_s else [])
    lines_mm = 20.0 * np.arange(len(rows_mm))
    survey = Survey(tuple(lines_mm), lines_mm[:, None] + rows_mm, np.tile([0, 250.0], (len(rows_mm), 1)), (), (), ())
    return unless_doubted(simultaneous(survey, Arrangement(6, Columns(((0, 125), (125, 250)), 1), {}, {}, (), 0), 25))


@pytest.mark.parametrize(
    ("first_s", "second_s", "expected"),
    [
        ([0.5, 1.48, 2.52, 3.5, 4.46], [0.51, 1.49, 2.53, 3.51, 4.47], True),
        ([0.5, 1.48, 2.52, 3.5, 4.49], [0.5, 1.52, 2.49, 3.53, 4.5], False),
        ([0.24, 1.6, 2.11, 3.43, 4.47], [0.21, 1.6, 2.09, 3.44, 4.47], True),
        ([0.5, 1.5, 2.5, 3.5, 4.5], [0.5, 1.5, 2.5, 3.5, 4.5], False),
        ([0.3, 1.1, 1.9, 2.7, 3.5, 4.3], [0.3, 1.1, 1.9, 2.7, 3.5, 4.3], True),
        ([0.22, 0.92, 1.62, 2.13, 3.02, 3.72, 4.42], [0.22, 0.92, 1.62, 2.32, 3.02, 3.72, 4.42], True),
        ([0.3, 1.1, 1.9, 2.7, 3.5, 4.3], [0.1, 0.9, 1.7, 2.5, 3.3, 4.1], False),
        ([0.22, 1.2, 2.25, 3.22, 4.26], [0.26, 1.21, 2.27, 3.31, 4.27], False),
    ],
    ids=[
        "the same unevenness",
        "other beats nearby",
        "fibrillation",
        "paced at 60",
        "out of step at the join",
        "one misplaced in the first column",
        "in step",
        "a like unevenness by chance",
    ],
)
def test_columns_show_the_same_seconds_only_if_no_rhythm_could_run_on_so(first_s, second_s, expected):
    assert verdict(first_s, second_s) is expected


def test_false_beats_in_a_strip_do_not_make_a_steady_rhythm_repeat():
    steady_s = [0.5, 1.5, 2.5, 3.5, 4.5]

    assert verdict(steady_s, steady_s, strip_s=sorted([*steady_s, 0.95, 1.9, 3.0, 4.05])) is False


def test_where_a_strip_and_the_first_column_both_fit_the_closer_one_decides():
    first_s, later_s = [0.5, 1.48, 2.52, 3.5, 4.47], [0.53, 1.52, 2.5, 3.53, 4.51]

    assert verdict(first_s, first_s, strip_s=later_s) is True
    assert verdict(first_s, later_s, strip_s=later_s) is False


def test_premature_beats_in_a_rhythm_that_fits_a_column_whole_do_not_prove_the_same_seconds():
    first_s = [0.22, 0.64, 1.052, 1.468, 1.864, 2.304, 2.71, 3.13, 3.546, 3.964, 4.376, 4.798]
    second_s = [0.22, 0.632, 0.988, 1.468, 1.876, 2.294, 2.646, 3.13, 3.534, 3.956, 4.37, 4.788]

    assert verdict(first_s, second_s) is not True


def limb_verdict(beats_s, seeds, tremor_mm=0.3):
    """For I to III beside aVR to aVF, of 2.5 s each, under mains hum. A column's seed makes its tremor."""
    time_s, columns_mm = np.arange(500) / 200, []
    vectors = {lead: LIMB_VECTORS[lead] for lead in ("I", "II", "III", "aVR", "aVL", "aVF")}
    for column, (times_s, seed) in enumerate(zip(beats_s, seeds, strict=True)):
        tremor = ndimage.gaussian_filter1d(np.random.default_rng(seed).normal(size=(2, 500)), 2, axis=1)
        one_and_two = np.outer((0.6, 1.1), row_mm(times_s, [])[:500] + 0.4 * np.sin(2 * np.pi * 50 * time_s))
        one_and_two += tremor_mm * tremor / tremor.std()
        columns_mm.append(np.array(list(vectors.values()))[3 * column :][:3] @ one_and_two)
    y_mm = np.hstack(columns_mm) + np.random.default_rng(0).normal(0, 0.03, (3, 1000)) + [[0], [30], [60]]
    survey = Survey((0.0, 30.0, 60.0), y_mm, np.tile([0, 125.0], (3, 1)), (), (), ())
    names = {(k % 3, k // 3): lead for k, lead in enumerate(vectors)}
    return unless_doubted(
        simultaneous(survey, Arrangement(3, Columns(((0, 62.5), (62.5, 125)), 1), names, {}, (), 0), 25)
    )


def test_a_rhythm_that_fits_a_column_whole_is_timed_by_the_limb_leads_tremor():
    beats_s = [[0.3, 0.925, 1.55, 2.175]] * 2

    assert (limb_verdict(beats_s, (1, 1)), limb_verdict(beats_s, (1, 2))) == (True, False)
    assert limb_verdict(beats_s, (1, 1), tremor_mm=0) is False


def test_two_beats_that_repeat_by_chance_do_not_prove_the_same_seconds():
    beats_s = [[0.88, 2.168], [0.884, 2.172]]

    assert (limb_verdict(beats_s, (1, 1)), limb_verdict(beats_s, (1, 2))) == (True, False)


def test_one_beat_to_a_column_proves_nothing():
    assert limb_verdict([[1.229], [1.23]], (1, 1)) is None
