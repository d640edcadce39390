"""Finds the rows of traces, and weighs each known layout against labels, joins and the limb leads' sums."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import cv2
import numpy as np
from scipy import special

from ecgbridge.sdk import Box, Context, Ink, Layout, Page, PaperMap, Pixels, Region, hookimpl
from ecgbridge_plugins.inking.reading import marked_ink
from ecgbridge_plugins.layout.arrangements import Arrangement, arrangements
from ecgbridge_plugins.layout.doubts import arrangement_doubts, column_doubts, orientation_doubts, run_on_doubts
from ecgbridge_plugins.layout.joins import END_SLACK_MM, WHOLE_ROW_MM
from ecgbridge_plugins.layout.lengths import column_length_mm, is_indented, round_length_mm
from ecgbridge_plugins.layout.millimetre import find_millimetre
from ecgbridge_plugins.layout.naming import Naming, name_leads, with_missing_labels
from ecgbridge_plugins.layout.pulses import Pulse
from ecgbridge_plugins.layout.scale import STANDARD_SPEED_MM_S, Scale, find_scale
from ecgbridge_plugins.layout.shear import row_shifts_mm
from ecgbridge_plugins.layout.survey import FOOT_MM, Survey, find_labels, survey, uprightness
from ecgbridge_plugins.layout.timing import simultaneous
from ecgbridge_plugins.layout.vector import on_samples
from ecgbridge_plugins.layout.weighing import SHARPNESS, doubt
from ecgbridge_plugins.lettering.scale_text import PrintedScale, printed_scale
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from ecgbridge_plugins.tracing.skeleton import find_rows

CLEARLY_TURNED, CLEARLY_UPRIGHT = -2.0, 3.5  # upright labels, less those upside down
NO_QRS_SHARE, LEAST_INKED = 0.35, 0.75  # of the other rows' steepest slopes; of a row's length
STEEPEST_PLETH_MM = 0.35  # from one column of ink to the next
MOST_PLETH_PEAKEDNESS = 4.0
LEAST_RIVAL = 0.1  # the chance from which another layout is proposed too
SURE_OF_TURN = 0.95
LONE_ROW_HEIGHT_MM = 30.0
LONGEST_FALSE_END_MM = 20.0
TIMING_UNCLEAR = "The columns may show the same seconds, or may follow each other in time."


@hookimpl
def layout(page: Page, paper: PaperMap, ink: Ink, context: Context) -> list[Layout]:
    ink = marked_ink(page, paper, ink, context)
    lines_mm = find_rows(ink)
    labels = find_labels(page, paper, ink, lines_mm) if lines_mm else []
    is_turned = not context.hints.is_upright and uprightness(labels) < CLEARLY_TURNED
    if not lines_mm or is_turned or not (seen := survey(ink, lines_mm, labels, context)):
        return []
    if len(seen.lines_mm) > 1 and any("pleth" in line.text.lower() for line in context.read_text()):
        seen = seen.without(len(seen.lines_mm) - 1)  # were it a lead, its ink would hold the page
    printed = _stated_scale(context)
    seen, found = max(_surveys(seen, printed.lead), key=lambda surveyed: surveyed[1][0].score)
    found = [a for a in found if (a.rows, a.count, len(seen.lines_mm) - a.rows) == context.hints.shape] or found
    proposals = [_proposal(page, paper, ink, seen, found[0], found[1:], printed, context)]
    context.explain("leads", lambda: _picture(ink, proposals[0]))
    rival = next((other for other in found if not _has_columns_of(other, found[0])), None)
    if rival and SHARPNESS * (rival.score - found[0].score) > special.logit(LEAST_RIVAL):
        proposals.append(_proposal(page, paper, ink, seen, rival, found[:1], printed, context))
    return proposals


def _proposal(
    page: Page,
    paper: PaperMap,
    ink: Ink,
    seen: Survey,
    best: Arrangement,
    others: Sequence[Arrangement],
    printed: PrintedScale,
    context: Context,
) -> Layout:
    """Its `confidence` is its chance against the others, lessened where few labels bear it out."""
    repeats = simultaneous(seen, best, printed.speeds_mm_s[0] if printed.speeds_mm_s else STANDARD_SPEED_MM_S)
    same_seconds = repeats > 0
    labels = with_missing_labels(page, paper, seen, best, context.read_text())
    naming = name_leads(seen, best, labels, same_seconds, printed.lead)
    map_scale, map_doubts = find_millimetre(paper, seen, best.columns, printed)
    pulses, are_chest = _with_leads(seen, best, naming), {*map(_is_chest, naming.names.values())}
    scale = find_scale(pulses, printed, map_scale, _swings_mm(seen, best, naming), are_chest)
    turn_doubts = [] if context.hints.is_upright else orientation_doubts(paper, seen, naming, scale)
    rivals = [other.score for other in others if not _agrees(other, best, naming)]
    margin = best.score - float(special.logsumexp(rivals)) if rivals else math.inf
    regions = tuple(_regions(seen, best, naming, scale, same_seconds))
    proposal = Layout(
        name=best.name(len(seen.lines_mm)),
        regions=regions,
        speed_mm_s=scale.speed_mm_s,
        gain_mm_mv=scale.gain_mm_mv,
        speed_source=scale.speed_source,
        gain_source=scale.gain_source,
        map_scale=scale.map_scale,
        confidence=float(special.expit(SHARPNESS * margin)) * (0.5 + 0.5 * naming.confirmed / len(naming.names)),
        doubts=(
            *arrangement_doubts(seen, best, naming, margin, printed.lead),
            *turn_doubts,
            *naming.doubts,
            *doubt("layout_uncertain", TIMING_UNCLEAR, abs(repeats)),
            *(run_on_doubts(seen, regions, map_scale) if best.continuous and not ink.strokes_mm else ()),
            *(() if same_seconds else column_doubts(seen, best.columns, map_scale)),
            *map_doubts,
            *scale.doubts,
        ),
    )
    # A QRS of a page that lies on its side may pass for a lone row, and a piece of baseline for its label.
    is_sure = len(regions) > 1 and naming.confirmed > 0
    is_sure &= math.prod(1 - reason.chance for reason in proposal.doubts) > SURE_OF_TURN
    is_upright = is_sure or uprightness(seen.labels) > min(CLEARLY_UPRIGHT, 0.8 * len(seen.labels) + 0.1)
    is_upright |= "text" in scale.speed_source
    return on_samples(replace(proposal, is_upright=is_upright), ink.strokes_mm)


def _surveys(seen: Survey, named_in_text: str | None) -> Iterator[tuple[Survey, list[Arrangement]]]:
    """Each with its arrangements. An outer row without a QRS may be a lead that is off, a frame or a pleth curve."""
    is_broken = np.isfinite(seen.y_mm).sum(axis=1) < LEAST_INKED * np.ptp(seen.ends_mm, axis=1) * INK_PX_PER_MM
    for row in {0, len(seen.lines_mm) - 1} if len(seen.lines_mm) > 1 else ():
        least_mm = min(NO_QRS_SHARE * np.median(np.delete(seen.steepest_mm, row)), STEEPEST_PLETH_MM)
        is_smooth = seen.peakedness[row] < min(MOST_PLETH_PEAKEDNESS, np.delete(seen.peakedness, row).min() / 1.5)
        if seen.steepest_mm[row] < least_mm or is_smooth or is_broken[row]:
            yield (without := seen.without(row)), arrangements(without, named_in_text)
    yield seen, arrangements(seen, named_in_text)


def _stated_scale(context: Context) -> PrintedScale:
    """What the page says of its scale. A reviewer's figures count as the page's own."""
    printed, hints = printed_scale(context.read_text()), context.hints
    return replace(
        printed,
        speeds_mm_s=(hints.speed_mm_s,) if hints.speed_mm_s else printed.speeds_mm_s,
        gains_mm_mv=(hints.gain_mm_mv,) if hints.gain_mm_mv else printed.gains_mm_mv,
    )


def _agrees(other: Arrangement, best: Arrangement, naming: Naming) -> bool:
    """Whether a rival comes to the same thing, as free naming does when the labels are in the usual order."""
    return _has_columns_of(other, best) and all(
        name in (None, naming.names[slot]) for slot, name in other.names.items()
    )


def _has_columns_of(one: Arrangement, other: Arrangement) -> bool:
    same_shape = (one.rows, one.count, one.continuous) == (other.rows, other.count, other.continuous)
    return same_shape and np.allclose(one.columns.spans_mm, other.columns.spans_mm, atol=FOOT_MM, rtol=0)


def _swings_mm(seen: Survey, arrangement: Arrangement, naming: Naming) -> tuple[float | None, float | None]:
    """The mean of the limb leads, and of the chest leads. None for a kind with too few to say anything."""
    swings_mm: tuple[list[float], list[float]] = [], []
    for row, column in arrangement.names if not arrangement.continuous else ():
        swings_mm[_is_chest(naming.names[row, column])].append(seen.swing_mm(row, arrangement.columns.spans_mm[column]))
    limb_mm, chest_mm = (float(np.mean(each)) if len(each) >= 3 else None for each in swings_mm)
    return limb_mm, chest_mm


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
    # Where plain joins or a usual pitch show that the first column has lost its beginning, the others keep their time.
    is_usual = len(widths_mm) > 1 and abs(widths_mm[1] * len(widths_mm) - WHOLE_ROW_MM) < FOOT_MM
    is_even = is_usual or (len(widths_mm) > 2 and arrangement.columns.marked > 0.5)
    lost_mm = widths_mm[1] - widths_mm[0] if is_even and not arrangement.columns.set_apart else 0.0
    lost_mm *= lost_mm > 2 * END_SLACK_MM
    halves_mm = np.diff(seen.lines_mm) / 2 if len(seen.lines_mm) > 1 else np.array([LONE_ROW_HEIGHT_MM / 2])
    shifts_mm = row_shifts_mm(seen, arrangement, naming.names, same_seconds).tolist()
    run_on_mm = 0.0
    for (row, column), name in sorted(
        naming.names.items(), key=lambda item: (item[0][0] >= arrangement.rows, item[0][::-1])
    ):
        is_strip = row >= arrangement.rows
        left_mm, right_mm = (edge_mm + shifts_mm[row] for edge_mm in spans_mm[column])
        start_mm = lost_mm * (column == 0) if same_seconds else lost_mm + sum(widths_mm[:column])
        if column and not arrangement.columns.set_apart:  # a pulse may take the place of its beginning
            pulses = (pulse.box_mm for pulse in seen.pulses if abs(pulse.box_mm.left - left_mm) < 2 * FOOT_MM)
            covered_mm = max((box.right + FOOT_MM / 2 - left_mm for box in pulses), default=0.0)
            left_mm, start_mm = left_mm + covered_mm, start_mm + covered_mm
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
