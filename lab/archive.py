"""A long run that is killed twice, against one that is not; what a further run costs; and the command's memory.

    python -m lab.archive digitize|analyze FOLDER [--count 2000] [--profile NAME]

The folder's inputs are copied until there are so many. Times are CPU seconds of all processes.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import cycle, islice
from pathlib import Path

import psutil

from ecgbridge.batch.sources import Search, is_record, is_scan
from ecgbridge.sdk.limits import DEFAULT_LIMITS

LOOK_INTERVAL_S = 1.0


def run(command: list[str], out: Path, *, killed_at: int | None = None) -> tuple[float, list[int]]:
    """Its CPU time, and the resident megabytes of the command's own process at each look."""
    process, sizes_mb = subprocess.Popen([*command, "--out", out], stdout=subprocess.DEVNULL), []
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        with suppress(psutil.Error):
            sizes_mb.append(psutil.Process(process.pid).memory_info().rss // 2**20)
        if killed_at and sum(1 for _ in out.rglob("*.json")) >= killed_at:
            os.kill(process.pid, signal.SIGKILL)
        time.sleep(LOOK_INTERVAL_S)
    return ended[2].ru_utime + ended[2].ru_stime, [size for size in sizes_mb if size]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("command", choices=("digitize", "analyze"))
    parser.add_argument("folder")
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--profile", default="default")
    parser.add_argument("--jobs", default="1")
    arguments = parser.parse_args()
    sources = Search(is_scan if arguments.command == "digitize" else is_record).find([arguments.folder])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for number, source in enumerate(islice(cycle(sources), arguments.count)):
            (own := folder / "in" / f"{number:05}").mkdir(parents=True)
            for file_name, content in source.read(DEFAULT_LIMITS).items():
                (own / file_name).write_bytes(content)
        command = [sys.executable, "-m", "ecgbridge", arguments.command, str(folder / "in")]
        command += ["--profile", arguments.profile, "--jobs", arguments.jobs]
        whole_s, sizes_mb = run(command, folder / "whole")
        for killed_at in (arguments.count // 3, 2 * arguments.count // 3, None):
            run(command, folder / "killed", killed_at=killed_at)
        again_s, _ = run(command, folder / "killed")
        tables = [(folder / each / "_results.csv").read_bytes() for each in ("whole", "killed")]
    print(f"One run: {whole_s:.1f} s, and {len(tables[0].splitlines()) - 1} rows.")
    print(f"Killed twice: {'the same table' if tables[0] == tables[1] else 'ANOTHER TABLE'}.")
    print(f"A further run: {again_s:.1f} s, or {again_s / whole_s:.1%} of the first.")
    print(f"Memory after a tenth of the run, and at its end: {sizes_mb[len(sizes_mb) // 10]} and {sizes_mb[-1]} MB.")


if __name__ == "__main__":
    main()
