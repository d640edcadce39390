"""Rejects a document that shows no ECG. One that does, however badly, is left to be held."""

from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np

from ecgbridge.sdk import Context, Ink, Reading, Reason, hookimpl
from ecgbridge_plugins.check.blur import is_blurred_print
from ecgbridge_plugins.inking.reading import marked_ink, read_ink
from ecgbridge_plugins.lettering.labels import LEAD_LABELS, read_labels

PIECE_MM = 8.0  # a third of a second in one piece: no letter or speck is taken for that
PIECE_ON_GRID_MM = 3.0  # black lines cut a pale trace into pieces
WAVE_MM = 0.8  # and a piece that is flatter than this is a rule
LEAST_ON_GRID_MM = 20.0
LEAST_LABELS, MOST_LABELS = 4, 40
LEAST_WITHOUT_GRID_MM = 150.0  # a drawing or a photograph has the odd wavy line too
LEAST_LABELLED_MM = 90.0  # with a lead's name on the page, as on a torn strip


@hookimpl
def check(readings: tuple[Reading, ...], context: Context) -> list[Reason]:
    readings = tuple(replace(one, ink=marked_ink(one.page, one.paper, one.ink, context)) for one in readings)
    if not readings or any(_shows_ecg(reading) for reading in readings):
        return []
    if any(is_blurred_print(reading.page) for reading in readings):
        return [Reason("page_blurred", "The page shows rows of something, too blurred to read. Scan it again.")]
    on_grid = any(reading.paper.scale_source == "grid" for reading in readings)
    seen = "The page has a grid, but no traces on it." if on_grid else "The page has no ECG grid and no rows of traces."
    return [Reason("not_an_ecg", seen, action="reject")]


def _shows_ecg(reading: Reading) -> bool:
    if reading.quality.trusted:
        return True
    if not reading.paper.is_to_scale:
        least_mm = LEAST_LABELLED_MM if _lead_labels(reading) else LEAST_WITHOUT_GRID_MM
        return any(_trace_length_mm(ink, PIECE_MM) > least_mm for ink in _both_ways(reading))
    return (
        _stacked_pulses(reading.ink) >= 3
        or any(_trace_length_mm(ink, PIECE_ON_GRID_MM) > LEAST_ON_GRID_MM for ink in _both_ways(reading))
        or _lead_labels(reading) >= LEAST_LABELS
    )


def _both_ways(reading: Reading) -> Iterator[Ink]:
    """A reading that is of no use may be of the page on its side."""
    yield reading.ink
    yield read_ink(reading.page, reading.paper.turned(1))


def _lead_labels(reading: Reading) -> int:
    """How many leads are plainly named on the sheet, as where the traces have faded."""
    places_mm = [mark.box_mm.centre for mark in reading.ink.marks or () if mark.kind == "label"][:MOST_LABELS]
    chances = read_labels(reading.page, reading.paper, places_mm)[:, : len(LEAD_LABELS)]
    return int(np.count_nonzero(chances.max(axis=0, initial=0) > 0.9))


def _stacked_pulses(ink: Ink) -> int:
    """How many pulses stand one below the other, as before rows whose traces have faded."""
    lefts_mm = np.array([m.box_mm.left for m in ink.marks or () if m.kind == "pulse" and 4 < m.box_mm.height < 23])
    return int((np.abs(lefts_mm[:, None] - lefts_mm) < 2).sum(axis=1).max(initial=0))


def _trace_length_mm(ink: Ink, piece_mm: float) -> float:
    _, _, stats, _ = cv2.connectedComponentsWithStats((ink.trace > 0.3).astype(np.uint8))
    width_mm, height_mm = stats[1:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].T / ink.px_per_mm
    return float(width_mm[(width_mm > piece_mm) & (height_mm > WAVE_MM)].sum())
