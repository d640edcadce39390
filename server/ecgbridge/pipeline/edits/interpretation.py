"""After `feature` and `classifier`: wave boundaries with the intervals between them, the header, and findings."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from statistics import median
from typing import Any, get_args

from ecgbridge.edits.model import (
    EARLIEST_BOUNDARY_MS,
    LATEST_BOUNDARY_MS,
    Edit,
    EditError,
    MoveBoundary,
    RemoveFinding,
    SetFinding,
    SetPrinted,
    hints_of,
    of_kind,
)
from ecgbridge.sdk import QTC_MS, Beat, Boundary, Features, Finding, Header, Measurement, QtcFormula, Reading, Sheet

BOUNDARIES: tuple[Boundary, ...] = get_args(Boundary)
INTERVALS: dict[str, tuple[Boundary, Boundary]] = {
    "p_ms": ("p_on", "p_off"),
    "pr_ms": ("p_on", "qrs_on"),
    "qrs_ms": ("qrs_on", "qrs_off"),
    "qt_ms": ("qrs_on", "t_off"),
}
NOT_SEEN = "the reviewer saw no such wave"
SLACK_S = 0.0005  # waves may share a boundary, and times are rounded
SAME_TIME_BASE = 0.01  # a sheet that is mapped anew differs by less
AUTHOR = "reviewer"  # of a finding, in place of a plugin's name


def px_per_s(sheets: Iterable[Sheet | Reading]) -> float | None:
    """A reading's time base: the scan's pixels in one second of its first sheet. None if it was read from none."""
    bases = (s.paper.px_per_mm * s.layout.speed_mm_s / s.layout.map_scale for s in sheets if s.paper and s.layout)
    return next(bases, None)


def in_time_base(edit: Edit, base_px_per_s: float | None) -> Edit:
    """A boundary at the time that its place on the paper now has. Any other edit as it is."""
    if not (isinstance(edit, MoveBoundary) and edit.from_r_ms and edit.px_per_s and base_px_per_s):
        return edit
    if abs((stretch := edit.px_per_s / base_px_per_s) - 1) < SAME_TIME_BASE:
        return edit
    if not EARLIEST_BOUNDARY_MS <= (from_r_ms := round(edit.from_r_ms * stretch, 1)) <= LATEST_BOUNDARY_MS:
        raise EditError("At the present speed and scale, that boundary lies outside the beat. Place it anew.", edit.id)
    return edit.model_copy(update={"from_r_ms": from_r_ms, "px_per_s": base_px_per_s})


def boundaries_s(features: Features) -> dict[Boundary, float | None]:
    """From the R, in the beats that have the representative beat's shape."""
    beats = [beat for beat in features.beats if beat.typical]

    def usual_s(name: Boundary) -> float | None:
        seen_s = [time_s - beat.r_s for beat in beats if (time_s := getattr(beat, f"{name}_s")) is not None]
        return median(seen_s) if seen_s else None

    return {name: usual_s(name) for name in BOUNDARIES}


def edited_features(features: Features, duration_s: float, edits: Sequence[Edit]) -> Features:
    features = replace(features, header=reduce(_corrected_header, of_kind(edits, SetPrinted), features.header))
    if not (moved_s := dict(hints_of(edits).boundaries_s)):
        return features
    moves = of_kind(edits, MoveBoundary)
    if not any(beat.typical for beat in features.beats):
        raise EditError("There is no beat whose boundaries could be moved. Mend the traces first.", moves[-1].id)
    if moved_s.get("p_on", 0) is None:
        moved_s["p_off"] = None
    all_s = boundaries_s(features) | moved_s
    known = [(name, time_s) for name, time_s in all_s.items() if time_s is not None]
    for (earlier, earlier_s), (later, later_s) in pairwise(known):
        if later_s < earlier_s - SLACK_S:
            at_fault = [move for move in moves if move.boundary in (earlier, later)] or moves
            message = "The boundaries must keep their order: P onset and end, QRS onset and end, T end."
            raise EditError(message, at_fault[-1].id)
    beats = tuple(_marked(beat, moved_s, duration_s) if beat.typical else beat for beat in features.beats)
    intervals = Features(beats, tuple(_intervals(all_s, moved_s)))
    if "qrs_on" in moved_s or "t_off" in moved_s:
        intervals = intervals.updated(Features(measurements=tuple(_corrected(intervals.value("qt_ms"), features))))
    return features.updated(intervals)


def _corrected_header(header: Header, edit: SetPrinted) -> Header:
    if edit.field == "statements":
        statements = tuple(filter(None, map(str.strip, edit.value.split(";"))))
        return replace(header, statements=statements, critical=tuple(s for s in header.critical if s in statements))
    value: Any = (float(edit.value) if edit.field == "age_years" else edit.value) if edit.value else None
    return replace(header, **{edit.field: value})


def _marked(beat: Beat, moved_s: Mapping[Boundary, float | None], duration_s: float) -> Beat:
    for name, from_r_s in moved_s.items():
        time_s = None if from_r_s is None or not 0 <= beat.r_s + from_r_s <= duration_s else beat.r_s + from_r_s
        beat = replace(beat, **{f"{name}_s": time_s and round(time_s, 4)})  # type: ignore[arg-type]
    return replace(beat, p_peak_s=None) if moved_s.get("p_on", 0) is None else beat


def _intervals(all_s: Mapping[Boundary, float | None], moved: Mapping[Boundary, object]) -> Iterator[Measurement]:
    for key, (start, end) in INTERVALS.items():
        if start in moved or end in moved:
            start_s, end_s = all_s[start], all_s[end]
            if start_s is None or end_s is None:
                yield Measurement(key, None, reason=NOT_SEEN)
            else:
                yield Measurement(key, round(1000 * (end_s - start_s), 1))


def _corrected(qt_ms: float | None, features: Features) -> Iterator[Measurement]:
    """`qtc_ms` keeps the formula that the plugin chose, if it is a known one."""
    chosen = next((m.method or "" for m in features.measurements if m.key == "qtc_ms"), "").lower()
    formulas: dict[str, QtcFormula] = {"qtc_ms": next((name for name in QTC_MS if name == chosen), "bazett")}
    rr_ms = features.value("rr_ms")
    for key, name in (formulas | {f"qtc_{name}_ms": name for name in QTC_MS}).items():
        if qt_ms and rr_ms:
            yield Measurement(key, round(QTC_MS[name](qt_ms, rr_ms / 1000), 1), method=name.capitalize())
        else:
            yield Measurement(key, None, reason="the rate is not known" if qt_ms else NOT_SEEN)


def edited_findings(stated: Iterable[Finding], edits: Sequence[Edit]) -> list[Finding]:
    """A removed finding stays as data, no longer present, with the machine's probability and evidence."""
    findings = list(stated)
    for edit in edits:
        if isinstance(edit, RemoveFinding):
            findings = [
                replace(f, present=False, plugin=AUTHOR) if (f.code, f.research) == (edit.code, edit.research) else f
                for f in findings
            ]
        elif isinstance(edit, SetFinding):
            code = edit.finding_code
            place = next((k for k, f in enumerate(findings) if f.code == code and not f.research), len(findings))
            known = findings[place] if place < len(findings) else Finding(code, edit.text, present=True)
            known = known if known.present else replace(known, evidence="", rule=None)
            urgent = known.urgent if edit.urgent is None else edit.urgent
            worded = replace(known, text=edit.text, present=True, stated=True, urgent=urgent, plugin=AUTHOR)
            findings[place : place + 1] = [worded]
    return findings
