"""C-STORE to an archive, and the request for Storage Commitment."""

from collections.abc import Callable
from contextlib import suppress
from io import BytesIO
from itertools import product

import structlog
from pydicom import Dataset, dcmread, uid
from pydicom.filebase import DicomBytesIO
from pydicom.filereader import read_dataset, read_partial, read_preamble
from pydicom.filewriter import write_dataset
from pydicom.tag import Tag

from ecgbridge.config.destinations import DicomDestination
from ecgbridge.dicom_wire.messages import Command, Operation
from ecgbridge.dicom_wire.pdus import STORAGE_COMMITMENT, VERIFICATION, Proposal, RejectedError
from ecgbridge.logs import describe_fault
from ecgbridge.outbound.association import BROKEN, Association
from ecgbridge.outbound.connecting import connect
from ecgbridge.sdk import Outcome, Parcel, RefusedError, TryLaterError, UnansweredError, UnreachableError
from ecgbridge.sdk.destinations import COMMITMENT

log = structlog.get_logger()

COMMITMENT_INSTANCE = uid.UID("1.2.840.10008.1.20.1.1")
INSTANCE_TAG = int(Tag("SOPInstanceUID"))
SYNTAXES = [uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian]
# PS3.4 table B.2-1 and PS3.7 annex C
STORED_WITH_WARNING = (0x0001, 0x0107, 0x0116, *range(0xB000, 0xC000))
DUPLICATE = 0x0111  # it has this UID, which we give to no other content
PROCESSING_FAILURE, UNRECOGNIZED_OPERATION = 0x0110, 0x0211
TEMPORARY = (PROCESSING_FAILURE, 0x0213, *range(0xA700, 0xA800))
REPORT_WAIT_S = 2.0  # for a commitment report on our association; after that the archive must open its own

ReportHandler = Callable[[Dataset, str], int]


def classes_for(destination: DicomDestination) -> dict[uid.UID, bool]:
    """What is proposed to it, and whether its settings need that class."""
    objects, is_general = destination.objects, destination.waveform_class == "general"
    return {
        VERIFICATION: False,
        uid.TwelveLeadECGWaveformStorage: "waveform" in objects and not is_general,
        uid.GeneralECGWaveformStorage: "waveform" in objects and is_general,
        uid.ComprehensiveSRStorage: "sr" in objects,
        uid.EncapsulatedPDFStorage: "pdf" in objects,
        uid.KeyObjectSelectionDocumentStorage: destination.rejection_notes,
    } | ({STORAGE_COMMITMENT: True} if destination.commitment else {})


def judge(status: int, words: str, peer_words: str = "", answer: str = "") -> Outcome:
    """What a storage status means for the delivery. STOW-RS uses the same ones."""
    if status in (0, DUPLICATE) or status in STORED_WITH_WARNING:
        return Outcome(words, peer_words, answer)
    raise (TryLaterError if status in TEMPORARY else RefusedError)(words, peer_words, answer)


class DicomSender:
    """Keeps its association for as long as there is more to send."""

    def __init__(
        self, destination: DicomDestination, own_ae_title: str, on_report: ReportHandler | None = None
    ) -> None:
        self._destination, self._on_report = destination, on_report
        self._calling = destination.calling_ae_title or own_ae_title
        self._tls = destination.tls.context() if destination.tls else None
        self._association: Association | None = None
        self._reports_due = 0
        # Offered both in one context, many peers choose implicit VR, and every object would be encoded anew.
        offers = enumerate(product(classes_for(destination), SYNTAXES))
        self._proposals = [Proposal(2 * number + 1, sop_class, (syntax,)) for number, (sop_class, syntax) in offers]

    def send(self, parcel: Parcel) -> Outcome:
        if parcel.item == COMMITMENT:
            request = Dataset.from_json(parcel.content)
            request.TransactionUID = parcel.reference
            command = Command(Operation.ACTION, 0, True, STORAGE_COMMITMENT, COMMITMENT_INSTANCE)
            return self._ask(command, lambda syntax: _encoded(request, syntax))
        head = read_partial(BytesIO(parcel.content), stop_when=lambda tag, *_: int(tag) > INSTANCE_TAG)
        command = Command(Operation.STORE, 0, True, head.SOPClassUID, head.SOPInstanceUID)
        return self._ask(command, lambda syntax: _data_set(parcel.content, head.file_meta.TransferSyntaxUID, syntax))

    def test(self) -> Outcome:
        accepted = {sop_class for sop_class, _ in self._associated().contexts}
        needed = (sop_class for sop_class, is_needed in classes_for(self._destination).items() if is_needed)
        if lacking := [sop_class.name for sop_class in needed if sop_class not in accepted]:
            raise RefusedError(f"It does not accept {', '.join(lacking)}.")
        if VERIFICATION not in accepted:
            return Outcome("It accepts every class that it will be sent.")
        self._ask(Command(Operation.ECHO, 0, False, VERIFICATION, ""), lambda _syntax: b"")
        return Outcome("It answers C-ECHO, and accepts every class that it will be sent.")

    def close(self) -> None:
        association, self._association = self._association, None
        if association:
            with suppress(*BROKEN):
                while self._reports_due > 0 and association.listen(REPORT_WAIT_S):
                    pass
            association.release()

    def _ask(self, command: Command, data_set_in: Callable[[str], bytes]) -> Outcome:
        association = self._associated()
        syntax = next((each for each in SYNTAXES if (command.sop_class, each) in association.contexts), None)
        if syntax is None:
            raise RefusedError(f"It does not accept {uid.UID(command.sop_class).name}.")
        data_set = data_set_in(syntax)
        self._reports_due += command.operation == Operation.ACTION
        try:
            answer = association.ask(association.contexts[command.sop_class, syntax], command, data_set)
        except BROKEN as error:
            self._abort()
            words = f"It ended the association, or gave no answer in {self._destination.timeout_s:g} s."
            raise UnansweredError(words) from error
        return judge(answer.status, f"It answered status {answer.status:04X}.", answer.comment, str(answer))

    def _associated(self) -> Association:
        try:
            if self._association:
                self._association.listen()  # it may have reported, or left, while the object was being made
        except BROKEN:
            self._abort()
        return self._association or self._associate()

    def _associate(self) -> Association:
        to, self._reports_due = self._destination, 0
        self._association = Association(connect(to.host, to.port, to.timeout_s, self._tls), to.timeout_s, self._serve)
        try:
            self._association.open(to.ae_title, self._calling, self._proposals)
        except RejectedError as error:
            self._abort()
            raise UnreachableError(f"It rejected the association: {error}.") from error
        except BROKEN as error:
            self._abort()
            words = f"{to.host}, port {to.port} took the connection, but made no association. Check the port, and TLS."
            raise UnreachableError(words) from error
        return self._association

    def _abort(self) -> None:
        association, self._association = self._association, None
        if association:
            association.abort()

    def _serve(self, command: Command, data_set: bytes, syntax: str) -> int:
        """If a report cannot be noted, the request for it is repeated in time."""
        self._reports_due -= 1
        if command.operation != Operation.EVENT_REPORT or not self._on_report:
            return UNRECOGNIZED_OPERATION
        try:
            report = read_dataset(BytesIO(data_set), syntax == uid.ImplicitVRLittleEndian, is_little_endian=True)
            return self._on_report(report, self._destination.ae_title)
        except Exception as error:
            log.error("commitment_report_failed", sender=self._destination.ae_title, cause=describe_fault(error))
            return PROCESSING_FAILURE


def _data_set(file: bytes, own_syntax: str, syntax: str) -> bytes:
    """As it lies in the file, unless the peer takes only another syntax."""
    stream = BytesIO(file)
    if own_syntax != syntax:
        return _encoded(dcmread(stream), syntax)
    read_preamble(stream, force=False)
    read_dataset(stream, is_implicit_VR=False, is_little_endian=True, stop_when=lambda tag, *_: tag.group != 2)
    return stream.read()


def _encoded(dataset: Dataset, syntax: str) -> bytes:
    data = DicomBytesIO()
    data.is_little_endian, data.is_implicit_VR = True, syntax == uid.ImplicitVRLittleEndian
    write_dataset(data, dataset)
    return data.getvalue()
