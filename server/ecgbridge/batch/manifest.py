"""What a folder of results remembers: each source's name there, the files that we wrote for it, and its rows.

A name that one source has had goes to no other, and a file is replaced or removed only if this record shows that we
wrote it, from that source, and nobody has changed it since.
"""

import hashlib
import json
import os
import random
import re
import sqlite3
import time
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from ecgbridge.batch.table import PREVIEWS, Output, Row
from ecgbridge.plugins import outputs
from ecgbridge.sdk import ConfigurationError, EcgBridgeError

SCHEMA = """
CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, value TEXT);
CREATE TABLE IF NOT EXISTS sources (
    id INTEGER PRIMARY KEY, address TEXT UNIQUE, folder TEXT, root TEXT, label TEXT, stem TEXT, folded TEXT UNIQUE,
    stamp TEXT DEFAULT '', digest TEXT DEFAULT '', method TEXT DEFAULT '', formats TEXT DEFAULT '');
CREATE TABLE IF NOT EXISTS files (name TEXT, source INTEGER, format TEXT, reading TEXT, size INTEGER, digest TEXT);
CREATE INDEX IF NOT EXISTS files_by_name ON files (name);
CREATE INDEX IF NOT EXISTS files_by_source ON files (source);
CREATE TABLE IF NOT EXISTS rows (source INTEGER, number INTEGER, cells TEXT, PRIMARY KEY (source, number));
CREATE TABLE IF NOT EXISTS previews (source INTEGER, number INTEGER, status TEXT, doubt REAL, png BLOB);
CREATE INDEX IF NOT EXISTS previews_by_doubt ON previews (status, doubt, source);
CREATE INDEX IF NOT EXISTS previews_by_source ON previews (source);
CREATE TEMP TABLE listed (id INTEGER PRIMARY KEY, address TEXT UNIQUE, folder TEXT, root TEXT, wish TEXT, item BLOB);
CREATE INDEX temp.listed_by_wish ON listed (wish, folder);
CREATE INDEX temp.listed_by_root ON listed (root);
"""
FURTHER = re.compile(r"\.p\d+$")  # `a.p2` is also the second recording of `a`


@dataclass(frozen=True)
class Claim:
    """A source, as far as the manifest may know it."""

    address: str
    """The command that reads it, a space, and its path from the folder of results."""
    folder: str
    root: str
    label: str
    stem: Callable[[int], str]
    """Its preferred name, with so many of the folders above it."""
    folders_above: int


@dataclass(frozen=True)
class Known:
    id: int
    stem: str
    stamp: str
    digest: str
    method: str
    """All that decides what is made of a source. Empty if it has failed, or was never read."""
    formats: str


class Manifest:
    """One run at a time has it, and the next waits. Its memory does not grow with the number of sources."""

    FILE = ".ecgbridge.sqlite"

    def __init__(self, out: Path, on_wait: Callable[[], object] = lambda: None) -> None:
        self.out = out
        try:
            out.mkdir(parents=True, exist_ok=True)
            self._db = _locked(out / self.FILE, on_wait)
        except (OSError, sqlite3.OperationalError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise ConfigurationError(f"The results cannot be written to {out}: {cause}.") from error
        except sqlite3.DatabaseError as error:
            raise ConfigurationError(
                f"{out / self.FILE} is damaged. Remove it, and everything is read again."
            ) from error

    def close(self) -> None:
        self._db.commit()
        self._db.close()

    def fact(self, name: str, value: str) -> str:
        """The first value that was ever given."""
        with self._db:
            self._db.execute("INSERT OR IGNORE INTO facts VALUES (?, ?)", (name, value))
        return str(self._db.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()[0])

    def wrote(self, command: str, path: Path) -> bool:
        """`path` is real, and below `out`. An empty `command` stands for any."""
        name = os.fsencode(path.relative_to(self.out)).decode(errors="replace")
        by_command = "files JOIN sources ON source = id WHERE name = ? AND address LIKE ?"
        return self._any(by_command, name, f"{command}%") and self._is_ours(name, None)

    def enlist(self, claim: Claim, item: bytes) -> bool:
        """One of this run's sources. `item` is for `listed` to give back. False if it is listed already."""
        values = claim.address, claim.folder, claim.root, _folded(claim.stem(0)), item
        return bool(self._db.execute("INSERT OR IGNORE INTO listed VALUES (NULL, ?, ?, ?, ?, ?)", values).rowcount)

    def listed(self) -> Iterator[bytes]:
        last = 0
        while row := self._db.execute("SELECT id, item FROM listed WHERE id > ? LIMIT 1", (last,)).fetchone():
            last, item = row
            yield item

    def known(self, address: str) -> Known | None:
        query = "SELECT id, stem, stamp, digest, method, formats FROM sources WHERE address = ?"
        row = self._db.execute(query, (address,)).fetchone()
        return Known(*row) if row else None

    def has_done(self, known: Known, method: str, formats: Collection[str]) -> bool:
        """Whether it was read in this way into these formats, and their files are still there."""
        if known.method != method or not set(formats) <= set(known.formats.split()):
            return False
        files = self._db.execute("SELECT name, format, size FROM files WHERE source = ?", (known.id,)).fetchall()
        try:
            return all((self.out / name).stat().st_size == size for name, kind, size in files if kind in formats)
        except OSError:
            return False

    def name(self, claim: Claim, suffixes: Sequence[str], digests: Callable[[], set[str]]) -> Known:
        """Gives a source the name that it had, or else the best one at which nothing of another's is in the way."""
        known = self.known(claim.address)
        if not (known and self._is_free(known.stem, suffixes, known.id)):
            self._find_name(claim, known, suffixes, digests)
        with self._db:
            values = claim.folder, claim.root, claim.label, claim.address
            self._db.execute("UPDATE sources SET folder = ?, root = ?, label = ? WHERE address = ?", values)
        known = self.known(claim.address)
        assert known
        return known

    def restamp(self, known: Known, stamp: str) -> None:
        with self._db:
            self._db.execute("UPDATE sources SET stamp = ? WHERE id = ?", (stamp, known.id))

    def store(
        self, known: Known, made: Sequence[Output], stamp: str, digest: str, method: str, formats: Sequence[str]
    ) -> None:
        """Writes a source's files. They are entered first, so that a crash leaves none that we do not know as ours."""
        folder, reading = "".join(known.stem.rpartition("/")[:2]), _digest(f"{digest} {method}".encode())
        files = {folder + file.name: (kind, file.content) for output in made for kind, file in output.files}
        if taken := next((name for name in files if not self._may_write(name, known.id)), None):
            raise EcgBridgeError(f"Its result would replace {self.out / taken}, which is not its own. Move that away.")
        last = self._db.execute("SELECT coalesce(max(rowid), 0) FROM files").fetchone()[0]
        with self._db:
            self._db.execute("UPDATE sources SET method = '' WHERE id = ?", (known.id,))
            entries = (
                (name, known.id, kind, reading, len(data), _digest(data)) for name, (kind, data) in files.items()
            )
            self._db.executemany("INSERT INTO files VALUES (?, ?, ?, ?, ?, ?)", entries)
        for name, (_, content) in files.items():
            (self.out / name).parent.mkdir(parents=True, exist_ok=True)
            outputs.write_whole(self.out / name, content)
        earlier = "SELECT rowid, name, format, reading FROM files WHERE source = ? AND rowid <= ?"
        with self._db:
            for rowid, name, kind, its_reading in self._db.execute(earlier, (known.id, last)).fetchall():
                if name in files or kind in formats or its_reading != reading:
                    if name not in files:
                        self._remove(name, known.id)
                    self._db.execute("DELETE FROM files WHERE rowid = ?", (rowid,))
            is_same = (known.digest, known.method) == (digest, method)
            done = " ".join({*formats, *(known.formats.split() if is_same else ())})
            values = stamp, digest, method, done, known.id
            self._db.execute("UPDATE sources SET stamp = ?, digest = ?, method = ?, formats = ? WHERE id = ?", values)
            self._replace_rows(known, made)

    def fail(self, known: Known, row: Row, digest: str) -> None:
        """Removes the files made from other content than `digest`, which would be taken for its results."""
        with self._db:
            if digest and known.digest and digest != known.digest:
                for (name,) in self._db.execute("SELECT name FROM files WHERE source = ?", (known.id,)).fetchall():
                    self._remove(name, known.id)
                self._db.execute("DELETE FROM files WHERE source = ?", (known.id,))
            self._db.execute("UPDATE sources SET method = '', digest = ? WHERE id = ?", (digest, known.id))
            self._replace_rows(known, [Output(row)])

    def least_doubts(self) -> dict[str, float]:
        """By verdict, the doubt below which a picture would not be kept."""
        query = "SELECT doubt FROM previews WHERE status = ? ORDER BY doubt DESC LIMIT 1 OFFSET ?"
        found = {status: self._db.execute(query, (status, most - 1)).fetchone() for status, most in PREVIEWS.items()}
        return {status: row[0] if row else -1.0 for status, row in found.items()}

    def rows_of(self, known: Known) -> list[Row]:
        query = "SELECT cells FROM rows WHERE source = ? ORDER BY number"
        return [json.loads(cells) for (cells,) in self._db.execute(query, (known.id,))]

    def forget_lost_sources(self) -> None:
        """Those that are gone from this run's inputs, or never could be opened, leave the table. Their files stay."""
        lost = """SELECT id FROM sources WHERE address NOT IN (SELECT address FROM listed)
            AND (root IN (SELECT root FROM listed) OR digest = '')"""
        with self._db:
            for table in ("rows", "previews"):
                self._db.execute(f"DELETE FROM {table} WHERE source IN ({lost})")
            self._db.execute(f"UPDATE sources SET method = '' WHERE id IN ({lost})")

    def rows(self) -> Iterator[Row]:
        query = "SELECT cells FROM rows JOIN sources ON source = id ORDER BY label, stem, number"
        return (json.loads(cells) for (cells,) in self._db.execute(query))

    def previews(self, status: str) -> Iterator[tuple[Row, bytes]]:
        """The most doubtful first."""
        query = """SELECT cells, previews.rowid FROM previews JOIN rows USING (source, number)
            JOIN sources ON source = id WHERE status = ? ORDER BY doubt DESC, label, number"""
        for cells, rowid in self._db.execute(query, (status,)).fetchall():
            yield (
                json.loads(cells),
                self._db.execute("SELECT png FROM previews WHERE rowid = ?", (rowid,)).fetchone()[0],
            )

    def _replace_rows(self, known: Known, made: Sequence[Output]) -> None:
        for table in ("rows", "previews"):
            self._db.execute(f"DELETE FROM {table} WHERE source = ?", (known.id,))
        for number, output in enumerate(made):
            self._db.execute("INSERT INTO rows VALUES (?, ?, ?)", (known.id, number, json.dumps(output.row)))
            if output.preview:
                status = str(output.row["status"])
                values = known.id, number, status, output.doubt, output.preview
                self._db.execute("INSERT INTO previews VALUES (?, ?, ?, ?, ?)", values)
                least = "SELECT rowid FROM previews WHERE status = ? ORDER BY doubt DESC, source LIMIT -1 OFFSET ?"
                self._db.execute(f"DELETE FROM previews WHERE rowid IN ({least})", (status, PREVIEWS[status]))

    def _find_name(
        self, claim: Claim, known: Known | None, suffixes: Sequence[str], digests: Callable[[], set[str]]
    ) -> None:
        for stem in self._candidates(claim):
            query = "SELECT id, address, digest FROM sources WHERE folded = ?"
            if owner := self._db.execute(query, (_folded(stem),)).fetchone():
                has_moved = not known and owner[2] and not self._is_still_there(owner[1]) and owner[2] in digests()
                if has_moved and self._is_free(stem, suffixes, owner[0]):
                    self._db.execute(
                        "UPDATE sources SET address = ?, method = '' WHERE id = ?", (claim.address, owner[0])
                    )
                    return
            elif not self._crosses_another(stem, claim):
                in_the_way = [
                    name
                    for name in self._names(stem, suffixes)
                    if not self._may_write(name, known.id if known else None)
                ]
                if not in_the_way or self._are_unrecorded_results(stem, in_the_way, digests):
                    break
        self._db.execute("INSERT OR IGNORE INTO sources (address) VALUES (?)", (claim.address,))
        query = "UPDATE sources SET stem = ?, folded = ?, method = '' WHERE address = ?"
        self._db.execute(query, (stem, _folded(stem), claim.address))
        for name in in_the_way:
            kind = next(kind for kind, each in outputs.usable().items() if name.endswith(each.suffixes))
            content = (self.out / name).read_bytes()
            query = "INSERT INTO files SELECT ?, id, ?, '', ?, ? FROM sources WHERE address = ?"
            self._db.execute(query, (name, kind, len(content), _digest(content), claim.address))

    def _candidates(self, claim: Claim) -> Iterator[str]:
        """Namesakes from different folders are told apart by those, and namesakes in one folder by a number."""
        in_other_folder = "listed WHERE wish = ?1 AND (folder < ?2 OR folder > ?2)"
        first = claim.folders_above > 0 and self._any(in_other_folder, _folded(claim.stem(0)), claim.folder)
        for depth in range(first, claim.folders_above + 1):
            yield (wish := claim.stem(depth))
            if not self._any("sources WHERE folded = ? AND folder != ?", _folded(wish), claim.folder):
                break
        yield from (f"{wish}-{number}" for number in count(2))

    def _crosses_another(self, stem: str, claim: Claim) -> bool:
        """Whether another source prefers this name, or one's further recordings would have the other's."""
        folded = _folded(stem)
        whole = FURTHER.sub("", folded)
        further = "sources WHERE folded >= ? AND folded < ? AND rtrim(folded, '0123456789') = ?"
        return (
            folded == "_results"
            or (stem != claim.stem(0) and self._any("listed WHERE wish = ?", folded))
            or (
                whole != folded
                and (self._any("listed WHERE wish = ?", whole) or self._any("sources WHERE folded = ?", whole))
            )
            or self._any(further, f"{folded}.p0", f"{folded}.p:", f"{folded}.p")
        )

    def _is_still_there(self, address: str) -> bool:
        return self._any("listed WHERE address = ?", address) or os.path.exists(self.out / address.partition(" ")[2])  # noqa: PTH110

    def _are_unrecorded_results(self, stem: str, names: Sequence[str], digests: Callable[[], set[str]]) -> bool:
        """The manifest may be lost, or younger than the results. Their JSON still says what they were made of."""
        try:
            made_of = json.loads((self.out / f"{stem}.json").read_bytes())["provenance"]["source_sha256"]
        except (OSError, ValueError, KeyError, TypeError):
            return False
        is_recorded = any(self._any("files WHERE name = ?", name) for name in names)
        return (
            not is_recorded and all(outputs.bears_our_mark(self.out / name) for name in names) and made_of in digests()
        )

    def _names(self, stem: str, suffixes: Sequence[str]) -> Iterator[str]:
        """Of the files that are there, for a first recording and the next ones."""
        folder, slash, own = stem.rpartition("/")
        for number in count(1):
            names = (folder + slash + outputs.file_name(outputs.stem_of(own, number), suffix) for suffix in suffixes)
            present = [name for name in names if os.path.lexists(self.out / name)]
            if not present and number > 1:
                return
            yield from present

    def _is_free(self, stem: str, suffixes: Sequence[str], source: int) -> bool:
        return all(self._may_write(name, source) for name in self._names(stem, suffixes))

    def _may_write(self, name: str, source: int | None) -> bool:
        return not os.path.lexists(self.out / name) or (source is not None and self._is_ours(name, source))

    def _is_ours(self, name: str, source: int | None) -> bool:
        """As we wrote it, or empty, as a power cut leaves it."""
        query = "SELECT size, digest FROM files WHERE name = ?1 AND source = coalesce(?2, source)"
        written = dict.fromkeys(self._db.execute(query, (name, source)))
        with suppress(OSError):
            size = (path := self.out / name).lstat().st_size
            if written and path.is_file() and size in (0, *(each for each, _ in written)):
                return not size or (size, _digest(path.read_bytes())) in written
        return False

    def _remove(self, name: str, source: int) -> None:
        if self._is_ours(name, source):
            (self.out / name).unlink()

    def _any(self, where: str, *values: object) -> bool:
        return bool(self._db.execute(f"SELECT 1 FROM {where} LIMIT 1", values).fetchone())


def _locked(path: Path, on_wait: Callable[[], object]) -> sqlite3.Connection:
    """With an exclusive lock SQLite needs no shared memory, and so works on a network share."""
    has_waited = False
    while True:
        connection = sqlite3.connect(path, timeout=0, check_same_thread=False)
        try:
            pragmas = "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
            connection.executescript(f"{pragmas} BEGIN EXCLUSIVE; {SCHEMA} COMMIT;")
        except sqlite3.Error as error:
            connection.close()
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                raise
            if not has_waited:
                on_wait()
            has_waited = True
            time.sleep(random.uniform(0.1, 0.3))
        else:
            return connection


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _folded(name: str) -> str:
    """As file systems compare names that ignore case and the form of accents."""
    return unicodedata.normalize("NFC", name).casefold()
