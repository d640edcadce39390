"""The name of each lead in an arrangement, and the doubts that its labels leave."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ecgbridge.sdk import CHEST_LEADS, Box, Page, PaperMap, Reason, TextLine
from ecgbridge_plugins.layout.arrangements import EXTRA_LEADS, SUMS_HOLD, Arrangement, Slot, limb_mismatches
from ecgbridge_plugins.layout.joins import column_waves
from ecgbridge_plugins.layout.survey import Label, Survey
from ecgbridge_plugins.layout.weighing import PLAIN, doubt
from ecgbridge_plugins.lettering.labels import LEAD_LABELS, read_caption, read_labels
from ecgbridge_plugins.signals.redundancy import LIMB_VECTORS

SURE, LIKELY = 0.9, 0.5
EXCHANGED = 0.7  # two labels are seldom both misread, each as the other
SAME_TRACE = 0.35  # the difference of two printings of one signal, against its size
MISREAD, HIDDEN_R = 0.001, 0.03  # the chance of a label, whatever was printed; and of a V4 where a trace crosses V4R
# In log-odds, for a lead other than the usual one at its place:
RIGHT_SIDED, EXTRA, BESIDE_EXTRAS, ANY_OTHER = -3.5, -10.5, -0.5, -8.5
TWICE = -4.5  # no page has a lead twice, and no limb lead in another's place leaves their sums whole
LONE_MINUS = -5.0  # for -aVR alone on a strip: its sign is rather a bit of the grid
OUT_OF_ORDER = -6.0  # for chest leads that have changed places
AMONG_EXTRAS = -5.0  # for the usual lead, where all others of its column were moved
UNNAMED = "unnamed"  # alone, the name of a strip that bears no label


@dataclass(frozen=True)
class Naming:
    names: dict[Slot, str]
    """Of the columns' slots and the strips'."""
    confirmed: int
    """How many of them a label bears out."""
    doubts: tuple[Reason, ...]


def with_missing_labels(
    page: Page, paper: PaperMap, survey: Survey, arrangement: Arrangement, lines: Sequence[TextLine]
) -> dict[Slot, Label]:
    """Look again where labels should be: a trace that runs through one hides it from the first search."""
    is_named = any(label.chance(label.likeliest) > SURE for label in arrangement.labels.values())
    if len(survey.lines_mm) == 1 and not is_named and (caption := read_caption(page, paper, lines)):
        return {(0, 0): Label(*caption)}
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
    order = _printed_order(survey, arrangement, labels)
    moved = [slot for slot, name in order.items() if name != arrangement.names[slot] and name in CHEST_LEADS]
    said = [[labels[slot].chance(str(each[slot])) + MISREAD for each in (order, arrangement.names)] for slot in moved]
    if said:  # no sums bear these out, and a blurred 5 and 6 may each read as the other
        log_odds = OUT_OF_ORDER - np.diff(np.log(said)).sum()
        doubts += doubt("label_mismatch", "Chest leads seem to be out of order.", log_odds)
    is_alone = len(survey.lines_mm) == 1 == len(order)
    for slot, expected in order.items():
        label, odds = labels.get(slot), _odds(slot, order, labels, arrangement)
        name = max(odds, key=odds.__getitem__)
        rival = max(odds.keys() - {name}, key=odds.__getitem__)
        log_odds = odds[name] - float(special.logsumexp([odds[other] for other in odds if other != name]))
        if expected is None and log_odds < (PLAIN if is_alone else 0):
            name = (named_in_text or UNNAMED) if is_alone else f"{UNNAMED} {len(names) + 1}"
            doubts += [] if is_alone and (named_in_text or not label or label.is_cut) else [_unnamed(slot, name)]
        elif log_odds < PLAIN or (label and label.likeliest != name):
            message = f"The label of lead {name} may read {rival}. Check which lead it is."
            doubts += doubt("label_mismatch", message, log_odds, name.lstrip("-"), label.box_mm if label else None)
        if name in names.values() and not arrangement.continuous:
            doubts.append(_unnamed(slot, name := f"{UNNAMED} {len(names) + 1}"))
        names[slot] = name
    for row in range(arrangement.rows, len(survey.lines_mm)):
        lead = _strip_name(survey, arrangement, names, row, labels.get((row, 0)), simultaneous)
        names[row, 0] = lead or f"{UNNAMED} {len(names) + 1}"
        doubts += [] if lead else [_unnamed((row, 0), names[row, 0])]
    confirmed = sum(names[slot] in LEAD_LABELS and label.chance(names[slot]) > LIKELY for slot, label in labels.items())
    return Naming(names, confirmed, tuple(doubts))


def _printed_order(survey: Survey, arrangement: Arrangement, labels: dict[Slot, Label]) -> dict[Slot, str | None]:
    """The arrangement's order, unless plain labels show that some of its leads have changed places.

    The limb leads' sums outweigh labels: I, II and III are easily miscounted, and programs misprint aVR and aVL.
    """
    names = arrangement.names
    plain = {slot: label.likeliest for slot, label in labels.items() if label.chance(label.likeliest) > EXCHANGED}
    moved = {slot: name for slot, name in plain.items() if names.get(slot) not in (None, name)}
    moved = {s: name for s, name in moved.items() if names[s] in moved.values()}  # any other is misread
    is_exchange = sorted(moved.values()) == sorted(str(names[slot]) for slot in moved)
    if not (moved and is_exchange):
        return names
    pairs = zip(arrangement.limb_mismatches, limb_mismatches(survey, names | moved, arrangement.columns), strict=False)
    belied = [column for column, (usual, printed) in enumerate(pairs) if usual < min(SUMS_HOLD, printed / 2)]
    return names | {slot: name for slot, name in moved.items() if slot[1] not in belied}


def _odds(
    slot: Slot, order: dict[Slot, str | None], labels: dict[Slot, Label], arrangement: Arrangement
) -> dict[str, float]:
    """For each name that the slot may have, the logarithm of its posterior but for a constant."""
    expected, label = order[slot], labels.get(slot)
    others = {s: each for s, each in labels.items() if s != slot and s in order and not arrangement.continuous}
    taken = {
        order[s] or each.likeliest for s, each in others.items() if each.chance(order[s] or each.likeliest) > LIKELY
    }
    if arrangement.sums_hold:
        taken |= LIMB_VECTORS.keys()
    extras = {s for s, each in others.items() if each.likeliest in EXTRA_LEADS and each.chance(each.likeliest) > SURE}
    column = {s for s in order if s[1] == slot[1] and s != slot}
    neighbours = {others[s].likeliest for s in column & others.keys() if abs(s[0] - slot[0]) == 1}
    is_parted = bool(neighbours) and neighbours.isdisjoint(EXTRA_LEADS)  # from them, by usual labels
    is_beside_extras = bool(extras & column) and expected in CHEST_LEADS[2:] and not is_parted

    def prior(name: str) -> float:
        if name == expected:
            return AMONG_EXTRAS * (len(column) > 1 and column <= extras)
        if expected is None:
            unusual = LONE_MINUS * (name.startswith("-") and len(order) == 1) - (name in EXTRA_LEADS)
            return unusual + 2 * TWICE * (name in taken or name in order.values())
        if name not in EXTRA_LEADS or expected not in CHEST_LEADS:
            return ANY_OTHER + TWICE * (name in taken)
        usual = (
            BESIDE_EXTRAS if is_beside_extras else RIGHT_SIDED if label and (expected, name) == ("V4", "V4R") else EXTRA
        )
        return usual + TWICE * (name in taken)

    def seen(name: str) -> float:
        return (
            label.chance(name) + HIDDEN_R * label.chance(name.rstrip("R") if name[0] == "V" else name) if label else 0
        )

    return {name: prior(name) + math.log(MISREAD + seen(name)) for name in LEAD_LABELS}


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
