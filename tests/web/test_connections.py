"""TLS, allowed senders, and the limits that keep one sender from shutting out the others."""

import errno
import socket
import ssl
import time
from contextlib import ExitStack, suppress

import httpx
import pytest
import sqlalchemy as sa
import trustme

from ecgbridge.auth import users
from ecgbridge.config.web import WebSettings, exposures
from tests.integration.harness import page
from tests.services import PATIENCE_S, wait_for
from tests.web.visitors import PASSWORD


@pytest.fixture
def authority(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    return authority


def tls_client(web, authority, signer=None):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    authority.configure_trust(context)
    if signer:
        signer.issue_cert("pacs.test").configure_cert(context)
    return web.stranger(verify=context, base_url=f"https://127.0.0.1:{web.port}")


def connect(web, address="127.0.0.1"):
    return socket.create_connection(("127.0.0.1", web.port), PATIENCE_S, (address, 0))


def read_to_the_end(connection):
    content = b""
    with suppress(ConnectionResetError):
        while piece := connection.recv(1 << 20):
            content += piece
    return content


def test_under_tls_the_cookie_is_secure_and_plain_http_gets_no_answer(front, authority, tmp_path):
    web = front(tls={"certificate": tmp_path / "server.pem"})
    users.add(web.store.database, "test", "ann", "viewer", PASSWORD)
    person = tls_client(web, authority)
    answer = person.post("/api/login", json={"name": "ann", "password": PASSWORD})
    assert answer.headers["set-cookie"].startswith("__Host-ecgbridge=")
    assert "Secure" in answer.headers["set-cookie"]
    assert "strict-transport-security" in answer.headers
    assert person.get("/api/documents").status_code == 200
    with pytest.raises(httpx.TransportError):
        web.stranger().get("/healthz")


def test_with_a_client_authority_only_its_certificates_get_in(front, authority, tmp_path):
    web = front(tls={"certificate": tmp_path / "server.pem", "client_ca": tmp_path / "ca.pem"})
    for signer in (None, trustme.CA()):
        with pytest.raises(httpx.TransportError):
            tls_client(web, authority, signer).get("/healthz")
    assert tls_client(web, authority, authority).get("/api/documents").status_code == 401


@pytest.mark.parametrize(
    ("keys", "is_warned"),
    [
        ({}, False),
        ({"host": "::1"}, False),
        ({"host": "0.0.0.0"}, True),
        ({"host": "0.0.0.0", "allowed": [{"address": "10.0.0.0/8"}]}, False),
        ({"host": "0.0.0.0", "tls": {"certificate": "server.pem"}}, False),
    ],
)
def test_an_open_door_is_warned_about(keys, is_warned):
    assert bool(exposures(WebSettings(**keys))) == is_warned


def test_only_a_named_proxy_is_believed_about_its_client(front):
    web = front(allowed=[{"address": "192.0.2.0/24"}, {"address": "127.0.0.3"}], proxies="127.0.0.2")
    claim = {"X-Forwarded-For": "192.0.2.7", "X-Forwarded-Proto": "https"}
    assert web.stranger(headers=claim).get("/api/documents").status_code == 403
    assert web.stranger().get("/healthz").status_code == 200
    assert web.stranger("127.0.0.3").get("/api/documents").status_code == 401
    through_proxy = web.stranger("127.0.0.2", headers=claim).get("/api/documents")
    assert through_proxy.status_code == 401
    assert "strict-transport-security" in through_proxy.headers


def test_a_sender_past_its_rate_is_refused_and_no_other(front):
    web = front(max_per_minute=2)
    eager = web.stranger()
    assert [eager.get("/api/documents").status_code for _ in range(3)] == [401, 401, 429]
    assert eager.get("/healthz").status_code == 200
    assert web.stranger("127.0.0.2").get("/api/documents").status_code == 401


HALF_A_LOGIN = b"POST /api/login HTTP/1.1\r\nHost: x\r\nContent-Length: 100\r\n\r\n{"


@pytest.mark.parametrize("said", [b"", b"GET /healthz HT", HALF_A_LOGIN, "tls"], ids=["mute", "head", "body", "tls"])
def test_idle_connections_lock_nobody_out(front, authority, tmp_path, said):
    tls = {"certificate": tmp_path / "server.pem"} if said == "tls" else None
    web = front(max_connections=20, max_connections_per_sender=10, idle_timeout_s=2 * PATIENCE_S, tls=tls)
    with ExitStack() as stack:
        idle = [stack.enter_context(connect(web, f"127.0.0.{1 + number % 4}")) for number in range(100)]
        for connection in idle if not tls else ():
            with suppress(OSError):
                connection.sendall(said)
        assert (tls_client(web, authority) if tls else web.stranger()).get("/healthz").status_code == 200
        assert read_to_the_end(idle[0]) == b""


def test_a_sender_with_too_many_connections_loses_its_own(front):
    web = front(max_connections_per_sender=3)
    with connect(web, "127.0.0.2") as other, ExitStack() as stack:
        first, *_ = [stack.enter_context(connect(web)) for _ in range(4)]
        assert read_to_the_end(first) == b""
        other.sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
        assert b"alive" in read_to_the_end(other)


def test_a_request_that_never_ends_is_closed_however_it_trickles(front):
    with connect(front(idle_timeout_s=0.5)) as connection:
        connection.sendall(b"GET /healthz HTTP/1.1\r\nX-Padding: ")

        def is_closed():
            try:
                connection.sendall(b"x")
            except OSError:
                return True

        assert wait_for(is_closed)


def test_a_large_answer_comes_whole_but_not_to_a_reader_that_has_stopped(front):
    web = front(idle_timeout_s=1.5)
    content = bytes(range(256)) * 100_000
    web["sender"].post("/api/documents", content=content).raise_for_status()
    assert web["viewer"].get("/api/documents/1/original").content == content
    with connect(web) as connection:
        cookie = web["viewer"].cookies["ecgbridge"]
        connection.sendall(f"GET /api/documents/1/original HTTP/1.0\r\nCookie: ecgbridge={cookie}\r\n\r\n".encode())
        assert connection.recv(12) == b"HTTP/1.1 200"
        time.sleep(4)
        assert len(read_to_the_end(connection)) < len(content)


def test_a_body_that_is_announced_as_too_large_is_refused_before_it_is_sent(front):
    web = front()
    with connect(web) as connection:
        token = web["sender"].headers["Authorization"]
        head = f"POST /api/documents HTTP/1.1\r\nHost: x\r\nAuthorization: {token}\r\nContent-Length: {2**40}\r\n\r\n"
        connection.sendall(head.encode())
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_a_body_that_announces_no_size_is_refused_at_the_limit(front):
    web = front(limits={"object_mb": 1})
    answer = web["sender"].post("/api/documents", content=iter([bytes(2**19)] * 3))
    assert (answer.status_code, answer.json()["detail"]) == (413, "The request is over the limit of 1 MB.")
    assert web.stranger().post("/api/login", content=iter([bytes(2**15)])).status_code == 413
    assert web["viewer"].get("/api/documents").json()["items"] == []


@pytest.mark.parametrize("place", ["tempfile.TemporaryFile", "os.fsync"])
def test_a_full_disk_answers_503(front, monkeypatch, place):
    def full(*_arguments, **_options):
        raise OSError(errno.ENOSPC, "No space left on device")

    sender = front()["sender"]
    with monkeypatch.context() as patch:
        patch.setattr(place, full)
        answer = sender.post("/api/documents", content=page())
    assert (answer.status_code, "retry-after" in answer.headers) == (503, True)
    assert sender.post("/api/documents", content=page()).status_code == 202


def test_nothing_is_shown_while_the_audit_cannot_be_written(front):
    web = front()
    web["sender"].post("/api/documents", content=page()).raise_for_status()
    viewer = web["viewer"]
    sa.event.listen(web.store.database.engine, "checkout", lambda raw, *_: raw.execute("PRAGMA query_only = ON"))
    for path in ("/api/documents", "/api/documents/1", "/api/documents/1/original"):
        assert viewer.get(path).status_code == 503


def test_a_lost_database_answers_503_and_the_session_outlasts_it(front, postgres):
    web = front(database_url=postgres.new_database())
    person = web["technician"]
    postgres.crash()
    try:
        assert person.get("/api/documents").status_code == 503
        assert person.post("/api/documents", content=page()).status_code == 503
        assert web.stranger().post("/api/login", json={"name": "x", "password": "y"}).status_code == 503
        assert person.get("/healthz").status_code == 200
    finally:
        postgres.start()
    assert person.post("/api/documents", content=page()).status_code == 202
