"""The Storage SCU: C-STORE to an archive, and the request for Storage Commitment."""

from collections.abc import Callable
from contextlib import suppress
from io import BytesIO
from itertools import product

from pydicom import Dataset, dcmread, uid
from pydicom.multival import MultiValue

from ecgbridge.config.destinations import DicomDestination
from ecgbridge.dicom.association import BROKEN, TakeReport
from ecgbridge.dicom.requestor import RejectedError, Requestor
from ecgbridge.dicom.sop_classes import PLAIN_SYNTAXES, STORAGE_COMMITMENT, VERIFICATION
from ecgbridge.outbound.connecting import connect
from ecgbridge.outbound.storage_status import judge
from ecgbridge.sdk import Outcome, Parcel, RefusedError, UnansweredError, UnreachableError
from ecgbridge.sdk.destinations import COMMITMENT

COMMITMENT_INSTANCE = uid.UID("1.2.840.10008.1.20.1.1")
REQUEST_COMMITMENT = 1  # the type of its N-ACTION
REPORT_WAIT_S = 2.0  # for a commitment report on our association; after that the archive must open its own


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


class StorageSCU:
    """Keeps its association for as long as there is more to send."""

    def __init__(self, destination: DicomDestination, own_ae_title: str, on_report: TakeReport | None = None) -> None:
        self._destination, self._on_report = destination, on_report
        self._calling = destination.calling_ae_title or own_ae_title
        self._tls = destination.tls.context() if destination.tls else None
        self._association: Requestor | None = None
        self._reports_due = 0

    def send(self, parcel: Parcel) -> Outcome:
        if parcel.item == COMMITMENT:
            return self._ask(STORAGE_COMMITMENT, lambda association: self._request_commitment(association, parcel))
        dataset = dcmread(BytesIO(parcel.content))
        return self._ask(dataset.SOPClassUID, lambda association: association.send_c_store(dataset))

    def test(self) -> Outcome:
        accepted = self._associated().accepted_classes
        needed = (sop_class for sop_class, is_needed in classes_for(self._destination).items() if is_needed)
        if lacking := [sop_class.name for sop_class in needed if sop_class not in accepted]:
            raise RefusedError(f"It does not accept {', '.join(lacking)}.")
        if VERIFICATION not in accepted:
            return Outcome("It accepts every class that it will be sent.")
        self._ask(VERIFICATION, Requestor.send_c_echo)
        return Outcome("It answers C-ECHO, and accepts every class that it will be sent.")

    def close(self) -> None:
        association, self._association = self._association, None
        if association:
            with suppress(*BROKEN):
                while self._reports_due > 0 and association.listen(REPORT_WAIT_S):
                    pass
            association.close()

    def _ask(self, sop_class: uid.UID, send: Callable[[Requestor], Dataset]) -> Outcome:
        association = self._associated()
        if sop_class not in association.accepted_classes:
            raise RefusedError(f"It does not accept {sop_class.name}.")
        try:
            if "Status" not in (answer := send(association)):
                raise EOFError
        except BROKEN as error:
            self._association = None
            association.cut()
            words = f"It ended the association, or gave no answer in {self._destination.timeout_s:g} s."
            raise UnansweredError(words) from error
        status, comment = answer.Status, answer.get("ErrorComment") or ""
        return judge(status, f"It answered status {status:04X}.", comment, _in_words(answer))

    def _request_commitment(self, association: Requestor, parcel: Parcel) -> Dataset:
        request = Dataset.from_json(parcel.content)
        request.TransactionUID = parcel.reference
        self._reports_due += 1
        return association.send_n_action(request, REQUEST_COMMITMENT, STORAGE_COMMITMENT, COMMITMENT_INSTANCE)[0]

    def _take_report(self, report: Dataset, sender: str) -> int:
        assert self._on_report
        self._reports_due -= 1
        return self._on_report(report, sender)

    def _associated(self) -> Requestor:
        """The archive may have reported, or left, while the object was being made."""
        if not (self._association and self._association.is_still_open()):
            self._association = None
            self._association = self._associate()
        return self._association

    def _associate(self) -> Requestor:
        to, self._reports_due = self._destination, 0
        association = Requestor(connect(to.host, to.port, to.timeout_s, self._tls), to.timeout_s)
        association.take_commitment_reports(self._take_report if self._on_report else None, to.ae_title)
        # Offered both in one context, many peers choose implicit VR, and every object would be encoded anew.
        proposals = ((sop_class, [syntax]) for sop_class, syntax in product(classes_for(to), PLAIN_SYNTAXES))
        try:
            association.open(self._calling, to.ae_title, proposals)
        except RejectedError as error:
            raise UnreachableError(f"It rejected the association: {error}.") from error
        except BROKEN as error:
            words = f"{to.host}, port {to.port} took the connection, but made no association. Check the port, and TLS."
            raise UnreachableError(words) from error
        return association


def _in_words(answer: Dataset) -> str:
    tags = answer.get("OffendingElement") or []
    said = {
        "Status": f"{answer.Status:04X}",
        "Error Comment": answer.get("ErrorComment"),
        "Offending Element": " ".join(map(str, tags if isinstance(tags, MultiValue | list) else [tags])),
    }
    return "\n".join(f"{name}: {value}" for name, value in said.items() if value)
