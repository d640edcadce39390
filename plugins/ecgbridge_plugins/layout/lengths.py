"""Rows and columns last a round time. Where one follows another, the errors of their measured lengths would add up."""

import math
from statistics import median

from ecgbridge_plugins.layout.joins import Columns
from ecgbridge_plugins.layout.survey import FOOT_MM, Survey

EXACT_MM, PULSE_REACH_MM = 0.7, 4.0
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


def is_indented(survey: Survey) -> bool:
    """Whether the first row leaves room for a pulse, and ends as the second does."""
    later_mm = survey.ends_mm[0] - survey.ends_mm[1]
    is_beside = any(pulse.box_mm.centre[0] < survey.ends_mm[1, 0] for pulse in survey.pulses)  # and needs no room
    return bool(later_mm[0] > PULSE_REACH_MM and abs(later_mm[1]) < EXACT_MM and not is_beside)
