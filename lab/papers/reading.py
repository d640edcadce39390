"""How well and how fast each profile reads the same pages, by the independent scorer.

python -m lab.papers.reading clean     clean 600 dpi pages from the printer, in its default style
python -m lab.papers.reading mixed     any style and damage, every third page ruined
python -m lab.papers.reading real      the real pages that have a true signal
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ecgbridge.decoders import decode
from ecgbridge.pipeline import Pipeline
from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats, Page, Waveform
from ecgbridge_sim.printer import Damage, PrintedPage, Style, print_page, print_pages
from lab.pages import DATA, real_pages
from lab.printed_cases import mixed
from lab.signals import records, shared_module

PROFILES = ("default", "melnyk", "khleaf", "darwan", "cintra")
Table = tuple[Floats, dict[str, Floats]]
"""Times and leads, as the scorer takes them."""


@dataclass(frozen=True)
class Case:
    name: str
    pages: list[Page]
    truth: Table


def as_table(waveform: Waveform) -> Table:
    return np.arange(waveform.sample_count) / SAMPLE_RATE_HZ, {lead: waveform.lead_mv(lead) for lead in waveform.leads}


def printed_case(name: str, printed: list[PrintedPage]) -> Case:
    pages = [Page.from_pixels(p.pixels, index=k, claimed_px_per_mm=p.dpi / 25.4) for k, p in enumerate(printed)]
    return Case(name, pages, as_table(Waveform(tuple(s for page in printed for s in page.waveform.segments))))


def clean_cases(count: int, unseen: bool) -> Iterator[Case]:
    chosen = records(unseen)
    for record in chosen[:: len(chosen) // count][:count]:
        yield printed_case(record.name, [print_page(record.signal, Style(), Damage(dpi=600))])


def mixed_cases(count: int, unseen: bool) -> Iterator[Case]:
    for order in mixed(count, unseen):
        yield printed_case(order.case, print_pages(order.signal, order.style, order.damage, order.seed))


def real_cases(count: int, unseen: bool) -> Iterator[Case]:
    for page in [page for page in real_pages("paired") if unseen or not page.aside][:count]:
        truth = shared_module("score").read_waveform(DATA / "truth" / f"{page.path.stem}.csv.gz")
        yield Case(page.path.stem, list(decode(page.path.read_bytes()).pages()), truth)


SETS = {"clean": (clean_cases, 20), "mixed": (mixed_cases, 30), "real": (real_cases, 43)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("set", choices=SETS)
    parser.add_argument("--count", type=int)
    parser.add_argument("--profiles", nargs="+", default=PROFILES, help="times are against the first")
    parser.add_argument("--tuning", action="store_true", help="records and pages that may be tuned on")
    arguments = parser.parse_args()
    pipelines = {name: Pipeline(name) for name in arguments.profiles}
    cases, usual_count = SETS[arguments.set]
    rows = defaultdict(list)
    for index, case in enumerate(cases(arguments.count or usual_count, not arguments.tuning)):
        for name, pipeline in pipelines.items():
            for _ in range(1 if index else 2):  # the first page also warms the plugins up
                started_s = time.process_time()
                result = pipeline.digitize(case.pages)[0]
            cpu_s = time.process_time() - started_s
            snr_db, wrong = shared_module("score").compare(case.truth, as_table(result.waveform))
            rows[name].append((snr_db, result.status == "released", wrong, cpu_s))
            codes = " ".join(sorted({reason.code for reason in result.reasons}))
            print(f"{case.name:36} {name:8} {snr_db:5.1f} dB {cpu_s:4.1f} s {'WRONG' * wrong:5} {codes}", flush=True)
    first_s = np.array(rows[arguments.profiles[0]])[:, 3]
    for name, figures in rows.items():
        snr_db, released, wrong, cpu_s = np.array(figures).T
        print(
            f"{name:8} median {np.median(snr_db):.1f} dB, worst {snr_db.min():.1f}, {(snr_db >= 10).sum()} of "
            f"{len(snr_db)} at 10 or more; released {released.sum():.0f}, of them wrong {released @ wrong:.0f}; "
            f"time {cpu_s.sum() / first_s.sum():.2f}, on the worst page {(cpu_s / first_s).max():.2f}"
        )


if __name__ == "__main__":
    main()
