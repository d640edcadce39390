"""The sample message that is validated at the start, and by `doctor`."""

from typing import get_args

import pytest

from ecgbridge.config import Settings
from ecgbridge.config.format_options import Hl7Version
from ecgbridge.outbound.destinations import cautions
from ecgbridge.sdk import ConfigurationError

EHR = {"name": "ehr", "kind": "hl7", "host": "127.0.0.1", "port": 1}


def warnings(**keys):
    settings = Settings(destinations=[EHR | keys])
    return cautions(settings.destinations[0], settings)


@pytest.mark.parametrize("version", get_args(Hl7Version))
@pytest.mark.parametrize("message", ["ORU", "MDM"])
def test_what_the_manual_shows_is_valid_in_every_version(version, message):
    codes = {"heart_rate_bpm": "552^Ventricular Rate^L", "AFIB": "AF", "ACME_X": "X^Other", "impression": "IMP"}
    keys = {"receiving_application": "EHR^1.2.3^ISO", "character_set": "8859/1", "patient_class": "O", "codes": codes}
    link = {"pdf": "linked", "pdf_url": "https://ecg.example.org/api/results/{uid}/pdf"}
    assert (
        warnings(version=version, message=message) == warnings(version=version, message=message, **keys, **link) == []
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"sending_facility": "A^B^ISO^D"}, r"MSH-4 \(sending_facility\) is no valid HD, which has at most 3"),
        ({"message": "MDM", "document_type": ""}, r"TXA-2 \(document_type\) is required"),
        ({"codes": {"qt_ms": "^QT^L"}}, r"OBX-3 \(codes.qt_ms\)"),
        ({"codes": {"study": "1^ECG^L^more"}}, r"OBR-4 \(codes.study\)"),
        ({"character_set": "ASCII", "beyond_character_set": "fail", "codes": {"AFIB": "1^Flimmern ä"}}, "OBX-5 has"),
    ],
)
def test_an_invalid_message_stops_the_start_and_its_field_is_named(bench, keys, words):
    with pytest.raises(ConfigurationError, match=f"destination 'ehr'.*{words}"):
        bench.start(EHR | keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"version": "2.3", "character_set": "8859/15"}, "MSH-18 (character_set) is not in table 0211"),
        ({"patient_class": "Outpatient"}, "PV1-2 (patient_class) is not in table 0004"),
        ({"patient_id_type": "MRN"}, "PID-3.5 (patient_id_type) is not in table 0203"),
        ({"sending_facility": "Saint Elsewhere General Hospital"}, "MSH-4 (sending_facility) has a part of more than"),
        ({"message": "MDM", "document_type": "ECG^Electrocardiogram^L"}, "TXA-2 (document_type)"),
        ({"codes": {"qt_ms": "1^" + "x" * 200}}, "OBX-3 (codes.qt_ms) has a part of more than 199"),
        ({"codes": {"heart_rate": "552"}}, "Is heart_rate_bpm meant?"),
        ({"codes": {"qt_ms": "7", "qtc_ms": "7^QTc"}}, "Several measurements have the code 7"),
    ],
)
def test_what_only_some_receivers_refuse_is_a_warning(keys, words):
    (warning,) = warnings(**keys)
    assert words in warning
