"""How much of the real pages' headers is read: `python -m lab.text.real OUT`, after `ecgbridge digitize --out OUT`.

`headers.csv` is model-labelled, from looking at the pages. One that it does not list prints none of these values.
Where the order of day and month is open, the label takes the day first: digitize with `site.date_order = "dmy"`.
"""

import argparse
import csv
import json
from collections import Counter
from pathlib import Path

from lab.text.printed import outcome, print_counts

ASIDE = "p2p-"  # one source, and nearly a third of the pages that print a date


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path)
    with Path(__file__).with_name("headers.csv").open(newline="", encoding="utf-8") as table:
        labels = {row["page"]: row for row in csv.DictReader(table)}
    counts = Counter[tuple[str, str]]()
    for path in sorted(parser.parse_args().out.rglob("[!_.]*.json")):
        read, true = json.loads(path.read_text(encoding="utf-8"))["header"], labels.get(path.stem, {})
        time, true_time = read["recorded_at"] or "", true.get("recorded_at", "")
        pairs = {
            "date": (time[:10], true_time[:10]),
            "time of day": (time[11:], true_time[11:]),
            "age": (read["age_years"], float(true.get("age_years") or 0)),
            "sex": (read["sex"], true.get("sex")),
        }
        for name, pair in pairs.items():
            if any(pair):
                counts[f"{name}{', aside' * path.stem.startswith(ASIDE)}", how := outcome(*pair)] += 1
                if how != "right":
                    print(path.stem, name, how, *pair)
    print_counts(counts)


if __name__ == "__main__":
    main()
