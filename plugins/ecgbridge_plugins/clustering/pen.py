"""Follows each row through the ink, and recovers the line that the pen's centre took."""

from dataclasses import replace
from functools import partial

import cv2
import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Box, Context, Floats, Ink, Layout, Pixels, Region, Segment, Waveform, hookimpl
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM, draw_trace
from ecgbridge_plugins.tracing.centreline import POINTS_PER_COLUMN, centreline
from ecgbridge_plugins.tracing.columns import Track
from ecgbridge_plugins.tracing.patches import long_runs
from ecgbridge_plugins.tracing.regions import FOOT_REACH_MM, columns_of, tracks_by_row
from ecgbridge_plugins.tracing.sampling import sampled, shown_columns
from ecgbridge_plugins.tracing.vector import vector_trace

LEAST_COLUMNS = 8
BRINK_PX = 4  # before a gap, the pen may already have left on the stroke that was lost
ON_LINE_PX = (0.25, 1.0)  # of trace and of darkness in a column: the ink network half believes a pen on a grid line
TOP_MM, MARGIN_MM = 2.5, 1.0  # only the top is compared: the pen runs on from the foot as the trace has it
SEARCH_MM = 2.0  # a mark's box may be this much off
SAME_SHAPE = 0.85  # as a correlation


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
    is_on_line = (track.trace.mass_px[columns] > ON_LINE_PX[0]) & (track.darkness.mass_px[columns] > ON_LINE_PX[1])
    shown = shown_columns(inked | is_on_line, INK_PX_PER_MM)
    shown &= ~ndimage.maximum_filter1d(long_runs(~shown, round(INK_PX_PER_MM) + 1), 2 * BRINK_PX + 1)
    shown = np.repeat(shown, POINTS_PER_COLUMN)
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


def pulse_pitch_mm(ink: Ink, upper: Region, lower: Region) -> float | None:
    """The distance between two rows' zero lines, by their calibration pulses. None unless both have one, alike."""
    first, second = (_pulse_of(ink, region) for region in (upper, lower))
    if ink.darkness is None or first is None or second is None:
        return None
    scale, reach = ink.px_per_mm, round(SEARCH_MM * ink.px_per_mm)
    left, right = (round(mm * scale) for mm in (first.left - MARGIN_MM, first.right + MARGIN_MM))
    top, other_top = (round((box.top - MARGIN_MM) * scale) for box in (first, second))
    height, (rows, columns) = round((MARGIN_MM + TOP_MM) * scale), ink.darkness.shape
    if min(left, top, other_top) < reach or right + reach > columns or other_top + height + reach > rows:
        return None
    wanted = ink.darkness[top : top + height, left:right]
    searched = ink.darkness[other_top - reach : other_top + height + reach, left - reach : right + reach]
    fits = cv2.matchTemplate(searched.astype(np.float32), wanted.astype(np.float32), cv2.TM_CCOEFF_NORMED).max(axis=1)
    best = int(fits.argmax())
    if fits[best] < SAME_SHAPE or not 0 < best < len(fits) - 1:
        return None
    above, peak, below = fits[best - 1 : best + 2].tolist()
    between = 0.5 * (below - above) / max(2 * peak - above - below, 1e-9)
    return float(other_top - reach + best + between - top) / scale


def _pulse_of(ink: Ink, region: Region) -> Box | None:
    pulses = (mark.box_mm for mark in ink.marks or () if mark.kind == "pulse")
    standing = (box for box in pulses if abs(box.bottom - region.zero_mm) < FOOT_REACH_MM)
    return min(standing, key=lambda box: box.left, default=None)
