from types import SimpleNamespace

import numpy as np
import pytest

from ecgbridge.sdk import Context
from ecgbridge_plugins.check import plausible
from tests.plugins.hearts import analyzed, heart, page, whole

NOISE = np.random.default_rng(0).normal(0, 0.3, 5000).astype(np.float32)


@pytest.mark.parametrize(
    ("leads", "codes"),
    [
        ({"II": np.zeros(5000, np.float32)}, {"no_beats"}),
        ({"II": heart()["II"][:100]}, {"no_beats"}),
        ({"II": np.convolve(NOISE, np.hanning(20) / 3, "same")}, {"no_beats", "beats_unclear"}),
        ({lead: 20 * mv for lead, mv in heart().items()}, {"implausible"}),
    ],
)
def test_what_is_no_heart_is_held(leads, codes):
    result = analyzed(whole(leads))
    assert result.status == "held"
    assert codes & {reason.code for reason in result.reasons}
    assert "NO_FINDING" not in [finding.code for finding in result.statements] or codes == {"implausible"}


@pytest.mark.parametrize(
    ("stretch", "source", "codes"), [(2, "pulse", ["speed_in_doubt"]), (2, "text", []), (1, "assumed", [])]
)
def test_doubled_intervals_are_held_where_no_words_state_the_speed(stretch, source, codes):
    result = analyzed(page({lead: np.repeat(mv, stretch)[:5000] for lead, mv in heart(0, 80).items()}))
    readings = (SimpleNamespace(layout=SimpleNamespace(speed_mm_s=25, speed_source=source, gain_source="text")),)
    reasons = plausible.check(readings, result.waveform, result.quality, result.features, Context())
    assert [reason.code for reason in reasons if reason.chance > 0.05] == codes


@pytest.mark.parametrize(("qt_ms", "is_doubled"), [(714, True), (520, False)])
def test_a_qt_that_hardly_any_heart_has_outweighs_a_usual_rate_and_pr(qt_ms, is_doubled):
    intervals_ms = {"rr_ms": 1138, "qrs_ms": 158, "pr_ms": 200, "qt_ms": qt_ms}
    assert (plausible._stretched_log_odds(intervals_ms, 2) > 3) == is_doubled


@pytest.mark.parametrize(("second", "codes"), [("II", []), ("V1", ["beats_unclear"])], ids=["alike", "of two leads"])
def test_a_strip_of_two_beats_is_held_unless_they_are_alike(second, codes):
    leads = heart(0, 60)
    first = round(analyzed(whole(leads)).features.beats[1].r_s * 500) - 250
    result = analyzed(whole({"II": np.r_[leads["II"][first:][:500], leads[second][first + 500 :][:500]]}))
    reasons = plausible.check(
        (SimpleNamespace(layout=None),), result.waveform, result.quality, result.features, Context()
    )

    assert (len(result.features.beats), [reason.code for reason in reasons]) == (2, codes)
