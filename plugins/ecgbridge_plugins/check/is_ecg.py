"""Rejects a document that shows no ECG. One that does, however badly, is left to be held."""

import cv2
import numpy as np

from ecgbridge.sdk import Ink, PaperMap, Reading, Reason, hookimpl

LONG_TRACE_MM = 25.0  # a second of signal in one piece: no letter, rule or speck is taken for that
LEAST_TRACE_MM = {"grid": 12.0, "no grid": 150.0}


@hookimpl
def check(readings: tuple[Reading, ...]) -> list[Reason]:
    if not readings or any(_shows_ecg(reading) for reading in readings):
        return []
    on_grid = any(reading.paper.scale_source == "grid" for reading in readings)
    seen = "The page has a grid, but no traces on it." if on_grid else "The page has no ECG grid and no rows of traces."
    return [Reason("not_an_ecg", seen, action="reject")]


def _shows_ecg(reading: Reading) -> bool:
    return reading.quality.trusted or _trace_length_mm(reading.ink) > _least_mm(reading.paper)


def _least_mm(paper: PaperMap) -> float:
    return LEAST_TRACE_MM["grid" if paper.scale_source == "grid" else "no grid"]


def _trace_length_mm(ink: Ink) -> float:
    _, _, stats, _ = cv2.connectedComponentsWithStats((ink.trace > 0.4).astype(np.uint8))
    widths_mm = stats[1:, cv2.CC_STAT_WIDTH] / ink.px_per_mm
    return float(widths_mm[widths_mm > LONG_TRACE_MM].sum())
