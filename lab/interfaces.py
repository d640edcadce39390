"""The CPU time of each feature through each interface, cold and warm, at the usual size and at ten times that.

    python -m lab.interfaces [command] [python] [server] [--seed N]

Times are in baselines, as in `lab.speed`, and count every process that takes part. The pages are 200 dpi colour JPEGs
from the simulator; another seed gives other hearts. Cold is a new process, or the first request to a new server.
"""

import argparse
import io
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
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
        for name, repeats in [
            (f"records/{number}.csv", 1),
            *[("long.csv", TIMES), ("too-long.csv", 76)] * (not number),
        ]:
            samples_mv = np.tile(np.column_stack([*heart.values()]), (repeats, 1))
            table = np.column_stack([np.arange(len(samples_mv)) / 500, samples_mv])
            np.savetxt(folder / name, table, "%.3f", ",", header=",".join(["time_s", *heart]), comments="")


def command_line(folder: Path) -> Iterator[Line]:
    def spent(*arguments: str, exit_code: int = 0) -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        ended = subprocess.run([sys.executable, "-m", "ecgbridge", *arguments], cwd=folder, capture_output=True)
        assert ended.returncode == exit_code, ended.stderr
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    for command, one, ten in (("digitize", "pages/0.jpg", "pages"), ("analyze", "records/0.csv", "records")):
        cold_s = min(spent(command, one, "--out", f"{command}-{attempt}") for attempt in range(2))
        yield f"`{command}`, files", cold_s, None, spent(command, ten, "--jobs", "1", "--out", command)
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
    short, long = (partial(ecgbridge.analyze, folder / name) for name in ("records/0.csv", "long.csv"))
    lines.append(("Python `analyze`, length", None, cold_and_warm(short)[1], spent(long)))
    (read,), longer = ecgbridge.digitize(pages[0]), long()
    lines.append(("saving an overlay", *cold_and_warm(lambda: read.save(folder / "saved", "overlay")), None))
    lines.append(("saving a page's workbook", *cold_and_warm(lambda: read.save(folder / "saved", "xlsx")), None))
    formats, records = ["csv", "json", "xlsx", "wfdb", "pdf", "dicom", "hl7", "fhir"], [short() for _ in range(2)]
    cold_s, warm_s, long_s = (spent(partial(r.save, folder / "all", formats)) for r in (*records, longer))
    return [*lines, ("saving eight formats, length", cold_s, warm_s, long_s)]


def server(folder: Path) -> Iterator[Line]:
    import psutil
    from PIL import Image

    from ecgbridge.config import load_settings
    from ecgbridge.store.folder import visit_store
    from ecgbridge_sim import ehr
    from tests.integration.harness import Server, new_patient, scan
    from tests.web.visitors import Visitors

    def distinct(number: int) -> bytes:
        """The same pixels under another patient would be held."""
        picture = Image.open(folder / f"pages/{number % TIMES}.jpg")
        picture.save(file := io.BytesIO(), "JPEG", quality=95 - number // TIMES)
        return file.getvalue()

    pages = (distinct(number) for number in range(10**6))
    with (
        Server(folder / "server", profile="default") as node,
        visit_store(load_settings(node.config)) as store,
        closing(Visitors(store, node.web_port)) as web,
    ):

        def total_s() -> float:
            process = psutil.Process(node.process.pid)
            return sum(sum(each.cpu_times()[:2]) for each in (process, *process.children(recursive=True)))

        def spent(work: Callable[[], object], count: int = 1) -> float:
            while True:  # until it is at rest: its worker practises on a page at the start
                started_s = total_s()
                time.sleep(2)
                if total_s() - started_s < 0.05:
                    break
            started_s = total_s()
            for _ in range(count):
                work()
            if documents := node.sql("SELECT id FROM documents"):
                node.verdict(max(row["id"] for row in documents))
            return total_s() - started_s

        sender, viewer = web["sender"], web["viewer"]
        doors = {
            "DICOM C-STORE": lambda: node.send(scan(next(pages))),
            "HL7": lambda: ehr.send(ehr.scan_message(next(pages), new_patient(), "Test^Patient"), node.hl7_port),
            "REST": lambda: sender.post(
                "/api/documents", files={"file": next(pages)}, data={"patient_id": new_patient()}
            ).raise_for_status(),
        }
        for name, send in doors.items():
            yield f"{name} to verdict, pages", spent(send), spent(send), spent(send, TIMES)
        numbers = iter(range(1, 100))

        def open_review() -> None:
            number = next(numbers)
            for path in (f"/review/{number}", f"/api/recordings/{number}", f"/api/recordings/{number}/pages/0/scan"):
                viewer.get(path).raise_for_status()

        yield "console, opening recordings", spent(open_review), spent(open_review), spent(open_review, TIMES)

        def listing(rows: int) -> Callable[[], object]:
            return lambda: viewer.get(f"/api/documents?limit={rows}").raise_for_status()

        yield "console, rows of a list", spent(listing(3)), spent(listing(3), 20) / 20, spent(listing(30), 20) / 20


def main() -> None:
    parts = {"command": command_line, "python": partial(in_own_process, python), "server": server}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}; default: all")
    parser.add_argument("--seed", type=int, default=7000)
    arguments = parser.parse_args()
    os.environ.update(SINGLE_THREADED)
    with tempfile.TemporaryDirectory() as name:
        in_own_process(write_inputs, folder := Path(name), arguments.seed)
        baseline = in_own_process(baseline_s, folder / "baseline.png", 3)
        print(f"Baseline: {baseline:.2f} CPU s\n\n| what | cold | warm | ten times |\n|---|---|---|---|")
        for part in arguments.parts or parts:
            for what, *times_s in parts[part](folder):
                cells = ("" if each is None else f"{each / baseline:.2f}" for each in times_s)
                print(f"| {' | '.join([what, *cells])} |", flush=True)


if __name__ == "__main__":
    main()
