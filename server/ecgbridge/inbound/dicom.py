"""The DICOM door: C-ECHO, C-STORE, and an archive's reports of Storage Commitment."""

from collections.abc import Callable, Collection, Iterator
from contextlib import closing, suppress
from functools import partial

import structlog
from pydicom import Dataset, dcmread

from ecgbridge.config import Settings
from ecgbridge.dicom.sop_classes import PLAIN_SYNTAXES, STORAGE_CLASSES, TRANSFER_SYNTAXES, Status
from ecgbridge.dicom_wire import messages, pdus
from ecgbridge.dicom_wire.messages import Command, Operation
from ecgbridge.dicom_wire.pdus import STORAGE_COMMITMENT, VERIFICATION, ProtocolError
from ecgbridge.dicom_wire.stream import Stream
from ecgbridge.inbound.intake import Intake
from ecgbridge.inbound.objects import Receipt, not_stored, refuse_oversize, take_object
from ecgbridge.inbound.port import Connection, Listener, is_from
from ecgbridge.inbound.rates import Rates
from ecgbridge.inbound.spool import Spool
from ecgbridge.logs import describe_fault
from ecgbridge.store.documents import Origin

log = structlog.get_logger()

REQUEST_TIMEOUT_S = 10.0  # a sender writes its request as soon as it has connected
PARTING_TIME_S = 2.0
READ_BYTES = 256 * 1024
TOO_FAST = "Too many objects in a minute (dicom.max_per_minute)."

TakeReport = Callable[[Dataset, str], int]
"""Takes the data set of an N-EVENT-REPORT and the caller's title, and gives the status to answer."""


class StorageSCP:
    """Takes its port when it is made, and answers from `open` on."""

    _intake: Intake
    _take_report: TakeReport | None

    def __init__(self, settings: Settings) -> None:
        self._settings, self._limits, self._spool_folder = settings.dicom, settings.limits, settings.data_dir
        self._rates = Rates(settings.dicom.max_per_minute)
        self._offered: dict[str, Collection[str]] = dict.fromkeys((VERIFICATION, *STORAGE_CLASSES), TRANSFER_SYNTAXES)
        self._listener = Listener("dicom", settings.dicom.port, settings.dicom, settings.dicom.allowed)
        self.port = self._listener.port

    def open(self, intake: Intake, take_report: TakeReport | None = None) -> None:
        self._intake, self._take_report = intake, take_report
        self._spool_folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if take_report:
            self._offered[STORAGE_COMMITMENT] = PLAIN_SYNTAXES
        self._listener.open(self._converse)

    def close(self) -> None:
        self._listener.close()

    def _converse(self, connection: Connection) -> None:
        timeout_s = REQUEST_TIMEOUT_S
        max_pdu_bytes = max(self._limits.object_bytes, pdus.MAX_PDU_BYTES)  # some senders ignore what we ask for
        stream = Stream(lambda: connection.receive(READ_BYTES, timeout_s), max_pdu_bytes)
        try:
            request = stream.request()
            timeout_s = self._settings.idle_timeout_s
            last_word = self._associate(connection, stream, request)
        except EOFError:
            return
        except TimeoutError:
            last_word = pdus.pdu(pdus.ABORT)
        except ProtocolError as error:
            self._listener.warn("association_aborted", address=connection.address, cause=str(error))
            last_word = pdus.pdu(pdus.ABORT)
        connection.send(last_word, PARTING_TIME_S)
        with suppress(OSError):  # the caller closes first (PS3.8 section 9.1.4), or a reset might overtake our word
            connection.receive(READ_BYTES, PARTING_TIME_S)

    def _associate(self, connection: Connection, stream: Stream, request: pdus.Request) -> bytes:
        """Serves one association, and returns the PDU that ends it."""
        title, address = request.calling_title, connection.address
        send = partial(connection.send, timeout_s=self._settings.idle_timeout_s)
        allowed = self._settings.allowed
        if allowed and not any(is_from(entry, address) and entry.ae_title in (None, title) for entry in allowed):
            self._listener.warn("sender_refused", sender=title, address=address, cause="It is not in dicom.allowed.")
            return pdus.CALLER_UNKNOWN
        if request.calling.strip(b" ") != title.encode():
            self._listener.warn("ae_title_mended", sender=title, address=address, calling=repr(request.calling))
        syntaxes = pdus.negotiate(request.proposals, self._offered)
        if not syntaxes:
            classes = sorted({proposal.sop_class for proposal in request.proposals})
            log.debug("classes_refused", door="dicom", sender=title, classes=classes[:5])
        with connection.answering():
            send(pdus.acceptance(request, syntaxes, self._offered))
        while asked := stream.message():
            context_id, command = asked
            if not isinstance(command, Command):
                raise ProtocolError("It answered although nothing was asked.")
            if context_id not in syntaxes:
                raise ProtocolError("A command names a presentation context that was not accepted.")
            origin = Origin("dicom", title, command.sop_instance, address)
            with closing(Spool(self._spool_folder, self._limits.object_bytes)) as spool:
                is_admitted = command.operation != Operation.STORE or self._rates.admit(address)
                spool.write(messages.file_header(command, syntaxes[context_id]))
                for piece in _data_set(stream, context_id, origin) if command.has_data_set else ():
                    if is_admitted:
                        spool.write(piece)
                if command.operation == Operation.CANCEL:
                    continue
                with connection.answering():
                    receipt = self._serve(command, origin, spool) if is_admitted else self._too_fast(origin)
                    answer = messages.response(command, receipt.status, receipt.cause)
                    send(pdus.data(context_id, answer, b"", request.max_pdu_bytes))
        return pdus.pdu(pdus.RELEASE_RP)

    def _serve(self, command: Command, origin: Origin, spool: Spool) -> Receipt:
        if command.operation == Operation.ECHO:
            return Receipt(Status.SUCCESS)
        if command.operation == Operation.STORE:
            return self._store(command, origin, spool)
        if (command.operation, command.sop_class) == (Operation.EVENT_REPORT, STORAGE_COMMITMENT) and self._take_report:
            try:
                return Receipt(self._take_report(dcmread(spool.content()), origin.sender))
            except Exception as error:
                log.error("commitment_report_failed", sender=origin.sender, cause=describe_fault(error))
                return Receipt(Status.PROCESSING_FAILURE)
        return Receipt(Status.UNRECOGNIZED_OPERATION)

    def _store(self, command: Command, origin: Origin, spool: Spool) -> Receipt:
        try:
            if spool.is_too_large:
                return refuse_oversize(self._intake, origin, spool.content())
            return take_object(self._intake, origin, spool.content(), sop_class_uid=command.sop_class)
        except Exception as error:
            return not_stored(origin, error)

    def _too_fast(self, origin: Origin) -> Receipt:
        self._listener.warn("sender_too_fast", sender=origin.sender, address=origin.address, cause=TOO_FAST)
        return Receipt(Status.OUT_OF_RESOURCES, TOO_FAST)


def _data_set(stream: Stream, context_id: int, origin: Origin) -> Iterator[memoryview]:
    try:
        yield from stream.data_set(context_id)
    except (EOFError, OSError):
        log.warning("transfer_cut", door="dicom", sender=origin.sender)
        raise
