import base64
from dataclasses import replace
from datetime import datetime
from typing import get_args

import numpy as np
import pytest
from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ecgbridge import hl7
from ecgbridge.config.format_options import Hl7Options, Hl7Version
from ecgbridge.formats import oru, pdf
from ecgbridge.hl7.writing import CHARACTER_SETS
from ecgbridge.sdk import ConfigurationError, Features, Finding, Identity, Measurement
from ecgbridge_sim import ehr
from tests.formats.reports import STANDINGS, named, report

VERSIONS = get_args(Hl7Version)


def message(made, **options):
    return hl7.parse(
        oru.render(made, Hl7Options(**options), control_id="C1", pdf=b"%PDF-", pdf_url=options.get("pdf_url", ""))
    )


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
    text = oru.render(made, Hl7Options(receiving_application="EHR^1.2.3^ISO"), control_id="C1", pdf=attached).decode()
    parsed = parse_message(text, validation_level=level)
    assert parsed.validate()
    assert (parsed.name, parsed.to_er7().count("\r") + 1) == ("ORU_R01", text.count("\r"))


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(("kind", "event"), [("ORU", "T10"), ("MDM", "T10"), ("MDM", "T11")])
@pytest.mark.parametrize("standing", ["corrected", "withdrawn"])
def test_hl7apy_validates_every_version_and_kind(version, kind, event, standing):
    made = STANDINGS[standing]
    made = replace(made, result=replace(made.result, features=Features()))
    text = str(message(made, version=version, message=kind, document_withdrawal=event, patient_class="O"))
    if version == "2.3":  # which has no MSH-9.3, the only thing by which hl7apy finds the structure of a T10 or T11
        text = text.replace("MDM^T10", "MDM^T02").replace("MDM^T11", "MDM^T01")
    parsed = parse_message(text, validation_level=VALIDATION_LEVEL.TOLERANT)
    assert parsed.validate()
    assert (parsed.version, parsed.to_er7().count("\r") + 1) == (version, text.count("\r"))


@pytest.mark.parametrize(
    ("standing", "request_status", "row_statuses", "words"),
    [
        ("preliminary", "P", "PX", "Unconfirmed"),
        ("final", "F", "FX", "Confirmed by Dr Test"),
        ("corrected", "C", "CX", "Corrected"),
        ("withdrawn", "C", "W", "WITHDRAWN"),
    ],
)
def test_each_standing_has_its_statuses(standing, request_status, row_statuses, words):
    parsed = message(STANDINGS[standing])
    assert (parsed.first("OBR").value(25), {obx.value(11) for obx in parsed.all("OBX")}) == (
        request_status,
        set(row_statuses),
    )
    assert parsed.first("NTE").value(3).startswith(words)
    assert ("Atrial fibrillation" in str(parsed)) == (standing != "withdrawn")


def test_the_message_says_whose_time_it_has():
    scanned = message(report(Identity(scanned_at=datetime(2024, 7, 8, 9, 10))))
    assert scanned.first("OBR").value(7) == "20240708091000"
    assert "the time of the scan stands in" in str(scanned)
    assert "that of the ECG" in str(message(report()))


def test_a_sites_codes_go_first_and_the_pdf_is_linked_or_left_out():
    codes = {"heart_rate_bpm": "552^Ventricular Rate^MUSE", "AFIB": "AF", "study": "93000^ECG^C4"}
    parsed = message(report(), codes=codes, pdf="linked", pdf_url="https://ecg.example.org/a?b&c")
    assert observed(parsed, "552")[0].raw(3) == "552^Ventricular Rate^MUSE^8867-4^Ventricular Heart Rate^LN"
    assert parsed.all("OBX")[1].raw(5) == "AF^Atrial fibrillation^L^49436004^Atrial fibrillation^SCT"
    assert parsed.first("OBR").value(4) == "93000"
    assert [parsed.all("OBX")[-1].value(n) for n in (2, 5)] == ["RP", "https://ecg.example.org/a?b&c"]
    assert not {"ED", "RP"} & {obx.value(2) for obx in message(report(), pdf="none").all("OBX")}


def test_the_waveform_reads_back_to_a_microvolt_with_its_times_and_gaps():
    made = report()
    samples_mv = made.result.waveform.segments[6].samples_mv.copy()
    samples_mv[10:20] = np.nan
    made = report(segments=[replace(made.result.waveform.segments[6], samples_mv=samples_mv)])
    rows = {obx.value(3, 1, 2): obx for obx in message(made, waveform=True).all("OBX")}
    assert (rows["WAV"].value(3), rows["CHN"].value(5, 1, 2), rows["CHN"].value(5, 5)) == ("131331", "V1", "500")
    assert rows["TIM"].value(5) == "20190506101505.000"
    read_uv = [float(value or "nan") for value in rows["WAV"].raw(5).split("^")]
    np.testing.assert_allclose(np.array(read_uv) / 1000, samples_mv, atol=0.00051)


def test_a_name_beyond_the_character_set_is_never_changed():
    made = report(named("Łukasz"), findings=(Finding("LAD", "Axis -45°", True),))
    assert b"\xa3ukasz" in oru.render(made, Hl7Options(character_set="8859/2", pdf="none"), control_id="C1")
    parsed = message(made, character_set="8859/1")
    assert (parsed.header.value(18), parsed.first("PID").value(5)) == ("UNICODE UTF-8", "Łukasz")
    with pytest.raises(ConfigurationError, match="PID-5 has characters that 8859/1 cannot hold"):
        message(made, character_set="8859/1", beyond_character_set="fail")
    plain = message(replace(made, identity=named("Test")), character_set="ASCII")
    assert (plain.header.value(18), plain.first("OBX").value(5, 2)) == ("ASCII", "Axis -45 deg")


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


def test_an_urgent_finding_comes_first_and_is_flagged_with_the_summary():
    first, second, summary, *others = message(report()).all("OBX")
    assert (first.value(5, 2), first.value(8)) == ("Wide-complex tachycardia", "AA")
    assert (second.value(5), second.value(5, 3), second.value(5, 4)) == ("49436004", "SCT", "AFIB")
    assert (summary.value(5, 2), summary.value(8)) == ("Critical ECG", "AA")
    assert not any(obx.value(8) for obx in [second, *others])


def test_no_finding_is_not_called_normal():
    text = str(message(report(findings=(Finding("NORM", "Normal ECG", True, 0.99, stated=False),))))
    assert "No finding by automatic reading" in text
    assert "normal" not in text.lower()


def test_versions_of_a_recording_share_their_order_number():
    numbers = {
        message(replace(report(Identity(), uid), lineage="2.25.1")).first("OBR").value(3)
        for uid in ("2.25.1", "2.25.2")
    }
    assert [len(number) for number in numbers] == [20]


TRAPS = st.sampled_from(['""', "\\F\\", "\\X0D\\", "\rOBX|", *"|^~\\&\r\n\x0b\x1c "])
SECOND_BYTE_IS_A_DELIMITER = st.sampled_from("許功四院")


@pytest.mark.parametrize("character_set", CHARACTER_SETS)
@settings(max_examples=30)
@given(data=st.data(), version=st.sampled_from(VERSIONS), kind=st.sampled_from(["ORU", "MDM"]))
def test_any_text_survives_and_adds_no_field_or_segment(character_set, data, version, kind):
    codec = CHARACTER_SETS[character_set]
    own = st.binary(min_size=2, max_size=4).map(lambda some: some.decode(codec, "ignore") or "a")
    anything = st.characters(codec="utf-8") | SECOND_BYTE_IS_A_DELIMITER
    pieces = data.draw(st.sampled_from([own | TRAPS, own | TRAPS | anything, TRAPS | SECOND_BYTE_IS_A_DELIMITER]))
    text = "".join(data.draw(st.lists(pieces, min_size=1, max_size=8)))

    def filled(value):
        identity = named(value, value, id=value, issuer=value)
        identity = identity.model_copy(update={"study": identity.study.model_copy(update={"placer_order": value})})
        made = replace(STANDINGS["final"], identity=identity, confirmed_by=value, earlier=())
        made = replace(made, result=replace(made.result, features=Features(), findings=(Finding("X", value, True),)))
        options = Hl7Options(character_set=character_set, version=version, message=kind, pdf="none")
        return oru.render(made, options, control_id="C1")

    def shape(sent):
        """As a receiver sees it that splits bytes before it decodes them."""
        return [[[field.count(mark) for mark in b"^~&"] for field in line.split(b"|")] for line in sent.split(b"\r")]

    sent = filled(text)
    is_one_byte_set = codec.startswith("iso8859") and text == text.encode(codec, "replace").decode(codec)
    assume(text.isascii() or not is_one_byte_set or sent.decode(errors="ignore").encode() != sent)  # UTF-8 by chance
    parsed = hl7.parse(sent)
    (finding, *_), patient = observed(parsed, "8601-7"), parsed.first("PID")
    order = parsed.first("OBR").value(2) if kind == "ORU" else parsed.first("TXA").value(14)
    names = {patient.value(3), patient.value(3, 4), patient.value(5), patient.value(5, 2), order, finding.value(16, 2)}
    assert names | {finding.value(5, 2)} == {text}
    assert shape(sent) == shape(filled("plain"))
    assert not set(b"\x0b\x1c\n") & set(sent)
    sent.decode((CHARACTER_SETS | {"UNICODE": "utf-8"})[parsed.header.value(18)])


def test_a_date_without_a_time_goes_out_as_a_date():
    parsed = message(report(Identity(recorded_at=datetime(2019, 5, 6))))
    assert [parsed.all("OBR")[0].value(7), observed(parsed, "8867-4")[0].value(14)] == ["20190506"] * 2


@pytest.mark.parametrize("version", VERSIONS)
def test_the_simulated_ehr_finds_the_measurements_in_every_version(version):
    assert ehr.measurements(message(report(), version=version)) == ehr.measurements(message(report())) != {}


@pytest.mark.parametrize(
    ("version", "label"), [("2.3", "UNICODE"), ("2.3.1", "UNICODE"), ("2.4", "UNICODE"), ("2.5", "UNICODE UTF-8")]
)
@pytest.mark.parametrize("character_set", ["UNICODE UTF-8", "ASCII"])
def test_utf_8_has_the_name_that_the_version_knows(version, label, character_set):
    parsed = message(report(named("Łukasz")), version=version, character_set=character_set)
    assert (parsed.header.value(18), parsed.first("PID").value(5)) == (label, "Łukasz")


def test_an_available_document_is_withdrawn_by_a_replacement_that_says_why():
    original, withdrawal = (message(STANDINGS[standing], message="MDM") for standing in ("preliminary", "withdrawn"))
    document, number = withdrawal.first("TXA"), original.first("TXA").value(12)
    assert (withdrawal.header.value(9, 2), document.value(13), document.value(19)) == ("T10", number, "AV")
    assert document.value(12) not in ("", number)
    assert [(obx.value(2), obx.value(11)) for obx in withdrawal.all("OBX")] == [("TX", "C"), ("ED", "C")]
    assert withdrawal.first("OBX").value(5).startswith("WITHDRAWN")


@pytest.mark.parametrize(("version", "availability"), [("2.3", "UN"), ("2.3.1", "CA")])
def test_a_cancellation_has_an_availability_that_its_version_knows(version, availability):
    parsed = message(STANDINGS["withdrawn"], message="MDM", document_withdrawal="T11", version=version)
    assert (parsed.header.value(9, 2), parsed.first("TXA").value(19), parsed.all("OBX")) == ("T11", availability, ())
