"""The figures of a comparison, as the terminal shows them and as one HTML page."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from statistics import median

from jinja2 import Environment, PackageLoader, StrictUndefined

from ecgbridge.batch.table import VERDICTS
from ecgbridge.sdk import Result
from ecgbridge.software import __version__

LINE_TITLES = ("Input", "Profile", "Verdict", "Layout", "Rate", "PR", "QRS", "QT", "CPU s", "SNR dB")
LINE_KEYS = ("heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms")
TOTAL_TITLES = ("Profile", *map(str.capitalize, VERDICTS), "Median CPU s", "Median SNR dB", "Worst released SNR dB")


# Okabe and Ito's, which stay apart for colour-blind readers. Further profiles take them again.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")

Outcome = dict[str, tuple[bool, float]]
"""By finding's code: whether it is present, and its probability. That of a rule's finding is 0 or 1."""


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
    outcome: Outcome = field(default_factory=dict)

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


@dataclass(frozen=True)
class Table:
    title: str
    headings: Sequence[str]
    rows: list[list[str]]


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


def render_page(sections: Sequence[Section], profiles: Sequence[str], scores: Sequence[Table]) -> bytes:
    """It needs no other file and no script."""
    page = fill(
        "page.html",
        sections=sections,
        profiles=profiles,
        colours=COLOURS,
        line_titles=LINE_TITLES,
        total_titles=TOTAL_TITLES,
        totals=totals(sections, profiles),
        scores=scores,
        version=__version__,
    )
    return page.encode(errors="replace")  # a file's name need not be valid UTF-8


def fill(template: str, **values: object) -> str:
    return _templates().get_template(template).render(figure=figure, **values)


@cache
def _templates() -> Environment:
    loader = PackageLoader("ecgbridge.batch.comparison", ".")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
