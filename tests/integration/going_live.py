"""From a pilot to automatic release, with a real Orthanc. `test_orthanc.py` runs it in a network of its own."""

import tomllib
from collections import Counter
from contextlib import closing

from ecgbridge.config import Settings
from ecgbridge.store.folder import visit_store
from ecgbridge_sim.ehr import Ehr
from tests.integration.harness import Server, destination, free_port, scan, wait_for
from tests.integration.orthanc import FORWARDING_SCRIPT, start_orthanc  # noqa: F401
from tests.web.visitors import Visitors


def test_each_result_arrives_once_through_pilot_review_resend_and_automatic(start_orthanc, tmp_path):  # noqa: F811
    # Orthanc would keep its association across our restart, and drop the scan that it next sent on it.
    pacs = start_orthanc(LuaScripts=[str(FORWARDING_SCRIPT)], DicomAssociationCloseDelay=0)
    pilot = {"rules": [{"name": "pilot", "destinations": []}]}
    with Ehr(tmp_path / "ehr") as ehr, Server(tmp_path, settings=pilot, dicom_port=free_port()) as server:
        pacs.know(server.dicom_port)

        def forward(patient_id):
            pacs.upload(scan(patient_id=patient_id))
            (row,) = wait_for(lambda: server.sql("SELECT id FROM documents WHERE patient_id = ?", patient_id))
            return server.verdict(row["id"])

        def restart(**settings):
            assert server.stop() == 0
            server.configure(settings)
            server.start()

        assert [forward(name)["status"] for name in ("PILOT-1", "PILOT-2")] == ["released"] * 2

        tables = destination("pacs", "dicom", pacs.dicom_port, ae_title="ORTHANC") + destination("ehr", "hl7", ehr.port)
        restart(rules=[], release={"mode": "reviewed"}, **tomllib.loads(tables))
        waiting = forward("REVIEWED")["id"]
        assert (server.reasons(waiting), server.sql("SELECT * FROM deliveries")) == (["awaits_review"], [])
        with visit_store(Settings(data_dir=server.data_dir)) as store, closing(Visitors(store, server.web_port)) as web:
            (recording,) = web.settled(waiting)["recordings"]
            web["technician"].post(f"/api/recordings/{recording['id']}/release", json={"version": 1}).raise_for_status()
        server.deliveries(waiting)

        assert "would be queued for ehr: 2." in server.call("resend", "--destination", "ehr", "--dry-run").stdout
        assert len(ehr.offered) == 1
        for name, count in (("ehr", 2), ("pacs", 2), ("ehr", 0), ("pacs", 0)):
            assert f"queued for {name}: {count}." in server.call("resend", "--destination", name).stdout

        restart(release={"mode": "automatic"})
        assert forward("AUTOMATIC")["status"] == "released"
        rows = [row for each in server.sql("SELECT id FROM documents") for row in server.deliveries(each["id"])]

    patients = ["AUTOMATIC", "PILOT-1", "PILOT-2", "REVIEWED"]
    assert [row["status"] for row in rows] == ["delivered"] * 16
    assert (sorted(message.first("PID").value(3) for message in ehr.accepted), len(ehr.offered)) == (patients, 4)
    held = (pacs.http.get(f"/instances/{each}/simplified-tags").json() for each in pacs.http.get("/instances").json())
    assert Counter(tags["PatientID"] for tags in held) == dict.fromkeys(patients, 4)  # the scan, and our three objects
