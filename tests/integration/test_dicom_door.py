import subprocess

import psutil
from pydicom import uid

from ecgbridge_sim import ehr as simulated_ehr
from ecgbridge_sim.pacs import store
from tests.integration.harness import NAME, new_patient, page, scan


def test_dcmtk_can_echo_and_store_a_jpeg(server, tool, tmp_path):
    dataset, address = scan(page(file_format="JPEG")), ["127.0.0.1", str(server.dicom_port)]
    assert dataset.file_meta.TransferSyntaxUID == uid.JPEGBaseline8Bit
    dataset.save_as(tmp_path / "scan.dcm", enforce_file_format=True)
    subprocess.run([tool("echoscu"), *address], check=True)
    subprocess.run([tool("storescu"), "--propose-jpeg8", "--combine", *address, tmp_path / "scan.dcm"], check=True)
    document = server.verdict(server.newest()["id"])
    assert (document["patient_id"], document["sender"], document["status"]) == (
        dataset.PatientID,
        "STORESCU",
        "released",
    )


def test_a_full_disk_asks_the_sender_to_try_later_at_both_doors(server):
    content, process = page(size=4000, file_format="BMP"), psutil.Process(server.process.pid)
    dataset, message = scan(content), simulated_ehr.scan_message(content, new_patient(), NAME)
    before, usual = server.sql("SELECT id FROM documents ORDER BY id"), process.rlimit(psutil.RLIMIT_FSIZE)
    process.rlimit(psutil.RLIMIT_FSIZE, (12_000_000, usual[1]))
    try:
        assert store(dataset, server.dicom_port) == 0xA700
        assert simulated_ehr.send(message, server.hl7_port).code == "AR"
    finally:
        process.rlimit(psutil.RLIMIT_FSIZE, usual)
    assert server.sql("SELECT id FROM documents ORDER BY id") == before
    assert not list((server.folder / "data" / "blobs" / "unfinished").iterdir())
    assert server.verdict(server.send(dataset))["status"] == "released"


def test_a_name_in_iso_2022_reaches_the_ehr(server, ehr):
    dataset = scan(SpecificCharacterSet=["", "ISO 2022 IR 87"], PatientName="Yamada^Tarou=山田^太郎")
    (row,) = server.deliveries(server.send(dataset), "ehr")
    assert "山田^太郎" in ehr.stored[row["reference"]].read_text()
