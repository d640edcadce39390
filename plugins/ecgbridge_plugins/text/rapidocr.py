"""All print outside the traces: a PDF's own text where it has any, and PP-OCR's reading of the rest."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from pydantic import Field

from ecgbridge.sdk import Box, Context, Ink, Page, PaperMap, PluginOptions, TextLine, hookimpl
from ecgbridge_plugins.inking.reading import marked_ink
from ecgbridge_plugins.lettering.labels import lead_named
from ecgbridge_plugins.lettering.measurement_text import printed_measurements
from ecgbridge_plugins.lettering.scale_text import printed_scale
from ecgbridge_plugins.text.agreement import CLEAR, RunReader
from ecgbridge_plugins.text.finding import Print, Run, blocks, find_runs, missed_runs, overlap

PX_PER_CHARACTER = 18  # at the recogniser's input
WORD_ASPECT = 6
LEGIBLE = 0.4
MARGIN_MM = 3.0


class Options(PluginOptions):
    max_characters: int = Field(2000, ge=0)
    """About so many are recognised in one call, second readings included. A hundred take 0.02 CPU seconds."""


@hookimpl
def text(
    page: Page, paper: PaperMap, ink: Ink, box_mm: Box | None, options: Options, context: Context
) -> Sequence[TextLine]:
    ink, own = marked_ink(page, paper, ink, context), _own_text(page, paper)
    if not (_makes_sense(own) or (ink.strokes_mm and any(lead_named(line.text) for line in own))):
        own = []  # a font without a Unicode table gives gibberish
    wanted = [line for line in own if box_mm is None or box_mm.contains(*line.box.centre)]
    if own and ink.strokes_mm:
        return wanted

    sheet = Print.of(page, paper, ink)

    def is_wanted(run: Run) -> bool:
        is_inside = box_mm is None or box_mm.contains(*run.box.centre)
        return is_inside and not any(line.box.contains(*run.box.centre) for line in own)

    reader = RunReader(sheet, options.max_characters * PX_PER_CHARACTER)
    runs = find_runs(sheet, [_with_margin(box_mm)] if box_mm else blocks(sheet))
    lines = _transcript(filter(is_wanted, runs), reader)
    missed = filter(is_wanted, missed_runs(sheet, [line.box for line in lines if line.confidence >= CLEAR]))
    for line in (line for line in _transcript(missed, reader) if line.confidence >= CLEAR):
        lines = [line, *(known for known in lines if known.confidence >= CLEAR or not overlap(known.box, line.box))]
    return [*wanted, *sorted(lines, key=lambda line: (line.box.top, line.box.left))]


def _transcript(runs: Iterable[Run], reader: RunReader) -> list[TextLine]:
    """Runs in the shape of a word or two come first: they soon show whether the map is the right way up."""
    ordered = sorted(runs, key=lambda run: abs(math.log(run.box.width / run.box.height / WORD_ASPECT)))
    read = (reader.read(run) for run in ordered if reader.can_afford(run))
    return [line for lines in read if any(each.confidence >= LEGIBLE for each in lines) for line in lines if line.text]


def _with_margin(box: Box) -> Box:
    """The detector needs some paper around a line."""
    return Box(box.left - MARGIN_MM, box.top - MARGIN_MM, box.right + MARGIN_MM, box.bottom + MARGIN_MM)


def _makes_sense(lines: Sequence[TextLine]) -> bool:
    return bool(printed_scale(lines).speeds_mm_s or printed_measurements(lines))


def _own_text(page: Page, paper: PaperMap) -> list[TextLine]:
    """The text that a PDF page carries, moved onto the paper."""
    if not page.text:
        return []
    boxes = [line.box for line in page.text]
    corners_px = np.array([[(x, y) for x in (b.left, b.right) for y in (b.top, b.bottom)] for b in boxes])
    corners_mm = paper.to_mm(corners_px.reshape(-1, 2)).reshape(-1, 4, 2)
    centres_mm = corners_mm.mean(axis=1)
    ahead_px = paper.to_px(centres_mm + np.array([1.0, 0.0])) - paper.to_px(centres_mm)
    return [
        TextLine(
            line.text,
            Box(*corners.min(axis=0).tolist(), *corners.max(axis=0).tolist()),
            line.confidence,
            round(line.angle_deg - math.degrees(math.atan2(dy, dx)), 2) % 360,
        )
        for line, corners, (dx, dy) in zip(page.text, corners_mm, ahead_px, strict=True)
    ]
