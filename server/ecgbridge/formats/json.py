"""A result as JSON: everything but the samples. It names no patient."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from ecgbridge.formats import codes, wording
from ecgbridge.sdk import (
    SAMPLE_RATE_HZ,
    Beat,
    Box,
    Finding,
    Header,
    Layout,
    Measurement,
    Omission,
    Reason,
    Result,
    Segment,
)

ALWAYS_MEASURED = ("heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "qrs_axis_deg")
"""These keys are in every result, if only as null."""

Json = dict[str, Any]


def render(result: Result, *, source: str | None = None) -> bytes:
    """`source` names the file that a run has read."""
    content = ({} if source is None else {"source": source}) | as_dict(result)
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False, default=np.generic.item)
    return (text + "\n").encode()


def as_dict(result: Result) -> Json:
    features, quality, overall = result.features, result.quality, wording.measurements(result)
    return {
        "status": result.status,
        "reasons": [_reason(reason) for reason in result.reasons],
        "omitted": [_omission(omission) for omission in result.omitted],
        "from_image": result.from_image,
        "pages": [sheet.page + 1 for sheet in result.sheets],
        "layout": _layout(result.layout) if result.layout else None,
        "measurements": dict.fromkeys(ALWAYS_MEASURED) | values(overall),
        "measurement_kinds": {m.key: _kind(m) for m in (*features.printed, *features.measurements) if m.kind},
        "methods": {m.key: m.method for m in overall if m.method},
        "research": {m.key: m.research for m in features.measurements if m.research},
        "not_measured": [
            {"key": m.key, "lead": m.lead, "reason": m.reason} for m in features.measurements if m.value is None
        ],
        "printed": {m.key: m.value for m in features.printed},
        "header": header_values(result.header),
        "statements": wording.statements(result) if result.waveform.segments else [],
        "summary": result.summary,
        "comparison": _comparison(result),
        "findings": [_finding(finding) for finding in result.findings],
        "quality": {
            "score": _rounded(quality.score, 3),
            "risk": _rounded(quality.risk, 4),
            "leads": {q.lead: {"score": _rounded(q.score, 3), "trusted": bool(q.trusted)} for q in quality.leads},
        },
        "lead_measurements": {
            lead: values(wording.measurements(result, lead)) for lead in wording.measured_leads(result)
        },
        "beats": [_beat(beat) for beat in features.beats],
        "sample_rate_hz": SAMPLE_RATE_HZ,
        "duration_s": result.waveform.duration_s,
        "segments": [_segment(segment, result.from_image) for segment in result.waveform.segments],
        "provenance": asdict(result.provenance) | {"plugins": [asdict(use) for use in result.provenance.plugins]},
    }


def header_values(header: Header) -> Json:
    return {
        "recorded_at": header.recorded_at,
        "age_years": _rounded(header.age_years, 2),
        "sex": header.sex,
        "statements": list(header.statements) or None,
        "device": header.device,
        "filters": header.filters,
    }


def _reason(reason: Reason) -> Json:
    page = None if reason.page is None else reason.page + 1
    return {
        "code": reason.code,
        "message": reason.message,
        "lead": reason.lead,
        "page": page,
        "box_mm": _box(reason.box_mm),
        "urgent": bool(reason.urgent),
    }


def _omission(omission: Omission) -> Json:
    times_s = {"start_s": _rounded(omission.start_s, 3), "end_s": _rounded(omission.end_s, 3)}
    return _reason(omission.reason) | {"lead": omission.lead} | times_s


def _box(box: Box | None) -> Json | None:
    return {side: _rounded(place, 1) for side, place in asdict(box).items()} if box else None


def _layout(layout: Layout) -> Json:
    return {
        "name": layout.name,
        "rhythm_leads": list(layout.rhythm_leads),
        "speed_mm_s": float(layout.speed_mm_s),
        "gain_mm_mv": float(layout.gain_mm_mv),
        "speed_source": layout.speed_source,
        "gain_source": layout.gain_source,
        "speed_assumed": layout.speed_source == "assumed",
        "gain_assumed": layout.gain_source == "assumed",
        "lead_gains_mm_mv": {region.lead: float(region.gain_mm_mv) for region in reversed(layout.regions)},
    }


def values(measurements: list[Measurement]) -> Json:
    """One decimal more than a report prints, so that statistics over many results do not measure the rounding."""
    return {m.key: _rounded(m.value, wording.kind_of(m).decimals + 1) for m in measurements}


def _kind(measurement: Measurement) -> Json:
    kind, coded = wording.kind_of(measurement), codes.as_json(codes.of_measurement(measurement))
    return {"label": kind.label, "unit": kind.unit, "decimals": kind.decimals, "detail": kind.detail, "codes": coded}


def _finding(finding: Finding) -> Json:
    flags = {name: bool(getattr(finding, name)) for name in ("present", "urgent", "stated")}
    fields = {name: value for name, value in asdict(finding).items() if name != "kind"}
    coded = codes.as_json(codes.of_finding(finding))
    return fields | flags | {"probability": _rounded(finding.probability, 6), "codes": coded}


def _comparison(result: Result) -> Json | None:
    if not (found := result.comparison):
        return None
    return {
        "text": wording.comparison(result)[0],
        "recorded_at": found.recorded_at,
        "new": [finding.code for finding in found.new],
        "gone": [finding.code for finding in found.gone],
        "changes": {key: [before, now] for key, before, now in found.changes},
        "is_partial": found.is_partial,
    }


def _beat(beat: Beat) -> Json:
    times_s = {name: _rounded(value, 4) for name, value in asdict(beat).items() if name.endswith("_s")}
    return times_s | {"kind": beat.kind, "typical": bool(beat.typical)}


def _segment(segment: Segment, from_image: bool) -> Json:
    return {
        "lead": segment.lead,
        "start_s": _rounded(segment.start_s, 3),
        "end_s": _rounded(segment.end_s, 3),
        "is_strip": bool(segment.is_strip),
        "page": segment.page + 1 if from_image else None,
        "missing_samples": int(np.isnan(segment.samples_mv).sum()),
    }


def _rounded(value: float | None, decimals: int) -> float | None:
    return round(float(value), decimals) + 0.0 if value is not None and np.isfinite(value) else None
