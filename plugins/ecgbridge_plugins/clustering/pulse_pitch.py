"""How far apart two rows' zero lines lie, by their calibration pulses, each of which stands on its own."""

import cv2
import numpy as np

from ecgbridge.sdk import Box, Ink, Region
from ecgbridge_plugins.tracing.regions import FOOT_REACH_MM

TOP_MM, MARGIN_MM = 2.5, 1.0  # only the top is compared: the pen runs on from the foot as the trace has it
SEARCH_MM = 2.0  # a mark's box may be this much off
SAME_SHAPE = 0.85  # as a correlation


def pulse_pitch_mm(ink: Ink, upper: Region, lower: Region) -> float | None:
    """None unless each row has a pulse, and the two look alike."""
    first, second = (_pulse_of(ink, region) for region in (upper, lower))
    if ink.darkness is None or first is None or second is None:
        return None
    scale, reach = ink.px_per_mm, round(SEARCH_MM * ink.px_per_mm)
    left, right = (round(mm * scale) for mm in (first.left - MARGIN_MM, first.right + MARGIN_MM))
    top, other_top = (round((box.top - MARGIN_MM) * scale) for box in (first, second))
    height, (rows, columns) = round((MARGIN_MM + TOP_MM) * scale), ink.darkness.shape
    if min(left, top, other_top) < reach or right + reach > columns or other_top + height + reach > rows:
        return None
    wanted = ink.darkness[top : top + height, left:right]
    searched = ink.darkness[other_top - reach : other_top + height + reach, left - reach : right + reach]
    fits = cv2.matchTemplate(searched.astype(np.float32), wanted.astype(np.float32), cv2.TM_CCOEFF_NORMED).max(axis=1)
    best = int(fits.argmax())
    if fits[best] < SAME_SHAPE or not 0 < best < len(fits) - 1:
        return None
    above, peak, below = fits[best - 1 : best + 2].tolist()
    between = 0.5 * (below - above) / max(2 * peak - above - below, 1e-9)
    return float(other_top - reach + best + between - top) / scale


def _pulse_of(ink: Ink, region: Region) -> Box | None:
    pulses = (mark.box_mm for mark in ink.marks or () if mark.kind == "pulse")
    standing = (box for box in pulses if abs(box.bottom - region.zero_mm) < FOOT_REACH_MM)
    return min(standing, key=lambda box: box.left, default=None)
