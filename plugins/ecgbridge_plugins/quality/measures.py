"""What the page says about the recovered segments. None of it needs the true signal, and none of it decides."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import SAMPLE_RATE_HZ, Context, Floats, Ink, Layout, Page, PaperMap, Region, Segment, Waveform
from ecgbridge_plugins.quality import extent
from ecgbridge_plugins.quality.agreement import Agreement, agreements
from ecgbridge_plugins.quality.redrawing import buried_tips, leaps_mm, shared_mm, strays
from ecgbridge_plugins.quality.risk import LOCAL_SIGNS
from ecgbridge_plugins.quality.waves import beats_of, odd_waves
from ecgbridge_plugins.signals.redundancy import rms
from ecgbridge_plugins.tracing.centreline import centreline
from ecgbridge_plugins.tracing.columns import at_standard_resolution
from ecgbridge_plugins.tracing.regions import columns_of, tracks_by_row
from ecgbridge_plugins.tracing.vector import vector_trace

EDGE = round(0.04 * SAMPLE_RATE_HZ)  # a lead's first and last millimetre often lie under a separator
PEAK, LASTING = round(0.016 * SAMPLE_RATE_HZ), round(0.08 * SAMPLE_RATE_HZ)  # as long as a tip, and as an ST segment
FADING = round(0.2 * SAMPLE_RATE_HZ)  # a steep stroke is faint too, but not for so long
AROUND = round(0.16 * SAMPLE_RATE_HZ)  # what is left out on either side of a doubted place: a QRS goes whole
MOST_DOUBTED = 0.4  # of a segment. With more, all of it is better left out
HARMLESS_MV = 0.04  # an error is held against no smaller a signal
SIZEABLE_MV = (0.25, 0.45)  # the swing from which a lead's size matters
# The risk is fitted on expected errors, and the real one may be far larger. Another tracer's distance from our pen is
# known, and at this weight it holds a page from about 17 dB down, or a sixth of the size.
KNOWN_ERROR_WEIGHT = 0.5
FLAT_MV = 0.01  # no living skin is this quiet: an electrode was off
PICTURE_EDGE_PX = 1.5
EDGE_REACHES_MM = (0.3, 2.0)  # a tip that is cut off, and one that then may be: it is read a little short
GRID_FIT_SAMPLES = 200  # 10 mm at the usual speed: over less, the grid's neighbours carry the map
ONE_BIT_FIT = 0.6  # specks pass for a grid that a fax has all but erased
SEAM_ERROR_MV = 0.016  # in the level of a row that takes over from another
GRIDLESS_DRIFT = 0.0012  # of the time: a row's length is known to 0.3 mm


@dataclass(frozen=True, eq=False)
class Measures:
    segment: Segment
    place_mm: Floats
    error_mv: Floats
    """(samples,) to expect, from how the ink looks."""
    beats: np.ndarray
    agreement: Agreement
    local: dict[str, Floats]
    """(samples,) for each of `LOCAL_SIGNS`."""
    constant: dict[str, float]
    """The signs that do not change when a stretch is left out."""

    @property
    def score(self) -> float:
        """1 less the expected error's share of the signal, for the time that is there."""
        known = _inner_known(self.segment)
        return max(0.0, 1 - self._error_share(known)) * float(known.sum() / max(1, len(known) - 2 * EDGE))

    def signs(self, without: np.ndarray | None = None) -> dict[str, float]:
        """All of `SEGMENT_SIGNS`."""
        kept = _inner_known(self.segment) if without is None else _inner_known(self.segment) & ~without
        signs = {name: float(values[kept].max(initial=0)) for name, values in self.local.items()} | self.constant
        waves_mv, error_mv = self.segment.samples_mv[kept], self.error_mv[kept]
        if len(waves_mv) < EDGE:
            waves_mv = error_mv = np.ones(1)
        waves_mv = waves_mv - waves_mv.mean()
        size_mv, sizeable = math.hypot(rms(waves_mv), 1e-3), float(np.interp(np.ptp(waves_mv), SIZEABLE_MV, (0, 1)))
        return signs | {
            "error_share": self._error_share(kept),
            "size_error_share": sizeable * float(np.mean(error_mv * np.abs(waves_mv))) / size_mv**2,
            "tremor_share": sizeable * float(np.median(error_mv)) / size_mv,
            "finer_share": sizeable * self.constant["finer_share"],
            "mismatch_share": self.agreement.share(kept),
            "size_misfit": sizeable * self.agreement.size_misfit,
        }

    def doubted(self) -> np.ndarray:
        """(samples,) of bool: the stretches around the plainest local signs. None, if no whole beat would be left."""
        levels = np.max([self.local[name] / sign.notable for name, sign in LOCAL_SIGNS.items()], axis=0)
        levels, doubted = levels * _inner_known(self.segment), np.zeros(len(levels), bool)
        while levels.max(initial=0) > 1:
            around = slice(max(0, levels.argmax() - AROUND), levels.argmax() + AROUND)
            wider = doubted.copy()
            wider[around], levels[around] = True, 0
            wider = ndimage.binary_closing(np.pad(wider, AROUND, constant_values=True), np.ones(AROUND))[AROUND:-AROUND]
            if wider.mean() > MOST_DOUBTED or ndimage.maximum_filter1d(wider, AROUND)[self.beats].all():
                break
            doubted = wider
        return doubted

    def _error_share(self, kept: np.ndarray) -> float:
        if kept.sum() < EDGE:
            return 1.0
        return rms(self.error_mv[kept]) / math.hypot(self.segment.samples_mv[kept].std(), HARMLESS_MV)


def measure(
    page: Page, paper: PaperMap, ink: Ink, layout: Layout, waveform: Waveform, context: Context
) -> tuple[list[Measures], dict[str, float]]:
    """For each segment, and all of `PAGE_SIGNS`."""
    segments, regions, standard = waveform.segments, layout.regions, at_standard_resolution(ink)
    places = [_place_mm(segment, region, layout) for segment, region in zip(segments, regions, strict=True)]
    errors = [_error_mv(*own, ink, layout, context) for own in zip(segments, regions, places, strict=True)]
    strays_mm, unexplained_mm = strays(standard, places, layout)
    leaps, shares_mm, buried = leaps_mm(standard, places), shared_mm(places), buried_tips(places)
    darkness = [_darkness(ink, place_mm) for place_mm in places]
    pens = [float(np.median(each[each > 0])) if each.any() else 1.0 for each in darkness]
    beats, agreed = beats_of(waveform), agreements(waveform)
    usual_pen, pixel_mm = max(float(np.median(pens)), 1e-3), layout.map_scale / paper.px_per_mm * (not ink.strokes_mm)
    known = [_inner_known(segment) for segment in segments]
    powers = np.array([
        (np.square(e[k]).sum(), np.var(s.samples_mv[k]) * k.sum()) if k.any() else (0, 0)
        for s, e, k in zip(segments, errors, known, strict=True)
    ]).sum(axis=0)  # fmt: skip
    page_error_share = math.sqrt(powers[0] / powers[1]) if powers[1] else 1.0
    missing = [float(1 - each.sum() / max(1, len(each) - 2 * EDGE)) for each in known]
    page_missing_share, found = float(np.mean(missing)), []
    for k, (segment, region, place_mm) in enumerate(zip(segments, regions, places, strict=True)):
        local = odd_waves(k, waveform, beats[k], place_mm, ink, pens[k]) | {
            "peak_error_mv": ndimage.uniform_filter1d(errors[k], PEAK),
            "lasting_error_mv": ndimage.median_filter(errors[k], LASTING),
            "stray_mm": strays_mm[k],
            "leap_mm": leaps[k][0],
            "step_mm": leaps[k][1],
            "shared_mm": shares_mm[k],
            "buried_tip": buried[k] * (not ink.strokes_mm),
            "cut_off": _at_picture_edge(page, paper, place_mm, region),
            "fading": np.maximum(0, 1 - ndimage.maximum_filter1d(darkness[k], FADING) / usual_pen),
            "grid_loss": _grid_loss(paper, place_mm, region),
            "peak_mismatch_mv": ndimage.uniform_filter1d(np.abs(agreed[k].mismatch_mv), PEAK),
            "lasting_mismatch_mv": np.abs(ndimage.median_filter(agreed[k].mismatch_mv, LASTING)),
        }
        shown_mv = segment.samples_mv[known[k]] if known[k].any() else np.zeros(1)
        constant = {
            "page_error_share": page_error_share,
            "finer_share": _finer_share(shown_mv, pixel_mm / layout.speed_mm_s),
            "reach": _reach(place_mm, region, layout) * (not ink.strokes_mm),
            "missing_share": missing[k],
            "page_missing_share": page_missing_share,
            "faint_and_flat": max(0.0, 1 - pens[k] / usual_pen) * bool(shown_mv.std() < FLAT_MV),
        }
        found.append(Measures(segment, place_mm, errors[k], beats[k], agreed[k], local, constant))
    grid_loss = max(float(one.local["grid_loss"].max(initial=0)) for one in found)
    has_grid = paper.is_to_scale and grid_loss < 1 - ONE_BIT_FIT
    short_mm, short_end_mm = extent.short_columns_mm(page, paper, layout)
    mismatches = sorted(one.share(kept) for one, kept in zip(agreed, known, strict=True))
    return found, {
        "error_share": page_error_share,
        "missing_share": page_missing_share,
        "mismatch_share": mismatches[-min(4, len(mismatches))],  # one misread lead upsets three, and no more
        "unexplained_share": unexplained_mm / sum(region.box_mm.width for region in regions),
        "grid_loss": grid_loss,
        "one_bit": float(not (has_grid or ink.strokes_mm) and np.isin(page.pixels[::3, ::3], (0, 255)).all()),
        "seam_share": 0.0 if ink.strokes_mm else seam_share(waveform, page_error_share),
        "drift_share": 0.0 if paper.is_to_scale or ink.strokes_mm else _drift_share(waveform),
        "short_column_mm": short_mm,
        "short_end_mm": short_end_mm,
        "odd_length_mm": extent.odd_length_mm(page, paper, layout),
        "crease": extent.crease(ink, layout),
    }


def _inner_known(segment: Segment) -> np.ndarray:
    known = np.isfinite(segment.samples_mv)
    known[:EDGE] = known[-EDGE:] = False
    return np.asarray(known)


def _place_mm(segment: Segment, region: Region, layout: Layout) -> Floats:
    """x is known throughout. A plugin that gives no places has its samples drawn from the region's zero line."""
    x_mm = (
        region.box_mm.left + np.arange(len(segment.samples_mv)) / SAMPLE_RATE_HZ * layout.speed_mm_s / layout.map_scale
    )
    if (given_mm := segment.place_mm) is not None:
        return np.column_stack([np.where(np.isfinite(given_mm[:, 0]), given_mm[:, 0], x_mm), given_mm[:, 1]])
    rise_mm = segment.samples_mv * region.gain_mm_mv / layout.map_scale * (-1 if region.inverted else 1)
    return np.column_stack([x_mm, region.zero_mm - rise_mm])


def _error_mv(segment: Segment, region: Region, place_mm: Floats, ink: Ink, layout: Layout, context: Context) -> Floats:
    """What the segment says. Failing that, our pen's own uncertainty, and how far the trace lies from its path."""
    x_mm, y_mm = place_mm.T
    error_mm: Floats = np.full(len(x_mm), region.gain_mm_mv)
    if segment.error_mv is not None:
        error_mm = segment.error_mv * region.gain_mm_mv
    elif ink.strokes_mm:
        if (drawn_mm := vector_trace(ink.strokes_mm, region, x_mm)) is not None:
            error_mm = KNOWN_ERROR_WEIGHT * np.abs(y_mm - drawn_mm)
    else:
        track = tracks_by_row(ink, layout, context)[region.row]
        if track.inked[columns := columns_of(region, layout, len(track.inked))].any():
            pen_x_mm, pen_y_mm, pen_error_mm = centreline(track, columns)
            apart_mm = y_mm - np.interp(x_mm, pen_x_mm, pen_y_mm)
            error_mm = np.hypot(np.interp(x_mm, pen_x_mm, pen_error_mm), KNOWN_ERROR_WEIGHT * apart_mm)
    return np.asarray(np.nan_to_num(error_mm) * np.isfinite(y_mm) / region.gain_mm_mv)


def _finer_share(samples_mv: Floats, pixel_s: float) -> float:
    """Of its power, in waves narrower than a pixel or two."""
    if not pixel_s or not (waves_mv := samples_mv - samples_mv.mean()).any():
        return 0.0
    return float(1 - waves_mv @ ndimage.gaussian_filter1d(waves_mv, pixel_s * SAMPLE_RATE_HZ) / (waves_mv @ waves_mv))


def _reach(place_mm: Floats, region: Region, layout: Layout) -> float:
    """How far it swings, by the distance to the next row on that side."""
    apart_mm = np.array([other.zero_mm - region.zero_mm for other in layout.regions if other.row != region.row])
    return float(np.nan_to_num((place_mm[:, 1:] - region.zero_mm) / apart_mm[apart_mm != 0]).max(initial=0))


def _darkness(ink: Ink, place_mm: Floats) -> Floats:
    """(samples,) under a trace. 0 in its gaps."""
    if ink.darkness is None or ink.strokes_mm:
        return np.isfinite(place_mm[:, 1]).astype(float)
    places_px = np.nan_to_num(place_mm[:, ::-1] * ink.px_per_mm - 0.5, nan=-2)
    return np.asarray(ndimage.map_coordinates(ink.darkness, places_px.T, order=1))


def _grid_loss(paper: PaperMap, place_mm: Floats, region: Region) -> Floats:
    if paper.fit is None:
        return np.zeros(len(place_mm))
    nodes = np.nan_to_num(place_mm[:, ::-1], nan=region.zero_mm).T / paper.step_mm
    fit = ndimage.map_coordinates(paper.fit, nodes, order=1, mode="nearest")
    return np.asarray(1 - ndimage.uniform_filter1d(fit, GRID_FIT_SAMPLES))


def _at_picture_edge(page: Page, paper: PaperMap, place_mm: Floats, region: Region) -> Floats:
    """1 where a peak runs into the picture's edge. A row that merely ends there does not count."""
    inside = (place_mm[:, 0] > region.box_mm.left + 2) & (place_mm[:, 0] < region.box_mm.right - 2)
    outward = np.sign(place_mm[:, 1:] - region.zero_mm) * (0, 1)
    far_px = np.array([page.width_px, page.height_px]) - 1 - PICTURE_EDGE_PX
    at_edge, near_edge = (
        ((places_px < PICTURE_EDGE_PX) | (places_px > far_px)).any(axis=1) & inside
        for places_px in (paper.to_px(place_mm + reach_mm * outward) for reach_mm in EDGE_REACHES_MM)
    )
    return np.asarray(near_edge & at_edge.any(), float)


def seam_share(waveform: Waveform, error_share: float) -> float:
    """For one lead over several rows, the error by the signal, with that of each row's level. 0 for other pages."""
    if len(waveform.leads) > 1 or len(waveform.segments) == 1:
        return 0.0
    shown_mv = (segment.samples_mv[_inner_known(segment)] for segment in waveform.segments)
    size_mv = rms(np.array([each.std() for each in shown_mv if len(each)]))
    return math.hypot(error_share, SEAM_ERROR_MV / max(size_mv, FLAT_MV))


def _drift_share(waveform: Waveform) -> float:
    """The error, by the signal, that the clock of a page without a grid makes. Under mains hum it is large."""
    power = error = 0.0
    for segment in waveform.segments:
        known_mv = segment.samples_mv[np.isfinite(segment.samples_mv)]
        if len(known_mv) > 1:
            drift_samples = GRIDLESS_DRIFT * (np.arange(len(known_mv)) - len(known_mv) / 2)
            power += float(known_mv.var()) * len(known_mv)
            error += float(np.square(np.gradient(known_mv) * drift_samples).sum())
    return math.sqrt(error / power) if power else 0.0
