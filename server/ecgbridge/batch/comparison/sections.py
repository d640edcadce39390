"""One document's part of the comparison: its lines of the table, and its part of the page."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ecgbridge.batch.comparison import figures
from ecgbridge.batch.comparison.summary import LINE_KEYS, Line, Section, Trial, fill
from ecgbridge.batch.comparison.trials import NOT_FOUND, Case, Entry, cases_of
from ecgbridge.batch.tasks import Job
from ecgbridge.decoders import decode
from ecgbridge.formats import wording
from ecgbridge.sdk import Limits, Measurement, Page, Result

SHOWN_REASONS = 4  # a page that was read badly has one for each lead


@dataclass(frozen=True)
class _Row:
    """One measurement, by every profile."""

    label: str
    values: list[str]
    printed: str


def sections_of(
    job: Job, trials: dict[str, Trial | str], truths: Path | None, limits: Limits, draws: bool
) -> list[Section]:
    document, sections = cache(lambda: decode(job.content, limits)), []
    for number, case in enumerate(cases_of(trials, job.stem, truths, limits), 1):
        name = job.label + f" (as {job.stem}.p{number})" * (number > 1)
        faults = [f"{entry.profile}: {entry.fault}" for entry in case.entries if entry.fault not in ("", NOT_FOUND)]
        faults += [case.truth_fault] if case.truth_fault else []
        html = _html(case, lambda index: document().page(index)) if draws else ""
        sections.append(Section(name, [_line(name, entry) for entry in case.entries], html, faults, case.remark))
    return sections


def _html(case: Case, page_at: Callable[[int], Page]) -> str:
    shown, details = _rows(case)
    return fill(
        "section.html",
        case=case,
        scans=[figures.scan_figure(case, page_at(index)) for index in case.pages],
        leads=sorted(figures.lead_figures(case), key=lambda lead: lead.is_strip),
        rows=shown,
        details=details,
        words=[_words(entry) for entry in case.entries],
    )


def _line(name: str, entry: Entry) -> Line:
    result = entry.delivered
    layout = result.layout.name if result and result.layout else ""
    values = tuple(result.features.value(key) if result else None for key in LINE_KEYS)
    return Line(name, entry.profile, entry.verdict, layout, values, entry.cpu_s, entry.snr_db, entry.outcome)


def _rows(case: Case) -> tuple[list[_Row], list[_Row]]:
    """What a cardiograph prints at the head of its page, and all the other global measurements."""
    results = [entry.delivered for entry in case.entries]
    shown, details = list[_Row](), list[_Row]()
    for key, one in {m.key: m for result in results if result for m in wording.measurements(result)}.items():
        kind, label, unit = wording.kind_of(one), wording.row_label(one), wording.unit(one)
        values = [_number(one, result.features.value(key) if result else None) for result in results]
        row = _Row(f"{label} ({unit})" if unit else label, values, _number(one, _printed(case.results, key)))
        (shown if kind.code_in("MDC") and not kind.detail else details).append(row)
    return shown, details


def _printed(results: Sequence[Result], key: str) -> float | None:
    return next((value for result in results if (value := result.features.printed_value(key)) is not None), None)


def _number(like: Measurement | str, value: float | None) -> str:
    return "-" if value is None else wording.number(like, value)


def _words(entry: Entry) -> list[str]:
    if entry.result is None:
        return [entry.fault]
    reasons = [f"{entry.verdict.capitalize()}: {reason.message}" for reason in entry.result.reasons]
    if len(reasons) > SHOWN_REASONS:
        reasons[SHOWN_REASONS - 1 :] = [f"And {len(reasons) - SHOWN_REASONS + 1} more reasons."]
    statements = wording.statements(entry.result) if entry.delivered and entry.result.waveform.segments else []
    return [*reasons, *wording.caveats(entry.result), *statements]
