"""Follows each row through the ink, and recovers the line that the pen's centre took."""

from functools import partial

import numpy as np

from ecgbridge.sdk import Context, Floats, Ink, Layout, Pixels, Region, Waveform, hookimpl
from ecgbridge_plugins.clustering.pulse_pitch import pulse_pitch_mm
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM, draw_trace
from ecgbridge_plugins.tracing.centreline import POINTS_PER_COLUMN, centreline
from ecgbridge_plugins.tracing.regions import columns_of, track_of
from ecgbridge_plugins.tracing.sampling import sampled, shown_columns
from ecgbridge_plugins.tracing.vector import vector_trace

LEAST_COLUMNS = 8


@hookimpl
def clustering(ink: Ink, layout: Layout, context: Context) -> Waveform:
    heights_mm = _drawn_heights_mm if ink.strokes_mm else _inked_heights_mm
    waveform = sampled(layout, lambda region, x_mm: heights_mm(ink, region, layout, x_mm), partial(pulse_pitch_mm, ink))
    context.explain("recovered traces over the ink", lambda: _picture(ink, waveform))
    return waveform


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
    shown = shown_columns(inked, INK_PX_PER_MM)
    fine_y_mm = np.where(np.repeat(shown, POINTS_PER_COLUMN), fine_y_mm, np.nan)
    return np.asarray(np.interp(x_mm, fine_x_mm, fine_y_mm, left=np.nan, right=np.nan))


def _picture(ink: Ink, waveform: Waveform) -> Pixels:
    picture = np.repeat(255 - 110 * ink.trace[..., None], 3, axis=2)
    for index, colour in enumerate(((220, 30, 30), (0, 90, 220))):
        drawn = np.zeros(ink.trace.shape, np.float32)
        for segment in waveform.segments[index::2]:
            if segment.place_mm is not None:
                draw_trace(drawn, segment.place_mm, ink.px_per_mm, 0.07)
        picture += drawn[..., None] * (np.array(colour, np.float32) - picture)
    return np.asarray(picture, dtype=np.uint8)
