"""The inputs of a run: files, and what lies in folders, ZIP files and behind fsspec URLs."""

import hashlib
import os
import re
import stat
import threading
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ecgbridge.decoders.decoding import is_claimed_by_vendor
from ecgbridge.decoders.signatures import is_cart_file
from ecgbridge.plugins.outputs import EXPLAIN_SUFFIX
from ecgbridge.sdk import ConfigurationError, Limits, UnreadableInputError

TABLE_FILE, PARQUET_FILE, REPORT_FILE = "_results.csv", "_results.parquet", "_report.html"
NEVER_READ = ("thumbs.db", "desktop.ini", "dicomdir", "__macosx", TABLE_FILE, PARQUET_FILE, REPORT_FILE)
OWN_SUFFIXES = (".sr.dcm", ".pdf.dcm", ".overlay.png", EXPLAIN_SUFFIX)
# What lies beside scans, and beside records, in a folder. Any other file is tried: DICOM files often have no suffix.
NO_ECGS = (".dat", ".json", ".txt", ".md", ".log", ".xml", ".toml", ".hl7", ".html", ".xlsx", ".parquet", ".key")
NO_SCANS = (*NO_ECGS, ".csv", ".csv.gz", ".hea", ".edf", ".waveform.dcm")
NO_RECORDS = (
    *NO_ECGS,
    ".mat",
    ".atr",
    ".qrs",
    ".xws",
    ".xyz",
    ".pdf",
    ".png",
    ".jpg",
    ".jpeg",
    ".tif",
    ".tiff",
    ".bmp",
)
MAX_HEADER_BYTES = 2**16  # of a WFDB header, where it names its signal files
OPEN_ARCHIVES = 4
_READING_PACKED = threading.Lock()  # the members of a TAR file share one position in it

IsInput = Callable[[Path, bool], bool]
"""Chooses among the files of a folder. It is told whether a WFDB header of the same stem lies beside the file."""


def is_scan(path: Path, has_header: bool = False) -> bool:
    return not path.name.lower().endswith(NO_SCANS) or is_claimed_by_vendor(path)


def is_record(path: Path, has_header: bool = False) -> bool:
    if path.suffix.lower() == ".xml" and (is_cart_file(path) or not path.exists()):  # in a ZIP file it must be tried
        return True
    if path.name in ("RECORDS", "ANNOTATORS") or path.name.lower().endswith(NO_RECORDS):
        return is_claimed_by_vendor(path)
    return path.suffix.lower() in (".hea", ".csv", ".dcm") or not has_header  # or it is an annotation


@dataclass(frozen=True)
class Source:
    location: str
    """A path or a URL, as the user gave it: of the file, or of the ZIP file that holds it."""
    member: str
    """Its name in the ZIP file, or empty."""
    root: str
    """The input under which it was found."""
    parts: tuple[str, ...]
    """Its path below that, which the results mirror."""

    @property
    def label(self) -> str:
        """For people and tables."""
        return _text("/".join(filter(None, (_without_secrets(self.location), self.member))))

    @property
    def path(self) -> Path | None:
        """If it is a file of its own on this machine."""
        return None if self.member or _is_url(self.location) else Path(self.location)

    @property
    def stem(self) -> str:
        """A DICOM file that is named by its UID has no suffix: its last number is what tells it from the next."""
        name = PurePosixPath(self.parts[-1])
        return name.name if name.suffix[1:].isdigit() else name.stem

    @property
    def above(self) -> tuple[str, ...]:
        """The folders above `parts`, outermost first."""
        whole = _without_secrets(self.location) if _is_url(self.location) else os.path.abspath(self.location)  # noqa: PTH100
        return _safe_parts(f"{whole}/{self.member}".rpartition("://")[2])[: -len(self.parts)]

    def address(self, out: Path) -> str:
        """The same from any working directory, and after a move together with `out`, which is a real path."""
        return _text(f"{address_of(self.location, out)}/{self.member}".rstrip("/"))

    def stamp(self) -> str:
        """Changes when it is written to. Empty if that cannot be told."""
        try:
            with _explaining():
                stamps = [each._status()[1] for each in (self, *self._signal_files())]
        except UnreadableInputError:
            return ""
        return hashlib.sha256(" ".join(stamps).encode()).hexdigest()[:24] if all(stamps) else ""

    def read(self, limits: Limits) -> dict[str, bytes]:
        """By their names: the file, and then the signal files that a WFDB header names."""
        with _explaining(), _READING_PACKED if _unchained(self.location)[1] else nullcontext():
            return {each.parts[-1]: each._read(limits) for each in (self, *self._signal_files())}

    def _read(self, limits: Limits) -> bytes:
        limits.check_bytes(size := self._status()[0])
        with self._open() as file:
            content = file.read(size or limits.object_bytes + 1)  # a server may state no size
        limits.check_bytes(len(content))
        return content

    def _signal_files(self) -> Iterator["Source"]:
        """Those that are there. The decoder says which is not."""
        if not self.parts[-1].lower().endswith(".hea"):
            return
        self._status()  # a pipe must not be opened
        with self._open() as file:
            firsts = re.findall(rb"^[ \t]*([^\s#]+)", file.read(MAX_HEADER_BYTES), re.MULTILINE)
        for name in dict.fromkeys(PurePosixPath(os.fsdecode(first)).name for first in firsts[1:]):
            other = replace(self, parts=(*self.parts[:-1], name))
            if self.member:
                other = replace(other, member=_beside(self.member, name))
            else:
                other = replace(other, location=_beside(self.location, name))
            try:
                other._status()
            except (OSError, KeyError, ValueError, UnreadableInputError):
                continue
            yield other

    def _status(self) -> tuple[int, str]:
        """Its size in bytes, and a text that changes with it."""
        if self.member:
            entry = _archive(self.location).getinfo(self.member)
            return entry.file_size, f"{entry.file_size}-{entry.CRC}"
        if _is_url(self.location):
            files, path = _file_system(self.location)
            known = files.info(path)
            signs = [str(known[key]) for key in ("ETag", "mtime", "LastModified", "updated") if known.get(key)]
            return known["size"] or 0, "-".join([str(known["size"]), *signs]) if signs else ""
        status = Path(self.location).stat()
        if not stat.S_ISREG(status.st_mode):
            raise UnreadableInputError("It is a folder, a pipe or a device, not a file.")
        return status.st_size, f"{status.st_size}-{status.st_mtime_ns}-{status.st_ctime_ns}"

    def _open(self) -> IO[bytes]:
        return _archive(self.location).open(self.member) if self.member else _open(self.location)


class Search:
    """Finds the sources under some inputs, in a fixed order. A file that is named itself is always taken."""

    def __init__(self, is_input: IsInput, out: Path | None = None, is_result: Callable[[Path], bool] = bool) -> None:
        """`out` is a real path. It is not looked into, unless it is an input, and then `is_result` tells our files."""
        self._is_input, self._out, self._is_result = is_input, out, is_result
        self.faults: list[tuple[str, str]] = []
        """Folders that gave no input, and why."""
        self.passed_over = 0
        _archive.cache_clear()
        _packed_file_system.cache_clear()

    def find(self, inputs: Iterable[str | os.PathLike[str]]) -> Iterator[Source]:
        for root in (os.fspath(each) for each in inputs):
            faults, found = len(self.faults), 0
            for source in self._under(root if _is_url(root) else str(_header_of(Path(root)))):
                found += 1
                yield source
            if not found and len(self.faults) == faults:
                self.faults.append((_without_secrets(root), "The folder holds no file to read."))

    def _under(self, root: str) -> Iterator[Source]:
        try:
            with _explaining("folder"):
                if "*" in root and not os.path.lexists(root) and (matches := _matches(root)):
                    yield from self._in_folders(root, matches)
                elif _is_url(root) and _is_remote_folder(root):
                    yield from self._in_folders(root, _walk_url(root))
                elif os.path.isdir(root):  # noqa: PTH112 - Path's raises on some faults
                    yield from self._in_folders(root, self._walk(root))
                elif root.lower().endswith(".zip"):
                    yield from self._in_archive(root, root, ())
                else:
                    yield Source(root, "", root, _safe_parts(_without_secrets(root))[-1:] or ("ecg",))
        except UnreadableInputError as error:
            self.faults.append((_without_secrets(root), str(error)))

    def _walk(self, root: str) -> Iterator[tuple[tuple[str, ...], dict[str, str]]]:
        def note(error: OSError) -> None:
            self.faults.append((error.filename, f"The folder cannot be opened: {error.strerror}."))

        def is_entered(folder: Path) -> bool:
            """A link is followed, unless it leads back to a folder on its own way, or above one."""
            real = folder.resolve()
            above = islice(folder.parents, len(folder.relative_to(root).parts) * folder.is_symlink())
            return real != self._out and not any(each.resolve().is_relative_to(real) for each in above)

        for parent, folders, files in os.walk(root, onerror=note, followlinks=True):
            real = Path(parent).resolve()
            folders[:] = [name for name in sorted(folders) if _is_wanted(name) and is_entered(Path(parent, name))]
            if self._out and real.is_relative_to(self._out):
                files[:] = [name for name in files if not self._is_result(real / name)]
            yield Path(parent).relative_to(root).parts, {name: str(Path(parent, name)) for name in files}

    def _in_folders(self, root: str, folders: Iterable[tuple[tuple[str, ...], dict[str, str]]]) -> Iterator[Source]:
        """`folders` gives each one's path below the root, and the locations of its files by their names."""
        for folder, locations in folders:
            for name in sorted(filter(_is_wanted, locations)):
                if name.lower().endswith(".zip"):
                    yield from self._in_archive(locations[name], root, (*folder, name[: -len(".zip")]))
                elif self._takes(Path(locations[name]), locations):
                    yield Source(locations[name], "", root, (*folder, name))

    def _in_archive(self, location: str, root: str, below: tuple[str, ...]) -> Iterator[Source]:
        try:
            with _explaining("ZIP file"):
                members = sorted({entry.filename for entry in _archive(location).infolist() if not entry.is_dir()})
        except UnreadableInputError as error:
            self.faults.append((_without_secrets(location), str(error)))
            return
        folders = defaultdict[tuple[str, ...], list[tuple[str, str]]](list)
        for member in members:
            if (parts := _safe_parts(member)) and all(map(_is_wanted, parts)):
                folders[parts[:-1]].append((parts[-1], member))
        for folder, files in folders.items():
            names = dict(files)
            for name, member in files:
                if self._takes(Path(location, name), names):
                    yield Source(location, member, root, (*below, *folder, name))

    def _takes(self, path: Path, beside: dict[str, str]) -> bool:
        is_input = self._is_input(path, has_header := f"{path.stem}.hea" in beside)
        self.passed_over += not (is_input or has_header)
        return is_input


def digest_of(files: dict[str, bytes]) -> str:
    """Of what `Source.read` gave. That of a single file is its SHA-256."""
    digest = hashlib.sha256()
    for content in files.values():
        digest.update(content)
    return digest.hexdigest()


def address_of(location: str, out: Path) -> str:
    return _text(_without_secrets(location) if _is_url(location) else os.path.relpath(os.path.realpath(location), out))


def _header_of(path: Path) -> Path:
    """WFDB's own tools name a record without a suffix, and a shell's `*` brings the signal files along."""
    header = path.with_suffix(".hea") if path.suffix in (".dat", ".mat") else Path(f"{path}.hea")
    return header if os.path.isfile(header) and not os.path.isdir(path) else path  # noqa: PTH112, PTH113


def _is_wanted(name: str) -> bool:
    return not (name.startswith(".") or name.lower() in NEVER_READ or name.endswith(OWN_SUFFIXES))


def _safe_parts(path: str) -> tuple[str, ...]:
    """No name in a ZIP file may lead out of the folder of the results."""
    return tuple(part for part in re.split(r"[/\\]", path) if part not in ("", ".", ".."))


def _beside(path: str, name: str) -> str:
    first, chained, rest = _unchained(path)
    return f"{''.join(first.rpartition('/')[:2])}{name}{chained}{rest}"


def _unchained(location: str) -> tuple[str, str, str]:
    """In `tar://folder::s3://bucket/a.tar`, the path comes first."""
    return location.partition("::") if re.match(r"\w+://[^[]*::", location) else (location, "", "")


def _text(name: str) -> str:
    """A file's name need not be valid UTF-8."""
    return os.fsencode(name).decode(errors="backslashreplace")


def _is_url(location: str) -> bool:
    return bool(re.match(r"(\w+::)*\w[\w+]+://", location))


def _without_secrets(location: str) -> str:
    return re.sub(r"(?<=://)[^/@]*@|\?.*", "", location) if _is_url(location) else location


def _file_system(url: str) -> tuple[Any, str]:
    """And the path in it."""
    first, chained, rest = _unchained(url)
    protocol, _, path = first.partition("://")
    return (_packed_file_system(f"{protocol}://::{rest}"), path) if chained else _connect(url)


@lru_cache(maxsize=OPEN_ARCHIVES)
def _packed_file_system(url: str) -> Any:  # noqa: ANN401 - fsspec has no types
    return _connect(url)[0]


def _connect(url: str) -> tuple[Any, str]:
    from fsspec.core import url_to_fs

    os.environ.setdefault("AWS_EC2_METADATA_DISABLED", "true")  # no asking the network for keys, unless told to
    try:
        files, path = url_to_fs(url)
    except (ImportError, ValueError) as error:
        raise ConfigurationError(f"{_without_secrets(url)} cannot be opened: {error}.") from error
    return files, path


def _is_remote_folder(url: str) -> bool:
    files, path = _file_system(url)
    files.invalidate_cache()  # an earlier run in this process has listed it
    return bool(files.isdir(path))


def _walk_url(root: str) -> Iterator[tuple[tuple[str, ...], dict[str, str]]]:
    files, top = _file_system(root)
    first, chained, rest = _unchained(root)
    for parent, folders, names in files.walk(top, on_error="raise"):
        folders[:] = sorted(filter(_is_wanted, folders))
        below = _safe_parts(parent.removeprefix(top.rstrip("/")))
        base = first if first.endswith("/") else f"{first}/"
        yield below, {name: f"{base}{'/'.join([*below, name])}{chained}{rest}" for name in names if name}


def _matches(pattern: str) -> list[tuple[tuple[str, ...], dict[str, str]]]:
    """The files that a pattern with * or ** stands for, by their folders below its fixed part."""
    first, chained, rest = _unchained(pattern)
    base = "".join(first.partition("*")[0].rpartition("/")[:2])
    files, path = _file_system(pattern if _is_url(pattern) else f"file://{os.path.abspath(pattern)}")  # noqa: PTH100
    depth, folders = (
        len(_safe_parts(path.partition("*")[0].rpartition("/")[0])),
        defaultdict[tuple[str, ...], dict[str, str]](dict),
    )
    for name, known in sorted(files.glob(path, detail=True).items()):
        if known["type"] != "directory" and all(map(_is_wanted, parts := _safe_parts(name)[depth:])):
            folders[parts[:-1]][parts[-1]] = f"{base}{'/'.join(parts)}{chained}{rest}"
    return list(folders.items())


def _open(location: str) -> IO[bytes]:
    if not _is_url(location):
        return Path(location).open("rb")
    files, path = _file_system(location)
    file: IO[bytes] = files.open(path, "rb")
    return file


@lru_cache(maxsize=OPEN_ARCHIVES)
def _archive(location: str) -> zipfile.ZipFile:
    """Kept open, since opening one reads its whole list of members."""
    return zipfile.ZipFile(_open(location) if _is_url(location) else location)


@contextmanager
def _explaining(what: str = "file") -> Iterator[None]:
    try:
        yield
    except (ConfigurationError, UnreadableInputError, MemoryError):
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise UnreadableInputError("The ZIP file is damaged or cut short.") from error
    except Exception as error:  # each of fsspec's drivers has its own
        cause = getattr(error, "strerror", None) or type(error).__name__
        if isinstance(error, RuntimeError) and "password" in str(error):
            cause = "its ZIP file is protected by a password"
        raise UnreadableInputError(f"The {what} cannot be opened: {cause}.") from error
