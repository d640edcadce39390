"""A run of `digitize` or `analyze` over many inputs. It can be stopped at any moment, and the next goes on."""

import hashlib
import importlib.util
import os
import pickle
import tempfile
import zlib
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, ParamSpec, TypeVar

from ecgbridge.batch import deidentify, table, tasks
from ecgbridge.batch.deidentify import Links
from ecgbridge.batch.manifest import Claim, Known, Manifest
from ecgbridge.batch.sources import Search, Source, address_of, digest_of, is_record, is_scan
from ecgbridge.batch.table import Output, Row
from ecgbridge.batch.tasks import EXPLAIN, Job, Task
from ecgbridge.config.runs import RunSettings, load_run_settings
from ecgbridge.pipeline.profiles import resolve_profile
from ecgbridge.plugins import outputs, registry
from ecgbridge.sdk import STAGES, ConfigurationError, EcgBridgeError, Limits
from ecgbridge.workers.pool import WorkerPool, usable_cores

if TYPE_CHECKING:
    from ecgbridge.api import Recording

P = ParamSpec("P")
S = TypeVar("S")
T = TypeVar("T")
Input = str | os.PathLike[str]

MAX_STEM_BYTES = 220  # a name may have 255, and our suffixes need the rest
MAX_HASHED_BYTES = 2**25  # of a plugin's file


@dataclass(frozen=True)
class Entry:
    """One row of the table: a recording, or an input that could not be read."""

    row: Row
    """By the table's columns."""
    is_new: bool = True
    """False if an earlier run has read it."""
    recording: "Recording | None" = None
    """None if it failed, or is not new."""

    @property
    def source(self) -> str:
        return str(self.row["source"])

    @property
    def status(self) -> str:
        """`released`, `held`, `rejected` or `failed`."""
        return str(self.row["status"])


@dataclass(frozen=True)
class Options:
    """As the command line's of the same names."""

    jobs: int | None = None
    force: bool = False
    parquet: bool = False
    deidentify: bool = False
    key: Path | None = None


class Workers:
    """Worker processes for a number of inputs. One input's failure affects no other."""

    def __init__(self, settings: RunSettings, wanted: Sequence[Task], size: int, *, copies: bool = True) -> None:
        """`copies` is for our own command: a fork of a caller's program would count its memory as the worker's."""
        load = partial(tasks.load, wanted, settings)
        self._pool, self._size = WorkerPool(size, settings.limits, load, copies=copies), size
        self._threads = ThreadPoolExecutor(size + 1)  # so that the next input is read while the workers are busy

    def call(self, task: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """In a free worker, under the limits of time and memory for a document."""
        with self._pool.lease() as worker:
            return worker.call(task, *args, **kwargs)

    def map(self, work: Callable[[S], T], items: Iterable[S]) -> Iterator[tuple[S, T]]:
        """As they come. An item is taken only when a thread is free for it."""
        self._pool.wait_until_loaded()
        remaining, running = iter(items), dict[Future[T], S]()
        while True:
            for item in islice(remaining, self._size + 1 - len(running)):
                running[self._threads.submit(work, item)] = item
            if not running:
                return
            done = wait(running, return_when=FIRST_COMPLETED).done
            for future in [future for future in running if future in done]:
                yield running.pop(future), future.result()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._pool.close()


@dataclass
class _Work:
    """One source on its way through a run."""

    source: Source
    known: Known
    label: str
    stamp: str
    least_doubts: dict[str, float]
    done_digest: str | None
    """Of the content whose results all exist already."""
    digest: str = ""
    size_bytes: int = 0
    made: list[Output] = field(default_factory=list)
    patients: list[str] = field(default_factory=list)
    fault: str = ""


class Run:
    """Made by `running`."""

    def __init__(
        self, manifest: Manifest, task: Task, settings: RunSettings, options: Options, links: Links | None
    ) -> None:
        self._manifest, self._task, self._settings, self._options, self.links = manifest, task, settings, options, links
        self._method = _method(task, settings)
        self._suffixes = [s for name in task.formats if name != EXPLAIN for s in outputs.format_named(name).suffixes]
        self._command = "analyze" if task.is_digital else "digitize"
        is_result = partial(
            manifest.wrote, self._command * task.is_digital
        )  # what `digitize` wrote, `analyze` may read
        self.search = Search(is_record if task.is_digital else is_scan, manifest.out, is_result)
        self.to_read = self.read = 0
        """How many sources need reading, and how many of those are dealt with."""
        self.written_bytes, self.scanned_bytes = Counter[str](), Counter[str]()
        """By format: of its new files, and of the scans that gave them."""

    def find(self, inputs: Iterable[Input]) -> None:
        for source in self.search.find(inputs):
            claim, stamp = self._claim(source), source.stamp()
            known = self._manifest.known(claim.address)
            is_done = bool(known and stamp and known.stamp == stamp and self._has_done(known))
            if self._manifest.enlist(claim, pickle.dumps((source, stamp, is_done))):
                self.to_read += not is_done

    def entries(self) -> Generator[Entry, None, None]:
        """Those of earlier runs first, and then the new ones as they come."""
        for source, _, is_done in map(pickle.loads, self._manifest.listed()):
            if is_done and (known := self._manifest.known(self._claim(source).address)):
                yield from (Entry(row, is_new=False) for row in self._manifest.rows_of(known))
        if not self.to_read:
            return
        listed = map(pickle.loads, self._manifest.listed())
        pending = (self._begin(source, stamp) for source, stamp, is_done in listed if not is_done)
        size = min(self._options.jobs or usable_cores(), self.to_read)
        copies = not self._task.returns_recordings
        with closing(Workers(self._settings, [self._task], size, copies=copies)) as workers:
            for work, _ in workers.map(partial(self._do, workers), pending):
                self.read += 1
                yield from self._finish(work)

    def _claim(self, source: Source) -> Claim:
        out, key = self._manifest.out, self._task.key
        address, above, parts = source.address(out), source.above, source.parts
        places = [
            f"{self._command} {address}",
            address.rpartition("/")[0],
            f"{self._command} {address_of(source.root, out)}",
        ]
        if key:
            places = [key.pseudonym("place", place) for place in places]
        else:
            parts = (*parts[:-1], source.stem)

        def stem(more: int) -> str:
            longer = (*above[len(above) - more :], *parts)
            return key.path(longer) if key else "/".join(map(_shortened, longer))

        return Claim(places[0], places[1], places[2], "" if key else source.label, stem, len(above))

    def _has_done(self, known: Known) -> bool:
        return not self._options.force and self._manifest.has_done(known, self._method, self._task.formats)

    def _begin(self, source: Source, stamp: str) -> _Work:
        def digests() -> set[str]:
            try:
                files = source.read(self._task.limits)
            except EcgBridgeError:
                return set()
            return {self._digest(files), self._digest(dict(islice(files.items(), 1)))}

        known = self._manifest.name(claim := self._claim(source), self._suffixes, digests)
        done_digest = known.digest if self._has_done(known) else None
        return _Work(source, known, claim.label or known.stem, stamp, self._manifest.least_doubts(), done_digest)

    def _do(self, workers: Workers, work: _Work) -> None:
        """In a thread."""
        try:
            files = work.source.read(self._task.limits)
            job = Job(work.label, work.known.stem, files, work.source.path, work.least_doubts)
            work.digest, work.size_bytes = self._digest(files), len(job.content)
            if work.digest != work.done_digest:
                work.made, work.patients = workers.call(tasks.read, self._task, job)
        except EcgBridgeError as error:
            work.fault = str(error)
        except OSError as error:
            work.fault = f"It could not be read: {error.strerror}."

    def _finish(self, work: _Work) -> list[Entry]:
        known = work.known
        if not work.fault and not work.made:
            self._manifest.restamp(known, work.stamp)
            return [Entry(row, is_new=False) for row in self._manifest.rows_of(known)]
        try:
            if not work.fault:
                self._link(work)
                self._manifest.store(known, work.made, work.stamp, work.digest, self._method, self._task.formats)
        except EcgBridgeError as error:
            work.fault = str(error)
        except OSError as error:
            work.fault = f"Its results cannot be written: {error.strerror}."
        if work.fault:
            if self.links:
                self.links.add(known.stem, work.source.label, "", "", "", work.fault)
            row = table.failure_row(work.label, deidentify.UNREAD if self.links else work.fault)
            row["result"] = known.stem if self.links else None
            self._manifest.fail(known, row, work.digest)
            return [Entry(row)]
        sizes = Counter[str]()
        for kind, file in (each for output in work.made for each in output.files):
            sizes[kind] += len(file.content) * (kind != EXPLAIN and not self._task.is_digital)
        self.written_bytes += sizes
        self.scanned_bytes += Counter(dict.fromkeys(+sizes, work.size_bytes))
        return [Entry(output.row, recording=output.recording) for output in work.made]

    def _link(self, work: _Work) -> None:
        if self.links and (work.known.digest != work.digest or not work.known.method):
            for number, patient in enumerate(work.patients, 1):
                self.links.add_patient(outputs.stem_of(work.known.stem, number), work.source.label, patient)

    def _digest(self, files: dict[str, bytes]) -> str:
        return self._task.key.pseudonym("content", digest_of(files)) if self._task.key else digest_of(files)


@contextmanager
def running(
    out: Path,
    task: Task,
    settings: RunSettings,
    options: Options,
    on_wait: Callable[[], object] = lambda: None,
) -> Iterator[Run]:
    """The table and the report are written when the block ends, in whatever way. Raises `ConfigurationError`."""
    deidentifies, key_file, parquet = options.deidentify, options.key, options.parquet
    if key_file and not deidentifies:
        raise ConfigurationError("--key goes with --deidentify.")
    if deidentifies and EXPLAIN in task.formats:
        raise ConfigurationError("--explain writes pictures of the scans, so it does not go with --deidentify.")
    resolve_profile(task.profile, settings.profiles)
    table.check_places(out, parquet=parquet)
    is_new = not os.path.exists(out / Manifest.FILE)  # noqa: PTH110
    if deidentifies and is_new and os.path.isdir(out) and any(out.iterdir()):  # noqa: PTH112
        raise ConfigurationError(f"{out} holds other files. De-identified results need a folder of their own.")
    with closing(Manifest(out.resolve(), on_wait)) as manifest:
        if manifest.fact("is_deidentified", str(deidentifies)) != str(deidentifies):
            raise ConfigurationError(f"{out} would mix de-identified results with others. Name another folder.")
        links = Links(out, key_file) if deidentifies else None
        if links and manifest.fact("key", links.key.pseudonym("key")) != links.key.pseudonym("key"):
            raise ConfigurationError(f"The results in {out} were made with another key than {links.key_file}.")
        run = Run(manifest, replace(task, key=links.key if links else None), settings, options, links)
        try:
            yield run
            manifest.forget_lost_sources()
        finally:
            table.write_table(out, manifest.rows, parquet=parquet)
            table.write_report(out, manifest.rows, manifest.previews, has_scans=not (links or task.is_digital))


def digitize_many(
    inputs: Input | Iterable[Input],
    out: Input | None = None,
    *,
    profile: str | None = None,
    formats: Iterable[str] = outputs.DEFAULT_FORMATS,
    jobs: int | None = None,
    force: bool = False,
    parquet: bool = False,
    deidentify: bool = False,
    key: Input | None = None,
    config: Input | None = None,
    limits: Limits | None = None,
) -> Iterator[Entry]:
    """As the command `digitize`, in worker processes. Without `out`, nothing is kept.

    It gives an `Entry` for each recording and each failure, as they come. The table and the report are written when
    the iterator is exhausted or closed. Raises `ConfigurationError`.
    """
    chosen = tuple(outputs.formats_named([formats] if isinstance(formats, str) else formats))
    settings = load_run_settings(None if config is None else Path(config))
    settings = replace(settings, profile=profile or settings.profile, limits=limits or settings.limits)
    task = Task(settings.profile, settings.limits, chosen if out is not None else (), returns_recordings=True)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()), "out") if out is None else Path(out)
        options = Options(jobs, force, parquet, deidentify, None if key is None else Path(key))
        run = stack.enter_context(running(folder, task, settings, options))
        run.find([inputs] if isinstance(inputs, str | os.PathLike) else inputs)
        yield from (Entry(table.failure_row(*fault)) for fault in run.search.faults)
        yield from stack.enter_context(closing(run.entries()))


def _shortened(name: str) -> str:
    return os.fsencode(name)[:MAX_STEM_BYTES].decode(errors="ignore") or "_"


def _method(task: Task, settings: RunSettings) -> str:
    """Changes with anything that a result depends on. That includes the code: a plugin in work keeps its version."""
    profile = resolve_profile(task.profile, settings.profiles)
    steps = [step for stage in STAGES for step in profile.steps(stage)]
    entries = {registry.find(registry.PLUGINS, step.plugin) for step in steps}
    entries |= {registry.find(registry.FORMATS, "json"), *registry.entries(registry.DECODERS)}
    packages = sorted({entry.point.module.partition(".")[0] for entry in entries})
    named = (Path(value) for step in steps for value in step.options.values() if isinstance(value, str))  # as a model
    code = [_checksum(files) for files in (*map(_files_of, packages), named)]
    versions = sorted({entry.origin for entry in entries})
    facts = task.profile, profile.model_dump_json(), settings.max_risk, settings.date_order, task.rate_hz, task.unit
    return hashlib.sha256(repr((*facts, versions, code)).encode(errors="replace")).hexdigest()[:24]


def _files_of(package: str) -> list[Path]:
    """It is not imported for this."""
    spec = importlib.util.find_spec(package)
    paths = [Path(spec.origin)] if spec and spec.origin and not spec.submodule_search_locations else []
    for folder in (spec and spec.submodule_search_locations) or ():
        for parent, folders, names in os.walk(folder):
            folders[:] = sorted(name for name in folders if name != "__pycache__" and not name.startswith("."))
            paths += [Path(parent, name) for name in sorted(names) if not name.startswith(".")]
    return paths


def _checksum(paths: Iterable[Path]) -> int:
    """Of those that are files. A large one is known by its size and its beginning, which any training changes."""
    checksum = 0
    for path in filter(os.path.isfile, paths):
        with suppress(OSError), path.open("rb") as file:
            size = path.stat().st_size
            checksum = zlib.crc32(file.read(min(size, MAX_HASHED_BYTES)), zlib.crc32(b"%d" % size, checksum))
    return checksum
