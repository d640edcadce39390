"""A store that a release has made stays whole and usable under every later one. Never make an archive anew for that."""

import json
import tarfile
from pathlib import Path

import httpx
import pytest
import sqlalchemy as sa

from ecgbridge.config import Settings
from ecgbridge.shadow import report
from ecgbridge.store import result_file, results, tables
from ecgbridge.store.folder import own_store
from ecgbridge.store.verification import verify
from ecgbridge_sim.ehr import Ehr
from tests.integration.harness import Server, destination, scan, wait_for

RELEASES = Path(__file__).with_name("releases")


@pytest.fixture(params=["0.1.0"])
def facts(request, tmp_path):
    """The store lies in `tmp_path / "data"`."""
    with tarfile.open(RELEASES / f"{request.param}.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # Debian 12's Python has none
        archive.extractall(tmp_path)
    return json.loads((tmp_path / "facts.json").read_text())


def test_every_row_and_file_is_still_there_and_every_result_says_what_it_said(facts, tmp_path):
    with own_store(Settings(data_dir=tmp_path / "data")) as store, store.database.read() as connection:
        assert verify(store).faults == []
        count = sa.select(sa.func.count())
        rows = {name: connection.scalar(count.select_from(tables.metadata.tables[name])) for name in facts["rows"]}
        assert rows == facts["rows"]
        assert all(rows[name] for name in ("users", "orders", "patients", "deliveries", "audit", "tombstones"))
        runs = report.of_document(connection, 1)
        assert [(run.status, bool(run.differences)) for run in runs] == [("different", True)]
        assert result_file.unpack(store.blobs.get(report.find_result(connection, runs[0].id, 1)[1])).findings
        ids = connection.scalars(sa.select(tables.results.c.id).order_by("id")).all()
        for result_id, then in zip(ids, facts["versions"], strict=True):
            version = results.get(connection, result_id)
            result = result_file.unpack(store.blobs.get(version.sha256))
            assert (version.uid, version.standing, result.status) == (then["uid"], then["standing"], then["status"])
            assert sum(len(segment.samples_mv) for segment in result.waveform.segments) == then["samples"] > 0
            measured = {each.key: each.value for each in result.features.measurements if each.lead is None}
            assert measured == then["measurements"]


def test_a_server_lets_its_user_in_shows_it_all_and_goes_on_with_its_queue_and_its_outbox(facts, tmp_path):
    with (
        Ehr(tmp_path / "registry") as registry,
        Server(tmp_path, tables=destination("registry", "hl7", registry.port)) as server,
        httpx.Client(base_url=f"http://127.0.0.1:{server.web_port}/api", timeout=240, trust_env=False) as web,
    ):
        wait_for(lambda: set(facts["unsent"]) <= registry.stored.keys(), "what was waiting to be sent")
        (queued,) = (int(number) for number, status in facts["documents"].items() if status == "queued")
        assert server.verdict(queued)["status"] == "released"
        assert server.send(scan()) == queued + 1

        web.get("/documents", headers={"Authorization": f"Bearer {facts['token']}"}).raise_for_status()
        web.post("/login", json=facts["login"]).raise_for_status()
        for number, status in (facts["documents"] | {str(queued): "released"}).items():
            assert web.get(f"/documents/{number}").json()["status"] == status
            assert web.get(f"/documents/{number}/original").raise_for_status().content
        for version in facts["versions"]:
            for name in ("json", "pdf", *(("dicom", "hl7", "fhir") if version["status"] == "released" else ())):
                web.get(f"/results/{version['uid']}/{name}").raise_for_status()
        assert "Test Physician" in web.get("/documents/2/result/fhir").text
