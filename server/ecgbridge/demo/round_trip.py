"""The demo's round trip: starts the three parties, sends the scans, and tells what the store shows."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import sqlalchemy as sa
from pydicom import dcmread
from rich.console import Console
from rich.text import Text

from ecgbridge.auth import logins, users
from ecgbridge.auth.roles import UserRole
from ecgbridge.config import Settings
from ecgbridge.config.destinations import DicomDestination, Hl7Destination
from ecgbridge.config.doors import DicomSettings, Hl7Settings
from ecgbridge.config.values import LOOPBACK
from ecgbridge.config.web import WebSettings
from ecgbridge.demo.scans import DemoScan, own_scan, printed_scans
from ecgbridge.logs import configure_logs, printable
from ecgbridge.sdk import ConfigurationError
from ecgbridge.service import Service
from ecgbridge.store import audit, tables
from ecgbridge.store.documents import UNFINISHED
from ecgbridge.store.overview import DocumentLine, newest_documents
from ecgbridge.web.node import running_server
from ecgbridge.workers.lifetime import stop_put_off, stopping_on_sigterm
from ecgbridge_sim import ehr as simulated_ehr
from ecgbridge_sim.ehr import Ehr
from ecgbridge_sim.pacs import Pacs

LOOK_INTERVAL_S = 0.2
WATCHED_DOCUMENTS = 1000
IDLE_MIN = 12 * 60  # its users have no password to log in again with
TOLD_REASONS = 2  # the console has them all
MAX_WORKERS = 2  # a few pages do not pay for warming more
ITEMS = {"waveform": "ECG waveform", "sr": "structured report", "pdf": "PDF report", "oru": "ORU^R01"}
GUESTS: dict[UserRole, str] = {
    "physician": "As a physician, to mend a held page, release it and confirm it",
    "admin": "As an administrator, to see Operations too",
}
COLOURS = {"released": "green", "held": "yellow", "failed": "red", "refused": "red"}


def run_demo(files: list[Path], out: Path | None, *, stay: bool) -> bool:
    """True if every scan got a verdict and every released result arrived."""
    folder = _new_folder(out)
    with ExitStack() as stack:
        stack.enter_context(stopping_on_sigterm())
        configure_logs(stream=stack.enter_context((folder / "server.log").open("w", encoding="utf-8")))
        pacs, ehr = stack.enter_context(Pacs(folder / "pacs")), stack.enter_context(Ehr(folder / "ehr"))
        console = Console(highlight=False, soft_wrap=True)
        console.print(f"Starting ecgbridge between a simulated PACS (port {pacs.port}) and EHR (port {ehr.port}).")
        with stop_put_off():
            service, web_port = stack.enter_context(running_server(_settings(folder, pacs, ehr)))
        pacs.forward_to(service.dicom_port)
        url = f"http://{LOOPBACK}:{web_port}"
        ports = f"DICOM on port {service.dicom_port}, HL7 on {service.hl7_port}, the console at {url}"
        console.print(f"ecgbridge is up: {ports}\n")

        progress = _Progress(console, service, pacs, ehr)
        for scan in progress.open_files(files) if files else printed_scans(folder / "scans"):
            progress.send(scan)
            progress.print_news()
        with console.status("Reading and delivering"):
            while progress.print_news():
                time.sleep(LOOK_INTERVAL_S)
        succeeded = progress.conclude(folder, expects_release=not files)
        if stay:
            _invite(console, service, url)
            console.print(f"\nStill up. Send a scan to the PACS ({pacs.ae_title}, port {pacs.port}). Ctrl-C ends it.")
            progress.go_on()
        else:
            console.print("On a terminal, and without --once, the demo stays up and prints links to the console.")
    return succeeded


def _invite(console: Console, service: Service, url: str) -> None:
    """Users without a password, who can only come by these links."""
    database, by = service.store.database, audit.command_user()
    console.print("\nOpen the console. Each link logs in once.")
    for role, purpose in GUESTS.items():
        user = users.add(database, by, f"demo-{role}", role, None, f"Demo {role.title()}")
        console.print(f"  {purpose}:\n  {url}/login/link?code={logins.new_link(database, by, user.name)}", markup=False)


class _Progress:
    """Says each thing once, as the store comes to show it."""

    def __init__(self, console: Console, service: Service, pacs: Pacs, ehr: Ehr) -> None:
        self._console, self._service, self._pacs, self._ehr = console, service, pacs, ehr
        self._titles: dict[str, str] = {}  # by the sender's reference
        self._told: set[tuple[int, str]] = set()
        self._documents: list[DocumentLine] = []
        self._unsent = 0

    def open_files(self, files: list[Path]) -> Iterator[DemoScan]:
        for number, path in enumerate(files, start=1):
            try:
                yield own_scan(path, number)
            except OSError as error:
                self._unsent += 1
                self._say("demo", f"{path} cannot be read: {error.strerror}.", "red")

    def send(self, scan: DemoScan) -> None:
        if scan.dataset is not None:
            self._titles[scan.dataset.SOPInstanceUID] = scan.title
            self._pacs.upload(scan.dataset)
            self._say("PACS", f"stores {scan.title} and forwards it")
        else:
            self._say("EHR", f"sends {scan.title} in an ORU^R01")
            message = simulated_ehr.scan_message(scan.content, scan.patient_id, scan.patient_name)
            answer = simulated_ehr.send(message, self._service.hl7_port)
            self._titles[answer.control_id] = scan.title

    def print_news(self) -> bool:
        """True while anything is under way."""
        was_forwarding = self._pacs.is_forwarding
        with self._service.store.database.read() as connection:
            self._documents = newest_documents(connection, WATCHED_DOCUMENTS)[::-1]
            for document in self._documents:
                self._tell(document, connection)
        is_unfinished = (
            document.status in UNFINISHED or any(delivery.status == "pending" for delivery in document.deliveries)
            for document in self._documents
        )
        return was_forwarding or any(is_unfinished) or self._pacs.is_forwarding

    def conclude(self, folder: Path, *, expects_release: bool) -> bool:
        deliveries = [delivery for document in self._documents for delivery in document.deliveries]
        returned = {delivery.reference for delivery in deliveries}
        self._console.print()
        if echoes := sum(forwarded.sop_instance_uid in returned for forwarded in self._pacs.forwarded):
            self._console.print(f"The PACS forwarded {echoes} results back. ecgbridge knew them, so nothing looped.")
        not_taken = [f for f in self._pacs.forwarded if f.status is None and f.sop_instance_uid in self._titles]
        for forwarded in not_taken:
            self._say("ecgbridge", f"takes no objects like {self._titles[forwarded.sop_instance_uid]}", "red")
        for label, name in (("Scans and returned objects", "pacs"), ("Messages", "ehr"), ("PDF reports", "reports")):
            if (folder / name).is_dir():
                self._console.print(Text(f"{label}: {folder / name}"))
        self._console.print(Text(f"The server's log: {folder / 'server.log'}"))
        statuses = {document.status for document in self._documents}
        went_wrong = self._unsent or not_taken or statuses & {"failed", "refused"}
        all_arrived = all(delivery.status == "delivered" for delivery in deliveries)
        return not went_wrong and all_arrived and (bool(deliveries) or not expects_release)

    def go_on(self) -> None:
        try:
            while True:
                self.print_news()
                time.sleep(1)
        except KeyboardInterrupt:
            self._console.print("Stopping.")

    def _tell(self, document: DocumentLine, connection: sa.Connection) -> None:
        name = f"document {document.id}"
        if self._is_news(document, "received"):
            title = self._titles.get(document.sender_reference, "a scan").partition(" (")[0]
            self._say("ecgbridge", f"has {title} on disk as {name}, and acknowledges it")
        if document.status not in UNFINISHED and self._is_news(document, document.status):
            reasons = [reason.message for recording in document.recordings for reason in recording.reasons]
            detail = document.cause or " ".join(reasons[:TOLD_REASONS]) or _summary(connection, document.id)
            self._say("ecgbridge", f"{name} {document.status}: {detail}", COLOURS.get(document.status, ""))
        for delivery in document.deliveries:
            if delivery.status != "pending" and self._is_news(document, f"delivery {delivery.id}"):
                what = f"the {ITEMS.get(delivery.item, delivery.item)} of {name}"
                if delivery.status != "delivered":
                    self._say("ecgbridge", f"could not deliver {what}: {delivery.outcome}", "red")
                    continue
                self._say(delivery.destination.upper(), f"has {what}")
                if delivery.item == "pdf":
                    self._save_report(delivery.reference, f"document-{document.id}-{delivery.id}.pdf")

    def _save_report(self, sop_instance_uid: str, name: str) -> None:
        """Out of its DICOM wrapping, for whoever has no viewer at hand."""
        folder = self._pacs.folder.with_name("reports")
        folder.mkdir(exist_ok=True)
        (folder / name).write_bytes(dcmread(self._pacs.stored[sop_instance_uid]).EncapsulatedDocument)

    def _is_news(self, document: DocumentLine, topic: str) -> bool:
        is_news = (document.id, topic) not in self._told
        self._told.add((document.id, topic))
        return is_news

    def _say(self, who: str, what: str, colour: str = "") -> None:
        self._console.print(Text.assemble((f"{who:>9}  ", "bold"), (printable(what), colour)))


def _summary(connection: sa.Connection, document_id: int) -> str:
    results, measurements = tables.results, tables.measurements
    is_rate = (measurements.c.key == "heart_rate_bpm") & (measurements.c.source == "signal")
    rows = connection.execute(
        sa.select(results.c.layout, measurements.c.value)
        .select_from(results.join(tables.recordings))
        .outerjoin(measurements, (measurements.c.result_id == results.c.id) & is_rate)
        .where(tables.recordings.c.document_id == document_id, results.c.version == tables.recordings.c.version)
    )
    return "; ".join(
        f"{layout or 'digital signal'}, " + ("no heart rate" if rate is None else f"heart rate {rate:.0f}/min")
        for layout, rate in rows
    )


def _new_folder(parent: Path | None) -> Path:
    try:
        if parent:
            parent.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix="ecgbridge-demo-", dir=parent)).absolute()
    except OSError as error:
        raise ConfigurationError(
            f"No folder can be made in {parent or tempfile.gettempdir()}: {error.strerror}."
        ) from error


def _settings(folder: Path, pacs: Pacs, ehr: Ehr) -> Settings:
    """Without the `ECGBRIDGE_…` variables: they may name a real database or PACS."""
    settings = Settings.model_construct(
        data_dir=folder / "data",
        dicom=DicomSettings(port=0),
        hl7=Hl7Settings(port=0),
        web=WebSettings(port=0, logout_after_idle_min=IDLE_MIN),
        destinations=(
            DicomDestination(name="pacs", kind="dicom", host=LOOPBACK, port=pacs.port, ae_title=pacs.ae_title),
            Hl7Destination(name="ehr", kind="hl7", host=LOOPBACK, port=ehr.port),
        ),
    )
    return settings.model_copy(update={"workers": min(settings.workers, MAX_WORKERS)})
