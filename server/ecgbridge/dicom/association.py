"""A pynetdicom association that runs in its caller's thread, behind the guard.

pynetdicom negotiates, keeps the state machine, and encodes and serves every message. It would also run two threads for
each association, which poll a thousand times a second and can take each other's answers. Here its state machine is
stepped by whoever waits for a PDU, so an idle association costs nothing. That rests on names which are private to
pynetdicom: they are all in this file, and `pyproject.toml` bounds its version.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from typing import Any, cast

import structlog
from pydicom import Dataset, uid
from pynetdicom import AE, _config, association, evt
from pynetdicom.dimse import DIMSEServiceProvider
from pynetdicom.dimse_messages import C_STORE_RQ, DIMSEMessage
from pynetdicom.dimse_primitives import C_CANCEL, C_STORE, DimsePrimitiveType, DimseServiceType
from pynetdicom.dul import DULServiceProvider
from pynetdicom.pdu_primitives import P_DATA
from pynetdicom.transport import T_CONNECT, AddressInformation

from ecgbridge.dicom.guard import IS_COMMAND, MAX_COMMAND_BYTES, MAX_PDU_BYTES, Guard, ProtocolError
from ecgbridge.dicom.header import file_header
from ecgbridge.dicom.sop_classes import STORAGE_COMMITMENT, Status
from ecgbridge.logs import describe_fault
from ecgbridge.software import IMPLEMENTATION_NAME, SOFTWARE_UID

log = structlog.get_logger()

MAX_DATA_SET_BYTES = 1024 * 1024  # of a data set that is not stored, such as a query's answer
MIN_PDU_BYTES = 64  # a peer that asks for less has made a mistake, or means "any"
MAX_UID_CHARACTERS = 128  # some do run over the 64 allowed
MAX_MESSAGE_ID = 0xFFFF
BROKEN = (OSError, EOFError, ProtocolError)
"""After any of these an association is of no more use."""

# PS3.8 table 9-10
IDLE, AWAITING_REQUEST, AWAITING_CLOSE = "Sta1", "Sta2", "Sta13"
CONNECTION_ACCEPTED, CONNECTION_MADE, INVALID_PDU = "Evt5", "Evt2", "Evt19"

TakeReport = Callable[[Dataset, str], int]
"""Takes a Storage Commitment report and its sender's AE title, and gives the status to answer."""

# A scan is not turned away over a long UID, or over how its sender spells the name of its software.
_config.VALIDATORS["UI"] = lambda value: (len(value) <= MAX_UID_CHARACTERS, "is too long")
_config.VALIDATORS["AE"] = lambda _value: (True, "")
_config.CODECS = ("ascii", "latin-1")
_config.LOG_HANDLER_LEVEL = "none"
_config.LOG_REQUEST_IDENTIFIERS = _config.LOG_RESPONSE_IDENTIFIERS = False


class Association(association.Association):
    """On a connection that is open, and that the caller closes. Every call that talks to the peer may raise `BROKEN`.

    `new_object` makes the file to which the object of a C-STORE is written, and which its handler finds as `DataSet`.
    """

    dul: "_UpperLayer"
    dimse: "_Messages"
    _is_paused = cast(bool, property(lambda _self: True, lambda _self, _value: None))  # no reactor to wait for

    def __init__(
        self,
        mode: str,
        guard: Guard,
        send: Callable[[bytes], None],
        new_object: Callable[[], BytesIO] = BytesIO,
    ) -> None:
        entity = AE()
        entity.implementation_class_uid = uid.UID(SOFTWARE_UID)
        super().__init__(entity, mode)
        self.dul, self.dimse = _UpperLayer(self, guard, send), _Messages(self, new_object)
        local = self.acceptor if self.is_acceptor else self.requestor
        local.maximum_length, local.implementation_version_name = MAX_PDU_BYTES, IMPLEMENTATION_NAME
        self.acceptor.address_info = self.requestor.address_info = AddressInformation("0.0.0.0", 0)  # never used
        self.bind(evt.EVT_N_ACTION, lambda _event: (Status.UNRECOGNIZED_OPERATION, None))
        if self.is_acceptor:
            self.dul.state_machine.do_action(CONNECTION_ACCEPTED)

    def negotiate(self) -> None:
        with _blaming_the_peer("The negotiation cannot be understood."):
            self.acse.negotiate_association()

    def take_commitment_reports(self, take_report: TakeReport | None, sender: str) -> None:
        """If a report cannot be noted, the request for it is repeated in time."""

        def on_report(event: evt.Event) -> tuple[int, None]:
            if not take_report or event.context.abstract_syntax != STORAGE_COMMITMENT:
                return Status.UNRECOGNIZED_OPERATION, None
            try:
                return take_report(event.event_information, sender), None
            except Exception as error:
                log.error("commitment_report_failed", sender=sender, cause=describe_fault(error))
                return Status.PROCESSING_FAILURE, None

        self.bind(evt.EVT_N_EVENT_REPORT, on_report)

    def next_message(self) -> DimseServiceType:
        """Raises `EOFError` also when the peer releases the association."""
        while self.dimse.msg_queue.empty():
            self.dul.take_pdu()
            if self.acse.is_release_requested():
                self.acse.send_release(is_response=True)
                self.is_released, self.is_established = True, False
        if (message := self.dimse.msg_queue.get()[1]) is None:
            raise EOFError
        return message

    def serve(self, request: DimseServiceType) -> None:
        """Calls the handler that is bound to it, and sends the response."""
        try:
            if not request.is_valid_request:
                raise ProtocolError("A request is incomplete, or it answered although nothing was asked.")
            self._serve_request(request, cast(int, request._context_id))
        finally:
            if isinstance(request, C_STORE) and request.DataSet:
                request.DataSet.close()

    def drop_unfinished_object(self) -> bool:
        """Whether the connection ended in the middle of one."""
        message, self.dimse.message = self.dimse.message, None
        if isinstance(message, C_STORE_RQ) and message.data_set:
            message.data_set.close()
        return isinstance(message, C_STORE_RQ)

    def _abort_blocking(self, block: bool = True) -> None:
        """Every `abort` ends here. It never raises."""
        with suppress(*BROKEN):
            if self.dul.state_machine.current_state == AWAITING_REQUEST:
                self.dul.state_machine.do_action(INVALID_PDU)
            else:
                self.acse.send_abort(0)
        self.dul.state_machine.transition(IDLE)
        self.is_established = False


class _UpperLayer(DULServiceProvider):
    def __init__(self, owner: Association, guard: Guard, send: Callable[[bytes], None]) -> None:
        super().__init__(owner)
        self._guard, self.socket = guard, cast(Any, _Transport(self, send))

    def take_pdu(self) -> None:
        """Waits for the peer's next PDU, and acts on it."""
        self._check_open()
        data = self._guard.next_pdu()
        with _blaming_the_peer("A PDU or a command cannot be parsed."):
            pdu, event = self._decode_pdu(bytearray(data))
            self._recv_pdu.put(pdu)
            self.state_machine.do_action(event)
        if self.state_machine.current_state == AWAITING_CLOSE:
            raise ProtocolError("A PDU is of an unexpected type or version.")

    def receive_pdu(self, wait: bool = False, timeout: float | None = None) -> Any:  # noqa: ANN401
        while wait and self.to_user_queue.empty():
            self.take_pdu()
        return super().receive_pdu()

    def send_pdu(self, primitive: Any) -> None:  # noqa: ANN401
        self._check_open(unless=self.assoc.is_requestor and self.assoc.requestor.primitive is primitive)
        super().send_pdu(primitive)
        while self._process_recv_primitive():
            self.state_machine.do_action(self.event_queue.get())

    def _check_open(self, unless: bool = False) -> None:
        if self.state_machine.current_state in (IDLE, AWAITING_CLOSE) and not unless:
            raise EOFError


class _Transport:
    """As much of an `AssociationSocket` as the state machine uses."""

    _is_connected = True

    def __init__(self, upper_layer: DULServiceProvider, send: Callable[[bytes], None]) -> None:
        self._upper_layer, self.send, self._ready = upper_layer, send, threading.Event()
        self._ready.set()

    def connect(self, request: T_CONNECT) -> None:
        request.result = CONNECTION_MADE
        self._upper_layer.to_provider_queue.put(request)

    def close(self) -> None:
        """The connection is its owner's to close."""


class _Messages(DIMSEServiceProvider):
    def __init__(self, owner: Association, new_object: Callable[[], BytesIO]) -> None:
        super().__init__(owner)
        self._owner, self._new_object, self._message_id = owner, new_object, 0
        self.on_exchange: Callable[[], None] = lambda: None
        """Called for each request of ours, and each response to it."""

    @property
    def maximum_pdu_size(self) -> int:
        """Even, as a fragment must be."""
        asked = super().maximum_pdu_size or 0
        return (asked if asked >= MIN_PDU_BYTES else MAX_PDU_BYTES) // 2 * 2

    def send_msg(self, primitive: DimsePrimitiveType, context_id: int) -> None:
        if primitive.MessageIDBeingRespondedTo is None:
            self._message_id = cast(DimseServiceType, primitive).MessageID = self._message_id % MAX_MESSAGE_ID + 1
            self.on_exchange()
        super().send_msg(primitive, context_id)

    def get_msg(self, block: bool = False) -> tuple[int, DimseServiceType]:
        """The response to our request. The peer's own requests are served meanwhile."""
        while (message := self._owner.next_message()).MessageIDBeingRespondedTo is None:
            self._owner.serve(message)
        if message.MessageIDBeingRespondedTo != self._message_id:
            raise ProtocolError("It answered another request.")
        self.on_exchange()
        return cast(int, message._context_id), message

    def receive_primitive(self, primitive: P_DATA) -> None:
        """Takes one fragment, as the guard hands them on."""
        message = self.message = self.message or DIMSEMessage()
        ((context_id, fragment),) = primitive.presentation_data_value_list
        is_command = bool(fragment[0] & IS_COMMAND)
        if (context := self._owner._accepted_cx.get(context_id)) is None:
            raise ProtocolError("A message names a presentation context that was not accepted.")
        if message.context_id != (None if is_command else context_id):
            raise ProtocolError("A command came where a data set belongs, or a data set where a command does.")
        is_whole = message.decode_msg(primitive, self._owner)
        if message.encoded_command_set.tell() > MAX_COMMAND_BYTES:
            raise ProtocolError("A command is too large.")
        if cast(BytesIO, message.data_set).tell() > MAX_DATA_SET_BYTES:  # a spooled object holds nothing itself
            raise ProtocolError("A message is too large.")
        if is_command and isinstance(message, C_STORE_RQ):
            uids = (str(message.command_set.get(f"AffectedSOP{kind}UID", "")) for kind in ("Class", "Instance"))
            message.data_set = self._new_object()
            message.data_set.write(file_header(next(uids), next(uids), context.transfer_syntax[0]))
        if is_whole:
            said = message.message_to_primitive()
            self.message = None
            if not isinstance(said, C_CANCEL):  # no operation of ours lasts long enough to be cancelled
                self.msg_queue.put((context_id, said))


@contextmanager
def _blaming_the_peer(cause: str) -> Iterator[None]:
    """pynetdicom raises all kinds over what it cannot parse, and quotes it."""
    try:
        yield
    except BROKEN:
        raise
    except Exception as error:
        raise ProtocolError(cause) from error
