"""What `compare` does with one input, and what it prints and writes at the end."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from rich.table import Table

from ecgbridge.batch import tasks
from ecgbridge.batch.comparison import page
from ecgbridge.batch.comparison.summary import LINE_TITLES, TOTAL_TITLES, Line, Section, Trial, totals
from ecgbridge.batch.planning import Job, Plan
from ecgbridge.batch.workers import Workers
from ecgbridge.cli import terminal
from ecgbridge.plugins.outputs import write_whole
from ecgbridge.sdk import ConfigurationError, EcgBridgeError, Limits, UnreadableInputError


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


def report(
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
            terminal.complain(job.source, remark)
    lines = [line for section in sections for line in section.lines]
    console = terminal.output()
    console.print(_table(LINE_TITLES, [line.cells for line in lines], words=4), "")
    console.print(_table(TOTAL_TITLES, totals(sections, profiles), words=1), "")
    if truths and all(line.snr_db is None for line in lines):
        terminal.complain(truths, "It holds no true signal that is named as one of the inputs.")
    try:
        write_whole(path, page.render(sections, profiles))
    except OSError as error:
        raise ConfigurationError(f"The page cannot be written to {path}: {error.strerror}.") from error
    console.print(terminal.plain(f"The traces are in {path}."), soft_wrap=True)
    return int(bool(plan.faults) or any(section.faults for section in sections))


def _table(titles: Sequence[str], rows: Sequence[Sequence[str]], *, words: int) -> Table:
    """The first columns hold words, and the rest figures."""
    table = terminal.table()
    for column, title in enumerate(titles):
        table.add_column(title, justify="left" if column < words else "right", overflow="fold")
    for row in rows:
        table.add_row(*(terminal.plain(cell, terminal.COLOURS.get(cell, "")) for cell in row))
    return table
