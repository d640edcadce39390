import base64
from datetime import date, datetime, timedelta, timezone

import pytest

from ecgbridge import hl7
from ecgbridge.config.doors import Hl7Settings
from ecgbridge.inbound.hl7.scans import scans_in
from tests.integration.harness import page

CONTENT = bytes(range(256)) + b"!"
DIGITS = base64.b64encode(CONTENT).decode()
OBX = f"OBX|1|ED|ECG||^IM^PNG^Base64^{DIGITS}"


def scans(*segments, end="\r"):
    message = hl7.parse(end.join(("MSH|^~\\&|A||||2026||ORU^R01|1|P|2.3", *segments)).encode())
    return scans_in(message, Hl7Settings()).standing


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


def pieces(whole, size):
    return [whole[at : at + size] for at in range(0, len(whole), size)]


def b64(content):
    return base64.b64encode(content).decode()


SPLITS = {
    "cut anywhere": lambda file: [f"OBX|1|ED|ECG||^AP^PDF^Base64^{part}" for part in pieces(b64(file), 37)],
    "each by itself": lambda file: [f"OBX|1|ED|ECG||^AP^PDF^Base64^{b64(part)}" for part in pieces(file, 50)],
    "bare digits": lambda file: [f"OBX|1|ED|ECG||{part}" for part in pieces(b64(file).rstrip("="), 77)],
    "numbered": lambda file: [f"OBX|1|ED|P{n}||^^^Base64^{part}" for n, part in enumerate(pieces(b64(file), 60))],
    "as text": lambda file: [f"OBX|1|TX|ECG||{part}" for part in pieces(b64(file), 80)],
    "repetitions": lambda file: ["OBX|1|ED|ECG||^AP^PDF^Base64^" + "~".join(pieces(b64(file), 76))],
    "ADD segments": lambda file: ["OBX|1|ED|ECG||^AP^PDF^Base64^" + "\rADD|".join(pieces(b64(file), 99))],
    "hex": lambda file: [f"OBX|1|ED|ECG||^AP^PDF^Hex^{part}" for part in pieces(file.hex(), 61)],
}


@pytest.mark.parametrize("split", SPLITS.values(), ids=SPLITS)
@pytest.mark.parametrize("file_format", ["PNG", "JPEG", "PDF"])
def test_files_that_are_split_over_many_values_are_joined_and_kept_apart(split, file_format):
    one, other = page(file_format=file_format), page(file_format=file_format)
    found = scans("PID|||1", "OBR|1", *split(one), *split(other), "OBX|9|TX|ECG||Normal")
    assert [scan.content for scan in found] == [one, other]


def test_a_piece_that_happens_to_begin_as_a_jpeg_stays_in_its_pdf():
    file = page(file_format="PDF")
    parts = (file[: file.index(b"\xff\xd8\xff")], file[file.index(b"\xff\xd8\xff") :])
    assert [scan.content for scan in scans(*(f"OBX|1|ED|ECG||^AP^PDF^Base64^{b64(part)}" for part in parts))] == [file]


def test_another_kind_of_attachment_is_not_joined_to_a_scan():
    found = scans(f"OBX|1|ED|ECG||^IM^PNG^Base64^{b64(file := page())}", f"OBX|2|ED|ECG||^AP^XML^Base64^{b64(b'<a/>')}")
    assert [scan.content for scan in found] == [file, b"<a/>"]


def test_a_document_message_names_its_order_and_both_times():
    (scan,) = scans("EVN|T02", "PID|||1", "PV1||I", "TXA|1|ECG|AP|201905061015||202601011200||||||D1||P1|F1", OBX)
    assert (scan.identity.study.placer_order, scan.identity.study.filler_order) == ("P1", "F1")
    assert (scan.identity.recorded_at, scan.identity.scanned_at) == (
        datetime(2019, 5, 6, 10, 15),
        datetime(2026, 1, 1, 12),
    )
