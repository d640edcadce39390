"""Refit the risk model from the table of signs, and print how it does on pages that each fit did not see.

python -m lab.risk                          refit models/risk.json from signs.csv.gz
python -m lab.risk --add SET --count N      first print, read and score N more pages of a set, and add their rows
"""

import argparse
import csv
import gzip
import io
import json
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from ecgbridge.pipeline import Pipeline
from ecgbridge.sdk import Page
from ecgbridge_plugins.quality.risk import MODEL_FILE, PAGE_SIGNS, SEGMENT_SIGNS
from ecgbridge_sim.printer import print_pages
from lab.printed_sets import SETS
from lab.risk import fitting
from lab.risk.labels import FIXED, Row, reading_of, rows_of

TABLE = Path(__file__).with_name("signs.csv.gz")
LIMITS = (0.01, 0.02, 0.03, 0.05, 0.08, 0.12, 0.2)
WORDS = ("page", "kind", "part")


def read_table() -> list[Row]:
    with gzip.open(TABLE, "rt", newline="") as file:
        return [{k: v if k in WORDS else float(v) for k, v in row.items() if v} for row in csv.DictReader(file)]


def write_table(rows: Sequence[Row]) -> None:
    table = csv.DictWriter(text := io.StringIO(), list(dict.fromkeys((*FIXED, *SEGMENT_SIGNS, *PAGE_SIGNS))))
    table.writeheader()
    table.writerows({k: v if k in WORDS else f"{round(float(v), 3):.3g}" for k, v in row.items()} for row in rows)
    TABLE.write_bytes(gzip.compress(text.getvalue().encode(), mtime=0))


def _measured(name: str, count: int, known: set[str]) -> Iterator[Row]:
    pipeline = Pipeline()
    for order in (order for order in SETS[name][0](count, False) if order.damage):
        for index, sheet in enumerate(print_pages(order.signal, order.style, order.damage, order.seed)):
            if (key := f"{order.seed:x}-{index}") not in known:
                page = Page.from_pixels(sheet.pixels, claimed_px_per_mm=sheet.dpi / 25.4)
                yield from rows_of(key, order.case, reading_of(page, pipeline), sheet.waveform)


def report(pages: fitting.Pages) -> None:
    chances = fitting.cross_validated(pages)
    kinds = {name: str(rows[-1]["kind"]) for name, rows in pages.items()}
    groups = {
        name: "small" if kind.startswith("small") else kind if kind == "ruined" else "usual"
        for name, kind in kinds.items()
    }
    print(f"{len(pages)} pages.\nmax_risk  released of usual, small, ruined  with omissions  wrong  expected")
    for limit in LIMITS:
        out = {name: one for name in pages if (one := fitting.outcome(pages[name], chances[name], limit))}
        shares = [np.mean([name in out for name in pages if groups[name] == g]) for g in ("usual", "small", "ruined")]
        risks, wrong, kept = np.array([*out.values()]).reshape(-1, 3).T
        print(f"{limit:8.2f}", *(f"{share:10.0%}" for share in shares), f"{np.mean(kept < 0.97):15.0%}", end=" ")
        print(f"{wrong.sum():3.0f}/{len(out)} {risks.sum():8.1f}")
    judged = np.array([
        (chance, row["wrong"])
        for name, rows in pages.items()
        if not rows[-1]["wrong"] and float(rows[-1]["vetoed"]) < fitting.MOST_VETOED
        for row, chance in zip(rows[:-1], chances[name], strict=False)
    ])  # fmt: skip
    print("segments  stated  observed")
    for low, high in pairwise((0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1)):
        if len(inside := judged[(judged[:, 0] > low) & (judged[:, 0] <= high)]):
            print(f"{len(inside):8}", *(f"{mean:8.2%}" for mean in inside.mean(axis=0)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--add", choices=SETS)
    parser.add_argument("--count", type=int, default=100)
    arguments = parser.parse_args()
    rows = read_table() if TABLE.exists() else []
    if arguments.add:
        write_table([*rows, *_measured(arguments.add, arguments.count, {str(row["page"]) for row in rows})])
    pages = fitting.by_page(read_table())
    models = zip(("segment", "page"), fitting.fit(pages), strict=True)
    text = json.dumps({name: {"base": model.base, "curves": model.curves} for name, model in models})
    MODEL_FILE.write_text(text.replace('], "', '],\n  "').replace('{"', '{\n  "') + "\n", encoding="utf-8")
    report(pages)


if __name__ == "__main__":
    main()
