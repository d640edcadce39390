"""The run of `digitize` or `analyze`, with its closing table of verdicts."""

import time
from collections import Counter
from collections.abc import Callable, Mapping

from rich.table import Table

from ecgbridge.batch import workers as batch
from ecgbridge.batch.planning import Job, Plan
from ecgbridge.batch.tasks import Verdict
from ecgbridge.cli import terminal
from ecgbridge.cli.terminal import COLOURS, plain
from ecgbridge.config import Settings

Task = Callable[[Job], list[Verdict]]
"""A module's function, or a `partial` of one, since it is sent to another process."""
Outcomes = Mapping[Job, list[Verdict] | str]


def run(plan: Plan, task: Task, settings: Settings, *, profile: str, workers: int) -> int:
    """Returns the exit code."""
    started_s, console = time.monotonic(), terminal.output()
    outcomes = batch.run(plan, lambda job, pool: pool.call(task, job), settings, profiles=[profile], workers=workers)
    if outcomes:
        console.print(_table(outcomes), "")
    if sizes := _sizes(outcomes):
        console.print(plain(f"Size against the scans: {sizes}."), soft_wrap=True)
    counts: Counter[str] = Counter(failed=len(plan.faults))
    for outcome in outcomes.values():
        counts.update(["failed"] if isinstance(outcome, str) else [verdict.status for verdict in outcome])
    totals = ", ".join(f"{counts[status]} {status}" for status in COLOURS if counts[status])
    passed_over = f" Files of other kinds that were passed over: {plan.passed_over}." if plan.passed_over else ""
    closing = f"{totals} in {time.monotonic() - started_s:.1f} s. The results are in {plan.out}.{passed_over}"
    console.print(plain(closing), soft_wrap=True)
    return int(bool(counts["failed"]))


def _table(outcomes: Outcomes) -> Table:
    table = terminal.table()
    table.add_column("Input", overflow="fold")
    for title in ("Verdict", "Layout", "Rate"):
        table.add_column(title, no_wrap=True, justify="right" if title == "Rate" else "left")
    table.add_column("Remark")
    for job, outcome in outcomes.items():
        if isinstance(outcome, str):
            table.add_row(plain(job.source.name), plain("failed", COLOURS["failed"]), "", "", plain(outcome))
            continue
        for verdict in outcome:
            rate = "" if verdict.heart_rate_bpm is None else f"{verdict.heart_rate_bpm:.0f}"
            status = plain(verdict.status, COLOURS[verdict.status])
            table.add_row(plain(job.title(verdict.stem)), status, plain(verdict.layout), rate, plain(verdict.remark))
    return table


def _sizes(outcomes: Outcomes) -> str:
    """Each format's bytes, as a share of those of the scans that gave a file of it."""
    written, scanned = Counter[str](), Counter[str]()
    for verdicts in (outcome for outcome in outcomes.values() if not isinstance(outcome, str)):
        of_scan = sum((Counter(verdict.format_bytes) for verdict in verdicts), Counter[str]())
        written += of_scan
        scanned += Counter(dict.fromkeys(of_scan, verdicts[0].scan_bytes))
    return ", ".join(f"{name} {written[name] / scanned[name]:.1%}" for name in scanned)
