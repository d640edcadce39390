import numpy as np
import pytest

from ecgbridge_plugins.signals.qrs import find_qrs
from tests.plugins.hearts import heart, page, r_peaks_s


@pytest.mark.parametrize("rate_bpm", [35, 72, 190])
def test_beats_are_found_across_the_columns(rate_bpm):
    leads = heart(1, rate_bpm)
    waveform = page(leads, strips=())
    found_s = find_qrs(np.array([waveform.lead_mv(lead) for lead in waveform.leads])) / 500
    assert found_s == pytest.approx(r_peaks_s(leads), abs=0.04)


@pytest.mark.parametrize(
    "leads_mv", [np.zeros((2, 900)), np.full((1, 900), np.nan), np.zeros((1, 3)), np.zeros((0, 0))]
)
def test_nothing_is_found_in_nothing(leads_mv):
    assert len(find_qrs(leads_mv)) == 0
