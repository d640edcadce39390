"""The real pages, and which of them are set aside from tuning."""

import csv
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"
DATA = SHARED / "data"
SOURCES_ASIDE = (
    "mkfzdmr",
    "jamaral68",
    "ponde3110",
    "Jyoti200",
    "Felix-Prince",
    "adofersan",
    "UMMISCO",
    "evidation-health",
)


@dataclass(frozen=True)
class RealPage:
    path: Path
    kind: str
    aside: bool
    """Reported on apart: a third of `hospital` by its source, and every third page of each other folder and kind."""
    labels: dict[str, str]


def real_pages(*folders: str) -> list[RealPage]:
    """The pages of some folders; all of them if none is named."""
    with (DATA / "pages.csv").open(newline="", encoding="utf-8") as table:
        rows = list(csv.DictReader(table))
    seen: Counter[tuple[str, str]] = Counter()
    pages = []
    for row in rows:
        group = row["file"].partition("/")[0], row["kind"]
        seen[group] += 1
        aside = row["repo"].partition("/")[0] in SOURCES_ASIDE if group[0] == "hospital" else seen[group] % 3 == 0
        if not folders or group[0] in folders:
            pages.append(RealPage(DATA / row["file"], row["kind"], aside, row))
    return pages
