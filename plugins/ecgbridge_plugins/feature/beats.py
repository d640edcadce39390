"""Beats across all leads and their kinds, the ventricular rate, and a representative beat for each lead."""

from collections import defaultdict
from typing import Literal

import numpy as np

from ecgbridge.sdk import Beat, Features, Floats, Measurement, Quality, Segment, Waveform, hookimpl
from ecgbridge_plugins.signals import pacing
from ecgbridge_plugins.signals.clocks import all_leads_mv, clocks, intervals_s, other_times
from ecgbridge_plugins.signals.qrs_evidence import MIN_CLARITY, fast_beats_s
from ecgbridge_plugins.signals.typical import (
    BEFORE,
    Overlay,
    drifts,
    median_beat,
    overlay,
    shifted,
    with_hidden_beats,
    without_p_waves,
    without_spikes,
)

PREMATURE = 0.82  # of the median interval, in a rhythm that is otherwise regular
STEADY = 0.07  # intervals within this share of each other are the same
MISSED = 1.1  # so many times more beats in an even, very fast rhythm show that the network has skipped some
QRS_SPAN = slice(BEFORE - 30, BEFORE + 31)  # a lead must show these 120 ms to have a representative beat
MOST_MISSING = 2  # samples of them: any more could be the tip of a wave


@hookimpl
def feature(waveform: Waveform, quality: Quality) -> Features:
    beats: tuple[Beat, ...] = ()
    representative: dict[str, Segment] = {}
    found = clocks(waveform, quality)
    for clock in found:
        leads_mv, rough_s = all_leads_mv(clock.waveform), clock.beats_s
        if len(fast_s := fast_beats_s(leads_mv)) > MISSED * len(rough_s):
            rough_s = fast_s
        if not len(rough_s):
            continue
        if clock.clarity < MIN_CLARITY:
            rough_s = without_p_waves(leads_mv, rough_s)
        rough_s = with_hidden_beats(leads_mv, without_spikes(leads_mv, rough_s))
        laid = overlay(leads_mv, rough_s, intervals_s(leads_mv, rough_s))
        beats = beats or _described(leads_mv, laid)
        for chosen in (laid.typical, laid.passable):
            lacking = [index for index, lead in enumerate(clock.waveform.leads) if lead not in representative]
            for index, beat_mv in zip(lacking, median_beat(leads_mv[lacking], laid.beats_s[chosen]), strict=True):
                if np.isnan(beat_mv[QRS_SPAN]).sum() <= MOST_MISSING:
                    lead = clock.waveform.leads[index]
                    representative[lead] = Segment(lead, 0.0, beat_mv - np.nanmedian(beat_mv))
    representative |= _without_drift(waveform, representative)
    in_order = tuple(representative[lead] for lead in waveform.leads if lead in representative)
    clarity, others = found[0].clarity if found else None, other_times(waveform, found)
    return Features(beats, _rate(beats), representative_beats=in_order, beat_clarity=clarity, other_times=others)


def _without_drift(waveform: Waveform, representative: dict[str, Segment]) -> dict[str, Segment]:
    """A column that is printed a little early or late against the rhythm strip would widen the QRS."""
    longest = {s.lead: s for s in sorted(waveform.segments, key=lambda s: len(s.samples_mv))}
    by_span = defaultdict(list)
    for lead in representative:
        by_span[longest[lead].page, round(longest[lead].start_s), round(longest[lead].end_s)].append(lead)
    columns = [leads for leads in by_span.values() if len(leads) >= 2]
    if len(columns) < 3:  # of two, neither is known to be the right one
        return {}
    columns_mv = [np.array([representative[lead].samples_mv for lead in leads]) for leads in columns]
    return {
        lead: Segment(lead, 0.0, beat_mv)
        for leads, beats_mv, late in zip(columns, columns_mv, drifts(columns_mv), strict=True)
        for lead, beat_mv in zip(leads, shifted(beats_mv, (-late,))[0], strict=True)
    }


def _described(leads_mv: Floats, laid: Overlay) -> tuple[Beat, ...]:
    rr_s = intervals_s(leads_mv, laid.beats_s)
    timing, regular = _timing(rr_s)
    paced = pacing.paced(leads_mv, laid.beats_s)

    def kind(index: int) -> Literal["dominant", "premature", "paced", "other"]:
        if paced[index]:
            return "paced"
        if laid.typical[index]:
            return "premature" if regular and timing[index] < PREMATURE else "dominant"
        return "premature" if timing[index] < 1 - STEADY else "other"

    return tuple(
        Beat(round(float(r_s), 4), kind(index), rr_s=None if np.isnan(rr) else round(float(rr), 4), typical=bool(alike))
        for index, (r_s, rr, alike) in enumerate(zip(laid.beats_s, rr_s, laid.typical, strict=True))
    )


def _timing(rr_s: Floats) -> tuple[Floats, bool]:
    """Each interval as a share of the usual one, and whether there is a usual one: in fibrillation no beat is early."""
    known_s = rr_s[np.isfinite(rr_s)]
    if len(known_s) < 3:
        return np.full(len(rr_s), np.nan), False
    near = np.abs(known_s[:, None] / known_s - 1) < STEADY / 2
    commonest = near[:, near.sum(axis=0).argmax()]
    in_threes = len(known_s) >= 9 and (np.abs(known_s[3:] / known_s[:-3] - 1) < STEADY).all()  # trigeminy
    regular = bool(commonest.mean() >= 0.45 or in_threes)
    # In bigeminy half of the intervals are short and half are long, and the sinus interval lies between them.
    return rr_s / (np.median(known_s) if commonest.mean() > 0.6 else known_s.mean()), regular


def _rate(beats: tuple[Beat, ...]) -> tuple[Measurement, ...]:
    known_s = [beat.rr_s for beat in beats if beat.rr_s]
    if not known_s:
        reason = "no two beats in a row were found"
        return Measurement("heart_rate_bpm", None, reason=reason), Measurement("rr_ms", None, reason=reason)
    rr_s = sum(known_s) / len(known_s)
    return Measurement("heart_rate_bpm", round(60 / rr_s, 1)), Measurement("rr_ms", round(1000 * rr_s, 1))
