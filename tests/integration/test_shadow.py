"""A shadow profile beside a real server, with its own worker."""

import json
from contextlib import closing

import psutil
import pytest
import typer
from typer.testing import CliRunner

from ecgbridge.cli.shadow import shadow
from ecgbridge.config import Settings
from ecgbridge.store.folder import visit_store
from ecgbridge_sim.ehr import Ehr
from tests.integration.harness import Server, destination, page, scan, wait_for
from tests.integration.vendor_plugin import Order
from tests.pipeline import fakes
from tests.web.visitors import Visitors, cheap_hashes  # noqa: F401

DOCUMENTS = 20


def run_command(server, *arguments):
    (app := typer.Typer()).command()(shadow)
    return (
        CliRunner().invoke(app, [*map(str, arguments), "--config", str(server.config)], catch_exceptions=False).stdout
    )


@pytest.mark.slow
def test_twenty_documents_get_a_shadow_that_outlives_a_kill_is_never_delivered_and_is_shown(tmp_path):
    (own := tmp_path / "shadow").mkdir()
    (tmp_path / "gate").touch()  # which only the active profile sees
    geometry = {"plugin": "vendor", "options": {"folder": own}}
    classifier = [{"plugin": "fake", "options": {"says": "SHADOWY"}}]
    profiles = {"candidate": {"extends": "cheap", "geometry": geometry, "classifier": classifier}}
    settings = {"shadow_profile": "candidate", "profiles": profiles}
    with Ehr(tmp_path / "ehr") as ehr:
        server = Server(tmp_path, tables=destination("ehr", "hl7", ehr.port), settings=settings)
        fakes.install(tmp_path / "vendor")
        server.environment["PYTHONPATH"] += f":{fakes.__file__.removesuffix('tests/pipeline/fakes.py')}"
        with server:
            server.send(scan(page(Order.WAIT_FOR_GATE)))
            mark = own / f"at-work-{Order.WAIT_FOR_GATE}"
            worker = wait_for(lambda: mark.exists() and mark.read_text().split(), "the shadow to hang")[0]
            assert psutil.Process(int(worker)).nice() >= 10

            (tmp_path / "crashed").touch()  # so the next page crashes only the shadow
            ids = [
                1,
                *(server.send(scan(page(order))) for order in [Order.CRASH_ONCE] + [Order.READ] * (DOCUMENTS - 2)),
            ]
            assert [[row["status"] for row in server.deliveries(each)] for each in ids] == [["delivered"]] * DOCUMENTS
            assert f"Waiting: {DOCUMENTS}." in run_command(server)
            server.kill()
            (own / "gate").touch()
            server.start()
            wait_for(lambda: not server.sql("SELECT id FROM shadow_runs WHERE status = 'waiting'"), "the shadows")

            for table in ("results", "deliveries"):
                assert len(server.sql(f"SELECT id FROM {table}")) == DOCUMENTS
            sent = [server.blob(row["sha256"]) for row in server.sql("SELECT sha256 FROM deliveries")]
            assert {(b"Sinus bradycardia" in each, b"Finding after" in each) for each in sent} == {(True, False)}
            assert len(ehr.accepted) == DOCUMENTS

            shown = " ".join(run_command(server).split())
            assert "20 documents: 0 the same, 19 different, 1 failed. Waiting: 0." in shown
            assert "The last failure: The worker process was ended by signal 9" in shown
            assert "finding SHADOWY 19" in shown
            assert "20 1 finding SBRAD Sinus bradycardia -" in " ".join(run_command(server, 20).split())
            assert json.loads(run_command(server, 2, "--json"))["runs"][0]["status"] == "failed"

            with (
                visit_store(Settings(data_dir=server.data_dir)) as store,
                closing(Visitors(store, server.web_port)) as web,
            ):
                assert web["monitor"].get("/api/operations/shadow").json()["runs"]["different"] == DOCUMENTS - 1
                listed = web["viewer"].get("/api/shadow-runs?kind=finding&limit=5").json()["items"]
                assert [run["id"] for run in listed] == [20, 19, 18, 17, 16]
                assert web["viewer"].get(f"/api/documents/{listed[0]['document_id']}/shadow-runs").json() == listed[:1]
                result = web["viewer"].get(f"/api/shadow-runs/{listed[0]['id']}/results/1").json()["result"]
                assert [finding["code"] for finding in result["findings"]] == ["SHADOWY"]
                assert [entry.action for entry in web.audit(who="viewer")][-3:] == ["listed", "viewed", "viewed"]

            assert "Queued again: 1." in run_command(server, "--retry")
            wait_for(lambda: "20 different" in run_command(server), "the second try")
            assert "SECRET" not in server.log
