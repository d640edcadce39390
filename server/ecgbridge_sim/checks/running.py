"""Runs the trials in the server's own kind of worker, which a hang, a crash or too much memory ends alone."""

import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from ecgbridge.plugins import registry
from ecgbridge.sdk import ConfigurationError, Limits
from ecgbridge.workers.errors import WorkerError
from ecgbridge.workers.pool import MIN_START_TIME_S, Worker
from ecgbridge_sim.checks import tasks
from ecgbridge_sim.checks.fingerprint import first_difference
from ecgbridge_sim.checks.plan import trials_of
from ecgbridge_sim.checks.verdict import Attempt, Breach, Trial, Verdict

T = TypeVar("T")

TIME_S = 60.0  # for one call by the clock. The first may load a model or compile code, on a busy machine
MEMORY_MB = 1024.0  # what a site plans for a whole worker
CHECKED_GROUPS = tuple(group for group in registry.GROUPS if group.specifications)
NEW_REFERENCE = re.compile(r"answer\.items\[\d+]\.reference")  # may be random: the host asks once, and keeps it
PURE = "Seed any randomness, sort any set, read no clock, and keep nothing from one call for the next."


class _StoppedError(Exception):
    """The worker is gone, and further trials would only lose more of them."""

    def __init__(self, breach: Breach) -> None:
        self.breach = breach


def check_plugin(
    name: str,
    *,
    options: Mapping[str, Any] | None = None,
    samples: Sequence[Path | str] = (),
    time_s: float = TIME_S,
    memory_mb: float = MEMORY_MB,
) -> list[Verdict]:
    """A verdict on each installed plugin, decoder, format and kind of destination of this name.

    `samples` are files for a decoder to read. Raises `ConfigurationError` if nothing has the name.
    """
    groups = [group for group in CHECKED_GROUPS if name in registry.names(group)]
    if not groups:
        raise ConfigurationError(
            f"No plugin named '{name}' is installed. Install it with pip first; `ecgbridge plugins` lists the names."
        )
    return [
        _Run(tasks.Subject(group.name, name, dict(options or {})), time_s, memory_mb).verdict(
            f"The {group.noun} '{name}'", [Path(sample) for sample in samples]
        )
        for group in groups
    ]


@dataclass
class _Run:
    subject: tasks.Subject
    time_s: float
    memory_mb: float
    breaches: list[Breach] = field(default_factory=list)
    attempts: dict[Trial, Attempt] = field(default_factory=dict)

    def verdict(self, title: str, samples: Sequence[Path]) -> Verdict:
        try:
            self._try_all(samples)
            self._try_again()
        except _StoppedError as stop:
            self.breaches.append(stop.breach)
        untried = {
            registry.PLUGINS.name: self._silence(),
            registry.DECODERS.name: "" if samples else "It was given no file of its own format. Name one as a sample.",
            registry.DESTINATIONS.name: "Nothing was sent. `ecgbridge doctor` tests a configured destination.",
        }
        return Verdict(
            title,
            tuple(dict.fromkeys(self.breaches)),
            len(self.attempts),
            max((attempt.cpu_s for attempt in self.attempts.values()), default=0.0),
            max((attempt.peak_memory_mb for attempt in self.attempts.values()), default=0.0),
            untried.get(self.subject.group, ""),
        )

    def _silence(self) -> str:
        """Too weak a sign to fail on: the plugin may be for a rarer ECG than any of the cases."""
        judged = [attempt for trial, attempt in self.attempts.items() if trial.hook == "classifier"]
        if judged and all(attempt.is_empty for attempt in judged):
            return "Its classifier gave no finding in any case, so none was checked. Look for a mistyped key or lead."
        return ""

    def _try_all(self, samples: Sequence[Path]) -> None:
        told: set[tuple[str, str]] = set()  # one cause would fail in case after case
        with self._worker() as worker:
            hooks, breaches = self._load(worker)
            self.breaches += breaches
            wanted = {name for names in hooks.values() for name in names}  # a later hook is fed by the earlier ones
            for trial in (trial for hook in hooks for trial in trials_of(hook, wanted, samples)):
                self.attempts[trial] = attempt = self._attempt(worker, trial)
                for breach in attempt.breaches:
                    if breach.check == "declarations" or (breach.check, trial.hook) not in told:
                        self.breaches.append(breach)
                    told.add((breach.check, trial.hook))
                if attempt.peak_memory_mb > self.memory_mb:  # for a moment, between two looks of the worker's guard
                    raise _StoppedError(self._too_large(trial.place))
            if hooks:
                self.breaches += self._call(worker, MIN_START_TIME_S, "its source", tasks.read_imports)

    def _try_again(self) -> None:
        """In another process and the other way round, so that neither a kept state nor a set's order can hide."""
        answers = [(trial, attempt.answer) for trial, attempt in self.attempts.items() if attempt.answer is not None]
        if not answers:
            return
        with self._worker() as worker:
            self._load(worker)
            for trial, answer in reversed(answers):
                change = first_difference(answer, self._attempt(worker, trial).answer or {})
                if change and not NEW_REFERENCE.match(change):
                    self.breaches.append(Breach("same answer", f"two calls differ in {change}. {PURE}", trial.place))
                    return

    @contextmanager
    def _worker(self) -> Iterator[Worker]:
        worker = Worker(Limits(worker_memory_mb=self.memory_mb))
        try:
            yield worker
        finally:
            worker.kill()
            worker.wait_for_end()

    def _load(self, worker: Worker) -> tuple[dict[str, tuple[str, ...]], tuple[Breach, ...]]:
        return self._call(worker, max(self.time_s, TIME_S), "its import", tasks.load)

    def _attempt(self, worker: Worker, trial: Trial) -> Attempt:
        return self._call(worker, self.time_s, trial.place, tasks.attempt, trial)

    def _call(self, worker: Worker, time_s: float, place: str, task: Callable[..., T], *arguments: object) -> T:
        started_s = time.monotonic()
        worker.allow(time_s)
        try:
            return worker.call(task, self.subject, *arguments)
        except WorkerError as error:
            if time.monotonic() - started_s > time_s:
                remedy = "Look for a loop that does not end, wait for nothing, and load a model only once."
                breach = Breach("time", f"it took more than {time_s:g} s. {remedy}", place)
            elif "memory" in str(error):
                breach = self._too_large(place)
            else:
                breach = Breach("runs", f"{error} Look for an exit, or for a crash in compiled code.", place)
            raise _StoppedError(breach) from error

    def _too_large(self, place: str) -> Breach:
        remedy = "Use float32, work on one band of the page at a time, and keep nothing between calls but a model."
        return Breach("memory", f"the worker needed more than {self.memory_mb:g} MB. {remedy}", place)
