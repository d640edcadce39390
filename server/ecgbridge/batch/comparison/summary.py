"""The figures of a comparison, as the terminal and the page both show them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median

from ecgbridge.sdk import Result

VERDICTS = ("released", "held", "rejected", "failed")
LINE_TITLES = ("Input", "Profile", "Verdict", "Layout", "Rate", "PR", "QRS", "QT", "CPU s", "SNR dB")
LINE_KEYS = ("heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms")
TOTAL_TITLES = ("Profile", *map(str.capitalize, VERDICTS), "Median CPU s", "Median SNR dB", "Worst released SNR dB")


@dataclass(frozen=True)
class Trial:
    """One profile on one document."""

    results: tuple[Result, ...]
    cpu_s: float


@dataclass(frozen=True)
class Line:
    """One profile on one recording."""

    name: str
    profile: str
    verdict: str
    layout: str = ""
    values: tuple[float | None, ...] = (None,) * len(LINE_KEYS)
    cpu_s: float | None = None
    snr_db: float | None = None

    @property
    def cells(self) -> list[str]:
        figures = [*(figure(value, 0) for value in self.values), figure(self.cpu_s, 2), figure(self.snr_db, 1)]
        return [self.name, self.profile, self.verdict, self.layout, *figures]


@dataclass(frozen=True)
class Section:
    """One recording's part of the comparison."""

    name: str
    lines: list[Line]
    html: str
    faults: list[str]
    remark: str = ""


def totals(sections: Sequence[Section], profiles: Sequence[str]) -> list[list[str]]:
    """A row for each profile, under `TOTAL_TITLES`."""
    rows = []
    for profile in profiles:
        lines = [line for section in sections for line in section.lines if line.profile == profile]
        counts = Counter(line.verdict for line in lines)
        released_db = [line.snr_db for line in lines if line.verdict == "released" and line.snr_db is not None]
        rows.append(
            [
                profile,
                *(str(counts[verdict]) for verdict in VERDICTS),
                figure(_median(line.cpu_s for line in lines), 2),
                figure(_median(line.snr_db for line in lines), 1),
                figure(min(released_db, default=None), 1),
            ]
        )
    return rows


def figure(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{value:z.{decimals}f}"


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return median(known) if known else None
