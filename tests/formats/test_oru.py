import base64

import pytest
from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message
from hypothesis import given
from hypothesis import strategies as st

from ecgbridge import hl7
from ecgbridge.formats import oru, pdf
from ecgbridge.identity import Identity
from ecgbridge.sdk import Features, Finding, Measurement
from tests.formats.reports import named, report


def message(made, **options):
    return hl7.parse(oru.render(made, control_id="C1", pdf=b"%PDF-", **options))


def observed(parsed, code):
    """The first OBX with that code, and the segment after it."""
    place = next(n for n, s in enumerate(parsed.segments) if s.name == "OBX" and s.value(3) == code)
    return parsed.segments[place : place + 2]


@pytest.mark.parametrize("made", [report(), report(Identity(), findings=())], ids=["usual", "bare"])
@pytest.mark.parametrize(
    ("level", "attached"),
    [(VALIDATION_LEVEL.TOLERANT, None), (VALIDATION_LEVEL.STRICT, b"%PDF-")],  # strictly, an OBX-5 has 199 characters
)
def test_hl7apy_validates_the_message(made, level, attached):
    text = oru.render(made, control_id="C1", receiving_application="EHR^1.2.3^ISO", pdf=attached).decode()
    parsed = parse_message(text, validation_level=level)
    assert parsed.validate()
    assert (parsed.name, parsed.to_er7().count("\r") + 1) == ("ORU_R01", text.count("\r"))


def test_patient_order_and_pdf():
    data = oru.render(report(), control_id="C1")
    parsed = hl7.parse(data)
    assert "\rPID|1||P-1001^^^HOSP^MR||Prüfung \\T\\ Co^Test||19610314|F\r".encode() in data
    assert [parsed.header.value(n) for n in (10, 12, 18)] == ["C1", "2.5.1", "UNICODE UTF-8"]
    assert [parsed.first("OBR").value(n) for n in (2, 7, 18, 25)] == ["PL1", "20190506101500", "A-77", "P"]
    assert base64.b64decode(parsed.all("OBX")[-1].value(5, 5)) == pdf.render(report())
    assert "recovered from an image" in parsed.all("NTE")[1].value(3)


def test_measurements_are_coded_and_what_was_printed_is_only_a_note():
    parsed = message(report())
    (rate, printed), (pr, why), (qtc, _) = (observed(parsed, code) for code in ("8867-4", "8625-6", "8636-3"))
    assert [rate.value(n) for n in (5, 6, 11)] + [printed.value(3)] == [
        "72",
        "/min",
        "P",
        "Printed on the original: 71 bpm",
    ]
    assert (pr.value(5), pr.value(11), why.value(3)) == ("", "X", "Not measured: no P waves in atrial fibrillation")
    assert qtc.value(17) == "122730"


def test_one_leads_value_is_never_filed_under_the_global_loinc_code():
    parsed = message(report(features=Features(measurements=(Measurement("qt_ms", 400, "V2"),))))
    assert "8634-8" not in str(parsed)
    assert [obx.value(4) for obx in parsed.all("OBX") if obx.value(2) == "NM"] == ["V2"]


def test_an_urgent_finding_comes_first_and_alone_sets_the_flag():
    first, second, *others = message(report()).all("OBX")
    assert (first.value(5, 2), first.value(8)) == ("Wide-complex tachycardia", "AA")
    assert (second.value(5), second.value(5, 3), second.value(5, 4)) == ("49436004", "SCT", "AFIB")
    assert not any(obx.value(8) for obx in [second, *others])


def test_no_finding_is_not_called_normal():
    text = str(message(report(findings=(Finding("NORM", "Normal ECG", True, 0.99, stated=False),))))
    assert "No finding by automatic reading" in text
    assert "normal" not in text.lower()


def test_versions_of_a_recording_share_their_order_number():
    numbers = {message(report(Identity(), uid)).first("OBR").value(3) for uid in ("2.25.1", "2.25.2")}
    assert [len(number) for number in numbers] == [20]


@given(st.text(st.sampled_from('|^~\\&\r\n\x0b\x1c"') | st.characters(codec="utf-8"), min_size=1))
def test_any_text_survives_and_adds_no_segment(text):
    def filled(value):
        return message(report(named(value, value, id=value), findings=(Finding("X", value, True, evidence=value),)))

    parsed = filled(text)
    (finding, note), patient = observed(parsed, "8601-7"), parsed.first("PID")
    assert {patient.value(3), patient.value(5), patient.value(5, 2), finding.value(5, 2), note.value(3)} == {text}
    assert [s.name for s in parsed.segments] == [s.name for s in filled("plain").segments]
    assert not {"\x0b", "\x1c", "\n"} & set(str(parsed))
