"""The connection to SQLite or PostgreSQL, and its transactions."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from ecgbridge.sdk import ConfigurationError

BUSY_TIMEOUT_S = 20  # for SQLite's one writer; under the 30 s that senders commonly wait for an answer
KEPT_CONNECTIONS, FURTHER_CONNECTIONS = 8, 24


class Database:
    def __init__(self, url: str | sa.URL) -> None:
        try:
            self.engine = sa.create_engine(
                url,
                hide_parameters=True,  # an error's text would otherwise quote the patient
                pool_size=KEPT_CONNECTIONS,
                max_overflow=FURTHER_CONNECTIONS,
                pool_pre_ping=True,
            )
        except (sa.exc.ArgumentError, ImportError, ValueError, TypeError) as error:
            raise ConfigurationError(
                "database_url is not usable. It has the form postgresql+psycopg://user:password@host/database."
            ) from error
        self.is_sqlite = self.engine.dialect.name == "sqlite"
        if self.is_sqlite:
            sa.event.listen(self.engine, "connect", _prepare_sqlite)

    def read(self) -> sa.Connection:
        return self.engine.connect()

    @contextmanager
    def write(self, lock: str | None = None) -> Iterator[sa.Connection]:
        """A transaction that is on disk when the block ends. Those that name the same lock run one at a time."""
        with self.engine.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            elif lock is not None:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(sa.func.hashtext(lock))))
            yield connection

    def migrate(self) -> None:
        config = Config()
        config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        with self.write(lock="migrations") as connection:
            if MigrationContext.configure(connection).get_current_revision() not in {None, *known}:
                raise ConfigurationError("The database was written by a newer release of ecgbridge. Upgrade this one.")
            config.attributes["connection"] = connection
            command.upgrade(config, "head")

    def close(self) -> None:
        self.engine.dispose()


def _prepare_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = "IMMEDIATE"  # for the transactions that DBOS begins
    for pragma in (f"busy_timeout={BUSY_TIMEOUT_S * 1000}", "journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
        connection.execute(f"PRAGMA {pragma}")
