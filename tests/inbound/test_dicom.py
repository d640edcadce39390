import socket
import struct
import tracemalloc
from unittest.mock import Mock

import pytest
from pydicom import Dataset, uid
from pynetdicom import AE, _config, build_role, evt
from pynetdicom.pdu import P_DATA_TF
from pynetdicom.sop_class import StorageCommitmentPushModel, StorageCommitmentPushModelInstance, Verification
from structlog.testing import capture_logs

from ecgbridge.dicom.sop_classes import Status
from ecgbridge.inbound.objects import take_object
from ecgbridge.store.documents import Origin
from ecgbridge_sim.pacs import store
from tests.inbound.senders import ABORT, ASSOCIATE_AC, ASSOCIATE_RJ, as_file, echo_request, is_cut_off
from tests.integration.harness import page, scan, wait_for


def associate(site, sop_class, syntax=uid.ExplicitVRLittleEndian, **more):
    ae = AE("TEST")
    ae.add_requested_context(sop_class, syntax)
    return ae.associate("127.0.0.1", site.doors.dicom_port, **more)


def test_every_syntax_that_scans_come_in_is_offered_and_no_other_class(site):
    endings = ["", ".1", ".1.99", ".2", ".5", ".4.50", ".4.51", ".4.57", ".4.70", ".4.80", ".4.81", ".4.90", ".4.91"]
    ae = AE()
    for ending in [*endings, ".4.201"]:
        ae.add_requested_context(uid.SecondaryCaptureImageStorage, f"1.2.840.10008.1.2{ending}")
    ae.add_requested_context(uid.CTImageStorage)
    ae.add_requested_context(uid.VLPhotographicImageStorage, uid.MPEG2MPML)
    ae.add_requested_context(uid.VLPhotographicImageStorage, [uid.MPEG2MPML, uid.JPEG2000, uid.ExplicitVRLittleEndian])
    association = ae.associate("127.0.0.1", site.doors.dicom_port)
    refused = [(context.abstract_syntax, context.status) for context in association.rejected_contexts]
    assert association.accepted_contexts[-1].transfer_syntax == [uid.JPEG2000]
    association.release()
    assert association.is_released
    assert refused == [
        (uid.CTImageStorage, "Abstract Syntax Not Supported"),
        (uid.VLPhotographicImageStorage, "Transfer Syntax(es) Not Supported"),
    ]


@pytest.mark.parametrize("size", [32, 1700], ids=["in memory", "spooled"])
def test_an_object_is_stored_as_it_came_even_for_a_caller_with_tiny_pdus(site, size):
    dataset = scan(page(size=size, file_format="BMP"))
    association = associate(site, dataset.SOPClassUID, max_pdu=80)
    assert association.send_c_store(dataset).Status == 0
    association.release()
    (document,) = site.documents()
    sent = as_file(dataset)
    assert site.blob(document.sha256).endswith(sent[sent.index(b"\x08\x00\x05\x00CS") :])
    assert document.identity.patient.id == dataset.PatientID


@pytest.mark.parametrize(
    ("title", "source", "answer"),
    [
        (b"PACS", "127.0.0.1", ASSOCIATE_AC),
        (b"PACS\0\0", "127.0.0.1", ASSOCIATE_AC),
        (b"OTHER", "127.0.0.1", ASSOCIATE_RJ),
        (b"OTHER", "127.0.1.7", ASSOCIATE_AC),
    ],
)
def test_a_caller_is_allowed_by_its_title_and_address_together(open_site, title, source, answer):
    site = open_site(dicom={"allowed": [{"ae_title": "PACS", "address": "127.0.0.1"}, {"address": "127.0.1.0/24"}]})
    with site.connect("dicom", source) as link, site.connect("dicom", "127.0.0.2") as elsewhere:
        link.sendall(echo_request(calling=title))
        assert link.recv(1) == answer
        assert is_cut_off(elsewhere)


@pytest.mark.parametrize("title", [b"OLDCART\0\0\0\0\0\0\0\0\0", b" " * 16, b"\0" * 16, b"K\xd6LN".ljust(16)])
def test_an_ae_title_that_is_blank_or_badly_padded_is_accepted_and_logged(site, title):
    with capture_logs() as lines, site.connect("dicom") as link:
        link.sendall(echo_request(title, title))
        assert link.recv(1) == ASSOCIATE_AC
    assert [line["calling"] for line in lines if line["event"] == "ae_title_mended"] == [repr(title)]


@pytest.mark.parametrize("start", [b"GET / HTTP/1.1\r\n", b"\x01\0\xff\xff\xff\xff", b"\x01\0\0\0\0\x01x"])
def test_what_is_not_a_request_is_turned_away(site, start):
    with site.connect("dicom") as link:
        link.sendall(start)
        assert link.recv(1) == ABORT


@pytest.mark.parametrize(
    ("then", "idle_timeout_s"),
    [
        (b"", 0.3),
        (struct.pack(">BxI", 4, 1000) + b"half", 0.3),
        (struct.pack(">BxI", 4, 2**31), 3600),
        (struct.pack(">BxIIBB", 4, 10**7 + 4, 10**7, 1, 1), 3600),
    ],
    ids=["idle", "stalled in a PDU", "a PDU of 2 GB", "a command of 10 MB"],
)
def test_an_association_that_stalls_or_announces_too_much_is_aborted(open_site, then, idle_timeout_s):
    with open_site(dicom={"idle_timeout_s": idle_timeout_s}).connect("dicom") as link:
        link.sendall(echo_request())
        assert link.recv(4096)[:1] == ASSOCIATE_AC
        link.sendall(then)
        assert link.recv(1) == ABORT


@pytest.mark.filterwarnings("ignore")
def test_a_sender_that_ignores_our_pdu_size_and_overruns_its_uid_is_served(site):
    dataset = scan(page(size=1000, file_format="BMP"), SOPInstanceUID="1.2." + "3" * 66)
    association = associate(site, dataset.SOPClassUID)
    (limit,) = (item for item in association.acceptor.user_information if hasattr(item, "maximum_length_received"))
    limit.maximum_length_received = 0
    assert association.send_c_store(dataset).Status == 0
    association.release()
    assert site.blob(site.documents()[0].sha256).endswith(dataset.PixelData)


@pytest.mark.parametrize("name", [b"OLD_1.0\0\0", b"K\xd6LN", b"A NAME OF MORE THAN SIXTEEN"])
def test_a_sender_is_not_turned_away_over_the_name_of_its_software(site, name):
    with site.connect("dicom") as link:
        link.sendall(echo_request(software=name))
        assert link.recv(1) == ASSOCIATE_AC


def test_a_cut_transfer_leaves_no_document(site):
    pieces = []

    def cut(event):
        pieces.append(isinstance(event.pdu, P_DATA_TF))
        if sum(pieces) == 3:
            event.assoc.dul.socket.socket.shutdown(socket.SHUT_RDWR)

    association = associate(site, uid.SecondaryCaptureImageStorage, evt_handlers=[(evt.EVT_PDU_SENT, cut)])
    association.dimse_timeout = 1
    with capture_logs() as lines:
        assert "Status" not in association.send_c_store(scan(page(size=1000)))
        wait_for(lambda: [line for line in lines if line["event"] == "transfer_cut"])
    assert site.rows() == []


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian])
def test_an_object_over_the_limit_is_refused_however_small_it_is_packed(open_site, syntax):
    site = open_site(limits={"object_mb": 1})
    large, small = scan(PixelData=bytes(1_100_000)), scan()
    large.file_meta.TransferSyntaxUID = small.file_meta.TransferSyntaxUID = syntax
    assert [store(dataset, site.doors.dicom_port) for dataset in (large, small)] == [0xC000, 0]
    refused, taken = site.documents()
    assert (refused.status, taken.identity.patient.id) == ("refused", small.PatientID)
    assert "limits.object_mb" in refused.cause


@pytest.mark.parametrize(
    "tail",
    [
        b"\x41\0\x10\x10OB\0\0\xf0\xff\xff\x7f",
        b"\x41\0\x10\x10SQ\0\0\xff\xff\xff\xff" + b"\xfe\xff\0\xe0\0\0\0\0" * 10**6,
    ],
    ids=["a length that lies", "a million items"],
)
def test_a_header_costs_no_more_memory_than_its_limits_allow(site, tail, monkeypatch):
    monkeypatch.setattr("ecgbridge.dicom.header.MAX_READS", 5000)
    dataset = scan()
    del dataset.PixelData
    content = as_file(dataset) + tail
    tracemalloc.start()
    receipt = take_object(site.intake, Origin("stow", "test"), content)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert receipt.document_id is not None
    assert peak_bytes < 30_000_000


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
def test_a_bad_object_is_kept_and_the_next_one_goes_through(site, tmp_path, monkeypatch, spoil, status, kept_as):
    dataset, path = scan(), tmp_path / "bad.dcm"
    path.write_bytes(spoil(as_file(dataset), dataset.SOPInstanceUID.encode()))
    monkeypatch.setattr(_config, "STORE_SEND_CHUNKED_DATASET", True)  # the file's bytes as they are
    association = associate(site, dataset.SOPClassUID)
    answer = association.send_c_store(path)
    assert association.send_c_store(scan()).Status == 0
    association.release()
    bad, good = site.documents()
    assert (answer.Status, bad.status, good.status) == (status, kept_as, "queued")
    assert answer.ErrorComment == bad.cause
    assert dataset.PixelData in site.blob(bad.sha256)


def test_an_object_that_did_not_come_by_c_store_is_checked_as_if_it_had(site):
    origin, good = Origin("stow", "test"), scan()
    assert take_object(site.intake, origin, as_file(scan(SOPClassUID=uid.CTImageStorage))).status == 0x0122
    assert take_object(site.intake, origin, as_file(good), study_uid="1.2.3").status == 0xA900
    receipt = take_object(site.intake, origin, as_file(good), study_uid=good.StudyInstanceUID)
    assert (receipt.status, receipt.sop_instance_uid) == (Status.SUCCESS, good.SOPInstanceUID)
    assert site.rows()[-1].sender_reference == good.SOPInstanceUID


def test_an_archive_may_report_commitment_but_not_ask_for_it(open_site):
    heard = []
    site = open_site(take_report=lambda report, title: heard.append((report.TransactionUID, title)) or 0)
    report, names = Dataset(), (StorageCommitmentPushModel, StorageCommitmentPushModelInstance)
    report.TransactionUID = "1.2.3"
    association = associate(site, names[0], uid.ImplicitVRLittleEndian, ext_neg=[build_role(names[0], scp_role=True)])
    assert association.accepted_contexts[0].as_scp
    assert association.send_n_event_report(report, 1, *names)[0].Status == 0
    association.release()
    assert heard == [("1.2.3", "TEST")]
    association = associate(site, names[0])
    assert association.send_n_action(report, 1, *names)[0].Status == 0x0211
    association.release()


def test_a_sender_past_its_rate_is_told_to_try_later_and_may_still_echo(open_site):
    site = open_site(dicom={"max_per_minute": 1})
    assert [store(scan(), site.doors.dicom_port) for _ in range(2)] == [0, 0xA700]
    association = associate(site, Verification)
    assert association.send_c_echo().Status == 0
    association.release()
    assert len(site.rows()) == 1


def test_nothing_is_acknowledged_or_committed_whose_file_could_not_be_synced(site, monkeypatch):
    begin = site.intake.store.blobs.begin
    with monkeypatch.context() as failing:
        failing.setattr(
            site.intake.store.blobs, "begin", lambda content: (begin(content)[0], Mock(side_effect=OSError))
        )
        assert store(dataset := scan(), site.doors.dicom_port) == 0xA700
    assert site.rows() == []
    assert store(dataset, site.doors.dicom_port) == 0
