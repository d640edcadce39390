"""Works on many inputs in worker processes, with a progress bar. An input that fails costs no other anything."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from typing import ParamSpec, TypeVar

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from ecgbridge.batch import tasks
from ecgbridge.batch.planning import Job, Plan
from ecgbridge.cli import terminal
from ecgbridge.config import Settings
from ecgbridge.sdk import EcgBridgeError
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
) -> dict[Job, T | str]:
    """Each job's outcome, or why it has none, in the plan's order. Faults are printed as they come."""
    for folder, fault in plan.faults:
        terminal.complain(folder, fault)
    size = max(1, min(workers, len(plan.jobs)))
    pool = WorkerPool(size, settings.limits, partial(tasks.load, profiles, settings.profiles))
    threads = ThreadPoolExecutor(size)

    def attempt(job: Job) -> T | str:
        try:
            return work(job, Workers(pool))
        except EcgBridgeError as error:
            return str(error)
        except OSError as error:
            return f"Its results cannot be written: {error.strerror}."

    try:
        with _progress() as progress:
            bar = progress.add_task("", total=len(plan.jobs))
            pool.wait_until_loaded()
            futures = {threads.submit(attempt, job): job for job in plan.jobs}
            for future in as_completed(futures):
                progress.advance(bar)
                if isinstance(outcome := future.result(), str):
                    terminal.complain(futures[future].source, outcome)
        return {job: future.result() for future, job in futures.items()}
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        pool.close()


def _progress() -> Progress:
    columns = BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    return Progress(
        "Reading", *columns, console=terminal.errors, transient=True, disable=not terminal.errors.is_terminal
    )
