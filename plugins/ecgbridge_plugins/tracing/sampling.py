"""From the height of each region's trace on the paper to a waveform."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats, Layout, Region, Segment, Waveform

SEAM, BLOT = 12, 1  # samples on either side of a seam, and how many of the nearest are left out
LEVEL_SPAN, LEAST_WANDER_MV = SAMPLE_RATE_HZ, 0.015  # a second, and how far a baseline moves in one
SEAM_DOUBT = 4.0  # the variance of a step, by that of the samples about the line
MOST_SEAM_ERROR_MV = 0.15  # a larger step by the zero lines is a cardiograph's, which has centred the row anew
FLAT_SPAN_S = 0.06  # the shortest stretch that can be a PQ or TP segment
LONGEST_BRIDGE_MM = 1.0  # a break in the ink up to this long is bridged; in a longer one the time is missing

Heights = Callable[[Region, Floats], Floats]
"""The y of a region's trace at each x, both in mm of the map. NaN where the paper shows none."""
Pitch = Callable[[Region, Region], float | None]
"""From one row's true zero line to the next one's, in mm of the map. None where the page does not show it."""


def shown_columns(inked: np.ndarray, px_per_mm: float) -> np.ndarray:
    """(columns,) of bool: those with ink, and the short breaks between them."""
    return np.asarray(inked | ndimage.binary_closing(inked, np.ones(round(LONGEST_BRIDGE_MM * px_per_mm) + 1)))


def sampled(layout: Layout, heights_mm: Heights, pitch_mm: Pitch = lambda _upper, _lower: None) -> Waveform:
    segments = [_segment(region, layout, heights_mm) for region in layout.regions]
    segments = [*_seamless(segments, layout, pitch_mm)]
    strips = {segment.lead: segment for segment in segments if segment.is_strip}
    return Waveform(tuple(_level_with(segment, strips.get(segment.lead, segment)) for segment in segments))


def isoelectric_mv(samples_mv: Floats) -> float:
    """The level of the flattest third of the trace: its PQ and TP segments."""
    known = samples_mv[np.isfinite(samples_mv)]
    if not len(known):
        return 0.0
    span = round(FLAT_SPAN_S * SAMPLE_RATE_HZ)
    swing = ndimage.maximum_filter1d(known, span) - ndimage.minimum_filter1d(known, span)
    return float(np.median(known[swing <= np.percentile(swing, 33)]))


def seconds(length_mm: float, speed_mm_s: float) -> float:
    return length_mm / speed_mm_s


def millivolts(rise_mm: Floats, gain_mm_mv: float) -> Floats:
    return rise_mm / gain_mm_mv


def _segment(region: Region, layout: Layout, heights_mm: Heights) -> Segment:
    mm_per_sample = layout.speed_mm_s / layout.map_scale / SAMPLE_RATE_HZ
    end_s = region.start_s + seconds(region.box_mm.width * layout.map_scale, layout.speed_mm_s)
    # Samples fall on the waveform's own clock, whatever moment the region begins at.
    first, last = round(region.start_s * SAMPLE_RATE_HZ), round(end_s * SAMPLE_RATE_HZ)
    x_mm = region.box_mm.left + (np.arange(first, last) - region.start_s * SAMPLE_RATE_HZ) * mm_per_sample
    y_mm = heights_mm(region, x_mm)
    rise_mm = (region.zero_mm - y_mm) * layout.map_scale * (-1 if region.inverted else 1)
    samples_mv = millivolts(rise_mm, region.gain_mm_mv)
    samples_mv -= isoelectric_mv(samples_mv)
    place_mm = np.column_stack([x_mm, y_mm]).astype(np.float32)
    return Segment(region.lead, first / SAMPLE_RATE_HZ, samples_mv.astype(np.float32), place_mm, region.is_strip)


def _seamless(segments: list[Segment], layout: Layout, pitch_mm: Pitch) -> Iterator[Segment]:
    """A lead that runs on from row to row keeps its level. The seam tells that roughly, and the zero lines exactly."""
    before: Segment | None = None
    for segment, region, upper in zip(segments, layout.regions, (None, *layout.regions), strict=False):
        if before and upper and (before.lead, before.is_strip) == (segment.lead, segment.is_strip):
            # What a row has beyond the next one's beginning is a pulse's foot.
            own_mv = before.samples_mv[: max(segment.first_sample - before.first_sample, 1)]
            step_mv = _step_mv(own_mv, segment.samples_mv)
            if (apart_mm := pitch_mm(upper, region)) is not None:
                mv_per_mm = layout.map_scale / region.gain_mm_mv * (-1 if region.inverted else 1)
                exact_mv = _top_mv(segment, mv_per_mm) - _top_mv(before, mv_per_mm) - apart_mm * mv_per_mm
                step_mv = exact_mv if abs(exact_mv - step_mv) < MOST_SEAM_ERROR_MV else step_mv
            segment = replace(segment, samples_mv=segment.samples_mv - step_mv)
        yield (before := segment)


def _level_with(segment: Segment, strip: Segment) -> Segment:
    """A column fills the gaps in its lead's strip, and would do so with a step if it had a zero of its own."""
    strip_mv = strip.samples_mv[max(0, segment.first_sample - strip.first_sample) :][: len(segment.samples_mv)]
    apart_mv = segment.samples_mv[: len(strip_mv)] - strip_mv
    if segment is strip or np.isnan(apart_mv).all():
        return segment
    return replace(segment, samples_mv=segment.samples_mv - np.nanmedian(apart_mv))


def _top_mv(segment: Segment, mv_per_mm: float) -> float:
    """The value that the map's upper edge would have in this segment. NaN if it has no trace."""
    assert segment.place_mm is not None
    levels_mv = segment.samples_mv + segment.place_mm[:, 1] * mv_per_mm
    return float(next(iter(levels_mv[np.isfinite(levels_mv)]), np.nan))


def _step_mv(before_mv: Floats, after_mv: Floats) -> float:
    """Of one straight line through both sides, so that no slope, and no blot at a pen's end, passes for a step."""
    ending_mv, beginning_mv = before_mv[-SEAM:], after_mv[:SEAM]
    samples_mv, places = np.concatenate([ending_mv, beginning_mv]), np.arange(-len(ending_mv), len(beginning_mv)) + 0.5
    is_used = np.isfinite(samples_mv) & (np.abs(places) > BLOT)
    samples_mv, places = samples_mv[is_used], places[is_used]
    if min(np.sum(places < 0), np.sum(places > 0)) < 2:
        return 0.0
    terms = np.column_stack([places > 0, places, np.ones(len(places))])
    nearness = np.abs(places) ** -0.7
    weights = np.linalg.lstsq(terms * nearness[:, None], samples_mv * nearness, rcond=None)[0]
    # Where tremor or a steep wave blurs the seam, and the baseline hardly wanders, the rows' own levels say more.
    earlier_mv, later_mv = _levels_mv(before_mv[::-1]), _levels_mv(after_mv)
    doubt = float(np.var(samples_mv - terms @ weights)) * SEAM_DOUBT
    moves_mv = [*np.diff(earlier_mv), *np.diff(later_mv)]
    wander = LEAST_WANDER_MV**2 + float(np.mean(np.square(moves_mv or 0)))
    return float(weights[0] * wander + (later_mv[0] - earlier_mv[0]) * doubt) / (wander + doubt)


def _levels_mv(samples_mv: Floats) -> list[float]:
    """Of each whole second, or of all if there is none."""
    count = max(1, len(samples_mv) // LEVEL_SPAN)
    return [isoelectric_mv(samples_mv[k * LEVEL_SPAN :][:LEVEL_SPAN]) for k in range(count)]
