"""A short look for the patient's ID, in the corner where cardiographs print it."""

from collections.abc import Sequence

from ecgbridge.sdk import Box, TextLine
from ecgbridge_plugins.lettering.id_text import MAX_GAP_MM, has_id_label, printed_ids
from ecgbridge_plugins.text.reading import RunReader
from ecgbridge_plugins.text.search import LEGIBLE, MIN_PRINT_MM, PX_PER_ASPECT

ASPECTS = (3.0, 16.0)  # from "ID:1234" to "Patient ID: 0012345678901"
HEADER_MM = 22.0  # below the topmost print
RIGHT_AS_DOWN = 1 / 12  # an ID stands in the first row, or at the left of the next few


def with_patient_id(
    lines: Sequence[TextLine], runs: Sequence[Box], reader: RunReader, budget_px: int
) -> list[TextLine]:
    """The lines that were read already, with a few of the `runs` besides. An ID among them is read until it is sure."""
    read, limit_px = {line.box: line for line in lines}, reader.spent_px + budget_px
    labelled = next((line for line in lines if has_id_label(line.text)), None)
    for run in _likeliest_first([run for run in runs if run.height >= MIN_PRINT_MM]):
        if labelled is None and run not in read and reader.spent_px + PX_PER_ASPECT * _aspect(run) <= limit_px:
            read[run] = reader.read(run)
            labelled = read[run] if has_id_label(read[run].text) else None
    if labelled:
        read[labelled.box] = reader.confirmed(labelled)
        if not printed_ids([read[labelled.box]]) and (value := _next_right(labelled.box, runs)):
            read[value] = reader.confirmed(read.get(value) or reader.read(value))
    return [line for line in read.values() if line.text and line.confidence >= LEGIBLE]


def _likeliest_first(runs: Sequence[Box]) -> list[Box]:
    fitting = [run for run in runs if ASPECTS[0] <= _aspect(run) <= ASPECTS[1]]
    top_mm = min((run.top for run in fitting), default=0.0)
    return sorted(
        (run for run in fitting if run.top < top_mm + HEADER_MM), key=lambda r: r.top + RIGHT_AS_DOWN * r.left
    )


def _next_right(label: Box, runs: Sequence[Box]) -> Box | None:
    beside = (r for r in runs if label.top < r.centre[1] < label.bottom and 0 < r.left - label.right < MAX_GAP_MM)
    return min(beside, key=lambda run: run.left, default=None)


def _aspect(run: Box) -> float:
    return run.width / run.height
