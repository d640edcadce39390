import pytest
from hl7apy.parser import parse_message

from ecgbridge import hl7
from ecgbridge.hl7 import acknowledgement

HEADER = b"MSH|^~\\&|CART|WARD^1.2^ISO|ECG|HOSP|20260101||ORU^R01^ORU_R01|M1|P|2.5.1"


@pytest.mark.parametrize(("code", "text"), [("AA", ""), ("AE", "a | b ^ c\rPID|1")])
def test_an_ack_is_valid_and_goes_back_to_its_sender(code, text):
    written = acknowledgement.write(hl7.parse(HEADER).header, code, text, 102)
    message = parse_message(written.decode())
    assert message.validate()
    assert (message.msh.msh_3.value, message.msh.msh_5.value, message.msh.msh_6.value) == (
        "ECG",
        "CART",
        "WARD^1.2^ISO",
    )
    assert (message.msa.msa_1.value, message.msa.msa_2.value) == (code, "M1")
    assert acknowledgement.read(written).text.startswith(text)


def test_an_old_sender_is_answered_in_its_own_delimiters_version_and_character_set():
    header = hl7.parse(b"MSH#^~`&#K\xd6LN##ECG##2026##ORU^R01#7#P#2.3######8859/1").header
    written = acknowledgement.write(header, "AR", "a#b", 200)
    assert written.startswith(b"MSH#^~`&#ECG##K\xd6LN##")
    assert written.endswith(b"#P#2.3######8859/1\rMSA#AR#7#a`F`b\r")


def test_an_ack_counts_even_if_its_text_does_not_fit_its_character_set():
    assert acknowledgement.read(HEADER + b"\rMSA|AA|M1|\x81\r").code == "AA"
