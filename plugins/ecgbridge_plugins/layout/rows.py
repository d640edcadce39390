"""Finds the rows of traces, and weighs each known layout against labels, joins and the limb leads' sums."""

import math
from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np

from ecgbridge.sdk import Box, Context, Ink, Layout, Page, PaperMap, Pixels, Reason, Region, hookimpl
from ecgbridge_plugins.inking.reading import marked_ink
from ecgbridge_plugins.layout.arrangements import Arrangement, arrangements
from ecgbridge_plugins.layout.joins import END_SLACK_MM, WHOLE_ROW_MM
from ecgbridge_plugins.layout.lengths import (
    column_doubts,
    column_length_mm,
    is_indented,
    round_length_mm,
    run_on_doubts,
)
from ecgbridge_plugins.layout.millimetre import find_millimetre
from ecgbridge_plugins.layout.naming import Naming, name_leads, with_missing_labels
from ecgbridge_plugins.layout.pulses import Pulse
from ecgbridge_plugins.layout.scale import STANDARD_SPEED_MM_S, Scale, find_scale
from ecgbridge_plugins.layout.shear import row_shifts_mm
from ecgbridge_plugins.layout.survey import FOOT_MM, Survey, find_labels, survey, uprightness
from ecgbridge_plugins.layout.timing import simultaneous
from ecgbridge_plugins.layout.vector import on_samples
from ecgbridge_plugins.lettering.labels import SYMMETRIC_LABELS
from ecgbridge_plugins.lettering.scale_text import PrintedScale, printed_scale
from ecgbridge_plugins.tracing.skeleton import find_rows

SAFE_MARGIN = 3.0  # in log-odds over the next arrangement: twenty to one
CLEARLY_TURNED, CLEARLY_UPRIGHT = -2.0, 3.5  # labels on their feet, less those on their heads
SUMS_HOLD = 0.2  # the limb leads' mismatch below which they vouch for their order
LONE_ROW_HEIGHT_MM = 30.0
USUAL_LEAD_COUNTS = (1, 2, 3, 6, 12, 13, 14, 15, 16, 18)
LONGEST_FALSE_END_MM = 20.0
MOST_RAGGED_MM = 60.0  # a column; a row may seem to run on along a black grid line, but not so far
TIMING_UNCLEAR = Reason("layout_uncertain", "The columns may show the same seconds, or may follow each other in time.")


@hookimpl
def layout(page: Page, paper: PaperMap, ink: Ink, context: Context) -> list[Layout]:
    ink = marked_ink(page, paper, ink, context)
    lines_mm = find_rows(ink)
    labels = find_labels(page, paper, ink, lines_mm) if lines_mm else []
    is_turned = not context.hints.is_upright and uprightness(labels) < CLEARLY_TURNED
    if not lines_mm or is_turned or not (seen := survey(ink, lines_mm, labels, context)):
        return []
    printed = _stated_scale(context)
    found = arrangements(seen, printed.lead)
    best, *others = [a for a in found if (a.rows, a.count, len(seen.lines_mm) - a.rows) == context.hints.shape] or found
    repeats = simultaneous(seen, best, printed.speeds_mm_s[0] if printed.speeds_mm_s else STANDARD_SPEED_MM_S)
    same_seconds, timing_doubts = repeats is not False, [TIMING_UNCLEAR] if repeats is None else []
    naming = name_leads(seen, best, with_missing_labels(page, paper, seen, best), same_seconds, printed.lead)
    map_scale, map_doubts = find_millimetre(paper, seen, best.columns, printed)
    has_limb_leads = not all(map(_is_chest, naming.names.values()))
    scale = find_scale(_with_leads(seen, best, naming), printed, map_scale, has_limb_leads)
    turn_doubts = [] if context.hints.is_upright else [*_orientation_doubts(seen, naming, scale)]
    margin = best.score - max((other.score for other in others if not _agrees(other, best, naming)), default=-math.inf)
    regions = tuple(_regions(seen, best, naming, scale, same_seconds))
    proposal = Layout(
        name=_name(seen, best),
        regions=regions,
        speed_mm_s=scale.speed_mm_s,
        gain_mm_mv=scale.gain_mm_mv,
        speed_source=scale.speed_source,
        gain_source=scale.gain_source,
        map_scale=scale.map_scale,
        confidence=(1 - math.exp(-0.5 - margin / SAFE_MARGIN)) * (0.5 + 0.5 * naming.confirmed / len(naming.names)),
        doubts=(
            *_doubts(seen, best, naming, margin, printed.lead),
            *turn_doubts,
            *naming.doubts,
            *timing_doubts,
            *(run_on_doubts(seen, regions, map_scale) if best.continuous and not ink.strokes_mm else ()),
            *(() if same_seconds else column_doubts(seen, best.columns, map_scale)),
            *map_doubts,
            *scale.doubts,
        ),
    )
    context.explain("leads", lambda: _picture(ink, proposal))
    is_upright = not proposal.doubts or (uprightness(labels) > CLEARLY_UPRIGHT and not turn_doubts)
    return [on_samples(replace(proposal, is_upright=is_upright), ink.strokes_mm)]


def _stated_scale(context: Context) -> PrintedScale:
    """What the page says of its scale. A reviewer's figures count as the page's own."""
    printed, hints = printed_scale(context.read_text()), context.hints
    return replace(
        printed,
        speeds_mm_s=(hints.speed_mm_s,) if hints.speed_mm_s else printed.speeds_mm_s,
        gains_mm_mv=(hints.gain_mm_mv,) if hints.gain_mm_mv else printed.gains_mm_mv,
    )


def _name(seen: Survey, arrangement: Arrangement) -> str:
    strips = len(seen.lines_mm) - arrangement.rows
    return f"{arrangement.rows}x{arrangement.count}" + f"+{strips}" * bool(strips)


def _agrees(other: Arrangement, best: Arrangement, naming: Naming) -> bool:
    """Whether a rival comes to the same thing, as free naming does when the labels are in the usual order."""
    same_shape = (other.rows, other.count, other.continuous) == (best.rows, best.count, best.continuous)
    return same_shape and all(name in (None, naming.names[slot]) for slot, name in other.names.items())


def _doubts(
    seen: Survey, arrangement: Arrangement, naming: Naming, margin: float, named_in_text: str | None
) -> Iterator[Reason]:
    name, slots = _name(seen, arrangement), len(arrangement.names)
    sums_hold = bool(arrangement.limb_mismatches) and max(arrangement.limb_mismatches) < SUMS_HOLD
    needed = 1 if arrangement.continuous else math.ceil(slots / (4 if sums_hold else 2))
    if margin < SAFE_MARGIN:
        yield Reason("layout_uncertain", f"The page looks like a {name} layout, but another one fits nearly as well.")
    elif naming.confirmed + (named_in_text in naming.names.values()) < needed and not naming.doubts:
        message = f"Only {naming.confirmed} lead labels are legible: too few to be sure that the layout is {name}."
        yield Reason("labels_illegible", message)
    if not arrangement.continuous and slots not in USUAL_LEAD_COUNTS:
        yield Reason("page_cut", f"The page shows {slots} leads, which no cardiograph prints: rows may be missing.")
    if not arrangement.continuous and np.ptp(seen.ends_mm[: arrangement.rows], axis=0).max() > MOST_RAGGED_MM:
        yield Reason(
            "page_cut", "Some rows are much shorter than others: a part of the page may be torn off or covered."
        )
    widths_mm = [right - left for left, right in arrangement.columns.spans_mm]
    if widths_mm[0] > max(widths_mm[1:], default=math.inf) + FOOT_MM:
        yield Reason("layout_uncertain", "The first column is longer than the others: it is unclear where it begins.")
    if _is_short_by_guess(arrangement):
        yield Reason("layout_uncertain", "The last column is short, and nothing shows where the columns join.")
    if not _joins_are_borne_out(arrangement):
        yield Reason(
            "layout_uncertain", "Nothing shows where one column ends and the next begins: a fold may hide a part."
        )


def _orientation_doubts(seen: Survey, naming: Naming, scale: Scale) -> Iterator[Reason]:
    only_symmetric = all(lead in SYMMETRIC_LABELS for lead in naming.names.values())
    if only_symmetric and not seen.pulses and "text" not in scale.speed_source:
        yield Reason("orientation_unknown", "Nothing on the page shows which way up it is.")


def _is_short_by_guess(arrangement: Arrangement) -> bool:
    """Labels that stand far into their columns stretch them all, at the cost of the last. A crop leaves usual ones."""
    *others_mm, last_mm = (right - left for left, right in arrangement.columns.spans_mm)
    if not others_mm or arrangement.columns.marked > 0.5:
        return False
    is_usual = abs(others_mm[-1] * arrangement.count - WHOLE_ROW_MM) < FOOT_MM
    return last_mm < others_mm[-1] - FOOT_MM and not is_usual


def _joins_are_borne_out(arrangement: Arrangement) -> bool:
    """By marks, by the usual length of a row, or by labels that stand right after them."""
    columns = arrangement.columns
    spans_mm = columns.spans_mm
    if len(spans_mm) == 1 or columns.marked > 0.5 or abs(spans_mm[-1][1] - spans_mm[0][0] - WHOLE_ROW_MM) < 6:
        return True
    indents_mm = [label.box_mm.left - spans_mm[k][0] for (_, k), label in arrangement.labels.items() if k]
    return bool(indents_mm) and -2.5 < float(np.median(indents_mm)) < 4.5


def _with_leads(seen: Survey, arrangement: Arrangement, naming: Naming) -> list[Pulse]:
    """The pulses, each of which serves the column that it stands before, or else its whole row."""
    spans_mm = arrangement.columns.spans_mm

    def served(pulse: Pulse) -> Pulse:
        in_row = [slot for slot in naming.names if slot[0] == pulse.row]
        before = [(row, k) for row, k in in_row if k and abs(spans_mm[k][0] - pulse.box_mm.right) < 6]
        is_chest = [_is_chest(naming.names[slot]) for slot in before or in_row]
        return replace(pulse, serves="chest" if all(is_chest) else "both" if any(is_chest) else "limb")

    return [served(pulse) for pulse in seen.pulses]


def _is_chest(lead: str) -> bool:
    return lead.startswith("V")


def _regions(
    seen: Survey, arrangement: Arrangement, naming: Naming, scale: Scale, same_seconds: bool
) -> Iterator[Region]:
    spans_mm, seconds_per_mm = arrangement.columns.spans_mm, scale.map_scale / scale.speed_mm_s

    def rounded_mm(map_mm: float) -> float:
        """A length is round in true millimetres, which a gridless map's are not."""
        return round_length_mm(map_mm * scale.map_scale) / scale.map_scale

    if len(spans_mm) == 1 and not arrangement.continuous:  # with no join to go by, a row's last bit is easily missed
        ((left_mm, right_mm),) = spans_mm
        spans_mm = ((left_mm, max(right_mm, left_mm + rounded_mm(right_mm - left_mm))),)
    widths_mm = [right - left for left, right in spans_mm]
    if arrangement.columns.set_apart and (true_mm := column_length_mm(seen, arrangement.columns, scale.map_scale)):
        widths_mm = [true_mm / scale.map_scale] * len(spans_mm)
    # Where plain joins show that the first column has lost its beginning, the others keep their times.
    lost_mm = widths_mm[1] - widths_mm[0] if len(widths_mm) > 2 and arrangement.columns.marked > 0.5 else 0.0
    lost_mm *= lost_mm > 2 * END_SLACK_MM and not arrangement.columns.set_apart
    halves_mm = np.diff(seen.lines_mm) / 2 if len(seen.lines_mm) > 1 else np.array([LONE_ROW_HEIGHT_MM / 2])
    shifts_mm = row_shifts_mm(seen, arrangement, naming.names, same_seconds).tolist()
    run_on_mm = 0.0
    for (row, column), name in sorted(
        naming.names.items(), key=lambda item: (item[0][0] >= arrangement.rows, item[0][::-1])
    ):
        is_strip = row >= arrangement.rows
        left_mm, right_mm = (edge_mm + shifts_mm[row] for edge_mm in spans_mm[column])
        start_mm = lost_mm * (column == 0) if same_seconds else lost_mm + sum(widths_mm[:column])
        if is_strip or arrangement.continuous:
            own_left_mm, own_right_mm = seen.ends_mm[row].tolist()
            # A pulse may indent a row. One that begins before most others has run on into a stain or a grid line.
            is_apart = own_left_mm - left_mm > 2 or (len(seen.lines_mm) == 2 and left_mm - own_left_mm > 2)
            left_mm = own_left_mm if arrangement.continuous and is_apart else left_mm
            # A flat end may seem to run on along a black grid line.
            last_mm = spans_mm[-1][1] + shifts_mm[row]
            runs_on = -2 < own_right_mm - last_mm < (LONGEST_FALSE_END_MM if is_strip else 2)
            right_mm = last_mm if runs_on else own_right_mm
        if arrangement.continuous:
            length_mm = right_mm - left_mm if row == 0 and is_indented(seen) else rounded_mm(right_mm - left_mm)
            start_mm, run_on_mm = run_on_mm, run_on_mm + max(length_mm, 0)  # a tear may take a whole row
        line_mm = seen.lines_mm[row]
        above_mm, below_mm = halves_mm[max(row - 1, 0)], halves_mm[min(row, len(halves_mm) - 1)]
        yield Region(
            lead=name.lstrip("-"),
            box_mm=Box(left_mm, line_mm - float(above_mm), max(right_mm, left_mm + 1), line_mm + float(below_mm)),
            start_s=start_mm * seconds_per_mm,
            zero_mm=line_mm,
            gain_mm_mv=scale.chest_gain_mm_mv if _is_chest(name) else scale.gain_mm_mv,
            row=row,
            is_strip=is_strip,
            inverted=name.startswith("-"),
        )


def _picture(ink: Ink, proposal: Layout) -> Pixels:
    picture: Pixels = cv2.cvtColor(cv2.convertScaleAbs(1 - ink.trace, alpha=255), cv2.COLOR_GRAY2RGB)
    for region in proposal.regions:
        box = region.box_mm
        left, top, right, bottom = (round(mm * ink.px_per_mm) for mm in (box.left, box.top, box.right, box.bottom))
        cv2.rectangle(picture, (left, top), (right, bottom), (0, 90, 220), 2)
        caption = f"{region.lead} from {region.start_s:.2f} s, {region.gain_mm_mv:g} mm/mV"
        cv2.putText(picture, caption, (left + 8, top + 24), cv2.FONT_HERSHEY_SIMPLEX, 0.7, (0, 90, 220), 2)
    return picture
