"""Each kind of destination against its peer: commitment, HTTP's statuses, credentials, TLS, folders, a plugin."""

import socket
import ssl
import threading
import time
from contextlib import closing, suppress

import pytest
import trustme

from ecgbridge.config import Settings
from ecgbridge.outbound import rendering
from ecgbridge.outbound.destinations import probe, sender_for
from ecgbridge.sdk import (
    ConfigurationError,
    DeliveryError,
    Parcel,
    RefusedError,
    TryLaterError,
    UnansweredError,
    UnreachableError,
)
from ecgbridge_sim.ehr import Ehr
from ecgbridge_sim.fhir import FhirServer, Response, operation_outcome
from ecgbridge_sim.pacs import Pacs
from tests.formats.reports import named
from tests.outbound.bench import to

BUNDLE = Parcel("bundle", "2.25.1", b'{"entry": [{"request": {"url": "Device/1"}, "resource": {}}]}')


def sender(table):
    settings = Settings(destinations=[table])
    return closing(sender_for(settings.destinations[0], settings))


def probed(table):
    settings = Settings(destinations=[table])
    return probe(settings.destinations[0], settings)


def test_an_object_that_the_archive_lost_is_sent_again_until_it_is_committed(either_bench, pacs):
    def lose_the_waveform_once(dataset):
        if dataset.Modality == "SR" and len(pacs.offered) == 2:
            pacs.stored.clear()
        return 0

    pacs.answer = lose_the_waveform_once
    either_bench.start(to(pacs, commitment=True))
    waveform, sr, pdf, commitment = rows = either_bench.settled(either_bench.release())
    assert {row.status for row in rows} == {"delivered"}
    assert pacs.offered == [row.reference for row in (waveform, sr, pdf, waveform)]
    assert "It did not commit: waveform (no such object)." in [a.outcome for a in either_bench.attempts(commitment)]
    assert commitment.outcome == "It has committed the objects."


def test_an_object_that_is_retried_is_committed_too(either_bench, pacs):
    pacs.answer = lambda dataset: 0xA900 if dataset.Modality == "SR" else 0
    either_bench.start(to(pacs, commitment=True, objects=["sr", "pdf"]))
    document = either_bench.release()
    assert either_bench.statuses(document) == ["failed", "delivered", "delivered"]
    pacs.answer = lambda _dataset: 0
    either_bench.retry()
    sr, _, commitment = either_bench.settled(document)
    assert sr.reference in either_bench.attempts(commitment)[-1].answer


@pytest.mark.parametrize(
    ("response", "failure"),
    [
        (operation_outcome(400, "its own words"), RefusedError),
        (operation_outcome(403, "its own words"), RefusedError),
        (operation_outcome(401, "its own words"), UnreachableError),
        (operation_outcome(429, "its own words"), TryLaterError),
        (operation_outcome(504, "its own words"), UnansweredError),
        (Response(302, "its own words", {"Location": "/fhir"}), RefusedError),
        (Response(200, "its own words"), UnansweredError),
        (
            Response(200, {"resourceType": "Bundle", "entry": [{"response": {"status": "its own words"}}]}),
            UnansweredError,
        ),
    ],
)
def test_only_a_transaction_response_is_a_delivery(fhir, response, failure):
    fhir.answer = lambda _request: response
    with sender(to(fhir)) as fhir_sender, pytest.raises(DeliveryError) as raised:
        fhir_sender.send(BUNDLE)
    assert (type(raised.value), raised.value.outcome.peer_words, len(fhir.requests)) == (failure, "its own words", 1)
    assert "own words" not in str(raised.value)


def failed_with(reason):
    return {"00081198": {"vr": "SQ", "Value": [{"00081197": {"vr": "US", "Value": [reason]}}]}}


@pytest.mark.parametrize(
    ("response", "failure"),
    [
        (Response(202, failed_with(0xA700)), TryLaterError),
        (Response(200, failed_with(0xA900)), RefusedError),
        (Response(409, failed_with(0xA700)), TryLaterError),
        (Response(409), RefusedError),
        (Response(202), UnansweredError),
        (Response(200, "<html>Log in</html>"), UnansweredError),
        (Response(503), TryLaterError),
    ],
)
def test_a_stow_response_is_read_to_its_end(fhir, response, failure):
    fhir.answer = lambda _request: response
    with sender(to(fhir) | {"kind": "stow"}) as stow, pytest.raises(DeliveryError) as raised:
        stow.send(Parcel("sr", "2.25.1", b"DICM"))
    assert type(raised.value) is failure


def test_retry_after_is_honoured(bench, fhir):
    fhir.answer = lambda _request: Response(503, "", {"Retry-After": "120"})
    bench.start(to(fhir))
    row = bench.tried(bench.release())
    assert 119 < (row.next_attempt_at - row.put_off_since).total_seconds() < 121


def test_a_token_is_fetched_once_and_again_when_it_is_revoked(fhir):
    fhir.clients = {"ecg bridge": "hunter2:&"}
    oauth = {"token_url": fhir.token_url, "client_id": "ecg bridge", "client_secret": "hunter2:&"}
    with sender(to(fhir, oauth=oauth)) as fhir_sender:
        fhir_sender.send(BUNDLE), fhir_sender.send(BUNDLE)
        fhir.tokens.clear()
        fhir_sender.send(BUNDLE)
    assert [request.path for request in fhir.requests] == ["/token", "/fhir", "/fhir", "/fhir", "/token", "/fhir"]
    refused = probed(to(fhir, oauth=oauth | {"client_secret": "wrong"}))
    assert (refused.is_well, refused.peer_words) == (False, "invalid_client")


def test_a_username_and_password_go_as_http_basic(fhir):
    assert probed(to(fhir, username="Aladdin", password="open sesame")).is_well
    assert fhir.requests[0].headers["Authorization"] == "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="  # RFC 7617's example


def test_a_secret_that_the_peer_quotes_is_not_kept(fhir):
    fhir.tokens = {"right"}
    assert probed(to(fhir, token="right")).is_well
    with sender(to(fhir, token="hunter2")) as fhir_sender, pytest.raises(UnreachableError) as raised:
        fhir_sender.send(BUNDLE)
    assert raised.value.outcome.peer_words == "The token [secret] is not valid."
    assert "hunter2" not in repr(raised.value.outcome)


@pytest.mark.parametrize(
    ("kind", "opening"), [("dicom", b"\x02\0\0\0\xff\xff"), ("fhir", b"HTTP/1.1 200 OK\r\nX: ")], ids=["dicom", "fhir"]
)
def test_an_answer_that_trickles_for_ever_is_cut_off(kind, opening):
    def trickle():
        with suppress(OSError), listener.accept()[0] as connection:
            connection.sendall(opening)
            while True:
                connection.sendall(b"x")
                time.sleep(0.02)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=trickle, daemon=True).start()
        port = listener.getsockname()[1]
        place = {"host": "127.0.0.1", "port": port, "ae_title": "A"}
        place = place if kind == "dicom" else {"url": f"http://127.0.0.1:{port}"}
        assert not probed({"name": kind, "kind": kind, "timeout_s": 0.3, **place}).is_well


@pytest.mark.parametrize("kind", [Pacs, Ehr, FhirServer])
def test_tls_checks_the_peer_and_shows_our_certificate(bench, tmp_path, kind):
    authority, stranger = trustme.CA(), trustme.CA()
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.verify_mode = ssl.CERT_REQUIRED
    authority.configure_trust(context)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    stranger.cert_pem.write_to_path(other_ca := tmp_path / "other.pem")
    authority.issue_cert("ecgbridge.test").private_key_and_cert_chain_pem.write_to_path(ours := tmp_path / "ours.pem")
    with kind(*([] if kind is FhirServer else [tmp_path / "peer"]), tls=context) as peer:
        assert "certificate is not trusted" in probed(to(peer, tls={"ca": other_ca, "certificate": ours})).outcome
        assert not probed(to(peer, tls={"ca": ca})).is_well
        assert "cannot be loaded" in probed(to(peer, tls={"ca": tmp_path / "missing.pem"})).outcome
        bench.start(to(peer, tls={"ca": ca, "certificate": ours}))
        assert bench.destinations.test(bench.settings.destinations[0].name).is_well
        documents = [bench.release(), bench.release()]
        assert {status for each in documents for status in bench.statuses(each)} == {"delivered"}
        bench.close()


def test_a_folder_gets_whole_files_once_it_exists_whatever_the_patients_id(bench, tmp_path):
    out = tmp_path / "share" / "out"
    bench.start({"name": "files", "kind": "folder", "path": out, "formats": ["csv", "wfdb", "fhir"]})
    document = bench.release(named("Test", id="../.ü/" + "9" * 300))
    assert "does not exist" in bench.tried(document).outcome
    out.mkdir(parents=True)
    assert bench.statuses(document) == ["delivered"] * 3
    files = {path.suffix: path for path in out.parent.rglob("*") if path != out}
    assert {(path.parent, path.stat().st_mode & 0o777) for path in files.values()} == {(out, 0o640)}
    assert sorted(files) == [".csv", ".dat", ".hea", ".json"]
    assert files[".csv"].name.startswith("%2E%2E%2F%2E%C3%BC%2F999")
    assert files[".dat"].name in files[".hea"].read_text()


SITE_PLUGIN = """
from ecgbridge.sdk import PluginOptions, hookimpl

class Options(PluginOptions):
    does: str = "adds"

@hookimpl
def outgoing(message, options):
    if options.does == "raises":
        raise ValueError(message.content)
    if options.does == "renames":
        return message.content.replace(b"ORU_R01|", b"ORU_R01|X")
    return message.content + f"ZEC|{message.destination}|{message.standing}\\r".encode()
"""


def test_a_sites_plugin_adjusts_a_message_but_cannot_rename_it(bench, ehr, tmp_path, monkeypatch):
    (info := tmp_path / "site_plugin-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: site-plugin\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[ecgbridge]\nsite = site_plugin\n")
    (tmp_path / "site_plugin.py").write_text(SITE_PLUGIN)
    monkeypatch.syspath_prepend(tmp_path)
    ways = ("adds", "raises", "renames")
    bench.start(*(to(ehr, way, pdf="none", adjust=[{"plugin": "site", "options": {"does": way}}]) for way in ways))
    added, raised, renamed = bench.settled(bench.release())
    assert (added.status, raised.status, renamed.status) == ("delivered", "failed", "failed")
    assert [str(message.first("ZEC")) for message in ehr.accepted] == ["ZEC|adds|preliminary"]
    assert "plugin 'site' raised ValueError" in raised.outcome
    assert "P-1001" not in raised.outcome
    assert "another control ID" in renamed.outcome
    with pytest.raises(ConfigurationError, match="typo: unknown key"):
        rendering.load(
            Settings(destinations=[to(ehr, adjust=[{"plugin": "site", "options": {"typo": 1}}])]).destinations
        )
