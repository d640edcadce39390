"""What `digitize`, `analyze` and `compare` print."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn
from rich.table import Table

from ecgbridge.batch import workers as batch
from ecgbridge.batch.comparison import page
from ecgbridge.batch.comparison.summary import LINE_TITLES, TOTAL_TITLES, Line, Section, totals
from ecgbridge.batch.planning import Job, Plan
from ecgbridge.batch.tasks import Verdict
from ecgbridge.cli import terminal
from ecgbridge.cli.terminal import COLOURS, plain
from ecgbridge.config import Settings
from ecgbridge.plugins.outputs import write_whole
from ecgbridge.sdk import ConfigurationError

T = TypeVar("T")
Task = Callable[[Job], list[Verdict]]
"""A module's function, or a `partial` of one, since it is sent to another process."""
Outcomes = Mapping[Job, list[Verdict] | str]


def run(plan: Plan, task: Task, settings: Settings, *, profile: str, workers: int) -> int:
    """Returns the exit code."""
    started_s, console = time.monotonic(), terminal.output()
    outcomes = follow(
        plan, batch.run(plan, lambda job, pool: pool.call(task, job), settings, profiles=[profile], workers=workers)
    )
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


def follow(plan: Plan, run: Iterator[tuple[Job, T | str]]) -> dict[Job, T | str]:
    """With a progress bar, and faults printed as they come. The outcomes are in the plan's order."""
    for folder, fault in plan.faults:
        terminal.print_fault(folder, fault)
    outcomes, console = {}, terminal.errors()
    columns = BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    with Progress("Reading", *columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        for job, outcome in progress.track(run, len(plan.jobs)):
            outcomes[job] = outcome
            if isinstance(outcome, str):
                terminal.print_fault(job.source, outcome)
    return {job: outcomes[job] for job in plan.jobs}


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


def report_comparison(
    plan: Plan, outcomes: Mapping[Job, list[Section] | str], profiles: Sequence[str], truths: Path | None, path: Path
) -> int:
    """Returns the exit code."""
    sections = []
    for job, outcome in outcomes.items():
        if isinstance(outcome, str):
            lines = [Line(job.source.name, profile, "failed") for profile in profiles]
            sections.append(Section(job.source.name, lines, "", [outcome]))
            continue
        sections += outcome
        for remark in dict.fromkeys(text for section in outcome for text in (*section.faults, section.remark) if text):
            terminal.print_fault(job.source, remark)
    lines = [line for section in sections for line in section.lines]
    console = terminal.output()
    console.print(_comparison_table(LINE_TITLES, [line.cells for line in lines], words=4), "")
    console.print(_comparison_table(TOTAL_TITLES, totals(sections, profiles), words=1), "")
    if truths and all(line.snr_db is None for line in lines):
        terminal.print_fault(truths, "It holds no true signal that is named as one of the inputs.")
    try:
        write_whole(path, page.render(sections, profiles))
    except OSError as error:
        raise ConfigurationError(f"The page cannot be written to {path}: {error.strerror}.") from error
    console.print(terminal.plain(f"The traces are in {path}."), soft_wrap=True)
    return int(bool(plan.faults) or any(section.faults for section in sections))


def _comparison_table(titles: Sequence[str], rows: Sequence[Sequence[str]], *, words: int) -> Table:
    """The first columns hold words, and the rest figures."""
    table = terminal.table()
    for column, title in enumerate(titles):
        table.add_column(title, justify="left" if column < words else "right", overflow="fold")
    for row in rows:
        table.add_row(*(terminal.plain(cell, terminal.COLOURS.get(cell, "")) for cell in row))
    return table
