import subprocess
import sys
from pathlib import Path

import pytest
from hl7apy.parser import parse_message
from structlog.testing import capture_logs

from ecgbridge.store.tables.incoming import notices
from tests.inbound.senders import attached, message, rest_of
from tests.integration.harness import page, wait_for

PID = "PID|||123^^^HOSP||Test^Patient"


def oru(**header):
    return message("ORU^R01", PID, "OBR|1", attached(page()), **header)


def control_id(data):
    return data.split(b"|")[9]


def answers(link, count):
    """MSA-1 and MSA-2 of each."""
    received = b""
    while received.count(b"\x1c\r") < count:
        piece = link.recv(4096)
        assert piece, received
        received += piece
    return [tuple(line.split(b"|")[1:3]) for line in received.split(b"\r") if line.startswith(b"MSA")]


def fail_to_store(site, monkeypatch, times):
    put, left = site.intake.store.blobs.put, iter(range(times))

    def put_or_fail(content):
        if next(left, None) is not None:
            raise OSError(28, "No space left on device")
        return put(content)

    monkeypatch.setattr(site.intake.store.blobs, "put", put_or_fail)


def test_many_frames_on_one_connection_in_any_pieces_are_each_answered_in_turn(site):
    sent = [oru(), b"not HL7", oru().replace(b"\r", b"\r\n"), b"", b"\xef\xbb\xbf" + oru()]
    stream = b"\n".join(b"\x0b" + each + b"\x1c\r" for each in sent)
    with site.connect("hl7") as link:
        for at in range(0, len(stream), 701):
            link.sendall(stream[at : at + 701])
        assert answers(link, len(sent)) == [
            (b"AA", control_id(each)) if b"MSH" in each else (b"AR", b"") for each in sent
        ]


@pytest.mark.parametrize("version", ["2.1", "2.2", "2.3", "2.3.1", "2.4", "2.5", "2.5.1", "2.6", "2.7", "2.8"])
def test_each_version_is_answered_in_kind(site, version):
    (answer,) = site.answers(oru(version=version))
    assert (answer.header.value(12), answer.first("MSA").value(1)) == (version, "AA")
    if version >= "2.3.1":  # hl7apy finds the structure by MSH-9.3
        assert parse_message(str(answer)).validate()


@pytest.mark.parametrize(
    ("sent", "code", "status"),
    [
        (oru().replace(b"^Base64^", b"^Base64^*!"), "AE", "failed"),
        (oru() + b"\rDSC|2", "AE", "failed"),
        (message("ADT^A40", PID), "AE", "failed"),
        (message("SIU^S12", PID), "AR", "refused"),
        (message("ORU^R01", PID), "AA", "ignored"),
        (b"PID|||1", "AR", "refused"),
    ],
    ids=["bad base64", "continued", "no MRG", "another type", "no scan", "no header"],
)
def test_a_message_that_cannot_be_used_is_answered_with_the_cause_and_kept(site, sent, code, status):
    (answer,), (document,) = site.answers(sent), site.documents()
    assert (answer.first("MSA").value(1), document.status, site.blob(document.sha256)) == (code, status, sent)
    assert document.cause == answer.first("MSA").value(3)
    assert document.identity.patient.id == ("123" if b"MSH" in sent else "")


@pytest.mark.parametrize(
    ("asks", "taken", "unreadable", "unsupported"),
    [
        ("AL|NE", ["CA"], ["CE"], ["CR"]),
        ("AL|", ["CA"], ["CE"], ["CR"]),
        ("AL|AL", ["CA", "AA"], ["CE"], ["CR"]),
        ("NE|AL", ["AA"], ["AE"], ["AR"]),
        ("ER|SU", ["AA"], ["CE"], ["CR"]),
        ("SU|ER", ["CA"], ["AE"], ["AR"]),
        ("NE|NE", [], [], []),
        ("USA|", ["AA"], ["AE"], ["AR"]),
    ],
)
def test_enhanced_mode_answers_as_asked(site, asks, taken, unreadable, unsupported):
    assert site.tell(oru(asks=asks)) == taken
    assert site.tell(oru(asks=asks).replace(b"^Base64^", b"^Base64^*!")) == unreadable
    assert site.tell(message("SIU^S12", asks=asks)) == unsupported
    assert [row.status for row in site.rows()] == ["queued", "failed", "refused"]


def test_a_site_may_have_every_message_answered_once_but_an_ack_never_is(open_site):
    site = open_site(hl7={"acknowledgement": "original"})
    assert [site.tell(oru(asks=asks)) for asks in ("AL|AL", "NE|NE")] == [["AA"], ["AA"]]
    assert site.tell(message("ACK", "MSA|CA|1")) == []


def test_a_full_disk_is_told_to_a_sender_that_listens_and_waited_out_for_one_that_does_not(site, monkeypatch):
    monkeypatch.setattr("ecgbridge.inbound.hl7.listener.RETRY_PAUSE_S", 0.01)
    fail_to_store(site, monkeypatch, times=4)
    assert (site.tell(oru()), site.tell(oru(asks="AL|NE")), site.rows()) == (["AR"], ["CE"], [])
    assert site.tell(oru(asks="NE|NE")) == []
    assert [row.status for row in site.rows()] == ["queued"]


@pytest.mark.parametrize(("start", "end"), [(b"", b"\x1c\r"), (b"\x0b", b""), (b"", b"")])
def test_a_badly_framed_message_is_refused_and_kept_and_may_come_again(open_site, start, end):
    site, sent = open_site(hl7={"frame_timeout_s": 0.5}), oru()
    with site.connect("hl7") as link:
        link.sendall(start + sent + end)
        assert answers(link, 1) == [(b"AR", control_id(sent))]
    assert site.tell(sent) == ["AA"]
    refused, taken = site.rows()
    assert (refused.status, site.blob(refused.sha256), taken.status) == ("refused", sent, "queued")


def test_a_message_cut_by_a_closed_connection_is_kept(site):
    half = oru()[:300]
    with site.connect("hl7") as link:
        link.sendall(b"\x0b" + half)
    assert site.blob(wait_for(site.rows)[0].sha256) == half


def test_a_message_over_the_limit_is_refused_and_the_connection_goes_on(open_site):
    large, small = oru() + b"\rNTE|1||" + b"x" * 1_100_000, oru()
    with open_site(limits={"object_mb": 1}).connect("hl7") as link:
        link.sendall(b"\x0b" + large + b"\x1c\r\x0b" + small + b"\x1c\r")
        assert answers(link, 2) == [(b"AE", control_id(large)), (b"AA", control_id(small))]


def test_large_messages_together_get_no_more_memory_than_two_of_the_largest(open_site):
    site, large = open_site(limits={"object_mb": 4}), oru() + b"\rNTE|1||" + b"x" * 3_000_000
    with capture_logs() as lines, site.connect("hl7") as one, site.connect("hl7") as two, site.connect("hl7") as three:
        for link in (one, two, three):
            link.sendall(b"\x0b" + large)
        wait_for(lambda: [line for line in lines if line["event"] == "no_room"])
        assert site.tell(oru()) == ["AA"]
        for link in (one, two, three):
            link.sendall(b"\x1c\r")
        assert sorted(answers(link, 1)[0][0] for link in (one, two, three)) == [b"AA", b"AA", b"AR"]
    assert site.tell(large) == ["AA"]


def test_only_an_allowed_sender_is_heard_and_a_strangers_message_is_not_kept(open_site):
    site = open_site(hl7={"allowed": [{"application": "CART", "facility": "WARD", "address": "127.0.0.1"}]})
    assert site.tell(oru(sender="CART|ELSEWHERE")) == ["AR"]
    assert site.tell(oru() + b"\r" + oru(sender="OTHER|WARD")) == ["AR"]
    assert site.rows() == []
    assert site.tell(oru()) == ["AA"]
    with site.connect("hl7", "127.0.0.2") as link:
        assert rest_of(link) == b""


def test_a_sender_past_its_rate_is_told_to_try_later_and_no_other_is(open_site):
    site = open_site(hl7={"max_per_minute": 1})
    assert [site.tell(oru(), source) for source in ("127.0.0.1", "127.0.0.1", "127.0.0.2")] == [["AA"], ["AR"], ["AA"]]


def test_undeclared_text_is_read_in_the_sites_character_set(open_site):
    site = open_site(hl7={"character_set": "windows-1251"})
    site.tell(oru().replace(b"Test", "Тестов".encode("cp1251")))
    assert site.documents()[0].identity.patient.name.family == "Тестов"


def test_mllp_send_works_as_a_sender(site, tmp_path):
    (tmp_path / "two.hl7").write_bytes((oru() + b"\r" + oru()).replace(b"\r", b"\n"))
    command = [Path(sys.executable).with_name("mllp_send"), "--loose", "--file", tmp_path / "two.hl7"]
    ended = subprocess.run([*command, "--port", str(site.doors.hl7_port), "127.0.0.1"], capture_output=True, check=True)
    assert ended.stdout.count(b"MSA|AA") == 2
    assert [row.status for row in site.rows()] == ["queued", "queued"]


def test_every_real_message_gets_the_answer_that_it_asks_for_and_is_kept_whole(site, shared):
    enhanced = {"msfhir_ADT-A40-01.hl7": [], "msfhir_ORU-R01-01.hl7": ["CA"]}  # NE and NE; AL and NE
    paths = sorted((shared / "data/samples/hl7").glob("*.hl7"))
    assert len(paths) == 13
    for path in paths:
        sent = path.read_bytes()
        given = [(answer.first("MSA").value(1), answer.first("MSA").value(2)) for answer in site.answers(sent)]
        assert given == [(code, control_id(sent).decode()) for code in enhanced.get(path.name, ["AA"])], path.name
        kept = [site.blob(row.envelope_sha256 or row.sha256) for row in site.rows()]
        assert sent in kept + [row.message for row in site.rows(notices)], path.name
    (scan,) = [document for document in site.documents() if document.status == "queued"]
    assert site.blob(scan.sha256).rstrip().endswith(b"%%EOF")
    assert scan.identity.study.uid == "1.2.392.200036.9125.0.198811291108.7"
