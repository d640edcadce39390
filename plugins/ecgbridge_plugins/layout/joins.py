"""Where one column of leads ends and the next begins."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Floats
from ecgbridge_plugins.layout.survey import FOOT_MM, Survey
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from ecgbridge_plugins.signals.redundancy import waves

WHOLE_ROW_MM = 250.0  # ten seconds at 25 mm/s, five at 50
MOST_CROPPED_MM = 14.0  # how much of the first or last column a picture may lack
WIDE_GAP_MM = 2.5  # a wider gap between columns is blank paper, a narrower one hides time
END_SLACK_MM = 0.7
BESIDE_STEP_PX = ((2, 4), (2, 6), (4, 10))  # an abrupt QRS turns back within one of these, and a join does not
PULSE_MM = 7.0  # a black grid line under a pulse lets a row run on to its far leg
LABEL_INDENT_MM, LABEL_SLACK_MM, LABEL_BOX_MM = 1.0, 2.0, 0.45

Span = tuple[float, float]
"""Left and right."""


@dataclass(frozen=True)
class Columns:
    spans_mm: tuple[Span, ...]
    marked: float
    """From 0 to 1: how plainly separators, gaps or steps show the joins."""

    @property
    def set_apart(self) -> bool:
        return len(self.spans_mm) > 1 and self.spans_mm[1][0] - self.spans_mm[0][1] > WIDE_GAP_MM


def join_signs(survey: Survey) -> Floats:
    """(rows, columns of ink), from 0 to 1: a separator, a gap, or a step that no wave leads up to."""
    y_mm = survey.y_mm
    x_mm = (np.arange(y_mm.shape[1]) + 0.5) / INK_PX_PER_MM

    def change(start: int, stop: int) -> Floats:
        return np.nan_to_num(np.abs(np.roll(y_mm, -stop, axis=1) - np.roll(y_mm, -start, axis=1)))

    beside = np.max([change(side * near, side * far) for side in (-1, 1) for near, far in BESIDE_STEP_PX], axis=0)
    steps = np.clip((change(-2, 2) - 2 * beside - 0.1) / 0.6, 0, 0.8)
    gaps = ndimage.gaussian_filter1d(_gaps(survey).astype(float), 2, axis=1)
    signs = np.maximum(ndimage.gaussian_filter1d(steps, 1, axis=1), 0.9 * np.minimum(1.5 * gaps, 0.8 + 0.2 * gaps))
    for box in survey.separators:
        near = [box.top - 9 < line < box.bottom + 9 for line in survey.lines_mm]
        signs[near] = np.maximum(signs[near], np.exp(-0.5 * ((x_mm - box.centre[0]) / 0.35) ** 2) * 1.2)
    return np.asarray(signs)


def find_columns(
    survey: Survey, signs: Floats, rows: int, count: int, label_lefts_mm: Sequence[float], whole_mm: Span | None = None
) -> Columns:
    """Equal columns over the first `rows` rows. `label_lefts_mm` has each column's labels' left edge, or NaN.

    `whole_mm` is where the rows would begin and end, if the picture lacks much of a column.
    """
    seen_mm = left_mm, right_mm = np.median(survey.ends_mm[:rows], axis=0).tolist()
    if count == 1:
        return Columns(((_start_before_labels_mm(survey, rows, left_mm, right_mm), right_mm),), 0.0)
    sign = signs[:rows].mean(axis=0)
    if apart := _set_apart(survey, rows, count, left_mm, right_mm):
        return Columns(apart, 1.0)
    left_mm, right_mm = whole_mm or seen_mm
    even_mm = (right_mm - left_mm) / count
    step_mm = 1 / INK_PX_PER_MM
    pitch = np.append(np.arange(even_mm - 2, even_mm + 2 * MOST_CROPPED_MM / count, step_mm / 2), WHOLE_ROW_MM / count)
    pitch = pitch[np.abs(pitch - even_mm) < MOST_CROPPED_MM, None]
    origin = left_mm + np.arange(-MOST_CROPPED_MM, 4, step_mm)[None, :]
    joins = [origin + k * pitch for k in range(1, count)]
    marked = sum(np.interp(join * INK_PX_PER_MM - 0.5, np.arange(len(sign)), sign) for join in joins)
    begins, ends, is_whole = (
        _near(off_mm, END_SLACK_MM)
        for off_mm in (origin - left_mm, origin + count * pitch - right_mm, count * pitch - WHOLE_ROW_MM)
    )
    # Ink of just the usual length outweighs labels, which may stand far into their columns.
    score = 4 * marked + begins + ends + is_whole * (1.5 + 2 * begins * ends) - 0.02 * np.abs(origin - left_mm)
    for join, label_mm in zip(joins, label_lefts_mm[1:], strict=True):
        if np.isfinite(label_mm):
            score += _near(label_mm - LABEL_INDENT_MM - join, LABEL_SLACK_MM)
    # However far into their columns the labels stand, they stand alike, as nearly as their boxes can tell.
    off_pitch_mm = np.abs(np.diff(label_lefts_mm)[:, None, None] - pitch) - LABEL_BOX_MM
    score += 2 * np.nansum(_near(off_pitch_mm.clip(0), LABEL_BOX_MM), axis=0)
    best = np.unravel_index(score.argmax(), score.shape)
    edges = [float((origin + k * pitch)[best]) for k in range(count + 1)]
    # The joins place an end better than its own ink does, which may run on into a pulse's foot or along a grid line.
    plainness = min(1.0, float(np.asarray(marked)[best]) / (count - 1))
    reach_mm = MOST_CROPPED_MM if count > 2 and plainness > 0.5 else FOOT_MM
    for end, outward in ((0, -1), (-1, 1)):
        beyond_mm = (survey.ends_mm[:rows, end] - edges[end]) * outward
        is_at_pulse = any(abs(pulse.box_mm.centre[0] - seen_mm[end]) < MOST_CROPPED_MM for pulse in survey.pulses)
        fits = (beyond_mm > -2 * END_SLACK_MM) & (beyond_mm < max(reach_mm, PULSE_MM * (is_at_pulse and count > 2)))
        edges[end] = edges[end] if fits.any() else seen_mm[end]
    return Columns(tuple(pairwise(edges)), plainness)


def column_waves(survey: Survey, rows: Sequence[int], span_mm: Span) -> Floats:
    """(rows, columns of ink) in mm, up being positive, without wander and without the millimetre at either join."""
    return waves(-survey.between(span_mm[0] + 1, span_mm[1] - 1)[list(rows)], round(15 * INK_PX_PER_MM))


def _gaps(survey: Survey) -> np.ndarray:
    """(rows, columns of ink): where the paper is blank. A label on the line only hides the trace."""
    is_gap, x_mm = np.isnan(survey.y_mm), (np.arange(survey.y_mm.shape[1]) + 0.5) / INK_PX_PER_MM
    for box in (label.box_mm for label in survey.labels):
        is_on = [box.top < line < box.bottom for line in survey.lines_mm]
        is_gap[is_on] &= (x_mm < box.left + LABEL_INDENT_MM) | (x_mm > box.right)
    return is_gap


def _near(distance_mm: Floats, slack_mm: float) -> Floats:
    return np.asarray(np.exp(-0.5 * (distance_mm / slack_mm) ** 2))


def _start_before_labels_mm(survey: Survey, rows: int, left_mm: float, right_mm: float) -> float:
    """Labels on the line may cut the beginning off rows of the usual length. Some keep it, or it lies under them."""
    boxes = (label.box_mm for label in survey.labels)
    lefts_mm = [box.left for box in boxes if box.left < left_mm < box.right + LABEL_SLACK_MM]
    first_mm = min([survey.ends_mm[:rows, 0].min(), *lefts_mm])
    for start_mm in (right_mm - WHOLE_ROW_MM, right_mm - WHOLE_ROW_MM / 2):
        is_cut = len(lefts_mm) > rows / 2 and first_mm < start_mm + END_SLACK_MM
        if is_cut and END_SLACK_MM < left_mm - start_mm < MOST_CROPPED_MM:
            return start_mm
    return left_mm


def _set_apart(survey: Survey, rows: int, count: int, left_mm: float, right_mm: float) -> tuple[Span, ...] | None:
    """The columns, if blank paper or a pulse parts them all, and takes no part of their time."""
    blank = _gaps(survey)[:rows].mean(axis=0) > 0.6
    blank |= ndimage.binary_closing(blank, np.ones(round(2 * INK_PX_PER_MM)))
    gaps = [(s.start / INK_PX_PER_MM, s.stop / INK_PX_PER_MM) for (s,) in ndimage.find_objects(ndimage.label(blank)[0])]
    inner = [gap for gap in gaps if gap[1] - gap[0] > WIDE_GAP_MM and left_mm + 10 < gap[0] and gap[1] < right_mm - 10]
    if len(inner) != count - 1:
        return None
    edges = [left_mm, *(edge for gap in inner for edge in gap), right_mm]
    spans = tuple(zip(edges[::2], edges[1::2], strict=True))
    widths = [right - left for left, right in spans]
    gap_mm, shorter_mm = inner[0][1] - inner[0][0], widths[0] - max(widths[1:])
    runs_on = shorter_mm > FOOT_MM and abs(shorter_mm - gap_mm) < min(FOOT_MM, gap_mm / 2)
    return spans if min(widths) > 0.75 * max(widths) and not runs_on else None
