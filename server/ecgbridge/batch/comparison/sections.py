"""One document's part of the comparison: its lines of the table, and its part of the page."""

from collections.abc import Sequence
from dataclasses import dataclass

from ecgbridge.batch.comparison import figures, page
from ecgbridge.batch.comparison.summary import LINE_KEYS, Line, Section
from ecgbridge.batch.comparison.trials import NOT_FOUND, Case, Entry
from ecgbridge.decoders import Document
from ecgbridge.formats import wording
from ecgbridge.sdk import Measurement, Result

SHOWN_REASONS = 4  # a page that was read badly has one for each lead


@dataclass(frozen=True)
class _Row:
    """One measurement, by every profile."""

    label: str
    values: list[str]
    printed: str


def section_of(case: Case, name: str, document: Document) -> Section:
    shown, details = _rows(case)
    html = page.fill(
        "section.html",
        case=case,
        scans=[figures.scan_figure(case, document.page(index)) for index in case.pages],
        leads=sorted(figures.lead_figures(case), key=lambda lead: lead.is_strip),
        rows=shown,
        details=details,
        words=[_words(entry) for entry in case.entries],
    )
    faults = [f"{entry.profile}: {entry.fault}" for entry in case.entries if entry.fault not in ("", NOT_FOUND)]
    faults += [case.truth_fault] if case.truth_fault else []
    return Section(name, [_line(name, entry) for entry in case.entries], html, faults, case.remark)


def _line(name: str, entry: Entry) -> Line:
    result = entry.delivered
    layout = result.layout.name if result and result.layout else ""
    values = tuple(result.features.value(key) if result else None for key in LINE_KEYS)
    return Line(name, entry.profile, entry.verdict, layout, values, entry.cpu_s, entry.snr_db)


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
