"""Write a seeded evaluation set of printed pages, laid out like ../shared/data so that the scorer reads it.

python -m lab.printed_sets cases DIR --count 3
ecgbridge digitize DIR/paired/* ...
python ../shared/score.py waveforms OUT --data DIR
"""

import argparse
import csv
import gzip
import io
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from PIL import Image

from ecgbridge.sdk import SAMPLE_RATE_HZ, Waveform
from ecgbridge_sim.printer import PrintedPage, print_pages, print_pdf
from lab.printed_cases import HEADER_KEYS, Order, cases, hearts, mixed, passed_on, rare

SETS = {
    "cases": (cases, 3),
    "mixed": (mixed, 300),
    "hearts": (hearts, 12),
    "passed-on": (passed_on, 200),
    "rare": (rare, 200),
}
"""Each with its usual count."""


def write_set(orders: Iterable[Order], folder: Path) -> list[dict[str, object]]:
    """Writes paired/STEM.*, truth/STEM.csv.gz and pages.csv, and returns the rows of that table."""
    for part in ("paired", "truth"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    seen: Counter[str] = Counter()
    rows = []
    for order in orders:
        rows.append(_write_document(order, f"{order.case}-{seen[order.case]:03}", folder))
        seen[order.case] += 1
    if not rows:
        raise ValueError("the set is empty: check the count and the names of the cases")
    with (folder / "pages.csv").open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, list(rows[0]))
        table.writeheader()
        table.writerows(rows)
    return rows


def _write_document(order: Order, stem: str, folder: Path) -> dict[str, object]:
    style, damage = order.style, order.damage
    if damage is None:
        pages = print_pages(order.signal, style)
        suffix, content = "pdf", print_pdf(order.signal, style)
    else:
        pages = print_pages(order.signal, style, damage, order.seed)
        suffix, content = ("png", pages[0].encoded("png")) if len(pages) == 1 else ("tif", _tiff(pages))
    (folder / "paired" / f"{stem}.{suffix}").write_bytes(content)
    waveform = Waveform(tuple(segment for page in pages for segment in page.waveform.segments))
    _write_truth(waveform, folder / "truth" / f"{stem}.csv.gz")
    faults = {"gaps": style.gaps, "flat": style.flat_lead in waveform.leads, "clipped": style.clip_mm}
    return {
        "file": f"paired/{stem}.{suffix}",
        "kind": order.case,
        "layout": pages[0].layout.name,
        "rhythm_leads": " ".join(pages[0].layout.rhythm_leads),
        "speed_mm_s": style.speed_mm_s,
        "gain_mm_mv": style.gain_mm_mv,
        "half_gain_chest": int(style.half_gain_chest),
        "simultaneous": int(style.simultaneous and style.columns > 1),
        "turns": damage.turns if damage else 0,
        "dpi": round(pages[0].dpi) if damage else "",
        "ruin": (damage and damage.ruin) or "",
        "faults": " ".join(name for name, present in faults.items() if present),
        **{key: pages[0].printed.get(key, "") for key in HEADER_KEYS},
        "record": order.record,
        "seed": order.seed,
    }


def _tiff(pages: list[PrintedPage]) -> bytes:
    first, *others = (Image.fromarray(page.pixels) for page in pages)
    file = io.BytesIO()
    first.save(file, "TIFF", save_all=True, append_images=others, compression="tiff_lzw", dpi=(pages[0].dpi,) * 2)
    return file.getvalue()


def _write_truth(waveform: Waveform, path: Path) -> None:
    columns = [np.arange(waveform.sample_count) / SAMPLE_RATE_HZ, *map(waveform.lead_mv, waveform.leads)]
    text = io.StringIO()
    np.savetxt(text, np.column_stack(columns), "%.5f", ",")
    header = ",".join(["time_s", *waveform.leads])
    path.write_bytes(gzip.compress(f"{header}\n{text.getvalue().replace('nan', '')}".encode(), 3, mtime=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("set", choices=SETS)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, help="documents of each case or rhythm; for mixed, in all")
    parser.add_argument("--unseen", action="store_true", help="seeds and records that are for reporting only")
    parser.add_argument("--only", nargs="+", metavar="CASE", help="write only these cases")
    args = parser.parse_args()
    plan, usual_count = SETS[args.set]
    orders = (o for o in plan(args.count or usual_count, args.unseen) if not args.only or o.case in args.only)
    print(f"{len(write_set(orders, args.folder))} documents in {args.folder}")


if __name__ == "__main__":
    main()
