"""Works on many inputs in worker processes. An input that fails costs no other anything."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ParamSpec, TypeVar

from ecgbridge.batch import tasks
from ecgbridge.batch.comparison.summary import Section, Trial
from ecgbridge.batch.planning import Job, Plan
from ecgbridge.config import Settings
from ecgbridge.sdk import EcgBridgeError, Limits, UnreadableInputError
from ecgbridge.workers.pool import WorkerPool

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True)
class Workers:
    pool: WorkerPool

    def call(self, task: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """In a free worker, under the limits of time and memory for a document."""
        with self.pool.lease() as worker:
            return worker.call(task, *args, **kwargs)


def run(
    plan: Plan, work: Callable[[Job, Workers], T], settings: Settings, *, profiles: Sequence[str], workers: int
) -> Iterator[tuple[Job, T | str]]:
    """Each job's outcome, or why it has none, as they come."""
    size = max(1, min(workers, len(plan.jobs)))
    pool = WorkerPool(
        size, settings.limits, partial(tasks.load, profiles, settings.profiles, settings.release.max_risk)
    )
    threads = ThreadPoolExecutor(size)

    def attempt(job: Job) -> T | str:
        try:
            return work(job, Workers(pool))
        except EcgBridgeError as error:
            return str(error)
        except OSError as error:
            return f"Its results cannot be written: {error.strerror}."

    try:
        pool.wait_until_loaded()
        futures = {threads.submit(attempt, job): job for job in plan.jobs}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        pool.close()


def compare(
    job: Job, workers: Workers, *, profiles: Sequence[str], truths: Path | None, limits: Limits
) -> list[Section]:
    """Each profile has the limits to itself, and one that crashes or hangs costs the others nothing."""
    trials: dict[str, Trial | str] = {}
    for profile in profiles:
        try:
            trials[profile] = workers.call(tasks.try_profile, job, profile, limits)
        except UnreadableInputError:
            raise
        except EcgBridgeError as error:
            trials[profile] = str(error)
    return workers.call(tasks.draw_comparison, job, trials, truths, limits)
