"""The page's printed text: a PDF's own where it has any, and RapidOCR's recogniser for the rest."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from pydantic import Field

from ecgbridge.sdk import Box, Context, Ink, Page, PaperMap, PluginOptions, TextLine, hookimpl
from ecgbridge_plugins.inking.reading import marked_ink
from ecgbridge_plugins.lettering.labels import lead_named
from ecgbridge_plugins.lettering.measurement_text import printed_measurements
from ecgbridge_plugins.lettering.scale_text import printed_scale
from ecgbridge_plugins.sheet.flatten import flatten
from ecgbridge_plugins.sheet.shading import darkness_planes
from ecgbridge_plugins.text.finding import find_runs, shared_mm2, with_marked
from ecgbridge_plugins.text.own_text import own_text
from ecgbridge_plugins.text.patient_id import with_patient_id
from ecgbridge_plugins.text.reading import RunReader
from ecgbridge_plugins.text.search import LEGIBLE, search

PX_PER_MM = 8
MIN_PX_PER_MM = 6.0  # coarser ink does not part the rows of a table
MAX_MARKS = 200  # bounds the work on a page of a book
ID_SHARE = 0.1  # of the budget, spent besides on the patient's ID: three or four runs
PX_PER_CHARACTER = 12  # at the recogniser's input


class Options(PluginOptions):
    max_characters: int = Field(450, ge=0)
    """About so many are recognised in one call, second readings included. A hundred take 0.15 CPU seconds."""


@hookimpl
def text(
    page: Page, paper: PaperMap, ink: Ink, box_mm: Box | None, options: Options, context: Context
) -> Sequence[TextLine]:
    ink, own = marked_ink(page, paper, ink, context), own_text(page, paper)
    if not (_makes_sense(own) or (ink.strokes_mm and any(lead_named(line.text) for line in own))):
        own = []  # a font without a Unicode table gives gibberish
    wanted = [line for line in own if box_mm is None or box_mm.contains(*line.box.centre)]
    if own and ink.strokes_mm:
        return wanted

    marked = [mark.box_mm for mark in ink.marks or () if mark.kind == "text"][:MAX_MARKS]
    runs = with_marked(_runs(page, paper, ink), [] if ink.strokes_mm else marked)
    runs = [run for run in runs if not any(line.box.contains(*run.centre) for line in own)]
    reader, budget_px = RunReader(page, paper), options.max_characters * PX_PER_CHARACTER
    if box_mm is None:
        is_marked = [bool(ink.strokes_mm) or any(shared_mm2(run, box) for box in marked) for run in runs]
        lines = search(runs, is_marked, reader, budget_px)
        return [*wanted, *with_patient_id(lines, [*compress(runs, is_marked)], reader, round(ID_SHARE * budget_px))]
    inside = sorted((run for run in runs if box_mm.contains(*run.centre)), key=lambda run: run.top)
    read = [reader.confirmed(reader.read(run)) for run in inside if reader.spent_px < budget_px]
    return [*wanted, *(line for line in read if line.confidence >= LEGIBLE)]


def _makes_sense(lines: Sequence[TextLine]) -> bool:
    return bool(printed_scale(lines).speeds_mm_s or printed_measurements(lines))


def _runs(page: Page, paper: PaperMap, ink: Ink) -> list[Box]:
    if ink.darkness is not None and ink.px_per_mm >= MIN_PX_PER_MM and not ink.strokes_mm:
        return find_runs(ink.darkness, ink.px_per_mm, ink.trace)
    beyond_grid = darkness_planes(flatten(page, paper, PX_PER_MM), PX_PER_MM)[1]
    return find_runs(beyond_grid * np.float32(1 / 255), PX_PER_MM)
