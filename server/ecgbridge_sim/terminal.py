"""A simulated peer on the terminal: it says what comes, and takes faults as they are typed."""

import os
import re
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import TypeVar, cast

from pydicom import Dataset, dcmread

from ecgbridge import hl7
from ecgbridge.decoders.signatures import is_dicom
from ecgbridge.logs import printable, silence_libraries
from ecgbridge.sdk import ConfigurationError, UnreadableInputError
from ecgbridge.workers.lifetime import stopping_on_sigterm
from ecgbridge_sim.ehr import Ehr
from ecgbridge_sim.fhir import FhirServer
from ecgbridge_sim.line import FAULTS, Fault
from ecgbridge_sim.pacs import Forwarded, Pacs, scan_object
from ecgbridge_sim.peer import News, Peer

P = TypeVar("P", bound=Peer)

WELL = "well"
SHOWN_FIELD_CHARACTERS = 200  # a PDF or a waveform would fill the screen
LOOK_INTERVAL_S = 0.05
LAST_ANSWER_S = 0.5  # after `--count` is reached, for the answer to go out and the caller to hang up
ROUTE = re.compile(r"(?:(?P<title>[ -\[\]-~]{1,16})@)?(?:\[?(?P<host>[^@\[\]]+)\]?:)?(?P<port>\d{1,5})")


@dataclass(frozen=True)
class Run:
    """The options that all peers have."""

    host: str
    port: int
    count: int | None
    fault: str | None
    fault_s: float | None
    delay_s: float


def run_pacs(run: Run, out: Path | None, ae_title: str, files: list[Path], forward_to: str | None) -> None:
    silence_libraries()
    route = _route(forward_to) if forward_to else None
    datasets = [_as_object(path, number) for number, path in enumerate(files, start=1)]
    names = {dataset.SOPInstanceUID: str(path) for path, dataset in zip(files, datasets, strict=True)}

    def tell(forwarded: Forwarded) -> None:
        answer = "its kind is not taken" if forwarded.status is None else f"{forwarded.status:04X}"
        _say(f"Forwarded {names.get(forwarded.sop_instance_uid, forwarded.sop_instance_uid)}: {answer}")

    with _opened(partial(Pacs, _folder(out), ae_title=ae_title), run) as pacs:
        console = _Console(pacs, run, f"PACS {ae_title} on {run.host}, port {pacs.port}, storing in {pacs.folder}.")
        if route:
            host, port, title = route
            _say(f"Forwarding to {title} on {host}, port {port}. While that is away, it tries again.")
            pacs.on_forwarded = tell
            pacs.forward_to(port, title, host=host)
        for dataset in datasets:
            pacs.upload(dataset)
        console.attend()


def run_ehr(run: Run, out: Path | None, *, show: bool) -> None:
    with _opened(partial(Ehr, _folder(out)), run) as ehr:
        greeting = f"EHR on {run.host}, port {ehr.port}, storing in {ehr.folder}."
        _Console(ehr, run, greeting, _segments if show else None).attend()


def run_fhir(run: Run) -> None:
    with _opened(FhirServer, run) as fhir:
        _Console(fhir, run, f"FHIR server at {fhir.url}").attend()


class _Console:
    def __init__(self, peer: Peer, run: Run, greeting: str, details: Callable[[Path], list[str]] | None = None) -> None:
        self._peer, self._run, self._details = peer, run, details
        self._arrivals: list[News] = []
        peer.on_news, peer.delay_s, peer.fault = self._tell, run.delay_s, cast(Fault | None, run.fault)
        self._well_at_s = None if run.fault_s is None else time.monotonic() + run.fault_s
        _say(greeting + (f" Fault: {run.fault}." if run.fault else ""))

    def attend(self) -> None:
        """Until Ctrl-C, SIGTERM or the count."""
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # or reading the terminal would stop a background job
        threading.Thread(target=self._obey, name="faults", daemon=True).start()
        with suppress(KeyboardInterrupt), stopping_on_sigterm():
            while self._run.count is None or len(self._arrivals) < self._run.count:
                if self._well_at_s is not None and time.monotonic() >= self._well_at_s:
                    self._change(WELL)
                time.sleep(LOOK_INTERVAL_S)
            time.sleep(LAST_ANSWER_S + (self._run.delay_s if self._peer.fault == "slow" else 0))

    def _tell(self, news: News) -> None:
        details = self._details(news.path) if self._details and news.path else []
        _say(f"Got {news.what}: {news.answer or 'no answer'}" + (f", {news.path.name}" if news.path else ""), *details)
        self._arrivals.append(news)

    def _obey(self) -> None:
        # Unbuffered, because a thread that waits inside `sys.stdin` keeps the interpreter from ending.
        with suppress(OSError, ValueError, AttributeError), open(os.dup(sys.stdin.fileno()), "rb", 0) as typed:  # noqa: PTH123
            for line in typed:
                if word := line.decode(errors="replace").strip().lower():
                    self._change(word)

    def _change(self, word: str) -> None:
        if word not in (WELL, *FAULTS):
            _say(f"'{word}' is no fault. Type {', '.join(FAULTS)} or {WELL}.")
            return
        self._well_at_s, self._peer.fault = None, None if word == WELL else cast(Fault, word)
        _say("Well again." if word == WELL else f"Fault: {word}.")


def _opened(make: Callable[..., P], run: Run) -> P:
    if run.fault_s is not None and run.fault is None:
        raise ConfigurationError("--fault-s says how long --fault lasts. Name the fault too.")
    try:
        return make(host=run.host, port=run.port)
    except OSError as error:
        raise ConfigurationError(f"Cannot listen on {run.host}, port {run.port}: {error.strerror}.") from error
    except ValueError as error:
        raise ConfigurationError(f"{error}.") from error


def _folder(out: Path | None) -> Path:
    try:
        if out is None:
            return Path(tempfile.mkdtemp(prefix="ecgbridge-sim-"))
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise ConfigurationError(
            f"Nothing can be stored in {out or 'a temporary folder'}: {error.strerror}."
        ) from error
    return out


def _route(text: str) -> tuple[str, int, str]:
    if not (match := ROUTE.fullmatch(text.strip())) or not 0 < int(match["port"]) < 2**16:
        raise ConfigurationError(f"--forward-to '{text}' is none of PORT, HOST:PORT and TITLE@HOST:PORT.")
    return match["host"] or "127.0.0.1", int(match["port"]), match["title"] or "ECGBRIDGE"


def _as_object(path: Path, number: int) -> Dataset:
    try:
        content = path.read_bytes()
        dataset = (
            dcmread(BytesIO(content)) if is_dicom(content) else scan_object(content, f"TEST-{number}", "Test^Patient")
        )
        dataset.save_as(BytesIO(), enforce_file_format=True)  # as the PACS will
    except UnreadableInputError as error:
        raise UnreadableInputError(f"{path}: {error}") from error
    except Exception as error:  # pydicom and Pillow raise all kinds
        raise UnreadableInputError(f"{path} is no picture, PDF or DICOM file that a PACS could hold.") from error
    return dataset


def _segments(path: Path) -> list[str]:
    def shortened(field: str) -> str:
        return field if len(field) <= SHOWN_FIELD_CHARACTERS else f"{field[:40]}... ({len(field)} characters)"

    message = hl7.parse(path.read_bytes())
    bar = message.header.delimiters.field
    return [f"  {bar.join(map(shortened, str(segment).split(bar)))}" for segment in message.segments]


def _say(line: str, *details: str) -> None:
    lines = (f"{time.strftime('%H:%M:%S')} {line}", *details)
    print("".join(f"{printable(each)}\n" for each in lines), end="", flush=True)
