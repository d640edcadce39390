"""Whether the map's millimetre can be believed, and what it is on a page with no grid."""

import math

import numpy as np

from ecgbridge.sdk import PaperMap, Reason
from ecgbridge_plugins.layout.joins import END_SLACK_MM, WHOLE_ROW_MM, Columns
from ecgbridge_plugins.layout.scale import GAINS_MM_MV, STANDARD_SPEED_MM_S, is_as_high
from ecgbridge_plugins.layout.survey import FOOT_MM, Survey
from ecgbridge_plugins.lettering.scale_text import PrintedScale

EXACT = 0.0012  # 12 ms over a row: two measures this close are the same
ROUND_ROW_MM = 5.0  # a row lasts whole fifths of a second
PULSE_PRECISION = 0.04
SCANNER_DPI = (100, 150, 200, 204, 240, 300, 400, 600)
MOST_OBLONG = 1.45
SHORTEST_ROWS_S = 4.6  # 5 s, less a tight crop
RAGGED_MM = 0.8  # rows whose ends differ by more are bent or seen at an angle


def find_millimetre(
    paper: PaperMap, survey: Survey, columns: Columns, printed: PrintedScale
) -> tuple[float, tuple[Reason, ...]]:
    """True millimetres in one of the map's. With no grid, two must agree of the file, the pulse and a whole row."""
    if paper.is_to_scale:
        oddity = _oddity(paper, survey, printed)
        return 1.0, (Reason("scale_unknown", f"{oddity}, and no calibration pulse bears that out."),) if oddity else ()
    row_mm = sum(right - left for left, right in columns.spans_mm)
    by_row = WHOLE_ROW_MM / row_mm
    heights_mm = [pulse.height_mm for pulse in survey.pulses if pulse.is_plain]
    by_pulse = np.array(printed.gains_mm_mv or GAINS_MM_MV[1:]) / (np.median(heights_mm) if heights_mm else np.inf)
    from_file = paper.scale_source == "document"
    guess = by_row if 0.7 < by_row < 1.4 else 1.0
    if not _lies_flat(paper, survey):
        return guess, (_unknown("the sheet was not flat, or not seen straight on"),)
    is_measured = _row_is_measured(survey, columns, row_mm)
    if from_file and abs(by_row - 1) < EXACT and is_measured:
        return 1.0, ()
    if (np.abs(by_pulse / by_row - 1) < PULSE_PRECISION).any():
        by_row = _at_scanner_resolution(by_row, paper)
        is_sure = is_measured and _row_is_exact(survey, columns)
        return by_row, () if is_sure else (_unknown("the ends of the rows are unclear"),)
    # A pulse is too short to vouch for a whole row's length, and a scanner's feed may be a percent out.
    is_round = abs(math.remainder(row_mm, ROUND_ROW_MM)) < 2 * EXACT * row_mm
    if from_file and is_round and (np.abs(by_pulse - 1) < PULSE_PRECISION / 2).any():
        return 1.0, ()
    if len(by_pulse) == 1 and by_pulse[0]:  # the pulse and the printed gain give the reviewer the best start
        guess = float(by_pulse[0])
    return guess, (_unknown("neither a calibration pulse nor the length of a row stands in for it"),)


def _at_scanner_resolution(scale: float, paper: PaperMap) -> float:
    """A file may have lost its resolution. A measure that is so near a scanner's is less exact than the scanner."""
    scales = paper.px_per_mm * 25.4 / np.array(SCANNER_DPI)
    return next((float(exact) for exact in scales if abs(exact / scale - 1) < EXACT), scale)


def _oddity(paper: PaperMap, survey: Survey, printed: PrintedScale) -> str | None:
    """What speaks against the grid's millimetre, unless a pulse speaks for it."""
    pulses = [pulse for pulse in survey.pulses if pulse.width_mm]
    if not _is_square(paper) and not any(is_as_high(pulse, gain) for pulse in pulses for gain in GAINS_MM_MV):
        return "The grid's squares come out oblong"
    rows_s = (survey.right_mm - survey.left_mm) / min((*printed.speeds_mm_s, STANDARD_SPEED_MM_S))
    is_short = not pulses and len(survey.lines_mm) >= 3 and rows_s < SHORTEST_ROWS_S
    return "By the grid, the rows are unusually short" if is_short and paper.scale_source == "grid" else None


def _is_square(paper: PaperMap) -> bool:
    """A picture may be stretched, but so may every second line of a faint grid be missed."""
    down_px_per_mm = np.median(np.linalg.norm(np.diff(paper.nodes_px, axis=0), axis=2)) / paper.step_mm
    return bool(1 / MOST_OBLONG < down_px_per_mm / paper.px_per_mm < MOST_OBLONG)


def _lies_flat(paper: PaperMap, survey: Survey) -> bool:
    steps_px = np.linalg.norm(np.diff(paper.nodes_px, axis=1), axis=2)
    raggedness_mm = np.abs(survey.ends_mm - np.median(survey.ends_mm, axis=0)).mean(axis=0).min()
    return bool(np.ptp(steps_px) < 0.01 * steps_px.mean() and raggedness_mm < RAGGED_MM / 2)


def _row_is_measured(survey: Survey, columns: Columns, row_mm: float) -> bool:
    """Columns lean to the usual length, which proves nothing unless several plain joins or the ink's ends agree."""
    is_marked, longer_mm = columns.marked > 0.5, survey.right_mm - survey.left_mm - row_mm
    if columns.set_apart:
        return True
    if is_marked and len(columns.spans_mm) > 2:
        return bool(np.ptp(np.diff(columns.spans_mm)) < END_SLACK_MM)
    return longer_mm > -END_SLACK_MM and (is_marked or longer_mm < END_SLACK_MM)  # a pulse's foot lengthens the ink


def _row_is_exact(survey: Survey, columns: Columns) -> bool:
    """Plain joins give a row's length, and so do its ends unless a pulse's foot may pass for trace."""
    gaps_mm = [max(survey.left_mm - p.box_mm.right, p.box_mm.left - survey.right_mm) for p in survey.pulses]
    return (len(columns.spans_mm) > 2 and columns.marked > 0.5) or min(gaps_mm, default=np.inf) > FOOT_MM + 0.5


def _unknown(why: str) -> Reason:
    return Reason("scale_unknown", f"No grid was found, and {why}, so the page's scale is unsure.")
