"""Whose ink is it, where tall complexes reach into the next row? A small network decides, one row at a time."""

from collections.abc import Sequence

import cv2
import numpy as np

from ecgbridge.sdk import Floats
from ecgbridge_plugins.models import network
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM

SQUEEZE = 4  # contested strokes are steep, so height can be coarse; that lets the network see a whole complex
BLOCK_PX = 16  # the network halves its picture four times
DISTANCE_UNIT_MM = 20.0
BASELINE_RIDGE_MM = 1.5


def ownership(band: Floats, baseline_px: Floats, other_baselines_px: Sequence[Floats]) -> Floats:
    """For a (rows, columns) band of ink: the chance that each cell's ink is this baseline's trace.

    The band's height is a multiple of `SQUEEZE * BLOCK_PX`. Baselines are (columns,), in rows of the band.
    """
    planes = network_input(band, baseline_px, other_baselines_px)
    width = band.shape[1]
    (logit,) = network("ownership")(np.pad(planes, ((0, 0), (0, 0), (0, -width % BLOCK_PX)))[None])
    chance = 1 / (1 + np.exp(-np.clip(logit[0, 0, :, :width], -20, 20)))
    full: Floats = cv2.resize(chance, band.shape[::-1], interpolation=cv2.INTER_LINEAR)
    return full


def squeezed(band: Floats) -> Floats:
    low: Floats = cv2.resize(band, (band.shape[1], len(band) // SQUEEZE), interpolation=cv2.INTER_AREA)
    return low


def network_input(band: Floats, baseline_px: Floats, other_baselines_px: Sequence[Floats]) -> Floats:
    """(4, rows / SQUEEZE, columns): ink, height above the baseline, a ridge along it, ridges along the others."""
    ink = squeezed(band)
    y_px = (np.arange(len(ink), dtype=np.float32)[:, None] + 0.5) * SQUEEZE - 0.5

    def below_mm(baseline: Floats) -> Floats:
        return (y_px - baseline.astype(np.float32)) / np.float32(INK_PX_PER_MM)

    def ridge(baseline: Floats) -> Floats:
        return np.maximum(1 - np.abs(below_mm(baseline)) / (2 * BASELINE_RIDGE_MM), 0)

    others = sum((ridge(other) for other in other_baselines_px), np.zeros_like(ink))
    return np.stack([2 * ink, np.tanh(below_mm(baseline_px) / DISTANCE_UNIT_MM), ridge(baseline_px), others])
