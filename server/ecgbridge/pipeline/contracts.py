"""What each stage must return. Each function gives the value back, typed, or says what is wrong with it."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import TypeVar

import numpy as np

from ecgbridge.sdk import (
    STANDARD_MEASUREMENTS,
    Features,
    Finding,
    Header,
    Ink,
    Layout,
    PaperMap,
    Quality,
    Reason,
    Segment,
    SegmentRisk,
    TextLine,
    Waveform,
)

T = TypeVar("T")

MAX_AMPLITUDE_MV = 100.0  # no sheet is tall enough for more, so the unit is wrong
MAX_DURATION_S = 3600.0  # likewise: milliseconds given as seconds


class BreachError(Exception):
    """Its message follows the word "returned"."""


def maps(value: object) -> tuple[PaperMap, ...]:
    found = _several(value, PaperMap)
    _require(bool(found), "no map")
    for paper in found:
        shape = np.shape(paper.nodes_px)
        _require(
            len(shape) == 3 and shape[2] == 2 and min(shape) >= 2, f"nodes of shape {shape}, not (rows, columns, 2)"
        )
        _require(bool(np.isfinite(paper.nodes_px).all()), "a map with nodes that are not finite")
        _require(_positive(paper.step_mm), "a map whose step_mm is not positive")
        _require(paper.fit is None or paper.fit.shape == shape[:2], "a map whose fit has another shape than its nodes")
    return found


def ink(value: object) -> Ink:
    found = _one(value, Ink)
    _require(np.ndim(found.trace) == 2 and found.trace.size > 0, "ink that is no two-dimensional array")
    _require(found.trace.min() >= 0 and found.trace.max() <= 1, "ink outside 0 to 1")
    _require(
        found.darkness is None or found.darkness.shape == found.trace.shape, "darkness of another shape than trace"
    )
    _require(_positive(found.px_per_mm), "ink whose px_per_mm is not positive")
    return found


def layouts(value: object) -> tuple[Layout, ...]:
    found = _several(value, Layout)
    for layout in found:
        _require(bool(layout.regions), "a layout with no regions")
        scales = (layout.speed_mm_s, layout.gain_mm_mv, layout.map_scale, *(r.gain_mm_mv for r in layout.regions))
        _require(all(map(_positive, scales)), "a speed, gain or scale that is not positive")
        for region in layout.regions:
            _require(bool(region.lead), "a region with no lead")
            _require(_positive(region.box_mm.width), f"an empty box for lead {region.lead}")
            _require(region.start_s >= 0 and math.isfinite(region.zero_mm), f"no start or zero for lead {region.lead}")
        reasons(layout.doubts)
    return found


def waveform(value: object, layout: Layout) -> Waveform:
    found = _one(value, Waveform)
    segments = _several(found.segments, Segment)
    _require([s.lead for s in segments] == [r.lead for r in layout.regions], "other leads than the layout's regions")
    for segment in segments:
        _segment(segment)
    return found


def quality(value: object, waveform: Waveform) -> Quality:
    found = _one(value, Quality)
    _require(all(0 <= part.score <= 1 for part in found.leads) and 0 <= found.score <= 1, "a score outside 0 to 1")
    _require({part.lead for part in found.leads} == set(waveform.leads), "figures for other leads than the waveform's")
    reasons([*found.doubts, *(risk.reason for risk in _several(found.risks, SegmentRisk))])
    _require(all(risk.segment in range(len(waveform.segments)) for risk in found.risks), "a risk for no segment")
    return found


def features(value: object, waveform: Waveform) -> Features:
    found = _one(value, Features)
    times_s = [beat.r_s for beat in found.beats]
    _require(times_s == sorted(times_s), "beats out of order")
    _require(all(0 <= time_s <= waveform.duration_s for time_s in times_s), "a beat outside the recording")
    for measurement in found.measurements + found.printed:
        valid = measurement.value is None or math.isfinite(measurement.value)
        _require(valid, f"{measurement.key} as no finite number (None stands for not measured)")
        is_standard = measurement.key in STANDARD_MEASUREMENTS
        _require(
            not (measurement.research and is_standard), f"{measurement.key} as research (give it a key of its own)"
        )
    for segment in found.representative_beats:
        _segment(segment)
    _header(_one(found.header, Header))
    _require(all(_is_time(line.text) for line in lines(found.birth_dates)), "a birth date that is not ISO 8601")
    return found


def findings(value: object) -> tuple[Finding, ...]:
    found = _several(value, Finding)
    for finding in found:
        _require(bool(finding.code and finding.text), "a finding without code or text")
        _require(finding.probability is None or 0 <= finding.probability <= 1, "a probability outside 0 to 1")
    return found


def reasons(value: object) -> tuple[Reason, ...]:
    found = _several(value, Reason)
    _require(all(reason.code and reason.message for reason in found), "a reason without code or message")
    _require(all(reason.action in ("hold", "reject") for reason in found), "an action other than hold or reject")
    _require(all(0 <= reason.chance <= 1 for reason in found), "a chance outside 0 to 1")
    return found


def lines(value: object) -> tuple[TextLine, ...]:
    return _several(value, TextLine)


def _header(header: Header) -> None:
    _require(all(map(_is_time, header.times)), "a header whose time is not ISO 8601 without a zone")
    _require(header.age_years is None or 0 <= header.age_years < math.inf, "a header with an impossible age")
    _require(header.sex in ("F", "M", None), "a header whose sex is not F, M or None")
    _several(header.statements, str)


def _is_time(text: str) -> bool:
    try:
        return datetime.fromisoformat(text).isoformat()[:19].startswith(text) and len(text) in (10, 16, 19)
    except ValueError:
        return False


def _segment(segment: Segment) -> None:
    samples, lead = segment.samples_mv, segment.lead
    is_floats = isinstance(samples, np.ndarray) and samples.ndim == 1 and samples.dtype.kind == "f"
    _require(is_floats, f"samples of lead {lead} that are no one-dimensional array of floats")
    _require(not (np.abs(samples) > MAX_AMPLITUDE_MV).any(), f"samples of lead {lead} beyond {MAX_AMPLITUDE_MV:g} mV")
    _require(segment.start_s >= 0 and segment.end_s <= MAX_DURATION_S, f"lead {lead} outside 0 to {MAX_DURATION_S:g} s")
    placed = segment.place_mm is None or segment.place_mm.shape == (len(samples), 2)
    _require(placed, f"place_mm of lead {lead} in another shape than (samples, 2)")
    _require(segment.error_mv is None or segment.error_mv.shape == samples.shape, f"too few or many errors in {lead}")


def _one(value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise BreachError(f"{type(value).__name__} where {kind.__name__} belongs")
    return value


def _several(value: object, kind: type[T]) -> tuple[T, ...]:
    if not isinstance(value, Sequence) or isinstance(value, str):
        raise BreachError(f"{type(value).__name__} where a sequence of {kind.__name__} belongs")
    return tuple(_one(item, kind) for item in value)


def _positive(number: float) -> bool:
    return 0 < number < math.inf


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise BreachError(fault)
