import pytest

from ecgbridge.sdk import Box, TextLine
from ecgbridge_plugins.layout.pulses import Pulse
from ecgbridge_plugins.layout.scale import find_scale
from ecgbridge_plugins.lettering.scale_text import printed_scale


def pulses(count, height_mm=10.0, width_mm=5.0, **more):
    return [Pulse(Box(5, 0, 10, 10), row, height_mm, width_mm, **more) for row in range(count)]


def stepped(count):
    return pulses(count, width_mm=None, stepped=True)


def scale_of(seen, text="", **more):
    return find_scale(seen, printed_scale([TextLine(text, Box(0, 0, 40, 3))]), 1.0, **more)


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
    "unclear limb pulses": (pulses(6, 10.0, None) + pulses(2, 5.1, serves="chest"), "", "scale_conflict"),
    "two speeds": ([], "25 mm/s 50 mm/s 10 mm/mV", "scale_conflict"),
    "two gains": ([], "25 mm/s 10 mm/mV 5 mm/mV", "scale_conflict"),
    "a rare gain by text": ([], "25 mm/s 2.5 mm/mV", "scale_conflict"),
    "illegible gain": ([], "25 mm/s  2O mwmV 5 m/V", "scale_unknown"),
    "illegible speed": ([], "0mm/s 5mm/mV", "scale_unknown"),
    "illegible pulses": (pulses(3, 8.5, None), "", "scale_unknown"),
}


@pytest.mark.parametrize("case", RELEASED)
def test_the_scale_is_what_pulses_and_text_agree_on(case):
    seen, text, expected = RELEASED[case]
    scale = scale_of(seen, text)

    assert (scale.speed_mm_s, scale.gain_mm_mv, scale.chest_gain_mm_mv, scale.doubts) == (*expected, ())


@pytest.mark.parametrize("case", HELD)
def test_evidence_that_conflicts_or_cannot_be_read_holds_the_page(case):
    seen, text, code = HELD[case]

    assert [doubt.code for doubt in scale_of(seen, text).doubts] == [code]


def test_two_widths_of_pulse_do_not_average_to_another_speed():
    assert scale_of(pulses(1, width_mm=14.9) + pulses(1)).speed_mm_s == 25


def test_a_page_of_chest_leads_need_not_show_the_limb_leads_gain():
    chest = pulses(6, 5.0, serves="chest")
    scale = scale_of(chest, has_limb_leads=False)

    assert (scale.chest_gain_mm_mv, scale.doubts) == (5, ())
    assert scale_of(chest).doubts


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


def test_pulses_that_are_mostly_unseen_do_not_stand_in_for_an_illegible_gain():
    seen = pulses(1) + pulses(2, width_mm=None)

    assert [doubt.code for doubt in scale_of(seen, "25 mm/s Brust: S mm/mV").doubts] == ["scale_unknown"]
    assert not scale_of(seen, "25 mm/s").doubts
