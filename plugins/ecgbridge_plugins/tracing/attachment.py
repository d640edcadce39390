"""Ink that hangs on one row and comes near no other is that row's, however far it reaches."""

import cv2
import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Floats
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM

UNSETTLED = -1
ZONE_PX = round(1.5 * INK_PX_PER_MM)  # on either side of a baseline, where a row's own ink joins all that crosses it
BREAK_PX = round(2 * INK_PX_PER_MM) + 1  # a thin, steep stroke may be broken for so long
THROUGH_PX = round(3 * INK_PX_PER_MM) + 1  # a stroke that crosses a zone comes out within this width
FAINTEST = 0.15


def attached_rows(trace: Floats, baselines_px: Floats) -> np.ndarray:
    """For each cell, the index of the row whose ink it surely is, or `UNSETTLED`. Baselines are (rows, columns)."""
    height, width = trace.shape
    columns = np.arange(width)
    middles = np.rint(baselines_px).astype(np.intp)[:, None]
    ink = cv2.dilate((trace > FAINTEST).astype(np.uint8), np.ones((BREAK_PX, 3), np.uint8))
    ink[np.clip(middles + np.arange(-ZONE_PX, ZONE_PX + 1)[:, None], 0, height - 1), columns] = 0
    count, pieces = cv2.connectedComponents(ink, connectivity=4)
    # (rows, above and below, columns): the pieces at the edges of each zone.
    edges = pieces[np.clip(middles + np.array([[-ZONE_PX - 1], [ZONE_PX + 1]]), 0, height - 1), columns]
    touches = np.array([np.bincount(row.ravel(), minlength=count) > 0 for row in edges])
    touches[:, 0] = False
    is_bridge, is_sure = touches.sum(axis=0) > 1, touches.sum(axis=0) == 1
    # What comes out of a zone opposite a bridge may be the other row's stroke, going on.
    is_sure[edges[ndimage.maximum_filter1d(is_bridge[edges], THROUGH_PX, axis=2)[:, ::-1]]] = False
    return np.asarray(np.where(is_sure, touches.argmax(axis=0), UNSETTLED).astype(np.int8)[pieces])
