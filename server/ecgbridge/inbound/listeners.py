"""One server's Storage SCP, MLLP listener, hot folders and catch-up queries, opened and closed together."""

from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from ecgbridge.config import Settings
from ecgbridge.dicom.association import TakeReport
from ecgbridge.inbound.dicom import StorageSCP
from ecgbridge.inbound.folder import LOOK_INTERVAL_S, HotFolder
from ecgbridge.inbound.hl7.listener import MllpListener
from ecgbridge.inbound.intake import Intake
from ecgbridge.jobs.periodic import PeriodicTask
from ecgbridge.network import is_loopback

if TYPE_CHECKING:
    from ecgbridge.inbound.backfill import CatchUp


class Listeners:
    """Takes the ports when it is made, so that a taken one is found before anything slow has begun."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        with ExitStack() as stack:
            self._dicom = stack.enter_context(closing(StorageSCP(settings)))
            self._hl7 = stack.enter_context(closing(MllpListener(settings)))
            self._stack = stack.pop_all()
        self.dicom_port, self.hl7_port = self._dicom.port, self._hl7.port

    def open(self, intake: Intake, take_commitment_report: TakeReport | None = None) -> None:
        self._dicom.open(intake, take_commitment_report)
        self._hl7.open(intake)
        for folder in self._settings.folders:
            self._watch("hot-folder", LOOK_INTERVAL_S, HotFolder(folder, intake))
        for archive in self._settings.archives:
            if every_s := archive.catch_up_every_s:
                from ecgbridge.inbound.backfill import SCHEDULE_CHECK_S, CatchUp

                self._watch("catch-up", min(every_s, SCHEDULE_CHECK_S), CatchUp(archive, every_s, intake))

    def close(self) -> None:
        """Whoever is being answered gets the answer. It may be called twice."""
        self._stack.close()

    def _watch(self, name: str, interval_s: float, watcher: "HotFolder | CatchUp") -> None:
        self._stack.callback(PeriodicTask(name, interval_s, watcher.look).close)
        self._stack.callback(watcher.stopping.set)


def exposures(settings: Settings) -> list[str]:
    """A warning for each door through which any stranger on the network could file an ECG."""
    return [
        f"The {name.upper()} door listens on {door.host} with neither TLS nor a list of senders. "
        f"Set {name}.allowed or {name}.tls."
        for name, door in (("dicom", settings.dicom), ("hl7", settings.hl7))
        if not (is_loopback(door.host) or door.tls or door.allowed)
    ]
