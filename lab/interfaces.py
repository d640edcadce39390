"""The CPU time of each feature through each interface, cold and warm, at the usual size and at ten times that.

    python -m lab.interfaces [command] [python] [server] [--seed N]

Times are in baselines, as in `lab.speed`, and count every process that takes part. The pages are 200 dpi colour JPEGs
from the simulator; another seed gives other hearts. Cold is a new process, or the first request to a new server.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from ecgbridge.workers import SINGLE_THREADED
from lab.speed import baseline_s, in_own_process

TIMES = 10
Line = tuple[str, float | None, float | None, float | None]
"""What was done, and its seconds: cold, warm, and at ten times the size."""


def write_inputs(folder: Path, seed: int) -> None:
    import numpy as np
    from PIL import Image

    from ecgbridge_sim.heart import synthetic_heart
    from ecgbridge_sim.printer import Damage, print_page

    for name in ("pages", "records"):
        (folder / name).mkdir()
    for number in range(TIMES):
        heart = synthetic_heart(seed + number, 55 + 5 * number)
        page = print_page(heart, damage=Damage(dpi=200, tilt_deg=1), seed=seed + number)
        (folder / f"pages/{number}.jpg").write_bytes(page.encoded("jpeg"))
        if not number:
            Image.fromarray(page.pixels).save(folder / "baseline.png")
            large = print_page(heart, damage=Damage(dpi=200 * TIMES**0.5, tilt_deg=1), seed=seed)
            (folder / "large.jpg").write_bytes(large.encoded("jpeg"))
        for name, repeats in [
            (f"records/{number}.csv", 1),
            *[("long.csv", TIMES), ("too-long.csv", 76)] * (not number),
        ]:
            samples_mv = np.tile(np.column_stack([*heart.values()]), (repeats, 1))
            table = np.column_stack([np.arange(len(samples_mv)) / 500, samples_mv])
            np.savetxt(folder / name, table, "%.3f", ",", header=",".join(["time_s", *heart]), comments="")


def command_s(folder: Path, *arguments: str, exit_code: int = 0) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    ended = subprocess.run([sys.executable, "-m", "ecgbridge", *arguments], cwd=folder, capture_output=True)
    assert ended.returncode == exit_code, ended.stderr
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def command_line(folder: Path) -> Iterator[Line]:
    spent = partial(command_s, folder)
    for command, one, ten in (("digitize", "pages/0.jpg", "pages"), ("analyze", "records/0.csv", "records")):
        cold_s = min(spent(command, one, "--out", f"{command}-{attempt}") for attempt in range(3))
        yield f"`{command}`, files", cold_s, None, spent(command, ten, "--jobs", "1", "--out", command)
    hidden_s = (
        spent("analyze", each, "--deidentify", "-j1", "-o", f"x-{each[-1]}") for each in ("records/0.csv", "records")
    )
    yield "`analyze --deidentify`, files", next(hidden_s), None, next(hidden_s)
    compared_s = (
        spent("compare", each, "--profiles", "default,cintra", "-j1") for each in ("records/0.csv", "records")
    )
    yield "`compare` of two profiles, records", next(compared_s), None, next(compared_s)
    again_s = spent("digitize", "pages/0.jpg", "--out", "digitize-0")
    yield "`digitize` again, nothing new", again_s, None, spent("digitize", "pages", "--out", "digitize")
    yield "`analyze` refuses a CSV of 760 s", spent("analyze", "too-long.csv", "-o", "no", exit_code=1), None, None
    yield "`plugins`", spent("plugins"), None, None


def python(folder: Path) -> list[Line]:
    """In a process of its own."""

    def spent(work: Callable[[], object]) -> float:
        started_s = time.process_time()
        work()
        return time.process_time() - started_s

    def cold_and_warm(work: Callable[[], object]) -> tuple[float, float]:
        return spent(work), min(spent(work), spent(work))

    import ecgbridge

    pages = sorted(folder.glob("pages/*"))
    one = cold_and_warm(lambda: ecgbridge.digitize(pages[0]))
    lines: list[Line] = [("Python `digitize`, pages", *one, spent(lambda: [ecgbridge.digitize(p) for p in pages]))]
    lines.append(("Python `digitize`, pixels", None, one[1], spent(lambda: ecgbridge.digitize(folder / "large.jpg"))))
    short, long = (partial(ecgbridge.analyze, folder / name) for name in ("records/0.csv", "long.csv"))
    lines.append(("Python `analyze`, length", None, cold_and_warm(short)[1], spent(long)))
    (read,), longer = ecgbridge.digitize(pages[0]), long()
    lines.append(("saving an overlay", *cold_and_warm(lambda: read.save(folder / "saved", "overlay")), None))
    lines.append(("saving a page's workbook", *cold_and_warm(lambda: read.save(folder / "saved", "xlsx")), None))
    formats, records = ["csv", "json", "xlsx", "wfdb", "pdf", "dicom", "hl7", "fhir"], [short() for _ in range(2)]
    cold_s, warm_s, long_s = (spent(partial(r.save, folder / "all", formats)) for r in (*records, longer))
    return [*lines, ("saving eight formats, length", cold_s, warm_s, long_s)]


def server(folder: Path) -> Iterator[Line]:
    from lab.server.interfaces import lines  # not at the top, which the process of `python` runs too

    return lines(folder)


def main() -> None:
    parts = {"command": command_line, "python": partial(in_own_process, python), "server": server}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}; default: all")
    parser.add_argument("--seed", type=int, default=7000)
    arguments = parser.parse_args()
    os.environ.update(SINGLE_THREADED)
    with tempfile.TemporaryDirectory() as name:
        in_own_process(write_inputs, folder := Path(name), arguments.seed)
        baseline = min(in_own_process(baseline_s, (folder / "baseline.png").read_bytes()) for _ in range(3))
        print(f"Baseline: {baseline:.2f} CPU s\n\n| what | cold | warm | ten times |\n|---|---|---|---|")
        for part in arguments.parts or parts:
            for what, *times_s in parts[part](folder):
                cells = ("" if each is None else f"{each / baseline:.2f}" for each in times_s)
                print(f"| {' | '.join([what, *cells])} |", flush=True)


if __name__ == "__main__":
    main()
