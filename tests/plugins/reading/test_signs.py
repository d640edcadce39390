"""A true reading of true ink is spoilt in one way, and `evidence` must point at that stretch and at no other."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from ecgbridge.config.holds import MAX_RISK
from ecgbridge.pipeline.release import decided
from ecgbridge.sdk import Context, Ink, Page, Waveform
from ecgbridge_plugins.quality.evidence import quality
from ecgbridge_plugins.quality.measures import Measures
from ecgbridge_plugins.sheet.standard_pen import draw_trace
from tests.plugins.reading.pages import printed

LEAD, ERROR_MV = "V5", 0.005


@cache
def page():
    return printed(rate_bpm=75)[0]


def drawn(segments):
    trace = np.zeros((round(page().paper.height_mm * 8), round(page().paper.width_mm * 8)), np.float32)
    for segment in segments:
        draw_trace(trace, segment.place_mm, 8)
    return trace


def judged(segments, trace, darkness, rows=range(4)):
    kept = [pair for pair in zip(page().layout.regions, segments, strict=True) if pair[0].row in rows]
    layout = replace(page().layout, regions=tuple(region for region, _ in kept))
    waveform = Waveform(tuple(replace(s, error_mv=np.full(len(s.samples_mv), ERROR_MV)) for _, s in kept))
    ink = Ink(trace, 8, darkness, ())
    stated = quality(Page.from_pixels(page().pixels), page().paper, ink, layout, waveform, Context())
    return decided(stated, waveform, MAX_RISK, may_omit=True)


def spoilt(change):
    """The segments with a change about the second R wave of one lead, and the time of that wave."""
    segments = list(page().waveform.segments)
    k, own = next((k, segment) for k, segment in enumerate(segments) if segment.lead == LEAD)
    peak = 400 + int(own.samples_mv[400:800].argmax())
    samples_mv = change(own.samples_mv, (np.arange(len(own.samples_mv)) - peak) / 500)
    place_mm = own.place_mm - np.outer(samples_mv - own.samples_mv, (0, 10))
    segments[k] = replace(own, samples_mv=samples_mv, place_mm=place_mm)
    return segments, own.start_s + peak / 500


def lost(samples_mv, from_peak_s):
    return np.where(abs(from_peak_s) < 0.05, 0.3 * samples_mv, samples_mv)


def invented(samples_mv, from_peak_s):
    return samples_mv + 0.7 * np.exp(-0.5 * ((from_peak_s - 0.45) / 0.015) ** 2)


def stepped(samples_mv, from_peak_s):
    return samples_mv + 0.25 * (abs(from_peak_s - 0.45) < 0.08)


def test_a_true_reading_is_released_whole():
    trace = drawn(segments := page().waveform.segments)
    outcome = judged(segments, trace, trace)

    assert (outcome.trusted, outcome.omitted) == (True, ())
    assert outcome.risk < MAX_RISK / 3


@pytest.mark.parametrize(
    ("change", "after_s", "is_in_the_ink"),
    [(lost, 0, False), (lost, 0, True), (invented, 0.45, False), (invented, 0.45, True), (stepped, 0.45, False)],
    ids=["a tip is missed", "a tip is not seen", "a leap", "print is read as a wave", "another line"],
)
def test_the_stretch_with_the_fault_is_left_out(change, after_s, is_in_the_ink):
    segments, peak_s = spoilt(change)
    true, read = drawn(page().waveform.segments), drawn(segments)
    outcome = judged(segments, read if is_in_the_ink else true, np.maximum(true, read * is_in_the_ink))
    (omission,) = outcome.omitted

    assert (outcome.trusted, omission.lead) == (True, LEAD)
    assert omission.start_s < peak_s + after_s < omission.end_s < omission.start_s + 0.8


def test_a_complex_whose_tip_is_gone_from_the_paper_is_left_out():
    segments, peak_s = spoilt(lambda mv, from_peak_s: np.where(abs(from_peak_s) < 0.02, 0.7 * mv.max(), mv))
    own = next(segment for segment in segments if segment.lead == LEAD)
    trace, top = drawn(segments), own.samples_mv == own.samples_mv[round((peak_s - own.start_s) * 500)]
    (left, y), (right, _) = (8 * own.place_mm[top][[0, -1]]).astype(int)
    trace[y - 3 : y + 4, left + 2 : right - 1] = 0
    (omission,) = judged(segments, trace, trace).omitted

    assert (omission.lead, omission.reason.code) == (LEAD, "trace_missing")


@pytest.mark.parametrize("wander_mv", [0, 0.7])
def test_what_is_left_out_ends_on_the_baseline(wander_mv):
    segments, peak_s = spoilt(lambda mv, from_peak_s: mv + wander_mv * (abs(from_peak_s) < 0.5))
    trace, k = drawn(segments), next(k for k, segment in enumerate(segments) if segment.lead == LEAD)
    seen = (Page.from_pixels(page().pixels), page().paper, Ink(trace, 8, trace, ()), page().layout)
    measures = Measures(*seen, waveform := Waveform(tuple(segments)), Context())
    lead_mv, peak = waveform.lead_mv(LEAD), round(peak_s * 500)

    assert abs(lead_mv[round(measures.calm_s(k, peak - 25, 1) * 500)]) < 0.35 < lead_mv[peak]


def test_a_lead_that_follows_the_next_row_s_trace_is_left_out():
    v6 = next(segment for segment in page().waveform.segments if segment.lead == "V6")
    below_mv = v6.samples_mv - (page().layout.regions[-2].zero_mm - page().layout.regions[7].zero_mm) / 10
    segments, peak_s = spoilt(lambda mv, from_peak_s: np.where(from_peak_s > 0.4, below_mv, mv))
    trace = drawn(page().waveform.segments)
    outcome = judged(segments, trace, trace)

    assert any(one.lead == LEAD and one.start_s < peak_s + 0.4 and one.end_s > 9.9 for one in outcome.omitted)


def test_the_desk_beside_the_sheet_is_no_row_that_was_missed():
    trace, top = drawn(segments := page().waveform.segments), round(8 * page().layout.regions[0].box_mm.top)
    trace[top - 80 : top - 50] = 1

    assert judged(segments, trace, trace).trusted


def test_a_row_that_was_not_read_holds_the_page_and_a_frame_does_not():
    trace, box = drawn(segments := page().waveform.segments), page().layout.regions[-1].box_mm
    draw_trace(trace, np.array([[box.left, box.bottom], [box.right, box.bottom]]), 8)

    assert judged(segments, trace, trace).trusted
    assert [doubt.code for doubt in judged(segments, trace, trace, rows=range(3)).doubts] == ["ink_unexplained"]


@pytest.mark.parametrize(
    ("loss", "is_fold"),
    [
        (lambda x_mm, y_mm: abs(x_mm - 120) < 5, True),
        (lambda x_mm, y_mm: abs(y_mm - page().layout.regions[-1].zero_mm) < 15, False),
        (lambda x_mm, y_mm: np.clip((x_mm - 170) / 100, 0, 1), False),
    ],
    ids=["upright band", "along the strip", "towards a curled edge"],
)
def test_a_loose_grid_is_taken_for_a_fold_only_where_it_crosses_all_rows(loss, is_fold):
    sheet = page()
    y_mm, x_mm = np.indices(sheet.paper.nodes_px.shape[:2]) * sheet.paper.step_mm
    paper, trace = replace(sheet.paper, fit=1 - 0.8 * loss(x_mm, y_mm)), drawn(sheet.waveform.segments)
    seen = (Page.from_pixels(sheet.pixels), paper, Ink(trace, 8, trace, ()), sheet.layout, sheet.waveform)
    measures = Measures(*seen, Context())

    assert (measures.of_page(np.zeros_like(measures.known))["grid_loss"] > 0.1) == is_fold
