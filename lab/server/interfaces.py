"""The server's part of `lab.interfaces`: its doors, its console and `export`."""

import io
import itertools
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import httpx
import psutil
from PIL import Image

from ecgbridge.config import load_settings
from ecgbridge.store.folder import visit_store
from ecgbridge_sim import ehr
from lab.interfaces import TIMES, Line, command_s
from tests.integration.harness import Server, new_patient, scan
from tests.web.visitors import Visitors

REST_S = 1.0


class Node:
    """A new server with one worker, at rest, and the CPU time that work costs its processes."""

    def __init__(self, server: Server) -> None:
        self._server, self._process = server, psutil.Process(server.process.pid)
        self.start_s = self._at_rest_s()

    def spent(self, work: Callable[[], object], count: int = 1) -> float:
        """With all that the work sets off: a verdict, or the start of a reserve worker."""
        started_s = self._total_s()
        for _ in range(count):
            work()
        for document in self._server.sql("SELECT id FROM documents WHERE finished_at IS NULL"):
            self._server.verdict(document["id"])
        return self._at_rest_s() - started_s

    def _all(self) -> list[psutil.Process]:
        return [self._process, *self._process.children(recursive=True)]

    def _total_s(self) -> float:
        return sum(sum(each.cpu_times()[:2]) for each in self._all())

    def _at_rest_s(self) -> float:
        """On a busy machine a worker may get no time, and yet have work."""
        while True:
            before_s = self._total_s()
            time.sleep(REST_S)
            if self._total_s() - before_s < 0.03 and all(each.status() != "running" for each in self._all()):
                return before_s


def lines(folder: Path) -> Iterator[Line]:
    """Each door has a server of its own, and the console follows on the last."""
    pages = sorted(folder.glob("pages/*"))
    for door in ("DICOM C-STORE", "HL7", "REST"):
        with (
            Server(folder / door, profile="default") as site,
            visit_store(load_settings(site.config)) as store,
            closing(Visitors(store, site.web_port)) as web,
        ):
            # The same pixels under another patient would be held.
            fresh = (_jpeg(pages[number % TIMES], 95 - number // TIMES) for number in range(2 + TIMES))
            send = partial(_send, door, site, web["sender"], fresh)
            node = Node(site)
            yield f"{door} to verdict, pages", node.spent(send), node.spent(send), node.spent(send, TIMES)
            if door == "REST":
                yield "a server's start, with its practice page", node.start_s, None, None
                yield from _console(node, web["technician"])
                export = partial(command_s, folder, "export", "--config", str(site.config), "--out")
                one = export("one", "--patient", site.sql("SELECT patient_id FROM documents")[0]["patient_id"])
                yield "`export`, documents (1 and 12)", one, None, export("all", "--all")


def _jpeg(path: Path, quality: int) -> bytes:
    Image.open(path).save(file := io.BytesIO(), "JPEG", quality=quality)
    return file.getvalue()


def _send(door: str, site: Server, sender: httpx.Client, pages: Iterator[bytes]) -> None:
    if door == "REST":
        sender.post(
            "/api/documents", files={"file": next(pages)}, data={"patient_id": new_patient()}
        ).raise_for_status()
    elif door == "HL7":
        ehr.send(ehr.scan_message(next(pages), new_patient(), "Test^Patient"), site.hl7_port)
    else:
        site.send(scan(next(pages)))


def _console(node: Node, reviewer: httpx.Client) -> Iterator[Line]:
    def get(numbers: Iterator[int], *paths: str) -> None:
        number = next(numbers)
        for path in paths:
            reviewer.get(path.format(number)).raise_for_status()

    for what, paths in {
        "console, opening recordings": ("/review/{}", "/api/recordings/{}", "/api/recordings/{}/pages/0/scan"),
        "REST, downloading PDFs": ("/api/documents/{}/result/pdf",),
    }.items():
        work = partial(get, itertools.count(1), *paths)
        yield what, node.spent(work), node.spent(work), node.spent(work, TIMES)
    few, many = (partial(get, itertools.repeat(rows), "/api/documents?limit={}") for rows in (1, TIMES))
    yield "console, rows of a list", node.spent(few), node.spent(few, 20) / 20, node.spent(many, 20) / 20
