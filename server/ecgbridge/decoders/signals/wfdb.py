"""WFDB records: a header (`.hea`) and the signal files that it names, which lie beside it.

PhysioNet's own package would add pandas, matplotlib and an HTTP client to every install, for these few formats.
"""

import os
import re
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgbridge.decoders.decoding import reading
from ecgbridge.decoders.signals.channels import check_extent, mv_per
from ecgbridge.sdk import Channel, Document, Sex, UnreadableInputError

DEFAULT_RATE_HZ = 250.0
BITS = {16: 16, 61: 16, 160: 16, 80: 8, 212: 12, 24: 24, 32: 32}  # of a sample, by format
SEXES: dict[str, Sex] = {"f": "female", "m": "male"}
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d\d?)?"
_RECORD_LINE = re.compile(rf"\S+\s+(\d{{1,9}})(?:$|\s+({_NUMBER})(?:/\S*)?(?:$|\s+(\d{{1,18}})(?:$|\s)))", re.ASCII)


@dataclass(frozen=True)
class _Signal:
    file: str
    format: int
    offset_bytes: int
    steps_per_unit: float
    unit: str
    name: str


def open_wfdb(header: bytes, folder: Path) -> Document:
    age_years, sex = _patient("\n".join(line for line in _lines(header) if line.startswith("#")))
    return Document(channels=wfdb_channels(header, folder), age_years=age_years, sex=sex)


def wfdb_channels(header: bytes, folder: Path) -> list[Channel]:
    with reading("WFDB record"):
        record, *described = [line for line in _lines(header) if not line.startswith("#")] or [""]
        # A record's name may have a folder in it. With segments it ends in their number, and a line names each.
        if re.match(r"\S+/\d+\s", record) and all(re.fullmatch(r"[^\s.]+\s+\d+", line) for line in described):
            raise UnreadableInputError("The WFDB record has several segments. Give each segment's own header.")
        if not (fields := _RECORD_LINE.match(record)):
            raise UnreadableInputError("The WFDB header does not begin with a record's name, signals, rate and length.")
        count, rate_hz, length = int(fields[1]), float(fields[2] or DEFAULT_RATE_HZ), int(fields[3] or 0)
        check_extent(count, length, rate_hz)
        if len(described) < count:
            raise EOFError
        channels = []
        for _, sharing in groupby(map(_signal, described[:count]), key=lambda signal: signal.file):
            signals = list(sharing)
            channels += _channels(_read(folder, signals, length, rate_hz), signals, rate_hz)
        return channels


def _lines(header: bytes) -> list[str]:
    return [line.strip() for line in header.decode("utf-8-sig", errors="replace").splitlines() if line.strip()]


def _signal(line: str) -> _Signal:
    fields = [*line.split(maxsplit=8), *[""] * 8]
    layout = re.fullmatch(r"(\d{1,3})(?:x1)?(?::0)?(?:\+(\d{1,18}))?", fields[1], re.ASCII)
    if not layout or int(layout[1]) not in BITS:
        formats = ", ".join(map(str, sorted(BITS)))
        raise UnreadableInputError(
            f"The WFDB record is in format '{fields[1][:12]}'. Formats {formats} can be read, at one sample a frame."
        )
    gain, _, unit = fields[2].partition("/")
    steps = re.fullmatch(rf"({_NUMBER})(?:\(.*)?", gain, re.ASCII)
    if not steps or not float(steps[1]):
        raise UnreadableInputError("The WFDB header states no gain for a signal, so its size in mV is not known.")
    return _Signal(fields[0], int(layout[1]), int(layout[2] or 0), float(steps[1]), unit or "mV", fields[8])


def _read(folder: Path, signals: list[_Signal], length: int, rate_hz: float) -> bytes:
    first = signals[0]
    path, frame_bits = folder / Path(first.file).name, BITS[first.format] * len(signals)
    if not os.path.isfile(path):  # noqa: PTH113 - Path's raises on a name that is too long
        raise UnreadableInputError(f"The WFDB header names the signal file {path.name[:80]}, which is not beside it.")
    if not os.access(path, os.R_OK):
        raise UnreadableInputError(f"The signal file {path.name} cannot be opened: permission denied.")
    held = (path.stat().st_size - first.offset_bytes) * 8 // frame_bits
    if held < max(length, 1):
        raise EOFError
    check_extent(len(signals), length or held, rate_hz)
    with path.open("rb") as file:
        file.seek(first.offset_bytes)
        return file.read(-(-(length or held) * frame_bits // 8))


def _channels(data: bytes, signals: list[_Signal], rate_hz: float) -> list[Channel]:
    bits = BITS[signals[0].format]
    length = len(data) * 8 // (bits * len(signals))
    table = _unpacked(data, signals[0].format)[: length * len(signals)].reshape(length, len(signals))
    values = np.where(table == -(2 ** (bits - 1)), np.nan, table)  # the lowest value marks a missing sample
    return [
        Channel(signal.name, rate_hz, column * (mv / signal.steps_per_unit))
        for signal, column in zip(signals, values.T, strict=True)
        if (mv := mv_per(signal.unit))
    ]


def _unpacked(data: bytes, format_: int) -> NDArray[np.int64]:
    bits = BITS[format_]
    if format_ in (212, 24):
        a, b, c = np.frombuffer(data + bytes(-len(data) % 3), np.uint8).astype(np.int64).reshape(-1, 3).T
        pairs = np.column_stack([a | (b & 0x0F) << 8, c | (b & 0xF0) << 4]).ravel()
        unsigned = pairs if format_ == 212 else a | b << 8 | c << 16
    else:
        unsigned = np.frombuffer(data, f"{'>' if format_ == 61 else '<'}u{bits // 8}").astype(np.int64)
    half = 1 << bits - 1
    signed: NDArray[np.int64] = unsigned - half if format_ in (80, 160) else (unsigned ^ half) - half
    return signed


def _patient(comments: str) -> tuple[float | None, Sex | None]:
    """As PhysioNet's ECG sets write them: `# Age: 56`, `#<sex>: F`."""
    age = re.search(r"\bage>?\s*:\s*(\d+(?:\.\d+)?)", comments, re.IGNORECASE)
    sex = re.search(r"\bsex>?\s*:\s*([fm])", comments, re.IGNORECASE)
    return float(age[1]) if age else None, SEXES[sex[1].lower()] if sex else None
