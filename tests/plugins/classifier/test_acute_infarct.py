"""Acute infarction on synthetic hearts with an added current, and its look-alikes on real records."""

import numpy as np
import pytest

from ecgbridge.sdk import CHEST_LEADS, Context
from ecgbridge_plugins.classifier import rules
from ecgbridge_sim.heart import synthetic_heart
from lab.analysis.records import records
from tests.plugins.hearts import analyzed, heart, limb_leads, page, stated, whole, with_wave


def with_st(leads, i=0.0, ii=0.0, chest=(0,) * 6, after_r_s=0.01, width_s=0.3, **others):
    levels_mv = limb_leads(i, ii) | dict(zip(CHEST_LEADS, chest, strict=True)) | others
    return leads | {lead: with_wave(leads, [lead], after_r_s, width_s, mv)[lead] for lead, mv in levels_mv.items()}


def acute(waveform):
    first = analyzed(waveform).statements[0]
    assert (first.code, first.urgent, first.probability) == ("ACUTE_MI", True, None)
    return first


@pytest.mark.parametrize(
    ("st", "site", "words"),
    [
        ({"i": -0.08, "ii": 0.17}, "inferior", "reciprocal depression in I, aVL"),
        ({"i": -0.04, "ii": 0.07}, "inferior", "reciprocal depression in aVL"),
        ({"i": -0.08, "ii": 0.17, "chest": (-0.1, -0.25, -0.2, -0.05, 0, 0)}, "inferior and posterior", "V2, V3"),
        (
            {"i": 0.04, "ii": -0.08, "chest": (0.2, 0.5, 0.5, 0.3, 0.05, 0)},
            "anteroseptal",
            "reciprocal depression in II",
        ),
        ({"chest": (0, 0.1, 0.4, 0.45, 0.3, 0.15)}, "anterior and lateral", "V4 +0.4"),
        ({"i": 0.15, "ii": -0.05}, "lateral", "reciprocal depression in"),
        ({"chest": (-0.1, -0.25, -0.25, -0.1, 0, 0.04)}, "posterior", "record V7 to V9"),
        (
            {"i": -0.14, "ii": -0.2, "chest": (0.05, 0, -0.15, -0.25, -0.25, -0.2)},
            "or ischaemia from the left",
            "aVR +",
        ),
    ],
)
def test_an_acute_infarct_is_urgent_and_has_its_territory(st, site, words):
    found = acute(page(with_st(heart(), **st)))
    assert found.text.startswith(f"Consider acute infarct, {site}")
    assert words in found.evidence


@pytest.mark.parametrize(("extra", "site"), [(("V7", "V8", "V9"), "posterior"), (("V3R", "V4R"), "right ventricular")])
def test_the_back_and_the_right_side_need_half_a_millimetre(extra, site):
    leads = heart() | {lead: synthetic_heart(0)[lead] for lead in extra}
    assert "ACUTE_MI" not in stated(analyzed(whole(leads)))
    assert acute(whole(with_st(leads, **dict.fromkeys(extra, 0.08)))).text.endswith(site)


def test_a_raised_j_point_on_the_back_counts_if_the_front_mirrors_it():
    back = ("V8", "V9")
    leads = heart() | {lead: synthetic_heart(0)[lead] for lead in back}
    sinking = with_wave(with_st(leads, **dict.fromkeys(back, 0.075)), back, 0.075, 0.2, -0.04)
    assert "ACUTE_MI" not in stated(analyzed(whole(sinking)))
    found = acute(whole(with_st(sinking, chest=(0, -0.08, 0, 0, 0, 0))))
    assert found.text.endswith("posterior")
    assert "reciprocal depression in V2" in found.evidence


def test_de_winter_t_waves_are_urgent_without_elevation():
    lowered = with_st(heart(), chest=(0, -0.2, -0.25, -0.2, -0.1, 0), width_s=0.2)
    assert "de Winter" in acute(page(with_wave(lowered, ["V2", "V3", "V4"], 0.17, 0.17, 0.9))).text


@pytest.mark.parametrize(
    "chest", [(0, 0, 0, 0.2, 0.35, 0.35), (-0.4, -0.55, -0.4, 0, 0, 0), (0.4, 0.8, 0.6, 0.2, 0, 0)], ids=str
)
def test_a_left_block_does_not_hide_the_modified_sgarbossa_criteria(chest):
    blocked = heart(1, 70, "wide")
    assert "ACUTE_MI" not in stated(analyzed(page(blocked)))
    assert "Sgarbossa" in acute(page(with_st(blocked, chest=chest, after_r_s=0.0))).rule


def test_widespread_slight_elevation_is_pericarditis():
    tall = {lead: 1.3 * mv for lead, mv in heart().items()}
    result = analyzed(page(with_st(tall, i=0.08, ii=0.12, chest=(0, 0.08, 0.1, 0.11, 0.11, 0.1))))
    assert stated(result) == ["SR", "PERICARDITIS"]


@pytest.mark.parametrize(
    ("record", "code"), [("JS01111", "EARLY_REPOL"), ("JS00731", "EARLY_REPOL"), ("JS00199", "ACUTE_MI")]
)
def test_real_elevation_is_urgent_only_if_nothing_explains_it(shared, record, code):
    chapman = records("chapman")
    mv = chapman.signals_mv[[row["id"] for row in chapman.rows].index(record)]
    result = analyzed(page(dict(zip(heart(), np.asarray(mv), strict=True))))
    assert [f.urgent for f in result.statements if f.code == code] == [code == "ACUTE_MI"]
    strict = rules.Options(early_repolarisation=False)
    assert any(
        f.urgent for f in rules.classifier(result.waveform, result.quality, result.features, (), strict, Context())
    )
