import pytest

from ecgbridge.sdk import Box, TextLine
from ecgbridge_plugins.lettering.id_text import printed_ids
from ecgbridge_sim.printer import random_damage
from tests.plugins.reading.pages import printed, read


def ids(*cells, confidence=0.95):
    lines = [TextLine(text, Box(40 * k, 0, 40 * k + 30, 2), confidence) for k, text in enumerate(cells)]
    return [line.text for line in printed_ids(lines)]


@pytest.mark.parametrize(
    "cells",
    [
        ["ID:0047110"],
        ["TEST, PATIENT  ID: 0047110  01-JAN-2020"],
        *([f"Smith, {name} ID: 0047110"] for name in ("Walter", "Alton", "Abed", "Locke", "Requena", "Secondo")),
        ["lD: 0047110"],
        ["Patient ID", "0047110"],
        ["PatientID0047110"],
        ["Pat.-Nr.:", ": 0047110"],
        ["MRN# 0047110"],
        ["ID：0047110"],
    ],
)
def test_an_id_is_known_by_its_label(cells):
    assert ids(*cells) == ["0047110"]


@pytest.mark.parametrize(
    "cells",
    [
        ["0047110"],
        ["Device ID: 0047110"],
        ["Order-ID 0047110"],
        ["Alt. ID: 0047110", "12:30Location ID: 0047110", "Secondary ID: 0047110"],
        ["CID: 4711  EID: 4712  SID: 4713"],
        ["ID:", "01-JAN-2020"],
        ["ID:", "Male"],
        ["Rapid 4711"],
        ["ID:"],
    ],
)
def test_other_numbers_are_no_id(cells):
    assert ids(*cells) == []


def test_an_illegible_id_is_none():
    assert ids("ID: 0047110", confidence=0.5) == []


@pytest.mark.parametrize("language", ["en", "de"])
def test_the_id_is_read_off_a_scan_whose_table_is_found_first(language):
    table = {"heart_rate_bpm": 67, "pr_ms": 160, "qrs_ms": 92, "qt_ms": 390, "qtc_ms": 410}
    (page,) = printed(random_damage(1, "clean"), language=language, printed=table)
    assert [line.text for line in read(page.pixels).features.patient_ids] == ["000123"]
