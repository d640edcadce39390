"""The data folder, and the store that it holds."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

import sqlalchemy as sa

from ecgbridge.config import Settings
from ecgbridge.sdk import ConfigurationError
from ecgbridge.store.blobs import Blobs
from ecgbridge.store.database import Database

DATABASE_FILE = "ecgbridge.sqlite"
UNAVAILABLE = (OSError, sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.TimeoutError)
"""What a full disk or a lost database raises. It is no fault of the document, and worth trying again."""


@dataclass(frozen=True)
class Store:
    database: Database
    blobs: Blobs


@contextmanager
def own_store(settings: Settings) -> Iterator[Store]:
    """For the server: makes the store or brings it up to date, and keeps any other server out of it."""
    folder = settings.data_dir.absolute()
    with ExitStack() as stack:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = stack.enter_context((folder / "server.lock").open("w"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if settings.database_url is None:
                # SQLite's other files take this one's mode.
                os.close(os.open(folder / DATABASE_FILE, os.O_CREAT | os.O_RDWR, 0o600))
        except BlockingIOError as error:
            raise ConfigurationError(f"Another ecgbridge server is using the data folder {folder}.") from error
        except OSError as error:
            message = f"The data folder {folder} cannot be written: {error.strerror}. Mend that, or change data_dir."
            raise ConfigurationError(message) from error
        try:
            blobs = Blobs(settings.blobs_url or str(folder / "blobs"))
            blobs.prepare()
        except (OSError, ImportError, ValueError) as error:
            raise ConfigurationError(f"The place for originals cannot be used: {error}. Check blobs_url.") from error
        database = stack.enter_context(closing(_database(settings)))
        with _explaining_faults():
            database.migrate()
        yield Store(database, blobs)


@contextmanager
def visit_database(settings: Settings) -> Iterator[sa.Connection]:
    """For a command that looks at the store, whether or not a server is running on it."""
    folder = settings.data_dir.absolute()
    if settings.database_url is None and not os.access(folder / DATABASE_FILE, os.R_OK):
        raise ConfigurationError(f"There is no readable store in {folder}. Give the server's --config, as its user.")
    with closing(_database(settings)) as database, _explaining_faults(), database.read() as connection:
        yield connection


def _database(settings: Settings) -> Database:
    if settings.database_url:
        return Database(settings.database_url.get_secret_value())
    return Database(sa.URL.create("sqlite", database=str(settings.data_dir.absolute() / DATABASE_FILE)))


@contextmanager
def _explaining_faults() -> Iterator[None]:
    try:
        yield
    except sa.exc.DBAPIError as error:
        cause = str(error.orig).strip().partition("\n")[0]
        raise ConfigurationError(f"The database cannot be used: {cause}.") from error
