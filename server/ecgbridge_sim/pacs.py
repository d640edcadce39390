"""A PACS: it stores whatever it is sent, and forwards each new object, as a routing rule would."""

import queue
import re
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

from pydicom import Dataset, dcmread
from pynetdicom import AE, ALL_TRANSFER_SYNTAXES, AllStoragePresentationContexts, build_role, evt
from pynetdicom.association import Association

from ecgbridge_sim.line import HOST
from ecgbridge_sim.peer import PATIENCE_S, News, Peer, wait_for
from ecgbridge_sim.scan_station import scan_object

__all__ = ["Forwarded", "Pacs", "scan_object", "store"]

TIMEOUT_S = 60
FORWARD_PAUSE_S = 1.0
MUTE_LOOK_S = 0.1
OUT_OF_RESOURCES, CANNOT_UNDERSTAND, NO_SUCH_INSTANCE = 0xA700, 0xC000, 0x0112
FAULT_STATUSES: dict[str | None, int] = {"busy": OUT_OF_RESOURCES, "refusing": CANNOT_UNDERSTAND}
VERIFICATION, COMMITMENT, COMMITMENT_INSTANCE = "1.2.840.10008.1.1", "1.2.840.10008.1.20.1", "1.2.840.10008.1.20.1.1"
REPORT_DELAY_S = 0.1  # so that the answer to the request goes first


@dataclass(frozen=True)
class Forwarded:
    sop_instance_uid: str
    status: int | None
    """None if the receiver would not take its class or syntax."""


class Pacs(Peer):
    """Objects lie in `folder`, a folder to a study. Use it as a context manager."""

    def __init__(
        self,
        folder: Path,
        *,
        ae_title: str = "SIMPACS",
        host: str = HOST,
        port: int = 0,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self.folder, self.ae_title = folder, ae_title
        self.answer: Callable[[Dataset], int] = lambda _dataset: 0x0000
        """The status for each C-STORE. Replace it for a finer fault than `fault`. What fails is not stored."""
        self.offered: list[str] = []
        """The SOP Instance UID of every C-STORE, repeats and failures too."""
        self.stored: dict[str, Path] = {}
        self.forwarded: list[Forwarded] = []
        self.on_forwarded: Callable[[Forwarded], None] = lambda _forwarded: None
        self._received: dict[str, Path] = {}
        self.reports_to: tuple[int, str] | None = None
        """The port and title for commitment reports. None sends each on the association that asked."""
        self._storing = threading.Lock()
        self._route: tuple[str, int, str] | None = None
        self._to_forward: queue.Queue[Path | None] = queue.Queue()
        self._closing = threading.Event()
        self._ae = AE(ae_title)
        for sop_class in (
            VERIFICATION,
            COMMITMENT,
            *(context.abstract_syntax for context in AllStoragePresentationContexts),
        ):
            self._ae.add_supported_context(str(sop_class), ALL_TRANSFER_SYNTAXES)
        handlers: list[evt.EventHandlerType] = [(evt.EVT_C_STORE, self._on_store), (evt.EVT_N_ACTION, self._on_action)]
        server = self._ae.start_server((HOST, 0), block=False, evt_handlers=handlers, ssl_context=tls)
        assert server is not None
        try:
            super().__init__(server.server_address[1], port, host)
        except OSError:
            self._ae.shutdown()
            raise
        self._forwarder = threading.Thread(target=self._forward_all, name="pacs-forwarder", daemon=True)
        self._forwarder.start()

    def close(self) -> None:
        self._closing.set()
        self._to_forward.put(None)
        self._forwarder.join()
        super().close()
        self._ae.shutdown()

    def forward_to(self, port: int, ae_title: str = "ECGBRIDGE", *, host: str = HOST) -> None:
        """From now on. It forwards everything, results too, and tries again while the receiver is away."""
        self._route = (host, port, ae_title)

    def upload(self, dataset: Dataset) -> Path:
        """Store an object as if a scanner had sent it. Of two with one UID the first is kept."""
        name = f"{dataset.SOPClassUID.keyword.removesuffix('Storage')}-{dataset.SOPInstanceUID}.dcm"
        path = self.folder / _file_name(str(dataset.get("StudyInstanceUID", ""))) / _file_name(name)
        with self._storing:
            if dataset.SOPInstanceUID not in self.stored:
                path.parent.mkdir(parents=True, exist_ok=True)
                dataset.save_as(path, enforce_file_format=True)
                self.stored[dataset.SOPInstanceUID] = path
                if self._route:
                    self._to_forward.put(path)
            return self.stored[dataset.SOPInstanceUID]

    def upload_scan(
        self, content: bytes, patient_id: str = "TEST-1", patient_name: str = "Test^Patient", **attributes: object
    ) -> Dataset:
        """Upload a picture or a PDF, wrapped in a new study. `attributes` go by DICOM keyword."""
        self.upload(dataset := scan_object(content, patient_id, patient_name, **attributes))
        return dataset

    def wait_for(self, count: int = 1, timeout_s: float = PATIENCE_S) -> list[Dataset]:
        """The objects that came by C-STORE, and not by `upload`, once there are so many. Raises `TimeoutError`."""
        paths = wait_for(lambda: [*self._received.values()], count, "objects at the PACS", timeout_s)
        return [dcmread(path) for path in paths]

    @property
    def is_forwarding(self) -> bool:
        return self._to_forward.unfinished_tasks > 0

    def _on_store(self, event: evt.Event) -> int:
        if event.request._dataset_path:  # a server in this process has told pynetdicom to spool to disk
            dataset: Dataset = dcmread(event.dataset_path)
        else:
            dataset = dcmread(BytesIO(event.encoded_dataset()))
        self.offered.append(dataset.SOPInstanceUID)
        status = FAULT_STATUSES.get(self.fault) or self.answer(dataset)
        path = None
        if status == 0 or status >> 12 == 0xB:
            path = self._received[dataset.SOPInstanceUID] = self.upload(dataset)
        what = f"{dataset.SOPClassUID.name.removesuffix(' Storage')} for {dataset.get('PatientID') or 'nobody'}"
        self.on_news(News(what, None if self.fault == "mute" else f"{status:04X}", path))
        # For as long as the sender keeps the association open.
        while self.fault == "mute" and not event.assoc.acse.is_aborted() and not self._closing.wait(MUTE_LOOK_S):
            pass
        return status

    def _on_action(self, event: evt.Event) -> tuple[int, None]:
        threading.Timer(REPORT_DELAY_S, self._report, (event.action_information, event.assoc)).start()
        return 0, None

    def _report(self, request: Dataset, association: Association) -> None:
        report = Dataset()
        report.TransactionUID, asked = request.TransactionUID, request.ReferencedSOPSequence
        report.ReferencedSOPSequence = [item for item in asked if item.ReferencedSOPInstanceUID in self.stored]
        if lacking := [item for item in asked if item.ReferencedSOPInstanceUID not in self.stored]:
            for item in lacking:
                item.FailureReason = NO_SUCH_INSTANCE
            report.FailedSOPSequence = lacking
        if address := self.reports_to:
            (ae := AE(self.ae_title)).add_requested_context(COMMITMENT)
            role = build_role(COMMITMENT, scp_role=True)
            association = ae.associate(HOST, address[0], ae_title=address[1], ext_neg=[role])
        with suppress(RuntimeError):  # the association has ended, and the requester will ask again
            association.send_n_event_report(report, 2 if lacking else 1, COMMITMENT, COMMITMENT_INSTANCE)
        if address:
            association.release()

    def _forward_all(self) -> None:
        while (path := self._to_forward.get()) is not None:
            dataset = dcmread(path)
            while self._route and not self._closing.is_set():
                host, port, ae_title = self._route
                try:
                    status = store(dataset, port, ae_title, calling=self.ae_title, host=host)
                except ConnectionError:
                    status = OUT_OF_RESOURCES
                if status != OUT_OF_RESOURCES:
                    self.forwarded.append(Forwarded(dataset.SOPInstanceUID, status))
                    self.on_forwarded(self.forwarded[-1])
                    break
                self._closing.wait(FORWARD_PAUSE_S)
            self._to_forward.task_done()


def store(
    dataset: Dataset, port: int, ae_title: str = "ECGBRIDGE", *, calling: str = "SIMPACS", host: str = HOST
) -> int | None:
    """One C-STORE. None if its class or syntax was refused; `ConnectionError` if nobody answered."""
    ae = AE(calling)
    ae.connection_timeout = ae.acse_timeout = ae.dimse_timeout = TIMEOUT_S
    ae.add_requested_context(dataset.SOPClassUID, dataset.file_meta.TransferSyntaxUID)
    try:
        association = ae.associate(host, port, ae_title=ae_title)
    except OSError as error:
        raise ConnectionError(f"{host} cannot be reached: {error}.") from error
    if association.rejected_contexts:
        return None
    if association.is_established:
        answer = association.send_c_store(dataset)
        association.release()
        if "Status" in answer:
            return int(answer.Status)
    raise ConnectionError(f"Port {port} did not answer the C-STORE.")


def _file_name(text: str) -> str:
    return re.sub(r"[^\w.-]", "_", text).strip(".") or "unnamed"
