"""The connection to SQLite or PostgreSQL, its transactions and its locks."""

import fcntl
import hashlib
import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from ecgbridge.sdk import ConfigurationError

BUSY_TIMEOUT_S = 20  # for SQLite's one writer or a free connection; under the 30 s that senders commonly wait
FLUSH_WAIT_MS, FLUSH_PAUSE_S = 100, 0.5  # writers are held up while a flush waits for readers, and go on in its pauses
KEPT_CONNECTIONS, FURTHER_CONNECTIONS = 8, 24
SQLITE_PRAGMAS = (
    f"busy_timeout={BUSY_TIMEOUT_S * 1000}",
    "journal_mode=WAL",
    "synchronous=FULL",
    "foreign_keys=ON",
    "secure_delete=ON",  # what is erased must not linger in free pages
    "wal_autocheckpoint=4000",  # pages: every document changes the same thirty, which are then copied back less often
    "journal_size_limit=67108864",  # bytes: the log grows during a backup, and is to shrink again
)
# A database that vanishes without a word is noticed before a sender gives up. The URL may say otherwise.
POSTGRES_CLIENT = {
    "application_name": "ecgbridge",
    "client_encoding": "utf8",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "3",
    "tcp_user_timeout": "15000",
}
# A node that freezes or vanishes loses its locks within half a minute.
POSTGRES_SESSION = (
    "SET idle_in_transaction_session_timeout = '30s'; SET TIME ZONE 'UTC'; "
    "SET tcp_keepalives_idle = 15; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3"
)


class Database:
    def __init__(self, url: str | sa.URL) -> None:
        try:
            url = _with_defaults(sa.make_url(url))
            self.is_sqlite = url.get_backend_name() == "sqlite"
            self.engine = sa.create_engine(
                url,
                hide_parameters=True,  # an error's text would otherwise quote the patient
                pool_size=KEPT_CONNECTIONS,
                max_overflow=FURTHER_CONNECTIONS,
                pool_timeout=BUSY_TIMEOUT_S,
                pool_pre_ping=not self.is_sqlite,
            )
        except ImportError as error:
            raise ConfigurationError(
                "PostgreSQL needs a driver. Install ecgbridge with its extra 'postgres'."
            ) from error
        except (sa.exc.ArgumentError, ValueError, TypeError) as error:
            raise ConfigurationError(
                "database_url is not usable. It has the form postgresql+psycopg://user:password@host/database, "
                "with %40 for an @ in the password."
            ) from error
        self._sqlite_writer = threading.Lock()
        sa.event.listen(self.engine, "connect", _prepare_sqlite if self.is_sqlite else _prepare_postgres)

    def read(self) -> sa.Connection:
        return self.engine.connect()

    @contextmanager
    def write(self, lock: str | None = None) -> Iterator[sa.Connection]:
        """A transaction that is on disk when the block ends. Those that name the same lock run one at a time."""
        with self._writers_turn() if self.is_sqlite else nullcontext(), self.engine.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            elif lock is not None:
                take_lock(connection, lock)
            yield connection

    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        """Sees the store as it was at one moment, for as long as it takes, and hinders no writer."""
        with self.engine.connect() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
                connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            yield connection

    def claim(self, name: str, *, wait: bool = False) -> AbstractContextManager[bool]:
        """A lock among all processes and nodes, outside any transaction. True if got. It ends with its holder."""
        return self._claim_file(name, wait) if self.is_sqlite else self._claim_in_postgres(name, wait)

    def migrate(self) -> None:
        with self.write(lock="migrations") as connection:
            if not is_up_to_date(connection):
                config = _migrations()
                config.attributes["connection"] = connection
                command.upgrade(config, "head")

    def flush_log(self, patience_s: float = 0) -> bool:
        """Rids SQLite's files of deleted rows, by moving the write-ahead log into the database and emptying it.

        False if a snapshot from before the deletion is still open, which needs them.
        """
        if not self.is_sqlite:
            return True
        deadline_s = time.monotonic() + patience_s
        with self.read() as connection:
            connection.exec_driver_sql(f"PRAGMA busy_timeout={FLUSH_WAIT_MS}")
            try:
                while connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one().busy:
                    if time.monotonic() >= deadline_s:
                        return False
                    time.sleep(FLUSH_PAUSE_S)
            finally:
                connection.exec_driver_sql(f"PRAGMA busy_timeout={BUSY_TIMEOUT_S * 1000}")
        return True

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _writers_turn(self) -> Iterator[None]:
        """SQLite would have our threads sleep and try again, so that four senders were slower than one."""
        if not self._sqlite_writer.acquire(timeout=BUSY_TIMEOUT_S):
            raise sa.exc.TimeoutError("Another transaction has not ended.")
        try:
            yield
        finally:
            self._sqlite_writer.release()

    @contextmanager
    def _claim_file(self, name: str, wait: bool) -> Iterator[bool]:
        folder = Path(str(self.engine.url.database)).with_name("locks")
        folder.mkdir(mode=0o700, exist_ok=True)
        descriptor = os.open(folder / hashlib.sha256(name.encode()).hexdigest()[:16], os.O_CREAT | os.O_RDWR, 0o600)
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
                is_mine = True
            except BlockingIOError:
                is_mine = False
            yield is_mine
        finally:
            os.close(descriptor)

    @contextmanager
    def _claim_in_postgres(self, name: str, wait: bool) -> Iterator[bool]:
        key = sa.func.hashtextextended(name, 0)
        with self.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            if wait:
                connection.execute(sa.select(sa.func.pg_advisory_lock(key)))
            is_mine = wait or bool(connection.scalar(sa.select(sa.func.pg_try_advisory_lock(key))))
            try:
                yield is_mine
            finally:
                if is_mine:
                    try:
                        connection.execute(sa.select(sa.func.pg_advisory_unlock(key)))
                    except sa.exc.DBAPIError:
                        connection.invalidate()  # which ends the lock too


def take_lock(connection: sa.Connection, name: str) -> None:
    """Until the end of a transaction of `Database.write`. SQLite runs those one at a time anyway."""
    if connection.dialect.name != "sqlite":
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(sa.func.hashtext(name))))


def is_up_to_date(connection: sa.Connection) -> bool:
    """Raises `ConfigurationError` for a store from a newer release."""
    scripts = ScriptDirectory.from_config(_migrations())
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision not in {None, *(script.revision for script in scripts.walk_revisions())}:
        raise ConfigurationError("The database was written by a newer release of ecgbridge. Upgrade this one.")
    return revision == scripts.get_current_head()


def _migrations() -> Config:
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    return config


def _with_defaults(url: sa.URL) -> sa.URL:
    if url.get_backend_name() == "sqlite":
        return url
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise ValueError("neither SQLite nor PostgreSQL")
    if "@" in (url.host or ""):  # an error would quote it
        raise ValueError("a part of the password has become the host")
    return url.set(drivername="postgresql+psycopg", query={**POSTGRES_CLIENT, **url.query})


def _prepare_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = "IMMEDIATE"  # for the transactions that DBOS begins
    for pragma in SQLITE_PRAGMAS:
        connection.execute(f"PRAGMA {pragma}")


def _prepare_postgres(connection: Any, _record: object) -> None:  # noqa: ANN401 (the driver is an extra)
    connection.execute(POSTGRES_SESSION)
    connection.commit()
