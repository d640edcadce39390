"""AV blocks, flutter and cardiac arrest, on hearts whose atria and ventricles are drawn apart."""

import numpy as np
import pytest

from ecgbridge.sdk import STANDARD_LEADS, Context, LeadQuality, Quality
from ecgbridge_plugins.classifier import rules
from lab.analysis.measured import on_paper
from tests.plugins.hearts import analyzed, heart, page, r_peaks_s, stated, whole

TIME_S = np.arange(5000) / 500


def drawn(p_s, r_s):
    """One beat of the synthetic heart, cut between P and QRS, with each part at times of its own."""
    leads = heart(2, 60)
    after_s = TIME_S - r_peaks_s(leads)[3]

    def copies(mv, start_s, end_s, at_s):
        part = (after_s > start_s) & (after_s < end_s)
        return sum(np.interp(TIME_S - time_s, after_s[part], mv[part], left=0, right=0) for time_s in at_s)

    return {
        lead: (copies(mv, -0.24, -0.06, np.add(p_s, 0.15)) + copies(mv, -0.06, 0.42, r_s)).astype(np.float32)
        for lead, mv in leads.items()
    }


def fibrillating(hz, size_mv):
    rng = np.random.default_rng(0)
    rates_hz, phases = rng.normal(hz, 0.6, (3, 20, 1)), rng.uniform(0, 2 * np.pi, (3, 20, 1))
    dipole = np.sin(2 * np.pi * rates_hz * TIME_S + phases).sum(axis=1) * size_mv / 5
    return {lead: (rng.normal(size=3) @ dipole).astype(np.float32) for lead in STANDARD_LEADS}


@pytest.mark.parametrize(("pp_s", "rr_s"), [(0.75, 1.32), (0.62, 1.7), (0.8, 1.05)])
@pytest.mark.parametrize("cut", [page, lambda leads: whole({"II": leads["II"]})])
def test_a_complete_block_is_urgent_and_has_no_pr(pp_s, rr_s, cut):
    result = analyzed(cut(drawn(np.arange(0.3, 10, pp_s), np.arange(0.55, 10, rr_s))))
    assert "3AVB" in [finding.code for finding in result.statements if finding.urgent]
    assert not {"AFIB", "SBRAD", "1AVB", "2AVB"} & set(stated(result))
    assert result.features.value("pr_ms") is None


@pytest.mark.parametrize("delays_s", [(0.16, 0.28), (0.16, 0.25, 0.3), (0.16, 0.23, 0.28, 0.31, 0.33)])
def test_a_wenckebach_block_is_neither_fibrillation_nor_complete(delays_s):
    p_s = np.arange(0.3, 10, 0.8)
    r_s = [time_s + delay_s for time_s, delay_s in zip(p_s, [*delays_s, None] * 9, strict=False) if delay_s]
    said = stated(analyzed(page(drawn(p_s, r_s))))
    assert said[0] == "SR"
    assert {"2AVB", "3AVB", "AFIB", "PAUSE", "PAC"} & set(said) == {"2AVB"}


def test_the_wait_after_an_early_beat_is_no_block():
    p_s = np.arange(0.3, 10, 0.8)
    p_s[3::4] -= 0.25
    assert not {"2AVB", "3AVB"} & set(stated(analyzed(page(drawn(p_s, p_s + 0.15)))))


@pytest.mark.parametrize("waves_per_beat", [[4], [4, 3, 5, 2, 4, 3]])
def test_a_lasting_sawtooth_is_flutter(waves_per_beat):
    leads = drawn([], np.cumsum(waves_per_beat * 12) * 0.21)
    tooth_mv = 0.12 * np.sin(2 * np.pi * TIME_S / 0.21) + 0.04 * np.sin(4 * np.pi * TIME_S / 0.21)
    result = analyzed(page(leads | {lead: leads[lead] + tooth_mv for lead in ("II", "III", "aVF")}))
    assert stated(result)[0] == "AFLT"
    assert int(result.statements[0].evidence.split()[3]) == pytest.approx(60 / 0.21, abs=1)


@pytest.mark.parametrize("age_years", [6, 60])
@pytest.mark.parametrize(
    "leads",
    [
        lambda: fibrillating(4.5, 0.5),
        lambda: fibrillating(6, 0.1),
        lambda: dict.fromkeys(STANDARD_LEADS, np.sin(2 * np.pi * 2.3 * TIME_S)),
        lambda: dict.fromkeys(STANDARD_LEADS, 0.1 * np.sin(TIME_S)),
        lambda: dict.fromkeys(STANDARD_LEADS, 0 * TIME_S),
    ],
)
def test_an_arrest_is_held_and_urgent_at_any_age(leads, age_years):
    result = analyzed(page(leads()), age_years=age_years)
    assert (result.status, result.statements[0].code, result.statements[0].urgent) == ("held", "ARREST", True)
    assert set(stated(result)) <= {"ARREST", "NOT_INTERPRETED"}


def test_an_arrest_is_urgent_even_where_no_lead_is_trusted():
    result = analyzed(page(fibrillating(4.5, 0.5)))
    quality = Quality(0.1, tuple(LeadQuality(lead, 0.1, False) for lead in STANDARD_LEADS))
    found = rules.classifier(result.waveform, quality, result.features, (), rules.Options(), Context())
    assert [finding.code for finding in found if finding.urgent] == ["ARREST"]


def test_beats_that_stop_are_urgent_but_a_gap_in_the_trace_is_not():
    assert stated(analyzed(page({lead: mv * (TIME_S < 3.3) for lead, mv in heart().items()})))[0] == "ARREST"
    gap = np.where((TIME_S > 3) & (TIME_S < 8), np.nan, 0)
    assert "ARREST" not in stated(analyzed(whole({lead: mv + gap for lead, mv in heart().items()})))


def test_a_silence_ends_at_a_gap():
    gap = np.where((TIME_S > 4.5) & (TIME_S < 5.5), np.nan, (TIME_S < 2.3) | (TIME_S > 7.7))
    assert "ARREST" not in stated(analyzed(whole({"II": heart()["II"] * gap})))


@pytest.mark.parametrize(
    ("delays_s", "words", "urgent"),
    [((0.16, 0.25, 0.3), "Mobitz I", False), ((0.16, 0.16, 0.16), "Mobitz II", True), ((0.16,), "2:1", False)],
)
def test_a_second_degree_block_is_named_by_its_type(delays_s, words, urgent):
    p_s = np.arange(0.3, 10, 0.7)
    r_s = [time_s + delay_s for time_s, delay_s in zip(p_s, [*delays_s, None] * 9, strict=False) if delay_s]
    block = next(f for f in analyzed(page(drawn(p_s, r_s))).statements if f.code == "2AVB")
    assert (block.text.partition(", ")[2], block.urgent) == (words, urgent)


@pytest.mark.parametrize("rate_bpm", [20, 240, 300, 360])
def test_rates_from_20_to_360_are_counted(rate_bpm):
    slow = heart(1, min(rate_bpm, 180), duration_s=20)
    faster = max(rate_bpm / 180, 1)
    result = analyzed(
        page({lead: np.interp(faster * np.arange(5000), np.arange(10000), mv) for lead, mv in slow.items()})
    )
    assert result.features.value("heart_rate_bpm") == pytest.approx(rate_bpm, rel=0.03)
    assert result.statements[0].urgent


def test_even_swings_are_a_tachycardia_and_sinus_beats_with_a_block_are_not():
    swing = np.sin(2 * np.pi * 3 * TIME_S) + 0.4 * np.sin(4 * np.pi * 3 * TIME_S + 1)
    first = analyzed(whole({"II": swing})).statements[0]
    assert (first.code, first.urgent) == ("WIDE_TACHY", True)
    assert stated(analyzed(page(heart(1, 110, "wide"))))[:2] == ["STACH", "CLBBB"]


@pytest.mark.parametrize("turn_s", [4, np.inf])
def test_a_wide_tachycardia_that_twists_about_the_baseline_may_be_torsades(turn_s):
    twist = np.tanh(8 * np.cos(2 * np.pi * TIME_S / turn_s))
    first = analyzed(page({lead: mv * twist for lead, mv in heart(1, 200, "wide").items()})).statements[0]
    assert (first.code, first.urgent, "torsades" in first.text) == ("WIDE_TACHY", True, turn_s == 4)


def test_regular_beats_without_p_waves_are_junctional():
    assert stated(analyzed(page(drawn([], np.arange(0.5, 10, 1.3)))))[:2] == ["JUNCTIONAL", "RATE_LOW"]


@pytest.mark.parametrize(
    ("rhythm", "words"), [("sinus", "Atrial-paced rhythm"), ("paced", "Dual-chamber paced rhythm")]
)
def test_atrial_spikes_are_named(rhythm, words):
    leads = heart(1, 60, rhythm)
    spikes = np.exp(-0.5 * ((TIME_S - r_peaks_s(leads)[:, None] + 0.25) / 0.002) ** 2).sum(axis=0)
    assert analyzed(page({lead: mv + 0.15 * spikes for lead, mv in leads.items()})).statements[0].text == words


def test_a_beat_that_the_search_missed_is_no_pause():
    leads = heart(2, 70)
    r_s = r_peaks_s(leads)[5]
    slow_wave = 1.2 * np.exp(-0.5 * ((TIME_S - r_s) / 0.12) ** 2)
    assert "PAUSE" not in stated(
        analyzed(whole({"II": np.where(abs(TIME_S - r_s - 0.1) < 0.35, slow_wave, leads["II"])}))
    )


@pytest.mark.parametrize(("record", "is_block"), [("p13938", True), ("p16007", False), ("p20177", False)])
def test_a_pause_that_resets_the_pr_is_a_block_unless_an_early_p_wave_began_it(shared, record, is_block):
    ((_, waveform),) = on_paper("ptbxl100", lambda _, row: row["id"] == record)
    assert ("2AVB" in stated(analyzed(waveform))) == is_block
