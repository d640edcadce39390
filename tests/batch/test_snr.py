import runpy

import numpy as np
import pytest

from ecgbridge.batch.comparison.snr import snr_db
from ecgbridge.batch.comparison.trials import read_truth
from ecgbridge.sdk import Channel, Segment, Waveform
from ecgbridge.sdk.limits import DEFAULT_LIMITS

TIME_S = np.arange(5000) / 500
SINE = np.sin(2 * np.pi * 1.25 * TIME_S)


def read_as(samples_mv):
    return Waveform((Segment("II", 0, samples_mv.astype(np.float32)),))


def test_a_tenth_too_large_is_20_db_whatever_the_offset_and_a_small_shift():
    truth = [Channel("II", 500, SINE)]
    assert snr_db(truth, read_as(1.1 * np.roll(SINE, 15) + 3)) == pytest.approx(20, abs=0.01)
    assert snr_db(truth, Waveform(())) == 0
    assert snr_db([*truth, Channel("V1", 500, SINE)], read_as(SINE)) == pytest.approx(3.01, abs=0.01)
    assert snr_db([Channel("II", 500, 0 * SINE)], read_as(SINE)) is None


def misread(channel, rng, noise_mv):
    """Late, too large, noisy, with a gap; and now and then not at all."""
    time_s = np.arange(len(channel.samples_mv)) / channel.rate_hz
    samples_mv = np.interp(TIME_S - rng.uniform(-0.05, 0.05), time_s, channel.samples_mv) * rng.normal(1, noise_mv)
    samples_mv += rng.normal(0.2, noise_mv, len(TIME_S))
    samples_mv[rng.integers(5000) :][: 5000 if rng.random() < noise_mv else 30] = np.nan
    return Segment(channel.name, 0, samples_mv.astype(np.float32))


@pytest.mark.parametrize("noise_mv", [0.003, 0.1])
@pytest.mark.parametrize("stem", ["p2p-photo-00012", "kaggle-render-1006427285-0001", "kaggle-scan-892067079-0004"])
def test_it_agrees_with_the_independent_scorer(shared, monkeypatch, stem, noise_mv):
    monkeypatch.syspath_prepend(shared)
    score, rng = runpy.run_path(shared / "score.py"), np.random.default_rng(1)
    truth = read_truth(shared / "data/truth", stem, DEFAULT_LIMITS)
    waveform = Waveform(tuple(misread(channel, rng, noise_mv) for channel in truth))
    read = TIME_S, {lead: waveform.lead_mv(lead).astype(float) for lead in waveform.leads}
    expected_db, _ = score["compare"](score["read_waveform"](shared / f"data/truth/{stem}.csv.gz"), read)
    assert 1 < expected_db < 40
    assert snr_db(truth, waveform) == pytest.approx(expected_db, abs=0.05)
