"""The label of a page that has only one. It may be a bare stroke or two, which nothing marks as print."""

import cv2
import numpy as np

from ecgbridge.sdk import Box, Ink

REACH_MM, BEFORE_MM, AFTER_MM = 16.0, 12.0, 25.0  # from the first row's line, and from its beginning
HEIGHTS_MM, WIDEST_MM = (1.5, 6.0), 6.0
LETTER_GAP_MM = 1.0
PEN_SHARE = 0.5  # of the trace's darkness


def lone_mark(ink: Ink, line_mm: float) -> Box | None:
    """The piece of print by the first row's beginning that is neither trace nor pulse, if there is just one."""
    scale = ink.px_per_mm
    top, bottom = (max(0, round((line_mm + side * REACH_MM) * scale)) for side in (-1, 1))
    traced = ink.trace[top:bottom] > 0.5
    if ink.darkness is None or not traced.any():
        return None
    start_mm = np.flatnonzero(traced.any(axis=0))[0] / scale
    left, right = (max(0, round(mm * scale)) for mm in (start_mm - BEFORE_MM, start_mm + AFTER_MM))
    darkness = ink.darkness[top:bottom]
    dark = (darkness > PEN_SHARE * np.median(darkness[traced])).astype(np.uint8)
    dark[cv2.dilate(traced.astype(np.uint8), np.ones((5, 5), np.uint8)) > 0] = 0
    joined = cv2.morphologyEx(dark[:, left:right], cv2.MORPH_CLOSE, np.ones((1, round(LETTER_GAP_MM * scale) | 1)))
    pulses = [mark.box_mm for mark in ink.marks or () if mark.kind == "pulse"]
    pieces = (
        Box((left + x) / scale, (top + y) / scale, (left + x + width) / scale, (top + y + height) / scale)
        for x, y, width, height, _ in cv2.connectedComponentsWithStats(joined)[2][1:].tolist()
    )
    tall = [box for box in pieces if box.height > HEIGHTS_MM[0] and not any(p.contains(*box.centre) for p in pulses)]
    return tall[0] if len(tall) == 1 and tall[0].height < HEIGHTS_MM[1] and tall[0].width < WIDEST_MM else None
