"""The name of each lead in an arrangement, and the doubts that its labels leave."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ecgbridge.sdk import CHEST_LEADS, Box, Page, PaperMap, Reason
from ecgbridge_plugins.layout.arrangements import EXTRA_LEADS, Arrangement, Slot
from ecgbridge_plugins.layout.joins import column_waves
from ecgbridge_plugins.layout.survey import Label, Survey
from ecgbridge_plugins.layout.weighing import doubt
from ecgbridge_plugins.lettering.labels import LEAD_LABELS, read_labels
from ecgbridge_plugins.signals.redundancy import LIMB_VECTORS

CERTAIN, SURE, LIKELY = 0.98, 0.9, 0.5
SAME_TRACE = 0.35  # the difference of two printings of one signal, against its size
MISREAD, OUT_OF_ORDER = 5.5, 2.0  # log-odds for the usual order against a label: one that cannot be true, and any other
UNNAMED = "unnamed"  # alone, the name of a strip that bears no label


@dataclass(frozen=True)
class Naming:
    names: dict[Slot, str]
    """Of the columns' slots and the strips'."""
    confirmed: int
    """How many of them a label bears out."""
    doubts: tuple[Reason, ...]


def with_missing_labels(page: Page, paper: PaperMap, survey: Survey, arrangement: Arrangement) -> dict[Slot, Label]:
    """Look again where labels should be: a trace that runs through one hides it from the first search."""
    labels = {slot: label for slot, label in arrangement.labels.items() if label.chance(label.likeliest) > LIKELY}
    if not labels:
        return arrangement.labels
    lefts_mm = [left for left, _ in arrangement.columns.spans_mm]
    slots = [*arrangement.names, *((row, 0) for row in range(arrangement.rows, len(survey.lines_mm)))]
    for row, column in (slot for slot in slots if slot not in labels):
        alike = [(s, label.box_mm) for s, label in labels.items() if (s[1] == 0) == (column == 0)]
        alike = alike or [(s, label.box_mm) for s, label in labels.items()]
        x_mm = lefts_mm[column] + np.median([box.centre[0] - lefts_mm[k] for (_, k), box in alike])
        in_row = [label.box_mm.centre[1] for (r, _), label in labels.items() if r == row]
        offsets = [label.box_mm.centre[1] - survey.lines_mm[r] for (r, _), label in labels.items()]
        y_mm = np.median(in_row) if in_row else survey.lines_mm[row] + np.median(offsets)
        places = np.array([x_mm, y_mm]) + np.array([(0, 0), (-1.2, 0), (1.2, 0), (0, -1.5), (0, 1.5)])
        chances = read_labels(page, paper, places)
        best = np.argsort(chances[:, : len(LEAD_LABELS)].sum(axis=1))[-2:]
        x_mm, y_mm = places[best].mean(axis=0).tolist()
        label = Label(Box(x_mm - 2, y_mm - 1.5, x_mm + 2, y_mm + 1.5), chances[best].mean(axis=0))
        if label.chance(label.likeliest) > LIKELY:
            labels[row, column] = label
    return labels


def name_leads(
    survey: Survey, arrangement: Arrangement, labels: dict[Slot, Label], simultaneous: bool, named_in_text: str | None
) -> Naming:
    names: dict[Slot, str] = {}
    doubts: list[Reason] = []
    extras = [label.chance(label.likeliest) for label in labels.values() if label.likeliest in EXTRA_LEADS]
    order = _printed_order(arrangement, labels)
    borne_out = {name for slot, name in order.items() if name and slot in labels and labels[slot].chance(name) > LIKELY}
    for slot, expected in order.items():
        label = labels.get(slot)
        read = label.likeliest if label and label.chance(label.likeliest) > SURE else None
        if expected is None and len(order) == 1:
            read = read or named_in_text
        moved, may_be_moved = (_names_extra(label, expected, extras, chance) for chance in (CERTAIN, LIKELY))
        if expected is None or moved:
            expected = read
        elif label and ((read and label.chance(expected) < 0.002) or may_be_moved):
            # No page has a lead twice, and no limb lead in another's place leaves their sums whole.
            is_misread = read in borne_out or (arrangement.sums_hold and {read, expected} <= LIMB_VECTORS.keys())
            message = f"The label at the place of lead {expected} reads {label.likeliest}. Check which lead it is."
            log_odds = MISREAD if is_misread and not arrangement.continuous else 0 if may_be_moved else OUT_OF_ORDER
            doubts += doubt("label_mismatch", message, log_odds, expected.lstrip("-"), label.box_mm)
        if expected is None and len(survey.lines_mm) == 1 and (label is None or label.is_cut):
            expected = UNNAMED
        elif expected is None or (expected in names.values() and not arrangement.continuous):
            expected = f"{UNNAMED} {len(names) + 1}"
            doubts.append(_unnamed(slot, expected))
        names[slot] = expected
    doubts += _among_extras(names, labels)
    for row in range(arrangement.rows, len(survey.lines_mm)):
        name = _strip_name(survey, arrangement, names, row, labels.get((row, 0)), simultaneous)
        names[row, 0] = name or f"{UNNAMED} {len(names) + 1}"
        doubts += [] if name else [_unnamed((row, 0), names[row, 0])]
    confirmed = sum(names[slot] in LEAD_LABELS and label.chance(names[slot]) > LIKELY for slot, label in labels.items())
    return Naming(names, confirmed, tuple(doubts))


def _printed_order(arrangement: Arrangement, labels: dict[Slot, Label]) -> dict[Slot, str | None]:
    """The arrangement's order, unless plain labels show that some of its leads have changed places."""
    names = arrangement.names
    plain = {slot: label.likeliest for slot, label in labels.items() if label.chance(label.likeliest) > CERTAIN}
    moved = {slot: name for slot, name in plain.items() if names.get(slot) not in (None, name)}
    is_exchange = sorted(moved.values()) == sorted(str(names[slot]) for slot in moved)
    are_strokes = arrangement.sums_hold and "II" in moved.values()  # I, II and III are easily miscounted
    return names | moved if is_exchange and not are_strokes else names


def _names_extra(label: Label | None, expected: str | None, extras: list[float], least: float) -> bool:
    """Whether a chest lead's place has an extra lead's label. `extras` are the chances of all such on the page."""
    if not label or expected not in CHEST_LEADS or label.likeliest not in EXTRA_LEADS:
        return False
    # One label alone may be a 3 misread as an 8, or a stroke taken for an R.
    is_backed = sum(chance > least for chance in extras) > 1 or label.likeliest == f"{expected}R"
    return is_backed and label.chance(label.likeliest) > least


def _among_extras(names: dict[Slot, str], labels: dict[Slot, Label]) -> Iterator[Reason]:
    """Where all other leads of its column were moved, a V4 is as likely a V4R whose R lies under the trace."""
    for slot, name in names.items():
        others = [other for place, other in names.items() if place[1] == slot[1] and place != slot]
        if f"{name}R" in EXTRA_LEADS and len(others) > 1 and set(others) <= set(EXTRA_LEADS):
            message = f"Lead {name} stands among extra leads, and may be {name}R. Check its label."
            yield Reason("label_mismatch", message, lead=name, box_mm=labels[slot].box_mm if slot in labels else None)


def _unnamed(slot: Slot, stand_in: str) -> Reason:
    message = f"No legible label says which lead the trace in row {slot[0] + 1}, column {slot[1] + 1} is."
    return Reason("lead_unnamed", message, lead=stand_in)


def _strip_name(
    survey: Survey, arrangement: Arrangement, names: dict[Slot, str], row: int, label: Label | None, simultaneous: bool
) -> str | None:
    """A strip repeats one of the leads above it. Its label decides between leads that look alike."""
    differences: dict[str, float] = {}
    spans_mm = arrangement.columns.spans_mm
    for (other, column), name in names.items():
        if other < arrangement.rows:
            left_mm, right_mm = spans_mm[column]
            start_mm = spans_mm[0][0] if simultaneous else left_mm
            lead = column_waves(survey, [other], (left_mm, right_mm))[0]
            strip = column_waves(survey, [row], (start_mm, start_mm + right_mm - left_mm))[0]
            length = min(len(lead), len(strip))
            # Not squared, or a label that was taken for a stroke would outweigh all the rest.
            off, *sizes = (float(np.abs(wave).mean()) for wave in (lead[:length] - strip[:length], lead, strip))
            differences[name] = off / (max(sizes) + 1e-3)

    def odds(name: str) -> float:
        said = np.log(0.02 + label.chance(name)) if label and name in LEAD_LABELS else 0.0
        return float(said - 4 * np.log(0.05 + min(differences.get(name, 0.7), 0.7)) + (name == "II"))

    best, second = sorted({*differences, *LEAD_LABELS}, key=lambda name: (odds(name), name), reverse=True)[:2]
    labelled = label is not None and best in LEAD_LABELS and label.chance(best) > LIKELY
    return best if (labelled or differences.get(best, 1) < SAME_TRACE) and odds(best) - odds(second) > 1 else None
