"""Rejects a document that shows no ECG. One that does, however badly, is left to be held."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import SAMPLE_RATE_HZ, Box, Context, Features, Ink, Reading, Reason, Segment, hookimpl
from ecgbridge_plugins.check.blur import is_blurred_print
from ecgbridge_plugins.inking.reading import marked_ink
from ecgbridge_plugins.lettering.labels import LEAD_LABELS, read_labels

LEAST_LABELS, MOST_LABELS = 3, 40
LEAST_PULSES = 3
DARK, FRAME_SHARE = 0.35, 0.15  # of black; and of the height, in which a line may be a frame
WAVE_MM = 15.0
WAVES_SHARE = 0.3  # of a trace's power lies in waves shorter than that. A chart's line drifts, and has less
CLEAR_BEATS, FEWEST_BEATS = 0.6, 3  # which tell a heart's trace however much it drifts
STRIP_OBLONG = 2.5
LEAST_ACROSS, PLENTY_S = 0.55, 12.0  # of the sheet's width, for one row; and of all rows together


@hookimpl
def check(readings: tuple[Reading, ...], features: Features, context: Context) -> list[Reason]:
    readings = tuple(replace(one, ink=marked_ink(one.page, one.paper, one.ink, context)) for one in readings)
    if not readings or any(_shows_ecg(reading, features) for reading in readings):
        return []
    if any(is_blurred_print(reading.page) for reading in readings):
        return [Reason("page_blurred", "The page shows rows of something, too blurred to read. Scan it again.")]
    on_grid = any(reading.paper.scale_source == "grid" for reading in readings)
    seen = (
        "The page has a grid, but no ECG traces on it."
        if on_grid
        else "The page has no ECG grid and no rows of traces."
    )
    return [Reason("not_an_ecg", seen, action="reject")]


def _shows_ecg(reading: Reading, features: Features) -> bool:
    return (
        (reading.quality.trusted and len(reading.waveform.leads) > 1)
        or _has_heart_rows(reading, features)
        or _stacked_pulses(reading.ink) >= LEAST_PULSES
        or (reading.paper.scale_source == "grid" and not reading.layout and _has_flat_row(reading.ink))
        or _lead_labels(reading) >= LEAST_LABELS
    )


def _has_heart_rows(reading: Reading, features: Features) -> bool:
    """Whether traces run across the sheet and keep returning to their lines, as a signature or a chart does not."""
    if (layout := reading.layout) is None:
        return False
    has_beats = (features.beat_clarity or 0) > CLEAR_BEATS and len(features.beats) >= FEWEST_BEATS
    is_strip = reading.paper.width_mm > STRIP_OBLONG * reading.paper.height_mm  # at a wrong scale, none is level
    shown_s = [
        np.isfinite(segment.samples_mv).sum()
        / SAMPLE_RATE_HZ
        * (is_strip or has_beats or _is_level(segment, layout.speed_mm_s))
        for segment in reading.waveform.segments
    ]
    rows_s = np.bincount([region.row for region in layout.regions], shown_s)
    across = rows_s.max() * layout.speed_mm_s / layout.map_scale / reading.paper.width_mm
    is_labelled = reading.quality.trusted and reading.waveform.leads[0] in LEAD_LABELS
    return bool(across > LEAST_ACROSS or rows_s.sum() > PLENTY_S or (is_labelled and rows_s.any()))


def _is_level(segment: Segment, speed_mm_s: float) -> bool:
    wave = round(WAVE_MM / speed_mm_s * SAMPLE_RATE_HZ)
    if len(shown_mv := segment.samples_mv[np.isfinite(segment.samples_mv)]) < wave:
        return False
    return bool(np.var(shown_mv - ndimage.uniform_filter1d(shown_mv, wave)) > WAVES_SHARE * shown_mv.var())


def _lead_labels(reading: Reading) -> int:
    """How many leads are plainly named on the sheet, as where the traces have faded."""
    places_mm = [mark.box_mm.centre for mark in reading.ink.marks or () if mark.kind == "label"][:MOST_LABELS]
    chances = read_labels(reading.page, reading.paper, places_mm)[:, : len(LEAD_LABELS)]
    return int(np.count_nonzero(chances.max(axis=0, initial=0) > 0.9))


def _has_flat_row(ink: Ink) -> bool:
    """Whether a straight line runs across the sheet from a pulse, as in asystole. It is too straight for a trace."""
    inner = FRAME_SHARE * len(ink.trace), (1 - FRAME_SHARE) * len(ink.trace)
    for box in _pulses(ink):
        top, bottom = np.clip(np.multiply((box.top - 1, box.bottom + 1), ink.px_per_mm), *inner).astype(int)
        is_dark = (ink.trace if ink.darkness is None else ink.darkness)[top:bottom] > DARK
        is_dark |= (ink.trace[top:bottom] > DARK).any(axis=0)  # a small trace wanders
        if ndimage.maximum_filter1d(is_dark, 3, axis=0).mean(axis=1).max(initial=0) > LEAST_ACROSS:
            return True
    return False


def _pulses(ink: Ink) -> list[Box]:
    return [m.box_mm for m in ink.marks or () if m.kind == "pulse" and 4 < m.box_mm.height < 23 and m.box_mm.width > 2]


def _stacked_pulses(ink: Ink) -> int:
    """How many pulses of one size stand one below the other, as before rows whose traces have faded."""
    shapes_mm = np.array([(box.left, box.right, box.height) for box in _pulses(ink)]).reshape(-1, 3)
    return int((np.abs(shapes_mm[:, None] - shapes_mm) < 1.1).all(axis=2).sum(axis=1).max(initial=0))
