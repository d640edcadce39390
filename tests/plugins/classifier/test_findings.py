from dataclasses import replace

import numpy as np
import pytest

from ecgbridge.formats import wording
from ecgbridge.sdk import Context, LeadQuality, Measurement, Quality
from ecgbridge_plugins.classifier import network, rules
from ecgbridge_plugins.classifier.statements import STATEMENTS, finding
from ecgbridge_plugins.signals.deflections import complex_of
from lab.analysis.records import records
from tests.plugins.hearts import analyzed, heart, limb_leads, page, r_peaks_s, stated, whole, with_wave

RHYTHMS = {
    "SR",
    "SBRAD",
    "STACH",
    "SARRH",
    "AFIB",
    "AFLT",
    "SVTAC",
    "ATRIAL_RHYTHM",
    "JUNCTIONAL",
    "ESCAPE",
    "RHYTHM_UNKNOWN",
}


@pytest.fixture(scope="module")
def usual():
    return analyzed(page(heart()))


def by_rules(result, earlier=(), options=None, context=None, **values):
    """What is stated once some of the measurements read otherwise."""
    changed = replace(result.features, measurements=tuple(Measurement(key, value) for key, value in values.items()))
    features, earlier = (
        result.features.updated(changed),
        tuple(finding(c, present=True, probability=0.9) for c in earlier),
    )
    later = rules.classifier(
        result.waveform, result.quality, features, earlier, options or rules.Options(), context or Context()
    )
    return {code: f for code, f in {f.code: f for f in (*earlier, *later)}.items() if f.present and f.stated}


def with_late_t(leads):
    """Time runs at two thirds of its pace from the end of each QRS to the end of T, and catches up before P."""
    time_s, r_s = np.arange(5000) / 500, r_peaks_s(leads)[:, None]
    warped_s = np.interp(
        time_s, (r_s + np.array([0.06, 0.58, 0.75])).ravel(), (r_s + np.array([0.06, 0.4, 0.75])).ravel()
    )
    return {lead: np.interp(warped_s, time_s, mv) for lead, mv in leads.items()}


def test_no_report_says_normal(usual):
    assert stated(usual) == ["SR", "NO_FINDING"]
    assert "normal" not in " ".join(wording.statements(usual)).lower()
    assert next(f.probability for f in usual.findings if f.code == "NORM") > 0.5


@pytest.mark.parametrize(
    ("rate_bpm", "rhythm", "first"),
    [
        (50, "sinus", ["SBRAD"]),
        (115, "sinus", ["STACH"]),
        (135, "sinus", ["STACH"]),
        (85, "fibrillation", ["AFIB"]),
        (70, "paced", ["PACE"]),
        (70, "wide", ["SR", "CLBBB"]),
        (70, "low_voltage", ["SR", "LVOLT"]),
    ],
)
def test_the_rhythm_comes_first_and_every_statement_has_its_grounds(rate_bpm, rhythm, first):
    result = analyzed(page(heart(1, rate_bpm, rhythm)))
    assert stated(result)[: len(first)] == first
    assert all(f.evidence and (f.rule or f.probability) and not f.urgent for f in result.statements)


@pytest.mark.parametrize(
    ("leads", "code"),
    [
        (lambda: heart(1, 34), "RATE_VERY_LOW"),
        (lambda: heart(1, 165), "RATE_VERY_HIGH"),
        (lambda: heart(1, 170, "wide"), "WIDE_TACHY"),
        (lambda: with_late_t(heart(1, 60)), "LNGQT"),
    ],
)
def test_an_urgent_finding_leads_the_report(leads, code):
    result = analyzed(page(leads()))
    assert (result.statements[0].code, result.statements[0].urgent, result.status) == (code, True, "released")


@pytest.mark.parametrize("rate_bpm", [180, 220])
def test_a_fast_wide_rhythm_is_not_explained_away(rate_bpm):
    result = analyzed(page(heart(1, rate_bpm, "wide")))
    assert stated(result) == ["WIDE_TACHY", "RATE_VERY_HIGH"]
    assert "WIDE_TACHY" not in stated(analyzed(page(heart(1, rate_bpm))))


def test_st_levels_count_only_in_neighbouring_leads():
    assert not {"STE_", "ACUTE_MI"} & set(stated(analyzed(page(with_wave(heart(), ["III", "V6"], 0.01, 0.3, 0.25)))))
    assert "STD_" in stated(analyzed(page(with_wave(heart(), ["V5", "V6"], 0.01, 0.3, -0.25))))


@pytest.mark.parametrize("order", [(1, 0, 2), (2, 1, 0), (1, 2, 0), (2, 0, 1)])
def test_reversed_limb_electrodes_are_named_and_nothing_is_read_from_them(order):
    leads = heart()
    right, left, foot = np.array([0 * leads["I"], leads["I"], leads["II"]])[list(order)]
    rhythm, fault = stated(analyzed(page(leads | limb_leads(left - right, foot - right))))
    named = {(1, 0, 2): ["ARMS_REVERSED"], (2, 1, 0): ["LIMBS_REVERSED"]}  # a rotation looks much like either
    assert rhythm == "SR"
    assert fault in named.get(order, ["ARMS_REVERSED", "LIMBS_REVERSED"])


def test_reversed_chest_electrodes_are_named_and_invent_no_infarct():
    leads = heart()
    result = analyzed(page(leads | {"V1": leads["V3"], "V3": leads["V1"]}))
    assert stated(result) == ["SR", "CHEST_REVERSED"]
    assert "V1 and V3" in result.statements[1].text


def test_what_is_missing_is_said_and_is_no_finding_of_its_own():
    result = analyzed(page({lead: mv * np.nan if lead == "V4" else mv for lead, mv in heart().items()}))
    assert [f.text for f in result.statements] == ["Sinus rhythm", "Not assessed: lead V4"]
    assert stated(analyzed(whole({"unnamed": heart(1, 70, "paced")["II"]}))) == ["PACE", "ST_UNKNOWN"]


@pytest.mark.parametrize("seed", range(6))
def test_gaps_are_no_pause_block_or_loss_of_r(seed):
    leads, rng = heart(seed, 50 + 8 * seed), np.random.default_rng(seed)
    for lead in ("II", "II", *rng.choice(list(leads), 4)):
        first = rng.integers(0, 4800)
        leads[lead][first : first + rng.integers(30, 900)] = np.nan
    assert set(stated(analyzed(page(leads)))) <= {"SR", "SBRAD", "SARRH", "NO_FINDING", "NOT_ASSESSED", "ST_UNKNOWN"}


@pytest.mark.parametrize(
    ("dropped", "before_s", "expected"),
    [(slice(5, 6), 0.05, ["2AVB"]), (slice(1, None, 2), 0.05, ["RATE_LOW", "2AVB"]), (slice(5, 6), 0.25, ["PAUSE"])],
)
def test_a_dropped_beat_is_a_block_if_its_p_wave_stays(dropped, before_s, expected):
    leads = heart(2, 88)
    for r_s in r_peaks_s(leads)[dropped]:
        for mv in leads.values():
            mv[round(500 * (r_s - before_s)) : round(500 * (r_s + 0.42))] = 0
    assert [code for code in stated(analyzed(page(leads))) if code not in RHYTHMS] == expected


@pytest.mark.parametrize(
    ("key", "inside", "beyond", "code"),
    [
        ("pr_ms", 200, 201, "1AVB"),
        ("qrs_ms", 119, 120, "IVCD"),
        ("qtc_ms", 480, 481, "LNGQT"),
        ("qrs_axis_deg", -30, -31, "LAD"),
        ("qrs_axis_deg", 90, 91, "RAD"),
        ("sokolow_lyon_mv", 3.5, 3.51, "VCLVH"),
        ("heart_rate_bpm", 40, 39, "RATE_VERY_LOW"),
        ("heart_rate_bpm", 150, 151, "RATE_VERY_HIGH"),
    ],
)
def test_a_rule_fires_at_its_published_limit(usual, key, inside, beyond, code):
    assert code not in by_rules(usual, **{key: inside})
    assert code in by_rules(usual, **{key: beyond})


def test_limits_follow_the_options_and_the_patient(usual):
    assert "SBRAD" not in by_rules(usual, options=rules.Options(slow_bpm=50), heart_rate_bpm=55)
    assert "LNGQT" in by_rules(usual, context=Context(sex="male"), qtc_ms=475)


def test_a_very_long_qtc_is_not_urgent_unless_the_t_wave_bears_it_out(usual):
    doubted = by_rules(usual, qtc_ms=560)["LNGQT"]
    assert (doubted.urgent, "measure it by hand" in doubted.evidence) == (False, True)


@pytest.mark.parametrize(
    "code", ["RAO/RAE", "IRBBB", "IMI", "ASMI", "LVH", "RVH", "WPW", "PAC", "PVC", "PACE", "ISCIN"]
)
def test_a_statement_that_no_measurement_bears_out_is_withdrawn(usual, code):
    assert code not in by_rules(usual, [code], pr_ms=160)


@pytest.mark.parametrize(("t_mv", "code"), [(-0.9, "INVT"), (1.0, "TALL_T")])
def test_a_deep_or_tall_t_wave_is_named_with_its_leads(t_mv, code):
    result = analyzed(page(with_wave(heart(), ["V2", "V3", "V4"], 0.17, 0.17, t_mv)))
    assert "V3" in by_rules(result)[code].evidence


@pytest.mark.parametrize("chest", [(), ("V5", "V6")])
def test_an_infarct_of_no_site_is_inferior_if_only_those_leads_have_q_waves(chest):
    leads = heart()
    q_mv = -0.6 * np.roll(leads["II"].clip(0.4) - 0.4, -15)
    leads |= limb_leads(leads["I"], leads["II"] + q_mv) | {lead: leads[lead] + q_mv for lead in chest}
    found = by_rules(analyzed(page(leads)), ["MI"])["MI"]
    assert "III, aVF" in found.evidence
    assert ("inferior" in found.text.lower()) == (not chest)


def test_a_right_delay_needs_a_late_r_and_cites_its_lead():
    tall_r = analyzed(page(heart() | {"V1": heart()["V3"] - heart()["V1"] / 2}))
    assert "IRBBB" not in by_rules(tall_r, ["IRBBB"], qrs_ms=105)
    late_r = analyzed(page(heart() | {"V2": heart()["V6"]}))
    assert "in V2" in by_rules(late_r, ["IRBBB"], qrs_ms=105)["IRBBB"].evidence


@pytest.mark.parametrize("half_s", [0.006, 0.06])
def test_a_lead_that_lacks_the_tip_of_every_qrs_has_no_amplitudes(half_s):
    leads = heart()
    leads["V5"][(np.abs(np.arange(5000) / 500 - r_peaks_s(leads)[:, None]) < half_s).any(axis=0)] = np.nan
    result = analyzed(page(leads))
    assert [m for m in result.features.measurements if m.lead == "V5" and m.value is not None] == []
    assert result.statements[-1].text == "Not assessed: lead V5"


def test_what_a_rule_decides_has_no_probability():
    low = next(f for f in analyzed(page(heart(1, 70, "low_voltage"))).statements if f.code == "LVOLT")
    assert (low.probability, bool(low.rule)) == (None, True)


@pytest.mark.parametrize(("probability", "word"), [(0.35, "Possible"), (0.6, "Probable"), (0.9, "Atrial")])
def test_the_first_word_tells_the_range_of_the_probability(probability, word):
    result, earlier = (
        analyzed(page(heart(1, 85, "fibrillation"))),
        finding("AFIB", present=True, probability=probability),
    )
    later = rules.classifier(result.waveform, result.quality, result.features, (earlier,), rules.Options(), Context())
    assert next(f.text for f in later if f.code == "AFIB").split()[0] == word


@pytest.mark.parametrize(
    ("earlier", "values", "expected"),
    [
        (["CLBBB", "ILBBB", "IVCD"], {"qrs_ms": 140}, {"SR", "CLBBB"}),
        (["CLBBB"], {"qrs_ms": 114}, {"SR", "ILBBB"}),
        (["CRBBB"], {"qrs_ms": 140}, {"SR", "IVCD"}),
        (["CLBBB", "ASMI", "MI", "LVH", "ISC_", "STTC"], {"qrs_ms": 160}, {"SR", "CLBBB"}),
        (["AFIB", "SR", "1AVB", "PAC"], {"pr_ms": None}, {"AFIB"}),
        (["MI", "IMI", "ILMI", "LMI"], {}, {"SR", "NO_FINDING"}),
        (["LAFB"], {"qrs_axis_deg": -55}, {"SR", "LAFB"}),
        (["STACH", "1AVB", "LAFB"], {}, {"SR", "NO_FINDING"}),
    ],
)
def test_the_list_has_no_contradiction_and_no_repeat(usual, earlier, values, expected):
    assert set(by_rules(usual, earlier, **values)) == expected


def test_a_finding_whose_leads_are_missing_or_untrusted_is_not_stated():
    assert "CLBBB" not in stated(analyzed(whole({"II": heart(1, 70, "wide")["II"]})))
    for leads, lead, code in (
        (heart(1, 70, "wide"), "V1", "CLBBB"),
        (with_wave(heart(), ["V5", "V6"], 0.01, 0.3, 0.3), "V6", "ACUTE_MI"),
    ):
        result = analyzed(page(leads))
        quality = Quality(0.5, tuple(LeadQuality(name, 0.5, name != lead) for name in leads))
        earlier = tuple(network.classifier(result.waveform, quality, result.features, Context()))
        later = rules.classifier(result.waveform, quality, result.features, earlier, rules.Options(), Context())
        assert code in stated(result)
        assert not any(f.present for f in (*earlier, *later) if f.code == code)


def test_a_child_gets_measurements_and_no_interpretation():
    result = analyzed(page(heart(1, 120)), age_years=6)
    assert result.features.value("qrs_ms")
    assert [f.code for f in result.findings] == ["NOT_INTERPRETED"]
    assert "under 18" in wording.statements(result)[0]


@pytest.mark.thorough
def test_real_records_get_one_rhythm_and_mostly_the_right_one(shared):
    chapman, right = records("chapman"), []
    for mv, row in zip(chapman.signals_mv[::12], chapman.rows[::12], strict=True):
        (rhythm,) = RHYTHMS.intersection(stated(analyzed(page(dict(zip(heart(), mv, strict=True))))))
        right.append(rhythm in row["codes"].split())
    assert np.mean(right) > 0.85


def test_a_statement_that_names_no_site_can_spare_two_leads():
    assert not STATEMENTS["STTC"].lacking(set(heart()) - {"V4", "V5"})
    assert STATEMENTS["STTC"].lacking(set(heart()) - {"V4", "V5", "V6"})
    assert STATEMENTS["ISCAL"].lacking(set(heart()) - {"V5"}) == ["V5"]


def test_the_way_up_to_a_raised_st_segment_is_no_r_wave():
    qrs = complex_of(np.interp(np.arange(60), [0, 25, 52, 59], [0, -2, 0.05, 0.3]))
    assert (qrs.pattern, qrs.depth_mv) == ("QS", 2)
    assert "ACUTE_MI" not in stated(analyzed(page(with_wave(heart(1, 70, "wide"), ["V1", "V2"], 0.03, 0.3, 0.22))))


@pytest.mark.parametrize("flat", [["V5"], ["II"], ["V1", "V2", "V3", "V4", "V5", "V6"]])
def test_a_flat_lead_is_named_and_not_measured(flat):
    result = analyzed(page(heart() | dict.fromkeys(flat, np.full(5000, 0.2))))
    assert (stated(result), result.status) == (["SR", "FLAT_LEAD"] + ["ST_UNKNOWN"] * (len(flat) > 1), "released")
    assert ", ".join(flat) in result.statements[1].evidence
    assert all(result.features.value("r_mv", lead) is None for lead in flat)


@pytest.mark.parametrize(("p_mv", "code"), [(0.3, "TALL_P"), (-0.3, "DEEP_P")])
def test_a_large_p_wave_is_stated_only_if_the_beats_agree_on_it(p_mv, code):
    leads = heart()
    waves_mv = p_mv * np.exp(-0.5 * ((np.arange(5000) / 500 - r_peaks_s(leads)[:, None] + 0.15) / 0.018) ** 2)
    assert code in by_rules(analyzed(whole(leads | {"V1": leads["V1"] + waves_mv.sum(axis=0)})))
    by_chance_mv = np.resize([1, 3, -1, 2.5, -0.5], len(waves_mv)) @ waves_mv
    assert code not in by_rules(analyzed(whole(leads | {"V1": leads["V1"] + by_chance_mv})))


@pytest.mark.parametrize("shares", [(1, 1), (1, 0), (0, 1)])
def test_a_limb_lead_between_the_two_legs_is_a_reversal(shares):
    leads, wander_mv = heart(), 0.02 * np.sin(np.arange(5000) / 400)
    result = analyzed(
        page(
            leads | limb_leads(shares[0] * leads["II"] + wander_mv, shares[1] * leads["II"] - wander_mv), strips=("V5",)
        )
    )
    assert [f.text for f in result.statements if "an arm and a leg" in f.text] != []
    assert not {"LAD", "RAD", "IMI", "LVOLT"} & set(stated(result))


def test_a_lowered_st_before_an_upright_t_is_no_inverted_t():
    leads = with_wave(heart(), ("V4", "V5", "V6"), 0.03, 0.2, -0.25)
    inverted = with_wave(heart(), ("V4", "V5", "V6"), 0.15, 0.25, -0.9)

    assert {"STD_", "INVT"} & {*stated(analyzed(page(leads)))} == {"STD_"}
    assert "INVT" in stated(analyzed(page(inverted)))


def test_a_tremor_is_named_with_its_leads():
    leads = heart()
    tremor_mv = 0.25 * np.sin(2 * np.pi * 5.3 * np.arange(5000) / 500, dtype=np.float32)
    result = analyzed(page(leads | limb_leads(leads["I"] + tremor_mv, leads["II"])))

    assert next(f.evidence for f in result.statements if f.code == "ARTEFACT").startswith("in I, III, aVR, aVL")
