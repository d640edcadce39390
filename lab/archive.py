"""A long run that is killed twice, against one that is not; what a further run costs; and the command's memory.

    python -m lab.archive digitize|analyze [FOLDER] [--count 2000] [--profile NAME]

The folder's inputs are copied until there are so many. Without one, they are 100 scans of rhythm strips from our
printer, each of another heart. Times are CPU seconds of all processes.
"""

import argparse
import csv
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from itertools import cycle, islice
from pathlib import Path

import psutil

from ecgbridge.batch.sources import Search, is_record, is_scan
from ecgbridge.sdk.limits import DEFAULT_LIMITS

LOOK_INTERVAL_S = 1.0
STRIPS = 100


def write_strips(folder: Path) -> None:
    """Four seconds of lead II, as JPEGs at 150 dpi."""
    from ecgbridge_sim.heart import synthetic_heart
    from ecgbridge_sim.printer import Damage, Style, print_page

    style = Style(layout="1x1", leads=("II",), duration_s=4, row_pitch_mm=24, header_mm=3, footer_mm=3, right_mm=3)
    folder.mkdir()
    for seed in range(STRIPS):
        page = print_page(synthetic_heart(seed, 60 + seed % 40), style, Damage(dpi=150, tilt_deg=seed % 3 - 1), seed)
        (folder / f"{seed}.jpg").write_bytes(page.encoded("jpeg"))


def run(command: list[str], out: Path, *, killed_at: int | None = None) -> tuple[float, list[int]]:
    """Its CPU time, and the resident megabytes of the command and its workers at each look."""
    process, sizes_mb = subprocess.Popen([*command, "--out", out], stdout=subprocess.DEVNULL), []
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        with suppress(psutil.Error):
            own = psutil.Process(process.pid)
            sizes_mb.append(sum(each.memory_info().rss for each in (own, *own.children())) // 2**20)
        if killed_at and out.exists() and len([*out.iterdir()]) >= killed_at:  # each input has a folder
            os.kill(process.pid, signal.SIGKILL)
        time.sleep(LOOK_INTERVAL_S)
    return ended[2].ru_utime + ended[2].ru_stime, [size for size in sizes_mb if size]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("command", choices=("digitize", "analyze"))
    parser.add_argument("folder", nargs="?")
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--profile", default="default")
    parser.add_argument("--jobs", default="1")
    arguments = parser.parse_args()
    search = Search(is_scan if arguments.command == "digitize" else is_record)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if not arguments.folder:
            write_strips(folder / "strips")
        sources = search.find([arguments.folder or folder / "strips"])
        for number, source in enumerate(islice(cycle(sources), arguments.count)):
            (own := folder / "in" / f"{number:05}").mkdir(parents=True)
            for file_name, content in source.read(DEFAULT_LIMITS).items():
                (own / file_name).write_bytes(content)
        command = [sys.executable, "-m", "ecgbridge", arguments.command, str(folder / "in")]
        command += ["--profile", arguments.profile, "--jobs", arguments.jobs]
        whole_s, sizes_mb = run(command, folder / "whole")
        for killed_at in (arguments.count // 3, 2 * arguments.count // 3, None):
            run(command, folder / "killed", killed_at=killed_at)
            print(f"{'Killed' if killed_at else 'Ended'} with {len([*folder.glob('killed/*/*.json')])} results.")
        again_s, _ = run(command, folder / "killed")
        tables = [(folder / each / "_results.csv").read_bytes() for each in ("whole", "killed")]
    verdicts = Counter(row["status"] for row in csv.DictReader(tables[0].decode().splitlines()))
    print(f"One run: {whole_s:.1f} s, and these rows: {dict(verdicts)}.")
    print(f"Killed twice: {'the same table' if tables[0] == tables[1] else 'ANOTHER TABLE'}.")
    print(f"A further run: {again_s:.1f} s, or {again_s / whole_s:.1%} of the first.")
    print(f"Memory after a tenth of the run, and near its end: {sizes_mb[len(sizes_mb) // 10]} and {sizes_mb[-3]} MB.")


if __name__ == "__main__":
    main()
