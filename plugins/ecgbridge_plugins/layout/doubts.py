"""How sure it is that the leads lie as an arrangement has them, and that the page is upright. In log-odds."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ecgbridge.sdk import Box, PaperMap, Reason, Region
from ecgbridge_plugins.layout.arrangements import LEAST_CROPPED_MM, Arrangement
from ecgbridge_plugins.layout.joins import WHOLE_ROW_MM, Columns
from ecgbridge_plugins.layout.lengths import EXACT_MM, PULSE_REACH_MM, column_length_mm, is_indented, round_length_mm
from ecgbridge_plugins.layout.naming import UNNAMED, Naming
from ecgbridge_plugins.layout.scale import Scale
from ecgbridge_plugins.layout.survey import FOOT_MM, Survey, uprightness
from ecgbridge_plugins.layout.upright import upright_log_odds
from ecgbridge_plugins.layout.weighing import SHARPNESS, doubt
from ecgbridge_plugins.lettering.labels import SYMMETRIC_LABELS

USUAL_LEAD_COUNTS = (1, 2, 3, 6, 12, 13, 14, 15, 16, 18)
MOST_RAGGED_MM = 60.0  # a column; a row may seem to run on along a black grid line, but not so far
LABEL_DRIFT_MM = 4.0  # labels stand alike in all columns, unless a fold has taken a part of one
LABEL_DROP_MM = 12.0  # below its row
SHORT_ROW_MM = 2.0  # just under the smallest step between round lengths
ALL_LABELS, SUMS, PLAIN_JOINS = 10.0, 4.0, 1.5  # against an order of leads that is none of those known
FOOT_IN_COLUMN = 0.03  # the chance that a pulse's foot puts a second column over 0.1 s late. More feet add up
UNEVEN_COLUMNS = 0.7  # the same chance, where they differ in length
FILE_IS_UPRIGHT, FILE_IS_TURNED = 3.5, -1.0


def arrangement_doubts(
    seen: Survey, arrangement: Arrangement, naming: Naming, margin: float, named_in_text: str | None
) -> Iterator[Reason]:
    name, slots, columns = arrangement.name(len(seen.lines_mm)), len(arrangement.names), arrangement.columns
    message = f"The page looks like a {name} layout, but another one fits nearly as well."
    yield from doubt("layout_uncertain", message, SHARPNESS * margin)
    if UNNAMED not in naming.names.values():
        confirmed = naming.confirmed + (named_in_text in naming.names.values())
        log_odds = ALL_LABELS * confirmed / (1 if arrangement.continuous else slots)
        log_odds += SUMS * (arrangement.sums_hold and slots >= 6) + PLAIN_JOINS * (columns.marked > 0.5)
        message = f"Only {naming.confirmed} lead labels are legible: too few to be sure that the layout is {name}."
        yield from doubt("labels_illegible", message, log_odds)
    if strips_mm := seen.lines_mm[arrangement.rows :]:
        among = Box(seen.left_mm, seen.lines_mm[arrangement.rows - 1], seen.right_mm, strips_mm[-1] + LABEL_DROP_MM)
        strays = (label for label in seen.labels if label.is_plain and label not in arrangement.labels.values())
        log_odds = ALL_LABELS - SUMS * sum(among.contains(*label.box_mm.centre) for label in strays)
        yield from doubt("layout_uncertain", "The rhythm strips bear further labels: a row may be lost.", log_odds)
    if not arrangement.continuous and slots not in USUAL_LEAD_COUNTS:
        yield Reason("page_cut", f"The page shows {slots} leads, which no cardiograph prints: rows may be missing.")
    if not arrangement.continuous and np.ptp(seen.ends_mm, axis=0).max() > MOST_RAGGED_MM:
        yield Reason("page_cut", "Some rows are much shorter than others: a part may be torn off or covered.")
    if arrangement.count > 1:
        yield from doubt("layout_uncertain", "It is unclear where the columns begin and end.", _joins(arrangement))


def _joins(arrangement: Arrangement) -> float:
    """That the columns join where they were put. A fold may hide a join, and labels may stand far into a column."""
    columns = arrangement.columns
    spans_mm, is_marked = columns.spans_mm, columns.marked > 0.5
    first_mm, *others_mm = widths_mm = [right - left for left, right in spans_mm]
    is_usual = any(abs(width_mm * arrangement.count - WHOLE_ROW_MM) < FOOT_MM for width_mm in widths_mm[-2:])
    is_whole = abs(spans_mm[-1][1] - spans_mm[0][0] - WHOLE_ROW_MM) < 6
    indents_mm = [
        float(np.median(lefts_mm)) - spans_mm[k][0]
        for k in range(1, arrangement.count)
        if (lefts_mm := [label.box_mm.left for (_, column), label in arrangement.labels.items() if column == k])
    ]
    follow_joins = bool(indents_mm) and -2.5 < float(np.median(indents_mm)) < 4.5
    labelled = {column for row, column in arrangement.labels if row < arrangement.rows}
    labelled |= {0} if is_usual and first_mm < max(others_mm) - LEAST_CROPPED_MM else set()  # cut off with them
    log_odds = 1.5 + 4 * is_marked + 4 * (is_whole or is_usual) + 3 * follow_joins
    log_odds -= 5 * (widths_mm[-1] < widths_mm[-2] - FOOT_MM and not is_usual and not is_marked)
    log_odds -= 5 * (bool(indents_mm) and float(np.ptp(indents_mm)) > LABEL_DRIFT_MM and not is_usual)
    log_odds -= 5 * (first_mm > max(others_mm) + FOOT_MM)
    return log_odds - 5 * (arrangement.rows >= 6 and 0 < len(labelled) < arrangement.count)


def orientation_doubts(paper: PaperMap, seen: Survey, naming: Naming, scale: Scale) -> list[Reason]:
    """Where neither labels, nor a pulse, nor words tell, the file and the heart's waves do."""
    has_pulse = any(pulse.is_plain for pulse in seen.pulses)  # one that hangs from its row is boxed too
    if {*naming.names.values()} - {*SYMMETRIC_LABELS, UNNAMED} or has_pulse or "text" in scale.speed_source:
        return []
    by_waves = upright_log_odds(seen.between(seen.left_mm + 1, seen.right_mm - 1), scale.speed_mm_s / scale.map_scale)
    log_odds = (FILE_IS_UPRIGHT if paper.quarters == 0 else FILE_IS_TURNED) + by_waves + SUMS * uprightness(seen.labels)
    return doubt("orientation_unknown", "Nothing on the page shows which way up it is.", log_odds)


def column_doubts(survey: Survey, columns: Columns, map_scale: float) -> Iterator[Reason]:
    """Of columns that follow each other in time."""
    if columns.set_apart and column_length_mm(survey, columns, map_scale) is None:
        message = "Pulses part the columns, which last no usual time, so it is unclear when each begins."
        is_uneven = np.ptp(np.diff(columns.spans_mm)) > FOOT_MM  # a label or a fold hides a part of one
        chance = UNEVEN_COLUMNS if is_uneven else FOOT_IN_COLUMN * (len(columns.spans_mm) - 1) ** 2
        yield Reason("layout_uncertain", message, chance=min(1.0, chance))


def run_on_doubts(survey: Survey, regions: Sequence[Region], map_scale: float) -> Iterator[Reason]:
    """Of one lead over several rows. The last may end anywhere, and a first that is indented begin anywhere."""
    longest_mm = max(round_length_mm(region.box_mm.width * map_scale) for region in regions[-2:])
    for region in regions[is_indented(survey) : -1]:
        box, length_mm = region.box_mm, region.box_mm.width * map_scale
        gaps_mm = (max(box.left - pulse.box_mm.right, pulse.box_mm.left - box.right) for pulse in survey.pulses)
        slack_mm = FOOT_MM if any(gap_mm < PULSE_REACH_MM for gap_mm in gaps_mm) else EXACT_MM
        whole_mm = round_length_mm(length_mm)
        is_round = abs(math.remainder(whole_mm, 2.5)) < 1e-6 and -EXACT_MM < length_mm - whole_mm < slack_mm
        if not is_round or whole_mm < longest_mm - SHORT_ROW_MM:
            message = f"Row {region.row + 1} is short or lasts no round time, so it is unclear when the next begins."
            yield Reason("layout_uncertain", message, box_mm=box)
            return
