"""`ecgbridge shadow`."""

from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from ecgbridge.cli.options import MAX_ID, ServerConfig
from ecgbridge.cli.terminal import print_json, print_table

if TYPE_CHECKING:
    from ecgbridge.shadow.report import Run, ShadowSummary

MAX_LIMIT = 1000


class Kind(StrEnum):
    """The kinds of `ecgbridge.shadow.differences`, repeated here so that `--help` need not import it."""

    RECORDINGS = "recordings"
    VERDICT = "verdict"
    REASON = "reason"
    LAYOUT = "layout"
    FINDING = "finding"
    MEASUREMENT = "measurement"
    PRINTED = "printed"
    WAVEFORM = "waveform"


def shadow(
    document: Annotated[int | None, typer.Argument(min=1, max=MAX_ID, help="Only the document with this ID.")] = None,
    config: ServerConfig = None,
    profile: Annotated[str | None, typer.Option(metavar="NAME", help="An earlier shadow profile.")] = None,
    kind: Annotated[Kind | None, typer.Option(help="List only documents with such a difference.")] = None,
    limit: Annotated[int, typer.Option(min=1, max=MAX_LIMIT, help="List the newest so many documents.")] = 10,
    retry: Annotated[bool, typer.Option("--retry", help="Queue the runs that failed again.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object.")] = False,
) -> None:
    """Show where the shadow profile differs from the active one."""
    from ecgbridge.config import load_settings
    from ecgbridge.shadow import report
    from ecgbridge.store.audit import command_user
    from ecgbridge.store.folder import visit_store

    if retry and document:
        raise typer.BadParameter("It is for all of a profile's runs, and takes no document.", param_hint="--retry")
    settings, who = load_settings(config), command_user()
    with visit_store(settings) as store:
        database = store.database
        if retry:
            typer.echo(f"Queued again: {report.retry_failed(database, who, settings, profile)}.", err=as_json)
        summary = report.show_summary(database, settings, profile)
        if document:
            runs = report.show_runs_of(database, who, document)
        else:
            runs = report.show_runs(
                database,
                who,
                settings,
                profile=profile,
                statuses=("different", "failed"),
                kind=kind.value if kind else None,
                limit=limit,
            ).items
    if as_json:
        print_json([{"summary": summary, "runs": runs}])
        return
    if not document:
        _print_summary(summary)
    elif not runs:
        typer.echo(f"Document {document} has no shadow run.")
    _print_runs(runs)


def _print_summary(summary: "ShadowSummary") -> None:
    from ecgbridge.logs import printable

    typer.echo("\n".join(map(printable, _lines(summary))))
    if summary.commonest:
        typer.echo()
        rows = ((f"{each.kind} {each.subject}", each.documents) for each in summary.commonest)
        print_table(("Commonest differences", "Documents"), rows)
    typer.echo()


def _lines(summary: "ShadowSummary") -> Iterator[str]:
    if summary.profile is None:
        yield 'There is no shadow profile. Name one in the configuration: shadow_profile = "NAME".'
        return
    if summary.is_running:
        yield f"The profile {summary.profile} runs in the shadow of {summary.active_profile}."
    else:
        state = "is live" if summary.profile == summary.active_profile else "is not the shadow profile"
        yield f"The profile {summary.profile} {state}, so it makes no shadow runs now."
    if summary.profiles and summary.profile not in summary.profiles:
        yield f"It has no runs. Those that have: {', '.join(summary.profiles)}."
    runs = summary.runs
    waiting = f"{runs['waiting']}{' or more' if runs['waiting'] == summary.counted_up_to else ''}"
    ended = f"{runs['same']} the same, {runs['different']} different, {runs['failed']} failed"
    yield f"Its newest {runs['same'] + runs['different'] + runs['failed']} documents: {ended}. Waiting: {waiting}."
    for change in summary.verdicts:
        yield f"Would be {change.shadow} instead of {change.active}: {change.documents}."
    if summary.last_failure:
        yield f"The last failure: {summary.last_failure}"


def _print_runs(runs: Sequence["Run"]) -> None:
    rows: list[tuple[object, ...]] = []
    for run in runs:
        rows += [
            (run.document_id, d.recording, f"{d.kind} {d.subject}", d.lead, d.active or "-", d.shadow or "-")
            for d in run.differences
        ] or [(run.document_id, None, run.status, None, None, run.cause)]
    if rows:
        print_table(("Document", "ECG", "What", "Lead", "Active", "Shadow"), rows)
