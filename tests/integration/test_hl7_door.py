import json
import socket

import pytest
from pydicom import dcmread

from ecgbridge_sim import ehr as simulated_ehr
from tests.integration.harness import NAME, new_patient, page, wait_for
from tests.integration.vendor_plugin import Order


def message(order=Order.NO_ECG):
    return simulated_ehr.scan_message(page(order), new_patient(), NAME)


def control_id(data):
    return data.split(b"|")[9]


def connect(server):
    return socket.create_connection(("127.0.0.1", server.hl7_port), 120)


def answers(connection, count):
    """MSA-1 and MSA-2 of each."""
    received = b""
    while received.count(b"\x1c\r") < count:
        piece = connection.recv(4096)
        assert piece, received
        received += piece
    return [tuple(line.split(b"|")[1:3]) for line in received.split(b"\r") if line.startswith(b"MSA")]


def test_a_scan_in_an_oru_is_on_disk_when_acknowledged_and_its_results_share_one_study(server, pacs, ehr):
    content, patient = page(), new_patient()
    sent = simulated_ehr.scan_message(content, patient, NAME)
    answer = simulated_ehr.send(sent, server.hl7_port)
    assert (answer.code, answer.control_id) == ("AA", control_id(sent).decode())
    document = server.newest()
    assert (server.blob(document["sha256"]), server.blob(document["envelope_sha256"])) == (content, sent)
    *objects, oru = server.deliveries(document["id"])
    returned = [dcmread(pacs.stored[row["reference"]]) for row in objects]
    ((study, patient_id, name),) = {(d.StudyInstanceUID, d.PatientID, str(d.PatientName)) for d in returned}
    assert (patient_id, name) == (patient, NAME)
    assert study in ehr.stored[oru["reference"]].read_text()
    assert simulated_ehr.send(sent, server.hl7_port).code == "AA"
    assert server.newest()["id"] == document["id"]


def test_many_frames_on_one_connection_in_any_pieces_are_each_answered_in_turn(server):
    sent = [message(), b"not HL7", message().replace(b"\r", b"\r\n"), b"", b"\xef\xbb\xbf" + message()]
    stream = b"\n".join(b"\x0b" + each + b"\x1c\r" for each in sent)
    with connect(server) as connection:
        for at in range(0, len(stream), 701):
            connection.sendall(stream[at : at + 701])
        expected = [(b"AA", control_id(each)) if b"MSH" in each else (b"AR", b"") for each in sent]
        assert answers(connection, len(sent)) == expected


@pytest.mark.parametrize(
    ("spoil", "code", "status"),
    [
        (lambda data: data.replace(b"^Base64^", b"^Base64^*!"), "AE", "failed"),
        (lambda data: data.replace(b"ORU^R01^ORU_R01", b"ADT^A01"), "AR", "refused"),
        (lambda data: data[: data.index(b"OBX")], "AA", "ignored"),
        (lambda data: data[data.index(b"PID") :], "AR", "refused"),
    ],
    ids=["bad base64", "another type", "no scan", "no header"],
)
def test_a_message_that_cannot_be_used_is_answered_with_the_cause_and_kept(server, spoil, code, status):
    sent = spoil(message())
    answer = simulated_ehr.send(sent, server.hl7_port)
    document = server.newest()
    assert (answer.code, document["status"], server.blob(document["sha256"])) == (code, status, sent)
    assert document["cause"] in answer.text


@pytest.mark.parametrize(("start", "end"), [(b"", b"\x1c\r"), (b"\x0b", b""), (b"", b"")])
def test_a_badly_framed_message_is_refused_and_kept_and_may_come_again(server, start, end):
    sent = message()
    with connect(server) as connection:
        connection.sendall(start + sent + end)
        assert answers(connection, 1) == [(b"AR", control_id(sent))]
    assert (server.newest()["status"], server.blob(server.newest()["sha256"])) == ("refused", sent)
    assert simulated_ehr.send(sent, server.hl7_port).code == "AA"
    assert server.verdict(server.newest()["id"])["status"] == "rejected"


def test_a_message_cut_by_a_closed_connection_is_kept(server):
    half = message()[:300]
    with connect(server) as connection:
        connection.sendall(b"\x0b" + half)
    wait_for(lambda: server.blob(server.newest()["sha256"]) == half)


def test_a_message_over_the_limit_is_refused_and_the_connection_goes_on(server):
    large, small = message() + b"NTE|1||" + b"x" * 26_000_000, message()
    with connect(server) as connection:
        connection.sendall(b"\x0b" + large + b"\x1c\r\x0b" + small + b"\x1c\r")
        assert answers(connection, 2) == [(b"AE", control_id(large)), (b"AA", control_id(small))]


def test_every_real_message_is_answered_and_kept_whole(server, shared):
    for path in sorted((shared / "data/samples/hl7").glob("*.hl7")):
        sent = path.read_bytes()
        with connect(server) as connection:
            connection.sendall(b"\x0b" + sent + b"\x1c\r")
            assert answers(connection, 1) == [(b"AA" if b"|ORU^" in sent else b"AR", control_id(sent))], path.name
        document = server.newest()
        assert server.blob(document["envelope_sha256"] or document["sha256"]) == sent
        if "PDF" in path.name:
            assert server.blob(document["sha256"]).rstrip().endswith(b"%%EOF")
            assert json.loads(document["identity"])["study"]["uid"] == "1.2.392.200036.9125.0.198811291108.7"
    for document in server.sql("SELECT id FROM documents"):
        server.deliveries(document["id"])
