"""The ways in which cardiographs arrange leads on rows, each weighed against the page."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import CABRERA_LEADS, STANDARD_LEADS, Floats
from ecgbridge_plugins.layout.joins import (
    LABEL_INDENT_MM,
    WHOLE_ROW_MM,
    Columns,
    Span,
    column_waves,
    find_columns,
    join_signs,
)
from ecgbridge_plugins.layout.survey import FOOT_MM, NARROWEST_COLUMN_MM, Label, Survey
from ecgbridge_plugins.lettering.labels import LEAD_LABELS
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from ecgbridge_plugins.signals.redundancy import LIMB_VECTORS, limb_residual, rms

EXTRA_LEADS = ("V3R", "V4R", "V5R", "V7", "V8", "V9")
MOST_STRIPS = 3
LABEL_BEFORE_COLUMN_MM = 16.0  # a first label may stand left of the pulse
SUMS_HOLD = 0.2
LEAST_CROPPED_MM, CROPPED = 10.0, -1.5  # of a column: less is found from the rows' ends. And its log-odds
# The log-odds that one lead runs on: by how well its rows beat together, and by the logarithm of their slopes' ratio.
BY_STEP, BY_UNLIKENESS = ((0.2, 0.6), (3.0, 0.0)), ((0.4, 1.0), (0.0, -10.0))
STRAY_LABEL_CHANCE = 0.03  # of reading a given name where it is not printed

Slot = tuple[int, int]
"""Row and column."""


@dataclass(frozen=True, eq=False)
class Arrangement:
    rows: int
    """Rows of columns. The rows below them are rhythm strips."""
    columns: Columns
    names: dict[Slot, str | None]
    """By the order of leads. None where only a label can tell."""
    labels: dict[Slot, Label]
    limb_mismatches: tuple[float, ...]
    """For each column with three limb leads or more, the share of their signal that breaks their sums."""
    score: float
    """Log-odds, but for a constant."""
    continuous: bool = False
    """One lead, that runs on from row to row."""

    @property
    def count(self) -> int:
        return len(self.columns.spans_mm)

    def name(self, lines: int) -> str:
        return f"{self.rows}x{self.count}" + f"+{lines - self.rows}" * (lines > self.rows)

    @property
    def sums_hold(self) -> bool:
        """Whether the limb leads' sums confirm their order."""
        return bool(self.limb_mismatches) and max(self.limb_mismatches) < SUMS_HOLD


def arrangements(survey: Survey, named_in_text: str | None) -> list[Arrangement]:
    """Every arrangement that fits the number of rows, best first."""
    total, signs = len(survey.lines_mm), join_signs(survey)
    found = []
    shapes = _shapes(total, survey.right_mm - survey.left_mm)
    for rows, count, whole_mm in ((*shape, each) for shape in shapes for each in {None, _uncropped_mm(survey, *shape)}):
        placings = _placings(survey, rows, count, whole_mm)
        columns: Columns | None = None
        for order, order_prior in _orders(rows * count):
            names = {(row, column): order[column * rows + row] for row in range(rows) for column in range(count)}
            labels = max(placings, key=lambda placed: _label_score(placed, names))
            columns = columns or find_columns(survey, signs, rows, count, _label_lefts(labels, count), whole_mm)
            if count > 1 and min(right - left for left, right in columns.spans_mm) < NARROWEST_COLUMN_MM / 2:
                break
            mismatches = limb_mismatches(survey, names, columns)
            score = _shape_prior(rows, count, total - rows) + order_prior + _label_score(labels, names)
            score += sum(float(np.interp(mismatch, (0.1, 0.4), (4, -4))) for mismatch in mismatches)
            score += 0 if count == 1 else 4 * (columns.marked - 0.25)
            score -= 3 * _unexplained_joins(signs[rows:], columns) + _unlabelled_columns(labels, rows, count)
            score -= _unexplained_labels(survey, labels, names) - CROPPED * bool(whole_mm)
            found.append(Arrangement(rows, columns, names, labels, mismatches, score))
    if total > 1:
        found += _continuous(survey, signs, named_in_text)
    return sorted(found, key=lambda arrangement: -arrangement.score)


def _shapes(total: int, width_mm: float) -> Iterator[tuple[int, int]]:
    for rows in range(max(1, total - MOST_STRIPS), total + 1):
        for count in range(1, 7):
            usual = rows * count in (6, 12, 15, 16, 18) and rows >= 2
            if (usual and width_mm / count > NARROWEST_COLUMN_MM) or (count == 1 and rows == total):
                yield rows, count


def _shape_prior(rows: int, count: int, strips: int) -> float:
    common = {
        (3, 4): 0.0,
        (6, 2): 0.0,
        (12, 1): 0.0,
        (6, 1): -1.0,
        (3, 5): -2.0,
        (4, 3): -2.0,
        (3, 1): -2.0,
        (1, 1): 0.0,
    }
    return common.get((rows, count), -4.0) - (3.0 if strips and count == 1 else 0.0)


def _orders(slots: int) -> Iterator[tuple[tuple[str | None, ...], float]]:
    """Sequences of leads, down each column in turn, with their log prior."""
    if slots >= 12:
        yield STANDARD_LEADS + (None,) * (slots - 12), 0.0
        yield CABRERA_LEADS + (None,) * (slots - 12), -2.0
        return
    if slots in (3, 6):
        for start in range(0, 12, slots):
            yield STANDARD_LEADS[start : start + slots], 0.0
        for start in range(0, 6, slots):
            yield CABRERA_LEADS[start : start + slots], -2.0
    yield (None,) * slots, -2.0 if slots > 1 else 0.0


def _uncropped_mm(survey: Survey, rows: int, count: int) -> Span | None:
    """Where rows of twelve leads would begin and end, if their labels show that a column is much too short."""
    lefts_mm = defaultdict[int, list[float]](list)
    for label in survey.labels if rows * count == len(STANDARD_LEADS) else ():
        is_above_strips = np.abs(np.subtract(survey.lines_mm, label.box_mm.centre[1])).argmin() < rows
        if label.likeliest in STANDARD_LEADS[rows:] and label.chance(label.likeliest) > 0.9 and is_above_strips:
            lefts_mm[STANDARD_LEADS.index(label.likeliest) // rows].append(label.box_mm.left - LABEL_INDENT_MM)
    if count == 1 or len(lefts_mm) < count - 1:
        return None
    joins_mm = [float(np.median(lefts_mm[column])) for column in range(1, count)]
    ends_mm = joins_mm[0] - survey.left_mm, survey.right_mm - joins_mm[-1]
    pitch_mm = float(np.median(np.diff(joins_mm))) if count > 2 else max(ends_mm)
    is_cropped = min(ends_mm) > 0 and 2 * pitch_mm - sum(ends_mm) > LEAST_CROPPED_MM
    is_whole = abs(survey.right_mm - survey.left_mm - WHOLE_ROW_MM) < FOOT_MM
    return (joins_mm[0] - pitch_mm, joins_mm[-1] + pitch_mm) if is_cropped and not is_whole else None


def _placings(survey: Survey, rows: int, count: int, whole_mm: Span | None = None) -> list[dict[Slot, Label]]:
    """The labels by slot, for each height above or below their rows at which the page's labels may stand."""
    lines_mm = np.array(survey.lines_mm)
    slack_mm = min(6.0, 0.45 * np.diff(lines_mm).min(initial=np.inf))
    left_mm, right_mm = whole_mm or (survey.left_mm, survey.right_mm)
    pitch_mm = (right_mm - left_mm) / count
    labels = sorted(survey.labels, key=lambda label: label.chance(label.likeliest))  # the plainest takes a slot last
    x_mm, y_mm = np.array([label.box_mm.centre for label in labels]).reshape(-1, 2).T
    along_mm = x_mm - left_mm + min(LABEL_BEFORE_COLUMN_MM, pitch_mm / 3)
    columns, indents_mm = np.divmod(np.where(x_mm < left_mm, 0, along_mm), pitch_mm)
    placings: dict[frozenset[tuple[Slot, int]], dict[Slot, Label]] = {}
    for offset_mm in sorted(range(-24, 19, 2), key=abs):
        misses_mm = np.abs(lines_mm[:, None] + offset_mm - y_mm)
        nearest = misses_mm.argmin(axis=0)
        inside = (columns < np.where(nearest < rows, count, 1)) & (indents_mm < LABEL_BEFORE_COLUMN_MM + 22)
        fitting = np.flatnonzero(inside & (misses_mm.min(axis=0) < slack_mm))
        placed = {(int(nearest[k]), int(columns[k])): labels[k] for k in fitting}
        placings.setdefault(frozenset((slot, id(label)) for slot, label in placed.items()), placed)
    return list(placings.values())


def _label_score(labels: dict[Slot, Label], names: dict[Slot, str | None]) -> float:
    score, rows_named = 0.0, 1 + max(row for row, _ in names)
    for slot, label in labels.items():
        name = names.get(slot)
        if name is None:  # any lead may stand here, so a label says less
            score += (0.5 if slot[0] >= rows_named else 0.8) * math.log1p(
                label.chance(label.likeliest) / STRAY_LABEL_CHANCE
            )
        else:
            score += math.log(0.3 + label.chance(name) / STRAY_LABEL_CHANCE)
    is_free = len(names) > 1 and not any(names.values())  # leads in no usual order are each labelled
    return score - is_free * len(names.keys() - labels.keys())


def _unexplained_labels(survey: Survey, labels: dict[Slot, Label], names: dict[Slot, str | None]) -> float:
    """Those that have no place in this order."""
    explained = [label for slot, label in labels.items() if names.get(slot) in (None, label.likeliest)]
    return 1.5 * sum(label.is_plain and label not in explained for label in survey.labels)


def _unlabelled_columns(labels: dict[Slot, Label], rows: int, count: int) -> float:
    """Where one column's labels are legible, a column with none at all is hardly there."""
    counts = np.bincount([column for row, column in labels if row < rows], minlength=count)
    return 1.5 * float(np.sum(counts[1:] == 0) * counts.max())


def _label_lefts(labels: dict[Slot, Label], count: int) -> list[float]:
    lefts = [[label.box_mm.left for (_, k), label in labels.items() if k == column] for column in range(count)]
    return [float(np.median(edges)) if edges else math.nan for edges in lefts]


def limb_mismatches(survey: Survey, names: dict[Slot, str | None], columns: Columns) -> tuple[float, ...]:
    mismatches = []
    for column, span_mm in enumerate(columns.spans_mm):
        limb = {row: name for (row, k), name in names.items() if k == column and name and name in LIMB_VECTORS}
        if len(limb) >= 3:
            signals = column_waves(survey, list(limb), span_mm)
            redundant = math.sqrt((len(limb) - 2) / len(limb))  # what unrelated signals would give
            mismatch = rms(limb_residual(list(limb.values()), signals)) / (rms(signals) * redundant + 0.02)
            mismatches.append(mismatch * 0.6 if signals.any() else 0.25)
    return tuple(mismatches)


def _unexplained_joins(strip_signs: Floats, columns: Columns) -> float:
    """A rhythm strip runs on where the columns join."""
    joins = [round(left * INK_PX_PER_MM) for left, _ in columns.spans_mm[1:]]
    return float(np.take(strip_signs, joins, axis=1, mode="clip").mean(axis=1).sum()) if joins else 0.0


def _continuous(survey: Survey, signs: Floats, named_in_text: str | None) -> Sequence[Arrangement]:
    rows = len(survey.lines_mm)
    placings = _placings(survey, rows, 1)
    candidates = {named_in_text} | {name for name in LEAD_LABELS for label in survey.labels if label.chance(name) > 0.1}
    found, by_beats = [], _runs_on(survey)
    for name in sorted(name for name in candidates if name):
        names: dict[Slot, str | None] = {(row, 0): name for row in range(rows)}
        labels = max(placings, key=lambda placed: _label_score(placed, names))
        score = by_beats - 2.0 + _label_score(labels, names) + (6.0 if name == named_in_text else 0.0)
        score -= _unexplained_labels(survey, labels, names)
        found.append(Arrangement(rows, find_columns(survey, signs, rows, 1, ()), names, labels, (), score, True))
    return found


def _runs_on(survey: Survey) -> float:
    """The log-odds of one lead. Its rows are alike, and leads of the same seconds beat together."""
    slopes_mm = np.nan_to_num(np.abs(np.diff(survey.between(survey.left_mm, survey.right_mm))))
    steepness = ndimage.gaussian_filter1d(slopes_mm, INK_PX_PER_MM)
    steepness -= steepness.mean(axis=1, keepdims=True)
    steepness /= np.linalg.norm(steepness, axis=1, keepdims=True) + 1e-6
    in_step = np.median((steepness[1:] * steepness[:-1]).sum(axis=1))
    unlike = np.ptp(np.log([survey.steepest_mm + 0.05, survey.peakedness + 0.5]), axis=1).max()
    return float(np.interp(in_step, *BY_STEP) + np.interp(unlike, *BY_UNLIKENESS))
