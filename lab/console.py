"""What opening the review page of a 600 dpi scan costs in Chromium, against digitizing it on the same server.

python -m lab.console [PICTURE] [--rounds 3]
"""

import argparse
import shutil
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from io import BytesIO
from itertools import count
from pathlib import Path

import httpx
import psutil
from PIL import Image

from ecgbridge.auth import logins, users
from ecgbridge.config import Settings
from ecgbridge.store.folder import visit_store
from lab.review import scan_at_600_dpi
from tests.console.screen import Screen, chromium
from tests.integration.harness import Server

LOOK_S = 0.02
SHOWN = "() => performance.getEntriesByName('scan shown').length && document.querySelector('[data-state=settled]')"
BYTES = "() => performance.getEntries().reduce((sum, entry) => sum + (entry.transferSize ?? 0), 0)"


class Stopwatch:
    """Wall time, and the CPU time of all that this process has started: server, workers and browser."""

    def __init__(self) -> None:
        self._started_s, self._spent_s = time.perf_counter(), self._cpu_s()

    def stop(self) -> tuple[float, float]:
        wall_s = time.perf_counter() - self._started_s
        return wall_s, sum(cpu_s - self._spent_s.get(pid, 0) for pid, cpu_s in self._cpu_s().items())

    @staticmethod
    def _cpu_s() -> dict[int, float]:
        ours = {child.pid for child in psutil.Process().children(recursive=True)}
        return {p.pid: sum(p.info["cpu_times"][:2]) for p in psutil.process_iter(["cpu_times"]) if p.pid in ours}


def digitize(server: Server, client: httpx.Client, document_id: int) -> tuple[float, float]:
    watch = Stopwatch()
    client.post(f"/api/documents/{document_id}/reprocess").raise_for_status()
    wait_until_read(server, document_id)
    return watch.stop()


def wait_until_read(server: Server, document_id: int) -> int:
    """By SQL from here, so that the asking does not count as the server's work. Returns the recording's ID."""
    while server.sql("SELECT id FROM documents WHERE id = ? AND status IN ('queued', 'processing')", document_id):
        time.sleep(LOOK_S)
    return int(server.sql("SELECT id FROM recordings WHERE document_id = ?", document_id)[0]["id"])


def open_page(screen: Screen, recording_id: int) -> tuple[float, float, int]:
    """Until scan and traces are there."""
    watch = Stopwatch()
    screen.page.goto(f"/review/{recording_id}", wait_until="commit")
    screen.page.wait_for_function(SHOWN, polling=20)
    times_s = watch.stop()
    screen.page.wait_for_load_state("networkidle")
    return *times_s, screen.page.evaluate(BYTES)


def variants(content: bytes) -> Iterator[bytes]:
    """The picture as JPEGs that differ in one corner."""
    image = Image.open(BytesIO(content))
    dpi, image = image.info.get("dpi", (0, 0)), image.convert("RGB")
    for number in count():
        image.paste((number * 7 % 256,) * 3, (0, 0, 8, 8))
        image.save(file := BytesIO(), "JPEG", quality=90, dpi=dpi)
        yield file.getvalue()


def upload(server: Server, client: httpx.Client, content: bytes, patient_id: str) -> tuple[int, int]:
    """The document's ID and its recording's, once it is read. Without a patient it is held."""
    answer = client.post("/api/documents", files={"file": content, "patient_id": (None, patient_id)}).raise_for_status()
    document_id = answer.json()["files"][0]["document_id"]
    return document_id, wait_until_read(server, document_id)


def measure(content: bytes, rounds: int, folder: Path) -> None:
    times: dict[str, list[tuple[float, ...]]] = defaultdict(list)
    scans = variants(content)
    with Server(folder, profile="default") as server, chromium(shutil.which("chromium")) as browser:
        with visit_store(Settings(data_dir=server.data_dir)) as store:
            users.add(store.database, "lab", "lab", "technician", None)
            code = logins.new_link(store.database, "lab", "lab")
        client = httpx.Client(base_url=f"http://127.0.0.1:{server.web_port}", trust_env=False, timeout=None)
        client.get("/login/link", params={"code": code})
        client.headers["X-CSRF-Token"] = client.get("/api/session").json()["csrf_token"]
        for number in range(rounds + 1):
            if number == 1:  # the first round starts the reserve worker, and warms both
                times.clear()
            for status, patient_id in (("held", ""), ("released", f"P{number}")):
                # Other pixels each time, so that none is a duplicate and no worker has the page open.
                document_id, first = upload(server, client, next(scans), patient_id)
                second = upload(server, client, next(scans), patient_id)[1]
                screen = Screen(browser, str(client.base_url)).log_in(client.cookies)
                times[f"{status} page, in a new window"].append(open_page(screen, first))
                times[f"{status} page, after another"].append(open_page(screen, second))
                screen.context.close()
            times["digitizing"].append((*digitize(server, client, document_id), len(content)))
    medians = {name: list(map(statistics.median, zip(*each, strict=True))) for name, each in times.items()}
    read_s, read_cpu_s, _ = medians["digitizing"]
    print(f"{'':32}{'s':>6}{'ratio':>7}{'CPU s':>8}{'ratio':>7}{'MB':>7}")
    for name, (wall_s, cpu_s, size_bytes) in medians.items():
        print(
            f"{name:32}{wall_s:6.2f}{wall_s / read_s:7.2f}{cpu_s:8.2f}{cpu_s / read_cpu_s:7.2f}{size_bytes / 1e6:7.2f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        measure(arguments.file.read_bytes() if arguments.file else scan_at_600_dpi(), arguments.rounds, Path(folder))


if __name__ == "__main__":
    main()
