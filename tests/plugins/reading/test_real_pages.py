"""A fixed sample of real pages, judged by the independent scorer. A change that reads them worse fails here."""

import importlib

import numpy as np
import pytest

import ecgbridge

pytestmark = pytest.mark.slow

# About 1 dB below what each page gives.
LEAST_DB = {
    "kaggle-render-906806490-0001.png": 30.0,
    "kaggle-scan-937503588-0004.png": 25.0,
    "kaggle-scan-887374646-0004.png": 23.0,
    "kaggle-scan-906806490-0004.png": 20.0,
    "p2p-photo-00012.jpg": 22.5,
    "p2p-photo-02190.jpg": 19.0,
}


@pytest.fixture
def score(shared, monkeypatch):
    monkeypatch.syspath_prepend(shared)
    return importlib.import_module("score")


@pytest.mark.parametrize("name", LEAST_DB)
def test_a_page_with_a_true_signal_is_read_as_well_as_ever(name, shared, score, tmp_path):
    path = shared / "data" / "paired" / name
    (recording,) = ecgbridge.digitize(path)
    recording.save(tmp_path / path.stem)
    snr_db, wrong = score.score_page(shared / "data" / "truth" / f"{path.stem}.csv.gz", tmp_path / f"{path.stem}.csv")

    assert (recording.status, wrong) == ("released", False)
    assert snr_db > LEAST_DB[name]


@pytest.mark.parametrize(
    "name", ["bw-12x1-c.jpg", "khan-edan-hb-489.jpg", "kit-ecg00004.png", "kit-ecg00016.jpg", "kit-ecg00042.jpg"]
)
def test_a_hospital_page_is_released_with_its_layout_and_rate(name, shared, score):
    (labels,) = (row for row in score.read_table(shared / "data" / "pages.csv") if row["file"] == f"hospital/{name}")
    (recording,) = ecgbridge.digitize(shared / "data" / labels["file"])
    result = recording.to_dict()

    assert result["reasons"] == []
    assert (result["layout"]["name"], result["layout"]["rhythm_leads"]) == (
        labels["layout"],
        labels["rhythm_leads"].split(),
    )
    if labels["heart_rate_bpm"]:
        assert result["printed"]["heart_rate_bpm"] == float(labels["heart_rate_bpm"])
        assert result["measurements"]["heart_rate_bpm"] == pytest.approx(float(labels["heart_rate_bpm"]), abs=4)


@pytest.mark.thorough
def test_everything_that_is_no_ecg_is_rejected(shared):
    paths = sorted((shared / "data" / "not-ecg").iterdir())
    verdicts = {path.name: [recording.status for recording in ecgbridge.digitize(path)] for path in paths}

    assert len(verdicts) >= 6
    assert verdicts == {path.name: ["rejected"] for path in paths}


def test_a_beat_that_lies_on_a_black_grid_line_is_not_released_without_its_qrs(shared):
    (recording,) = ecgbridge.digitize(shared / "data" / "hospital" / "kit-ecg00005.jpg")
    leads_mv = recording.to_numpy(["I", "II", "III", "aVR", "aVL"])

    assert recording.status == "released"
    assert not (np.ptp(leads_mv[2700:2850], axis=0) < 0.8 * np.ptp(leads_mv[2300:2500], axis=0)).any()


def test_a_label_that_the_edge_cuts_is_not_read_as_a_wave(shared):
    (recording,) = ecgbridge.digitize(shared / "data" / "hospital" / "ohsu-v2.png")

    assert recording.status == "released"
    assert np.nanmin(recording.result.waveform.lead_mv("V2")[:40]) > -0.1


def test_a_strip_whose_millimetres_pass_for_cells_is_read(shared):
    (recording,) = ecgbridge.digitize(shared / "data" / "hospital" / "ohsu-lead-orange.png")

    assert (recording.status, recording.result.layout.name) == ("released", "1x1")


def test_steady_beats_in_even_rows_do_not_pass_for_the_grid_of_a_page_that_has_none(shared):
    (recording,) = ecgbridge.digitize(shared / "data" / "ward" / "khan-mi-055.jpg")

    assert (recording.status, recording.result.layout.name) == ("released", "6x2+1")


def test_leads_that_a_program_has_misnamed_get_the_names_that_their_sums_give(shared):
    (recording,) = ecgbridge.digitize(shared / "data" / "hospital" / "drawn-6x2-swapped-a.jpg")
    i, ii, avr = recording.to_numpy(["I", "II", "aVR"]).T

    assert recording.status == "released"
    assert np.nanstd(avr + (i + ii) / 2) < 0.03


def test_a_column_takes_no_beat_from_the_one_before_where_a_sticker_shortens_the_rows(shared):
    (recording,) = ecgbridge.digitize(shared / "data" / "hospital" / "kit-photo-shadow.jpg")
    v5 = next(segment for segment in recording.result.waveform.segments if segment.lead == "V5")

    assert np.nanmin(v5.samples_mv[:100]) > -0.2
