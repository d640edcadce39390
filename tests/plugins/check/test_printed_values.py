import numpy as np
import pytest

from ecgbridge.sdk import Beat, Features, Finding, Header, Measurement, Segment, Waveform
from ecgbridge_plugins.check.printed import Options, check

IRREGULAR_S = (0.2, 0.7, 1.6, 2.1, 3.1, 3.6, 4.5)


def reasons(ours, printed, *, leads=("I", "II"), beats_s=(), findings=(), **options):
    features = Features(
        tuple(Beat(r_s, rr_s=r_s - beats_s[k - 1] if k else None) for k, r_s in enumerate(beats_s)),
        tuple(Measurement(*item) for item in ours.items()),
        tuple(Measurement(*item) for item in printed.items()),
    )
    return check(
        Waveform(tuple(Segment(lead, 0, np.zeros(5000)) for lead in leads)), features, findings, Options(**options)
    )


@pytest.mark.parametrize(
    ("key", "ours", "printed", "held"),
    [
        ("heart_rate_bpm", 76, 72, False),
        ("heart_rate_bpm", 77, 72, True),
        ("heart_rate_bpm", 36, 72, True),
        ("heart_rate_bpm", 215, 220, False),
        ("heart_rate_bpm", None, 72, True),
        ("pr_ms", 180, 160, False),
        ("pr_ms", 260, 160, True),
        ("pr_ms", None, 160, False),
        ("qrs_ms", 106, 86, False),
        ("qrs_ms", 150, 86, True),
        ("qt_ms", 420, 380, False),
        ("qt_ms", 520, 380, True),
    ],
)
def test_only_a_large_difference_holds(key, ours, printed, held):
    assert bool(reasons({key: ours}, {key: printed})) == held


@pytest.mark.parametrize(
    ("t_mv", "printed_ms", "warned", "held"),
    [
        (0.1, 386, True, False),
        (0.1, 386, False, True),
        (0.3, 386, True, True),
        (0.1, 235, True, True),
        (0.1, 554, True, True),
    ],
)
def test_a_flat_t_wave_may_end_later_than_printed_if_the_report_warns_of_it(t_mv, printed_ms, warned, held):
    ours = (Measurement("qt_ms", 470), Measurement("t_max_mv", t_mv, "II"))
    features = Features((), ours, (Measurement("qt_ms", printed_ms),))
    findings = (Finding("LNGQT", "Long QT interval", warned),)
    assert bool(check(Waveform((Segment("II", 0, np.zeros(5000)),)), features, findings, Options())) == held


def test_the_reason_gives_both_values():
    (reason,) = reasons({"heart_rate_bpm": 144}, {"heart_rate_bpm": 72})
    assert (reason.code, reason.action) == ("printed_mismatch", "hold")
    assert "144" in reason.message
    assert "72" in reason.message


def test_an_irregular_rhythm_is_allowed_more_only_where_the_page_shows_part_of_it():
    rates = {"heart_rate_bpm": 84}, {"heart_rate_bpm": 90}
    assert not reasons(*rates, beats_s=IRREGULAR_S)
    assert reasons(*rates, beats_s=(*IRREGULAR_S, *np.add(IRREGULAR_S, 5.4)))
    assert reasons(*rates, beats_s=np.arange(7) * 0.71)
    assert reasons({"heart_rate_bpm": 70}, {"heart_rate_bpm": 90}, beats_s=IRREGULAR_S)


def test_fibrillation_is_allowed_more_though_its_few_beats_are_even():
    rates, even_s = ({"heart_rate_bpm": 81}, {"heart_rate_bpm": 72}), np.arange(6) * 0.74
    assert reasons(*rates, beats_s=even_s)
    assert not reasons(*rates, beats_s=even_s, findings=(Finding("AFIB", "Atrial fibrillation", True),))


def test_a_monitor_s_rate_is_not_one_of_ten_seconds_and_gets_no_such_allowance():
    assert reasons({"heart_rate_bpm": 84}, {"heart_rate_bpm": 90}, leads=("II",), beats_s=IRREGULAR_S)


def test_nothing_is_held_without_something_to_compare():
    assert not reasons({"heart_rate_bpm": 72}, {})
    assert not reasons({}, {"heart_rate_bpm": 72})


def test_limits_are_options():
    assert reasons({"qt_ms": 400}, {"qt_ms": 380}, max_qt_difference_ms=10)


@pytest.mark.parametrize(("is_urgent", "expected"), [(False, [("printed_critical", True)]), (True, [])])
def test_a_printed_critical_finding_holds_the_page_as_urgent_unless_one_is_stated(is_urgent, expected):
    waveform, features = Waveform((Segment("II", 0, np.zeros(500)),)), Features(header=Header(critical=("ACUTE MI",)))
    found = check(waveform, features, [Finding("STE_", "ST elevation", True, urgent=is_urgent)], Options())
    assert [(reason.code, reason.urgent) for reason in found] == expected
