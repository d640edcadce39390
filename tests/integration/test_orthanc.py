import fcntl
import json
import os
import socket
import struct
import subprocess
import sys
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path

import httpx
from pydicom import dcmread, uid

from ecgbridge_sim.ehr import Ehr
from tests.integration.harness import NAME, Server, destination, free_port, scan, wait_for

ROOT = Path(__file__).parents[2]
SCAN = "data/paired/kaggle-scan-46930936-0004.png"
SIOCSIFFLAGS, IFF_UP = 0x8914, 0x1  # linux/sockios.h, linux/if.h


def test_a_real_scan_goes_from_orthanc_and_back_once(shared, tool, tmp_path):
    """Orthanc cannot bind to loopback alone, so the trip runs where there is no other network, if it may."""
    isolation = ["unshare", "--net", "--map-root-user"]
    try:
        subprocess.run([*isolation, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        isolation = []
    arguments = [tool("Orthanc"), tool("dciodvfy"), shared / SCAN, tmp_path]
    command = [*isolation, sys.executable, "-m", "tests.integration.test_orthanc", *arguments]
    trip = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert trip.returncode == 0, trip.stderr


@contextmanager
def orthanc(program, folder, dicom_port, our_port):
    http_port = free_port()
    configuration = {
        "StorageDirectory": str(folder / "orthanc"),
        "IndexDirectory": str(folder / "orthanc"),
        "HttpPort": http_port,
        "DicomPort": dicom_port,
        "RemoteAccessAllowed": False,
        "DefaultEncoding": "Utf8",
        "LuaScripts": [str(ROOT / "deploy/orthanc/forward-to-ecgbridge.lua")],
        "DicomModalities": {"ecgbridge": ["ECGBRIDGE", "127.0.0.1", our_port]},
    }
    (folder / "orthanc.json").write_text(json.dumps(configuration))
    command = [program, f"--logfile={folder / 'orthanc.log'}", folder / "orthanc.json"]
    with (
        subprocess.Popen(command, env=os.environ | {"TCP_NODELAY": "1"}) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{http_port}", trust_env=False, timeout=120) as client,
    ):

        def answers():
            with suppress(httpx.ConnectError):
                return client.get("/system").is_success

        try:
            wait_for(answers, "Orthanc")
            yield client
        finally:
            process.kill()


def round_trip(program, validator, picture, folder):
    dataset, file, orthanc_port = scan(picture.read_bytes()), BytesIO(), free_port()
    dataset.save_as(file, enforce_file_format=True)
    with Ehr(folder / "ehr") as ehr:
        tables = destination("pacs", "dicom", orthanc_port, ae_title="ORTHANC") + destination("ehr", "hl7", ehr.port)
        with (
            Server(folder, profile="default", tables=tables) as server,
            orthanc(program, folder, orthanc_port, server.dicom_port) as pacs,
        ):
            study = pacs.post("/instances", content=file.getvalue()).json()["ParentStudy"]
            (document,) = wait_for(lambda: server.sql("SELECT id FROM documents"), "Orthanc to forward the scan")
            verdict = server.verdict(document["id"])
            assert verdict["status"] == "released", verdict["cause"]
            rows = server.deliveries(document["id"])
            assert [row["status"] for row in rows] == ["delivered"] * 4, rows

            classes = set()
            for instance in pacs.get(f"/studies/{study}/instances").json():
                (path := folder / "returned.dcm").write_bytes(pacs.get(f"/instances/{instance['ID']}/file").content)
                stored = dcmread(path)
                classes.add(stored.SOPClassUID)
                assert stored.PatientName == NAME
                if stored.SOPInstanceUID != dataset.SOPInstanceUID:
                    report = subprocess.run([validator, path], capture_output=True).stderr
                    assert not [line for line in report.splitlines() if line.startswith(b"Error")], report
            assert len(classes) == 4, classes
            assert {uid.TwelveLeadECGWaveformStorage, uid.EncapsulatedPDFStorage} < classes

            # The script has forwarded our PDF. Now the scan comes again, and then the whole study.
            wait_for(lambda: server.events("own_output_ignored"), "Orthanc to forward our PDF")
            pacs.post("/instances", content=file.getvalue()).raise_for_status()
            pacs.post("/modalities/ecgbridge/store", content=study).raise_for_status()
            assert len(server.events("own_output_ignored")) == 4
            assert server.events("document_repeated")
            assert server.sql("SELECT id FROM documents") == [document]
            assert server.deliveries(document["id"]) == rows
            assert len(pacs.get("/instances").json()) == 4
            assert [message.first("PID").value(5) for message in ehr.accepted] == ["Prüfung & Co"]
            assert len(ehr.offered) == 1


if __name__ == "__main__":
    if [name for _, name in socket.if_nameindex()] == ["lo"]:  # which is down in a new namespace
        with socket.socket() as handle, suppress(PermissionError):
            fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
    round_trip(*map(Path, sys.argv[1:]))
