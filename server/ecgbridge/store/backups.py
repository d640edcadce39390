"""A backup is a folder with one SQLite file and the blobs that it names, whatever the store is made of."""

import fcntl
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import sqlalchemy as sa

from ecgbridge.sdk import ConfigurationError
from ecgbridge.store import erasure, nodes, references
from ecgbridge.store.blob_backends import sync
from ecgbridge.store.blobs import PREFIXES, Blobs, LostBlobError, for_each_prefix
from ecgbridge.store.database import Database
from ecgbridge.store.folder import BLOBS_FOLDER, Store, open_sqlite
from ecgbridge.store.tables import documents, metadata, upkeep

ROWS_FILE = "backup.sqlite"  # it has this name only once every blob is there
OWNER_FILE = "store.txt"  # the seal of the store that the folder is a backup of
BATCH = 1000
# What a server writes merely by starting, and a restore may therefore replace.
WRITTEN_BY_STARTING = ("seal", "nodes", "destinations")


@dataclass
class Copied:
    documents: int = 0
    files: int = 0
    faults: list[str] = field(default_factory=list)
    replaced: int = 0
    """Of the files, those that an earlier backup had in a damaged copy."""


def back_up(store: Store, folder: Path) -> Copied:
    """As of one moment. An earlier backup in the folder is brought up to date, and stays whole until this one is."""
    with _backup_folder(store, folder), store.database.claim(erasure.BLOBS_CLAIM, wait=True):
        draft, blobs = folder / f"{ROWS_FILE}.unfinished", Blobs(str(folder / BLOBS_FOLDER))
        for leftover in folder.glob(f"{draft.name}*"):
            leftover.unlink()
        blobs.prepare()
        _write_rows(store.database, draft)
        with closing(open_sqlite(draft)) as rows:
            copied = _copy_blobs(rows, store.blobs, blobs, keeps_present=True)
        sync(draft)
        draft.replace(folder / ROWS_FILE)
        sync(folder)
        with closing(open_sqlite(folder / ROWS_FILE)) as rows, rows.read() as connection:
            for prefix in PREFIXES:  # what has been erased since the last time goes from the backup too
                for blob in blobs.names(prefix) - references.named(connection, prefix):
                    blobs.remove(blob)
    return copied


def require_backup(folder: Path) -> None:
    if not (folder / ROWS_FILE).is_file():
        raise ConfigurationError(f"There is no finished backup in {folder}.")


def restore(folder: Path, store: Store, scratch: Path) -> Copied:
    """Into an empty store, all rows or none. The backup is only read, and may be of an older release."""
    with store.database.read() as connection:
        _refuse_unless_empty(connection)
    with (
        tempfile.TemporaryDirectory(dir=scratch) as temporary,
        closing(open_sqlite(shutil.copyfile(folder / ROWS_FILE, Path(temporary, ROWS_FILE)))) as rows,
    ):
        rows.migrate()
        copied = _copy_blobs(rows, Blobs(str(folder / BLOBS_FOLDER)), store.blobs, keeps_present=False)
        with rows.snapshot() as source, store.database.write() as target:
            _refuse_unless_empty(target)
            former_seal = target.scalars(sa.select(upkeep.seal.c.sha256)).all()
            for name in WRITTEN_BY_STARTING:
                target.execute(metadata.tables[name].delete())
            _copy_rows(source, target)
            erasure.discard(target, former_seal)
    return copied


@contextmanager
def _backup_folder(store: Store, folder: Path) -> Iterator[None]:
    with store.database.read() as connection:
        seal = connection.execute(sa.select(upkeep.seal.c.sha256)).scalar_one()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    owner = folder / OWNER_FILE
    if not owner.exists() and any(path.name != "lost+found" for path in folder.iterdir()):
        raise ConfigurationError(f"The folder {folder} holds something else than a backup. Name an empty one.")
    owner.touch(mode=0o600)
    with owner.open("a+") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        if (known := owner.read_text().strip()) not in ("", seal):
            raise ConfigurationError(f"The folder {folder} holds the backup of another store. Name an empty one.")
        if not known:
            print(seal, file=file, flush=True)
        yield


def _write_rows(database: Database, file: Path) -> None:
    file.touch(mode=0o600)
    if database.is_sqlite:
        with database.read() as connection:
            connection.exec_driver_sql("VACUUM INTO ?", (str(file),))
        return
    with closing(open_sqlite(file)) as copy:
        copy.migrate()
        with database.snapshot() as source, copy.write() as target:
            _copy_rows(source, target)


def _copy_blobs(rows: Database, source: Blobs, target: Blobs, *, keeps_present: bool) -> Copied:
    """One that is lost is reported, and must not cost the others their copy."""

    def copy(prefix: str) -> Copied:
        part, present = Copied(), target.names(prefix) if keeps_present else set()
        with rows.read() as connection:
            for blob in sorted(references.named(connection, prefix)):
                if blob in present and _is_whole(target, blob):
                    continue
                try:
                    target.put(source.get(blob))
                    part.files += 1
                    part.replaced += blob in present
                except LostBlobError as error:
                    part.faults.append(f"{error} It belongs to {references.row_naming(connection, blob)}.")
        return part

    parts = for_each_prefix(copy)
    with rows.read() as connection:
        count = connection.execute(sa.select(sa.func.count(documents.c.id))).scalar_one()
    faults = [fault for part in parts for fault in part.faults]
    return Copied(count, sum(part.files for part in parts), faults, sum(part.replaced for part in parts))


def _is_whole(blobs: Blobs, blob: str) -> bool:
    try:
        blobs.get(blob)
    except (LostBlobError, OSError):
        return False
    return True


def _refuse_unless_empty(connection: sa.Connection) -> None:
    for table in metadata.sorted_tables:
        if table.name not in WRITTEN_BY_STARTING and connection.execute(table.select().limit(1)).first():
            raise ConfigurationError(
                f"The store is not empty: its table {table.name} has rows. Restore into a new data_dir or database."
            )
    if connection.dialect.name != "sqlite" and any(node.is_alive for node in nodes.known(connection)):
        raise ConfigurationError("A node is running on this database. Stop every node first.")


def _copy_rows(source: sa.Connection, target: sa.Connection) -> None:
    for table in metadata.sorted_tables:
        if table is upkeep.nodes:
            continue
        # A row may point at a later one of its own table, so such columns are filled in afterwards.
        links = [key.parent for key in table.foreign_keys if key.column.table is table]
        plain = [column for column in table.columns if not any(column is link for link in links)]
        into = sa.table(table.name, *(sa.column(column.name, _keeping_null(column)) for column in plain))
        for batch in source.execute(sa.select(*plain).execution_options(yield_per=BATCH)).partitions():
            target.execute(into.insert(), [row._asdict() for row in batch])
        for link in links:
            for row_id, linked in source.execute(sa.select(table.c.id, link).where(link.is_not(None))):
                target.execute(table.update().where(table.c.id == row_id).values({link: linked}))
    _continue_ids(target)


def _keeping_null(column: sa.Column[object]) -> sa.types.TypeEngine[object]:
    return sa.JSON(none_as_null=True) if column.nullable and isinstance(column.type, sa.JSON) else column.type


def _continue_ids(connection: sa.Connection) -> None:
    """Past every row, and past every erased document: the audit and the tombstones still name those."""
    for table in metadata.sorted_tables:
        if (key := table.autoincrement_column) is None:
            continue
        used = (key, upkeep.tombstones.c.document_id) if table is documents else (key,)
        if not (last := max(connection.scalar(sa.select(sa.func.max(column))) or 0 for column in used)):
            continue
        if connection.dialect.name != "sqlite":
            connection.execute(sa.select(sa.func.setval(sa.func.pg_get_serial_sequence(table.name, key.name), last)))
        elif table is documents:  # SQLite has followed the rows by itself
            connection.exec_driver_sql("DELETE FROM sqlite_sequence WHERE name = ?", (table.name,))
            connection.exec_driver_sql("INSERT INTO sqlite_sequence VALUES (?, ?)", (table.name, last))
