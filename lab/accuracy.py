"""Digitize a set of pages with the command line, and score it with the independent scorer.

python -m lab.accuracy real WORK                   the real pages: all, those tuned on, and those set aside
python -m lab.accuracy SET WORK                    a set of `lab.printed_sets`, with unseen seeds and records
"""

import argparse
import csv
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ecgbridge.config.holds import MAX_RISK
from lab.pages import DATA, RealPage, real_pages
from lab.printed_sets import SETS, write_set
from lab.signals import shared_module


def _digitize(folders: Sequence[Path], out: Path, jobs: int) -> None:
    command = [str(Path(sys.executable).with_name("ecgbridge")), "digitize", *map(str, folders)]
    subprocess.run([*command, "--out", str(out), "--jobs", str(jobs)], check=True, stdout=subprocess.DEVNULL)


def _score_real(title: str, pages: Sequence[RealPage], out: Path) -> None:
    """The scorer takes its list of pages from a data folder, so it is given one that lists only these."""
    score = shared_module("score")
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder)
        (data / "truth").symlink_to(DATA / "truth")
        with (data / "pages.csv").open("w", newline="", encoding="utf-8") as file:
            table = csv.DictWriter(file, list(pages[0].labels))
            table.writeheader()
            table.writerows(page.labels for page in pages)
        print(f"\n{title}")
        score.show(score.waveforms(out, data) | score.pages(out, data) | score.ward(out, data))


def _show_curve(out: Path, data: Path) -> None:
    """What lower limits would release of the same readings, and the wrong releases that their risks foretell."""
    score, pages = shared_module("score"), []
    for page in score.read_table(data / "pages.csv"):
        if score.is_released(result := score.report(out, stem := Path(page["file"]).stem)):
            is_wrong = score.score_page(data / "truth" / f"{stem}.csv.gz", out / f"{stem}.csv")[1]
            pages.append((result["quality"]["risk"], is_wrong))
    print("\nrisk up to  released  wrong  sum of the stated risks")
    for limit in (0.01, 0.02, 0.035, MAX_RISK):
        own = [page for page in pages if page[0] <= limit]
        print(f"{limit:10} {len(own):9} {sum(wrong for _, wrong in own):6} {sum(risk for risk, _ in own):8.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("set", choices=["real", *SETS])
    parser.add_argument("work", type=Path)
    parser.add_argument("--count", type=int, help="as for lab.printed_sets")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    out = arguments.work / f"{arguments.set}-out"
    if arguments.set == "real":
        _digitize([DATA / folder for folder in ("paired", "hospital", "odd", "ward", "not-ecg")], out, arguments.jobs)
        pages = real_pages()
        _score_real("All pages", pages, out)
        _score_real("Tuned on", [page for page in pages if not page.aside], out)
        _score_real("Set aside", [page for page in pages if page.aside], out)
        return
    plan, usual_count = SETS[arguments.set]
    data = arguments.work / arguments.set
    if not (data / "pages.csv").exists():
        write_set(plan(arguments.count or usual_count, True), data)
    _digitize([data / "paired"], out, arguments.jobs)
    score = shared_module("score")
    score.show(score.waveforms(out, data))
    _show_curve(out, data)


if __name__ == "__main__":
    main()
