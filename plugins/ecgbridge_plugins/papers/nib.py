"""Which pixel of a column of ink the pen's centre passed through. At a bend it is not the middle one."""

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Floats
from ecgbridge_plugins.papers.crop import Crop

NIB_SHARE = 0.75  # of the line's thickness: too large a nib invents swings, and too small a one only rounds them
FINER = 4  # steps in a pixel, since the nib is only a few pixels wide
BEND_WEIGHT = 1.5  # how soon a bend decides for one edge alone


def pen_centre_px(crop: Crop) -> Floats:
    """A round nib is rolled along the inside of each edge. On a flank the two agree; at a peak the strokes merge, and
    only the outer edge is reliable.
    """
    radius = NIB_SHARE * crop.pen_px / 2
    across = np.arange(-int(radius * FINER), int(radius * FINER) + 1) / FINER
    nib = np.sqrt(np.maximum(radius**2 - across**2, 0))
    columns = np.arange(crop.line.shape[1])
    lower, upper = (np.interp(np.arange(FINER * len(columns)) / FINER, columns, edge) for edge in crop.edges_px)
    from_above = ndimage.grey_erosion(upper, structure=nib, mode="nearest")[::FINER]
    from_below = ndimage.grey_dilation(lower, structure=nib, mode="nearest")[::FINER]
    between = (from_above + from_below) / 2
    bend = between - ndimage.gaussian_filter1d(between, radius)
    peaked = np.clip(0.5 + BEND_WEIGHT * bend / (np.abs(from_above - from_below) + 1), 0, 1)
    return np.asarray(peaked * from_above + (1 - peaked) * from_below)
