"""What `digitize`, `analyze` and `compare` print: a progress bar, faults as they come, and a closing table."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from rich.table import Table

from ecgbridge.batch.run import Entry, Options, Run, running
from ecgbridge.batch.table import SEPARATOR
from ecgbridge.batch.tasks import Task
from ecgbridge.cli import terminal
from ecgbridge.cli.terminal import COLOURS, plain
from ecgbridge.config.runs import RunSettings
from ecgbridge.workers.lifetime import stopping_on_sigterm

if TYPE_CHECKING:
    from ecgbridge.batch.comparison import Comparison

MOST_LINES = 300  # of a closing table; the files have the rest
REFRESH_S = 0.1
RATE_OVER_S = 120  # a page may take some seconds, so the rate needs a long look back


def follow_run(inputs: Sequence[str], out: Path, task: Task, settings: RunSettings, options: Options) -> int:
    """Returns the exit code."""
    started_s, counts, lines, earlier = time.monotonic(), Counter[str](), list[Entry](), 0
    try:
        with stopping_on_sigterm(), running(out, task, settings, options, on_wait=_say_waiting) as run:
            run.find(inputs)
            for fault in run.search.faults:
                terminal.print_fault(*fault)
                counts["failed"] += 1
            with _progress(run.to_read) as show, closing(run.entries()) as entries:
                for entry in entries:
                    counts[entry.status] += 1
                    earlier += not entry.is_new
                    lines += [Entry(entry.row)] * (len(lines) <= MOST_LINES)
                    if entry.status == "failed":
                        terminal.print_fault(entry.source, str(entry.row["reasons"]))
                    show(run.read, counts)
    except KeyboardInterrupt:
        terminal.errors().print("Stopped. The same command goes on from here.")
        return terminal.INTERRUPTED
    console = terminal.output()
    if 0 < len(lines) <= MOST_LINES:
        console.print(_verdicts(lines), "")
    closing_line = f"{_totals(counts)} in {time.monotonic() - started_s:.1f} s. The results are in {out}."
    for line in _remarks(run, earlier, closing_line):
        console.print(plain(line), soft_wrap=True)
    return int(bool(counts["failed"]))


def follow_comparison(comparison: "Comparison", jobs: int | None, truths: Path | None) -> int:
    """Returns the exit code."""
    from ecgbridge.batch.comparison.summary import LINE_TITLES, TOTAL_TITLES, totals

    for fault in comparison.faults:
        terminal.print_fault(*fault)
    with _progress(comparison.source_count) as show:
        for done, (source, sections) in enumerate(comparison.run(jobs), 1):
            for remark in dict.fromkeys(text for each in sections for text in (*each.faults, each.remark) if text):
                terminal.print_fault(source.label, remark)
            show(done, Counter())
    console, sections, scores = terminal.output(), comparison.sections, comparison.scores()
    lines = [line for section in sections for line in section.lines]
    if not scores and len(sections) <= MOST_LINES:
        console.print(_figures(LINE_TITLES, [line.cells for line in lines], words=4), "")
    console.print(_figures(TOTAL_TITLES, totals(sections, comparison.profiles), words=1), "")
    for table in scores:
        shown = [_figures(table.headings, table.rows[:MOST_LINES], words=2)] if table.rows else []
        console.print(plain(table.title, "bold"), *shown, "", sep="\n")
    if comparison.unlabelled:
        console.print(f"Inputs that the labels do not name, and that were passed over: {comparison.unlabelled}.")
    if comparison.unmatched:
        console.print(f"Labelled records that are not among the inputs: {comparison.unmatched}.")
    if truths and all(line.snr_db is None for line in lines):
        terminal.print_fault(truths, "It holds no true signal that is named as one of the inputs.")
    comparison.write_page()
    console.print(plain(f"The traces are in {comparison.page}."), soft_wrap=True)
    return int(bool(comparison.faults) or any(section.faults for section in sections))


@contextmanager
def _progress(total: int) -> Iterator[Callable[[int, Counter[str]], None]]:
    """Gives what shows how many are done, and the verdicts so far."""
    if not (console := terminal.errors()).is_terminal:
        yield lambda _done, _counts: None
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = "Reading", BarColumn(), MofNCompleteColumn(), "{task.description}", TimeRemainingColumn(), "left"
    # It refreshes with each result. With a thread of its own for that, the workers could not be forked.
    progress = Progress(
        *columns, console=console, transient=True, auto_refresh=False, speed_estimate_period=RATE_OVER_S
    )
    with progress:
        bar, shown_s = progress.add_task("", total=total), 0.0

        def show(done: int, counts: Counter[str]) -> None:
            nonlocal shown_s
            progress.update(bar, completed=done)
            rate = f"{60 * speed:.0f}/min " if (speed := progress.tasks[0].speed) else ""
            if time.monotonic() - shown_s > REFRESH_S:
                progress.update(bar, description=rate + _totals(counts), refresh=True)
                shown_s = time.monotonic()

        yield show


def _say_waiting() -> None:
    terminal.errors().print("Another run is writing to that folder. This one begins when it has ended.")


def _totals(counts: Counter[str]) -> str:
    return ", ".join(f"{counts[status]} {status}" for status in COLOURS if counts[status])


def _remarks(run: Run, earlier: int, closing_line: str) -> Iterator[str]:
    shares = (f"{name} {run.written_bytes[name] / size:.1%}" for name, size in run.scanned_bytes.items())
    if sizes := ", ".join(shares):
        yield f"Size against the scans: {sizes}."
    if earlier:
        yield f"Read by an earlier run, and not again: {earlier}. --force reads them all."
    if run.links:
        yield run.links.advice
    passed_over = run.search.passed_over
    yield closing_line + f" Files of other kinds that were passed over: {passed_over}." * bool(passed_over)


def _verdicts(entries: Sequence[Entry]) -> Table:
    table = terminal.table()
    table.add_column("Input", overflow="fold")
    for title in ("Verdict", "Layout", "Rate"):
        table.add_column(title, no_wrap=True, justify="right" if title == "Rate" else "left")
    table.add_column("Remark")
    for entry in sorted(entries, key=lambda entry: entry.source):
        row, source = entry.row, PurePosixPath(entry.source)
        result, rate_bpm = str(row.get("result") or source.stem), row.get("heart_rate_bpm")
        is_own_name = any(f"/{each}".endswith(f"/{result}") for each in (source, source.parent / source.stem))
        first, *more = str(row.get("reasons") or row.get("findings") or "").split(SEPARATOR)
        table.add_row(
            plain(entry.source + f" (as {result})" * (not is_own_name)),
            plain(entry.status, COLOURS[entry.status]),
            plain(str(row.get("layout") or "")),
            "" if rate_bpm is None else f"{rate_bpm:.0f}",
            plain(first + f" (+{len(more)} more)" * bool(more)),
        )
    return table


def _figures(titles: Sequence[str], rows: Sequence[Sequence[str]], *, words: int) -> Table:
    """The first columns hold words, and the rest figures."""
    table = terminal.table()
    for column, title in enumerate(titles):
        table.add_column(plain(title), justify="left" if column < words else "right", overflow="fold")
    for row in rows:
        table.add_row(*(plain(cell, COLOURS.get(cell, "")) for cell in row))
    return table
