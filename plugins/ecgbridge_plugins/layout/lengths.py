"""Rows and columns last a round time. Where one follows another, the errors of their measured lengths would add up."""

import math
from collections.abc import Iterator, Sequence
from statistics import median

from ecgbridge.sdk import Reason, Region
from ecgbridge_plugins.layout.joins import Columns
from ecgbridge_plugins.layout.survey import FOOT_MM, Survey

EXACT_MM, PULSE_REACH_MM = 0.7, 4.0
SHORT_ROW_MM = 2.0  # just under the smallest step between round lengths
# Steps, and how far off one a length may be, in turn: a pulse's foot may lengthen a row, but seldom a rare one.
ROUND_LENGTHS_MM = ((62.5, FOOT_MM), (2.5, 0.4), (12.5, FOOT_MM))
USUAL_COLUMN_STEPS_MM = (62.5, 50.0)  # of ten seconds in four columns, or in five


def round_length_mm(length_mm: float) -> float:
    for step_mm, slack_mm in ROUND_LENGTHS_MM:
        if abs(math.remainder(length_mm, step_mm)) < slack_mm:
            return length_mm - math.remainder(length_mm, step_mm)
    return length_mm


def column_length_mm(survey: Survey, columns: Columns, map_scale: float) -> float | None:
    """Of each of some columns that are set apart, in true millimetres. None if the feet of pulses blur it."""
    spans_mm = columns.spans_mm
    width_mm = median(right - left for left, right in spans_mm) * map_scale
    has_feet = any(spans_mm[0][1] < pulse.box_mm.centre[0] < spans_mm[-1][0] for pulse in survey.pulses)
    off_mm = min((math.remainder(width_mm, step_mm) for step_mm in USUAL_COLUMN_STEPS_MM), key=abs)
    if -EXACT_MM < off_mm < (FOOT_MM if has_feet else EXACT_MM):
        return width_mm - off_mm
    return None if has_feet else width_mm


def column_doubts(survey: Survey, columns: Columns, map_scale: float) -> Iterator[Reason]:
    """Of columns that follow each other in time."""
    if columns.set_apart and column_length_mm(survey, columns, map_scale) is None:
        message = "Pulses part the columns, which last no usual time, so it is unclear when each begins."
        yield Reason("layout_uncertain", message)


def is_indented(survey: Survey) -> bool:
    """Whether the first row leaves room for a pulse, and ends as the second does."""
    later_mm = survey.ends_mm[0] - survey.ends_mm[1]
    return bool(later_mm[0] > PULSE_REACH_MM and abs(later_mm[1]) < EXACT_MM)


def run_on_doubts(survey: Survey, regions: Sequence[Region], map_scale: float) -> Iterator[Reason]:
    """Of one lead over several rows. The last may end anywhere, and a first that is indented begin anywhere."""
    longest_mm = max(round_length_mm(region.box_mm.width * map_scale) for region in regions[-2:])
    for region in regions[is_indented(survey) : -1]:
        box, length_mm = region.box_mm, region.box_mm.width * map_scale
        gaps_mm = (max(box.left - pulse.box_mm.right, pulse.box_mm.left - box.right) for pulse in survey.pulses)
        slack_mm = FOOT_MM if any(gap_mm < PULSE_REACH_MM for gap_mm in gaps_mm) else EXACT_MM
        whole_mm = round_length_mm(length_mm)
        if abs(math.remainder(whole_mm, 2.5)) > 1e-6 or not -EXACT_MM < length_mm - whole_mm < slack_mm:
            message = f"Row {region.row + 1} lasts no round time, so it is unclear when the next one begins."
            yield Reason("layout_uncertain", message, box_mm=box)
            return
        if whole_mm < longest_mm - SHORT_ROW_MM:
            message = f"Row {region.row + 1} is shorter than a later one, so a part of it may be hidden."
            yield Reason("layout_uncertain", message, box_mm=box)
            return
