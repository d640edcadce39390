"""The SCP of Verification and Storage, which also takes an archive's Storage Commitment reports."""

from contextlib import suppress
from io import BytesIO
from typing import cast

import structlog
from pydicom import Dataset
from pydicom.uid import UID
from pynetdicom import build_context, evt
from pynetdicom.dimse_primitives import C_STORE
from pynetdicom.pdu_primitives import A_ASSOCIATE

from ecgbridge.config import Settings
from ecgbridge.dicom.association import Association, TakeReport
from ecgbridge.dicom.guard import MAX_PDU_BYTES, Guard, ProtocolError
from ecgbridge.dicom.sop_classes import (
    PLAIN_SYNTAXES,
    STORAGE_CLASSES,
    STORAGE_COMMITMENT,
    TRANSFER_SYNTAXES,
    VERIFICATION,
    Status,
)
from ecgbridge.inbound.intake import Intake
from ecgbridge.inbound.objects import Receipt, Spool, not_stored, refuse_oversize, take_object
from ecgbridge.inbound.port import Connection, Listener, is_from
from ecgbridge.inbound.rates import Rates
from ecgbridge.store.documents import Origin

log = structlog.get_logger()

REQUEST_TIMEOUT_S = 10.0  # a sender writes its request as soon as it has connected
CLOSE_TIMEOUT_S = 2.0
READ_BYTES = 256 * 1024
MAX_COMMENT_CHARACTERS = 64
CALLER_UNKNOWN = (1, 1, 3)  # for good, by the service user: calling AE title not recognised
TOO_FAST = "Too many objects in a minute (dicom.max_per_minute)."


class IncomingObject(BytesIO):
    """A spool, in the form in which pynetdicom gathers a data set."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.spool = Spool(settings.data_dir, settings.limits.object_bytes)

    def write(self, piece: bytes, /) -> int:  # type: ignore[override]
        self.spool.write(piece)
        return len(piece)

    def close(self) -> None:
        self.spool.close()


def store(event: evt.Event, intake: Intake, door: str, sender: str, address: str = "") -> Dataset:
    """Handles a C-STORE whose object is an `IncomingObject`. It answers Success only once that is on disk."""
    request = cast(C_STORE, event.request)
    origin = Origin(door, sender, str(request.AffectedSOPInstanceUID), address)
    spool = cast(IncomingObject, request.DataSet).spool
    try:
        if spool.is_too_large:
            return _status(refuse_oversize(intake, origin, spool.content()))
        return _status(take_object(intake, origin, spool.content(), sop_class_uid=str(request.AffectedSOPClassUID)))
    except Exception as error:  # pynetdicom would answer C211, which a sender takes as final
        return _status(not_stored(origin, error))


class StorageSCP:
    """Takes its port when it is made, and answers from `open` on."""

    _intake: Intake
    _take_report: TakeReport | None

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._rates = Rates(settings.dicom.max_per_minute)
        self._contexts = {
            each: build_context(each, list(TRANSFER_SYNTAXES)) for each in (VERIFICATION, *STORAGE_CLASSES)
        }
        self._listener = Listener("dicom", settings.dicom.port, settings.dicom, settings.dicom.allowed)
        self.port = self._listener.port

    def open(self, intake: Intake, take_report: TakeReport | None = None) -> None:
        self._intake, self._take_report = intake, take_report
        self._settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        if take_report:
            context = self._contexts[STORAGE_COMMITMENT] = build_context(STORAGE_COMMITMENT, list(PLAIN_SYNTAXES))
            context.scu_role, context.scp_role = False, True  # the roles that the caller may ask for
        self._listener.open(self._handle)

    def close(self) -> None:
        self._listener.close()

    def _handle(self, connection: Connection) -> None:
        timeout_s = REQUEST_TIMEOUT_S
        max_pdu_bytes = max(self._settings.limits.object_bytes, MAX_PDU_BYTES)
        guard = Guard(lambda: connection.receive(READ_BYTES, timeout_s), max_pdu_bytes)
        association = Association(
            "acceptor", guard, lambda data: connection.send(data, timeout_s), lambda: IncomingObject(self._settings)
        )
        try:
            request = association.dul.receive_pdu(wait=True)
            timeout_s = self._settings.dicom.idle_timeout_s
            with connection.answering():
                self._negotiate(association, request, connection.address, guard.calling_title_as_sent)
            while association.is_established:
                message = association.next_message()
                with connection.answering():
                    association.serve(message)
        except (EOFError, TimeoutError):
            pass
        except ProtocolError as error:
            self._listener.warn("association_aborted", address=connection.address, cause=str(error))
        finally:
            if association.drop_unfinished_object():
                log.warning("transfer_cut", door="dicom", sender=association.requestor.ae_title)
        timeout_s = CLOSE_TIMEOUT_S
        association.abort()  # unless it has ended already
        with suppress(OSError):  # the caller closes first (PS3.8 section 9.1.4), or a reset might overtake our last PDU
            connection.receive(READ_BYTES, CLOSE_TIMEOUT_S)

    def _negotiate(self, association: Association, request: A_ASSOCIATE, address: str, title_as_sent: bytes) -> None:
        title, allowed = request.calling_ae_title, self._settings.dicom.allowed
        if allowed and not any(is_from(entry, address) and entry.ae_title in (None, title) for entry in allowed):
            self._listener.warn("sender_refused", sender=title, address=address, cause="It is not in dicom.allowed.")
            association.acse.send_reject(*CALLER_UNKNOWN)
            return
        if title_as_sent.strip(b" ") != title.encode():
            self._listener.warn("ae_title_mended", sender=title, address=address, calling=repr(title_as_sent))
        for proposal in request.presentation_context_definition_list:
            # The sender's first choice, so that it need not convert what it holds. pynetdicom would take ours.
            ours = self._contexts.get(cast(UID, proposal.abstract_syntax))
            if usable := [syntax for syntax in proposal.transfer_syntax if ours and syntax in ours.transfer_syntax]:
                proposal.transfer_syntax = [usable[0]]
        association.requestor.primitive = request
        association.acceptor.supported_contexts = list(self._contexts.values())
        association.bind(evt.EVT_C_STORE, self._on_store, [title, address])
        association.take_commitment_reports(self._take_report, title)
        association.negotiate()
        if not association.accepted_contexts:
            classes = sorted({str(context.abstract_syntax) for context in association.rejected_contexts})
            log.debug("classes_refused", door="dicom", sender=title, classes=classes[:5])

    def _on_store(self, event: evt.Event, title: str, address: str) -> Dataset:
        if self._rates.admit(address):
            return store(event, self._intake, "dicom", title, address)
        self._listener.warn("sender_too_fast", sender=title, address=address, cause=TOO_FAST)
        return _status(Receipt(Status.OUT_OF_RESOURCES, TOO_FAST))


def _status(receipt: Receipt) -> Dataset:
    status = Dataset()
    status.Status = int(receipt.status)
    if receipt.cause:
        status.ErrorComment = receipt.cause[:MAX_COMMENT_CHARACTERS]
    return status
