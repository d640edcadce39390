"""The Storage SCU, against an SCP."""

from contextlib import ExitStack, closing, nullcontext
from io import BytesIO

import pytest
from pydicom import Dataset, dcmread, uid
from pynetdicom import AE, evt

from ecgbridge.config import Settings
from ecgbridge.formats.dicom import sr
from ecgbridge.outbound.storage_scu import StorageSCU
from ecgbridge.outbound.stow import StowSender
from ecgbridge.sdk import Parcel, RefusedError, TryLaterError, UnansweredError, UnreachableError
from ecgbridge_sim.fhir import Response
from tests.formats.reports import named, report
from tests.services import wait_for

PARCEL = Parcel("sr", "2.25.1", sr.render(report(named("Müller", "Ж"))))


@pytest.fixture
def sender_to():
    with ExitStack() as stack:

        def start(on_store, sop_class=uid.ComprehensiveSRStorage, syntax=uid.ExplicitVRLittleEndian, **attributes):
            peer = AE("PEER")
            peer.add_supported_context(sop_class, syntax)
            for name, value in attributes.items():
                setattr(peer, name, value)
            server = peer.start_server(("127.0.0.1", 0), block=False, evt_handlers=[(evt.EVT_C_STORE, on_store)])
            stack.callback(peer.shutdown)
            place = {"host": "127.0.0.1", "port": server.server_address[1], "ae_title": "PEER"}
            (destination,) = Settings(destinations=[{"name": "pacs", "kind": "dicom", **place}]).destinations
            return stack.enter_context(closing(StorageSCU(destination, "ECGBRIDGE")))

        yield start


@pytest.mark.parametrize(
    ("syntax", "max_pdu_bytes"), [(uid.ExplicitVRLittleEndian, 1025), (uid.ImplicitVRLittleEndian, 0)]
)
def test_an_object_arrives_whole_in_the_syntax_and_the_units_that_the_peer_takes(sender_to, syntax, max_pdu_bytes):
    came = []
    sender = sender_to(lambda event: came.append(event.dataset) or 0, syntax=syntax, maximum_pdu_size=max_pdu_bytes)
    assert sender.send(PARCEL).words == "It answered status 0000."
    assert came[0].to_json_dict() == dcmread(BytesIO(PARCEL.content)).to_json_dict()


def test_a_refusal_keeps_the_peers_words(sender_to):
    answer = Dataset()
    answer.Status, answer.ErrorComment, answer.OffendingElement = 0xA900, "no such patient", [0x00100020]
    with pytest.raises(RefusedError, match="status A900") as raised:
        sender_to(lambda _event: answer).send(PARCEL)
    assert raised.value.outcome.peer_words == "no such patient"
    assert "Offending Element: (0010,0020)" in raised.value.outcome.answer


def test_an_association_is_kept_and_made_anew_when_the_peer_has_ended_it(sender_to):
    associations = []
    sender = sender_to(lambda event: associations.append(event.assoc) or 0)
    sender.send(PARCEL), sender.send(PARCEL)
    associations[0].abort()
    wait_for(lambda: not associations[0].is_alive())
    sender.send(PARCEL)
    assert associations[0] is associations[1] is not associations[2]


def test_an_abort_in_place_of_the_answer_leaves_it_open_whether_the_object_arrived(sender_to):
    with pytest.raises(UnansweredError):
        sender_to(lambda event: event.assoc.abort() or 0).send(PARCEL)


def test_a_peer_that_does_not_know_us_or_the_class_says_so(sender_to):
    with pytest.raises(UnreachableError, match="rejected the association: Calling AE title not recognised"):
        sender_to(None, require_calling_aet=["OTHER"]).send(PARCEL)
    with pytest.raises(RefusedError, match="does not accept Comprehensive SR Storage"):
        sender_to(None, sop_class=uid.CTImageStorage).send(PARCEL)


@pytest.mark.parametrize(
    ("status", "failure"),
    [(0xA700, TryLaterError), (0xA770, None), *((status, RefusedError) for status in (0xA771, 0xA772, 0xA778, 0xA779))],
)
def test_dcm4chees_verdicts_on_an_object_are_final_by_c_store_and_by_stow_rs(sender_to, fhir, status, failure):
    failed = {"00081198": {"vr": "SQ", "Value": [{"00081197": {"vr": "US", "Value": [status]}}]}}
    fhir.answer = lambda _request: Response(409, failed)
    (web,) = Settings(destinations=[{"name": "web", "kind": "stow", "url": fhir.url}]).destinations
    with closing(StowSender(web)) as by_stow:
        for sender in (sender_to(lambda _event: status), by_stow):
            with pytest.raises(failure, match=f"{status:04X}") if failure else nullcontext():
                sender.send(PARCEL)
