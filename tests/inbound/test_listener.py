import ssl
import subprocess
import threading
import time
from contextlib import ExitStack

import pytest
import trustme
from pynetdicom import AE

from ecgbridge.config import Settings
from ecgbridge.inbound.listeners import exposures
from ecgbridge.inbound.rates import Rates
from ecgbridge_sim import ehr
from ecgbridge_sim.pacs import store
from tests.inbound.senders import ASSOCIATE_AC, as_file, echo_request, is_cut_off, message
from tests.integration.harness import scan, wait_for

ADMISSION = b"\x0b" + message("ADT^A01") + b"\x1c\r"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("keys"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    for name, signer in (("server", authority), ("client", authority), ("stranger", trustme.CA())):
        signer.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / f"{name}.pem")
    return folder


def client(keys, name=None):
    context = ssl.create_default_context(cafile=keys / "ca.pem")
    if name:
        context.load_cert_chain(keys / f"{name}.pem")
    return context


def store_securely(site, context):
    dataset, ae = scan(), AE()
    ae.add_requested_context(dataset.SOPClassUID, dataset.file_meta.TransferSyntaxUID)
    association = ae.associate("127.0.0.1", site.doors.dicom_port, tls_args=(context, "127.0.0.1"))
    status = association.send_c_store(dataset).Status if association.is_established else None
    association.release()
    return status


def is_answered_securely(site, context):
    try:
        with context.wrap_socket(site.connect("hl7"), server_hostname="127.0.0.1") as link:
            link.sendall(ADMISSION)
            return b"MSA|AA" in link.recv(4096)
    except (ssl.SSLError, ConnectionError):
        return False


@pytest.mark.parametrize("limit", [{}, {"max_connections": 10}, {"max_connections_per_sender": 10}])
def test_a_hundred_idle_connections_lock_nobody_out(open_site, limit):
    site = open_site(dicom=limit, hl7=limit)
    with ExitStack() as stack:
        for number in range(100):
            for door, start in (("dicom", echo_request()), ("hl7", ADMISSION)):
                stack.enter_context(site.connect(door)).sendall(start[: number % 9])
                site.connect(door).close()
        assert store(scan(), site.doors.dicom_port) == 0
        assert site.tell(message("ADT^A01")) == ["AA"]


def test_a_hundred_idle_associations_lock_nobody_out_and_cost_no_cpu(site):
    with ExitStack() as stack:
        for _ in range(100):
            link = stack.enter_context(site.connect("dicom"))
            link.sendall(echo_request())
            assert link.recv(4096)[:1] == ASSOCIATE_AC
        clocks = [time.pthread_getcpuclockid(each.ident) for each in threading.enumerate() if "dicom" in each.name]
        time.sleep(0.2)
        before_s = sum(map(time.clock_gettime, clocks))
        time.sleep(0.3)
        assert len(clocks) > 100
        assert sum(map(time.clock_gettime, clocks)) - before_s < 0.003  # one poll a second each would be more
        assert store(scan(), site.doors.dicom_port) == 0


def test_a_busy_sender_keeps_its_place_and_an_idle_one_loses_it(open_site, monkeypatch):
    site = open_site(hl7={"max_connections_per_sender": 1})
    monkeypatch.setattr("ecgbridge.inbound.port.IDLE_AFTER_S", 3600)
    with site.connect("hl7") as first:
        first.sendall(ADMISSION)
        assert b"MSA|AA" in first.recv(4096)
        with site.connect("hl7") as second:
            assert is_cut_off(second)
        assert site.tell(message("ADT^A01"), "127.0.0.2") == ["AA"]
        monkeypatch.setattr("ecgbridge.inbound.port.IDLE_AFTER_S", 0)
        assert site.tell(message("ADT^A01")) == ["AA"]
        assert is_cut_off(first)


def test_tls_is_spoken_beside_a_hundred_unfinished_handshakes_and_nothing_else_is(open_site, keys):
    door = {"tls": {"certificate": keys / "server.pem"}, "max_connections": 10}
    site = open_site(dicom=door, hl7=door)
    with ExitStack() as stack:
        for name in ("dicom", "hl7") * 100:
            stack.enter_context(site.connect(name)).sendall(b"\x16\x03\x01\x02\0")
        assert store_securely(site, client(keys)) == 0
        assert is_answered_securely(site, client(keys))
    with pytest.raises(ConnectionError):
        store(scan(), site.doors.dicom_port)
    with pytest.raises(ConnectionError):
        ehr.send(message("ADT^A01"), site.doors.hl7_port)


@pytest.mark.parametrize(("shown", "is_let_in"), [("client", True), ("stranger", False), (None, False)])
def test_a_client_certificate_can_be_demanded(open_site, keys, shown, is_let_in):
    door = {"tls": {"certificate": keys / "server.pem", "client_ca": keys / "ca.pem"}}
    site = open_site(dicom=door, hl7=door)
    assert (store_securely(site, client(keys, shown)) == 0) == is_let_in
    assert is_answered_securely(site, client(keys, shown)) == is_let_in


def test_dcmtk_stores_over_tls(open_site, keys, tool, tmp_path):
    site = open_site(dicom={"tls": {"certificate": keys / "server.pem", "client_ca": keys / "ca.pem"}})
    (tmp_path / "scan.dcm").write_bytes(as_file(scan()))
    tls = ["+tls", keys / "client.pem", keys / "client.pem", "+cf", keys / "ca.pem"]
    subprocess.run([tool("storescu"), *tls, "127.0.0.1", str(site.doors.dicom_port), tmp_path / "scan.dcm"], check=True)
    assert [row.status for row in site.rows()] == ["queued"]


def test_closing_answers_what_is_being_stored_and_ends_the_rest(site, monkeypatch):
    begin, is_storing, answers = site.intake.store.blobs.begin, threading.Event(), []

    def begin_when_closing(content):
        is_storing.set()
        assert is_cut_off(idle)
        return begin(content)

    monkeypatch.setattr(site.intake.store.blobs, "begin", begin_when_closing)
    with site.connect("hl7") as idle:
        sender = threading.Thread(target=lambda: answers.extend(site.tell(message("ORU^R01"))))
        sender.start()
        wait_for(is_storing.is_set)
        site.doors.close()
        sender.join()
    assert answers == ["AA"]


def test_a_sender_gets_its_allowance_at_once_is_then_slowed_and_then_refused():
    now_s = 0.0
    rates = Rates(60, lambda: now_s)
    assert [rates.delay_s("a") for _ in range(63)] == [0] * 60 + [1, 2, None]
    assert rates.delay_s("b") == 0
    now_s = 3.0
    assert rates.delay_s("a") == 0


@pytest.mark.parametrize(
    ("door", "is_warned"),
    [
        ({}, False),
        ({"host": "::1"}, False),
        ({"host": "0.0.0.0"}, True),
        ({"host": "0.0.0.0", "allowed": [{"address": "10.0.0.0/8"}]}, False),
        ({"host": "0.0.0.0", "tls": {"certificate": "any.pem"}}, False),
    ],
)
def test_a_door_that_is_open_to_anybody_is_warned_about(door, is_warned):
    warnings = exposures(Settings(dicom=door, hl7=door))
    assert ["dicom.allowed" in text for text in warnings] == ([True, False] if is_warned else [])
