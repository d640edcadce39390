import base64
from datetime import date, datetime, timedelta, timezone

import pytest

from ecgbridge import hl7
from ecgbridge.inbound.hl7_scans import scans_in

CONTENT = bytes(range(256)) + b"!"
DIGITS = base64.b64encode(CONTENT).decode()
OBX = f"OBX|1|ED|ECG||^IM^PNG^Base64^{DIGITS}"


def scans(*segments, end="\r"):
    return scans_in(hl7.parse(end.join(("MSH|^~\\&|A||||2026||ORU^R01|1|P|2.3", *segments)).encode()))


@pytest.mark.parametrize("end", ["\r", "\n", "\r\n"])
@pytest.mark.parametrize(
    "value",
    [
        f"^Application^PDF^Base64^{DIGITS}",
        f"MUSE^IM^JPEG^BASE64^{DIGITS.rstrip('=')}",
        f"IM^PNG^Base64^{DIGITS}",
        f"^AP^PDF^^{DIGITS}",
        DIGITS,
        f"^AP^PDF^Base64^{DIGITS[:76]}\r\n{DIGITS[76:]}",
        f"^AP^PDF^Base64^{DIGITS[:76]}\\X0D0A\\{DIGITS[76:152]}\\.br\\{DIGITS[152:]}",
        f"^AP^Octet-stream^Hex^{CONTENT.hex().upper()}",
    ],
    ids=lambda value: value[:24],
)
def test_an_ed_value_gives_its_bytes_however_it_is_written(value, end):
    (scan,) = scans("PID|||1", "OBR|1", f"OBX|1|ED|ECG||{value}||||||F", end=end)
    assert scan.content == CONTENT


def test_patient_order_and_study_are_read_as_sent():
    (scan,) = scans(
        "PID|||99^^^STATE^SS~123^^^NORTH&1.2&ISO^MR||Prüfung \\T\\ Co^Test^M^Jr^Dr||19700131|f",
        "ORC|RE|P1",
        "OBR|1||F1^LAB||||202601021304-0500|||||||||||ACC7",
        "DG1|1",
        OBX,
        "ZDS|1.2.3^^Application^DICOM",
    )
    patient, study = scan.identity.patient, scan.identity.study
    assert (patient.id, patient.issuer, patient.birth_date, patient.sex) == ("123", "NORTH", date(1970, 1, 31), "F")
    assert (patient.name.family, patient.name.suffix, patient.name.prefix) == ("Prüfung & Co", "Jr", "Dr")
    assert (study.uid, study.accession_number, study.placer_order, study.filler_order) == ("1.2.3", "ACC7", "P1", "F1")
    assert scan.identity.recorded_at == datetime(2026, 1, 2, 13, 4, tzinfo=timezone(timedelta(hours=-5)))


def test_each_scan_stands_under_its_own_patient_and_order():
    found = scans(OBX, "PID||A", "OBR|1|P1", OBX, "OBR|2|P2", OBX, 'PID|||""', OBX, "PID|||B||||19701399", OBX)
    named = [(scan.identity.patient.id, scan.identity.study.placer_order) for scan in found]
    assert named == [("", ""), ("A", "P1"), ("A", "P2"), ("", ""), ("B", "")]


@pytest.mark.parametrize("status", ["W", "D"])
def test_a_scan_that_its_sender_withdraws_is_not_read(status):
    assert scans("PID|||1", f"{OBX}||||||{status}") == []
