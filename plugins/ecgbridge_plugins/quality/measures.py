"""What the page says about a reading. None of it needs the true signal, and none of it decides."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise, permutations

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import SAMPLE_RATE_HZ, Context, Floats, Ink, Layout, Page, PaperMap, Region, Segment, Waveform
from ecgbridge_plugins.quality import extent
from ecgbridge_plugins.quality.agreement import mismatches
from ecgbridge_plugins.quality.redrawing import Redrawing, unsure_strokes
from ecgbridge_plugins.quality.waves import QRS, compare_waves
from ecgbridge_plugins.signals.pacing import paced, spikes
from ecgbridge_plugins.signals.qrs import STEP, Indices, bridged, find_qrs
from ecgbridge_plugins.signals.redundancy import rms
from ecgbridge_plugins.signals.typical import known_medians
from ecgbridge_plugins.tracing.centreline import centreline
from ecgbridge_plugins.tracing.regions import columns_of, tracks_by_row
from ecgbridge_plugins.tracing.vector import vector_trace

EDGE = round(0.04 * SAMPLE_RATE_HZ)  # a lead's first and last millimetre often lie under a separator
SPIKE = round(0.04 * SAMPLE_RATE_HZ)  # around a pacing spike, which is read at any height and hides no wave
LEAST_MARGIN, USUAL_MARGIN = 25, 150  # samples by which a stretch grows
CALM_MV, MOST_UNREST = 0.2, 1.7  # and so many times that
LEAST_PACED = 0.4  # of the beats. Other spikes may be upright lines of the paper
TIP_REACH_MM = 0.75  # a stroke of the trace itself lies within this
AT_TIPS = ("row", "stray", "hidden", "leap", "shared")  # signs of stretches that count for a lead too
STRETCH, TIP = 20, 3  # in cells of `STEP` samples
HOLE, HOLE_REACH = 21, 30  # cells. What covers or fades so much of a lead is wider beside its baseline
NEAR_ROW_MM, SHARED_REACH = 3.0, 40  # rows that run so near each other may have changed places for so many cells
FOLD = 121  # cells. A fold spoils the grid of all rows over less; a photo's blur reaches further, and moves no line
HARMLESS_MV, HARMLESS_MISMATCH_MV = 0.04, 0.08  # an error is held against no smaller a signal
FALSE_WAVE_MV = 0.4  # a wave misleads if it is off by so much, and by half
SIZEABLE_MV = (0.25, 0.45)  # the swing from which a lead's size matters
# The risk is fitted on expected errors, and the real one may be far larger. Another tracer's distance from our pen is
# known, and at this weight it holds a page from about 17 dB down, or a sixth of the size.
KNOWN_ERROR_WEIGHT = 0.5
FLAT_MV = 0.01  # no living skin is this quiet: an electrode was off
ONE_BIT_FIT = 0.6  # specks pass for a grid that a fax has all but erased
SEAM_ERROR_MV = 0.016  # in the level of a row that takes over from another
GRIDLESS_DRIFT = 0.0012  # of the time: a row's length is known to 0.3 mm


class Measures:
    """All segments on one clock, as (segments, samples). The clock is cut into stretches: each QRS, and the rest."""

    def __init__(
        self, page: Page, paper: PaperMap, ink: Ink, layout: Layout, waveform: Waveform, context: Context
    ) -> None:
        self._page, self._paper, self._ink, self._layout, self._segments = page, paper, ink, layout, waveform.segments
        self._count = (waveform.sample_count // STEP + 1) * STEP
        pairs = list(zip(waveform.segments, layout.regions, strict=True))
        places = [_place_mm(segment, region, layout) for segment, region in pairs]
        self.x_mm, self.y_mm = (self._on_clock(place_mm[:, axis] for place_mm in places) for axis in (0, 1))
        self._inner = ndimage.minimum_filter1d(np.isfinite(self.x_mm), 2 * EDGE, mode="constant")
        self._leads_mv = self._on_clock(segment.samples_mv for segment in waveform.segments)
        self._is_gap = self._inner & np.isnan(self._leads_mv)
        beats = find_qrs(self._leads_mv)
        if paced(self._leads_mv, beats / SAMPLE_RATE_HZ).mean() > LEAST_PACED if len(beats) else False:
            self._leads_mv[:, ndimage.maximum_filter1d(spikes(self._leads_mv), SPIKE)] = np.nan
        self.known = self._inner & np.isfinite(self._leads_mv)
        errors = (_error_mv(*pair, place, ink, layout, context) for pair, place in zip(pairs, places, strict=True))
        self._error_mv = np.where(self.known, self._on_clock(errors), 0)
        self._redrawing = Redrawing(ink, self.x_mm, self.y_mm)
        self._mismatch_mv, self._given_mv, self._compared_mv = mismatches(
            waveform.segments, np.where(self.known, self._leads_mv, np.nan)
        )
        bridged_mv = bridged(self._leads_mv)
        self._waves = compare_waves(np.where(np.isnan(self.y_mm), np.nan, bridged_mv), beats // STEP)
        self.edges = _stretch_edges(self._waves.beats, self._count // STEP) * STEP
        self.missing = self._is_gap.sum(axis=1) / np.maximum(self._inner.sum(axis=1), 1)
        cells_x_mm, bridged_y_mm = bridged(self.x_mm)[:, STEP // 2 :: STEP], bridged(self.y_mm)
        self._grid_loss = extent.grid_loss(paper, cells_x_mm, bridged_y_mm[:, STEP // 2 :: STEP])
        self._cells = self._cell_signs(cells_x_mm, _cells(bridged_y_mm), context)
        self._slopes_mv = np.gradient(bridged_mv, axis=1)
        off_mm = np.repeat(extent.map_error_mm(self._grid_loss), STEP, axis=1)
        self._warp_mv = off_mm / layout.speed_mm_s * SAMPLE_RATE_HZ * self._slopes_mv
        shown_mv = np.where(self.known, self._leads_mv, 0)
        means_mv = shown_mv.sum(axis=1, keepdims=True) / np.maximum(self.known.sum(axis=1, keepdims=True), 1)
        levels_mv = known_medians(shown_mv, self.known)[:, None]
        self._unrest_mv = ndimage.maximum_filter1d(np.abs(shown_mv - levels_mv) * self.known, EDGE)
        self._size_mv = max(rms((shown_mv - means_mv)[self.known]), FLAT_MV)
        self._error_share = rms(self._error_mv[self.known]) / self._size_mv

    def of_stretches(self) -> dict[str, Floats]:
        """`STRETCH_SIGNS`, each (segments, stretches)."""
        return {
            name: np.maximum.reduceat(cells, self.edges[:-1] // STEP, axis=1) for name, cells in self._cells.items()
        }

    def calm_s(self, k: int, sample: int, outward: int) -> float:
        """Where to end what is left out of a segment: on its usual level, so that no viewer draws a step there."""
        margins = np.arange(LEAST_MARGIN, self._count)
        unrest = self._unrest_mv[k].take(places := sample + outward * margins, mode="clip") / CALM_MV
        costs = unrest.clip(1) + margins / USUAL_MARGIN + np.where(unrest > MOST_UNREST, np.inf, 0)
        return float(places[costs.argmin()] / SAMPLE_RATE_HZ)

    def of_lead(self, k: int, doubted: np.ndarray) -> dict[str, float]:
        """`LEAD_SIGNS` of one segment, without the samples that are in doubt."""
        kept = self.known[k] & ~doubted[k]
        waves_mv, error_mv = (each[k, kept] if kept.any() else np.ones(1) for each in (self._leads_mv, self._error_mv))
        waves_mv = waves_mv - waves_mv.mean()
        size_mv, sizeable = math.hypot(rms(waves_mv), 1e-3), float(np.interp(np.ptp(waves_mv), SIZEABLE_MV, (0, 1)))
        given_mv, in_cells = self._given_mv[k, kept], kept[STEP // 2 :: STEP]
        beats = self._waves.beats[in_cells[self._waves.beats]]
        shown_beats = self.known[k, self._waves.beats * STEP + STEP // 2].sum()
        by_beat = {name: ndimage.maximum_filter1d(self._cells[name][k], QRS)[beats] for name in AT_TIPS}
        return {
            "error_share": rms(error_mv) / math.hypot(size_mv, HARMLESS_MV),
            "size_error_share": sizeable * float(np.mean(error_mv * np.abs(waves_mv))) / size_mv**2,
            **{f"{name}_at_tips": float(each.mean()) if len(each) else 0.0 for name, each in by_beat.items()},
            "warp_share": rms(self._warp_mv[k, kept]) / math.hypot(size_mv, HARMLESS_MV),
            "doubted_beats": float(1 - len(beats) / shown_beats) if shown_beats else 0.0,
            "few_beats": 1 / max(1, len(beats)),
            "missing_share": float(self.missing[k]),
            "faint_and_flat": (size_mv < FLAT_MV) * max(0.0, 1 - rms(self._redrawing.darkness[k, kept])) * kept.any(),
            "mismatch_share": self._mismatch_share(k, kept),
            "size_misfit": sizeable * abs(float(self._mismatch_mv[k, kept] @ given_mv)) / (given_mv @ given_mv + 1e-6),
        }

    def of_page(self, doubted: np.ndarray) -> dict[str, float]:
        """`PAGE_SIGNS`, given the samples that are in doubt."""
        page, paper, ink, layout = self._page, self._paper, self._ink, self._layout
        grid_loss, is_raster = self._cells["grid_loss"], not ink.strokes_mm
        has_grid = paper.is_to_scale and grid_loss.max() < 1 - ONE_BIT_FIT
        on_paper = _any(np.isfinite(self.x_mm))  # not only what is known: where columns meet, that is the strip alone
        in_all_rows = np.ma.masked_array(self._grid_loss, ~on_paper).mean(axis=0).compressed()
        shares = sorted(self._mismatch_share(k, known) for k, known in enumerate(self.known))
        size_mv, runs_on = self._size_mv, len({s.lead for s in self._segments}) == 1 < len(self._segments)
        from_middle = np.arange(self._count) - [[s.first_sample + len(s.samples_mv) / 2] for s in self._segments]
        drift_mv = GRIDLESS_DRIFT * from_middle * self._slopes_mv
        return (
            extent.signs(page, paper, ink, layout)
            | {
                "error_share": self._error_share,
                "missing_share": float(self.missing.mean()),
                "mismatch_share": shares[-min(4, len(shares))],  # one misread lead upsets three, and no more
                "unexplained_share": self._redrawing.unexplained_mm(layout)
                / sum(r.box_mm.width for r in layout.regions),
                "doubted_share": float((doubted & self.known).sum() / max(1, self.known.sum())),
                "layout_doubt": max((d.chance for d in layout.doubts if d.code == "layout_uncertain"), default=0.0),
                "grid_loss": float(ndimage.white_tophat(in_all_rows, FOLD)[2 * STRETCH : -2 * STRETCH].max(initial=0)),
                "one_bit": float(is_raster and not has_grid and np.isin(page.pixels[::7, ::7], (0, 255)).all()),
                "warp_share": rms(self._warp_mv[self.known]) / size_mv,
                "worst_grid_loss": float(grid_loss.max()),
                "seam_share": self._seam_share() if is_raster and runs_on else 0.0,
                "drift_share": is_raster * (not paper.is_to_scale) * rms(drift_mv[self.known]) / size_mv,
            }
        )

    def _seam_share(self) -> float:
        """Of one lead over several rows. A steep wave blurs a seam."""
        at_ends = ndimage.maximum_filter1d(np.isnan(self.x_mm), 2 * TIP * STEP, mode="nearest") & np.isfinite(self.y_mm)
        return math.hypot(self._error_share, (SEAM_ERROR_MV + TIP * rms(self._slopes_mv[at_ends])) / self._size_mv)

    def _mismatch_share(self, k: int, kept: np.ndarray) -> float:
        compared = kept & (self._compared_mv[k] > 0)
        return rms(self._mismatch_mv[k, compared]) / math.hypot(
            rms(self._compared_mv[k, compared]), HARMLESS_MISMATCH_MV
        )

    def _cell_signs(self, x_mm: Floats, y_mm: Floats, context: Context) -> dict[str, Floats]:
        """Each (segments, cells). What is a height is given by the height that would mislead."""
        waves, regions, drawing = self._waves, self._layout.regions, self._redrawing
        known, shown = _any(self.known), _any(np.isfinite(self.y_mm))
        reach = 2 * round(TIP_REACH_MM / self._layout.speed_mm_s * SAMPLE_RATE_HZ / STEP) + 1
        tips_mm = ndimage.maximum_filter1d(np.stack([-y_mm.min(axis=2), y_mm.max(axis=2)]), reach) * [[[-1]], [[1]]]
        stray, dark, row, cover, beside = drawing.beyond(x_mm, tips_mm, shown)
        contested_mm, open_mm = unsure_strokes(self._ink, self._layout, x_mm, context)
        from_end = ndimage.uniform_filter1d(1.0 - shown, 2 * STRETCH, cval=1, mode="constant")
        at_edge, at_blot = np.zeros((2, *cover.shape))
        at_blot[:, shown] = extent.blotted(self._page, self._paper, x_mm[shown], tips_mm[:, shown] + [[-1], [1]])
        at_edge[:, shown] = extent.at_picture_edge(self._page, self._paper, x_mm[shown], tips_mm[:, shown])
        zero_mm = np.array([[region.zero_mm] for region in regions])
        runs_off = (from_end > 0.2) & (extent.at_picture_edge(self._page, self._paper, x_mm, zero_mm) > 0)
        misleads_mv = np.maximum(
            FALSE_WAVE_MV, ndimage.maximum_filter1d((waves.tips + waves.short).sum(axis=0), QRS) / 2
        )
        gains = np.array([[region.gain_mm_mv / self._layout.map_scale] for region in regions])
        misleads_mm, is_raster = misleads_mv * gains, not self._ink.strokes_mm
        travel_mm = np.nan_to_num(np.abs(np.diff(self.y_mm, axis=1, prepend=np.nan)))
        is_gap = _any(self._is_gap)
        by_hole = ndimage.maximum_filter1d(ndimage.minimum_filter1d(is_gap, HOLE), HOLE + 2 * HOLE_REACH)
        by_hole &= not context.hints.is_edited  # a reviewer sees how far a hole reaches, and may have made it
        signs = {
            "error": _mean(self._error_mv, TIP) / misleads_mv,
            "lasting_error_mv": _lasting(_mean(self._error_mv, TIP)),
            "stray": stray.max(axis=0) / misleads_mm,
            "beside": _lasting(beside.max(axis=0)),
            "dark": waves.activity * dark.max(axis=0) / misleads_mm,
            "contested": contested_mm / misleads_mm,
            "open_tip": open_mm / misleads_mm * np.where(by_hole.any(axis=0), 3, 1) + at_blot.max(axis=0),
            "row": waves.activity * row.max(axis=0) / misleads_mm * is_raster,
            "hidden": np.minimum(ndimage.maximum_filter1d(cover, TIP) / gains, waves.short).max(axis=0) / misleads_mv,
            "in_print": _mean(travel_mm * drawing.is_in_print, TIP) * TIP * STEP / misleads_mm,
            "leap": _mean(travel_mm * drawing.is_off_ink, TIP) * TIP * STEP / misleads_mm,
            "fading": np.maximum(_lasting(1 - _cells(drawing.darkness).max(axis=2)), by_hole),
            "short": waves.short.max(axis=0) / misleads_mv,
            "odd": waves.odd / misleads_mv,
            "odd_level_mv": waves.odd_level,
            "shared": ndimage.maximum_filter1d(_lasting(_nearness(regions, x_mm, y_mm, shown)), 2 * SHARED_REACH + 1),
            "astray_mv": ndimage.minimum_filter1d(np.abs(_mean(np.nan_to_num(self._leads_mv), 1)), 3 * QRS),
            "lone": waves.lone / misleads_mv,
            "beside_gap": ndimage.maximum_filter1d(is_gap * np.maximum(waves.activity, 0.2), 2 * TIP + 1),
            "mismatch": _mean(np.abs(self._mismatch_mv), TIP) / misleads_mv,
            "lasting_mismatch_mv": _lasting(np.abs(_mean(self._mismatch_mv, TIP))),
            "cut_off": (at_edge * np.minimum(waves.tips / SIZEABLE_MV[0], 1)).max(axis=0) * ~runs_off,
            "grid_loss": self._grid_loss,
        }
        return {name: np.maximum(cells, 0) * known for name, cells in signs.items()}

    def _on_clock(self, values: Iterable[Floats]) -> Floats:
        table = np.full((len(self._segments), self._count), np.nan, np.float32)
        for row, segment, own in zip(table, self._segments, values, strict=True):
            row[segment.first_sample :][: len(own)] = own
        return table


def _cells(values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), -1, STEP)


def _any(flags: np.ndarray) -> np.ndarray:
    return np.asarray(_cells(flags).any(axis=2))


def _mean(values: Floats, cells: int) -> Floats:
    return np.asarray(ndimage.uniform_filter1d(_cells(values).mean(axis=2), cells))


def _lasting(cells: Floats) -> Floats:
    """What is there for as long as an ST segment."""
    return np.asarray(ndimage.minimum_filter1d(cells, QRS))


def _nearness(regions: Sequence[Region], x_mm: Floats, y_mm: Floats, shown: np.ndarray) -> Floats:
    """(segments, cells), from 0 to 1: how near another row's trace runs."""
    middles_mm, nearness = y_mm[..., STEP // 2], np.zeros(shown.shape)
    for k, other in permutations(np.flatnonzero(shown.any(axis=1)).tolist(), 2):
        if 0 < abs(regions[k].row - regions[other].row) <= 2 and regions[k].box_mm.left < regions[other].box_mm.right:
            own = other, shown[other]
            beside_mm = np.interp(x_mm[k], x_mm[own], middles_mm[own], left=np.inf, right=np.inf)
            nearness[k] = np.maximum(nearness[k], 1 - np.abs(beside_mm - middles_mm[k]) / NEAR_ROW_MM)
    return np.asarray(nearness * shown)


def _stretch_edges(beats: Indices, count: int) -> Indices:
    """In cells. Each QRS has a stretch of its own."""
    around = np.unique(np.r_[0, beats - STRETCH // 2, beats + STRETCH // 2, count].clip(0, count))
    parts = (np.linspace(a, b, -((a - b) // STRETCH), endpoint=False) for a, b in pairwise(around))
    return np.asarray(np.r_[*parts, count], np.intp)


def _place_mm(segment: Segment, region: Region, layout: Layout) -> Floats:
    """x is known throughout. A plugin that gives no places has its samples drawn from the region's zero line."""
    mm_per_sample = layout.speed_mm_s / layout.map_scale / SAMPLE_RATE_HZ
    x_mm = region.box_mm.left + np.arange(len(segment.samples_mv)) * mm_per_sample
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
    return np.asarray(np.nan_to_num(error_mm) / region.gain_mm_mv)
