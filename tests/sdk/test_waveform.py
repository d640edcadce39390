import numpy as np

from ecgbridge.sdk import Segment, Waveform


def test_leads_come_in_the_standard_order_and_then_as_they_came():
    waveform = Waveform(tuple(Segment(lead, 0, np.zeros(1)) for lead in ("V7", "V1", "V3R", "I", "V1")))
    assert waveform.leads == ("I", "V1", "V7", "V3R")


def test_time_that_was_not_printed_is_missing_and_not_zero():
    waveform = Waveform((Segment("I", 0, np.ones(2)), Segment("aVR", 0.004, np.ones(2))))
    np.testing.assert_array_equal(waveform.lead_mv("aVR"), [np.nan, np.nan, 1, 1])
    assert waveform.duration_s == 0.008


def test_a_strip_wins_over_its_column_which_fills_only_its_gaps():
    strip = Segment("II", 0, np.array([2, np.nan, 2, np.nan]), is_strip=True)
    np.testing.assert_array_equal(Waveform((strip, Segment("II", 0, np.ones(2)))).lead_mv("II"), [2, 1, 2, np.nan])
