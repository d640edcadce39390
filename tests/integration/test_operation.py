"""An administrator's commands, beside real nodes."""

import json
import os
import re
import subprocess
from pathlib import Path

import httpx
import psutil
import pytest

from tests.integration.harness import COMMAND, Server, destination, free_port, page, scan, wait_for
from tests.integration.vendor_plugin import Order
from tests.services import PATIENCE_S

ALERTS = Path(__file__).parents[2] / "deploy" / "prometheus" / "alerts.yml"


@pytest.fixture(scope="module")
def node(tmp_path_factory, postgres):
    """A server on PostgreSQL, whose one destination is dead."""
    folder = tmp_path_factory.mktemp("node")
    tables = destination("ehr", "hl7", free_port())
    with Server(folder, tables=tables, database_url=postgres.new_database()) as server:
        yield server
    assert not [word for word in ("SECRET", "Prüfung", "Traceback") if word in server.log]
    assert all(json.loads(line)["timestamp"] for line in server.log.splitlines())


def test_a_worker_node_without_the_servers_destination_refuses_to_start(node, tmp_path):
    settings = {"blobs_url": str(node.data_dir / "blobs")}
    ended = Server(tmp_path, database_url=node.database_url, settings=settings).run("worker")
    assert (ended.returncode, "has the destination 'ehr'" in ended.stderr) == (2, True)


def test_a_worker_node_opens_no_port_and_reads_what_the_server_has_no_room_for(node, tmp_path):
    held_up = [node.send(scan(page(Order.WAIT_FOR_GATE))) for _ in range(2)]
    wait_for((node.folder / f"at-work-{Order.WAIT_FOR_GATE}").exists)
    shared = {"blobs_url": str(node.data_dir / "blobs"), "destinations": node.settings["destinations"]}
    with Server(tmp_path, command="worker", database_url=node.database_url, settings=shared) as worker:
        document_id = node.send(scan())
        wait_for(lambda: worker.events("document_released", document=document_id))
        wait_for(lambda: node.events("delivery_postponed", document=document_id))
        sockets = psutil.Process(worker.process.pid).net_connections()
        assert not [each for each in sockets if each.status == psutil.CONN_LISTEN]

        status = node.call("status")
        assert status.returncode == 1
        for words in ("server 0.1.0, 1 workers, alive", "worker 0.1.0", "Queue: 2 waiting", "Destination ehr: failing"):
            assert words in status.stdout
        assert worker.stop() == 0
    (node.folder / "gate").touch()
    assert [node.verdict(each)["status"] for each in held_up] == ["released"] * 2
    assert [each["role"] for each in json.loads(node.call("status", "--json").stdout)["nodes"]] == ["server"]


def test_the_metrics_have_what_the_alerts_ask_for_and_neither_they_nor_the_queue_name_a_patient(node):
    node.verdict(node.send(scan()))
    token = max(node.call("tokens", "add", "prometheus", "--role", "monitor").stdout.split(), key=len)
    url, login = f"http://127.0.0.1:{node.web_port}/metrics", {"Authorization": f"Bearer {token}"}
    text = httpx.get(url, headers=login, timeout=120, trust_env=False).raise_for_status().text
    assert set(re.findall(r"(?<!:)ecgbridge_\w+", ALERTS.read_text())) <= set(re.findall(r"^\w+", text, re.MULTILINE))
    assert re.search(r'ecgbridge_events_total\{event="document_received",level="info"\} [1-9]', text)
    names = node.sql("SELECT table_name FROM information_schema.tables WHERE table_schema = 'dbos'")
    jobs = str([node.sql(f"SELECT * FROM dbos.{row['table_name']}") for row in names])
    assert "documents" in jobs
    assert not [word for word in ("SECRET", "Prüfung") if word in text + jobs]


def test_erase_asks_first_and_leaves_a_tombstone_an_audit_entry_and_a_sound_store(node):
    document = node.verdict(node.send(scan(patient_id="SECRET 1")))
    for path in (node.data_dir / "blobs").rglob("*"):
        os.utime(path, (0, 0))  # or it would wait for them to be a minute old
    command = ("erase", "--patient", " SECRET 1", "--reason", "Case 7")
    assert "Erase 1 documents" in node.call(*command, typed="n\n").stdout
    assert node.blob(document["sha256"])
    assert "does not name the patient" in node.call(*command[:-1], "For SECRET 1.", "--yes").stderr

    assert node.call(*command, typed="y\n").returncode == 0
    with pytest.raises(FileNotFoundError):
        node.blob(document["sha256"])
    for query in (
        "SELECT document_id, reason FROM tombstones",
        "SELECT document_id, detail FROM audit WHERE action = 'erased'",
    ):
        assert [tuple(row.values()) for row in node.sql(query)] == [(document["id"], "Case 7")]
    assert "Faults: none" in node.call("verify", "--quick").stdout


def test_a_signal_during_the_start_is_heeded_once_that_is_done(tmp_path):
    server = Server(tmp_path, dicom_port=(port := free_port()))
    with subprocess.Popen(
        [*COMMAND, "serve", "--config", server.config], env=server.environment, stderr=subprocess.PIPE, text=True
    ) as process:
        wait_for(lambda: any(each.laddr.port == port for each in psutil.Process(process.pid).net_connections()))
        process.terminate()
        _, log = process.communicate(timeout=PATIENCE_S)
    events = [json.loads(line)["event"] for line in log.splitlines()]
    assert (process.returncode, "stopping" in events) == (0, True)


def test_a_worker_needs_postgres(tmp_path):
    ended = Server(tmp_path).run("worker")
    assert (ended.returncode, "Set database_url" in ended.stderr) == (2, True)
