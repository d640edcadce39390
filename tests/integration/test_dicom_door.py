import socket
import struct
import subprocess
from contextlib import ExitStack

import psutil
import pytest
from pydicom import uid
from pynetdicom import AE, _config, evt
from pynetdicom.pdu import P_DATA_TF
from pynetdicom.sop_class import Verification

from ecgbridge_sim import ehr as simulated_ehr
from ecgbridge_sim.pacs import store
from tests.integration.harness import NAME, new_patient, page, scan, wait_for
from tests.integration.vendor_plugin import Order

ASSOCIATE_AC, ABORT = b"\x02", b"\x07"


def connect(server):
    return socket.create_connection(("127.0.0.1", server.dicom_port), 60)


def echo_request(called, calling):
    """An A-ASSOCIATE-RQ, by PS3.8 section 9.3.2."""

    def item(kind, value):
        return struct.pack(">BxH", kind, len(value)) + value

    context = b"\x01\0\0\0" + item(0x30, b"1.2.840.10008.1.1") + item(0x40, b"1.2.840.10008.1.2")
    user = item(0x51, struct.pack(">I", 16384)) + item(0x52, b"1.2.3")
    body = struct.pack(">H2x16s16s32x", 1, called, calling)
    body += item(0x10, b"1.2.840.10008.3.1.1.1") + item(0x20, context) + item(0x50, user)
    return struct.pack(">BxI", 1, len(body)) + body


def associate(server, sop_class, syntax=uid.ExplicitVRLittleEndian, **more):
    ae = AE("TEST")
    ae.add_requested_context(sop_class, syntax)
    return ae.associate("127.0.0.1", server.dicom_port, **more)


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


def test_every_syntax_that_scans_come_in_is_offered(server):
    endings = ["", ".1", ".1.99", ".2", ".5", ".4.50", ".4.51", ".4.57", ".4.70", ".4.80", ".4.81", ".4.90", ".4.91"]
    ae = AE()
    for ending in [*endings, ".4.201"]:
        ae.add_requested_context(uid.SecondaryCaptureImageStorage, f"1.2.840.10008.1.2{ending}")
    ae.add_requested_context(uid.CTImageStorage)
    association = ae.associate("127.0.0.1", server.dicom_port)
    refused = [context.abstract_syntax for context in association.rejected_contexts]
    association.release()
    assert refused == [uid.CTImageStorage]


def test_bare_connections_open_or_closed_lock_nobody_out(server):
    with ExitStack() as stack:
        for _ in range(100):
            stack.enter_context(connect(server))
            connect(server).close()
        assert store(scan(), server.dicom_port) == 0


@pytest.mark.parametrize("title", [b"OLDCART\0\0\0\0\0\0\0\0\0", b" " * 16, b"\0" * 16, b"K\xd6LN".ljust(16)])
def test_an_ae_title_that_is_blank_or_badly_padded_is_accepted_and_logged(server, title):
    with connect(server) as connection:
        connection.sendall(echo_request(title, title))
        assert connection.recv(1) == ASSOCIATE_AC
    assert server.events("ae_title_mended", calling=repr(title))


def test_what_is_not_dicom_is_turned_away(server):
    with connect(server) as connection:
        connection.sendall(b"GET / HTTP/1.1\r\n".ljust(74))
        assert connection.recv(1) == ABORT


def test_an_association_that_idles_or_stalls_inside_a_pdu_is_ended(server):
    idle = associate(server, Verification)
    with connect(server) as stalled:
        stalled.sendall(echo_request(b"ECGBRIDGE".ljust(16), b"STALLED".ljust(16)))
        assert stalled.recv(4096)[:1] == ASSOCIATE_AC
        stalled.sendall(struct.pack(">BxI", 4, 1000) + b"only this")
        assert stalled.recv(4096)[:1] in (ABORT, b"")
    wait_for(lambda: idle.is_aborted)


def test_a_cut_transfer_leaves_no_file_and_no_document(server):
    before, pieces = server.newest()["id"], []

    def cut(event):
        pieces.append(isinstance(event.pdu, P_DATA_TF))
        if sum(pieces) == 3:
            wait_for(lambda: list((server.folder / "data" / "arriving").iterdir()))
            event.assoc.dul.socket.socket.shutdown(socket.SHUT_RDWR)

    association = associate(server, uid.SecondaryCaptureImageStorage, evt_handlers=[(evt.EVT_PDU_SENT, cut)])
    association.dimse_timeout = 1
    assert "Status" not in association.send_c_store(scan(page(size=1000)))
    wait_for(lambda: server.events("transfer_cut"))
    assert not list((server.folder / "data" / "arriving").iterdir())
    assert server.newest()["id"] == before


def test_a_full_disk_asks_the_sender_to_try_later_at_both_doors(server):
    content, process = page(size=4000, file_format="BMP"), psutil.Process(server.process.pid)
    dataset, message = scan(content), simulated_ehr.scan_message(content, new_patient(), NAME)
    before, usual = server.newest()["id"], process.rlimit(psutil.RLIMIT_FSIZE)
    process.rlimit(psutil.RLIMIT_FSIZE, (12_000_000, usual[1]))
    try:
        assert store(dataset, server.dicom_port) == 0xA700
        assert simulated_ehr.send(message, server.hl7_port).code == "AR"
    finally:
        process.rlimit(psutil.RLIMIT_FSIZE, usual)
    assert server.newest()["id"] == before
    assert not list((server.folder / "data" / "blobs" / "unfinished").iterdir())
    assert server.verdict(server.send(dataset))["status"] == "released"


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian])
def test_an_object_over_the_limit_is_refused_however_small_it_is_packed(server, syntax):
    dataset = scan(PixelData=bytes(26_000_000))
    dataset.file_meta.TransferSyntaxUID = syntax
    assert store(dataset, server.dicom_port) == 0xC000
    assert server.newest()["status"] == "refused"
    assert "limits.object_mb" in server.newest()["cause"]


@pytest.mark.parametrize(
    ("spoil", "status", "kept_as"),
    [
        (
            lambda data, own: data[: data.rindex(own)] + own[:-2] + b"xx" + data[data.rindex(own) + len(own) :],
            0xA900,
            "refused",
        ),
        (lambda data, _: data.replace(b"\x10\x00\x20\x00LO", b"\x10\x00\x20\x00ZZ"), 0xC000, "failed"),
    ],
    ids=["another UID than the command's", "unparsable"],
)
def test_a_bad_object_is_kept_and_the_next_one_goes_through(server, tmp_path, monkeypatch, spoil, status, kept_as):
    dataset, path = scan(), tmp_path / "bad.dcm"
    dataset.save_as(path, enforce_file_format=True)
    path.write_bytes(spoil(path.read_bytes(), dataset.SOPInstanceUID.encode()))
    monkeypatch.setattr(_config, "STORE_SEND_CHUNKED_DATASET", True)  # the file's bytes as they are
    association = associate(server, dataset.SOPClassUID)
    assert association.send_c_store(path).Status == status
    assert server.newest()["status"] == kept_as
    assert dataset.PixelData in server.blob(server.newest()["sha256"])
    assert association.send_c_store(scan(page(Order.NO_ECG))).Status == 0
    association.release()


def test_a_name_in_iso_2022_reaches_the_ehr(server, ehr):
    dataset = scan(SpecificCharacterSet=["", "ISO 2022 IR 87"], PatientName="Yamada^Tarou=山田^太郎")
    (row,) = server.deliveries(server.send(dataset), "ehr")
    assert "山田^太郎" in ehr.stored[row["reference"]].read_text()
