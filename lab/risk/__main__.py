"""Refit the risk models from the table of signs, and print how they do on pages that each fit did not see.

python -m lab.risk                          refit models/risk.json from signs.csv.gz
python -m lab.risk --add SET --count N      first print, read and score N pages of a set, and add the new ones' rows
"""

import argparse
import csv
import gzip
import io
import json
import zlib
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from ecgbridge.pipeline import Pipeline
from ecgbridge.sdk import Page
from ecgbridge_plugins.quality.risk import MODEL_FILE, SIGNS
from ecgbridge_sim.printer import print_pages
from lab.printed_sets import SETS
from lab.reading import reading_of
from lab.risk.fitting import columns, fit
from lab.risk.labels import FIXED, Row, rows_of

TABLE = Path(__file__).with_name("signs.csv.gz")
WORDS = ("page", "part")
FOLDS = 4


def read_table() -> list[Row]:
    with gzip.open(TABLE, "rt", newline="") as file:
        return [{k: v if k in WORDS else float(v) for k, v in row.items() if v} for row in csv.DictReader(file)]


def write_table(rows: Sequence[Row]) -> None:
    names = dict.fromkeys((*FIXED, *(name for signs in SIGNS.values() for name in signs)))
    table = csv.DictWriter(text := io.StringIO(), list(names))
    table.writeheader()
    table.writerows({k: v if k in WORDS else f"{round(float(v), 3):.3g}" for k, v in row.items()} for row in rows)
    TABLE.write_bytes(gzip.compress(text.getvalue().encode(), mtime=0))


def _measured(name: str, count: int, known: set[str]) -> Iterator[Row]:
    pipeline = Pipeline()
    for order in (order for order in SETS[name][0](count, False) if order.damage):
        for index, sheet in enumerate(print_pages(order.signal, order.style, order.damage, order.seed)):
            if (key := f"{order.seed:x}-{order.case}-{index}") not in known:
                page = Page.from_pixels(sheet.pixels, claimed_px_per_mm=sheet.dpi / 25.4)
                rows = rows_of(reading_of(page, pipeline), sheet, np.random.default_rng(order.seed))
                yield from ({"page": key, **row} for row in rows)


def report(part: str, rows: Sequence[Row]) -> None:
    table, signs = columns(rows, [*SIGNS[part], "severity", "count"]), SIGNS[part]
    folds, chances = np.array([zlib.crc32(str(row["page"]).encode()) % FOLDS for row in rows]), np.zeros(len(rows))
    for fold in range(FOLDS):
        model = fit(signs, [rows[k] for k in np.flatnonzero(folds != fold)])
        chances[folds == fold] = model.judge({name: values[folds == fold] for name, values in table.items()})[0]
    print(f"{part:>8}  stated  observed")
    for low, high in pairwise((0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1)):
        if (counts := table["count"] * ((chances > low) & (chances <= high))).any():
            means = np.average([chances, table["severity"] > 1], axis=1, weights=counts)
            print(f"{counts.sum():8.0f}", *(f"{mean:8.2%}" for mean in means))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--add", choices=SETS)
    parser.add_argument("--count", type=int, default=100)
    arguments = parser.parse_args()
    if arguments.add:
        rows = read_table() if TABLE.exists() else []
        write_table([*rows, *_measured(arguments.add, arguments.count, {str(row["page"]) for row in rows})])
    table, stored = read_table(), {}
    for part, signs in SIGNS.items():
        model = fit(signs, rows := [row for row in table if row["part"] == part])
        stored[part] = {"signs": [*signs]} | {
            name: np.round(getattr(model, name), 3).tolist() for name in ("base", "rises", "usual")
        }
        report(part, rows)
    MODEL_FILE.write_text(json.dumps(stored).replace("], ", "],\n") + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
