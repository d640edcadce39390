import pytest

from ecgbridge.sdk import Box, TextLine
from ecgbridge_plugins.lettering.scale_text import PrintedScale, printed_scale


def row(*texts, top=190.0):
    return [TextLine(text, Box(40.0 * k, top, 40.0 * k + 30, top + 3)) for k, text in enumerate(texts)]


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["25mm/s 10mm/mV 150Hz 7.1.1 12SL 237"], PrintedScale((25,), (10,))),
        (["0.5~100Hz AC5025mm/s10mm/mV"], PrintedScale((25,), (10,))),
        (["50,0 mm/Sek.", "20,0 mm/mV"], PrintedScale((50,), (20,))),
        (["25.0", "mm/s", "5.0", "mm/mV"], PrintedScale((25,), (5,))),
        (["25 mm/s,10 mm/mV"], PrintedScale((25,), (10,))),
        (["12.5 mm/s 2.5 mm/mV"], PrintedScale((12.5,), (2.5,))),
        (["25mm/s 10/5 mm/mV"], PrintedScale((25,), (10,), 5)),
        (["Speed: 25 mm/sec", "Limb: 10 mm/mV", "Chest: 5.0 mm/mV"], PrintedScale((25,), (10,), 5)),
        (["Extremitäten: 10 mm/mV Brustwand: 5 mm/mV"], PrintedScale((), (10,), 5)),
        (["10 mm/mV (V1-V6: 5 mm/mV)"], PrintedScale((), (10,), 5)),
        (["25 mm/s, 10 mm/mV, Lead l, 512Hz, iOS 13.3"], PrintedScale((25,), (10,), lead="I")),
        (["25 mm/s, 10 mm/mV, Ableitung II"], PrintedScale((25,), (10,), lead="II")),
        (["25mm/s 10mm/mV Lead Off"], PrintedScale((25,), (10,))),
        (["25mm/s Lead V5 off"], PrintedScale((25,))),
        (["25mm's 10mm/mv"], PrintedScale((25,), (10,))),
        (["25mms 10rnm/mV"], PrintedScale((25,), (10,))),
        (["50", "0 mm/s", "20.0 mm/mV"], PrintedScale((50,), (20,))),
        (["Somn/s", "Smm/aV"], PrintedScale()),
        (["1 cm/mV"], PrintedScale((), (10,))),
        (["26mm/s 70mm/mV"], PrintedScale(gain_is_illegible=True)),
        (["125mm/s 110mm/mV"], PrintedScale(gain_is_illegible=True)),
        (["2$.0 mm/s", "$.0 mm/mV"], PrintedScale((25,), (5,))),
        (["$0mm/s", "10mm/mV"], PrintedScale((50,), (10,))),
        (["25mim/$ 10mlm/mV"], PrintedScale((25,), (10,))),
        (["QRS 100 ms", "PR 50ms", "10 mV", "25 m/s", "5 mm ST elevation"], PrintedScale()),
    ],
)
def test_the_scale_is_read_as_makers_write_it(texts, expected):
    assert printed_scale(row(*texts)) == expected


def test_parts_at_different_speeds_are_all_told():
    assert printed_scale(row("50 mm/s", top=100) + row("25 mm/s") + row("25 mm/s", top=200)).speeds_mm_s == (50, 25)


def test_a_lead_in_a_statement_does_not_name_the_strip():
    assert printed_scale(row("Q wave in lead III", top=10) + row("25 mm/s")).lead is None
