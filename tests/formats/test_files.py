import csv as standard_csv
import io
import json as standard_json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from ecgbridge.formats import csv, json, overlay
from ecgbridge.sdk import STANDARD_LEADS, Features, Measurement, Page, PaperMap, Reason, Segment, Sheet
from tests.formats.reports import result


def table(made):
    return list(standard_csv.reader(io.StringIO(csv.render(made).decode())))


def test_csv_has_time_and_millivolts_and_is_empty_where_nothing_was_printed():
    header, *rows = table(
        result([Segment("V4R", 0, np.array([1.5, -0.00001])), Segment("II", 0.002, np.array([0.25, np.nan]))])
    )
    assert header == ["time_s", *STANDARD_LEADS, "V4R"]
    assert [(row[0], row[1], row[2], row[-1]) for row in rows] == [
        ("0.000", "", "", "1.5000"),
        ("0.002", "", "0.2500", "0.0000"),
        ("0.004", "", "", ""),
    ]


def test_a_leads_name_stays_text_in_a_spreadsheet():
    assert table(result([Segment("=A1,B", 0, np.zeros(1))]))[0][-1] == "'=A1,B"


def test_json_keeps_the_public_contract():
    read = standard_json.loads(json.render(result()))
    assert (read["status"], read["reasons"], read["printed"]) == ("released", [], {"heart_rate_bpm": 71})
    assert (
        read["layout"].items() >= {"name": "3x4+1", "rhythm_leads": ["II"], "speed_mm_s": 25, "gain_mm_mv": 10}.items()
    )
    assert read["measurements"].items() >= {"heart_rate_bpm": 72.4, "pr_ms": None, "qrs_axis_deg": -31}.items()
    assert read["beats"][0].items() >= {"r_s": 0.61, "p_on_s": 0.41, "p_off_s": None, "t_off_s": 0.95}.items()
    assert (
        read["findings"][1].items()
        >= {"code": "MI", "probability": 0.03, "present": False, "plugin": "network"}.items()
    )
    assert (
        read["provenance"]["plugins"][0].items() >= {"stage": "classifier", "name": "network", "version": "1.0"}.items()
    )
    assert read["not_measured"][0] == {"key": "pr_ms", "lead": None, "reason": "no P waves in atrial fibrillation"}
    assert read["lead_measurements"] == {"V1": {"vendor_notch_mv": 0.25}, "V2": {"vendor_notch_mv": None}}


def test_a_page_with_nothing_on_it_still_has_every_key():
    empty = result(
        [], reasons=(Reason("not_ecg", "No ECG.", "reject"),), sheets=(Sheet(0, None, None),), features=Features()
    )
    read = standard_json.loads(json.render(empty))
    assert (read["status"], read["layout"], read["reasons"][0]["message"]) == ("rejected", None, "No ECG.")
    assert read["measurements"] == dict.fromkeys(
        ["heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "qrs_axis_deg"]
    )
    assert read.keys() == json.as_dict(result()).keys()
    assert len(table(empty)) == 1


def test_json_says_what_was_assumed_and_takes_numpys_numbers():
    sheet = result().sheets[0]
    assumed = replace(sheet, layout=replace(sheet.layout, gain_source="assumed"))
    features = Features(printed=(Measurement("qt_ms", np.float32(400)),))
    read = standard_json.loads(json.render(result(sheets=(assumed,), features=features)))
    assert (read["layout"]["speed_assumed"], read["layout"]["gain_assumed"], read["printed"]) == (
        False,
        True,
        {"qt_ms": 400},
    )


def test_without_a_classifier_no_report_claims_that_nothing_was_found():
    made = result(findings=())
    assert json.as_dict(made)["statements"] == ["No finding by automatic reading"]
    unread = replace(made, provenance=replace(made.provenance, plugins=()))
    assert json.as_dict(unread)["statements"] == ["Interpretation not attempted"]


@pytest.mark.parametrize("turns", range(4))
def test_the_overlay_is_upright_and_its_trace_lies_on_the_ink(turns):
    pixels = np.full((201, 401), 255, np.uint8)  # 40 x 20 mm, with a line from (10, 5) to (30, 5)
    pixels[48:53, 100:301] = 0
    nodes_px = np.stack(np.meshgrid([0.0, 200, 400], [0.0, 200]), axis=-1)
    for _ in range(turns):
        nodes_px = np.stack([nodes_px[..., 1], pixels.shape[1] - 1 - nodes_px[..., 0]], axis=-1)
        pixels = np.rot90(pixels)
    segment = Segment("II", 0, np.zeros(50), np.linspace((10, 5), (30, 5), 50), page=1)
    made = result([segment], sheets=(Sheet(1, PaperMap(nodes_px, 20), None),))
    pages = [Page.from_pixels(np.zeros((5, 5), np.uint8)), Page.from_pixels(np.ascontiguousarray(pixels), index=1)]
    picture = np.asarray(Image.open(io.BytesIO(overlay.render(made, pages))).convert("RGB")).astype(int)
    rows, columns = np.nonzero(picture[..., 2] - picture[..., 0] > 100)
    assert (rows.mean() / picture.shape[0], np.ptp(columns) / picture.shape[1]) == pytest.approx((0.25, 0.5), abs=0.005)
    assert picture[round(rows.mean()) + 6, round(columns.mean())].max() < 128
