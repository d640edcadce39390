"""Rejects a document that shows no ECG. One that does, however badly, is left to be held."""

import cv2
import numpy as np

from ecgbridge.sdk import Ink, Reading, Reason, hookimpl

PIECE_MM = 8.0  # a third of a second in one piece: no letter or speck is taken for that
WAVE_MM = 0.8  # and a piece that is flatter than this is a rule
LEAST_ON_GRID_MM = 20.0
LEAST_WITHOUT_GRID_MM = 150.0  # a drawing or a photograph has the odd wavy line too


@hookimpl
def check(readings: tuple[Reading, ...]) -> list[Reason]:
    if not readings or any(_shows_ecg(reading) for reading in readings):
        return []
    on_grid = any(reading.paper.scale_source == "grid" for reading in readings)
    seen = "The page has a grid, but no traces on it." if on_grid else "The page has no ECG grid and no rows of traces."
    return [Reason("not_an_ecg", seen, action="reject")]


def _shows_ecg(reading: Reading) -> bool:
    if reading.quality.trusted:
        return True
    length_mm = _trace_length_mm(reading.ink)
    if reading.paper.scale_source != "grid":
        return length_mm > LEAST_WITHOUT_GRID_MM
    return length_mm > LEAST_ON_GRID_MM or sum(mark.kind == "pulse" for mark in reading.ink.marks or ()) >= 2


def _trace_length_mm(ink: Ink) -> float:
    _, _, stats, _ = cv2.connectedComponentsWithStats((ink.trace > 0.3).astype(np.uint8))
    width_mm, height_mm = stats[1:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].T / ink.px_per_mm
    return float(width_mm[(width_mm > PIECE_MM) & (height_mm > WAVE_MM)].sum())
