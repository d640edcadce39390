"""What `ecgbridge doctor` looks at. It makes no store, changes none, and sends no result."""

import os
import shutil
import stat
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal

from ecgbridge.config import Settings, web
from ecgbridge.config.doors import Archive, DicomSettings, FolderSettings, Hl7Settings
from ecgbridge.health import inventory
from ecgbridge.inbound import folder, listeners, query_retrieve
from ecgbridge.network import listen
from ecgbridge.outbound import adjusting
from ecgbridge.outbound.destinations import advice, cautions, probe, stranded
from ecgbridge.sdk import ConfigurationError, DestinationOptions, EcgBridgeError
from ecgbridge.store import destinations, nodes
from ecgbridge.store.blobs import Blobs
from ecgbridge.store.database import Database, is_up_to_date
from ecgbridge.store.folder import DATABASE_FILE, check_seal, explaining_faults, open_sqlite, visit_store

BYTES_PER_GB = 1024**3
LEAST_FREE_GB, AMPLE_FREE_GB = 0.5, 10.0  # one object of the largest size; some thousands of scans

Grade = Literal["ok", "warning", "fault"]
Verdicts = Iterator[tuple[Grade, str]]


@dataclass(frozen=True)
class Remark:
    subject: str
    grade: Grade
    words: str


def check_up(settings: Settings) -> Iterator[Remark]:
    yield Remark("configuration", "ok", "It is valid.")
    # All peers at once, since each may take its whole timeout.
    peers = [(f"destination {to.name}", partial(_destination, to, settings)) for to in settings.destinations]
    peers += [(f"archive {each.name}", partial(_archive, each, settings)) for each in settings.archives]
    with ThreadPoolExecutor(max(len(peers), 1)) as threads:
        answers = [threads.submit(_guarded, subject, check) for subject, check in peers]
        yield from _guarded("disk", partial(_disk, settings))
        yield from _guarded("database", partial(_database, settings))
        yield from _guarded("plugins", partial(_plugins, settings))
        profiles = (settings.profile, *(rule.profile for rule in settings.rules), settings.running_shadow)
        for profile in dict.fromkeys(filter(None, profiles)):
            yield from _guarded(f"profile {profile}", partial(_profile, profile, settings))
        for name, door in (("dicom", settings.dicom), ("hl7", settings.hl7), ("web", settings.web)):
            yield from _guarded(f"{name} door", partial(_door, name, door, settings))
        for words in (*listeners.exposures(settings), *web.exposures(settings.web)):
            yield Remark("doors", "warning", words)
        for hot in settings.folders:
            yield from _guarded(f"folder {hot.name}", partial(_hot_folder, hot))
        for answer in answers:
            yield from answer.result()
    if not settings.destinations:
        yield Remark("destinations", "warning", "There are none, so results are only stored. Add [[destinations]].")


def _guarded(subject: str, check: Callable[[], Verdicts]) -> list[Remark]:
    """One check's failure stops no other."""
    remarks = []
    try:
        for grade, words in check():
            remarks.append(Remark(subject, grade, words))
    except EcgBridgeError as error:
        remarks.append(Remark(subject, "fault", str(error)))
    except OSError as error:
        remarks.append(Remark(subject, "fault", f"{error.strerror}. Check its path, and who may use it."))
    return remarks


def _disk(settings: Settings) -> Verdicts:
    data_dir = settings.data_dir.absolute()
    nearest = next(path for path in (data_dir, *data_dir.parents) if path.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise ConfigurationError(f"{nearest} is no folder that this user may write in. Fix that, or change data_dir.")
    free_gb = shutil.disk_usage(nearest).free / BYTES_PER_GB
    if free_gb >= AMPLE_FREE_GB:
        yield "ok", f"{free_gb:.0f} GB are free for {data_dir}."
    else:
        grade: Grade = "fault" if free_gb < LEAST_FREE_GB else "warning"
        yield grade, f"Only {free_gb:.1f} GB are free for {data_dir}. Make room, or set [retention]."
    if nearest == data_dir and data_dir.stat().st_mode & stat.S_IRWXO:
        yield "warning", f"Other users may enter {data_dir}. Close it with chmod 700."
    if settings.blobs_url and settings.blobs_url.startswith("s3://"):
        _check_blobs(Blobs(settings.blobs_url))
        yield "ok", "The bucket for originals can be written."


def _database(settings: Settings) -> Verdicts:
    if (database := _existing_database(settings)) is None:
        yield "ok", "There is none yet. The first start makes it."
        return
    with closing(database), explaining_faults(), database.read() as connection:
        if not is_up_to_date(connection):
            yield "ok", "It answers. The next start makes its tables, or brings them up to date."
            return
    with visit_store(settings) as store:
        check_seal(store)
        _check_blobs(store.blobs)
        with store.database.write() as connection:
            healths = destinations.health(connection, (to.name for to in settings.destinations))
        yield "ok", "It is up to date, and the store can be written."
        for name in stranded(settings, store):
            yield "warning", f"Deliveries wait for '{name}', which is not configured. Give a destination that name."
    for health in healths:
        if health.failed:
            remedy = "`ecgbridge documents --undelivered` says why, and `ecgbridge retry` sends them again."
            yield "warning", f"Failed deliveries to '{health.name}': {health.failed}. {remedy}"
        if health.is_paused:
            yield "warning", f"'{health.name}' is paused, with {health.pending} pending. Resume it in the console."


def _existing_database(settings: Settings) -> Database | None:
    if settings.database_url:
        return Database(settings.database_url.get_secret_value())
    file = settings.data_dir.absolute() / DATABASE_FILE
    return open_sqlite(file) if file.exists() else None


def _check_blobs(blobs: Blobs) -> None:
    try:
        blobs.check()
    except OSError as error:
        raise ConfigurationError(
            f"The place for originals cannot be used: {error.strerror}. Check blobs_url."
        ) from error


def _profile(name: str, settings: Settings) -> Verdicts:
    from ecgbridge.pipeline import Pipeline

    Pipeline(name, settings.profiles)
    yield "ok", "Its plugins load, and take their options."


def _door(name: str, door: DicomSettings | Hl7Settings | web.WebSettings, settings: Settings) -> Verdicts:
    if door.tls:
        door.tls.context()
    try:
        listen(name, door.host, door.port).close()
    except ConfigurationError:
        if not _is_served(settings):
            raise
        yield "ok", f"Port {door.port} is taken, and a server is running on this store."
    else:
        yield "ok", f"It can listen on {door.host}, port {door.port}."


def _is_served(settings: Settings) -> bool:
    try:
        with visit_store(settings) as store, store.database.read() as connection:
            return any(node.is_alive and node.role == "server" for node in nodes.known(connection))
    except ConfigurationError:
        return False


def _hot_folder(hot: FolderSettings) -> Verdicts:
    folder.check_folder(hot)
    yield "ok", f"Files can be taken from {hot.path}."


def _archive(source: Archive, settings: Settings) -> Verdicts:
    query_retrieve.probe(source, settings.dicom.ae_title)
    yield "ok", "It answers queries."


def _plugins(settings: Settings) -> Verdicts:
    """One that is needed is a fault of the profile or destination that needs it."""
    found: list[str] = []
    with inventory.reporting_faults(settings.limits, found.append) as looking:
        looking.join()
    yield from (("warning", fault) for fault in found)


def _destination(to: DestinationOptions, settings: Settings) -> Verdicts:
    found = probe(to, settings)
    if found.is_well:
        yield "ok", found.outcome
    else:
        said = "".join(letter if letter.isprintable() else " " for letter in found.peer_words or "")
        yield "fault", " ".join(filter(None, (found.outcome, said and f"Its words: {said}", advice(to, settings))))
    with suppress(ConfigurationError):  # which the test has reported
        yield from (("warning", words) for words in cautions(to, settings))
    for step in to.adjust:
        adjusting.hook_of(step)
