"""From the files and folders on a command line to jobs, each with a name for its results that no other has."""

import os
import re
import tempfile
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from ecgbridge.plugins.outputs import EXPLAIN_SUFFIX, format_named
from ecgbridge.sdk import ConfigurationError

SYSTEM_FILES = ("thumbs.db", "desktop.ini", "dicomdir")
OWN_SUFFIXES = (*format_named("dicom").suffixes, *format_named("overlay").suffixes, EXPLAIN_SUFFIX)
# What lies beside scans in a folder. Any other file is tried, since DICOM files often have no suffix.
NO_SCANS = (
    ".csv",
    ".csv.gz",
    ".json",
    ".txt",
    ".md",
    ".log",
    ".xml",
    ".toml",
    ".hl7",
    ".hea",
    ".dat",
    ".xlsx",
    ".html",
)
# What lies beside records in a folder. Any other file is tried, since DICOM files often have no suffix.
NO_RECORDS = (
    *(".dat", ".mat", ".atr", ".qrs", ".xws", ".xyz", ".json", ".txt", ".md", ".log", ".xml", ".toml", ".hl7"),
    *(".pdf", ".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".html", ".xlsx", ".zip"),
)
MAX_STEM_BYTES = 220  # a name may have 255, and our suffixes need the rest


@dataclass(frozen=True)
class Job:
    source: Path
    stem: Path
    """The results' path without a suffix."""

    def stem_of(self, index: int) -> Path:
        """For the document's recordings, from 0: `<stem>`, `<stem>.p2`, and so on."""
        return Path(f"{self.stem}.p{index + 1}") if index else self.stem

    def title(self, stem: Path) -> str:
        """The input's name, and that of one of its recordings if that is another."""
        return self.source.name + ("" if stem.name in (self.source.stem, self.source.name) else f" (as {stem.name})")


@dataclass
class Plan:
    out: Path
    jobs: list[Job] = field(default_factory=list)
    faults: list[tuple[Path, str]] = field(default_factory=list)
    """Folders that gave no input, and why."""
    passed_over: int = 0


def plan(inputs: Sequence[Path], out: Path, formats: Sequence[str], is_input: Callable[[Path], bool]) -> Plan:
    """`is_input` chooses among the files of a folder. A file that is named itself is always taken."""
    _make_writable(out)
    planned, sources = Plan(out), dict[str, Path]()
    for path in inputs:
        files = list(_walk(path, planned)) if os.path.isdir(path) else None  # noqa: PTH112 - Path's raises on some faults
        chosen = [path] if files is None else [file for file in files if is_input(file)]
        planned.passed_over += len(files or chosen) - len(chosen)
        if not chosen:
            planned.faults.append((path, "The folder holds no file to read."))
        for source in chosen:
            sources.setdefault(os.path.realpath(source), source)
    suffixes = [suffix for name in formats for suffix in format_named(name).suffixes]
    names_in_out = (Path(real).name for real in sources if Path(real).parent == out.resolve())
    inputs_in_the_way = {name[: -len(s)] for name in names_in_out for s in suffixes if name.lower().endswith(s)}
    stems = _distinct_stems([stem_of(source) for source in sources.values()], inputs_in_the_way)
    planned.jobs = [Job(source, out / stem) for source, stem in zip(sources.values(), stems, strict=True)]
    return planned


def is_scan(path: Path) -> bool:
    from ecgbridge.decoders.decoding import is_claimed_by_vendor

    return not path.name.lower().endswith(NO_SCANS) or is_claimed_by_vendor(path)


def header_of(path: Path) -> Path:
    """WFDB's own tools name a record without a suffix, and a shell's `*` brings the signal files along."""
    header = path.with_suffix(".hea") if path.suffix in (".dat", ".mat") else Path(f"{path}.hea")
    return header if header.is_file() and not path.is_dir() else path


def is_record(path: Path) -> bool:
    from ecgbridge.decoders.decoding import is_claimed_by_vendor

    if path.name in ("RECORDS", "ANNOTATORS") or path.name.lower().endswith(NO_RECORDS):
        return is_claimed_by_vendor(path)
    return path.suffix.lower() in (".hea", ".csv", ".dcm") or not path.with_suffix(".hea").exists()  # an annotation


def _make_writable(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise ConfigurationError(f"The results cannot be written to {out}: {error.strerror}.") from error


def _walk(folder: Path, planned: Plan) -> Iterator[Path]:
    """All files below a folder in a fixed order, but hidden ones and an earlier run's results."""

    def note(error: OSError) -> None:
        planned.faults.append((Path(error.filename), f"The folder cannot be opened: {error.strerror}."))

    def is_wanted(name: str) -> bool:
        return not (name.startswith(".") or name.lower() in SYSTEM_FILES or name.endswith(OWN_SUFFIXES))

    out = planned.out.resolve()
    for parent, folders, files in os.walk(folder, onerror=note):
        folders[:] = sorted(name for name in folders if is_wanted(name) and Path(parent, name).resolve() != out)
        yield from (Path(parent, name) for name in sorted(files) if is_wanted(name))


def stem_of(source: Path) -> str:
    """A DICOM file that is named by its UID has no suffix: its last number is what tells it from the next."""
    stem = source.name if source.suffix[1:].isdigit() else source.stem
    return (
        stem if len(os.fsencode(stem)) <= MAX_STEM_BYTES else os.fsencode(stem)[:MAX_STEM_BYTES].decode(errors="ignore")
    )


def _distinct_stems(wishes: Sequence[str], forbidden: set[str]) -> list[str]:
    """The first to want a stem gets it, and the next `<stem>-2`."""
    wished = {_folded(wish) for wish in wishes}
    taken = {_folded(stem) for stem in forbidden} | {_without_part(_folded(stem)) for stem in forbidden}
    stems = []
    for wish in wishes:
        stem = wish
        name, whole = _folded(wish), _without_part(_folded(wish))
        if name in taken or (whole != name and whole in wished):  # `a.p2` is also the second recording of `a`
            numbered = (f"{wish}-{number}" for number in count(2))
            stem = next(other for other in numbered if _folded(other) not in taken and _folded(other) not in wished)
        taken.add(_folded(stem))
        stems.append(stem)
    return stems


def _without_part(stem: str) -> str:
    return re.sub(r"\.p\d+$", "", stem)


def _folded(name: str) -> str:
    """As file systems compare names that ignore case and the form of accents."""
    return unicodedata.normalize("NFC", name).casefold()
