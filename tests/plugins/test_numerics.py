import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from ecgbridge_plugins.signals import numerics

VALUES = st.lists(st.one_of(st.integers(0, 5), st.floats(0, 5), st.just(np.nan)), max_size=60)


@given(VALUES, st.integers(0, 4), st.floats(1, 9), st.integers(0, 3))
def test_the_peaks_are_scipys(values, height, distance, prominence):
    expected = signal.find_peaks(np.array(values, float), height, distance=distance, prominence=prominence or None)[0]
    assert numerics.find_peaks(values, height, distance=distance, prominence=prominence).tolist() == expected.tolist()


def test_the_filter_the_trend_and_the_line_are_scipys():
    values, places = np.random.default_rng(0).normal(size=(2, 3, 9)), [0, 1, 1, 3, 4, 6, 7, 8, 9]
    assert numerics.low_pass_taps(41, 48, 500) == pytest.approx(signal.firwin(41, 48, fs=500))
    assert numerics.detrend(values) == pytest.approx(signal.detrend(values))
    assert numerics.siegelslopes(values[0, 0], places) == pytest.approx(tuple(stats.siegelslopes(values[0, 0], places)))
