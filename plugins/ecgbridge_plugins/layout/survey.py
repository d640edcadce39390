"""All that the page shows before any layout is supposed: rows, their ends, pulses, separators and labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Box, Context, Floats, Ink, Page, PaperMap
from ecgbridge_plugins.layout.lone_label import lone_mark
from ecgbridge_plugins.layout.pulses import Pulse, find_pulses
from ecgbridge_plugins.lettering.labels import LABELS, LEAD_LABELS, SYMMETRIC_LABELS, UPSIDE_DOWN, read_labels
from ecgbridge_plugins.sheet.flatten import inset_px
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM, PEN_RADIUS_MM
from ecgbridge_plugins.tracing.columns import shared_tracks

LABEL_REACH_MM = 28.0  # from the outermost rows
LARGEST_LABEL_MM = (14.0, 8.0)
MOST_LABELS = 80
UNMARKED_CHANCE = 0.9  # that a label needs where nothing marked it as one
SHORTEST_PIECE_MM = 5.0  # a shorter piece at the end of a row is a pulse's foot or a letter
SMALL_GAP_MM = 1.0
SHORTEST_CUT_MM = 1.5  # from a piece's beginning to the label: less may be a bit of its first letter
FOOT_MM = 2.6  # the longest foot of a pulse
NARROWEST_COLUMN_MM = 22.0
STEEP_SHARE = 0.01  # of a row
RULE_MM = (6.0, 0.5)  # a piece that lies so far from its row, and is so level, is a part of a frame


@dataclass(frozen=True, eq=False)
class Label:
    box_mm: Box
    chances: Floats
    """(len(LABELS),)"""
    is_cut: bool = False
    """By the picture's edge. What is left of its first letter may pass for a wave."""
    vote: float = 1.0
    """On which way is up. What was marked as other print may be any short word."""

    def chance(self, name: str) -> float:
        return float(self.chances[LABELS.index(name)])

    @cached_property
    def likeliest(self) -> str:
        return LEAD_LABELS[int(self.chances[: len(LEAD_LABELS)].argmax())]

    @property
    def is_plain(self) -> bool:
        """Surely a label: a stray stroke may read as I, but never as V4R."""
        return "V" in self.likeliest and self.chance(self.likeliest) > 0.95


@dataclass(frozen=True, eq=False)
class Survey:
    lines_mm: tuple[float, ...]
    y_mm: Floats
    """(rows, columns at INK_PX_PER_MM): the middle of each row's ink; NaN in gaps, on pulses and beyond its ends."""
    ends_mm: Floats
    """(rows, 2)"""
    pulses: tuple[Pulse, ...]
    separators: tuple[Box, ...]
    labels: tuple[Label, ...]

    @cached_property
    def left_mm(self) -> float:
        return float(np.median(self.ends_mm[:, 0]))

    @cached_property
    def right_mm(self) -> float:
        return float(np.median(self.ends_mm[:, 1]))

    @cached_property
    def _steps_mm(self) -> Floats:
        return np.nan_to_num(np.abs(np.diff(self.y_mm, axis=1)))

    @cached_property
    def steepest_mm(self) -> Floats:
        """(rows,): how far each rises or falls in a QRS, from one column of ink to the next."""
        return np.sort(self._steps_mm, axis=1)[:, -round(STEEP_SHARE * self._steps_mm.shape[1]) - 1]

    @cached_property
    def peakedness(self) -> Floats:
        """(rows,): that, by the row's mean. A QRS is brief, and a pulse oximeter's curve never rests."""
        return np.asarray(self.steepest_mm / (self._steps_mm.mean(axis=1) + 1e-3))

    def without(self, row: int) -> "Survey":
        pulses = tuple(replace(p, row=p.row - (p.row > row)) for p in self.pulses if p.row != row)
        lines_mm, y_mm, ends_mm = (np.delete(each, row, axis=0) for each in (self.lines_mm, self.y_mm, self.ends_mm))
        return replace(self, lines_mm=(*lines_mm.tolist(),), y_mm=y_mm, ends_mm=ends_mm, pulses=pulses)

    def swing_mm(self, row: int, span_mm: tuple[float, float]) -> float:
        shown_mm = (y_mm := self.between(span_mm[0] + 1, span_mm[1] - 1)[row])[np.isfinite(y_mm)]
        return float(np.ptp(shown_mm)) if len(shown_mm) else 0.0

    def between(self, left_mm: float, right_mm: float) -> Floats:
        """`y_mm` of that stretch, NaN where it lies off the sheet."""
        columns = round(left_mm * INK_PX_PER_MM) + np.arange(round((right_mm - left_mm) * INK_PX_PER_MM))
        on_sheet = (columns >= 0) & (columns < self.y_mm.shape[1])
        return np.where(on_sheet, np.take(self.y_mm, columns, axis=1, mode="clip"), np.nan)


def find_labels(page: Page, paper: PaperMap, ink: Ink, lines_mm: Sequence[float]) -> list[Label]:
    """Every small mark near the rows, read as a label."""
    marks = [
        mark
        for mark in ink.marks or ()
        if mark.kind in ("label", "text")
        and mark.box_mm.width < LARGEST_LABEL_MM[0]
        and mark.box_mm.height < LARGEST_LABEL_MM[1]
        and lines_mm[0] - LABEL_REACH_MM < mark.box_mm.centre[1] < lines_mm[-1] + LABEL_REACH_MM
    ]
    marks, labels = sorted(marks, key=lambda mark: mark.kind != "label")[:MOST_LABELS], list[Label]()
    for mark, chances in zip(marks, read_labels(page, paper, [mark.box_mm.centre for mark in marks]), strict=True):
        box = mark.box_mm
        is_new = all(np.hypot(*np.subtract(box.centre, known.box_mm.centre)) > 2.5 for known in labels)
        if chances[: len(LEAD_LABELS) + 1].sum() > 0.2 and is_new:
            is_cut = bool(inset_px(page, paper, (box.left - SMALL_GAP_MM, box.centre[1])) < 0)
            labels.append(Label(box, chances, is_cut, 1.0 if mark.kind == "label" else 0.4))
    if not labels and (lone := lone_mark(ink, lines_mm[0])):
        label = Label(lone, read_labels(page, paper, [lone.centre])[0])
        return [label] if label.chance(label.likeliest) > UNMARKED_CHANCE else []
    return labels


def uprightness(labels: Sequence[Label]) -> float:
    """How many more labels are upright than upside down."""
    telling = [LABELS.index(name) for name in LEAD_LABELS if name not in SYMMETRIC_LABELS]
    return sum(label.vote * (float(label.chances[telling].sum()) - label.chance(UPSIDE_DOWN)) for label in labels)


def survey(ink: Ink, lines_mm: tuple[float, ...], labels: Sequence[Label], context: Context) -> Survey | None:
    """Rows that turn out to have no length to speak of are left out. None if all do."""
    y_mm = np.array([track.y_mm for track in shared_tracks(ink, lines_mm, context)])
    pulses = find_pulses(ink, lines_mm, y_mm)
    for pulse in pulses:
        first, last = (max(0, round(mm * INK_PX_PER_MM)) for mm in (pulse.box_mm.left, pulse.box_mm.right))
        y_mm[pulse.row, first:last] = np.nan
        for beyond in (y_mm[pulse.row, :first], y_mm[pulse.row, last:]):
            if np.isfinite(beyond).sum() < NARROWEST_COLUMN_MM * INK_PX_PER_MM:  # a grid line in the margin
                beyond[:] = np.nan
    ends = [_ends_px(row - line_mm) for row, line_mm in zip(y_mm, lines_mm, strict=True)]
    ends = [(_start_px(y_mm[row], row, first, labels, pulses), last) for row, (first, last) in enumerate(ends)]
    real_mm = tuple(line for line, (first, last) in zip(lines_mm, ends, strict=True) if last > first)
    if real_mm != lines_mm:
        return survey(ink, real_mm, labels, context) if real_mm else None
    for row, (first, last) in zip(y_mm, ends, strict=True):
        row[:first] = row[last:] = np.nan
    separators = tuple(mark.box_mm for mark in ink.marks or () if mark.kind == "separator")
    ends_mm = np.array(ends) / INK_PX_PER_MM + (PEN_RADIUS_MM, -PEN_RADIUS_MM)
    return Survey(lines_mm, y_mm, ends_mm, tuple(pulses), separators, tuple(labels))


def _ends_px(away_mm: Floats) -> tuple[int, int]:
    inked = np.isfinite(away_mm)
    pieces, _ = ndimage.label(inked | ndimage.binary_closing(inked, np.ones(round(SMALL_GAP_MM * INK_PX_PER_MM) + 1)))
    long = [s for (s,) in ndimage.find_objects(pieces) if s.stop - s.start > SHORTEST_PIECE_MM * INK_PX_PER_MM]
    levels_mm = (np.percentile(away_mm[piece][inked[piece]], (10, 90)) for piece in long)
    own = [
        s for s, (low, high) in zip(long, levels_mm, strict=True) if abs(low) < RULE_MM[0] or high - low > RULE_MM[1]
    ]
    return (own[0].start, own[-1].stop) if own else (0, 0)


def _start_px(y_mm: Floats, row: int, first_px: int, labels: Sequence[Label], pulses: Sequence[Pulse]) -> int:
    """A label on a bare patch may cut a short piece off a row's beginning. A pulse's foot is no such piece."""
    first_mm, x_mm = first_px / INK_PX_PER_MM, np.arange(first_px) / INK_PX_PER_MM
    for box in (label.box_mm for label in labels if label.is_cut):
        under_mm = y_mm[first_px : round(box.right * INK_PX_PER_MM)]
        if ((box.top < under_mm) & (under_mm < box.bottom)).any():
            return round(box.right * INK_PX_PER_MM)
    boxes = (label.box_mm for label in labels if label.box_mm.left < first_mm < label.box_mm.right + SMALL_GAP_MM)
    if not (cut := next((box for box in boxes if box.top - 1 < y_mm[first_px] < box.bottom + 1), None)):
        return first_px
    shown = np.isfinite(y_mm[:first_px]) | (x_mm > cut.left - SMALL_GAP_MM)
    start_px = int(np.flatnonzero(~shown).max(initial=-1)) + 1
    start_mm = start_px / INK_PX_PER_MM
    is_foot = any(-FOOT_MM < p.box_mm.right - start_mm < first_mm - start_mm for p in pulses if p.row == row)
    return start_px if start_mm < cut.left - SHORTEST_CUT_MM and not is_foot else first_px
