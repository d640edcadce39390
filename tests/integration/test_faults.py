import os
import socket

import psutil
import pytest

from ecgbridge.config import Settings
from ecgbridge.store.folder import own_store
from ecgbridge_sim.ehr import Ehr
from ecgbridge_sim.pacs import Pacs
from tests.integration.harness import Server, destination, page, scan, wait_for
from tests.integration.vendor_plugin import Order


def worker_at(server, order):
    note = server.folder / f"at-work-{order}"
    pid, threads = wait_for(lambda: note.exists() and note.read_text()).split()
    note.unlink()
    assert threads == "1"
    return psutil.Process(int(pid))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.thorough
def test_after_kill_9_between_acknowledgement_and_delivery_a_restart_delivers_once(tmp_path):
    with Pacs(tmp_path / "pacs") as pacs, Ehr(tmp_path / "ehr") as ehr:
        pacs.answer, ehr.answer = lambda _dataset: 0xA700, lambda _message: "AR"
        tables = destination("pacs", "dicom", pacs.port) + destination("ehr", "hl7", ehr.port)
        with Server(tmp_path, tables=tables) as server:
            in_outbox = server.send(scan())
            wait_for(lambda: pacs.offered and ehr.offered)
            being_read = server.send(scan(page(Order.WAIT_FOR_GATE)))
            worker_at(server, Order.WAIT_FOR_GATE)
            queued = [server.send(scan()) for _ in range(2)]
            workers = psutil.Process(server.process.pid).children()
            server.kill()
            wait_for(lambda: all(map(has_ended, workers)), "the workers to die with their parent")
            first_tries = {pacs.offered[0], ehr.offered[0]}

            pacs.answer, ehr.answer = lambda _dataset: 0, lambda _message: "AA"
            pacs.offered.clear()
            (tmp_path / "gate").touch()
            server.start()
            rows = [row for each in (in_outbox, being_read, *queued) for row in server.deliveries(each)]
            assert server.stop() == 0

            assert [row["status"] for row in rows] == ["delivered"] * 16
            arrived = pacs.offered + [message.header.value(10) for message in ehr.accepted]
            assert sorted(arrived) == sorted(row["reference"] for row in rows)
            assert first_tries <= {*pacs.stored, *(path.read_bytes() for path in ehr.stored.values())}
            assert server.sql("SELECT count(*) AS n FROM results") == [{"n": 4}]
            assert server.verdict(being_read)["attempts"] == 2


@pytest.mark.thorough
def test_sigterm_lets_work_end_and_leaves_what_cannot_to_the_next_start(tmp_path):
    with Server(tmp_path, workers=2) as server:
        hanging = server.send(scan(page(Order.HANG)))
        worker_at(server, Order.HANG)
        slow = server.send(scan(page(Order.WAIT_FOR_GATE)))
        worker_at(server, Order.WAIT_FOR_GATE)
        waiting = server.send(scan())
        server.process.terminate()
        wait_for(lambda: server.events("draining"))
        (tmp_path / "gate").touch()
        assert server.process.wait(120) == 0
        states = {row["id"]: (row["status"], row["attempts"]) for row in server.sql("SELECT * FROM documents")}
        assert states == {hanging: ("queued", 0), slow: ("released", 1), waiting: ("queued", 0)}
        assert "Traceback" not in server.log

        server.start()
        assert server.verdict(waiting)["status"] == "released"
        stuck_in_c = worker_at(server, Order.HANG)
        server.kill()
        wait_for(lambda: has_ended(stuck_in_c), "the worker to die with its parent")


@pytest.mark.thorough
def test_a_worker_that_crashes_or_passes_a_limit_is_replaced_alone_and_its_document_gets_three_attempts(tmp_path):
    with Server(tmp_path, workers=2, keys="limits.worker_memory_mb = 500") as server:
        bystander = server.send(scan(page(Order.WAIT_FOR_GATE)))
        undisturbed = worker_at(server, Order.WAIT_FOR_GATE)
        for order, status, attempts, words in (
            (Order.CRASH_ONCE, "released", 2, ""),
            (Order.CRASH, "failed", 3, "signal 9"),
            (Order.EAT_MEMORY, "failed", 3, "limits.worker_memory_mb"),
        ):
            document = server.verdict(server.send(scan(page(order))))
            assert (document["status"], document["attempts"]) == (status, attempts)
            assert words in (document["cause"] or "")
        (tmp_path / "gate").touch()
        assert (server.verdict(bystander)["status"], server.verdict(bystander)["attempts"]) == ("released", 1)
        assert not has_ended(undisturbed)


def test_it_listens_on_loopback_only(server):
    sockets = psutil.Process(server.process.pid).net_connections()
    assert [each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN] == ["127.0.0.1"] * 3


def test_a_new_store_is_private_to_its_user(tmp_path):
    with own_store(Settings(data_dir=tmp_path / "data")):
        made = [tmp_path / "data", *(tmp_path / "data").rglob("*")]
        assert {"ecgbridge.sqlite", "blobs"} <= {path.name for path in made}
        assert [path.name for path in made if path.stat().st_mode & 0o077 and path.name != "server.lock"] == []


def assert_stops_with(server, words):
    ended = server.run("serve")
    assert (ended.returncode, len(ended.stderr.splitlines())) == (2, 1), ended.stderr
    assert words in ended.stderr


@pytest.mark.parametrize("door", ["dicom", "hl7", "web"])
@pytest.mark.thorough
def test_a_busy_port_stops_it_with_a_sentence(tmp_path, door):
    server = Server(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        server.environment[f"ECGBRIDGE_{door.upper()}__PORT"] = str(port)
        assert_stops_with(server, f"Port {port} is in use. Stop the program that has it, or change {door}.port.")


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"keys": f'data_dir = "{os.devnull}/data"'}, "cannot be written"),
        ({"keys": "dicom.prot = 104"}, "dicom.prot: unknown key"),
        ({"profile": "best"}, "no profile named 'best'"),
    ],
)
def test_a_wrong_setting_stops_it_with_a_sentence(tmp_path, how, words):
    assert_stops_with(Server(tmp_path, **how), words)


def test_a_second_server_on_the_same_data_is_stopped(server):
    assert_stops_with(server, "Another ecgbridge server is using the data folder")
