"""Follows each row through the ink, and recovers the line that the pen's centre took."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import SAMPLE_RATE_HZ, Context, Floats, Ink, Layout, Pixels, Region, Segment, Waveform, hookimpl
from ecgbridge_plugins.clustering.vector import vector_trace
from ecgbridge_plugins.pen import INK_PX_PER_MM, draw_trace
from ecgbridge_plugins.tracing.centreline import POINTS_PER_COLUMN, centreline
from ecgbridge_plugins.tracing.regions import columns_of, track_of

LONGEST_BRIDGE_MM = 1.0  # a break in the ink up to this long is bridged; in a longer one the time is missing
LEAST_COLUMNS = 8
SEAM, STEEPEST_SEAM_MV = 12, 0.1  # samples on either side of a seam, and the most that they may swing
FLAT_SPAN_S = 0.06  # the shortest stretch that can be a PQ or TP segment


@hookimpl
def clustering(ink: Ink, layout: Layout, context: Context) -> Waveform:
    waveform = Waveform(tuple(_seamless([_segment(ink, region, layout) for region in layout.regions])))
    context.explain("recovered traces over the ink", lambda: _picture(ink, waveform))
    return waveform


def _segment(ink: Ink, region: Region, layout: Layout) -> Segment:
    mm_per_sample = layout.speed_mm_s / layout.map_scale / SAMPLE_RATE_HZ
    # Samples fall on the waveform's own clock, whatever moment the region begins at.
    first, last = (round(s * SAMPLE_RATE_HZ) for s in (region.start_s, region.start_s + _duration_s(region, layout)))
    x_mm = region.box_mm.left + (np.arange(first, last) - region.start_s * SAMPLE_RATE_HZ) * mm_per_sample
    y_mm = (_drawn_heights_mm if ink.strokes_mm else _inked_heights_mm)(ink, region, layout, x_mm)
    samples_mv = (region.zero_mm - y_mm) * layout.map_scale / region.gain_mm_mv * (-1 if region.inverted else 1)
    samples_mv -= _isoelectric_mv(samples_mv)
    place_mm = np.column_stack([x_mm, y_mm]).astype(np.float32)
    return Segment(region.lead, first / SAMPLE_RATE_HZ, samples_mv.astype(np.float32), place_mm, region.is_strip)


def _seamless(segments: list[Segment]) -> Iterator[Segment]:
    """A lead that runs on from row to row keeps its level at the seam, unless a steep wave lies across that."""
    before: Segment | None = None
    for segment in segments:
        if before and (before.lead, before.is_strip) == (segment.lead, segment.is_strip):
            ending, beginning = (mv[np.isfinite(mv)] for mv in (before.samples_mv[-SEAM:], segment.samples_mv[:SEAM]))
            if len(ending) and len(beginning) and max(np.ptp(ending), np.ptp(beginning)) < STEEPEST_SEAM_MV:
                segment = replace(segment, samples_mv=segment.samples_mv + (ending[-1] - beginning[0]))
        yield (before := segment)


def _duration_s(region: Region, layout: Layout) -> float:
    return region.box_mm.width * layout.map_scale / layout.speed_mm_s


def _drawn_heights_mm(ink: Ink, region: Region, layout: Layout, x_mm: Floats) -> Floats:
    y_mm = vector_trace(ink.strokes_mm, region, x_mm)
    columns = columns_of(region, layout, round((region.box_mm.right + 1) * INK_PX_PER_MM))
    own = (x_mm * INK_PX_PER_MM >= columns.start) & (x_mm * INK_PX_PER_MM <= columns.stop)
    return np.where(own, np.nan if y_mm is None else y_mm, np.nan)


def _inked_heights_mm(ink: Ink, region: Region, layout: Layout, x_mm: Floats) -> Floats:
    track = track_of(ink, region, layout)
    columns = columns_of(region, layout, len(track.inked))
    inked = track.inked[columns]
    if inked.sum() < LEAST_COLUMNS:
        return np.full(len(x_mm), np.nan)
    fine_x_mm, fine_y_mm, _ = centreline(track, columns)
    shown = inked | ndimage.binary_closing(inked, np.ones(round(LONGEST_BRIDGE_MM * INK_PX_PER_MM) + 1))
    fine_y_mm = np.where(np.repeat(shown, POINTS_PER_COLUMN), fine_y_mm, np.nan)
    return np.asarray(np.interp(x_mm, fine_x_mm, fine_y_mm, left=np.nan, right=np.nan))


def _isoelectric_mv(samples_mv: Floats) -> float:
    """The level of the flattest third of the trace: its PQ and TP segments."""
    known = samples_mv[np.isfinite(samples_mv)]
    if not len(known):
        return 0.0
    span = round(FLAT_SPAN_S * SAMPLE_RATE_HZ)
    swing = ndimage.maximum_filter1d(known, span) - ndimage.minimum_filter1d(known, span)
    return float(np.median(known[swing <= np.percentile(swing, 33)]))


def _picture(ink: Ink, waveform: Waveform) -> Pixels:
    picture = np.repeat(255 - 110 * ink.trace[..., None], 3, axis=2)
    for index, colour in enumerate(((220, 30, 30), (0, 90, 220))):
        drawn = np.zeros(ink.trace.shape, np.float32)
        for segment in waveform.segments[index::2]:
            if segment.place_mm is not None:
                draw_trace(drawn, segment.place_mm, ink.px_per_mm, 0.07)
        picture += drawn[..., None] * (np.array(colour, np.float32) - picture)
    return np.asarray(picture, dtype=np.uint8)
