"""Level stretches of trace, which the ink network may take for a rule or a pulse: a lead that is off, or a held end."""

from collections.abc import Iterator

import cv2
import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Floats, Ink
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from ecgbridge_plugins.tracing.patches import Patch, inked_columns, long_runs

REACH_PX, WAVE_REACH_PX = round(2.5 * INK_PX_PER_MM), round(6 * INK_PX_PER_MM)  # from the baseline
SHORTEST_PX = round(12 * INK_PX_PER_MM) + 1  # longer than a pulse's foot
LEVEL_PX = 0.6 * INK_PX_PER_MM
BEYOND_MM = (2.5, 4.0)  # past a row's end, where a frame would run on
SHORTEST_END_PX, LONGEST_END_PX, NEAR_PX = (round(mm * INK_PX_PER_MM) | 1 for mm in (1.2, 3.6, 0.8))
FAINTEST = 0.7  # of the pen's usual darkness


def level_stretches(ink: Ink, baselines_px: Floats) -> Iterator[Patch]:
    """Those that the ink lacks. For ink at the standard resolution."""
    if ink.darkness is None or not len(inked := inked_columns(ink.trace, len(baselines_px))):
        return
    is_dark = (ink.darkness > _faintest(ink.trace, ink.darkness)).view(np.uint8)
    for baseline_px in baselines_px:
        yield from _lines_in_gaps(ink.trace, is_dark, baseline_px, slice(inked[0], inked[-1] + 1))
    yield from _held_ends(ink.trace, is_dark, baselines_px[:, inked[-1]], inked[-1])


def _lines_in_gaps(trace: Floats, is_dark: np.ndarray, baseline_px: Floats, inked: slice) -> Iterator[Patch]:
    middle = round(float(np.median(baseline_px)))
    band, around = (slice(max(0, middle - reach), max(1, middle + reach)) for reach in (REACH_PX, WAVE_REACH_PX))
    if not (dark := is_dark[band]).size:
        return
    # A short gap is more often a faint stretch of trace, or a wave, and a line beside it the grid's.
    is_long_gap = long_runs(trace[band].max(axis=0) < 0.5, SHORTEST_PX)
    is_blank = trace[around].max(axis=0) < 0.5
    if not (is_long_gap | is_blank)[inked].any():
        return
    is_level = np.abs(np.arange(band.start, band.start + len(dark))[:, None] - baseline_px) < LEVEL_PX
    is_gap = is_long_gap | (is_level & is_blank)
    is_gap[:, : inked.start] = is_gap[:, inked.stop :] = False  # in the margins a level line is the grid's
    along, thick = np.ones((1, SHORTEST_PX), np.uint8), np.ones((3, 1), np.uint8)
    lines = cv2.morphologyEx(cv2.dilate(dark, thick), cv2.MORPH_OPEN, along, borderValue=0) * dark * is_gap
    if np.count_nonzero(lines.any(axis=0)) > SHORTEST_PX // 2:
        yield Patch((band, slice(None)), lines)


def _held_ends(trace: Floats, is_dark: np.ndarray, baselines_px: Floats, end_px: int) -> Iterator[Patch]:
    """A recording may end on a value that is held. After half a complex, that passes for the top of a pulse."""
    band = np.s_[:, max(0, end_px - 2 * LONGEST_END_PX) : end_px + 2 * LONGEST_END_PX]
    dark = np.ascontiguousarray(is_dark[band])
    lines, _ = ndimage.label(cv2.morphologyEx(dark, cv2.MORPH_OPEN, np.ones((1, SHORTEST_END_PX), np.uint8)))
    for index, (rows, columns) in enumerate(ndimage.find_objects(lines), 1):
        around = slice(max(0, rows.start - NEAR_PX), rows.stop + NEAR_PX)
        before, beyond = slice(max(0, columns.start - 4), columns.start + 2), slice(columns.stop - 2, columns.stop + 3)
        is_thin = rows.stop - rows.start <= NEAR_PX and columns.stop - columns.start <= LONGEST_END_PX
        is_raised = np.abs(baselines_px - rows.start).min() > NEAR_PX
        ends_free = dark[around, beyond].any(axis=1).sum() <= rows.stop - rows.start + 2  # a pulse has a leg there
        stroke = np.s_[max(0, rows.start - LONGEST_END_PX) : rows.stop + LONGEST_END_PX, before]
        if is_thin and is_raised and ends_free and trace[band][stroke].max() > 0.5:
            end = (lines == index).astype(np.float32)
            end[stroke] = dark[stroke]
            yield Patch(band, end)


def flat_rows_mm(ink: Ink, left_mm: float, right_mm: float) -> list[float]:
    """The y of each dark, level line that runs from where the other rows begin to where they end, and no further."""
    if ink.darkness is None:
        return []
    darkness, faintest, scale = ink.darkness, _faintest(ink.trace, ink.darkness), ink.px_per_mm

    def dark_share(first_mm: float, last_mm: float, step: int = 1) -> Floats:
        part = darkness[:, max(0, round(first_mm * scale)) : max(0, round(last_mm * scale)) : step] > faintest
        return np.asarray(ndimage.maximum_filter1d(part, 3, axis=0).sum(axis=1) / max(1, part.shape[1]))

    near, far = BEYOND_MM
    runs_on = np.minimum(dark_share(left_mm - far, left_mm - near), dark_share(right_mm + near, right_mm + far)) > 0.5
    lines, count = ndimage.label((dark_share(left_mm + 1, right_mm - 1, step=8) > 0.95) & ~runs_on)
    return [(rows.start + rows.stop) / 2 / scale for (rows,) in ndimage.find_objects(lines, count)]


def _faintest(trace: Floats, darkness: Floats) -> float:
    under_pen = darkness[::3, ::3][trace[::3, ::3] > 0.8]
    return FAINTEST * max(float(np.median(under_pen)), 0.1) if under_pen.size else np.inf
