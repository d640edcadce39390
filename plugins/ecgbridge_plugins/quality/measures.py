"""What the page says about one recovered segment. None of it needs the true signal."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import SAMPLE_RATE_HZ, Context, Floats, Ink, Layout, Page, PaperMap, Region, Segment, Waveform
from ecgbridge_plugins.quality.gaps import hidden_share
from ecgbridge_plugins.quality.redrawing import buried_tips, leaps_mm, shared_mm, strays
from ecgbridge_plugins.signals.qrs import bridged
from ecgbridge_plugins.signals.redundancy import rms
from ecgbridge_plugins.tracing.centreline import centreline
from ecgbridge_plugins.tracing.columns import at_standard_resolution
from ecgbridge_plugins.tracing.regions import columns_of, tracks_by_row
from ecgbridge_plugins.tracing.vector import vector_trace

EDGE_S = 0.04  # a lead's first and last millimetre often lie under a separator
PICTURE_EDGE_PX = 1.5
COARSE_PX_PER_MM = 3.7  # under 94 dpi, a sharp peak fades into the paper
GRID_FIT_SAMPLES = 200  # 10 mm at the usual speed: over less, the grid's neighbours carry the map


@dataclass(frozen=True)
class Measures:
    """The defaults are those of a segment of which nothing is left."""

    worst_mm: tuple[float, float]
    """The place of the largest expected error."""
    stray_mm: float
    """The length of the longest piece of ink that touches this trace and belongs to none."""
    size_mv: float = 0.0
    """The signal's standard deviation."""
    swing_mv: float = 0.0
    """From its lowest to its highest."""
    error_mv: float = 0.0
    """The error to expect, from how the ink looks."""
    steady_error_mv: float = 0.0
    """The part of that which is there all along, as in tremor too fine for the picture. It hides no wave."""
    lasting_error_mv: float = 0.0
    """The error over the worst 80 ms: what could pass for an ST shift."""
    finer_share: float = 0.0
    """Of its power, in waves narrower than a pixel or two. 0 unless the picture is coarse."""
    pen_share: float = 0.0
    """How dark its line is against the grid, as a share of the page's usual trace."""
    missing_share: float = 1.0
    longest_gap_s: float = 0.0
    """Between two shown stretches."""
    hidden_mv: float = 0.0
    """The root mean square of what its gaps hide, going by the heights at which the trace leaves and returns."""
    hidden_share: float = 0.0
    """The same as a share of the signal, going by the other leads. That also sees a gap which opens a column."""
    leap_mm: float = 0.0
    """The most that the recovered trace rises or falls with no ink under it."""
    step_mm: float = 0.0
    """The same from one level line to another, as onto a black line of the grid."""
    shared_mm: float = 0.0
    """How long it runs on the very line of another trace."""
    has_buried_tip: bool = False
    """Whether a tall peak may go on, unseen, in another trace's strokes."""
    grid_fit: float = 1.0
    """Where the grid holds the map least, over a centimetre of the trace."""
    leaves_picture: bool = False


def segment_measures(
    page: Page, paper: PaperMap, ink: Ink, layout: Layout, waveform: Waveform, context: Context
) -> tuple[list[Measures], float]:
    """One for each segment, and the length in mm of all the trace ink that no segment explains."""
    places = [_place_mm(s, r, layout) for s, r in zip(waveform.segments, layout.regions, strict=True)]
    standard = at_standard_resolution(ink)
    strays_mm, unexplained_mm = strays(standard, places, layout)
    pens = [_pen(ink, place_mm) for place_mm in places]
    usual_pen = max(float(np.median(pens)), 1e-3)
    shares_mm = shared_mm(places)
    edge = round(EDGE_S * SAMPLE_RATE_HZ)
    places = [place_mm[edge:-edge] for place_mm in places]
    found = []
    leaps, buried = leaps_mm(standard, places), buried_tips(places)
    for segment, region, place_mm, stray_mm, (leap_mm, step_mm), share_mm, is_buried, pen in zip(
        waveform.segments, layout.regions, places, strays_mm, leaps, shares_mm, buried, pens, strict=True
    ):
        samples_mv = segment.samples_mv[edge:-edge]
        known = np.isfinite(samples_mv)
        if known.sum() < edge:
            found.append(Measures(region.box_mm.centre, stray_mm))
            continue
        if segment.error_mv is None:
            error_mv = _error_mm(ink, region, layout, place_mm[known], context) / region.gain_mm_mv
        else:
            error_mv = segment.error_mv[edge:-edge][known]
        lasting_mv = ndimage.median_filter(error_mv, round(0.08 * SAMPLE_RATE_HZ))
        x_mm, y_mm = place_mm[known][ndimage.uniform_filter1d(error_mv, edge).argmax()].tolist()
        found.append(
            Measures(
                worst_mm=(x_mm, y_mm),
                stray_mm=stray_mm,
                size_mv=float(samples_mv[known].std()),
                swing_mv=float(np.ptp(samples_mv[known])),
                error_mv=rms(error_mv),
                steady_error_mv=float(np.median(error_mv)),
                lasting_error_mv=float(lasting_mv.max()),
                finer_share=0.0 if ink.strokes_mm else _finer_share(samples_mv[known], paper, layout),
                pen_share=pen / usual_pen,
                missing_share=float(1 - known.mean()),
                longest_gap_s=float(np.diff(np.flatnonzero(known)).max() - 1) / SAMPLE_RATE_HZ,
                hidden_mv=rms((bridged(samples_mv[None])[0] - np.median(samples_mv[known])) * ~known),
                hidden_share=hidden_share(segment, waveform, edge),
                leap_mm=leap_mm,
                step_mm=step_mm,
                shared_mm=share_mm,
                has_buried_tip=is_buried and not ink.strokes_mm,
                grid_fit=_grid_fit(paper, place_mm[known]),
                leaves_picture=_leaves_picture(page, paper, place_mm[known], region),
            )
        )
    return found, unexplained_mm


def _place_mm(segment: Segment, region: Region, layout: Layout) -> Floats:
    """A plugin that gives no places has its samples drawn from the region's zero line."""
    if segment.place_mm is not None:
        return segment.place_mm
    x_mm = np.arange(len(segment.samples_mv)) / SAMPLE_RATE_HZ * layout.speed_mm_s / layout.map_scale
    rise_mm = segment.samples_mv * region.gain_mm_mv / layout.map_scale * (-1 if region.inverted else 1)
    return np.column_stack([region.box_mm.left + x_mm, region.zero_mm - rise_mm])


def _finer_share(samples_mv: Floats, paper: PaperMap, layout: Layout) -> float:
    px_per_mm, waves_mv = paper.px_per_mm / layout.map_scale, samples_mv - samples_mv.mean()
    if px_per_mm >= COARSE_PX_PER_MM or not waves_mv.any():
        return 0.0
    blurred_mv = ndimage.gaussian_filter1d(waves_mv, SAMPLE_RATE_HZ / layout.speed_mm_s / px_per_mm)
    return float(1 - waves_mv @ blurred_mv / (waves_mv @ waves_mv))


def _pen(ink: Ink, place_mm: Floats) -> float:
    """The usual darkness under a trace."""
    known_px = place_mm[np.isfinite(place_mm).all(axis=1), ::-1] * ink.px_per_mm - 0.5
    if ink.darkness is None or ink.strokes_mm or not len(known_px):
        return 1.0
    return float(np.median(ndimage.map_coordinates(ink.darkness, known_px.T, order=1)))


def _error_mm(ink: Ink, region: Region, layout: Layout, place_mm: Floats, context: Context) -> Floats:
    """The pen's own uncertainty, and how far the delivered trace lies from the pen's path."""
    if ink.strokes_mm:
        if (drawn_mm := vector_trace(ink.strokes_mm, region, place_mm[:, 0].astype(float))) is None:
            return np.full(len(place_mm), region.gain_mm_mv)
        return np.asarray(np.nan_to_num(np.abs(place_mm[:, 1] - drawn_mm)))
    track = tracks_by_row(ink, layout, context)[region.row]
    columns = columns_of(region, layout, len(track.inked))
    if not track.inked[columns].any():
        return np.full(len(place_mm), region.gain_mm_mv)
    x_mm, y_mm, error_mm = centreline(track, columns)
    off_mm = place_mm[:, 1] - np.interp(place_mm[:, 0], x_mm, y_mm)
    return np.asarray(np.hypot(np.interp(place_mm[:, 0], x_mm, error_mm), off_mm))


def _grid_fit(paper: PaperMap, place_mm: Floats) -> float:
    if paper.fit is None:
        return 1.0
    fit = ndimage.map_coordinates(paper.fit, (place_mm[:, ::-1] / paper.step_mm).T, order=1, mode="nearest")
    return float(ndimage.uniform_filter1d(fit, GRID_FIT_SAMPLES).min())


def _leaves_picture(page: Page, paper: PaperMap, place_mm: Floats, region: Region) -> bool:
    """Whether a peak runs into the picture's edge. A row that merely ends there does not count."""
    inside = (place_mm[:, 0] > place_mm[0, 0] + 2) & (place_mm[:, 0] < place_mm[-1, 0] - 2)
    outward_mm = place_mm[inside] + np.sign(place_mm[inside, 1:] - region.zero_mm) * (0, 0.3)
    places_px = paper.to_px(outward_mm)
    far_px = np.array([page.width_px, page.height_px]) - 1 - PICTURE_EDGE_PX
    return bool(((places_px < PICTURE_EDGE_PX) | (places_px > far_px)).any())
