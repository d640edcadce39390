"""After `clustering`: stretches that were redrawn."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecgbridge.edits.model import Edit, EditError, Redraw, of_kind
from ecgbridge.pipeline.edits.layout import OFF_SHEET_MM, region_at
from ecgbridge.pipeline.edits.snapping import snapped
from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats, Ink, Layout, PaperMap, Region, Segment, Waveform


def mended_waveform(waveform: Waveform, paper: PaperMap, ink: Ink, layout: Layout, edits: Sequence[Edit]) -> Waveform:
    if not (redrawn := of_kind(edits, Redraw)):
        return waveform
    segments = list(waveform.segments)
    for edit in redrawn:
        drawn_mm = paper.to_mm(edit.path_px)
        path_mm = drawn_mm.clip(0, (paper.width_mm, paper.height_mm))
        if np.abs(drawn_mm - path_mm).max() > OFF_SHEET_MM:
            raise EditError("A redrawn stretch leaves the sheet.")
        place = region_at(layout, paper, edit.at_px or tuple(np.median(edit.path_px, axis=0).tolist()))
        path_mm = path_mm if path_mm[0, 0] <= path_mm[-1, 0] else path_mm[::-1]
        line_mm = snapped(path_mm, ink) if edit.snap else path_mm
        segments[place] = _redrawn(segments[place], layout.regions[place], layout, line_mm)
    return Waveform(tuple(segments))


def _redrawn(segment: Segment, region: Region, layout: Layout, line_mm: Floats) -> Segment:
    """The line takes the place of the samples under it, at the level that the plugin gave the rest."""
    mv_per_mm = layout.map_scale / region.gain_mm_mv * (1 if region.inverted else -1)
    times_s = segment.start_s + np.arange(len(segment.samples_mv)) / SAMPLE_RATE_HZ
    x_mm = region.box_mm.left + (times_s - region.start_s) * layout.speed_mm_s / layout.map_scale
    y_mm = region.zero_mm + segment.samples_mv / mv_per_mm if segment.place_mm is None else segment.place_mm[:, 1]
    drawn_mm = np.interp(x_mm, np.maximum.accumulate(line_mm[:, 0]), line_mm[:, 1], left=np.nan, right=np.nan)
    if not (inside := np.isfinite(drawn_mm)).any():
        raise EditError(f"A redrawn stretch covers no time of lead {region.lead}. Draw from left to right.")
    zeros_mm = y_mm - segment.samples_mv / mv_per_mm
    known = np.isfinite(zeros_mm)
    zero_mm = np.interp(x_mm, x_mm[known], zeros_mm[known]) if known.any() else region.zero_mm
    return replace(
        segment,
        samples_mv=np.where(inside, (drawn_mm - zero_mm) * mv_per_mm, segment.samples_mv).astype(np.float32),
        place_mm=np.column_stack([x_mm, np.where(inside, drawn_mm, y_mm)]).astype(np.float32),
        error_mv=None,
    )
