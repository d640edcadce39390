from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from ecgbridge.cli.shadow import Kind as OfferedKind
from ecgbridge.sdk import (
    Box,
    Features,
    Finding,
    Layout,
    Measurement,
    Provenance,
    Quality,
    Reason,
    Region,
    Result,
    Segment,
    Sheet,
    Waveform,
)
from ecgbridge.shadow.differences import Kind, differences

TIME_S = np.arange(1250) / 500
BEATS_MV = np.exp(-(((TIME_S % 0.8 - 0.4) / 0.015) ** 2))
LAYOUT = Layout("1x1", (Region("II", Box(0, 0, 1, 1), 0, 0, 10),), 25, 10)


def result(samples_mv=BEATS_MV, start_s=0.0, lead="II", measured=(), **changes):
    waveform = Waveform((Segment(lead, start_s, samples_mv.copy()),))
    features = Features(measurements=tuple(Measurement(*each) for each in measured))
    plain = Result((), (Sheet(0, None, LAYOUT),), waveform, Quality(1, ()), features, (), Provenance("", (), ""))
    return replace(plain, **changes)


def found(active, shadow):
    return [(each.kind, each.subject, each.lead, each.active, each.shadow) for each in differences([active], [shadow])]


@pytest.mark.parametrize(
    ("key", "active", "near", "far"),
    [
        ("heart_rate_bpm", 60, 62, 62.5),
        ("qt_ms", 400, 390, 389),
        ("qrs_axis_deg", 178, -175, -170),
        ("cornell_mv", 1.0, 1.05, 1.06),
        ("acme_score", 200, 209, 212),
        ("pr_ms", None, None, 160),
    ],
)
def test_a_measurement_differs_beyond_the_tolerance_of_its_unit(key, active, near, far):
    ours, *others = (result(measured=[(key, value)]) for value in (active, near, far))
    assert [[each[:2] for each in found(ours, other)] for other in others] == [[], [("measurement", key)]]


def test_a_lead_differs_by_its_shape_or_its_length_and_not_by_a_shift_an_offset_or_fine_noise():
    noise_mv = np.random.default_rng(1).normal(0, 0.01, len(TIME_S))
    assert found(result(), result(BEATS_MV + 0.3 + noise_mv, start_s=0.04)) == []
    ours, halved = (result(gain * BEATS_MV, measured=[("r_mv", gain, "II")]) for gain in (1, 0.5))
    assert found(ours, halved) == [("waveform", "", "II", "2.5 s", f"2.5 s, {BEATS_MV.std() / 2:.2f} mV apart")]
    assert found(ours, result(BEATS_MV[:1000])) == [("waveform", "", "II", "2.5 s", "2.0 s, 0.5 s not shared")]
    assert found(ours, result(start_s=5))[0][4] == "2.5 s, none of it shared"
    assert [each[2:] for each in found(ours, result(lead="V7"))] == [("II", "2.5 s", None), ("V7", None, "2.5 s")]


def test_verdict_reasons_layout_and_urgency_count_and_wording_does_not():
    finding, doubt = Finding("AFIB", "Fibrillation", True), Reason("noise", "It is 3 dB.", lead="II")
    ours = result(findings=(finding,), reasons=(doubt,))
    reworded = (replace(finding, text="AF"), Finding("MI", "Infarction", False))
    assert found(ours, result(findings=reworded, reasons=(replace(doubt, message="It is 4 dB."),))) == []
    other = result(findings=(replace(finding, urgent=True),), sheets=(Sheet(0, None, replace(LAYOUT, speed_mm_s=50)),))
    assert found(ours, other) == [
        ("verdict", "", None, "held", "released"),
        ("reason", "noise", "II", "It is 3 dB.", None),
        ("layout", "speed_mm_s", None, "25", "50"),
        ("finding", "AFIB", None, "Fibrillation", "Urgent: Fibrillation"),
    ]


def test_pages_that_are_joined_otherwise_are_not_compared():
    first, second = (Sheet(page, None, LAYOUT) for page in (0, 1))
    (only,) = differences([result(sheets=(first, second))], [result(sheets=(first,)), result(sheets=(second,))])
    assert (only.kind, only.active, only.shadow) == ("recordings", "page 1 + 2", "page 1; page 2")


def test_the_command_knows_every_kind():
    assert tuple(OfferedKind) == get_args(Kind)
