"""All the destinations of a running server, and what an operator can do with each."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import structlog

from ecgbridge.config import Settings
from ecgbridge.config.destinations import load_kind
from ecgbridge.config.web import console_url
from ecgbridge.dicom.association import TakeReport
from ecgbridge.logs import describe_fault
from ecgbridge.outbound.commitment import take_report
from ecgbridge.outbound.notifier import Notifier, wants_notices
from ecgbridge.outbound.worker import DeliveryWorker, DestinationThread
from ecgbridge.plugins.registry import blaming
from ecgbridge.sdk import (
    ConfigurationError,
    DeliveryError,
    DestinationOptions,
    EcgBridgeError,
    Outcome,
    Parcel,
    PluginError,
    Sender,
    Station,
    UnansweredError,
)
from ecgbridge.store import audit, destinations, outbox, overview
from ecgbridge.store.destinations import Health
from ecgbridge.store.folder import Store
from ecgbridge.workers.pool import WorkerPool

log = structlog.get_logger()

PROBE_TIMEOUT_S = 10.0  # a person is waiting


@dataclass(frozen=True)
class Probe:
    is_well: bool
    outcome: str
    peer_words: str | None = None


@dataclass(frozen=True)
class Retry:
    destination: str
    failed: int
    """How many failed deliveries go again."""
    due: int
    """With those that only waited."""
    is_paused: bool


@dataclass(frozen=True)
class Destinations:
    """What it changes is in the database, so that the workers of every node follow it."""

    settings: Settings
    store: Store
    workers: Sequence[DestinationThread] = ()

    def wake(self) -> None:
        for worker in self.workers:
            worker.wake()

    def health(self) -> list[Health]:
        with self.store.database.read() as connection:
            return destinations.health(connection, (destination.name for destination in self.settings.destinations))

    def test(self, name: str) -> Probe:
        found = probe(named(self.settings, name), self.settings)
        with self.store.database.write() as connection:
            destinations.note_test(connection, name, None if found.is_well else found.outcome)
        return found

    def pause(self, who: str, name: str) -> None:
        with self.store.database.write() as connection:
            destinations.pause(connection, named(self.settings, name).name)
            audit.record(connection, who, "destination_paused", detail=name)

    def resume(self, who: str, name: str) -> None:
        with self.store.database.write() as connection:
            destinations.resume(connection, named(self.settings, name).name)
            audit.record(connection, who, "destination_resumed", detail=name)
        self.wake()

    def retry(
        self, who: str, destination: str | None = None, document_id: int | None = None, delivery_id: int | None = None
    ) -> list[Retry]:
        """Failed deliveries go again, and postponed ones at once. Without a destination, to each of them."""
        chosen = self.settings.destinations if destination is None else [named(self.settings, destination)]
        retries = []
        with self.store.database.write() as connection:
            for name in (each.name for each in chosen):
                failed = outbox.retry(connection, destination=name, document_id=document_id, delivery_id=delivery_id)
                due = overview.count_due(connection, name, delivery_id)
                if failed or due:
                    detail = f"delivery {delivery_id}" if delivery_id else f"{failed} to {name}"
                    audit.record(connection, who, "retried", document_id=document_id, detail=detail)
                retries.append(Retry(name, failed, due, destinations.is_paused(connection, name)))
        self.wake()
        return retries


class GuardedSender:
    """Holds any sender to its contract, so that no fault of a plugin's ends a worker or passes for a delivery."""

    def __init__(self, sender: Sender) -> None:
        self._sender = sender

    def send(self, parcel: Parcel) -> Outcome:
        return self._outcome("Sending", lambda: self._sender.send(parcel))

    def test(self) -> Outcome:
        return self._outcome("The test", self._sender.test)

    def close(self) -> None:
        with suppress(Exception, SystemExit):  # what was sent stands, and the next attempt shows what is wrong
            self._sender.close()

    def _outcome(self, what: str, attempt: Callable[[], object]) -> Outcome:
        try:
            outcome = attempt()
        except DeliveryError:
            raise
        except (Exception, SystemExit) as error:
            self.close()
            raise UnansweredError(f"{what} failed with {describe_fault(error)}.") from error
        if not isinstance(outcome, Outcome):
            raise UnansweredError(f"{what} returned {type(outcome).__name__} where Outcome belongs.")
        return outcome


@contextmanager
def delivering(settings: Settings, store: Store, pool: WorkerPool | None) -> Iterator[Destinations]:
    """`pool` renders, and has run `rendering.load`. A server without destinations needs none."""
    on_report = partial(take_report, database=store.database)
    senders = [sender_for(destination, settings, on_report) for destination in settings.destinations]
    for destination in settings.destinations:
        with suppress(EcgBridgeError):  # a hook that only advises stops nothing
            for words in cautions(destination, settings):
                log.warning("destination_doubtful", destination=destination.name, cause=words)
    for name in stranded(settings, store):
        log.warning(
            "deliveries_stranded", destination=name, cause="They wait for a destination that is not configured."
        )
    with ExitStack() as stack:
        workers: list[DestinationThread] = []
        for destination, sender in zip(settings.destinations, senders, strict=True):
            assert pool is not None
            workers.append(stack.enter_context(closing(DeliveryWorker(destination, sender, store, pool, settings))))
        for notified in filter(wants_notices, settings.destinations):
            notifier = Notifier(notified, sender_for(notified, settings), store.database, console_url(settings.web))
            workers.append(stack.enter_context(closing(notifier)))
        for worker in workers:  # all at once, so that their last answers are awaited together
            stack.callback(worker.stop)
        yield Destinations(settings, store, workers)


def probe(destination: DestinationOptions, settings: Settings) -> Probe:
    """Tries the destination from this process, on a connection of its own. No result is sent."""
    if isinstance(timeout_s := getattr(destination, "timeout_s", None), int | float):
        destination = destination.model_copy(update={"timeout_s": min(timeout_s, PROBE_TIMEOUT_S)})
    try:
        with closing(sender_for(destination, settings)) as sender:
            return Probe(True, sender.test().words)
    except DeliveryError as error:
        return Probe(False, error.outcome.words, error.outcome.peer_words)
    except ConfigurationError as error:
        return Probe(False, str(error))


def advice(destination: DestinationOptions, settings: Settings) -> str:
    """What to check when its test has failed."""
    return str(_ask(destination, settings, "advice") or "")


def cautions(destination: DestinationOptions, settings: Settings) -> list[str]:
    """Warnings about its options, from its plugin and from the host."""
    found = list(_ask(destination, settings, "cautions") or ())
    if wants_notices(destination) and not settings.web.public_url:
        found.append(
            f"Its notices link to {console_url(settings.web)}. Set web.public_url to the address that people use."
        )
    return found


def _ask(destination: DestinationOptions, settings: Settings, hook: str) -> Any:  # noqa: ANN401  (each has its own)
    kind = load_kind(destination.kind)
    with blaming(kind.entry):
        return kind.hooks[hook](options=destination, station=station_of(settings)) if hook in kind.hooks else None


def stranded(settings: Settings, store: Store) -> list[str]:
    """The names that deliveries wait for, and that no destination has."""
    with store.database.read() as connection:
        waiting = outbox.waiting_destinations(connection)
    return sorted(waiting - {destination.name for destination in settings.destinations})


def named(settings: Settings, name: str) -> DestinationOptions:
    for destination in settings.destinations:
        if destination.name == name:
            return destination
    known = ", ".join(destination.name for destination in settings.destinations) or "none"
    raise ConfigurationError(f"There is no destination named '{name}'. The configuration has: {known}.")


def station_of(settings: Settings, on_report: TakeReport | None = None) -> Station:
    return Station(ae_title=settings.dicom.ae_title, dicom_host=settings.dicom.host, on_commitment=on_report)


def sender_for(destination: DestinationOptions, settings: Settings, on_report: TakeReport | None = None) -> Sender:
    """Raises `ConfigurationError`, such as for a plugin or a certificate that cannot be loaded."""
    try:
        kind = load_kind(destination.kind)
        with blaming(kind.entry):
            sender = kind.hooks["sender"](options=destination, station=station_of(settings, on_report))
        if not all(callable(getattr(sender, name, None)) for name in ("send", "test", "close")):
            raise kind.entry.at_fault("returned no Sender with send, test and close")
    except (ConfigurationError, PluginError) as error:
        raise ConfigurationError(f"The destination '{destination.name}' cannot be used. {error}") from error
    return GuardedSender(sender)
