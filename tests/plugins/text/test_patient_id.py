import pytest

from ecgbridge.sdk import Box, TextLine
from ecgbridge_plugins.lettering.patient_text import printed_ids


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
        ["Order-ID 0047110", "Geräte‑ID 0047110"],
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
