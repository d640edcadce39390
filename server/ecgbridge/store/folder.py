"""The data folder, and the ways to open the store: as its server, or as a command or worker beside one."""

import fcntl
import os
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from ecgbridge.config import Settings
from ecgbridge.sdk import ConfigurationError
from ecgbridge.store.blobs import Blobs
from ecgbridge.store.database import Database, is_up_to_date
from ecgbridge.store.tables.upkeep import seal

DATABASE_FILE = "ecgbridge.sqlite"
BLOBS_FOLDER = "blobs"
LOCK_FILE = "server.lock"
# InternalError is what PostgreSQL raises once it has become a standby, or has ended a transaction that idled.
UNAVAILABLE = (OSError, sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.InternalError, sa.exc.TimeoutError)
"""What a full disk or a lost database raises. It is no fault of the document, and worth trying again."""


@dataclass(frozen=True)
class Store:
    database: Database
    blobs: Blobs


@contextmanager
def own_store(settings: Settings) -> Iterator[Store]:
    """For the server: makes the store or brings it up to date, and keeps any other server out of the data folder."""
    folder = settings.data_dir.absolute()
    _refuse_root(folder)
    with ExitStack() as stack:
        with _writing_in(folder):
            lock = stack.enter_context((folder / LOCK_FILE).open("w"))
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError as error:
                raise ConfigurationError(f"Another ecgbridge server is using the data folder {folder}.") from error
        yield stack.enter_context(_made_store(settings))


@contextmanager
def visit_store(settings: Settings, *, create: bool = False) -> Iterator[Store]:
    """For a command, whether or not a server is running. With `create`, a store is made or brought up to date."""
    folder = settings.data_dir.absolute()
    _refuse_root(folder)
    if create:
        with _made_store(settings) as store, explaining_faults():
            yield store
        return
    if settings.database_url is None and not os.access(folder / DATABASE_FILE, os.R_OK):
        raise ConfigurationError(f"There is no readable store in {folder}. Give the server's --config, as its user.")
    with closing(_database(settings)) as database, explaining_faults():
        with database.read() as connection:
            if not is_up_to_date(connection):
                raise ConfigurationError("The store is empty, or of an older release. Start `ecgbridge serve` once.")
        yield Store(database, _blobs(settings))


@contextmanager
def visit_database(settings: Settings) -> Iterator[sa.Connection]:
    """For a command that only looks."""
    with visit_store(settings) as store, store.database.read() as connection:
        yield connection


def check_seal(store: Store) -> None:
    """A node with a blob store of its own, or one that is not mounted, would take every original for lost."""
    with explaining_faults(), _explaining_blob_faults(), store.database.write(lock="seal") as connection:
        sha256 = connection.scalar(sa.select(seal.c.sha256))
        if sha256 is None:
            connection.execute(seal.insert().values(sha256=store.blobs.put(secrets.token_bytes())))
        elif store.blobs.age_s(sha256) is None:
            raise ConfigurationError(
                f"The files that belong to this database are not in {store.blobs.url}. "
                "Mount them, or give every node the same blobs_url."
            )


def open_sqlite(path: Path) -> Database:
    if not path.exists():
        path.touch(mode=0o600)  # SQLite's other files take this one's mode
    return Database(sa.URL.create("sqlite", database=str(path)))


@contextmanager
def explaining_faults() -> Iterator[None]:
    try:
        yield
    except sa.exc.DBAPIError as error:
        cause = str(error.orig).strip().partition("\n")[0]  # further lines may quote a row
        raise ConfigurationError(f"The database cannot be used: {cause}.") from error


@contextmanager
def _made_store(settings: Settings) -> Iterator[Store]:
    blobs = _blobs(settings)
    with nullcontext() if settings.database_url else _writing_in(settings.data_dir.absolute()):
        database = _database(settings)
    with closing(database):
        with explaining_faults():
            database.migrate()
        with _explaining_blob_faults():
            blobs.prepare()
        check_seal(store := Store(database, blobs))
        yield store


def _database(settings: Settings) -> Database:
    if settings.database_url:
        return Database(settings.database_url.get_secret_value())
    return open_sqlite(settings.data_dir.absolute() / DATABASE_FILE)


def _blobs(settings: Settings) -> Blobs:
    return Blobs(settings.blobs_url or str(settings.data_dir.absolute() / BLOBS_FOLDER))


def _refuse_root(folder: Path) -> None:
    lock = folder / LOCK_FILE
    if os.geteuid() == 0 and lock.exists() and (owner := lock.stat().st_uid) != 0:
        raise ConfigurationError(
            f"The store in {folder} belongs to user {owner}, who could not read what root writes. Be that user."
        )


@contextmanager
def _writing_in(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        yield
    except OSError as error:
        message = f"The data folder {folder} cannot be written: {error.strerror}. Fix that, or change data_dir."
        raise ConfigurationError(message) from error


@contextmanager
def _explaining_blob_faults() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ConfigurationError(
            f"The place for originals cannot be used: {error.strerror}. Check blobs_url."
        ) from error
