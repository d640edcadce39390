"""After the last `feature` plugin: wave boundaries, and the intervals that lie between them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median
from typing import get_args

from ecgbridge.edits.model import Edit, EditError
from ecgbridge.pipeline.edits.hints import hints_of
from ecgbridge.sdk import QTC_MS, Beat, Boundary, Features, Measurement, QtcFormula

BOUNDARIES: tuple[Boundary, ...] = get_args(Boundary)
INTERVALS: dict[str, tuple[Boundary, Boundary]] = {
    "p_ms": ("p_on", "p_off"),
    "pr_ms": ("p_on", "qrs_on"),
    "qrs_ms": ("qrs_on", "qrs_off"),
    "qt_ms": ("qrs_on", "t_off"),
}
NOT_SEEN = "the reviewer saw no such wave"
SLACK_S = 0.0005  # waves may share a boundary, and times are rounded


def boundaries_s(features: Features) -> dict[Boundary, float | None]:
    """From the R, in the beats that have the representative beat's shape."""
    beats = [beat for beat in features.beats if beat.typical]

    def usual_s(name: Boundary) -> float | None:
        seen_s = [time_s - beat.r_s for beat in beats if (time_s := getattr(beat, f"{name}_s")) is not None]
        return median(seen_s) if seen_s else None

    return {name: usual_s(name) for name in BOUNDARIES}


def mended_features(features: Features, duration_s: float, edits: Sequence[Edit]) -> Features:
    if not (moved_s := dict(hints_of(edits).boundaries_s)):
        return features
    if not any(beat.typical for beat in features.beats):
        raise EditError("There is no beat whose boundaries could be moved. Mend the traces first.")
    if moved_s.get("p_on", 0) is None:
        moved_s["p_off"] = None
    all_s = boundaries_s(features) | moved_s
    known_s = [time_s for time_s in all_s.values() if time_s is not None]
    if any(later < earlier - SLACK_S for earlier, later in pairwise(known_s)):
        raise EditError("The boundaries must keep their order: P onset and end, QRS onset and end, T end.")
    beats = tuple(_marked(beat, moved_s, duration_s) if beat.typical else beat for beat in features.beats)
    intervals = Features(beats, tuple(_intervals(all_s, moved_s)))
    if "qrs_on" in moved_s or "t_off" in moved_s:
        intervals = intervals.updated(Features(measurements=tuple(_corrected(intervals.value("qt_ms"), features))))
    return features.updated(intervals)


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
