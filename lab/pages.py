"""The real pages, and which of them are set aside from tuning."""

import csv
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"
DATA = SHARED / "data"


@dataclass(frozen=True)
class RealPage:
    path: Path
    kind: str
    aside: bool
    """Every third page of each folder and kind, in the table's order: reported on, never tuned on."""
    labels: dict[str, str]


def real_pages(*folders: str) -> list[RealPage]:
    """The pages of `paired`, `hospital` or `not-ecg`; all of them if none is named."""
    with (DATA / "pages.csv").open(newline="", encoding="utf-8") as table:
        rows = list(csv.DictReader(table))
    seen: Counter[tuple[str, str]] = Counter()
    pages = []
    for row in rows:
        group = row["file"].partition("/")[0], row["kind"]
        seen[group] += 1
        if not folders or group[0] in folders:
            pages.append(RealPage(DATA / row["file"], row["kind"], seen[group] % 3 == 0, row))
    return pages
