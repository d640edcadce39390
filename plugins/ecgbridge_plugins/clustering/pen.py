"""Follows each row through the ink, and recovers the line that the pen's centre took."""

from dataclasses import replace
from functools import partial

import numpy as np

from ecgbridge.sdk import Context, Floats, Ink, Layout, Pixels, Region, Segment, Waveform, hookimpl
from ecgbridge_plugins.clustering.pulse_pitch import pulse_pitch_mm
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM, draw_trace
from ecgbridge_plugins.tracing.centreline import POINTS_PER_COLUMN, centreline
from ecgbridge_plugins.tracing.columns import Track
from ecgbridge_plugins.tracing.regions import columns_of, tracks_by_row
from ecgbridge_plugins.tracing.sampling import sampled, shown_columns
from ecgbridge_plugins.tracing.vector import vector_trace

LEAST_COLUMNS = 8


@hookimpl
def clustering(ink: Ink, layout: Layout, context: Context) -> Waveform:
    if ink.strokes_mm:
        waveform = sampled(layout, partial(_drawn_heights_mm, ink, layout), partial(pulse_pitch_mm, ink))
    else:
        tracks = tracks_by_row(ink, layout, context)
        paths = {region: _pen_path(tracks[region.row], region, layout) for region in layout.regions}
        waveform = sampled(layout, lambda region, x_mm: _at(paths[region], 1, x_mm), partial(pulse_pitch_mm, ink))
        pairs = zip(waveform.segments, layout.regions, strict=True)
        waveform = Waveform(tuple(_with_error(segment, region, paths[region]) for segment, region in pairs))
    context.explain("recovered traces over the ink", lambda: _picture(ink, waveform))
    return waveform


def _drawn_heights_mm(ink: Ink, layout: Layout, region: Region, x_mm: Floats) -> Floats:
    y_mm = vector_trace(ink.strokes_mm, region, x_mm)
    columns = columns_of(region, layout, round((region.box_mm.right + 1) * INK_PX_PER_MM))
    own = (x_mm * INK_PX_PER_MM >= columns.start) & (x_mm * INK_PX_PER_MM <= columns.stop)
    return np.where(own, np.nan if y_mm is None else y_mm, np.nan)


def _pen_path(track: Track, region: Region, layout: Layout) -> Floats:
    """(3, points) in mm: x; y, which is NaN where the paper shows none; and y's expected error."""
    columns = columns_of(region, layout, len(track.inked))
    inked = track.inked[columns]
    if inked.sum() < LEAST_COLUMNS:
        return np.array([[region.box_mm.left], [np.nan], [np.nan]])
    x_mm, y_mm, error_mm = centreline(track, columns)
    shown = np.repeat(shown_columns(inked, INK_PX_PER_MM), POINTS_PER_COLUMN)
    return np.array([x_mm, np.where(shown, y_mm, np.nan), error_mm])


def _at(path_mm: Floats, plane: int, x_mm: Floats) -> Floats:
    return np.asarray(np.interp(x_mm, path_mm[0], path_mm[plane], left=np.nan, right=np.nan))


def _with_error(segment: Segment, region: Region, path_mm: Floats) -> Segment:
    assert segment.place_mm is not None
    error_mm = np.interp(segment.place_mm[:, 0], path_mm[0], path_mm[2])
    return replace(segment, error_mv=(error_mm / region.gain_mm_mv).astype(np.float32))


def _picture(ink: Ink, waveform: Waveform) -> Pixels:
    picture = np.repeat(255 - 110 * ink.trace[..., None], 3, axis=2)
    for index, colour in enumerate(((220, 30, 30), (0, 90, 220))):
        drawn = np.zeros(ink.trace.shape, np.float32)
        for segment in waveform.segments[index::2]:
            if segment.place_mm is not None:
                draw_trace(drawn, segment.place_mm, ink.px_per_mm, 0.07)
        picture += drawn[..., None] * (np.array(colour, np.float32) - picture)
    return np.asarray(picture, dtype=np.uint8)
