"""Values that only a wrong unit explains. The bounds are wide: how exact a plugin is, is not asked here."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ecgbridge.sdk import (
    SAMPLE_RATE_HZ,
    Channel,
    Features,
    Finding,
    Ink,
    Layout,
    PaperMap,
    Quality,
    Segment,
    TextLine,
    Waveform,
)
from ecgbridge_sim.checks.verdict import Trial

LARGEST_MV = 50.0  # more than any sheet's height, and less than a small wave's microvolts
SMALLEST_SWING_MV = 0.02  # of a whole recording's largest lead: less is volts
SCALE_FACTOR = 3.0  # a method may misjudge a size by this much. Millimetres for millivolts are off by ten
BEYOND_PAPER_MM = 20.0
SPEEDS_MM_S, GAINS_MM_MV = (2.0, 200.0), (1.0, 80.0)
RANGES = {  # by a measurement's key, or else by its ending
    **dict.fromkeys(("rr_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "p_ms"), (5.0, 10_000.0)),
    "heart_rate_bpm": (5.0, 400.0),
    "_mv": (-LARGEST_MV, LARGEST_MV),
    "_deg": (-360.0, 360.0),
    "_s": (-60.0, 60.0),
}


def of_stage(trial: Trial, answer: Any) -> Iterator[str]:  # noqa: ANN401
    """For an answer of the right types."""
    given = trial.arguments
    match trial.hook:
        case "geometry" if isinstance(trial.truth, PaperMap) and answer:
            yield from _map(answer[0], trial.truth)
        case "threshold":
            yield from _ink(answer, given["paper"])
        case "layout":
            yield from (fault for layout in answer for fault in _layout(layout, given["paper"]))
        case "clustering" if isinstance(trial.truth, Waveform):
            yield from _waveform(answer, trial.truth, trial.is_whole)
        case "quality":
            yield from _scores(answer)
        case "feature":
            yield from _features(answer, given["waveform"])
        case "classifier":
            yield from _probabilities(answer)
        case "text":
            yield from _lines(answer, given["paper"])


def of_channels(channels: Sequence[Channel]) -> Iterator[str]:
    yield from _samples((channel.name, channel.samples_mv) for channel in channels)
    if max((_swing_mv(channel.samples_mv) for channel in channels), default=1) < SMALLEST_SWING_MV:
        yield f"no channel swings by {SMALLEST_SWING_MV} mV. Give samples_mv in millivolts, not in volts."
    for channel in channels:
        if not 20 <= channel.rate_hz <= 100_000:
            yield f"channel {channel.name} has rate_hz = {channel.rate_hz:g}. Give samples a second."


def _map(paper: PaperMap, truth: PaperMap) -> Iterator[str]:
    is_usable = paper.nodes_px.ndim == 3 and paper.nodes_px.shape[1] > 1 and paper.step_mm > 0
    if is_usable and not _is_near(paper.px_per_mm, truth.px_per_mm):
        yield (
            f"the best map has {paper.px_per_mm:.3g} pixels a millimetre, and the page {truth.px_per_mm:.3g}. "
            "Give nodes_px in the page's pixels, and step_mm in millimetres of paper."
        )


def _ink(ink: Ink, paper: PaperMap) -> Iterator[str]:
    if ink.trace.size and not 0 <= ink.trace.min() <= ink.trace.max() <= 1:
        yield f"trace runs from {ink.trace.min():g} to {ink.trace.max():g}. Scale it to 0 (paper) to 1 (trace)."
    if ink.trace.ndim == 2 and ink.px_per_mm > 0:
        width_mm = ink.trace.shape[1] / ink.px_per_mm
        if not math.isclose(width_mm, paper.width_mm, rel_tol=0.05):
            yield (
                f"the ink is {width_mm:.0f} mm wide, and the paper {paper.width_mm:.0f} mm. "
                "Lay it on flat paper with paper.to_px, and give its own px_per_mm."
            )


def _layout(layout: Layout, paper: PaperMap) -> Iterator[str]:
    if not SPEEDS_MM_S[0] <= layout.speed_mm_s <= SPEEDS_MM_S[1]:
        yield f"speed_mm_s is {layout.speed_mm_s:g}. Give millimetres a second, usually 25."
    for region in layout.regions:
        if not GAINS_MM_MV[0] <= region.gain_mm_mv <= GAINS_MM_MV[1]:
            yield f"gain_mm_mv is {region.gain_mm_mv:g}. Give millimetres a millivolt, usually 10."
        if _is_off(paper, region.box_mm.right, region.zero_mm):
            yield f"lead {region.lead} lies off the paper. Give millimetres: divide the ink's cells by ink.px_per_mm."
        if region.start_s > RANGES["_s"][1]:
            yield f"lead {region.lead} has start_s = {region.start_s:g}. Give seconds."


def _waveform(waveform: Waveform, truth: Waveform, is_whole: bool) -> Iterator[str]:
    yield from _segments(waveform.segments)
    if not is_whole or len(waveform.segments) != len(truth.segments):
        return
    size_mv, true_mv = (np.median([_swing_mv(s.samples_mv) for s in each.segments]) for each in (waveform, truth))
    if size_mv and not _is_near(size_mv, true_mv):
        yield (
            f"the leads swing by {size_mv:.3g}, and on the paper by {true_mv:.3g} mV. "
            "Give samples_mv in millivolts: divide millimetres by region.gain_mm_mv."
        )
    count, true_count = (
        sum(len(s.samples_mv) for s in each.segments if s.samples_mv.ndim) for each in (waveform, truth)
    )
    if not math.isclose(count, true_count, rel_tol=0.2):
        yield f"there are {count} samples where {true_count} belong. Resample to SAMPLE_RATE_HZ, {SAMPLE_RATE_HZ}."


def _scores(quality: Quality) -> Iterator[str]:
    for score in (quality.score, *(lead.score for lead in quality.leads)):
        if score < 0 or score > 1:
            yield f"a score is {score:g}. Give it from 0 to 1."


def _features(features: Features, waveform: Waveform) -> Iterator[str]:
    yield from _segments(features.representative_beats)
    for measurement in features.measurements + features.printed:
        key, value = measurement.key, measurement.value
        low, high = RANGES.get(key) or RANGES.get(f"_{key.rpartition('_')[2]}") or (-math.inf, math.inf)
        if value is not None and (value < low or value > high):
            yield f"{key} is {value:g}, outside {low:g} to {high:g}. Give it in the unit that its key ends with."
    for beat in features.beats:
        for name, time_s in asdict(beat).items():
            if name.endswith("_s") and time_s is not None and abs(time_s) > waveform.duration_s + 2:
                yield f"a beat has {name} = {time_s:g} in {waveform.duration_s:g} s. Give seconds, not samples or ms."


def _probabilities(findings: Sequence[Finding]) -> Iterator[str]:
    for finding in findings:
        if finding.probability is not None and (finding.probability < 0 or finding.probability > 1):
            yield f"the probability of {finding.code} is {finding.probability:g}. Give it from 0 to 1."


def _lines(lines: Sequence[TextLine], paper: PaperMap) -> Iterator[str]:
    if any(_is_off(paper, line.box.right, line.box.bottom) for line in lines):
        yield "a line lies off the paper. Give its box in millimetres, with paper.to_mm."


def _segments(segments: Sequence[Segment]) -> Iterator[str]:
    yield from _samples((segment.lead, segment.samples_mv) for segment in segments)
    for segment in segments:
        if segment.start_s > RANGES["_s"][1]:
            yield f"lead {segment.lead} has start_s = {segment.start_s:g}. Give seconds."


def _samples(leads: Iterable[tuple[str, np.ndarray]]) -> Iterator[str]:
    for lead, samples_mv in leads:
        if (largest := np.abs(samples_mv[np.isfinite(samples_mv)]).max(initial=0)) > LARGEST_MV:
            yield f"lead {lead} reaches {largest:.0f}. Give samples_mv in millivolts, not in microvolts or pixels."


def _swing_mv(samples_mv: np.ndarray) -> float:
    known_mv = samples_mv[np.isfinite(samples_mv)]
    return float(np.ptp(known_mv)) if known_mv.size else 0.0


def _is_near(size: float, true_size: float) -> bool:
    return true_size / SCALE_FACTOR <= size <= true_size * SCALE_FACTOR


def _is_off(paper: PaperMap, x_mm: float, y_mm: float) -> bool:
    return x_mm > paper.width_mm + BEYOND_PAPER_MM or y_mm > paper.height_mm + BEYOND_PAPER_MM
