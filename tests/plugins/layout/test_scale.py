import pytest

from ecgbridge.config.holds import MAX_RISK
from ecgbridge.pipeline.release import over_limit
from ecgbridge.sdk import Box, TextLine
from ecgbridge_plugins.layout.pulses import Pulse
from ecgbridge_plugins.layout.scale import find_scale
from ecgbridge_plugins.lettering.scale_text import printed_scale


def pulses(count, height_mm=10.0, width_mm=5.0, **more):
    return [Pulse(Box(5, 0, 10, 10), row, height_mm, width_mm, **more) for row in range(count)]


def stepped(count):
    return pulses(count, width_mm=None, stepped=True)


def scale_of(seen, text="", swings_mm=(9, 19), are_chest=frozenset((False, True))):
    return find_scale(seen, printed_scale([TextLine(text, Box(0, 0, 40, 3))]), 1.0, swings_mm, are_chest)


def holding(scale):
    return {doubt.code for doubt in over_limit(scale.doubts, MAX_RISK)}


RELEASED = {
    "nothing": ([], "", (25, 10, 10)),
    "a voltage is no gain": ([], "25 mm/s  RV5 1.2 mV", (25, 10, 10)),
    "text alone": ([], "50 mm/s 20/10 mm/mV", (50, 20, 10)),
    "pulses alone": (pulses(3, 5.1, 10.1), "", (50, 5, 5)),
    "one exact pulse": (pulses(1, 20.2), "", (25, 20, 20)),
    "pulses of 0.1 s": (pulses(6), "50 mm/s 10 mm/mV", (50, 10, 10)),
    "steps": (stepped(3), "", (25, 10, 5)),
    "steps, and a strip of a limb lead": (stepped(3) + pulses(1, serves="limb"), "", (25, 10, 5)),
    "one false step": (stepped(1) + pulses(3), "", (25, 10, 10)),
    "steps that the text bears out": (stepped(3) + pulses(2), "25 mm/s 10/5 mm/mV", (25, 10, 5)),
    "two gains that pulses sort": (
        pulses(6, serves="limb") + pulses(6, 5.0, serves="chest"),
        "10 mm/mV 5 mm/mV",
        (25, 10, 5),
    ),
    "a mark that is no pulse": (pulses(1, 13.6, 10.9), "25 mm/s 10 mm/mV", (25, 10, 10)),
    "a speed that has lost its first digit": (pulses(3), "5.0 mm/s 10.0 mm/mV", (25, 10, 10)),
    "steps, and a chest gain that was not read": (stepped(3), "25 mm/s Limb: 10 mm/mV", (25, 10, 5)),
    "a false step before a chest lead's strip": (
        pulses(3) + pulses(1, 11, None, stepped=True, serves="chest"),
        "",
        (25, 10, 10),
    ),
    "half the usual speed": (pulses(3, width_mm=2.5), "12.5 mm/s 10 mm/mV", (12.5, 10, 10)),
    "a speed of the gain's figure": (pulses(3, width_mm=2.0), "10 mm/s 10 mm/mV", (10, 10, 10)),
    "corners of a frame": (pulses(3, 5.0) + pulses(2, width_mm=None), "", (25, 5, 5)),
    "a rare gain by both": (pulses(3, 2.6), "25 mm/s 2.5 mm/mV", (25, 2.5, 2.5)),
}
HELD = {
    "pulse against text": (pulses(3, 5.0), "25 mm/s 10 mm/mV", "scale_conflict"),
    "wide pulse against text": (pulses(3, 10.0, 10.0), "25 mm/s 10 mm/mV", "scale_conflict"),
    "steps against text": (stepped(3), "25 mm/s 10 mm/mV", "scale_conflict"),
    "steps in some": (stepped(3) + pulses(2), "", "scale_conflict"),
    "no standard height": (pulses(3, 7.2), "25 mm/s 10 mm/mV", "scale_conflict"),
    "one rough pulse": (pulses(1, 18.1), "", "scale_conflict"),
    "pulses too wide for 25 mm/s": (pulses(3, 10.0, 6.2), "", "scale_conflict"),
    "a speed that may be the gain": ([], "10 mm/s", "scale_conflict"),
    "two speeds": ([], "25 mm/s 50 mm/s 10 mm/mV", "scale_conflict"),
    "two gains": ([], "25 mm/s 10 mm/mV 5 mm/mV", "scale_conflict"),
    "a rare gain by text": ([], "25 mm/s 2.5 mm/mV", "scale_conflict"),
}


@pytest.mark.parametrize("case", RELEASED)
def test_the_scale_is_what_pulses_and_text_agree_on(case):
    seen, text, expected = RELEASED[case]
    scale = scale_of(seen, text)

    assert (scale.speed_mm_s, scale.gain_mm_mv, scale.chest_gain_mm_mv, holding(scale)) == (*expected, set())


@pytest.mark.parametrize("case", HELD)
def test_evidence_that_conflicts_holds_the_page(case):
    seen, text, code = HELD[case]

    assert holding(scale_of(seen, text)) == {code}


def test_two_widths_of_pulse_do_not_average_to_another_speed():
    assert scale_of(pulses(1, width_mm=14.9) + pulses(1)).speed_mm_s == 25


def test_a_page_of_chest_leads_need_not_show_the_limb_leads_gain():
    chest = pulses(6, 5.0, serves="chest")
    scale = scale_of(chest, swings_mm=(None, 10), are_chest={True})

    assert (scale.chest_gain_mm_mv, holding(scale)) == (5, set())
    assert holding(scale_of(chest))


@pytest.mark.parametrize(
    ("seen", "text", "source"),
    [
        ([], "", "assumed"),
        (pulses(3), "", "pulse"),
        ([], "25mm/s 10mm/mV", "text"),
        (pulses(3), "25mm/s 10mm/mV", "pulse and text"),
    ],
)
def test_the_result_names_what_showed_the_scale(seen, text, source):
    scale = scale_of(seen, text)

    assert (scale.speed_source, scale.gain_source) == (source, source)


@pytest.mark.parametrize(
    ("seen", "text"),
    [
        ([], "25 mm/s  2O mwmV 5 m/V"),
        (pulses(3, 6.5, None), ""),
        (pulses(1) + pulses(2, width_mm=None), "25 mm/s Brust: S mm/mV"),
        ([], ""),
    ],
    ids=["illegible gain", "illegible pulses", "pulses mostly unseen", "nothing"],
)
def test_a_gain_that_cannot_be_read_is_doubted_where_the_beats_are_of_an_unusual_size(seen, text):
    assert not holding(scale_of(seen, text))
    assert holding(scale_of(seen, text, swings_mm=(7, 6))) == {"scale_conflict"}
    assert scale_of(seen, text, swings_mm=(7, 6)).chest_gain_mm_mv == 10


@pytest.mark.parametrize(("leg_mm", "codes"), [(9, set()), (5, {"scale_conflict"})])
def test_the_last_leg_of_a_cut_pulse_speaks_for_the_chest_leads_gain(leg_mm, codes):
    legs = [Pulse(Box(0, 0, 1, leg_mm), row, leg_mm, None) for row in range(3)]

    assert holding(scale_of(legs, swings_mm=(9, 6))) == codes
