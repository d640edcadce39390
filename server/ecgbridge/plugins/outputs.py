"""A result as the files of any installed format.

Light enough for `--help`: the SDK, and each format, is imported when it is first asked for.
"""

import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ecgbridge.plugins.registry import Extension
    from ecgbridge.sdk import File, Format, Page, Report

DEFAULT_FORMATS = ("csv", "json")
EXPLAIN_SUFFIX = ".explain"
"""Of the folder with a picture from each stage."""
OUR_MARKS = {
    ".csv": rb"\Atime_s,I,II,III,aVR,aVL,aVF,V1,V2,V3,V4,V5,V6.*\n(0\.000,(-?\d+\.\d{4})?,|\Z)",
    ".xlsx": rb'name="Measurements".*name="Signal".*name="Chart"',
    ".hea": rb"# (Unconfirmed|Confirmed by)",
    **dict.fromkeys((".json", ".pdf", ".hl7", ".edf"), rb"(?i)ecgbridge"),
}
RESERVED_NAMES = ("original", "withdrawal", "commitment", "unplanned")  # of `export`, and of the outbox


def names() -> list[str]:
    """Of the installed formats, ours first. None is imported."""
    from ecgbridge.plugins import registry

    return registry.names(registry.FORMATS)


def usable() -> "dict[str, Format]":
    """All that can be loaded."""
    from ecgbridge.sdk import ConfigurationError

    found = {}
    for name in names():
        with suppress(ConfigurationError):
            found[name] = format_named(name)
    return found


def format_named(name: str) -> "Format":
    """Raises `ConfigurationError`."""
    return _load(name)[0]


def formats_named(chosen: Iterable[str]) -> "dict[str, Format]":
    """For writing side by side. Raises `ConfigurationError`, also if one would write over another's file."""
    from ecgbridge.sdk import ConfigurationError

    formats, owners = {name: format_named(name) for name in chosen}, dict[str, str]()
    for name, each in formats.items():
        for suffix in each.suffixes:
            if (first := owners.setdefault(suffix.lower(), name)) != name:
                raise ConfigurationError(f"The formats {first} and {name} both write a {suffix} file. Choose one.")
    return formats


def stem_of(stem: str, number: int) -> str:
    """For a document's recordings, from 1: `<stem>`, `<stem>.p2`, and so on."""
    return f"{stem}.p{number}" if number > 1 else stem


def bears_our_mark(path: Path) -> bool:
    """Whether a file that has a result's name is one. A suffix that only results have, such as `.sr.dcm`, says so."""
    if path.suffix == ".dat":  # its header names it
        return any(bears_our_mark(h) and os.fsencode(path.name) in h.read_bytes() for h in _headers_of(path))
    mark = OUR_MARKS.get(path.suffix)
    try:
        content = path.read_bytes()
        if path.suffix == ".xlsx" and content:
            content = zipfile.ZipFile(io.BytesIO(content)).read("xl/workbook.xml")
    except (OSError, KeyError, zipfile.BadZipFile):
        return False
    return mark is None or not content or bool(re.search(mark, content))


def file_name(stem: str, suffix: str) -> str:
    """`<stem><suffix>`, but for WFDB's signal file: its header must be able to spell the name."""
    if suffix == ".dat" and not re.fullmatch(r"[-\w]+", stem, re.ASCII):
        plain = re.sub(r"[^-\w]+", "_", stem, flags=re.ASCII)
        stem = f"{plain}-{zlib.crc32(stem.encode(errors='surrogateescape')):08x}"
    return stem + suffix


def render(report: "Report", name: str, stem: str = "ecg", pages: "Iterable[Page] | None" = None) -> "list[File]":
    """The files of one format; none if the result does not allow it. `pages` are the original's, if it needs them."""
    from ecgbridge.plugins import registry
    from ecgbridge.sdk import File

    chosen, extension = _load(name)
    if not chosen.allows(report.result) or (chosen.needs_pages and pages is None):
        return []
    file_names = tuple(file_name(stem, suffix) for suffix in chosen.suffixes)
    with registry.blaming(extension.entry):
        contents = extension.hooks["render"](report=report, names=file_names, pages=pages or ())
    is_bytes = isinstance(contents, Sequence) and all(isinstance(content, bytes) for content in contents)
    if not (is_bytes and len(contents) == len(file_names)):
        raise extension.entry.at_fault("returned no list with one bytes for each of FORMAT.files")
    files = zip(file_names, chosen.files, contents, strict=True)
    return [File(own_name, kind.media_type, content) for own_name, kind, content in files]


def render_one(report: "Report", name: str, stem: str = "ecg", pages: "Iterable[Page] | None" = None) -> "File | None":
    """As `render`, for a download: a format of several files comes as a ZIP."""
    from ecgbridge.sdk import File

    files = render(report, name, stem, pages)
    if len(files) < 2:
        return next(iter(files), None)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for file in files:
            member = zipfile.ZipInfo(file.name, report.created_at.timetuple()[:6])
            archive.writestr(member, file.content, zipfile.ZIP_DEFLATED)
    return File(f"{stem}.{name}.zip", "application/zip", packed.getvalue())


def write_whole(path: Path, content: bytes) -> None:
    """Under another name first, so that an interrupted run leaves no half of a file."""
    partial = path.with_name(f".{os.getpid()}.part")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _headers_of(signal_file: Path) -> Iterable[Path]:
    own = signal_file.with_suffix(".hea")
    return [own] if own.exists() else signal_file.parent.glob("*.hea")


def _load(name: str) -> "tuple[Format, Extension]":
    from ecgbridge.plugins import registry
    from ecgbridge.sdk import ConfigurationError, Format

    def adapt(extension: "Extension") -> "tuple[Format, Extension]":
        if not isinstance(declared := getattr(extension.implementation, "FORMAT", None), Format):
            raise registry.UnfitError("its FORMAT must be an ecgbridge.sdk.Format")
        if not re.fullmatch(r"[-a-z0-9_]{1,16}", name) or name in RESERVED_NAMES:
            rule = f"1 to 16 small letters, digits, - and _, and none of {', '.join(RESERVED_NAMES)}"
            raise registry.UnfitError(f"a format's name is {rule}")
        return declared, extension

    if name not in names():
        raise ConfigurationError(f"There is no format '{name}'. Known formats: {', '.join(names())}.")
    return registry.load(registry.FORMATS, name, adapt)
